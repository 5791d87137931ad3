"""Poses the fit of a changing beta, and judges it."""

import math
from collections.abc import Sequence

import numpy as np

from sir_cli import status
from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn, quoted
from sir_cli.fitting.changing.checks import judge_draws, warn_of_sudden_fall
from sir_cli.fitting.changing.pace import Pace, log_betas_ahead
from sir_cli.fitting.changing.rhythm import WeeklyCurves, with_rhythm
from sir_cli.fitting.changing.roughness import noise_of, within
from sir_cli.fitting.changing.smoothing import Smoother, draw_points
from sir_cli.fitting.estimate import Estimate, Uncertainty
from sir_cli.fitting.flags import ParameterFlags
from sir_cli.fitting.meaning import is_first_cases, is_start
from sir_cli.fitting.methods.draws import ParameterSample
from sir_cli.fitting.methods.guesses import starting_points
from sir_cli.fitting.methods.optimisers import value_and_jacobian
from sir_cli.fitting.methods.profile import R0, Interval
from sir_cli.fitting.problem.losses import ObservationModel, student_t95
from sir_cli.fitting.problem.posterior import Posterior, residuals_if_poisson
from sir_cli.fitting.problem.problem import Curves, Problem
from sir_cli.fitting.series import Outbreak, Series
from sir_cli.fitting.trust.verdict import judge_counts
from sir_cli.notation import name_key
from sir_cli.parameters import COMMON, TRANSMISSION
from sir_cli.runs.replicates import Z95
from sir_cli.scenarios.changes.syntax import parse_changes
from sir_cli.scenarios.sources.flags import label
from sir_cli.tables.cells.periods import WEEK

_MOST_BETAS = 600
_RTOL = 1e-8  # errors of the solver add up over years, and must stay far below the noise
_FEWEST_SPARE = 2
# With a beta for nearly every count, it is the smoothing that bounds the betas, and t's tails would be far too heavy.
_LEAST_FREEDOM = 8
_FIRST_COUNTS = WEEK  # so that a weekly rhythm in daily counts cancels
_LINEAR = math.log(3)  # an interval past this factor either way is wider than the normal approximation can be trusted


def check_flags(flags: ParameterFlags, has_refits: bool) -> None:
    if TRANSMISSION not in flags.estimated:
        raise InputError("--beta-every estimates beta, so the model needs one, and no flag may fix it.")
    if has_refits:
        raise InputError("--bootstrap cannot refit a changing beta. Use --draws 1000.")
    of_beta = {name_key(name) for name, one in COMMON.items() if one.quantity == TRANSMISSION}
    for values in flags.combinations():
        for piece in parse_changes(flags.model.with_own_changes(values.texts.get("at", ""))):
            if piece.timing.has_condition or name_key(piece.subject.partition("[")[0]) in of_beta:
                place = "the model's own change" if piece.text in flags.model.changes.split(";") else "--at"
                raise InputError(
                    f"--beta-every finds the changes of beta itself, and cannot follow a condition. Leave out {place} "
                    f"{quoted(piece.text)}."
                )


def estimate_changing(
    problem: Problem,
    outbreak: Outbreak,
    loss_type: type[ObservationModel],
    every: float,
    week: float,
    uncertainty: Uncertainty,
    warn: Warn,
) -> Estimate:
    steps = _count_steps(outbreak, every, len(problem.unknowns))
    _refuse_what_beta_mimics(problem, outbreak, uncertainty)
    unknowns = tuple(within(unknown, uncertainty.priors) for unknown in problem.unknowns)
    problem = problem._replace(layout=problem.layout._replace(unknowns=unknowns)).with_betas_at(_times(every, steps))
    series, rhythms = zip(*(with_rhythm(one) if week == WEEK else (one, None) for one in outbreak.series), strict=True)
    curves = Curves(problem if "rtol" in problem.fixed else problem.with_fixed(rtol=_RTOL), series)
    loss, start = loss_type(curves.counts, curves.lengths), _level_start(curves)
    pace = Pace(problem, start, every, week)
    smoother = Smoother(Posterior(curves, loss, uncertainty.priors), uncertainty.priors, rhythms, start, pace)
    has_settled = smoother.maximise()
    intervals = _intervals(smoother, _reach(smoother))
    code = _judge_search(smoother, intervals, has_settled, warn) or _judge_curve(smoother, loss, warn)
    warn_of_sudden_fall(smoother, warn)
    point, sample = smoother.point, None
    if uncertainty.draws:  # which go on past the data, where the best guess is that beta stays
        sample = _draws(smoother, uncertainty, outbreak.duration, Pace(problem, point, every, week))
        point = np.pad(point, (0, pace.steps_ahead), mode="edge")
        problem = problem.with_betas_at(_times(every, steps + pace.steps_ahead))
        code = code or judge_draws(smoother, problem, sample.points, outbreak.duration, warn)
    exact = WeeklyCurves(problem, series, smoother.posterior.curves.rhythms)
    return Estimate(
        outbreak, Posterior(exact, loss, uncertainty.priors), point, intervals, code, sample, smoother.posterior.noise
    )


def _times(every: float, steps: int) -> list[float]:
    return [float(f"{every * step:.12g}") for step in range(1, steps)]


def _draws(smoother: Smoother, uncertainty: Uncertainty, today: float, pace: Pace) -> ParameterSample:
    random = np.random.default_rng(uncertainty.seed)
    points, roughness = draw_points(smoother, uncertainty.draws or 0, random)
    sizes = np.exp(roughness[:, 0])
    ahead = log_betas_ahead(smoother.posterior.problem, smoother.point, points, sizes, today, pace, random)
    return ParameterSample(np.column_stack([points, ahead]), noise_of(roughness))


