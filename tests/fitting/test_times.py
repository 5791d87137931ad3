"""Time in a fit's data. The counts come from SciPy's solver, so the true rates are known."""

import csv
import io
import random
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sir_cli.commands.shell.output import StderrConsole

from support.in_process import sir

PEOPLE, R0, GAMMA = 1e5, 3, 0.7  # per week
FIT = "fit --observe incidence=n --population 1e5"
WEEKS = [*range(46, 53), *range(1, 6)]
YEARS = [2021] * 7 + [2022] * 5
MONDAYS = [date(2021, 11, 15) + timedelta(weeks=week) for week in range(12)]


def new_cases(edges, gamma=GAMMA):
    def slopes(_, y):
        infections = R0 * gamma * y[0] * y[1] / PEOPLE
        return [-infections, infections - gamma * y[1]]

    run = solve_ivp(slopes, (edges[0], edges[-1]), [PEOPLE - 10, 10], t_eval=edges, rtol=1e-11, atol=1e-9)
    return list(-np.diff(run.y[0]))


COUNTS = new_cases(range(13))
DAILY = new_cases(range(74), GAMMA / 7)
DAYS = [date(2021, 3, 1) + timedelta(days=day) for day in range(73)]  # from a Monday


def table(header, *columns, without=(), order=None):
    rows = [",".join(map(str, row)) for number, row in enumerate(zip(*columns, strict=True)) if number not in without]
    if order:
        order(rows)
    return "\n".join([header, *rows, ""])


def rows_of(done):
    return list(csv.DictReader(io.StringIO(done.out)))


def finds_truth(text, flags="", gamma=GAMMA, says=None):
    done = sir(f"{FIT} {flags}", text)
    (row,) = rows_of(done)
    assert (float(row["reproduction_number"]), float(row["gamma"])) == pytest.approx((R0, gamma), rel=1e-3)
    assert says in done.err if says else not done.err
    return row


def observed(text, flags, fit=FIT):
    rows = rows_of(sir(f"{fit} --beta 0.3 --gamma 0.1 --curve {flags}", text))
    name = next(name for name in rows[0] if name.startswith("observed_"))
    return [(row.get("date", row["t"]), float(row[name] or "nan")) for row in rows]


SPELLINGS = {
    "weeks that wrap": ("week", [WEEKS], 1),
    "codes": ("epiweek", [[100 * year + week for year, week in zip(YEARS, WEEKS, strict=True)]], 1),
    "year and week": ("MMWR_WEEK,MMWR_YEAR", [WEEKS, YEARS], 7),
    "ISO weeks": ("when", [[f"{year}-W{week:02}" for year, week in zip(YEARS, WEEKS, strict=True)]], 7),
    "bare weeks": ("year_week", [[f"{year}-{week:02}" for year, week in zip(YEARS, WEEKS, strict=True)]], 7),
    "hours": ("hours", [[168 * week for week in range(1, 13)]], 168),
    "parts": ("day,month,year", [*zip(*((day.day, f"{day:%b}", day.year) for day in MONDAYS), strict=True)], 7),
    "dates and parts": (
        "day,month,year,week,dateRep",
        [*zip(*((day.day, day.month, day.year, day.isocalendar().week, day) for day in MONDAYS), strict=True)],
        7,
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_spelling_of_time_and_the_order_of_rows_change_nothing(name):
    header, columns, per_week = SPELLINGS[name]
    finds_truth(table(f"{header},n", *columns, COUNTS), gamma=GAMMA / per_week)
    shuffled = table(f"{header},n", *columns, COUNTS, order=random.Random(name).shuffle)
    finds_truth(shuffled, gamma=GAMMA / per_week, says="New Year" if header == "week" else None)


@pytest.mark.parametrize("seed", range(4))
def test_the_unit_and_origin_of_time_only_scale_the_rates(seed):
    chance = random.Random(seed)
    step, origin = 10 ** chance.uniform(-2, 3), chance.uniform(-50, 50)
    times = [step * (origin + week) for week in range(12)]
    finds_truth(table("t,n", times, COUNTS, without=[5], order=chance.shuffle), "--gaps missing", GAMMA / step)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("month", [*range(7, 13), *range(1, 7)]),
        ("period", [*range(202107, 202113), *range(202201, 202207)]),
        ("week", [*range(48, 54), *range(1, 7)]),
        ("week", [*range(201448, 201454), *range(201501, 201507)]),
    ],
)
def test_a_year_may_end_with_month_12_or_week_53(header, times):
    finds_truth(table(f"{header},n", times, COUNTS, order=list.reverse))


