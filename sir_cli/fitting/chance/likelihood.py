"""The likelihood of a random outbreak: that of each count, given the counts before it.

The kernel's filter predicts a mean and a variance for each. They depend on the noise in the reports, so every point
ends with the size of each series' noise, and the searches move that too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from sir_cli import engine
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers
from sir_cli.fitting.chance.sums import Sums
from sir_cli.fitting.meaning import share_of
from sir_cli.fitting.problem.losses import ObservationModel, deviance_with_variances
from sir_cli.fitting.problem.posterior import Posterior, Priors
from sir_cli.fitting.problem.problem import Curves, Problem, in_batches, levels_of
from sir_cli.fitting.series import Series
from sir_cli.models.groups import split_group
from sir_cli.rows import MISSING, ONE, ZERO


class Prediction(NamedTuple):
    """A row for each point, of NaN where its run fails."""

    means: Floats
    variances: Floats


class Filter:
    """Predicts the counts of `unseen` and then of `seen`, each from the earlier counts of `seen`."""

    def __init__(
        self,
        problem: Problem,
        loss: ObservationModel,
        seen: Sequence[Series],
        unseen: Sequence[Series] = (),
        draws_the_end: bool = False,
    ) -> None:
        """With `draws_the_end`, each compartment at the last time follows as a count, the infected first."""
        self._problem, self._loss, self._curves = problem, loss, Curves(problem, [*unseen, *seen])
        model, measures = problem.shaped_model, [one.measure for one in seen]
        infected_first = sorted(model.state_names, key=lambda name: split_group(name)[0] not in model.infected)
        self._sums = Sums(self._curves, len(unseen), infected_first if draws_the_end else ())
        self._noise_of = [measures.index(one.measure) if one.measure in measures else 0 for one in self._curves.series]
        self.times, self.size = self._curves.times, len(self._sums.order)

    def predict(self, points: Floats, deviates: Floats | None = None) -> Prediction:
        """A count that has a standard normal deviate is drawn, given all before it. Its mean is then that draw."""
        found = Prediction(*np.full((2, len(points), self.size), np.nan))
        for rows in in_batches(len(points), self.times):
            if run := self._run(points[rows], None if deviates is None else deviates[rows], with_states=False):
                ran, columns, _ = run
                for table, column in zip(found, columns, strict=True):
                    table[rows][np.ix_(ran, self._sums.order)] = as_array(column).reshape(-1, self.size)
        return found

    def states(self, points: Floats, deviates: Floats | None = None) -> Floats:
        """By point, time and the kernel's compartment: what the counts up to then say of the outbreak."""
        states = np.full((len(points), len(self.times), len(self._problem.shaped_model.state_names)), np.nan)
        for rows in in_batches(len(points), self.times):
            if run := self._run(points[rows], None if deviates is None else deviates[rows], with_states=True):
                ran, _, columns = run
                states[rows][ran] = np.stack([as_array(one).reshape(-1, len(self.times)) for one in columns], -1)
        return states

    def _run(
        self, points: Floats, deviates: Floats | None, with_states: bool
    ) -> tuple[NDArray[np.intp], tuple[Numbers, Numbers], list[Numbers]] | None:
        """The points that are not wild, and the kernel's columns for them."""
        problem, sums = self._problem, self._sums
        watched = problem.simulator.watching(problem.trials(points), self.times[-1], sums.quantities, sums.tallies)
        if watched is None:
            return None
        job, values, threads, ran = watched
        noise, reporting = problem.layout.noise_at(points[ran]), []
        for one, position in zip(self._curves.series, self._noise_of, strict=True):
            name = share_of(one.measure, problem.parameters)
            share = values[name] if name else ONE
            size = as_column(noise[:, min(position, noise.shape[1] - 1)])
            reporting.append(engine.Reporting(share, *self._loss.variance_terms(size, share)))
        reporting.append(engine.Reporting(ONE, ZERO, ZERO))
        drawn = MISSING if deviates is None else self._in_order(deviates[ran])
        means, variances, states = engine.filter_counts(
            job, sums.for_kernel, reporting, self._offsets(points[ran]), drawn, with_states, threads, lambda _: None
        )
        return np.flatnonzero(ran), (means, variances), states

    def _in_order(self, table: Floats) -> Numbers:
        return as_column(table[:, self._sums.order].ravel())

    def _offsets(self, points: Floats) -> Numbers:
        """Late reports of events from before the start, which are taken from the smooth curve."""
        curves = self._curves
        if not any(lag.is_under_way for lag in self._problem.lags.values()):
            return ZERO
        trajectories = self._problem.run(points, curves.times, {one.measure.observable for one in curves.series})
        assert trajectories is not None
        offsets = []
        for one, counting in zip(curves.series, curves.countings, strict=True):
            levels = levels_of(one.measure, trajectories)[:, curves.times.searchsorted(counting.times)]
            offsets.append((counting.counts(levels) - levels @ counting.slopes().T) * one.completeness)
        return self._in_order(np.pad(np.hstack(offsets), ((0, 0), (0, self.size - len(curves.counts)))))


