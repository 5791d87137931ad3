"""Compiles a model's rates into a program for the kernel's register machine (see kernel/job.hpp)."""

from collections.abc import Iterator
from functools import lru_cache

from sir_cli.engine import OPERATIONS, OUTSIDE, Flow, Instruction, Program
from sir_cli.models.expressions import Expression, names_in, operands, sum_of
from sir_cli.models.model import Model

_SCALE, _START_POPULATION = "(scale)", "(population)"


@lru_cache(maxsize=32)
def compile_model(model: Model, tuned: bool = True) -> Program:
    compiler = _Compiler(model)
    position = {name: index for index, name in enumerate(model.compartments)}
    flows = [
        Flow(
            position.get(flow.source or "", OUTSIDE),
            position.get(flow.target or "", OUTSIDE),
            compiler.slot(compiler.scaled(flow.rate)),
            model.infects(flow),
        )
        for flow in model.flows
    ]
    return Program(
        compartments=len(model.compartments),
        parameters=len(model.parameters),
        slots=len(compiler.slots),
        constants=compiler.constants,
        setup=compiler.setup,
        step=compiler.step,
        flows=flows,
        infected=[position[name] for name in model.infected],
        ill=[position[name] for name in model.ill],
        uses_time=model.uses_time,
        is_sir=tuned and model.is_sir,
    )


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
    def __init__(self, model: Model) -> None:
        self.constants = list(dict.fromkeys(number for flow in model.flows for number in _numbers_in(flow.rate)))
        inputs = [*model.compartments, "t", _SCALE, _START_POPULATION, *model.parameters, *self.constants]
        self.slots: dict[object, int] = {key: slot for slot, key in enumerate(inputs)}
        self.setup: list[Instruction] = []
        self.step: list[Instruction] = []
        self._population = _START_POPULATION if model.is_closed else sum_of(model.compartments)
        self._varying = {*model.compartments, "t", *([] if model.is_closed else ["N"])}

    def scaled(self, rate: Expression) -> Expression:
        """The rate times the step's length, with the constant factors gathered so that they can be hoisted."""
        product: Expression = _SCALE
        for sign, factor in sorted(_factors(rate), key=lambda pair: self._varies(pair[1])):
            product = (sign, product, factor)
        return product

    def slot(self, expression: Expression) -> int:
        if expression == "N":
            return self.slot(self._population)
        if not isinstance(expression, tuple):
            return self.slots[expression]
        arguments = [self.slot(operand) for operand in operands(expression)]
        key = (expression[0], *arguments)
        if key not in self.slots:
            self.slots[key] = len(self.slots)
            instruction = Instruction(OPERATIONS.index(expression[0]), self.slots[key], arguments[0], arguments[-1])
            (self.step if self._varies(expression) else self.setup).append(instruction)
        return self.slots[key]

    def _varies(self, expression: Expression) -> bool:
        return not self._varying.isdisjoint(names_in(expression))
