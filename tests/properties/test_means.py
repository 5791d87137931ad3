"""The mean of many random runs of a large outbreak is near the equations' answer."""

from statistics import fmean, stdev

import pytest

from sir_cli.methods import METHODS

from support.command_lines import ADDING, RANDOM, ask, generators, scenario, some_add_ons
from support.in_process import sir

RUNS = 40
# A step, and the curvature of the rates, each bias the mean a little.
STEP, BIAS = 0.05, 0.02


@pytest.mark.parametrize("method", RANDOM)
@pytest.mark.parametrize("add_on", ADDING)
def test_random_runs_follow_the_equations(add_on, method):
    for rng in generators(add_on, method):
        flags = scenario(rng, "simulate", some_add_ons(rng, "capacity", add_on), method)
        flags |= {"infected": 300, "days": 25, "at": rng.choice(["8:beta*=0.6", "5..12:gamma*=2", "6:S->I=3%"])}
        step = {"dt": STEP} if METHODS[method].takes_dt else {}
        runs = sir(ask("simulate", flags, step, {"runs": RUNS}))
        flags = {name: value for name, value in flags.items() if name not in ("seed", "noise")}
        equations = sir(ask("simulate", flags | {"method": "rk45"}))
        for name in (name for name in equations.header if name.startswith(("final_", "total_"))):
            counts, expected = runs.column(name), equations.number(name)
            allowed = 4.5 * stdev(counts) / RUNS**0.5 + BIAS * expected + 0.5
            assert fmean(counts) == pytest.approx(expected, abs=allowed), (name, ask("simulate", flags))
