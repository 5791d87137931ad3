"""Rounds the results of a row so that, as printed, they still meet its conditions."""

import itertools
import math
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from typing import NamedTuple

from sir_cli.analyses.formulas import Formula
from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import names_in

_MOST_WAYS = 256  # all of them for eight results
_ANY_FLOAT = Context(prec=400)  # holds every digit down to the finest place that can be asked for


class Rounding(NamedTuple):
    """How results will be printed."""

    precision: int | None = None
    decimals: int | None = None
    keeps_whole_digits: bool = False  # as the formats for reading do

    def neighbours(self, value: float) -> list[float]:
        """The printable numbers on either side, the nearer first."""
        if not math.isfinite(value) or (self.precision is None and self.decimals is None):
            return [value]
        exact = Decimal(repr(value))
        place = exact.adjusted() - self.precision + 1 if self.precision else -(self.decimals or 0)
        unit = Decimal(1).scaleb(min(place, 0) if self.keeps_whole_digits else place)
        ways = (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
        return list(dict.fromkeys(float(exact.quantize(unit, way, _ANY_FLOAT)) for way in ways))


def rounded_within(
    conditions: Sequence[Formula], row: Mapping[str, Numbers], results: Sequence[str], rounding: Rounding
) -> dict[str, Numbers] | None:
    """Those of the `results` that the conditions use, or None if no rounding of them meets all."""
    used = [name for name in results if any(name in names_in(condition.tree) for condition in conditions)]
    ways = itertools.product(*(rounding.neighbours(row[name][0]) for name in used))
    for way in itertools.islice(ways, _MOST_WAYS):
        printed = {name: Numbers(value) for name, value in zip(used, way, strict=True)}
        if all(evaluate(condition.tree, {**row, **printed})[0] for condition in conditions):
            return printed
    return None
