"""Fits with changes and add-ons, to exact data whose truth is known."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import sir_cli
from sir_cli import InputError

from support.model_files import saved
from support.shell import sh

T = np.arange(0.0, 101, 2)
N = 1e5
TRUTH = {"beta": 0.4, "gamma": 0.125, "infected": 10}
SIMULATE = "sir simulate --beta 0.4 --gamma 0.125 --infected 10 --population 1e5 --days 100 --method rk45"
FIT = "sir fit --population 1e5"
SHARE = """
format = 2
compartments = ["S", "I", "R"]
infected = ["I"]
initial = { S = "susceptible", I = "infected", R = "recovered" }
parameters = { beta = {}, gamma = {}, p = { default = 0.5, max = 1 } }
flows = [{ from = "S", to = "I", rate = "2*p*beta*I/N" }, { from = "I", to = "R", rate = "gamma" }]
"""


def outbreak(begin, end, factor):
    """From SciPy, with beta multiplied in a window."""

    def slopes(t, y):
        infections = 0.4 * (factor if begin <= t < end else 1) * y[0] * y[1] / N
        return -infections, infections - 0.125 * y[1]

    return {"t": T, "I": solve_ivp(slopes, (0, 100), [N - 10, 10], t_eval=T, rtol=1e-11, atol=1e-9).y[1]}


def assert_finds(fitted, **truth):
    assert {name: fitted[name][0] for name in truth} == approx(truth, rel=1e-4)


@pytest.mark.parametrize(("at", "end"), [("begin:beta*=k", np.inf), ("begin..begin+28:beta*=k", 49.5)])
def test_the_day_and_the_strength_of_a_lockdown_need_no_guess(at, end):
    assert_finds(sir_cli.fit(outbreak(21.5, end, 0.35), population=N, at=at), **TRUTH, begin=21.5, k=0.35)


def test_negative_days_and_factors_cost_only_their_trials():
    fitted = sir_cli.fit(outbreak(20, np.inf, 0.3), population=N, at="day-30:beta*=1-cut", **TRUTH)
    assert_finds(fitted, day=50, cut=0.7)


def test_a_share_over_one_costs_only_its_trial():
    model = saved(SHARE)
    assert_finds(sir_cli.fit(outbreak(20, np.inf, 1.9), population=N, model=model, at="20:p*=k", **TRUTH), k=1.9)
    with pytest.raises(InputError, match=r"the changes take p to 1\.5"):
        sir_cli.fit(outbreak(20, np.inf, 1.9), population=N, model=model, at="20:p*=k", k=3)


def test_conditions_moves_and_r0():
    at = "--at 'I>5000..I<2000:beta*=0.2;10:S->R=10%;70:r0=2'"
    fitted = sh(f"{SIMULATE} {at} -c t,I | {FIT} {at}")
    assert {name: fitted.number(name) for name in TRUTH} == approx(TRUTH, rel=1e-4)


def test_a_dated_schedule_counts_from_the_start_of_the_fit_also_in_a_pipe(tmp_path):
    (tmp_path / "plan.csv").write_text("date,beta\n2020-03-21,0.2\n")
    data = sh(f"{SIMULATE} --start 2020-03-01 --at 20:beta=0.2 -c date,I")
    again = sh(f"{FIT} --schedule {tmp_path}/plan.csv | sir simulate --days 100 -c I", data.out)
    assert again.column("I") == approx(data.column("I"), rel=1e-5)


def test_a_date_needs_dated_data():
    with pytest.raises(InputError, match="the times in the data are not dates"):
        sir_cli.fit(outbreak(20, 40, 0.5), population=N, at="2020-03-21:beta*=k")


@pytest.mark.parametrize("kind", ["H", "admissions"])
def test_a_row_with_add_ons_gives_the_same_epidemic(kind):
    add_ons = "--stay 8 --delay 5 --theta 0.03 --stages I=3 --imports 2"
    data = sh(f"{SIMULATE} {add_ons} -c t,{kind}")
    fitted = sh(f"{FIT} {add_ons} --observe {kind}={kind}", data.out)
    assert fitted.row["model"] == "sir+imports+hospital+stages"
    assert [name for name in fitted.header if name.startswith("stages_")] == ["stages_I"]
    again = sh(f"sir simulate --days 100 -c {kind}", fitted.out)
    assert again.column(kind) == approx(data.column(kind), rel=1e-4)
