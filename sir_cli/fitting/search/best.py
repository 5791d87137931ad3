"""Finds the best fit with no guess from the user: screens many points in one batch, and improves the best few."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.losses import LogSquares, ObservationModel
from sir_cli.fitting.problem.problem import Problem
from sir_cli.fitting.problem.uses import Use
from sir_cli.fitting.search.guesses import starting_points
from sir_cli.fitting.search.optimisers import costs, descend_together, polish
from sir_cli.fitting.series import Series

_FINALISTS = 10  # by each of two rankings
_BANDS = 8  # of the guesses for a name in --at
_LOG_FLOOR = 100  # on the log scale, counts this many times below the largest are all alike
# The search need only find the right valley. The winner is then polished on every count, at the full tolerance.
_COUNTS_PER_SERIES, _RTOL, _ROUNDS, _TOLERANCE = 300, 1e-6, 30, 1e-3


def best_point(curves: Curves, loss: ObservationModel) -> Floats:
    if not curves.problem.unknowns:
        return np.empty(0)
    rough = _roughened(curves)
    guesses = starting_points(curves.problem, rough.series)
    finalists = np.concatenate([_finalists(rough, loss, band) for band in _in_bands(curves.problem, guesses)])
    if not len(finalists):
        curves.problem.refuse_if_wild(guesses[0])
        raise InputError("no trial run reached the last time. Check --method, --dt and the fixed parameters.")
    counts = np.broadcast_to(rough.counts, (len(finalists), len(rough.counts)))
    points = descend_together(rough, loss, counts, finalists, _ROUNDS, _TOLERANCE)
    return polish(curves, loss, points[np.argmin(costs(curves, loss, points))])


def _roughened(curves: Curves) -> Curves:
    """Cheaper curves, unless thinning would lose the outbreak."""
    rough = Curves(curves.problem.with_fixed(rtol=_RTOL), [_thinned(one) for one in curves.series])
    return rough if (rough.counts > 0).any() else curves


def _thinned(series: Series) -> Series:
    return series.only(np.unique(np.linspace(0, len(series.counts) - 1, _COUNTS_PER_SERIES).round().astype(int)))


def _in_bands(problem: Problem, points: Floats) -> list[Floats]:
    """The cost has many valleys along the time or the level of a change, so each stretch gets its own finalists."""
    uses = problem.simulator.uses
    for position, name in enumerate(problem.estimated):
        if uses.get(name) in (Use.TIME, Use.AMOUNT):
            return np.array_split(points[np.argsort(points[:, position])], _BANDS)
    return [points]


def _finalists(curves: Curves, loss: ObservationModel, points: Floats) -> Floats:
    means = curves(points)
    chosen: list[int] = []
    # Squares favour a curve that stays flat over one that peaks a little early, so logarithms get a vote too.
    for scores in (loss.cost(curves.counts, means), _log_costs(curves.counts, means)):
        ranked = [int(index) for index in np.argsort(scores) if np.isfinite(scores[index]) and index not in chosen]
        chosen += ranked[:_FINALISTS]
    return points[chosen]


def _log_costs(counts: Floats, means: Floats) -> Floats:
    floor = counts.max() / _LOG_FLOOR
    raised = np.maximum(counts, 0) + floor
    return LogSquares(raised).cost(raised, means + floor)
