"""How far a number may be from the one expected."""

import sys
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted
from sir_cli.notation import is_percentage, parse_number

RTOL, ATOL = 1e-6, 1e-9

_ROUNDING = 2 * sys.float_info.epsilon  # 0.495 is within 0.005 of 0.5 as typed, though not quite in binary


class Tolerance(NamedTuple):
    """actual - expected may lie from `below` to `above`, each widened by `relative` times the expected size."""

    below: float
    above: float
    relative: float = 0

    def accepts(self, expected: Numbers, actual: Numbers) -> Numbers:
        widening = self.relative * abs(expected)
        low, high = self.below - widening, self.above + widening
        slack = _ROUNDING * abs(expected).maximum(abs(actual))
        if self.below != 0:  # a bound of 0 stays exact
            low = low - slack
        if self.above != 0:
            high = high + slack
        gap = actual - expected
        return (gap >= low) & (gap <= high)


def parse_tolerance(text: str) -> tuple[str, Tolerance]:
    """The column that a `--tol` names, and its tolerance."""
    column, equals, limits = text.rpartition("=")
    tolerance = _parse_limits(limits) if equals else None
    if tolerance is None:
        raise InputError(f"--tol: {quoted(text)} must be like I=0.5, I=1% or beta_star=-0.005:0 (low:high).")
    return column.strip(), tolerance


def _parse_limits(text: str) -> Tolerance | None:
    try:
        numbers = [parse_number(part) for part in text.split(":")]
    except InputError as error:
        raise InputError(f"--tol: {error}") from None
    match numbers:
        case [size] if size >= 0:
            return Tolerance(0, 0, relative=size) if is_percentage(text) else Tolerance(-size, size)
        case [below, above] if below <= above and "%" not in text:
            return Tolerance(below, above)
    return None
