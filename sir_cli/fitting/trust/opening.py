"""Notices counts that open in mid-wave, where nothing says how many people have already recovered."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.meaning import Role, is_first_cases
from sir_cli.fitting.past import CHANCE_COUNT, OPEN_WAVE
from sir_cli.fitting.problem.course import start_names
from sir_cli.fitting.problem.late import UNDER_WAY
from sir_cli.fitting.problem.problem import Problem
from sir_cli.fitting.series import Outbreak, Series, Warn
from sir_cli.fitting.trust.misses import is_within_rounding

_EXACT = 1e-4  # of the counts' size; so close a fit shows that nobody is missing


def warn_if_the_wave_began_earlier(curves: Curves, point: Floats, outbreak: Outbreak, warn: Warn) -> None:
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


def _takes_nobody_as_recovered(problem: Problem) -> bool:
    """Only because that is the default."""
    groups = problem.model.groups
    settled = {*problem.fixed, *problem.estimated, *(groups.table.values if groups else ())}
    return "recovered" in start_names(problem.model).values() and "recovered" not in settled


def _opens_in_mid_wave(series: Series) -> bool:
    shows_the_past = series.measure.is_running_total or series.measure.role in (Role.SUSCEPTIBLE, Role.RECOVERED)
    return not shows_the_past and bool(series.counts[0] > OPEN_WAVE * series.counts.max())


def _is_exact(counts: Floats, means: Floats) -> bool:
    return is_within_rounding(counts, means) or bool(np.linalg.norm(counts - means) < _EXACT * np.linalg.norm(counts))
