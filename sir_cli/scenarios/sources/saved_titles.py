"""Gives sir's own columns their names back, where a spreadsheet or a database has made `data_end` `DATA END`."""

from collections.abc import Collection

from sir_cli import status
from sir_cli.models.model import Model
from sir_cli.notation import find_name
from sir_cli.parameters import COMMON
from sir_cli.results import DATA_END, LOSS_NAMES, OBJECTIVE, RESULT_NAMES, final_name, interval_names, total_name
from sir_cli.scenarios.ahead import AHEAD
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.columns import first_text, parameter_named
from sir_cli.tables.read.table import Table

_OF_DRAWS = ("draw", "draws")


def restore_titles(table: Table, request: Request, model: Model | None) -> None:
    """`model` is that of the rows. A user's own Status or Draw stays as it is, unless a flag needs it."""
    if _is_respelt(table, "status", status.NAMES) or _is_respelt(table, "loss", LOSS_NAMES):
        respell(table, _written_names(model))
    if all(find_name(name, table.titles) for name in _OF_DRAWS):
        respell(table, _OF_DRAWS)
    if request.quantiles is not None and request.draws is None:
        respell(table, _OF_DRAWS[:1])
    if request.last(AHEAD.name) is not None:
        respell(table, [DATA_END])


def respell(table: Table, names: Collection[str]) -> None:
    """Each name goes to the one title that matches it loosely."""
    for name in names:
        if (title := find_name(name, table.titles)) and title not in names:
            position = table.titles.index(title)
            table.header[position] = table.titles[position] = name


def _is_respelt(table: Table, name: str, words: Collection[str]) -> bool:
    """Whether one of the columns that mark sir's rows is there, beside another of sir's, but not as it was written."""
    others = {*RESULT_NAMES, "model", DATA_END} - {name, "scenario", "start"}
    is_marked = name not in table.titles and (first_text(table, name) or "").lower() in words
    return is_marked and any(parameter_named(title, others) for title in table.titles)


def _written_names(model: Model | None) -> set[str]:
    names = {*COMMON, *RESULT_NAMES, *_OF_DRAWS, DATA_END, AHEAD.name, OBJECTIVE, "unanswered"}
    if model is not None:
        names |= {*model.parameters, *model.own_results}
        names |= {*map(final_name, (*model.quantities, *model.columns)), *map(total_name, model.named_flows)}
    return names.union(*map(interval_names, names))
