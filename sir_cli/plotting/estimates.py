"""A fit's estimates, as a line of text."""

import math
from collections.abc import Collection, Mapping

from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.plotting.columns import number_or_nan
from sir_cli.plotting.layout import IN_FORCE, RT, STATUS, TIME, subject_of
from sir_cli.results import interval_names

_R0 = "reproduction_number"


def estimates_in(row: Mapping[str, str], without: Collection[str] = ()) -> str:
    """Each with its interval, if the row has one. Empty if it has no estimates."""
    ends = {end for name in row for end in interval_names(name)}
    names = [name for name in row if name not in (TIME, RT, *ends, *without) and subject_of(name) == name]
    names = [name for name in names if not name.endswith(IN_FORCE)]  # like rt, these change from row to row
    if "loss_value" in row:  # a whole row, which also holds the settings
        names = [name for name in names if name in (TRANSMISSION, RECOVERY) or interval_names(name)[0] in row]
    parts = [_estimate(row, name) for name in names if not math.isnan(number_or_nan(row[name]))]
    text = ", ".join(parts)
    if any(part.endswith(")") for part in parts):
        text += ", with 95% intervals"
    if text and row.get(STATUS, "ok") != "ok":
        text += f". Status: {row[STATUS]}"
    return text


def _estimate(row: Mapping[str, str], name: str) -> str:
    text = f"{'R0' if name == _R0 else name} = {_rounded(row[name])}"
    low, high = (row.get(end, "") for end in interval_names(name))
    return f"{text} ({_rounded(low)} to {_rounded(high)})" if low or high else text


def _rounded(cell: str) -> str:
    value = number_or_nan(cell)
    if math.isnan(value):
        return "unknown"
    return f"{value:.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"
