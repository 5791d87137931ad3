"""`sir forecast`: its tables, backtests, series that go wrong, and refusals."""

import math
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sir_cli
from sir_cli.forecasting import forecast as forecasting

from support.in_process import sir

BASE = "forecast --observe incidence=new --kappa 5 --seed 1 --draws 400"
LEVEL = [1000, 1040, 970, 1010, 990, 1030, 960, 1000]
RISING = [round(100 * 1.4**week) for week in range(8)]


def day(number):
    return date(2024, 1, 6) + timedelta(number)


def lines(counts, step=7, first=0, label=""):
    return "".join(f"{label}{day(first + step * row)},{count}\n" for row, count in enumerate(counts))


def table(counts, step=7):
    return "date,new\n" + lines(counts, step)


def places(**series):
    return "place,date,new\n" + "".join(lines(counts, label=f"{name},") for name, counts in series.items())


def column(done, name):
    return [float(row[name]) for row in done.rows]


def test_the_default_table_has_five_quantiles_of_four_weeks():
    done = sir(BASE, table(LEVEL))
    assert done.out.startswith("as_of,horizon,date,quantile,value,status\n2024-02-24,1,2024-03-02,0.025,")
    assert column(done, "quantile") == [0.025, 0.25, 0.5, 0.75, 0.975] * 4
    assert column(done, "value")[2] == approx(1000, rel=0.1)
    assert done.err == ""


def test_rt_is_one_plus_growth_times_kappa():
    done = sir(f"{BASE} --summary --kappa 4,8".replace("--kappa 5 ", ""), table(RISING))
    (growth, same) = column(done, "growth_rate")
    assert growth == same == approx(math.log(1.4) / 7, rel=0.3)
    assert column(done, "rt") == approx([1 + growth * kappa for kappa in column(done, "kappa")], rel=1e-4)


def test_numbered_weeks_give_the_values_of_dated_ones():
    weeks = "week,new\n" + "".join(f"{week},{count}\n" for week, count in enumerate(RISING, 1))
    done = sir(f"{BASE.replace('kappa 5', 'kappa 5/7')} --quantiles 50%", weeks)
    assert column(done, "t") == [9, 10, 11, 12]
    assert column(done, "value") == column(sir(f"{BASE} --quantiles 50%", table(RISING)), "value")


def test_running_totals_give_the_forecast_of_their_differences():
    totals = "date,new\n" + lines(np.cumsum([0, *RISING]), first=-7)
    assert sir(BASE.replace("incidence", "cumulative"), totals).out == sir(BASE, table(RISING)).out


def test_months_go_by_the_calendar():
    months = "month,new\n" + "".join(f"2023-{month:02},3000\n" for month in range(5, 13))
    done = sir(f"{BASE} --every 30 --ahead 60 --quantiles 50%", months)
    assert [row["date"] for row in done.rows] == ["2024-01-31", "2024-02-29"]
    assert column(done, "value")[0] == approx(3000, rel=0.2)


def test_a_hubs_table_keeps_its_location_as_text():
    done = sir(f"{BASE} --hub flu", "location,date,new\n" + lines(LEVEL, label="06,"))
    assert len(done.rows) == 4 * 23
    assert done.out.splitlines()[1].startswith("2024-03-02,flu,0,2024-03-02,06,quantile,0.01,")


def test_the_flat_baseline_walks_from_the_last_count():
    done = sir(f"{BASE} --flat --ahead 14 --quantiles 0,50%,1", table([10, 11, 12, 13] * 7, step=1))
    # The weeks hold 79, 80, 81 and 82.
    assert column(done, "value") == [81, 82, 83, 80, 82, 84]


@pytest.mark.parametrize(("title", "flags", "known"), [("date", "--gaps zero", 6), ("week_starting", "", 5)])
def test_a_backtest_sees_nothing_later(title, flags, known):
    def text(weeks):
        series = {"a": LEVEL, "b": RISING, "c": RISING[::-1]}
        late = lines(RISING[: max(weeks - 6, 0)], first=42, label="d,")
        return (places(**{name: counts[:weeks] for name, counts in series.items()}) + late).replace("date", title)

    line = f"{BASE} --by place {flags}"
    assert sir(f"{line} --as-of {day(35)}", text(8)).out == sir(line, text(known)).out


def test_a_backtest_writes_each_forecast_once():
    done = sir(f"{BASE} --summary --as-of '{day(35)}..{day(49)} every 2'", table(LEVEL))
    assert [row["as_of"] for row in done.rows] == [str(day(number)) for number in (35, 42, 49)]


