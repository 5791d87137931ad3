"""Chooses how a fit opens: with first cases, or in steady growth. Both have the same unknowns."""

from contextlib import suppress

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.methods.optimisers import polish
from sir_cli.fitting.methods.search import best_point
from sir_cli.fitting.past import CHANCE_COUNT
from sir_cli.fitting.problem.losses import ObservationModel
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.problem import Curves, Problem
from sir_cli.fitting.series import Series
from sir_cli.models.add_ons import with_add_on

_OPENING_STEPS = 3  # of a changing beta, over which one beta is taken to hold
_SPARE_ROWS = 4  # beyond one per unknown, so that the size of the noise can be judged


def with_best_opening(posterior: Posterior, point: Floats) -> tuple[Posterior, Floats]:
    """The fit from first cases stands, unless one in steady growth is clearly closer to the counts."""
    if _may_be_under_way(posterior.curves, point):
        steady = _in_steady_growth(posterior, point)
        if _is_clearly_closer(steady, (posterior, point)):
            return steady
    return posterior, point


def opened_for_changing_beta(
    problem: Problem, series: list[Series], loss_type: type[ObservationModel], every: float
) -> Problem:
    """The first betas could make up for empty stages, so here it is the first cases that must be clearly closer."""
    rows = len(problem.unknowns) + _SPARE_ROWS
    early = [one.only((one.times <= _OPENING_STEPS * every) | (np.arange(len(one.times)) < rows)) for one in series]
    curves = Curves(problem, early)
    with suppress(InputError):  # the fit itself reports these
        if curves.spare_points > 0 and _may_be_under_way(curves, problem.bounds[0]):
            posterior = Posterior(curves, loss_type(curves.counts), priors={})
            point = best_point(posterior)
            steady = _in_steady_growth(posterior, point)
            if not _is_clearly_closer((posterior, point), steady):
                return steady[0].problem
    return problem


def _may_be_under_way(curves: Curves, point: Floats) -> bool:
    """Whether the counts open with many cases, and the model has stages or groups that `infected` alone starts."""
    problem = curves.problem
    if "infected" not in problem.estimated or problem.model.starts_steady:
        return False
    if problem.model.is_sir or not any(_opens_with_cases(one, problem) for one in curves.series):
        return False
    return not any(problem.parameters[name].starts in problem.model.infected for name in problem.given_at(point))


def _opens_with_cases(series: Series, problem: Problem) -> bool:
    is_in_shares = series.measure.is_share or problem.fixed.get("population") == 1
    return bool(series.counts[0] > (0 if is_in_shares else CHANCE_COUNT))


def _in_steady_growth(posterior: Posterior, point: Floats) -> tuple[Posterior, Floats]:
    problem = posterior.problem
    simulator = problem.simulator._replace(model=with_add_on(problem.model, "steady"))
    steady = posterior.with_curves(Curves(problem._replace(simulator=simulator), posterior.curves.series))
    return steady, polish(steady, point) if np.isfinite(steady.cost_at(point)) else point


def _is_clearly_closer(one: tuple[Posterior, Floats], other: tuple[Posterior, Floats]) -> bool:
    """By the margin of a 95% interval, which noise gives the wrong one at most 2.5% of the time."""
    (posterior, point), (rival, its_point) = one, other
    cost, curves = posterior.cost_at(point), posterior.curves
    return rival.cost_at(its_point) - cost > posterior.loss.allowed_rise(cost, len(curves.counts), curves.spare_points)
