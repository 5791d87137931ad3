"""Lists and ranges, and the grid that several of them form."""

import math
import re
from collections.abc import Callable, Sequence

from sir_cli.engine import Numbers, format_number
from sir_cli.errors import InputError, printable, quoted
from sir_cli.notation import is_percentage, parse_number, parse_ratio
from sir_cli.parameters import Parameter
from sir_cli.rows import first_true

MOST_SCENARIOS = 10**10
_MOST_STORED = 1 << 16
_EXACT_INTEGERS = 2**53


class Axis:
    """The values of one flag. A long range is never stored, so it may be of any length."""

    def __init__(self, size: int, value_at: Callable[[Numbers], Numbers], percentages: Sequence[bool]) -> None:
        self.size = size
        self.percentages = Numbers([float(is_percent) for is_percent in percentages])
        self.value_at = value_at(Numbers.count(0, size)).take if size <= _MOST_STORED else value_at

    def sample(self) -> Numbers:
        """Enough values to check the whole axis against a domain."""
        if self.size <= _MOST_STORED:
            return self.value_at(Numbers.count(0, self.size))
        return self.value_at(Numbers([0, 1, self.size - 1]))


def list_axis(values: Sequence[float], percentages: Sequence[bool] = (False,)) -> Axis:
    stored = Numbers(values)
    return Axis(len(values), stored.take, percentages)


def parse_axis(text: str, parameter: Parameter, warn: Callable[[str], None]) -> Axis:
    if ":" in text:
        return _parse_range(text)
    items = text.split(",")
    if len(items) > 1:
        _check_commas(text.strip(), parameter, warn)
    return list_axis([parse_number(item) for item in items], [is_percentage(item) for item in items])


def check_domain(axis: Axis, parameter: Parameter) -> None:
    values = axis.sample()
    if (row := first_true(parameter.violations(values))) is not None:
        value = values[row]
        hint = f" For a percentage, write {format_number(value)}%." if parameter.most == 1 < value <= 100 else ""
        raise InputError(f"{format_number(value)} is out of range: it must be {parameter.domain}.{hint}")


def _check_commas(text: str, parameter: Parameter, warn: Callable[[str], None]) -> None:
    """A comma may be a decimal mark or a thousands separator rather than the mark of a list."""
    items = text.removesuffix("%").split(",")
    as_list = ",".join(f"{item.lstrip('0') or 0}{'' if '.' in item else '.0'}" for item in items)
    counts = parameter.whole or parameter.people or parameter.name == "population"

    def refuse(number: str) -> None:
        raise InputError(f"{quoted(text)} is ambiguous. Write {number} for one number, or {as_list} for a list.")

    if re.fullmatch(r"[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?", text, re.ASCII):
        if any(item.startswith("0") for item in items):
            refuse(text.replace(",", ""))
        if all(len(item.partition(".")[0]) == 3 for item in items[1:]) and (len(items[0]) < 3 or counts):
            warn(f"{parameter.flag} {text} is read as a list. For one number, write {text.replace(',', '')}.")
    elif re.fullmatch(r"\d+,\d+([eE][+-]?\d+)?%?", text, re.ASCII):
        starts_with_zero = items[0] == "0" and not parameter.whole
        if starts_with_zero or (items[1].startswith("0") and items[1] != "0") or text.endswith("%"):
            refuse(text.replace(",", "."))
    elif any(re.match(r"\s*0\d", item) for item in items):
        raise InputError(f"{quoted(text)} is ambiguous. Use . as the decimal mark, and commas only between values.")


def _parse_range(text: str) -> Axis:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) not in (3, 4) or parts[3:] not in ([], ["log"]) or "," in text:
        raise InputError(f"{quoted(text)} is not a range. Write from:to:count, as in 0.1:0.5:5, or from:to:count:log.")
    count = parse_number(parts[2])
    first, last = parse_number(parts[0]), parse_number(parts[1])
    if count != int(count) or not (1 if first == last else 2) <= count <= MOST_SCENARIOS:
        raise InputError(
            f"in {quoted(text)}, the last number counts the values, both ends included: it must be a whole number "
            f"from 2 to {MOST_SCENARIOS:.0e}."
        )
    if is_percentage(parts[0]) != is_percentage(parts[1]) and first and last:
        raise InputError(f"in {quoted(text)}, write both ends as percentages, or neither.")
    percentages = [is_percentage(parts[0]) or is_percentage(parts[1])]
    gaps = max(int(count) - 1, 1)

    def with_ends(between: Callable[[Numbers], Numbers]) -> Axis:
        return Axis(int(count), lambda k: k.equals(0).where(first, k.equals(gaps).where(last, between(k))), percentages)

    if parts[3:]:
        if min(first, last) <= 0:
            raise InputError(f"both ends of the logarithmic range {printable(text)} must be above 0.")
        low, high = math.log10(first), math.log10(last)
        return with_ends(lambda k: (10 ** (low + (high - low) * k / gaps)).significant(13))
    # With whole numbers above and below the line, one division gives exactly the value that would be typed.
    (a, b), (c, d) = parse_ratio(parts[0]), parse_ratio(parts[1])
    common = math.lcm(b, d)
    a, c = a * (common // b), c * (common // d)
    if max(abs(a), abs(c), common) * gaps < _EXACT_INTEGERS:
        return with_ends(lambda k: (float(a) * (gaps - k) + float(c) * k) / float(common * gaps))
    return with_ends(lambda k: (first * ((gaps - k) / gaps) + last * (k / gaps)).significant(15))
