"""Writes a fit as scenario rows: one with intervals, or one for each draw."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Protocol

import numpy as np

from sir_cli import status
from sir_cli.analyses.quantiles import QUANTILE, parse_quantiles, quantiles_of
from sir_cli.arrays import Floats, as_column
from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError
from sir_cli.fitting.chance.steering import changes_to_the_counts
from sir_cli.fitting.data.data import Data
from sir_cli.fitting.estimate import Estimate
from sir_cli.fitting.flags import FlagValues, ParameterFlags
from sir_cli.fitting.meaning import Measure, is_start
from sir_cli.fitting.methods.profile import R0
from sir_cli.fitting.options import FitOptions
from sir_cli.fitting.problem.late import LateStart, plan_late_start
from sir_cli.fitting.problem.losses import LOSSES
from sir_cli.fitting.series import TIME_DIGITS
from sir_cli.parameters import TRANSMISSION, Parameter
from sir_cli.results import DATA_END, result_header
from sir_cli.rows import Cell, Column, Header, Rows
from sir_cli.scenarios.draws.sampling import DRAW, DRAWS

_DIGITS = 8  # the rounding errors of years of betas must not add up to much


class Report(Protocol):
    is_trajectory: bool

    def header(self, labels: Header) -> Header:
        """`labels` holds the column of --by, if there is one."""

    def optional(self) -> Header:
        """The columns that come only with -c."""

    def rows(self, found: Estimate, values: FlagValues) -> Rows: ...

    def failure(self) -> Rows: ...


class EstimateReport:
    """A scenario row, with the intervals of its estimates."""

    is_trajectory = False

    def __init__(self, flags: ParameterFlags, data: Data, options: FitOptions) -> None:
        self._flags, self._data, self._options = flags, data, options
        flags.check_shares(data.observed)

    @cached_property
    def _late(self) -> LateStart:
        """The header comes before any fit, so it makes room for the starts that any subset calls for."""
        flags, estimated, derived = self._flags, [], []
        keep_negative = LOSSES[self._options.loss].takes_negative_counts
        settled = {*flags.grid, *flags.estimated, *flags.by_group}
        choices = dict.fromkeys(tuple(flags.constants(values).items()) for values in flags.combinations())
        for subset in self._data.subsets():
            with suppress(InputError):  # the fit itself reports errors and warnings
                outbreak = self._data.outbreak(subset, keep_negative, lambda _: None)
                for constants in choices:
                    late = plan_late_start(flags, dict(constants), outbreak, settled)
                    estimated += late.estimated
                    derived += late.derived
        return LateStart(estimated, derived)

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

    def optional(self) -> Header:
        return result_header(*self._series_dispersions)

    @property
    def _series_dispersions(self) -> dict[str, Measure]:
        has_dispersion = LOSSES[self._options.loss].has_dispersion
        return {f"dispersion_{measure.name}": measure for measure in self._data.observed if has_dispersion}

    def _dispersions(self, found: Estimate, noise: Floats) -> dict[str, Column]:
        """That of each series, and the first's under the plain name."""
        of_series = {name: found.posterior.noise_of(one, noise) for name, one in self._series_dispersions.items()}
        return {name: as_column(1 / its[:, 0]) for name, its in ({"dispersion": noise} | of_series).items()}

    def _parameter_header(self) -> Header:
        return self._flags.shown({*self._flags.estimated, *self._late.estimated, *self._late.derived})

    def _with_intervals(self) -> list[str]:
        """The header comes before any fit, so it makes room for `recovered` wherever the counts may call for it."""
        flags, observed = self._flags, self._data.observed
        is_free = "recovered" in flags.parameters and "recovered" not in flags.grid
        is_visible = flags.measures.recovered_among(observed) or flags.measures.unrecovered_among(observed)
        recovered = ["recovered"] if is_free and is_visible else []
        return list(dict.fromkeys([*flags.estimated, *recovered, *self._late.estimated]))

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        outbreak, point = found.outbreak, found.point
        posterior, problem = found.posterior, found.problem
        problem.simulator.warn_of_reproduction_number(problem.given_at(point), self._flags.request.reporter.warn)
        record: dict[str, Cell] = dict(problem.values_at(point))
        for name, (low, high) in found.intervals.items():
            record |= {f"{name}_low": low, f"{name}_high": high}
        method = problem.simulator.shown_method
        if method.whole_people:
            record |= _in_whole_people(record, problem.parameters)
        record |= {
            "model": problem.model.name,
            "method": method.name,
            "at": "",
            **values.texts,
            **self._flags.marks,
            R0: float(problem.reproduction_numbers(point[None])[0]),
            "start": self._data.times.shown(outbreak.start),
            "points": outbreak.points,
            "skipped": outbreak.skipped,
            "loss": self._options.loss,
            "loss_value": posterior.loss.loss_value(posterior.cost_at(point)),
            "bootstrap": self._options.bootstrap,
            "bootstrap_seed": self._options.seed,
            "status": status.NAMES[found.status],
        }
        noise = 1 / posterior.dispersion_at(point) if found.noise is None else found.noise
        return Rows(1, Rows.from_records([record]).columns | self._dispersions(found, noise[None]))

    def failure(self) -> Rows:
        return Rows.from_records([{"status": status.NAMES[status.FAILED]}])


