"""Puts changes and stop rules in the kernel's terms: events."""

from collections.abc import Sequence
from typing import NamedTuple

from sir_cli import engine
from sir_cli.engine import OUTSIDE, Condition, Echo, Effect, Event, Numbers
from sir_cli.models.expressions import Expression
from sir_cli.models.model import INFECTIONS, Flow
from sir_cli.rows import MISSING, ONE, ZERO
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.schedules import Action, Change, Edge, Gauge

_NO_GAUGE = engine.Gauge(0, ONE, MISSING)
_NEVER = engine.Edge(MISSING, Condition.always, _NO_GAUGE)


class Stop(NamedTuple):
    """Ends a run at the first moment from `time` on at which the condition holds; never, where `time` is missing."""

    time: Numbers
    condition: Condition = Condition.always
    gauge: Gauge | None = None


class EventWriter:
    """Gathers in `outputs` the quantities that the kernel must compute for what it has written."""

    def __init__(self, batch: Batch, tallies: Sequence[str]) -> None:
        self._batch, self._model = batch, batch.model
        self._places = {name: place for place, name in enumerate(batch.model.compartments)}
        self._tally_places = {name: len(self._places) + place for place, name in enumerate(tallies)}
        self.outputs: dict[Expression, int] = {}

    def _output(self, quantity: Expression) -> int:
        return self.outputs.setdefault(quantity, len(self.outputs))

    def gauge(self, gauge: Gauge | None) -> engine.Gauge:
        return engine.Gauge(self._output(gauge.quantity), gauge.weight, gauge.level) if gauge else _NO_GAUGE

    def stop(self, stop: Stop) -> Event:
        begin = engine.Edge(self._batch.when_reached(stop.time), stop.condition, self.gauge(stop.gauge))
        return Event(begin, _NEVER, [engine.Action(Effect.stop, ZERO, ONE, ZERO)], MISSING, MISSING)

    def change(self, change: Change) -> Event:
        actions = [self._action(action) for action in change.actions]
        return Event(self._edge(change.begin), self._edge(change.end), actions, change.every, change.on_since)

    def _edge(self, edge: Edge) -> engine.Edge:
        condition = Condition.above if edge.above else Condition.below
        time = self._batch.when_reached(edge.time)
        return engine.Edge(time, condition if edge.gauge else Condition.always, self.gauge(edge.gauge))

    def _action(self, action: Action) -> engine.Action:
        written = engine.Action(
            Effect.move if action.move else Effect.change, action.parameter, action.factor, action.offset
        )
        if action.move:
            source, target = action.move
            written.sources = [self._places[name] for name in self._model.stages_of(source)]
            written.target, written.echoes = self._places[target], self._echoes(source, target)
        return written

    def _echoes(self, source: str, target: str) -> list[Echo]:
        """A move is counted, and admitted, as a flow between the same compartments is."""
        model, sources = self._model, self._model.stages_of(source)
        names = {flow.name for flow in model.flows if flow.source in sources and flow.target == target}
        if not model.infects(Flow(source, target, 0.0, "")):
            return [Echo(OUTSIDE, self._tallied(names))]
        shadows = [
            Echo(self._output(shadow.share), [self._places[shadow.compartment], *self._tallied({shadow.tally})])
            for shadow in model.shadows
        ]
        return [Echo(OUTSIDE, self._tallied({*names, INFECTIONS})), *shadows]

    def _tallied(self, names: set[str | None]) -> list[int]:
        return [place for name, place in self._tally_places.items() if name in names]
