"""Forecasts as fans, with their counts."""

from datetime import date, timedelta

import pytest

from sir_cli.errors import InputError
from sir_cli.plotting.compose import compose
from sir_cli.plotting.draw.terminal import render_terminal
from sir_cli.plotting.options import PlotOptions
from sir_cli.tables.read.table import table_of

SPREAD = {0.025: 0.5, 0.25: 0.9, 0.5: 1, 0.75: 1.1, 0.975: 2}
EPOCH_DAY = (date(2024, 1, 1) - date(1970, 1, 1)).days


def day(number):
    return date(2024, 1, 1) + timedelta(number)


def table(header, rows, name):
    return table_of(dict(zip(header.split(","), zip(*rows, strict=True), strict=True)), name)


def ours(origins=(20,), places=("06",), horizons=(1, 2)):
    rows = [
        (place, day(origin), horizon, day(origin + 7 * horizon), level, 100 * horizon * factor, "ok")
        for place in places
        for origin in origins
        for horizon in horizons
        for level, factor in SPREAD.items()
    ]
    return table("location,as_of,horizon,date,quantile,value,status", rows, "ours.csv")


def hubs():
    rows = [
        (
            day(27),
            "wk inc flu hosp",
            horizon,
            day(27 + 7 * horizon),
            "06",
            "quantile",
            level,
            100 * (horizon + 1) * factor,
        )
        for horizon in (0, 1)
        for level, factor in {0.01: 0.1, **SPREAD, 0.99: 3}.items()
    ]
    rows.append((day(27), "wk flu hosp rate change", 0, day(27), "06", "pmf", "increase", 0.3))
    return table(
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value", rows, "hub.csv"
    )


def daily_counts():
    rows = [(day(number), place, count) for place, count in (("06", 10), ("6", 1)) for number in range(2, 23)]
    return table("date,location,new", rows, "counts.csv")


def drawn(*tables, warn=pytest.fail, **options):
    return compose(tables, PlotOptions(**options), None, warn)


@pytest.mark.parametrize("forecast", [ours, hubs])
def test_both_forms_give_one_fan_with_the_days_summed_into_its_weeks(forecast):
    picture = drawn(daily_counts(), forecast())
    outer, inner, median, counts = picture.panels[0].curves
    assert (list(outer.y), list(outer.top)) == ([50, 100], [200, 400])
    assert (list(inner.y), inner.is_inner, outer.is_inner) == ([90, 180], True, False)
    assert (list(median.x - EPOCH_DAY), list(median.y)) == ([27, 34], [100, 200])
    assert (list(counts.x - EPOCH_DAY), list(counts.y)) == ([13, 20], [70, 70])  # the other two weeks lack days
    assert picture.y_label == "Count a week (new)"
    assert {"░", "▒", "○"} <= set(render_terminal(picture, 80, 24, coloured=False))


def test_a_backtest_has_a_fan_for_each_date_in_a_panel_for_each_series():
    picture = drawn(ours(origins=(6, 13, 20), places=("06", "6")), daily_counts())
    assert [panel.title for panel in picture.panels] == ["location = 06", "location = 6"]
    for panel, weekly in zip(picture.panels, (70, 7), strict=True):
        assert [curve.x[0] - EPOCH_DAY for curve in panel.curves if curve.style == "line"] == [13, 20, 27]
        assert set(panel.curves[-1].y) == {weekly}


def test_two_files_of_forecasts_share_a_panel():
    assert [curve.label for curve in drawn(ours(), hubs()).legend] == ["ours", "hub"]


def test_a_fan_of_one_date_has_a_width():
    band = drawn(ours(horizons=(1,))).panels[0].curves[0]
    assert band.x[0] < EPOCH_DAY + 27 < band.x[1]


def test_what_is_not_drawn_is_named():
    heard = []
    picture = drawn(ours(places=["06", *"abcdefghij"]), daily_counts(), warn=heard.append)
    assert len(picture.panels) == 9
    assert "first 9 of 11 series" in heard[0]
    assert "no counts" in heard[1]
    assert "location = a" in heard[1]


def test_several_columns_of_counts_need_a_choice():
    def counts():
        return table("date,new,total", [(day(13), 5, 105), (day(20), 8, 113)], "counts.csv")

    with pytest.raises(InputError, match="--y: new, total"):
        drawn(ours(), counts())
    assert list(drawn(ours(), counts(), y=("cumulative=total",)).panels[0].curves[-1].y) == [8]
