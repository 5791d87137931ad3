"""Finds the best fit with no guess from the user: many starts drawn from the data, screened in one batch."""

from collections.abc import Sequence

import numpy as np

from sir_cli.analyses.fitting.curves import Curves, Problem
from sir_cli.analyses.fitting.losses import LOSSES, LeastSquares, LogSquares, ObservationModel
from sir_cli.analyses.fitting.optimisers import costs, descend_together, polish
from sir_cli.analyses.fitting.options import INTERVAL_KINDS
from sir_cli.analyses.fitting.series import Series
from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.notation import parse_number

_STARTS, _FINALISTS, _ROUNDS = 800, 10, 30
_SEARCH_POINTS = 300  # per series; the final fit uses them all
_SEARCH_RTOL = 1e-6


def best_point(curves: Curves, loss: ObservationModel) -> Floats:
    problem = curves.problem
    if not problem.unknowns:
        return np.empty(0)
    rough = Curves(problem.with_fixed(rtol=_SEARCH_RTOL), [_thinned(one) for one in curves.series])
    rough = rough if (rough.counts > 0).any() else curves
    starts = _starts(problem, rough.series)
    means = rough(starts)
    # Squares favour a curve that stays flat over one that peaks a little early, so logarithms get a vote too.
    finalists: list[int] = []
    for judge in (loss, LogSquares(np.maximum(rough.counts, 0) + rough.counts.max() / 100)):
        shift = 0 if judge is loss else rough.counts.max() / 100
        scores = judge.cost(rough.counts if judge is loss else np.maximum(rough.counts, 0) + shift, means + shift)
        ranked = [int(index) for index in np.argsort(scores) if np.isfinite(scores[index]) and index not in finalists]
        finalists += ranked[:_FINALISTS]
    if not finalists:
        raise InputError("no trial run reached the last time. Check --method, --dt and the fixed parameters.")
    counts = np.broadcast_to(rough.counts, (len(finalists), len(rough.counts)))
    points = descend_together(rough, loss, counts, starts[finalists], _ROUNDS, tolerance=1e-3)
    return polish(curves, loss, points[np.argmin(costs(curves, loss, points))])


def euler_twin(curves: Curves, loss_name: str, point: Floats) -> tuple[Curves, Floats] | None:
    """The fit by Euler steps at the data's spacing, if only that reproduces the data to rounding."""
    times = np.unique(np.concatenate([one.times for one in curves.series]))
    spacing = float(f"{np.diff(times).min():.10g}") if len(times) > 1 else 0
    if not spacing or np.abs(times / spacing - np.round(times / spacing)).max() > 1e-6 or times[-1] > 1e6 * spacing:
        return None
    squares, counts = LeastSquares(curves.counts), curves.counts
    smooth = float(costs(curves, squares, point[None])[0])
    if smooth > 0.2**2 * np.sum(counts**2) or len(counts) < len(point) + 3:
        return None
    stepped = Curves(curves.problem.with_fixed(dt=spacing)._replace(method="euler"), curves.series)
    if np.isfinite(costs(stepped, squares, point[None])[0]):
        twin = polish(stepped, squares, point)
    else:
        twin = best_point(stepped, squares)
    rounding = sum(np.sum(_rounding_units(one.counts) ** 2) for one in curves.series) / 2
    if costs(stepped, squares, twin[None])[0] > min(rounding + len(counts) * squares.least_noise**2, smooth / 10):
        return None
    return stepped, polish(stepped, LOSSES[loss_name](counts), twin)


def _rounding_units(counts: Floats) -> Floats:
    """The last place of each count, whether the column was cut to so many decimals or to so many digits."""
    texts = [np.format_float_scientific(count, trim="-").split("e") for count in np.abs(counts[counts != 0][:2000])]
    digits = max((len(mantissa.replace(".", "")) for mantissa, _ in texts), default=1)
    last_place = min((int(power) - len(mantissa.replace(".", "")) + 1 for mantissa, power in texts), default=0)
    by_digits = np.floor(np.log10(np.maximum(np.abs(counts), 1e-300))) - max(digits, 3) + 1
    return np.asarray(10.0 ** np.maximum(by_digits, min(last_place, 0)))


def _thinned(series: Series) -> Series:
    return series.only(np.unique(np.linspace(0, len(series.counts) - 1, _SEARCH_POINTS).round().astype(int)))


