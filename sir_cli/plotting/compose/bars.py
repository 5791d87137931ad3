"""The picture of what `sensitivity` writes: a bar for each parameter and index, and a panel for each result."""

import math

import numpy as np

from sir_cli.arrays import Floats
from sir_cli.errors import InputError, printable
from sir_cli.plotting.compose.wording import Wording
from sir_cli.plotting.options import PlotOptions
from sir_cli.plotting.picture import MOST_PANELS, Bar, Panel, Picture, colours
from sir_cli.plotting.read.columns import Quantity, caption, join_labels
from sir_cli.plotting.read.layout import PARAMETER, RESULT, STATUS
from sir_cli.plotting.read.summary import SensitivityLayout
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_MOST_ROWS = 10_000
_MOST_PARAMETERS = 20  # in one panel; with more, their names run together
_MOST_INDICES = 3  # the terminal has this many fills


def draw_bars(table: Table, options: PlotOptions) -> Picture:
    _refuse_flags_for_curves(options)
    layout, wording = SensitivityLayout(table.header), Wording(None, table.header, None)
    chunk = table.read_all(_MOST_ROWS, "Draw fewer results or scenarios.")
    cells = {name: list(column) for name, column in zip(table.header, chunk.columns, strict=True)}
    names, numbers = _indices(table, chunk, layout, options)
    picture = Picture("", wording.axis_of_indices(names), "", [])
    for title, rows in _panel_rows(cells, layout, wording).items():
        answered = _answered_by_size(rows, [numbers[name] for name in names])
        if unanswered := [row for row in rows if row not in answered]:
            picture.notes.append(_gap_note(title, cells, unanswered))
        if len(answered) > _MOST_PARAMETERS:
            picture.notes.append(join_labels(title, f"only the {_MOST_PARAMETERS} largest are drawn."))
        bars = [
            Bar(cells[PARAMETER][row], wording.name(name), *_with_interval(numbers, layout, name, row), colour)
            for row in answered[:_MOST_PARAMETERS]
            for name, colour in zip(names, colours(len(names)), strict=True)
        ]
        if bars:
            picture.panels.append(Panel(title, bars=bars))
    if not picture.panels:
        raise InputError(f"{table.name} has no values of {printable(', '.join(names))} to draw.")
    if doubts := sorted(set(cells.get(STATUS, [])) - {"ok"}):
        picture.notes.append(f"Some rows have the status {', '.join(doubts)}.")
    return picture


def _indices(
    table: Table, chunk: Chunk, layout: SensitivityLayout, options: PlotOptions
) -> tuple[list[str], dict[str, Floats]]:
    """The names of those to draw, and their values together with the ends of their intervals."""
    indices = [Quantity(table, word, "--y") for word in options.y or layout.main_indices]
    if len(indices) > _MOST_INDICES:
        raise InputError(f"--y: at most {_MOST_INDICES} columns can stand side by side as bars.")
    numbers = {index.label: index.values(chunk) for index in indices}
    for index in indices:
        numbers |= {end: Quantity(table, end).values(chunk) for end in layout.interval_of(index.label)}
    return [index.label for index in indices], numbers


def _answered_by_size(rows: list[int], indices: list[Floats]) -> list[int]:
    """The rows that have any index. The last index ranks them, from the largest down."""
    sizes = np.nan_to_num(abs(indices[-1]), nan=-1).tolist()
    answered = [row for row in rows if any(math.isfinite(index[row]) for index in indices)]
    return sorted(answered, key=lambda row: sizes[row], reverse=True)


def _refuse_flags_for_curves(options: PlotOptions) -> None:
    given = {
        "--log": options.log or options.log_values,
        "--style": options.style,
        "--color": options.colour_by,
        "--panels": options.panels_by not in (None, RESULT),
        "--hline": options.hlines,
        "--ylim": options.y_limits != (None, None),
    }
    for flag, is_given in given.items():
        if is_given:
            raise InputError(f"{flag} does not apply to bars. Leave it out, or ask for curves with --x COLUMN.")


def _panel_rows(cells: dict[str, list[str]], layout: SensitivityLayout, wording: Wording) -> dict[str, list[int]]:
    """A title names the result, and each swept column that tells the panels further apart."""
    titles = [wording.name(name) for name in cells.get(RESULT, [""] * len(cells[PARAMETER]))]
    for name in layout.swept:
        longer = [join_labels(title, caption(name, cell)) for title, cell in zip(titles, cells[name], strict=True)]
        if len(set(longer)) > len(set(titles)):
            titles = longer
    panels: dict[str, list[int]] = {}
    for row, title in enumerate(titles):
        panels.setdefault(title, []).append(row)
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"these results and scenarios would need {len(panels)} panels, and the limit is {MOST_PANELS}. Draw fewer, "
            "or draw an index against what is swept, with --x COLUMN."
        )
    if len(set(zip(titles, cells[PARAMETER], strict=True))) < len(titles):
        raise InputError("a parameter has several rows that nothing tells apart. Keep result and the swept columns.")
    return panels


def _with_interval(
    numbers: dict[str, Floats], layout: SensitivityLayout, name: str, row: int
) -> tuple[float, float, float]:
    low, high = [float(numbers[end][row]) for end in layout.interval_of(name)] or [math.nan, math.nan]
    return float(numbers[name][row]), low, high


def _gap_note(title: str, cells: dict[str, list[str]], rows: list[int]) -> str:
    names = ", ".join(cells[PARAMETER][row] for row in rows)
    return f"No answer for {names} ({title})." if title else f"No answer for {names}."
