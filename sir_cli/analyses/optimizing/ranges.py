"""Fits the ranges of `--over` into a request, and checks them against the parameters."""

from collections.abc import Sequence

from sir_cli.analyses.optimizing.goals import Range
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, printable
from sir_cli.models.groups import IN_GROUP, in_group
from sir_cli.notation import is_percentage
from sir_cli.parameters import COMMON, RANDOM, SYMBOLS
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.sources.flags import flagged_parameter, label
from sir_cli.scenarios.stream import Scenarios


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
