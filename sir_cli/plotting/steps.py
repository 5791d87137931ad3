"""A parameter in force, held as the places at which it changes."""

import numpy as np

from sir_cli.arrays import Floats

MOST_MARKED_CHANGES = 199  # more would cover the picture, and say nothing


class Steps:
    """Arrives in pieces. It stops collecting once there are too many changes to mark."""

    def __init__(self) -> None:
        self.places: Floats = np.empty(0)
        self.values: Floats = np.empty(0)

    @property
    def is_crowded(self) -> bool:
        return len(self.places) > 1 + MOST_MARKED_CHANGES

    def add(self, x: Floats, y: Floats) -> None:
        if self.is_crowded:
            return
        known = np.isfinite(x) & np.isfinite(y)
        x, y = np.concatenate([self.places, x[known]]), np.concatenate([self.values, y[known]])
        changes = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)[: 2 + MOST_MARKED_CHANGES]
        self.places, self.values = x[changes], y[changes]
