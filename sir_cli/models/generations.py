"""The spectral radius of a next-generation matrix F·V⁻¹, for many scenarios at once."""

import math
from collections.abc import Sequence

from sir_cli.engine import Numbers
from sir_cli.models.linearisation import Linearised, Matrix
from sir_cli.rows import ZERO

_ENTRIES_HELD = 1 << 20


def spectral_radius(rates: Linearised, infected: Sequence[str]) -> Numbers:
    """Infinite where infection lasts, or grows, without infecting anyone."""
    if not rates.infections:
        return ZERO
    if len(infected) == 1:
        only = (infected[0], infected[0])
        return _unless_endless(rates.infections[only] / rates.losses.get(only, ZERO), rates.losses.get(only, ZERO) < 0)
    # Loading NumPy takes as long as a whole run, so the usual small models do without.
    return _of_two(rates, infected) if len(infected) == 2 else _of_many(rates, infected)


def _unless_endless(radius: Numbers, endless: Numbers) -> Numbers:
    return endless.where(math.inf, radius) if endless.any() else radius


def _of_two(rates: Linearised, infected: Sequence[str]) -> Numbers:
    def entries(matrix: Matrix) -> list[Numbers]:
        return [matrix.get((row, column), ZERO) for row in infected for column in infected]

    f11, f12, f21, f22 = entries(rates.infections)
    v11, v12, v21, v22 = entries(rates.losses)
    determinant = v11 * v22 - v12 * v21
    # F·V⁻¹, times the determinant.
    a, b, c, d = f11 * v22 - f12 * v21, f12 * v11 - f11 * v12, f21 * v22 - f22 * v21, f22 * v11 - f21 * v12
    radius = (a + d + ((a - d) * (a - d) + 4 * b * c).sqrt()) / 2 / determinant
    return _unless_endless(radius, (determinant < 0) | (v11 < 0))


def _of_many(rates: Linearised, infected: Sequence[str]) -> Numbers:
    import numpy as np

    from sir_cli.arrays import Floats, as_array, as_column
    from sir_cli.models.spectra import largest_eigenvalues, times_spent

    position = {name: index for index, name in enumerate(infected)}
    # Only the compartments that people enter on infection add to the spectrum.
    entries = sorted({position[row] for row, _ in rates.infections})
    size = max(len(column) for matrix in rates for column in matrix.values())

    def stacked(matrix: Matrix, rows: Numbers) -> Floats:
        stack = np.zeros((len(rows), len(infected), len(infected)))
        for (row, column), values in matrix.items():
            stack[:, position[row], position[column]] = as_array(values.take(rows))
        return stack

    def radii(rows: Numbers) -> Numbers:
        time_spent, endless = times_spent(stacked(rates.losses, rows))
        with np.errstate(invalid="ignore"):
            radius = largest_eigenvalues(stacked(rates.infections, rows)[:, entries] @ time_spent[:, :, entries])
        return as_column(np.where(endless & ~np.isnan(radius), np.inf, radius))

    step = max(1, _ENTRIES_HELD // len(infected) ** 2)
    parts = [radii(Numbers.count(first, min(step, size - first))) for first in range(0, size, step)]
    return Numbers.join(parts)
