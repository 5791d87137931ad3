"""Makes a table from lines that each label their values, as "Day 3: S = 999,572, I = 354" does."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from sir_cli.grading.columns import match_titles
from sir_cli.grading.reading.printouts import columns_in_header, without_colours
from sir_cli.grading.reading.transcripts import MOST_TRANSCRIPT_BYTES

_LINES_SAMPLED = 200
_LONGEST_LINE = 2000
_UNREADABLE = "nan"

_VALUE = r"""(?xi)
    (?<![\w.])
    ( [-+−]? (?: [1-9]\d{0,2} (?: [ \u00a0\u202f'] \d{3} (?!\d) )+ | \d+ | (?=\.\d) ) (?: [.,]\d+ )*
      (?: \.? e[-+]?\d+ )? (?: /\d+ )? (?: [ ]?% )?
    | (?<=[:=\s]) [-+]? (?: nan | inf(?:inity)? ) \b (?! \s*[:=] | \s+\d )   # "Inf: 5" counts the infected
    )
"""
_CLAUSE_END = r"[:=?>|,;\t]|\s[-–—→]+\s"
_AROUND_LABEL = " -*[{\"'"

_Labels = tuple[str, ...]


def with_labelled_rows_read(blocks: Iterator[bytes], titles: list[str]) -> Iterator[bytes]:
    """The answer with a header and tabs, if its labels name more of the `titles` than any header does."""
    first = next(blocks, None)
    if first is None:
        return blocks
    sample = without_colours("\n".join(first.decode().split("\n", _LINES_SAMPLED)[:_LINES_SAMPLED]))
    labels = _usual_labels(sample.split("\n"), titles)
    if not labels or len(match_titles(titles, list(labels))) <= columns_in_header(sample, titles):
        return chain([first], blocks)
    data = bytearray(first)
    for block in blocks:
        data += block
        if len(data) > MOST_TRANSCRIPT_BYTES:
            return chain([bytes(data)], blocks)
    rows = _rows(without_colours(data.decode()).split("\n"), labels)
    return iter(["".join("\t".join(cells) + "\n" for cells in (labels, *rows)).encode()])


def _labelled_values(line: str) -> list[tuple[str, str]]:
    if len(line) > _LONGEST_LINE or not any(map(str.isalpha, line)):
        return []
    parts = re.split(_VALUE, line)
    labels = (re.split(_CLAUSE_END, gap.rstrip(" \t:=>-"))[-1].strip(_AROUND_LABEL) for gap in parts[::2])
    return [(label, value) for label, value in zip(labels, parts[1::2], strict=False) if any(map(str.isalpha, label))]


def _usual_labels(lines: list[str], titles: list[str]) -> _Labels:
    """Those of the commonest kind of line that answers a column. One such line is a remark, so it takes two."""
    kinds = Counter(tuple(label for label, _ in _labelled_values(line)) for line in lines)
    repeated = (labels for labels, count in kinds.most_common() if count > 1 and len(labels) > 1)
    return next((labels for labels in repeated if match_titles(titles, list(labels))), ())


def _rows(lines: list[str], labels: _Labels) -> Iterator[list[str]]:
    """A line that looks like a row and cannot be read becomes a row that fails. Other lines are passed over."""
    found = [[(label, value) for label, value in _labelled_values(line) if label in labels] for line in lines]
    whole = {number for number, pairs in enumerate(found) if tuple(label for label, _ in pairs) == labels}
    table = range(min(whole), max(whole))
    for number, (line, pairs) in enumerate(zip(lines, found, strict=True)):
        opens_as_row = bool(pairs) and pairs[0][0] == labels[0] and line.lstrip().startswith(labels[0])
        if number in whole:
            yield [value for _, value in pairs]
        elif (opens_as_row or number in table) and _names_most(line, labels):
            yield [pairs[0][1] if opens_as_row else _UNREADABLE] + [_UNREADABLE] * (len(labels) - 1)


def _names_most(line: str, labels: _Labels) -> bool:
    named = sum(bool(re.search(rf"(?i)(?<!\w){re.escape(label)}(?!\w)", line)) for label in labels)
    return named > len(labels) / 2
