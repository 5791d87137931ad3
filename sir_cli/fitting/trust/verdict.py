"""Decides whether a fit deserves trust, and says what to try if it does not."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from sir_cli import status
from sir_cli.arrays import Floats
from sir_cli.errors import Warn
from sir_cli.fitting.chance.likelihood import FilteredPosterior
from sir_cli.fitting.meaning import Measure, Role, is_start
from sir_cli.fitting.methods.profile import Interval
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.problem import Curves, Problem, Unknown
from sir_cli.fitting.series import Outbreak, Series, split_by_series
from sir_cli.fitting.trust.chance import errors_run_on, find_shift
from sir_cli.fitting.trust.limits import Excess, more_cases_than_people, on_bounds, vanishing_first_cases
from sir_cli.fitting.trust.misses import (
    Drift,
    find_drift,
    find_spike,
    is_within_rounding,
    miss_beyond_flat_line,
    noise_at_high_counts,
)
from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.scenarios.sources.flags import label

# Of the counts' size. A simple model misses real counts by a few percent even where it is useful, so a smaller miss is
# no poor fit, however clearly it shows.
_WEIGHTY_MISS = 0.1
_WEIGHTY_SHIFT = math.log(1.25)  # in transmission, likewise
_VISIBLE_MISS = 1e-4  # a smaller one comes from the solver or from the digits of a file, and draws not even a warning

# Ratios of an interval's ends, past which a parameter counts as loosely determined, and as not determined.
_LOOSE, _UNDETERMINED = 10.0, 50.0

_LOUDER = 1.4  # times the noise that is assumed; a 95% band then holds only 84% of the counts
_SCATTER_ALARMS = 0.001  # how often Poisson counts may be said to scatter more than Poisson counts do
_CORRECTED_TOTAL = 0.995  # a running total may fall to this share of its highest value, when it is corrected

_FOR_ONE_BETA = (
    "If measures slowed the wave or there are several waves, try --beta-every 7. Otherwise look at --curve | sir plot, "
    "check the kind of count, or try --estimate population or another --model."
)
_FOR_CHANCE = (
    "Chance cannot explain that. If a measure slowed the wave, try --at 'begin:beta*=k'. Otherwise look at --curve | "
    "sir plot, check the kind of count, or try --estimate population or another --model."
)
_FOR_CHANGING_BETA = "Look at --curve | sir plot; then try a shorter --beta-every, --loss negbin or another --model."


class _Findings(NamedTuple):
    """What the tests say of the counts, as sentences."""

    faults: list[str]  # each makes a poor fit
    doubts: list[str]  # about the intervals only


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


def judge(posterior: Posterior, point: Floats, intervals: Mapping[str, Interval], warn: Warn) -> int:
    """The fit's status."""
    curves = posterior.curves
    problem, means = curves.problem, curves.at(point)
    if isinstance(posterior, FilteredPosterior):
        findings = _examine_by_chance(posterior, point, means)
    else:
        findings = _examine(curves.series, means, _FOR_ONE_BETA)
    excess = _excess(curves, point, means)
    if excess and (findings.faults or not excess.may_be_noise):
        findings.faults.append(f"{excess.sentence} {_advice_on_excess(problem)}")
    if findings.faults:
        return _poor_fit(findings, warn)
    if reason := _why_unidentified(problem, point, intervals, excess):
        warn(f"unidentified: {reason}")
        return status.UNIDENTIFIED
    if excess:
        warn(f"{excess.sentence} Noise in the counts could explain that, but check --population.")
    if loose := _wider_than(_LOOSE, problem, intervals):
        warn(f"the data determine {', '.join(loose)} only loosely: see the intervals. {_advice(problem, loose)}")
    _warn_of_intervals(findings, posterior.poisson_residuals(point), len(problem.unknowns), warn)
    return status.OK


def judge_counts(
    series: Sequence[Series], means: Floats, poisson_residuals: Floats | None, fitted_parameters: float, warn: Warn
) -> int:
    """The status of a fit with a changing beta, from its curve alone.

    `means` and `poisson_residuals` run through all the series, end to end. Only a Poisson loss has the latter.
    """
    findings = _examine(series, means, _FOR_CHANGING_BETA)
    if findings.faults:
        return _poor_fit(findings, warn)
    _warn_of_intervals(findings, poisson_residuals, fitted_parameters, warn)
    return status.OK


def _examine(series: Sequence[Series], means: Floats, advice: str) -> _Findings:
    findings = _Findings([], [])
    for one, fitted in zip(series, split_by_series(series, means), strict=True):
        if not is_within_rounding(one.counts, fitted):
            _examine_spike(one, fitted, findings)
            _examine_drift(one, fitted, find_drift(one, fitted), advice, findings)
    return findings


def _examine_by_chance(posterior: FilteredPosterior, point: Floats, means: Floats) -> _Findings:
    """`means` are what the earlier counts foretell of each."""
    curves, findings = posterior.curves, _Findings([], [])
    for one, fitted, runs_on in zip(
        curves.series, curves.by_series(means), errors_run_on(posterior, point), strict=True
    ):
        _examine_spike(one, fitted, findings)
        _examine_drift(one, fitted, find_drift(one, fitted) if runs_on else None, _FOR_CHANCE, findings)
    if not findings.faults and (shift := find_shift(posterior, point)):
        news = (
            f"the counts fit clearly better if transmission is {shift.factor:.2g} times as high from about "
            f"{shift.time:g} after the start"
        )
        if abs(math.log(shift.factor)) > _WEIGHTY_SHIFT:
            findings.faults.append(f"{news}. {_FOR_CHANCE}")
        else:
            findings.doubts.append(f"{news}, so the intervals are probably too narrow.")
    return findings


