"""Judges the cells of rows that answer each other."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.grading.columns import TIME, Matches, meaning
from sir_cli.grading.options import Rule
from sir_cli.grading.rows import LARGEST_EXACT, RowBlock, as_word, long_integer
from sir_cli.notation import is_percentage
from sir_cli.rows import broadcast
from sir_cli.tables.cells.numerals import TRUTH_WORDS

_SHORT_TRUTHS = {"y": True, "t": True, "n": False, "f": False}


class WrongCell(NamedTuple):
    row: int
    column: int  # the expected one
    match: int  # the actual one


class _Column(NamedTuple):
    texts: Texts
    numbers: Numbers


class Judge(NamedTuple):
    names: list[str]
    rules: list[Rule]
    matches: Matches

    def wrong_cells(self, expected: RowBlock, actual: RowBlock) -> list[WrongCell]:
        wrong = []
        for column, matches in self.matches.items():
            wanted = _Column(expected.texts[column], expected.numbers[column])
            for match in matches:
                numbers = in_percent_if_asked(self.names[column], expected, column, actual, match)
                given = _Column(actual.texts[match], numbers)
                rows = _wrong_rows(wanted, given, self.rules[column])
                if meaning(self.names[column]) == TIME and not self.rules[column].is_own:
                    rows |= _misnumbered(wanted.numbers, given.numbers)
                wrong += [WrongCell(row, column, match) for row in rows]
        return sorted(wrong)

    def passing_rows(self, expected: RowBlock, actual: RowBlock) -> int:
        return expected.size - len({cell.row for cell in self.wrong_cells(expected, actual)})


def is_in_percent(name: str) -> bool:
    return "percent" in name.lower()


def in_percent_if_asked(name: str, expected: RowBlock, column: int, actual: RowBlock, match: int) -> Numbers:
    """In a column of percentages, "16.3%" answers 16.3, though it reads as 0.163."""
    numbers = actual.numbers[match]
    if not is_in_percent(name):
        return numbers
    cells = zip(actual.texts[match], expected.texts[column], strict=True)
    has_sign = Numbers([float(is_percentage(answer) and not is_percentage(right)) for answer, right in cells])
    return has_sign.where(numbers * 100, numbers)


def _wrong_rows(wanted: _Column, given: _Column, rule: Rule) -> set[int]:
    rejected = broadcast(~rule.accepts(wanted.numbers, given.numbers, given.texts), len(wanted.texts))
    is_binary = not (~(wanted.numbers.equals(0) | wanted.numbers.equals(1) | wanted.numbers.missing())).any()
    wrong = {row for row in map(int, rejected.nonzero()) if not _same_word(wanted, given, row, is_binary)}
    if not rule.is_own:
        wrong.update(_wrong_identifiers(wanted, given))
    return wrong


def _misnumbered(wanted: Numbers, given: Numbers) -> set[int]:
    """The rows that bear another row's time, unless times are printed too coarsely to tell the rows apart."""
    differing = (abs(wanted - given) > 0).nonzero()
    if not len(differing):
        return set()
    times = set(wanted)
    if len(set(given)) < len(times):
        return set()
    return {row for row in map(int, differing) if given[row] in times}


def _wrong_identifiers(wanted: _Column, given: _Column) -> Iterator[int]:
    """An ID that is nearly right is wrong."""
    for row in map(int, (abs(wanted.numbers) >= LARGEST_EXACT).nonzero()):
        identifier = long_integer(wanted.texts[row])
        if identifier is not None and identifier != (long_integer(given.texts[row]) or given.numbers[row]):
            yield row


def _same_word(wanted: _Column, given: _Column, row: int, is_binary: bool) -> bool:
    """`is_binary` says that the expected column's only numbers are 1 and 0, which may then mean yes and no."""
    number, answer = wanted.numbers[row], as_word(given.texts[row])
    if not math.isnan(number):
        return is_binary and TRUTH_WORDS.get(answer.lower()) == number
    word = as_word(wanted.texts[row])
    if word.lower() in TRUTH_WORDS:
        return TRUTH_WORDS[word.lower()] == (TRUTH_WORDS | _SHORT_TRUTHS).get(answer.lower(), given.numbers[row])
    return word != "nan" and word == answer
