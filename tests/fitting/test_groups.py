"""Fits of models in groups, to curves from the solver in group_solver.py."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sir_cli

from oracles.group_solver import INFECTIONS, R, S, Solution, ill
from support.group_texts import BASE, GROUPED, HOME, OLD, SCHOOL, SETTINGS, save_groups, save_three_ages
from support.in_process import sir

TIMES = range(0, 81, 4)


@pytest.fixture(autouse=True)
def _three_ages(_in_an_empty_folder):
    save_three_ages()


def save_counts(**differences):
    epidemic = replace(BASE, **differences)
    solution = Solution(epidemic, TIMES[-1])
    states = np.array([solution.at(time) for time in TIMES])
    sick = np.array([ill(state) for state in states])
    new, healed = (np.diff(states[:, row], axis=0, prepend=states[:1, row]) for row in (INFECTIONS, R))
    columns = {"t": TIMES, "new": new.sum(axis=1), "new_old": new[:, 2], "healed_old": healed[:, 2]}
    columns |= {"ill_young": sick[:, 0], "ill_old": sick[:, 2], "all_old": states[:, INFECTIONS, 2]}
    lines = [columns, *zip(*columns.values(), strict=True)]
    Path("d.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return epidemic


def assert_finds(done, **expected):
    assert (done.row["status"], done.err) == ("ok", "")
    assert {name: done.number(name) for name in expected} == approx(expected, rel=1e-5)


def test_the_population_comes_from_the_file():
    save_counts()
    done = sir(f"fit d.csv {GROUPED} --observe incidence=new --gamma 0.2")
    assert_finds(done, beta=0.05, infected=20, population=10_000, reproduction_number=BASE.reproduction_number())


@pytest.mark.parametrize(
    "observed", ["incidence[old]=new_old", "I[old]=ill_old", "cumulative[old]=all_old", "removals[old]=healed_old"]
)
def test_one_group_s_susceptibility(observed):
    epidemic = save_counts(susceptibility=1 + 0.7 * OLD)
    done = sir(f"fit d.csv {GROUPED} --observe I[young]=ill_young --observe {observed} --estimate susceptibility[old]")
    assert_finds(done, beta=0.05, gamma=0.2, **{"susceptibility[old]": 1.7})
    later = sir("simulate --days 120 --summary", done.out)
    assert later.number("final_S") == approx(Solution(epidemic, 120).at(120)[S].sum(), rel=1e-5)


def test_a_setting_s_weight():
    save_counts(contacts=HOME + 0.6 * SCHOOL)
    done = sir(f"fit d.csv {SETTINGS} --observe I[young]=ill_young --observe I[old]=ill_old --estimate school")
    assert_finds(done, beta=0.05, gamma=0.2, school=0.6)


def test_what_the_file_gives_is_not_estimated():
    own = {"gamma": np.array([0.3, 0.2, 0.1]), "infected": np.array([15.0, 0, 2]), "recovered": 300 * OLD}
    save_groups(**own)
    save_counts(**own)
    line = f"fit d.csv {GROUPED} --observe incidence=new"
    assert_finds(sir(line), beta=0.05)
    assert_finds(sir(f"{line} --estimate population"), beta=0.05, population=10_000)
    assert "--groups" in sir(f"{line} --estimate gamma", code=2).err


def test_the_recovered_beside_the_file_s_first_cases():
    save_groups(infected=[300, 0, 0])
    save_counts(infected=np.array([300.0, 0, 0]), recovered=BASE.sizes / 5)
    done = sir(f"fit d.csv {GROUPED} --observe incidence=new --gamma 0.2 --estimate recovered")
    assert_finds(done, beta=0.05, recovered=2000)


def test_the_python_api():
    save_counts()
    found = sir_cli.fit("d.csv", observe={"I[old]": "ill_old"}, groups="g.csv", contacts="c.csv", beta=0.05)
    assert found.gamma == approx(0.2, rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "hint"),
    [
        (f"{GROUPED} --observe I[olde]=ill_old", "'old'"),
        (f"{GROUPED} --observe I=ill_old --estimate beta[olde]", "'old'"),
        (f"{GROUPED} --observe I=ill_old --set group=old", "--observe"),
        ("--population 1e4 --observe I[old]=ill_old", "--groups"),
        ("--population 1e4 --observe I=ill_old --contacts c.csv", "--groups"),
    ],
)
def test_refusals(flags, hint):
    save_counts()
    assert hint in sir(f"fit d.csv {flags}", code=2).err


@pytest.mark.parametrize(("columns", "more"), [({"gamma": [0.2] * 3}, ""), ({"theta": [0.1] * 3}, "--stay 8")])
def test_a_late_start_with_rates_by_group_is_that_with_one_rate(columns, more):
    save_counts()
    line = f"fit d.csv {GROUPED} --observe incidence=new --from 16 {more}"
    one = sir(f"{line} --gamma 0.2 {'--theta 0.1' if more else ''}")
    save_groups(**columns)
    each = sir(f"{line} {'--gamma 0.2' if more else ''}")
    names = ["beta", "infected", "recovered", *(["initial_H"] if more else [])]
    assert one.number("recovered") > 0
    assert list(map(each.number, names)) == approx(list(map(one.number, names)), rel=1e-5)


def test_a_forecast_warns_of_what_one_group_s_flag_or_change_would_do():
    save_counts()
    row = sir(f"fit d.csv {GROUPED} --observe incidence=new --gamma 0.2 --beta-every 20 --draws 5 --seed 1").out
    line = "simulate --ahead 60 --summary"
    assert "fitted days" in sir(f"{line} --set 'susceptibility[old]=0.2'", row).err
    assert "fitted days" in sir(f"{line} --contacts home.csv", row).err
    assert "sets beta again" in sir(f"{line} --at '82:beta[old]=0.02'", row).err
    assert sir(f"{line} {GROUPED} --at '82..200:beta[old]*=0.2'", row).err == ""
