"""Holds rows for grading, each cell as written and as a number, and pairs the actual with the expected."""

import math
import re
from collections import Counter, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.rows import broadcast
from sir_cli.tables.cells.numerals import MISSING_WORDS, TRUTH_WORDS
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

LARGEST_EXACT = 2**53  # from here on, a float cannot tell one whole number from the next
_LONG_INTEGER = r"([+-]?[0-9]{16,400})(?:\.0*)?"

_KEY_DIGITS = 10  # so that a time of 0.30000000000000004 pairs with 0.3
_NO_PARTNER = -1

_Key = tuple[float | str, ...]


class RowBlock(NamedTuple):
    """Some rows of a table."""

    rows: Numbers  # counted from 1
    texts: list[Texts]  # every column, as the table has them
    numbers: dict[int, Numbers]  # the graded columns; missing where a cell is no number

    @property
    def size(self) -> int:
        return len(self.rows)

    def take(self, rows: Numbers) -> "RowBlock":
        numbers = {position: column.take(rows) for position, column in self.numbers.items()}
        return RowBlock(
            broadcast(self.rows.take(rows), len(rows)), [column.take(rows) for column in self.texts], numbers
        )

    def head(self, most: int) -> "RowBlock":
        return self if most >= self.size else self.take(Numbers.count(0, most))

    def split(self, size: int) -> "tuple[RowBlock, RowBlock | None]":
        """The first `size` rows, and any others."""
        if size == self.size:
            return self, None
        return self.take(Numbers.count(0, size)), self.take(Numbers.count(size, self.size - size))

    def shown(self) -> Iterator[tuple[float, str]]:
        """Each row's number, and its cells as one text."""
        return ((number, ",".join(column[row] for column in self.texts)) for row, number in enumerate(self.rows))


def read_blocks(table: Table, chunks: Iterable[Chunk], graded: Collection[int]) -> Iterator[RowBlock]:
    first = 1
    for chunk in chunks:
        numbers = {position: table.parse(chunk, position, missing="any text").values for position in graded}
        yield RowBlock(Numbers.count(first, chunk.size), chunk.columns, numbers)
        first += chunk.size


def last_rows(blocks: Iterable[RowBlock], count: int) -> Iterator[RowBlock]:
    kept: deque[RowBlock] = deque()
    surplus = -count
    for block in blocks:
        kept.append(block)
        surplus += block.size
        while surplus >= kept[0].size:
            surplus -= kept.popleft().size
    if surplus > 0:
        kept[0] = kept[0].take(Numbers.count(surplus, kept[0].size - surplus))
    return iter(kept)


def long_integer(cell: str) -> int | None:
    """A whole number with more digits than a float holds, such as an ID."""
    digits = re.fullmatch(_LONG_INTEGER, cell.strip().removeprefix("'"))
    if digits is None or abs(int(digits[1])) < LARGEST_EXACT:
        return None
    return int(digits[1])


def as_word(cell: str) -> str:
    """The form in which a cell that is no number is compared."""
    text = cell.strip().removeprefix("'")
    if text.lower() in ("true", "false", "nan"):
        return text.lower()
    return "" if text.lower() in MISSING_WORDS else text


class Pair(NamedTuple):
    """Rows that answer each other one for one. Rows without partners have None beside them."""

    expected: RowBlock | None
    actual: RowBlock | None


def pair_in_order(expected_blocks: Iterator[RowBlock], actual_blocks: Iterator[RowBlock]) -> Iterator[Pair]:
    expected, actual = next(expected_blocks, None), next(actual_blocks, None)
    while expected and actual:
        size = min(expected.size, actual.size)
        expected, expected_rest = expected.split(size)
        actual, actual_rest = actual.split(size)
        yield Pair(expected, actual)
        expected = expected_rest or next(expected_blocks, None)
        actual = actual_rest or next(actual_blocks, None)
    while expected:
        yield Pair(expected, None)
        expected = next(expected_blocks, None)
    while actual:
        yield Pair(None, actual)
        actual = next(actual_blocks, None)


def pair_by_key(
    expected: RowBlock, expected_keys: Sequence[int], actual_blocks: Iterator[RowBlock], actual_keys: Sequence[int]
) -> Iterator[Pair]:
    """The keys are positions of columns. Rows that share a key pair up in order."""
    crowded = [_crowded(expected.numbers[position]) for position in expected_keys]
    waiting: dict[_Key, list[int]] = {}
    for row, key in reversed(list(enumerate(_keys(expected, expected_keys, crowded)))):
        waiting.setdefault(key, []).append(row)
    for actual in actual_blocks:
        keys = _keys(actual, actual_keys, crowded)
        partners = Numbers([waiting[key].pop() if waiting.get(key) else _NO_PARTNER for key in keys])
        alone = partners.equals(_NO_PARTNER)
        paired = (~alone).nonzero()
        if len(paired):
            yield Pair(expected.take(partners.take(paired)), actual.take(paired))
        if alone.any():
            yield Pair(None, actual.take(alone.nonzero()))
    if unpaired := sorted(row for rows in waiting.values() for row in rows):
        yield Pair(expected.take(Numbers(unpaired)), None)


def _rounded(numbers: Numbers) -> Numbers:
    is_whole = numbers.equals(numbers.floor())
    return is_whole.where(numbers, numbers.significant(_KEY_DIGITS))


def _crowded(numbers: Numbers) -> set[float]:
    """The rounded keys that stand for more than one expected key, which must therefore keep all their digits."""
    counts = Counter(dict(zip(numbers, _rounded(numbers), strict=True)).values())
    return {rounded for rounded, count in counts.items() if count > 1}


def _keys(block: RowBlock, positions: Sequence[int], crowded: Sequence[set[float]]) -> Iterator[_Key]:
    columns = []
    for position, exact in zip(positions, crowded, strict=True):
        numbers = block.numbers[position]
        cells = zip(block.texts[position], numbers, _rounded(numbers), strict=True)
        columns.append([_key(text, number if rounded in exact else rounded) for text, number, rounded in cells])
    return zip(*columns, strict=True)


def _key(text: str, number: float) -> float | str:
    if math.isnan(number):
        word = as_word(text)
        return TRUTH_WORDS.get(word.lower(), word)  # True and False are equal to 1 and 0
    if abs(number) >= LARGEST_EXACT:
        return long_integer(text) or number
    return number
