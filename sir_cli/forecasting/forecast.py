"""Forecasts each series of a table, at each time of a backtest, with each combination of the flags' values."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.analyses.answer import Answer
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Warn, printable, quoted
from sir_cli.fitting.data.data import Data
from sir_cli.fitting.data.subsets import Subset
from sir_cli.fitting.data.units import warn_of_periods_in_days
from sir_cli.fitting.flags import FlagValues, ParameterFlags, label_column
from sir_cli.fitting.options import FitOptions
from sir_cli.fitting.parallel import Relay, fit_each, usable_cores
from sir_cli.fitting.problem.pose import settles_population
from sir_cli.fitting.series import NEGATIVE_KEPT
from sir_cli.forecasting.doubts import Doubt, doubt_about_band, doubt_about_counts
from sir_cli.forecasting.filter import Trend, follow
from sir_cli.forecasting.flat import flat_draws
from sir_cli.forecasting.history import History, backtest_times, counted_measure, days_per_unit, history_of
from sir_cli.forecasting.link import Link
from sir_cli.forecasting.options import ForecastOptions, check_options
from sir_cli.forecasting.paths import Growth, draw_paths, growth_of_the_others
from sir_cli.forecasting.periods import Periods
from sir_cli.forecasting.reporting import Reports, as_reported
from sir_cli.forecasting.tables import LOCATION, Drawn, Forecast, choose_layout
from sir_cli.forking import in_order
from sir_cli.notation import find_name
from sir_cli.rows import Column, Emit, Header, Rows
from sir_cli.scenarios.draws.sampling import fresh_seed
from sir_cli.scenarios.request import Request
from sir_cli.tables.read.table import Table

_MOST_KEPT = 128  # series between the two passes. The others are followed twice, so that memory does not grow
_SERIES_PER_WORKER = 4  # fewer do not repay its start
_MOST_DRAWN_DAYS = 10_000_000


def forecast(table: Table, request: Request, shared: FitOptions, options: ForecastOptions) -> Answer:
    """`shared` holds the flags that a fit has too."""
    check_options(options, request)
    if shared.seed is None:
        shared = shared._replace(seed=fresh_seed())
    if options.hub and shared.by is None and find_name(LOCATION, table.header) is not None:
        shared = shared._replace(by=LOCATION)
    relay = Relay(request.reporter)
    flags = ParameterFlags(request._replace(reporter=relay), shared)
    if flags.is_random:
        raise InputError("--method: a forecast's scenarios follow the counts, so give a method without chance.")
    date_format, warn = request.reading.date_format, relay.warn
    data = Data(table, shared, flags.measures, flags.population_column, date_format, warn)
    forecaster = _Forecaster(flags, data, shared, options, relay)
    return Answer(forecaster.header, forecaster.produce, time_unit=data.times.unit)


class _Followed(NamedTuple):
    """A series as it was known at one time, and what the filter makes of it."""

    history: History
    reports: Reports
    trend: Trend
    doubt: Doubt | None
    warnings: Sequence[str]  # from reading the counts, which wait for the series' turn

    @property
    def tells_of_others(self) -> bool:
        return self.doubt is None and bool(self.history.counts.values.any())


class _Forecaster:
    def __init__(
        self, flags: ParameterFlags, data: Data, shared: FitOptions, options: ForecastOptions, relay: Relay
    ) -> None:
        self._flags, self._data, self._options = flags, data, options
        self._reporter, self._seed = relay, shared.seed or 0
        self._measure = counted_measure(data.observed)
        flags.check_shares(data.observed)
        self._times = [_today(data, shared)] if options.as_of is None else backtest_times(options.as_of, data.times)
        if shared.incomplete and options.as_of and self._times[0] < data.times.known.max(initial=-math.inf):
            self._reporter.warn(
                "--incomplete raises the last counts before each --as-of, but the table goes on, so those may be "
                "complete by now, and the forecast far too high. Leave it out, or give --reported-on."
            )
        self._first_seen: dict[tuple[str | None, int], float] = {}
        self._periods = Periods.asked(options, data.times)
        self._draws = flags.request.draws or options.usual_draws
        if self._draws * self._periods.every * self._periods.number > _MOST_DRAWN_DAYS:
            raise InputError(f"--draws times the days of --ahead may be at most {_MOST_DRAWN_DAYS:,}.")
        for values in flags.combinations():
            warn_of_periods_in_days(values.numbers, data.times.unit, self._reporter.warn)
            if not options.flat:
                self._link(values, None)  # a fault in the flags is not that of one series
        self._layout = choose_layout(flags, data, shared, options, self._periods)
        self._label = LOCATION if options.hub else self._label_column()
        labels = [name for name in (self._label, *flags.swept) if name and name not in self._layout.header]
        self.header: Header = {**dict.fromkeys(labels, "exact"), **self._layout.header}

    def _label_column(self) -> str | None:
        name = self._data.by_name
        if name is None:
            return None
        if self._options.scenarios:
            name = label_column(name, self._flags.parameters)
        return f"by_{name}" if name in (*self._layout.header, *self._flags.swept) else name

    def _link(self, values: FlagValues, population: float | None) -> Link:
        delay = self._data.report_delays.get(self._measure)
        return Link(self._flags, values, self._measure, population, delay, days_per_unit(self._data.times))

    def produce(self, emit: Emit, wanted: Collection[str]) -> None:
        subsets, blocks = list(self._data.subsets()), 0
        for number, as_of in enumerate(self._times):
            # A series that had not begun was not in the table then.
            present = [subset for subset in subsets if self._data.has_begun(subset, as_of)] or subsets
            for share, rows in self._rows_as_of(as_of, present):
                emit(Rows(rows.size, rows.columns, partial(Numbers, blocks)))
                blocks += 1
                self._reporter.progress("forecasting", number + share, len(self._times))

    def _rows_as_of(self, as_of: float, subsets: list[Subset]) -> Iterator[tuple[float, Rows]]:
        """Each forecast's rows, after the share of the series that are done."""
        kept, others = ({}, {}) if self._options.flat else self._first_pass(as_of, subsets)
        tasks = [(place, values) for place in range(len(subsets)) for values in self._flags.combinations()]

        def work(number: int, threads: int | None) -> Rows | str:
            place, values = tasks[number]
            try:
                return self._rows(subsets[place], as_of, values, kept.get(place), others.get(place))
            except InputError as error:
                if subsets[place].label is None and len(self._times) == 1:
                    raise
                return str(error)

        # A backtest must remember what it has written, which a worker could not pass on.
        workers = self._workers(subsets) if len(self._times) == 1 else 1
        with closing(fit_each(work, len(tasks), workers, self._reporter)) as outcomes:
            for (place, values), outcome in zip(tasks, outcomes, strict=True):
                rows = self._reporter.record(outcome, partial(self._about, subsets[place], as_of))
                rows = rows or self._layout.failure(as_of if self._options.as_of else None)
                if rows.size:
                    rows.columns = self._labels(subsets[place], values) | rows.columns
                    yield (place + 1) / len(subsets), rows

    def _first_pass(self, as_of: float, subsets: list[Subset]) -> tuple[dict[int, _Followed], dict[int, Growth | None]]:
        """Some of the series, and for each one the growth of the others that end on the same day."""
        kept: dict[int, _Followed] = {}
        sound: dict[float, dict[int, Growth]] = defaultdict(dict)

        def work(place: int) -> _Followed | InputError:
            warnings: list[str] = []
            try:
                return _follow(self._history(subsets[place], as_of, warnings.append), warnings)
            except InputError as error:
                return error

        with closing(in_order(work, len(subsets), self._workers(subsets))) as outcomes:
            for place, outcome in enumerate(outcomes):
                followed = outcome or work(place)
                self._reporter.progress("following", place + 1, len(subsets))
                if isinstance(followed, InputError):  # the second pass says what is wrong
                    continue
                if len(kept) < _MOST_KEPT:
                    kept[place] = followed
                if followed.tells_of_others:
                    sound[followed.history.today][place] = Growth.of(followed.trend)
        others: dict[int, Growth | None] = {}
        for growths in sound.values():
            others.update(zip(growths, growth_of_the_others(list(growths.values())), strict=True))
        return kept, others

    def _workers(self, subsets: list[Subset]) -> int:
        return max(min(usable_cores(self._flags.request.threads), len(subsets) // _SERIES_PER_WORKER), 1)

    def _history(self, subset: Subset, as_of: float, warn: Warn) -> History:
        def warn_for_a_forecast(message: str) -> None:
            warn(message.replace(NEGATIVE_KEPT, "taken for a correction, and left out"))

        return history_of(self._data.outbreak(subset, True, warn_for_a_forecast, as_of), self._data.times)

    def _rows(
        self, subset: Subset, as_of: float, values: FlagValues, followed: _Followed | None, others: Growth | None
    ) -> Rows:
        history = followed.history if followed else self._history(subset, as_of, partial(self._warn, subset, None))
        for message in followed.warnings if followed else ():
            self._warn(subset, None, message)
        if self._is_repeat(subset, as_of, history):
            return Rows(0, {})
        random = _stream(self._seed, subset.label)
        periods = self._periods.after(history, self._data.times)
        ends = periods.ends(history.today)
        if self._options.flat:
            result, doubt = Forecast(history, ends, flat_draws(history, periods, self._draws, random)), None
        else:
            followed = followed or _follow(history)
            population = None if settles_population(self._flags, values.numbers) else self._data.population(subset)
            drawn = self._draw(followed, self._link(values, population), ends[-1], others, random)
            result = Forecast(history, ends, periods.reported(drawn.paths, history.today, random), drawn)
            doubt = followed.doubt or (None if self._options.summary else doubt_about_band(result.reported))
        warn = partial(self._warn, subset, history.today)
        rows = self._layout.rows(result, warn)
        if doubt:
            warn(doubt.message)
        rows.columns["status"] = Texts([status.NAMES[doubt.status if doubt else status.OK]])
        return rows

    def _is_repeat(self, subset: Subset, as_of: float, history: History) -> bool:
        """Whether a backtest has already written the forecast from these very counts."""
        known = hash((history.today, history.counts.values.tobytes()))
        return self._first_seen.setdefault((subset.label, known), as_of) != as_of

    def _draw(
        self, followed: _Followed, link: Link, days: int, others: Growth | None, random: np.random.Generator
    ) -> Drawn:
        trend, reports = followed.trend, followed.reports
        room = link.room(float(followed.history.counts.values.sum()), int(reports.lengths.sum()) + days)
        paths = draw_paths(trend, reports, max(days, link.delay), self._draws, random, others, link.delay, room)
        return Drawn(paths, link)

    def _labels(self, subset: Subset, values: FlagValues) -> dict[str, Column]:
        cells = {name: (values.texts if name in values.texts else values.numbers)[name] for name in self._flags.swept}
        if self._label:
            cells[self._label] = subset.label or ""
        return Rows.from_records([cells]).columns

    def _warn(self, subset: Subset, time: float | None, message: str) -> None:
        self._reporter.warn(self._about(subset, time, message))

    def _about(self, subset: Subset, time: float | None, message: str) -> str:
        about = [] if subset.label is None else [f"{printable(self._data.by_name or '')} {quoted(subset.label)}"]
        if time is not None and len(self._times) > 1:
            about.append(f"as of {str(self._data.times.shown(time)).removesuffix('.0')}")
        return f"{' '.join(about)}: {message}" if about else message


def _today(data: Data, shared: FitOptions) -> float:
    """Without a flag that says otherwise, each series of a line list has been watched until the last case of any."""
    if shared.line_list and shared.last is None and shared.reported_on is None:
        return float(data.times.known.max(initial=-math.inf))
    return math.inf


def _follow(history: History, warnings: Sequence[str] = ()) -> _Followed:
    reports = as_reported(history.counts)
    trend = follow(reports)
    return _Followed(history, reports, trend, doubt_about_counts(history.counts, reports, trend), warnings)


def _stream(seed: int, label: str | None) -> np.random.Generator:
    """A series' random numbers depend on no other series, and on no date."""
    digest = hashlib.sha256((label or "").encode(errors="replace")).digest()
    return np.random.default_rng([seed, int.from_bytes(digest)])
