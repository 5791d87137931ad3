"""Finds the rows that are absent from evenly spaced counts, and gives them the meaning that --gaps says."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sir_cli.arrays import Floats
from sir_cli.errors import InputError
from sir_cli.fitting.meaning import Measure
from sir_cli.fitting.past import totals_between
from sir_cli.fitting.series import Outbreak, Series
from sir_cli.tables.cells.periods import WEEK
from sir_cli.tables.cells.spans import SHORTEST_MONTH, even_step, month_starts, step_multiples
from sir_cli.tables.cells.times import Times

MOST_ROWS = 1_000_000
_FEWEST_WEEKLY, _BEYOND_CHANCE = 3, 20  # reports, and cases in them, that show a weekly schedule


class Counts(NamedTuple):
    """Rows in order of time."""

    times: Floats
    columns: Mapping[Measure, Floats]

    def only(self, keep: NDArray[np.bool_] | NDArray[np.int_]) -> "Counts":
        return Counts(self.times[keep], {measure: counts[keep] for measure, counts in self.columns.items()})


def is_new_each_row(measure: Measure) -> bool:
    return measure.is_per_interval and not measure.is_running_total


def declared_step(times: Floats) -> float:
    """--gaps says that there is a usual step, even if most rows are absent."""
    steps = np.diff(times)
    if step := even_step(times):
        return step
    if not step_multiples(steps, steps.min()).all():
        raise InputError("--gaps: the rows are not evenly spaced, so it is unclear which are absent. Leave it out.")
    return float(steps.min())


def absent_times(times: Floats, step: float, are_dates: bool) -> Floats:
    steps = np.diff(times)
    parts = step_multiples(steps, step)
    if parts.sum() > MOST_ROWS:
        raise InputError(
            f"with the absent rows there would be over {MOST_ROWS:,}, which is the limit. Check the times."
        )
    inner = [times[row] + steps[row] * np.arange(1, parts[row]) / parts[row] for row in np.flatnonzero(parts > 1)]
    absent = np.concatenate([np.empty(0), *inner])
    if not are_dates or (times % 1).any() or step < 1:
        return absent
    for shift in (0, 1) if step >= SHORTEST_MONTH else ():  # months go by their first day, or by their last
        if (month_starts(times + shift) == times + shift).all():
            return month_starts(absent + SHORTEST_MONTH / 2) - shift
    return absent.round()


def about_gaps(counts: Counts, scale: Times) -> str | None:
    """A warning, if the counts have gaps whose meaning only --gaps can tell."""
    step = even_step(counts.times)
    if step is None:
        return None
    gaps = np.flatnonzero(step_multiples(np.diff(counts.times), step) > 1)
    if len(gaps):
        after = scale.shown(counts.times[gaps[0]])
        return (
            f"rows are absent in {len(gaps)} place(s), first after {str(after).removesuffix('.0')}, "
            "so the next count is taken to include theirs. Give --gaps pooled if it does, or else --gaps missing or "
            "--gaps zero."
        )
    if scale.calendar is not None and step == 1 and _has_idle_weekday(counts):
        return (
            "one weekday never has a count. If the next count includes it, give --gaps pooled, or else --gaps missing."
        )
    return None


def _has_idle_weekday(counts: Counts) -> bool:
    columns = [column for measure, column in counts.columns.items() if is_new_each_row(measure)]
    weekdays = (column[day::WEEK] for column in columns for day in range(WEEK))
    return any(len(cells) > 1 and np.isnan(cells).all() for cells in weekdays)


def weekly_in_daily_rows(counts: Counts) -> NDArray[np.bool_] | None:
    """The rows of the one weekday that holds all the counts, if they are too many for that to be chance."""
    if not all(map(is_new_each_row, counts.columns)) or not (np.diff(counts.times) == 1).all():
        return None
    sizes = np.nansum(np.abs(list(counts.columns.values())), axis=0)
    filled = counts.times[sizes > 0]
    if len(filled) < _FEWEST_WEEKLY or sizes.sum() < _BEYOND_CHANCE or (np.diff(filled) % WEEK).any():
        return None
    is_report = (counts.times - filled[0]) % WEEK == 0
    has_zeros = any((column[~is_report] == 0).any() for column in counts.columns.values())
    return np.asarray(is_report) if has_zeros else None


def with_rows_at(absent: Floats, counts: Counts, are_zero: bool) -> Counts:
    """Empty cells between a column's first count and its last are gaps too."""
    times = np.concatenate([counts.times, absent])
    columns = {measure: np.append(column, np.full(len(absent), np.nan)) for measure, column in counts.columns.items()}
    filled = Counts(times, columns).only(np.argsort(times))
    for measure, column in filled.columns.items():
        known = np.flatnonzero(~np.isnan(column))
        if are_zero and is_new_each_row(measure) and len(known):
            np.nan_to_num(column[known[0] : known[-1]], copy=False)
    return filled


def spread_before(first: float, counts: Counts) -> Counts:
    """Shares each pooled count out among its empty cells, if any of them lies before the time `first`."""

    def spread(column: Floats) -> Floats:
        known = np.flatnonzero(~np.isnan(column))
        reached = known[: counts.times[known].searchsorted(first) + 1]
        if len(reached) < 2 or (np.diff(reached) == 1).all():
            return column
        times, places = np.unique(counts.times[known], return_index=True)
        totals = totals_between(times, column[known].cumsum()[places], counts.times[reached[0] : reached[-1] + 1])
        return np.concatenate([column[: reached[0] + 1], np.diff(totals).clip(0), column[reached[-1] + 1 :]])

    columns = {key: spread(column) if is_new_each_row(key) else column for key, column in counts.columns.items()}
    return Counts(counts.times, columns)


def pooled_over_empty_cells(outbreak: Outbreak) -> Outbreak:
    """Each count covers the time since its column's last one."""

    def pooled(series: Series) -> Series:
        if not is_new_each_row(series.measure):
            return series
        counted = outbreak.times[~np.isnan(outbreak.columns[series.measure])] - outbreak.start
        before = counted.searchsorted(series.times) - 1
        return series._replace(since=np.where(before < 0, series.since, np.maximum(counted[before], 0)))

    return outbreak._replace(series=list(map(pooled, outbreak.series)))
