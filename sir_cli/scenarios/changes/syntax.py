"""Reads the text of `--at`: pieces of the form WHEN:CHANGE, parted by semicolons."""

import math
import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from sir_cli.errors import InputError, quoted
from sir_cli.models.expressions import FUNCTIONS, Expression, names_in, parse_expression, substitute
from sir_cli.models.groups import IN_GROUP, in_group, split_group, with_plain_names
from sir_cli.notation import name_key, parse_number
from sir_cli.parameters import COMMON, SYMBOLS

MOST_CHANGES = 100_000
# Names that stand for the day on which the run starts, and for whatever a percentage is taken of.
START, WHOLE = "_start_", "_whole_"

_DATE = re.compile(r"(?<![\w.])\d{4}-\d\d-\d\d(?!\w)")
_OTHER_DATE = re.compile(r"\d+([/.-])\d+\1\d+")
_PERCENTAGE = re.compile(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*%")
_MOVE = re.compile(r"\s*(?P<source>\w+) \s*->\s* (?P<target>\w+) \s*= (?P<value>.*)", re.VERBOSE)
_ASSIGNMENT = re.compile(r"(?P<name>[\w\s-]+) (?P<multiplies>\*?) = (?P<value>.*)", re.VERBOSE)
_SINCE = re.compile(r"(?<=[\w)%.])\s+from\s+(?=[\w(])")
_RIGHT_TIMES = "Write WHEN as 20, 2020-03-16, 30..50, 10..17 every 30, I>1% or I>20000..I<5000."
_RIGHT_CHANGES = "Write WHEN:CHANGE, as in 20:beta=0.1, 30..50:beta*=0.5 or 20:S->R=50%."


class Timing(NamedTuple):
    """Each end is a time, or else a comparison."""

    begin: Expression
    end: "Expression | None"  # infinite in a window that stays open
    every: "Expression | None"
    since: "Expression | None" = None  # before this time, a condition is not watched and a repeat is left out

    @property
    def has_condition(self) -> bool:
        return is_condition(self.begin) or is_condition(self.end)

    @property
    def is_one_time(self) -> bool:
        return self.end is None and self.every is None and not self.has_condition


class Piece(NamedTuple):
    text: str
    timing: Timing
    subject: str  # the parameter that changes, or the compartment that people leave
    value: Expression
    multiplies: bool = False
    target: str | None = None  # where people go, if it is a move

    @property
    def names(self) -> set[str]:
        """Those that its times and its value use."""
        return {name for part in (*self.timing, self.value) if isinstance(part, str | tuple) for name in names_in(part)}


def is_condition(edge: "Expression | None") -> bool:
    return isinstance(edge, tuple) and edge[0] == "<"


@lru_cache(maxsize=256)
def quantity_of(subject: str) -> str:
    """What a change of it sets, such as gamma for kappa."""
    word, _ = split_group(subject)
    name = name_key(SYMBOLS.get(word, word))
    if word.endswith("_"):  # a model's own, such as kappa_
        return f"{name}_"
    return next((one.quantity for one in COMMON.values() if name_key(one.name) == name), name)


def has_date(text: str) -> bool:
    return bool(_DATE.search(text))


def day_number(text: str) -> int:
    try:
        return date.fromisoformat(text.strip()).toordinal()
    except ValueError:
        raise InputError(f"{quoted(text)} is not a date. Write one like 2020-03-16.") from None


def checked_date(text: str) -> str:
    try:
        return date.fromordinal(day_number(text)).isoformat()
    except InputError as error:
        raise InputError(f"--start: {error}") from None


@lru_cache(maxsize=32_768)  # a batch of rows is gone through more than once
def parse_changes(text: str) -> tuple[Piece, ...]:
    parts = [part.strip() for part in text.split(";") if part.strip()]
    if len(parts) > MOST_CHANGES:
        raise InputError(f"a schedule may hold at most {MOST_CHANGES:,} changes.")
    return tuple(map(_piece, parts))


def _piece(text: str) -> Piece:
    plain, names = with_plain_names(text, lambda match: in_group(match[1], match[2].strip()))
    piece = _plain_piece(plain, text)
    if not names:
        return piece
    begin, *others = piece.timing
    timing = Timing(substitute(begin, names), *(part and substitute(part, names) for part in others))
    subject, target = names.get(piece.subject, piece.subject), names.get(piece.target or "", piece.target)
    return piece._replace(timing=timing, subject=subject, target=target, value=substitute(piece.value, names))


def _plain_piece(plain: str, text: str) -> Piece:
    when, _, change = plain.partition(":")
    match = _MOVE.fullmatch(change) or _ASSIGNMENT.fullmatch(change)
    if not match:
        raise InputError(f"{quoted(text)} is not a change. {_RIGHT_CHANGES}")
    try:
        timing = _timing(when)
    except InputError as error:
        raise InputError(f"in {quoted(text)}, {error} {_RIGHT_TIMES}") from None
    try:
        value = _expression(match["value"])
    except InputError as error:
        raise InputError(f"in {quoted(text)}, {error} {_RIGHT_CHANGES}") from None
    if match.re is _MOVE:
        return Piece(text, timing, match["source"], value, target=match["target"])
    return Piece(text, timing, match["name"].strip(), value, bool(match["multiplies"]))


@lru_cache(maxsize=1024)  # a fit's draws all have the same times
def _timing(text: str) -> Timing:
    text, *sinces = _SINCE.split(text)
    span, *periods = re.split(r"\bevery\b", text)
    begin, *ends = span.split("..")
    if max(len(ends), len(periods), len(sinces)) > 1:
        raise InputError("there is more than one window or period.")
    timing = Timing(
        _edge(begin),
        (_edge(ends[0]) if ends[0].strip() else math.inf) if ends else None,
        _expression(periods[0]) if periods else None,
        _edge(sinces[0]) if sinces else None,
    )
    if timing.has_condition and periods:
        raise InputError("only times can repeat.")
    if sinces and (is_condition(timing.since) or not (periods or is_condition(timing.begin))):
        raise InputError("from gives a condition or a repeat its first day, as in 'I>1% from 50'.")
    return timing


def _edge(text: str) -> Expression:
    if _OTHER_DATE.search(_DATE.sub("", text)):
        raise InputError(f"{quoted(text)} is not a date in the order year-month-day.")
    edge = _expression(_DATE.sub(lambda match: f"({day_number(match[0])} - {START})", text))
    if isinstance(edge, tuple) and edge[0] == "<=":
        raise InputError("a condition takes > or <, without =.")
    if not is_condition(edge) and "=" in text:
        raise InputError("a condition takes > or <.")
    return edge


def _expression(text: str) -> Expression:
    if "%" not in text or "/" in text:
        with suppress(InputError):
            return parse_number(text)
    text = _PERCENTAGE.sub(lambda match: f"({parse_number(match[0].replace(' ', ''))!r}*{WHOLE})", text)
    return parse_expression(text, set(re.findall(r"[^\W\d]\w*", text)) - {*FUNCTIONS, "pi"})


def retimed(piece: Piece, stays_open: bool, since: str | None) -> str:
    """The piece's text, as a window that stays open, or with a first day."""
    plain, names = with_plain_names(piece.text, lambda match: match[0])
    when, _, change = plain.partition(":")
    if stays_open:
        when = re.sub(r"\s*(?=\bevery\b|\sfrom\s|\Z)", ".. ", when, count=1).rstrip()
    if since:
        when = f"{when.rstrip()} from {since}"
    return re.sub(r"\w+", lambda match: names.get(match[0], match[0]), f"{when}:{change}")


def has_condition(text: str) -> bool:
    """Whether any of these changes waits for one. The text need not be valid."""
    whens = (piece.partition(":")[0] for piece in IN_GROUP.sub("", text).split(";"))
    return any("<" in when or ">" in when for when in whens)
