"""Lays expressions out as slots and instructions. Equal parts share a slot, and constant ones run only once."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from sir_cli.engine import Generations, Instruction, Op, Output, Term
from sir_cli.models.expressions import (
    Expression,
    factors_of,
    names_in,
    operands,
    substitute,
    sum_of,
    terms_of,
    with_operands,
)
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import NOBODY, Model
from sir_cli.models.observables import RT_NOW, flows_now

if TYPE_CHECKING:
    from sir_cli.models.compiler import moments

STEP = "(step)"  # the factor on every rate
_SIGNS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
_SIGNS |= {"<": "less", "<=": "at_most", "==": "equal"}

Code = dict[int, Instruction]  # by the slot that each fills


def _numbers_in(expression: Expression) -> Iterator[float]:
    if isinstance(expression, tuple):
        for operand in operands(expression):
            yield from _numbers_in(operand)
    elif isinstance(expression, float):
        yield expression


class Compiler:
    width = 1  # of an array

    def __init__(self, model: Model, outputs: Sequence[Expression]) -> None:
        self._model = model
        self._state = {*model.compartments, "t"}  # the names whose values change from step to step
        self._everyone: Expression = "population" if model.is_closed else sum_of(model.people)
        self._arrays: set[str] = set()  # the names that stand for one
        self.setup: Code = {}
        self._definitions = {name: self._definition(name) for tree in outputs for name in self._momentary_in(tree)}
        steps = [step for definition in self._definitions.values() for step in definition.steps.values()]
        expressions = [*(flow.rate for flow in model.flows), *outputs, *steps, NOBODY, 1.0]
        self._lay_out(list(dict.fromkeys(number for tree in expressions for number in _numbers_in(tree))))

    def _lay_out(self, constants: list[float]) -> None:
        inputs = [*self._model.state_names, "t", STEP, "population", *self._model.input_names, *constants]
        self.slots: dict[object, int] = {key: slot for slot, key in enumerate(inputs)}
        self.constants, self.size = constants, len(inputs)

    def written_out(self, position: int) -> Expression:
        """One flow's rate as the kernel computes it, in the names of the program's inputs."""
        return self._runnable(self._model.flows[position].rate)

    def rate_slots(self, position: int, code: Code) -> list[int]:
        """The slot of one flow's rate, in each group."""
        return [self.rate(self._model.flows[position].rate, code)]

    def rate(self, rate: Expression, code: Code) -> int:
        """The slot of the rate times the step's length. Constant factors are gathered, so that they run only once."""
        product: Expression = STEP
        for sign, factor in sorted(self._factors(self._runnable(rate)), key=lambda pair: self._varies(pair[1])):
            product = (sign, product, factor)
        return self._slot(product, code)

    def _factors(self, rate: Expression) -> list[tuple[str, Expression]]:
        return factors_of(rate)

    def output(self, output: Expression) -> Output:
        if self._is_sum(output):
            return Output([self.slots[term] for term in terms_of(output, "+")], [], 0)
        code = self._code_before(output)
        slot = self._slot(self._runnable(output), code)
        return Output([slot], [], 0) if slot < len(self._model.compartments) else Output([], list(code.values()), slot)

    def _momentary_in(self, output: Expression) -> list[str]:
        names = {split_group(name)[0] for name in names_in(output)}
        return sorted(names & {RT_NOW, *flows_now(self._model)})

    def _definition(self, name: str) -> "moments.Definition":
        from sir_cli.models.compiler.moments import definition_of

        return definition_of(name, self._model)

    def _code_before(self, output: Expression) -> Code:
        """Computes the flows and the rt that it names."""
        code: Code = {}
        for quantity in self._momentary_in(output):
            for name, step in self._definitions[quantity].steps.items():
                self._define(name, self._runnable(step), code)
            if quantity in self._arrays:
                parts = [in_group(quantity, key) for key in self._model.group_keys]
                self.slots |= {part: self.slots[quantity] + group for group, part in enumerate(parts)}
                self._state.update(parts)
        return code

    def _define(self, name: str, expression: Expression, code: Code) -> None:
        self.slots[name] = self._slot(expression, code)
        if self._varies(expression):
            self._state.add(name)
        if self._is_array(expression):
            self._arrays.add(name)

    def generations(self) -> Generations:
        """The matrices behind rt, once the outputs are compiled."""
        if (rt := self._definitions.get(RT_NOW)) is None:
            return Generations(0, [], [])

        def placed(term: "moments.Term") -> Term:
            a, b = (self.slots[step] + group * (step in self._arrays) for step, group in term.factors)
            return Term(term.row, term.column, term.weight, a, b)

        return Generations(rt.size, list(map(placed, rt.infections)), list(map(placed, rt.losses)))

    def _is_sum(self, expression: Expression) -> bool:
        return all(term in self._model.compartments for term in terms_of(expression, "+"))

    def _runnable(self, expression: Expression) -> Expression:
        return self._safe_to_divide(substitute(expression, {"N": self._everyone}))

    def _safe_to_divide(self, expression: Expression) -> Expression:
        if not isinstance(expression, tuple):
            return expression
        operation, left, right = expression
        if operation == "/" and isinstance(right, tuple) and self._is_sum(right):
            return ("/", self._safe_to_divide(left), ("max", NOBODY, right))
        return with_operands(expression, self._safe_to_divide)

    def _slot(self, expression: Expression, code: Code) -> int:
        """Adds what is missing to `code`, or to the setup where it does not depend on the state."""
        if not isinstance(expression, tuple):
            return self.slots[expression]
        arguments = [self._slot(operand, code) for operand in operands(expression)]
        is_array = self._is_array(expression)
        key = (expression[0], *arguments, *map(self._is_array, operands(expression)))
        if key not in self.slots:
            self.slots[key], self.size = self.size, self.size + (self.width if is_array else 1)
        slot, home = self.slots[key], code if self._varies(expression) else self.setup
        if slot not in home:
            home[slot] = self._instruction(expression, slot, arguments)
        return slot

    def _instruction(
        self, expression: "tuple[str, Expression, Expression]", slot: int, arguments: list[int]
    ) -> Instruction:
        operation, left, right = expression
        steps = self._is_array(left), self._is_array(right)
        count = self.width if any(steps) else 1
        return Instruction(Op[_SIGNS.get(operation, operation)], slot, arguments[0], arguments[-1], count, *steps)

    def _is_array(self, expression: Expression) -> bool:
        if not (self._arrays and isinstance(expression, tuple)):
            return expression in self._arrays
        return expression[0] != "total" and any(map(self._is_array, operands(expression)))

    def _varies(self, expression: Expression) -> bool:
        return not names_in(expression).isdisjoint(self._state)
