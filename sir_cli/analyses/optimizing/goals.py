"""Reads what `optimize` is asked: the objective, the conditions and the ranges."""

from collections.abc import Sequence
from typing import NamedTuple

from sir_cli.analyses.formulas import Formula, read_formula
from sir_cli.errors import InputError, quoted
from sir_cli.models.expressions import Expression, names_in
from sir_cli.notation import is_percentage, parse_number

MOST_RANGES = 6  # beyond it, no affordable screening sees every valley
MOST_CONDITIONS = 32

_OBJECTIVE_EXAMPLE = "peak_infected or 'total_infected+1000*nu'"
_CONDITION_EXAMPLE = "'peak_hospitalized<=2500'"


class Range(NamedTuple):
    name: str
    low: float
    high: float
    ends: tuple[str, str]  # as typed
    whole: bool = False

    @property
    def is_percentage(self) -> bool:
        return any(map(is_percentage, self.ends))


class Goal(NamedTuple):
    objective: Formula
    conditions: Sequence[Formula]  # each is a tree (sign, smaller side, larger side)
    ranges: Sequence[Range]

    @property
    def maximizes(self) -> bool:
        return self.objective.flag == "maximize"

    @property
    def names(self) -> set[str]:
        return set().union(*(names_in(formula.tree) for formula in (self.objective, *self.conditions)))


def sides_of(condition: Formula) -> tuple[str, Expression, Expression]:
    assert isinstance(condition.tree, tuple)
    return condition.tree


def read_goal(minimize: Sequence[str], maximize: Sequence[str], over: Sequence[str], subject_to: Sequence[str]) -> Goal:
    if len(minimize) + len(maximize) != 1:
        raise InputError(
            "give one --minimize or one --maximize, as in --minimize peak_infected. Other aims can be added to it, or "
            "be limits in --subject-to."
        )
    if not over:
        raise InputError("--over must say what may be chosen, as in --over beta=0.1:0.5.")
    if len(over) > MOST_RANGES:
        raise InputError(f"--over is given {len(over)} times, and the limit is {MOST_RANGES}. Fix or sweep the rest.")
    if len(subject_to) > MOST_CONDITIONS:
        raise InputError(f"--subject-to is given {len(subject_to)} times, and the limit is {MOST_CONDITIONS}.")
    objective = read_formula("minimize" if minimize else "maximize", (minimize or maximize)[0], _OBJECTIVE_EXAMPLE)
    return Goal(objective, [_condition(text) for text in subject_to], [_range(text) for text in over])


def _condition(text: str) -> Formula:
    formula = read_formula("subject-to", text, _CONDITION_EXAMPLE)
    if not (isinstance(formula.tree, tuple) and formula.tree[0] in ("<", "<=")):
        raise InputError(f"{formula.place}: a condition takes <=, <, >= or >, as in {_CONDITION_EXAMPLE}, in quotes.")
    return formula


def _range(text: str) -> Range:
    name, _, span = text.rpartition("=")
    ends = [end.strip() for end in span.split(":")]
    if not name.strip() or len(ends) != 2:
        raise InputError(f"--over: {quoted(text)} must be NAME=LOW:HIGH, as in --over beta=0.1:0.5.")
    try:
        low, high = map(parse_number, ends)
    except InputError as error:
        raise InputError(f"--over {quoted(text)}: {error}") from None
    if is_percentage(ends[0]) != is_percentage(ends[1]) and low and high:
        raise InputError(f"--over {quoted(text)}: write % after both ends, or after neither.")
    if low > high:
        raise InputError(f"--over {quoted(text)}: the range is reversed. Write {ends[1]}:{ends[0]}.")
    if low == high:
        raise InputError(f"--over {quoted(text)}: the range holds one value. Widen it, or give the value with --set.")
    return Range(name.strip(), low, high, (ends[0], ends[1]))
