"""Values and derivatives of expressions, over columns."""

from collections.abc import Callable, Mapping

from sir_cli.engine import Numbers
from sir_cli.models.expressions import Expression

_BINARY: dict[str, Callable[[Numbers, Numbers], Numbers]] = {
    "+": Numbers.__add__,
    "-": Numbers.__sub__,
    "*": Numbers.__mul__,
    "/": Numbers.__truediv__,
    "^": Numbers.__pow__,
    "min": Numbers.minimum,
    "max": Numbers.maximum,
}
_UNARY: dict[str, Callable[[Numbers], Numbers]] = {
    "exp": Numbers.exp,
    "log": Numbers.log,
    "sqrt": Numbers.sqrt,
    "sin": Numbers.sin,
    "cos": Numbers.cos,
}
_UNARY_SLOPES: dict[str, Callable[[Numbers], Numbers]] = {
    "exp": Numbers.exp,
    "log": lambda x: 1 / x,
    "sqrt": lambda x: 0.5 / x.sqrt(),
    "sin": Numbers.cos,
    "cos": lambda x: -x.sin(),
}


def evaluate(expression: Expression, values: Mapping[str, Numbers]) -> Numbers:
    if not isinstance(expression, tuple):
        return values[expression] if isinstance(expression, str) else Numbers(expression)
    operation, left, right = expression
    if operation in _UNARY:
        return _UNARY[operation](evaluate(left, values))
    return _BINARY[operation](evaluate(left, values), evaluate(right, values))


def derivative(expression: Expression, name: str, values: Mapping[str, Numbers]) -> Numbers | None:
    """None where the expression does not mention `name`."""
    if not isinstance(expression, tuple):
        return Numbers(1) if expression == name else None
    operation, left, right = expression
    left_slope = derivative(left, name, values)
    if operation in _UNARY:
        return None if left_slope is None else left_slope * _UNARY_SLOPES[operation](evaluate(left, values))
    right_slope = derivative(right, name, values)
    if left_slope is None and right_slope is None:
        return None
    a, b = evaluate(left, values), evaluate(right, values)
    total = Numbers(0)
    for slope, is_left in ((left_slope, True), (right_slope, False)):
        if slope is not None:
            total = total + slope * _partial(operation, a, b, is_left)
    return total


def _partial(operation: str, a: Numbers, b: Numbers, by_left: bool) -> Numbers | float:
    match operation:
        case "+" | "-":
            return 1 if by_left or operation == "+" else -1
        case "*":
            return b if by_left else a
        case "/":
            return 1 / b if by_left else -a / b / b
        case "^":
            return b * a ** (b - 1) if by_left else a**b * a.log()
    left_wins = a <= b if operation == "min" else a >= b
    return left_wins if by_left else ~left_wins
