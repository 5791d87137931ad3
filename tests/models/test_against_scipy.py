"""Generated models against an independent solver and next-generation matrix."""

import copy
from functools import cache

import numpy as np
import pytest
from pytest import approx

from oracles import reference
from oracles.model_generator import FIRST_CASES, POPULATION, generate
from oracles.model_solver import Equations, Solution
from support.in_process import sir

DAYS = 100
EXACTLY = f"--method rk45 --days {DAYS}"
WITH_DOSES = [("doses",), ("doses", "births"), ("doses", "waning"), ("doses", "births", "latent", "imports")]
MODELS = [generate(seed) for seed in range(18)] + [generate(seed, kind) for seed, kind in enumerate(WITH_DOSES)]


@cache
def solved(index):
    return Solution(MODELS[index], DAYS)


def those(wanted=lambda model: True):
    chosen = [pytest.param(k, id=f"{k}-{'+'.join(m.features)}") for k, m in enumerate(MODELS) if wanted(m)]
    return pytest.mark.parametrize("index", chosen)


@pytest.fixture
def model(index):
    MODELS[index].save()
    return MODELS[index]


@those()
def test_compartments_outputs_and_counts_over_time(model, index):
    truth, shown, times = solved(index), [*model.compartments, *model.outputs], range(0, DAYS + 1, 10)
    counts = [*model.named_flows, *(f"total_{name}" for name in model.named_flows), "incidence"]
    done = sir(f"simulate {model.flags} {EXACTLY} --every 10 -c {','.join(shown + counts)}")
    expected = {name: [truth.value(name, t) for t in times] for name in shown}
    expected["incidence"] = np.diff([truth.infections_by(t) for t in times], prepend=0)
    for name in model.named_flows:
        expected[f"total_{name}"] = [truth.total(name, t) for t in times]
        expected[name] = np.diff(expected[f"total_{name}"], prepend=0)
    for name, values in expected.items():
        assert done.column(name) == approx(values, rel=1e-6, abs=1e-6), name


@those()
def test_the_summary(model, index):
    truth, done = solved(index), sir(f"simulate {model.flags} {EXACTLY} --summary")
    peak_time, peak = truth.peak("I")
    infected = FIRST_CASES + truth.infections_by(DAYS)
    expected = {
        "population": POPULATION,
        "peak_infected": peak,
        "total_infected": infected,
        "attack_rate": infected / POPULATION,
        "reproduction_number": truth.basic_reproduction_number(),
        **{f"final_{name}": truth.value(name, DAYS) for name in model.compartments},
        **{f"total_{name}": truth.total(name, DAYS) for name in model.named_flows},
    }
    assert {name: done.number(name) for name in expected} == approx(expected, rel=1e-6, abs=1e-6)
    assert done.number("peak_time") == approx(peak_time, abs=1e-3)
    assert all("still rising" in line for line in done.err.splitlines())


@those()
@pytest.mark.parametrize("output", ["strain", "force"])
def test_the_peak_and_crossings_of_a_nonlinear_output(model, index, output):
    peak_time, peak = solved(index).peak(output)
    spells = solved(index).spells_above(output, 0.6 * peak)
    done = sir(f"capacity {model.flags} {EXACTLY} --of {output} --beds {0.6 * peak:.17g}")
    assert done.number("peak_hospitalized") == approx(peak, rel=1e-7)
    assert done.number("peak_time") == approx(peak_time, abs=1e-3)
    found = [done.number(name) for name in ("first_exceeded", "last_exceeded", "days_exceeded")]
    assert found == approx([spells[0, 0], spells[-1, 1], np.diff(spells).sum()], abs=1e-5)


@those()
def test_beta_star_finds_the_beta_whose_peak_just_fills_the_beds(model, index):
    beds = solved(index).peak("I")[1]
    done = sir(f"beta-star --model model.toml --gamma {model.gamma} {model.start} {EXACTLY} --of I --beds {beds:.17g}")
    assert done.number("beta_star") == approx(model.beta, rel=1e-6)


@those(lambda model: "caution" not in model.features)
def test_rt(model, index):
    truth = solved(index)
    expected = [truth.reproduction_number(truth.state(t)) for t in range(0, DAYS + 1, 10)]
    found = sir(f"simulate {model.flags} {EXACTLY} --every 10 -c t,rt").column("rt")
    assert found == approx(expected, rel=1e-6, abs=1e-8)


