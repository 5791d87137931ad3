"""Points from which to search: epidemics of every speed and strength, each sized and timed to match the data roughly.

The guesses use the formulas of the textbook SIR model. They need only be near enough for the search to finish the job.
Each pair of numbers below is a range, which is drawn from evenly in the logarithm.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.fitting.meaning import REPORTING, Measures, Role, is_own_share, share_of
from sir_cli.fitting.problem.problem import Problem
from sir_cli.fitting.problem.simulator import Use
from sir_cli.fitting.series import Series
from sir_cli.models.groups import split_group
from sir_cli.notation import parse_number
from sir_cli.parameters import RECOVERY, TRANSMISSION

_GUESSES = 800

_R0_ABOVE_ONE = (0.03, 30)
_LEAST_R0 = 1.01  # for sizing a peak, which needs an R0 above 1
# Growth, in factors of e. Most guesses grow over the wave's width, and the rest over the data's span.
_BY_WIDTH, _GROWTH_PER_WIDTH, _GROWTH_PER_SPAN = 0.6, (0.7, 10), (0.3, 100)
_SHARP_RISE = 3  # past this R0 - 1, recovery sets a wave's width, and its rise is faster in proportion
_SLOWEST_RECOVERY = 1e-3  # per span
_DYING_OUT, _R0_BELOW_ONE = 0.1, (0.05, 1)  # a tenth of the guesses suit data that only fall

_REPORTING = (0.003, 1)
_PEAK_FLOW_POWER = 0.6  # new cases peak at about gamma * R0**0.6 times the peak of the ill
# The true peak over the highest count. A fifth of the guesses suit data that end before the peak.
_STILL_RISING, _PEAK_TO_COME, _PEAK_SEEN = 0.2, (1, 300), (0.8, 1.25)

_LOGISTIC_PEAK = 4  # early growth, if it went on, would stand at 4 times a logistic wave's peak when that comes
_MOST_DECAY, _MOST_GROWTH = 20, 50  # in factors of e, when a count is traced back to the start
_AROUND_FIRST_COUNT, _AROUND_PEAK = (0.5, 2), (0.1, 10)  # tracing back from the peak is the less certain
_MOST_RECOVERED = 0.8  # of the population
# The start of any other compartment.
_AROUND_FIRST_CASES, _PART_OF_POPULATION, _AROUND_POPULATION = (0.1, 10), (1e-4, _MOST_RECOVERED), (0.1, 100)

# A model's own parameter is near its default, near 1 if it has none, or else a rate near the growth rate.
_AROUND_DEFAULT, _AROUND_ONE, _AROUND_GROWTH = (0.1, 10), (0.01, 10), (0.02, 20)
_EXTRA_R0 = (1, 4)  # with a latent period, the same growth takes a larger R0

# A name in --at. A time lies anywhere in the data's span, and an amount is a share or a part of the highest count.
_FACTOR, _PART = (0.1, 2), (0.01, 1)


class Wave(NamedTuple):
    """The epidemic's shape, as the number who are ill or as new cases per unit of time."""

    counts_the_ill: bool
    times: Floats
    values: Floats

    @property
    def peak(self) -> float:
        return float(self.values.max())

    @property
    def area(self) -> float:
        return float(np.sum(np.diff(self.times, prepend=0) * self.values))


class _Clarity(NamedTuple):
    """How well a series shows the wave. The greatest is the best."""

    has_counts: bool
    shows_cases: bool
    is_level: bool


def _clarity(series: Series) -> _Clarity:
    shows_cases = series.measure.role not in (Role.SUSCEPTIBLE, Role.RECOVERED, Role.NOT_PEOPLE)
    return _Clarity(bool(series.counts.any()), shows_cases, not series.measure.is_per_interval)


def clearest_wave(series: Sequence[Series]) -> Wave:
    clearest = max(series, key=_clarity)
    measure, since, times, counts, _ = clearest
    if measure.is_per_interval:
        return Wave(False, (since + times) / 2, np.abs(counts) / clearest.completeness / (times - since))
    moves_one_way = measure.role in (Role.SUSCEPTIBLE, Role.RECOVERED, Role.ACCUMULATED)
    if moves_one_way and np.diff(counts).any():
        return Wave(False, (times[1:] + times[:-1]) / 2, np.abs(np.diff(counts)) / np.diff(times))
    return Wave(True, times, np.abs(counts))


