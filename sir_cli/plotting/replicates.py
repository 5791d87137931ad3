"""Tells drawn parameters from swept ones, by their values."""

import numpy as np
from numpy.typing import ArrayLike

from sir_cli.arrays import Floats


def _codes(values: ArrayLike) -> Floats:
    return np.unique(values, return_inverse=True)[1].astype(float)


def follows(values: ArrayLike, replicates: ArrayLike) -> bool:
    """Whether a column changes from one draw, or one quantile, to the next.

    A swept value occurs with every draw, and a drawn value with one. So of all the pairs of a value and a draw, a
    swept column has every one, and a drawn column at most half.
    """
    own, theirs = _codes(values), _codes(replicates)
    count = theirs.max() + 1
    return bool(2 * len(np.unique(own * count + theirs)) <= (own.max() + 1) * count)


def are_counted(values: Floats) -> bool:
    """As draws are. A user's own column of the same name may hold anything."""
    return bool(((values >= 1) & (values == values.round())).all())


def rank_correlation(x: Floats, y: Floats) -> float:
    """Its size, without the sign. 0 if either does not vary."""
    known = np.isfinite(x) & np.isfinite(y)
    ranks = [_codes(values[known]) for values in (x, y)]
    return abs(float(np.corrcoef(ranks[0], ranks[1])[0, 1])) if all(one.any() for one in ranks) else 0.0
