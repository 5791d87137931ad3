"""Writes batches of columns as CSV, TSV, JSON Lines or an aligned table."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from sir_cli.engine import Dialect, Numbers, PrintedColumn, Printer, Texts, available_threads
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.names import find_name
from sir_cli.rows import MISSING, Header, Rows, runs_of
from sir_cli.tables.aligning import Aligner
from sir_cli.tables.destination import Write, open_destination

FORMATS = ("csv", "tsv", "jsonl", "table")
_ROWS_PER_PRINT = 32_768  # bounds the text held in memory


class WriteOptions(NamedTuple):
    path: str | None = None
    format: str = "csv"
    columns: tuple[str, ...] | None = None
    header: bool = True
    precision: int | None = None
    blocks: bool = False
    raw_text: bool = False
    threads: int | None = None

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
        is_json, is_table = options.format == "jsonl", options.format == "table"
        delimiter = "," if options.format == "csv" else "\t"
        self._aligner = Aligner(write) if is_table else None
        self._dialect = Dialect(
            json=is_json,
            delimiter=delimiter,
            guard_formulas=not (options.raw_text or is_table),
            show_controls=is_table or options.on_screen,
            line_end="}\n" if is_json else "\n",
        )
        self._prefixes = _json_keys(header) if is_json else ["", *[delimiter] * (len(header) - 1)]

    def write(self, rows: Rows) -> None:
        if rows.size == 0:
            return
        if not self._started:
            self._write_header()
        keys = rows.block() if self._options.blocks else None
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
        if self._aligner:
            self._aligner.flush()

    def _separate_blocks(self) -> None:
        """gnuplot's `index` counts blocks between two blank lines, and one blank line ends a scan of a grid."""
        if self._indexed_blocks:
            self._send(b"\n\n")
            self._write_header()
        else:
            self._send(b"\n")

    def _write_header(self) -> None:
        self._started = True
        if self._options.header and self._options.format != "jsonl":
            self._write_rows(Rows(1, {name: Texts([name]) for name in self.header}))

    def _write_rows(self, rows: Rows) -> None:
        if rows.size > _ROWS_PER_PRINT:
            for start in range(0, rows.size, _ROWS_PER_PRINT):
                self._write_rows(rows.take(Numbers.count(start, min(_ROWS_PER_PRINT, rows.size - start))))
            return
        digits = self._options.precision or 0
        columns = [
            PrintedColumn(rows.columns.get(name, MISSING), prefix, digits if kind == "result" else 0, kind == "boolean")
            for (name, kind), prefix in zip(self.header.items(), self._prefixes, strict=True)
        ]
        for piece in self._printer.print(columns, rows.size, self._dialect, self._threads):
            self._send(piece)

    def _send(self, text: bytes) -> None:
        if self._aligner:
            self._aligner.add(text)
        else:
            self._write(text)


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
