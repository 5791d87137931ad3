"""95% intervals, from the profile likelihood or from a bootstrap."""

import math
from collections.abc import Callable
from operator import itemgetter

import numpy as np
from scipy.special import stdtrit

from sir_cli.analyses.fitting.curves import Curves
from sir_cli.analyses.fitting.losses import LeastSquares, NegativeBinomial
from sir_cli.analyses.fitting.optimisers import costs, descend_together, linearised, polish
from sir_cli.arrays import Floats

R0 = "reproduction_number"
Interval = tuple[float, float]  # NaN at an end that the data leave open

_Z95 = 1.959963984540054
# An interval that reaches this factor from the estimate is open. The first cases are far less certain than the rates.
_FARTHEST, _FARTHEST_START = math.log(200), math.log(1e6)
_REFITS_PER_BATCH = 250


class BetterPointError(Exception):
    """The profile has found a lower loss than the fit had."""

    def __init__(self, point: Floats) -> None:
        self.point = point


def _student(curves: Curves) -> tuple[int, float]:
    spare = len(curves.counts) - len(curves.problem.unknowns)
    return spare, float(stdtrit(spare, 0.975))


def _allowance(curves: Curves, loss: LeastSquares, best: float) -> float:
    """How far the cost may rise within an interval. Where the noise is estimated too, Student's t widens it."""
    spare, t = _student(curves)
    if isinstance(loss, NegativeBinomial):
        return len(curves.counts) * math.log1p(t**2 / spare)
    return _Z95**2 if loss.counts_people else t**2 * max(best / spare, loss.resolution**2)


def profile_intervals(curves: Curves, loss: LeastSquares, point: Floats, may_restart: bool) -> dict[str, Interval]:
    problem = curves.problem
    if not problem.unknowns:
        return {}
    profile = _Profile(curves, loss, point, may_restart)
    intervals = {}
    for position, unknown in enumerate(problem.unknowns):
        farthest = _FARTHEST_START if unknown.name == "infected" else _FARTHEST
        room = (point[position] - problem.bounds[0][position], problem.bounds[1][position] - point[position])
        ends = profile.ends(itemgetter((slice(None), position)), min(room[0], farthest), min(room[1], farthest))
        low, high = (float(end) for end in unknown.decode(np.array(ends)))
        natural = problem.parameters[unknown.name]
        # An end that stops at the parameter's own limit, such as a share of 1, is not open.
        high = natural.most if math.isnan(high) and natural.most == unknown.most else high
        intervals[unknown.name] = (natural.least if math.isnan(low) and natural.least == unknown.least else low, high)
    low, high = profile.ends(lambda points: np.log(problem.reproduction_numbers(points)), _FARTHEST, _FARTHEST)
    return intervals | {R0: (math.exp(low), math.exp(high))}


