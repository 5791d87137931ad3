"""Fits each subset of a table with each combination of the flags' values."""

from collections.abc import Collection
from contextlib import closing
from functools import partial
from itertools import product

import numpy as np

from sir_cli import status
from sir_cli.analyses.answer import Answer
from sir_cli.analyses.quantiles import parse_quantiles
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.fitting.changing.estimate import check_flags, estimate_changing
from sir_cli.fitting.curve_report import CurveReport
from sir_cli.fitting.data.data import Data
from sir_cli.fitting.data.subsets import Subset
from sir_cli.fitting.data.units import length_of_week, warn_of_far_change, warn_of_periods_in_days, warn_of_rate_per_day
from sir_cli.fitting.estimate import Estimate, Uncertainty, estimate
from sir_cli.fitting.flags import FlagValues, ParameterFlags, label_column
from sir_cli.fitting.methods.opening import opened_for_changing_beta
from sir_cli.fitting.options import MOST_POSTERIOR_DRAWS, FitOptions
from sir_cli.fitting.parallel import Relay, fit_each
from sir_cli.fitting.problem.losses import LOSSES
from sir_cli.fitting.problem.pose import check_estimate, check_schedule, pose_problem, refuse_dates
from sir_cli.fitting.problem.posterior import read_priors
from sir_cli.fitting.reports import DrawReport, EstimateReport, Report, WithChanges
from sir_cli.fitting.trust.limits import judge_the_immune, warn_if_the_wave_began_earlier
from sir_cli.fitting.trust.verdict import warn_if_noise_grows
from sir_cli.results import LOSS_NAMES
from sir_cli.rows import Emit, Header, Rows
from sir_cli.scenarios.draws.sampling import fresh_seed
from sir_cli.scenarios.request import Request
from sir_cli.tables.read.table import Table


def fit(table: Table, request: Request, options: FitOptions) -> Answer:
    if options.loss and options.loss not in LOSS_NAMES:
        raise InputError(f"--loss: {quoted(options.loss)} is not known. {suggest(options.loss, LOSS_NAMES)}")
    _check_uncertainty(request, options)
    if options.seed is None:
        options = options._replace(seed=fresh_seed())
    relay = Relay(request.reporter)
    flags = ParameterFlags(request._replace(reporter=relay), options)
    options = _with_loss(options, flags.is_random)
    if options.beta_every:
        check_flags(flags, options.bootstrap is not None)
    if "at" in flags.grid:
        for values in flags.combinations():
            check_schedule(flags, values)
    date_format, warn = request.reading.date_format, request.reporter.warn
    data = Data(table, options, flags.measures, flags.population_column, date_format, warn)
    if "at" in flags.grid and data.times.calendar is None:
        for values in flags.combinations():
            refuse_dates(values)
    for values in flags.combinations():
        warn_of_periods_in_days(values.numbers, data.times.unit, warn)
    estimates = _report_of_estimates(flags, data, options)
    if not options.wants_curve:
        fitter = _Fitter(flags, data, options, relay, estimates)
        return Answer(fitter.header(), fitter.produce, fitter.optional(), time_unit=data.times.unit)
    fitter = _Fitter(flags, data, options, relay, CurveReport(flags, data, options), extra=estimates)
    return Answer(fitter.header(), fitter.produce, fitter.optional(), is_trajectory=True)


def _with_loss(options: FitOptions, is_random: bool) -> FitOptions:
    """Also refuses what has no meaning with such a method."""
    if not is_random:
        if options.loss == "quasi":
            raise InputError("--loss quasi is for a random method. Add --method gillespie, or use --loss negbin.")
        return options._replace(loss=options.loss or "ls")
    if options.loss in ("ls", "log"):
        raise InputError(f"--loss {options.loss} is not for a random method. Leave it out, or use poisson or negbin.")
    if options.beta_every:
        raise InputError(
            "--beta-every and a random method would explain the same ups and downs twice. Give one of them, or name "
            "the change, as in --at 'begin:beta*=k'."
        )
    if options.bootstrap:
        raise InputError("--bootstrap adds noise to a smooth curve, so it is not for a random method. Use --draws.")
    return options._replace(loss=options.loss or "quasi")


def _report_of_estimates(flags: ParameterFlags, data: Data, options: FitOptions) -> Report:
    wants_draws = flags.request.draws and not options.wants_curve
    report = DrawReport(flags, data, options) if wants_draws else EstimateReport(flags, data, options)
    return WithChanges(report) if options.beta_every else report


def _check_uncertainty(request: Request, options: FitOptions) -> None:
    if request.draws is None and (options.priors or request.quantiles is not None):
        raise InputError(f"{'--prior' if options.priors else '--quantiles'} is for the posterior. Add --draws 1000.")
    if request.draws and options.bootstrap:
        raise InputError("--draws and --bootstrap are two ways to measure the uncertainty. Give one of them.")
    if (request.draws or 0) > MOST_POSTERIOR_DRAWS:
        raise InputError(f"--draws: a fit gives at most {MOST_POSTERIOR_DRAWS:,}.")
    if request.quantiles is not None:
        parse_quantiles(request.quantiles)
        if options.wants_curve:
            raise InputError("--quantiles is for the rows of draws. The curve has 95% bands without it.")


