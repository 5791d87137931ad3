import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from sir_cli.plotting.compose import compose
from sir_cli.plotting.options import Guide, PlotOptions
from sir_cli.plotting.thinning import Trace
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import open_table

from oracles import reference
from support.shell import PROJECT, sh

RUN = "sir simulate --beta 0.3 --gamma 0.1"
FEW = f"{RUN} --population 500 --infected 5 --method binomial --seed 1"
PICTURES = {
    "curves": (RUN, ["Susceptible", "Infected", "Recovered", "People", "Time (days)"]),
    "scenarios": ("sir simulate --beta 0.2,0.3 --gamma 0.1", ["beta = 0.2", "beta = 0.3", "Infected (people)"]),
    "beds": (
        "sir capacity --beta 0.15 --gamma 0.1 --theta 0.1 | sir simulate -c t,I,theta,beds",
        ["beds = 2500", "Bed demand"],
    ),
    "sweep": (
        "sir capacity --beta 0.1:0.2:9 --gamma 0.1 --theta 0.1",
        ["Peak bed demand (people)", "Transmission rate, beta (per day)", "beds = 2500"],
    ),
    "heatmap": (
        "sir simulate --tau 0.4:0.9:6 --kappa 1:5:5 --until-infected 1 --summary",
        ["Stopping time (days)", "Infectious period, kappa (days)"],
    ),
    "policies": (
        "sir vaccinate --tau 0.8 --kappa 4 --nu 0.05 --policy 1,2",
        ["policy = 1", "policy = 2", "Infected (share of people)"],
    ),
    "policy grids": (
        "sir vaccinate --tau 0.5:2:4 --kappa 2:5:4 --nu 0.05 --policy 1,2 --summary",
        ["policy = 2", "Infections averted (share of people)"],
    ),
    "errors": (
        "sir converge --beta 0.2 --gamma 0.1 --dt 1:0.001:4:log",
        ["Error (people)", "Time step, dt (days)", "0.001"],
    ),
    "gaps": ("sir converge --beta 0.2 --gamma 0.1 --dt 1,0.1 --profile", ["dt = 0.1", "Gap in Susceptible"]),
    "fit": (
        "printf 't,date,observed_I,fitted_I\\n0,1978-01-22,3,2\\n1,1978-01-23,8,9\\n2,1978-01-24,,20\\n'",
        ["Infected, observed", "Infected, fitted", "Date"],
    ),
    "bands": (f"{FEW} --runs 50 --quantiles 5%,50%,95%", ["Infected, 5% to 95%", "Infected, median"]),
    "runs": (f"{FEW} --runs 5", ["Susceptible", "People"]),
    "one row": (f"{RUN} --days 0", ["Susceptible"]),
    "groups": ("sir two-group --f 0.05", ["Group n", "Group m", "Percent of each group"]),
}