class _Profile:
    def __init__(self, curves: Curves, loss: LeastSquares, point: Floats, may_restart: bool) -> None:
        noise = np.sqrt(np.mean((curves(point[None])[0] - curves.counts) ** 2))
        if noise > 1e-3 * curves.counts.max():  # far above the solver's error, which may then be larger
            curves = Curves(curves.problem.with_fixed(rtol=1e-8), curves.series)
        self._curves, self._loss, self._point, self._may_restart = curves, loss, point, may_restart
        self._best = float(costs(curves, loss, point[None])[0])
        self._allowance = _allowance(curves, loss, self._best)
        nuisance = loss.nuisance(curves.counts, curves(point[None])[0])
        _, jacobian = linearised(curves, lambda points: loss.residuals(curves.counts, curves(points), nuisance), point)
        # The small ridge keeps a flat direction from sending the first trial out of sight.
        self._spread = np.linalg.pinv(
            jacobian.T @ jacobian / self._allowance + np.eye(len(point)) / 4, rcond=1e-18, hermitian=True
        )

    def ends(self, quantity: Callable[[Floats], Floats], room_below: float, room_above: float) -> Interval:
        (centre,), (gradient,) = linearised(self._curves, lambda points: quantity(points)[:, None], self._point)
        reach = math.sqrt(max(gradient @ self._spread @ gradient, 0))
        if not abs(centre) < 1e20:
            return math.nan, math.nan
        if not np.abs(gradient).max() > 1e-6 or reach == 0:  # it does not depend on what is estimated
            return centre, centre
        path = self._spread @ gradient / reach**2
        low = self._walk(lambda points: centre - quantity(points), -path, reach, room_below)
        high = self._walk(lambda points: quantity(points) - centre, path, reach, room_above)
        return centre - low, centre + high

    def _best_at(
        self, distance_of: Callable[[Floats], Floats], target: float, stiffness: float, start: Floats
    ) -> Floats:
        """A spring holds the quantity near the target. Wherever it comes to rest is a point of the profile."""
        return polish(self._curves, self._loss, start, 1e-6, lambda points: stiffness * (distance_of(points) - target))

    def _walk(self, distance_of: Callable[[Floats], Floats], path: Floats, reach: float, room: float) -> float:
        """The distance at which the best cost has risen by the allowance. Its square root is nearly linear."""
        inside, inside_rise, inside_point = 0.0, 0.0, self._point
        outside, outside_rise = math.inf, math.inf
        target, stiffness = min(reach, 0.5, room), 30 * math.sqrt(self._allowance) / min(reach, 0.5)
        for _ in range(30):
            point = self._best_at(distance_of, target, stiffness, inside_point + path * (target - inside))
            excess = (float(costs(self._curves, self._loss, point[None])[0]) - self._best) / self._allowance
            if excess < -0.02 and self._may_restart:
                raise BetterPointError(point)
            reached, rise = float(distance_of(point[None])[0]), math.sqrt(max(excess, 0))
            if abs(rise - 1) < 0.003:
                return reached / rise
            if rise < 1:
                stalled = not reached > inside + 1e-3 * (target - inside)
                if target >= room or (stalled and outside == math.inf):
                    return math.nan
                path = path if stalled else (point - inside_point) / (reached - inside)
                inside, inside_rise, inside_point = (target if stalled else reached), rise, point
            else:
                outside, outside_rise = (reached if inside < reached < target else target), rise
            if outside == math.inf:
                target = min(1.001 * inside / max(inside_rise, 1e-9), 2.5 * inside, inside + 1.5, room)
            elif outside - inside < 2e-3 * outside:
                break
            else:
                share = (1 - inside_rise) / (outside_rise - inside_rise)
                target = inside + (outside - inside) * (min(max(share, 0.02), 0.98) if outside_rise < 3 else 0.5)
        return outside if outside_rise < math.inf else math.nan  # a run that fails is no evidence against a value


def bootstrap_intervals(
    curves: Curves, loss: LeastSquares, point: Floats, refits: int, seed: int, progress: Callable[[int], None]
) -> dict[str, Interval]:
    """Refits outbreaks drawn around the fitted curve, and takes the middle 95% of their estimates."""
    problem, random = curves.problem, np.random.default_rng(seed)
    spare, t = _student(curves)
    inflation = math.sqrt(len(curves.counts) / spare) * t / _Z95
    means = curves(point[None])[0]
    rough = Curves(problem.with_fixed(rtol=1e-7), curves.series)
    found = []
    step = max(1, min(_REFITS_PER_BATCH, 200_000 // len(means)))
    for done in range(0, refits, step):
        counts = loss.resample(curves.counts, means, inflation, min(step, refits - done), random)
        found.append(descend_together(rough, loss, counts, np.tile(point, (len(counts), 1)), 100, 1e-4))
        progress(done + len(counts))
    points = np.concatenate(found)
    estimates = {unknown.name: unknown.decode(points[:, i]) for i, unknown in enumerate(problem.unknowns)}
    estimates[R0] = problem.reproduction_numbers(points)
    return {name: (float(np.quantile(x, 0.025)), float(np.quantile(x, 0.975))) for name, x in estimates.items()}
