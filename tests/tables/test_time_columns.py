"""What a column of times means, to a fit and to a picture alike."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sir_cli.errors import InputError
from sir_cli.plotting.compose import compose
from sir_cli.plotting.options import PlotOptions
from sir_cli.tables.cells.dates import format_date
from sir_cli.tables.cells.time_columns import TimeOptions, evident_sources
from sir_cli.tables.cells.times import read_times
from sir_cli.tables.read.table import table_of

from support.in_process import sir

FIT = "fit --observe incidence=n --population 1e5 --beta 0.3 --curve"


def times(columns, **options):
    table, warnings = table_of(columns), []
    chunk = table.first_chunk()
    read = read_times(table, chunk, evident_sources(table, chunk, ()), TimeOptions(**options), warnings.append)
    return list(map(read.shown, read.values)), " ".join(warnings)


@pytest.mark.parametrize(
    ("columns", "dates"),
    [
        ({"date": [43906, 43907]}, ["2020-03-16", "2020-03-17"]),
        ({"report_date": [1584316800000, 1584403200000]}, ["2020-03-16", "2020-03-17"]),
        ({"time": [1584316800, 1584403200]}, ["2020-03-16", "2020-03-17"]),
        ({"month": ["01/2021", "02/2021"]}, ["2021-01-31", "2021-02-28"]),
        ({"week_starting": ["2024-01-01", "2024-01-08"]}, ["2024-01-07", "2024-01-14"]),
        ({"week_starting": [45292, 45299]}, ["2024-01-07", "2024-01-14"]),
        ({"MMWR_YEAR": [2026, 2026], "MMWR_WEEK": [2, 3]}, ["2026-01-17", "2026-01-24"]),
        ({"MMWR week": [202602, 202603]}, ["2026-01-17", "2026-01-24"]),
    ],
)
def test_the_reader_and_a_picture_have_the_same_dates(columns, dates):
    assert times(columns, counts_codes=False) == (dates, "")
    picture = compose([table_of(columns | {"cases": [3, 5]})], PlotOptions(), None, pytest.fail, [])
    (curve,) = picture.panels[0].curves
    assert list(map(format_date, curve.x)) == dates


def test_numbers_stay_numbers_where_nothing_says_date():
    assert times({"t": [43906, 43907]})[0] == [43906, 43907]
    assert times({"t": ["1/2", "3/2"]})[0] == [0.5, 1.5]
    assert times({"date": [43906, 43907]}, date_format="number")[0] == [43906, 43907]


def test_unix_times_off_midnight_may_be_on_another_local_date():
    assert "UTC" in times({"date": [1584313200, 1584399600]})[1]


@pytest.mark.parametrize(("cell", "flag"), [("16/03", "%d/%m"), ("16.03", "%d.%m"), ("16-Mar", "%d-%b")])
def test_a_date_without_a_year_is_no_number(cell, flag):
    with pytest.raises(InputError, match=f"--date-format '{flag}'"):
        times({"date": [cell]})


@pytest.mark.parametrize("step", [1, 7, -1, -7])
@pytest.mark.parametrize("first", [date(2019, 12, 25), date(2021, 7, 1)])
def test_dates_without_a_year_count_on(first, step):
    days = [first + timedelta(days=day) for day in range(500)][::step]
    read = times({"date": [f"{day:%d/%m}" for day in days]}, date_format="%d/%m", known_day=max(days))
    assert read == ([day.isoformat() for day in days], "")


def test_an_unseen_end_of_february_draws_a_warning():
    assert "28 days" in times({"date": ["24/02", "02/03"]}, date_format="%d/%m")[1]


def test_the_first_bad_line_is_named():
    with pytest.raises(InputError, match="'01/02/2020'"):
        times({"date": ["01/02/2020", "02/02/2020"]}, date_format="%Y-%m-%d")


def test_a_case_counts_on_the_date_that_it_bears():
    text = "onset\n" + "".join(f"2023-03-0{at}:30-08:00\n" for at in ("2T09", "3T10", "3T19", "3T23", "4T09", "5T20"))
    done = sir("fit --line-list --population 30 --gamma 0.3 --beta 0.5 --curve", text)
    assert done.column("observed_incidence") == [1, 3, 1, 1]


@pytest.mark.parametrize(("week", "end"), [("2024-W0", "2024-02-04"), ("20240", "202405")])
def test_to_inside_a_week_says_that_it_is_left_out(week, end):
    text = "week,n\n" + "".join(f"{week}{number},{3**number}\n" for number in range(1, 7))
    assert f"Give --to {end} " in sir(f"{FIT} --gamma 0.1 --to 2024-01-31", text).err
    assert "--to" not in sir(f"{FIT} --gamma 0.1 --to 2024-02-04", text).err


@pytest.mark.parametrize(
    ("title", "kappa", "warns"),
    [("week", "5", True), ("month", "5", True), ("week", "5/7", False), ("week", "2", False), ("day", "5", False)],
)
def test_a_period_in_days_on_a_table_of_weeks(title, kappa, warns):
    done = sir(f"{FIT} --kappa {kappa}", f"{title},n\n1,10\n2,11\n3,12\n4,13\n")
    assert ("If you mean days" in done.err) == warns


@pytest.mark.parametrize(
    ("columns", "ends"),
    [
        ({"month": ["Jan-21", "Feb-21"]}, ["2021-01-31", "2021-02-28"]),
        ({"month": ["2021.01", "2021.02"]}, ["2021-01-31", "2021-02-28"]),
        ({"date": ["01.2021", "02.2021"]}, ["2021-01-31", "2021-02-28"]),
        ({"week": ["2021.01", "2021.02"]}, ["2021-01-10", "2021-01-17"]),  # ISO week 1 began on 4 January
        ({"Woche": ["2021/01", "2021/02"]}, ["2021-01-10", "2021-01-17"]),
        ({"t": ["2021.01", "2021.02"]}, [2021.01, 2021.02]),
    ],
)
def test_periods_that_only_the_title_tells(columns, ends):
    assert times(columns)[0] == ends


@pytest.mark.parametrize(
    ("title", "first", "when", "warns"),
    [
        ("date", "2021-03-0", "2022-03-02", True),
        ("date", "2021-03-0", "2021-04-02", False),
        ("week", "4", "43", True),
        ("week", "4", "3", False),
    ],
)
def test_a_change_far_beyond_the_data(title, first, when, warns):
    text = f"{title},n\n" + "".join(f"{first}{row},{10 + row}\n" for row in range(1, 5))
    assert ("far beyond the data" in sir(f"{FIT} --gamma 0.4 --at {when}:beta=0.1", text).err) == warns


@pytest.mark.parametrize(("gamma", "warns"), [(1.4, True), (0.2, False)])
def test_a_rate_per_day_on_a_table_of_weeks(gamma, warns):
    def rates(_, y):
        infections = (gamma + 0.7) * y[0] * y[1] / 1e5
        return [-infections, infections - gamma * y[1]]

    susceptible = solve_ivp(rates, (0, 14), [99_950, 50], t_eval=range(15), rtol=1e-8).y[0]
    text = "week,n\n" + "".join(f"{week},{n:.0f}\n" for week, n in enumerate(-np.diff(susceptible), 1))
    assert ("give --gamma 1.4" in sir("fit --observe incidence=n --population 1e5 --gamma 0.2", text).err) == warns
