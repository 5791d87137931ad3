"""Values and gradients of expressions, over columns."""

from collections.abc import Callable, Collection, Mapping
from typing import cast

from sir_cli.engine import Numbers
from sir_cli.models.expressions import Expression, operands
from sir_cli.models.formulas import Formula
from sir_cli.rows import MISSING, ONE, ZERO

Gradient = dict[str, Numbers]  # by the names that an expression mentions

_OPERATIONS: dict[str, Callable[..., Numbers]] = {
    "+": Numbers.__add__,
    "-": Numbers.__sub__,
    "*": Numbers.__mul__,
    "/": Numbers.__truediv__,
    "^": Numbers.__pow__,
    "<": Numbers.__lt__,
    "<=": Numbers.__le__,
    "==": Numbers.equals,
    "min": Numbers.minimum,
    "max": Numbers.maximum,
    "mod": Numbers.__mod__,
    "exp": Numbers.exp,
    "log": Numbers.log,
    "sqrt": Numbers.sqrt,
    "sin": Numbers.sin,
    "cos": Numbers.cos,
    "floor": Numbers.floor,
    "abs": Numbers.__abs__,
}

# The partial derivative of each operation by its first and its second operand. Those that only jump have none.
_PARTIALS: dict[str, tuple[Callable[..., Numbers], ...]] = {
    "+": (lambda a, b: ONE, lambda a, b: ONE),
    "-": (lambda a, b: ONE, lambda a, b: -ONE),
    "*": (lambda a, b: b, lambda a, b: a),
    "/": (lambda a, b: 1 / b, lambda a, b: -a / b / b),
    "^": (lambda a, b: b * a ** (b - 1), lambda a, b: a**b * _apply("log", a)),
    "min": (lambda a, b: a <= b, lambda a, b: a > b),
    "max": (lambda a, b: a >= b, lambda a, b: a < b),
    "mod": (lambda a, b: ONE, lambda a, b: -_apply("floor", a / b)),
    "exp": (lambda a: _apply("exp", a),),
    "log": (lambda a: 1 / a,),
    "sqrt": (lambda a: 0.5 / a.sqrt(),),
    "sin": (lambda a: _apply("cos", a),),
    "cos": (lambda a: -_apply("sin", a),),
    "abs": (lambda a: (a < 0).where(-1, 1),),
}


def _apply(operation: str, *arguments: Numbers) -> Numbers:
    for argument in arguments:
        if isinstance(argument, Formula):
            return cast(Numbers, argument.of(operation, *arguments))
    return _OPERATIONS[operation](*arguments)


def evaluate(expression: Expression, values: Mapping[str, Numbers]) -> Numbers:
    if not isinstance(expression, tuple):
        return values[expression] if isinstance(expression, str) else Numbers(expression)
    return _apply(expression[0], *[evaluate(operand, values) for operand in operands(expression)])


def value_and_gradient(
    expression: Expression, names: Collection[str], values: Mapping[str, Numbers]
) -> tuple[Numbers, Gradient]:
    """The value, and its derivative by each of `names`, by forward-mode differentiation."""
    if not isinstance(expression, tuple):
        return evaluate(expression, values), {name: ONE for name in names if name == expression}
    parts = [value_and_gradient(operand, names, values) for operand in operands(expression)]
    arguments = [value for value, _ in parts]
    gradient: Gradient = {}
    for (_, inner), partial in zip(parts, _PARTIALS.get(expression[0], ()), strict=False):
        outer = partial(*arguments) if inner else ZERO
        for name, derivative in inner.items():
            term = derivative * outer
            gradient[name] = gradient[name] + term if name in gradient else term
    return _apply(expression[0], *arguments), gradient


def may_differ_from_zero(expression: Expression, known: Mapping[str, Numbers]) -> Numbers:
    """False where the expression is 0 whatever positive values the other names have."""
    return ~_known_value(expression, known).equals(0)


def _known_value(expression: Expression, known: Mapping[str, Numbers]) -> Numbers:
    """Missing where it depends on a name that is not known."""
    if not isinstance(expression, tuple):
        return known.get(expression, MISSING) if isinstance(expression, str) else Numbers(expression)
    operation = expression[0]
    arguments = [_known_value(operand, known) for operand in operands(expression)]
    first, last = arguments[0], arguments[-1]
    value = (first.missing() | last.missing()).where(MISSING, _OPERATIONS[operation](*arguments))
    if operation in ("*", "min"):
        return (first.equals(0) & last.missing() | first.missing() & last.equals(0)).where(0, value)
    if operation in ("/", "^"):
        return (first.equals(0) & value.missing()).where(0, value)
    return value
