"""How the logarithm of each fitted count depends on each unknown.

Nudging each beta over the whole run would take time in proportion to the square of the data's length. Instead, every
step is run on its own, from the state at its start, with that state or its beta nudged. The chain rule joins the steps.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.fitting.curves import Curves, levels_of
from sir_cli.fitting.problem.simulator import Trajectories
from sir_cli.fitting.search.optimisers import linearised
from sir_cli.fitting.series import Series, split_by_series

_NUDGE = 1e-4  # relative; far above the solver's noise
_EMPTY = 1e-3  # of the infected: the size at which an empty compartment is nudged
_TIME_DECIMALS = 9
TINY = 1e-200


def log_slopes(curves: Curves, point: Floats) -> Floats:
    """A row for each count, and a column for each coordinate of the point."""
    own = len(curves.problem.unknowns)

    def log_means(starts: Floats) -> Floats:
        betas = np.broadcast_to(point[own:], (len(starts), len(point) - own))
        return np.log(np.maximum(curves(np.column_stack([starts, betas])), TINY))

    slopes = np.zeros((len(curves.counts), len(point)))  # large, so it is filled in place
    slopes[:, :own] = linearised(curves, log_means, point[:own])[1]
    _Steps(curves, point).fill(split_by_series(curves.series, slopes[:, own:]))
    return slopes


class _Steps:
    """All but the first, whose beta is the scenario's own."""

    def __init__(self, curves: Curves, point: Floats) -> None:
        problem = self._problem = curves.problem
        self._series, self._point = curves.series, point
        self._betas = np.exp(point[len(problem.unknowns) :])
        self._begins = np.array(problem.simulator.beta_times[: len(self._betas)])
        every_time = [
            np.zeros(1),
            self._begins,
            *(one.since for one in self._series),
            *(one.times for one in self._series),
        ]
        self._times = np.unique(np.concatenate(every_time))
        self._wanted = {one.measure.observable for one in self._series}

    def fill(self, of_series: list[Floats]) -> None:
        """Each array is zero at first, with a row for each count of its series, and a column for each step."""
        whole = self._problem.run(self._point[None], self._times, self._wanted)
        assert whole is not None
        terms = [self._terms(one) for one in self._series]
        for first, end, effects in self._effects_by_step(whole):
            for its_terms, slopes, of_levels in zip(terms, of_series, effects, strict=True):
                for sign, rows in its_terms:
                    inside = np.flatnonzero((first <= rows) & (rows < end))
                    slopes[inside] += sign * of_levels[rows[inside] - first]
        for one, its_terms, slopes in zip(self._series, terms, of_series, strict=True):
            level = levels_of(one.measure, whole)[0]
            counts = np.sum([sign * level[rows] for sign, rows in its_terms], axis=0)
            slopes /= np.where(counts > TINY, counts, np.inf)[:, None]
            np.nan_to_num(slopes, copy=False, posinf=0, neginf=0)

    def _effects_by_step(self, whole: Trajectories) -> Iterator[tuple[int, int, list[Floats]]]:
        """Where a step's times begin and end, and for each series how its level at those depends on each beta."""
        firsts = self._times.searchsorted(self._begins)
        ends = [*firsts[1:], len(self._times)]
        elapsed = [
            (self._times[first : end + 1] - self._times[first]).round(_TIME_DECIMALS)
            for first, end in zip(firsts, ends, strict=True)
        ]
        offsets = np.unique(np.concatenate(elapsed))
        nudges, states, levels = self._nudged_runs(whole, whole.states()[0, firsts], offsets)
        of_state, of_totals = np.zeros((states.shape[-1], len(firsts))), np.zeros((len(levels), len(firsts)))
        for step, (first, end) in enumerate(zip(firsts, ends, strict=True)):
            at = offsets.searchsorted(elapsed[step])
            causes = np.vstack([of_state, np.eye(1, len(firsts), step)]) / nudges[step][:, None]
            effects = [(level[step, 1:, at] - level[step, :1, at]) @ causes for level in levels]
            for one, of_levels, of_total in zip(self._series, effects, of_totals, strict=True):
                if one.measure.is_per_interval:  # a running total goes on from where the last step left it
                    of_levels += of_total - of_levels[0]
                    of_total[:] = of_levels[-1]
            yield first, end, effects
            of_state = (states[step, 1:, at[-1]] - states[step, :1, at[-1]]).T @ causes

    def _nudged_runs(self, whole: Trajectories, starts: Floats, offsets: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """By step and run: the first as it is, then one for each compartment, and the last for beta."""
        steps, size = starts.shape
        infected = whole.infected(None)[0, self._times.searchsorted(self._begins)]
        nudges = _NUDGE * np.column_stack([np.maximum(starts, _EMPTY * infected[:, None] + TINY), np.ones(steps)])
        shifts = np.eye(size + 2, size + 1, -1) * nudges[:, None, :]
        runs = self._problem.simulator.resume(
            self._problem.given_at(self._point[: len(self._problem.unknowns)]),
            np.repeat(self._begins, size + 2),
            (starts[:, None, :] + shifts[..., :-1]).reshape(-1, size),
            (self._betas[:, None] * np.exp(shifts[..., -1])).ravel(),
            offsets,
            self._wanted,
        )
        levels = [levels_of(one.measure, runs).reshape(steps, size + 2, -1) for one in self._series]
        return nudges, runs.states().reshape(steps, size + 2, -1, size), levels

    def _terms(self, series: Series) -> list[tuple[int, NDArray[np.intp]]]:
        """Signs and rows: a count is the level at its time, less any level at the start of its interval."""
        at_end = (1, self._times.searchsorted(series.times))
        return [at_end, (-1, self._times.searchsorted(series.since))] if series.measure.is_per_interval else [at_end]
