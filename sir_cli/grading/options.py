"""What a teacher can say about how answers are read, and how far a number may be from the one expected."""

import re
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted
from sir_cli.grading.digits import AsPrinted, digits_of
from sir_cli.notation import checked_number, is_percentage, parse_number
from sir_cli.tables.read.options import ReadOptions

RTOL, ATOL = 1e-6, 1e-9
MOST_DECIMALS = 17

_ROUNDING = 2 * sys.float_info.epsilon  # 0.495 is within 0.005 of 0.5 as typed, though not quite in binary


class GradeOptions(NamedTuple):
    """The flags of `check`, each as typed. The grader checks them."""

    rtol: str | None = None
    atol: str | None = None
    tolerances: Sequence[str] = ()
    decimals: str | None = None
    keys: Sequence[str] = ()
    template: str | None = None
    last: bool = False
    reading: ReadOptions = ReadOptions()  # of the answers
    yes: str | None = None  # pieces of text that mean yes, with | between them
    no: str | None = None


class Tolerance(NamedTuple):
    """actual - expected may lie from `below` to `above`, each widened by `relative` times the expected size."""

    below: float
    above: float
    relative: float = 0

    def accepts(self, expected: Numbers, actual: Numbers, texts: Texts | None = None) -> Numbers:
        widening = self.relative * abs(expected)
        low, high = self.below - widening, self.above + widening
        slack = _ROUNDING * abs(expected).maximum(abs(actual))
        if self.below != 0:  # a bound of 0 stays exact
            low = low - slack
        if self.above != 0:
            high = high + slack
        gap = actual - expected
        return (gap >= low) & (gap <= high)


class Rounded(NamedTuple):
    """The expected number rounded to `decimals`, give or take the last digit. A percentage has its own decimals."""

    decimals: int

    def accepts(self, expected: Numbers, actual: Numbers, texts: Texts) -> Numbers:
        accepted = self._agree(expected, actual)
        cells = zip(texts, actual, strict=True)
        is_share = Numbers([float("%" in text and _is_read_as_share(text, number)) for text, number in cells])
        if not is_share.any():
            return accepted
        units = digits_of(texts, tuple(actual)).units
        is_right_as_shown = (units <= 10.0**-self.decimals) & (abs(actual - expected) <= units / 2)
        return is_share.where(self._agree(100 * expected, 100 * actual) | is_right_as_shown, accepted)

    def _agree(self, expected: Numbers, actual: Numbers) -> Numbers:
        scale = 10.0**self.decimals
        rounded = Numbers([round(number, self.decimals) for number in expected])
        return Tolerance(-1 / scale, 1 / scale).accepts(rounded, actual)


def _is_read_as_share(text: str, number: float) -> bool:
    """In a column of percentages, 16.3% is read as 16.3, whose decimals are already those shown."""
    whole = re.match(r"\D*(\d*)", text)
    return is_percentage(text) and whole is not None and abs(number) < max(float(whole[1] or 0), 0.01)


class Rule(NamedTuple):
    """A column's number passes if any of the tolerances accepts it."""

    tolerances: tuple[Tolerance | Rounded | AsPrinted, ...]
    is_own: bool = False  # a --tol names the column

    def accepts(self, expected: Numbers, actual: Numbers, texts: Texts) -> Numbers:
        accepted = Numbers(0)
        for tolerance in self.tolerances:
            accepted = accepted | tolerance.accepts(expected, actual, texts)
        return accepted


DEFAULT_RULE = Rule((Tolerance(-ATOL, ATOL, RTOL),))


def column_rules(options: GradeOptions, count: int, position: Callable[[str], int]) -> list[Rule]:
    """A rule for each of `count` columns. `position` finds the one that a --tol names."""
    parsed = [_parse_tolerance(text) for text in options.tolerances]
    unnamed = [tolerance for name, tolerance in parsed if name is None]
    rules = [_shared_rule(options, unnamed[-1] if unnamed else None)] * count
    for name, tolerance in parsed:
        if name is not None:
            rules[position(name)] = Rule((tolerance,), is_own=True)
    return rules


def _shared_rule(options: GradeOptions, tolerance: Tolerance | None) -> Rule:
    """Each flag that is given is a way to pass. The default would let 999740.5 pass for 999740.01, so it gives way."""
    given: list[Tolerance | Rounded] = []
    if options.rtol is not None or options.atol is not None:
        rtol = RTOL if options.rtol is None else checked_number("rtol", options.rtol)
        atol = ATOL if options.atol is None else checked_number("atol", options.atol)
        given.append(Tolerance(-atol, atol, rtol))
    if tolerance is not None:
        given.append(tolerance)
    if options.decimals is not None:
        given.append(Rounded(int(checked_number("decimals", options.decimals, most=MOST_DECIMALS, whole=True))))
    return Rule(tuple(given)) if given else DEFAULT_RULE


def _parse_tolerance(text: str) -> tuple[str | None, Tolerance]:
    """The column that a `--tol` names, if any, and its tolerance."""
    column, equals, limits = text.rpartition("=")
    tolerance = _parse_limits(limits)
    if tolerance is None:
        raise InputError(f"--tol: {quoted(text)} must be like 0.01, I=0.5, I=1% or beta_star=-0.005:0 (low:high).")
    return column.strip() if equals else None, tolerance


def _parse_limits(text: str) -> Tolerance | None:
    try:
        numbers = [parse_number(part) for part in text.split(":")]
    except InputError:
        return None
    match numbers:
        case [size] if size >= 0:
            return Tolerance(0, 0, relative=size) if is_percentage(text) else Tolerance(-size, size)
        case [below, above] if below <= above and "%" not in text:
            return Tolerance(below, above)
    return None
