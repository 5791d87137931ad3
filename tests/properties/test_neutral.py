"""An add-on at its neutral value changes no default and no answer."""

from pathlib import Path

import pytest

from support.command_lines import (
    QUESTIONS,
    SEARCHES,
    SMOOTH,
    ask,
    assert_same,
    flags_of,
    generators,
    methods_of,
    scenario,
)
from support.in_process import sir

OF_SIR_ALONE = ("s_hat", "i_hat")
NEUTRAL = {
    "imports": {"imports": 0},
    "vaccination": {"set": "nu=0"},
    "doses": {"doses": 0},
    "efficacy": {"doses": 0, "efficacy": 0.5},
    "hospital": {"stay": 5, "theta": 0},
    "stages": {"stages": "I=1"},
    "births": {"births": 0},
    "groups": {"groups": "alike.csv"},
    "moves": {"groups": "alike.csv", "moves": "swaps.csv"},
}


def applies(command, add_on):
    if not NEUTRAL[add_on].keys() <= flags_of(command):
        return False
    if add_on == "hospital":  # it changes what is held against the beds
        return "theta" not in QUESTIONS[command]
    if add_on in ("vaccination", "doses", "efficacy"):
        return command not in ("vaccinate", "two-group")
    return (command, add_on) != ("two-group", "stages")


@pytest.mark.parametrize(
    ("command", "add_on"),
    [(command, add_on) for command in QUESTIONS for add_on in NEUTRAL if applies(command, add_on)],
)
def test_a_neutral_add_on_changes_nothing(command, add_on):
    for rng in generators(command, add_on):
        flags = scenario(rng, command, method=rng.choice([name for name in methods_of(command) if name in SMOOTH]))
        for name in rng.sample(["population", "infected", "days"], 2):
            if name != "days" or command not in (*SEARCHES, "vaccinate"):  # slow, or endless if endemic
                flags.pop(name, None)
        if "population" not in flags:  # its default may be 1
            flags.pop("infected", None)
            flags.pop("at", None)
        plain = sir(ask(command, flags))
        people = plain.number("population")
        Path("alike.csv").write_text(f"group,population\na,{people / 4}\nb,{people * 3 / 4}\n")
        Path("swaps.csv").write_text("0,0\n0,0\n")
        if add_on == "vaccination":
            flags["model"] += "+vaccination"
        added = sir(ask(command, flags, NEUTRAL[add_on]))
        assert_same(plain.row, added.row, set(plain.header) - {"model", *OF_SIR_ALONE}, ask(command, flags), rel=1e-5)
