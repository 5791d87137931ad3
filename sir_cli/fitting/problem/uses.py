"""What a name in `--at` stands for, which tells where to look for its value."""

from collections.abc import Iterator, Sequence
from enum import Enum, auto

from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.model import Model
from sir_cli.scenarios.changes.syntax import Piece, is_condition


class Use(Enum):
    TIME = auto()  # a day, a length or a period
    FACTOR = auto()
    AMOUNT = auto()  # the level in a condition, or the people who move: a count or a share


def uses_of_names(pieces: Sequence[Piece], model: Model) -> dict[str, Use]:
    """The first use of each. A parameter of the rates keeps the meaning that it has there."""
    uses: dict[str, Use] = {}
    for piece in pieces:
        for expression, use in _parts(piece):
            uses = dict.fromkeys(names_in(expression) - model.rate_names, use) | uses
    return {name: use for name, use in uses.items() if name in model.parameters}


def _parts(piece: Piece) -> Iterator[tuple[Expression, Use]]:
    for edge in piece.timing:
        if edge is not None:
            yield edge, Use.AMOUNT if is_condition(edge) else Use.TIME
    if piece.multiplies:
        yield piece.value, Use.FACTOR
    elif piece.target:
        yield piece.value, Use.AMOUNT
