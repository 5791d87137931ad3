"""How transmission changes: the one account, for forecasts and for a fit's changing beta.

The *level* is the logarithm of the expected daily count, and its *growth* rate reverts towards 0 while it takes random
steps. The sizes of those steps and of the noise, and how fast growth reverts, are weighed on a grid by the counts.
Sizes are given by the week, and the state is by the day. No constant knows a disease or a calendar.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from sir_cli.arrays import Floats
from sir_cli.tables.cells.periods import WEEK

# Each is weighed on this grid, and is lognormal beforehand, with this median and spread.
NOISES, USUAL_NOISE, NOISE_SPREAD = np.array([0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35, 0.6]), 0.08, 0.8
STEPS, USUAL_STEP, STEP_SPREAD = np.array([0.015, 0.04, 0.08, 0.14, 0.24, 0.4, 0.7]), 0.2, 0.9
# The share of its growth that an epidemic keeps for a week, and the chance of each beforehand.
PERSISTENCES, PERSISTENCE_CHANCES = np.array([0.6, 0.9]), np.array([0.75, 0.25])

LEVEL_STEP = 0.03  # the level also wanders by itself
OUTLIER_CHANCE, OUTLIER_SIZE = 0.05, 5  # so many counts have so many times the noise
JUMP_CHANCE, JUMP_SIZE = 0.08, 3  # and so many weeks so many times the step

# Ahead only, since the counts cannot show a turn that has not yet come.
_UNCHECKED = 0.18  # the chance that growth goes on as it is, and no slower than its estimate
_BRAKE = 0.33  # what growth loses in a week, for each factor of e by which counts pass the brake's level
_BRAKE_BELOW_PEAK = 0.3  # that level, in logarithms below the peak so far
_FULL_WAVE = 2.1  # the logarithm of the rise from which the brake acts in full
_GROWTH_SEEN = 1.5  # a rise counts up to this many times what the estimates of growth, which lag, add up to
_FASTEST, _EXCESS_KEPT = 0.7, 0.8  # of growth faster than this, only this share lasts another day
_DECLINE_LASTS = 1.3  # times as well as growth does
_MOMENTUM, _MOMENTUM_HALF_LIFE = 0.2, 14  # the share of its recent change that growth repeats each week; days

_DAILY_STEP = WEEK**-1.5  # turns the weekly step of a weekly rate into the daily step of a daily one


class Hypotheses(NamedTuple):
    """The points of the grid."""

    noise: Floats  # of the logarithm of a week's count, beyond Poisson's
    step: Floats
    persistence: Floats
    log_prior: Floats


def hypotheses() -> Hypotheses:
    noise, step, kind = (axis.ravel() for axis in np.meshgrid(NOISES, STEPS, range(len(PERSISTENCES)), indexing="ij"))
    distances = (np.log(noise / USUAL_NOISE) / NOISE_SPREAD) ** 2 + (np.log(step / USUAL_STEP) / STEP_SPREAD) ** 2
    return Hypotheses(noise, step, PERSISTENCES[kind], np.log(PERSISTENCE_CHANCES[kind]) - distances / 2)


class Transition(NamedTuple):
    """From the level and the growth to what they are some days later, with the mean level of those days first."""

    matrix: Floats
    step_covariance: Floats  # for a step of size 1
    level_covariance: Floats


def transition(days: int, persistence: float) -> Transition:
    kept = persistence ** (1 / WEEK)
    one_day = np.array([[1, 1 / days, kept / days], [0, 1, kept], [0, 0, kept]])
    step = _DAILY_STEP * np.array([1 / days, 1, 1])
    level_step = LEVEL_STEP / WEEK**0.5 * np.array([1 / days, 1, 0])
    matrix, of_steps, of_level = np.eye(3, 2, -1), np.zeros((3, 3)), np.zeros((3, 3))
    for _ in range(days):
        matrix = one_day @ matrix
        of_steps = one_day @ of_steps @ one_day.T + np.outer(step, step)
        of_level = one_day @ of_level @ one_day.T + np.outer(level_step, level_step)
    return Transition(matrix, of_steps, of_level)


class Wave(NamedTuple):
    """What the past says of the wave."""

    peak: float  # the highest level so far
    trough: float  # the lowest level of the last twelve weeks, leaving out breaks in reporting
    recent_growth: float  # the mean of the last three weeks


def wave_so_far(levels: Floats, growths: Floats) -> Wave:
    """From an estimate for each day."""
    peak = levels[min(2 * WEEK, len(levels) - 1) :].max()  # the first estimates are rough
    grown = np.cumsum(growths[::-1][: 12 * WEEK]).max() * _GROWTH_SEEN
    trough = max(levels[-12 * WEEK :].min(), levels[-1] - max(grown, 0))
    return Wave(float(peak), float(trough), float(growths[-3 * WEEK :].mean()))


class Today(NamedTuple):
    """Draws of the state at the last count."""

    level: Floats
    growth: Floats
    step: Floats
    persistence: Floats
    wave: Wave
    target: float = 0  # towards which growth reverts


def continue_growth(today: Today, days: int, random: Generator, settled_days: int = 0) -> tuple[Floats, Floats]:
    """The level and the growth on each later day, with a row for each draw.

    The counts of the first `settled_days` come from infections that have happened, so nothing brakes them.
    """
    draws, mean_growth = len(today.level), today.growth.mean()
    is_unchecked = (random.random(draws) < _UNCHECKED) & (today.growth > 0)
    rise = max(today.level.mean() - today.wave.trough, 0)
    brake = _BRAKE / WEEK**2 * min(rise / _FULL_WAVE, 1) * (1 + random.exponential(size=draws)) / 2
    brake[is_unchecked] = 0
    level = today.level
    growth = np.where(is_unchecked, np.maximum(today.growth, mean_growth), today.growth)
    fastest = np.maximum(_FASTEST / WEEK, growth * is_unchecked)
    kept_rising = np.where(is_unchecked, 1, today.persistence ** (1 / WEEK))
    kept_falling = np.minimum(today.persistence * _DECLINE_LASTS, 1) ** (1 / WEEK)
    momentum = _MOMENTUM / WEEK * (mean_growth - today.wave.recent_growth)

    levels, growths = np.empty((2, days, draws))
    for day in range(days):
        if day % WEEK == 0:
            step = today.step * _DAILY_STEP * np.where(random.random(draws) < JUMP_CHANCE, JUMP_SIZE, 1)
        kept = np.where(growth > 0, kept_rising, kept_falling)
        growth = today.target + kept * (growth - today.target) + step * random.standard_normal(draws)
        growth += momentum * 0.5 ** (day / _MOMENTUM_HALF_LIFE)
        if day >= settled_days:
            growth -= brake * np.maximum(level - today.wave.peak + _BRAKE_BELOW_PEAK, 0)
            growth -= (1 - _EXCESS_KEPT) * np.maximum(growth - fastest, 0)
        level = level + growth + LEVEL_STEP / WEEK**0.5 * random.standard_normal(draws)
        levels[day], growths[day] = level, growth
    return levels.T, growths.T
