"""A model's differential equations and their exact Jacobian, at many points at once."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers
from sir_cli.models.compiler import written_out_rates
from sir_cli.models.compiler.groups import FIRST_SHARE
from sir_cli.models.evaluation import value_and_gradient
from sir_cli.models.expressions import Expression, names_in, with_operands
from sir_cli.models.groups import SIZE, in_group
from sir_cli.models.groups.mixing import CRADLE, SCALE, SHARE
from sir_cli.models.model import NOBODY, Flow, Model
from sir_cli.models.roles import living

Places = NDArray[np.intp]
Mask = NDArray[np.bool_]
_Cell = TypeVar("_Cell", bound=np.generic)

# An amount, such as the doses, flows until its source is empty. To keep that continuous, it takes at most this
# multiple of the source a day.
DRAINING = 1e9


class Slopes(NamedTuple):
    """Each has a row for each point."""

    gains: Floats  # people a day into each of the unknowns
    losses: Floats
    jacobian: Floats
    counted: Floats  # people a day into each of the kernel's compartments that is a counter


class Equations:
    """The unknowns are the kernel's compartments, without the counters and without groups that stay empty.

    A counter, such as the dead, is a compartment that no rate uses and that takes nobody from a closed population.
    """

    def __init__(self, model: Model, values: Mapping[str, Numbers]) -> None:
        self.model, self._width = model, len(model.group_keys)
        self._pooled: dict[Expression, str] = {}  # the names of the sums over groups, inner ones first
        rates = written_out_rates(model)
        self._fluxes = [self._named(_flux(flow, rate)) for flow, rate in zip(model.flows, rates, strict=True)]
        used = set().union(*map(names_in, [*self._fluxes, *self._pooled]))
        self._inputs = {name: table for name, table in _inputs(model, values).items() if name in used}
        self._blocks = {
            name: slice(place * self._width, (place + 1) * self._width) for place, name in enumerate(model.compartments)
        }
        counters = [name not in used and not (model.is_closed and name in model.people) for name in model.compartments]
        self._is_counter = np.repeat(counters, self._width)
        self.moves = _moves(model, values)
        self._movers = living(model) if self.moves.any() else []
        is_peopled = np.isin(
            np.arange(len(self._is_counter)) % self._width, model.groups.peopled if model.groups else 0
        )
        self.places: Places = np.flatnonzero(is_peopled & ~self._is_counter)

    def _named(self, expression: Expression) -> Expression:
        inner = with_operands(expression, self._named)
        if isinstance(inner, tuple) and inner[0] in ("total", "mix"):
            return self._pooled.setdefault(inner, f"(pooled {len(self._pooled)})")
        return inner

    def at(self, points: Floats, scenarios: Places, with_jacobian: bool = False) -> Slopes:
        """`scenarios` says whose parameters hold at each point."""
        count, size = len(points), len(self._is_counter)
        state, gains, losses = (np.zeros((count, size), order="F") for _ in range(3))
        state[:, self.places] = points
        scope = {name: as_column(state[:, block].ravel()) for name, block in self._blocks.items()}
        for name, table in self._inputs.items():
            scope[name] = self._column(table if len(table) == 1 else table[scenarios], count)
        derivatives: dict[str, Floats] = {}  # of the pooled values, by point, group and compartment
        varying = [*self._blocks, *self._pooled.values()] if with_jacobian else []

        def with_derivative(expression: Expression) -> tuple[Floats, Floats]:
            value, gradient = value_and_gradient(expression, varying, scope)
            derivative = np.zeros((count, self._width, size if with_jacobian else 0), order="F")
            for name, partial in gradient.items():
                if name in derivatives:
                    derivative += self._table(partial, count)[..., None] * derivatives[name]
                else:
                    own = np.einsum("pgg->pg", derivative[..., self._blocks[name]])  # a view of the diagonal
                    own += self._table(partial, count)
            return self._table(value, count), derivative

        for pooled, name in self._pooled.items():
            assert isinstance(pooled, tuple)
            value, derivative = with_derivative(pooled[1])
            weights = self._weights(pooled)
            scope[name], derivatives[name] = self._column(value @ weights.T, count), weights @ derivative

        jacobian = np.zeros((count, size, size if with_jacobian else 0), order="F")
        for flow, flux in zip(self.model.flows, self._fluxes, strict=True):
            value, derivative = with_derivative(flux)
            forward, backward = np.maximum(value, 0), np.maximum(-value, 0)
            for end, sign in ((flow.source, -1), (flow.target, 1), (flow.shadow and flow.shadow.compartment, 1)):
                if end:
                    block = self._blocks[end]
                    gains[:, block] += forward if sign > 0 else backward
                    losses[:, block] += backward if sign > 0 else forward
                    add = np.add if sign > 0 else np.subtract
                    add(jacobian[:, block], derivative, out=jacobian[:, block])
        for block in map(self._blocks.__getitem__, self._movers):
            moves = self.moves[scenarios % len(self.moves)]
            leaving = moves.sum(axis=2)
            gains[:, block] += np.einsum("pi,pij->pj", state[:, block], moves)
            losses[:, block] += leaving * state[:, block]
            if with_jacobian:
                jacobian[:, block, block] += moves.transpose(0, 2, 1) - leaving[..., None] * np.eye(self._width)
        counted = self._is_counter * abs(gains - losses)
        if with_jacobian and len(self.places) < size:
            jacobian = jacobian.T[self.places[:, None], self.places].T
        return Slopes(gains.T[self.places].T, losses.T[self.places].T, jacobian, counted)

    def _weights(self, pooled: tuple[str, Expression, Expression]) -> Floats:
        """What each group takes of the value of each."""
        operation, _, setting = pooled
        if operation == "total":
            return np.ones((1, self._width))
        assert self.model.groups is not None and isinstance(setting, float)
        return np.array(list(self.model.groups.table.contacts.values())[int(setting)])

    def _column(self, table: Floats, count: int) -> Numbers:
        """An entry for each group of each point, or one for all."""
        return as_column((table if table.size == 1 else np.broadcast_to(table, (count, self._width))).ravel())

    def _table(self, column: Numbers, count: int) -> Floats:
        array = as_array(column)
        return np.broadcast_to(array, (count, self._width)) if len(array) == 1 else array.reshape(count, self._width)


def _flux(flow: Flow, rate: Expression) -> Expression:
    if flow.source is None:
        return rate
    return ("*", rate, flow.source) if flow.per_person else ("min", rate, ("*", DRAINING, flow.source))


def rows_of(table: NDArray[_Cell], rows: Places) -> NDArray[_Cell]:
    """Stored column by column, as NumPy is several times slower along the few unknowns than along the many points."""
    return table.T.take(rows, axis=-1).T


def side_by_side(columns: list[Numbers]) -> Floats:
    """A row for each scenario, or one for all."""
    return np.column_stack(np.broadcast_arrays(*map(as_array, columns)))


def _moves(model: Model, values: Mapping[str, Numbers]) -> Floats:
    """The daily rates from group to group, for each scenario or for all."""
    moves = np.zeros((1, len(model.group_keys), len(model.group_keys)))
    for weight, matrix in model.groups.table.moves.items() if model.groups else ():
        moves = moves + np.array(matrix) * (as_array(values[weight])[:, None, None] if weight else 1)
    return moves


def _inputs(model: Model, values: Mapping[str, Numbers]) -> dict[str, Floats]:
    """All else that a rate may name, by scenario and group."""
    values = model.groups.filled(values) if model.groups else values
    tables = {name: side_by_side([values[name]]) for name in (*model.parameters, "population")}
    if groups := model.groups:
        tables |= {in_group(name, ""): side_by_side([values[x] for x in groups.parts(name)]) for name in groups.varying}
        constants = {SHARE: groups.shares, FIRST_SHARE: groups.shares, SCALE: groups.scales, CRADLE: groups.cradle}
        tables |= {name: np.array([row]) for name, row in constants.items()}
        tables[SIZE] = np.maximum(tables["population"] * tables[SHARE], NOBODY)
    return tables
