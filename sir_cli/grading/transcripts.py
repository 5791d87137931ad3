"""Takes a table from the sentences that a program has printed."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.grading.dressing import without_colours
from sir_cli.grading.templates import Reading, Template
from sir_cli.tables.cells.numerals import likeliest_mark, parse_mark
from sir_cli.tables.read.chunks import Body, Chunk
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.source import Source
from sir_cli.tables.read.table import EmptyTableError, Table

MOST_TRANSCRIPT_BYTES = 8 << 20


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_transcript(path: str, template: Template, options: ReadOptions, warn: Callable[[str], None]) -> Table:
    source = Source(path, patient=True, warn=warn)
    text = _Text(_read_text(source, options.encoding))
    rows = text.most_rows(template.readings) or text.most_rows(template.loose_readings)
    if not rows:
        raise EmptyTableError(f"nothing in {source.name} matches the template. Write ... where the wording may differ.")
    columns = [Texts(cells) for cells in zip(*(row.cells for row in rows), strict=True)]
    mark = likeliest_mark(columns) if options.decimal is None else parse_mark(options.decimal)
    body = Body(source.name, template.fields, len(columns), warn)
    return Table(body, [Chunk(columns, Numbers([row.line for row in rows]))], mark)


def _read_text(source: Source, encoding: str | None) -> str:
    if source.is_workbook:
        raise InputError(f"{source.name} is a workbook, and --match reads text. Leave out --match.")
    data = bytearray()
    for block in source.blocks(encoding):
        data += block
        if len(data) > MOST_TRANSCRIPT_BYTES:
            raise InputError(f"{source.name} is over the limit of {MOST_TRANSCRIPT_BYTES >> 20} MiB for --match.")
    return without_colours(data.decode())


class _Text:
    """A transcript in which each gap is one character: a space, a tab for a wider gap, or a line end."""

    def __init__(self, text: str) -> None:
        lines = {number: line.strip() for number, line in enumerate(text.split("\n"), 1) if line.strip()}
        self._line_numbers = list(lines)
        self._text = re.sub(r"[^\S\n]{2,}", "\t", "\n".join(lines.values()))
        self._line_ends = [end.start() for end in re.finditer("\n", self._text)]

    def most_rows(self, readings: list[Reading]) -> list[_Row]:
        return max((list(self._rows(patterns)) for patterns in readings), key=len, default=[])

    def _rows(self, patterns: Reading) -> Iterator[_Row]:
        first, *others = (_Search(pattern, self._text) for pattern in patterns)
        position = 0
        while start := first.next_from(position):
            found = self._continued(start, others)
            if found:
                cells = [cell for part in found for cell in part.groups()]
                yield _Row(self._line_numbers[self._line(start.start())], cells)
            position = found[-1].end() if found else start.end()

    def _continued(self, start: re.Match[str], searches: "list[_Search]") -> list[re.Match[str]]:
        """The template's parts, each as early as can be after the one before. Empty if one lacks."""
        found = [start]
        for search in searches:
            end = found[-1].end()
            part = search.next_from(end)
            if part is None or not self._follows(part, end):
                return []
            found.append(part)
        return found

    def _follows(self, part: re.Match[str], end: int) -> bool:
        """Whether it is on the line of `end`, or opens the next with words. A bare number there may be anything."""
        lines_down = self._line(part.start()) - self._line(end)
        opens_with_field = part.re.groups > 0 and part.start(1) == part.start()
        return lines_down == 0 or (lines_down == 1 and self._text[part.start() - 1] == "\n" and not opens_with_field)

    def _line(self, position: int) -> int:
        return bisect_left(self._line_ends, position)


class _Search:
    """Goes forward through a text, and remembers its find, so that no stretch is searched twice."""

    def __init__(self, pattern: re.Pattern[str], text: str) -> None:
        self._pattern, self._text = pattern, text
        self._found = pattern.search(text)

    def next_from(self, position: int) -> re.Match[str] | None:
        if self._found and self._found.start() < position:
            self._found = self._pattern.search(self._text, position)
        return self._found
