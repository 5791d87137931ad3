"""Reads labels such as 0-4, [0,5) and 75+ as bands of whole years of age."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

_LONGEST_LABEL = 40  # longer ones are prose, on which the patterns would be slow
_FILLER = r"(?<![a-z])(?:aged?|ages|years?|yrs?|y|old)(?![a-z])"
_INTERVAL = r"([\[(]) *(\d{1,3}) *[,;] *(\d{1,3}|\+?inf|∞) *([\])\[])"
# R turns the titles 0-4, 75+, <5 and [0,5) into X0.4, X75., X.5 and X.0.5.
_RANGE = r"(\d+) *(?:-|–|—|_|to|\.\.) *(\d+)|x(\d+)(?:\.|\.to\.)(\d+)"
_MANGLED_INTERVAL = r"x\.(\d+)\.(\d+|inf)\."
_FROM = r"(\d+)[ _]*(?:\+|plus|p|(?:and|or|&)[ _](?:over|older|above|more|up))|(?:>=|≥|ge) *(\d+)|x(\d+)\."
_UNDER = r"(?:<|under|less than|lt|x\.)[ _]*(\d+)"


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