def svg_text(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def picture_of(command, **options):
    sh(f"{command} > table.csv")
    return compose([open_table("table.csv", ReadOptions(), pytest.fail)], PlotOptions(**options), None, pytest.fail)


@pytest.mark.parametrize("name", PICTURES)
def test_each_table_gets_a_labelled_picture(name):
    command, labels = PICTURES[name]
    terminal = sh(
        f"{command} > table.csv; sir plot table.csv -o picture.svg; COLUMNS=80 LINES=24 sir plot table.csv"
    ).out
    assert set(labels) <= set(svg_text("picture.svg"))
    assert all(label in terminal for label in labels)
    assert max(map(len, terminal.splitlines())) <= 80
    assert len(terminal.splitlines()) <= 22


@pytest.mark.parametrize(("extension", "magic"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_the_other_formats(extension, magic):
    sh(f"{RUN} | sir plot -o picture.{extension}")
    assert Path(f"picture.{extension}").read_bytes().startswith(magic)


def test_a_heatmap_puts_each_value_in_its_cell():
    (panel,) = picture_of("sir analyze --beta 1,2,4 --gamma 1,2", z="reproduction_number").panels
    assert (list(panel.heatmap.x), panel.heatmap.z.tolist()) == ([1, 2, 4], [[1, 2, 4], [0.5, 1, 2]])


def test_convergence_is_on_log_axes():
    assert set(picture_of(PICTURES["errors"][0]).log) == {"x", "y"}


def test_the_flags_override_the_choice():
    picture = picture_of(RUN, x="S", y=("0.1*I",), log_values=True, title="Mine", hlines=(Guide(2500, "Beds"),))
    assert (picture.x_label, picture.log, picture.title, picture.hlines) == (
        "Susceptible (people)",
        "y",
        "Mine",
        [(2500, "Beds")],
    )
    assert picture.panels[0].curves[0].y == approx(0.1 * reference.daily(0.3, 0.1, 204)[:, 1])
    assert (
        sh(f"{RUN} > run.csv; sir plot --log run.csv").out
        == sh("sir plot run.csv --log y").out
        != sh("sir plot run.csv").out
    )


VACCINATE = "sir vaccinate --tau 0.8 --kappa 4"
# No new name is among the old, and none means anything to sir.
NEW_NAMES = {"S": "X", "I": "Y", "R": "Z", "V": "W", "beta": "b", "gamma": "g", "nu": "pace", "policy": "plan"}
NEW_NAMES |= {"f": "share", "mu": "leak", "percent_infected_n": "hit_old", "percent_infected_m": "hit_young"}
NEW_NAMES |= {"infections_averted": "spared"}
NEW_NAMES |= {f"{state}_{old}": f"{new}_{state}" for state in "sir" for old, new in (("n", "old"), ("m", "young"))}


def renamed(text):
    return re.sub(r"\w+", lambda word: NEW_NAMES.get(word[0], word[0]), text or "")


def contents(picture):
    """Everything that is drawn but the words, in a form that compares."""
    parts = [picture.log, len(picture.legend)]
    for panel in picture.panels:
        parts.append([(c.colour, c.pattern, c.style, list(c.x), list(c.y)) for c in panel.curves])
        if panel.heatmap is not None:
            parts.append(str(panel.heatmap.z.tolist()))  # as text, NaN equals itself
    return parts


def legends(picture):
    return {panel.title: [curve.label for curve in panel.curves] for panel in picture.panels}


@pytest.mark.parametrize(
    "command",
    [
        "sir simulate --beta 0.2,0.3 --gamma 0.1",
        "sir simulate --beta 0.2,0.3 --gamma 0.1 -c t,S,I,beta",
        "sir simulate --beta 0.2,0.3 --gamma 0.1 -c scenario,beta,t,S,I",
        "sir simulate --beta 0.2:0.5:3 --gamma 0.05:0.1:4 --summary",
        "sir simulate --model sis --beta 0.2,0.3 --gamma 0.1",
        "sir two-group --f 0.05",
        "sir two-group --f 0.05,0.5",
        "sir two-group --f 0:1:3 --mu 0.1:0.9:4 --summary",
        "printf 'id,f\\n1,0.2\\n2,0.3\\n3,0.7\\n' | sir two-group --summary",
        f"{VACCINATE} --nu 0.05 --policy 1,2",
        f"{VACCINATE} --nu 0.01,0.05 --policy 1,2",
        f"{VACCINATE} --nu 0.05 --policy 1,2 -c t,I,V,nu,policy",
        f"{VACCINATE} --nu 0:0.2:5 --policy 1,2 --summary",
        PICTURES["policy grids"][0],
    ],
)
def test_renamed_columns_give_the_same_picture(command):
    original = picture_of(command)
    Path("renamed.csv").write_text(renamed(Path("table.csv").read_text()))
    assert contents(picture_of("cat renamed.csv")) == contents(original)


SIR = ["Susceptible", "Infected", "Recovered"]


@pytest.mark.parametrize(
    ("command", "labels"),
    [
        ("sir simulate --beta 0 --gamma 0.1 --infected 1", SIR),
        (f"{VACCINATE} --nu 0", [*SIR, "Vaccinated"]),
        ("printf 't,a,b,c,d,e,f,g,h,i\\n0,2,2,2,2,2,2,2,2,2\\n1,3,3,3,3,3,3,3,3,3\\n'", list("abcdefghi")),
    ],
)
def test_every_state_is_drawn(command, labels):
    assert legends(picture_of(command)) == {"": labels}


def test_rt_is_drawn_beside_the_states():
    picture = picture_of(f"{RUN} --population 1 --infected 1% --days 9 -c t,S,I,R,rt")
    rt = "Effective reproduction number"
    assert legends(picture) == {"Share of people": SIR, rt: [rt]}


@pytest.mark.parametrize("ending", ["", "--population 1", "--summary | sir simulate"])
def test_each_group_is_drawn_in_percent_of_itself(ending):
    picture = picture_of(f"sir two-group --f 0.05 {ending}")
    assert legends(picture) == {name: ["Group n", "Group m"] for name in SIR}
    assert [100 - curve.y[-1] for curve in picture.panels[0].curves] == approx([17.5083, 25.6672], rel=1e-5)


def test_a_sweep_shows_the_result_of_both_groups():
    careful, careless = picture_of("sir two-group --f 0.001,0.05 --summary").panels[0].curves
    assert [*careful.y, *careless.y] == approx([3.7285, 17.5083, 5.47662, 25.6672], rel=1e-5)


def test_a_copy_of_a_model_with_other_names_is_drawn_alike():
    Path("copy.toml").write_text(renamed(sh("sir models two-group").out))
    copy = picture_of("sir simulate --model copy.toml --set share=0.1:0.9:5 --summary")
    assert contents(copy) == contents(picture_of("sir two-group --f 0.1:0.9:5 --summary"))
    assert legends(copy) == {"": ["Hit old", "Hit young"]}


def test_policies_and_small_grids_are_lines_on_one_pair_of_axes():
    lines = {"": ["policy = 1", "policy = 2"]}
    assert legends(picture_of(f"{VACCINATE} --nu 0.05 --policy 1,2")) == lines
    assert legends(picture_of(f"{VACCINATE} --nu 0:0.2:5 --policy 1,2 --summary")) == lines
    grid = picture_of("sir analyze --beta 0.3:0.6:9 --gamma 0.1,0.15,0.2")
    assert legends(grid) == {"": ["gamma = 0.1", "gamma = 0.15", "gamma = 0.2"]}


def test_several_scenarios_of_several_quantities_get_panels():
    picture = picture_of("sir simulate --beta 0.2,0.3 --gamma 0.1", y=("S", "I", "R"))
    assert legends(picture) == {"beta = 0.2": SIR, "beta = 0.3": SIR}


UNRELATED = "printf 'beta,gamma\\n0.3,0.1\\n0.2,0.15\\n0.7,0.2\\n' | sir simulate --summary"


def test_unrelated_scenarios_are_named_points():
    curves = picture_of(UNRELATED).panels[0].curves
    assert [(curve.style, list(curve.x)) for curve in curves] == [("points", [beta]) for beta in (0.3, 0.2, 0.7)]
    assert curves[1].label == "beta = 0.2, gamma = 0.15"


def test_a_line_breaks_at_a_row_without_an_answer():
    picture = picture_of("printf 'beta,end_time,status\\n1,5,ok\\n2,6,ok\\n3,,unstable\\n4,8,ok\\n'")
    assert [list(curve.x) for curve in picture.panels[0].curves] == [[1, 2], [4]]
    assert picture.notes == ["No answer in 1 of 4 rows: 1 unstable."]


def test_a_profile_shows_the_largest_gap():
    picture = picture_of("printf 't,dt,diff_S,diff_I\\n0,1,0,0\\n1,1,2,5\\n'")
    assert (picture.y_label, list(picture.panels[0].curves[0].y)) == ("Gap in Infected", [0, 5])


def test_colours_panels_steps_and_limits():
    towns = "printf 'day,town,cases\\n0,a,1\\n0,b,2\\n2,a,3\\n2,b,6\\n'"
    assert list(legends(picture_of(towns, panels_by="town"))) == ["town = a", "town = b"]
    _, stepped = picture_of(towns, colour_by="town", style="steps").panels[0].curves
    assert (stepped.label, list(stepped.x), list(stepped.y)) == ("town = b", [0, 2, 2], [2, 2, 6])
    _, cut = picture_of(towns, colour_by="town", x_limits=(None, 1)).panels[0].curves
    assert (list(cut.x), list(cut.y)) == ([0, 1], [2, 4])


@pytest.mark.parametrize("columns", ["scenario,beta,t,S,I", "t,I,beta", "beta,t,S,I"])
def test_the_legend_names_the_swept_parameter_wherever_it_stands(columns):
    picture = picture_of(f"sir simulate --beta 0.2,0.3 --gamma 0.1 -c {columns}")
    assert legends(picture) == {"": ["beta = 0.2", "beta = 0.3"]}


def test_the_users_own_columns_give_way_to_parameters():
    table = "printf 'id,town,f\\n1,a,0.2\\n2,b,0.3\\n3,c,0.7\\n'"
    assert picture_of(f"{table} | sir two-group --summary").x_label.endswith(", f")


def test_a_scenario_ends_where_time_starts_again_even_in_a_long_table():
    picture = picture_of("sir two-group --f 0.05,0.5 --dt 0.002 -c t,I,f")
    assert legends(picture) == {"": ["f = 0.05", "f = 0.5"]}
    assert all((np.diff(curve.x) > 0).all() for curve in picture.panels[0].curves)


@given(st.integers(0, 2**32), st.integers(1, 9))
def test_thinning_keeps_the_extremes_in_constant_memory(seed, pieces):
    y, trace = np.random.default_rng(seed).standard_cauchy(60_000), Trace()
    for rows in np.array_split(np.arange(len(y)), pieces):
        trace.add(rows.astype(float), y[rows])
    x, kept = trace.points()
    assert len(x) < 3100
    assert {0, y.argmin(), y.argmax(), len(y) - 1} <= set(x)
    assert (kept == y[x.astype(int)]).all()


def test_users_text_stays_text():
    table = "t,_a $x^2$ <b>,[red]\x1b[2J\n0,1,2\n1,2,3\n"
    terminal = sh(
        "tee table.csv | sir plot --title '$\\broken{$'; sir plot table.csv -o p.svg --title '$\\broken{$'", table
    ).out
    for label in ("_a $x^2$ <b>", "[red]\\x1b[2J", "$\\broken{$"):
        assert label in svg_text("p.svg")
        assert label in terminal


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("sir plot", "empty"),
        ("echo t,I | sir plot", "no rows"),
        (f"{RUN} --summary -c beta,peak_infected | sir plot", "nothing varies"),
        (f"{RUN} | sir plot --xlim 2020-01-01:", "numbers, not dates"),
        (f"{RUN} | sir plot --ylim 2e6:", "nothing to draw"),
        (f"{RUN} | sir plot --ylim 0:5 --log", "above 0"),
        ("sir plot --xlim 5:1", "lower end"),
        ("sir plot --size 800x600 -o a.png", "inches"),
        ("sir plot a b c d e f g h", "at most 7"),
        (f"{RUN} | sir plot --y Infected", "no column 'Infected'"),
        (f"{RUN} | sir plot --y 'open(1)'", "unknown function"),
        (f"{RUN} --infected 0 | sir plot --y I --log", "above 0"),
        ("sir plot -o picture.gif", ".png, .svg or .pdf"),
    ],
)
def test_a_refusal_says_why(command, complaint):
    assert complaint in sh(command, code=2).err


def test_without_matplotlib_the_extra_is_named():
    program = "import sys; sys.modules['matplotlib'] = None; from sir_cli.__main__ import main; main()"
    assert "pip install '.[plot]'" in sh(f'{sys.executable} -c "{program}" plot -o a.png', "t,I\n0,1\n", code=2).err


def test_a_sweep_shows_a_compartment_that_tells_its_scenarios_apart():
    model = PROJECT / "docs/examples/hospital.toml"
    assert picture_of(f"{RUN} --model {model} --set severe=0.01,0.05").y_label.startswith("H")
    assert picture_of(f"{RUN} --days 60,90").y_label.startswith("Infected")
