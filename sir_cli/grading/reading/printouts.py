"""Clears what a program prints on and around its table: colours, brackets, tabs, prompts and ruled lines."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from sir_cli.grading.columns import match_titles
from sir_cli.tables.cells.numerals import TRUTH_WORDS
from sir_cli.tables.cells.types import is_value
from sir_cli.tables.read.records import SPACES, read_records

_COLOUR_CODE = r"\x1b\[[0-9;?]{0,30}[A-Za-z]"
_LINES_SAMPLED = 200
_BRACKETED_ROW = r"(?m)^[ \t]*[(\[]{1,2}([-+\d.eE, \t]+)[)\]]{1,2},?[ \t\r]*$"
_NUMBER_IN_PARTS = r"[-+]?(?:\d+,\d+|[1-9]\d{0,2}(?:[, ]\d{3})+(?:[.,]\d+)?)"
_SPACED_NUMBERS = r"(?: *[-+]?\d++(?:(?:,\d{3})++(?:\.\d++)?|[.,]\d++)?(?:[eE][-+]?\d++)?(?: +|$)){2,}"
_DRAWN_BAR = "[│┃║]"

_Step = Callable[[str], str]

_DELIMITERS = (",", "\t", ";", "|", SPACES)

# These bound the search for the header.
_MOST_LINES = 200
_LONGEST_LINE = 2000
_MOST_CUTS = 24  # places where a prompt may end, counted from the end of its line

_PROMPT_END = r"[:?>=]+[ \t]*|[.!][ \t]+"
REQUEST = r"(?i)\b(enter|input|type|give)\b[^:?>]*$"  # a prompt that no sign ends
_RULED_LINE = r"(?m)^(?=[^\n]*?(?:---|===|___|\*\*\*|───))[-=_*+|: \t\r\u2500-\u257f]+$"
_RULE_SIGNS = (b"---", b"===", b"___", b"***", "───".encode())
_FIRST_ROW_NUMBERS = ("0", "1")  # of pandas and of R


def without_decoration(blocks: Iterator[bytes], width: int) -> Iterator[bytes]:
    """Takes colours, brackets and aligning tabs off the rows, as the first lines need.

    `width` is the number of expected columns.
    """
    steps: list[_Step] | None = None
    for block in blocks:
        if steps is None:
            steps = _steps_for(block.decode(), width)
        yield _applied(steps, block.decode()).encode() if steps else block


def without_colours(text: str) -> str:
    return re.sub(_COLOUR_CODE, "", text)


def _applied(steps: list[_Step], text: str) -> str:
    for step in steps:
        text = step(text)
    return text


def _steps_for(text: str, width: int) -> list[_Step]:
    sample = "\n".join(text.split("\n", _LINES_SAMPLED)[:_LINES_SAMPLED])
    lines = [line for line in without_colours(sample).splitlines() if line.strip()]
    needed = {
        without_colours: "\x1b" in text,
        _without_brackets: width > 1 and any(re.match(_BRACKETED_ROW, line) for line in lines),
        _with_plain_bars: bool(re.search(_DRAWN_BAR, sample)),
        _with_single_tabs: _is_aligned_by_tabs(lines),
        _with_numbers_quoted: width == 1 and _is_one_number_a_line(lines),
    }
    return [step for step, is_needed in needed.items() if is_needed]


def _without_brackets(text: str) -> str:
    """Python prints a row as a list, a tuple or an array."""
    return re.sub(_BRACKETED_ROW, r"\1", text)


def _with_plain_bars(text: str) -> str:
    return re.sub(_DRAWN_BAR, "|", text)


def _is_aligned_by_tabs(lines: list[str]) -> bool:
    """Tabs that stand for empty cells would come to the same number on each line."""
    tabbed = [line for line in lines if "\t" in line]
    tab_counts = {line.count("\t") for line in tabbed}
    cell_counts = {_with_single_tabs(line).strip().count("\t") for line in tabbed}
    return len(tab_counts) > 1 and len(cell_counts) == 1 and any("\t\t" in line.strip() for line in tabbed)


def _with_single_tabs(text: str) -> str:
    return re.sub(r"\t[ \t]*", "\t", text)


def _is_one_number_a_line(lines: list[str]) -> bool:
    """Where one column is expected and no header names two, 3,700 is one number and does not answer 3."""
    return all(re.fullmatch(rf"{_NUMBER_IN_PARTS}|[-+\d.eE]+", line.strip()) for line in lines)


def _with_numbers_quoted(text: str) -> str:
    return re.sub(rf"(?m)^[ \t]*({_NUMBER_IN_PARTS})[ \t\r]*$", r'"\1"', text)


def with_spaces_as_tabs(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Where spaces part numbers such as 999,800, so that the commas are not taken for the delimiter."""
    is_needed = None
    for block in blocks:
        if is_needed is None:
            is_needed = _has_commas_in_spaced_numbers(block.decode().split("\n", _LINES_SAMPLED)[:_LINES_SAMPLED])
        yield "\n".join(map(_tabbed, block.decode().split("\n"))).encode() if is_needed else block


def _has_commas_in_spaced_numbers(lines: list[str]) -> bool:
    lines = [line.rstrip() for line in lines if line.strip()]
    rows = [line for line in lines if re.fullmatch(_SPACED_NUMBERS, line)]
    if 2 * len(rows) < len(lines) or not any("," in row for row in rows):
        return False
    above = lines[: lines.index(rows[0])]
    return not above or "," not in above[-1]  # under "t,S", the row "0,999 800" is split at its comma


