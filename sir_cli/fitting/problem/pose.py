"""Poses a fit's problem: takes from the data what the flags leave out, and bounds the unknowns."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn, quoted
from sir_cli.fitting.flags import FlagValues, ParameterFlags
from sir_cli.fitting.meaning import (
    REPORTING,
    Measure,
    is_own_share,
    is_rate,
    is_start,
    sets_population,
    share_of,
    takes_people,
)
from sir_cli.fitting.problem.late import plan_late_start, warn_of_late_start
from sir_cli.fitting.problem.problem import Layout, Problem, Unknown
from sir_cli.fitting.problem.simulator import Simulator, Use
from sir_cli.fitting.series import Outbreak
from sir_cli.methods import EULER, RK45, method_named
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON, RECOVERY, Parameter
from sir_cli.scenarios.changes.syntax import START, parse_changes
from sir_cli.tables.cells.dates import EPOCH

_LATE_START = 0.02  # a larger share recovered in the first row is estimated, not copied from one noisy count
_FEWEST_SPARE_POINTS = 2  # beyond one per unknown, so that the size of the noise can be judged

# The bounds lie far beyond any sensible value, and only keep the solver's work finite.
_SLOWEST, _FASTEST = 1e-7, 200  # a rate's events per person: in the whole outbreak, and between two rows
_LEAST_POPULATION, _MOST_POPULATION, _FEWEST_PEOPLE = 0.01, 1e12, 1e-30  # relative to the largest count
_VAST, _MINUTE = 1e9, 1e-15  # for a parameter of no known scale
_LEAST_SHARE = 1e-9
_EARLIEST = 1e-3  # a time in --at, as a share of the data's span
_REACH = 10  # the factor by which a search enters a domain that lies wholly beyond those bounds
_SOME_SUSCEPTIBLE = 1.001  # the population's least ratio to the people who are fixed at the start


def pose_problem(
    flags: ParameterFlags,
    values: FlagValues,
    outbreak: Outbreak,
    population_in_table: Callable[[], float | None],
    warn: Warn | None = None,
    beta_changes: bool = False,
) -> Problem:
    fixed, estimated = dict(values.numbers), list(flags.estimated)
    settled = {*fixed, *estimated, *flags.by_group}
    if "population" in flags.parameters and not settles_population(flags, settled):
        fixed["population"] = population_in_table() or _implied_population(flags, outbreak)
    if "recovered" in flags.parameters and "recovered" not in settled:
        _settle_recovered(flags, values, outbreak, fixed, estimated)
    settled |= {*fixed, *estimated}
    late = plan_late_start(flags, flags.constants(values), outbreak, settled, beta_changes)
    warn_of_late_start(flags, late, settled, warn or flags.request.reporter.warn)
    estimated += late.estimated
    _check_enough_data(outbreak, len(estimated))
    simulator = simulator_for(flags, values).narrowed(estimated)._replace(start_day=EPOCH.toordinal() + outbreak.start)
    if simulator.random_method and simulator.method.takes_dt:
        fixed.setdefault("dt", _default_step(outbreak))
    bounds = _Bounds(simulator, fixed, outbreak)
    unknowns = tuple(Unknown(name, *bounds.of(name)) for name in estimated)
    return Problem(simulator, fixed, Layout(unknowns), late.derive)


def _default_step(outbreak: Outbreak) -> float:
    """That of a run. Closer rows show that the unit of time is long, and then a step is a tenth of their distance."""
    usual, closest = parse_number(COMMON["dt"].default or ""), float(f"{np.diff(outbreak.times).min():.10g}")
    return usual if closest >= usual else closest / 10


def check_schedule(flags: ParameterFlags, values: FlagValues) -> None:
    """Needs no data, so a bad --at is refused before anything is fitted."""
    simulator = simulator_for(flags, values)
    simulator.check_fixed_changes(values.numbers, flags.estimated)
    simulator.narrowed(flags.estimated)


def refuse_dates(values: FlagValues) -> None:
    """For data whose times are plain numbers."""
    for piece in parse_changes(values.texts.get("at", "")):
        if START in piece.names:
            raise InputError(
                f"--at: {quoted(piece.text)} has a date, but the times in the data are not dates. Give the time "
                "since the start, as in 20:beta*=0.5, or name a column of dates with --time."
            )


def check_estimate(flags: ParameterFlags, problem: Problem, point: Floats) -> None:
    """Against the model's own domains, which the problem has narrowed."""
    problem.simulator._replace(parameters=flags.parameters).check_estimate(problem.given_at(point))


def simulator_for(flags: ParameterFlags, values: FlagValues) -> Simulator:
    schedule = parse_changes(flags.model.with_own_changes(values.texts.get("at", "")))
    default = EULER if "dt" in values.numbers else RK45
    method = method_named(values.texts.get("method", default.name))
    simulator = Simulator(flags.model, flags.parameters, values.percentages, schedule, method.mean, flags.request)
    return simulator._replace(random_method=method) if method.is_random else simulator


def settles_population(flags: ParameterFlags, names: Iterable[str]) -> bool:
    parameters = [flags.parameters[name] for name in names]
    return any(one.quantity == "population" or sets_population(flags.model, one) for one in parameters)


def _implied_population(flags: ParameterFlags, outbreak: Outbreak) -> float:
    if flags.model.groups:
        return math.fsum(flags.model.groups.table.sizes)
    parts = [outbreak.columns[measure] for measure in flags.measures.everyone_among(outbreak.columns)]
    totals = sum(parts, np.zeros(len(outbreak.times)))
    totals = totals[totals > 0]
    if not len(totals):
        raise InputError("the rates depend on the population. Give --population N, or --estimate population.")
    population = totals.mean() if flags.model.is_closed else totals[0]
    return float(f"{population:.13g}")  # without the rounding errors of the sum


