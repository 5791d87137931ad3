"""Builds, takes apart and prints the expressions of an SBML model."""

import math
from collections.abc import Collection, Iterable, Mapping

from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import FUNCTIONS, Expression, checked_size, names_in, operands

TIME = "(t)"  # no id can look like this
TINY = 1e-300

Monomial = tuple[tuple[str, Expression], ...]  # factors with their signs, * or /, in a fixed order
Polynomial = dict[Monomial, float]

_MOST_MONOMIALS = 200
_PRECEDENCE = {"<": 0, "<=": 0, "==": 0, "+": 1, "-": 1, "*": 2, "/": 2, "^": 3}


def apply(operation: str, left: Expression, right: "Expression | None" = None) -> Expression:
    """The operation, worked out where numbers allow it."""
    right = left if right is None else right
    if isinstance(left, float) and isinstance(right, float):
        value = evaluate((operation, left, right), {})[0]
        return value if math.isfinite(value) else (operation, left, right)
    if operation == "*" and 0.0 in (left, right):
        return 0.0
    if (operation, left) in (("*", 1.0), ("+", 0.0)):
        return right
    if (operation in ("*", "/", "^") and right == 1.0) or (operation in ("+", "-") and right == 0.0):
        return left
    return (operation, left, right)


def added(terms: Iterable[Expression]) -> Expression:
    total: Expression = 0.0
    for term in terms:
        total = apply("+", total, term)
    return total


def multiplied(*factors: Expression) -> Expression:
    return term_of(("*", factor) for factor in factors)


def negated(tree: Expression) -> Expression:
    return apply("*", -1.0, tree)


def untrue(condition: Expression) -> Expression:
    if isinstance(condition, tuple) and condition[0] in ("<", "<="):
        return ("<=" if condition[0] == "<" else "<", condition[2], condition[1])
    return apply("-", 1.0, condition)


def replaced(tree: Expression, meanings: Mapping[str, Expression]) -> Expression:
    def visit(node: Expression) -> Expression:
        if isinstance(node, tuple):
            return apply(node[0], *map(visit, operands(node)))
        return meanings.get(node, node) if isinstance(node, str) else node

    return checked_size(visit(tree))


def linear_in(tree: Expression, name: str) -> tuple[Expression, Expression] | None:
    """The slope and the intercept, if it is linear."""
    if name not in names_in(tree):
        return 0.0, tree
    if not isinstance(tree, tuple):
        return 1.0, 0.0
    operation = tree[0]
    if operation not in ("+", "-", "*", "/"):
        return None
    left, right = linear_in(tree[1], name), linear_in(tree[2], name)
    if left is None or right is None:
        return None
    if operation in ("+", "-"):
        return apply(operation, left[0], right[0]), apply(operation, left[1], right[1])
    if operation == "*" and left[0] == 0.0:
        left, right = right, left
    if right[0] != 0.0:
        return None
    slope, intercept = (0.0 if part == 0.0 else apply(operation, part, right[1]) for part in left)
    return slope, intercept


def per(tree: Expression, name: str, rules: Mapping[str, Expression]) -> "Expression | None":
    """The expression without its factor `name`, if it has one."""
    if isinstance(tree, str) and tree in rules:
        return per(rules[tree], name, rules)
    if not isinstance(tree, tuple):
        return 1.0 if tree == name else None
    operation, left, right = tree
    if operation == "^" and isinstance(right, float) and right >= 1 and left == name:
        return apply("^", left, right - 1)
    if operation not in ("+", "-", "*", "/"):
        return None
    first = per(left, name, rules)
    if first is not None and operation in ("*", "/"):
        return apply(operation, first, right)
    second = None if operation == "/" else per(right, name, rules)
    if second is not None and operation == "*":
        return apply("*", left, second)
    return None if first is None or second is None else apply(operation, first, second)


def expanded(tree: Expression) -> Polynomial:
    """Multiplied out. A divisor, a function or too long a product stays one factor."""
    if isinstance(tree, float):
        return {(): tree} if tree else {}
    if isinstance(tree, str) or tree[0] not in ("+", "-", "*", "/"):
        return {monomial([("*", tree)]): 1.0}
    operation, left, right = tree[0], expanded(tree[1]), expanded(tree[2])
    if operation in ("+", "-"):
        for factors, coefficient in right.items():
            add_to(left, factors, coefficient if operation == "+" else -coefficient)
        return left
    if operation == "/":
        right = {(): 1 / tree[2]} if isinstance(tree[2], float) and tree[2] else {monomial([("/", tree[2])]): 1.0}
    if len(left) * len(right) > _MOST_MONOMIALS:
        return {monomial([("*", tree)]): 1.0}
    product: Polynomial = {}
    for first, a in left.items():
        for second, b in right.items():
            add_to(product, monomial([*first, *second]), a * b)
    return product


def monomial(factors: Iterable[tuple[str, Expression]]) -> Monomial:
    return tuple(sorted(factors, key=repr))


def add_to(polynomial: Polynomial, factors: Monomial, coefficient: float) -> None:
    polynomial[factors] = polynomial.get(factors, 0.0) + coefficient
    if not polynomial[factors]:
        del polynomial[factors]


def term_of(factors: Iterable[tuple[str, Expression]], coefficient: float = 1.0) -> Expression:
    term: Expression = coefficient
    for sign, factor in factors:
        term = apply(sign, term, factor)
    return term


def collected(polynomial: Polynomial) -> Expression:
    total: Expression = 0.0
    for factors, coefficient in sorted(polynomial.items(), key=lambda item: item[1] < 0):
        if coefficient > 0 or total == 0.0:
            total = apply("+", total, term_of(factors, coefficient))
        else:
            total = apply("-", total, term_of(factors, -coefficient))
    return total


def uses(tree: Expression, names: Collection[str]) -> bool:
    return any(name in names for name in names_in(tree))


def written(tree: Expression, names: Mapping[str, str], least_precedence: int = 0) -> str:
    """As a model file has it. The spaces keep 1 / 2 / 3 from looking like a date."""
    if isinstance(tree, str):
        return names[tree]
    if not isinstance(tree, tuple):
        text = repr(tree).removesuffix(".0")
        return f"({text})" if text.startswith("-") and least_precedence else text
    operation, left, right = tree
    if operation in FUNCTIONS:
        return f"{operation}({', '.join(written(operand, names) for operand in operands(tree))})"
    precedence = _PRECEDENCE[operation]
    chains = operation in ("+", "-", "*", "/")
    sign = operation if operation in ("*", "^") else f" {operation} "
    text = written(left, names, precedence + (not chains)) + sign + written(right, names, precedence + 1)
    return f"({text})" if precedence < least_precedence else text
