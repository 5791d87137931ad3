"""Numbers and names as people type them: 0.3, 1/14, 10% or 1e6, and "Peak time" for peak_time."""

import math
import re
from collections.abc import Collection

from sir_cli.errors import InputError, quoted

_DECIMAL = re.compile(
    r"""
    ( [+-]? )                           # sign
    ( \d+ (?:_\d+)* )?                  # whole part
    (?: \. ( \d+ (?:_\d+)* )? )?        # decimals
    (?: [eE] ( [+-]? \d{1,3} ) )?       # power of ten
    """,
    re.ASCII | re.VERBOSE,
)
_LARGEST = 10**300  # a float holds this, and its reciprocal, with room to spare
_LONGEST_TEXT = 400  # room to write the largest out; exact arithmetic on far longer digits would be slow

Ratio = tuple[int, int]

_IGNORED = str.maketrans("", "", " -_\t\u00a0")
_TIME_KEYS = ("t", "time", "date", "hour", "hours", "day", "days", "week", "weeks", "month", "months", "year", "years")


def _parse_decimal(text: str) -> Ratio | None:
    match = _DECIMAL.fullmatch(text.strip())
    if not match:
        return None
    sign, whole, decimals, power = match.groups(default="")
    if not whole and not decimals:
        return None
    decimals = decimals.replace("_", "")
    digits = int(sign + whole + decimals)
    exponent = int(power or 0) - len(decimals)
    return (digits * 10**exponent, 1) if exponent >= 0 else (digits, 10**-exponent)


def _parse_fraction(text: str) -> Ratio | None:
    """A decimal, or one divided by another. The denominator may be 0 or negative."""
    top, slash, bottom = text.partition("/")
    over = _parse_decimal(top)
    under = _parse_decimal(bottom) if slash else (1, 1)
    if over is None or under is None:
        return None
    return over[0] * under[1], over[1] * under[0]


def parse_ratio(text: str) -> Ratio:
    """The exact value, as a numerator and a positive denominator in lowest terms."""
    body = text.strip().replace("−", "-")
    fraction = _parse_fraction(body.removesuffix("%")) if len(body) <= _LONGEST_TEXT else None
    if fraction is None:
        raise InputError(f"{quoted(text)} is not a finite number. Write one like 0.3, 1/14, 10% or 1e6.")
    numerator, denominator = fraction
    if denominator == 0:
        raise InputError(f"{quoted(text)} divides by zero.")
    if body.endswith("%"):
        denominator *= 100
    if abs(numerator) > abs(denominator) * _LARGEST or 0 < abs(numerator) * _LARGEST < abs(denominator):
        raise InputError(f"{quoted(text)} is out of range. Keep to sizes from 1e-300 to 1e300.")
    common = math.gcd(numerator, denominator) * (1 if denominator > 0 else -1)
    return numerator // common, denominator // common


def parse_number(text: str) -> float:
    numerator, denominator = parse_ratio(text)
    return numerator / denominator


def is_percentage(text: str) -> bool:
    return text.rstrip().endswith("%")


def is_distribution(text: str) -> bool:
    """Whether it is meant as one, such as uniform(0.2,0.4)."""
    return "(" in text and re.search(r"[A-Za-z]\s*\(", text[:_LONGEST_TEXT]) is not None


def checked_number(
    flag: str, text: str, least: float = 0, most: float = math.inf, above: bool = False, whole: bool = False
) -> float:
    """The value of a flag that takes one number, from `least` (or strictly `above` it) to `most`."""
    try:
        value = parse_number(text)
    except InputError as error:
        raise InputError(f"--{flag}: {error}") from None
    too_small = value <= least if above else value < least
    if too_small or value > most or (whole and not value.is_integer()):
        raise InputError(f"--{flag}: {quoted(text)} is out of range: it must be {_domain(least, most, above, whole)}.")
    return value


def _domain(least: float, most: float, above: bool, whole: bool) -> str:
    words = f"above {least:g}" if above else f"at least {least:g}"
    if most < math.inf:
        words += f" and at most {most:g}"
    return f"a whole number, {words}" if whole else words


def name_key(name: str) -> str:
    """A key that is equal for names that differ only in case, spaces, `-` and `_`."""
    return name.casefold().translate(_IGNORED)


def find_name(word: str, names: Collection[str]) -> str | None:
    """The name that `word` means: itself, or else the only one that matches loosely."""
    if word in names:
        return word
    matches = [name for name in names if name_key(name) == name_key(word)]
    return matches[0] if len(matches) == 1 else None


def is_time_name(title: str) -> bool:
    """Whether a title names a time, such as "t", "Day" or "time (weeks)"."""
    without_unit = title.replace("[", "(").partition("(")[0]
    return name_key(without_unit) in _TIME_KEYS
