"""What the user has chosen for a picture, and how those flags are read. It loads no NumPy."""

import os
import re
from datetime import date
from typing import NamedTuple

from sir_cli.errors import InputError, quoted
from sir_cli.notation import parse_number
from sir_cli.tables.cells.dates import EPOCH

PAGE = "html"
# For each format: the library that draws it, and the extra that brings that.
_NEEDS = dict.fromkeys(("png", "svg", "pdf"), ("matplotlib", "plot")) | {PAGE: ("plotly", "html")}
_MOST_GUIDES = 100
_DATE = re.compile(r"\d{4}-\d\d-\d\d")

Limits = tuple[float | None, float | None]  # None leaves an end to the data


class Guide(NamedTuple):
    """A straight line across the picture, such as the beds."""

    place: float
    label: str


class PlotOptions(NamedTuple):
    """What the user has chosen; the rest is worked out from the table."""

    x: str | None = None
    y: tuple[str, ...] = ()
    z: str | None = None
    log: str = ""  # the axes, as letters
    title: str | None = None
    hlines: tuple[Guide, ...] = ()
    log_values: bool = False  # on whichever axis they are
    vlines: tuple[Guide, ...] = ()
    x_label: str | None = None
    y_label: str | None = None
    x_limits: Limits = (None, None)
    y_limits: Limits = (None, None)
    dated: frozenset[bool] = frozenset()  # for each place given on the x axis, whether it was a date
    style: str | None = None
    colour_by: str | None = None
    panels_by: str | None = None
    contours: bool = False
    for_page: bool = False  # a sweep of runs then gets sliders

    @property
    def heatmap_y(self) -> str | None:
        """With --z, --y names an axis of the grid instead of the results."""
        return self.y[0] if self.z and self.y else None


class _SizeRule(NamedTuple):
    unit: str
    example: str
    least: tuple[int, int]
    most: tuple[int, int]


_INCHES = _SizeRule("inches", "8x5", (2, 2), (40, 40))
_CHARACTERS = _SizeRule("characters", "80x24", (30, 10), (500, 200))


def format_of(path: str) -> str:
    """Checked before any input is read."""
    from importlib.util import find_spec

    extension = os.path.splitext(path)[1][1:].lower()
    if extension not in _NEEDS:
        raise InputError(
            f"-o: {quoted(path)} must end in .html, .png, .svg or .pdf. Leave -o out to draw in the terminal."
        )
    library, extra = _NEEDS[extension]
    if find_spec(library) is None:
        raise InputError(
            f".{extension} files need {library}, which comes with the extra '{extra}'. In a clone of sir-cli, run: pip "
            f"install '.[{extra}]' (or, under pipx: pipx inject sir-cli {library})."
        )
    return extension


def parse_size(text: str | None, in_inches: bool) -> tuple[float, float] | None:
    rule = _INCHES if in_inches else _CHARACTERS
    if text is None:
        return None
    if match := re.fullmatch(r"(\d+(?:\.\d+)?)[xX×](\d+(?:\.\d+)?)", text.strip()):
        size = float(match[1]), float(match[2])
        if all(least <= side <= most for least, side, most in zip(rule.least, size, rule.most, strict=True)):
            return size
    raise InputError(
        f"--size: {quoted(text)} must be a width and a height in {rule.unit}, such as {rule.example}, from "
        f"{rule.least[0]}x{rule.least[1]} to {rule.most[0]}x{rule.most[1]}."
    )


def split_columns(text: str) -> list[str]:
    if "(" in text:  # a comma may then separate a function's arguments
        return [text.strip()]
    return [word.strip() for word in text.split(",")]


def is_iso_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text.strip()))


def _place(text: str, flag: str) -> float:
    """A date is in days since 1970."""
    try:
        if flag in ("xlim", "vline") and is_iso_date(text):
            return (date.fromisoformat(text.strip()) - EPOCH).days
        return parse_number(text)
    except InputError as error:
        raise InputError(f"--{flag}: {error}") from None
    except ValueError:
        raise InputError(f"--{flag}: {quoted(text)} is not a date. Write one like 2020-03-16.") from None


def parse_guides(texts: list[str], flag: str) -> tuple[Guide, ...]:
    if len(texts) > _MOST_GUIDES:
        raise InputError(f"--{flag} may be given at most {_MOST_GUIDES} times.")
    guides = []
    for text in texts:
        where, is_labelled, label = text.partition("=")
        place = _place(where, flag)
        if not is_labelled:
            label = where.strip() if is_iso_date(where) else f"{place:g}"
        guides.append(Guide(place, label))
    return tuple(guides)


def parse_limits(text: str | None, flag: str) -> Limits:
    if text is None:
        return None, None
    if text.count(":") != 1:
        raise InputError(f"--{flag}: {quoted(text)} must be two ends with a colon between them, such as 0:100.")
    low, high = (_place(end, flag) if end.strip() else None for end in text.split(":"))
    if low is not None and high is not None and low >= high:
        raise InputError(f"--{flag}: {quoted(text)} must run from the lower end to the higher, such as 0:100.")
    return low, high
