"""Decides whether a fit deserves trust, and says what to do if it does not."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.analyses.fitting.curves import Curves
from sir_cli.analyses.fitting.losses import ObservationModel
from sir_cli.analyses.fitting.meaning import Measure, Role, is_start
from sir_cli.analyses.fitting.problem import Problem, Unknown
from sir_cli.analyses.fitting.profile import Interval
from sir_cli.analyses.fitting.series import Outbreak, Series, Warn
from sir_cli.arrays import Floats
from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.scenarios.flags import label

# Ratios of an interval's ends, past which a parameter counts as loosely determined, and as not determined.
_LOOSE, _UNDETERMINED = 10.0, 50.0

# Standard errors of the residuals' correlation from one row to the next. The smaller a miss, the more it takes.
_PATTERN_OF_GROSS_MISS, _PATTERN_OF_LARGE_MISS, _PATTERN_OF_ANY_MISS = 1.5, 2.5, 3.0
_LARGE_MISS = 0.08  # of the counts' size; a simple model misses real counts by a few percent even where it is useful
_VISIBLE_MISS = 1e-4  # of the counts' size; below it, a pattern comes from rounding or the solver
_GROSS_DRIFT = 0.4  # of the counts' variation: the curve has the wrong shape
_FLAT_LINE_MISS = 0.95  # of the counts' variation, which is what a flat line misses by

_OVERDISPERSED = 3.0  # times the variance that the loss expects; true intervals would be over 1.7 times as wide
_NOISY_HEADCOUNT = 1.1  # times the population, which a noisy count of nearly everyone may reach
_ROUNDED_TOTAL = 1 + 1e-9  # times the population, which an exact sum of everyone may reach
_NOISY_TOTAL = 2  # standard deviations
_CORRECTED_TOTAL = 0.995  # a running total may fall to this share of its highest value, when it is corrected


class _Miss(NamedTuple):
    """How a curve misses one series. The last three are root mean squares, relative to that of the counts."""

    subject: str
    pattern: float  # how clearly neighbouring rows miss on the same side, in standard errors
    size: float
    drift: float  # the part of the miss that neighbouring rows share
    variation: float  # of the counts about their mean

    @property
    def is_gross(self) -> bool:
        drifts = self.pattern > _PATTERN_OF_GROSS_MISS and self.drift > max(_LARGE_MISS, _GROSS_DRIFT * self.variation)
        return drifts or self.size > max(_LARGE_MISS, _FLAT_LINE_MISS * self.variation)

    @property
    def is_systematic(self) -> bool:
        return self.pattern > _PATTERN_OF_LARGE_MISS and self.drift > _LARGE_MISS

    @property
    def has_pattern(self) -> bool:
        return self.pattern > _PATTERN_OF_ANY_MISS and self.size > _VISIBLE_MISS


class _Excess(NamedTuple):
    """More cases than people."""

    sentence: str
    may_be_noise: bool


def hint_at_totals(outbreak: Outbreak, warn: Warn) -> None:
    """A running total is often mistaken for the ill, though hardly in a table that has the other compartments."""
    if any(measure.role in (Role.SUSCEPTIBLE, Role.RECOVERED) for measure in outbreak.columns):
        return
    for one in outbreak.series:
        if one.measure.role is Role.ILL and _only_rises(one.counts):
            warn(
                f"the series given as {one.measure.name} only ever rises. If it is a running total, use "
                "--observe cumulative=COLUMN."
            )


def _only_rises(counts: Floats) -> bool:
    return bool(counts[-1] > counts[0] and (counts >= _CORRECTED_TOTAL * np.maximum.accumulate(counts)).all())


def judge(curves: Curves, loss: ObservationModel, point: Floats, intervals: Mapping[str, Interval], warn: Warn) -> int:
    """The fit's status."""
    problem, means = curves.problem, curves.at(point)
    residuals = loss.residuals(curves.counts, means, loss.dispersion(curves.counts, means))
    misses = list(map(_miss, curves.series, curves.by_series(means), curves.by_series(residuals)))
    undetermined = _wider_than(_UNDETERMINED, problem, intervals)
    bad_miss = _bad_miss(misses, is_determined=not undetermined)
    excess = _more_cases_than_people(curves, point, means)

    if complaint := _why_poor(bad_miss, excess):
        warn(f"poor-fit: {complaint}")
        return status.POOR_FIT
    if excess:
        warn(f"{excess.sentence} Noise in the counts could explain that, but check --population.")
    if undetermined:
        warn(f"unidentified: the data do not determine {', '.join(undetermined)}. {_advice(problem, undetermined)}")
        return status.UNIDENTIFIED
    if loose := _wider_than(_LOOSE, problem, intervals):
        warn(f"the data determine {', '.join(loose)} only loosely: see the intervals. {_advice(problem, loose)}")
    if loss.knows_variance and np.sum(residuals**2) > _OVERDISPERSED * curves.spare_points:
        warn("the counts scatter more than Poisson counts do, so the intervals are too narrow. Use --loss negbin.")
    elif any(miss.has_pattern for miss in misses):
        warn("neighbouring rows miss the curve on the same side, so the intervals are probably too narrow.")
    return status.OK


