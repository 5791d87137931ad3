"""Writes batches of columns as CSV, TSV, JSON Lines, an aligned table, cards or a workbook."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from sir_cli.engine import Dialect, Numbers, PrintedColumn, Printer, Texts
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.notation import find_name
from sir_cli.processors import available_threads
from sir_cli.rows import MISSING, Column, Header, JsonTexts, Kind, Rows, runs_of
from sir_cli.tables.write.destination import Write, open_destination

if TYPE_CHECKING:
    from sir_cli.tables.write.readable import Layout
    from sir_cli.tables.write.workbook import Workbook

_FOR_READING = ("table", "card")
FORMATS = ("csv", "tsv", "jsonl", *_FOR_READING)
_ROWS_PER_PRINT = 32_768  # bounds the text held in memory
_MARK = "\x01"  # the printer escapes control characters, so no cell can hold this
_PRINTED_GAP = f"{_MARK}null".encode()


class WriteOptions(NamedTuple):
    path: str | None = None
    format: str = "csv"
    columns: tuple[str, ...] | None = None
    header: bool = True
    precision: int | None = None
    blocks: bool = False
    raw_text: bool = False
    threads: int | None = None
    decimals: int | None = None
    suggests_card: bool = False  # no flag has said how or where to write

    @property
    def is_workbook(self) -> bool:
        """The file's name then outweighs `format`."""
        return (self.path or "").lower().endswith(".xlsx")

    @property
    def for_reading(self) -> bool:
        return self.format in _FOR_READING and not self.is_workbook

    @property
    def rounds_by_itself(self) -> bool:
        """Whether the format chooses the digits, as no flag does."""
        return self.for_reading and self.precision is None and self.decimals is None

    @property
    def on_screen(self) -> bool:
        return self.path in (None, "-") and os.isatty(1)


def choose_columns(default: Header, optional: Header, wanted: Sequence[str] | None) -> Header:
    """The columns that `--columns` asks for, in its order."""
    if wanted is None:
        return default
    available = default | optional
    chosen: Header = {}
    for word in wanted:
        name = find_name(word, available)
        if name is None:
            raise InputError(f"--columns: there is no column {quoted(word)}. {suggest(word, available)}")
        if name in chosen:
            raise InputError(f"--columns: {quoted(word)} is named twice. Name each column once.")
        chosen[name] = available[name]
    return chosen


class Writer:
    """The header goes out with the first rows, so that a refused input leaves stdout empty."""

    def __init__(self, write: Write, header: Header, options: WriteOptions, indexed_blocks: bool) -> None:
        self.header = header
        self._write = write
        self._options = options
        self._indexed_blocks = indexed_blocks
        self._printer = Printer()
        self._threads = options.threads or available_threads()
        self._started = False
        self._block: float | None = None
        is_json = options.format == "jsonl"
        delimiter = "," if options.format == "csv" else "\t"
        self._layout = _layout(write, header, options) if options.for_reading else None
        self._workbook = _workbook(header) if options.is_workbook else None
        self._dialect = Dialect(
            json=is_json,
            delimiter=delimiter,
            guard_formulas=not (options.raw_text or options.for_reading),
            show_controls=options.for_reading or options.on_screen,
            line_end="}\n" if is_json else "\n",
        )
        self._prefixes = _json_keys(header) if is_json else ["", *[delimiter] * (len(header) - 1)]
        # Without a header it is a list of values, in which a script tests for an empty one.
        self._has_lone_cells = len(header) == 1 and options.header and options.format in ("csv", "tsv")

    def write(self, rows: Rows) -> None:
        if rows.size == 0:
            return
        if not self._started:
            self._write_header()
        keys = rows.block() if self._options.blocks and not self._workbook else None
        if keys is None:
            self._write_rows(rows)
            return
        for start, stop in runs_of(keys, rows.size):
            if self._block not in (None, keys[start]):
                self._separate_blocks()
            self._block = keys[start]
            self._write_rows(rows.take(Numbers.count(start, stop - start)))

    def finish(self) -> None:
        if not self._started:
            self._write_header()
        if self._layout:
            self._layout.finish()
        if self._workbook:
            self._write(self._workbook.packed())

    def _separate_blocks(self) -> None:
        """gnuplot's `index` counts blocks between two blank lines, and one blank line ends a scan of a grid."""
        if self._layout:
            self._layout.separate()
        elif self._indexed_blocks:
            self._write(b"\n\n")
            self._write_header()
        else:
            self._write(b"\n")

    def _write_header(self) -> None:
        self._started = True
        if self._options.header and (self._workbook or self._options.format in ("csv", "tsv")):
            self._write_rows(Rows(1, {name: Texts([name]) for name in self.header}))

    def _write_rows(self, rows: Rows) -> None:
        if rows.size > _ROWS_PER_PRINT:
            for start in range(0, rows.size, _ROWS_PER_PRINT):
                self._write_rows(rows.take(Numbers.count(start, min(_ROWS_PER_PRINT, rows.size - start))))
            return
        if self._workbook:
            self._workbook.add([self._cells(rows, name, kind) for name, kind in self.header.items()], rows.size)
            return
        columns = [
            self._printed(rows, name, kind, prefix)
            for (name, kind), prefix in zip(self.header.items(), self._prefixes, strict=True)
        ]
        typed = [cells for name in self.header if (cells := self._json_cells(rows, name)) is not None]
        pieces = self._printer.print(columns, rows.size, self._dialect, self._threads)
        for piece in _fill_gaps(pieces, typed, rows.size) if typed else pieces:
            self._send(piece)

    def _json_cells(self, rows: Rows, name: str) -> JsonTexts | None:
        cells = rows.columns.get(name)
        return cells if self._options.format == "jsonl" and isinstance(cells, JsonTexts) else None

    def _printed(self, rows: Rows, name: str, kind: Kind, prefix: str) -> PrintedColumn:
        if self._json_cells(rows, name) is not None:
            return _gap(prefix)
        cells, digits, is_boolean = self._cells(rows, name, kind)
        return PrintedColumn(cells, prefix, digits, is_boolean)

    def _cells(self, rows: Rows, name: str, kind: Kind) -> tuple[Column, int, bool]:
        """With the printer's digits, and whether they are boolean."""
        cells = rows.columns.get(name, MISSING)
        if self._options.rounds_by_itself:
            from sir_cli.tables.write.readable import rounded_for_reading

            cells = rounded_for_reading(name, kind, cells)
        digits = _printer_digits(self._options) if kind == "result" else 0
        return cells, digits, kind == "boolean"

    def _send(self, text: bytes) -> None:
        if self._layout:
            from sir_cli.tables.write.readable import split_cells

            self._layout.add(split_cells(text))
        else:
            self._write(_with_empty_lines_quoted(text) if self._has_lone_cells else text)


