"""Takes the curve of each draw to the outbreak that the counts show.

A later command follows a row's smooth curve to `data_end`, but the real outbreak has wandered from it. So the row's
`at` scales transmission in a few spans of time, until each has the infections that the filter gives it. Admissions and
the like then follow by themselves. On the last day it moves people, by what is still missing to a draw of that state.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import format_number
from sir_cli.fitting.chance.likelihood import Filter
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.simulator import Simulator, Trials
from sir_cli.fitting.series import TIME_DIGITS
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import Model
from sir_cli.parameters import Parameter
from sir_cli.scenarios.changes.syntax import parse_changes

_MOST_SPANS, _ROUNDS = 12, 5
_FIRST_STEP, _LONGEST_STEP, _FARTHEST = 0.01, 1, 3  # in the logarithm of a factor
_NOBODY = 1e-6  # people
_FACTOR_DECIMALS = 4
_DECIMALS = 2  # of a person


def with_factors(simulator: Simulator, timings: Sequence[str]) -> tuple[Simulator, list[str]]:
    """Transmission is multiplied by a new parameter at each time, or in each span. Their names follow."""
    factors = {name: Parameter(name, "", required=True) for name in map("_factor_{}".format, range(len(timings)))}
    pieces = [f"{when}:{simulator.model.transmission}*={name}" for when, name in zip(timings, factors, strict=True)]
    changed = simulator._replace(
        model=simulator.model.with_parameters(*factors.values()),
        parameters={**simulator.parameters, **factors},
        pieces=(*simulator.pieces, *parse_changes(";".join(pieces))),
    )
    return changed, list(factors)


def changes_to_the_counts(posterior: Posterior, points: Floats, random: Generator) -> list[list[str]]:
    """For each point, pieces of --at. All have the same form, so that their rows run as one batch."""
    problem, model = posterior.problem, posterior.problem.shaped_model
    follower = Filter(problem, posterior.loss, posterior.curves.series, draws_the_end=True)
    deviates = np.full((len(points), follower.size), math.nan)
    deviates[:, -len(model.state_names) :] = random.standard_normal((len(points), len(model.state_names)))
    states = follower.states(points, deviates)
    smooth = problem.with_method(problem.simulator.shown_method.in_the_past)
    days = _days(len(follower.times))
    times = as_array(as_column(follower.times[days]).significant(TIME_DIGITS))
    spans = [f"{format_number(begin)}..{format_number(end)}" for begin, end in pairwise([0, *times])]
    simulator, names = with_factors(smooth.simulator, spans if model.transmission else [])
    trials = smooth.trials(points)
    trials = trials._replace(given={**trials.given, **dict.fromkeys(names, 1.0)})
    for name, time, day in zip(names, times, days, strict=False):
        factors = _factors_that_reach(states[:, day], time, name, simulator, trials, model)
        trials = trials._replace(given={**trials.given, name: factors})
    pieces = [
        [f"{span}:{model.transmission}*={format_number(factor)}" for factor in np.ravel(trials.given[name])]
        for span, name in zip(spans, names, strict=False)
    ]
    pieces += _moves(model, _surplus(states[:, -1], times[-1], simulator, trials), times[-1])
    return [[piece[row] for piece in pieces] for row in range(len(points))]


def _days(times: int) -> list[int]:
    """Evenly spread among the filter's times, and ending with the last."""
    return sorted({math.ceil((times - 1) * number / _MOST_SPANS) for number in range(1, _MOST_SPANS + 1)})


def _surplus(wanted: Floats, time: float, simulator: Simulator, trials: Trials) -> Floats:
    """By trial and compartment, how many more the smooth curve has then; none where either run fails."""
    curves = simulator.run(trials, np.array([time]), ())
    return np.zeros_like(wanted) if curves is None else np.nan_to_num(curves.states()[:, 0] - wanted)


def _factors_that_reach(
    wanted: Floats, time: float, name: str, simulator: Simulator, trials: Trials, model: Model
) -> Floats:
    """The values of that factor which leave the wanted number susceptible, by the secant method in their logarithm."""
    susceptible = [split_group(state)[0] in model.susceptible for state in model.state_names]

    def miss(logs: Floats) -> Floats:
        tried = trials._replace(given={**trials.given, name: np.exp(logs)})
        return np.asarray(_surplus(wanted, time, simulator, tried)[:, susceptible].sum(axis=1))

    logs = np.zeros(len(wanted))
    misses, steps = miss(logs), np.full(len(wanted), _FIRST_STEP)
    for _ in range(_ROUNDS):
        later = (logs + steps).clip(-_FARTHEST, _FARTHEST)
        later_misses = miss(later)
        gains = misses - later_misses
        steps = np.divide((later - logs) * later_misses, gains, out=np.zeros_like(gains), where=abs(gains) > _NOBODY)
        logs, misses, steps = later, later_misses, steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
    return np.asarray(np.exp(logs).round(_FACTOR_DECIMALS))


def _routes(model: Model) -> list[tuple[str, str, str | None]]:
    """A compartment, the susceptible who make up for it, and its group. People and vectors keep to their own kind."""
    later_stages = {stage for name in model.compartments for stage in model.stages_of(name)[1:]}
    shadows = {stage for shadow in model.shadows for stage in model.stages_of(shadow.compartment)}
    named = [name for name in model.compartments if name not in later_stages | shadows]
    routes: list[tuple[str, str, str | None]] = []
    for are_people in (True, False):
        kind = [name for name in named if (name in model.people) == are_people]
        if pool := next((name for name in kind if name in model.susceptible), None):
            routes += [(name, pool, key) for name in kind if name != pool for key in model.group_keys]
    return routes


def _moves(model: Model, surplus: Floats, time: float) -> list[list[str]]:
    """By move and point. Those who are too many leave first, so that there are enough to fill the rest."""
    leaving, filling = [], []
    for name, pool, key in _routes(model):
        places = [model.state_names.index(in_group(stage, key)) for stage in model.stages_of(name)]
        too_many = surplus[:, places].sum(axis=1).round(_DECIMALS)
        leaving.append((f"{in_group(name, key)}->{pool}", too_many.clip(0) + 0))
        filling.append((f"{in_group(pool, key)}->{name}", (-too_many).clip(0) + 0))
    return [
        [f"{format_number(time)}:{route}={format_number(count)}" for count in counts]
        for route, counts in (*leaving, *filling)
        if counts.any()
    ]
