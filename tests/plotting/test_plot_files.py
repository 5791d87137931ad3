"""Pictures in files."""

from pathlib import Path

from support.in_process import sir
from support.pictures import drawn, write
from support.shell import sh


def test_a_notebooks_backend_need_not_be_installed():
    sh("sir simulate --beta 0.3 --gamma 0.1 | MPLBACKEND=no_such_backend sir plot -o p.png")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_only_a_coarse_run_has_markers():
    table = sir("simulate --beta 0.2 --gamma 0.1 --population 1000 --infected 1 --days 300 --dt 0.5,10").out
    Path("a.csv").write_text(table)
    picture = drawn(warn=lambda message: None)
    styles = {(len(curve.x) == 31, curve.style) for panel in picture.panels for curve in panel.curves}
    assert styles == {(True, "marked"), (False, "line")}


def test_shares_and_days_have_their_own_axes():
    write("beta,attack_rate,peak_time,end_time,status", [(1, 0.5, 50, 200, "ok"), (2, 0.9, 30, 100, "ok")])
    picture = drawn(y=("peak_time", "attack_rate", "end_time"))
    assert picture.own_scales
    assert [[curve.y[0] for curve in panel.curves] for panel in picture.panels] == [[50, 200], [0.5]]
    assert picture.panels[1].title == "Attack rate (share of people)"
    assert len({curve.colour for curve in picture.legend}) == 3


def test_shares_beside_counts_are_not_called_people():
    write("population,peak_infected,status", [(1, 0.3, "ok"), (1000, 300, "ok")])
    assert drawn().y_label == "Infected at the peak"


def test_a_group_is_named_without_the_apostrophe_that_guards_it():
    write("t,I,group", [(t, t, group) for t in (0, 1) for group in ("'-18 y", "'t Gooi")])
    assert [curve.label for curve in drawn().legend] == ["-18 y", "'t Gooi"]
    write("group,attack_rate,status", [("'-18 y", 0.5, "ok"), ("old", 0.2, "ok")])
    assert list(drawn().x_words.values()) == ["-18 y", "old"]


def test_a_share_is_not_on_the_axis_of_a_count():
    Path("a.csv").write_text(sir("two-group --f 0.05").out)
    assert [len(panel.curves) for panel in drawn(y=("i_n", "i_m", "I")).panels] == [2, 1]


def test_a_compartment_that_its_model_shows_as_a_share_is_not_called_people():
    Path("m.toml").write_text(
        'format = 2\ncompartments = ["S", "I"]\ninfected = ["I"]\n[parameters]\nbeta = {}\n'
        '[initial]\nS = "population - 1"\nI = "1"\n'
        '[columns]\nS = "S"\nI = "I/population"\n[[flows]]\nfrom = "S"\nto = "I"\nrate = "beta*I/N"\n'
    )
    Path("a.csv").write_text(sir("simulate --model m.toml --beta 0.3 --days 9 -c t,S,I,model,population").out)
    assert (drawn(y=("S",)).y_label, drawn(y=("I",)).y_label) == ("Susceptible (people)", "Infected")
