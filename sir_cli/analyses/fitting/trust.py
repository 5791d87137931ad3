"""Decides whether a fit deserves trust, and says what to do if it does not."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.analyses.fitting.curves import Curves
from sir_cli.analyses.fitting.losses import ObservationModel
from sir_cli.analyses.fitting.options import INTERVAL_KINDS
from sir_cli.analyses.fitting.profile import Interval
from sir_cli.analyses.fitting.series import Series
from sir_cli.arrays import Floats

# Ratios of an interval's ends, past which a parameter counts as loosely determined, and as not determined.
_WIDE, _WIDEST = 10.0, 50.0
_CLEAR_PATTERN, _SOME_PATTERN = 2.5, 1.5  # standard errors of the residuals' correlation from one row to the next
_LARGE_MISS = 0.08  # of the counts' root mean square
_NOISY_HEADCOUNT = 1.1
_OVERDISPERSED = 3.0


class _Miss(NamedTuple):
    """How a curve misses one series. The drift is the part of the miss that neighbouring rows share."""

    kind: str
    pattern: float
    size: float
    drift: float
    spread: float  # of the counts about their mean; like the two before, relative to their root mean square

    @property
    def is_gross(self) -> bool:
        drifts = self.pattern > _SOME_PATTERN and self.drift > max(_LARGE_MISS, 0.4 * self.spread)
        return drifts or self.size > max(_LARGE_MISS, 0.95 * self.spread)

    @property
    def is_systematic(self) -> bool:
        return self.pattern > _CLEAR_PATTERN and self.drift > _LARGE_MISS


def hint_at_totals(series: Series, warn: Callable[[str], None]) -> None:
    counts = series.counts
    never_falls = (counts >= 0.995 * np.maximum.accumulate(counts)).all()  # but for a small correction
    if series.kind == "I" and never_falls and counts[-1] > counts[0]:
        warn("the series given as I only ever rises. If it is a running total, use --observe cumulative=COLUMN.")


def judge(
    curves: Curves,
    loss: ObservationModel,
    point: Floats,
    intervals: Mapping[str, Interval],
    warn: Callable[[str], None],
) -> int:
    means = curves(point[None])[0]
    residuals = loss.residuals(curves.counts, means, loss.dispersion(curves.counts, means))
    cuts = np.cumsum([len(one.counts) for one in curves.series])[:-1]
    misses = list(map(_miss, curves.series, np.split(means, cuts), np.split(residuals, cuts)))
    loose = _wider_than(_WIDEST, curves, intervals)
    missed = next((miss for miss in misses if miss.is_gross or (miss.is_systematic and not loose)), None)

    if crowded := _more_cases_than_people(curves, point, np.split(means, cuts)):
        count, may_be_noise = crowded
        if missed or not may_be_noise:
            warn(f"poor-fit: {count} Check --population and the kind of count, or try --model sirs for reinfection.")
            return status.POOR_FIT
        warn(f"{count} Noise in the counts could explain that, but check --population.")
    if missed:
        warn(
            f"poor-fit: the curve misses {missed.kind} systematically, by {missed.size:.0%} of its size. Look at it "
            "with --curve | sir plot; then check the kind of count, fit one wave with --from and --to, or try "
            "--estimate population or another --model."
        )
        return status.POOR_FIT
    if loose:
        warn(f"unidentified: the data do not determine {', '.join(loose)}. {_advice(curves, loose)}")
        return status.UNIDENTIFIED
    if vague := _wider_than(_WIDE, curves, intervals):
        warn(f"the data determine {', '.join(vague)} only loosely: see the intervals. {_advice(curves, vague)}")
    if loss.knows_variance and np.sum(residuals**2) > _OVERDISPERSED * (len(residuals) - len(point)):
        warn("the counts scatter more than Poisson counts do, so the intervals are too narrow. Use --loss negbin.")
    elif any(miss.pattern > _CLEAR_PATTERN + 0.5 and miss.size > 1e-4 for miss in misses):
        warn("neighbouring rows miss the curve on the same side, so the intervals are probably too narrow.")
    return status.OK


def _miss(series: Series, means: Floats, residuals: Floats) -> _Miss:
    products = residuals[1:] * residuals[:-1]
    errors, scale = means - series.counts, np.sum(series.counts**2) or np.inf
    squares = (np.sum(errors**2), np.sum(errors[1:] * errors[:-1]), np.sum((series.counts - series.counts.mean()) ** 2))
    size, drift, spread = (math.sqrt(max(total, 0) / scale) for total in squares)
    pattern = float(products.sum() / max(np.sqrt(np.sum(products**2)), 1e-300))
    return _Miss(series.kind.replace("cumulative", "the new cases"), pattern, size, drift, spread)


def _wider_than(ratio: float, curves: Curves, intervals: Mapping[str, Interval]) -> list[str]:
    """The first cases are left out: an error in the growth rate is multiplied into them, even in a sound fit."""
    loose = []
    for unknown in curves.problem.unknowns:
        low, high = intervals[unknown.name]
        too_wide = math.isnan(high - low) or (unknown.least > 0 and high > ratio * low)
        if too_wide and (unknown.name not in ("infected", "recovered") or math.isnan(high)):
            loose.append(unknown.name)
    return loose


def _advice(curves: Curves, loose: list[str]) -> str:
    estimated = [unknown.name for unknown in curves.problem.unknowns]
    if "reporting" in loose and "population" in estimated:
        return "Only the product of population and reporting shows in the counts: fix one, with --population."
    if "gamma" in loose and "beta" in estimated:
        others = ", or fix --population" if "population" in estimated else ""
        return f"Growth shows only beta - gamma: fix gamma from the infectious period, with --gamma or --kappa{others}."
    name = loose[-1]
    flag = (
        f"--{name}"
        if name in ("beta", "gamma", "population", "infected", "recovered", "reporting")
        else f"--set {name}=X"
    )
    return f"Fix {name} with {flag}, or add data from after the peak."


def _more_cases_than_people(curves: Curves, point: Floats, means: list[Floats]) -> tuple[str, bool] | None:
    """What was counted, and whether the counts' own scatter could explain it."""
    problem = curves.problem
    if "population" in (unknown.name for unknown in problem.unknowns) or not problem.model.is_closed:
        return None
    people = problem.scenarios(point[None]).values["population"][0]
    for one, fitted in zip(curves.series, means, strict=True):
        scatter = math.sqrt(np.sum(np.diff(one.counts - fitted) ** 2) / 2)  # of their sum
        if one.kind in INTERVAL_KINDS:
            if not problem.model.replenishes and (total := one.counts.sum()) > people * (1 + 1e-9):
                return f"there are {total:.6g} cases, but only {people:.6g} people.", total < people + 2 * scatter
        elif (highest := one.counts.max()) > people * _NOISY_HEADCOUNT:
            return (
                f"{one.kind} reaches {highest:.6g}, but there are only {people:.6g} people.",
                highest < people + scatter,
            )
    return None
