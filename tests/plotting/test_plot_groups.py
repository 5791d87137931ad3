"""Pictures of tables that have a row for each group."""

from itertools import product
from pathlib import Path

import pytest

from support.pictures import drawn, drawn_from
from support.shell import PROJECT, sh

EXAMPLES = PROJECT / "docs/examples"
CITY = f"--groups {EXAMPLES}/ages.csv --r0 2.5 --gamma 0.2"
AGES = ["0-4", "5-9", "10+"]  # not in the order of the alphabet
WAVE = [10, 20, 30, 40, 30, 20, 15]


def write_run(groups=AGES, **swept):
    """The ill of the k-th group are k times the wave, in the n-th block of rows plus n."""
    lines = [",".join(["t,S,I,R,group", *swept])]
    for block, cells in enumerate(product(*swept.values())):
        for (t, ill), (k, group) in product(enumerate(WAVE), enumerate(groups, 1)):
            lines.append(",".join(map(str, [t, 9000 - 50 * t, k * ill + block, 50 * t, group, *cells])))
    Path("a.csv").write_text("\n".join(lines))


def peaks(picture):
    return {panel.title: [(curve.label, curve.y.max()) for curve in panel.curves] for panel in picture.panels}


def test_each_group_has_a_curve_of_its_ill():
    write_run()
    (panel,) = drawn().panels
    assert [(curve.label, list(curve.y)) for curve in panel.curves] == [
        (group, [k * ill for ill in WAVE]) for k, group in enumerate(AGES, 1)
    ]


@pytest.mark.parametrize(("count", "named"), [(16, 16), (100, 5)])
def test_many_groups(count, named):
    write_run([f"g{k}" for k in range(count)])
    picture = drawn()
    assert (len(picture.panels[0].curves), len(picture.legend)) == (count, named)
    assert len({(curve.colour, curve.pattern) for curve in picture.legend}) == named
    assert f"g{count - 1}" in sh("sir plot a.csv").out


@pytest.mark.parametrize("choices", [{}, {"colour_by": "group"}, {"panels_by": "scenario"}])
def test_scenarios_get_the_panels(choices):
    write_run(scenario=[1, 2])
    assert peaks(drawn(**choices)) == {
        "Scenario 1": [("0-4", 40), ("5-9", 80), ("10+", 120)],
        "Scenario 2": [("0-4", 41), ("5-9", 81), ("10+", 121)],
    }


@pytest.mark.parametrize("choices", [{"colour_by": "scenario"}, {"panels_by": "group"}])
def test_or_the_groups_do(choices):
    write_run(scenario=[1, 2])
    assert peaks(drawn(y=("I",), **choices))["5-9"] == [("Scenario 1", 80), ("Scenario 2", 81)]


def test_too_many_of_both_are_refused():
    write_run(range(10), scenario=range(1, 11))
    assert "over 9 panels" in sh("sir plot a.csv", code=2).err


def test_each_group_has_its_own_band():
    write_run(quantile=[0.05, 0.5, 0.95])
    picture = drawn()
    bands = [(curve.y.max(), curve.top.max()) for curve in picture.panels[0].curves if curve.style == "band"]
    assert bands == [(40, 42), (80, 82), (120, 122)]
    assert [curve.label for curve in picture.legend] == AGES
    assert picture.notes == ["Band: 5% to 95%. Line: median."]


def test_runs_share_their_group_s_colour():
    write_run(run=[1, 2])
    curves = drawn().panels[0].curves
    assert [curve.y.max() for curve in curves] == [40, 41, 80, 81, 120, 121]
    assert len({curve.colour for curve in curves}) == 3


@pytest.mark.parametrize("choices", [{}, {"x": "group"}])
@pytest.mark.parametrize("groups", [AGES, ["9", "3", "90+"]])
def test_a_summary_has_the_groups_along_the_axis(groups, choices):
    rows = [
        f"{size},{group},{size / 10},{rate},ok"
        for group, size, rate in zip(groups, (30, 10, 20), (0.9, 0.7, 0.8), strict=True)
    ]
    Path("a.csv").write_text("\n".join(["population,group,peak_infected,attack_rate,status", *rows]))
    picture = drawn(**choices)
    assert list(picture.x_words.values()) == groups
    assert list(picture.panels[0].curves[0].y) == [0.9, 0.7, 0.8]


def test_a_column_of_one_group():
    Path("a.csv").write_text("t,I[0-19],I[65+]\n0,1,2\n1,3,4\n")
    assert peaks(drawn(y=("I[65+]", "I[0-19]"))) == {"": [("Infected, 65+", 4), ("Infected, 0-19", 3)]}
    assert "has no column" in sh("sir plot a.csv --y 'I[70+]'", code=2).err
    assert list(drawn(y=("I[65+]-I[0-19]/2",)).panels[0].curves[0].y) == [1.5, 2.5]


def test_capacity_does_not_take_the_largest_group_for_the_whole():
    write_run()
    assert "--by-group" in sh("sir capacity a.csv --theta 1", code=2).err
    write_run(AGES[:1])
    assert sh("sir capacity a.csv --theta 1 -c peak_hospitalized").out == "peak_hospitalized\n40\n"


def test_groups_without_their_names_draw_a_warning():
    Path("a.csv").write_text("t,I\n0,1\n0,2\n1,3\n1,4\n2,1\n2,1\n")
    assert "-c t,I,group" in sh("sir plot a.csv").err
    assert "--by-group" in sh("sir capacity a.csv --theta 1").err


@pytest.mark.parametrize(
    "flags", ["", "--of 'I[65+]'", "--theta 0.01 --set 'theta[65+]=0.3'", "--at '20:theta[65+]*=2'", "--stay 8"]
)
def test_a_row_s_demand_counts_each_group_s_theta(flags):
    picture, row = drawn_from(f"sir capacity {CITY} --contacts {EXAMPLES}/contacts.csv {flags}")
    assert picture.panels[0].curves[0].y.max() == pytest.approx(float(row["peak_hospitalized"]))
    assert picture.hlines == [(2500, "beds = 2500")]


@pytest.mark.parametrize("name", ["school", "susceptibility[65+]"])
def test_a_change_to_a_setting_or_to_one_group_is_shaded(name):
    contacts = f"--contacts school={EXAMPLES}/contacts-school.csv --contacts other={EXAMPLES}/contacts-other.csv"
    picture, _ = drawn_from(f"sir simulate {CITY} {contacts} --at '10..30:{name}=0.5' --summary")
    assert picture.panels[0].shades == [(f"{name} = 0.5", ((10, 30),))]
    assert len(picture.legend) == 3