def _miss(series: Series, means: Floats, residuals: Floats) -> _Miss:
    counts, errors = series.counts, means - series.counts
    scale = np.sum(counts**2) or np.inf

    def relative(squares: Floats) -> float:
        return math.sqrt(max(float(np.sum(squares)), 0) / scale)

    products = residuals[1:] * residuals[:-1]
    return _Miss(
        subject=_subject(series.measure),
        pattern=float(products.sum() / max(np.sqrt(np.sum(products**2)), 1e-300)),
        size=relative(errors**2),
        drift=relative(errors[1:] * errors[:-1]),
        variation=relative((counts - counts.mean()) ** 2),
    )


def _subject(measure: Measure) -> str:
    if not measure.is_running_total:
        return measure.name
    return "the new cases" if measure.role is Role.INFECTIONS else f"the rise in {measure.name}"


def _bad_miss(misses: list[_Miss], is_determined: bool) -> _Miss | None:
    """An undetermined parameter is the more useful thing to report, unless the miss is gross."""
    return next((miss for miss in misses if miss.is_gross or (miss.is_systematic and is_determined)), None)


def _why_poor(miss: _Miss | None, excess: _Excess | None) -> str | None:
    if excess and (miss or not excess.may_be_noise):
        return f"{excess.sentence} Check --population and the kind of count, or try --model sirs for reinfection."
    if miss:
        return (
            f"the curve misses {miss.subject} systematically, by {miss.size:.0%} of its size. Look at it "
            "with --curve | sir plot; then check the kind of count, fit one wave with --from and --to, or try "
            "--estimate population or another --model."
        )
    return None


def _wider_than(ratio: float, problem: Problem, intervals: Mapping[str, Interval]) -> list[str]:
    return [unknown.name for unknown in problem.unknowns if _is_wider(ratio, problem, unknown, intervals[unknown.name])]


def _is_wider(ratio: float, problem: Problem, unknown: Unknown, interval: Interval) -> bool:
    low, high = interval
    # An error in the growth rate is multiplied into the starts, even in a sound fit.
    if is_start(problem.parameters[unknown.name]):
        return math.isnan(high)
    return math.isnan(low) or math.isnan(high) or (unknown.least > 0 and high > ratio * low)


def _advice(problem: Problem, loose: list[str]) -> str:
    estimated = problem.estimated
    if "reporting" in loose and "population" in estimated:
        return "Only the product of population and reporting shows in the counts: fix one, with --population."
    if RECOVERY in loose and TRANSMISSION in estimated:
        others = ", or fix --population" if "population" in estimated else ""
        return (
            f"Growth shows only {TRANSMISSION} - {RECOVERY}: fix {RECOVERY} from the infectious "
            f"period, with --{RECOVERY} or --kappa{others}."
        )
    name = loose[-1]
    return f"Fix {name} with {_fixing_flag(name)}, or add data from after the peak."


def _fixing_flag(name: str) -> str:
    flag = "--reporting" if name == "reporting" else label(name)
    return f"{flag}=X" if " " in flag else flag


def _more_cases_than_people(curves: Curves, point: Floats, means: Floats) -> _Excess | None:
    problem = curves.problem
    if "population" in problem.estimated or not problem.model.is_closed:
        return None
    people = problem.values_at(point)["population"]
    for one, fitted in zip(curves.series, curves.by_series(means), strict=True):
        # The standard deviation of the counts' sum. Taking differences leaves out a smooth miss.
        noise = math.sqrt(np.sum(np.diff(one.counts - fitted) ** 2) / 2)
        total, highest = one.counts.sum(), one.counts.max()
        if one.measure.is_once_each and total > people * _ROUNDED_TOTAL:
            sentence = f"there are {total:.6g} cases, but only {people:.6g} people."
            return _Excess(sentence, may_be_noise=total < people + _NOISY_TOTAL * noise)
        if (one.measure.is_headcount or one.measure.is_share) and highest > people * _NOISY_HEADCOUNT:
            sentence = f"{one.measure.name} reaches {highest:.6g}, but there are only {people:.6g} people."
            return _Excess(sentence, may_be_noise=highest < people + noise)
    return None
