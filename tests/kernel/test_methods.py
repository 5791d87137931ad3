"""Each deterministic method against an independent reference."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sir_cli

from oracles import reference
from support.model_files import FORCED, saved

pytestmark = pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")

METHODS = ["euler", "rk4", "rk45", "hazard"]
SLOPES = reference.sir_slopes(0.3, 0.1)


def states(**parameters):
    return sir_cli.simulate(**{"beta": 0.3, "gamma": 0.1} | parameters).array[:, 1:]


def summary(**parameters):
    return sir_cli.simulate(summary=True, **{"beta": 0.3, "gamma": 0.1} | parameters)


@pytest.mark.parametrize("method", ["euler", "heun", "midpoint", "rk4"])
@pytest.mark.parametrize("dt", [1, 0.25])
def test_fixed_steps_match_the_textbook_loop(method, dt):
    step = getattr(reference, f"{method}_step")
    expected = reference.march(step, SLOPES, reference.CITY, dt, int(120 / dt))
    assert states(method=method, dt=dt, days=120) == approx(expected, rel=1e-12)


def test_hazard_matches_its_loop():
    assert states(method="hazard", dt=2, days=80)[-1] == approx(reference.hazard_sir(0.3, 0.1, 2, 40), rel=1e-11)


def test_hazard_splits_competing_flows_in_proportion():
    _, infected, recovered, dead = states(model="sird", beta=0, gamma=3, delta=1, method="hazard", days=1)[-1]
    assert (infected, recovered, dead) == approx((200 * math.exp(-4), 150 * -math.expm1(-4), 50 * -math.expm1(-4)))


def test_hazard_never_goes_negative():
    assert states(model="sird", beta=900, gamma=70, delta=[33, 91, 57], method="hazard", days=9).min() >= 0


def test_rk45_matches_scipy_between_its_steps():
    times = np.arange(0, 200.1, 0.37)
    expected = reference.exact(SLOPES, reference.CITY, 201).sol(times).T
    assert states(method="rk45", days=times[-1], every=0.37)[: len(times)] == approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("method", "order", "dt"),
    [("euler", 1, 0.02), ("hazard", 1, 0.02), ("heun", 2, 0.05), ("midpoint", 2, 0.05), ("rk4", 4, 0.25)],
)
@pytest.mark.parametrize("forced", [False, True])
def test_each_method_has_its_order(method, order, dt, forced):
    def slopes(t, y):
        return reference.sir_slopes(0.3 * (1 + forced * 0.4 * math.cos(2 * math.pi * t / 30)), 0.1)(t, y)

    truth, model = reference.exact(slopes, reference.CITY, 40).y[:, -1], saved(FORCED) if forced else "sir"
    coarse, fine = (abs(states(model=model, method=method, dt=h, days=40)[-1] - truth).max() for h in (dt, dt / 2))
    assert math.log2(coarse / fine) == approx(order, abs=0.1)


def test_rk45_is_of_fifth_order():
    assert sir_cli.converge(beta=0.2, gamma=0.1, method="rk45", dt=[0.5, 0.25]).order[1] == approx(5, abs=0.25)


def test_rk45_follows_its_tolerance():
    truth = reference.exact(SLOPES, reference.CITY, 60).y[1, -1]
    errors = [abs(states(method="rk45", rtol=rtol, days=60)[-1, 1] / truth - 1) for rtol in (1e-4, 1e-7, 1e-10)]
    assert errors[0] > 30 * errors[1] > 900 * errors[2]
    assert errors[2] < 1e-9


@pytest.mark.parametrize(("tau", "kappa"), [(0.8, 4), (0.4, 4), (0.8, 8), (0.1, 2)])
def test_rk45_locates_the_stop(tau, kappa):
    def below(t, y):
        return y[1] - 1e-4

    expected = reference.exact(reference.sir_slopes(tau, 1 / kappa), (0.99, 0.01, 0), 200, events=below).t_events[0][0]
    found = sir_cli.simulate(
        tau=tau, kappa=kappa, population=1, infected="1%", method="rk45", until_infected=1e-4, summary=True
    )
    assert found.end_time == approx(expected, rel=1e-8)


def test_one_case_in_a_billion_peaks_on_time():
    assert summary(population=1, infected="1/1.4e9", method="rk45").peak_time == approx(109.148, abs=5e-4)


@pytest.mark.parametrize("method", METHODS)
def test_one_case_is_not_a_stable_state(method):
    found = summary(beta=0.09, gamma=0.05, infected=1, method=method, dt=None if method == "rk45" else 0.1)
    assert found.peak_infected == approx(reference.peak_infected(0.09, 0.05, (999_999, 1, 0)), rel=0.01)


def test_the_run_stops_after_the_first_quiet_step():
    changes = np.diff(reference.daily(0.3, 0.1, 400), axis=0)
    quiet = (abs(changes).max(axis=1) < 0.1) & (changes[:, 1] <= 0)
    assert summary().end_time == quiet.argmax() + 1


def test_a_threshold_above_the_start_waits_for_the_fall():
    infected = reference.daily(0.3, 0.1, 400)[:, 1]
    assert summary(until_infected=1000).end_time == np.flatnonzero(infected >= 1000)[-1] + 1


def test_the_last_step_is_shortened_to_land_on_the_end():
    expected = reference.euler_step(SLOPES, 0, reference.daily(0.3, 0.1, 2)[-1], 0.5)
    run = sir_cli.simulate(beta=0.3, gamma=0.1, days=2.5)
    assert list(run.t) == [0, 1, 2, 2.5]
    assert run.array[-1, 1:] == approx(expected, rel=1e-14)


@pytest.mark.parametrize("method", METHODS)
def test_thinning_does_not_change_the_run(method):
    whole, thin = (sir_cli.simulate(beta=0.3, gamma=0.1, method=method, every=every) for every in (None, 2.5))
    assert (thin.array[-1] == whole.array[-1]).all()
    assert (thin.array[:-1:2] == whole.array[:-1:5]).all()
    assert thin.array[3] == approx(sir_cli.simulate(beta=0.3, gamma=0.1, method=method, days=7.5).array[-1], rel=1e-9)


@pytest.mark.parametrize("method", ["euler", "rk4", "hazard"])
def test_without_transmission_infection_decays_exponentially(method):
    assert states(beta=0, method=method, dt=1e-4, days=30, every=30)[-1, 1] == approx(200 * math.exp(-3), rel=1e-4)


def test_without_recovery_infection_grows_logistically():
    expected = 1e6 / (1 + 4999 * np.exp(-0.3 * np.arange(61)))
    assert states(gamma=0, method="rk45", days=60)[:, 1] == approx(expected, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_with_nobody_infected_nothing_changes(method):
    assert (states(infected=0, recovered=5, method=method, days=10) == [999_995, 0, 5]).all()


def test_runs_with_one_rescaled_start_coincide():
    # Both have s_hat = 2.4 and i_hat = 0.03.
    first = states(susceptible=800, infected=10, recovered=190, method="rk45", days=100, every=10) * 3 / 1000
    second = (
        states(beta=3, gamma=0.5, susceptible=40, infected=0.5, recovered=59.5, method="rk45", days=20, every=2)
        * 6
        / 100
    )
    assert first[:, :2] == approx(second[:, :2], rel=1e-8)


@pytest.mark.parametrize("beta", [0.05, 0.12, 0.3, 1.5])
def test_long_runs_reach_the_final_size(beta):
    assert summary(beta=beta, method="rk45", days=5000).final_S == approx(
        reference.final_susceptible(beta, 0.1), rel=1e-8
    )


@pytest.mark.parametrize("method", METHODS)
@given(beta=st.floats(0, 1), gamma=st.floats(0.01, 1), share=st.floats(1e-9, 1), dt=st.sampled_from([1, 0.3, 1 / 7]))
def test_people_are_conserved_and_susceptibles_never_rise(method, beta, gamma, share, dt):
    run = states(beta=beta, gamma=gamma, population=1, infected=share, method=method, dt=dt, days=60)
    assert run.sum(axis=1) == approx(1, rel=1e-12)
    assert (np.diff(run[:, 0]) <= 1e-15).all()
    assert run.min() >= 0


class TestSchedules:
    @pytest.mark.parametrize(
        ("method", "dt", "error"), [("rk45", None, 1e-8), ("rk4", 0.3, 1e-5), ("euler", 7e-4, 1e-3)]
    )
    def test_a_two_day_lockdown_is_never_stepped_over(self, method, dt, error):
        state = reference.CITY
        for beta, days in ((0.3, 20), (0, 2), (0.3, 18)):
            state = reference.exact(reference.sir_slopes(beta, 0.1), state, days).y[:, -1]
        assert states(method=method, dt=dt, days=40, every=40, at=["22:beta=0.3", "20:beta=0"])[-1] == approx(
            state, rel=error
        )

    def test_a_step_longer_than_the_change_is_split(self):
        state = reference.CITY
        for beta, h in ((0.3, 2.5), (0.15, 1), (0.3, 1.5), (0.3, 5)):
            state = reference.euler_step(reference.sir_slopes(beta, 0.1), 0, state, h)
        run = sir_cli.simulate(beta=0.3, gamma=0.1, dt=5, days=10, at="2.5:beta*=0.5;3.5:beta*=2")
        assert list(run.t) == [0, 2.5, 3.5, 5, 10]
        assert run.array[-1, 1:] == approx(state, rel=1e-13)

    @pytest.mark.parametrize("method", METHODS)
    def test_the_peak_is_the_highest_of_several_waves(self, method):
        options = {"beta": 0.3, "gamma": 0.1, "method": method, "at": "25:beta=0;200:beta=0.3"}
        run, found = sir_cli.simulate(**options), summary(**options)
        assert found.peak_time > 200
        assert found.peak_infected == approx(run.I.max(), rel=2e-3)

    def test_the_infectious_period_can_change(self):
        assert (states(days=30, at="10:kappa=4") == states(days=30, at="10:gamma=0.25")).all()

    def test_a_stop_before_a_change_warns(self):
        with pytest.warns(sir_cli.SirWarning, match="before the change on day 500"):
            summary(until_infected=1, at="500:beta=1")
