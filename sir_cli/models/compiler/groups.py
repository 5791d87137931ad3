"""Compiles a model with groups. A compartment is an array of slots, and one instruction serves all groups."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sir_cli.engine import Instruction, Op, Output
from sir_cli.models.compiler.registers import STEP, Code, Compiler
from sir_cli.models.expressions import Expression, factors_of, names_in, product_of, substitute, sum_of, terms_of
from sir_cli.models.groups import SIZE, split_group
from sir_cli.models.groups.mixing import (
    CRADLE,
    SCALE,
    SHARE,
    Channel,
    all_of,
    is_one_supply,
    mixing_of,
    portion,
    term_of_sum,
)
from sir_cli.models.groups.table import FEWEST, Groups
from sir_cli.models.model import NOBODY, Model
from sir_cli.models.observables import flows_now

if TYPE_CHECKING:
    from sir_cli.models.compiler.moments import Definition

# The last so many of everyone are shared out by size, so that a source which has run empty still has portions.
_LAST_SHARE = 1e-9
_ROUNDING = 1e-12
_MOMENT = 1e-3  # days; it stands for the step of a method that has none. A shorter one would make the model stiff
# In fixed steps, cases stop falling near the smallest number. In a group that drains, those would come to matter.
_GONE = 1e-290
FIRST_SHARE = "(share at the start)"


def _array(name: str) -> str:
    """A parameter's name alone is its value for all groups."""
    return f"{name}[]"


def _total(array: Expression) -> Expression:
    return ("total", array, array)


def _has_the_common_value(name: str, groups: Groups) -> Expression:
    """1 for the groups whose value is their share of that for all."""
    gap = ("-", _array(name), ("*", ("*", name, groups.pool_mark(name)), FIRST_SHARE))
    return ("<=", ("abs", gap, gap), ("*", _ROUNDING, _array(name)))


def _out_of_the_total(name: str, groups: Groups) -> Expression:
    """A group's own value, or else its share of what the groups with their own have left of that for all."""
    pools = _has_the_common_value(name, groups)
    own: Expression = ("*", ("-", 1.0, pools), _array(name))
    share: Expression = ("*", pools, SHARE)
    rest = ("max", 0.0, ("-", name, _total(own)))
    return ("+", own, ("/", ("*", rest, share), ("max", NOBODY, _total(share))))


def _following_the_people() -> dict[str, Expression]:
    """Where people move, the groups' shares are those of the moment."""
    size: Expression = ("max", FEWEST, "N")
    share: Expression = ("/", size, _total(size))
    return {SHARE: share, SCALE: ("/", _total(size), size), SIZE: ("*", "population", share)}


