"""The two ways to write a fit: a row of estimates, or the fitted curve beside the data."""

import math
import os
from typing import Protocol

import numpy as np

from sir_cli import status
from sir_cli.analyses.fitting.bootstrap import bootstrap_intervals, with_open_ends
from sir_cli.analyses.fitting.curves import Curves
from sir_cli.analyses.fitting.data import Data
from sir_cli.analyses.fitting.estimate import Estimate
from sir_cli.analyses.fitting.flags import FlagValues, ParameterFlags
from sir_cli.analyses.fitting.losses import LOSSES
from sir_cli.analyses.fitting.meaning import Measure
from sir_cli.analyses.fitting.options import FitOptions
from sir_cli.analyses.fitting.profile import R0, Interval
from sir_cli.analyses.fitting.series import Series
from sir_cli.arrays import Floats, as_column
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.results import result_header
from sir_cli.rows import Cell, Column, Header, Rows
from sir_cli.tables.dates import format_date

_ENOUGH_REFITS = 100  # with fewer, each end of an interval rests on one or two refits
_MOST_ADDED_ROWS = 1_000_000
_SAME_TIME = 1e-6  # of --every; a row this near to one of the data would repeat it
_TIME_DIGITS = 14  # leave out the rounding errors of adding up steps


class Report(Protocol):
    is_trajectory: bool

    def header(self, labels: Header) -> Header:
        """`labels` holds the column of --by, if there is one."""

    def rows(self, found: Estimate, values: FlagValues) -> Rows: ...

    def failure(self) -> Rows: ...


class EstimateReport:
    is_trajectory = False

    def __init__(self, flags: ParameterFlags, data: Data, options: FitOptions) -> None:
        self._flags, self._data, self._options = flags, data, options
        self._seed = _fresh_seed() if options.seed is None else options.seed

    def header(self, labels: Header) -> Header:
        header = labels | self._parameter_header()
        for name in self._with_intervals():
            header |= result_header(f"{name}_low", f"{name}_high")
        header |= result_header(R0, f"{R0}_low", f"{R0}_high")
        if LOSSES[self._options.loss].has_dispersion:
            header["dispersion"] = "result"
        header |= {"start": "exact", "points": "exact", "skipped": "exact", "loss": "exact", "loss_value": "result"}
        if self._options.bootstrap:
            header |= {"bootstrap": "exact", "bootstrap_seed": "exact"}
        header["status"] = "exact"
        return header

    def _parameter_header(self) -> Header:
        flags = self._flags
        shown = [
            name
            for name, parameter in flags.parameters.items()
            if not parameter.spells and (name in (*flags.grid, *flags.estimated) or not parameter.occasional)
        ]
        if "reporting" not in (*flags.grid, *flags.estimated):
            shown.remove("reporting")
        return {name: "result" if name in flags.estimated else "exact" for name in shown}

    def _with_intervals(self) -> list[str]:
        """The header comes before any fit, so it makes room for `recovered` wherever the counts may call for it."""
        flags, observed = self._flags, self._data.observed
        is_free = "recovered" in flags.parameters and "recovered" not in flags.grid
        is_visible = flags.measures.recovered_among(observed) or flags.measures.unrecovered_among(observed)
        return [*flags.estimated, "recovered"] if is_free and is_visible else flags.estimated

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        outbreak, curves, loss, point = found.outbreak, found.curves, found.loss, found.point
        problem, means = curves.problem, curves.at(point)
        problem.simulator.warn_of_reproduction_number(problem.given_at(point), self._flags.request.reporter.warn)
        record: dict[str, Cell] = dict(problem.values_at(point))
        for name, (low, high) in self._intervals(found).items():
            record |= {f"{name}_low": low, f"{name}_high": high}
        record |= {
            "model": problem.model.name,
            "method": problem.simulator.method.name,
            "at": "",
            **values.texts,
            R0: float(problem.reproduction_numbers(point[None])[0]),
            "dispersion": float(loss.dispersion(curves.counts, means)[0]),
            "start": self._data.times.shown(outbreak.start),
            "points": outbreak.points,
            "skipped": outbreak.skipped,
            "loss": self._options.loss,
            "loss_value": loss.loss_value(float(loss.cost(curves.counts, means))),
            "bootstrap": self._options.bootstrap,
            "bootstrap_seed": self._seed,
            "status": status.NAMES[found.status],
        }
        return Rows.from_records([record])

    def _intervals(self, found: Estimate) -> dict[str, Interval]:
        refits, reporter = self._options.bootstrap, self._flags.request.reporter
        if not refits or not found.curves.problem.unknowns:
            return found.intervals
        if refits < _ENOUGH_REFITS:
            reporter.warn(f"{refits} refits are too few for 95% intervals. Use --bootstrap 1000.")

        def progress(done: int) -> None:
            reporter.progress("bootstrap", done, refits)

        drawn = bootstrap_intervals(found.curves, found.loss, found.point, refits, self._seed, progress)
        return with_open_ends(drawn, found.intervals)

    def failure(self) -> Rows:
        return Rows.from_records([{"status": status.NAMES[status.FAILED]}])