def _settle_recovered(
    flags: ParameterFlags, values: FlagValues, outbreak: Outbreak, fixed: dict[str, float], estimated: list[str]
) -> None:
    """Data that begin in mid-epidemic have recovered people from the start."""
    first = {one.measure: float(one.counts[0]) for one in outbreak.series if one.times[0] == 0}
    recovered = flags.measures.recovered_among(first)
    if recovered is None:
        if "population" in fixed and _leaves_people_out(flags, values, first, fixed["population"]):
            estimated.append("recovered")
    elif first[recovered] > 0:
        is_late = first[recovered] > _LATE_START * np.nanmax(outbreak.columns[recovered])
        if is_late or share_of(recovered, flags.parameters) in (*fixed, *estimated):
            estimated.append("recovered")
        else:
            fixed["recovered"] = first[recovered]


def _leaves_people_out(
    flags: ParameterFlags, values: FlagValues, first: Mapping[Measure, float], population: float
) -> bool:
    """Whether many are neither in the first counts nor placed by --initial."""
    unrecovered = flags.measures.unrecovered_among(first)
    uncounted = set(flags.model.people).difference(*(measure.compartments for measure in unrecovered))
    known = sum(first[measure] for measure in unrecovered)
    for name, value in values.numbers.items():
        if flags.parameters[name].starts in uncounted:
            known += value * population if name in values.percentages else value
    return bool(unrecovered) and known < (1 - _LATE_START) * population


def _check_enough_data(outbreak: Outbreak, unknowns: int) -> None:
    needed = unknowns + _FEWEST_SPARE_POINTS
    if outbreak.points < needed:
        raise InputError(
            f"there are too few points: {outbreak.points}, where estimating {unknowns} parameter(s) takes "
            f"{needed}. Add rows, or fix a parameter with a flag such as --{RECOVERY}."
        )
    if not any((one.counts > 0).any() for one in outbreak.series):
        raise InputError("no count is above zero, so there is no outbreak to fit. Check --observe, --where and --from.")


def _within_domain(parameter: Parameter, least: float, most: float) -> tuple[float, float]:
    """The part of the parameter's domain between these bounds, or else the part nearest to them."""
    if parameter.least >= parameter.most:
        raise InputError(
            f"{parameter.name} cannot be estimated, as its min and max leave it no room. Give it a value, or widen "
            "them in the model file."
        )
    if parameter.least >= most:
        return parameter.least, min(parameter.most, parameter.least * _REACH)
    if parameter.most <= least:
        further = parameter.most / _REACH if parameter.most > 0 else (parameter.most or -1) * _REACH
        return max(parameter.least, further), parameter.most
    return max(parameter.least, least), min(parameter.most, most)


class _Bounds:
    """The least and the most that each unknown may be, scaled to the data."""

    def __init__(self, simulator: Simulator, fixed: Mapping[str, float], outbreak: Outbreak) -> None:
        self._simulator, self._fixed = simulator, fixed
        span = outbreak.duration
        spacing = span / max(len(one.times) for one in outbreak.series)
        self._span = span
        self._slowest, self._fastest = _SLOWEST / span, _FASTEST / spacing
        self._largest_count = max(float(np.abs(one.counts).max()) for one in outbreak.series)

    def of(self, name: str) -> tuple[float, float]:
        if name == "population":
            return self._of_population()
        if name == REPORTING or is_own_share(name, self._simulator.parameters):
            return _LEAST_SHARE, 1
        parameter = self._simulator.parameters[name]
        if is_start(parameter):
            return self._of_start(parameter)
        if self._simulator.uses.get(name) is Use.TIME:
            return _within_domain(parameter, _EARLIEST * self._span, self._span)
        if is_rate(self._simulator.model, name):
            return _within_domain(parameter, self._slowest, self._fastest)
        least = -_VAST if parameter.least else min(_MINUTE, self._slowest)  # zero has no logarithm
        return _within_domain(parameter, least, max(_VAST, self._fastest))

    def _of_start(self, parameter: Parameter) -> tuple[float, float]:
        most = self._largest_count * _VAST
        if takes_people(self._simulator.model, parameter):
            most = self._fixed.get("population", most)
        if self._simulator.random_method and parameter.name == "infected" and most > 1:
            return 1, most
        return min(self._largest_count, most) * _FEWEST_PEOPLE, most

    def _of_population(self) -> tuple[float, float]:
        heads, share = 0.0, 0.0
        for name, value in self._fixed.items():
            if not takes_people(self._simulator.model, self._simulator.parameters[name]):
                continue
            if name in self._simulator.percentages:
                share += value
            else:
                heads += value
        with_room = _SOME_SUSCEPTIBLE * heads / max(1 - share, _LEAST_SHARE)
        least = max(self._largest_count * _LEAST_POPULATION, with_room + _SOME_SUSCEPTIBLE * self._held_by_groups())
        return least, max(self._largest_count, heads) * _MOST_POPULATION

    def _held_by_groups(self) -> float:
        """The least population in which each group has room for those whom the groups file starts in it."""
        model, parameters = self._simulator.model, self._simulator.parameters
        if model.groups is None:
            return 0
        columns = model.groups.table.values.items()
        starts = [counts for name, counts in columns if takes_people(model, parameters[name])]
        return float((np.sum(starts, axis=0) * np.array(model.groups.scales)).max())
