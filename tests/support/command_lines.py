"""Seeded command lines over every command, add-on, method and built-in model.

SIR_TEST_SEEDS=20 makes the tests that use them try twenty times as many.
"""

import csv
import io
import os
import random
import shlex
from functools import cache
from pathlib import Path

import pytest

from sir_cli.commands.shell.spec import load_command
from sir_cli.methods import METHODS, SDE
from sir_cli.models.library import BUILT_IN

from support.group_texts import save_bands

SEEDS = int(os.environ.get("SIR_TEST_SEEDS", "1"))
SMOOTH = [name for name, method in METHODS.items() if not method.is_random]
RANDOM = [name for name, method in METHODS.items() if method.is_random]

# What each command that reads scenarios needs beside one, to write a row about it.
QUESTIONS = {
    "simulate": {"summary": None},
    "capacity": {"theta": 0.1, "beds": 60},
    "beta-star": {"theta": 0.1, "beds": 60, "tolerance": 1e-3},
    "vaccinate": {"summary": None},
    "two-group": {"summary": None},
    "analyze": {},
    "converge": {"dt": 0.5},
    "optimize": {"at": "9:beta*=k", "over": "k=0.8:1", "minimize": "total_infected"},
    "sensitivity": {"at": "9:beta*=u", "set": "u=uniform(0.5,1)", "result": "total_infected", "draws": 64, "seed": 1},
}
SEARCHES = ("beta-star", "optimize", "sensitivity")
# The flags that ask for each add-on. `nu` has a flag only in vaccinate.
ADDING = {
    "imports": {"imports": 2},
    "vaccination": {"nu": 0.004},
    "doses": {"doses": 30},
    "efficacy": {"doses": 30, "efficacy": 0.7},
    "hospital": {"theta": 0.1, "stay": 6, "delay": 3},
    "stages": {"stages": "I=3"},
    "births": {"births": 0.002},
    "groups": {"groups": "g.csv", "contacts": "c.csv"},
    "moves": {"groups": "g.csv", "contacts": "c.csv", "moves": "m.csv"},
    "ageing": {"groups": "g.csv", "contacts": "c.csv", "ageing": None},
}
# This one needs its method, so `scenario` gives it to half the runs of sde.
ADDING_TO_SDE = {"noise": {"noise": "beta=0.01"}}
CHANGES = [
    "15:beta*=0.7",
    "10..30:beta*=0.5",
    "I>2%:beta*=0.7",
    "I>3%..I<1%:beta*=0.3",
    "incidence>0.3%..incidence<0.01%:beta*=0.6",
    "rt<1.5:beta*=0.8",
    "12:S->I=20",
    "20:gamma*=1.5",
]


def generators(*subject):
    """A random generator for each seed, which differs from one subject to the next."""
    return [random.Random(repr((subject, seed))) for seed in range(SEEDS)]


@cache
def flags_of(command):
    return {flag.name for flag in load_command(command).flags}


def takes(command, add_on):
    if (command, add_on) == ("two-group", "vaccination"):  # it has no --model to name this one
        return False
    return ADDING[add_on].keys() - {"nu"} | {"set"} <= flags_of(command)


def methods_of(command):
    """Those that it takes, without the random ones where it would make many runs."""
    if command == "converge":
        return [name for name in SMOOTH if METHODS[name].takes_dt]
    return SMOOTH if command in (*SEARCHES, "capacity") else list(METHODS)


def scenario(rng, command, add_ons=(), method=None, models=BUILT_IN):
    """The flags of an outbreak among 10,000 people, as far as the command takes them."""
    if not Path("g.csv").exists():
        save_bands()
    flags = {"r0": round(rng.uniform(1.6, 3), 2), "gamma": rng.choice([0.125, 0.2, 0.25]), "population": 10_000}
    flags |= {"infected": rng.choice([20, 50]), "f": 0.3, "days": rng.choice([40, 60])}
    flags["model"] = rng.choice(models)
    flags["method"] = method or rng.choice(methods_of(command))
    if flags["method"] in RANDOM:
        flags |= {"seed": rng.randrange(1000)} | ({"runs": 3} if command == "capacity" else {})
    if flags["method"] == SDE.name and command != "two-group" and rng.random() < 0.5:
        flags |= ADDING_TO_SDE["noise"]
    if command == "vaccinate" and not any("doses" in ADDING[add_on] for add_on in add_ons):
        add_ons = [*add_ons, "vaccination"]
    for add_on in add_ons:
        flags |= ADDING[add_on]
    if "doses" in flags:
        flags.pop("nu", None)
    if "nu" in flags and command != "vaccinate":
        flags |= {"model": flags["model"] + "+vaccination", "set": f"nu={flags['nu']}"}
    if command == "two-group" and "stages" in flags:
        flags["stages"] = "i_n=3"
    if rng.random() < 0.5:
        flags["at"] = rng.choice(CHANGES[:1] if command in ("two-group", "converge", "analyze") else CHANGES)
    return {name: value for name, value in flags.items() if name in flags_of(command)}


def some_add_ons(rng, command, *always):
    """Those, and at most one more."""
    usable = [add_on for add_on in ADDING if takes(command, add_on)]
    return [*always, *rng.sample(usable, min(len(usable), rng.randrange(2)))]


def commands_and_add_ons(commands=QUESTIONS):
    """Each command alone, and with each add-on that it takes."""
    pairs = [(command, [add_on]) for command in commands for add_on in ADDING if takes(command, add_on)]
    pairs = [(command, []) for command in commands] + pairs
    return [pytest.param(command, add_ons, id="+".join([command, *add_ons])) for command, add_ons in pairs]


def words(*flag_sets):
    """A flag with the value None is a switch."""
    pairs = [pair for flags in flag_sets for pair in flags.items()]
    return shlex.join(f"--{name}" if value is None else f"--{name}={value}" for name, value in pairs)


def ask(command, *flag_sets):
    return f"{command} {words(*flag_sets, QUESTIONS[command])}"


def table_of(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def assert_same(row, other, names, context, rel=1e-9):
    """In the columns named. `context` says how to run it again."""

    def agree(first, second):
        try:
            return float(first) == pytest.approx(float(second), rel=rel, abs=rel)
        except (TypeError, ValueError):
            return first == second

    gaps = {name: (row[name], other.get(name)) for name in names if not agree(row[name], other.get(name))}
    assert not gaps, f"{gaps} in {context}"
