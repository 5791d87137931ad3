"""Gillespie runs whose rates use t, against the closed forms of Poisson and birth-and-death processes."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import cumulative_trapezoid

import sir_cli

from support.in_process import sir
from support.model_files import FORCED, saved

RUNS = 3000


def arrivals_at(rate):
    return saved(f"""
        format = 2
        compartments = ["I"]
        infected = ["I"]
        parameters = {{ k = 0 }}
        initial = {{ I = "1" }}
        flows = [{{ to = "I", rate = "{rate}" }}]
        outputs = {{ late = "I*(t > 2.5)" }}
    """)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("1 + cos(t)", 10 + math.sin(10)),
        ("1 - sin(3*t)", 10 + (math.cos(30) - 1) / 3),
        ("1e7*(t >= 7)*(t < 7.000001)", 10),
        ("1e4*exp(-((t - 6)/1e-3)^2)", 10 * math.sqrt(math.pi)),
        ("20*(mod(t, 2) <= 0.1)", 10),
        ("floor(t)/3", 15),
        ("abs(t - 4)", 26),
        ("max(0, (t - 7)^3)", 81 / 4),
        ("min(sqrt(t), 2)", 16 / 3 + 12),
        ("5/(1 + t) + log(1 + t)", 16 * math.log(11) - 10),
        ("0.5^t + (t == 3)", (1 - 0.5**10) / math.log(2)),
    ],
)
def test_arrivals_are_a_poisson_count_of_the_rates_integral(rate, expected):
    rows = sir_cli.simulate(model=arrivals_at(rate), method="gillespie", days=10, runs=RUNS, seed=1, summary=True)
    counts = np.asarray(rows.final_I) - 1
    assert counts.mean() == approx(expected, abs=4 * math.sqrt(expected / RUNS))
    assert counts.var() == approx(expected, rel=0.12)


@pytest.mark.parametrize("groups", ["", "--groups g.csv --contacts c.csv"])
def test_the_chance_of_dying_out_is_kendalls(groups):
    """Kendall (1948) gives it for a birth-and-death process with any rates."""
    saved("group,population\na,6e8\nb,4e8\n", "g.csv")
    saved("0.6,0.4\n0.6,0.4\n", "c.csv")
    t = np.linspace(0, 20, 20_001)
    decline = cumulative_trapezoid(0.2 - 0.25 * (1 + np.cos(2 * np.pi * t / 30)), t, initial=0)
    odds = np.trapezoid(0.2 * np.exp(decline), t)
    line = f"simulate --model {saved(FORCED)} --beta 0.25 --gamma 0.2 --set swing=1 --population 1e9 --infected 1"
    done = sir(f"{line} {groups} --method gillespie --days 20 --runs {RUNS} --seed 1 --summary -c final_I")
    assert np.mean(np.array(done.column("final_I")) == 0) == approx(odds / (1 + odds), abs=0.035)


def test_a_run_is_the_same_whatever_is_written_of_it():
    line = f"simulate --model {saved(FORCED)} --beta 0.3 --gamma 0.1 --population 500 --infected 5 --days 30 --seed 4"
    line += " --method gillespie --at 12:gamma*=2"
    summaries = sir(f"{line} --runs 40 --summary").column("final_S")
    assert sir(f"{line} --runs 40 --every 0.7").column("S")[-1] == summaries[-1]
    jumps = sir(line)
    assert jumps.column("S")[-1] == summaries[0]
    assert set(np.abs(np.diff(jumps.column("I")[:-1]))) == {1}


def test_a_condition_that_time_alone_meets_is_seen_between_jumps():
    line = f"simulate --model {arrivals_at('k')} --method gillespie --days 10 --seed 1 --summary"
    assert sir(f"{line} --at late>0.5:k=0").number("days_triggered") == approx(7.5, abs=1 / 64)


def test_a_rate_that_turns_negative_is_reported():
    done = sir(f"simulate --model {arrivals_at('100*cos(t)')} --method gillespie --days 10 --seed 1", code=None)
    assert "a rate was negative" in done.err


def test_a_long_wait_with_nothing_to_do_leaves_the_run_able_to_go_on():
    line = f"simulate --model {arrivals_at('k*(1 + cos(t))')} --method gillespie --days 610 --seed 1 --summary"
    assert sir(f"{line} --at '0..0.5 every 1:k*=2;600:k=100'").number("final_I") > 500
