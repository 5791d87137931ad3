"""Two ways down: SciPy's for one point with care, and a plain one that moves many points in each kernel batch."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from sir_cli.analyses.fitting.curves import Curves
from sir_cli.analyses.fitting.losses import LeastSquares, NegativeBinomial
from sir_cli.arrays import Floats

_NUDGE = 1e-6  # of a coordinate, for derivatives; well above the solver's noise
_FAILED = 1e30  # the residual of a run that fails
_LONGEST_MOVE = 2.0


def costs(curves: Curves, loss: LeastSquares, points: Floats) -> Floats:
    return np.nan_to_num(loss.cost(curves.counts, curves(points)), nan=np.inf, posinf=np.inf)


def _nudged(curves: Curves, points: Floats) -> tuple[Floats, Floats]:
    """Each point, then its neighbour along each coordinate, on the side that stays in bounds."""
    nudges = np.where(points + _NUDGE > curves.problem.bounds[1], -_NUDGE, _NUDGE)
    size = points.shape[1]
    return points[:, None, :] + np.eye(size + 1, size, -1) * nudges[:, None, :], nudges


def linearised(curves: Curves, function: Callable[[Floats], Floats], point: Floats) -> tuple[Floats, Floats]:
    """A function of points at one point, and its Jacobian there."""
    (neighbours,), (nudges,) = _nudged(curves, point[None])
    values = function(neighbours)
    return np.nan_to_num(values[0], nan=_FAILED), np.nan_to_num((values[1:] - values[0]).T / nudges)


def polish(
    curves: Curves,
    loss: LeastSquares,
    point: Floats,
    tolerance: float = 1e-13,
    pull: Callable[[Floats], Floats] | None = None,
) -> Floats:
    """The nearest minimum. `pull` gives one more residual, with which a profile holds a quantity in place."""
    if not len(point):
        return point
    # The mean and the dispersion barely interact, so fitting them in turns settles at once.
    for _ in range(1 if not isinstance(loss, NegativeBinomial) else 4 if pull is None else 2):
        point = _minimise(curves, loss, point, tolerance, pull)
    return point


def _minimise(
    curves: Curves, loss: LeastSquares, start: Floats, tolerance: float, pull: Callable[[Floats], Floats] | None
) -> Floats:
    nuisance = np.nan_to_num(loss.nuisance(curves.counts, curves(start[None])[0]), nan=1)

    def residuals(points: Floats) -> Floats:
        values = loss.residuals(curves.counts, curves(points), nuisance)
        return values if pull is None else np.column_stack([values, pull(points)])

    @lru_cache(maxsize=1)  # one kernel batch gives both the residuals and their Jacobian
    def at(point: bytes) -> tuple[Floats, Floats]:
        return linearised(curves, residuals, np.frombuffer(point))

    def values(point: Floats) -> Floats:
        if not np.isfinite(point).all():  # SciPy's proposal where the loss is exactly flat
            return np.full(len(curves.counts) + (pull is not None), _FAILED)
        return at(point.tobytes())[0]

    def jacobian(point: Floats) -> Floats:
        return at(point.tobytes())[1]

    return least_squares(
        values,
        np.clip(start, *curves.problem.bounds),
        jacobian,
        curves.problem.bounds,
        ftol=tolerance,
        xtol=1e-11,
        gtol=None,
        max_nfev=400 if pull is None else 60,
    ).x


def descend_together(
    curves: Curves, loss: LeastSquares, counts: Floats, points: Floats, rounds: int, tolerance: float
) -> Floats:
    """Levenberg-Marquardt from each point to its own row of `counts`."""
    low, high = curves.problem.bounds
    points, (number, size) = points.copy(), points.shape
    best, damping = np.full(number, np.inf), np.full(number, 1e-6)
    curvature, slope = np.zeros((number, size, size)), np.zeros((number, size))
    active, trials = np.arange(number), points.copy()
    for _ in range(rounds):
        neighbours, nudges = _nudged(curves, trials)
        means = curves(neighbours.reshape(-1, size)).reshape(len(active), size + 1, -1)
        cost = loss.cost(counts[active], means[:, 0])
        residuals = loss.residuals(counts[active, None], means, loss.nuisance(counts[active], means[:, 0])[:, None])
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / nudges[:, :, None]
        better = (cost < best[active]) & np.isfinite(jacobian).all(axis=(1, 2))
        moved = active[better]
        points[moved], best[moved] = trials[better], cost[better]
        curvature[moved] = jacobian[better] @ jacobian[better].transpose(0, 2, 1)
        slope[moved] = (jacobian[better] @ residuals[better, 0, :, None])[:, :, 0]
        damping[active] = np.where(better, damping[active] / 8, np.maximum(damping[active] * 10, 1e-5))

        here = points[active]
        free = ~(((here <= low) & (slope[active] > 0)) | ((here >= high) & (slope[active] < 0)))
        ridge = (damping[active] + 1e-14) * curvature[active].trace(axis1=1, axis2=2) + 1e-300
        system = curvature[active] * free[:, :, None] * free[:, None, :] + ridge[:, None, None] * np.eye(size)
        steps = -np.linalg.solve(system, (slope[active] * free)[:, :, None])[:, :, 0]
        length = np.abs(steps).max(axis=1)
        trials = np.clip(here + np.nan_to_num(steps) / np.maximum(length / _LONGEST_MOVE, 1)[:, None], low, high)
        settled = ~(length > tolerance)
        points[active[settled & better]] = trials[settled & better]
        active, trials = active[~settled], trials[~settled]
        if not len(active):
            break
    return points
