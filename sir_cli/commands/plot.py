import math
import os
import shlex
import shutil
from collections.abc import Callable
from typing import TYPE_CHECKING

from sir_cli.commands.shell.options import DATE_FLAG, INPUT_FLAGS, read_options
from sir_cli.commands.shell.spec import Call, Command, Flag, Operand
from sir_cli.errors import InputError, printable
from sir_cli.plotting.options import (
    PAGE,
    PlotOptions,
    format_of,
    is_iso_date,
    parse_guides,
    parse_limits,
    parse_size,
    split_columns,
)
from sir_cli.tables.read.table import open_table
from sir_cli.tables.write.destination import open_destination

if TYPE_CHECKING:
    from sir_cli.plotting.picture import Picture

_EXAMPLE = "sir simulate --beta 0.3 --gamma 0.1 | sir plot"
_MOST_FILES = 7  # each has its own kind of dashes
# In characters: less has no room for the axes, and more is hard to take in.
_NARROWEST, _WIDEST = 30, 160
_SHORTEST, _TALLEST = 10, 34
_PROMPT_LINES = 2
_WARNING_PREFIX = "sir: warning: "
_PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif", ".html")


def run(call: Call) -> int:
    from sir_cli.plotting.draw.files import render_file  # loads NumPy
    from sir_cli.plotting.draw.page import render_page

    if not call.operands and os.isatty(0):
        raise InputError(f"name a table to draw, or pipe one in. For example: {_EXAMPLE}")
    path = call.text("output")
    file_format = None if path is None or path == "-" else format_of(path)
    size = parse_size(call.text("size"), in_inches=file_format is not None)
    warnings: list[str] = []  # they follow the picture, which would push them off the screen
    try:
        picture = _compose(call, file_format == PAGE, warnings.append)
        if file_format == PAGE:
            data = render_page(picture, size)
        elif file_format:
            data = render_file(picture, file_format, size, warnings.append)
        else:
            _warn_if_redirected(warnings.append)
            data = _as_text(picture, size, warnings).encode()
        with open_destination(path) as write:
            write(data)
    finally:
        for message in warnings:
            call.console.warn(message)
    for tip in picture.tips:
        call.console.verdict(tip)
    return 0


def _plot_options(call: Call, for_page: bool) -> PlotOptions:
    x_places = [*(call.text("xlim") or "").split(":"), *(text.partition("=")[0] for text in call.all("vline"))]
    return PlotOptions(
        x=call.text("x"),
        y=tuple(word for text in call.all("y") for word in split_columns(text)),
        z=call.text("z"),
        log="".join(axes for axes in call.all("log") if axes != "values"),
        log_values="values" in call.all("log"),
        title=call.text("title"),
        hlines=parse_guides(call.all("hline"), "hline"),
        vlines=parse_guides(call.all("vline"), "vline"),
        x_label=call.text("xlabel"),
        y_label=call.text("ylabel"),
        x_limits=parse_limits(call.text("xlim"), "xlim"),
        y_limits=parse_limits(call.text("ylim"), "ylim"),
        dated=frozenset(is_iso_date(text) for text in x_places if text.strip()),
        style=call.text("style"),
        colour_by=call.text("color"),
        panels_by=call.text("panels"),
        contours=call.has("contours"),
        for_page=for_page,
    )


def _compose(call: Call, for_page: bool, warn: Callable[[str], None]) -> "Picture":
    from sir_cli.plotting.compose import compose
    from sir_cli.plotting.reruns import with_rows_run

    paths, reading, options = call.operands or ["-"], read_options(call), _plot_options(call, for_page)
    if len(paths) > _MOST_FILES:
        raise InputError(f"a picture holds at most {_MOST_FILES} files, and there are {len(paths)}.")
    if paths.count("-") > 1:
        raise InputError("stdin can be read only once. Give - once.")
    tables = [open_table(path, reading, warn, patient=True) for path in paths]
    tables, notes = with_rows_run(tables, options, call.console, warn)
    picture = compose(tables, options, reading.date_format, warn, notes)
    if notes:  # a summary row has told what the tips ask for
        picture.tips.clear()
    return picture


