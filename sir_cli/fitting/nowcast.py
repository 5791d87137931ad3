"""What the incomplete counts will come to: those that are in, and those that the fit still expects."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.estimate import Estimate
from sir_cli.fitting.methods.draws import ParameterSample
from sir_cli.fitting.series import Series


def nowcasts(found: Estimate, shown: Series, sample: ParameterSample | None, random: np.random.Generator) -> Floats:
    """For the table's own column in `shown`: a row for the best fit, or one with noise for each draw."""
    points = found.point[None] if sample is None else sample.points
    to_come = np.zeros((len(points), len(shown.times)))
    if (incomplete := found.outbreak.incomplete.get(shown.measure)) is not None:
        rest = incomplete._replace(shares_in=1 - incomplete.completeness)
        if sample is None:
            counts = found.posterior.curves.for_rows(rest)(points)
        else:
            _, counts = found.posterior.new_counts(rest, points, sample.noise, random)
        to_come[:, shown.times.searchsorted(rest.times)] = np.maximum(counts, 0)
    return np.asarray(shown.counts + (to_come.cumsum(axis=1) if shown.measure.is_running_total else to_come))
