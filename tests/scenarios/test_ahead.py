"""--ahead, and the schedules of a fit's draws. Expected values come from the independent solver."""

from pathlib import Path

import numpy as np
import pytest

import sir_cli
from sir_cli.scenarios.changes import row_changes

from oracles.change_solver import Change, Level, Plan, Run, count
from support.in_process import sir

VALUES = {"beta": 0.4, "gamma": 0.15, "population": 1e5, "infected": 20}
HOSPITAL = {"theta": 0.05, "stay": 8}
FLAGS = "--beta 0.4 --gamma 0.15 --population 1e5 --infected 20"
FINE = 200  # points a day in the solver's path


def waves(late=0.3):
    """A high wave, and then a lower one."""
    return [Change(25, "beta=0.05"), Change(55, f"beta={late}"), Change(75, "beta=0.08")]


def rows(*cases, method="rk45"):
    """Each case is some changes, and the day of the last data."""
    lines = [
        f"0.4,0.15,1e5,20,{method},{Plan(VALUES, changes).at},2020-03-01,{end},{len(cases)},{draw},ok"
        for draw, (changes, end) in enumerate(cases, 1)
    ]
    return "\n".join(["beta,gamma,population,infected,method,at,start,data_end,draws,draw,status", *lines, ""])


def course(changes, end, ahead, name, dt=None):
    path = Run(Plan(VALUES | HOSPITAL, changes, days=end + ahead), dt, FINE).path
    return np.array([(t, count(y, name)) for t, y, _ in path if t >= end]).T


@pytest.mark.parametrize(("method", "dt"), [("rk45", None), ("euler", 1)])
@pytest.mark.parametrize(
    "more",
    [
        [],
        [Change(10, "S->R=5%"), Change(60, "S->I=300"), Change(35, "beta*=1.1", 65)],
        [Change(Level("I", ">", 3000), "beta*=0.9", Level("I", "<", 1000))],
    ],
    ids=["plain", "moves and a window", "a trigger"],
)
def test_beds_fill_in_the_past_and_are_judged_ahead(method, dt, more):
    cases, beds = [(waves(0.4) + more, 40), (waves(0.4) + more, 60), (waves(0.43) + more, 60)], 50
    done = sir(f"capacity --theta 5% --stay 8 --beds {beds} --ahead 30", rows(*cases, method=method))
    assert done.err == ""
    for row, (changes, end) in zip(done.rows, cases, strict=True):
        t, census = course(changes, end, 30, "H", dt)
        over = t[census > beds]
        assert float(row["peak_hospitalized"]) == pytest.approx(census.max(), rel=1e-6)
        found = [float(row[name]) for name in ("peak_time", "first_exceeded", "last_exceeded", "days_exceeded")]
        days_over = len(over) * dt if dt else np.diff(t)[census[1:] > beds].sum()
        expected = [t[census.argmax()], over[0], over[-1], days_over]
        assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard", "binomial", "gillespie"])
def test_no_method_judges_the_past(method):
    """The wave passes 30,000 and is over by day 100."""
    line = f"capacity {FLAGS} --theta 1 --method {method} --set data_end=100 --ahead 20"
    line += " --runs 4 --seed 1" if method in ("binomial", "gillespie") else ""
    calm, full = sir(f"{line} --beds 1000"), sir(f"{line} --of R --beds 0")
    assert (calm.row["exceeded"], calm.number("days_exceeded")) == ("false", 0)
    assert 100 <= calm.number("peak_time") < 105 and 0 < calm.number("peak_hospitalized") < 1000
    assert full.number("days_exceeded") == 20
    assert "--days" not in full.err and "run ends" not in full.err


def test_a_random_run_that_died_out_in_the_past_has_a_peak_of_zero():
    line = "simulate --beta 0 --gamma 1 --infected 2 --method gillespie --seed 1 --set data_end=90 --ahead 3"
    assert sir(f"{line} --summary -c peak_infected,peak_time,end_time").out.split()[1] == "0,90,93"
    assert sir(f"{line} --every 1").column("t") == [90, 91, 92, 93]


def test_a_summary_has_the_peak_ahead_and_the_total_of_the_whole_run():
    done = sir("simulate --summary --ahead 10", rows((waves(), 60)))
    assert done.err == ""  # though infection is still rising
    assert done.number("peak_infected") == pytest.approx(course(waves(), 60, 10, "I")[1].max())
    assert done.number("total_infected") == pytest.approx(course(waves(), 60, 10, "cases")[1][-1])
    assert sir("simulate --summary", done.out).row == done.row
    assert sir("simulate", done.out).column("t") == list(range(60, 71))
    assert sir("simulate --ahead 1", done.out).column("t") == [60, 61]
    assert sir("simulate --days 2", done.out).column("t") == [0, 1, 2]
    assert "take in the days before" in sir("analyze", done.out, code=None).err


def test_trajectories_begin_at_each_rows_own_day_and_have_dates():
    done = sir("simulate --ahead 1 -c t,date,I,incidence", rows((waves(), 31), (waves(), 61)))
    assert [row["date"] for row in done.rows] == ["2020-04-01", "2020-04-02", "2020-05-01", "2020-05-02"]
    run, days = Run(Plan(VALUES, waves(), days=62)), [31, 32, 61, 62]
    assert done.column("I") == pytest.approx([count(run.on_day(day), "I") for day in days])
    assert done.column("incidence") == pytest.approx([run.on_day(day - 1)[0] - run.on_day(day)[0] for day in days])