@pytest.mark.parametrize(
    ("year", "last", "new_year"),
    [(2014, 53, "2015-01-04"), (2015, 52, "2016-01-03"), (2015, 53, "2016-01-04"), (2021, 52, "2022-01-03")],
)
def test_weeks_53_tell_mmwr_from_iso(year, last, new_year):
    """CDC's calendars give 2014 a week 53, and begin week 1 on the Sundays 4 January 2015 and 3 January 2016."""
    text = table("y,w,n", [year] * 6 + [year + 1] * 6, [*range(last - 5, last + 1), *range(1, 7)], COUNTS)
    dates = [date.fromisoformat(day) for day, _ in observed(text, "--time y+w")]
    assert str(dates[6]) == new_year
    assert {(later - earlier).days for earlier, later in pairwise(dates)} == {7}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("weeks that wrap", "--from 48 --to 3"),
        ("codes", "--from 202148 --to 2022-01-17"),
        ("codes", "--from 2021-W48 --to 202203"),
        ("year and week", "--from 2021-11-29 --to 2022-W03"),
        ("ISO weeks", "--from 202148 --to 2022-03"),
    ],
)
def test_flags_take_times_as_the_data_write_them(name, flags):
    header, columns, _ = SPELLINGS[name]
    assert [count for _, count in observed(table(f"{header},n", *columns, COUNTS), flags)] == pytest.approx(
        COUNTS[2:10]
    )


def test_dates_win_over_numbered_days_with_a_slip():
    days = [7 * week + (week == 4) for week in range(12)]
    finds_truth(table("day,date,n", days, MONDAYS, COUNTS), gamma=GAMMA / 7, says="in 1 row(s)")


def test_counts_are_not_the_time():
    text = table("north,n", [round(count) for count in COUNTS[::-1]], COUNTS)
    assert "--time row" in sir(FIT, text, code=2).err
    finds_truth(text, "--time row")
    assert "--time row" in sir(FIT, table("total,n", np.cumsum(COUNTS).round(), COUNTS), code=None).err


def test_rows_are_counted_within_each_place():
    text = table("place,n", "ab" * 12, np.repeat(COUNTS, 2))
    assert [float(row["gamma"]) for row in rows_of(sir(f"{FIT} --time row --by place", text))] == pytest.approx(
        [GAMMA] * 2, rel=1e-3
    )


@pytest.mark.parametrize("absent", [1, 6])
def test_an_absent_row(absent):
    finds_truth(table("week,n", range(1, 13), COUNTS, without=[absent]), "--gaps missing")
    pooled = [count + COUNTS[absent] * (row == absent + 1) for row, count in enumerate(COUNTS)]
    text = table("week,n", range(1, 13), pooled, without=[absent])
    finds_truth(text, "--gaps pooled")
    finds_truth(text, says="--gaps")
    assert observed(text, "--gaps zero")[absent] == (str(absent + 1), 0)


