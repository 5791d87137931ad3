"""Euler-Maruyama against the closed forms of linear and logistic diffusions."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import sir_cli

from support.group_texts import save_three_ages
from support.in_process import sir
from support.model_files import saved

RATIO = """
format = 2
compartments = ["S", "I"]
infected = ["I"]
parameters = { beta = {}, noise_gamma = 0, gamma = {}, period = 10 }
initial = { S = "susceptible", I = "infected" }
flows = [{ from = "S", to = "I", rate = "beta*I/N" }, { from = "I", to = "S", rate = "gamma + 1/period" }]
"""


def ends(name="final_I", **scenario):
    rows = sir_cli.simulate(summary=True, **{"method": "sde", "seed": 1, "runs": 4000} | scenario)
    return np.asarray(rows[name])


def assert_moments(sample, mean, variance):
    """Each within 4 of its standard errors."""
    squares = (sample - sample.mean()) ** 2
    assert sample.mean() == approx(mean, abs=4 * math.sqrt(variance / len(sample)))
    assert squares.mean() == approx(variance, abs=4 * squares.std() / math.sqrt(len(sample)))


def test_one_step_is_normal_with_the_variance_of_a_poisson_count():
    recovered = ends("final_R", beta=0, gamma=0.1, infected=1e5, days=1, runs=200_000)
    deviates = (recovered - 1e4) / 100
    assert stats.kstest(deviates, "norm").pvalue > 1e-3
    beyond = 2 * stats.norm.sf(3.7) * len(deviates)  # the ziggurat's tail
    assert (abs(deviates) > 3.7).sum() == approx(beyond, abs=4 * math.sqrt(beyond))


@pytest.mark.parametrize("model", ["sir", "sis"])
def test_early_growth_has_the_moments_of_a_birth_and_death_process(model):
    infected = ends(model=model, beta=0.3, gamma=0.1, population=1e12, infected=100, days=5, dt=0.01)
    assert_moments(infected, 100 * math.e, 100 * 2 * math.e * (math.e - 1))


def test_the_chance_of_dying_out_is_that_of_fellers_diffusion():
    infected = ends(model="sis", beta=0.3, gamma=0.1, population=1e12, infected=1, days=10, dt=0.01)
    assert (infected == 0).mean() == approx(math.exp(-1 / (1 - math.exp(-2))), abs=0.03)
    assert infected.mean() == approx(math.exp(2), abs=4 * infected.std() / math.sqrt(len(infected)))


@pytest.mark.parametrize("noise", [{"beta": 0.2}, {"gamma": 0.2}, {"beta": 0.12, "gamma": 0.16}])
def test_white_noise_makes_early_growth_a_geometric_brownian_motion(noise):
    """Itô's reading: the logarithm drifts by half the variance less."""
    infected = ends(beta=0.3, gamma=0.1, population=1e18, infected=1e9, recovered=1e10, days=5, dt=0.02, noise=noise)
    assert_moments(np.log(infected / 1e9), (0.2 - 0.04 / 2) * 5, 0.04 * 5)


def test_noisy_sis_settles_into_its_stationary_density():
    """The density solves the Fokker-Planck equation of the model of Gray et al. (2011)."""
    share = np.linspace(0.01, 0.97, 4000)
    drift, variance = 0.5 * share * (1 - share) - 0.25 * share, (0.3 * share * (1 - share)) ** 2
    log_density = integrate.cumulative_trapezoid(2 * drift / variance, share, initial=0) - np.log(variance)
    weights = np.exp(log_density - log_density.max())
    mean = np.average(share, weights=weights)
    scenario = {"model": "sis", "beta": 0.5, "gamma": 0.25, "population": 1e9, "infected": "50%", "runs": 2000}
    infected = ends(**scenario, noise={"beta": 0.3}, dt=0.02, days=30)
    assert_moments(infected / 1e9, mean, np.average((share - mean) ** 2, weights=weights))


