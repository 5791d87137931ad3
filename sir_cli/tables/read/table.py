"""The one way in for every table, however it was saved."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import TYPE_CHECKING

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.notation import find_name
from sir_cli.rows import MISSING, broadcast
from sir_cli.tables.cells.numerals import MISSING_WORDS, POINT, BadCellError, Missing, NumberReader, Parsed, parse_mark
from sir_cli.tables.cells.types import CellType, are_numbers, cell_name, complaint_about, without_typed_decimals
from sir_cli.tables.read.chunks import Body, Chunk, join_chunks
from sir_cli.tables.read.delimited import read_delimited
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.records import parse_delimiter
from sir_cli.tables.read.source import LONGEST_LINE, Source

if TYPE_CHECKING:
    from sir_cli.tables.cells.dates import Calendar

_JSON_OPENINGS = (b"{", b"[{", b"[]")
_NOTES_ABOVE = rb"(?:\s*+(?:#|//|```).*)*+"  # comments, and Markdown's fence
_OPENING_BYTES = 200  # room for any indentation between the brackets
_MOST_NAMES = 10_000
_ROUNDS_TO_A_THOUSAND = 999.5

Tidy = Callable[[Iterator[bytes]], Iterator[bytes]]  # edits delimited text, in blocks of whole lines


class EmptyTableError(InputError):
    pass


class Table:
    """A header, and a body that can be read once, in chunks of text columns."""

    def __init__(self, body: Body, chunks: Iterable[Chunk], mark: str | None, comma_separated: bool = True) -> None:
        self.name, self.row_word, self.hides_formats = body.name, body.row_word, body.hides_formats
        self._margin, self._copies = body.margin, body.copies
        self.has_header = body.header is not None
        cells = body.header or [""] * body.width
        self.header = _distinct_names(cells)
        self.titles = [cell.strip() for cell in cells]  # as written: empty or repeated
        self._chunks = (chunk for chunk in chunks if chunk.size)
        self._numbers = NumberReader(mark, comma_separated)
        self._peeked: list[Chunk] = []
        self._as_written: tuple[Chunk, list[Texts]] | None = None  # kept, as each column of a chunk asks for it

    def rename(self, names: list[str]) -> None:
        if len(names) != len(self.header):
            raise InputError(
                f"--names gives {len(names)} names, but {self.name} has {len(self.header)} columns. Name each column."
            )
        self.header, self.titles, self.has_header = _distinct_names(names), names, True

    def expect_numbers(self, position: int, numbers: Numbers) -> None:
        """The size of the numbers expected in a column settles what 1,500 is, if no cell does."""
        self._numbers.reach_thousands[position] = (abs(numbers) >= _ROUNDS_TO_A_THOUSAND).any()

    def first_chunk(self) -> Chunk | None:
        if not self._peeked:
            self._peeked = list(islice(self._chunks, 1))
        return self._peeked[0] if self._peeked else None

    def chunks(self) -> Iterator[Chunk]:
        while self._peeked:
            yield self._peeked.pop()
        yield from self._chunks

    def read_all(self, most_rows: int, mend: str, keep: Callable[[Chunk], Chunk] = lambda chunk: chunk) -> Chunk:
        """The rows that `keep` selects, as one chunk."""
        parts: list[Chunk] = []
        for chunk in self.chunks():
            parts.append(keep(chunk))
            if sum(part.size for part in parts) > most_rows:
                raise InputError(f"{self.name} has more than {most_rows:,} rows, which is the limit. {mend}")
        if len(parts) == 1:
            return parts[0]
        return join_chunks(parts, len(self.header))

    def position(self, word: str, flag: str) -> int:
        """The column that a flag names."""
        name = find_name(word, self.header)
        if name is None:
            raise InputError(f"{flag}: {self.name} has no column {quoted(word)}. {suggest(word, self.header)}")
        return self.header.index(name)

    def place(self, chunk: Chunk, row: int, position: int | None = None) -> str:
        column = "" if position is None else f", column {printable(self.header[position])}"
        return f"{self.name}, {self.row_word} {int(chunk.lines[row])}{column}"

    def first_copy(self, chunk: Chunk, position: int) -> int | None:
        """The first row whose cell only repeats the one that it is merged with."""
        lines = chunk.lines if self._copies else ()
        return next((row for row, line in enumerate(lines) if (int(line), position) in self._copies), None)

    def parse(self, chunk: Chunk, position: int, counts: bool = False, missing: Missing = "words or nan") -> Parsed:
        self.refuse_faulty(chunk, position, missing)
        try:
            if chunk.types:
                return self._parse_typed(chunk, position, counts, missing)
            return self._numbers.read(chunk.columns, position, counts, missing)
        except BadCellError as error:
            raise InputError(f"{self.place(chunk, error.row, position)}: {error.complaint}") from None

    def _parse_typed(self, chunk: Chunk, position: int, counts: bool, missing: Missing) -> Parsed:
        """Only a cell of text has a decimal mark to be guessed."""
        types, exact = chunk.types[position], NumberReader(POINT, comma_separated=True)
        if not types.equals(CellType.TEXT).any():
            return exact.read(chunk.columns, position, counts, missing)
        if self._as_written is None or self._as_written[0] is not chunk:
            self._as_written = chunk, list(map(without_typed_decimals, chunk.columns, chunk.types))
        texts = self._numbers.read(self._as_written[1], position, counts, missing)
        numbers, is_number = exact.read(chunk.columns, position, counts, "any text"), are_numbers(types)
        return Parsed(
            is_number.where(numbers.values, texts.values), is_number.where(numbers.percentages, texts.percentages)
        )

    def refuse_faulty(self, chunk: Chunk, position: int, missing: Missing = "words") -> None:
        """A formula with no value is always refused. An error may pass as any text, and #N/A where NaN would."""
        if not chunk.types:
            return
        types = chunk.types[position]
        for row in map(int, (types.equals(CellType.ERROR) | types.equals(CellType.FORMULA)).nonzero()):
            text = chunk.columns[position][row]
            may_pass = missing == "any text" or (missing == "words or nan" and text == "#N/A")
            if types[row] == CellType.FORMULA or not may_pass:
                cell = cell_name(int(chunk.lines[row]), self._margin + position)
                raise InputError(f"{self.place(chunk, row, position)}: {complaint_about(cell, text, types[row])}")

    def numbers(self, chunk: Chunk, position: int, counts: bool = False) -> Numbers:
        """Empty cells and words such as NA are missing."""
        return self.parse(chunk, position, counts).values

    def dates(self, chunk: Chunk, position: int, calendar: "Calendar") -> Numbers:
        """Days since 1970, missing like `numbers`."""
        self.refuse_faulty(chunk, position, "words or nan")
        cells = list(chunk.columns[position])
        rows = [row for row, cell in enumerate(cells) if cell.strip().lower() not in MISSING_WORDS]
        try:
            days = calendar.read([cells[row] for row in rows])
        except BadCellError as error:
            raise InputError(f"{self.place(chunk, rows[error.row], position)}: {error.complaint}") from None
        return broadcast(MISSING, chunk.size).put(Numbers(rows), Numbers(days))