class _Fitter:
    def __init__(
        self,
        flags: ParameterFlags,
        data: Data,
        options: FitOptions,
        relay: Relay,
        report: Report,
        extra: Report | None = None,
    ) -> None:
        """-c may ask for the columns of `extra` too."""
        self._flags, self._data, self._report, self._extra = flags, data, report, extra
        self._loss_type, self._reporter = LOSSES[options.loss], relay
        self._beta_every = options.beta_every
        estimated = {name: flags.parameters[name] for name in flags.estimated}
        self._uncertainty = Uncertainty(
            flags.request.draws,
            read_priors(options.priors, estimated, self._loss_type.has_dispersion, self._reporter.warn),
            options.bootstrap,
            options.seed or 0,
            lambda label, share: self._reporter.progress(label, share, 1),
        )
        self._label_column = label_column(data.by_name, flags.parameters) if data.by_name else None

    def header(self) -> Header:
        return self._report.header({self._label_column: "exact"} if self._label_column else {})

    def optional(self) -> Header:
        offered = self._extra.header({}) | self._extra.optional() if self._extra else self._report.optional()
        shown = self.header()
        return {name: kind for name, kind in offered.items() if name not in shown}

    def produce(self, emit: Emit, wanted: Collection[str]) -> None:
        tasks = list(product(self._data.subsets(), self._flags.combinations()))
        wants_extra = not self.optional().keys().isdisjoint(wanted)

        def fit_one(number: int, threads: int | None) -> Rows | str:
            return self._outcome(*tasks[number], wants_extra, threads)

        with closing(fit_each(fit_one, len(tasks), self._flags.request.threads, self._reporter)) as outcomes:
            for number, outcome in enumerate(outcomes):
                rows = self._rows(tasks[number][0], outcome)
                block = number if self._report.is_trajectory else 0
                emit(Rows(rows.size, rows.columns, partial(Numbers, block)))
                if len(tasks) > 1:
                    self._reporter.progress("fitting", number + 1, len(tasks))

    def _rows(self, subset: Subset, outcome: Rows | str) -> Rows:
        rows = self._reporter.record(outcome, partial(self._about, subset)) or self._report.failure()
        if self._label_column:
            rows.columns[self._label_column] = Texts([subset.label or ""])
        return rows

    def _outcome(self, subset: Subset, values: FlagValues, wants_extra: bool, threads: int | None) -> Rows | str:
        """The rows, or why there are none: a subset that cannot be fitted does not stop the others."""
        try:
            with np.errstate(all="ignore"):  # wild trials overflow, and are discarded
                found = self._estimate(subset, values, threads)
                rows = self._report.rows(found, values)
                if self._extra and wants_extra:
                    rows.columns = self._extra.rows(found, values).columns | rows.columns
        except InputError as error:
            if subset.label is None:
                raise
            return str(error)
        return rows

    def _estimate(self, subset: Subset, values: FlagValues, threads: int | None) -> Estimate:
        def warn(message: str) -> None:
            self._reporter.warn(self._about(subset, message))

        outbreak = self._data.outbreak(subset, self._loss_type.takes_negative_counts, warn)
        population = partial(self._data.population, subset)
        problem = pose_problem(self._flags, values, outbreak, population, warn, bool(self._beta_every))
        problem = problem.with_threads(threads).with_delays(self._data.report_delays, outbreak.series)
        may_try_euler = "method" not in values.texts and "dt" not in values.numbers
        if self._beta_every:
            every, week = self._beta_every, length_of_week(self._data.times.unit)
            problem = opened_for_changing_beta(problem, outbreak.series, self._loss_type, every)
            found = estimate_changing(problem, outbreak, self._loss_type, every, week, self._uncertainty, warn)
            doubt = judge_the_immune(problem, outbreak, self._uncertainty.priors, warn)
            found = found._replace(status=doubt or found.status)
        else:
            found = estimate(problem, outbreak, self._loss_type, may_try_euler, self._uncertainty, warn)
        check_estimate(self._flags, found.problem, found.point)
        warn_if_the_wave_began_earlier(found.posterior.curves, found.point, outbreak, warn)
        if outbreak.has_even_noise and found.status != status.POOR_FIT:
            warn_if_noise_grows(found.posterior.curves, found.point, warn)
        change_times = found.problem.simulator.change_times(found.problem.given_at(found.point))
        warn_of_far_change(change_times, outbreak.duration, self._data.times.unit, warn)
        if not self._beta_every:
            warn_of_rate_per_day(found.posterior, found.point, self._data.times.unit, warn)
        return found

    def _about(self, subset: Subset, message: str) -> str:
        if subset.label is None:
            return message
        return f"{printable(self._data.by_name or '')} {quoted(subset.label)}: {message}"