def _gap(prefix: str) -> PrintedColumn:
    """What to print in place of cells that are already JSON, of which the printer would make strings."""
    return PrintedColumn(MISSING, prefix + _MARK, 0, False)


def _fill_gaps(pieces: Iterable[bytes], columns: Sequence[JsonTexts], size: int) -> Iterator[bytes]:
    rows = zip(*(_every_row(column, size) for column in columns), strict=True)
    cells = (cell.encode() for row in rows for cell in row)
    for piece in pieces:
        start, *after_gaps = piece.split(_PRINTED_GAP)
        yield start + b"".join([next(cells) + text for text in after_gaps])


def _every_row(column: JsonTexts, size: int) -> list[str]:
    cells = list(column.as_json)
    return cells if len(cells) == size else cells * size


def _with_empty_lines_quoted(lines: bytes) -> bytes:
    """Readers skip a blank line, so an empty cell that is alone in its row is written as two quotes."""
    if not lines.startswith(b"\n") and b"\n\n" not in lines:
        return lines
    parts = (b"\n" + lines).split(b'"')  # the odd parts lie inside quoted cells
    # Twice, because neighbouring blank lines share a line end.
    parts[::2] = [part.replace(b"\n\n", b'\n""\n').replace(b"\n\n", b'\n""\n') for part in parts[::2]]
    return b'"'.join(parts)[1:]


def _printer_digits(options: WriteOptions) -> int:
    """The printer takes n for n significant digits, 0 for all of them, and -n - 1 for n digits after the point."""
    if options.decimals is not None:
        return -options.decimals - 1
    return options.precision or 0


def _layout(write: Write, header: Header, options: WriteOptions) -> "Layout":
    from shutil import get_terminal_size

    from sir_cli.tables.write.readable import Aligner, Cards

    chosen = options.columns is not None
    if options.format == "card":
        return Cards(write, header, chosen=chosen, named=options.header)
    screen = get_terminal_size().columns if options.on_screen else None
    return Aligner(write, header, chosen=chosen, named=options.header, screen=screen)


def _workbook(header: Header) -> "Workbook":
    from sir_cli.tables.write.workbook import Workbook

    return Workbook(header)


def _json_keys(header: Header) -> list[str]:
    import json

    keys = [json.dumps(name, ensure_ascii=not name.isprintable()) for name in header]
    return [f"{',' if position else '{'}{key}:" for position, key in enumerate(keys)]


@contextmanager
def open_writer(
    header: Header, options: WriteOptions, optional: Header | None = None, indexed_blocks: bool = False
) -> Iterator[Writer]:
    """`optional` columns are written only when `options.columns` names them. A column that rows lack is empty."""
    chosen = choose_columns(header, optional or {}, options.columns)
    with open_destination(options.path) as write:
        writer = Writer(write, chosen, options, indexed_blocks)
        yield writer
        writer.finish()