def starting_points(problem: Problem, series: Sequence[Series]) -> Floats:
    return _Guesser(problem, series).points()


class _Guesser:
    """Every array has an entry per guess. The seed is fixed, so the same data always give the same fit."""

    def __init__(self, problem: Problem, series: Sequence[Series]) -> None:
        self._problem, self._series = problem, series
        self._random = np.random.default_rng(0)
        clearest = max(series, key=_clarity)
        self._wave = clearest_wave(series)
        self._share = share_of(clearest.measure, problem.parameters) or REPORTING  # of that wave
        self._span = max(one.times[-1] for one in series)

    def points(self) -> Floats:
        growth, beta, gamma = self._rates()
        r0 = np.maximum(beta / gamma, _LEAST_R0)
        ill_peak = np.full(_GUESSES, self._wave.peak)
        if not self._wave.counts_the_ill:
            ill_peak = ill_peak / (gamma * r0**_PEAK_FLOW_POWER)
        population, reporting = self._population_and_reporting(ill_peak, r0)
        guesses = {
            TRANSMISSION: beta,
            RECOVERY: gamma,
            "population": population,
            self._share: reporting,
            "infected": np.minimum(self._first_cases(beta, gamma, ill_peak, reporting), population / 2),
            "recovered": self._recovered(population, reporting),
        }
        for name in self._problem.estimated:
            if compartment := self._problem.parameters[name].starts:
                guesses[name] = self._start(compartment, guesses)
            elif use := self._problem.simulator.uses.get(name):
                guesses[name] = self._name_in_change(use)
            elif name not in guesses and (name == REPORTING or is_own_share(name, self._problem.parameters)):
                guesses[name] = self._between(_REPORTING)
            elif name not in guesses:
                guesses[name] = self._own_parameter(name, growth)
        points = np.column_stack([unknown.encode(guesses[unknown.name]) for unknown in self._problem.unknowns])
        if not self._problem.model.is_sir:
            self._rescale_transmission(points, beta / gamma)
        return points

    def _between(self, ends: tuple[float, float]) -> Floats:
        low, high = ends
        return np.exp(self._random.uniform(np.log(low), np.log(high), _GUESSES))

    def _chance(self, share: float) -> NDArray[np.bool_]:
        return self._random.random(_GUESSES) < share

    def _unless_fixed(self, name: str, guess: Floats) -> Floats:
        fixed = self._problem.fixed
        return np.full(_GUESSES, fixed[name]) if name in fixed else guess

    def _rates(self) -> tuple[Floats, Floats, Floats]:
        """Of early growth, of transmission and of recovery."""
        wave, span = self._wave, self._span
        width = max(wave.area / wave.peak, span / len(wave.times))
        r0_above_one = self._between(_R0_ABOVE_ONE)
        growth = np.where(
            self._chance(_BY_WIDTH),
            self._between(_GROWTH_PER_WIDTH) / width * np.maximum(r0_above_one / _SHARP_RISE, 1),
            self._between(_GROWTH_PER_SPAN) / span,
        )
        gamma = np.maximum(self._unless_fixed(RECOVERY, growth / r0_above_one), _SLOWEST_RECOVERY / span)
        beta = np.where(self._chance(_DYING_OUT), gamma * self._between(_R0_BELOW_ONE), gamma + growth)
        if self._problem.model.groups:  # a fixed beta is per contact, and so no rate for these formulas
            return growth, beta, gamma
        return growth, self._unless_fixed(TRANSMISSION, beta), gamma

    def _population_and_reporting(self, ill_peak: Floats, r0: Floats) -> tuple[Floats, Floats]:
        """R0 gives the share who are ill at the peak, and so the product of these two."""
        ill_share = 1 - (1 + np.log(r0)) / r0
        is_estimated = self._share in self._problem.estimated
        reporting = self._between(_REPORTING) if is_estimated else self._unless_fixed(self._share, np.ones(_GUESSES))
        unseen = np.where(self._chance(_STILL_RISING), self._between(_PEAK_TO_COME), self._between(_PEAK_SEEN))
        population = self._unless_fixed("population", ill_peak / ill_share / reporting * unseen)
        if is_estimated:
            reporting = np.minimum(ill_peak / ill_share / population * unseen, 1)
        return population, reporting

    def _first_cases(self, beta: Floats, gamma: Floats, ill_peak: Floats, reporting: Floats) -> Floats:
        """Traced back to the start, from the first count for half of the guesses and from the peak for the rest."""
        wave, growth = self._wave, beta - gamma
        first = int(np.argmax(wave.values > 0))
        first_ill = wave.values[first] / (1 if wave.counts_the_ill else beta)
        growth_to_first = np.clip(growth * wave.times[first], -_MOST_DECAY, _MOST_GROWTH)
        growth_to_peak = np.clip(growth * wave.times[wave.values.argmax()], 0, _MOST_GROWTH)
        by_first_count = self._chance(0.5)
        from_first: Floats = first_ill / reporting * np.exp(-growth_to_first) * self._between(_AROUND_FIRST_COUNT)
        from_peak: Floats = _LOGISTIC_PEAK * ill_peak / reporting * np.exp(-growth_to_peak)
        return np.where(by_first_count, from_first, from_peak * self._between(_AROUND_PEAK))

    def _recovered(self, population: Floats, reporting: Floats) -> Floats:
        first = {one.measure: float(one.counts[0]) for one in self._series}
        recovered = Measures(self._problem.model).recovered_among(first)
        if recovered and first[recovered] > 0:
            return first[recovered] / reporting
        return population * self._random.uniform(0, _MOST_RECOVERED, _GUESSES)

    def _start(self, compartment: str, guesses: Mapping[str, Floats]) -> Floats:
        """Its own first count, if that is observed; or else near the first cases or the population."""
        model = self._problem.model
        for measure, _, _, counts, _ in self._series:
            is_itself = measure.is_headcount or model.quantities.get(measure.name) == compartment
            if is_itself and measure.compartments == {compartment} and counts[0] > 0:
                return float(counts[0]) / guesses[self._share] * self._between(_AROUND_FIRST_COUNT)
        if compartment in model.infected:
            return guesses["infected"] * self._between(_AROUND_FIRST_CASES)
        if any(shadow.compartment == compartment for shadow in model.shadows):
            return guesses["infected"] * self._between(_PART)
        is_part = compartment in model.people and compartment not in model.susceptible
        return guesses["population"] * self._between(_PART_OF_POPULATION if is_part else _AROUND_POPULATION)

    def _name_in_change(self, use: Use) -> Floats:
        if use is Use.TIME:
            return self._random.uniform(0, self._span, _GUESSES)
        if use is Use.FACTOR:
            return self._between(_FACTOR)
        highest = max(float(one.counts.max()) for one in self._series)
        return self._between(_PART) * np.where(self._chance(0.5), highest, 1)

    def _own_parameter(self, name: str, growth: Floats) -> Floats:
        parameters = self._problem.parameters
        default = parse_number(parameters[name].default or parameters[split_group(name)[0]].default or "0")
        usual = default * self._between(_AROUND_DEFAULT) if default else self._between(_AROUND_ONE)
        return np.where(self._chance(0.5), usual, growth * self._between(_AROUND_GROWTH))

    def _rescale_transmission(self, points: Floats, r0: Floats) -> None:
        """In another model the transmission rate may be on any scale, so it is set to give the R0 that was meant."""
        if TRANSMISSION not in self._problem.estimated:
            return
        position = self._problem.estimated.index(TRANSMISSION)
        unknown = self._problem.unknowns[position]
        wanted = r0 * np.where(self._chance(0.5), 1, self._between(_EXTRA_R0))
        factor = np.nan_to_num(wanted / self._problem.reproduction_numbers(points), nan=1, posinf=1)
        points[:, position] = unknown.encode(unknown.decode(points[:, position]) * np.where(factor > 0, factor, 1))
