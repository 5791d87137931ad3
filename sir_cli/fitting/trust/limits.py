"""Finds estimates that a bound has stopped, that no outbreak could have, or that overlook the wave's beginning."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from sir_cli import status
from sir_cli.arrays import Floats
from sir_cli.errors import Warn
from sir_cli.fitting.meaning import Role, is_first_cases
from sir_cli.fitting.past import CHANCE_COUNT, OPEN_WAVE
from sir_cli.fitting.problem.late import UNDER_WAY, hidden_by_changing_beta, start_names
from sir_cli.fitting.problem.problem import Curves, Problem, Unknown
from sir_cli.fitting.series import Outbreak, Series, are_whole
from sir_cli.fitting.trust.misses import is_within_rounding
from sir_cli.scenarios.sources.flags import label

_EXCESS_ALARMS = 0.001  # how often noise may pass for more cases than people
_TOUCHING = 1e-4  # an optimiser stops about this share short of a bound
_EXACT_SUM = 1 + 1e-9  # times the population, which an exact sum of everyone may reach

# An early start can make the first cases a small part of a person, but not so small. The second is for a population
# of 1, whose compartments are shares.
_LEAST_FIRST_CASES, _LEAST_FIRST_SHARE = 1e-6, 1e-12


_EXACT = 1e-4  # of the counts' size; so close a fit shows that nobody is missing


class Excess(NamedTuple):
    """More cases than people."""

    sentence: str
    may_be_noise: bool


def on_bounds(problem: Problem, point: Floats) -> dict[str, float]:
    """The estimates that rest on a bound, be it the search's or the parameter's own."""
    values = problem.values_at(point)
    return {
        unknown.name: values[unknown.name]
        for unknown, coordinate in zip(problem.unknowns, point[problem.layout.unknown_part], strict=True)
        if _is_stopped(unknown, float(unknown.decode(coordinate)), values[unknown.name])
        and not (problem.has_whole_first_cases(unknown) and _touches(values[unknown.name], 1))
    }


def _is_stopped(unknown: Unknown, asked: float, taken: float) -> bool:
    """A start takes less than the search asks for when no more people are left."""
    return _touches(asked, unknown.least) or _touches(asked, unknown.most) or not _touches(taken, asked)


def _touches(value: float, bound: float) -> bool:
    return math.isclose(value, bound, rel_tol=_TOUCHING)


def vanishing_first_cases(problem: Problem, point: Floats) -> float | None:
    """All who are infected at the start, if they are estimated and are next to nobody."""
    values = problem.values_at(point)
    names = [name for name in values if name in problem.parameters]
    starts = [name for name in names if is_first_cases(problem.model, problem.parameters[name])]
    if set(starts).isdisjoint(problem.estimated):
        return None
    total = float(np.nansum([values[name] for name in starts]))
    least = _LEAST_FIRST_CASES if values.get("population", math.inf) > 1 else _LEAST_FIRST_SHARE
    return total if total < least else None


def more_cases_than_people(series: Sequence[Series], means: Sequence[Floats], people: float) -> Excess | None:
    for one, fitted in zip(series, means, strict=True):
        rows, total, highest = len(fitted), one.counts.sum(), one.counts.max()
        noise = math.sqrt(_variance_of_sum(one.counts, fitted))
        if one.measure.is_once_each and total > people * _EXACT_SUM + _rounding(one.counts):
            sentence = f"there are {total:.6g} cases, but only {people:.6g} people."
            return Excess(sentence, may_be_noise=total < people - special.ndtri(_EXCESS_ALARMS) * noise)
        # Where nearly everyone is in one compartment, noise takes many rows over the population, and that is no news.
        margin = -special.ndtri(_EXCESS_ALARMS / rows) * _noise_of_highest(one.counts, fitted)
        if (one.measure.is_headcount or one.measure.is_share) and highest > people * _EXACT_SUM + margin:
            sentence = f"{one.measure.name} reaches {highest:.6g}, but there are only {people:.6g} people."
            return Excess(sentence, may_be_noise=False)
    return None


def _rounding(counts: Floats) -> float:
    """What rounding to whole cases may add to their sum: 3.5 standard deviations."""
    return math.sqrt(np.count_nonzero(counts)) if are_whole(counts) else 0


def _variance_of_sum(counts: Floats, means: Floats) -> float:
    """Taking differences leaves out a smooth miss."""
    return float(np.sum(np.diff(counts - means) ** 2) / 2)


def _noise_of_highest(counts: Floats, means: Floats) -> float:
    """A generous standard deviation for the highest count: that of all rows, as if it grew with the curve."""
    return math.sqrt(_variance_of_sum(counts, means) * np.max(means**2) / (np.sum(means**2) or np.inf))


def warn_if_the_wave_began_earlier(curves: Curves, point: Floats, outbreak: Outbreak, warn: Warn) -> None:
    """Notices counts that open in mid-wave, where nothing says how many people have already recovered."""
    problem = curves.problem
    is_in_doubt = all(map(_opens_in_mid_wave, curves.series)) and not any(past.is_whole for past in outbreak.pasts)
    if not is_in_doubt or not _takes_nobody_as_recovered(problem) or _is_exact(curves.counts, curves.at(point)):
        return
    values = problem.values_at(point)
    cases = sum(values[name] for name in problem.estimated if is_first_cases(problem.model, problem.parameters[name]))
    population = values.get("population", np.inf)
    if cases > UNDER_WAY * population and (cases > CHANCE_COUNT or population == 1):
        warn(
            f"the counts open in mid-wave, with {cases / population:.0%} infected, but nobody is taken as immune. "
            "Say how many are with --recovered, even if that is 0, or add --estimate recovered."
        )


def judge_the_immune(problem: Problem, outbreak: Outbreak, with_priors: Collection[str], warn: Warn) -> int:
    """The status of a fit with a changing beta, as far as its starts go."""
    hidden = [name for name in hidden_by_changing_beta(problem, outbreak) if name not in with_priors]
    if not hidden:
        return status.OK
    warn(
        f"unidentified: only beta times the susceptible shows in the counts, so a changing beta can mimic any "
        f"{hidden[0]}. Fix it with {label(hidden[0])}."
    )
    return status.UNIDENTIFIED


def _takes_nobody_as_recovered(problem: Problem) -> bool:
    """Only because that is the default."""
    groups = problem.model.groups
    settled = {*problem.fixed, *problem.estimated, *(groups.table.values if groups else ())}
    return problem.derived is None and "recovered" in start_names(problem.model).values() and "recovered" not in settled


def _opens_in_mid_wave(series: Series) -> bool:
    shows_the_past = series.measure.is_running_total or series.measure.role in (Role.SUSCEPTIBLE, Role.RECOVERED)
    return not shows_the_past and bool(series.counts[0] > OPEN_WAVE * series.counts.max())


def _is_exact(counts: Floats, means: Floats) -> bool:
    return is_within_rounding(counts, means) or bool(np.linalg.norm(counts - means) < _EXACT * np.linalg.norm(counts))
