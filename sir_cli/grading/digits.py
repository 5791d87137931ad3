"""Judges a number by the digits that it shows."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.notation import is_percentage
from sir_cli.rows import ZERO, all_true, broadcast

FEWEST_DIGITS = 3  # with fewer, a wrong number often looks like a rounded one
SINGLE_ROUNDING = 2.0**-24  # the most by which single precision rounds a number, relative to its size

_SINGLE_BITS = 24
_SLACK = 1e-12  # relative: what the order of a program's sums may change
_DOUBLE_ROUNDING = 1e-15
_NUMBER = re.compile(r"([^eE/]*\d[.,]?)(?:[eE]([+-]?\d{1,3}))?\s*%?")
_LONGEST_NUMBER = 300


class Digits(NamedTuple):
    units: Numbers  # what the last digit of each cell is worth; 0 where a cell shows none
    could_be_single: bool  # whether each may be a number of single precision, printed


@lru_cache(maxsize=64)  # an answer is held against many candidates
def digits_of(texts: Texts, numbers: tuple[float, ...]) -> Digits:
    units = [_unit(text, number) for text, number in zip(texts, numbers, strict=True)]
    return Digits(Numbers(units), all(map(_could_be_single, numbers, units)))


def _unit(text: str, number: float) -> float:
    """The number has been read already, and so tells what a comma in the text means."""
    parts = _NUMBER.fullmatch(text.strip()[:_LONGEST_NUMBER])
    if parts is None or not math.isfinite(number):
        return 0
    figures = re.sub(r"[^0-9]", "", parts[1]).lstrip("0")
    if figures and number:
        return float(f"1e{round(math.log10(abs(number)) - math.log10(int(figures)))}")
    if parts[2]:  # 0.00e+00 is nothing but 0
        return 0
    decimals = len(re.sub(r"^[^.,]*[.,]?", "", parts[1]).strip()) + 2 * is_percentage(text)
    return 10.0**-decimals


def _could_be_single(number: float, unit: float) -> bool:
    if not math.isfinite(number):
        return True
    fraction, exponent = math.frexp(number)
    miss = math.ldexp(abs(math.remainder(fraction * 2**_SINGLE_BITS, 1)), exponent - _SINGLE_BITS)
    return miss <= unit / 2 + _DOUBLE_ROUNDING * abs(number)


class AsPrinted(NamedTuple):
    """The expected number, to the digits that the answer shows."""

    leeway: Numbers = ZERO  # how far a right program's number may be off before it is printed
    single_leeway: Numbers = ZERO  # and how much further, if it computes in single precision
    counts_people: bool = False  # whole numbers are then fine enough, rounded or cut off
    step: Numbers | None = None  # of a time that is a count of steps, whose digits must tell one from the next
    excess: float | None = None  # of a bound, which must be rounded down: how far above it the true one may lie

    def accepts(self, expected: Numbers, actual: Numbers, texts: Texts) -> Numbers:
        digits = digits_of(texts, tuple(actual))
        units = self._units_allowed(digits.units, expected)
        leeway = self.leeway + _SLACK * abs(expected) + (self.single_leeway if digits.could_be_single else 0)
        gap = actual - expected
        is_cut_off = (gap > -units - leeway) | (abs(gap) <= leeway)
        if self.excess is not None:
            return is_cut_off & (gap <= self.excess)
        rounded = abs(gap) <= units / 2 + leeway
        if not (self.counts_people and all_true(digits.units >= 1)):
            return rounded
        cut_off = units.equals(1) & (gap <= leeway) & ((gap > -1 - leeway) & ~gap.equals(-1))
        return max(rounded, cut_off, key=Numbers.sum)  # a program does the one or the other

    def shows_too_few(self, expected: Numbers, actual: Numbers, texts: Texts, row: int) -> bool:
        """Whether that cell would be right, were its digits enough."""
        units = digits_of(texts, tuple(actual)).units
        allowed = broadcast(self._units_allowed(units, expected), len(texts))
        return allowed[row] < units[row] and abs(actual[row] - expected[row]) <= units[row] / 2

    def is_rounded_up(self, expected: Numbers, actual: Numbers, texts: Texts, row: int) -> bool:
        """Whether that cell is a bound that lies less than its last digit too high."""
        unit = digits_of(texts, tuple(actual)).units[row]
        return self.excess is not None and 0 < actual[row] - expected[row] < unit

    def _units_allowed(self, units: Numbers, expected: Numbers) -> Numbers:
        """A column with too few digits must be exact. In any other, a short cell has only lost its last zeros."""
        if self.step is not None:
            return (units <= self.step).where(units, 0)
        coarsest = _last_digit_needed(Numbers(max(abs(expected).max(), 0)))
        coarsest = _last_digit_needed(abs(expected)).maximum(coarsest.minimum(1))
        if self.counts_people:
            coarsest = coarsest.maximum(1)
        is_enough = (units <= coarsest * (1 + _SLACK)) & ~expected.equals(0)
        return units.minimum(coarsest) if is_enough.any() else ZERO


def _last_digit_needed(sizes: Numbers) -> Numbers:
    exponents = (sizes.log() / math.log(10) + _SLACK).floor()
    return (sizes > 0).where(10 ** (exponents - (FEWEST_DIGITS - 1)), 0)
