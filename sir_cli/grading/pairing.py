"""Finds the actual row that answers each expected one."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.grading.pieces import LARGEST_EXACT, Piece, as_word, long_integer
from sir_cli.tables.cells.numerals import TRUTH_WORDS

_KEY_DIGITS = 10  # so that a time of 0.30000000000000004 pairs with 0.3
_NO_PARTNER = -1

_Key = tuple[float | str, ...]


class Pair(NamedTuple):
    """Rows that answer each other one for one. Rows without partners have None beside them."""

    expected: Piece | None
    actual: Piece | None


def pair_in_order(expected_pieces: Iterator[Piece], actual_pieces: Iterator[Piece]) -> Iterator[Pair]:
    expected, actual = next(expected_pieces, None), next(actual_pieces, None)
    while expected and actual:
        size = min(expected.size, actual.size)
        expected, expected_rest = expected.split(size)
        actual, actual_rest = actual.split(size)
        yield Pair(expected, actual)
        expected = expected_rest or next(expected_pieces, None)
        actual = actual_rest or next(actual_pieces, None)
    while expected:
        yield Pair(expected, None)
        expected = next(expected_pieces, None)
    while actual:
        yield Pair(None, actual)
        actual = next(actual_pieces, None)


def pair_by_key(
    expected: Piece, expected_keys: Sequence[int], actual_pieces: Iterator[Piece], actual_keys: Sequence[int]
) -> Iterator[Pair]:
    """The keys are positions of columns. Rows that share a key pair up in order."""
    crowded = [_crowded(expected.numbers[position]) for position in expected_keys]
    waiting: dict[_Key, list[int]] = {}
    for row, key in reversed(list(enumerate(_keys(expected, expected_keys, crowded)))):
        waiting.setdefault(key, []).append(row)
    for actual in actual_pieces:
        keys = _keys(actual, actual_keys, crowded)
        partners = Numbers([waiting[key].pop() if waiting.get(key) else _NO_PARTNER for key in keys])
        alone = partners.equals(_NO_PARTNER)
        if len(paired := (~alone).nonzero()):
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


def _keys(piece: Piece, positions: Sequence[int], crowded: Sequence[set[float]]) -> Iterator[_Key]:
    columns = []
    for position, exact in zip(positions, crowded, strict=True):
        numbers = piece.numbers[position]
        cells = zip(piece.texts[position], numbers, _rounded(numbers), strict=True)
        columns.append([_key(text, number if rounded in exact else rounded) for text, number, rounded in cells])
    return zip(*columns, strict=True)


def _key(text: str, number: float) -> float | str:
    if math.isnan(number):
        word = as_word(text)
        return TRUTH_WORDS.get(word.lower(), word)  # True and False are equal to 1 and 0
    if abs(number) >= LARGEST_EXACT:
        return long_integer(text) or number
    return number
