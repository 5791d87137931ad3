"""Fits each group of a table, and writes the estimates or the fitted curve."""

import math
import os
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.analyses.answer import Answer, results_named
from sir_cli.analyses.fitting.bootstrap import bootstrap_intervals, with_open_ends
from sir_cli.analyses.fitting.curves import Curves
from sir_cli.analyses.fitting.data import Data, Group
from sir_cli.analyses.fitting.losses import LOSSES, ObservationModel
from sir_cli.analyses.fitting.optimisers import costs
from sir_cli.analyses.fitting.options import INTERVAL_KINDS, LOSS_NAMES, FitOptions
from sir_cli.analyses.fitting.plan import Choice, Plan
from sir_cli.analyses.fitting.profile import R0, Interval, profile_intervals
from sir_cli.analyses.fitting.search import best_point, euler_twin
from sir_cli.analyses.fitting.series import Outbreak, Series
from sir_cli.analyses.fitting.trust import hint_at_totals, judge
from sir_cli.arrays import Floats, as_column
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.parameters import COMMON, is_result
from sir_cli.rows import Cell, Column, Emit, Header, Rows
from sir_cli.scenarios.request import Request
from sir_cli.tables.dates import format_date
from sir_cli.tables.reading import Table

_ENOUGH_REFITS = 100
_MOST_FORECAST_ROWS = 1_000_000


class _Fit(NamedTuple):
    outbreak: Outbreak
    curves: Curves
    loss: ObservationModel
    point: Floats
    intervals: dict[str, Interval]
    status: int


def fit(table: Table, request: Request, options: FitOptions) -> Answer:
    if options.loss not in LOSS_NAMES:
        raise InputError(f"--loss: {quoted(options.loss)} is not known. {suggest(options.loss, LOSS_NAMES)}")
    fitter = _Fitter(table, request, options)
    return Answer(fitter.header(), fitter.produce, is_trajectory=fitter.wants_curve)


