"""Writes a fit as its curve beside the data, with 95% bands if there is a sample."""

import math

import numpy as np

from sir_cli.arrays import Floats, as_column
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.fitting.data.data import Data
from sir_cli.fitting.estimate import Estimate
from sir_cli.fitting.flags import FlagValues, ParameterFlags
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.methods.draws import ParameterSample
from sir_cli.fitting.options import FitOptions
from sir_cli.fitting.series import TIME_DIGITS, Series
from sir_cli.results import interval_names, result_header
from sir_cli.rows import Column, Header, Rows
from sir_cli.tables.cells.dates import format_date
from sir_cli.tables.cells.spans import are_month_ends, month_ends_ahead

_MOST_ADDED_ROWS = 1_000_000
_MOST_IN_BANDS = 4_000_000  # draws times rows; past that, the bands rest on fewer draws
_FEWEST_IN_BANDS = 200
_SAME_TIME = 1e-6  # of --every; a row this near to one of the data would repeat it
_ENDS = (0.025, 0.975)


class CurveReport:
    is_trajectory = True

    def __init__(self, flags: ParameterFlags, data: Data, options: FitOptions) -> None:
        self._swept, self._observed = flags.swept, data.observed
        self._has_dates = data.times.calendar is not None
        self._forecast = options.forecast or 0
        self._every, self._seed = options.every, options.seed
        self._has_draws = flags.request.draws is not None
        self._has_nowcasts = options.incomplete is not None or options.reported_on is not None
        self._courses = ["beta_t"] if options.beta_every else []
        if options.beta_every or self._has_draws:
            self._courses.append("rt")
        self._has_bands = self._has_draws or (options.bootstrap is not None and options.forecast is not None)

    def header(self, labels: Header) -> Header:
        header: Header = {"t": "exact"}
        if self._has_dates:
            header["date"] = "exact"
        for measure in self._observed:
            header |= {f"observed_{measure.name}": "exact", f"fitted_{measure.name}": "result"}
            if self._has_bands:
                header |= result_header(*interval_names(f"fitted_{measure.name}"))
            if self._has_nowcasts:
                name = f"nowcast_{measure.name}"
                header |= result_header(name, *(interval_names(name) if self._has_bands else ()))
        header |= result_header(*self._courses)
        if self._has_draws:
            header |= result_header(*interval_names("rt"))
        return header | labels | dict.fromkeys(self._swept, "exact")

    def optional(self) -> Header:
        return {}

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        outbreak = found.outbreak
        kept, future = outbreak.times >= outbreak.start, self._future_times(outbreak.times)
        reported = np.concatenate([outbreak.times[kept], future])
        times = np.sort(np.concatenate([reported, self._times_between(reported)]))
        elapsed = times - outbreak.start
        columns: dict[str, Column] = {"t": as_column(elapsed if self._has_dates else times).significant(TIME_DIGITS)}
        if self._has_dates:
            columns["date"] = Texts([format_date(time) for time in times])
        sample = _thinned(found.sample, len(times)) if found.sample and self._has_bands else None
        for measure, counts in outbreak.columns.items():
            observed = np.full(len(times), np.nan)
            observed[times.searchsorted(outbreak.times[kept])] = counts[kept]
            series = _series(found, measure, elapsed, observed, reported - outbreak.start)
            columns[f"observed_{measure.name}"] = as_column(observed)
            if self._has_nowcasts:
                completed = _nowcasts(found, series, sample, np.random.default_rng([self._seed or 0, 2]))
                columns |= _middle_and_ends(f"nowcast_{measure.name}", completed)
                series = series._replace(counts=np.median(completed, axis=0))  # a running total goes on from there
            columns |= self._fitted(found, series, sample)
        points = sample.points if sample and self._has_draws else found.point[None]
        for name, courses in found.posterior.courses(points, elapsed, self._courses).items():
            columns |= _middle_and_ends(name, courses)
        for name in self._swept:
            columns[name] = Numbers(values.numbers[name]) if name in values.numbers else Texts([values.texts[name]])
        return Rows(len(times), columns)

    def _fitted(self, found: Estimate, series: Series, sample: ParameterSample | None) -> dict[str, Column]:
        name, curves = f"fitted_{series.measure.name}", found.posterior.curves.for_rows(series)
        if sample is None:
            return {name: as_column(_as_in_the_table(series, curves.at(found.point), from_last=False))}
        random = np.random.default_rng([self._seed or 0, 1])
        means, counts = found.posterior.new_counts(series, sample.points, sample.noise, random)
        middle = np.median(means, axis=0) if self._has_draws else curves.at(found.point)
        band = _middle_and_ends(name, _as_in_the_table(series, counts, from_last=True))
        return band | {name: as_column(_as_in_the_table(series, middle, from_last=True))}

    def _future_times(self, times: Floats) -> Floats:
        spacing = float(np.median(np.diff(times)))
        rows = math.ceil(self._forecast / spacing - 1e-9)  # a rounding error must not add a row
        if rows > _MOST_ADDED_ROWS:
            raise InputError(f"--forecast would add {rows:.3g} rows, and the limit is {_MOST_ADDED_ROWS:,}.")
        if self._has_dates and are_month_ends(times):
            return month_ends_ahead(times[-1], spacing, self._forecast)
        return np.asarray(times[-1] + spacing * np.arange(1, rows + 1))

    def _times_between(self, times: Floats) -> Floats:
        if self._every is None:
            return np.empty(0)
        rows = float(times[-1] - times[0]) / self._every
        if rows > _MOST_ADDED_ROWS:
            raise InputError(f"--every would add {rows:.3g} rows, and the limit is {_MOST_ADDED_ROWS:,}.")
        steps = (times - times[0]) / self._every
        taken = steps.round()[abs(steps - steps.round()) < _SAME_TIME]
        return np.asarray(times[0] + self._every * np.setdiff1d(np.arange(math.ceil(rows)), taken))

    def failure(self) -> Rows:
        return Rows(0, {})


