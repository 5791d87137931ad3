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
_FEW_STEPS = 20
_MOST_TYPED_STEPS = 60  # with more, the last number of a range is likelier a count than an end
_EXACT_INTEGERS = 2**53
# Values are rounded to the digits that their arithmetic leaves sound, so that 0.1 is not written 0.10000000000000002.
_LINEAR_DIGITS, _LOG_DIGITS = 15, 13

_WITH_THOUSANDS = r"[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?"  # 1,000,000 or India's 10,00,000
_WITH_DECIMAL_COMMA = r"\d+,\d+([eE][+-]?\d+)?%?"

_ValueAt = Callable[[Numbers], Numbers]  # from positions on an axis to its values


class Axis:
    """The values of one flag. A long range is never stored, so it may be of any length."""

    def __init__(self, size: int, value_at: _ValueAt, percentages: Sequence[bool]) -> None:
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
        return _parse_range(text, parameter, warn)
    items = text.split(",")
    if len(items) > 1:
        _check_commas(text.strip(), parameter, warn)
    return list_axis([parse_number(item) for item in items], [is_percentage(item) for item in items])


def check_domain(axis: Axis, parameter: Parameter) -> None:
    values = axis.sample()
    if (row := first_true(parameter.violations(values))) is not None:
        value = values[row]
        hint = _percentage_hint(axis, value, parameter)
        raise InputError(f"{format_number(value)} is out of range: it must be {parameter.domain}.{hint}")


def _percentage_hint(axis: Axis, value: float, parameter: Parameter) -> str:
    percentage = f"{format_number(value)}%"
    if parameter.most != 1 or axis.percentages.any() or not _is_allowed(percentage, parameter):
        return ""
    if axis.size > 1:
        return f" For percentages, write % after each of them, as in {percentage}."
    return f" For a percentage, write {percentage}."


def _is_allowed(text: str, parameter: Parameter) -> bool:
    """Whether the parameter takes this number or list. A message must not suggest one that it refuses."""
    try:
        values = Numbers([parse_number(item) for item in text.split(",")])
    except InputError:
        return False
    return not parameter.violations(values).any()


def _check_commas(text: str, parameter: Parameter, warn: Callable[[str], None]) -> None:
    """A comma may be a decimal mark or a thousands separator rather than the mark of a list."""
    if re.fullmatch(_WITH_THOUSANDS, text, re.ASCII):
        _check_thousands(text, parameter, warn)
    elif re.fullmatch(_WITH_DECIMAL_COMMA, text, re.ASCII):
        _check_decimal_comma(text, parameter)
    elif any(re.match(r"\s*0\d", item) for item in text.split(",")):
        raise InputError(f"{quoted(text)} is ambiguous. Use . as the decimal mark, and commas only between values.")


def _check_thousands(text: str, parameter: Parameter, warn: Callable[[str], None]) -> None:
    """Refuses 1,000, and warns of 2,500. 100,200 is a likely list, unless it counts something."""
    first, *groups = text.split(",")
    as_number = text.replace(",", "")
    if any(group.startswith("0") for group in groups):
        raise _ambiguity(text, as_number, parameter)
    in_threes = all(len(group.partition(".")[0]) == 3 for group in groups)
    counts = parameter.whole or parameter.people or parameter.name == "population"
    if in_threes and (len(first) < 3 or counts):
        warn(f"{parameter.flag} {text} is read as a list. For one number, write {as_number}.")


def _check_decimal_comma(text: str, parameter: Parameter) -> None:
    """Refuses 0,3 and 1,05 and 2,5%."""
    before, after = text.split(",")
    starts_with_zero = before == "0" and not parameter.whole
    zero_after_comma = after.startswith("0") and after != "0"
    if starts_with_zero or zero_after_comma or text.endswith("%"):
        raise _ambiguity(text, text.replace(",", "."), parameter)


def _ambiguity(text: str, as_number: str, parameter: Parameter) -> InputError:
    readings = {"one number": as_number, "a list": _as_plain_list(text)}
    mends = [f"{mend} for {meaning}" for meaning, mend in readings.items() if _is_allowed(mend, parameter)]
    if not mends:
        return InputError(f"{quoted(text)} is out of range, as one number or as a list: it must be {parameter.domain}.")
    return InputError(f"{quoted(text)} is ambiguous. Write {', or '.join(mends)}.")


def _as_plain_list(text: str) -> str:
    """The same list, written so that no comma can be taken for a part of a number."""
    items = [re.sub(r"^0+(?=\d)", "", item) for item in text.removesuffix("%").split(",")]
    if text.endswith("%"):
        return ",".join(f"{item}%" for item in items)
    return ",".join(f"{item}.0" if item.isdigit() else item for item in items)


