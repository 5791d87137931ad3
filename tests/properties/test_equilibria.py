"""A very long run ends at one of the stable equilibria, whatever the model and its add-ons."""

import pytest

from support.command_lines import commands_and_add_ons, generators, scenario, some_add_ons, words
from support.in_process import sir


@pytest.mark.parametrize(("command", "add_ons"), commands_and_add_ons(["analyze"]))
def test_a_long_run_ends_at_a_stable_equilibrium(command, add_ons):
    for rng in generators("equilibria", add_ons):
        flags = scenario(rng, command, some_add_ons(rng, command, *add_ons), models=("sis", "sirs", "seirs"))
        line = words({"births": 0.002} | flags)
        end = sir(f"simulate {line} --method rk45 --rtol 1e-10 --days 1e5 --summary").row
        done = sir(f"analyze {line} --equilibria")
        names = [name for name in done.header if f"final_{name}" in end]
        stable = [[float(row[name]) for name in names] for row in done.rows if row["stable"] == "true"]
        assert pytest.approx([float(end[f"final_{name}"]) for name in names], rel=1e-5, abs=1e-3) in stable, line
        assert not done.err, line
