"""Stands in for a column, so that code which computes with columns writes down its arithmetic for the kernel."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from sir_cli.engine import Numbers
from sir_cli.models.expressions import Expression, names_in

Operand: TypeAlias = "Formula | Numbers | float"  # a column here has one entry
Steps = dict[str, Expression]  # by name; each may use the names before it


class Tape:
    """The operations so far. Each has a name, as a tree that spelled out all shared parts could be huge."""

    def __init__(self) -> None:
        self._names: dict[Expression, str] = {}

    def step(self, expression: Expression) -> str:
        return self._names.setdefault(expression, f"(formula {len(self._names)})")

    def steps_for(self, results: Iterable[Expression]) -> Steps:
        needed = set().union(*map(names_in, results))
        for expression, name in reversed(self._names.items()):
            if name in needed:
                needed |= names_in(expression)
        return {name: expression for expression, name in self._names.items() if name in needed}


def expression_of(operand: Operand) -> Expression:
    if isinstance(operand, Formula):
        return operand.expression
    return operand[0] if isinstance(operand, Numbers) else float(operand)


def _operator(operation: str, is_swapped: bool = False) -> Callable[["Formula", Operand], "Formula"]:
    return lambda own, other: own.of(operation, other, own) if is_swapped else own.of(operation, own, other)


class Formula:
    def __init__(self, tape: Tape, expression: Expression) -> None:
        self._tape, self.expression = tape, expression

    def of(self, operation: str, *operands: Operand) -> "Formula":
        """The result of an operation, on the same tape."""
        left, right = expression_of(operands[0]), expression_of(operands[-1])
        if operation == "*" and 1.0 in (left, right):
            return Formula(self._tape, right if left == 1.0 else left)
        return Formula(self._tape, self._tape.step((operation, left, right)))

    __add__, __radd__ = _operator("+"), _operator("+", is_swapped=True)
    __sub__, __rsub__ = _operator("-"), _operator("-", is_swapped=True)
    __mul__, __rmul__ = _operator("*"), _operator("*", is_swapped=True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", is_swapped=True)
    __pow__, __rpow__ = _operator("^"), _operator("^", is_swapped=True)
    __lt__, __gt__ = _operator("<"), _operator("<", is_swapped=True)
    __le__, __ge__ = _operator("<="), _operator("<=", is_swapped=True)
    __or__ = __ror__ = maximum = _operator("max")

    def __neg__(self) -> "Formula":
        return self * -1

    def __abs__(self) -> "Formula":
        return self.of("abs", self)

    def sqrt(self) -> "Formula":
        return self.of("sqrt", self)

    def any(self) -> bool:
        """It may hold at some moment."""
        return True

    def where(self, yes: Operand, no: Operand) -> "Formula":
        return self.of("provided", yes, self) + self.of("provided", no, 1 - self)
