"""Checks the end of a fit with a changing beta, on which all that it says of today and the days ahead rests."""

import numpy as np

from sir_cli import status
from sir_cli.arrays import Floats
from sir_cli.errors import Warn
from sir_cli.fitting.changing.smoothing import Smoother
from sir_cli.fitting.problem.problem import Problem

_FALLING_ROWS = (1, 2, 4, 7)  # over which the last counts may fall away
_SUDDEN, _LEAST_FALL = 3.0, 0.2  # in standard deviations; as a share of the last count
_DRAWS_CHECKED = 200
_WORSE = 3  # times the squared residuals of the best curve, or of one that fits as the noise allows
_WEEKS_AHEAD, _TOO_WIDE = 4, 100  # the top of the band by then, over its middle


def warn_of_sudden_fall(smoother: Smoother, warn: Warn) -> None:
    """A score test of each series, for a reported share that falls over its last rows."""
    curves = smoother.posterior.curves
    for series, end in zip(curves.series, np.cumsum(curves.lengths), strict=True):
        if not series.measure.is_per_interval:
            continue
        lengths = [
            rows
            for rows in _FALLING_ROWS
            if rows == 1 or series.times[-1] - series.since[-rows:][0] <= smoother.pace.week
        ]
        shapes = np.zeros((len(lengths), len(curves.counts)))
        for shape, rows in zip(shapes, lengths, strict=True):
            rows = min(rows, len(series.counts))
            shape[end - rows : end] = (np.arange(1, rows + 1) / rows) ** 2
        effects, errors = smoother.effects_of(shapes)
        if ((effects < -_SUDDEN * errors) & (effects < np.log1p(-_LEAST_FALL))).any():
            warn(
                f"the last counts of {series.measure.name} fall suddenly, which lowers today's rt. If they are "
                "incomplete, say how far with --incomplete, or leave them out with --to."
            )


def judge_draws(smoother: Smoother, problem: Problem, points: Floats, today: float, warn: Warn) -> int:
    """`points` go on past the data, as `problem` does."""
    posterior, points = smoother.posterior, points[:_DRAWS_CHECKED]
    middle = np.nanmedian(posterior.curves(points[:, : len(smoother.point)]), axis=0)
    of_draws, of_best = (
        float(np.mean(posterior.standard_residuals(posterior.counts, x) ** 2)) for x in (middle, smoother.means)
    )
    if not of_draws < _WORSE * max(of_best, 1):
        warn(
            "unconverged: the draws miss the counts, as these determine too little. Raise --beta-every, or fix more "
            "parameters, such as --recovered after --from."
        )
        return status.UNCONVERGED
    run = problem.run(points, np.array([0, today + _WEEKS_AHEAD * smoother.pace.week]), [])
    assert run is not None
    usual, high = np.nanquantile(run.infected(None)[:, -1], [0.5, 0.975]).tolist()
    if high > _TOO_WIDE * max(usual, 1):
        warn(
            f"the band is too wide to use: in {_WEEKS_AHEAD} weeks it reaches {high / max(usual, 1):.0f} times its "
            "middle. If reporting changed, begin after that with --from; otherwise raise --beta-every."
        )
    return status.OK
