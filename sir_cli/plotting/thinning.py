"""Reduces any number of points to what a picture can show, keeping every peak and trough."""

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.plotting.options import Limits

_BUCKETS = 1500  # more than a panel has pixels across
_MOST_HELD = 8 * _BUCKETS  # room to grow, so that thinning is rare


def thin(x: Floats, y: Floats, log_x: bool = False) -> tuple[Floats, Floats]:
    """The lowest and highest point in each narrow slice of x, and both ends, in their original order."""
    if len(x) <= 2 * _BUCKETS:
        return x, y
    position = np.log(np.maximum(x, x[x > 0].min())) if log_x and (x > 0).any() else x
    slices = ((position - position.min()) / (np.ptp(position) or 1) * _BUCKETS).astype(int)
    order = np.argsort(slices, kind="stable")
    starts = np.flatnonzero(np.diff(slices[order], prepend=-1))
    sizes = np.diff(starts, append=len(x))
    keep = [np.array([0, len(x) - 1])]
    for extreme in (np.minimum, np.maximum):
        extremes = extreme.reduceat(y[order], starts)
        matches = np.flatnonzero(y[order] == np.repeat(extremes, sizes))
        keep.append(order[matches[np.searchsorted(matches, starts)]])
    rows = np.unique(np.concatenate(keep))
    return x[rows], y[rows]


def thin_around(x: Floats, y: Floats, log_x: bool, limits: Limits) -> tuple[Floats, Floats]:
    """The stretch between the limits fills the picture, so it gets slices of its own."""
    ends = [end for end in limits if end is not None]
    if not ends or (np.diff(x) < 0).any():
        return thin(x, y, log_x)
    cuts = x.searchsorted(ends)
    stretches = zip(np.split(x, cuts), np.split(y, cuts), strict=True)
    xs, ys = zip(*(thin(*stretch, log_x) for stretch in stretches), strict=True)
    return np.concatenate(xs), np.concatenate(ys)


class Trace:
    """A curve that arrives in pieces, held in constant memory."""

    def __init__(self, log_x: bool = False, limits: Limits = (None, None)) -> None:
        self._log_x, self._limits = log_x, limits
        self.largest_jump = 0.0  # from one row to the next, which thinning would overstate
        self._x: Floats = np.empty(0)
        self._y: Floats = np.empty(0)

    def add(self, x: Floats, y: Floats) -> None:
        drawable = np.isfinite(x) & np.isfinite(y)
        jumps = abs(np.diff(np.concatenate([self._y[-1:], y[drawable]])))
        self.largest_jump = float(jumps.max(initial=self.largest_jump))
        self._x, self._y = np.concatenate([self._x, x[drawable]]), np.concatenate([self._y, y[drawable]])
        if len(self._x) > _MOST_HELD:
            self._x, self._y = self.points()

    @property
    def size(self) -> int:
        """About how many points would be drawn."""
        return min(len(self._x), 2 * _BUCKETS)

    def points(self) -> tuple[Floats, Floats]:
        return thin_around(self._x, self._y, self._log_x, self._limits)