def _activity(series: Sequence[Series]) -> tuple[bool, Floats, Floats]:
    """Of the series that best shows the epidemic's shape: whether it counts the ill, its times and its values."""
    one = min(series, key=lambda one: (not one.counts.any(), one.kind in ("S", "R"), one.kind in INTERVAL_KINDS))
    if one.kind in INTERVAL_KINDS:
        return False, (one.since + one.times) / 2, np.abs(one.counts) / (one.times - one.since)
    if one.kind in ("S", "R", "D", "V") and np.diff(one.counts).any():
        return False, (one.times[1:] + one.times[:-1]) / 2, np.abs(np.diff(one.counts)) / np.diff(one.times)
    return True, one.times, np.abs(one.counts)


def _starts(problem: Problem, series: Sequence[Series]) -> Floats:
    """Epidemics of every speed and strength, each sized and timed to match the data roughly."""
    random = np.random.default_rng(0)

    def spread(low: float, high: float) -> Floats:
        return np.exp(random.uniform(np.log(low), np.log(high), _STARTS))

    def known(name: str, guess: Floats) -> Floats:
        return np.full(_STARTS, problem.fixed[name][0]) if name in problem.fixed else guess

    is_level, times, values = _activity(series)
    span, peak_time, peak = max(one.times[-1] for one in series), times[values.argmax()], values.max()
    width = max(float(np.sum(np.diff(times, prepend=0) * values)) / peak, span / len(times))
    excess = spread(0.03, 30)  # R0 - 1
    growth = np.where(
        random.random(_STARTS) < 0.6, spread(0.7, 10) / width * np.maximum(excess / 3, 1), spread(0.3, 100) / span
    )
    gamma = np.maximum(known("gamma", growth / excess), 1e-3 / span)
    beta = known("beta", np.where(random.random(_STARTS) < 0.1, gamma * spread(0.05, 1), gamma + growth))
    r0 = np.maximum(beta / gamma, 1.01)

    # The share who are ill at the peak gives the population from the counts, or else the share that is reported.
    ill_share = 1 - (1 + np.log(r0)) / r0
    reporting = known(
        "reporting", spread(0.003, 1) if "reporting" in [u.name for u in problem.unknowns] else np.ones(_STARTS)
    )
    ill_peak = peak if is_level else peak / (gamma * r0**0.6)
    ongoing = np.where(random.random(_STARTS) < 0.2, spread(1, 300), spread(0.8, 1.25))
    population = known("population", ill_peak / ill_share / reporting * ongoing)
    matched = np.minimum(ill_peak / ill_share / population * ongoing, 1)
    reporting = known("reporting", matched) if "reporting" in [u.name for u in problem.unknowns] else reporting

    first = int(np.argmax(values > 0))
    from_first = (
        values[first] / (1 if is_level else beta) / reporting * np.exp(-np.clip((beta - gamma) * times[first], -20, 50))
    )
    from_peak = 4 * ill_peak / reporting * np.exp(-np.clip((beta - gamma) * peak_time, 0, 50))
    infected = np.where(random.random(_STARTS) < 0.5, from_first * spread(0.5, 2), from_peak * spread(0.1, 10))
    removed = [one.counts[0] for one in series if one.kind == "R" and one.counts[0] > 0]
    guesses = {
        "beta": beta,
        "gamma": gamma,
        "population": population,
        "reporting": reporting,
        "infected": np.minimum(infected, population / 2),
        "recovered": removed[0] / reporting if removed else population * random.uniform(0, 0.8, _STARTS),
    }
    for unknown in problem.unknowns:
        if unknown.name not in guesses:
            default = parse_number(problem.parameters[unknown.name].default or "0")
            near = default * spread(0.1, 10) if default else spread(0.01, 10)
            guesses[unknown.name] = np.where(random.random(_STARTS) < 0.5, near, growth * spread(0.02, 20))
    points = np.column_stack([unknown.encode(guesses[unknown.name]) for unknown in problem.unknowns])
    return (
        points
        if problem.model.is_sir
        else _rescaled(problem, points, beta / gamma * np.where(random.random(_STARTS) < 0.5, 1, spread(1, 4)))
    )


def _rescaled(problem: Problem, points: Floats, wanted_r0: Floats) -> Floats:
    """In another model beta may be on any scale, so it is set to give the reproduction number that was meant."""
    for position, unknown in enumerate(problem.unknowns):
        if unknown.name == "beta":
            factor = np.nan_to_num(wanted_r0 / problem.reproduction_numbers(points), nan=1, posinf=1)
            points[:, position] = unknown.encode(unknown.decode(points[:, position]) * np.where(factor > 0, factor, 1))
    return points
