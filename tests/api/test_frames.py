"""Results in a notebook, and to and from pandas and Polars. A pipe says what a frame must give."""

import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest

import sir_cli
from sir_cli import InputError

from support.in_process import sir

EITHER = pytest.mark.parametrize("frame_of", [pd.DataFrame, pl.DataFrame], ids=["pandas", "polars"])
COUNTS = [10, 13, 17, None, 29, 37, 49, 63, 82, 106, 138, 179, 233, 303]
DAYS = [date(2020, 3, 1) + timedelta(day) for day in range(len(COUNTS))]
FORECAST = {"observe": {"incidence": "new"}, "kappa": 4, "seed": 1, "ahead": 7}


def csv_of(result):
    result.to_csv("result.csv")
    return Path("result.csv").read_text()


def html_rows(result):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(result._repr_html_()).iter("tr")]


@EITHER
def test_a_filtered_frame_gives_what_a_pipe_gives(frame_of):
    frame = frame_of(sir_cli.capacity(beta=[0.11, 0.2, 0.3], gamma=0.1, theta=0.1, at="30:beta*=0.9"))
    kept = frame[frame.exceeded] if frame_of is pd.DataFrame else frame.filter("exceeded")
    piped = sir("capacity --beta 0.2,0.3 --gamma 0.1 --theta 0.1 --at 30:beta*=0.9").out
    assert csv_of(sir_cli.simulate(kept, summary=True)) == sir("simulate --summary", piped).out


@EITHER
def test_a_seed_and_a_group_survive_a_frame(frame_of):
    Path("groups.csv").write_text("group,population\n1,400\nNA,600\n")
    flags = {"beta": 0.5, "gamma": 0.1, "groups": "groups.csv", "method": "gillespie", "seed": 2**52 + 1}
    first = sir_cli.simulate(**flags, infected=5, summary=True, by_group=True)
    again = sir_cli.simulate(frame_of(first), summary=True)
    assert csv_of(again) == sir("simulate --summary", csv_of(first)).out


@EITHER
def test_a_frame_holds_every_row_even_if_a_column_starts_empty(frame_of):
    result = sir_cli.capacity(beta=[0.05] * 150 + [0.3], gamma=0.1, theta=0.1)
    frame = frame_of(result)
    assert tuple(frame.columns) == result.columns
    assert (frame.to_dicts() == list(result)) if frame_of is pl.DataFrame else frame.exceeded.dtype == bool
    np.testing.assert_array_equal(frame["first_exceeded"].to_numpy(), result["first_exceeded"])


@EITHER
def test_a_trajectory_in_a_frame_is_judged_and_checked(frame_of):
    run = sir_cli.simulate(beta=0.3, gamma=0.1, start="2020-03-01")
    assert (
        csv_of(sir_cli.capacity(frame_of(run), theta=0.1, beds=2500))
        == sir("capacity --theta 0.1 --beds 2500", csv_of(run)).out
    )
    differences = sir_cli.check(run, frame_of(run))
    assert len(frame_of(differences)) == len(differences) == 0


def counts_in_frames():
    dates, new = pd.to_datetime(DAYS), pd.array(COUNTS, dtype="Int64")
    plain = pd.DataFrame({"date": dates, "new": new})
    return {
        "nullable": plain,
        "nan": plain.astype({"new": float}),
        "named index": plain.set_index("date"),
        "index and column": plain.set_index("date", drop=False),
        "unnamed index": pd.DataFrame({"new": new}, index=dates),
        "zoned": pd.DataFrame({"new": new}, index=dates.tz_localize("Asia/Tokyo")),
        "periods": pd.DataFrame({"new": new}, index=dates.to_period("D")),
        "pivoted": plain.set_axis(pd.MultiIndex.from_tuples([("date", ""), ("new", "")]), axis=1),
        "numpy": {"date": dates.to_numpy(), "new": np.array(COUNTS, dtype=np.float32)},
        "polars": pl.DataFrame({"date": DAYS, "new": COUNTS}),
        "polars times": pl.DataFrame({"date": DAYS, "new": COUNTS}).cast({"date": pl.Datetime, "new": pl.Float64}),
    }


@pytest.mark.filterwarnings("ignore:1 missing cell")
@pytest.mark.parametrize("form", counts_in_frames())
def test_counts_in_a_frame_are_read_as_from_a_file(form):
    text = "date,new\n" + "".join(f"{day},{count or ''}\n" for day, count in zip(DAYS, COUNTS, strict=True))
    piped = sir("forecast --observe incidence=new --kappa 4 --seed 1 --ahead 7", text).out
    assert csv_of(sir_cli.forecast(counts_in_frames()[form], **FORECAST)) == piped


@EITHER
@pytest.mark.filterwarnings("ignore:.*only ever rises")
def test_where_takes_the_values_that_the_frame_holds(frame_of):
    rows = {"day": [0, 1, 2, 3] * 2, "ill": [1, 2, 4, 8] + [9] * 4, "sure": [True] * 4 + [False] * 4, "ward": [1.0] * 8}
    flags = {"observe": {"I": "ill"}, "population": 10**9, "gamma": 0.1, "method": "euler"}
    found = sir_cli.fit(frame_of(rows), where={"sure": True, "ward": 1.0}, **flags)
    assert found.beta == pytest.approx(1.1, rel=1e-3)  # each day multiplies I by 1 + beta - gamma


