"""Takes the curve of each draw to the outbreak that the counts show.

A later command follows a row's smooth curve to `data_end`, but the real outbreak has wandered from it. So the row's
`at` moves people on a few days: to where the filter has them then, and on the last day to a draw of that.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats, as_column
from sir_cli.engine import Numbers, format_number
from sir_cli.fitting.chance.likelihood import Filter
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.series import TIME_DIGITS
from sir_cli.models.groups import in_group
from sir_cli.models.model import Model
from sir_cli.rows import ZERO
from sir_cli.scenarios.changes.schedules import Action, Change, Edge

_MOST_MOVES = 24  # in a row, unless those of the last day are more
_DECIMALS = 2  # of a person


def moves_to_the_counts(posterior: Posterior, points: Floats, random: Generator) -> list[list[str]]:
    """For each point, pieces of --at. All have the same form, so that their rows run as one batch."""
    problem, model = posterior.problem, posterior.problem.shaped_model
    follower = Filter(problem, posterior.loss, posterior.curves.series, draws_the_end=True)
    deviates = np.full((len(points), follower.size), math.nan)
    deviates[:, -len(model.state_names) :] = random.standard_normal((len(points), len(model.state_names)))
    states = follower.states(points, deviates)
    smooth = problem.with_method(problem.simulator.shown_method.in_the_past)
    routes, moves = _routes(model), list[Change]()
    for day in _days(len(follower.times), 2 * len(routes)):
        time = follower.times[day]
        trials = smooth.trials(points)._replace(moves=moves)
        if (curves := smooth.simulator.run(trials, np.array([time]), ())) is None:
            break
        surplus = np.nan_to_num(curves.states()[:, 0] - states[:, day])
        moves += _moves(model, routes, surplus, Numbers(time).significant(TIME_DIGITS))
    return [[_text(move, row) for move in moves] for row in range(len(points))]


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


def _days(times: int, moves_a_day: int) -> list[int]:
    """Evenly spread among the filter's times, and ending with the last."""
    count = max(_MOST_MOVES // max(moves_a_day, 1), 1)
    return sorted({math.ceil((times - 1) * number / count) for number in range(1, count + 1)})


def _moves(model: Model, routes: Sequence[tuple[str, str, str | None]], surplus: Floats, time: Numbers) -> list[Change]:
    """Those who are too many leave first, so that there are enough to fill the rest."""
    leaving, filling = [], []
    for name, pool, key in routes:
        places = [model.state_names.index(in_group(stage, key)) for stage in model.stages_of(name)]
        too_many = surplus[:, places].sum(axis=1).round(_DECIMALS)
        leaving.append(Action(ZERO, as_column(too_many.clip(0) + 0), move=(in_group(name, key), pool)))
        filling.append(Action(ZERO, as_column((-too_many).clip(0) + 0), move=(in_group(pool, key), name)))
    return [Change(Edge(time), (action,)) for action in (*leaving, *filling) if action.offset.any()]


def _text(move: Change, row: int) -> str:
    (action,) = move.actions
    return f"{format_number(move.time[0])}:{'->'.join(action.move or ())}={format_number(action.offset[row])}"
