"""Follows the level and the growth of a series by a Kalman filter, for every hypothesis of the grid at once.

A count is Poisson around a lognormal mean. As in a dynamic generalised linear model (West, Harrison and Migon 1985), a
gamma distribution stands in for that mean, so zeros need no special case. Each count may be ordinary, an outlier, the
sign of a jump in growth, or a break in reporting. Those cases are weighed, and merged into one normal distribution.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from sir_cli.arrays import Floats
from sir_cli.fitting.changing import growth
from sir_cli.fitting.changing.growth import Hypotheses, Wave, hypotheses, transition, wave_so_far
from sir_cli.forecasting.reporting import Reports
from sir_cli.tables.cells.periods import WEEK

_FIRST_GROWTH = 0.3 / WEEK  # its standard deviation before any count
_BREAK_CHANCE, _BREAK_SIZE = 0.01, 2.0  # a week's chance that the level jumps, and by how much
_LOW_CHANCE, _SHORTFALL = 0.03, 0.3  # the chance that the newest count will be revised upwards, and by how much
_DOUBT_OF_SHARE = 0.15  # the relative error of what is still missing from an incomplete count
_MEMORY_DAYS, _MEMORY_COUNTS = 21, 14  # evidence for a hypothesis fades by e over the longer of these
# Zeros say only that the level is low. Without these bounds it would sink, and its variance grow, for ever.
_LOWEST_LEVEL, _WIDEST_LEVEL = np.log(0.005), 1.0

_MEAN, _LEVEL, _GROWTH = range(3)  # in a state: the mean level of the last report's days, and the state at their end
_AT_END = slice(_LEVEL, None)
_ORDINARY, _OUTLIER, _JUMP, _BREAK, _LOW = range(5)


class Trend(NamedTuple):
    """The posterior of the level and the growth at the last report: a mixture of normal distributions.

    It has one for each case of the last report and each hypothesis, since no later count has yet told the cases apart.
    """

    weights: Floats
    means: Floats
    covariances: Floats
    past_levels: Floats  # on each day up to then, given all the counts
    past_gains: Floats  # by which those follow a draw's distance from the mean
    wave: Wave
    errors: Floats  # of the forecast of each report from those before, in standard deviations

    @property
    def mean(self) -> Floats:
        return self.weights @ self.means

    @property
    def covariance(self) -> Floats:
        return _merged(self.weights, self.means, self.covariances)[1]


class _Cases(NamedTuple):
    """For reports of one length. The arrays are by case, and then by hypothesis."""

    matrix: Floats
    covariances: Floats  # that the days add to the state
    noises: Floats  # variances of the count's logarithm
    shifts: Floats  # of that logarithm
    log_chances: Floats


def _cases(grid: Hypotheses, days: int, is_newest: bool) -> _Cases:
    kinds = growth.PERSISTENCES.searchsorted(grid.persistence)
    by_kind = [transition(days, persistence) for persistence in growth.PERSISTENCES]
    matrix, of_steps, of_level = (np.array(part)[kinds] for part in zip(*by_kind, strict=True))
    of_steps = of_steps * grid.step[:, None, None] ** 2
    weeks = min(days / WEEK, 1)
    covariances = np.stack([of_steps + of_level] * 5)
    covariances[_JUMP] += of_steps * (growth.JUMP_SIZE**2 - 1) / weeks  # a week's jump may come in one day
    covariances[_BREAK, :, :_GROWTH, :_GROWTH] += _BREAK_SIZE**2
    noises = np.stack([grid.noise**2 * WEEK / days] * 5)
    # Any wider, and an outlier would explain a break better than a break does.
    noises[_OUTLIER] = np.maximum(np.minimum(noises[_OUTLIER] * growth.OUTLIER_SIZE**2, 1), noises[_OUTLIER])
    noises[_LOW] += _SHORTFALL**2
    shifts = np.array([0, 0, 0, 0, -_SHORTFALL])
    chances = np.array([0, growth.OUTLIER_CHANCE, growth.JUMP_CHANCE * weeks, _BREAK_CHANCE * weeks, _LOW_CHANCE])
    chances[_ORDINARY] = 1 - chances.sum()
    used = slice(None if is_newest else _LOW)
    return _Cases(matrix, covariances[used], noises[used], shifts[used, None], np.log(chances)[used, None])


def _merged(weights: Floats, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The mean and the covariance of a mixture along the first axis."""
    mean = (weights[..., None] * means).sum(axis=0)
    apart = means - mean
    return mean, (weights[..., None, None] * (covariances + apart[..., :, None] * apart[..., None, :])).sum(axis=0)