class _Fitter:
    def __init__(self, table: Table, request: Request, options: FitOptions) -> None:
        self._options, self._reporter = options, request.reporter
        self._plan = plan = Plan(request, options)
        self._data = Data(
            table, options, plan.model, plan.population_column, request.reading.date_format, self._reporter.warn
        )
        self._seed = int.from_bytes(os.urandom(4)) >> 1 if options.seed is None else options.seed
        self._swept = [name for name, axis in plan.grid.items() if axis.size > 1]
        self.wants_curve = options.curve or options.forecast is not None
        by = self._data.by_name
        taken = (
            by in plan.parameters or by in COMMON or by in ("t", "date") or (by != "scenario" and is_result(by or ""))
        )
        self._group_column = f"by_{by}" if taken else by

    def header(self) -> Header:
        plan, kinds = self._plan, self._data.observed
        groups: Header = {self._group_column: "exact"} if self._group_column else {}
        if self.wants_curve:
            header: Header = dict.fromkeys(["t", "date"] if self._data.times.calendar else ["t"], "exact")
            for kind in kinds:
                header |= {f"observed_{kind}": "exact", f"fitted_{kind}": "result"}
            return header | groups | dict.fromkeys(self._swept, "exact")
        shown = [name for name, parameter in plan.parameters.items() if not parameter.spells]
        if "reporting" not in (*plan.grid, *plan.estimated):
            shown.remove("reporting")
        may_start_late = (
            "recovered" in shown and "recovered" not in plan.grid and ("R" in kinds or {"S", "I"} <= kinds.keys())
        )
        bounded = dict.fromkeys([*plan.estimated, *["recovered"] * may_start_late])
        return {
            **groups,
            **{name: "result" if name in plan.estimated else "exact" for name in shown},
            **results_named(
                *(f"{name}_{end}" for name in bounded for end in ("low", "high")), R0, f"{R0}_low", f"{R0}_high"
            ),
            **results_named(*["dispersion"] * (self._options.loss == "negbin")),
            **dict.fromkeys(["start", "points", "skipped", "loss"], "exact"),
            "loss_value": "result",
            **dict.fromkeys(["bootstrap", "bootstrap_seed"] if self._options.bootstrap else [], "exact"),
            "status": "exact",
        }

    def produce(self, emit: Emit, wanted: Collection[str]) -> None:
        tasks = [(group, choice) for group in self._data.groups() for choice in self._plan.choices()]
        for number, (group, choice) in enumerate(tasks):
            label = "" if group.label is None else f"{printable(self._data.by_name or '')} {quoted(group.label)}: "
            labels: dict[str, Column] = {self._group_column: Texts([group.label or ""])} if self._group_column else {}
            try:
                with np.errstate(all="ignore"):  # wild trials overflow, and are discarded
                    found = self._fit(group, choice, label)
                    rows = (
                        self._curve(found, choice)
                        if self.wants_curve
                        else Rows.from_records([self._record(found, choice)])
                    )
                self._reporter.any_answered = True
            except InputError as error:
                if group.label is None:
                    raise
                self._reporter.error(f"{label}failed: {error}")
                self._reporter.unanswered += 1
                rows = Rows(0, {}) if self.wants_curve else Rows.from_records([{"status": status.NAMES[status.FAILED]}])
            emit(Rows(rows.size, rows.columns | labels, partial(Numbers, number if self.wants_curve else 0)))
            if len(tasks) > 1:
                self._reporter.progress("fitting", number + 1, len(tasks))

    def _fit(self, group: Group, choice: Choice, label: str) -> _Fit:
        def warn(message: str) -> None:
            self._reporter.warn(label + message)

        options = self._options
        outbreak = self._data.outbreak(group, options.loss == "ls", warn)
        problem = self._plan.problem(choice, self._data, group, outbreak, warn)
        if not outbreak.columns.keys() & {"S", "R"}:
            for series in outbreak.series:
                hint_at_totals(series, warn)
        curves = Curves(problem, outbreak.series)
        loss = LOSSES[options.loss](curves.counts)
        point = best_point(curves, loss)
        if self._plan.text("method", choice) is None and problem.method == "rk45":
            with suppress(InputError):
                curves, point = euler_twin(curves, options.loss, point) or (curves, point)
        if not np.isfinite(costs(curves, loss, point[None])[0]):
            raise InputError("the run does not reach the last time. Check --method, --dt and the fixed parameters.")
        point, intervals = profile_intervals(curves, loss, point)
        verdict = judge(curves, loss, point, intervals, warn)
        if (refits := options.bootstrap) and problem.unknowns and not self.wants_curve:
            if refits < _ENOUGH_REFITS:
                self._reporter.warn(f"{refits} refits are too few for 95% intervals. Use --bootstrap 1000.")
            drawn = bootstrap_intervals(
                curves, loss, point, refits, self._seed, lambda done: self._reporter.progress("bootstrap", done, refits)
            )
            intervals = with_open_ends(drawn, intervals)
        return _Fit(outbreak, curves, loss, point, intervals, verdict)

    def _record(self, found: _Fit, choice: Choice) -> dict[str, Cell]:
        outbreak, curves, loss, point, intervals, verdict = found
        problem, means = curves.problem, curves(point[None])[0]
        record: dict[str, Cell] = {name: column[0] for name, column in problem.scenarios(point[None]).values.items()}
        for name, (low, high) in intervals.items():
            record |= {f"{name}_low": low, f"{name}_high": high}
        return record | {
            "model": problem.model.name,
            "method": problem.method,
            "at": self._plan.text("at", choice) or "",
            R0: float(problem.reproduction_numbers(point[None])[0]),
            "dispersion": float(loss.dispersion(curves.counts, means)[0]),
            "start": self._data.times.shown(outbreak.start),
            "points": outbreak.points,
            "skipped": outbreak.skipped,
            "loss": self._options.loss,
            "loss_value": loss.loss_value(float(loss.cost(curves.counts, means))),
            "bootstrap": self._options.bootstrap,
            "bootstrap_seed": self._seed,
            "status": status.NAMES[verdict],
        }

    def _curve(self, found: _Fit, choice: Choice) -> Rows:
        outbreak, problem = found.outbreak, found.curves.problem
        kept = outbreak.times >= outbreak.start
        spacing = float(np.median(np.diff(outbreak.times)))
        ahead = math.ceil((self._options.forecast or 0) / spacing - 1e-9)
        if ahead > _MOST_FORECAST_ROWS:
            raise InputError(f"--forecast would add {ahead:.3g} rows, and the limit is {_MOST_FORECAST_ROWS:,}.")
        times = np.concatenate([outbreak.times[kept], outbreak.times[-1] + spacing * np.arange(1, ahead + 1)])
        elapsed = times - outbreak.start
        dated = self._data.times.calendar is not None
        columns: dict[str, Column] = {"t": as_column(elapsed if dated else times).significant(14)}
        if dated:
            columns["date"] = Texts([format_date(time) for time in times])
        for kind, counts in outbreak.columns.items():
            observed = np.concatenate([counts[kept], np.full(ahead, np.nan)])
            opening = next(
                (one.since[0] for one in outbreak.series if one.kind == kind and one.times[0] == elapsed[0]), 0
            )
            since = np.concatenate([[opening], elapsed[:-1]]) if kind in INTERVAL_KINDS else elapsed
            fitted = Curves(problem, [Series(kind, since, elapsed, observed)])(found.point[None])[0]
            if kind == "cumulative":  # differences were fitted, so the totals start from the first one observed
                anchor = int(np.argmax(~np.isnan(observed)))
                fitted = fitted.cumsum() - fitted.cumsum()[anchor] + observed[anchor]
            columns |= {f"observed_{kind}": as_column(observed), f"fitted_{kind}": as_column(fitted)}
        for name in self._swept:
            columns[name] = (
                problem.fixed[name] if name in problem.fixed else Texts([self._plan.text(name, choice) or ""])
            )
        return Rows(len(times), columns)
