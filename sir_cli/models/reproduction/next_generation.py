"""The next-generation matrix F·V⁻¹ and its spectral radius, for many scenarios at once.

F and V are Jacobians of the flows into and out of the infected compartments.
"""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import Gradient, evaluate, value_and_gradient
from sir_cli.models.expressions import Expression, polynomial_degree, substitute
from sir_cli.models.model import Flow, Model
from sir_cli.models.roles import with_headcounts
from sir_cli.rows import ZERO, all_true

# Two numbers of cases so small that a derivative which differs between them has no finite limit but 0.
_FEW, _FEWER = Numbers(1e-50), Numbers(1e-100)

Matrix = dict[tuple[str, str], Numbers]  # by row and column; entries that are left out are 0

_ENTRIES_HELD = 1 << 20


class Linearised(NamedTuple):
    """The matrices F and V. Entry (i, j) is a rate into or out of compartment i, per member of j."""

    infections: Matrix  # F: of people, from among the uninfected
    losses: Matrix  # V: all that leaves, less all else that arrives


def _as_it_is(name: str) -> str:
    return f"({name} as it is)"


@lru_cache(maxsize=32)
def _fluxes(model: Model) -> list[tuple[Flow, Expression]]:
    """One more case leaves a headcount as it is, so there the infected go by other names."""
    held = {name: _as_it_is(name) for name in model.infected}
    return [
        (flow, with_headcounts(flow.flux, model, lambda headcount: substitute(headcount, held)))
        for flow in model.flows
        if flow.source in model.infected or flow.target in model.infected
    ]


def linearise(model: Model, scope: Mapping[str, Numbers], step: Numbers | None = None) -> Linearised:
    """F and V for the first few cases. With a `step`, people leave as if the rates were held for that long."""
    scope = _with_held(model, scope)
    gradients = [(flow, _gradient_at_zero(flow, flux, model, scope)) for flow, flux in _fluxes(model)]
    return _jacobians(model, gradients if step is None else _slowed(gradients, step))


def linearise_as_it_is(model: Model, scope: Mapping[str, Numbers]) -> Linearised:
    """F and V per case, for as many cases as there are. They differ where a rate saturates, or treatment runs short."""
    scope = _with_held(model, scope)
    return _jacobians(model, [(flow, _gradient_per_case(flow, flux, model, scope)) for flow, flux in _fluxes(model)])


def _with_held(model: Model, scope: Mapping[str, Numbers]) -> dict[str, Numbers]:
    return {**scope, **{_as_it_is(name): scope[name] for name in model.infected}}


def _jacobians(model: Model, gradients: list[tuple[Flow, Gradient]]) -> Linearised:
    infections: Matrix = {}
    losses: Matrix = {}
    for flow, gradient in gradients:
        for name, derivative in gradient.items():
            if flow.source in model.infected:
                _add(losses, flow.source, name, derivative)
            if model.infects(flow):
                _add(infections, flow.target, name, derivative)
            elif flow.target in model.infected:
                _add(losses, flow.target, name, -derivative)
    return Linearised(infections, losses)


def _add(matrix: Matrix, row: str | None, column: str, derivative: Numbers) -> None:
    place = (row or "", column)
    matrix[place] = matrix[place] + derivative if place in matrix else derivative


def _gradient_at_zero(flow: Flow, flux: Expression, model: Model, scope: Mapping[str, Numbers]) -> Gradient:
    def at(cases: Numbers) -> tuple[Numbers, Gradient]:
        return value_and_gradient(flux, model.infected, {**scope, **dict.fromkeys(model.infected, cases)})

    if polynomial_degree(flux, model.infected) < math.inf:
        moving, gradient = at(ZERO)
    else:  # it may have a kink at 0, or be 0/0 there
        _, wide = at(_FEW)
        moving, narrow = at(_FEWER)
        gradient = {name: _limit(wide[name], narrow[name]) for name in narrow}
    if flow.source and flow.source in model.infected and flow.is_amount:
        # An amount that does not shrink with its source has no rate per case.
        gradient[flow.source] = (moving > _FEW).where(math.nan, gradient.get(flow.source, ZERO))
    return gradient


