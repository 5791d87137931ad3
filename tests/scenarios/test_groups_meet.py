"""Groups together with units, pipes, tables of scenarios and supplies."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from support.group_texts import (
    CONTACTS,
    GROUPED,
    HOME,
    SCHOOL,
    SETTINGS,
    SIZES,
    save_groups,
    save_matrix,
    save_three_ages,
)
from support.in_process import sir

ROW = "--r0 2.5 --gamma 0.2 --method rk45 --days 30 --summary"
TOWNS = "simulate --model m.toml --groups g.csv --days 100 --method rk45 --summary"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_three_ages()


def save_model(rate, cap="", stay="", version=3):
    Path("m.toml").write_text(f"""format = {version}
compartments = ["S", "I", "R", "D"]
infected = ["I"]
parameters = {{ beta = 0.3, gamma = 0.1, cap = {{ default = 200{cap} }}, stay = {{ default = 50{stay} }} }}
initial = {{ S = "susceptible", I = "infected" }}
flows = [
  {{ from = "S", to = "I", rate = "beta*I/N" }},
  {{ from = "I", to = "R", rate = "gamma" }},
  {{ from = "I", to = "D", rate = "{rate}" }},
]""")
    save_groups(cap=SIZES / 50)


@pytest.mark.parametrize("rate", ["I/cap/stay", "I/(stay*cap)", "(1 - exp(-I/cap))/stay"])
def test_like_towns_with_a_declared_cap_are_one_population(rate):
    save_model(rate, cap=', unit = "people"')
    done, one = sir(TOWNS), sir(TOWNS.replace("--groups g.csv", "--population 10000"))
    assert (done.number("final_D"), done.err) == (approx(one.number("final_D"), rel=1e-6), "")


@pytest.mark.parametrize(
    ("rate", "is_unclear"),
    [("I/cap/stay", True), ("exp(-I/cap)", True), ("0.02*I/cap", False), ("(I > cap)/stay", False), ("1/cap", False)],
)
def test_a_unit_that_the_rates_leave_open_draws_a_warning(rate, is_unclear):
    save_model(rate, version=2)
    assert ("whether it is a number of people" in sir(TOWNS).err) == is_unclear


def test_a_unit_needs_format_3_and_a_known_word():
    save_model("I/cap", cap=', unit = "people"', version=2)
    assert "needs format = 3" in sir(TOWNS, code=2).err
    save_model("I/cap", cap=', unit = "peple"')
    assert "unknown unit" in sir(TOWNS, code=2).err


@pytest.mark.parametrize("matrix", [CONTACTS * SIZES[:, None], CONTACTS / SIZES, CONTACTS / SIZES * SIZES.sum()])
def test_totals_and_contacts_per_pair_are_noticed(matrix):
    save_matrix(matrix)
    assert "is symmetric" in sir(f"simulate {GROUPED} {ROW}").err


def test_equal_groups_may_have_a_symmetric_matrix():
    save_groups(sizes=[100_000] * 3)
    save_matrix(CONTACTS + CONTACTS.T)
    assert not sir(f"simulate {GROUPED} {ROW}").err


@pytest.mark.parametrize(
    ("first", "then", "warns"),
    [
        ("--groups g.csv", "--contacts c.csv", True),
        ("", GROUPED, True),
        (GROUPED, "--contacts home.csv", True),
        (GROUPED, "--model sir", True),
        (GROUPED, SETTINGS, False),
        (GROUPED, GROUPED, False),
        (GROUPED, "--contacts home.csv --r0 2", False),
        ("", "--groups g.csv", False),
    ],
)
def test_a_piped_beta_does_not_silently_change_its_meaning(first, then, warns):
    row = sir(f"simulate {first} {ROW}").out
    assert ("means something else" in sir(f"simulate {then} --summary", row).err) == warns


def test_r0_is_that_of_open_settings():
    closed, full = (max(np.linalg.eigvals(HOME + weight * SCHOOL).real) for weight in (0.5, 1))
    done = sir(f"simulate {SETTINGS} {ROW} --set school=0.5")
    assert done.number("reproduction_number") == approx(2.5 * closed / full)
    assert sir("simulate --summary", done.out).out == done.out
    stored = f"r0,beta,gamma,school\n2.5,{0.5 / closed},0.2,0.5\n"
    assert sir(f"simulate {SETTINGS} --summary", stored).number("reproduction_number") == approx(2.5)


@pytest.mark.parametrize("form", ["csv", "tsv", "jsonl"])
@pytest.mark.parametrize(
    "names", [("-18 y", "+65", "=x"), ("NA", "null", "-"), ("007", "1e3", "1.0"), ("@a", "'b", "true")]
)
def test_every_name_survives_a_pipe(names, form):
    save_groups(names)
    save_matrix(CONTACTS, names=names)
    line = f"simulate {GROUPED} {ROW} --by-group"
    assert sir("simulate --summary", sir(f"{line} --format {form}").out).rows == sir(line).rows


@pytest.mark.parametrize(
    ("own", "doses"),
    [
        ("--set doses[old]=52", [30, 50, 520]),
        ("--set doses[old]=12 --set doses[young]=0", [0, 480, 120]),  # 12 is also the old's share by size
        ("--at '0:doses[old]=12;0:doses[young]=0'", [0, 480, 120]),
        ("--at 5:doses[old]=52", [105, 175, 320]),
        ("--at 0..5:doses[old]=0", [112.5 + 300 * 2887.5 / 9700, 187.5 + 300 * 4812.5 / 9700, 300 * 2000 / 9700]),
    ],
)
def test_own_doses_come_out_of_the_total(own, doses):
    line = f"vaccinate --groups g.csv --beta 0 --gamma 0.2 --infected 1e-9 --doses 60 {own} --days 10"
    assert sir(f"{line} --by-group --summary").column("total_vaccinated") == approx(doses)


def test_own_imports_come_out_of_the_total():
    line = "simulate --groups g.csv --beta 0 --gamma 0.2 --infected 0 --imports 10 --days 1 --by-group"
    assert sir(f"{line} --set imports[old]=6").column("I")[3:] == approx([1.5, 2.5, 6])
    assert "add up to more" in sir(f"{line} --set imports[old]=11").err


@pytest.mark.parametrize(
    ("name", "values", "flat"),
    [("theta", [0.01, 0.02, 0.1], 0.02), ("susceptibility", [1, 0.5, 2], 0.9), ("infected", [50, 0, 0], 7)],
)
def test_an_empty_cell_falls_back_on_the_table_of_groups(name, values, flat):
    save_groups(**{"theta": [0.1] * 3, name: values})
    line = f"capacity {GROUPED} --r0 2.5 --gamma 0.2"
    expected = [sir(f"{line} {more}").number("peak_hospitalized") for more in (f"--set {name}={flat}", "")]
    done = sir(line, f"plan,{name}\nflat,{flat}\nby age,\n")
    assert done.column("peak_hospitalized") == approx(expected)
    assert sir("capacity", done.out).column("peak_hospitalized") == approx(expected)


@pytest.mark.parametrize("text", ["susceptibility,population,group\n1,30,7\n2,70,8\n", "population,id\n30,7\n70,8\n"])
def test_a_parameter_in_the_first_column_names_no_group(text):
    Path("g.csv").write_text(text)
    done = sir("simulate --groups g.csv --beta 0.3 --gamma 0.2 --infected 0 --days 0 --by-group")
    assert (done.column("group"), done.column("S")) == ([7, 8], [30, 70])
