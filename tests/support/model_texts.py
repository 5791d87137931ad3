"""Small variations on SIR, written as model files."""

import json
from pathlib import Path

INFECTION = {"from": "S", "to": "I", "rate": "beta*I/N"}
RECOVERY = {"from": "I", "to": "R", "rate": "gamma"}
START = {"S": "susceptible", "I": "infected", "R": "recovered"}


def flow(source, target, rate=None, **more):
    entries = {"from": source, "to": target, "rate": rate, **more}
    return {key: value for key, value in entries.items() if value is not None}


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(entry)}" for key, entry in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def variant(extra="", own=None, **keys):
    """Writes SIR as m.toml, with `extra` compartments, its `own` parameters and other keys. Returns the flag."""
    document = {
        "format": 2,
        "compartments": ["S", "I", "R", *extra.split()],
        "infected": ["I"],
        "parameters": {"beta": {}, "gamma": {}, **(own or {})},
        "initial": START,
        "flows": [INFECTION, RECOVERY],
    } | keys
    Path("m.toml").write_text("".join(f"{k} = {_toml(v)}\n" for k, v in document.items() if v is not None))
    return "--model m.toml"


def ward(**keys):
    """A tenth of the cases go on to a bed, for eight days."""
    flows = [INFECTION, flow("I", "R", "0.9*gamma"), flow("I", "H", "0.1*gamma"), flow("H", "R", "1/8")]
    return variant("H", flows=flows, **keys)