def test_months_are_no_gaps_but_an_absent_month_is():
    firsts = [date(2020 + month // 12, month % 12 + 1, 1) for month in range(6, 19)]
    counts = new_cases([(day - firsts[0]).days for day in firsts], 0.02)
    columns = [day.year for day in firsts[1:]], [day.month for day in firsts[1:]], counts
    finds_truth(table("year,month,n", *columns), gamma=0.02)
    assert "--gaps" in sir(FIT, table("year,month,n", *columns, without=[6])).err
    finds_truth(table("year,month,n", *columns, without=[6]), "--gaps missing", 0.02)


def test_totals_and_uneven_counts_have_no_gaps():
    totals = table("week,n", range(1, 13), np.cumsum(COUNTS), without=[6])
    assert "--gaps" not in sir("fit --observe cumulative=n --population 1e5", totals).err
    edges = [0, 1, 2, 3.5, 4.2, 6, 6.6, 8.1, 10, 12.7]
    finds_truth(table("t,n", edges[1:], new_cases(edges)))


def test_monday_may_include_an_empty_weekend():
    cells = [sum(DAILY[max(row - 2, 0) : row + 1]) if row % 7 == 0 else count for row, count in enumerate(DAILY)]
    text = table("date,n", DAYS, ["" if row % 7 > 4 else cell for row, cell in enumerate(cells)])
    finds_truth(text, "--gaps pooled", GAMMA / 7)
    finds_truth(text, "--gaps pooled --bin 5", GAMMA / 7)
    assert "--gaps pooled" in sir(FIT, text).err


def test_bins_run_from_the_first_date_and_keep_a_short_last_one():
    text = table("date,n", DAYS, DAILY)
    assert finds_truth(text, "--bin 7", GAMMA / 7)["start"] == "2021-02-28"
    bins = observed(text, "--bin 7 --from 2021-03-03")
    assert [day for day, _ in bins] == [*map(str, DAYS[8::7]), str(DAYS[-1])]
    assert [count for _, count in bins] == pytest.approx([sum(DAILY[row : row + 7]) for row in range(2, 73, 7)])


@pytest.mark.parametrize("flags", ["--time onset", "--observe removals=onset", "--time onset --observe removals"])
def test_a_line_list_is_counted_by_date(flags):
    counts = [1, 0, 2, 5, 9, 4, 0, 0, 1]
    onsets = [day for day, count in zip(DAYS, counts, strict=False) for _ in range(count)]
    text = table("id,onset,report", range(22), onsets, [DAYS[20]] * 22, order=random.Random(1).shuffle)
    found = observed(text, f"--line-list {flags}", "fit --population 50")
    assert found == list(zip(map(str, DAYS), counts, strict=False))


def test_columns_add_up_unless_one_has_that_name():
    parts = [[share * count for count in COUNTS] for share in (0.25, 0.75, 0.5)]
    text = table("week,a,65+,a+b,b", range(1, 13), *parts, COUNTS)
    for columns, share in [("65++a", 1), ("a+b", 0.5), ("b+a", 1.25)]:
        found = observed(text, f"--observe incidence={columns}", "fit --population 1e6")
        assert [count for _, count in found] == pytest.approx([share * count for count in COUNTS])


@pytest.mark.parametrize(
    ("text", "flags", "complaint"),
    [
        (table("year,week,n", [2021] * 12, WEEKS, COUNTS), "", "--time week"),
        (table("year,week,n", [2021] * 12, range(42, 54), COUNTS), "", "no week '2021-W53'"),
        (table("week,n", [*range(47, 53)] * 2, COUNTS), "", "YEAR+WEEK"),
        (table("a,b,n", YEARS, range(1, 13), COUNTS), "--time a+b", "YEAR+MONTH"),
        (table("date,n", MONDAYS, COUNTS), "--bin 2", "7 apart"),
        (table("date,n", MONDAYS, COUNTS), "--bin 1e9", "one bin"),
        (table("date,n", MONDAYS, COUNTS), "--line-list --time date", "event's dates"),
        (table("t,n", [1, 2, 3, 4, 1e9], COUNTS[:5]), "--gaps zero", "limit"),
    ],
)
def test_refusals_name_the_mend(text, flags, complaint):
    assert complaint in sir(f"{FIT} {flags}", text, code=2).err


@pytest.mark.parametrize(
    ("header", "times", "flags", "unit"),
    [("week", WEEKS, "", "week"), ("date", MONDAYS, "", "day"), ("x", WEEKS, "--time row", "row")],
)
def test_the_closing_sentence_gives_the_unit(monkeypatch, header, times, flags, unit):
    said = []
    monkeypatch.setattr(StderrConsole, "verdict", lambda _, sentence: said.append(sentence))
    sir(f"{FIT} {flags}", table(f"{header},n", times, COUNTS))
    assert f", per {unit}." in said[0]
