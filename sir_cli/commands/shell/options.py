"""The flags for reading and writing tables, declared once for every command."""

import os

from sir_cli.commands.shell.spec import Call, Console, Flag
from sir_cli.engine import MOST_THREADS
from sir_cli.errors import InputError, printable
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.write.writer import FORMATS, WriteOptions

_MOST_DIGITS = 17  # these tell any two floats apart
_DRAWN_BY_PLOT = (".png", ".svg", ".pdf")
_OTHER_PICTURES = (".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".tif", ".tiff", ".eps", ".ps")
_OTHER_WORKBOOKS = (".xls", ".xlsb", ".xlsm", ".xltx", ".xltm", ".xlt", ".ods", ".fods", ".ots", ".numbers")

OUTPUT_FLAGS = (
    Flag("columns", "NAMES", "Choose and order the columns, as in t,I.", short="c"),
    Flag("output", "FILE", "Write to this file, or .xlsx workbook. A failure leaves the old one whole.", short="o"),
    Flag("format", "NAME", "csv (default), tsv, jsonl; table or card for reading.", choices=FORMATS),
    Flag("precision", "N", "Significant digits in results. Parameters stay exact."),
    Flag("decimals", "N", "Digits after the point in results, zeros kept. Parameters stay exact."),
    Flag("no-header", None, "Leave out the header line."),
    Flag("raw-text", None, "Do not put ' before text that a spreadsheet would run as a formula."),
)
BLOCKS_FLAG = Flag("blocks", None, "Blank lines for gnuplot: a block per trajectory, or a scan per line of a grid.")
JOBS_FLAG = Flag("jobs", "N", "Cores to use (default: all). The output never depends on it.")

INPUT_FLAGS = (
    Flag(
        "delimiter",
        "CHAR",
        "The character between cells, or tab or space.",
        choices=("tab", "space"),
        open_choices=True,
    ),
    Flag(
        "decimal",
        "MARK",
        "The decimal mark, . or , (also point or comma).",
        choices=("point", "comma"),
        open_choices=True,
    ),
    Flag("encoding", "NAME", "The text encoding, such as cp1252."),
    Flag("sheet", "NAME", "The sheet of a workbook, by name or number."),
    Flag("names", "NAMES", "Name the columns, as in t,S,I,R, if the header is absent or wrong."),
)
DATE_FLAG = Flag(
    "date-format", "FORMAT", "How dates are written, such as %d/%m/%Y; or spreadsheet, unix, unix-ms or number."
)


def read_options(call: Call) -> ReadOptions:
    return ReadOptions(
        delimiter=call.text("delimiter"),
        decimal=call.text("decimal"),
        encoding=call.text("encoding"),
        sheet=call.text("sheet"),
        date_format=call.text("date-format"),
        names=",".join(call.all("names")) if call.has("names") else None,
    )


def write_options(call: Call) -> WriteOptions:
    if call.has("blocks") and call.text("format") == "jsonl":
        raise InputError("--blocks writes blank lines, which JSON Lines cannot hold. Use --format csv or tsv.")
    warn_if_misnamed(call.text("output"), call.console)
    options = WriteOptions(
        path=call.text("output"),
        format=call.text("format") or "csv",
        columns=tuple(call.names("columns")) or None,
        header=not call.has("no-header"),
        precision=call.whole("precision", most=_MOST_DIGITS),
        blocks=call.has("blocks"),
        raw_text=call.has("raw-text"),
        threads=call.whole("jobs", most=MOST_THREADS),
        decimals=_decimals(call),
        suggests_card=not any(call.has(flag.name) for flag in OUTPUT_FLAGS),
    )
    if options.is_workbook and call.has("format"):
        call.console.warn("--format is ignored, because a file named .xlsx is a workbook.")
    return options


def _decimals(call: Call) -> int | None:
    if call.has("decimals") and call.has("precision"):
        raise InputError("--decimals and --precision both say how to round. Give only one of them.")
    return call.whole("decimals", least=0, most=_MOST_DIGITS)


def warn_if_misnamed(path: str | None, console: Console) -> None:
    stem, extension = os.path.splitext(path or "")
    if extension.lower() in _OTHER_WORKBOOKS:
        console.warn(f"{printable(stem + extension)} will hold text, not a workbook. For one, end the name in .xlsx.")
    if extension.lower() not in (*_DRAWN_BY_PLOT, *_OTHER_PICTURES):
        return
    from shlex import quote

    picture = stem + (extension if extension.lower() in _DRAWN_BY_PLOT else ".png")
    console.warn(
        f"{printable(stem + extension)} will hold a table, not a picture. To draw one, pipe the table into sir plot: "
        f"sir ... | sir plot -o {printable(quote(picture))}"
    )