@those()
def test_r0_sets_the_beta_that_has_it(model):
    done = sir(f"simulate --model model.toml --r0 2.4 --gamma {model.gamma} {model.start} --days 1 --summary")
    assert Equations(model, done.number("beta")).basic_reproduction_number() == approx(2.4, rel=1e-9)


@those()
def test_r0_comes_back_as_it_was_given(model):
    done = sir(f"simulate --model model.toml --r0 2.4 --gamma {model.gamma} {model.start} --days 1 --summary")
    assert done.row["reproduction_number"] == "2.4"


@those(lambda model: "doses" not in model.features)
def test_vaccination_is_one_more_compartment_of_people(model, index):
    by_hand = copy.deepcopy(model)
    by_hand.add("V")
    by_hand.flow("S", "V", "0.02", name="vaccinated")
    if "births" in model.features:
        by_hand.flow("V", None, "mortality", name="buried")
    truth = Solution(by_hand, DAYS)
    expected = {
        "infections_averted": solved(index).infections_by(DAYS) - truth.infections_by(DAYS),
        **{f"final_{name}": truth.value(name, DAYS) for name in by_hand.compartments},
        **{f"total_{name}": truth.total(name, DAYS) for name in by_hand.named_flows},
    }
    done = sir(f"vaccinate {model.flags} {EXACTLY} --nu 0.02 --summary")
    assert {name: done.number(name) for name in expected} == approx(expected, rel=1e-6, abs=1e-6)


@those(lambda model: "doses" not in model.features)
@pytest.mark.parametrize(("method", "step"), [("euler", reference.euler_step), ("rk4", reference.rk4_step)])
def test_fixed_steps_are_the_textbook_ones(model, method, step):
    equations = Equations(model)
    states = reference.march(step, equations.slopes, equations.start, 0.5, 80)
    done = sir(f"simulate {model.flags} --method {method} --dt 0.5 --days 40")
    for position, name in enumerate(model.compartments):
        assert done.column(name) == approx(states[:, position], rel=1e-10), name


def test_the_models_with_doses_run_empty_with_and_without_inflow():
    for index in range(-len(WITH_DOSES), 0):
        assert len(solved(len(MODELS) + index).pieces) > 1


@those(lambda model: "doses" in model.features)
@pytest.mark.parametrize("method", ["euler", "rk4", "hazard"])
def test_short_fixed_steps_approach_the_solution_where_an_amount_empties_its_source(model, index, method):
    done = sir(f"simulate {model.flags} --method {method} --dt 0.002 --days {DAYS} --every 5 -c t,S,I,total_jabs")
    truth, times = solved(index), done.column("t")
    assert min(done.column("S")) >= 0
    assert done.column("total_jabs") == approx([truth.total("jabs", t) for t in times], abs=1)
    assert done.column("I") == approx([truth.value("I", t) for t in times], abs=1)


@those(lambda model: "births" in model.features or "doses" in model.features)
@pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard", "binomial", "gillespie"])
def test_the_counts_of_flows_account_for_everyone(model, method):
    chance = "--seed 4" if method in ("binomial", "gillespie") else ""
    done = sir(f"simulate {model.flags} --method {method} --days {DAYS} {chance} --summary")
    everyone = [done.number(f"final_{name}") for name in model.compartments if name in (*model.people, "D")]
    gained = done.number("total_born") - done.number("total_buried") if "births" in model.features else 0
    assert sum(everyone) == approx(POPULATION + gained, rel=1e-9)
    assert min(everyone) >= 0


@those(lambda model: model in MODELS[:9])
@pytest.mark.parametrize("method", ["binomial --dt 0.05", "gillespie"])
def test_the_mean_of_random_runs_follows_the_equations(model, index, method):
    done = sir(f"simulate {model.flags} --method {method} --days 10 --runs 200 --seed 2 --summary")
    for name in model.named_flows:
        totals = np.array(done.column(f"total_{name}"))
        # Five standard errors, and 4% for the step and for the mean of a nonlinear system.
        expected = solved(index).total(name, 10)
        assert totals.mean() == approx(expected, abs=5 * totals.std() / 200**0.5 + 0.04 * expected), name
