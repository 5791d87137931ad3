"""Finds the betas with which a model has the infections of each draw, one stretch of days after another."""

from itertools import pairwise

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.problem.simulator import Given, Trajectories, Trials
from sir_cli.forecasting.link import FEW, INCIDENCE, Link
from sir_cli.parameters import TRANSMISSION

_LOWEST_R0, _HIGHEST_R0 = 1e-6, 200
_TOLERANCE = 1e-3  # of a stretch's infections
_MOST_TRIES = 12


def find_betas(
    link: Link, fixed: Given, infections: Floats, edges: list[int], early_growth: float
) -> tuple[Trials, Floats]:
    """Beta changes at each edge but the last, and until the first, infections grow steadily.

    Returns the runs, and their daily counts before any delay in reporting.
    """
    size = len(infections)
    bounds = np.log(np.array([_LOWEST_R0, _HIGHEST_R0]) / link.discounted(np.zeros(1)))
    given, runs = _steady_start(link, fixed, infections[:, : edges[0]], early_growth)
    log_betas, later, counts = np.full(size, np.log(given[TRANSMISSION])), {}, [link.daily(runs)]
    for begin, end in pairwise(edges):
        stretch = _Stretch(link, given, runs.states()[:, -1], begin, end)
        # Infections are in proportion to beta, so the last day's give a guess, which is followed half way.
        log_betas += np.nan_to_num(np.log(infections[:, begin] / runs.column(INCIDENCE)[:, -1]), posinf=0) / 2
        log_betas = stretch.solve(infections[:, begin:end].sum(axis=1), log_betas.clip(*bounds), bounds)
        runs = stretch.run(log_betas)
        later[begin / link.unit] = np.exp(log_betas)
        counts.append(link.daily(runs))
    return Trials(size, given, later), np.hstack(counts)


def _steady_start(link: Link, fixed: Given, infections: Floats, growth: float) -> tuple[Given, Trajectories]:
    """The stages settle during these days, and so do beds that a later command adds."""
    size, days = infections.shape
    given = {**fixed, TRANSMISSION: 1 / float(link.discounted(np.array([growth * link.unit]))[0])}

    def run() -> Trajectories:
        runs = link.simulator.run(Trials(size, given), link.each_day(days), {INCIDENCE, link.measure.observable})
        if runs is None or not np.isfinite(runs.states()).all():
            raise InputError("the model cannot be run to the first count. Check --method, --dt and its parameters.")
        return runs

    if "infected" in link.flags.parameters:
        population = fixed.get("population", link.population)
        few = given["infected"] = FEW * population * np.exp(-growth * days)
        given["infected"] = few * infections[:, -1] / run().column(INCIDENCE)[:, -1]
    return given, run()


class _Stretch:
    def __init__(self, link: Link, given: Given, states: Floats, begin: int, end: int) -> None:
        self._link, self._given, self._states = link, given, states
        self._begins, self._days = np.full(len(states), begin / link.unit), end - begin

    def run(self, log_betas: Floats) -> Trajectories:
        return self._resume(log_betas, self._link.each_day(self._days), self._link.measure.observable)

    def _resume(self, log_betas: Floats, times: Floats, *wanted: str) -> Trajectories:
        betas = np.exp(log_betas)
        return self._link.simulator.resume(self._given, self._begins, self._states, betas, times, {INCIDENCE, *wanted})

    def solve(self, wanted: Floats, log_betas: Floats, bounds: Floats) -> Floats:
        """By the secant method in logarithms, kept within what is known to be too low and too high."""

        def excess_at(log_betas: Floats) -> Floats:
            infections = self._resume(log_betas, self._link.each_day(self._days)[[0, -1]]).column(INCIDENCE)[:, -1]
            return np.nan_to_num(np.log(infections / wanted), nan=1, neginf=-1)  # a run fails by too high a beta

        low, high = np.full(len(wanted), -np.inf), np.full(len(wanted), np.inf)
        excess, slope = excess_at(log_betas), np.full(len(wanted), 1 + self._days / 10)  # a first guess
        for _ in range(_MOST_TRIES):
            low, high = np.where(excess < 0, log_betas, low), np.where(excess > 0, log_betas, high)
            is_done = (np.abs(excess) < _TOLERANCE) | (low >= bounds[1]) | (high <= bounds[0])
            if is_done.all():
                break
            guess = (log_betas - (excess / slope).clip(-3, 3)).clip(*bounds)
            guess = np.where(is_done, log_betas, np.where((guess > low) & (guess < high), guess, (low + high) / 2))
            new_excess = excess_at(guess)
            slope = np.nan_to_num((new_excess - excess) / (guess - log_betas), nan=1).clip(min=1e-3)
            log_betas, excess = guess, new_excess
        return log_betas
