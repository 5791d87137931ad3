"""Recognises data that a program made by Euler steps, so that the fit gives back that program's own rates."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.losses import LeastSquares, ObservationModel
from sir_cli.fitting.search.best import best_point
from sir_cli.fitting.search.optimisers import cost_at, polish
from sir_cli.methods import EULER

_OFF_GRID = 1e-6  # of a step; a time that is further from a whole step rules the steps out
_MOST_STEPS = 1e6
_TOO_FAR_OFF = 0.2  # of the counts' size; steps cannot explain so large a miss by the smooth curve
_FEWEST_SPARE_POINTS = 3  # with fewer, an exact fit could be chance
_CLEARLY_CLOSER = 10  # times smaller than the smooth curve's sum of squares
_SAMPLED_COUNTS = 2000  # are enough to see how a column was rounded
_FEWEST_DIGITS = 3  # counts such as 20 and 300 were not rounded to one digit


def fit_by_euler_steps(curves: Curves, loss: ObservationModel, point: Floats) -> tuple[Curves, Floats] | None:
    """The fit by Euler steps at the data's spacing, if only that reproduces the data to rounding."""
    step = _common_step(curves)
    if step is None or curves.spare_points < _FEWEST_SPARE_POINTS:
        return None
    squares = LeastSquares(curves.counts)
    smooth_cost = cost_at(curves, squares, point)
    if smooth_cost > _TOO_FAR_OFF**2 * np.sum(curves.counts**2):
        return None
    stepped = Curves(curves.problem.with_fixed(dt=step).with_method(EULER), curves.series)
    if np.isfinite(cost_at(stepped, squares, point)):
        point = polish(stepped, squares, point)
    else:
        point = best_point(stepped, squares)
    if cost_at(stepped, squares, point) > min(_rounding_cost(curves, squares), smooth_cost / _CLEARLY_CLOSER):
        return None
    return stepped, polish(stepped, loss, point)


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
