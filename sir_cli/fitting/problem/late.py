"""Decides how a fit that begins in mid-outbreak starts each compartment: from the earlier rows, or by estimating it."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from sir_cli.fitting.flags import ParameterFlags
from sir_cli.fitting.meaning import Measures, Role
from sir_cli.fitting.past import Past
from sir_cli.fitting.problem.course import INFECTION, Course, EarlierCases, start_names
from sir_cli.fitting.series import Outbreak, Warn
from sir_cli.models.add_ons import STAGES
from sir_cli.models.expressions import names_in
from sir_cli.models.model import Model

# Of the people whom a column counts, the earlier ones in the course of infection show its waves best.
_CLEAREST_FIRST = (Role.INFECTIONS, Role.ILL, Role.INFECTED, Role.REMOVALS, Role.NAMED_FLOW)
UNDER_WAY = 0.02  # of its largest count; even noise hardly gives an empty compartment more


class LateStart(NamedTuple):
    """Both lists name parameters."""

    estimated: list[str]
    derived: list[str]
    derive: EarlierCases | None = None
    follows_waves: bool = False


def plan_late_start(
    flags: ParameterFlags, constants: Mapping[str, float], outbreak: Outbreak, settled: Collection[str]
) -> LateStart:
    """`settled` are the parameters that are fixed or estimated already."""
    model, course = flags.model, Course(flags.model, constants)
    names = start_names(model)
    free = [
        name
        for name in model.compartments
        if name in (*course.compartments, *model.infected)
        and names[name] in flags.parameters
        and names[name] not in settled
        and not _is_started_by_others(flags, name, settled)
    ]
    past = _clearest(course, outbreak)
    counted = [name for name in _counted_at_the_start(model, outbreak) if name in free and names[name] != "recovered"]
    if past is None or not _matters(past, model):
        return LateStart([names[name] for name in counted], [], None, bool(past and past.follows_waves))
    observed = {name for measure in outbreak.columns for name in measure.compartments if len(measure.compartments) == 1}
    derived = [
        name for name in free if past.is_whole and name not in observed and course.follows_from(name, past.measure)
    ]
    estimated = [name for name in free if name not in derived and _shows(name, course, outbreak, past)]
    pasts = {name: _own_past(name, course, outbreak) or past for name in derived}
    derive = EarlierCases(course, pasts) if derived else None
    return LateStart([names[name] for name in estimated], [names[name] for name in derived], derive, past.follows_waves)


def warn_of_late_start(flags: ParameterFlags, late: LateStart, settled: Collection[str], warn: Warn) -> None:
    if late.follows_waves and "recovered" in start_names(flags.model).values() and "recovered" not in settled:
        warn(
            "there were earlier waves, and those infected in them are not taken as immune. Say how many people are "
            "immune at the start with --recovered, even if that is 0."
        )
    has_stages = any(name.startswith(STAGES) for name in flags.grid)
    if (late.estimated or late.derived) and (flags.model.groups or has_stages):
        how = "are shared out among the groups by size" if flags.model.groups else "all begin in a first stage"
        warn(
            f"those infected before the start {how}, which can bias the estimates. To avoid that, set --start to "
            "the time when the wave began."
        )


def _is_started_by_others(flags: ParameterFlags, compartment: str, settled: Collection[str]) -> bool:
    """As where `infected` is split between E and I, in a share that the model file sets."""
    return not names_in(flags.model.initial[compartment]).isdisjoint({"infected", "recovered"} & set(settled))


def _matters(past: Past, model: Model) -> bool:
    """A few cases leave the susceptible as they were, but are still spread over the infected compartments."""
    return past.is_sizeable or (past.has_cases and len(model.infected) > 1)


def _clearest(course: Course, outbreak: Outbreak) -> Past | None:
    def rank(past: Past) -> tuple[bool, bool, bool, int]:
        role = past.measure.role
        order = _CLEAREST_FIRST.index(role) if role in _CLEAREST_FIRST else len(_CLEAREST_FIRST)
        return not _matters(past, course.model), not course.sources_of(past.measure), not past.is_whole, order

    return min(outbreak.pasts, key=rank, default=None)


def _own_past(name: str, course: Course, outbreak: Outbreak) -> Past | None:
    """The deaths so far say more of D than the cases do."""
    for past in outbreak.pasts:
        if past.is_whole and course.is_filled_by(name, past.measure) and course.follows_from(name, past.measure):
            return past
    return None


def _counted_at_the_start(model: Model, outbreak: Outbreak) -> list[str]:
    """The compartments whose first count shows that they did not start empty."""
    least = UNDER_WAY if outbreak.has_even_noise else 0
    return [
        name
        for one in outbreak.series
        if len(one.measure.compartments) == 1 and one.times[0] == 0 and one.counts[0] > least * np.max(one.counts)
        for name in one.measure.compartments
        if one.measure.is_headcount or (model.quantities.get(one.measure.name) == name and model.initial[name] == 0)
    ]


def _shows(name: str, course: Course, outbreak: Outbreak, past: Past) -> bool:
    """Whether the counts can tell this start apart from the others."""
    model = course.model
    watched = set().union(*(measure.compartments | course.sources_of(measure) for measure in outbreak.columns))
    if name in model.infected or name in course.leading_to(watched - {INFECTION}):
        return True
    # The rest show only as people who are not susceptible, so the recovered stand for all.
    if past.follows_waves or not past.is_sizeable:
        return False
    names = start_names(model)
    if "recovered" in names.values():
        return names[name] == "recovered"
    return Measures(model).by_name[name].role is Role.RECOVERED
