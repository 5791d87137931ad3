"""Turns the growth of `growth` into a model's betas, and so carries a fit's draws past its data."""

import math

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.fitting.changing import growth
from sir_cli.fitting.changing.growth import Today, continue_growth, wave_so_far
from sir_cli.fitting.changing.jacobian import TINY
from sir_cli.fitting.problem.problem import Problem
from sir_cli.tables.cells.periods import WEEK

_WEEKS_AHEAD, _STEPS_AHEAD = 8, (8, 56)  # for which draws go on changing, within these numbers of steps
_MOST_DAYS_AHEAD, _MOST_DAYS_BACK = 26 * WEEK, 10_000
_RATES = np.geomspace(1e-5, 3, 120)  # of daily growth, at which the model is asked for its rt
_DRAWS_PER_BATCH = 5000


class Pace:
    """How fast the model's epidemic grows at each rt. Growth is by the day, and `week` is in the table's time."""

    def __init__(self, problem: Problem, point: Floats, every: float, week: float) -> None:
        self.every, self.week = every, week
        rates = np.concatenate([-_RATES[::-1], _RATES])
        discounted = problem.simulator.discounted_reproduction_numbers(problem.given_at(point), rates * WEEK / week)
        log_rts = -np.log(discounted / discounted[len(_RATES)])
        # No epidemic shrinks faster than its cases recover, so the table stops where rt no longer falls with growth.
        breaks = np.flatnonzero(~(np.isfinite(np.diff(log_rts)) & (np.diff(log_rts) > 0)))
        first = max(breaks[breaks < len(_RATES)], default=-1) + 1
        last = min(breaks[breaks >= len(_RATES)], default=len(rates) - 1)
        self._rates, self._log_rts = rates[first : last + 1], log_rts[first : last + 1]
        if not first < len(_RATES) < last:  # a model without a reproduction number: generations of a week
            self._rates, self._log_rts = rates, rates * WEEK

    def log_rt(self, rates: Floats) -> Floats:
        return np.asarray(np.interp(rates, self._rates, self._log_rts))

    def rate(self, log_rts: Floats) -> Floats:
        return np.asarray(np.interp(log_rts, self._log_rts, self._rates))

    @property
    def beta_step(self) -> float:
        """The step of log-beta that goes with a weekly step of 1 in weekly growth, where rt is near 1."""
        generation = np.diff(self.log_rt(np.array([-1, 1]) * _RATES[0]))[0] / (2 * _RATES[0])
        return float(generation / WEEK * math.sqrt(self.every / self.week))

    @property
    def steps_ahead(self) -> int:
        return int(np.clip(math.ceil(_WEEKS_AHEAD * self.week / self.every), *_STEPS_AHEAD))


def log_betas_ahead(
    problem: Problem, best: Floats, points: Floats, step_sizes: Floats, today: float, pace: Pace, random: Generator
) -> Floats:
    """For each of `points`, those of the steps after its last. The model itself adds the loss of the susceptible."""
    day = pace.week / WEEK
    past = np.linspace(0, today, min(math.ceil(today / day), _MOST_DAYS_BACK) + 1)
    run = problem.run(best[None], past, ["rt"])
    assert run is not None
    levels = np.log(np.maximum(run.infected(None)[0], TINY))
    log_rts = np.nan_to_num(np.log(run.column("rt")[0]))
    wave = wave_so_far(levels, pace.rate(log_rts))

    begins = problem.layout.beta_times[-1] + pace.every * np.arange(1, pace.steps_ahead + 2)
    edges = np.minimum((begins - today) / day, _MOST_DAYS_AHEAD).astype(int)
    firsts, ends = edges[:-1], np.maximum(edges[1:], edges[:-1] + 1)
    steps = np.clip(step_sizes / pace.beta_step, growth.STEPS[0], growth.STEPS[-1])
    rates = pace.rate(log_rts[-1] + points[:, -1] - best[-1])
    weeks_old = (today - problem.layout.beta_times[-1]) / 2 / pace.week  # the last beta is that of its middle day
    later = []
    for batch in np.array_split(np.arange(len(points)), math.ceil(len(points) / _DRAWS_PER_BATCH)):
        persistence = random.choice(growth.PERSISTENCES, len(batch), p=growth.PERSISTENCE_CHANCES)
        reverted = rates[batch] * persistence**weeks_old
        now = Today(np.full(len(batch), levels[-1]), reverted, steps[batch], persistence, wave)
        _, daily = continue_growth(now, int(ends[-1]), random)
        later.append(np.column_stack([daily[:, a:b].mean(axis=1) for a, b in zip(firsts, ends, strict=True)]))
    return np.asarray(points[:, -1:] + pace.log_rt(np.vstack(later)) - pace.log_rt(rates)[:, None])