def _warn_if_redirected(warn: Callable[[str], None]) -> None:
    name = os.path.basename(os.path.realpath("/dev/stdout"))
    if name.lower().endswith(_PICTURE_ENDINGS):
        stem, ending = os.path.splitext(name)
        mended = name if ending.lower() in (".svg", ".pdf", ".html") else f"{stem}.png"
        warn(f"{printable(name)} now holds text, not an image. Use -o {printable(shlex.quote(mended))} in place of >.")


def _as_text(picture: "Picture", size: tuple[float, float] | None, warnings: list[str]) -> str:
    from sir_cli.plotting.draw.terminal import render_terminal

    messages = [*(_WARNING_PREFIX + message for message in dict.fromkeys(warnings)), *picture.tips]
    width, height = map(int, size or _room(messages))
    coloured = os.isatty(1) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    text = render_terminal(picture, width, height, coloured)
    if picture.bars and picture.vlines:
        warnings.append("--vline is drawn across bars only in a file. Add -o picture.png.")
    if text.count("\n") > height and (size or (os.isatty(1) and not picture.bars)):  # bars read well as they scroll
        warnings.append(f"this picture needs more than {height} lines. Write it to a file with -o picture.png.")
    return text


def _room(messages: list[str]) -> tuple[int, int]:
    """What the terminal has left beside the prompt and the messages."""
    columns, lines = shutil.get_terminal_size((80, 24))
    lines -= _PROMPT_LINES
    if os.isatty(1):
        lines -= sum(math.ceil(len(message) / columns) for message in messages)
    return min(max(columns, _NARROWEST), _WIDEST), min(max(lines, _SHORTEST), _TALLEST)


COMMAND = Command(
    description=(
        "Draw any table that sir writes, choosing the picture by itself: curves over time, bands for quantiles, a "
        "heatmap for a grid of two parameters, log axes for converge, bars for sensitivity, points under a line "
        "for fit --curve, and a fan for a forecast, with the counts if their file is named too. "
        "A single summary row is run again and drawn over time."
    ),
    examples=(
        _EXAMPLE,
        f"{_EXAMPLE} --y '0.1*I' --hline 2500=Beds -o beds.png",
        "sir simulate --beta 0.2:0.5:7 --gamma 0.1,0.2 | sir plot -o lab.html",
        "sir simulate --r0 1.5:4:30 --kappa 4:14:30 --summary | sir plot --z end_time",
    ),
    operand=Operand("[FILE]...", "The tables to draw in one picture. Default: stdin.", most=None),
    groups={
        "The picture": (
            Flag(
                "output",
                "FILE",
                "Write a .png, .svg or .pdf (the extra 'plot'), or an .html page with sliders (the extra 'html').",
                short="o",
            ),
            Flag("x", "COLUMN", "The horizontal axis. With summary rows, t draws their runs."),
            Flag("y", "COLUMNS", "The vertical axis: columns, or arithmetic on them such as '0.1*I'."),
            Flag("z", "COLUMN", "Draw a heatmap of this column."),
            Flag(
                "log",
                "[AXES]",
                "Logarithmic axes: x, y, xy or z. Alone, the axis of the values.",
                choices=("x", "y", "xy", "z", "values"),
                bare="values",
            ),
            Flag("color", "COLUMN", "A colour for each value of this column."),
            Flag("panels", "COLUMN", "A panel for each value of this column."),
            Flag("style", "NAME", "lines, points or steps.", choices=("lines", "points", "steps")),
            Flag("contours", None, "Draw a heatmap with lines of equal value."),
        ),
        "Labels, limits and marks": (
            Flag("title", "TEXT", "The title."),
            Flag("xlabel", "TEXT", "The label of the horizontal axis."),
            Flag("ylabel", "TEXT", "The label of the vertical axis."),
            Flag("xlim", "A:B", "The ends of the horizontal axis, as numbers or dates. Either may be left out."),
            Flag("ylim", "A:B", "The ends of the vertical axis. Either may be left out."),
            Flag("hline", "Y[=LABEL]", "A horizontal line, such as 2500=Beds. Repeatable."),
            Flag("vline", "X[=LABEL]", "A vertical line, at a number or a date. Repeatable."),
            Flag("size", "WxH", "The width and height: inches in a file, characters in the terminal."),
        ),
        "Reading a table": (DATE_FLAG, *INPUT_FLAGS),
    },
    run=run,
)
