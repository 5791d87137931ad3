"""What a later command adds to a fit's row. Expected values come from the independent solver."""

import math
from pathlib import Path

import pytest

from oracles.change_solver import Change, Plan, Run, count
from support.in_process import sir

VALUES = {"beta": 0.3, "gamma": 0.1, "population": 1e5, "infected": 20}
FITTED = [Change(20, "beta=0.2"), Change(47, "beta=0.25")]


def row(changes=FITTED, ends=(40,), **more):
    cells = VALUES | {"method": "rk45"} | ({"at": Plan(VALUES, changes).at} if changes else {}) | {"loss": "negbin"}
    rows = [cells | more | ({} if end is None else {"data_end": end}) for end in ends]
    return "\n".join([",".join(rows[0]), *(",".join(map(str, one.values())) for one in rows), ""])


def final_s(changes, **values):
    return count(Run(Plan(VALUES | values, changes, days=70)).y, "S")


def summary(flags, table):
    """It must draw no warning of its own, and pipe on unchanged."""
    done = sir(f"simulate --summary --days 70 {flags}", table)
    again = sir("simulate --summary", done.out)
    assert again.rows == done.rows and "fit" not in done.err + again.err
    return done


@pytest.mark.parametrize(
    ("added", "meant"),
    [
        ("data_end:beta*=0.5", [Change(40, "beta*=0.5", 99)]),
        ("data_end:r0*=0.5", [Change(40, "beta*=0.5", 99)]),
        ("I>10:beta*=0.5", [Change(40, "beta*=0.5", 99)]),
        ("data_end:beta*=0.5;60:beta=0.3", [Change(40, "beta*=0.5", 60), Change(60, "beta=0.3")]),
        ("4..7 every 7:beta*=0.5", [Change(40, "beta*=0.5", 42), Change(46, "beta*=0.5", 49, 7)]),
        ("5..7 every 7:beta*=0.5", [Change(40, "beta*=0.5", 42, 7)]),
        ("0 every 15:beta*=0.8", [Change(45, "beta*=0.8", 99), Change(60, "beta*=0.8", 99)]),
        ("0 every 10:S->R=5%", [Change(40, "S->R=5%", None, 10)]),
    ],
)
def test_added_changes_begin_today_and_factors_hold(added, meant):
    assert summary(f"--at '{added}'", row()).number("final_S") == pytest.approx(final_s(FITTED + meant))


@pytest.mark.parametrize("added", ["data_end:beta*=0.5", "I>10:beta*=0.5"])
def test_each_row_has_its_own_today(added):
    expected = [final_s([*FITTED, Change(end, "beta*=0.5", 99)]) for end in (30, 47, 55)]
    assert summary(f"--at {added}", row(ends=(30, 47, 55))).column("final_S") == pytest.approx(expected)


def test_an_open_window_lets_a_run_settle():
    line = "simulate --beta 0.3 --gamma 0.1 --summary -c end_time,final_S --at"
    assert sir(f"{line} '10..:beta*=0.9'").row == sir(f"{line} '10:beta*=0.9'").row


@pytest.mark.parametrize("changes", [FITTED, []])
@pytest.mark.parametrize(("name", "value"), [("imports", 30), ("doses", 400)])
def test_doses_and_imports_begin_today(changes, name, value):
    done = summary(f"--set {name}={value}", row(changes))
    assert done.number("final_S") == pytest.approx(final_s([*changes, Change(40, f"{name}={value}")]))
    assert done.number(name) == value and done.row["at"].endswith(f"0..40:{name}=0")
    doubled = summary(f"--set {name}={2 * value}", done.out)
    assert doubled.number("final_S") == pytest.approx(final_s([*changes, Change(40, f"{name}={2 * value}")]))


def test_doses_may_replace_a_rate_that_began_today():
    by_rate = summary("--model sir+vaccination --set nu=0.01", row())
    done = summary("--set doses=400", by_rate.out)
    assert done.number("final_S") == pytest.approx(final_s([*FITTED, Change(40, "doses=400")]))


def test_the_imports_of_a_fit_stay_in_its_past():
    done = summary("--imports 30", row(model="sir+imports", imports=2))
    assert done.number("final_S") == pytest.approx(final_s([*FITTED, Change(40, "imports=30")], imports=2))
    again = summary("--imports 0", done.out)
    assert again.number("final_S") == pytest.approx(final_s([*FITTED, Change(40, "imports=0")], imports=2))


@pytest.mark.parametrize("when", ["10", "2024-01-11", "data_end-30", "first"])
def test_doses_dated_in_the_past_are_given_with_a_warning(when):
    done = sir(f"simulate --summary --days 70 --set doses=0 --at {when}:doses=400", row(start="2024-01-01", first=10))
    assert done.number("final_S") == pytest.approx(final_s([*FITTED, Change(10, "doses=400")]))
    assert "fitted days" in done.err


