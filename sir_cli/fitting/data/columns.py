"""Finds the columns that a flag names."""

from sir_cli.errors import InputError, quoted
from sir_cli.notation import find_name
from sir_cli.tables.read.table import Table

MOST_LISTED = 20  # columns in one message
_MOST_SIGNS_IN_NAME = 50  # keeps the search for such a name quick


def split_pair(text: str, flag: str, shape: str) -> tuple[str, str]:
    left, equals, right = text.partition("=")
    if not equals:
        raise InputError(f"{flag}: {quoted(text)} must be {shape}.")
    return left.strip(), right.strip()


def joined_columns(table: Table, text: str, flag: str) -> tuple[int, ...]:
    """The positions of the columns in a+b. A column whose own name holds + wins."""
    pieces, positions = text.split("+"), []
    while pieces:
        ends = range(min(len(pieces), _MOST_SIGNS_IN_NAME + 1), 0, -1)
        end = next((end for end in ends if find_name("+".join(pieces[:end]), table.header) is not None), 1)
        position = table.position("+".join(pieces[:end]).strip(), flag)
        if position in positions:
            raise InputError(f"{flag}: {quoted(text)} names {quoted(table.header[position])} twice.")
        positions.append(position)
        del pieces[:end]
    return tuple(positions)
