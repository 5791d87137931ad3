"""Two ways down: SciPy's for one point with care, and a plain one that moves many points in each kernel batch."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from sir_cli.arrays import Floats
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.losses import ObservationModel

OfPoints = Callable[[Floats], Floats]  # gives a value, or a row of values, for each point

_NUDGE = 1e-6  # of a coordinate, for derivatives; well above the solver's noise
_FAILED = 1e30  # the residual of a run that fails
_SMALLEST_MOVE = 1e-11  # of a coordinate; SciPy stops there
_LONGEST_MOVE = 2.0  # a factor of 7 in a parameter, past which the linear picture is no guide

# Damping shortens the steps. It falls after a step that lowers the cost, and rises after one that does not.
_FIRST_DAMPING, _DAMPING_AFTER_FAILURE, _LEAST_DAMPING = 1e-6, 1e-5, 1e-14
_DAMPING_FALL, _DAMPING_RISE = 8, 10


def costs(curves: Curves, loss: ObservationModel, points: Floats) -> Floats:
    """Infinite where a run fails."""
    return np.nan_to_num(loss.cost(curves.counts, curves(points)), nan=np.inf, posinf=np.inf)


def cost_at(curves: Curves, loss: ObservationModel, point: Floats) -> float:
    return float(costs(curves, loss, point[None])[0])


def _nudged(curves: Curves, points: Floats) -> tuple[Floats, Floats]:
    """Each point, then its neighbour along each coordinate, on the side that stays in bounds."""
    nudges = np.where(points + _NUDGE > curves.problem.bounds[1], -_NUDGE, _NUDGE)
    size = points.shape[1]
    return points[:, None, :] + np.eye(size + 1, size, -1) * nudges[:, None, :], nudges


def linearised(curves: Curves, function: OfPoints, point: Floats) -> tuple[Floats, Floats]:
    """A function's values at one point, and its Jacobian there."""
    (neighbours,), (nudges,) = _nudged(curves, point[None])
    values = function(neighbours)
    return np.nan_to_num(values[0], nan=_FAILED), np.nan_to_num((values[1:] - values[0]).T / nudges)


def polish(curves: Curves, loss: ObservationModel, point: Floats) -> Floats:
    """The nearest minimum, to the last digits."""
    if not len(point):
        return point
    # The curve and the dispersion barely interact, so fitting them in turns settles at once.
    for _ in range(4 if loss.has_dispersion else 1):
        point = _minimise(curves, loss, point, pull=None, tolerance=1e-13, most_trials=400)
    return point


def polish_against(curves: Curves, loss: ObservationModel, point: Floats, pull: OfPoints) -> Floats:
    """The nearest minimum with `pull` as one more residual. A profile needs dozens of these, so they are rougher."""
    for _ in range(2 if loss.has_dispersion else 1):
        point = _minimise(curves, loss, point, pull, tolerance=1e-6, most_trials=60)
    return point


def _minimise(
    curves: Curves, loss: ObservationModel, start: Floats, pull: OfPoints | None, tolerance: float, most_trials: int
) -> Floats:
    dispersion = np.nan_to_num(loss.dispersion(curves.counts, curves.at(start)), nan=1)
    residual_count = len(curves.counts) if pull is None else len(curves.counts) + 1

    def residuals(points: Floats) -> Floats:
        values = loss.residuals(curves.counts, curves(points), dispersion)
        return values if pull is None else np.column_stack([values, pull(points)])

    @lru_cache(maxsize=1)  # one kernel batch gives both the residuals and their Jacobian
    def at(point: bytes) -> tuple[Floats, Floats]:
        return linearised(curves, residuals, np.frombuffer(point))

    def values(point: Floats) -> Floats:
        if not np.isfinite(point).all():  # SciPy's proposal where the loss is exactly flat
            return np.full(residual_count, _FAILED)
        return at(point.tobytes())[0]

    def jacobian(point: Floats) -> Floats:
        return at(point.tobytes())[1]

    bounds = curves.problem.bounds
    start = np.clip(start, *bounds)
    return least_squares(
        values, start, jacobian, bounds, ftol=tolerance, xtol=_SMALLEST_MOVE, gtol=None, max_nfev=most_trials
    ).x