class _Step(NamedTuple):
    """The state of each hypothesis before and after one report."""

    matrix: Floats
    predicted: Floats
    predicted_covariance: Floats
    mean: Floats
    covariance: Floats


class _Update(NamedTuple):
    """What one report does to the predicted state, by case and hypothesis."""

    chances: Floats  # of each case, given the hypothesis
    gains: Floats  # the state's regression on the logarithm of the count's mean
    innovations: Floats  # how far that logarithm moves
    explained: Floats  # and by how much its variance falls
    log_likelihoods: Floats  # of each hypothesis, up to a constant
    errors: Floats  # of each hypothesis's forecast, in standard deviations

    def by_case(self, predicted: Floats, spreads: Floats) -> tuple[Floats, Floats]:
        """The means and covariances of the whole mixture, in one row of cases after another."""
        means = predicted + self.gains * self.innovations[..., None]
        covariances = spreads - np.einsum("chi,chj,ch->chij", self.gains, self.gains, self.explained)
        return means.reshape(-1, 3), covariances.reshape(-1, 3, 3)

    def merged(self, predicted: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The same as `_merged` gives over the cases, without making each one's covariance."""
        gains = self.gains.transpose(1, 0, 2)
        shift = ((self.chances * self.innovations).T[:, None] @ gains)[:, 0]
        weights = (self.chances * (self.innovations**2 - self.explained)).T[..., None]
        covariance = spread + gains.transpose(0, 2, 1) @ (weights * gains) - shift[:, :, None] * shift[:, None]
        return predicted + shift, covariance


def follow(reports: Reports) -> Trend:
    grid = hypotheses()
    first = np.flatnonzero(~np.isnan(reports.values))[0]
    mean = np.tile([np.log((reports.values[first] + 0.5) / reports.exposures[first]), 0], (len(grid.noise), 1))
    covariance = np.tile(np.diag([1, _FIRST_GROWTH**2]), (len(grid.noise), 1, 1))
    memory = max(_MEMORY_DAYS, _MEMORY_COUNTS * np.median(reports.lengths[-_MEMORY_COUNTS:]))
    cases: dict[tuple[int, bool], _Cases] = {}
    log_evidence, weights = np.zeros(len(grid.noise)), _normalised(grid.log_prior)
    steps, estimates, errors = [], [], []
    for place, days in enumerate(reports.lengths.tolist()):
        kind = days, place == len(reports.lengths) - 1
        if kind not in cases:
            cases[kind] = _cases(grid, *kind)
        matrix = cases[kind].matrix
        predicted = (matrix @ mean[..., None])[..., 0]
        carried = matrix @ covariance @ matrix.transpose(0, 2, 1)
        update = _take_report(predicted, carried, cases[kind], reports, place)
        errors.append(weights @ update.errors)
        log_evidence *= np.exp(-days / memory)
        log_evidence += update.log_likelihoods - update.log_likelihoods.max()
        weights = _normalised(log_evidence + grid.log_prior)
        spread = carried + np.einsum("ch,chij->hij", update.chances, cases[kind].covariances)
        step = _Step(matrix, predicted, spread, *_bounded(*update.merged(predicted, spread)))
        mean, covariance = step.mean[:, _AT_END], step.covariance[:, _AT_END, _AT_END]
        steps.append(step)
        estimates.append(weights @ mean)
    levels, growths = np.repeat(estimates, reports.lengths, axis=0).T
    best = int(weights.argmax())
    likeliest = [_Step._make([part[best] for part in step]) for step in steps]
    past_levels, past_gains = _smoothed(likeliest, weights @ steps[-1].mean, reports)
    means, covariances = _bounded(*update.by_case(predicted, carried + cases[kind].covariances))
    return Trend(
        weights=(update.chances * weights).ravel(),
        means=means[:, _AT_END],
        covariances=covariances[:, _AT_END, _AT_END],
        past_levels=past_levels,
        past_gains=past_gains,
        wave=wave_so_far(levels, growths),
        errors=np.array(errors),
    )


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max(axis=0))
    return np.asarray(weights / weights.sum(axis=0))


