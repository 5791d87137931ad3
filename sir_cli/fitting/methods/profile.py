"""95% intervals from the profile likelihood.

The profile of a quantity is the best cost that remains when it is held at a value and all else is fitted again. The
interval ends where that cost has risen by as much as the loss allows. Distances are in the optimiser's coordinates,
which are mostly logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.meaning import is_first_cases
from sir_cli.fitting.methods.optimisers import (
    OfPoints,
    polish,
    polish_with_penalty,
    residual_jacobian,
    value_and_jacobian,
)
from sir_cli.fitting.problem.posterior import Posterior

R0 = "reproduction_number"
OPEN = math.nan  # an end that the data do not set

# An interval that reaches this far from the estimate is open. The first cases are far less certain than the rates.
_FARTHEST, _FARTHEST_FIRST_CASES = math.log(200), math.log(1e6)
_RESTARTS = 3  # from better points that the profile finds, before the fit is taken as it stands
_CLEARLY_BETTER = 0.02  # of the allowed rise; a smaller fall in the cost is not worth a restart

_LOOSE_RTOL = 1e-8  # for noisy counts
_RIDGE = 1 / 4  # keeps the expected distance to an end below 2, even where the cost is flat
_UNDEFINED = 1e20  # a quantity this large comes from a failed run, or from the logarithm of zero
_NO_GRADIENT = 1e-6  # below it, a quantity does not depend on what is estimated

_MOST_STEPS = 30  # to each end
_STIFFNESS = 30  # of the penalty, against the cost's gradient, so that it rests within about 0.1% of its target
_LONGEST_FIRST_STEP, _LONGEST_STEP, _MOST_GROWTH = 0.5, 1.5, 2.5  # longer steps can jump to another valley
_OVERSHOOT = 1.001  # aiming just past the end brackets it
_RISE_TOLERANCE, _BRACKET_TOLERANCE = 0.003, 0.002  # the ends are good to two or three digits of their distance
_STALLED = 1e-3  # of the step that was asked for
_STEEP_RISE = 3  # past it the rise is no longer nearly linear, so halving the bracket beats interpolating
_BRACKET_MARGIN = 0.02  # each step cuts at least this share off the bracket


class Interval(NamedTuple):
    low: float
    high: float


class _BetterPointError(Exception):
    """The profile has found a lower cost than the fit had."""

    def __init__(self, point: Floats) -> None:
        self.point = point


def profile_intervals(posterior: Posterior, point: Floats) -> tuple[Floats, dict[str, Interval]]:
    """The best point, which the profile may have improved on, and the intervals of its unknowns and of R0."""
    if not posterior.problem.unknowns:
        return point, {}
    for _ in range(_RESTARTS):
        try:
            return point, _Profile(posterior, point, may_restart=True).intervals()
        except _BetterPointError as better:
            point = polish(posterior, better.point)
    return point, _Profile(posterior, point, may_restart=False).intervals()


class _Bracket:
    """Distances on each side of an interval's end, and the rise at each. The rise is 1 at the end."""

    def __init__(self) -> None:
        self.inside, self.inside_rise = 0.0, 0.0
        self.outside, self.outside_rise = math.inf, math.inf

    @property
    def is_closed(self) -> bool:
        return self.outside < math.inf

    @property
    def is_tight(self) -> bool:
        return self.is_closed and self.outside - self.inside < _BRACKET_TOLERANCE * self.outside

    @property
    def end(self) -> float:
        return self.outside if self.outside_rise < math.inf else OPEN  # a failed run is no evidence against a value

    def close(self, target: float, reached: float, rise: float) -> None:
        self.outside = reached if self.inside < reached < target else target
        self.outside_rise = rise

    def next_target(self, room: float) -> float:
        if not self.is_closed:
            extrapolated = _OVERSHOOT * self.inside / max(self.inside_rise, 1e-9)
            return min(extrapolated, _MOST_GROWTH * self.inside, self.inside + _LONGEST_STEP, room)
        share = 0.5
        if self.outside_rise < _STEEP_RISE:
            share = (1 - self.inside_rise) / (self.outside_rise - self.inside_rise)
            share = min(max(share, _BRACKET_MARGIN), 1 - _BRACKET_MARGIN)
        return self.inside + (self.outside - self.inside) * share


