"""A run that is stopped and resumed, watched late or sampled in lanes is the run that goes straight through."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from sir_cli import engine
from sir_cli.arrays import as_array
from sir_cli.engine import Checkpoint, Numbers
from sir_cli.errors import Reporter
from sir_cli.methods import METHODS
from sir_cli.models.model import INFECTIONS
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.scenarios.changes.schedules import Gauge, in_turn
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios

from support.model_files import FORCED, saved

EXACT = [name for name, method in METHODS.items() if not method.is_random]
CHANGES = [
    "15:beta=0.15;20:S->R=10%;30..50:beta*=0.5",
    "5..8 every 7:beta*=0.2;10 every 10:S->R=100",
    "I>300..I<150:beta*=0.1",
    "I>100:S->R=20%",
    "4..I>200:gamma*=0.5",
    "I>100..35:beta*=0.3",
]


def job_of(days, start=None, monitors=None, watch_from=None, **given):
    given = {"beta": "0.25:0.5:21", "gamma": "0.1", "population": "1e4", "infected": "20", "days": str(days)} | given
    request = Request(list(given.items()), Reporter())
    batch = next(Scenarios(request, Inputs("")).batches())
    if watch_from is not None:
        batch = batch._replace(watch_from=Numbers(watch_from))
    return Job(batch, request, [Stop(Numbers(days))], monitors or {}, [INFECTIONS], start=start)


def ending(outcomes):
    columns = [*outcomes.state.values(), outcomes.tallies[INFECTIONS]]
    if outcomes.times_triggered.any_given():
        columns += [outcomes.times_triggered, outcomes.time_triggered]
    return np.array([as_array(column) for column in columns])


@pytest.mark.parametrize("model", ["seir", "forced.toml"])
@pytest.mark.parametrize("at", CHANGES)
@pytest.mark.parametrize("method", EXACT)
def test_resuming_changes_nothing(method, at, model):
    saved(FORCED, "forced.toml")
    given = {"method": method, "at": at, "model": model}
    start = None
    for time in (Numbers(0), Numbers(10), Numbers.count(20, 21), Numbers(47)):
        start = job_of(70, start, **given).checkpoint_at(time)
    resumed, straight = job_of(70, start, **given).solve(), job_of(70, **given).solve()
    assert ending(resumed) == approx(ending(straight), rel=1e-6 if method == "rk45" else 1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_monitors_see_nothing_before_they_begin(method):
    """I passes 500 and peaks before day 45, and falls from then on."""
    given = {"beta": "0.6:0.8:21", "method": method, "seed": "1"}
    ill = job_of(60, monitors={"ill": Gauge("I", Numbers(500))}, watch_from=45, **given).solve().monitors["ill"]
    today = as_array(job_of(60, watch_from=45, **given).sample([45]).state["I"])
    assert as_array(ill.peak) == approx(today, abs=3 if METHODS[method].is_random else 1e-9)
    assert as_array(ill.peak_time) == approx(45, abs=0.5)
    assert as_array(ill.first_above.missing()).tolist() == (as_array(ill.peak) <= 500).tolist()
    assert (as_array(ill.time_above) <= 15).all()


@pytest.mark.parametrize("model", ["sir", "seir", "sirs"])
@pytest.mark.parametrize("method", METHODS)
def test_the_lanes_sample_what_a_trace_shows(method, model, monkeypatch):
    job = job_of(21, method=method, model=model, seed="3", at="7.5:beta*=0.5;I>60:S->R=5%")
    traced = []
    job.trace(traced.append, 0.75)
    for name in engine.instruction_sets():
        monkeypatch.setenv("SIR_SIMD", name)
        block = job.sample([0.75 * k for k in range(29)])
        assert block.state["I"].tobytes() == Numbers.join([part.state["I"] for part in traced]).tobytes()
        increments = Numbers.join([part.increments[INFECTIONS] for part in traced])
        assert block.increments[INFECTIONS].tobytes() == increments.tobytes()
        narrow = job.sample([0.75 * k for k in range(29)], only={"I"})
        assert {name: column.tobytes() for name, column in narrow.state.items()} == {"I": block.state["I"].tobytes()}
        assert narrow.increments[INFECTIONS].tobytes() == increments.tobytes()


def test_each_run_may_have_its_own_start_and_times():
    begins = Numbers.count(0, 21)
    start = Checkpoint(begins, {"S": Numbers(9000), "I": Numbers(100), "R": Numbers(900)})
    block = job_of(30, start, method="rk45", at="12:gamma=0.3").sample([0, 4], begins)

    def ill_after_four_days(begin, beta):
        def rates(t, y):
            return [-beta * y[0] * y[1] / 1e4, beta * y[0] * y[1] / 1e4 - (0.1 if t < 12 else 0.3) * y[1]]

        return solve_ivp(rates, (begin, begin + 4), [9000, 100], rtol=1e-10, atol=1e-10).y[1, -1]

    expected = [[100, ill_after_four_days(begin, beta)] for begin, beta in enumerate(np.linspace(0.25, 0.5, 21))]
    assert as_array(block.state["I"]).reshape(21, 2) == approx(np.array(expected), rel=1e-6)


def test_times_outside_a_run_are_missing():
    start = Checkpoint(Numbers(5), {"S": Numbers(9000), "I": Numbers(100), "R": Numbers(900)})
    ill = as_array(job_of(10, start, beta="0.3").sample([4, 5, 11]).state["I"])
    assert ill == approx([np.nan, 100, np.nan], nan_ok=True)


def test_the_agenda_foresees_windows_on_top_of_lasting_changes():
    request = Request([("beta", "0.4"), ("gamma", "0.1"), ("at", "10..30:beta*=0.5;20:beta=0.2")], Reporter())
    batch = next(Scenarios(request, Inputs("")).batches())
    stages = [(time[0], values["beta"][0]) for time, values in in_turn(batch.changes, batch.model, batch.values)]
    assert stages == [(10, 0.2), (20, 0.1), (30, 0.2)]


@pytest.mark.parametrize("shares", [[0, 0.025, 0.5, 0.5, 0.975, 1], [0.9, 0.1]])
def test_quantiles_of_columns_are_those_of_numpy(shares):
    table = np.random.default_rng(1).poisson(30, (101, 19)).astype(float)
    parts = [Numbers.from_array(part.ravel()) for part in np.split(table, [1, 40])]
    found = as_array(Numbers.column_quantiles(parts, 19, shares))
    assert found == approx(np.quantile(table, shares, axis=0).T.ravel())
