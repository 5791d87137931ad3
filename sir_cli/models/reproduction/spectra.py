"""Linear algebra for stacks of next-generation matrices. No matrix's result depends on the others."""

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats

_SMALL = 8  # up to this size, finding all eigenvalues costs no more than iterating
_ROUNDS, _STEPS_PER_ROUND = 12, 12
_TOLERANCE = 4e-15  # the rounding of a sum of some hundred terms


def times_spent(losses: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """V⁻¹ for each matrix, and where infection never ends, so that there is none. Unknown rates give NaN."""
    unknown = np.asarray(~np.isfinite(losses).all(axis=(1, 2)))
    identity = np.eye(losses.shape[1])
    losses = np.where(unknown[:, None, None], identity, losses)
    endless = np.linalg.slogdet(losses)[0] <= 0
    losses[endless] = identity
    inverses = np.linalg.inv(losses).astype(float, copy=False)
    endless |= (inverses.sum(axis=1) <= 0).any(axis=1)
    inverses[unknown] = np.nan
    return inverses, endless


def spectral_radii(matrices: Floats) -> Floats:
    """Each matrix's spectral radius. NaN where an entry is no finite number."""
    radii = np.full(len(matrices), np.nan)
    pending = np.flatnonzero(np.isfinite(matrices).all(axis=(1, 2)))
    if matrices.shape[1] == 1:
        return np.where(np.isfinite(matrices[:, 0, 0]), matrices[:, 0, 0], np.nan)
    if matrices.shape[1] > _SMALL:
        radii[pending] = _power_iteration(matrices[pending])
        pending = pending[np.isnan(radii[pending])]
    radii[pending] = np.abs(np.linalg.eigvals(matrices[pending])).max(axis=1)
    return radii


def _power_iteration(matrices: Floats) -> Floats:
    """Spectral radii by power iteration, until the Collatz-Wielandt bounds meet. NaN where they do not."""
    radii, pending = np.full(len(matrices), np.nan), np.arange(len(matrices))
    with np.errstate(all="ignore"):
        scales = matrices.sum(axis=2).max(axis=1)
        matrices = matrices / scales[:, None, None]
        vectors = np.ones((*matrices.shape[:2], 1))
        for _ in range(_ROUNDS):
            for _ in range(_STEPS_PER_ROUND):
                before, vectors = vectors, matrices @ vectors
            growth = vectors / before
            least, most = growth.min(axis=(1, 2)), growth.max(axis=(1, 2))
            converged = (most - least <= _TOLERANCE * most) & (matrices >= 0).all(axis=(1, 2))
            radii[pending[converged]] = ((least + most) / 2 * scales[pending])[converged]
            if converged.all():
                break
            if converged.any():
                pending, matrices, vectors = pending[~converged], matrices[~converged], vectors[~converged]
            vectors = vectors / vectors.max(axis=1, keepdims=True)
    return radii