def descend_together(
    curves: Curves, loss: ObservationModel, counts: Floats, points: Floats, rounds: int, tolerance: float
) -> Floats:
    """Levenberg-Marquardt from each point to its own row of `counts`, until its step is below the tolerance."""
    descent = _Descent(curves, loss, counts, points)
    moving, trials = np.arange(len(points)), points
    for _ in range(rounds):
        better = descent.keep_better(moving, trials)
        trials, lengths = descent.propose(moving)
        settled = ~(lengths > tolerance)  # or NaN
        descent.points[moving[settled & better]] = trials[settled & better]  # too short a step to need checking
        moving, trials = moving[~settled], trials[~settled]
        if not len(moving):
            break
    return descent.points


class _Descent:
    """The best point so far of each of many fits, and the shape of the cost there. `fits` are indices of them."""

    def __init__(self, curves: Curves, loss: ObservationModel, counts: Floats, points: Floats) -> None:
        self._curves, self._loss, self._counts = curves, loss, counts
        self.points = points.copy()
        number, self._size = points.shape
        self._cost = np.full(number, np.inf)
        self._damping = np.full(number, _FIRST_DAMPING)
        self._slope = np.zeros((number, self._size))
        self._curvature = np.zeros((number, self._size, self._size))

    def keep_better(self, fits: NDArray[np.int_], trials: Floats) -> NDArray[np.bool_]:
        """Moves each fit to its trial if that lowers the cost, and says which did."""
        cost, residuals, jacobian = self._evaluate(self._counts[fits], trials)
        better: NDArray[np.bool_] = (cost < self._cost[fits]) & np.isfinite(jacobian).all(axis=(1, 2))
        moved = fits[better]
        self.points[moved], self._cost[moved] = trials[better], cost[better]
        self._curvature[moved] = jacobian[better] @ jacobian[better].transpose(0, 2, 1)
        self._slope[moved] = (jacobian[better] @ residuals[better, :, None])[:, :, 0]
        damping = self._damping[fits]
        raised = np.maximum(damping * _DAMPING_RISE, _DAMPING_AFTER_FAILURE)
        self._damping[fits] = np.where(better, damping / _DAMPING_FALL, raised)
        return better

    def _evaluate(self, counts: Floats, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """Each trial's cost, residuals and Jacobian, from one kernel batch."""
        neighbours, nudges = _nudged(self._curves, trials)
        means = self._curves(neighbours.reshape(-1, self._size)).reshape(len(trials), self._size + 1, -1)
        dispersion = self._loss.dispersion(counts, means[:, 0])
        residuals = self._loss.residuals(counts[:, None], means, dispersion[:, None])
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / nudges[:, :, None]
        return self._loss.cost(counts, means[:, 0]), residuals[:, 0], jacobian

    def propose(self, fits: NDArray[np.int_]) -> tuple[Floats, Floats]:
        """Each fit's next trial, and the length of the step that it asked for."""
        low, high = self._curves.problem.bounds
        here, slope, curvature = self.points[fits], self._slope[fits], self._curvature[fits]
        pressed_on_bound = ((here <= low) & (slope > 0)) | ((here >= high) & (slope < 0))
        free = ~pressed_on_bound
        # Never zero, so that a flat cost still leaves a system that can be solved.
        ridge = (self._damping[fits] + _LEAST_DAMPING) * curvature.trace(axis1=1, axis2=2) + 1e-300
        system = curvature * free[:, :, None] * free[:, None, :] + ridge[:, None, None] * np.eye(self._size)
        steps = -np.linalg.solve(system, (slope * free)[:, :, None])[:, :, 0]
        lengths = np.abs(steps).max(axis=1)
        shortened = np.nan_to_num(steps) / np.maximum(lengths / _LONGEST_MOVE, 1)[:, None]
        return np.clip(here + shortened, low, high), lengths
