"""Pictures of a fit with bands and rt. The tables are made by hand."""

from pathlib import Path

from sir_cli.plotting.draw.files import render_file
from sir_cli.plotting.draw.terminal import render_terminal

from support.pictures import drawn, write

HEADER = "t,observed_I,fitted_I,fitted_I_low,fitted_I_high,beta_t,rt,rt_low,rt_high"


def write_fit(days=1200, places=("",)):
    """The last 14 days are a forecast, and rt falls from 4 to 0.4."""
    rows = [
        [t, 100 + t if t < days - 14 else "", 101 + t, 90 + t, 120 + t, rt / 5, rt, rt - 0.1, rt + 0.1, place]
        for place in places
        for t in range(days)
        for rt in [4 - 3.6 * t / (days - 1)]
    ]
    write(f"{HEADER},place", rows)


def test_data_band_and_curve_lie_over_rt():
    write_fit()
    picture = drawn()
    (panel,) = picture.panels
    points, band, line = panel.curves
    assert [(one.style, len(one.x), one.y[0]) for one in panel.curves] == [
        ("points", 1186, 100),
        ("band", 1200, 90),
        ("line", 1200, 101),
    ]
    assert band.top[-1] == 1319 and band.colour == line.colour == points.colour
    assert not panel.shades and not picture.notes
    band, line = picture.below.panels[0].curves
    assert (band.y[0], line.y[0], band.top[0], picture.below.hlines[0].place) == (3.9, 4, 4.1, 1)
    assert b">rt<" in render_file(picture, "svg", None, print)


def test_rt_without_draws_is_a_line():
    Path("a.csv").write_text("t,observed_I,fitted_I,beta_t,rt\n0,1,1,0.3,3\n1,2,2,0.2,2\n2,3,3,0.1,1\n")
    picture = drawn()
    assert [list(curve.y) for curve in picture.below.panels[0].curves] == [[3, 2, 1]]
    assert [curve.style for curve in picture.panels[0].curves] == ["points", "line"]


def test_choices_about_y_leave_rt_alone_and_those_about_x_do_not():
    write_fit()
    below = drawn(log_values=True, y_limits=(50, 500), x_limits=(100, 200)).below
    assert (below.log, below.y_limits) == ("", (None, None))
    assert {(curve.x[0], curve.x[-1]) for curve in below.panels[0].curves} == {(100, 200)}


def test_rt_alone_keeps_its_band():
    write_fit()
    picture = drawn(y=("rt",))
    assert [curve.style for curve in picture.panels[0].curves] == ["band", "line"] and picture.below is None


def test_each_place_has_one_colour_in_both_panels():
    write_fit(30, ("north", "south"))
    picture = drawn()
    above, below = (
        [one.colour for one in part.panels[0].curves if one.style == "line"] for part in (picture, picture.below)
    )
    assert above == below and len(set(above)) == 2


def test_the_terminal_aligns_the_panels_and_labels_the_line_at_one():
    write_fit()
    lines = render_terminal(drawn(), 80, 24, coloured=False).splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80
    assert len({line.index("┌") for line in lines if "┌" in line}) == 1
    assert [line.split("┤")[0].strip() for line in lines if "┤──" in line] == ["1"]
