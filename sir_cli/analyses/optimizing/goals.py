"""Reads what `optimize` is asked: the objective, the conditions and the ranges."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.expressions import FUNCTIONS, Expression, names_in, parse_expression, substitute
from sir_cli.models.groups import in_group
from sir_cli.models.groups.brackets import IN_GROUP
from sir_cli.names import find_name
from sir_cli.notation import is_percentage, parse_number
from sir_cli.parameters import SYMBOLS

MOST_RANGES = 6  # beyond it, no affordable screening sees every valley
MOST_CONDITIONS = 32

_PERCENTAGE = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\s*%")
_WORD = re.compile(r"(?<![\w.])[^\W\d]\w*\b(?!\s*\()")  # not a function that is called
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


class Formula(NamedTuple):
    flag: str
    text: str
    tree: Expression

    @property
    def place(self) -> str:
        return f"--{self.flag} {quoted(self.text)}"

    def resolved(self, known: Collection[str], shares: Collection[str]) -> "Formula":
        """With each name spelt as its column is."""
        meanings: dict[str, Expression] = {}
        for word in sorted(names_in(self.tree)):
            name = find_name(word, known) or find_name(SYMBOLS.get(word.lower(), word), known)
            if name is None:
                raise InputError(f"{self.place}: {quoted(word)} is no result or parameter. {suggest(word, known)}")
            meanings[word] = name
        if (percentage := _PERCENTAGE.search(self.text)) and not set(meanings.values()) <= set(shares):
            share = f"{parse_number(percentage[0]):g}"
            raise InputError(f"{self.place}: it is not clear what % is taken of. Write {share}*population or {share}.")
        return self._replace(tree=substitute(self.tree, meanings))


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
    objective = _formula("minimize", minimize[0]) if minimize else _formula("maximize", maximize[0])
    return Goal(objective, [_condition(text) for text in subject_to], [_range(text) for text in over])


def _formula(flag: str, text: str) -> Formula:
    """A name such as theta[65+] may hold any sign, so it is parsed under a plain one."""
    names: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        names[plain := f"_group_{len(names)}_"] = in_group(match[1], match[2].strip())
        return plain

    try:
        plain = _PERCENTAGE.sub(lambda match: repr(parse_number(match[0])), IN_GROUP.sub(stand_in, text))
        tree = substitute(parse_expression(plain, set(_WORD.findall(plain)) - {*FUNCTIONS, "pi"}), names)
    except InputError as error:
        example = _CONDITION_EXAMPLE if flag == "subject-to" else "peak_infected or 'total_infected+1000*nu'"
        raise InputError(f"--{flag} {quoted(text)}: {error} Write one like {example}.") from None
    if not names_in(tree):
        raise InputError(f"--{flag} {quoted(text)}: it must use a result or a parameter, such as peak_infected.")
    return Formula(flag, text.strip(), tree)


def _condition(text: str) -> Formula:
    formula = _formula("subject-to", text)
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
