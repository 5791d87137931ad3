"""A run with no end gives the verdict of a very long one, or warns."""

import pytest

from sir_cli.methods import METHODS

from support.command_lines import ADDING, ask, assert_same, generators, scenario, some_add_ons
from support.in_process import sir

LATE_CHANGES = [
    "0..300:beta*=0.3",
    "20..250:beta*=0.2",
    "400:beta*=3",
    "0:beta*=0.2;300:beta*=5;350:S->I=20",
    "I>1%..I<5:beta*=0.2",
    "I>1%:beta*=0.2;I<2:beta*=8",
    "300:beds=1",
]
VERDICT = ["exceeded", "peak_hospitalized"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("add_on", ADDING)
def test_a_run_with_no_end_misses_no_wave(add_on, method):
    for rng in generators(add_on, method):
        flags = scenario(rng, "capacity", some_add_ons(rng, "capacity", add_on), method)
        flags |= {"at": rng.choice(LATE_CHANGES)}
        del flags["days"]
        endless = sir(ask("capacity", flags), code=None)
        if endless.code == 2:
            assert "Give --days" in endless.err
        elif not endless.err:
            long = sir(ask("capacity", flags, {"days": 1500}))
            assert_same(endless.row, long.row, VERDICT, ask("capacity", flags), rel=1e-4)
