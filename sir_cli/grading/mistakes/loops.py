"""The body of a student's loop, written as a model so that the kernel can run it.

A loop that goes wrong need not conserve people, so it is no set of flows. But any step from one state to the next is
Euler's step of a model in which each compartment gains (after - before)/dt.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import permutations, product
from typing import NamedTuple, TypeVar

from sir_cli.methods import EULER
from sir_cli.models.expressions import Expression, operands, substitute, sum_of
from sir_cli.models.model import NOBODY, Flow, Model
from sir_cli.scenarios.batch import Batch

MOST_PERMUTED = 4  # of more equations or flows than this, only the usual orders are tried
MOST_COMPARTMENTS = 12
_MOST_TERMS = 4000  # in all of a loop's expressions, which grow with each new value that they use
_HAIR = 1e-9  # by which a product that is whole on paper may fall short of that in a program

_Item = TypeVar("_Item")
_Order = tuple[tuple[str, ...], ...]  # the compartments in one entry are updated at once


class Loop(NamedTuple):
    """Both are in terms of the state before the step."""

    gains: tuple[Expression, ...]  # of each compartment
    moved: tuple[Expression, ...]  # the people who leave by each flow


class _LoopModel(Model):
    """Its first flows move nobody, and only count those of the original."""

    original: Model

    @cached_property
    def tallies(self) -> dict[str, tuple[int, ...]]:
        return self.original.tallies


def looping(batch: Batch) -> Iterator[tuple[str, Batch]]:
    """Each faulty loop with its mistake, if the method takes a step in one go."""
    model = batch.model
    is_one_stage = batch.method is EULER or batch.method.holds_rates
    if is_one_stage and len(model.compartments) <= MOST_COMPARTMENTS:
        starts_whole = all(count.is_integer() for name in model.compartments for count in batch.start[name])
        for mistake, faulty in _faulty_models(model, batch.values["dt"][0], batch.method.holds_rates, starts_whole):
            yield mistake, batch._replace(model=faulty, method=EULER)


@lru_cache(maxsize=8)  # a class shares them, whatever each student's values
def _faulty_models(model: Model, dt: float, holds_rates: bool, starts_whole: bool) -> list[tuple[str, Model]]:
    writer = _LoopWriter(model, dt, holds_rates)
    loops = {"updated-in-place": writer.in_place(), "truncated": writer.truncated(starts_whole)}
    return [
        (mistake, writer.as_model(loop))
        for mistake in loops
        for loop in dict.fromkeys(filter(_is_small, loops[mistake]))
    ]


class _LoopWriter:
    def __init__(self, model: Model, dt: float, holds_rates: bool) -> None:
        self._model, self._dt, self._holds_rates = model, dt, holds_rates
        everyone: Expression = "population" if model.is_closed else "N"
        self._amounts = [substitute(self._amount(flow), {"N": everyone}) for flow in model.flows]

    def in_place(self) -> list[Loop]:
        """Equation by equation, with some flows worked out beforehand or none; and flow by flow."""
        model, flows = self._model, range(len(self._model.flows))
        infections = {flow for flow in flows if model.infects(model.flows[flow])}
        kept_sets = (set[int](), infections, set(flows) - infections)
        loops = [self._by_equation(order, kept) for order, kept in product(self._equation_orders(), kept_sets)]
        return [*loops, *self._with_remainders(loops), *map(self._by_flow, _orders(flows))]

    def truncated(self, starts_whole: bool) -> list[Loop]:
        """Cutting or rounding each flow, each compartment's change, or its new value."""
        right, names = self._loop(self._amounts), self._model.compartments
        conserving, leaking = [], []
        for offset in (0.0, _HAIR, 0.5):
            conserving.append(self._loop([_floor(amount, offset) for amount in self._amounts]))
            kept = (
                ("-", _floor(("+", name, gain), offset), name) for name, gain in zip(names, right.gains, strict=True)
            )
            leaking.append(right._replace(gains=tuple(kept)))
        leaking.append(right._replace(gains=tuple(map(_towards_zero, right.gains))))
        loops = [*conserving, *leaking, *self._with_remainders(leaking)]
        # Dividing by dt and multiplying again leaves a rounding error, which must not tip a cut.
        whole = {name: _floor(name, 0.5) for name in names if starts_whole}
        return [loop._replace(gains=tuple(substitute(gain, whole) for gain in loop.gains)) for loop in loops]

    def _amount(self, flow: Flow) -> Expression:
        """The people who take a flow in one step."""
        if not (self._holds_rates and flow.source and flow.per_person):
            return ("*", flow.flux, self._dt)
        rates = [other.rate for other in self._model.flows if other.source == flow.source and other.per_person]
        exponent: Expression = ("*", sum_of(rates), -self._dt)
        leaving: Expression = ("*", flow.source, ("-", 1.0, ("exp", exponent, exponent)))
        return leaving if len(rates) == 1 else ("*", leaving, ("/", flow.rate, ("max", NOBODY, sum_of(rates))))

    def _gain(self, name: str, amounts: Sequence[Expression]) -> Expression:
        gain: Expression = 0.0
        for flow, amount in zip(self._model.flows, amounts, strict=True):
            if name in (flow.target, flow.shadow and flow.shadow.compartment):
                gain = amount if gain == 0.0 else ("+", gain, amount)
            if flow.source == name:
                gain = ("-", gain, amount)
        return gain

    def _loop(self, amounts: Sequence[Expression]) -> Loop:
        """The one in which all that leaves a compartment arrives in the next."""
        return Loop(tuple(self._gain(name, amounts) for name in self._model.compartments), tuple(amounts))

    def _equation_orders(self) -> list[_Order]:
        """Also stage by stage: the susceptible of all groups, then their infected, in turn or as one array."""
        stages = _stages(self._model)
        orders = [*_orders(self._model.compartments), tuple(name for stage in stages for name in stage)]
        in_turn = [tuple((name,) for name in order) for order in orders]
        return list(dict.fromkeys([*in_turn, stages, stages[::-1]]))

    def _by_equation(self, order: _Order, kept: set[int]) -> Loop:
        new: dict[str, Expression] = {}
        gains, moved = {}, list(self._amounts)
        for names in order:
            amounts = list(self._amounts)
            for place, flow in enumerate(self._model.flows):
                if (flow.source in names or flow.target in names) and place not in kept:
                    amounts[place] = substitute(amounts[place], new)
                if (flow.source or flow.target) in names:
                    moved[place] = amounts[place]
            for name in names:
                gains[name] = self._gain(name, amounts)
                new[name] = ("+", name, gains[name])
        return Loop(tuple(gains[name] for name in self._model.compartments), tuple(moved))

    def _by_flow(self, order: Sequence[int]) -> Loop:
        new: dict[str, Expression] = {}
        moved = list(self._amounts)
        for place in order:
            flow, moved[place] = self._model.flows[place], substitute(moved[place], new)
            for sign, name in (("-", flow.source), ("+", flow.target)):
                if name:
                    new[name] = (sign, new.get(name, name), moved[place])
        return self._loop(moved)

    def _with_remainders(self, loops: Sequence[Loop]) -> Iterator[Loop]:
        """The last compartment is what the others leave, as in R = N - S - I."""
        *others, last = self._model.people
        for loop in loops if others and self._model.is_closed else ():
            gains = dict(zip(self._model.compartments, loop.gains, strict=True))
            gains[last] = ("-", 0.0, sum_of(gains[name] for name in others))
            yield loop._replace(gains=tuple(gains.values()))

    def as_model(self, loop: Loop) -> Model:
        original = self._model
        counted = [
            Flow(None, None, ("/", amount, self._dt), flow.text, name=flow.name, in_summary=flow.in_summary)
            for flow, amount in zip(original.flows, loop.moved, strict=True)
        ]
        gained = [
            Flow(None, name, ("/", gain, self._dt), "")
            for name, gain in zip(original.compartments, loop.gains, strict=True)
        ]
        model = _LoopModel(*original.changed(flows=(*counted, *gained)))
        model.original = original
        return model


def _stages(model: Model) -> _Order:
    """The compartments, by how many flows lead to them from the susceptible."""
    stages, left = [], list(model.compartments)
    reached = set(model.susceptible)
    while left:
        stage = tuple(name for name in left if name in reached) or tuple(left)
        stages.append(stage)
        left = [name for name in left if name not in stage]
        reached = {flow.target for flow in model.flows if flow.target and flow.source in stage}
    return tuple(stages)


def _orders(items: Sequence[_Item]) -> list[tuple[_Item, ...]]:
    return list(permutations(items)) if len(items) <= MOST_PERMUTED else [tuple(items), tuple(reversed(items))]


def _floor(number: Expression, offset: float = 0.0) -> Expression:
    shifted: Expression = ("+", number, offset) if offset else number
    return ("floor", shifted, shifted)


def _towards_zero(number: Expression) -> Expression:
    return ("-", _floor(("max", number, 0.0)), _floor(("max", ("-", 0.0, number), 0.0)))


def _is_small(loop: Loop) -> bool:
    waiting = [*loop.gains, *loop.moved]
    for _ in range(_MOST_TERMS):
        if not waiting:
            return True
        if isinstance(term := waiting.pop(), tuple):
            waiting += operands(term)
    return False