@pytest.mark.filterwarnings("ignore:.*still rising")
def test_categories_gaps_and_numbers_as_names():
    piped = sir("simulate --summary --names town,7,beta,gamma,days", "Ayr,True,0.3,0.1,20\n,False,0.2,0.1,\n").out
    shared = {"beta": [0.3, 0.2], "gamma": [0.1, 0.1]}
    days = pd.to_timedelta([20, None], unit="D")
    in_pandas = pd.DataFrame({"town": pd.Categorical(["Ayr", None]), 7: [True, False], **shared, "days": days})
    town = pl.Series(["Ayr", None], dtype=pl.Categorical)
    in_polars = pl.DataFrame({"town": town, "7": [True, False], **shared, "days": [20, None]})
    assert csv_of(sir_cli.simulate(in_pandas, summary=True)) == piped
    assert csv_of(sir_cli.simulate(in_polars, summary=True)) == piped


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (pd.DataFrame([[0.3, 0.4]], columns=["beta", "beta"]), "two columns called 'beta'"),
        (pd.Series({"beta": 0.3}), "to_frame"),
        (pl.LazyFrame({"beta": [0.3]}), "collect"),
        (pl.DataFrame({"beta": [float("inf")]}), "row 1|line 1"),
    ],
)
def test_what_is_no_table_is_refused(data, words):
    with pytest.raises(InputError, match=words):
        sir_cli.analyze(data, gamma=0.1)


def test_weeks_of_pandas_are_dated_by_their_last_day():
    weeks = pd.DataFrame({"new": [35, 81, 188, 435]}, index=pd.period_range("2024-12-16", periods=4, freq="W"))
    assert sir_cli.forecast(weeks, summary=True, **FORECAST).as_of == "2025-01-12"


def test_a_cell_of_a_frame_can_be_the_start():
    run = sir_cli.simulate(beta=0.3, gamma=0.1, days=1, start=pd.Timestamp("2024-02-29"))
    assert run["date"].tolist() == ["2024-02-29", "2024-03-01"]


def test_a_frame_is_not_taken_for_a_list_of_its_names():
    with pytest.raises(InputError, match="takes no DataFrame"):
        sir_cli.analyze(beta=0.3, gamma=0.1, groups=pd.DataFrame({"group": ["a"], "population": [1]}))


def test_neither_library_is_imported():
    code = """import sys, sir_cli
result = sir_cli.analyze({"beta": [0.3], "gamma": [0.1]})
result._repr_html_()
assert not hasattr(result, "__arrow_c_stream__") and not {"pandas", "polars"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_long_table_shows_its_first_rows_and_says_so():
    run = sir_cli.simulate(beta=0.3, gamma=0.1, days=1000)
    assert html_rows(run)[:2] == [["t", "S", "I", "R"], ["0", "999800", "200", "0"]]
    assert len(html_rows(run)) == 11
    caption, heading, first, *rest = repr(run).splitlines()
    assert caption == "Trajectory: the first 10 of 1,001 rows, 4 columns"
    assert (heading.split(), first.split(), len(rest)) == (*html_rows(run)[:2], 9)


def test_one_scenario_shows_as_a_card_with_its_results_first():
    result = sir_cli.analyze(beta=0.3, gamma=0.1)
    assert html_rows(result)[0] == ["reproduction_number", "3"]
    assert ["herd_immunity", "0.666667"] in html_rows(result)
    assert [line.split() for line in repr(result).splitlines()[1:]] == html_rows(result)


def test_text_stays_text_in_a_notebook_and_at_the_prompt():
    result = sir_cli.analyze({"<b>&": ["<script>1</script>\x1b[2J\n"]}, beta=0.3, gamma=0.1)
    heading, row = html_rows(result)
    assert row[heading.index("<b>&")] == r"<script>1</script>\x1b[2J\n"
    assert "\x1b" not in repr(result)


@pytest.mark.parametrize("table_of", [dict, pd.DataFrame])
def test_labels_keep_their_spelling_and_nan_never_passes(table_of):
    result = sir_cli.analyze(table_of({"ward": [2.0], "sure": [True]}), beta=0.3, gamma=0.1)
    assert (result["ward"][0], result["sure"][0]) == ("2.0", "True")
    assert len(sir_cli.check(table_of({"I": [np.nan, 2]}), table_of({"I": [np.nan, 2]}))) == 1


def test_an_index_adds_no_column_to_scenarios_or_to_what_is_expected():
    frame = pd.DataFrame({"town": ["Ayr"], "beta": [0.3]}).set_index("town")
    with pytest.warns(sir_cli.SirWarning, match="'town' is not read"):
        assert "town" not in sir_cli.analyze(frame, gamma=0.1).columns
    with pytest.warns(sir_cli.SirWarning, match="'town' is not read"):
        assert len(sir_cli.check(frame, {"beta": [0.3]})) == 0


@pytest.mark.filterwarnings("ignore:.*only ever rises")
def test_a_fit_takes_its_time_from_the_index_only_if_it_must():
    frame = pd.DataFrame({"t": [0, 1, 2, 3], "ill": [1, 4, 16, 64]}, index=pd.Index(DAYS[:8:2], name="date"))
    flags = {"observe": {"I": "ill"}, "population": 10**9, "gamma": 0.1, "method": "euler"}
    with pytest.warns(sir_cli.SirWarning, match="'date' is not read"):
        assert sir_cli.fit(frame, **flags).beta == pytest.approx(3.1, rel=1e-3)
    assert sir_cli.fit(frame, time="date", **flags).beta == pytest.approx(1.1, rel=1e-3)
    assert sir_cli.fit(frame[["ill"]], **flags).beta == pytest.approx(1.1, rel=1e-3)
