"""Parses rate expressions into trees. Nothing in a model file is ever executed."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import NoReturn, TypeAlias

from sir_cli.errors import InputError, quoted, suggest

# A number, a name, or (operation, left, right). A function of one argument repeats it on the right.
Expression: TypeAlias = "float | str | tuple[str, Expression, Expression]"

# With the number of their arguments.
FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "floor": 1, "abs": 1, "min": 2, "max": 2, "mod": 2}
COMPARING = ("<", "<=", "==")  # the operations to which every comparison is parsed
JUMPING = (*COMPARING, "floor", "mod")  # the operations that are not continuous
MOST_TOKENS = 4000
MOST_NESTING = 32
MOST_EXPANDED, MOST_EXPANDED_DEPTH = 8000, 220  # with the outputs that it uses written out

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|\w+|\*\*|[<>=!]=|\S")


def parse_expression(text: str, names: Collection[str]) -> Expression:
    tokens = _TOKEN.findall(text)
    if len(tokens) > MOST_TOKENS:
        raise InputError(f"the expression is too long: the limit is {MOST_TOKENS} numbers, names and signs.")
    return checked_size(_Parser(tokens, names).whole())


def checked_size(tree: Expression) -> Expression:
    """Parts that use each other could otherwise make a tree of any size."""
    level, size = [tree], 0
    for _ in range(MOST_EXPANDED_DEPTH):
        size += len(level)
        level = [operand for node in level if isinstance(node, tuple) for operand in operands(node)]
        if size + len(level) > MOST_EXPANDED:
            break
        if not level:
            return tree
    raise InputError(
        f"with its outputs written out, the expression is too large: the limit is {MOST_EXPANDED} numbers, names and "
        f"signs, and {MOST_EXPANDED_DEPTH} operations one after another."
    )


def names_in(expression: Expression) -> set[str]:
    if isinstance(expression, tuple):
        return set().union(*map(names_in, operands(expression)))
    return {expression} if isinstance(expression, str) else set()


def operands(expression: "tuple[str, Expression, Expression]") -> tuple[Expression, ...]:
    return expression[1:2] if FUNCTIONS.get(expression[0]) == 1 else expression[1:]


def sum_of(terms: Iterable[Expression]) -> Expression:
    total, *rest = terms
    for term in rest:
        total = ("+", total, term)
    return total


def terms_of(expression: Expression, signs: str = "+-") -> list[Expression]:
    """What a sum adds or takes away. Anything else is its own only term."""
    if isinstance(expression, tuple) and expression[0] in tuple(signs):
        return [*terms_of(expression[1], signs), *terms_of(expression[2], signs)]
    return [expression]


def factors_of(expression: Expression) -> list[tuple[str, Expression]]:
    """A chain of * and / as (sign, factor) pairs."""
    if isinstance(expression, tuple) and expression[0] in ("*", "/"):
        return [*factors_of(expression[1]), (expression[0], expression[2])]
    return [("*", expression)]


def product_of(factors: Iterable[tuple[str, Expression]]) -> Expression:
    """The inverse of `factors_of`."""
    (first_sign, first), *rest = factors
    product = first if first_sign == "*" else ("/", 1.0, first)
    for sign, factor in rest:
        product = (sign, product, factor)
    return product


def degree_in(expression: Expression, heads: Collection[str]) -> int:
    """1 where it counts people, as I and theta*I do, and 0 for I/N."""
    if not isinstance(expression, tuple):
        return int(expression in heads)
    degrees = [degree_in(operand, heads) for operand in operands(expression)]
    if expression[0] == "/":
        return degrees[0] - degrees[1]
    return sum(degrees) if expression[0] == "*" else max(degrees)


def polynomial_degree(expression: Expression, names: tuple[str, ...]) -> float:
    """As a polynomial in `names`, or infinite if it is none."""
    if not isinstance(expression, tuple):
        return 1 if expression in names else 0
    degrees = [polynomial_degree(operand, names) for operand in operands(expression)]
    if expression[0] in ("+", "-"):
        return max(degrees)
    if expression[0] == "*" or (expression[0] == "/" and degrees[1] == 0):
        return sum(degrees)
    return math.inf if any(degrees) else 0


def with_operands(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    if not isinstance(expression, tuple):
        return expression
    changed = [change(operand) for operand in operands(expression)]
    return (expression[0], changed[0], changed[-1])


def substitute(expression: Expression, meanings: Mapping[str, Expression]) -> Expression:
    if isinstance(expression, str):
        return meanings.get(expression, expression)
    return with_operands(expression, lambda operand: substitute(operand, meanings))


def _comparison(sign: str, left: Expression, right: Expression) -> Expression:
    """1 where it holds and 0 elsewhere, in terms of <, <= and == alone."""
    if sign == "!=":
        return ("-", 1.0, ("==", left, right))
    if sign in (">", ">="):
        return (sign.replace(">", "<"), right, left)
    return (sign, left, right)


class _Parser:
    def __init__(self, tokens: list[str], names: Collection[str]) -> None:
        self._ahead = ["", *reversed(tokens)]
        self._names = names
        self._depth = 0

    def whole(self) -> Expression:
        tree = self._comparisons()
        if self._ahead[-1]:
            self._unexpected("an operator such as *")
        return tree

    def _accept(self, *tokens: str) -> str | None:
        return self._ahead.pop() if self._ahead[-1] in tokens else None

    def _unexpected(self, wanted: str) -> NoReturn:
        found = quoted(self._ahead[-1]) if self._ahead[-1] else "the end"
        raise InputError(f"expected {wanted} but found {found}.")

    def _comparisons(self) -> Expression:
        tree = self._sum()
        if sign := self._accept(*_COMPARISONS):
            tree = _comparison(sign, tree, self._sum())
        if self._ahead[-1] in _COMPARISONS:
            raise InputError("comparisons cannot be chained. Multiply them, as in (20 < t)*(t < 30).")
        return tree

    def _sum(self) -> Expression:
        tree = self._product()
        while sign := self._accept("+", "-"):
            tree = (sign, tree, self._product())
        return tree

    def _product(self) -> Expression:
        tree = self._power()
        while sign := self._accept("*", "/"):
            tree = (sign, tree, self._power())
        return tree

    def _power(self) -> Expression:
        self._depth += 1
        if self._depth > MOST_NESTING:
            raise InputError(f"the expression is nested too deeply: the limit is {MOST_NESTING} levels.")
        tree: Expression
        if sign := self._accept("+", "-"):
            tree = self._power() if sign == "+" else ("*", -1.0, self._power())
        else:
            tree = self._atom()
            if self._accept("^", "**"):
                tree = ("^", tree, self._power())
        self._depth -= 1
        return tree

    def _atom(self) -> Expression:
        if self._accept("("):
            return self._closed([self._comparisons()])[0]
        token = self._ahead[-1]
        if token.lstrip(".")[:1].isdigit() and token.isascii():
            if not math.isfinite(float(token)):
                raise InputError(f"{quoted(token)} is too large a number.")
            return float(self._ahead.pop())
        if not token.isidentifier():
            self._unexpected("a number, a name or (")
        self._ahead.pop()
        if token in self._names:
            return token
        if self._accept("("):
            return self._call(token)
        if token == "pi":
            return math.pi
        if token in FUNCTIONS:
            self._unexpected(f"( after {token}")
        raise InputError(f"unknown name {quoted(token)}. {suggest(token, [*self._names, 'pi'])}")

    def _call(self, function: str) -> Expression:
        if function not in FUNCTIONS:
            raise InputError(f"unknown function {quoted(function)}. {suggest(function, FUNCTIONS)}")
        arguments = [self._comparisons()]
        while self._accept(","):
            arguments.append(self._comparisons())
        if len(self._closed(arguments)) != FUNCTIONS[function]:
            raise InputError(f"{function} takes {FUNCTIONS[function]} argument(s), not {len(arguments)}.")
        return (function, arguments[0], arguments[-1])

    def _closed(self, trees: list[Expression]) -> list[Expression]:
        if not self._accept(")"):
            self._unexpected(")")
        return trees