def _fresh_seed() -> int:
    return int.from_bytes(os.urandom(4)) >> 1  # fits a signed 32-bit integer, wherever the row is read


class CurveReport:
    is_trajectory = True

    def __init__(self, flags: ParameterFlags, data: Data, options: FitOptions) -> None:
        self._swept, self._observed = flags.swept, data.observed
        self._has_dates = data.times.calendar is not None
        self._forecast = options.forecast or 0
        self._every = options.every

    def header(self, labels: Header) -> Header:
        header: Header = {"t": "exact"}
        if self._has_dates:
            header["date"] = "exact"
        for measure in self._observed:
            header |= {f"observed_{measure.name}": "exact", f"fitted_{measure.name}": "result"}
        return header | labels | dict.fromkeys(self._swept, "exact")

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        outbreak = found.outbreak
        kept, future = outbreak.times >= outbreak.start, self._future_times(outbreak.times)
        reported = np.concatenate([outbreak.times[kept], future])
        times = np.sort(np.concatenate([reported, self._times_between(reported)]))
        elapsed = times - outbreak.start
        columns: dict[str, Column] = {"t": as_column(elapsed if self._has_dates else times).significant(_TIME_DIGITS)}
        if self._has_dates:
            columns["date"] = Texts([format_date(time) for time in times])
        for measure, counts in outbreak.columns.items():
            observed = np.full(len(times), np.nan)
            observed[times.searchsorted(outbreak.times[kept])] = counts[kept]
            fitted = _fitted(found, measure, elapsed, observed, reported - outbreak.start)
            columns[f"observed_{measure.name}"] = as_column(observed)
            columns[f"fitted_{measure.name}"] = as_column(fitted)
        for name in self._swept:
            columns[name] = Numbers(values.numbers[name]) if name in values.numbers else Texts([values.texts[name]])
        return Rows(len(times), columns)

    def _future_times(self, times: Floats) -> Floats:
        spacing = float(np.median(np.diff(times)))
        rows = math.ceil(self._forecast / spacing - 1e-9)  # a rounding error must not add a row
        if rows > _MOST_ADDED_ROWS:
            raise InputError(f"--forecast would add {rows:.3g} rows, and the limit is {_MOST_ADDED_ROWS:,}.")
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


def _fitted(found: Estimate, measure: Measure, elapsed: Floats, observed: Floats, reported: Floats) -> Floats:
    """The curve in the same terms as the table's column, whose own rows are at the times `reported`."""
    since = elapsed
    if measure.is_per_interval:
        openings = (
            one.since[0] for one in found.outbreak.series if one.measure == measure and one.times[0] == elapsed[0]
        )
        # A row between two weekly counts covers a week too, or the curve would lie far below the data.
        ends = elapsed if measure.is_running_total else reported
        since = np.interp(elapsed, ends, np.concatenate([[next(openings, 0)], ends[:-1]]))
    fitted = Curves(found.curves.problem, [Series(measure, since, elapsed, observed)]).at(found.point)
    if not measure.is_running_total:
        return fitted
    # Differences were fitted, so the totals start from the first one observed.
    totals, anchor = fitted.cumsum(), int(np.argmax(~np.isnan(observed)))
    return np.asarray(totals - totals[anchor] + observed[anchor])
