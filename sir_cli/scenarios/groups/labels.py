"""Reads the labels of groups, such as the age bands 0-4, [0,5) and 75+, and matches a matrix's to the groups."""

import math
import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from sir_cli.errors import InputError, quoted, suggest
from sir_cli.notation import name_key

_LONGEST_LABEL = 40  # longer ones are prose, on which the patterns would be slow
_FILLER = r"(?<![a-z])(?:aged?|ages|years?|yrs?|y|old)(?![a-z])"
_INTERVAL = r"([\[(]) *(\d{1,3}) *[,;] *(\d{1,3}|\+?inf|∞) *([\])\[])"
# R turns the titles 0-4, 75+, <5 and [0,5) into X0.4, X75., X.5 and X.0.5.
_RANGE = r"(\d+) *(?:-|–|—|_|to|\.\.) *(\d+)|x(\d+)(?:\.|\.to\.)(\d+)"
_MANGLED_INTERVAL = r"x\.(\d+)\.(\d+|inf)\."
_FROM = r"(\d+)[ _]*(?:\+|plus|p|(?:and|or|&)[ _](?:over|older|above|more|up))|(?:>=|≥|ge) *(\d+)|x(\d+)\."
_UNDER = r"(?:<|under|less than|lt|x\.)[ _]*(\d+)"

Members = tuple[int, ...]  # the rows of the groups file that one label stands for

_MOST_LISTED = 6  # keeps a message to a line or two
_COUNTER = r"(?i)(?:[vx]|col(?:umn)?|var|\.\.\.|\[,?)?[ _]?(\d{1,4}),?\]?"  # 1, V1, X1, and R's [,1] and [1,]


class Band(NamedTuple):
    low: int
    end: float  # the first age that is not in it

    def __str__(self) -> str:
        if self.end == math.inf:
            return f"{self.low}+"
        return str(self.low) if self.end == self.low + 1 else f"{self.low}-{self.end - 1:.0f}"

    def holds(self, other: "Band") -> bool:
        return self.low <= other.low and other.end <= self.end


class _Range(NamedTuple):
    """Such as 5-10, where the other labels tell whether 10 is in it."""

    low: int
    high: int


def interval_of(label: str) -> Band | None:
    """The band of a label in interval notation."""
    match = re.fullmatch(_INTERVAL, label.strip().lower())
    if not match:
        return None
    low = int(match[2]) + (match[1] == "(")
    end = int(match[3]) + (match[4] == "]") if match[3].isdigit() else math.inf
    return Band(low, end) if low < end else None


def bands_of(labels: Sequence[str], open_ended: bool = False) -> list[Band] | None:
    """None unless every label is an age. A lone number is a lower limit; with `open_ended`, the last has no end."""
    readings = [reading for label in labels if (reading := _read(label)) is not None]
    if len(readings) < len(labels):
        return None
    lows = sorted({reading if isinstance(reading, int) else reading.low for reading in readings})
    following = dict(pairwise(lows))
    ranges = [reading for reading in readings if isinstance(reading, _Range)]
    meeting = [band for band in ranges if band.low in following]
    share_limits = bool(meeting) and all(following[band.low] == band.high for band in meeting)  # as in 0-5, 5-10
    single_years = 2 * sum(high == low + 1 for low, high in following.items()) > len(following)

    def band(reading: Band | _Range | int) -> Band:
        if isinstance(reading, Band):
            return reading
        if isinstance(reading, _Range):
            return Band(reading.low, reading.high if share_limits else reading.high + 1)
        if reading not in following:
            return Band(reading, math.inf if open_ended else reading + 1)
        return Band(reading, reading + 1 if single_years else following[reading])

    return [band(reading) for reading in readings]


def _read(label: str) -> Band | _Range | int | None:
    if len(label) > _LONGEST_LABEL:
        return None
    text = " ".join(re.sub(_FILLER, "", label.lower()).split()).strip("_")
    if interval := interval_of(text):
        return interval
    if match := re.fullmatch(r"x?(\d{1,3})(?:\.0)?", text):
        return int(match[1])
    if match := re.fullmatch(_RANGE, text):
        low, high = (int(number) for number in match.groups() if number)
        return _Range(low, high) if low <= high else None
    if match := re.fullmatch(_MANGLED_INTERVAL, text):
        return interval_of(f"[{match[1]},{match[2]})")
    if match := re.fullmatch(_FROM, text):
        return Band(int(next(filter(None, match.groups()))), math.inf)
    if match := re.fullmatch(_UNDER, text):
        return Band(0, int(match[1]))
    return None


