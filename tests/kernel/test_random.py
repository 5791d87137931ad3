"""Seeded random runs against exact distributions."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import sir_cli
from sir_cli.analyses import bands as band_analysis

from oracles import reference
from support.model_files import BIRTHS, FORCED, saved
from support.shell import sh

pytestmark = pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")
both_methods = pytest.mark.parametrize("method", ["binomial", "gillespie"])
SMALL = {"beta": 0.3, "gamma": 0.1, "population": 300, "infected": 2, "seed": 1}


def runs(**parameters):
    return sir_cli.simulate(summary=True, **{"seed": 1} | parameters)


def assert_drawn_from(sample, distribution):
    """A chi-squared test over about 30 equally likely bins."""
    edges = np.unique(distribution.ppf(np.linspace(0.002, 0.998, 30)))
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    expected = np.diff([0, *distribution.cdf(edges), 1]) * len(sample)
    assert observed[expected < 1e-6].sum() == 0
    assert stats.chisquare(observed[expected >= 1e-6], expected[expected >= 1e-6]).pvalue > 1e-3


@pytest.mark.parametrize(("method", "dt", "count"), [("gillespie", None, 50_000), ("binomial", 0.02, 8000)])
def test_the_final_size_of_a_small_population(method, dt, count):
    chances = reference.final_size_distribution(0.4, 0.2, 19, 1)
    left = runs(beta=0.4, gamma=0.2, population=20, infected=1, method=method, dt=dt, runs=count).final_S
    assert stats.chisquare(np.bincount(left.astype(int), minlength=20), chances * count).pvalue > 1e-3


@pytest.mark.parametrize(("method", "dt"), [("gillespie", None), ("binomial", 0.01)])
def test_the_mean_of_a_large_population_follows_the_equations(method, dt):
    expected = reference.exact(reference.seir_slopes(0.5, 0.1, 0.2), (98_000, 0, 2000, 0), 30).y[:, -1]
    found = runs(
        model="seir", beta=0.5, gamma=0.1, population=1e5, infected=2000, days=30, method=method, dt=dt, runs=60
    )
    assert [found[f"final_{name}"].mean() for name in "SEIR"] == approx(expected, rel=0.015)


@pytest.mark.parametrize(
    ("people", "rate"), [(8, 0.5), (1000, 0.004), (40, 0.35), (300, 2), (1e6, 0.1), (1e13, 1e-3), (1e13, 2e-12)]
)
def test_one_step_is_binomial(people, rate):
    found = runs(beta=0, gamma=rate, population=people, infected=people, days=1, method="binomial", runs=40_000)
    assert_drawn_from(found.final_R, stats.binom(int(people), -math.expm1(-rate)))


@pytest.mark.parametrize("mean", [0.7, 9, 12, 400, 3e9])
def test_births_are_poisson(mean):
    model = 'format = 1\ncompartments = ["S", "I"]\ninfected = ["I"]\ninitial = { I = 1 }\n'
    model += f'flows = [{{ to = "S", rate = {mean} }}]'
    assert_drawn_from(runs(model=saved(model), days=1, method="binomial", runs=40_000).final_S, stats.poisson(mean))


def test_waiting_times_are_exponential_far_into_the_tail():
    waits = runs(beta=0, gamma=1, population=1, infected=1, method="gillespie", runs=400_000).end_time
    assert_drawn_from(waits, stats.expon())
    assert (waits > 8).sum() == approx(400_000 * math.exp(-8), rel=0.3)


@both_methods
def test_competing_flows_split_in_proportion(method):
    found = runs(model="sird", beta=0, gamma=0.3, delta=0.1, infected=50, method=method, runs=20_000)
    assert_drawn_from(found.final_D, stats.binom(50, 0.25))


@both_methods
def test_a_scheduled_change_is_exact(method):
    found = runs(beta=0, gamma=0.1, infected=100, at="2.5:gamma=0.4", days=4, method=method, runs=20_000)
    assert_drawn_from(found.final_I, stats.binom(100, math.exp(-0.25 - 0.6)))


@both_methods
def test_people_are_whole_and_conserved_and_the_run_ends_with_the_infection(method):
    run = sir_cli.simulate(method=method, **SMALL).array[:, 1:]
    assert (run == run.round()).all()
    assert (run.sum(axis=1) == 300).all()
    assert list(np.flatnonzero(run[:, 1] == 0)) == [len(run) - 1]


@both_methods
def test_a_dip_on_the_way_up_does_not_end_the_run(method):
    found = runs(method=method, until_infected=20, runs=200, **SMALL)
    assert ((found.final_I == 0) | (found.peak_infected >= 20)).all()
    assert 10 < found.final_I.max() < 20


def test_a_deterministic_row_s_stop_rule_does_not_end_a_random_run():
    first = "sir simulate --beta 0.3 --gamma 0.1 --population 300 --infected 2 --summary"
    assert set(sh(f"{first} | sir simulate --method binomial --runs 50 --summary").column("final_I")) == {0}


@both_methods
def test_rows_and_summaries_describe_the_same_run(method):
    whole, found = sir_cli.simulate(method=method, **SMALL), runs(method=method, **SMALL)
    thin = sir_cli.simulate(method=method, every=7.5, **SMALL)
    assert (found.peak_infected, found.peak_time, found.end_time) == (
        whole.I.max(),
        whole.t[whole.I.argmax()],
        whole.t[-1],
    )
    assert list(thin.I) == list(whole.I[np.searchsorted(whole.t, thin.t, side="right") - 1])


@both_methods
def test_each_run_has_its_own_stream(method):
    line = f"sir simulate --beta 0.3 --gamma 0.1 --population 300 --infected 5 --method {method} --seed 7"
    few, many = sh(f"{line} --runs 3 --jobs 1").out, sh(f"{line} --runs 70 --jobs 4").out
    assert many.startswith(few)
    third = sh(f"{line} --runs 3 --summary | sed -n '1p;4p' | sir simulate -c t,S,I,R,run --no-header").out
    assert few.endswith(third)
    assert sh(line.replace("seed 7", "seed 8")).out != sh(line).out


@both_methods
def test_quantiles_are_those_of_the_runs(method, monkeypatch):
    monkeypatch.setattr(band_analysis, "_NUMBERS_HELD", 5000)  # several windows of time
    scenario = {"method": method, "runs": 41, "every": 1, **SMALL}
    every_run = sir_cli.simulate(**scenario)
    bands = sir_cli.simulate(quantiles=[0.05, 0.5], **scenario)
    times = bands.t[::2]
    assert times[-1] == math.ceil(every_run.t.max())
    curves = [
        every_run.I[every_run.run == run][np.minimum(times, (every_run.run == run).sum() - 1).astype(int)]
        for run in range(1, 42)
    ]
    assert approx(np.quantile(curves, [0.05, 0.5], axis=0).T.ravel()) == bands.I


def test_quantiles_of_a_summary():
    scenario = {"method": "binomial", "runs": 50, **SMALL}
    expected = np.quantile(runs(**scenario).peak_infected, [0.1, 0.9])
    assert runs(quantiles=[0.1, 0.9], **scenario).peak_infected == approx(expected)


def test_the_chance_of_overflow_has_a_wilson_interval():
    scenario = {"method": "gillespie", "runs": 500, **SMALL}
    overflows = int((runs(**scenario).peak_infected > 30).sum())
    found = sir_cli.capacity(theta=1, beds=30, **scenario)
    assert found.probability_exceeded == overflows / 500 == approx(1 - 1 / 9, abs=0.05)
    interval = stats.binomtest(overflows, 500).proportion_ci(method="wilson")
    assert (found.probability_exceeded_low, found.probability_exceeded_high) == approx(interval)


@both_methods
def test_beta_star_keeps_the_risk_on_the_same_streams(method):
    scenario = {
        "gamma": 0.1,
        "population": 300,
        "infected": 2,
        "theta": 1,
        "beds": 30,
        "method": method,
        "runs": 400,
        "seed": 3,
    }
    found = sir_cli.beta_star(risk="10%", tolerance=1e-4, **scenario).beta_star
    at, above = sir_cli.capacity(beta=[found, found * 1.1], **scenario).probability_exceeded
    assert 0.07 < at <= 0.1 < above


def test_births_go_on_in_quantiles_after_infection_ends():
    scenario = {
        "beta": 0,
        "gamma": 5,
        "mu": 0.1,
        "population": 1000,
        "infected": 1,
        "recovered": 900,
        "days": 20,
        "seed": 1,
    }
    median = sir_cli.simulate(model=saved(BIRTHS), method="gillespie", runs=101, quantiles=[0.5], **scenario)
    assert median.R[-1] == approx(901 * math.exp(-2), rel=0.05)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--model model.toml --method gillespie", "Give --days"),
        ("--model sis --method binomial", "Give --days"),
        ("--population 1 --infected 1% --method binomial", "whole people"),
        ("--quantiles 50%", "--runs"),
        ("--quantiles 50 --method binomial --runs 5", "from 0 to 1"),
    ],
)
def test_what_cannot_be_drawn_is_refused(flags, complaint):
    saved(FORCED)
    assert complaint in sh(f"sir simulate --beta 0.3 --gamma 0.1 {flags}", code=2).err


def test_many_groups_jump_as_one_population_does():
    """Two halves that never meet, each mixing evenly: one has SIR's final size, and the other no case at all."""
    half = 70
    np.savetxt("c.csv", np.kron(np.eye(2), np.full((half, half), 1 / half)), delimiter=",")
    saved("group,population,infected\n" + "".join(f"g{g},100,{int(g < half)}\n" for g in range(2 * half)), "g.csv")
    scenario = {"groups": "g.csv", "contacts": "c.csv", "beta": 0.2, "gamma": 0.1, "method": "gillespie", "seed": 1}
    rows = runs(**scenario, runs=20)
    spared = optimize.brentq(lambda s: s - 0.99 * math.exp(-2 * (1 - s)), 0, 0.5)
    assert np.mean(rows.final_S) == approx(7000 + 7000 * spared, abs=4 * np.std(rows.final_S) / math.sqrt(20))
    course = sir_cli.simulate(**scenario)
    assert (course.I.max(), course.S[-1], course.I[-1]) == (rows.peak_infected[0], rows.final_S[0], 0)
    assert runs(**scenario, by_group=True).final_S[half:].tolist() == [100] * half
