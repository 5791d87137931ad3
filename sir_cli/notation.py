"""One number as people type it: 0.3, 1/14, 10%, 1e6 or 1_000_000."""

import math
import re

from sir_cli.errors import InputError, quoted

_DECIMAL = re.compile(r"([+-]?)(\d+(?:_\d+)*)?(?:\.(\d+(?:_\d+)*)?)?(?:[eE]([+-]?\d{1,3}))?", re.ASCII)
_LONGEST = 400

Ratio = tuple[int, int]


def _parse_decimal(text: str) -> Ratio | None:
    match = _DECIMAL.fullmatch(text.strip())
    if not match or not (match[2] or match[3]):
        return None
    decimals = (match[3] or "").replace("_", "")
    digits = int(match[1] + (match[2] or "0") + decimals)
    exponent = int(match[4] or 0) - len(decimals)
    return (digits * 10**exponent, 1) if exponent >= 0 else (digits, 10**-exponent)


def parse_ratio(text: str) -> Ratio:
    """The exact value, as a numerator and a positive denominator in lowest terms."""
    body = text.strip().replace("−", "-")
    top, slash, bottom = body.removesuffix("%").partition("/")
    over = _parse_decimal(top) if len(body) <= _LONGEST else None
    under = _parse_decimal(bottom) if slash and over else (1, 1)
    if over is None or under is None:
        raise InputError(f"{quoted(text)} is not a finite number. Write one like 0.3, 1/14, 10% or 1e6.")
    if under[0] == 0:
        raise InputError(f"{quoted(text)} divides by zero.")
    numerator, denominator = over[0] * under[1], over[1] * under[0] * (100 if body.endswith("%") else 1)
    if abs(numerator) > abs(denominator) * 10**300 or 0 < abs(numerator) * 10**300 < abs(denominator):
        raise InputError(f"{quoted(text)} is out of range. Keep to sizes from 1e-300 to 1e300.")
    common = math.gcd(numerator, denominator) * (1 if denominator > 0 else -1)
    return numerator // common, denominator // common


def parse_number(text: str) -> float:
    numerator, denominator = parse_ratio(text)
    return numerator / denominator


def is_percentage(text: str) -> bool:
    return text.rstrip().endswith("%")


def checked_number(
    flag: str, text: str, least: float = 0, most: float = math.inf, above: bool = False, whole: bool = False
) -> float:
    """The value of a flag that takes one number, from `least` (or strictly `above` it) to `most`."""
    try:
        value = parse_number(text)
    except InputError as error:
        raise InputError(f"--{flag}: {error}") from None
    if value < least or value > most or (above and value == least) or (whole and value != int(value)):
        upper = f" and at most {most:g}" if most < math.inf else ""
        lower = f"{'a whole number, ' * whole}{'above' if above else 'at least'} {least:g}"
        raise InputError(f"--{flag}: {quoted(text)} is out of range: it must be {lower}{upper}.")
    return value
