"""Decides whether a request reads a table, and opens its source."""

import os
from contextlib import suppress
from typing import TYPE_CHECKING

from sir_cli.errors import Silent
from sir_cli.scenarios.model_choice import choose_model
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.sources.flag_source import Source, lacking, missing_error

if TYPE_CHECKING:
    from sir_cli.tables.read.table import Table


def open_source(request: Request, inputs: Inputs) -> Source:
    return source_of(find_table(request, inputs), request, inputs)


def find_table(request: Request, inputs: Inputs) -> "Table | None":
    """Stdin is touched only when it is named, or when nothing else could give a required parameter."""
    if request.table is not None:
        return request.table
    unheard = request._replace(reporter=Silent())  # a table may yet name another model
    missing = [] if request.path else lacking(request, inputs, choose_model(unheard, inputs))
    if request.path is None and not missing:
        return None
    from sir_cli.tables.read.table import EmptyTableError, open_table

    if request.path is not None:
        return open_table(request.path, request.reading, request.reporter.warn)
    if request.may_read_stdin and _is_piped():
        with suppress(EmptyTableError):
            return open_table("-", request.reading, request.reporter.warn)
    Source(request, inputs)  # a bad flag is the more likely mistake, so it is reported first
    raise missing_error(missing, request, inputs)


def _is_piped() -> bool:
    try:
        os.fstat(0)
    except OSError:
        return False
    return not os.isatty(0)


def source_of(table: "Table | None", request: Request, inputs: Inputs) -> Source:
    if table is None:
        return Source(request, inputs)
    from sir_cli.scenarios.sources.table_source import TableSource

    return TableSource(table, request, inputs)
