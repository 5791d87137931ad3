"""Finds the sums that count heads, such as S + I + R, so that they can be treated as N is."""

from collections.abc import Callable

from sir_cli.models.expressions import Expression, names_in, terms_of, with_operands
from sir_cli.models.model import Model


def with_headcounts(
    expression: Expression, model: Model, change: Callable[[Expression], Expression], in_divisor: bool = False
) -> Expression:
    """The expression, with `change` applied to each sum that counts both the infected and others."""
    if not isinstance(expression, tuple):
        return expression
    if is_headcount(expression, model, in_divisor):
        return change(expression)
    operation, left, right = expression
    if operation == "/":
        return ("/", with_headcounts(left, model, change, in_divisor), with_headcounts(right, model, change, True))
    return with_operands(expression, lambda operand: with_headcounts(operand, model, change, in_divisor))


def is_headcount(expression: Expression, model: Model, in_divisor: bool = False) -> bool:
    """Its terms may have weights only in a divisor, as in S + 0.5*I + R. Elsewhere that is a force of infection."""
    terms = terms_of(expression)
    infected, healthy = set(model.infected), set(model.compartments) - set(model.infected)
    if len(terms) < 2 or infected.isdisjoint(names_in(expression)):
        return False
    if all(term == "N" or term in model.compartments for term in terms):
        return not infected.issuperset(terms)
    return in_divisor and any(healthy & names and not infected & names for names in map(names_in, terms))
