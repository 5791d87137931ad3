"""Takes a table from the sentences that a program has printed, by the template of --match.

Nothing in a template's pattern backtracks: a field is an atomic group, a space is one optional character, and `...` is
not in any pattern but lies between two. So no text can make the search slow.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, Warn, quoted
from sir_cli.grading.columns import match_titles
from sir_cli.grading.reading.printouts import without_colours
from sir_cli.grading.rows import RowBlock, as_word
from sir_cli.tables.cells.numerals import TRUTH_WORDS, likeliest_mark, parse_mark
from sir_cli.tables.read.chunks import Body, Chunk
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.source import Source
from sir_cli.tables.read.table import EmptyTableError, Table

LONGEST_TEMPLATE = 500

_ANY_TEXT = "..."
_TOKEN = r"\{\{|\}\}|\{[^{}]*\}|\.\.\.|\d+|\S"
_MOST_PHRASES = 100  # of an expected column's different texts, sought as they stand

_NUMBER = r"""
    [-+−]?
    (?: [1-9]\d{0,2} (?: [<spacers>] \d{3} (?!\d) ){1,9} | \d{1,400} | (?=\.\d) )
    (?: [<marks>] \d{1,400} ){0,9}
    (?: \.? e [-+]? \d{1,9} )?
    <fraction> <percent>
"""
# These are taken too, so that a row with one fails, and is not passed over.
_NO_NUMBER = r"[-+]? (?: nan | inf(?:inity)? | ∞ | n/?a | none | null | undefined ) (?!\w)"
_TRUTH = r"(?: true | false | yes | no | [ytnf] ) (?![\w'’])"
_WORD = r"[^\s,;]{0,200} [^\s,;.:!?)]"
_GAP, _GAP_IN_LINE = r"\s?", r"[^\S\n]?"
_NOT_AFTER_LETTER, _NOT_BEFORE_LETTER = r"(?<![^\W\d])", r"(?![^\W\d])"


Reading = list[re.Pattern[str]]

MOST_TRANSCRIPT_BYTES = 8 << 20


class Template(NamedTuple):
    fields: list[str]
    # Ways to read it, the likeliest first. Each is the patterns that `...` separates, with a group for each field.
    readings: list[Reading]
    loose_readings: list[Reading]  # the same, but fields side by side may stand on different lines


def parse_template(text: str, titles: list[str], sample: RowBlock) -> Template:
    """Compiles a template. The expected `titles` and `sample` tell whether a field is a number or a word."""
    if len(text) > LONGEST_TEMPLATE:
        raise InputError(f"--match: a template may have at most {LONGEST_TEMPLATE} characters. Use ... for long parts.")
    tokens: list[str] = re.findall(_TOKEN, text.replace("…", _ANY_TEXT))
    fields = [_name(token) for token in tokens if _is_field(token)]
    if not fields or "{" in tokens or "}" in tokens:
        raise InputError(
            f"--match: {quoted(text)} must name columns in braces, as in 'Day {{t}}: S = {{S}}'. "
            "Write {{ or }} for a brace itself."
        )
    words = dict.fromkeys(fields, _WORD)
    for column, matches in match_titles(titles, fields).items():
        words |= {fields[match]: _words_of(sample, column) for match in matches}
    strict, loose = _readings(tokens, words, _GAP_IN_LINE), _readings(tokens, words, _GAP)
    return Template(fields, strict, [] if loose == strict else loose)


def _readings(tokens: list[str], words: dict[str, str], field_gap: str) -> list[Reading]:
    first, second = (_patterns(tokens, words, commas_separate, field_gap) for commas_separate in (False, True))
    return [first] if first == second else [first, second]


def _is_field(token: str) -> bool:
    return token.startswith("{") and token.endswith("}")


def _name(field: str) -> str:
    return field[1:-1].strip()


def _words_of(sample: RowBlock, column: int) -> str:
    """The pattern of what may stand for this column, besides a number."""
    cells = zip(sample.texts[column], sample.numbers[column].missing(), strict=True)
    words = {as_word(text) for text, is_word in cells if is_word} - {"", "nan"}
    if words and not all(word.lower() in TRUTH_WORDS for word in words):
        phrases = sorted(sorted(words)[:_MOST_PHRASES], key=len, reverse=True)
        return rf"(?: {'|'.join(map(re.escape, phrases))} ) (?![\w-]) | {_WORD}"
    if words or set(sample.texts[column]) <= {"0", "1"}:
        return _TRUTH
    return ""


def _patterns(tokens: list[str], words: dict[str, str], commas_separate: bool, field_gap: str) -> Reading:
    parts = [""]
    for position, token in enumerate(tokens):
        if token == _ANY_TEXT:
            parts.append("")
            continue
        if parts[-1]:
            parts[-1] += field_gap if _is_field(token) and _is_field(tokens[position - 1]) else _GAP
        if _is_field(token):
            parts[-1] += _field(tokens, position, words[_name(token)], commas_separate)
        else:
            parts[-1] += _literal(tokens, position)
    return [re.compile(part, re.IGNORECASE | re.VERBOSE) for part in parts if part]


def _token_at(tokens: list[str], position: int) -> str:
    """Any text may stand before and after a template."""
    return tokens[position] if 0 <= position < len(tokens) else _ANY_TEXT


def _literal(tokens: list[str], position: int) -> str:
    """So that "S =" is not found in "Days =", nor "Day 1" in "Day 10"."""
    token = tokens[position]
    if token.isdigit():
        return rf"(?<!\d){token}(?!\d)"
    pattern = re.escape(token[0])
    if token.isalpha() and _token_at(tokens, position - 1) == _ANY_TEXT:
        pattern = _NOT_AFTER_LETTER + pattern
    if token.isalpha() and _token_at(tokens, position + 1) == _ANY_TEXT:
        pattern += _NOT_BEFORE_LETTER
    return pattern


def _field(tokens: list[str], position: int, words: str, commas_separate: bool) -> str:
    number = _number(tokens, position, commas_separate)
    choices = [number, _NO_NUMBER, words]
    if words.endswith(_WORD):  # a word such as 2020-03-01 may start like a number
        choices = [rf"{number} (?![\w-])", words]
    start = r"(?<!\w)(?<!\d[.])" if _token_at(tokens, position - 1) == _ANY_TEXT else ""
    return f"{start}((?>{'|'.join(filter(None, choices))}))"


def _number(tokens: list[str], position: int, commas_separate: bool) -> str:
    """A sign is part of the number, unless the template gives it another job."""
    before, after = _token_at(tokens, position - 1), _token_at(tokens, position + 1)
    is_beside_field = _is_field(before) or _is_field(after)
    is_in_list = (before == "," and _is_field(_token_at(tokens, position - 2))) or (
        after == "," and _is_field(_token_at(tokens, position + 2))
    )
    return (
        _NUMBER.replace("<spacers>", "\u00a0\u202f\u2009'’" + ("" if is_beside_field else " "))
        .replace("<marks>", "." if is_in_list and commas_separate else ".,")
        .replace("<fraction>", "" if after == "/" else r"(?: /\d{1,20} )?")
        .replace("<percent>", "" if after == "%" else "(?: [ ]?% )?")
    )


class _Row(NamedTuple):
    line: int
    cells: list[str]


def read_transcript(path: str, template: Template, options: ReadOptions, warn: Warn) -> Table:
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