def _tabbed(line: str) -> str:
    return "\t".join(re.findall(r'(?:^# *)?(?:"[^"]*"|\S+)', line))


class _Start(NamedTuple):
    """A place where the table may start."""

    line: int
    text: str  # that line, without its prompts
    delimiter: str
    below: list[str]  # the cells of the next line


def without_prompts(blocks: Iterator[bytes], titles: list[str], declared: str | None) -> Iterator[bytes]:
    """Empties prompts, greetings and ruled lines, so that the other lines keep their numbers.

    `titles` are those of the header sought.
    """
    for number, block in enumerate(blocks):
        if any(sign in block for sign in _RULE_SIGNS) and not _has_cell_of_several_lines(block):
            block = re.sub(_RULED_LINE, "", block.decode()).encode()
        yield _from_the_table_on(block, titles, declared) if number == 0 else block


def columns_in_header(text: str, titles: list[str]) -> int:
    """How many of the titles the best header of a table in the text names."""
    lines = [line for line in text.split("\n", _MOST_LINES)[:_MOST_LINES] if not re.match(_RULED_LINE, line)]
    starts = _starts([line[:_LONGEST_LINE] for line in lines], _DELIMITERS)
    return max((len(match_titles(titles, cells)) for start in starts if (cells := _header_cells(start))), default=0)


def _has_cell_of_several_lines(block: bytes) -> bool:
    return any(line.count(b'"') % 2 for line in block.split(b"\n"))


def _from_the_table_on(block: bytes, titles: list[str], declared: str | None) -> bytes:
    *lines, rest = block.decode().split("\n", _MOST_LINES)
    if not lines or "sep=" in lines[0] or max(map(len, lines)) > _LONGEST_LINE:
        return block
    starts = list(_starts(lines, (declared,) if declared else _DELIMITERS))
    start = _best_header(starts, titles) or _first_row_after_prompt(starts, lines)
    if start is None or any(_is_row(line, start) for line in lines[: start.line]):
        return block  # a row above the header is part of the answer
    return "\n".join([""] * start.line + [start.text, *lines[start.line + 1 :], rest]).encode()


def _starts(lines: list[str], delimiters: tuple[str, ...]) -> Iterator[_Start]:
    """Each ending of each line above the rows, with each delimiter under which the next line holds a value."""
    filled = [number for number, line in enumerate(lines) if line.strip()]
    for number, following in pairwise(filled):
        line = lines[number]
        if not any(map(str.isalpha, line)):
            continue
        ends = _prompt_ends(line)
        for delimiter in delimiters:
            below = _cells(lines[following], delimiter)
            if any(map(_is_datum, below)):
                yield from (_Start(number, line[end:], delimiter, below) for end in (0, *ends))


def _prompt_ends(line: str) -> list[int]:
    """Only a line that asks for something may be cut at any space, or "Not infected" would become "infected"."""
    pattern = rf"{_PROMPT_END}|[ \t]+" if re.search(REQUEST, line) else _PROMPT_END
    return [prompt.end() for prompt in re.finditer(pattern, line)][-_MOST_CUTS:]


def _best_header(starts: list[_Start], titles: list[str]) -> _Start | None:
    """The first of those that name the most columns."""
    best, most = None, 0
    for start in starts:
        cells = _header_cells(start)
        count = len(match_titles(titles, cells)) if cells else 0
        if count > most:
            best, most = _with_header(start, cells), count
        if most == len(titles):
            break
    return best


def _header_cells(start: _Start) -> list[str]:
    """A title for each cell of the row below, or none if the text is no header of that row."""
    readings = [_cells(start.text, start.delimiter)]
    if start.delimiter == SPACES:
        readings.append(re.split(r"\s{2,}|\t", start.text.strip()))  # aligned titles may hold single spaces
        readings.append(re.split(r"\s+(?![\s(\[])", start.text.strip()))  # a unit belongs to the word before it
        if start.below[0] in _FIRST_ROW_NUMBERS:
            readings.append(["", *readings[0]])
    elif not start.below[-1]:
        readings.append([*readings[0], ""])  # a loop that prints a delimiter after every value
    fitting = (cells for cells in readings if len(cells) == len(start.below) and not any(map(is_value, cells)))
    return next(fitting, [])


def _with_header(start: _Start, cells: list[str]) -> _Start:
    if start.delimiter != SPACES or cells == _cells(start.text, SPACES):
        return start
    return start._replace(text=" ".join(f'"{cell}"' for cell in cells))


def _first_row_after_prompt(starts: list[_Start], lines: list[str]) -> _Start | None:
    """For a table without a header. One number after a prompt may be the echo of an input, so it takes two."""
    for start in starts:
        has_rows = len(start.below) > 1 and all(map(_is_datum, start.below))
        if has_rows and _follows_prompt(start, lines[start.line]):
            return start
    return None


def _follows_prompt(start: _Start, line: str) -> bool:
    """Whether `line` is a prompt, alone or before the first row. A time such as 12:30 is none, nor is a header."""
    whole, rest = _cells(line, start.delimiter), _cells(start.text, start.delimiter)
    if not start.text.strip():
        return start.delimiter == SPACES or len(whole) != len(start.below)
    return len(rest) == len(start.below) and all(map(_is_datum, rest)) and not all(map(_is_datum, whole))


def _is_row(line: str, start: _Start) -> bool:
    cells = _cells(line, start.delimiter)
    return len(cells) == len(start.below) and sum(map(_is_datum, cells)) > len(cells) / 2


def _is_datum(cell: str) -> bool:
    return is_value(cell) or cell.lower() in TRUTH_WORDS


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(read_records([line], delimiter, 1)).cells]
