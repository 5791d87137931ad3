"""Notices times and rates in the flags that do not suit the table's own, such as days where it counts weeks."""

from collections.abc import Iterable, Mapping

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, Warn
from sir_cli.fitting.methods.search import best_point
from sir_cli.fitting.problem.posterior import Posterior
from sir_cli.fitting.problem.problem import Curves
from sir_cli.parameters import RECOVERY
from sir_cli.tables.cells.periods import WEEK

_PERIODS = ("kappa", "infectious_period", "latent_period", "stay", "delay")
_DAYS = {"week": WEEK, "month": 30}
# Few infections or stays last this many weeks or months, and most last at least this many days.
_SUSPICIOUS = {"week": 3, "month": 2}
_LONG_WAIT = 90  # days. Measures are seldom planned further ahead of the data, or of the measure before


def length_of_week(unit: str) -> float:
    return WEEK / _DAYS.get(unit, 1)


def warn_of_periods_in_days(numbers: Mapping[str, float], unit: str, warn: Warn) -> None:
    for name in _PERIODS:
        if unit in _SUSPICIOUS and (length := numbers.get(name, 0)) >= _SUSPICIOUS[unit]:
            flag = "--" + name.replace("_", "-")
            warn(
                f"the table counts {unit}s, so {flag} {length:g} is {length:g} {unit}s. "
                f"If you mean days, give {flag} {length:g}/{_DAYS[unit]}."
            )


def warn_of_rate_per_day(posterior: Posterior, point: Floats, unit: str, warn: Warn) -> None:
    """A slow recovery may be meant, so it is doubted only if the same rate per day fits clearly better."""
    rate = posterior.problem.fixed.get(RECOVERY, 0)
    if unit not in _SUSPICIOUS or not 0 < rate * _SUSPICIOUS[unit] <= 1:
        return
    converted = rate * _DAYS[unit]
    rival = posterior.with_curves(
        Curves(posterior.problem.with_fixed(**{RECOVERY: converted}), posterior.curves.series)
    )
    try:
        cost = rival.cost_at(best_point(rival))
    except InputError:  # no run is possible at that rate
        return
    points = len(posterior.curves.counts)
    if posterior.cost_at(point) - cost > rival.loss.allowed_rise(cost, points, points - len(point)):
        warn(
            f"the table counts {unit}s, so --{RECOVERY} {rate:g} is a rate per {unit}. The counts fit {rate:g} a day "
            f"better. If you mean that, give --{RECOVERY} {converted:g}."
        )


def warn_of_far_change(times: Iterable[float], duration: float, unit: str, warn: Warn) -> None:
    """`times` rise. A change soon after the data is a plan for the days ahead."""
    last = duration
    for time in times:
        if (time - last) * _DAYS.get(unit, 1) > _LONG_WAIT:
            warn(
                f"the change at t = {time:g} lies far beyond the data, which end at t = {duration:g}, so it does not "
                "affect the fit. Check its year, if it is a date. A number counts from the fit's start."
            )
            return
        last = max(last, time)