def test_bad_and_stale_series_leave_the_others_as_they_were(monkeypatch):
    sound = {"a": LEVEL, "b": RISING, "c": RISING}
    alone = sir(f"{BASE} --by place", places(**sound)).out
    monkeypatch.setattr(forecasting, "_MOST_KEPT", 3)
    done = sir(f"{BASE} --by place", places(short=[5, 9], cut=[*LEVEL[1:], 100], stale=RISING[:6], **sound), code=3)
    assert done.out.endswith(alone.partition("\n")[2])
    statuses = {row["place"]: row["status"] for row in done.rows}
    assert [statuses[name] for name in ("short", "cut", "stale")] == ["failed", "poor-fit", "ok"]
    assert "place 'short': failed: there are too few counts" in done.err


def test_a_line_list_is_watched_until_its_last_case_anywhere():
    cases = "place,onset\n" + "".join(f"a,{day(n)}\n" for n in range(20)) + "".join(f"b,{day(n)}\n" for n in range(5))
    done = sir("forecast --line-list --by place --kappa 5 --summary --draws 100 --seed 1", cases)
    assert [row["as_of"] for row in done.rows] == [str(day(19))] * 2


@pytest.mark.parametrize(
    ("counts", "flags", "status", "advice"),
    [
        ([*LEVEL, 200], "", "poor-fit", "--incomplete"),
        ([*LEVEL, 0], "", "poor-fit", "--to"),
        ([*LEVEL, 0, 0, 0], "", "poor-fit", "--to"),
        (RISING, "--ahead 200", "unidentified", "--ahead"),
    ],
)
def test_a_doubt_names_its_flag_and_keeps_the_values(counts, flags, status, advice):
    done = sir(f"{BASE} {flags}", table(counts))
    assert advice in done.err
    assert all(row["status"] == status and row["value"] for row in done.rows)


def test_a_stated_share_and_closed_weekends_draw_no_warning():
    done = sir(f"{BASE} --incomplete 20% --quantiles 50%", table([*LEVEL, 200]))
    assert (done.err, column(done, "value")[0]) == ("", approx(1000, rel=0.15))
    assert sir(BASE, table([300, 100, 100, 100, 100, 0, 0] * 3, step=1)).err == ""


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--to 2024-01-13", "at least 3"),
        ("--summary --scenarios", "different tables"),
        ("--flat --summary", "no model"),
        ("--flat --every 3", "another --every"),
        ("--hub flu --every 14", "forecasts weeks"),
        ("--every 1.5", "whole number"),
        ("--ahead 400", "at most 366"),
        ("--as-of '2024-02-24..2024-02-10'", "ends before"),
        ("--observe removals=new", "one kind"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, message):
    assert message in sir(f"{BASE} {flags}", table(LEVEL), code=2).err


def test_python_writes_the_same_bytes():
    expected = sir(f"{BASE} --quantiles hub", table(RISING)).out
    sir_cli.forecast("piped.csv", observe={"incidence": "new"}, kappa=5, seed=1, draws=400, quantiles="hub").to_csv("p")
    assert Path("p").read_text() == expected


@pytest.mark.parametrize(("as_of", "is_warned"), [(day(42), True), (day(49), False)])
def test_shares_of_counts_that_have_since_been_completed_draw_a_warning(as_of, is_warned):
    done = sir(f"{BASE} --incomplete 90% --as-of {as_of}", table(LEVEL))
    assert ("--incomplete raises" in done.err) == is_warned


@pytest.mark.parametrize("command", [BASE, "fit --observe incidence=new --kappa 5 --population 1e6"])
@pytest.mark.parametrize(("cell", "slip"), [(f"b,{day(14)},970", f"b,{day(14)},<5"), (f"b,{day(14)}", "b,2024-01-32")])
def test_an_unreadable_cell_costs_only_its_own_series(command, cell, slip):
    done = sir(f"{command} --by place", places(a=RISING, b=LEVEL).replace(cell, slip), code=3)
    assert done.rows[:-1] == sir(f"{command} --by place", places(a=RISING)).rows
    assert (done.rows[-1]["place"], done.rows[-1]["status"]) == ("b", "failed")
    assert "line 12" in done.err


@pytest.mark.parametrize(("flag", "population"), [("", 1e6), ("--population 2e5", 2e5)])
def test_the_flag_wins_over_a_column_of_the_population(flag, population):
    counts = "population,date,new\n" + lines(LEVEL, label="1000000,")
    assert set(column(sir(f"{BASE} --scenarios --ahead 7 {flag}", counts), "population")) == {population}