def _reach(smoother: Smoother) -> float:
    """Of a 95% interval, in standard deviations. Student's t allows for the noise being estimated."""
    spare = len(smoother.means) - smoother.fitted
    return student_t95(max(spare, _LEAST_FREEDOM)) if smoother.posterior.loss.noise_range else Z95


def _refuse_what_beta_mimics(problem: Problem, outbreak: Outbreak, uncertainty: Uncertainty) -> None:
    """A changing beta can give one series any shape, so nothing else shows in it."""
    if len(outbreak.series) != 1:
        return
    for name in problem.estimated:
        if not (name == TRANSMISSION or is_start(problem.parameters[name]) or name in uncertainty.priors):
            flag = "--kappa DAYS" if name == problem.model.recovery else label(name)
            raise InputError(
                f"--beta-every: a changing beta can mimic any {name} in one series. Fix it with {flag}, or observe "
                "a second series."
            )


def _count_steps(outbreak: Outbreak, every: float, unknowns: int) -> int:
    span = outbreak.duration
    steps = math.ceil(span / every - 1e-9)
    if steps > _MOST_BETAS:
        raise InputError(
            f"--beta-every {every:g} makes {steps:,} values, and the limit is {_MOST_BETAS}. Raise it, or use --from."
        )
    if steps < 2:
        raise InputError(
            f"--beta-every {every:g} is as long as the data, which span {span:g}. Lower it, or leave it out."
        )
    if outbreak.points < unknowns + _FEWEST_SPARE + 1:
        raise InputError(f"there are too few points to follow a changing beta: {outbreak.points}. Add rows.")
    return steps


def _level_start(curves: Curves) -> Floats:
    """An epidemic that neither grows nor shrinks, at the level of the first counts."""
    layout, problem = curves.problem.layout, curves.problem.with_betas_at(())
    beta = layout.position(TRANSMISSION)
    point = np.median(starting_points(problem, curves.series), axis=0)
    if "population" in problem.estimated:  # too few people would run out before the search begins
        point[layout.position("population")] += math.log(10)
    rt = problem.courses(point[None], np.zeros(1), ["rt"])["rt"][0, 0]
    point[beta] -= np.nan_to_num(np.log(rt), posinf=0, neginf=0)
    point = _matched_to_first_counts(problem, curves.series, np.clip(point, *problem.bounds))
    point = np.concatenate([point, np.full(len(layout.beta_times), point[beta])])
    if not np.isfinite(curves.at(point)).all():
        problem.refuse_failed_run(point)
    return point


def _matched_to_first_counts(problem: Problem, series: Sequence[Series], point: Floats) -> Floats:
    """With the first cases scaled, so that the curve begins as high as the data do."""
    first = next(one for one in series if (one.counts > 0).any())
    early = first.only(np.flatnonzero(first.counts > 0)[:_FIRST_COUNTS])
    shortfall = np.log(early.counts.sum() / Curves(problem, [early]).at(point).sum())
    seeds = [is_first_cases(problem.model, problem.parameters[name]) for name in problem.estimated]
    return np.asarray(np.clip(point + np.nan_to_num(shortfall, posinf=0) * np.array(seeds), *problem.bounds))


def _intervals(smoother: Smoother, width: float) -> dict[str, Interval]:
    """Of the values at the start. They reach `width` standard deviations each way."""
    problem = smoother.posterior.problem.with_betas_at(())
    _, covariance = smoother.newton_step()
    unknowns = problem.layout.unknown_part
    point, covariance = smoother.point[unknowns], covariance[unknowns, unknowns]
    ends = point + width * np.outer([-1, 1], np.sqrt(covariance.diagonal()))
    intervals = {one.name: Interval(*map(float, one.decode(ends[:, i]))) for i, one in enumerate(problem.unknowns)}
    (centre,), (gradient,) = value_and_jacobian(
        problem, lambda near: np.log(problem.reproduction_numbers(near))[:, None], point
    )
    reach = width * math.sqrt(max(gradient @ covariance @ gradient, 0))
    return intervals | {R0: Interval(*map(float, np.exp([centre - reach, centre + reach])))}


def _judge_curve(smoother: Smoother, loss: ObservationModel, warn: Warn) -> int:
    curves, means = smoother.posterior.curves, smoother.means
    residuals = residuals_if_poisson(loss, curves.counts, means)
    return judge_counts(curves.series, means, residuals, smoother.fitted, warn)


def _judge_search(smoother: Smoother, intervals: dict[str, Interval], has_settled: bool, warn: Warn) -> int:
    problem = smoother.posterior.problem
    low, high = problem.bounds
    own = smoother.point[problem.layout.unknown_part]
    for unknown, is_on_bound in zip(problem.unknowns, (own <= low) | (own >= high), strict=True):
        ends = intervals[unknown.name]
        is_loose = unknown.is_logarithmic and math.log(ends.high / ends.low) > 2 * _LINEAR
        if is_start(problem.parameters[unknown.name]):  # one that is hidden may rightly be empty
            is_loose, is_on_bound = False, is_on_bound and unknown.name == "infected"
        is_given = unknown.name in smoother.posterior.priors and not is_loose
        if unknown.name != TRANSMISSION and not is_given and (is_on_bound or is_loose):
            warn(f"unidentified: a changing beta can mimic any {unknown.name}. Fix it with {label(unknown.name)}.")
            return status.UNIDENTIFIED
    if not has_settled:
        warn("unconverged: the search for the betas did not settle. Raise --beta-every, or fix more parameters.")
        return status.UNCONVERGED
    return status.OK
