"""The counts that a forecast goes by, in whole days, and the times at which a backtest looks at them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sir_cli.errors import InputError, quoted
from sir_cli.fitting.changing.weekdays import Counts
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.series import Outbreak
from sir_cli.notation import checked_number
from sir_cli.tables.cells.periods import WEEK
from sir_cli.tables.cells.times import UNNAMED_UNIT, Times

FEWEST_COUNTS, MOST_COUNTS = 3, 5000
MOST_DAYS = 40_000
MOST_BACKTESTS = 5000
_DAYS_IN = {"row": 1, "day": 1, "week": WEEK, "month": 30}
_WHOLE = 1e-6  # of a day


def days_per_unit(times: Times) -> int:
    """Plain numbers count days, unless their title says weeks or months."""
    if times.unit.startswith(UNNAMED_UNIT):
        return 1
    if times.unit not in _DAYS_IN:
        raise InputError(f"a forecast needs counts by the day, week or month, but the table numbers its {times.unit}s.")
    return _DAYS_IN[times.unit]


def counted_measure(observed: Sequence[Measure]) -> Measure:
    measure, *others = observed
    if others:
        raise InputError(
            f"a forecast is of one kind of count, not of both {measure.name} and {others[0].name}. Give one --observe."
        )
    if not measure.is_per_interval:
        raise InputError(
            f"a forecast needs counts of new events, as in --observe incidence=COLUMN or cumulative=COLUMN. For "
            f"{measure.name}, which is a number at one time, use sir fit --beta-every 7 --forecast 28."
        )
    return measure


class History(NamedTuple):
    outbreak: Outbreak
    counts: Counts

    @property
    def today(self) -> float:
        """The time of the last count, on the table's own scale."""
        return self.outbreak.start + self.outbreak.duration

    @property
    def spacing(self) -> float:
        """The days that a count usually covers."""
        return float(np.median(self.counts.ends - self.counts.since))


def history_of(outbreak: Outbreak, times: Times) -> History:
    usable = sum(int((series.counts >= 0).sum()) for series in outbreak.series)
    if usable < FEWEST_COUNTS:
        raise InputError(f"there are too few counts: {usable}. A forecast needs at least {FEWEST_COUNTS}.")
    (series,) = outbreak.series
    days = (np.array([series.since, series.times]) - series.since[0]) * days_per_unit(times)
    if usable > MOST_COUNTS or days.max() > MOST_DAYS:
        raise InputError(
            f"a forecast takes at most {MOST_COUNTS:,} counts, over {MOST_DAYS:,} days. Leave the old ones out with "
            "--from."
        )
    since, ends = days.round().astype(int)
    if np.abs(days - days.round()).max() > _WHOLE or (ends == since).any():
        raise InputError("a forecast needs counts that each cover whole days. Sum them with --bin, such as --bin 1.")
    return History(outbreak, Counts(since, ends, series.counts, series.completeness))


def backtest_times(text: str, times: Times) -> list[float]:
    """Those that --as-of names: one, or A..B every N, which is every week by default."""
    span, *step = re.split(r"(?<=\s)every\s", text, maxsplit=1)
    first, is_range, last = span.partition("..")
    if step and not is_range:
        raise InputError(f"--as-of: {quoted(text)} must be one time, or a range such as 'A..B every 7'.")
    start = times.read_flag(first, "--as-of")
    end = times.read_flag(last, "--as-of") if is_range else start
    every = checked_number("as-of", step[0], above=True) if step else max(WEEK // days_per_unit(times), 1)
    if end < start:
        raise InputError(f"--as-of: {quoted(span.strip())} ends before it begins.")
    steps = (end - start) / every + _WHOLE
    if steps >= MOST_BACKTESTS:
        raise InputError(f"--as-of: a backtest may have at most {MOST_BACKTESTS:,} times.")
    return [start + every * number for number in range(int(steps) + 1)]
