"""Chooses a picture for a table, and composes it."""

from collections.abc import Sequence
from dataclasses import replace

from sir_cli.errors import InputError, Warn
from sir_cli.forecasting.scoring.forecasts import holds_forecasts
from sir_cli.grading.columns import meaning
from sir_cli.plotting.compose.bars import draw_bars
from sir_cli.plotting.compose.fans import draw_fans
from sir_cli.plotting.compose.finishing import finish
from sir_cli.plotting.compose.over_parameters import draw_over_parameters
from sir_cli.plotting.compose.over_time import draw_over_time
from sir_cli.plotting.compose.overlay import overlay
from sir_cli.plotting.options import PlotOptions
from sir_cli.plotting.picture import Picture
from sir_cli.plotting.read.columns import Quantity, column_named
from sir_cli.plotting.read.layout import time_column
from sir_cli.plotting.read.summary import SensitivityLayout
from sir_cli.tables.read.table import Table


def compose(
    tables: Sequence[Table],
    options: PlotOptions,
    date_format: str | None,
    warn: Warn,
    notes: Sequence[str] = (),
) -> Picture:
    names = [table.name for table in tables]
    forecasts = [table for table in tables if holds_forecasts(table.header)]
    if forecasts and not (options.x or options.z or options.contours):
        picture = draw_fans(
            forecasts, [table for table in tables if table not in forecasts], options, date_format, warn
        )
    else:
        own, *theirs = _share_out(options, tables)
        picture = _draw(tables[0], own, date_format, warn)
        choices = zip(tables[1:], theirs, strict=True)
        if others := [_draw(table, chosen._replace(for_page=False), date_format, warn) for table, chosen in choices]:
            picture = _with_others(picture, others, names)
    for view in picture.views:
        view.notes += notes
    finish(picture, options, " or ".join(names))
    return picture


def _with_others(picture: Picture, others: list[Picture], names: list[str]) -> Picture:
    """The first table has the sliders, and the others show at every setting."""
    first, *rest = (overlay([view, *others], names) for view in picture.views)
    return replace(first, other_views=rest)


def _share_out(options: PlotOptions, tables: Sequence[Table]) -> list[PlotOptions]:
    """Each table draws those of --y that it has. A word that none has goes to all, which refuse it."""
    if not all(any(_has(table, word) for table in tables) for word in options.y):
        return [options] * len(tables)
    return [options._replace(y=_own_words(table, options.y) or options.y) for table in tables]


def _own_words(table: Table, words: Sequence[str]) -> tuple[str, ...]:
    """A table without a column of that name may have a usual synonym, as "Infected" is of I."""
    own = []
    for word in words:
        synonyms = [name for name in table.header if meaning(name) == meaning(word)]
        if _has(table, word):
            own.append(word)
        elif len(synonyms) == 1:
            own += synonyms
    return tuple(dict.fromkeys(own))


def _has(table: Table, word: str) -> bool:
    try:
        Quantity(table, word)
    except InputError:
        return False
    return True


def _draw(table: Table, options: PlotOptions, date_format: str | None, warn: Warn) -> Picture:
    first = table.first_chunk()
    if first is None:
        raise InputError(f"{table.name} has no rows to draw.")
    options = options._replace(
        colour_by=column_named(table, options.colour_by, "--color"),
        panels_by=column_named(table, options.panels_by, "--panels"),
    )
    asks_for_heatmap = options.z or options.contours
    if SensitivityLayout(table.header).applies and not (options.x or asks_for_heatmap):
        return draw_bars(table, options)
    time = None if asks_for_heatmap else time_column(table, first)
    if time is None:
        return draw_over_parameters(table, first, options, warn)
    return draw_over_time(table, first, time, options, date_format, warn)
