"""The periods that rows cover: how long they are, and on which days they end."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.tables.cells.periods import WEEK, Period

_SLACK = 0.15  # of a step: months differ by a tenth, and a holiday moves a weekly report by a seventh
SHORTEST_MONTH, _LONGEST_MONTH = 28, 31
MEAN_MONTH = 365.25 / 12
_FIRST_MONDAY = 4  # 5 January 1970


def even_step(times: Floats) -> float | None:
    """The usual step, if most rows are that far apart, or if it is the commonest and the rest are its multiples."""
    steps = np.sort(np.diff(times))
    if not len(steps):
        return None
    median = steps[(len(steps) - 1) // 2]
    if 2 * (abs(steps / median - 1) <= _SLACK).sum() > len(steps):
        return float(median)
    multiples = step_multiples(steps, steps[0])
    values, frequencies = np.unique(multiples, return_counts=True)
    return float(steps[0]) if multiples.all() and values[frequencies.argmax()] == 1 < frequencies.max() else None


def step_multiples(steps: Floats, step: float) -> Floats:
    """How many usual steps each is, or 0 if that is no whole number. Across many months the slack adds up."""
    ratios = steps / step
    return np.where(abs(ratios - ratios.round()) <= _SLACK * np.sqrt(ratios.round()), ratios.round(), 0)


def month_starts(days: Floats) -> Floats:
    return days.astype("int64").astype("datetime64[D]").astype("datetime64[M]").astype("datetime64[D]").astype(float)


def are_month_ends(days: Floats) -> bool:
    return bool((month_starts(days + 1) == days + 1).all())


def nearest_month_ends(days: Floats) -> Floats:
    return month_starts(days + MEAN_MONTH / 2) - 1


def are_calendar_months(ends: Floats, lengths: Floats) -> bool:
    """Of periods of so many days, which end on those dates."""
    return bool(((lengths >= SHORTEST_MONTH) & (lengths <= _LONGEST_MONTH)).all()) and are_month_ends(ends)


def openings_of(ends: Floats, length: float) -> Floats:
    """When the periods open. The length MEAN_MONTH stands for a month of the calendar."""
    return nearest_month_ends(ends - length) if length == MEAN_MONTH else ends - length


def month_ends_ahead(last: float, step: float, days: float) -> Floats:
    """Those after `last`, about `step` apart, up to the first that is at least `days` later."""
    months = max(round(step / MEAN_MONTH), 1)
    ends = nearest_month_ends(last + months * MEAN_MONTH * np.arange(days / (months * MEAN_MONTH) + 2))
    return ends[1 : ends.searchsorted(last + days) + 1]


def are_mondays(days: Floats) -> bool:
    return bool((days % WEEK == _FIRST_MONDAY).all())


def last_days(firsts: Floats, period: Period | None) -> Floats | None:
    """Of the periods that begin on these days, which rise. If `period` is None, their spacing must tell its length."""
    if period == "week":
        return firsts + WEEK - 1
    step = MEAN_MONTH if period == "month" else even_step(firsts)
    if step is None and len(firsts) > 1 and step_multiples(np.diff(firsts), np.diff(firsts).min()).all():
        step = float(np.diff(firsts).min())
    if step is None:
        return None
    into_month = firsts - month_starts(firsts)
    if step >= SHORTEST_MONTH and (period == "month" or not np.ptp(into_month)):
        months = round(step / MEAN_MONTH)
        return nearest_month_ends(month_starts(firsts) + months * MEAN_MONTH) + into_month
    # A date stands for the end of its day, and a time of day for itself.
    return firsts + step - (0 if (firsts % 1).any() else 1)
