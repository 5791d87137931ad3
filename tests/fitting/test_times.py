"""Time in a fit's data. The counts come from SciPy's solver, so the true rates are known."""

import csv
import io
import random
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sir_cli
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
    [(2014, 53, "2015-01-10"), (2015, 52, "2016-01-09"), (2015, 53, "2016-01-10"), (2021, 52, "2022-01-09")],
)
def test_weeks_53_tell_mmwr_from_iso(year, last, new_year):
    """CDC's calendars give 2014 a week 53, and end week 1 on the Saturdays 10 January 2015 and 9 January 2016."""
    text = table("y,w,n", [year] * 6 + [year + 1] * 6, [*range(last - 5, last + 1), *range(1, 7)], COUNTS)
    dates = [date.fromisoformat(day) for day, _ in observed(text, "--time y+w")]
    assert str(dates[6]) == new_year
    assert {(later - earlier).days for earlier, later in pairwise(dates)} == {7}


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("weeks that wrap", "--from 48 --to 3"),
        ("codes", "--from 202148 --to 2022-01-23"),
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
    columns = [day.year for day in firsts[:-1]], [day.month for day in firsts[:-1]], counts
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


SUNDAYS = [day + timedelta(days=6) for day in MONDAYS]
ISO_WEEKS = [f"{day:%G-W%V}" for day in MONDAYS]
FIRSTS = [date(2020 + month // 12, month % 12 + 1, 1) for month in range(1, 14)]  # from a February of 29 days
LASTS = [day - timedelta(days=1) for day in FIRSTS[1:]]
MONTHLY = new_cases([(day - FIRSTS[0]).days for day in FIRSTS], 0.02)


def dates_of(text, flags="", fit=FIT):
    return [date.fromisoformat(day) for day, _ in observed(text, flags, fit)]


@pytest.mark.parametrize(
    ("header", "columns", "flags"),
    [
        ("week", [ISO_WEEKS], ""),
        ("week", [ISO_WEEKS], "--dated start"),
        ("week", [ISO_WEEKS], "--start 2021-W45"),
        ("year,week", [YEARS, WEEKS], ""),
        *((title, [MONDAYS], "") for title in ("week_starting", "Week beginning", "w/c", "WeekOf", "start_date")),
        ("date", [MONDAYS], "--dated start"),
        ("week_ending", [SUNDAYS], ""),
        ("week_start", [SUNDAYS], "--dated end"),
        ("week_start,week_end", [MONDAYS, SUNDAYS], ""),
        ("date,week", [MONDAYS, ISO_WEEKS], ""),
        ("week_start,year,week", [MONDAYS, YEARS, WEEKS], ""),
        ("week_start,day", [MONDAYS, range(0, 84, 7)], "--to 77"),
    ],
)
def test_a_week_is_dated_by_its_last_day(header, columns, flags):
    text = table(f"{header},n", *columns, COUNTS)
    row = finds_truth(text, flags, GAMMA / 7)
    assert (row["start"], float(row["infected"])) == ("2021-11-14", pytest.approx(10, rel=1e-3))
    assert dates_of(text, flags) == SUNDAYS


@pytest.mark.parametrize(
    ("header", "spellings", "flags"),
    [
        *(("month", [spelling], "") for spelling in ("%Y-%m", "%m/%Y", "%Y/%m", "%b %Y", "%Y-%m-%d")),
        ("month", ["%b-%y"], "--date-format %b-%y"),
        ("month", ["%Y-%m"], "--bin 28"),
        ("year,month", ["%Y", "%B"], ""),
        ("month_start", ["%Y-%m-%d"], ""),
        ("date,month", ["%Y-%m-%d", "%Y-%m"], ""),
        ("date", ["%Y-%m-%d"], "--dated start"),
    ],
)
def test_the_first_month_covers_its_own_length(header, spellings, flags):
    text = table(f"{header},n", *([day.strftime(spelling) for day in FIRSTS[:-1]] for spelling in spellings), MONTHLY)
    row = finds_truth(text, flags, 0.02)
    assert (row["start"], float(row["infected"])) == ("2020-01-31", pytest.approx(10, rel=1e-3))
    assert dates_of(text, flags) == LASTS


def test_a_named_period_keeps_its_length_when_its_neighbours_are_absent():
    finds_truth(table("week,n", ISO_WEEKS, COUNTS, without=range(1, 12, 2)), "--gaps missing", GAMMA / 7)
    months = [f"{day:%Y-%m}" for day in FIRSTS[:-1]]
    finds_truth(table("month,n", months, MONTHLY, without=range(1, 12, 2)), "--gaps missing", 0.02)
    ends = [0, 1, 3, 6, 10, 12]
    pooled = table("week,n", [ISO_WEEKS[end - 1] for end in ends[1:]], new_cases(ends))
    assert finds_truth(pooled, "--gaps pooled", GAMMA / 7)["start"] == "2021-11-14"


def test_a_curve_of_months_goes_on_by_months():
    text = table("month,n", [f"{day:%Y-%m}" for day in FIRSTS[:9]], MONTHLY[:9])
    rows = rows_of(sir(f"{FIT} --forecast 92", text))
    assert [row["date"] for row in rows] == list(map(str, LASTS))
    assert [float(row["fitted_incidence"]) for row in rows] == pytest.approx(MONTHLY, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_iso_weeks_end_as_in_pythons_calendar(seed):
    chance = random.Random(seed)
    first = date.fromisocalendar(chance.randrange(1990, 2040), chance.randrange(43, 53), 7)
    sundays = [first + timedelta(weeks=week) for week in range(12)]
    years, weeks, _ = zip(*(day.isocalendar() for day in sundays), strict=True)
    assert dates_of(table("ISO_YEAR,ISO_WEEK,n", years, weeks, COUNTS)) == sundays


@pytest.mark.parametrize(
    ("header", "flags", "end"),
    [
        ("MMWR_YEAR,MMWR_WEEK", "", date(2026, 1, 10)),
        ("year,Week (MMWR)", "", date(2026, 1, 10)),
        ("year,week", "--weeks mmwr", date(2026, 1, 10)),
        ("year,week", "", date.fromisocalendar(2026, 1, 7)),
        ("MMWR_YEAR,MMWR_WEEK", "--weeks iso", date.fromisocalendar(2026, 1, 7)),
    ],
)
def test_a_title_or_a_flag_gives_the_numbering(header, flags, end):
    """In the CDC's calendar for 2025-2026, week 1 of 2026 ends on 10 January."""
    assert dates_of(table(f"{header},n", [2026] * 12, range(1, 13), COUNTS), flags)[0] == end


@pytest.mark.parametrize(
    ("title", "times", "flags"),
    [
        ("week", ISO_WEEKS, "--from 2021-12-05 --to 2022-01-26"),
        ("week_starting", MONDAYS, "--from 2021-11-29 --to 2022-01-17"),
        ("week_starting", MONDAYS, "--from 2021-12-05 --to 2022-01-23"),
        ("week_ending", SUNDAYS, "--from 2021-W48 --to 2022-W03"),
    ],
)
def test_from_and_to_take_whole_weeks(title, times, flags):
    assert dates_of(table(f"{title},n", times, COUNTS), flags) == SUNDAYS[2:10]


def test_totals_wide_tables_bins_and_line_lists_end_on_the_last_day_too():
    totals = table("week,n", ISO_WEEKS, np.cumsum(COUNTS))
    for kind in ("cumulative", "I"):
        assert dates_of(totals, fit=f"fit --observe {kind}=n --population 1e5") == SUNDAYS
    wide = table(",".join(["place", *ISO_WEEKS]), ["a"], *([count] for count in COUNTS))
    assert dates_of(wide, fit="fit --observe incidence=value --population 1e5") == SUNDAYS
    assert dates_of(table("week,n", ISO_WEEKS, COUNTS), "--bin 14") == SUNDAYS[1::2]
    cases = table("id,month", range(5), ["2020-02", "2020-03", "2020-03", "2020-05", "2020-06"])
    assert dates_of(cases, "--line-list", "fit --population 50") == LASTS[:5]


def test_a_dated_change_falls_in_its_own_week():
    """Nobody is infected after the end of the sixth week."""
    text = table("week,n", ISO_WEEKS, [*COUNTS[:6], *[0] * 6])
    finds_truth(text, f"--at {SUNDAYS[5]}:beta=0", GAMMA / 7)


@pytest.mark.parametrize(
    ("text", "flags", "mend"),
    [
        (table("week,n", MONDAYS, COUNTS), "", "--dated start"),
        (table("date,n", FIRSTS[:-1], MONTHLY), "", "--dated start"),
        (table("week,n", ISO_WEEKS, COUNTS), "--start 2021-11-15", "--start 2021-11-14"),
    ],
)
def test_a_doubtful_date_draws_a_warning(text, flags, mend):
    assert mend in sir(f"{FIT} {flags}", text).err


@pytest.mark.parametrize(
    ("text", "flags", "complaint"),
    [
        (table("iso_year,iso_week,n", [2014] * 12, range(42, 54), COUNTS), "", "--weeks"),
        (table("week,n", range(1, 13), COUNTS), "--dated start", "numbers"),
        (table("date,n", [DAYS[day] for day in (0, 5, 13, 24, 41)], COUNTS[:5]), "--dated start", "unevenly"),
        (table("date,n", MONDAYS, COUNTS), "--dated middle", "start"),
    ],
)
def test_dating_that_cannot_be_followed_is_refused(text, flags, complaint):
    assert complaint in sir(f"{FIT} {flags}", text, code=2).err


@pytest.mark.parametrize(
    ("columns", "keywords", "start"),
    [({"date": MONDAYS}, {"dated": "start"}, "2021-11-14"), ({"week": ISO_WEEKS}, {"weeks": "mmwr"}, "2021-11-13")],
)
def test_python_takes_the_dating(columns, keywords, start):
    found = sir_cli.fit(columns | {"n": COUNTS}, observe={"incidence": "n"}, population=PEOPLE, **keywords)
    assert list(found["start"]) == [start]
