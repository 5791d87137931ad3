"""What a model says of a series of counts: the rt behind their growth, their delay, and how many more there can be."""

import math

import numpy as np

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.errors import InputError
from sir_cli.fitting.data.delays import ReportDelay
from sir_cli.fitting.flags import FlagValues, ParameterFlags
from sir_cli.fitting.meaning import Measure, Role, is_first_cases, share_of
from sir_cli.fitting.problem.pose import simulator_for
from sir_cli.fitting.problem.problem import levels_of
from sir_cli.fitting.problem.simulator import Trajectories, Trials
from sir_cli.models.add_ons import has_add_on
from sir_cli.models.add_ons.births import BIRTHS
from sir_cli.models.model import total
from sir_cli.models.reproduction import discounted_reproduction_number
from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.rows import ZERO
from sir_cli.scenarios.sources.flags import label

INCIDENCE = "incidence"
FEW = 1e-6  # of the population: so many cases leave the susceptible as they are

_LONGEST_COURSE = 365  # days after an infection for which its counts are followed
_PULSE = 0.1  # a reproduction number
_NEGLIGIBLE = 1e-3  # of an infection's counts


class Link:
    """The model's rates and times are in the table's unit, which has `unit` days. Courses and delays are in days.

    `population` is that of a column. Without one, or the flag, the susceptible never run out.
    """

    def __init__(
        self,
        flags: ParameterFlags,
        values: FlagValues,
        measure: Measure,
        population: float | None = None,
        report_delay: ReportDelay | None = None,
        unit: int = 1,
    ) -> None:
        _check_flags(flags)
        self.flags, self.measure, self.texts, self.unit = flags, measure, values.texts, unit
        self.fixed = dict(values.numbers) | ({"population": population} if population else {})
        self.has_population = _has_population(flags, self.fixed)
        self.report_delay = np.ones(1) if report_delay is None else _shortened(report_delay.chances(1 / unit))
        self.share = self.fixed.get(share_of(measure, flags.parameters) or "", 1.0)
        self.simulator = simulator_for(flags, values)

        self._probe = self.fixed | {TRANSMISSION: 1.0}
        if "infected" in flags.parameters:
            self._probe["infected"] = FEW * self.simulator.completed(self._probe | {"infected": 0})["population"]
        self._start = self.simulator.checked(self._probe)
        self.population = self._start.values["population"][0]
        self.course = self._course()

    def discounted(self, growth: Floats) -> Floats:
        """The cases that one causes at a beta of 1, with later ones discounted at each rate of growth."""
        model = self._start.model
        scope = model.scope(self._start.start, self._start.values, ZERO)
        numbers = discounted_reproduction_number(model, scope, as_column(growth.ravel()))
        return np.broadcast_to(as_array(numbers), growth.size).reshape(growth.shape)

    def rt(self, growth: Floats) -> Floats:
        """By the Lotka-Euler equation. It is 0 where counts fall faster than the infected recover."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(self.discounted(np.zeros(1)) / self.discounted(np.asarray(growth))).clip(min=0)

    @property
    def delay(self) -> int:
        """The mean time from an infection to its count, in whole days."""
        return round(float(np.average(np.arange(len(self.course)), weights=self.course)))

    @property
    def turnover(self) -> float:
        """The share of the people who die, and are born, in a day."""
        return self._start.values[BIRTHS.name][0] / self.unit if has_add_on(self.flags.model.name, BIRTHS.name) else 0

    def room(self, counted: float, days: int) -> float:
        """How many more can be counted after so many in those days."""
        if not (self.has_population and self.measure.is_once_each):
            return math.inf
        born = self.turnover * days * self.population
        most = (total(self._start.model.susceptible, self._start.start)[0] + born) * float(self.course.sum())
        if counted >= most:
            raise InputError(
                f"the counts add up to {counted:,.0f}, and this population can give only {most:,.0f}. Check "
                "--population and --reporting, or leave them out."
            )
        return most - counted

    def each_day(self, days: int) -> Floats:
        """The times at which so many days begin and end."""
        return np.arange(days + 1) / self.unit

    def daily(self, trajectories: Trajectories) -> Floats:
        """The events that will be reported, from runs that are sampled each day. They are not yet delayed."""
        return self.share * np.diff(levels_of(self.measure, trajectories))

    def _course(self) -> Floats:
        """The counts that one infection leads to on its own day, and on each later one."""
        if self.measure.role is Role.INFECTIONS and self.measure.group is None:
            return self.share * self.report_delay
        # Two runs differ only in that the second infects some people on its first day.
        pulse = np.array([0, _PULSE / self.discounted(np.zeros(1))[0]])
        trials = Trials(2, self._probe | {TRANSMISSION: pulse}, {1 / self.unit: np.zeros(2)})
        runs = self.simulator.run(trials, self.each_day(_LONGEST_COURSE), {INCIDENCE, self.measure.observable})
        assert runs is not None
        infections = np.diff(runs.column(INCIDENCE).sum(axis=1))[0]
        counts = np.diff(self.daily(runs), axis=0)[0].clip(min=0)
        if not (infections > 0 and counts.sum() > 0):
            raise InputError(
                f"in {self.flags.model.title}, infections lead to no {self.measure.name}. Check its rates."
            )
        return _shortened(np.convolve(counts / infections, self.report_delay))


def _shortened(course: Floats) -> Floats:
    """With the same sum, but without a long thin tail."""
    kept = course[: np.searchsorted(course.cumsum(), (1 - _NEGLIGIBLE) * course.sum()) + 1]
    return np.asarray(kept * course.sum() / kept.sum())


def _has_population(flags: ParameterFlags, fixed: dict[str, float]) -> bool:
    if flags.model.groups or "population" not in flags.parameters:
        return True
    return any(flags.parameters[name].quantity == "population" for name in fixed)


def _check_flags(flags: ParameterFlags) -> None:
    if flags.model.transmission is None:
        raise InputError(f"a forecast follows the changes of beta, and {flags.model.title} has none.")
    if flags.model.changes:
        raise InputError(f"a forecast finds the changes itself, and {flags.model.title} has its own. Use one without.")
    if "at" in flags.grid:
        raise InputError(
            "--at: a forecast finds the changes itself. To try one, pipe --scenarios to a command such as capacity, "
            "and give --at to that."
        )
    for name in flags.grid:
        parameter = flags.parameters[name]
        if parameter.quantity == TRANSMISSION or is_first_cases(flags.model, parameter):
            raise InputError(f"a forecast takes beta and the first cases from the counts. Leave out {label(name)}.")
    for name in flags.estimated:
        if name not in (TRANSMISSION, "infected"):
            flag = "--kappa DAYS or --generation" if name == RECOVERY else label(name)
            raise InputError(f"the counts alone cannot tell {name}. Give it with {flag}.")
