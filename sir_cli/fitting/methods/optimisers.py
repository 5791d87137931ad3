"""Two least-squares optimisers: SciPy's trust region for one point, and Levenberg-Marquardt for many at once."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.problem import Problem

OfPoints = Callable[[Floats], Floats]  # gives a value, or a row of values, for each point

_DIFFERENCE_STEP = 1e-6  # of a coordinate, for derivatives; well above the solver's noise
_FAILED = 1e30  # the residual of a run that fails
_SHORTEST_STEP = 1e-11  # of a coordinate; SciPy stops there
_LONGEST_STEP = 2.0  # a factor of 7 in a parameter, past which the linearisation is no guide

# Damping shortens the steps. It falls after a step that lowers the cost, and rises after one that does not.
_FIRST_DAMPING, _DAMPING_AFTER_FAILURE, _LEAST_DAMPING = 1e-6, 1e-5, 1e-14
_DAMPING_FALL, _DAMPING_RISE = 8, 10


def _stencil(problem: Problem, points: Floats) -> tuple[Floats, Floats]:
    """Each point, then its neighbour along each coordinate, on the side that stays in bounds; and those steps."""
    _, upper = problem.bounds
    steps = np.where(points + _DIFFERENCE_STEP > upper, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
    size = points.shape[1]
    return points[:, None, :] + np.eye(size + 1, size, -1) * steps[:, None, :], steps


def value_and_jacobian(problem: Problem, function: OfPoints, point: Floats) -> tuple[Floats, Floats]:
    """By one-sided differences along the unknowns, from one call of the function."""
    (stencil,), (steps,) = _stencil(problem, point[None])
    values = function(stencil)
    jacobian = (values[1:] - values[0]).T / steps
    return np.nan_to_num(values[0], nan=_FAILED), np.nan_to_num(jacobian)


def residual_jacobian(posterior: Posterior, point: Floats) -> Floats:
    residuals = partial(posterior.residuals, dispersion=posterior.dispersion_at(point))
    return value_and_jacobian(posterior.problem, residuals, point)[1]


def polish(posterior: Posterior, point: Floats) -> Floats:
    """The nearest minimum of the cost, to the last digits."""
    if not len(point):
        return point
    # The curve and the dispersion barely interact, so fitting them in turns settles at once.
    for _ in range(4 if posterior.fits_noise_in_turns else 1):
        point = _minimise(posterior, point, penalty=None, tolerance=posterior.precision, most_trials=400)
    return point


def polish_with_penalty(posterior: Posterior, point: Floats, penalty: OfPoints | None) -> Floats:
    """The nearest minimum with any `penalty` as one more residual. A profile needs dozens, so they are rougher."""
    for _ in range(2 if posterior.fits_noise_in_turns else 1):
        point = _minimise(posterior, point, penalty, tolerance=1e-6, most_trials=60)
    return point


def _minimise(
    posterior: Posterior, start: Floats, penalty: OfPoints | None, tolerance: float, most_trials: int
) -> Floats:
    dispersion = np.nan_to_num(posterior.dispersion_at(start), nan=1)

    def residuals(points: Floats) -> Floats:
        values = posterior.residuals(points, dispersion)
        return values if penalty is None else np.column_stack([values, penalty(points)])

    @lru_cache(maxsize=1)  # one kernel batch gives both the residuals and their Jacobian
    def at(point: bytes) -> tuple[Floats, Floats]:
        return value_and_jacobian(posterior.problem, residuals, np.frombuffer(point))

    def values(point: Floats) -> Floats:
        if not np.isfinite(point).all():  # SciPy's proposal where the loss is exactly flat
            return np.full_like(values(start), _FAILED)
        return at(point.tobytes())[0]

    def jacobian(point: Floats) -> Floats:
        return at(point.tobytes())[1]

    bounds = posterior.problem.bounds
    start = np.clip(start, *bounds)
    from scipy.optimize import least_squares  # a forecast never comes here, and is spared its import

    return least_squares(
        values, start, jacobian, bounds, ftol=tolerance, xtol=_SHORTEST_STEP, gtol=None, max_nfev=most_trials
    ).x


def levenberg_marquardt(posterior: Posterior, counts: Floats, points: Floats, rounds: int, tolerance: float) -> Floats:
    """Fits each point to its own row of `counts`, until its step is below the tolerance. A round is one batch."""
    descent = _LevenbergMarquardt(posterior, counts, points)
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


class _LevenbergMarquardt:
    """The best point so far of many fits, with the gradient and Gauss-Newton Hessian there. `fits` index them."""

    def __init__(self, posterior: Posterior, counts: Floats, points: Floats) -> None:
        self._curves, self._loss, self._counts = posterior.curves, posterior.loss, counts
        self.points = points.copy()
        number, self._size = points.shape
        self._cost = np.full(number, np.inf)
        self._damping = np.full(number, _FIRST_DAMPING)
        self._gradient = np.zeros((number, self._size))
        self._hessian = np.zeros((number, self._size, self._size))

    def keep_better(self, fits: NDArray[np.int_], trials: Floats) -> NDArray[np.bool_]:
        """Moves each fit to its trial if that lowers the cost, and says which did."""
        cost, residuals, jacobian = self._evaluate(self._counts[fits], trials)
        better: NDArray[np.bool_] = (cost < self._cost[fits]) & np.isfinite(jacobian).all(axis=(1, 2))
        moved = fits[better]
        self.points[moved], self._cost[moved] = trials[better], cost[better]
        self._hessian[moved] = jacobian[better] @ jacobian[better].transpose(0, 2, 1)
        self._gradient[moved] = (jacobian[better] @ residuals[better, :, None])[:, :, 0]
        damping = self._damping[fits]
        raised = np.maximum(damping * _DAMPING_RISE, _DAMPING_AFTER_FAILURE)
        self._damping[fits] = np.where(better, damping / _DAMPING_FALL, raised)
        return better

    def _evaluate(self, counts: Floats, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """Each trial's cost, residuals and Jacobian, from one kernel batch."""
        stencil, steps = _stencil(self._curves.problem, trials)
        means = self._curves(stencil.reshape(-1, self._size)).reshape(len(trials), self._size + 1, -1)
        dispersion = self._loss.dispersion(counts, means[:, 0])
        residuals = self._loss.residuals(counts[:, None], means, dispersion[:, None])
        jacobian = (residuals[:, 1:] - residuals[:, :1]) / steps[:, :, None]
        return self._loss.cost(counts, means[:, 0]), residuals[:, 0], jacobian

    def propose(self, fits: NDArray[np.int_]) -> tuple[Floats, Floats]:
        """Each fit's next trial, and the length of the step that it asked for."""
        low, high = self._curves.problem.bounds
        here, gradient, hessian = self.points[fits], self._gradient[fits], self._hessian[fits]
        pressed_on_bound = ((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0))
        free = ~pressed_on_bound
        # Never zero, so that a flat cost still leaves a system that can be solved.
        ridge = (self._damping[fits] + _LEAST_DAMPING) * hessian.trace(axis1=1, axis2=2) + 1e-300
        free_hessian = hessian * free[:, :, None] * free[:, None, :]
        system = free_hessian + ridge[:, None, None] * np.eye(self._size)
        steps = -np.linalg.solve(system, (gradient * free)[:, :, None])[:, :, 0]
        lengths = np.abs(steps).max(axis=1)
        shortened = np.nan_to_num(steps) / np.maximum(lengths / _LONGEST_STEP, 1)[:, None]
        return np.clip(here + shortened, low, high), lengths
