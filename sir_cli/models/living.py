"""Who dies, moves and ages."""

import re

from sir_cli.models.expressions import names_in
from sir_cli.models.model import Model

# The flows cannot tell the dead from the immune, as nobody leaves either.
_WORDS_FOR_DEATH = r"(?i)d(\d+|_.*)?|(.*_)?(dead|deaths?|died|deceased|fatal|fatalities)(_.*|\d+)?"


def living(model: Model) -> list[str]:
    """The compartments of those who die, move and age: the people but for the dead, and their shadows."""
    shadows = {stage for shadow in model.shadows for stage in model.stages_of(shadow.compartment)}
    return [
        name for name in model.compartments if name in shadows or (name in model.people and not _is_dead(model, name))
    ]


def _is_dead(model: Model, name: str) -> bool:
    if name in (*model.susceptible, *model.infected) or "recovered" in names_in(model.initial[name]):
        return False
    if any(flow.source == name for flow in model.flows):
        return False
    arrivals = [flow.name or "" for flow in model.flows if flow.target == name]
    return any(re.fullmatch(_WORDS_FOR_DEATH, word) for word in (name, *arrivals))
