"""The tables that a forecast writes: quantiles, the same as a hub takes them, a summary of today, or scenarios."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from sir_cli import status
from sir_cli.analyses.quantiles import parse_quantiles
from sir_cli.arrays import Floats, as_column
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Warn
from sir_cli.fitting.changing.weekdays import Days
from sir_cli.fitting.data.data import Data
from sir_cli.fitting.flags import ParameterFlags
from sir_cli.fitting.options import FitOptions
from sir_cli.forecasting.history import History, days_per_unit
from sir_cli.forecasting.link import Link
from sir_cli.forecasting.options import HUB, HUB_QUANTILES, USUAL_QUANTILES, ForecastOptions
from sir_cli.forecasting.paths import Paths
from sir_cli.forecasting.periods import Periods
from sir_cli.forecasting.scenarios import scenario_header, scenario_rows
from sir_cli.results import interval_names
from sir_cli.rows import Column, Header, Rows
from sir_cli.scenarios.sources.flags import label
from sir_cli.tables.cells.periods import WEEK
from sir_cli.tables.cells.times import Times

AS_OF, LOCATION = "as_of", "location"
_BAND = (0.025, 0.975)


class Drawn(NamedTuple):
    paths: Paths
    link: Link


class Forecast(NamedTuple):
    """Of one series, at one time, with one value of each flag."""

    history: History
    ends: Days  # of the periods, after today
    reported: Floats  # in each period, with a row for each draw
    drawn: Drawn | None = None  # a flat forecast has no model behind it


class Layout(Protocol):
    header: Header

    def rows(self, forecast: Forecast, warn: Warn) -> Rows: ...

    def failure(self, as_of: float | None) -> Rows: ...


def choose_layout(
    flags: ParameterFlags, data: Data, shared: FitOptions, options: ForecastOptions, periods: Periods
) -> Layout:
    if options.summary:
        return Summary(data.times)
    if options.scenarios:
        return Scenarios(flags, data.times, shared.seed or 0)
    if options.hub:
        _check_for_hub(flags, data, periods)
        return HubQuantiles(data.times, options.hub)
    asked = flags.request.quantiles
    if asked is None:
        return Quantiles(data.times, USUAL_QUANTILES)
    return Quantiles(data.times, HUB_QUANTILES if asked.strip() == HUB else parse_quantiles(asked))


def _check_for_hub(flags: ParameterFlags, data: Data, periods: Periods) -> None:
    if data.times.calendar is None:
        raise InputError("--hub needs counts with dates. For other times, give --quantiles hub.")
    if periods.every != WEEK:
        raise InputError("--hub forecasts weeks. Leave out --every, or give --quantiles hub.")
    if flags.swept:
        raise InputError(f"--hub has no column for a list of values. Give {label(flags.swept[0])} one.")
    if data.by_name is None:
        flags.request.reporter.warn(f"--hub: {LOCATION} is left empty. Name the column that holds it with --by.")


def _failure(times: Times, as_of: float | None) -> Rows:
    columns: dict[str, Column] = {"status": Texts([status.NAMES[status.FAILED]])}
    return Rows(1, columns if as_of is None else columns | {AS_OF: time_column(times, [as_of])})


def time_column(times: Times, values: Floats | Sequence[float]) -> Column:
    shown = [times.shown(value) for value in values]
    return Numbers([float(time) for time in shown]) if times.calendar is None else Texts(list(map(str, shown)))


class Quantiles:
    def __init__(self, times: Times, shares: Sequence[float]) -> None:
        self._times, self._shares = times, shares
        self._time_name = "t" if times.calendar is None else "date"
        self.header: Header = dict.fromkeys((AS_OF, "horizon", self._time_name, "quantile"), "exact")
        self.header |= {"value": "result", "status": "exact"}

    def rows(self, forecast: Forecast, warn: Warn) -> Rows:
        # Each is one of the draws, so that counts stay whole.
        values = np.quantile(forecast.reported, self._shares, axis=0, method="inverted_cdf").T
        periods = np.repeat(np.arange(len(values), dtype=float), len(self._shares))
        today = forecast.history.today
        ends = time_column(self._times, today + forecast.ends / days_per_unit(self._times))
        columns = {
            AS_OF: time_column(self._times, [today]),
            "horizon": as_column(periods + 1),
            self._time_name: ends.take(as_column(periods)),
            "quantile": Numbers([*self._shares] * len(values)),
            "value": as_column(values.ravel()),
        }
        return Rows(values.size, columns)

    def failure(self, as_of: float | None) -> Rows:
        return _failure(self._times, as_of)


class HubQuantiles:
    """As FluSight takes them."""

    def __init__(self, times: Times, target: str) -> None:
        self._times, self._target, self._quantiles = times, target, Quantiles(times, HUB_QUANTILES)
        names = ("reference_date", "target", "horizon", "target_end_date", LOCATION, "output_type", "output_type_id")
        self.header: Header = dict.fromkeys(names, "exact")
        self.header["value"] = "result"

    def rows(self, forecast: Forecast, warn: Warn) -> Rows:
        plain = self._quantiles.rows(forecast, warn)
        horizons = plain.columns["horizon"]
        assert isinstance(horizons, Numbers)
        columns = {
            "reference_date": time_column(self._times, [forecast.history.today + WEEK]),
            "target": Texts([self._target]),
            "horizon": horizons - 1,
            "target_end_date": plain.columns["date"],
            "output_type": Texts(["quantile"]),
            "output_type_id": plain.columns["quantile"],
            "value": plain.columns["value"],
        }
        return Rows(plain.size, columns)

    def failure(self, as_of: float | None) -> Rows:
        """A hub takes no row without a value."""
        return Rows(0, {})


class Summary:
    """Of today's infections. Rates and times are in the table's own unit."""

    def __init__(self, times: Times) -> None:
        self._times = times
        self._results = ("rt", *interval_names("rt"), "probability_growing", "growth_rate", "doubling_time")
        self.header: Header = {AS_OF: "exact", **dict.fromkeys(self._results, "result"), "status": "exact"}

    def rows(self, forecast: Forecast, warn: Warn) -> Rows:
        assert forecast.drawn is not None
        paths, link = forecast.drawn
        growth = paths.growth(link.delay) * days_per_unit(self._times)
        rates = np.quantile(growth, [0.5, *_BAND])
        doubling_time = math.log(2) / rates[0] if rates[0] > 0 else math.nan
        results = (*link.rt(rates), (growth > 0).mean(), rates[0], doubling_time)
        columns = Rows.from_records([dict(zip(self._results, results, strict=True))]).columns
        return Rows(1, columns | {AS_OF: time_column(self._times, [forecast.history.today])})

    def failure(self, as_of: float | None) -> Rows:
        return _failure(self._times, as_of)


class Scenarios:
    def __init__(self, flags: ParameterFlags, times: Times, seed: int) -> None:
        self._times, self._seed = times, seed
        self.header: Header = scenario_header(flags) | {"status": "exact"}

    def rows(self, forecast: Forecast, warn: Warn) -> Rows:
        assert forecast.drawn is not None
        paths, link = forecast.drawn
        today = forecast.history.today
        return scenario_rows(link, paths, forecast.ends, self._seed, lambda ago: self._times.shown(today - ago), warn)

    def failure(self, as_of: float | None) -> Rows:
        return _failure(self._times, None)
