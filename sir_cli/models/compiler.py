"""Compiles a model into a program for the kernel's register machine (see kernel/program.hpp)."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from sir_cli import engine
from sir_cli.engine import OUTSIDE, Instruction, Op, Output, Program
from sir_cli.models.expressions import Expression, names_in, operands, substitute, sum_of, terms_of, with_operands
from sir_cli.models.model import Model

NOBODY = 1e-300  # stands in for a headcount of 0, so that I/N is 0 in an empty model

_SCALE = "(scale)"
_SIGNS = {"+": "add", "-": "subtract", "*": "multiply", "/": "divide", "^": "power"}
_SIGNS |= {"<": "less", "<=": "at_most", "==": "equal"}

Code = dict[int, Instruction]  # by the slot that each fills


@lru_cache(maxsize=32)
def compile_model(model: Model, outputs: tuple[Expression, ...] = (), tallies: tuple[str, ...] = ()) -> Program:
    """A run computes only the outputs and the tallies that are named here."""
    compiler = _Compiler(model, outputs)
    position: dict[str | None, int] = {None: OUTSIDE, **{name: i for i, name in enumerate(model.compartments)}}
    step: Code = {}
    program = Program()
    program.flows = [
        engine.Flow(
            position[flow.source],
            position[flow.target],
            compiler.rate(flow.rate, step),
            flow.per_person,
            position[flow.shadow.compartment if flow.shadow else None],
        )
        for flow in model.flows
    ]
    program.outputs = [compiler.output(output) for output in outputs]
    program.tallies = [list(model.tallies[name]) for name in tallies]
    program.compartments, program.parameters = len(model.compartments), len(model.parameters)
    program.slots, program.constants = len(compiler.slots), compiler.constants
    program.setup, program.step = list(compiler.setup.values()), list(step.values())
    program.infected = [position[name] for name in model.infected]
    program.uses_time = model.uses_time or any("t" in names_in(output) for output in outputs)
    program.is_sir = model.is_sir
    return program


def _numbers_in(expression: Expression) -> Iterator[float]:
    if isinstance(expression, tuple):
        for operand in operands(expression):
            yield from _numbers_in(operand)
    elif isinstance(expression, float):
        yield expression


def _factors(expression: Expression) -> list[tuple[str, Expression]]:
    """A chain of * and / as (sign, factor) pairs."""
    if isinstance(expression, tuple) and expression[0] in ("*", "/"):
        return [*_factors(expression[1]), (expression[0], expression[2])]
    return [("*", expression)]


class _Compiler:
    def __init__(self, model: Model, outputs: Sequence[Expression]) -> None:
        expressions = [*(flow.rate for flow in model.flows), *outputs, NOBODY]
        self.constants = list(dict.fromkeys(number for tree in expressions for number in _numbers_in(tree)))
        inputs = [*model.compartments, "t", _SCALE, "population", *model.parameters, *self.constants]
        self.slots: dict[object, int] = {key: slot for slot, key in enumerate(inputs)}
        self.setup: Code = {}
        self._compartments = model.compartments
        self._everyone = "population" if model.is_closed else sum_of(model.people)

    def rate(self, rate: Expression, code: Code) -> int:
        """The slot of the rate times the step's length. Constant factors are gathered, so that they run only once."""
        product: Expression = _SCALE
        for sign, factor in sorted(_factors(self._runnable(rate)), key=lambda pair: self._varies(pair[1])):
            product = (sign, product, factor)
        return self._slot(product, code)

    def output(self, output: Expression) -> Output:
        if self._is_sum(output):
            return Output([self.slots[term] for term in terms_of(output, "+")], [], 0)
        code: Code = {}
        slot = self._slot(self._runnable(output), code)
        return Output([slot], [], 0) if slot < len(self._compartments) else Output([], list(code.values()), slot)

    def _is_sum(self, expression: Expression) -> bool:
        return all(term in self._compartments for term in terms_of(expression, "+"))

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
        slot = self.slots.setdefault((expression[0], *arguments), len(self.slots))
        operation = Op[_SIGNS.get(expression[0], expression[0])]
        home = code if self._varies(expression) else self.setup
        home.setdefault(slot, Instruction(operation, slot, arguments[0], arguments[-1]))
        return slot

    def _varies(self, expression: Expression) -> bool:
        return not names_in(expression).isdisjoint((*self._compartments, "t"))