def gaps_between(bands: Sequence[Band]) -> list[str]:
    return [str(Band(int(band.end), later.low)) for band, later in pairwise(sorted(bands)) if band.end < later.low]


def listed(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(map(quoted, labels[:_MOST_LISTED])) + more


def as_in_r(label: str) -> str:
    """The same for a label and for the title that R makes of it, such as 0-4 and X0.4."""
    text = re.sub(r"[\W_]", ".", label.casefold())
    return text if text[:1].isalpha() else "x" + text


def are_counters(labels: Sequence[str]) -> bool:
    """Whether the labels only number the rows or columns, as programs do when they have no names."""
    numbers = [int(match[1]) for label in labels if (match := re.fullmatch(_COUNTER, label))]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def by_name(labels: Sequence[str], groups: Sequence[str]) -> list[int | None]:
    """The group that each label names: exactly, or else the only one that matches loosely."""
    found: list[int | None] = [None] * len(labels)
    keys: tuple[Callable[[str], str], ...] = (str, name_key, as_in_r)
    for key in keys:
        rows: dict[str, int | None] = {}
        for row, group in enumerate(groups):
            rows[key(group)] = None if key(group) in rows else row
        found = [rows.get(key(label)) if row is None else row for label, row in zip(labels, found, strict=True)]
    return found


def one_to_one(labels: Sequence[str], groups: Sequence[str]) -> list[Members] | None:
    rows = [row for row in by_name(labels, groups) if row is not None]
    return [(row,) for row in rows] if len(set(rows)) == len(labels) == len(groups) else None


def members_of(labels: Sequence[str], groups: Sequence[str], matrix: str, source: str) -> list[Members]:
    """Every group falls to one label. `matrix` and `source` name the two files."""
    if repeated := [label for label in dict.fromkeys(labels) if labels.count(label) > 1]:
        raise InputError(f"--contacts: {matrix} has the label {quoted(repeated[0])} twice. Give each group its own.")
    if members := one_to_one(labels, groups):
        return members
    bands, ages = bands_of(labels, open_ended=True), bands_of(groups)
    sizes = f"{matrix} has {len(labels)} groups and {source} has {len(groups)}"
    if not (bands and ages):
        raise InputError(f"--contacts: {sizes}. {_mismatch(labels, groups, source)}")
    refuse_overlap(bands, labels, matrix)
    refuse_overlap(ages, groups, source)
    members = [tuple(row for row, age in enumerate(ages) if band.holds(age)) for band in bands]
    placed = {row for rows in members for row in rows}
    if left_out := [group for row, group in enumerate(groups) if row not in placed]:
        raise InputError(
            f"--contacts: {sizes}, and no band of the matrix covers {listed(left_out)}. Each group must lie within "
            "one band: change the groups, or the matrix's labels."
        )
    if empty := [label for label, rows in zip(labels, members, strict=True) if not rows]:
        raise InputError(f"--contacts: {sizes}, with no group for {listed(empty)}. Add a row for each, if only of 0.")
    return members


def _mismatch(labels: Sequence[str], groups: Sequence[str], source: str) -> str:
    rows = by_name(labels, groups)
    spare = [group for row, group in enumerate(groups) if row not in rows]
    if unknown := [label for label, row in zip(labels, rows, strict=True) if row is None]:
        mend = suggest(unknown[0], spare) if spare else "Add a row for it."
        return f"The matrix's label {quoted(unknown[0])} is no group of {source}. {mend}"
    if spare:
        return f"The matrix has no label for {listed(spare)}. Give it a row and a column for each group."
    return "Two of the matrix's labels name the same group. Remove one."


def refuse_overlap(bands: list[Band], labels: Sequence[str], name: str) -> None:
    for (band, label), (next_band, next_label) in pairwise(sorted(zip(bands, labels, strict=True))):
        if next_band.low < band.end:
            raise InputError(f"{name}: the ages {quoted(label)} and {quoted(next_label)} overlap. Remove or mend one.")
