"""Reproduction numbers from the next-generation matrix F·V⁻¹ (van den Driessche and Watmough, 2002)."""

from collections.abc import Mapping, Sequence
from functools import reduce

from sir_cli.engine import Numbers
from sir_cli.models.evaluation import derivative, evaluate
from sir_cli.models.model import Model

Matrix = list[list[Numbers]]

_ZERO = Numbers(0)
_SQUARINGS = 56


def basic_reproduction_number(model: Model, values: Mapping[str, Numbers]) -> Numbers:
    """Among a population that nobody has yet infected, with the rates of t = 0."""
    everyone = values["population"]
    untouched = {**values, "susceptible": everyone, "infected": _ZERO, "recovered": _ZERO}
    state = [
        _ZERO if name in model.infected else evaluate(model.initial[name], untouched) for name in model.compartments
    ]
    healthy = model.total(model.compartments, state)
    return effective_reproduction_number(model, [count * (everyone / healthy) for count in state], values, _ZERO)


def effective_reproduction_number(
    model: Model, state: Sequence[Numbers], parameters: Mapping[str, Numbers], time: Numbers
) -> Numbers:
    """The cases that one more case would cause, if the susceptibles stayed as they are in `state`."""
    scope = model.scope(state, parameters, time) | dict.fromkeys(model.infected, _ZERO)
    size = len(model.infected)
    births: Matrix = [[_ZERO] * size for _ in range(size)]
    losses: Matrix = [[_ZERO] * size for _ in range(size)]
    position = {name: index for index, name in enumerate(model.infected)}
    for flow in model.flows:
        source, target = position.get(flow.source or ""), position.get(flow.target or "")
        for j, name in enumerate(model.infected):
            slope = None if source is target is None else derivative(flow.flux, name, scope)
            if slope is None:
                continue
            if source is not None:
                losses[source][j] = losses[source][j] + slope
            if target is not None and model.infects(flow):
                births[target][j] = births[target][j] + slope
            elif target is not None:
                losses[target][j] = losses[target][j] - slope
    # Only the compartments that people enter on infection add to the spectrum.
    entries = sorted({position[flow.target] for flow in model.flows if flow.target and model.infects(flow)})
    time_spent = _solve(losses, entries)
    generations = [[_dot(births[i], column) for column in time_spent] for i in entries]
    return _spectral_radius(generations).significant(15) if entries else _ZERO


def lets_infection_in(model: Model, values: Mapping[str, Numbers], state: Sequence[Numbers]) -> bool:
    """Whether people can be infected while nobody is."""
    scope = model.scope(state, values, _ZERO) | dict.fromkeys(model.infected, _ZERO)
    return any((evaluate(flow.flux, scope) > 0).any() for flow in model.flows if model.infects(flow))


def _dot(left: Sequence[Numbers], right: Sequence[Numbers]) -> Numbers:
    terms = (a * b for a, b in zip(left, right, strict=True) if a is not _ZERO and b is not _ZERO)
    return reduce(Numbers.__add__, terms, _ZERO)


def _solve(matrix: Matrix, wanted: Sequence[int]) -> Matrix:
    """The wanted columns of the inverse. V is an M-matrix, so elimination needs no pivoting."""
    size = len(matrix)
    rows = [[*row, *(Numbers(1) if i == j else _ZERO for j in wanted)] for i, row in enumerate(matrix)]
    for i in range(size):
        pivot = rows[i][i]
        rows[i] = [entry if entry is _ZERO else entry / pivot for entry in rows[i]]
        for k in range(size):
            if k != i and (factor := rows[k][i]) is not _ZERO:
                rows[k] = [a if b is _ZERO else a - factor * b for a, b in zip(rows[k], rows[i], strict=True)]
    return [[row[size + j] for row in rows] for j in range(len(wanted))]


def _spectral_radius(matrix: Matrix) -> Numbers:
    if len(matrix) == 1:
        return matrix[0][0]
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        return (a + d + ((a - d) * (a - d) + 4 * b * c).sqrt()) / 2
    # Gelfand's formula by repeated squaring, which also holds where power iteration would cycle.
    log_radius, vanished = _ZERO, _ZERO
    for squarings in range(_SQUARINGS):
        norm = reduce(Numbers.__add__, (abs(entry) for row in matrix for entry in row))
        vanished = vanished | norm.equals(0)
        log_radius = log_radius + norm.log() / 2**squarings
        matrix = [[entry / norm for entry in row] for row in matrix]
        matrix = [[_dot(row, column) for column in zip(*matrix, strict=True)] for row in matrix]
    return vanished.where(0, log_radius.exp())
