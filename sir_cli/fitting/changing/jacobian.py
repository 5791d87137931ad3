"""The Jacobian of the logarithms of the fitted counts.

A finite difference in each beta over the whole run would take time in proportion to the square of the data's length.
Instead, each segment between two changes is run on its own, with its first state or its beta perturbed. The chain rule
joins the segments.
"""

from collections.abc import Iterator

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.methods.optimisers import value_and_jacobian
from sir_cli.fitting.problem.problem import Curves, levels_of
from sir_cli.fitting.problem.simulator import Trajectories
from sir_cli.fitting.series import split_by_series

_DIFFERENCE_STEP = 1e-4  # relative; far above the solver's noise
_EMPTY = 1e-3  # of the infected: the size at which an empty compartment is perturbed
_TIME_DECIMALS = 9
TINY = 1e-200


def log_jacobian(curves: Curves, point: Floats) -> Floats:
    """A row for each count, and a column for each coordinate of the point."""
    unknowns, later_betas = curves.problem.layout.unknown_part, curves.problem.layout.later_beta_part

    def log_means(coordinates: Floats) -> Floats:
        points = np.tile(point, (len(coordinates), 1))
        points[:, unknowns] = coordinates
        return np.log(np.maximum(curves(points), TINY))

    jacobian = np.zeros((len(curves.counts), len(point)))  # large, so it is filled in place
    jacobian[:, unknowns] = value_and_jacobian(curves.problem, log_means, point[unknowns])[1]
    _Segments(curves, point).fill(split_by_series(curves.series, jacobian[:, later_betas]))
    return jacobian


class _Segments:
    """All but the first, whose beta is the scenario's own."""

    def __init__(self, curves: Curves, point: Floats) -> None:
        problem = self._problem = curves.problem
        self._series, self._point = curves.series, point
        self._betas = problem.layout.later_betas(point)
        self._begins = np.array(problem.layout.beta_times)
        self._countings = curves.countings
        every_time = [np.zeros(1), self._begins, *(counting.times for counting in self._countings)]
        self._times = np.unique(np.concatenate(every_time))
        self._wanted = {one.measure.observable for one in self._series}

    def fill(self, of_series: list[Floats]) -> None:
        """Each array is zero at first, with a row for each count of its series, and a column for each segment."""
        whole = self._problem.run(self._point[None], self._times, self._wanted)
        assert whole is not None
        places = [self._times.searchsorted(counting.times) for counting in self._countings]
        slopes = [counting.slopes().tocsc() for counting in self._countings]
        for first, end, effects in self._effects_by_segment(whole):
            for at, its_slopes, jacobian, of_levels in zip(places, slopes, of_series, effects, strict=True):
                inside = slice(*at.searchsorted([first, end]))
                block = its_slopes[:, inside]
                reached = np.unique(block.indices)
                jacobian[reached] += block[reached] @ of_levels[at[inside] - first]
        for one, counting, at, jacobian in zip(self._series, self._countings, places, of_series, strict=True):
            counts = counting.counts(levels_of(one.measure, whole)[:, at])[0]
            jacobian /= np.where(counts > TINY, counts, np.inf)[:, None]
            np.nan_to_num(jacobian, copy=False, posinf=0, neginf=0)

    def _effects_by_segment(self, whole: Trajectories) -> Iterator[tuple[int, int, list[Floats]]]:
        """Where a segment's times begin and end, and for each series how its level at those depends on each beta."""
        firsts = self._times.searchsorted(self._begins)
        ends = [*firsts[1:], len(self._times)]
        elapsed = [
            (self._times[first : end + 1] - self._times[first]).round(_TIME_DECIMALS)
            for first, end in zip(firsts, ends, strict=True)
        ]
        offsets = np.unique(np.concatenate(elapsed))
        steps, states, levels = self._perturbed_runs(whole, whole.states()[0, firsts], offsets)
        of_state, of_totals = np.zeros((states.shape[-1], len(firsts))), np.zeros((len(levels), len(firsts)))
        for segment, (first, end) in enumerate(zip(firsts, ends, strict=True)):
            at = offsets.searchsorted(elapsed[segment])
            causes = np.vstack([of_state, np.eye(1, len(firsts), segment)]) / steps[segment][:, None]
            effects = [(level[segment, 1:, at] - level[segment, :1, at]) @ causes for level in levels]
            for one, of_levels, of_total in zip(self._series, effects, of_totals, strict=True):
                if one.measure.is_per_interval:  # a running total goes on from where the last segment left it
                    of_levels += of_total - of_levels[0]
                    of_total[:] = of_levels[-1]
            yield first, end, effects
            of_state = (states[segment, 1:, at[-1]] - states[segment, :1, at[-1]]).T @ causes

    def _perturbed_runs(
        self, whole: Trajectories, starts: Floats, offsets: Floats
    ) -> tuple[Floats, Floats, list[Floats]]:
        """By segment and run: the first as it is, then one for each compartment, and the last for beta."""
        segments, size = starts.shape
        infected = whole.infected(None)[0, self._times.searchsorted(self._begins)]
        steps = _DIFFERENCE_STEP * np.column_stack(
            [np.maximum(starts, _EMPTY * infected[:, None] + TINY), np.ones(segments)]
        )
        shifts = np.eye(size + 2, size + 1, -1) * steps[:, None, :]
        runs = self._problem.simulator.resume(
            self._problem.given_at(self._point),
            np.repeat(self._begins, size + 2),
            (starts[:, None, :] + shifts[..., :-1]).reshape(-1, size),
            (self._betas[:, None] * np.exp(shifts[..., -1])).ravel(),
            offsets,
            self._wanted,
        )
        levels = [levels_of(one.measure, runs).reshape(segments, size + 2, -1) for one in self._series]
        return steps, runs.states().reshape(segments, size + 2, -1, size), levels
