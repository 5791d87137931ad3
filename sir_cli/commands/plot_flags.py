"""Reads the flags of `plot`."""

import re
from datetime import date
from typing import NamedTuple

from sir_cli.commands.shell.spec import Call
from sir_cli.errors import InputError, quoted
from sir_cli.notation import parse_number
from sir_cli.plotting.picture import Guide, Limits, PlotOptions
from sir_cli.tables.cells.dates import EPOCH

_MOST_GUIDES = 100
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class _SizeRule(NamedTuple):
    unit: str
    example: str
    least: tuple[int, int]
    most: tuple[int, int]


_INCHES = _SizeRule("inches", "8x5", (2, 2), (40, 40))
_CHARACTERS = _SizeRule("characters", "80x24", (30, 10), (500, 200))


def plot_options(call: Call) -> PlotOptions:
    x_places = [*(call.text("xlim") or "").split(":"), *(text.partition("=")[0] for text in call.all("vline"))]
    return PlotOptions(
        x=call.text("x"),
        y=tuple(word for text in call.all("y") for word in _split_columns(text)),
        z=call.text("z"),
        log="".join(axes for axes in call.all("log") if axes != "values"),
        log_values="values" in call.all("log"),
        title=call.text("title"),
        hlines=_guides(call, "hline"),
        vlines=_guides(call, "vline"),
        x_label=call.text("xlabel"),
        y_label=call.text("ylabel"),
        x_limits=_limits(call, "xlim"),
        y_limits=_limits(call, "ylim"),
        dated=frozenset(_is_date(text) for text in x_places if text.strip()),
        style=call.text("style"),
        colour_by=call.text("color"),
        panels_by=call.text("panels"),
        contours=call.has("contours"),
    )


def chosen_size(call: Call, in_inches: bool) -> tuple[float, float] | None:
    text, rule = call.text("size"), _INCHES if in_inches else _CHARACTERS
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


def _split_columns(text: str) -> list[str]:
    if "(" in text:  # a comma may then separate a function's arguments
        return [text.strip()]
    return [word.strip() for word in text.split(",")]


def _is_date(text: str) -> bool:
    return bool(_DATE.fullmatch(text.strip()))


def _place(text: str, flag: str) -> float:
    """A date is in days since 1970."""
    try:
        if flag in ("xlim", "vline") and _is_date(text):
            return (date.fromisoformat(text.strip()) - EPOCH).days
        return parse_number(text)
    except InputError as error:
        raise InputError(f"--{flag}: {error}") from None
    except ValueError:
        raise InputError(f"--{flag}: {quoted(text)} is not a date. Write one like 2020-03-16.") from None


def _guides(call: Call, flag: str) -> tuple[Guide, ...]:
    if len(call.all(flag)) > _MOST_GUIDES:
        raise InputError(f"--{flag} may be given at most {_MOST_GUIDES} times.")
    guides = []
    for text in call.all(flag):
        where, is_labelled, label = text.partition("=")
        place = _place(where, flag)
        if not is_labelled:
            label = where.strip() if _is_date(where) else f"{place:g}"
        guides.append(Guide(place, label))
    return tuple(guides)


def _limits(call: Call, flag: str) -> Limits:
    text = call.text(flag)
    if text is None:
        return None, None
    if text.count(":") != 1:
        raise InputError(f"--{flag}: {quoted(text)} must be two ends with a colon between them, such as 0:100.")
    low, high = (_place(end, flag) if end.strip() else None for end in text.split(":"))
    if low is not None and high is not None and low >= high:
        raise InputError(f"--{flag}: {quoted(text)} must run from the lower end to the higher, such as 0:100.")
    return low, high
