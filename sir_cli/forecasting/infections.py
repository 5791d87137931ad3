"""The daily infections behind draws of the expected counts, from some weeks before the first of them."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.tables.cells.periods import WEEK

_ROUNDS = 30  # more would sharpen the infections beyond what the counts can tell
_LEAST = 1e-9  # of a draw's largest count, so that no day has none


def infections_behind(counts: Floats, course: Floats, lead: int, early_growth: float) -> Floats:
    """On `lead` days before the counts, and on their own days. `course` is that of a `Link`.

    They begin as the counts moved back by the mean delay. Richardson-Lucy deconvolution then undoes its spread.
    """
    days = np.arange(len(course))
    delay = round(float(np.average(days, weights=course)))
    counts = np.maximum(counts, _LEAST * counts.max(axis=1, keepdims=True))
    earlier = counts[:, :1] * np.exp(early_growth * np.arange(-lead, 0))
    last_week = counts[:, -WEEK - 1 :]
    late_factor = (last_week[:, -1:] / last_week[:, :1]) ** (1 / WEEK)
    later = counts[:, -1:] * late_factor ** np.arange(1, delay + 1)
    infections = np.hstack([earlier, counts, later])[:, delay:] / course.sum()
    if len(course) == 1:
        return np.asarray(infections)
    spread = spreading(course, infections.shape[1])[:, lead:]
    reach = spread.sum(axis=1) + _LEAST  # a day that no count depends on stays as it is
    for _ in range(_ROUNDS):
        infections *= ((counts / (infections @ spread)) @ spread.T + _LEAST) / reach
    return np.asarray(infections)


def spreading(chances: Floats, days: int) -> Floats:
    """The matrix that takes what happens on each day to the days on which it shows."""
    lags = np.arange(days) - np.arange(days)[:, None]
    return np.where((lags >= 0) & (lags < len(chances)), chances[lags.clip(0, len(chances) - 1)], 0)
