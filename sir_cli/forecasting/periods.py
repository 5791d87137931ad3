"""The periods whose counts are forecast."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.changing.weekdays import Days
from sir_cli.forecasting.history import History, days_per_unit
from sir_cli.forecasting.options import ForecastOptions
from sir_cli.forecasting.paths import Paths
from sir_cli.tables.cells.periods import WEEK
from sir_cli.tables.cells.spans import SHORTEST_MONTH, are_month_ends, nearest_month_ends
from sir_cli.tables.cells.times import Times

MOST_DAYS_AHEAD = 366
_USUAL_PERIODS = 4
_MONTHS = (30, 31)  # as --every may give one


class Periods(NamedTuple):
    every: int  # days
    number: int
    are_months: bool = False  # of the calendar, which differ in length

    @classmethod
    def asked(cls, options: ForecastOptions, times: Times) -> "Periods":
        unit = days_per_unit(times)
        usual = max(WEEK, unit)
        every = usual if options.every is None else options.every * unit
        ahead = _USUAL_PERIODS * usual if options.ahead is None else options.ahead * unit
        if max(ahead, every) > MOST_DAYS_AHEAD:
            flag = "--ahead" if ahead > every else "--every"
            raise InputError(f"{flag}: a forecast reaches at most {MOST_DAYS_AHEAD} days past the counts.")
        if not math.isclose(every, round(every)):
            raise InputError(f"--every: a period must be a whole number of days, which {every:g} is not.")
        return cls(round(every), math.ceil(round(ahead / every, 9)) or 1)

    def after(self, history: History, times: Times) -> "Periods":
        """Monthly counts go on by the calendar's months, if periods of that length are asked for."""
        is_monthly = history.spacing >= SHORTEST_MONTH and are_month_ends(np.array(history.today))
        return self._replace(are_months=times.calendar is not None and is_monthly and self.every in _MONTHS)

    def ends(self, today: float, numbers: Days | None = None) -> Days:
        """In days after today. Periods before it have negative `numbers`."""
        numbers = np.arange(1, self.number + 1) if numbers is None else numbers
        if not self.are_months:
            return self.every * numbers
        return np.asarray(nearest_month_ends(today + numbers * 365.25 / 12) - today).astype(int)

    def reported(self, paths: Paths, today: float, random: Generator) -> Floats:
        """What will be reported in each, with a row for each draw."""
        if self.are_months:  # each is spread over the same number of days
            waiting, ends = paths.reports.waiting, self.ends(today)
            months = np.add.reduceat(paths.later[:, waiting : waiting + ends[-1]], [0, *ends[:-1]], axis=1)
            days = np.repeat(months / self.every, self.every, axis=1)
            paths = paths._replace(later=np.hstack([paths.later[:, :waiting], days]))
        return paths.reported(self.every, self.number, random)