def open_table(
    path: str,
    options: ReadOptions,
    warn: Callable[[str], None],
    *,
    patient: bool = False,
    needs_header: bool = True,
    tidy: Tidy | None = None,
) -> Table:
    """`path` is "-" for stdin. A `patient` reader has no use for the first rows before the rest have come."""
    mark = None if options.decimal is None else parse_mark(options.decimal)
    declared = None if options.delimiter is None else parse_delimiter(options.delimiter)
    names = None if options.names is None else parse_names(options.names)
    source = Source(path, patient, warn)
    if source.is_workbook:
        from sir_cli.tables.sheets.workbooks import read_workbook

        table = Table(*read_workbook(source.whole(), source.name, options.sheet, warn), mark)
    else:
        blocks = source.blocks(options.encoding)
        table = _open_text(blocks, source.name, declared, mark, warn, names, tidy, needs_header)
    if not table.header:
        raise EmptyTableError(f"{source.name} holds no table.")
    if names:
        table.rename(names)
    if needs_header and not table.has_header:
        raise InputError(
            f"{source.name} has no header. Put the names of the columns on its first line, or give --names."
        )
    return table


def parse_names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if len(names) > _MOST_NAMES:
        raise InputError(f"--names: at most {_MOST_NAMES:,} columns can be named.")
    if not all(names) or len(set(names)) < len(names) or printable(text) != text:
        raise InputError(f"--names: {quoted(text)} must give each column a name of its own, as in t,S,I,R.")
    return names


def _open_text(
    blocks: Iterator[bytes],
    name: str,
    declared: str | None,
    mark: str | None,
    warn: Callable[[str], None],
    names: list[str] | None,
    tidy: Tidy | None,
    needs_header: bool,
) -> Table:
    """`declared` is the delimiter and `mark` the decimal mark, if flags give them."""
    start = b""
    while not start.strip() and (block := next(blocks, None)):
        if len(start) > LONGEST_LINE:
            raise InputError(
                f"{name} begins with more than {LONGEST_LINE >> 20} MiB of blank lines, which is the limit."
            )
        start += block
    if not start.strip():
        raise EmptyTableError(f"{name} is empty.")
    blocks = chain([start], blocks)
    if declared is None and _is_json(start):
        from sir_cli.tables.read.json_records import read_json

        return Table(*read_json(blocks, name, warn), mark)
    if tidy:
        blocks = tidy(blocks)
    body, delimiter, chunks = read_delimited(blocks, name, declared, warn, len(names) if names else None, needs_header)
    return Table(body, chunks, mark, comma_separated=delimiter == ",")


def _is_json(start: bytes) -> bool:
    notes = re.match(_NOTES_ABOVE, start)
    first = notes.end() if notes else 0
    return b"".join(start[first : first + _OPENING_BYTES].split()).startswith(_JSON_OPENINGS)


def table_of(columns: Mapping[str, Iterable[object]], name: str = "the data") -> Table:
    """A table from Python values. Rows count from 1."""
    cells = [["" if value is None else str(value) for value in column] for column in columns.values()]
    if not cells or len({len(column) for column in cells}) > 1:
        raise InputError(f"{name} must be columns of one length.")
    chunk = Chunk([Texts(column) for column in cells], Numbers.count(1, len(cells[0])))
    return Table(Body(name, [str(key) for key in columns], len(cells), lambda message: None), [chunk], POINT)


def _distinct_names(cells: list[str]) -> list[str]:
    """An unnamed column is called column_N, and a repeated name gets its column's number."""
    names: dict[str, None] = {}
    for number, cell in enumerate(cells, 1):
        name = " ".join(cell.replace("\u200b", "").split()) or f"column_{number}"
        while name in names:
            name += f"_{number}"
        names[name] = None
    return list(names)
