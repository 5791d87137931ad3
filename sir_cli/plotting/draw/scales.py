"""Places along an axis: round ticks, contour levels, and a heatmap's cells."""

import math

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats

_SLACK = 1e-9  # keeps a tick that rounding has put just past an end


def round_ticks(low: float, high: float, most: int, whole: bool) -> list[float]:
    rough = (high - low) / most
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
    if whole:
        step = max(step, 1)
    first, last = math.ceil(low / step - _SLACK), math.floor(high / step + _SLACK)
    return [float(count * step) for count in range(first, last + 1)] or [low]


def contour_levels(low: float, high: float, log: bool, most: int = 10) -> list[float]:
    """Round levels, strictly between the ends."""
    if high <= low:
        return []
    if log:
        levels = [float(f"{low * (high / low) ** (step / (most + 1)):.1g}") for step in range(1, most + 1)]
    else:
        levels = round_ticks(low, high, most, whole=False)
    return sorted({level for level in levels if low < level < high})[:most]


def shrink(x: Floats, y: Floats, z: Floats, width: int, height: int) -> tuple[Floats, Floats, Floats]:
    """A grid of at most that size, in which each cell holds the highest of those it replaces."""
    columns, x_centres = _bins(x, width)
    rows, y_centres = _bins(y, height)
    highest = np.fmax.reduceat(z, rows, axis=0)
    return x_centres, y_centres, np.fmax.reduceat(highest, columns, axis=1)


def _bins(places: Floats, most: int) -> tuple[NDArray[np.int64], Floats]:
    """Cuts the places into at most so many runs. Returns where each starts, and its mean."""
    starts = np.unique(np.linspace(0, len(places), most, endpoint=False).astype(int))
    return starts, np.add.reduceat(places, starts) / np.diff(starts, append=len(places))


def cell_edges(centres: Floats, log: bool) -> Floats:
    """The edges of cells: halfway between neighbours, on the axis's own scale."""
    places = np.log(centres) if log else centres
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    edges = np.concatenate([places[:1] - halves[0], places[:-1] + halves[: len(places) - 1], places[-1:] + halves[-1]])
    return np.exp(edges) if log else edges