def test_bands_and_chances_are_those_of_the_days_ahead():
    lates = (0.2, 0.4, 0.3)
    table = rows(*((waves(late), 60) for late in lates))
    done = sir("simulate --ahead 2 --quantiles 50% -c t,date,incidence", table)
    run = Run(Plan(VALUES, waves(0.3), days=62))
    assert done.column("incidence") == pytest.approx([run.on_day(t - 1)[0] - run.on_day(t)[0] for t in (60, 61, 62)])
    assert done.rows[0]["date"] == "2020-04-30"
    beds = np.mean([course(waves(late), 60, 10, "I")[1].max() for late in (0.3, 0.4)])
    done = sir(f"capacity --theta 1 --beds {beds} --ahead 10 --quantiles 50%", table)
    assert done.number("probability_exceeded") == pytest.approx(1 / 3)


def test_like_groups_share_the_beds_ahead():
    Path("g.csv").write_text("group,population\na,25000\nb,75000\n")
    table, peak = rows((waves(), 60)), course(waves(), 60, 30, "H")[1].max()
    line = "capacity --groups g.csv --theta 5% --stay 8 --ahead 30"
    assert sir(line, table).number("peak_hospitalized") == pytest.approx(peak, rel=1e-6)
    assert sir(f"{line} --by-group", table).column("peak_hospitalized") == pytest.approx([peak / 4, 3 * peak / 4])
    assert sir("simulate --groups g.csv --by-group --ahead 1", table).column("t") == [60, 60, 61, 61]


def test_python_looks_ahead():
    found = sir_cli.capacity(**VALUES, **HOSPITAL, at=Plan(VALUES, waves()).at, method="rk45", data_end=60, ahead=30)
    assert found.peak_hospitalized == pytest.approx(course(waves(), 60, 30, "H")[1].max(), rel=1e-6)


@pytest.mark.parametrize(
    ("line", "table", "complaint"),
    [
        (f"simulate {FLAGS} --ahead 3", None, "needs a column data_end"),
        ("simulate --ahead 3", "beta,gamma,data_end\n0.3,0.1,2020-04-01", "needs a column data_end"),
        ("simulate --ahead 3", "beta,gamma,data_end\n0.3,0.1,5\n0.3,0.1,", "line 3"),
        ("capacity --theta 1 --ahead 3 --days 9", rows(([], 5)), "--ahead and --days"),
        ("simulate --ahead 3 --until-infected 9", rows(([], 5)), "--ahead and --until-infected"),
        ("simulate --ahead -3", rows(([], 5)), "--ahead: "),
        ("simulate", "beta,gamma,data_end,ahead,days,loss\n0.3,0.1,5,3,20,ls", "another time"),
        (f"simulate {FLAGS} --at ahead:beta=0 --ahead 3", None, "its own ahead"),
        ("capacity --theta 1 --ahead 3", "t,I\n0,1\n1,2", "--ahead cannot"),
    ],
)
def test_refusals(line, table, complaint):
    assert complaint in sir(line, table, code=2).err


def test_others_may_be_called_ahead():
    done = sir("simulate --summary --days 9", "ahead,beta,gamma\n007,0,0.1")
    assert (done.header[0], done.row["ahead"], done.number("end_time"), done.err) == ("ahead", "007", 9, "")
    assert sir("capacity --theta 1", "data_end,beta,gamma\n05,0,0.1").row["data_end"] == "05"
    done = sir(f"simulate {FLAGS} --at ahead:beta=0 --set ahead=1 --days 2 -c beta_t")
    assert done.column("beta_t") == [0.4, 0, 0]


def weekly(seed, weeks=12):
    betas = np.random.default_rng(seed).uniform(0.1, 0.3, weeks)
    return [Change(7 * week, f"beta={beta:.5}") for week, beta in enumerate(betas, 1)]


def test_schedules_of_one_form_are_bound_once(monkeypatch):
    calls, bind = [], row_changes.bind
    monkeypatch.setattr(row_changes, "bind", lambda *arguments: calls.append(1) or bind(*arguments))
    schedules = [weekly(1), weekly(2), weekly(1), weekly(3, 10), weekly(4, 10)]
    done = sir("simulate --summary --days 90", rows(*((changes, 80) for changes in schedules)))
    assert done.column("final_S") == pytest.approx([Run(Plan(VALUES, one, days=90)).y[0] for one in schedules])
    assert len(calls) == 2


def test_a_bad_number_among_alike_schedules_is_named_with_its_row():
    cells = [f"0.3,0.1,5,5:beta=0.2;9:theta={theta}" for theta in (0.1, 0.2, 0.2, 1.5, 0.3, 2.5)]
    err = sir("capacity --theta 0.1", "\n".join(["beta,gamma,beds,at", *cells]), code=2).err
    assert "line 5" in err and "9:theta=1.5" in err


@pytest.mark.parametrize("added", ["60..99", "2020-04-30..99", "60", "data_end+10"])
def test_a_flag_adds_to_the_changes_of_a_fit(added):
    done = sir(f"simulate --summary --ahead 40 --at {added}:beta*=0.5", rows((weekly(1), 50), (weekly(2), 50)))
    closure = Change(60, "beta*=0.5", 99)
    expected = [Run(Plan(VALUES, [*weekly(seed), closure], days=90)).y[0] for seed in (1, 2)]
    assert done.column("final_S") == pytest.approx(expected)
    assert done.err == ""
    assert sir("simulate --summary", done.out).column("final_S") == done.column("final_S")


def test_a_flag_replaces_the_changes_of_any_other_row():
    assert sir("simulate --summary --at 9:beta=0", "beta,gamma,at\n0.3,0.1,5:beta=1").row["at"] == "9:beta=0"