def _take_report(predicted: Floats, carried: Floats, cases: _Cases, reports: Reports, place: int) -> _Update:
    """`carried` is the covariance that the predicted state has from the one before."""
    count, with_mean = reports.values[place], carried[:, _MEAN] + cases.covariances[:, :, _MEAN]
    if math.isnan(count):
        nothing = np.zeros(with_mean.shape[:2])
        return _Update(
            _normalised(cases.log_chances + nothing), with_mean, nothing, nothing, nothing[0], nothing[0] + np.nan
        )

    # The logarithm of the count's mean is normal. This gamma distribution has nearly the same two moments in it.
    expected = predicted[:, _MEAN] + (math.log(reports.exposures[place]) + cases.shifts)
    variance = with_mean[..., _MEAN] + cases.noises + (_DOUBT_OF_SHARE * (1 - reports.completeness[place])) ** 2
    precision = 1 / variance
    shape, rate = precision + 0.5, precision * np.exp(-expected)
    log_later_rate = np.log1p(rate)
    log_chances = gammaln(shape + count) - gammaln(shape) - shape * np.log1p(1 / rate) - count * log_later_rate
    log_chances += cases.log_chances
    highest = log_chances.max(axis=0)
    chances = np.exp(log_chances - highest)
    total = chances.sum(axis=0)

    usual = np.exp(expected[_ORDINARY]) + 0.5
    return _Update(
        chances=chances / total,
        gains=with_mean * precision[..., None],
        innovations=np.log(precision + count) - log_later_rate - expected,
        explained=variance - 1 / (precision + count),
        log_likelihoods=highest + np.log(total),
        errors=np.log((count + 0.5) / usual) / np.sqrt(variance[_ORDINARY] + 1 / usual),
    )


def _bounded(mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    is_low = mean[:, _LEVEL] < _LOWEST_LEVEL
    if is_low.any():
        mean = np.where(is_low[:, None], [_LOWEST_LEVEL, _LOWEST_LEVEL, 0], mean)
    excess = covariance[:, _LEVEL, _LEVEL] / _WIDEST_LEVEL
    if excess.max() > 1:
        scales = np.maximum(excess, 1)[:, None] ** np.array([-0.5, -0.5, 0])
        covariance = covariance * scales[:, :, None] * scales[:, None, :]
    return mean, covariance


def _smoothed(steps: list[_Step], last: Floats, reports: Reports) -> tuple[Floats, Floats]:
    """The daily levels by the Rauch–Tung–Striebel smoother, and their regression on the last level and growth."""
    precisions = np.linalg.pinv(np.array([step.predicted_covariance for step in steps]), 1e-10, hermitian=True)
    covariance = steps[-1].covariance
    state, gain = last, covariance[:, _AT_END] @ np.linalg.pinv(covariance[_AT_END, _AT_END])
    rows = [[state[_LEVEL], *gain[_LEVEL]], [state[_MEAN], *gain[_MEAN]]]
    for step, later, precision in zip(steps[-2::-1], steps[::-1], precisions[::-1], strict=False):
        backward = step.covariance[:, _AT_END] @ later.matrix.T @ precision
        state, gain = step.mean + backward @ (state - later.predicted), backward @ gain
        rows.append([state[_MEAN], *gain[_MEAN]])
    ends = reports.lengths.cumsum()
    knots, days = [*(ends - (reports.lengths - 1) / 2), ends[-1]], np.arange(1, ends[-1] + 1)
    levels, *gains = (np.interp(days, knots, column) for column in np.array(rows[::-1]).T)
    return levels, np.array(gains)
