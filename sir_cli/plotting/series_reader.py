"""Streams a table over time into thinned curves, one set for each scenario, run or quantile."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import as_array
from sir_cli.engine import Numbers
from sir_cli.plotting.columns import Quantity
from sir_cli.plotting.thinning import Trace
from sir_cli.tables.dates import Calendar
from sir_cli.tables.reading import Table

MOST_GROUPS = 300
_MOST_DATED_ROWS = 1_000_000


class Group(NamedTuple):
    labels: dict[str, str]  # the cells of its first row
    traces: list[Trace]  # one for each quantity


def read_groups(
    table: Table,
    x: Quantity | Calendar,
    x_name: str,
    quantities: Sequence[Quantity],
    keys: Sequence[str],
    log_x: bool,
    warn: Callable[[str], None],
) -> list[Group]:
    groups: dict[tuple[str, ...], Group] = {}
    key_positions = [table.header.index(name) for name in keys]
    # Whether the day or the month comes first takes the whole column.
    chunks = [table.read_all(_MOST_DATED_ROWS, "Thin it first.")] if isinstance(x, Calendar) else table.chunks()
    for chunk in chunks:
        xs = as_array(table.dates(chunk, table.header.index(x_name), x)) if isinstance(x, Calendar) else x.values(chunk)
        ys = [quantity.values(chunk) for quantity in quantities]
        codes = Numbers.count(0, chunk.size) * 0
        for position in key_positions:
            labels, places = chunk.columns[position].distinct()
            codes = codes * len(labels) + places
        combined = as_array(codes)
        order = np.argsort(combined, kind="stable")
        members = np.split(order, np.flatnonzero(np.diff(combined[order])) + 1)
        for rows in sorted(members, key=lambda rows: rows[0]):
            first = int(rows[0])
            key = tuple(chunk.columns[position][first] for position in key_positions)
            if key not in groups:
                if len(groups) == MOST_GROUPS:
                    warn(
                        f"only the first {MOST_GROUPS} curves are drawn. Use --summary or --quantiles to see them all."
                    )
                    continue
                cells = {name: column[first] for name, column in zip(table.header, chunk.columns, strict=True)}
                groups[key] = Group(cells, [Trace(log_x) for _ in quantities])
            for trace, y in zip(groups[key].traces, ys, strict=True):
                trace.add(xs[rows], y[rows])
    return list(groups.values())