def test_a_name_warns_only_where_the_past_uses_it():
    assert "fitted days" in sir("simulate --set k=0.9", row([Change(20, "beta*=k")], k=0.5)).err
    assert "fitted days" in sir("simulate --set d=60", row([Change("d", "beta*=0.5")], d=20)).err
    planned = summary("--at data_end:beta*=k --set k=0.5", row())
    found = summary("--set k=0.9", planned.out).number("final_S")
    assert found == pytest.approx(final_s([*FITTED, Change(40, "beta*=0.9", 99)]))


@pytest.mark.parametrize("when", ["30..I<1", "I>10..I<1 from 10"])
def test_a_window_that_a_condition_closes_warns_if_it_opens_in_the_past(when):
    assert "fitted days" in sir(f"simulate --ahead 7 --at '{when}:beta*=0.5'", row()).err
    assert not sir("simulate --ahead 7 --at '40..I<1:beta*=0.5'", row()).err


@pytest.mark.parametrize(
    ("cells", "flags"),
    [
        ({"method": "euler", "dt": 1}, "--method binomial --dt 0.1"),
        ({"method": "euler", "dt": 1}, "--method gillespie --dt 0.1"),
        ({"method": "gillespie"}, "--method euler"),
        ({"method": "euler+gillespie", "dt": 1}, "--method rk45"),
        ({}, "--method euler+gillespie"),
        ({"start": "2024-01-07"}, "--start 2024-02-01"),
    ],
)
def test_other_steps_or_dates_for_the_past_draw_a_warning(cells, flags):
    warnings = sir(f"simulate --ahead 1 {flags}", row(**cells)).err
    assert "fitted days" in warnings and "no effect" not in warnings


@pytest.mark.parametrize(
    ("cells", "flags"),
    [
        ({"method": "euler+gillespie", "dt": 1}, "--method euler"),
        ({"start": "2024-01-07"}, "--start 2024-01-07"),
        ({"start": 0}, "--start 2024-01-07"),
        ({}, "--theta 3% --stay 10 --stages H=3"),
        ({}, "--at 'I>10:beta=0.1'"),
        ({}, "--at '1 every 7:beta=0.1'"),
        ({}, "--imports 1 --at 'I>10:imports=5'"),
    ],
)
def test_what_leaves_the_past_alone_is_not_blamed(cells, flags):
    assert not sir(f"simulate --ahead 5 {flags}", row(**cells)).err


def test_optimize_warns_of_the_past_only_if_its_range_reaches_there():
    line = "optimize --ahead 5 --at 'b..b+9:beta*=0.5' --minimize total_infected --over"
    assert "fitted days" not in sir(f"{line} b=40:45", row()).err
    assert "fitted days" in sir(f"{line} b=30:45", row()).err


def test_binomial_steps_that_make_the_forecast_jump_draw_a_warning():
    line = "simulate --ahead 7 --method binomial --seed 1"
    assert f"{0.3 / -math.expm1(-0.1):.4g} in place of 3" in sir(line, row([])).err
    assert not sir(f"{line} --dt 0.2", row([])).err
    assert not sir(line, row([], method="hazard", dt=1)).err


def test_a_value_that_the_row_replaces_draws_a_warning():
    assert "sets beta again" in sir("simulate --ahead 14 --at data_end:beta=0.1", row()).err
    assert "sets beta again" in sir("simulate --ahead 14 --at 'I>10:beta=0.1'", row()).err


@pytest.mark.parametrize("flags", ["--at 50:beta*=0.5", "--schedule plan.csv", "--at 20:beta*=0.7 --at 50:beta*=0.5"])
def test_without_data_end_changes_are_added_and_a_fitted_one_counts_once(flags):
    Path("plan.csv").write_text("t,beta\n50,0.105\n")
    fitted = [Change(20, "beta*=0.7")]
    done = summary(flags, row(fitted, ends=(None,)))
    assert done.number("final_S") == pytest.approx(final_s([*fitted, Change(50, "beta*=0.5")]))


def test_a_row_that_no_fit_wrote_has_no_today():
    done = summary("--imports 30 --at 10:beta*=0.5", row(loss=1200))
    assert done.number("final_S") == pytest.approx(final_s([Change(10, "beta*=0.5")], imports=30))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--at '10 from 20:beta=0'", "a condition or a repeat"),
        ("--at data_end:beta=0", "--draws or --beta-every"),
    ],
)
def test_refusals(flags, complaint):
    assert complaint in sir(f"simulate --beta 0.3 --gamma 0.1 {flags}", code=2).err
