"""Finds when a run's changes were in force: from its columns such as beta_t, or else from the text of `at`."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress

from sir_cli.arrays import as_array
from sir_cli.engine import Numbers
from sir_cli.errors import InputError
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in
from sir_cli.plotting.picture import Shade, Span
from sir_cli.plotting.read.columns import caption, number_or_nan
from sir_cli.plotting.read.layout import AT, DATE, START_DATE, TIME, changed_parameter, changes_in
from sir_cli.plotting.read.series import MOST_MARKED_CHANGES, Series, Steps
from sir_cli.scenarios.changes.syntax import START, Piece, Timing, day_number

_MOST_KINDS = 4  # of shade from one source; with more, they share one entry in the legend


def shades_of(series: Series, without: Collection[str] = ()) -> list[Shade]:
    """A shade for each change in force. `without` holds the parameters that the picture shows in another way."""
    shades = []
    for name, steps in series.in_force.items():
        if name not in without:
            shades += _spells(name, steps, series)
    return shades + _planned([piece for piece in _unread(series) if not piece.timing.has_condition], series)


def has_hidden_triggers(series: Series) -> bool:
    return any(piece.timing.has_condition and not piece.target for piece in _unread(series))


def _unread(series: Series) -> list[Piece]:
    """The changes that no column shows."""
    pieces = changes_in(series.first_row.get(AT, ""))
    if len(pieces) > MOST_MARKED_CHANGES:
        return []
    return [piece for piece in pieces if changed_parameter(piece, series.in_force) not in series.in_force]


def _spells(name: str, steps: Steps, series: Series) -> list[Shade]:
    """Each value but the usual one, which is the first unless the table gives it."""
    if steps.is_crowded or not len(steps.values):
        return []
    given = number_or_nan(series.first_row.get(name, ""))
    usual = steps.values[0] if math.isnan(given) else given
    spans: dict[str, list[Span]] = {}
    for begin, end, value in zip(steps.places, [*steps.places[1:], series.last_x], steps.values, strict=True):
        if not math.isclose(value, usual, rel_tol=1e-9):
            spans.setdefault(caption(name, float(f"{value:.6g}")), []).append((float(begin), float(end)))
    return _as_shades(spans, f"{name} changed")


def _planned(pieces: list[Piece], series: Series) -> list[Shade]:
    first_day = number_or_nan(series.first_row.get(TIME, "0"))
    origin = series.first_x - first_day
    spans: dict[str, list[Span]] = {}
    for piece in pieces:
        for begin, end in _windows(piece.timing, series.first_row, series.last_x - origin):
            if end >= first_day:
                label = piece.text.partition(":")[2].strip()
                spans.setdefault(label, []).append((origin + max(begin, first_day), origin + end))
    if sum(map(len, spans.values())) > MOST_MARKED_CHANGES:
        return []
    return _as_shades(spans, "Changes")


def _windows(timing: Timing, row: Mapping[str, str], last_day: float) -> list[Span]:
    """In days. A change without an end has no width. Empty if the row lacks a name that the times use."""
    begin = _day(timing.begin, row)
    length = 0.0 if timing.end is None else _day(timing.end, row) - begin
    period = None if timing.every is None else _day(timing.every, row)
    if not (-math.inf < begin <= last_day and length >= 0 and (period is None or 0 < period < math.inf)):
        return []
    begins = [begin]
    if period is not None:
        repeats = int(min((last_day - begin) / period, MOST_MARKED_CHANGES))
        begins += [begin + period * (number + 1) for number in range(repeats)]
    first_day = -math.inf if timing.since is None else _day(timing.since, row)
    return [(max(day, first_day), min(day + length, last_day)) for day in begins if day + length >= first_day]


def _day(time: Expression, row: Mapping[str, str]) -> float:
    values = {name: _start(row) if name == START else number_or_nan(row.get(name, "")) for name in names_in(time)}
    return float(as_array(evaluate(time, {name: Numbers([value]) for name, value in values.items()})).ravel()[0])


def _start(row: Mapping[str, str]) -> float:
    with suppress(InputError):
        return day_number(row.get(START_DATE, ""))
    with suppress(InputError):
        return day_number(row.get(DATE, "")) - number_or_nan(row.get(TIME, "0")) // 1
    return math.nan


def _as_shades(spans: dict[str, list[Span]], shared_label: str) -> list[Shade]:
    if len(spans) > _MOST_KINDS:
        return [Shade(shared_label, tuple(span for some in spans.values() for span in some))]
    return [Shade(label, tuple(some)) for label, some in spans.items()]