class _Profile:
    def __init__(self, posterior: Posterior, point: Floats, may_restart: bool) -> None:
        self._posterior = posterior.loosened_if_noisy(point, _LOOSE_RTOL)
        self._point, self._may_restart = point, may_restart
        self._best_cost = self._posterior.cost_at(point)
        curves = posterior.curves
        self._allowed_rise = posterior.loss.allowed_rise(self._best_cost, len(curves.counts), curves.spare_points)
        self._ellipsoid = self._expected_ellipsoid()

    def _expected_ellipsoid(self) -> Floats:
        """The region within the allowed rise if the cost were quadratic, in the form of a covariance matrix."""
        jacobian = residual_jacobian(self._posterior, self._point)
        hessian = jacobian.T @ jacobian / self._allowed_rise + _RIDGE * np.eye(len(self._point))
        return np.asarray(np.linalg.pinv(hessian, rcond=1e-18, hermitian=True))

    def intervals(self) -> dict[str, Interval]:
        problem = self._posterior.problem
        intervals = {unknown.name: self._of_unknown(position) for position, unknown in enumerate(problem.unknowns)}
        low, high = self._ends(lambda points: np.log(problem.reproduction_numbers(points)), _FARTHEST, _FARTHEST)
        return intervals | {R0: Interval(math.exp(low), math.exp(high))}

    def _of_unknown(self, position: int) -> Interval:
        problem = self._posterior.problem
        unknown, here = problem.unknowns[position], self._point[position]
        lowest, highest = (bound[position] for bound in problem.bounds)
        parameter = problem.parameters[unknown.name]
        farthest = _FARTHEST_FIRST_CASES if is_first_cases(problem.model, parameter) else _FARTHEST
        room_below, room_above = min(here - lowest, farthest), min(highest - here, farthest)
        ends = self._ends(lambda points: points[:, position], room_below, room_above)
        low, high = map(float, unknown.decode(np.array(ends)))
        # An end that stops at the parameter's own limit, such as a share of 1, is not open.
        if math.isnan(low) and (unknown.least == parameter.least or problem.has_whole_first_cases(unknown)):
            low = unknown.least
        if math.isnan(high) and unknown.most == parameter.most:
            high = parameter.most
        return Interval(low, high)

    def _ends(self, quantity: OfPoints, room_below: float, room_above: float) -> Interval:
        problem = self._posterior.problem
        (centre,), (gradient,) = value_and_jacobian(problem, lambda points: quantity(points)[:, None], self._point)
        if not abs(centre) < _UNDEFINED:
            return Interval(OPEN, OPEN)
        expected = math.sqrt(max(gradient @ self._ellipsoid @ gradient, 0))
        if not np.abs(gradient).max() > _NO_GRADIENT or expected == 0:
            return Interval(centre, centre)
        direction = self._ellipsoid @ gradient / expected**2
        below = self._distance_to_end(lambda points: centre - quantity(points), -direction, expected, room_below)
        above = self._distance_to_end(lambda points: quantity(points) - centre, direction, expected, room_above)
        return Interval(centre - below, centre + above)

    def _distance_to_end(self, distance_of: OfPoints, direction: Floats, expected: float, room: float) -> float:
        """Walks along the profile. `direction` is how the point is expected to move for each unit of distance."""
        bracket, last_inside = _Bracket(), self._point
        first_step = min(expected, _LONGEST_FIRST_STEP)
        stiffness = _STIFFNESS * math.sqrt(self._allowed_rise) / first_step
        target = min(first_step, room)
        for _ in range(_MOST_STEPS):
            step = target - bracket.inside
            point = self._held_near(distance_of, target, stiffness, last_inside + direction * step)
            rise, reached = self._rise(point), float(distance_of(point[None])[0])
            if abs(rise - 1) < _RISE_TOLERANCE:
                return reached / rise
            if not rise < 1:
                bracket.close(target, reached, rise)
            elif target >= room:
                return OPEN
            elif reached > bracket.inside + _STALLED * step:
                direction = (point - last_inside) / (reached - bracket.inside)
                bracket.inside, bracket.inside_rise, last_inside = reached, rise, point
            elif bracket.is_closed:
                bracket.inside, bracket.inside_rise, last_inside = target, rise, point
            else:  # something other than the data stops the quantity
                return OPEN
            if bracket.is_tight:
                break
            target = bracket.next_target(room)
        return bracket.end

    def _held_near(self, distance_of: OfPoints, target: float, stiffness: float, start: Floats) -> Floats:
        """A quadratic penalty holds the quantity near the target. Wherever it rests is a point of the profile."""
        return polish_with_penalty(self._posterior, start, lambda points: stiffness * (distance_of(points) - target))

    def _rise(self, point: Floats) -> float:
        """The square root of the share of the allowed rise that a point uses, which is nearly linear in distance."""
        share = (self._posterior.cost_at(point) - self._best_cost) / self._allowed_rise
        if share < -_CLEARLY_BETTER and self._may_restart:
            raise _BetterPointError(point)
        return math.sqrt(max(share, 0))