def _parse_range(text: str, parameter: Parameter, warn: Callable[[str], None]) -> Axis:
    parts = [part.strip() for part in text.split(":")]
    is_log = parts[3:] == ["log"]
    if not (len(parts) == 3 or is_log) or "," in text:
        raise InputError(f"{quoted(text)} is not a range. Write from:to:count, as in 0.1:0.5:5, or from:to:count:log.")
    start, end = parts[:2]
    count, first, last = parse_number(parts[2]), parse_number(start), parse_number(end)
    _check_count(text, count, first, last)
    if is_percentage(start) != is_percentage(end) and 0 not in (first, last):
        raise InputError(f"in {quoted(text)}, write both ends as percentages, or neither.")
    if not is_log and _may_be_step_first(first, last, count, parameter):
        warn(
            f"the range {printable(text)} is read as from:to:count, so it goes from {start} to {end}."
            f"{_step_hint(start, parts[2], end)}"
        )
    gaps = max(int(count) - 1, 1)
    between = _log_spacing(text, first, last, gaps) if is_log else _even_spacing(start, end, gaps)

    def value_at(k: Numbers) -> Numbers:
        """The ends are exactly as typed."""
        return k.equals(0).where(first, k.equals(gaps).where(last, between(k)))

    return Axis(int(count), value_at, [is_percentage(start) or is_percentage(end)])


def _check_count(text: str, count: float, first: float, last: float) -> None:
    fewest = 1 if first == last else 2
    if not count.is_integer() or not fewest <= count <= MOST_SCENARIOS:
        start, second, third, *log = (part.strip() for part in text.split(":"))
        hint = "" if log else _step_hint(start, second, third) or _step_hint(start, third, second)
        raise InputError(
            f"in {quoted(text)}, the last number counts the values, both ends included: it must be a whole number "
            f"from 2 to {MOST_SCENARIOS:.0e}.{hint}"
        )


def _whole_steps(span: float, step: float) -> int:
    """How many steps fill the span exactly, or else 0."""
    steps = span / step if step > 0 else 0
    return round(steps) if 0 < steps < MOST_SCENARIOS - 1 and math.isclose(steps, round(steps)) else 0


def _step_hint(start: str, end: str, step: str) -> str:
    """For those who wrote Python's from:to:step, or MATLAB's from:step:to."""
    steps = _whole_steps(abs(parse_number(end) - parse_number(start)), parse_number(step))
    return f" For steps of {step}, write {start}:{end}:{steps + 1}." if steps else ""


def _may_be_step_first(first: float, second: float, third: float, parameter: Parameter) -> bool:
    """Whether three numbers make a tidy range as from:step:to, and an odd one as from:to:count."""
    steps = _whole_steps(third - first, second)
    if not steps or parameter.violations(Numbers(third)).any():
        return False
    if first == second:
        return True
    if steps > _MOST_TYPED_STEPS or (first and not _whole_steps(first, second)):
        return False
    spacing = (second - first) / (third - 1)
    is_odd = not math.isclose(spacing, float(f"{spacing:.3g}"))
    if first > second:  # few ranges are meant to fall
        return is_odd or steps <= _FEW_STEPS
    return is_odd and (second > 1 or parameter.counts_people or parameter.metavar == "DAYS")


def _log_spacing(text: str, first: float, last: float, gaps: int) -> _ValueAt:
    if min(first, last) <= 0:
        raise InputError(f"both ends of the logarithmic range {printable(text)} must be above 0.")
    low, high = math.log10(first), math.log10(last)
    return lambda k: (10 ** (low + (high - low) * k / gaps)).significant(_LOG_DIGITS)


def _even_spacing(start: str, end: str, gaps: int) -> _ValueAt:
    (first_top, first_bottom), (last_top, last_bottom) = parse_ratio(start), parse_ratio(end)
    bottom = math.lcm(first_bottom, last_bottom)
    first_top *= bottom // first_bottom
    last_top *= bottom // last_bottom
    # With whole numbers above and below the line, one division gives exactly the value that would be typed.
    if max(abs(first_top), abs(last_top), bottom) * gaps < _EXACT_INTEGERS:
        return lambda k: (float(first_top) * (gaps - k) + float(last_top) * k) / float(bottom * gaps)
    first, last = parse_number(start), parse_number(end)
    return lambda k: (first * ((gaps - k) / gaps) + last * (k / gaps)).significant(_LINEAR_DIGITS)