@pytest.mark.parametrize("flags", ["", "--noise beta=2", "--doses 2", "--groups g.csv --contacts c.csv --stages E=2"])
def test_a_tiny_outbreak_keeps_its_people_and_ends(flags):
    save_three_ages()
    line = f"simulate --model seir --r0 2 --gamma 0.3 --population 30 --infected 2 {flags} --method sde"
    done = sir(f"{line} --dt 0.25 --runs 30 --seed 2 --days 60")
    people = np.array([done.column(name) for name in done.header if name in tuple("SEIRV")])
    assert people.min() == 0
    assert people.sum(axis=0) == approx(30, rel=1e-9)
    assert set(sir(f"{line} --runs 30 --seed 2 --summary").column("final_I")) == {0}


def test_noise_sweeps_pipes_and_changes():
    line = "simulate --beta 0.3 --gamma 0.1 --days 20 --method sde --seed 3 --summary"
    rows = sir(f"{line} --noise beta=0,0.1")
    calm, noisy = rows.column("final_I")
    assert calm == sir(line).number("final_I") != noisy
    assert sir("simulate --summary", rows.out).column("final_I") == [calm, noisy]
    assert sir(f"{line} --noise beta=0.1 --at 0:noise_beta=0").number("final_I") == calm
    assert "only --method sde has white noise" in sir("simulate --summary --method rk45", rows.out).err


def test_analyze_takes_a_noisy_row_without_a_word():
    row = sir("simulate --beta 0.3 --gamma 0.1 --days 2 --method sde --seed 3 --noise beta=0.1 --summary")
    done = sir("analyze", row.out)
    assert (done.number("reproduction_number"), done.err) == (approx(3), "")


def test_noise_on_a_fitted_row_begins_today():
    row = "beta,gamma,population,infected,method,loss,data_end\n0.3,0.1,1e12,100,rk45,poisson,10\n"
    done = sir("simulate --ahead 1 --every 1 --method sde --seed 1 --noise beta=0.1 -c I", row)
    assert (done.column("I")[0], done.err) == (approx(100 * math.exp(0.2 * 10)), "")


@pytest.mark.parametrize("flags", ["--noise beta[old]=0.1", "--noise beta=0.1 --at 5:noise_beta[old]=0.2"])
def test_one_group_cannot_have_a_noise_of_its_own(flags):
    save_three_ages()
    assert "beta[old]" in sir(f"simulate --r0 2 --gamma 0.1 --groups g.csv --method sde {flags}", code=2).err


def test_noise_too_strong_for_the_step_is_reported():
    line = "simulate --beta 0.3 --gamma 0.1 --method sde --seed 1 --days 1 --noise beta=1"
    assert "Use --dt 0.1" in sir(line).err
    assert sir(f"{line} --dt 0.1").err == ""


def test_a_users_own_name_may_begin_like_a_strength():
    done = sir("simulate --beta 0.3 --gamma 0.1 --at 5:beta*=noise_cut --set noise_cut=0.5 --summary")
    assert done.rows[0]["model"] == "sir"
    own = sir(f"simulate --model {saved(RATIO)} --beta 0.3 --gamma 0.1 --set noise_gamma=1 --days 3 --summary")
    assert own.rows[0]["model"] == "model.toml"


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--noise beta=0.1", "needs --method sde"),
        ("--method sde --noise beta=-1", "at least 0"),
        ("--method sde --noise beta", "NAME=VALUE"),
        ("--method sde --noise period=1 --model model.toml", "linear"),
        ("--method sde --noise doses=1 --doses 10", "linear"),
        ("--method sde --population 1 --infected 1%", "Give --population"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, complaint):
    saved(RATIO)
    assert complaint in sir(f"simulate --beta 0.3 --gamma 0.1 --days 9 {flags}", code=2).err


def test_a_step_that_overshoots_without_any_noise_is_too_long():
    done = sir("simulate --beta 0.3 --gamma 1.5 --method sde --seed 1 --summary", code=None)
    assert done.code != 0
    assert "--dt 0.5" in done.err


def test_the_state_of_endemic_runs_draws_no_warning_of_a_later_peak():
    line = "simulate --model sis --beta 0.5 --gamma 0.25 --infected 50% --method sde --days 40 --runs 99 --seed 1"
    assert sir(f"{line} --summary -c final_I").err == ""
    assert "higher peak" in sir(f"{line} --summary -c peak_infected").err
