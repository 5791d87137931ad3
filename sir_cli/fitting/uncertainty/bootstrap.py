"""95% intervals from refitting outbreaks that are drawn around the fitted curve."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.fitting.curves import Curves
from sir_cli.fitting.losses import ObservationModel, student_t95
from sir_cli.fitting.search.optimisers import descend_together
from sir_cli.fitting.uncertainty.profile import OPEN, Interval
from sir_cli.runs.replicates import Z95

# These limit memory. They also set the order of the random draws, so changing one changes what a seed gives.
_REFITS_PER_BATCH, _COUNTS_PER_BATCH = 250, 200_000
# A refit need only be exact beside the scatter among refits.
_RTOL, _ROUNDS, _TOLERANCE = 1e-7, 100, 1e-4


def refitted_points(
    curves: Curves, loss: ObservationModel, point: Floats, refits: int, seed: int, progress: Callable[[int], None]
) -> Floats:
    problem, random = curves.problem, np.random.default_rng(seed)
    means, inflation = curves.at(point), _inflation(curves)
    rough = Curves(problem.with_fixed(rtol=_RTOL), curves.series)
    batch_size = max(1, min(_REFITS_PER_BATCH, _COUNTS_PER_BATCH // len(means)))
    batches = []
    for done in range(0, refits, batch_size):
        size = min(batch_size, refits - done)
        counts = loss.sample(curves.counts, means, inflation, size, random)
        batches.append(descend_together(rough, loss, counts, np.tile(point, (size, 1)), _ROUNDS, _TOLERANCE))
        progress(done + size)
    return np.concatenate(batches)


def with_open_ends(drawn: Mapping[str, Interval], profiled: Mapping[str, Interval]) -> dict[str, Interval]:
    """Refits cannot show that an end is open, so an end that the profile leaves open stays so."""
    return {
        name: Interval(
            drawn[name].low if math.isfinite(low) else OPEN,
            drawn[name].high if math.isfinite(high) else OPEN,
        )
        for name, (low, high) in profiled.items()
    }


def _inflation(curves: Curves) -> float:
    """Residuals are smaller than the noise, as the curve was fitted to them, and give its size only roughly."""
    spare = curves.spare_points
    return math.sqrt(len(curves.counts) / spare) * student_t95(spare) / Z95
