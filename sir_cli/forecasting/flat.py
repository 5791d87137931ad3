"""The baseline of the forecast hubs: the last count, with the spread of its past changes."""

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.forecasting.history import History
from sir_cli.forecasting.periods import Periods


def flat_draws(history: History, periods: Periods, draws: int, random: Generator) -> Floats:
    """A random walk by past changes. Each draw has its mirror image, so the median is the last count."""
    totals = _past_totals(history, periods)
    changes = np.diff(totals)
    changes = changes[~np.isnan(changes)]
    if not len(changes):
        raise InputError(
            f"there are too few counts for --flat, which needs at least two periods of {periods.every} days in a row, "
            "each made of whole counts. Give another --every."
        )
    walks = random.choice(np.concatenate([changes, -changes]), (draws // 2, periods.number)).cumsum(axis=1)
    last = totals[~np.isnan(totals)][-1]
    return np.asarray(np.maximum(last + np.vstack([walks, -walks, np.zeros(periods.number)]), 0))


def _past_totals(history: History, periods: Periods) -> Floats:
    """Of each period up to today. NaN where counts are missing, or reach over its edge."""
    counts = history.counts
    today = counts.ends[-1]
    edges = today + periods.ends(history.today, np.arange(-(today // periods.every) - 1, 1))
    places = edges.searchsorted(counts.ends) - 1
    inside = counts.only((counts.since >= edges[places]) & (counts.completeness > 0))
    places = edges.searchsorted(inside.ends) - 1
    totals = np.bincount(places, inside.values / inside.completeness, len(edges) - 1)
    days = np.bincount(places, inside.ends - inside.since, len(edges) - 1)
    return np.where((days == np.diff(edges)) & (totals >= 0), totals, np.nan)
