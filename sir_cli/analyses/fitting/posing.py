"""Poses a fit's problem: takes from the data what the flags leave out, and bounds the unknowns."""

from collections.abc import Callable, Mapping

import numpy as np

from sir_cli.analyses.fitting.flags import FlagValues, ParameterFlags
from sir_cli.analyses.fitting.meaning import Measure, Measures, is_rate
from sir_cli.analyses.fitting.problem import STARTING_PEOPLE, Problem, Unknown
from sir_cli.analyses.fitting.series import Outbreak
from sir_cli.analyses.fitting.simulator import Simulator, read_schedule
from sir_cli.errors import InputError
from sir_cli.methods import EULER, METHODS, RK45
from sir_cli.parameters import RECOVERY

_LATE_START = 0.02  # a larger share recovered in the first row is estimated, not copied from one noisy count
_FEWEST_SPARE_POINTS = 2  # beyond one per unknown, so that the size of the noise can be judged

# The bounds lie far beyond any sensible value, and only keep the solver's work finite.
_SLOWEST, _FASTEST = 1e-7, 200  # a rate's events per person: in the whole outbreak, and between two rows
_LEAST_POPULATION, _MOST_POPULATION, _FEWEST_PEOPLE = 0.01, 1e12, 1e-30  # relative to the largest count
_VAST, _MINUTE = 1e9, 1e-15  # for a parameter of no known scale
_LEAST_SHARE = 1e-9
_SOME_SUSCEPTIBLE = 1.001  # the population's least ratio to the people who are fixed at the start


def pose_problem(
    flags: ParameterFlags, values: FlagValues, outbreak: Outbreak, population_in_table: Callable[[], float | None]
) -> Problem:
    fixed, estimated = dict(values.numbers), list(flags.estimated)
    settled = {*fixed, *estimated}
    if "population" in flags.parameters and not settled & {"population", "susceptible"}:
        fixed["population"] = population_in_table() or _counted_population(flags, outbreak)
    if "recovered" in flags.parameters and "recovered" not in settled:
        _settle_recovered(flags.measures, outbreak, fixed, estimated)
    _check_enough_data(outbreak, len(estimated))
    simulator = _simulator(flags, values)
    bounds = _Bounds(simulator, fixed, outbreak)
    return Problem(simulator, fixed, tuple(Unknown(name, *bounds.of(name)) for name in estimated))


def _simulator(flags: ParameterFlags, values: FlagValues) -> Simulator:
    schedule = read_schedule(values.texts.get("at", ""), flags.model)
    default = EULER if "dt" in values.numbers else RK45
    method = METHODS[values.texts.get("method", default.name)]
    return Simulator(flags.model, flags.parameters, values.percentages, schedule, method, flags.request)


def _counted_population(flags: ParameterFlags, outbreak: Outbreak) -> float:
    parts = [outbreak.columns[measure] for measure in flags.measures.everyone_among(outbreak.columns)]
    totals = sum(parts, np.zeros(len(outbreak.times)))
    totals = totals[totals > 0]
    if not len(totals):
        raise InputError("the rates depend on the population. Give --population N, or --estimate population.")
    population = totals.mean() if flags.model.is_closed else totals[0]
    return float(f"{population:.13g}")  # without the rounding errors of the sum


def _settle_recovered(measures: Measures, outbreak: Outbreak, fixed: dict[str, float], estimated: list[str]) -> None:
    """Data that begin in mid-epidemic have recovered people from the start."""
    first = {one.measure: float(one.counts[0]) for one in outbreak.series if one.times[0] == 0}
    recovered = measures.recovered_among(first)
    if recovered is None:
        if "population" in fixed and _leaves_people_out(measures, first, fixed["population"]):
            estimated.append("recovered")
    elif first[recovered] > 0:
        is_late = first[recovered] > _LATE_START * np.nanmax(outbreak.columns[recovered])
        if is_late or "reporting" in (*fixed, *estimated):
            estimated.append("recovered")
        else:
            fixed["recovered"] = first[recovered]


def _leaves_people_out(measures: Measures, first: Mapping[Measure, float], population: float) -> bool:
    unrecovered = [first[measure] for measure in measures.unrecovered_among(first)]
    return bool(unrecovered) and sum(unrecovered) < (1 - _LATE_START) * population


def _check_enough_data(outbreak: Outbreak, unknowns: int) -> None:
    needed = unknowns + _FEWEST_SPARE_POINTS
    if outbreak.points < needed:
        raise InputError(
            f"there are too few points: {outbreak.points}, where estimating {unknowns} parameter(s) takes "
            f"{needed}. Add rows, or fix a parameter with a flag such as --{RECOVERY}."
        )
    if not any((one.counts > 0).any() for one in outbreak.series):
        raise InputError("no count is above zero, so there is no outbreak to fit. Check --observe, --where and --from.")


class _Bounds:
    """The least and the most that each unknown may be, scaled to the data."""

    def __init__(self, simulator: Simulator, fixed: Mapping[str, float], outbreak: Outbreak) -> None:
        self._simulator, self._fixed = simulator, fixed
        span = max(one.times[-1] for one in outbreak.series)
        spacing = span / max(len(one.times) for one in outbreak.series)
        self._slowest, self._fastest = _SLOWEST / span, _FASTEST / spacing
        self._largest_count = max(float(np.abs(one.counts).max()) for one in outbreak.series)

    def of(self, name: str) -> tuple[float, float]:
        if name == "population":
            return self._of_population()
        if name in STARTING_PEOPLE:
            most = self._fixed.get("population", self._largest_count * _VAST)
            return min(self._largest_count, most) * _FEWEST_PEOPLE, most
        if name == "reporting":
            return _LEAST_SHARE, 1
        parameter = self._simulator.parameters[name]
        if is_rate(self._simulator.model, name):
            return max(parameter.least, self._slowest), min(parameter.most, self._fastest)
        least = parameter.least or min(_MINUTE, self._slowest)  # zero has no logarithm
        return max(least, -_VAST), min(parameter.most, max(_VAST, self._fastest))

    def _of_population(self) -> tuple[float, float]:
        heads, share = 0.0, 0.0
        for name in STARTING_PEOPLE:
            if name in self._simulator.percentages:
                share += self._fixed[name]
            else:
                heads += self._fixed.get(name, 0)
        with_room = _SOME_SUSCEPTIBLE * heads / max(1 - share, _LEAST_SHARE)
        least = max(self._largest_count * _LEAST_POPULATION, with_room)
        return least, max(self._largest_count, heads) * _MOST_POPULATION
