"""The date of day 0, and the dates that follow from it."""

from datetime import date

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.rows import MISSING, Column
from sir_cli.scenarios.changes.syntax import day_number


def start_days(column: Column | None) -> Numbers:
    """Missing where a row's `start` is no date, as it may be a user's own column."""
    if not isinstance(column, Texts):
        return MISSING
    labels, codes = column.distinct()
    return Numbers([_day_or_nan(label) for label in labels]).take(codes)


def _day_or_nan(text: str) -> float:
    try:
        return float(day_number(text))
    except InputError:
        return float("nan")


def dates_of(days: Numbers) -> Texts:
    """The calendar day in which each time falls, or nothing past the year 9999."""
    last = date.max.toordinal()
    days = (days + 1e-9).floor()
    texts = {day: date.fromordinal(int(day)).isoformat() for day in set(days) if day <= last}
    return Texts([texts.get(day, "") for day in days])
