"""Tests of whether chance and noise explain the counts, for a fit with a random method.

They look at how far each count is from what the counts before it foretold. An outbreak that only wanders from the
smooth curve passes them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from sir_cli.arrays import Floats
from sir_cli.fitting.chance.likelihood import FilteredPosterior
from sir_cli.fitting.chance.steering import with_factors
from sir_cli.fitting.methods.guesses import clearest_wave
from sir_cli.fitting.methods.optimisers import polish_with_penalty
from sir_cli.fitting.problem.problem import Curves, Problem, Unknown

_RUN_ALARMS, _CHANGE_ALARMS = 0.003, 0.001  # how often each test may find fault with a right model
_SHARES_BEFORE = (0.15, 0.7)  # of the wave, at which transmission may change; and at its peak
_ROWS_PER_CHANGE = 3
_FACTORS = (0.01, 100)


class Shift(NamedTuple):
    """The largest change in transmission, between any two of a few stretches of time."""

    factor: float
    time: float  # at which the later stretch begins


def errors_run_on(posterior: FilteredPosterior, point: Floats) -> list[bool]:
    """For each series, whether each error foretells the next. Under the right model they are uncorrelated."""
    curves = posterior.curves
    means, variances = curves.filter.predict(point[None])
    errors = curves.by_series(((curves.counts - means) / np.sqrt(variances))[0])
    limit = -special.ndtri(_RUN_ALARMS / len(errors))  # each series is another chance of a false alarm
    return [bool(one[1:] @ one[:-1] * math.sqrt(len(one)) > limit * (one @ one)) for one in errors]


def find_shift(posterior: FilteredPosterior, point: Floats) -> Shift | None:
    """By the likelihood ratio against a rival in which transmission changes a few times.

    Loud noise can hide such a change from the errors, since the fit takes the miss for noise.
    """
    curves, problem = posterior.curves, posterior.problem
    times = _change_times(curves)[: curves.spare_points // _ROWS_PER_CHANGE]
    if not times or problem.model.transmission is None:
        return None
    times, first = sorted(times), len(problem.unknowns)
    rival = posterior.with_curves(Curves(_with_factors(problem, times), curves.series))
    start = np.insert(point, first, np.zeros(len(times)))
    better = polish_with_penalty(rival, start, penalty=None)
    spare = curves.spare_points - len(times)
    by_chance = len(times) * special.fdtri(len(times), spare, 1 - _CHANGE_ALARMS) / spare
    if not posterior.cost_at(point) - rival.cost_at(better) > len(curves.counts) * math.log1p(by_chance):
        return None
    levels = np.concatenate([[0], better[first : first + len(times)].cumsum()])
    earlier, later = sorted((int(levels.argmin()), int(levels.argmax())))
    return Shift(math.exp(levels[later] - levels[earlier]), times[later - 1])


def _change_times(curves: Curves) -> list[float]:
    """The likeliest first. Square roots give the wave's flanks their say."""
    wave = clearest_wave(curves.series)
    so_far = np.sqrt(wave.values).cumsum()
    rows = [wave.values.argmax(), *so_far.searchsorted(so_far[-1] * np.array(_SHARES_BEFORE))]
    return [float(wave.times[row]) for row in dict.fromkeys(rows) if 0 < row < len(so_far) - 1]


def _with_factors(problem: Problem, times: list[float]) -> Problem:
    """Transmission is multiplied by a new unknown at each time."""
    simulator, names = with_factors(problem.simulator, [repr(time) for time in times])
    unknowns = (*problem.unknowns, *(Unknown(name, *_FACTORS) for name in names))
    return problem._replace(simulator=simulator, layout=problem.layout._replace(unknowns=unknowns))
