"""How the logarithm of each fitted count depends on each unknown.

Nudging each beta over the whole run would take time in proportion to the square of the data's length. Instead, every
step is run on its own, from the state at its start, with that state or its beta nudged. The chain rule joins the steps.
"""

import numpy as np

from sir_cli.analyses.fitting.curves import Curves, levels_of
from sir_cli.analyses.fitting.posing.simulator import Trajectories
from sir_cli.analyses.fitting.search.optimisers import linearised
from sir_cli.arrays import Floats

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

    return np.column_stack([linearised(curves, log_means, point[:own])[1], _Steps(curves, point).log_slopes()])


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

    def log_slopes(self) -> Floats:
        whole = self._problem.run(self._point[None], self._times, self._wanted)
        assert whole is not None
        firsts = self._times.searchsorted(self._begins)
        rows = [
            np.arange(first, last + 1) for first, last in zip(firsts, [*firsts[1:], len(self._times) - 1], strict=True)
        ]
        elapsed = [(self._times[its] - self._times[its[0]]).round(_TIME_DECIMALS) for its in rows]
        offsets = np.unique(np.concatenate(elapsed))
        nudges, states, levels = self._nudged_runs(whole, whole.states()[0, firsts], offsets)
        of_state = np.zeros((states.shape[-1], len(rows)))
        of_levels = np.zeros((len(levels), len(self._times), len(rows)))
        for step, its_rows in enumerate(rows):
            at = offsets.searchsorted(elapsed[step])
            causes = np.vstack([of_state, np.eye(1, len(rows), step)]) / nudges[step][:, None]
            for one, level, slopes in zip(self._series, levels, of_levels, strict=True):
                effects = (level[step, 1:, at] - level[step, :1, at]) @ causes
                if one.measure.is_per_interval:  # a running total goes on from where the last step left it
                    effects = slopes[its_rows[0]] + effects - effects[0]
                slopes[its_rows] = effects
            of_state = (states[step, 1:, at[-1]] - states[step, :1, at[-1]]).T @ causes
        return np.vstack([self._of_counts(position, whole, of_levels[position]) for position in range(len(levels))])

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

    def _of_counts(self, position: int, whole: Trajectories, slopes: Floats) -> Floats:
        one = self._series[position]
        level, since, at = levels_of(one.measure, whole)[0], *map(self._times.searchsorted, (one.since, one.times))
        values, changes = level[at], slopes[at]
        if one.measure.is_per_interval:
            values, changes = values - level[since], changes - slopes[since]
        return np.nan_to_num(np.where(values[:, None] > TINY, changes / values[:, None], 0), posinf=0, neginf=0)
