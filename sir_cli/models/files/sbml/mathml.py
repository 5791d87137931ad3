"""Turns libSBML's formulas into expressions. Truth is 1, and falsehood 0."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import libsbml

from sir_cli.errors import InputError, printable
from sir_cli.models.expressions import COMPARING, Expression, checked_size, names_in, operands, parse_expression
from sir_cli.models.files.sbml.algebra import TIME, added, apply, multiplied, negated, replaced, untrue

MOST_NODES = 200_000  # in all formulas together, with each call of a function written out
_LARGEST_FACTORIAL = 170

# What sir cannot compute becomes a name that begins so. It is refused only where the run would need it.
_UNSUPPORTED = "(unsupported) "

_TANH = "(1 - 2/(exp(2*x) + 1))"
_QUOTIENT = "((x/y > 0) - (x/y < 0))*floor(abs(x/y))"
_FORMULAS = {
    **{name: f"{name}(x)" for name in ("exp", "sin", "cos", "floor", "abs")},
    "ln": "log(x)",
    "log": "log(y)/log(x)",
    "root": "y^(1/x)",
    "power": "x^y",
    "divide": "x/y",
    "ceiling": "-floor(-x)",
    "quotient": _QUOTIENT,
    "rem": f"x - y*{_QUOTIENT}",
    "tan": "sin(x)/cos(x)",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "cos(x)/sin(x)",
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "(exp(x) + exp(-x))/2",
    "tanh": _TANH,
    "sech": "2/(exp(x) + exp(-x))",
    "csch": "2/(exp(x) - exp(-x))",
    "coth": f"1/{_TANH}",
    "arcsinh": "((x > 0) - (x < 0))*log(abs(x) + sqrt(x*x + 1))",
    "arccosh": "log(x + sqrt(x*x - 1))",
    "arctanh": "log((1 + x)/(1 - x))/2",
}
_RELATIONS = {"lt": "x < y", "leq": "x <= y", "gt": "x > y", "geq": "x >= y", "eq": "x == y", "neq": "x != y"}
_CONSTANTS: dict[int, Expression] = {
    libsbml.AST_NAME_TIME: TIME,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
}
# The others bear their names. A csymbol's own name is the author's choice.
_NAMES = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
    libsbml.AST_FUNCTION_CEILING: "ceiling",
    libsbml.AST_FUNCTION_DELAY: "delay",
    libsbml.AST_FUNCTION_RATE_OF: "rateOf",
}


def unsupported(what: str) -> Expression:
    return _UNSUPPORTED + printable(what)


def lacks(tree: Expression) -> str | None:
    """Something in it that sir cannot compute."""
    lacking = sorted(name for name in names_in(tree) if name.startswith(_UNSUPPORTED))
    return lacking[0].removeprefix(_UNSUPPORTED) if lacking else None


def is_logical(tree: Expression) -> bool:
    """Whether it can only be 0 or 1."""
    if not isinstance(tree, tuple):
        return tree in (0.0, 1.0)
    joins = tree[0] in ("*", "max") or tree[:2] == ("-", 1.0)
    return tree[0] in COMPARING or (joins and all(map(is_logical, operands(tree))))


class Formulas:
    """`rule_for` gives the formula behind an id, if it has one."""

    def __init__(self, model: Any, rule_for: Callable[[str], "Expression | None"]) -> None:
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._rule_for, self._nodes = rule_for, 0

    def read(self, node: Any, bound: Mapping[str, Expression] = {}) -> Expression:
        """`bound` holds the arguments of a function, or the local parameters of a reaction."""
        return checked_size(self._tree(node, bound))

    def _tree(self, node: Any, bound: Mapping[str, Expression]) -> Expression:
        if node is None:
            return unsupported("an empty formula")
        self._count_node()
        kind = node.getType()
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            value = float(node.getValue())
            return value if math.isfinite(value) else unsupported(f"the number {value}")
        if kind == libsbml.AST_NAME:
            return bound.get(node.getName(), str(node.getName()))
        arguments = [self._tree(node.getChild(i), bound) for i in range(node.getNumChildren())]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), arguments)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(list(map(checked_size, arguments)))
        return _built_in(_NAMES.get(kind) or str(node.getName()), arguments)

    def _count_node(self) -> None:
        self._nodes += 1
        if self._nodes > MOST_NODES:
            raise InputError(f"with its functions written out, the SBML has over {MOST_NODES:,} numbers and signs.")

    def _call(self, name: str, arguments: list[Expression]) -> Expression:
        function = self._functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            return unsupported(f"the undefined function {name}")
        bound = {function.getArgument(i).getName(): argument for i, argument in enumerate(arguments)}
        body = self._tree(function.getBody(), bound)
        # COPASI defines rateOf, and functions that draw random numbers, as not a number.
        return unsupported(f"the function {name}") if body == unsupported("the number nan") else body

    def _piecewise(self, arguments: list[Expression]) -> Expression:
        """The first piece that holds. Where none does, SBML leaves the value open, and it is 0."""
        terms: list[Expression] = []
        none_yet: Expression = 1.0
        for value, condition in zip(arguments[::2], [*map(_truth, arguments[1::2]), 1.0], strict=False):
            holds = checked_size(multiplied(none_yet, condition))
            terms.append(multiplied(holds, self._finite_unless(holds, value)))
            none_yet = multiplied(none_yet, untrue(condition))
        return added(terms)

    def _finite_unless(self, holds: Expression, tree: Expression) -> Expression:
        """A piece that does not hold is multiplied by 0, so it must not divide by 0 or overflow meanwhile."""
        self._count_node()
        if isinstance(tree, str) and (rule := self._rule_for(tree)) is not None:
            safe = self._finite_unless(holds, rule)
            return tree if safe == rule else safe
        if not isinstance(tree, tuple) or tree[0] in COMPARING or isinstance(holds, float):
            return tree
        parts = [self._finite_unless(holds, operand) for operand in operands(tree)]
        if tree[0] in ("/", "mod", "^", "log", "sqrt", "exp"):
            risky = 1 if tree[0] in ("/", "mod") or (tree[0] == "^" and isinstance(parts[0], float)) else 0
            if not isinstance(parts[risky], float):
                parts[risky] = added([multiplied(holds, parts[risky]), untrue(holds)])
        return checked_size(apply(tree[0], *parts))


def _truth(tree: Expression) -> Expression:
    return tree if is_logical(checked_size(tree)) else untrue(apply("==", tree, 0.0))


def _filled(formula: str, *arguments: Expression) -> Expression:
    return replaced(parse_expression(formula, ("x", "y")), dict(zip("xy", arguments, strict=False)))


def _built_in(name: str, arguments: list[Expression]) -> Expression:
    if name in _RELATIONS:
        return multiplied(*(_filled(_RELATIONS[name], *pair) for pair in pairwise(arguments)))
    if name in ("and", "or", "xor", "not", "implies"):
        arguments = list(map(_truth, arguments))
    match name, arguments:
        case "plus", _:
            return added(arguments)
        case "times" | "and", _:
            return multiplied(*arguments)
        case "minus", [x]:
            return negated(x)
        case "minus", [x, y]:
            return apply("-", x, y)
        case "not", [x]:
            return untrue(x)
        case "implies", [x, y]:
            return apply("max", untrue(x), y)
        case "or" | "xor", []:
            return 0.0
        case "xor", _:
            return reduce(lambda x, y: untrue(apply("==", x, y)), arguments)
        case "or" | "max" | "min", [_, *_]:
            return reduce(lambda x, y: apply("min" if name == "min" else "max", x, y), arguments)
        case "root", [2.0, x]:
            return apply("sqrt", x)
        case "rem", [x, y] if x == TIME:
            return apply("mod", x, y)
        case "factorial", [float(x)] if x.is_integer() and 0 <= x <= _LARGEST_FACTORIAL:
            return float(math.factorial(int(x)))
    if name in _FORMULAS and len(arguments) == len(names_in(parse_expression(_FORMULAS[name], ("x", "y")))):
        return _filled(_FORMULAS[name], *arguments)
    return unsupported(f"the function {name}")
