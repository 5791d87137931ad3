"""Takes off what a program puts on its rows: colours, brackets and tabs for alignment."""

import re
from collections.abc import Callable, Iterator

_COLOUR_CODE = r"\x1b\[[0-9;?]{0,30}[A-Za-z]"
_LINES_SAMPLED = 200
_BRACKETED_ROW = r"(?m)^[ \t]*[(\[]{1,2}([-+\d.eE, \t]+)[)\]]{1,2},?[ \t\r]*$"
_NUMBER_IN_PARTS = r"[-+]?(?:\d+,\d+|[1-9]\d{0,2}(?:[, ]\d{3})+(?:[.,]\d+)?)"

_Step = Callable[[str], str]


def undressed(blocks: Iterator[bytes], width: int) -> Iterator[bytes]:
    """`width` is the number of expected columns. The first lines decide what is done to all."""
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
        _with_single_tabs: _is_aligned_by_tabs(lines),
        _with_numbers_quoted: width == 1 and _is_one_number_a_line(lines),
    }
    return [step for step, is_needed in needed.items() if is_needed]


def _without_brackets(text: str) -> str:
    """Python prints a row as a list, a tuple or an array."""
    return re.sub(_BRACKETED_ROW, r"\1", text)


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
