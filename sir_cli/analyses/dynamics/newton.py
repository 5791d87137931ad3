"""Newton's method on the equations, from many starts at once."""

import numpy as np

from sir_cli.analyses.dynamics.equations import Mask, Places, rows_of
from sir_cli.analyses.dynamics.space import NEGLIGIBLE, Space
from sir_cli.arrays import Floats

_MOST_STEPS = 60  # at a fold each step only halves the error
_PATIENCE, _NEAR = 25, 0.01  # after so many steps, a start that takes longer ones is given up
_LONGEST_STEP = 1  # times the compartment and its size together
_STEEPEST_FALL = 0.02  # the share of a strain's compartment that one step must leave
_DIED_OUT = 1e-15  # of its size
# As a share of the pace. It makes a step one of implicit Euler, which on a line of equilibria ends where a run would.
_DAMPING = 1e-11
_SETTLED, _ROUNDING, _BALANCED = 1e-7, 1e-14, 1e-7
ABOUT_ZERO = 1e-12  # of its size


def solve(space: Space, starts: Floats, scenarios: Places, members: Mask, is_deflated: Mask) -> Floats:
    """The equilibrium that each start leads to, or NaN.

    Where `is_deflated`, a strain that starts absent stays so. The equations of any other are divided by its cases, so
    that the state without them is no root, and one with very few is as easy to find as any.
    """
    points, active = starts.copy(order="F"), np.arange(len(starts))
    is_present = starts @ members.T > 0
    is_held = (~is_present & is_deflated[:, None]) @ members
    is_divided = (is_present & is_deflated[:, None]) @ members
    same_strain = (members.T @ members).astype(float)
    roots = np.full_like(points, np.nan)
    for turn in range(_MOST_STEPS):
        here, whose, divided = rows_of(points, active), scenarios[active], rows_of(is_divided, active)
        sizes, cases = rows_of(space.sizes, whose), (same_strain @ here.T).T
        per_case = np.where(divided, 1 / cases, 0)
        step = _step(space, here, whose, rows_of(is_held, active), per_case, same_strain)
        has_settled = (abs(step) <= np.where(divided, _SETTLED * cases, _SETTLED * here + _ROUNDING * sizes)).all(1)
        length = (abs(step) / (here + sizes)).max(axis=1)
        step /= np.maximum(1, length / _LONGEST_STEP)[:, None]
        points[active] = np.maximum(here + step, _STEEPEST_FALL * here * divided)
        roots[active[has_settled]] = points[active[has_settled]]
        is_astray = ~(length < (np.inf if turn < _PATIENCE else _NEAR))  # also if the step is no number
        is_lost = is_astray | (divided & (cases < _DIED_OUT * sizes)).any(axis=1)
        if not len(active := active[~has_settled & ~is_lost]):
            break
    if len(found := np.flatnonzero(~np.isnan(roots[:, 0]))):
        roots[found] = _checked(space, roots[found], scenarios[found])
    return roots


def _step(
    space: Space, points: Floats, scenarios: Places, is_held: Mask, per_case: Floats, same_strain: Floats
) -> Floats:
    """A pull towards the conserved sums takes the place of the equations that those make redundant."""
    gains, losses, matrix, _ = space.at(points, scenarios, with_jacobian=True)
    slopes, excess = gains - losses, space.excess(points, scenarios)
    sizes, diagonal = rows_of(space.sizes, scenarios), np.einsum("pii->pi", matrix)  # a view
    pull = space.pace[scenarios, None] * (per_case == 0)
    matrix -= np.multiply((slopes * per_case)[..., None], same_strain, order="F")
    matrix -= pull[..., None] * rows_of(space.conserved, scenarios)
    diagonal -= _DAMPING * pull
    np.copyto(matrix, 0, where=is_held[:, None] | is_held[..., None])
    diagonal += is_held
    step = _solutions(matrix, (pull * excess - slopes) * ~is_held)
    is_rounding = (abs(slopes) <= _ROUNDING * gains + NEGLIGIBLE * sizes) & (abs(excess) <= _ROUNDING * sizes)
    step[(is_rounding | is_held).all(axis=1)] = 0
    return step


def _solutions(matrices: Floats, sides: Floats) -> Floats:
    """NaN where a matrix is singular."""
    try:
        return np.asfortranarray(np.linalg.solve(matrices, sides[..., None])[..., 0], dtype=float)
    except np.linalg.LinAlgError:
        is_singular = ~(abs(np.linalg.slogdet(matrices)[0]) > 0)
        matrices[is_singular], sides[is_singular] = np.eye(sides.shape[1]), np.nan
        return _solutions(matrices, sides)


def _checked(space: Space, roots: Floats, scenarios: Places) -> Floats:
    """With exact zeros where nobody arrives, and NaN unless each compartment gains what it loses."""
    sizes = space.sizes[scenarios]
    is_tiny = roots < ABOUT_ZERO * sizes
    is_zero = is_tiny.copy()
    while True:
        points = np.where(is_zero, 0, roots)
        gains, losses, *_ = space.at(points, scenarios)
        is_fed = is_zero & (gains > NEGLIGIBLE * sizes)
        if not is_fed.any():
            break
        is_zero &= ~is_fed
    rounding = is_tiny * _ROUNDING * space.pace[scenarios, None] * sizes  # of the large ones, which these share
    is_balanced = abs(gains - losses) <= _BALANCED * gains + rounding + NEGLIGIBLE * sizes
    keeps_the_sums = abs(space.excess(points, scenarios)) <= _BALANCED * sizes
    return np.where((is_balanced & keeps_the_sums).all(axis=1, keepdims=True), points, np.nan)