class DrawReport(EstimateReport):
    """A scenario row for each draw of the posterior, or their quantiles."""

    def header(self, labels: Header) -> Header:
        header = labels | self._parameter_header() | result_header(R0)
        if LOSSES[self._options.loss].has_dispersion:
            header["dispersion"] = "result"
        header |= dict.fromkeys(("start", DATA_END, "points", "skipped", "loss", "seed", DRAWS), "exact")
        return header | {DRAW if self._flags.request.quantiles is None else QUANTILE: "exact", "status": "exact"}

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        assert found.sample is not None
        problem, (points, noise, _) = found.problem, found.sample
        columns = super().rows(found, values).columns | problem.columns_at(points)
        columns |= {
            R0: as_column(problem.reproduction_numbers(points)),
            **self._dispersions(found, noise),
            DATA_END: Numbers(found.outbreak.duration).significant(TIME_DIGITS),
            "seed": Numbers(self._options.seed or 0),
            DRAWS: Numbers(len(points)),
            DRAW: Numbers.count(1, len(points)),
        }
        if self._flags.request.quantiles is None:
            if problem.simulator.random_method:
                random = np.random.default_rng([self._options.seed or 0, 3])
                columns["at"] = _after_own_changes(values, changes_to_the_counts(found.posterior, points, random))
            return Rows(len(points), columns)
        shares = parse_quantiles(self._flags.request.quantiles)
        columns = {name: quantiles_of(name, column, shares) for name, column in columns.items()}
        return Rows(len(shares), columns | {QUANTILE: Numbers(shares)})


class WithChanges:
    """Adds the fitted changes of beta to another report."""

    is_trajectory = False

    def __init__(self, report: Report) -> None:
        self._report, self.optional, self.failure = report, report.optional, report.failure

    def header(self, labels: Header) -> Header:
        header = {name: kind for name, kind in self._report.header(labels).items() if name != "status"}
        return header | {DATA_END: "exact", "status": "exact"}

    def rows(self, found: Estimate, values: FlagValues) -> Rows:
        rows, layout = self._report.rows(found, values), found.problem.layout
        rows.columns[DATA_END] = Numbers(found.outbreak.duration).significant(TIME_DIGITS)
        points = found.point[None] if found.sample is None else found.sample.points
        if len(points) != rows.size or QUANTILE in rows.columns:  # schedules have no quantiles
            return rows
        heads = [f"{format_number(time)}:{TRANSMISSION}=" for time in layout.beta_times]
        schedules = [
            [f"{head}{beta:.{_DIGITS}g}" for head, beta in zip(heads, betas, strict=True)]
            for betas in layout.later_betas(points).tolist()
        ]
        rows.columns["at"] = _after_own_changes(values, schedules)
        return rows


def _after_own_changes(values: FlagValues, schedules: list[list[str]]) -> Texts:
    own = [values.texts["at"]] if values.texts.get("at") else []
    return Texts([";".join([*own, *pieces]) for pieces in schedules])


def _in_whole_people(record: Mapping[str, Cell], parameters: Mapping[str, Parameter]) -> dict[str, Cell]:
    """The starts, and their intervals, as a method that counts whole people can take them."""
    starts = [name for name, one in parameters.items() if is_start(one) or name == "population"]
    ways: dict[str, Callable[[float], float]] = {"": np.rint, "_low": np.floor, "_high": np.ceil}
    cells = [(name + end, way) for name in starts for end, way in ways.items()]
    return {name: float(way(value)) for name, way in cells if isinstance(value := record.get(name), float)}
