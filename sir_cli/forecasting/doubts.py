"""Signs that a forecast should not be taken as it stands. docs/measurements.md has their false alarms."""

from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.arrays import Floats
from sir_cli.fitting.changing.weekdays import Counts
from sir_cli.forecasting.filter import Trend
from sir_cli.forecasting.reporting import Reports
from sir_cli.tables.cells.periods import WEEK

_FALL, _FALL_DAYS = 3, 4  # standard deviations below the forecast, of the reports of up to so many last days
_LOWER = 0.8  # times the reports before them; otherwise growth has only slowed
_MISS, _MISSED_SHARE = 2, 0.5  # standard deviations, by which over this share of the recent reports were missed
_RECENT_DAYS, _RECENT_REPORTS = 4 * WEEK, 8  # whichever is more
_WIDE, _FEW = 50, 10  # times the median, with so many added to both


class Doubt(NamedTuple):
    status: int
    message: str


_UNREPORTED = Doubt(
    status.POOR_FIT,
    "the counts suddenly fall to 0 at the end, which is taken to mean that they are not complete. To leave them out, "
    "give --to.",
)
_FALLEN = Doubt(
    status.POOR_FIT,
    "the last counts fall suddenly. If they are not complete yet, the forecast is too low: give --incomplete or "
    "--reported-on, or leave them out with --to.",
)
_MISSED = Doubt(
    status.POOR_FIT,
    "the draws miss the counts: most of the recent ones were far from what those before foretold. Sum irregular "
    "reports with --bin, or start after a change in reporting with --from.",
)


def doubt_about_counts(counts: Counts, reports: Reports, trend: Trend) -> Doubt | None:
    if _has_stopped(counts, reports):
        return _UNREPORTED
    is_known = ~np.isnan(reports.values)
    errors, rates = trend.errors[is_known], (reports.values / reports.exposures)[is_known]
    ages = (reports.lengths.sum() - reports.lengths.cumsum())[is_known]
    last_zeros = len(rates) - len(np.trim_zeros(rates, "b"))
    for last in {1, last_zeros, *range(int((ages < _FALL_DAYS).sum()) + 1)}:
        if 0 < last < len(rates) and _has_fallen(errors, rates, last):
            return _FALLEN
    recent = errors[-max(int((ages < _RECENT_DAYS).sum()), _RECENT_REPORTS) :]
    return _MISSED if (np.abs(recent) > _MISS).sum() > _MISSED_SHARE * max(len(recent), _RECENT_REPORTS) else None


def _has_stopped(counts: Counts, reports: Reports) -> bool:
    """Whether the last zeros are taken for missing reports, and the same weekdays had some a week before."""
    is_awaited = (counts.ends > counts.ends[-1] - reports.waiting) & (counts.values == 0) & (counts.completeness == 1)
    is_weekly = counts.ends - counts.since >= WEEK
    return bool((is_awaited & (is_weekly | np.isin(counts.ends - WEEK, counts.ends[counts.values > 0]))).any())


def _has_fallen(errors: Floats, rates: Floats, last: int) -> bool:
    """After a run of zeros has been believed, only its first is a surprise."""
    surprise = min(errors[-last:].sum() / last**0.5, errors[-last] if not rates[-last:].any() else 0)
    return bool(surprise < -_FALL and rates[-last:].mean() < _LOWER * rates[-last - 1])


def doubt_about_band(reported: Floats) -> Doubt | None:
    median, high = np.quantile(reported[:, -1], [0.5, 0.975])
    if high + _FEW <= _WIDE * (median + _FEW):
        return None
    return Doubt(
        status.UNIDENTIFIED,
        f"the band is too wide to use: in the last period it reaches {high:.3g}, where the median is {median:.3g}. "
        "Look less far with --ahead, or start after a change in reporting with --from.",
    )
