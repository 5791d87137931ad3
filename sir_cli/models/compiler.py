"""Compiles a model into a program for the kernel's register machine (see kernel/program.hpp)."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from sir_cli import engine
from sir_cli.engine import OUTSIDE, Instruction, Op, Output, Program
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
from sir_cli.models.model import Model

NOBODY = 1e-300  # stands in for a headcount of 0, so that I/N is 0 in an empty model

STEP = "(step)"  # the factor on every rate
_SIGNS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
_SIGNS |= {"<": "less", "<=": "at_most", "==": "equal"}

Code = dict[int, Instruction]  # by the slot that each fills


@lru_cache(maxsize=32)
def compile_model(
    model: Model, outputs: tuple[Expression, ...] = (), tallies: tuple[str, ...] = (), is_continuous: bool = False
) -> Program:
    """A run computes only the outputs and the tallies that are named here. `is_continuous` if it has no fixed step."""
    compiler = _compiler_for(model, outputs, is_continuous)
    position: dict[str | None, int] = {name: i for i, name in enumerate(model.state_names)}

    def place(compartment: str | None, key: str | None) -> int:
        return OUTSIDE if compartment is None else position[in_group(compartment, key)]

    step: Code = {}
    program = Program()
    program.flows = [
        engine.Flow(
            place(flow.source, key),
            place(flow.target, key),
            rate,
            flow.per_person,
            place(flow.shadow.compartment if flow.shadow else None, key),
        )
        for number, flow in enumerate(model.flows)
        for key, rate in zip(model.group_keys, compiler.rate_slots(number, step), strict=True)
    ]
    program.outputs = [compiler.output(output) for output in outputs]
    program.tallies = [_tallied_flows(model, name) for name in tallies]
    program.compartments, program.parameters = len(model.state_names), len(model.input_names)
    program.slots, program.constants = compiler.size, compiler.constants
    program.setup, program.step = list(compiler.setup.values()), list(step.values())
    program.infected = [place(name, key) for name in model.infected for key in model.group_keys]
    groups = model.groups
    program.offset_shares = [list(groups.offset_shares(name)) if groups else [] for name in model.input_names]
    if groups:
        program.groups = len(groups)
        program.matrices = [
            [row[j] for j in range(len(groups)) for row in rows] for rows in groups.table.contacts.values()
        ]
    program.uses_time = model.uses_time or any("t" in names_in(output) for output in outputs)
    program.chain = len(model.compartments) if model.is_sir or _is_seir(model) else 0
    return program


def _is_seir(model: Model) -> bool:
    """Whether it has the textbook's flows, and its parameters in the kernel's order."""
    if model.groups or len(model.compartments) != 4 or len(model.parameters) < 3 or not model.is_closed:
        return False
    (s, e, i, r), (beta, gamma, sigma, *_) = model.compartments, model.parameters
    textbook = [(s, e, ("/", ("*", beta, i), "N"), False), (e, i, sigma, False), (i, r, gamma, False)]
    flows = [(flow.source, flow.target, flow.rate, flow.is_amount) for flow in model.flows]
    return flows == textbook and model.infected == (e, i)


def _compiler_for(model: Model, outputs: Sequence[Expression], is_continuous: bool) -> "Compiler":
    if model.groups is None:
        return Compiler(model, outputs)
    from sir_cli.models.group_compiler import GroupCompiler

    return GroupCompiler(model, model.groups, outputs, is_continuous)


def _tallied_flows(model: Model, tally: str) -> list[int]:
    """Each of the model's flows is as many in the kernel as there are groups."""
    name, only = split_group(tally)
    keys = model.group_keys
    chosen = range(len(keys)) if only is None else [keys.index(only)]
    return [flow * len(keys) + group for flow in model.tallies[name] for group in chosen]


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
        expressions = [*(flow.rate for flow in model.flows), *outputs, NOBODY, 1.0]
        self._lay_out(list(dict.fromkeys(number for tree in expressions for number in _numbers_in(tree))))

    def _lay_out(self, constants: list[float]) -> None:
        inputs = [*self._model.state_names, "t", STEP, "population", *self._model.input_names, *constants]
        self.slots: dict[object, int] = {key: slot for slot, key in enumerate(inputs)}
        self.constants, self.size = constants, len(inputs)

    def rate_slots(self, position: int, code: Code) -> list[int]:
        """Of one of the model's flows, in each group."""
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
        code: Code = {}
        slot = self._slot(self._runnable(output), code)
        return Output([slot], [], 0) if slot < len(self._model.compartments) else Output([], list(code.values()), slot)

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
