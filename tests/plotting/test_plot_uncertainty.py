"""Pictures of sensitivity, of draws, and of their quantiles. The tables are made by hand."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from sir_cli.errors import InputError
from sir_cli.plotting.draw.terminal import render_terminal

from support.pictures import drawn, write

INDICES = """\
result,parameter,first_order,first_order_low,first_order_high,total_order,total_order_low,total_order_high,prcc,draws,status
peak_infected,beta,0.2,0.1,0.3,0.4,0.35,0.45,0.9,64,ok
peak_infected,gamma,0.6,0.5,0.7,0.8,0.75,0.85,-0.45,64,ok
peak_time,beta,0.7,0.6,0.8,0.8,0.7,0.9,-0.9,64,ok
peak_time,gamma,,,,,,,,64,ok
"""
LEVELS = (0.05, 0.5, 0.95)


def test_indices_are_sorted_bars_with_a_panel_for_each_result():
    Path("a.csv").write_text(INDICES)
    picture = drawn()
    assert [panel.title for panel in picture.panels] == ["Infected at the peak", "Time of the peak"]
    assert [bar[:5] for bar in picture.panels[0].bars] == [
        ("gamma", "First order", 0.6, 0.5, 0.7),
        ("gamma", "Total order", 0.8, 0.75, 0.85),
        ("beta", "First order", 0.2, 0.1, 0.3),
        ("beta", "Total order", 0.4, 0.35, 0.45),
    ]
    assert picture.notes == ["No answer for gamma (Time of the peak)."]


def test_bars_in_the_terminal_are_to_scale_on_both_sides_of_zero():
    Path("a.csv").write_text(INDICES)
    lines = render_terminal(drawn(y=("prcc",)), 55, 24, coloured=False).splitlines()
    sides = [[side.count("█") for side in line.split("│")] for line in lines if "│" in line]
    assert sides == [[0, 20], [10, 0], [20, 0]]
    assert max(map(len, lines)) <= 55


def test_bars_in_a_file():
    pytest.importorskip("matplotlib")
    from sir_cli.plotting.draw.files import render_file

    Path("a.csv").write_text(INDICES)
    text = render_file(drawn(), "svg", None, pytest.fail).decode()
    assert all(f">{word}<" in text for word in ("gamma", "Total order", "Time of the peak"))


def test_each_swept_value_has_its_own_bars_or_an_axis():
    rows = product(["beta", "gamma"], [10, 20, 30])
    write("parameter,total_order,days,status", ([name, days / 100, days, "ok"] for name, days in rows))
    assert [panel.title for panel in drawn().panels] == ["days = 10", "days = 20", "days = 30"]
    assert [list(curve.y) for curve in drawn(x="days").panels[0].curves] == [[0.1, 0.2, 0.3]] * 2


def test_what_bars_cannot_show_is_refused():
    Path("a.csv").write_text(INDICES)
    with pytest.raises(InputError, match="--log does not apply to bars"):
        drawn(log="x")
    write("parameter,prcc", [["beta", 0.1], ["beta", 0.2]])
    with pytest.raises(InputError, match="nothing tells apart"):
        drawn()


@pytest.mark.parametrize("count", [2, 40])
@pytest.mark.parametrize("gammas", [[0.1], [0.1, 0.2]])
def test_draws_over_time_are_faint_lines_with_a_colour_for_each_scenario(count, gammas):
    rows = product(enumerate(gammas, 1), range(1, count + 1), range(3))
    write(
        "t,I,scenario,draw,beta,gamma",
        ([t, 1 + t * draw, number, draw, 0.2 + draw / 100, gamma] for (number, gamma), draw, t in rows),
    )
    picture = drawn()
    curves = picture.panels[0].curves
    assert [curve.style for curve in curves] == ["faint"] * count * len(gammas)
    assert len({curve.colour for curve in curves}) == len(gammas)
    assert [curve.label for curve in picture.legend] == ["gamma = 0.1", "gamma = 0.2"] * (len(gammas) - 1)


def test_a_swept_parameter_called_draw_keeps_its_legend():
    write("t,I,scenario,draw", ([t, 1 + t * draw, draw, draw] for draw, t in product([1, 2, 3], range(3))))
    assert [curve.label for curve in drawn().legend] == ["draw = 1", "draw = 2", "draw = 3"]


def test_summaries_of_draws_are_points_against_the_parameter_that_matters_most():
    beta, gamma = np.random.default_rng(1).random((2, 50))
    peak = 0.1 * beta - gamma
    rows = product([100, 200], range(50))
    write(
        "beta,gamma,days,draws,draw,peak_infected,status",
        ([beta[i], gamma[i], days, 50, i + 1, peak[i], "ok"] for days, i in rows),
    )
    for picture, x in ((drawn(), gamma), (drawn(x="beta"), beta)):
        curves = picture.panels[0].curves
        assert [(curve.label, curve.style) for curve in curves] == [("days = 100", "points"), ("days = 200", "points")]
        assert sorted(zip(curves[0].x, curves[0].y, strict=True)) == sorted(zip(x, peak, strict=True))


def write_quantiles(gammas):
    """R0 is drawn, so beta has quantiles too, and it also follows the sweep."""
    write(
        "beta,gamma,r0,draws,quantile,peak_infected,probability_exceeded,unanswered,status",
        ([(1 + q) * g, g, 1 + q, 100, q, g + q, g / 10, g, "ok"] for g, q in product(gammas, LEVELS)),
    )


def test_quantiles_of_a_sweep_are_a_band_against_what_was_swept():
    write_quantiles([1, 2, 3, 4])
    picture = drawn(y=("peak_infected",))
    band, median = picture.panels[0].curves
    assert (band.label, median.label) == ("5% to 95%", "median")
    assert list(band.x) == [1, 2, 3, 4]
    assert np.allclose([band.y, median.y, band.top], np.add.outer(LEVELS, band.x))
    assert picture.notes == ["Up to 4 draws of a scenario had no answer."]


def test_a_probability_is_one_line():
    write_quantiles([1, 2, 3, 4])
    (line,) = drawn().panels[0].curves
    assert (line.label, list(line.y)) == (None, [0.1, 0.2, 0.3, 0.4])


def test_quantiles_of_one_scenario_are_drawn_against_the_quantile():
    write_quantiles([1])
    assert list(drawn(y=("peak_infected",)).panels[0].curves[0].x) == list(LEVELS)


def test_a_band_does_not_span_a_scenario_without_an_answer():
    rows = product([1, 2, 3, 4, 5], LEVELS)
    write("gamma,quantile,peak_infected,status", ([g, q, "" if g == 3 else g + q, "ok"] for g, q in rows))
    assert [list(curve.x) for curve in drawn().panels[0].curves if curve.style == "band"] == [[1, 2], [4, 5]]
