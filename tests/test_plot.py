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
from sir_cli.plotting.picture import PlotOptions
from sir_cli.plotting.thinning import Trace
from sir_cli.tables.read_options import ReadOptions
from sir_cli.tables.reading import open_table

import reference
from shell import sh

RUN = "sir simulate --beta 0.3 --gamma 0.1"
FEW = f"{RUN} --population 500 --infected 5 --method binomial --seed 1"
PICTURES = {
    "curves": (RUN, ["S", "I", "R", "people", "t (days)"]),
    "scenarios": ("sir simulate --beta 0.2,0.3 --gamma 0.1", ["beta = 0.2", "beta = 0.3", "infected, I"]),
    "beds": (
        "sir capacity --beta 0.15 --gamma 0.1 --theta 0.1 | sir simulate -c t,I,theta,beds",
        ["beds = 2500", "Bed demand"],
    ),
    "sweep": ("sir capacity --beta 0.1:0.2:9 --gamma 0.1 --theta 0.1", ["peak_hospitalized", "beta", "beds = 2500"]),
    "heatmap": (
        "sir simulate --tau 0.4:0.9:6 --kappa 1:5:5 --until-infected 1 --summary",
        ["end_time", "tau", "kappa"],
    ),
    "policies": ("sir vaccinate --tau 0.8 --kappa 4 --nu 0.05 --policy 1,2", ["policy = 1", "policy = 2", "V"]),
    "policy grids": (
        "sir vaccinate --tau 0.5:2:4 --kappa 2:5:4 --nu 0.05 --policy 1,2 --summary",
        ["policy = 2", "infections_averted"],
    ),
    "errors": ("sir converge --beta 0.2 --gamma 0.1 --dt 1:0.001:4:log", ["error", "dt", "0.001"]),
    "gaps": ("sir converge --beta 0.2 --gamma 0.1 --dt 1,0.1 --profile", ["dt = 0.1", "gap in I"]),
    "fit": (
        "printf 't,date,observed_I,fitted_I\\n0,1978-01-22,3,2\\n1,1978-01-23,8,9\\n2,1978-01-24,,20\\n'",
        ["observed I", "fitted I", "date"],
    ),
    "bands": (f"{FEW} --runs 50 --quantiles 5%,50%,95%", ["I, 5% to 95%", "I, median"]),
    "runs": (f"{FEW} --runs 5", ["S", "people"]),
    "one row": (f"{RUN} --days 0", ["S"]),
}


def svg_text(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def picture_of(command, **options):
    sh(f"{command} > table.csv")
    return compose(open_table("table.csv", ReadOptions(), pytest.fail), PlotOptions(**options), None, pytest.fail)


@pytest.mark.parametrize("name", PICTURES)
def test_each_table_gets_a_labelled_picture(name):
    command, labels = PICTURES[name]
    terminal = sh(f"{command} > table.csv; sir plot table.csv -o picture.svg; COLUMNS=80 sir plot table.csv").out
    assert set(labels) <= set(svg_text("picture.svg"))
    assert all(label in terminal for label in labels)
    assert max(map(len, terminal.splitlines())) <= 80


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
    picture = picture_of(RUN, x="S", y=("0.1*I",), log_values=True, title="Mine", hlines=(2500,))
    assert (picture.x_label, picture.log, picture.title, picture.hlines) == ("S", "y", "Mine", {"2500": 2500})
    assert picture.panels[0].curves[0].y == approx(0.1 * reference.daily(0.3, 0.1, 204)[:, 1])
    assert (
        sh(f"{RUN} > run.csv; sir plot --log run.csv").out
        == sh("sir plot run.csv --log y").out
        != sh("sir plot run.csv").out
    )


VACCINATE = "sir vaccinate --tau 0.8 --kappa 4"
# No new name is among the old, and none means anything to sir.
NEW_NAMES = {"S": "X", "I": "Y", "R": "Z", "V": "W", "beta": "b", "gamma": "g", "nu": "pace", "policy": "plan"}
NEW_NAMES |= {"f": "share", "mu": "leak", "percent_infected_n": "percent_infected_old"}
NEW_NAMES |= {f"{state}_{old}": f"{new}_{state}" for state in "sir" for old, new in (("n", "old"), ("m", "young"))}


def renamed(text):
    return re.sub(r"\w+", lambda word: NEW_NAMES.get(word[0], word[0]), text or "")


def contents(picture, rename=lambda text: text or ""):
    """Everything that is drawn, in a form that compares."""
    parts = [picture.log, *map(rename, (picture.x_label, picture.y_label.removeprefix("infected, "), picture.z_label))]
    for panel in picture.panels:
        parts.append(rename(panel.title))
        parts += [(rename(c.label), c.colour, c.pattern, c.style, list(c.x), list(c.y)) for c in panel.curves]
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
    assert contents(picture_of("cat renamed.csv")) == contents(original, renamed)


SHARES = ["s_n", "i_n", "r_n", "s_m", "i_m", "r_m"]


@pytest.mark.parametrize(
    ("command", "labels"),
    [
        ("sir two-group --f 0.05", SHARES),
        ("sir two-group --f 0.05 --population 1", SHARES),
        ("sir two-group --f 0.05 --summary | sir simulate", SHARES),
        ("sir simulate --beta 0 --gamma 0.1 --infected 1", ["S", "I", "R"]),
        (f"{VACCINATE} --nu 0", ["S", "I", "R", "V"]),
        (f"{RUN} --population 1 --infected 1% --days 9 -c t,S,I,R,rt", ["S", "I", "R", "rt"]),
    ],
)
def test_only_columns_that_count_everyone_again_are_left_out(command, labels):
    assert legends(picture_of(command)) == {"": labels}


def test_a_switch_gets_panels_and_a_measure_gets_lines():
    lines = ["nu = 0.01", "nu = 0.05"]
    picture = picture_of(f"{VACCINATE} --nu 0.01,0.05 --policy 1,2")
    assert legends(picture) == {"policy = 1": lines, "policy = 2": lines}
    assert legends(picture_of("sir simulate --beta 0.3 --kappa 1,2 --dt 0.5")) == {"": ["kappa = 1", "kappa = 2"]}


@pytest.mark.parametrize("columns", ["scenario,beta,t,S,I", "t,I,beta", "beta,t,S,I"])
def test_the_legend_names_the_swept_parameter_wherever_it_stands(columns):
    picture = picture_of(f"sir simulate --beta 0.2,0.3 --gamma 0.1 -c {columns}")
    assert legends(picture) == {"": ["beta = 0.2", "beta = 0.3"]}


def test_the_users_own_columns_give_way_to_parameters():
    table = "printf 'id,town,f\\n1,a,0.2\\n2,b,0.3\\n3,c,0.7\\n'"
    assert picture_of(f"{table} | sir two-group --summary").x_label == "f"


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
        (f"{RUN} --summary | sir plot", "nothing varies"),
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
