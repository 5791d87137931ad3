"""Puts changes and stop rules in the kernel's terms: events."""

from collections.abc import Sequence
from typing import NamedTuple

from sir_cli import engine
from sir_cli.engine import OUTSIDE, Condition, Echo, Effect, Event, Numbers, Route
from sir_cli.errors import InputError
from sir_cli.models.expressions import Expression
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import INFECTIONS, Flow
from sir_cli.rows import MISSING, ONE, ZERO
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.changes.schedules import Action, Change, Edge, Gauge


class Stop(NamedTuple):
    """Ends a run at the first moment from `time` on at which the condition holds; never, where `time` is missing."""

    time: Numbers
    condition: Condition = Condition.always
    gauge: Gauge | None = None


class EventWriter:
    """Gathers in `outputs` the quantities that the kernel must compute for what it has written."""

    def __init__(self, batch: Batch, tallies: Sequence[str]) -> None:
        self._batch, self._model = batch, batch.model
        self._places = {name: place for place, name in enumerate(batch.model.state_names)}
        self._tally_places = {name: len(self._places) + place for place, name in enumerate(tallies)}
        self.outputs: dict[Expression, int] = {}

    def _output(self, quantity: Expression) -> int:
        return self.outputs.setdefault(quantity, len(self.outputs))

    def gauge(self, gauge: Gauge | None) -> engine.Gauge:
        return engine.Gauge(self._output(gauge.quantity), gauge.weight, gauge.level) if gauge else engine.NO_GAUGE

    def stop(self, stop: Stop) -> Event:
        begin = engine.Edge(self._batch.when_reached(stop.time), stop.condition, self.gauge(stop.gauge))
        return Event(begin, engine.at_time(MISSING), [engine.Action(Effect.stop, ZERO, ONE, ZERO)], MISSING)

    def change(self, change: Change) -> Event:
        actions = [self._action(action) for action in change.actions]
        return Event(self._edge(change.begin), self._edge(change.end), actions, change.every)

    def _edge(self, edge: Edge) -> engine.Edge:
        condition = Condition.above if edge.above else Condition.below
        time = self._batch.when_reached(edge.time)
        return engine.Edge(time, condition if edge.gauge else Condition.always, self.gauge(edge.gauge))

    def _action(self, action: Action) -> engine.Action:
        written = engine.Action(
            Effect.move if action.move else Effect.change, action.parameter, action.factor, action.offset
        )
        if action.move and action.amount is not None:
            written.routes = [self._route_of_amount(*action.move, action.amount)]
        elif action.move:
            (source, only), target = split_group(action.move[0]), action.move[1]
            keys = self._model.group_keys if only is None else [only]
            written.routes = [self._route(source, target, key) for key in keys]
        return written

    def _route_of_amount(self, store: str, target: str, amount: Expression) -> Route:
        """One person goes round within the store, and the amount is the echo of that."""
        if self._model.groups or self._batch.method.whole_people or len(self._model.stages_of(target)) > 1:
            raise InputError(
                f"a change of {self._model.title} is worked out from the state of its moment, which cannot be shared "
                "among groups, stages or whole people. Leave out --groups and --stages, and use --method rk45."
            )
        place = self._places[store]
        return Route([place], place, [Echo(self._output(amount), [self._places[target]])])

    def _route(self, source: str, target: str, key: str | None) -> Route:
        sources = [self._places[in_group(name, key)] for name in self._model.stages_of(source)]
        return Route(sources, self._places[in_group(target, key)], self._echoes(source, target, key))

    def _echoes(self, source: str, target: str, key: str | None) -> list[Echo]:
        """A move is counted, and admitted, as a flow between the same compartments is."""
        model, sources = self._model, self._model.stages_of(source)
        names = {flow.name for flow in model.flows if flow.source in sources and flow.target == target}
        if not model.infects(Flow(source, target, 0.0, "")):
            return [Echo(OUTSIDE, self._tallied(names, key))]
        shadows = [
            Echo(
                self._output(model.of_group(shadow.share, key)),
                [self._places[in_group(shadow.compartment, key)], *self._tallied({shadow.tally}, key)],
            )
            for shadow in model.shadows
        ]
        return [Echo(OUTSIDE, self._tallied({*names, INFECTIONS}, key)), *shadows]

    def _tallied(self, names: set[str | None], key: str | None) -> list[int]:
        """Those of everyone, and those of the group."""
        names = names | {in_group(name, key) for name in names if name}
        return [place for name, place in self._tally_places.items() if name in names]