class GroupCompiler(Compiler):
    def __init__(self, model: Model, groups: Groups, outputs: Sequence[Expression], is_continuous: bool) -> None:
        self._groups, self._model, self._mixing = groups, model, mixing_of(model, groups)
        self._own_values: dict[str, Expression] = {name: _array(name) for name in groups.varying}
        supplies = {name: _out_of_the_total(name, groups) for name in sorted(groups.supplies)}
        self._own_values |= supplies
        self._step = _MOMENT if is_continuous else STEP
        self._keeps_sizes = model.is_closed and not groups.crossings
        self._shares = _following_the_people() if groups.crossings else {}
        self._meanings = {all_of(name): _total(name) for name in model.compartments}
        self._meanings |= {name: _total(substitute(term, self._own_values)) for name, term in self._mixing.sums.items()}
        known = self._meanings | self._own_values
        self._meanings |= {name: substitute(self._met(one), known) for name, one in self._mixing.channels.items()}
        self._meanings |= {portion(name): self._portion(name, ()) for name in model.compartments}
        others = (self._meanings, supplies, self._shares, groups.crossings)
        super().__init__(model, [*outputs, *(one for some in others for one in some.values())])
        self._everyone = SIZE if self._keeps_sizes else sum_of(model.people)
        self._state = {*model.compartments, *model.state_names, "t"}

    def _lay_out(self, constants: list[float]) -> None:
        model, groups = self._model, self._groups
        self.width = len(groups)
        super()._lay_out(constants)
        self.constants = [*constants, *groups.shares, *groups.scales, *groups.cradle]
        firsts = {name: groups.parts(name)[0] for name in (*model.compartments, SIZE)}
        firsts |= {_array(name): groups.parts(name)[0] for name in groups.varying}
        self.slots |= {name: self.slots[first] for name, first in firsts.items()}
        self._arrays |= {*firsts, SHARE, SCALE, CRADLE, FIRST_SHARE}
        for name in (SHARE, SCALE, CRADLE):
            self.slots[name], self.size = self.size, self.size + self.width
        self.slots[FIRST_SHARE] = self.slots[SHARE]

    def _runnable(self, expression: Expression) -> Expression:
        return super()._runnable(substitute(expression, self._shares))

    def written_out(self, position: int) -> Expression:
        return self._runnable(self._in_arrays(position))

    def _in_arrays(self, position: int) -> Expression:
        return substitute(self._mixing.flows[position].rate, self._meanings | self._own_values)

    def rate_slots(self, position: int, code: Code) -> list[int]:
        first, step = self.rate(self._in_arrays(position), code), self._is_array(self.written_out(position))
        return [first + step * group for group in range(self.width)]

    def _factors(self, rate: Expression) -> list[tuple[str, Expression]]:
        """Also those inside brackets, where the susceptibility stands."""
        return [
            pair
            for sign, factor in factors_of(rate)
            for pair in (self._factors(factor) if sign == "*" and len(factors_of(factor)) > 1 else [(sign, factor)])
        ]

    def _met(self, channel: Channel) -> Expression:
        if channel.heads is None:
            return _total(channel.cases)
        heads = channel.heads if channel.heads in ("N", SIZE) else ("max", NOBODY, channel.heads)
        prevalence: Expression = ("/", channel.cases, heads)
        if self._groups.crossings and self._step == STEP:
            prevalence = ("*", prevalence, ("<", _GONE, ("abs", channel.cases, channel.cases)))
        if heads == SIZE or (heads == "N" and self._keeps_sizes):  # which spares a slow division in each step
            prevalence = ("*", channel.cases, ("/", 1.0, SIZE))
        if not self._groups.table.contacts:
            return ("/", _total(("*", prevalence, "N")), ("max", NOBODY, _total("N")))
        mixed = [(name, ("mix", prevalence, float(number))) for number, name in enumerate(self._groups.table.contacts)]
        return sum_of(("*", name, product) if name else product for name, product in mixed)

    def _portion(self, source: str, downstream: tuple[str, ...]) -> Expression:
        """The groups pool their supply, but for those that have been given their own.

        It goes to those who are there or arrive within the step, so that none is left over while anyone waits.
        """
        model = self._model
        supplies = [flow.rate for flow in model.flows if flow.source == source and is_one_supply(model, flow)]
        # A solver may step a little past empty, and the portions must not jump there.
        weight: Expression = ("+", ("abs", source, source), ("*", _LAST_SHARE, SIZE))
        if supplies and source not in downstream and (arrivals := self._arrivals(source, downstream)):
            weight = ("+", weight, ("*", self._step, ("max", 0.0, sum_of(arrivals))))
        in_supplies = set().union(*map(names_in, supplies))
        names = sorted(self._groups.additive & in_supplies)
        if not names:
            return ("/", weight, _total(weight))
        pools = product_of(("*", _has_the_common_value(name, self._groups)) for name in names)
        weight = ("*", pools, weight)
        pooled = ("/", ("*", _total(("*", pools, SHARE)), weight), ("max", NOBODY, _total(weight)))
        return ("+", pooled, ("*", ("-", 1.0, pools), SHARE))

    def _arrivals(self, target: str, downstream: tuple[str, ...]) -> list[Expression]:
        """People a day along each flow into it. One supply may feed another, even in a circle."""
        arrivals = []
        for flow in self._mixing.flows:
            if target in (flow.target, flow.shadow and flow.shadow.compartment):
                meanings = self._meanings | self._own_values
                if flow.source and portion(flow.source) in names_in(flow.rate):
                    meanings[portion(flow.source)] = self._portion(flow.source, (*downstream, target))
                arrivals.append(substitute(flow.flux, meanings))
        return arrivals

    def output(self, output: Expression) -> Output:
        """Compiles an output. It is about everyone, but may name single groups."""
        model, groups = self._model, self._groups
        terms = terms_of(output, "+")
        if all(isinstance(term, str) and split_group(term)[0] in model.compartments for term in terms):
            parts = [groups.parts(str(term)) if term in model.compartments else [term] for term in terms]
            return Output([self.slots[part] for some in parts for part in some], [], 0)
        flows = flows_now(model)
        outer, means = groups.split_into_means(output, (*model.compartments, *flows))
        everyone = "population" if model.is_closed else _total(sum_of(model.people))
        meanings = {**{name: _total(name) for name in (*model.compartments, *flows)}, "N": everyone}
        own = self._own_values | {name: ("*", name, SCALE) for name in flows}
        for name, part in means.items():
            meanings[name] = _total(substitute(term_of_sum(part, model, groups), own))
        whole = substitute(outer, meanings)
        code = self._code_before(output)
        slot = self._slot(self._runnable(whole), code)
        return Output([], list(code.values()), slot)

    def _definition(self, name: str) -> "Definition":
        definition, meanings = super()._definition(name), self._meanings | self._own_values
        steps = {key: substitute(substitute(step, meanings), {STEP: _MOMENT}) for key, step in definition.steps.items()}
        return definition._replace(steps=steps)

    def _is_sum(self, expression: Expression) -> bool:
        return all(term in self._state and term != "t" for term in terms_of(expression, "+"))

    def _instruction(
        self, expression: "tuple[str, Expression, Expression]", slot: int, arguments: list[int]
    ) -> Instruction:
        operation, _, right = expression
        if operation == "total":
            return Instruction(Op.total, slot, arguments[0], arguments[0], self.width)
        if operation == "mix":
            assert isinstance(right, float)
            return Instruction(Op.mix, slot, arguments[0], int(right), self.width)
        return super()._instruction(expression, slot, arguments)
