"""The prior and the likelihood of a fit's points. Every search and every sampler works on a `Posterior`."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn, quoted, suggest
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.problem.losses import OVERDISPERSION, ObservationModel
from sir_cli.fitting.problem.problem import Curves, Problem, Unknown
from sir_cli.fitting.series import Series
from sir_cli.parameters import Parameter
from sir_cli.scenarios.draws.distributions import Distribution
from sir_cli.scenarios.sources.flags import flagged_parameter

Priors = Mapping[str, Distribution]

# Its square root is then half-normal with a scale of 1: counts may scatter by about as much as their mean.
_DEFAULT_PRIORS = {OVERDISPERSION.name: Distribution("gamma(0.5,0.5)", OVERDISPERSION, lambda _: None)}
_LOUD_NOISE = 1e-3  # noise above this share of the largest count hides the solver's error


class Posterior:
    """Functions of points, a row each.

    A sampler follows `log_density`, and the noise is one of its coordinates. A search for the maximum likelihood
    follows `costs` and `residuals`, in which the noise is profiled out.
    """

    precision = 1e-13  # to which the cost can be minimised

    def __init__(self, curves: Curves, loss: ObservationModel, priors: Priors) -> None:
        self.curves, self.loss, self.priors = curves, loss, {**_DEFAULT_PRIORS, **priors}
        noises = (Unknown(*loss.noise_range),) * loss.noises if loss.noise_range else ()
        self.layout = curves.problem.layout._replace(noises=noises)

    @property
    def problem(self) -> Problem:
        return self.curves.problem

    @property
    def fits_noise_in_turns(self) -> bool:
        """Whether the residuals depend on a noise that is no part of a search's points."""
        return self.loss.has_dispersion and not self.problem.layout.noises

    def with_curves(self, curves: Curves) -> "Posterior":
        return type(self)(curves, self.loss, self.priors)

    def with_rtol(self, rtol: float) -> "Posterior":
        return self.with_curves(Curves(self.problem.with_fixed(rtol=rtol), self.curves.series))

    def loosened_if_noisy(self, point: Floats, rtol: float) -> "Posterior":
        """With this looser tolerance, which saves time, if the counts scatter widely around the curve at `point`."""
        counts = self.curves.counts
        noise = np.sqrt(np.mean((self.curves.at(point) - counts) ** 2))
        return self.with_rtol(rtol) if noise > _LOUD_NOISE * counts.max() else self

    def log_prior(self, points: Floats) -> Floats:
        total = np.zeros(len(points))
        for position, unknown in self.layout.bounded():
            total += self.log_prior_of(unknown, points[:, position])
        return total

    def log_prior_of(self, unknown: Unknown, coordinates: Floats) -> Floats:
        """Flat in the coordinate, within its bounds, unless a prior is given."""
        low, high = unknown.bounds
        log_prior = np.where((coordinates < low) | (coordinates > high), -np.inf, 0.0)
        if unknown.name in self.priors:
            log_prior += self.priors[unknown.name].log_density(unknown.decode(coordinates))
            if unknown.is_logarithmic:
                log_prior += coordinates  # the log-Jacobian of exp
        return log_prior

    def noise_of(self, measure: Measure, noise: Floats) -> Floats:
        """A column, from a column for each noise. A series with no counts takes the first's."""
        measures = [one.measure for one in self.curves.series][: self.loss.noises]
        return noise[:, [measures.index(measure) if measure in measures else 0]]

    def log_likelihood(self, points: Floats, means: Floats) -> Floats:
        return self.loss.log_density(self.curves.counts, means, self.layout.noise_at(points))

    def log_density(self, points: Floats, means: Floats | None = None) -> Floats:
        """Up to a constant, and minus infinity where a run fails. `means` are the points' curves, if they are known."""
        log_density = self.log_prior(points)
        possible = np.isfinite(log_density)
        if possible.any():
            means = self.curves(points[possible]) if means is None else means[possible]
            log_density[possible] += self.log_likelihood(points[possible], means)
        return np.where(np.isnan(log_density), -np.inf, log_density)

    def costs(self, points: Floats) -> Floats:
        """The sum of squares, or twice the negative log-likelihood. Infinite where a run fails."""
        costs = self.loss.cost(self.curves.counts, self.curves(points))
        return np.nan_to_num(costs, nan=np.inf, posinf=np.inf)

    def cost_at(self, point: Floats) -> float:
        return float(self.costs(point[None])[0])

    def residuals(self, points: Floats, dispersion: Floats) -> Floats:
        return self.loss.residuals(self.curves.counts, self.curves(points), dispersion)

    def poisson_residuals(self, point: Floats) -> Floats | None:
        return residuals_if_poisson(self.loss, self.curves.counts, self.curves.at(point))

    def dispersion_at(self, point: Floats) -> Floats:
        return self.loss.dispersion(self.curves.counts, self.curves.at(point))

    def noise_at(self, point: Floats) -> Floats:
        """The estimate of the noise that the residuals give."""
        return self.loss.noise(self.curves.counts, self.curves.at(point), self.curves.spare_points)

    def new_counts(self, series: Series, points: Floats, noise: Floats, random: Generator) -> tuple[Floats, Floats]:
        """What each point expects of these rows, and counts that are drawn around that."""
        means = self.curves.for_rows(series)(points)
        return means, self.loss.new_counts(means, self.noise_of(series.measure, noise), random)

    def courses(self, points: Floats, times: Floats, wanted: Sequence[str]) -> dict[str, Floats]:
        return self.problem.courses(points, times, wanted)


def residuals_if_poisson(loss: ObservationModel, counts: Floats, means: Floats) -> Floats | None:
    return loss.residuals(counts, means) if loss.knows_variance else None


def read_priors(
    texts: Sequence[str], estimated: Mapping[str, Parameter], has_dispersion: bool, warn: Warn
) -> dict[str, Distribution]:
    known = {**estimated, **({OVERDISPERSION.name: OVERDISPERSION} if has_dispersion else {})}
    priors = {}
    for text in texts:
        word, equals, distribution = text.partition("=")
        if not equals:
            raise InputError(f"--prior: {quoted(text)} must be NAME=DISTRIBUTION, as in 'gamma=normal(0.2,0.05)'.")
        if (name := flagged_parameter(word.strip(), known)) is None:
            raise InputError(f"--prior: {quoted(word)} is not estimated. {suggest(word, known)}")
        try:
            priors[name] = Distribution(distribution, known[name], warn)
        except InputError as error:
            raise InputError(f"--prior {name}: {error}") from None
        if priors[name].is_percentage and known[name].people:
            raise InputError(f"--prior {name}: give it in people, not as a percentage.")
    return priors
