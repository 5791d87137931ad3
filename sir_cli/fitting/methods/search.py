"""Finds the maximum of the likelihood by multi-start search: screens many guesses, and improves the best few."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.methods.guesses import starting_points
from sir_cli.fitting.methods.optimisers import levenberg_marquardt, polish
from sir_cli.fitting.problem.losses import LeastSquares, LogSquares
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.problem import Curves, Problem
from sir_cli.fitting.problem.simulator import Use
from sir_cli.fitting.series import Series
from sir_cli.methods import EULER

_FINALISTS = 10  # by each of two rankings
_BANDS = 8  # of the guesses for a name in --at
_LOG_FLOOR = 100  # on the log scale, counts this many times below the largest are all alike
# The search need only find the right valley. The winner is then polished on every count, at the full tolerance.
_COUNTS_PER_SERIES, _RTOL, _ROUNDS, _TOLERANCE = 300, 1e-6, 30, 1e-3

# For data that a program made by Euler steps, whose own rates the fit then gives back.
_OFF_GRID = 1e-6  # of a step; a time that is further from a whole step rules the steps out
_MOST_STEPS = 1e6
_TOO_FAR_OFF = 0.2  # of the counts' size; steps cannot explain so large a miss by the smooth curve
_FEWEST_SPARE_POINTS = 3  # with fewer, an exact fit could be chance
_CLEARLY_CLOSER = 10  # times smaller than the smooth curve's sum of squares
_SAMPLED_COUNTS = 2000  # are enough to see how a column was rounded
_FEWEST_DIGITS = 3  # counts such as 20 and 300 were not rounded to one digit


def best_point(posterior: Posterior) -> Floats:
    problem = posterior.problem
    if not problem.unknowns:
        return np.empty(0)
    rough = posterior.with_curves(_roughened(posterior.curves))
    guesses = starting_points(problem, rough.curves.series)
    finalists = np.concatenate([_finalists(rough, band) for band in _in_bands(problem, guesses)])
    if not len(finalists):
        problem.refuse_failed_run(guesses[0], "no trial run reached the last time")
    counts = np.broadcast_to(rough.curves.counts, (len(finalists), len(rough.curves.counts)))
    points = levenberg_marquardt(rough, counts, finalists, _ROUNDS, _TOLERANCE)
    return polish(posterior, points[np.argmin(posterior.costs(points))])


def _roughened(curves: Curves) -> Curves:
    """Cheaper curves, unless thinning would lose the outbreak."""
    rough = Curves(curves.problem.with_fixed(rtol=_RTOL), [_thinned(one) for one in curves.series])
    return rough if (rough.counts > 0).any() else curves


def _thinned(series: Series) -> Series:
    return series.only(np.unique(np.linspace(0, len(series.counts) - 1, _COUNTS_PER_SERIES).round().astype(int)))


def _in_bands(problem: Problem, points: Floats) -> list[Floats]:
    """The cost has many valleys along the time or the level of a change, so each stretch gets its own finalists."""
    uses = problem.simulator.uses
    for position, name in enumerate(problem.estimated):
        if uses.get(name) in (Use.TIME, Use.AMOUNT):
            return np.array_split(points[np.argsort(points[:, position])], _BANDS)
    return [points]


def _finalists(posterior: Posterior, points: Floats) -> Floats:
    counts, means = posterior.curves.counts, posterior.curves(points)
    chosen: list[int] = []
    # Squares favour a curve that stays flat over one that peaks a little early, so logarithms get a vote too.
    for scores in (posterior.loss.cost(counts, means), _log_costs(counts, means)):
        ranked = [int(index) for index in np.argsort(scores) if np.isfinite(scores[index]) and index not in chosen]
        chosen += ranked[:_FINALISTS]
    return points[chosen]


def _log_costs(counts: Floats, means: Floats) -> Floats:
    floor = counts.max() / _LOG_FLOOR
    raised = np.maximum(counts, 0) + floor
    return LogSquares(raised).cost(raised, means + floor)


def fit_by_euler_steps(posterior: Posterior, point: Floats) -> tuple[Posterior, Floats] | None:
    """The fit by Euler steps at the data's spacing, if only that reproduces the data to rounding."""
    curves = posterior.curves
    step = _common_step(curves)
    if step is None or curves.spare_points < _FEWEST_SPARE_POINTS:
        return None
    squares = LeastSquares(curves.counts)
    smooth_cost = Posterior(curves, squares, priors={}).cost_at(point)
    if smooth_cost > _TOO_FAR_OFF**2 * np.sum(curves.counts**2):
        return None
    problem = curves.problem.with_fixed(dt=step).with_method(EULER)
    stepped = Posterior(Curves(problem, curves.series), squares, priors={})
    point = polish(stepped, point) if np.isfinite(stepped.cost_at(point)) else best_point(stepped)
    if stepped.cost_at(point) > min(_rounding_cost(curves, squares), smooth_cost / _CLEARLY_CLOSER):
        return None
    posterior = posterior.with_curves(stepped.curves)
    return posterior, polish(posterior, point)


def _common_step(curves: Curves) -> float | None:
    """The shortest gap between rows, if every time is a multiple of it."""
    times = np.unique(np.concatenate([one.times for one in curves.series]))
    if len(times) < 2:
        return None
    step = float(f"{np.diff(times).min():.10g}")  # without the rounding error of the difference
    steps = times / step
    if np.abs(steps - np.round(steps)).max() > _OFF_GRID or steps[-1] > _MOST_STEPS:
        return None
    return step


def _rounding_cost(curves: Curves, squares: LeastSquares) -> float:
    """The most that rounding and the solver's error would add to the sum of squares."""
    rounding = sum(np.sum(_last_places(one.counts) ** 2) for one in curves.series) / 2
    return float(rounding + len(curves.counts) * squares.least_noise**2)


def _last_places(counts: Floats) -> Floats:
    """The unit of each count's last digit, whether the column was cut to so many decimals or to so many digits."""
    most_digits, finest_power = _FEWEST_DIGITS, 0
    for count in np.abs(counts[counts != 0][:_SAMPLED_COUNTS]):
        mantissa, power = np.format_float_scientific(count, trim="-").split("e")
        digits = len(mantissa.replace(".", ""))
        most_digits, finest_power = max(most_digits, digits), min(finest_power, int(power) - digits + 1)
    leading_powers = np.floor(np.log10(np.maximum(np.abs(counts), 1e-300)))
    return np.asarray(10.0 ** np.maximum(leading_powers - most_digits + 1, finest_power))
