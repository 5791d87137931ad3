"""What `optimize` is asked: the objective, the ranges, and conditions that must hold also as the row is printed."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from sir_cli.analyses.beds.results import EXCESS
from sir_cli.analyses.measuring import Formula, read_formula
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, printable, quoted
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.groups import IN_GROUP, in_group
from sir_cli.notation import is_percentage, parse_number
from sir_cli.parameters import COMMON, RANDOM, SYMBOLS
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.sources.flags import flagged_parameter, label
from sir_cli.scenarios.stream import Scenarios

MOST_RANGES = 6  # beyond it, no affordable screening sees every valley
MOST_CONDITIONS = 32

_OBJECTIVE_EXAMPLE = "peak_infected or 'total_infected+1000*nu'"
_CONDITION_EXAMPLE = "'peak_hospitalized<=2500'"

_MOST_WAYS = 256  # all of them for eight results
_ANY_FLOAT = Context(prec=400)  # holds every digit down to the finest place that can be asked for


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


def against_daily_beds(formula: Formula, warn: Callable[[str], None]) -> Formula:
    """For beds that change. The peak against the beds becomes each day's demand against that day's beds."""
    if not {"peak_hospitalized", "beds"} <= names_in(formula.tree):
        return formula
    excess: Expression = ("-", "peak_hospitalized", "beds")
    if formula.tree == excess:
        return formula._replace(tree=("+", EXCESS, 0.0))  # a bare name would need a column of its own
    if formula.flag == "subject-to":
        sign, smaller, larger = sides_of(formula)
        if (smaller, larger) == ("peak_hospitalized", "beds"):
            return formula._replace(tree=(sign, EXCESS, 0.0))
        if smaller == excess:
            return formula._replace(tree=(sign, EXCESS, larger))
    warn(
        f"{formula.place}: the beds change during the run, and here beds is their number at the start. To hold each "
        "day's demand against that day's beds, write 'peak_hospitalized<=beds' or 'peak_hospitalized-beds<=-100'."
    )
    return formula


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


def spelt_as_flag(span: Range) -> Range:
    """Add-ons are chosen by the exact names, before any model can match them loosely."""
    if match := IN_GROUP.fullmatch(span.name):
        return span._replace(name=in_group(match[1], match[2].strip()))
    name = SYMBOLS.get(span.name, span.name).replace("-", "_")
    if name in RANDOM or (name in COMMON and (COMMON[name].text or COMMON[name].switch)):
        raise InputError(f"--over {name}: it is not a quantity to choose. Give it as {label(name)}.")
    return span._replace(name=name)


def scenarios_with(ranges: Sequence[Range], request: Request, inputs: Inputs) -> Scenarios:
    """A parameter must be given to be varied, so each is given an end of its range."""
    try:
        return Scenarios(request, inputs)
    except InputError as error:
        flag, _, complaint = str(error).partition(": ")
        for span in ranges:
            if flag == label(span.name):
                raise InputError(f"--over {printable(span.name)}: {complaint}") from None
        raise


def placeholder(span: Range) -> tuple[str, str]:
    """In 0:10% only one end says that the range is of percentages."""
    low, high = span.ends
    return span.name, low if is_percentage(low) == span.is_percentage else high


def checked_ranges(ranges: Sequence[Range], scenarios: Scenarios, flagged: Sequence[str]) -> list[Range]:
    """With the names of their columns. `flagged` are the parameters that other flags give."""
    parameters = scenarios.parameters
    taken = {
        parameters[name].quantity: label(name) for word in flagged if (name := flagged_parameter(word, parameters))
    }
    checked = []
    for span in ranges:
        parameter = parameters[flagged_parameter(span.name, parameters) or span.name]
        place = f"--over {printable(span.name)}"
        if parameter.text or (scenarios.model.shaping and parameter.name in scenarios.model.shaping.parameters):
            raise InputError(f"{place}: it changes the model itself. Give {label(parameter.name)} a list, and compare.")
        if parameter.quantity in taken:
            raise InputError(f"{place}: {taken[parameter.quantity]} sets it too. Give only one of them.")
        taken[parameter.quantity] = f"another --over, of {printable(span.name)},"
        for text, value in zip(span.ends, (span.low, span.high), strict=True):
            if parameter.violations(Numbers(value)).any():
                raise InputError(f"{place}: {text} is out of range: it must be {parameter.domain}.")
        is_headcount = scenarios.is_random and parameter.counts_people and not span.is_percentage
        whole = parameter.whole or (is_headcount and span.low.is_integer() and span.high.is_integer())
        checked.append(span._replace(name=parameter.name, whole=whole))
    return checked


class Rounding(NamedTuple):
    """How results will be printed."""

    precision: int | None = None
    decimals: int | None = None
    keeps_whole_digits: bool = False  # as the formats for reading do

    def neighbours(self, value: float) -> list[float]:
        """The printable numbers on either side, the nearer first."""
        if not math.isfinite(value) or (self.precision is None and self.decimals is None):
            return [value]
        exact = Decimal(repr(value))
        place = exact.adjusted() - self.precision + 1 if self.precision else -(self.decimals or 0)
        unit = Decimal(1).scaleb(min(place, 0) if self.keeps_whole_digits else place)
        ways = (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
        return list(dict.fromkeys(float(exact.quantize(unit, way, _ANY_FLOAT)) for way in ways))


def rounded_within(
    conditions: Sequence[Formula], row: Mapping[str, Numbers], results: Sequence[str], rounding: Rounding
) -> dict[str, Numbers] | None:
    """Those of the `results` that the conditions use, or None if no rounding of them meets all."""
    used = [name for name in results if any(name in names_in(condition.tree) for condition in conditions)]
    ways = itertools.product(*(rounding.neighbours(row[name][0]) for name in used))
    for way in itertools.islice(ways, _MOST_WAYS):
        printed = {name: Numbers(value) for name, value in zip(used, way, strict=True)}
        if all(evaluate(condition.tree, {**row, **printed})[0] for condition in conditions):
            return printed
    return None
