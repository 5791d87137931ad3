import os
import shutil
from typing import TYPE_CHECKING

from sir_cli.commands.options import DATE_FLAG, INPUT_FLAGS, read_options
from sir_cli.commands.spec import Call, Command, Flag, Operand
from sir_cli.errors import InputError
from sir_cli.notation import parse_number
from sir_cli.tables.destination import open_destination
from sir_cli.tables.reading import open_table

if TYPE_CHECKING:
    from sir_cli.plotting.picture import Picture, PlotOptions

_EXAMPLE = "sir simulate --beta 0.3 --gamma 0.1 | sir plot"
# In characters: less has no room for the axes, and more is hard to take in.
_NARROWEST, _WIDEST = 40, 160
_SHORTEST, _TALLEST = 12, 34
_PROMPT_LINES = 2


def run(call: Call) -> int:
    from sir_cli.plotting.compose import compose  # these load NumPy
    from sir_cli.plotting.files import format_of, render_file

    if not call.operands and os.isatty(0):
        raise InputError(f"name a table to draw, or pipe one in. For example: {_EXAMPLE}")
    path, reading, warn = call.text("output"), read_options(call), call.console.warn
    file_format = None if path is None or path == "-" else format_of(path)
    options = _plot_options(call)
    table = open_table(call.operands[0] if call.operands else "-", reading, warn, patient=True)
    picture = compose(table, options, reading.date_format, warn)
    data = render_file(picture, file_format, warn) if file_format else _as_text(picture).encode()
    with open_destination(path) as write:
        write(data)
    return 0


def _plot_options(call: Call) -> "PlotOptions":
    from sir_cli.plotting.picture import PlotOptions

    try:
        hlines = tuple(parse_number(text) for text in call.all("hline"))
    except InputError as error:
        raise InputError(f"--hline: {error}") from None
    return PlotOptions(
        x=call.text("x"),
        y=tuple(word for text in call.all("y") for word in _split_columns(text)),
        z=call.text("z"),
        log="".join(axes for axes in call.all("log") if axes != "values"),
        log_values="values" in call.all("log"),
        title=call.text("title"),
        hlines=hlines,
    )


def _split_columns(text: str) -> list[str]:
    if "(" in text:  # a comma may then separate a function's arguments
        return [text.strip()]
    return [word.strip() for word in text.split(",")]


def _as_text(picture: "Picture") -> str:
    from sir_cli.plotting.terminal import render_terminal

    columns, lines = shutil.get_terminal_size((80, 24))
    width = min(max(columns, _NARROWEST), _WIDEST)
    height = min(max(lines - _PROMPT_LINES, _SHORTEST), _TALLEST)
    coloured = os.isatty(1) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return render_terminal(picture, width, height, coloured)


COMMAND = Command(
    description=(
        "Draw any table that sir writes, choosing the picture by itself: curves over time, bands for quantiles, a "
        "heatmap for a grid of two parameters, log axes for converge, and points under a line for fit --curve."
    ),
    examples=(
        _EXAMPLE,
        f"{_EXAMPLE} --y '0.1*I' --hline 2500 -o beds.png",
        "sir simulate --r0 1.5:4:30 --kappa 4:14:30 --summary | sir plot --z end_time",
    ),
    operand=Operand("[FILE]", "The table to draw. Default: stdin."),
    groups={
        "The picture": (
            Flag("output", "FILE", "Write a .png, .svg or .pdf file; this needs the extra 'plot'.", short="o"),
            Flag("x", "COLUMN", "The horizontal axis."),
            Flag("y", "COLUMNS", "The vertical axis: columns, or arithmetic on them such as '0.1*I'."),
            Flag("z", "COLUMN", "Draw a heatmap of this column."),
            Flag(
                "log",
                "[AXES]",
                "Logarithmic axes: x, y, xy or z. Alone, the axis of the values.",
                choices=("x", "y", "xy", "z", "values"),
                bare="values",
            ),
            Flag("hline", "Y", "A horizontal line, such as the beds. Repeatable."),
            Flag("title", "TEXT", "The title."),
        ),
        "Reading a table": (DATE_FLAG, *INPUT_FLAGS),
    },
    run=run,
)
