"""What the eigenvalues of the Jacobian say about equilibria."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.analyses.dynamics.equations import DRAINING, Mask, Places
from sir_cli.analyses.dynamics.space import Space, Strains
from sir_cli.arrays import Floats

_ZERO = 1e-11  # of the pace; a smaller eigenvalue is rounding
_REAL = 1e-4  # of an eigenvalue. Rounding splits one that occurs three times by nearly so much
_FAST = 1e4  # times the pace
_UNBOUNDED = 1e20  # a rate per case that has no finite limit, as in sqrt(I), comes out above this


class Stability(NamedTuple):
    growth_rate: Floats
    period: Floats
    is_on_a_line: Mask
    degree: Floats  # its index among the strains that it has: 0 if another absent kind can grow, NaN if degenerate
    invaders: Mask  # by strain: it is absent, and would grow
    is_drained: Mask  # by unknown: an amount takes all who arrive


def judge(space: Space, points: Floats, scenarios: Places, strains: Strains) -> Stability:
    jacobian, pace = space.at(points, scenarios, with_jacobian=True).jacobian, space.pace[scenarios, None]
    jacobian = np.nan_to_num(jacobian, posinf=_UNBOUNDED**2, neginf=-(_UNBOUNDED**2))
    leaving = -jacobian.diagonal(axis1=1, axis2=2)
    is_drained = leaving >= DRAINING / 2
    jacobian *= np.where(is_drained, _FAST * pace / leaving, 1)[:, None]  # or its rounding would swamp the rest

    # The matrix is block triangular: absent strains grow or fade by themselves, across the face of the others.
    is_present = (points @ strains.members.T > 0) @ strains.spreads_to | strains.is_imported
    is_absent = ~is_present @ strains.members
    far = pace + 2 * points.shape[1] * abs(jacobian * ~is_absent[:, None]).sum(axis=1).max(axis=1, keepdims=True)
    # This takes the eigenvalues of the conserved sums from 0 to below all others, which stay as they are.
    reduced = jacobian - far[..., None] * space.conserved[scenarios]
    within = _eigenvalues(reduced, ~is_absent, pace)
    is_flat = within == 0  # along a line of equilibria
    across = np.full(is_present.shape, -np.inf)
    for number, strain in enumerate(strains.members):
        rows = ~is_present[:, number]
        own = jacobian[rows][:, strain][..., strain]
        across[rows, number] = _rounded(np.linalg.eigvals(own), pace[rows]).real.max(axis=1)

    is_shown = ~is_flat & (within.real > -far / (1.5 * points.shape[1]))
    eigenvalues = np.hstack([np.where(is_shown, within, -np.inf), across])
    leading = eigenvalues[np.arange(len(points)), eigenvalues.real.argmax(axis=1)]
    growth = np.where(leading.real > _UNBOUNDED, np.inf, leading.real)
    period = np.where(abs(leading.imag) > _REAL * abs(leading), 2 * np.pi / abs(leading.imag), np.nan)

    is_invaded = (_eigenvalues(jacobian, (points == 0) & ~is_absent, pace).real > 0).any(axis=1)
    degree = np.where(is_invaded, 0, (-1.0) ** (within.real > 0).sum(axis=1))
    is_on_a_line = is_flat.any(axis=1)
    degree[is_on_a_line | (across == 0).any(axis=1)] = np.nan
    return Stability(growth, period, is_on_a_line, degree, across > 0, is_drained)


def _eigenvalues(matrices: Floats, is_kept: Mask, pace: Floats) -> NDArray[np.complex128]:
    """Of the rows and columns that are kept, and -inf for each of the others."""
    eigenvalues = np.full(is_kept.shape, -np.inf, dtype=complex)
    patterns, which = np.unique(is_kept, axis=0, return_inverse=True)
    for number, kept in enumerate(patterns):
        rows = which == number
        eigenvalues[rows, : kept.sum()] = _rounded(np.linalg.eigvals(matrices[rows][:, kept][..., kept]), pace[rows])
    return eigenvalues


def _rounded(eigenvalues: NDArray[np.inexact], pace: Floats) -> NDArray[np.complex128]:
    """With 0 for the parts that are only rounding."""
    real, imaginary = (np.where(abs(part) < _ZERO * pace, 0, part) for part in (eigenvalues.real, eigenvalues.imag))
    return np.asarray(real + 1j * imaginary)