def _gradient_per_case(flow: Flow, flux: Expression, model: Model, scope: Mapping[str, Numbers]) -> Gradient:
    """What the flow moves now, shared among the cases who cause it."""
    at_zero = _gradient_at_zero(flow, flux, model, scope)
    leaves_the_infected = flow.source in model.infected
    if polynomial_degree(flux, model.infected) <= 1 and not (leaves_the_infected and flow.is_amount):
        return at_zero
    if flow.source and leaves_the_infected:
        cases = scope[flow.source]
        return {flow.source: (cases > 0).where(evaluate(flux, scope) / cases, at_zero.get(flow.source, ZERO))}
    uncaused, weights = value_and_gradient(flux, model.infected, {**scope, **dict.fromkeys(model.infected, _FEW)})
    weighted_cases = sum((weight * scope[name] for name, weight in weights.items()), ZERO)
    per_case = (evaluate(flux, scope) - uncaused) / weighted_cases
    return {
        name: (weighted_cases > _FEW**2).where(weight * per_case, at_zero[name]) for name, weight in weights.items()
    }


def _limit(wide: Numbers, narrow: Numbers) -> Numbers:
    settled = abs(narrow - wide) <= 1e-9 * abs(wide)
    return settled.where(narrow, (abs(narrow) < abs(wide)).where(0, narrow * math.inf))


def _slowed(gradients: list[tuple[Flow, Gradient]], step: Numbers) -> list[tuple[Flow, Gradient]]:
    """Of those who leave at the total rate k, only 1 - exp(-k·step) go in a step, and not k·step."""
    exits: dict[str | None, Numbers] = {}
    for flow, gradient in gradients:
        if flow.per_person and flow.source in gradient:
            exits[flow.source] = exits.get(flow.source, ZERO) + gradient[flow.source] * step
    slowed = []
    for flow, gradient in gradients:
        if flow.per_person and flow.source in exits:
            hazard = exits[flow.source]
            share = (-(-hazard).expm1() / hazard).fill(1)
            gradient = {name: derivative * share for name, derivative in gradient.items()}
        slowed.append((flow, gradient))
    return slowed


def flow_without_derivative(model: Model, scope: Mapping[str, Numbers]) -> Flow | None:
    """A flow that is infinitely fast per case, or no number, when there are few cases."""
    scope = _with_held(model, scope)
    for flow, flux in _fluxes(model):
        gradient = _gradient_at_zero(flow, flux, model, scope)
        if not all(all_true(abs(derivative) < math.inf) for derivative in gradient.values()):
            return flow
    return None


def spectral_radius(rates: Linearised, infected: Sequence[str]) -> Numbers:
    """The spectral radius of F·V⁻¹. Infinite where infection lasts, or grows, without infecting anyone."""
    if not rates.infections:
        return ZERO
    if len(infected) == 1:
        only = (infected[0], infected[0])
        loss = rates.losses.get(only, ZERO)
        return _unless_endless(rates.infections[only] / loss, loss < 0)
    # Loading NumPy takes as long as a whole run, so the usual small models do without.
    return _radius_of_two(rates, infected) if len(infected) == 2 else _radius_of_many(rates, infected)


def _unless_endless(radius: Numbers, endless: Numbers) -> Numbers:
    return endless.where(math.inf, radius) if endless.any() else radius


def _radius_of_two(rates: Linearised, infected: Sequence[str]) -> Numbers:
    def entries(matrix: Matrix) -> list[Numbers]:
        return [matrix.get((row, column), ZERO) for row in infected for column in infected]

    f11, f12, f21, f22 = entries(rates.infections)
    v11, v12, v21, v22 = entries(rates.losses)
    determinant = v11 * v22 - v12 * v21
    # F·V⁻¹, times the determinant.
    a, b, c, d = f11 * v22 - f12 * v21, f12 * v11 - f11 * v12, f21 * v22 - f22 * v21, f22 * v11 - f21 * v12
    radius = (a + d + ((a - d) * (a - d) + 4 * b * c).sqrt()) / 2 / determinant
    return _unless_endless(radius, (determinant < 0) | (v11 < 0))


def _radius_of_many(rates: Linearised, infected: Sequence[str]) -> Numbers:
    import numpy as np

    from sir_cli.arrays import Floats, as_array, as_column
    from sir_cli.models.reproduction.spectra import spectral_radii, times_spent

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
            radius = spectral_radii(stacked(rates.infections, rows)[:, entries] @ time_spent[:, :, entries])
        return as_column(np.where(endless & ~np.isnan(radius), np.inf, radius))

    step = max(1, _ENTRIES_HELD // len(infected) ** 2)
    parts = [radii(Numbers.count(first, min(step, size - first))) for first in range(0, size, step)]
    return Numbers.join(parts)