def _series(found: Estimate, measure: Measure, elapsed: Floats, observed: Floats, reported: Floats) -> Series:
    """The rows to predict for a column of the table, whose own rows are at the times `reported`."""
    since = elapsed
    if measure.is_per_interval:
        openings = (
            one.since[0] for one in found.outbreak.series if one.measure == measure and one.times[0] == elapsed[0]
        )
        # A row between two weekly counts covers a week too, or the curve would lie far below the data.
        ends = elapsed if measure.is_running_total else reported
        since = np.interp(elapsed, ends, np.concatenate([[next(openings, 0)], ends[:-1]]))
    return Series(measure, since, elapsed, observed)


def _nowcasts(found: Estimate, shown: Series, sample: ParameterSample | None, random: np.random.Generator) -> Floats:
    """What the counts of `shown` will come to, once all are in: by the best fit, or with noise for each draw."""
    points = found.point[None] if sample is None else sample.points
    to_come = np.zeros((len(points), len(shown.times)))
    if (incomplete := found.outbreak.incomplete.get(shown.measure)) is not None:
        rest = incomplete._replace(shares_in=1 - incomplete.completeness)
        if sample is None:
            counts = found.posterior.curves.for_rows(rest)(points)
        else:
            _, counts = found.posterior.new_counts(rest, points, sample.noise, random)
        to_come[:, shown.times.searchsorted(rest.times)] = np.maximum(counts, 0)
    return np.asarray(shown.counts + (to_come.cumsum(axis=1) if shown.measure.is_running_total else to_come))


def _as_in_the_table(series: Series, values: Floats, from_last: bool) -> Floats:
    """Differences were fitted, so running totals start from the first one observed, and perhaps again from the last."""
    if not series.measure.is_running_total:
        return values
    known, rows = np.flatnonzero(~np.isnan(series.counts)), np.arange(len(series.counts))
    anchors = np.where(from_last & (rows > known[-1]), known[-1], known[0])
    totals = values.cumsum(axis=-1)
    return np.asarray(totals - totals[..., anchors] + series.counts[anchors])


def _thinned(sample: ParameterSample, rows: int) -> ParameterSample:
    count = _MOST_IN_BANDS // rows
    if count < min(_FEWEST_IN_BANDS, len(sample.points)):
        raise InputError(
            f"a band may have at most {_MOST_IN_BANDS // _FEWEST_IN_BANDS:,} rows. Lower --forecast, or raise --every."
        )
    return sample._replace(points=sample.points[:count], noise=sample.noise[:count])


def _middle_and_ends(name: str, courses: Floats) -> dict[str, Column]:
    low, middle, high = np.quantile(courses, (_ENDS[0], 0.5, _ENDS[1]), axis=0)
    return dict(zip((name, *interval_names(name)), map(as_column, (middle, low, high)), strict=True))
