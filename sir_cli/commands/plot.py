import os
import shutil

from sir_cli.commands.options import DATE_FLAG, INPUT_FLAGS, read_options
from sir_cli.commands.spec import Call, Command, Flag, Operand
from sir_cli.errors import InputError
from sir_cli.notation import parse_number
from sir_cli.tables.destination import open_destination
from sir_cli.tables.reading import open_table

_EXAMPLE = "sir simulate --beta 0.3 --gamma 0.1 | sir plot"


def run(call: Call) -> int:
    from sir_cli.plotting.compose import compose  # these load NumPy
    from sir_cli.plotting.files import format_of, render_file
    from sir_cli.plotting.picture import PlotOptions

    if not call.operands and os.isatty(0):
        raise InputError(f"name a table to draw, or pipe one in. For example: {_EXAMPLE}")
    path, reading, warn = call.text("output"), read_options(call), call.console.warn
    file_format = None if path in (None, "-") else format_of(path or "")
    try:
        hlines = tuple(parse_number(text) for text in call.all("hline"))
    except InputError as error:
        raise InputError(f"--hline: {error}") from None
    log = "".join("v" if axes == "values" else axes for axes in call.all("log"))
    columns = tuple(word.strip() for words in call.all("y") for word in ([words] if "(" in words else words.split(",")))
    options = PlotOptions(call.text("x"), columns, call.text("z"), log, call.text("title"), hlines)
    table = open_table(call.operands[0] if call.operands else "-", reading, warn, patient=True)
    picture = compose(table, options, reading.date_format, warn)
    if file_format:
        data = render_file(picture, file_format, warn)
    else:
        from sir_cli.plotting.terminal import render_terminal

        width, height = shutil.get_terminal_size((80, 24))
        coloured = os.isatty(1) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
        data = render_terminal(picture, min(max(width, 40), 160), min(max(height - 2, 12), 34), coloured).encode()
    with open_destination(path) as write:
        write(data)
    return 0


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
