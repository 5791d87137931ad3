"""The flags for reading and writing tables, declared once for every command."""

from sir_cli.commands.spec import Call, Flag
from sir_cli.engine import MOST_THREADS
from sir_cli.errors import InputError
from sir_cli.tables.read_options import ReadOptions
from sir_cli.tables.writing import FORMATS, WriteOptions

_MOST_DIGITS = 17  # these tell any two floats apart

OUTPUT_FLAGS = (
    Flag("columns", "NAMES", "Choose and order the columns, as in t,I.", short="c"),
    Flag("output", "FILE", "Write to this file. A failure leaves the old one whole.", short="o"),
    Flag("format", "NAME", "csv (default), tsv, jsonl, or table for reading.", choices=FORMATS),
    Flag("precision", "N", "Significant digits in results. Parameters stay exact."),
    Flag("no-header", None, "Leave out the header line."),
    Flag("raw-text", None, "Do not put ' before text that a spreadsheet would run as a formula."),
)
BLOCKS_FLAG = Flag("blocks", None, "Blank lines for gnuplot: a block per trajectory, or a scan per line of a grid.")
JOBS_FLAG = Flag("jobs", "N", "Threads to use (default: all cores). The output never depends on it.")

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
DATE_FLAG = Flag("date-format", "FORMAT", "How dates are written, such as %d/%m/%Y.")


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
    return WriteOptions(
        path=call.text("output"),
        format=call.text("format") or "csv",
        columns=tuple(call.names("columns")) or None,
        header=not call.has("no-header"),
        precision=call.whole("precision", most=_MOST_DIGITS),
        blocks=call.has("blocks"),
        raw_text=call.has("raw-text"),
        threads=call.whole("jobs", most=MOST_THREADS),
    )
