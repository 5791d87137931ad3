"""Places along an axis: round ticks, contour levels, and a heatmap's cells."""

import math

import numpy as np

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
    """Strictly between the ends."""
    if high <= low:
        return []
    if log:
        levels = [float(f"{low * (high / low) ** (step / (most + 1)):.1g}") for step in range(1, most + 1)]
    else:
        levels = round_ticks(low, high, most, whole=False)
    return sorted({level for level in levels if low < level < high})[:most]


def shrink(x: Floats, y: Floats, z: Floats, width: int, height: int) -> tuple[Floats, Floats, Floats]:
    """A grid of at most that size, in which each cell holds the highest of those it replaces."""
    columns, rows = (
        np.unique(np.linspace(0, len(v), n, endpoint=False).astype(int)) for v, n in ((x, width), (y, height))
    )
    centres = [np.add.reduceat(v, starts) / np.diff(starts, append=len(v)) for v, starts in ((x, columns), (y, rows))]
    return centres[0], centres[1], np.fmax.reduceat(np.fmax.reduceat(z, rows, axis=0), columns, axis=1)


def cell_edges(centres: Floats, log: bool) -> Floats:
    """Halfway between neighbours, on the axis's own scale."""
    places = np.log(centres) if log else centres
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    edges = np.concatenate([places[:1] - halves[0], places[:-1] + halves[: len(places) - 1], places[-1:] + halves[-1]])
    return np.exp(edges) if log else edges