class FilteredCurves(Curves):
    """What each count is expected to be, given the earlier counts of `seen`, or by default of the series themselves."""

    def __init__(
        self, problem: Problem, series: Sequence[Series], loss: ObservationModel, seen: Sequence[Series] = ()
    ) -> None:
        super().__init__(problem, series)
        self._loss, self._seen = loss, seen or series
        self.filter = Filter(problem, loss, self._seen, series if seen else ())

    def __call__(self, points: Floats) -> Floats:
        return self.filter.predict(points).means[:, : len(self.counts)]

    def for_rows(self, series: Series) -> "FilteredCurves":
        return FilteredCurves(self.problem, [series], self._loss, self._seen)


class FilteredPosterior(Posterior):
    curves: FilteredCurves
    precision = 1e-8  # the filter's own differences hide the digits after that

    def __init__(self, curves: Curves, loss: ObservationModel, priors: Priors) -> None:
        super().__init__(FilteredCurves(curves.problem, curves.series, loss), loss, priors)
        self.layout = curves.problem.layout

    def loosened_if_noisy(self, point: Floats, rtol: float) -> "FilteredPosterior":
        return self

    def _deviances(self, points: Floats) -> tuple[Floats, Floats]:
        return deviance_with_variances(self.curves.counts, *self.curves.filter.predict(points))

    def costs(self, points: Floats) -> Floats:
        residuals, widths = self._deviances(points)
        return np.asarray(np.nan_to_num((residuals**2 + widths).sum(axis=1), nan=np.inf, posinf=np.inf))

    def log_density(self, points: Floats, means: Floats | None = None) -> Floats:
        log_density = self.log_prior(points)
        if (possible := np.isfinite(log_density)).any():
            log_density[possible] -= self.costs(points[possible]) / 2
        return np.where(np.isnan(log_density), -np.inf, log_density)

    def residuals(self, points: Floats, dispersion: Floats) -> Floats:
        """The last ones are zero at the first point, and give its Jacobian Fisher's information in the variances."""
        residuals, widths = self._deviances(points)
        return np.column_stack([residuals, np.sqrt(1 + widths.sum(axis=1)), (widths - widths[0]) / 2])

    def poisson_residuals(self, point: Floats) -> Floats | None:
        return self._deviances(point[None])[0][0] if self.loss.knows_variance else None

    def dispersion_at(self, point: Floats) -> Floats:
        return 1 / self.noise_at(point)

    def noise_at(self, point: Floats) -> Floats:
        return np.asarray(self.layout.noise_at(point[None])[0])

    def new_counts(self, series: Series, points: Floats, noise: Floats, random: Generator) -> tuple[Floats, Floats]:
        """Past the data, each point's counts are those of one outbreak that goes on from them."""
        rows, ahead = len(series.times), self.curves.for_rows(series).filter
        deviates = self._deviates(ahead, series, len(points), random)
        means, variances = (table[:, :rows] for table in ahead.predict(points, deviates))
        shapes = np.divide(means**2, variances, out=np.ones_like(means), where=variances > 0)
        counts = np.where(variances > 0, random.gamma(shapes) / shapes, 1) * means
        return ahead.predict(points).means[:, :rows], counts.round()

    def courses(self, points: Floats, times: Floats, wanted: Sequence[str]) -> dict[str, Floats]:
        """At the states that the counts so far imply: past the data, counts that are drawn."""
        if not wanted:
            return {}
        measure = self.curves.series[0].measure
        rows = Series(measure, np.append(0, times[:-1]) if measure.is_per_interval else times, times, times * math.nan)
        ahead = self.curves.for_rows(rows).filter
        states = ahead.states(points, self._deviates(ahead, rows, len(points), np.random.default_rng(0)))
        return self.problem.courses(points, times, wanted, states[:, ahead.times.searchsorted(times)])

    def _deviates(self, ahead: Filter, unseen: Series, points: int, random: Generator) -> Floats:
        """For the rows past the data."""
        deviates, later = np.full((points, ahead.size), math.nan), np.flatnonzero(unseen.times > self.curves.times[-1])
        deviates[:, later] = random.standard_normal((points, len(later)))
        return deviates