def _examine_spike(series: Series, means: Floats, findings: _Findings) -> None:
    spike = find_spike(series, means)
    if spike and spike.size > _WEIGHTY_MISS:
        findings.faults.append(
            f"one row of {_subject(series.measure)} stands alone: {series.counts[spike.row]:.6g} at "
            f"{series.times[spike.row]:g} after the start, where the curve has {means[spike.row]:.3g}. If it is a "
            "backlog or a correction, empty that cell or leave it out with --from or --to; or try --bin 7."
        )


def _examine_drift(series: Series, means: Floats, drift: Drift | None, advice: str, findings: _Findings) -> None:
    subject = _subject(series.measure)
    size = drift.size if drift and not drift.is_from_averaging else miss_beyond_flat_line(series.counts, means)
    if size > _WEIGHTY_MISS:
        findings.faults.append(f"the curve misses {subject} systematically, by {size:.0%} of its size. {advice}")
    elif drift and drift.is_from_averaging:
        findings.doubts.append(
            "the counts look like a moving average, so the intervals are too narrow. Fit raw counts."
        )
    elif drift and size > _VISIBLE_MISS:
        findings.doubts.append(
            "neighbouring rows miss the curve on the same side, so the intervals are probably too narrow. Look at "
            "--curve | sir plot."
        )


def _subject(measure: Measure) -> str:
    if not measure.is_running_total:
        return measure.name
    return "the new cases" if measure.role is Role.INFECTIONS else f"the rise in {measure.name}"


def _poor_fit(findings: _Findings, warn: Warn) -> int:
    for fault in findings.faults:
        warn(f"poor-fit: {fault}")
    return status.POOR_FIT


def _warn_of_intervals(findings: _Findings, poisson_residuals: Floats | None, parameters: float, warn: Warn) -> None:
    if poisson_residuals is not None and _is_overdispersed(poisson_residuals, parameters):
        warn("the counts scatter more than Poisson counts do, so the intervals are too narrow. Use --loss negbin.")
    elif findings.doubts:
        warn(findings.doubts[0])


def warn_if_noise_grows(curves: Curves, point: Floats, warn: Warn) -> None:
    """For a loss that takes the noise to be of one size. A slow miss is no noise, and has its own warning."""
    means = curves.at(point)
    factor = noise_at_high_counts(curves.counts, means)
    if factor > _LOUDER and not any(map(find_drift, curves.series, curves.by_series(means))):
        warn(
            f"the noise grows with the counts: at the high ones it is {factor:.1f} times what --loss ls assumes, so "
            "intervals and bands are too narrow. Use --loss negbin, or --loss log if these are not whole cases."
        )


def _is_overdispersed(residuals: Floats, parameters: float) -> bool:
    """The chi-squared test of the deviance."""
    return bool(np.sum(residuals**2) > special.chdtri(max(len(residuals) - parameters, 1), _SCATTER_ALARMS))


def _excess(curves: Curves, point: Floats, means: Floats) -> Excess | None:
    people = curves.problem.values_at(point).get("population")
    if people is None or not curves.problem.model.is_closed:
        return None
    return more_cases_than_people(curves.series, curves.by_series(means), people)


def _advice_on_excess(problem: Problem) -> str:
    if "population" in problem.estimated:
        return "Give the real --population, and try --beta-every 7."
    return "Check --population and the kind of count, or try --model sirs for reinfection."


def _why_unidentified(
    problem: Problem, point: Floats, intervals: Mapping[str, Interval], excess: Excess | None
) -> str | None:
    if (first_cases := vanishing_first_cases(problem, point)) is not None:
        return (
            f"the outbreak would start from {first_cases:.2g} of a person. Look at --curve | sir plot; then begin "
            "nearer the wave with --from, or try --loss negbin or --bin 7."
        )
    if undetermined := _wider_than(_UNDETERMINED, problem, intervals):
        return f"the data do not determine {', '.join(undetermined)}. {_advice(problem, undetermined)}"
    if stopped := on_bounds(problem, point):
        name, value = next(iter(stopped.items()))
        return (
            f"{name} stopped at its limit, {value:.3g}, so the data did not choose it. If that value is right, fix it "
            f"with {_fixing_flag(name)}; if not, check the other fixed values."
        )
    if excess and "population" in problem.estimated:
        return f"{excess.sentence} {_advice_on_excess(problem)}"
    return None


def _wider_than(ratio: float, problem: Problem, intervals: Mapping[str, Interval]) -> list[str]:
    return [unknown.name for unknown in problem.unknowns if _is_wider(ratio, problem, unknown, intervals[unknown.name])]


def _is_wider(ratio: float, problem: Problem, unknown: Unknown, interval: Interval) -> bool:
    low, high = interval
    # An error in the growth rate is multiplied into the starts, even in a sound fit.
    if is_start(problem.parameters[unknown.name]):
        return math.isnan(high)
    return math.isnan(low) or math.isnan(high) or (unknown.is_logarithmic and high > ratio * low)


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
