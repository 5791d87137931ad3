"""The picture of forecasts: a fan of bands for each time at which one was made, with the counts as points."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sir_cli.errors import InputError, Warn, printable
from sir_cli.forecasting.scoring.forecasts import STATUS, TARGET, VALUE, Forecast, Forecasts, fans, read_forecasts
from sir_cli.forecasting.scoring.truth import Counts, Truth, TruthOptions, read_truth, times_of_forecasts
from sir_cli.notation import find_name
from sir_cli.plotting.compose.curves import Look, Quantile, bands, note_on_bands
from sir_cli.plotting.compose.overlay import short_names
from sir_cli.plotting.options import PlotOptions
from sir_cli.plotting.picture import COLOURS, MOST_PANELS, Curve, Panel, Picture
from sir_cli.plotting.read.columns import join_labels
from sir_cli.tables.cells.spans import MEAN_MONTH, nearest_month_ends
from sir_cli.tables.cells.time_columns import TimeOptions
from sir_cli.tables.read.table import Table

_USUAL_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)  # drawn in place of more, whose bands would run together
_MOST_FANS = 300
_MOST_POINTS = 3000  # of counts, on either side of the last forecast
_LONE_WIDTH = 0.25  # of a period, to either side of a fan that has one date
_FAN_COLOURS, _COUNT_COLOUR = COLOURS[:-1], "#555555"
_COUNTS_IN: dict[float | None, str] = {1: "Count a day", 7: "Count a week", MEAN_MONTH: "Count a month", None: "Count"}


def draw_fans(
    tables: Sequence[Table],
    others: Sequence[Table],
    options: PlotOptions,
    date_format: str | None,
    warn: Warn,
) -> Picture:
    """`tables` hold forecasts, and `others` at most one table of counts."""
    if len(others) > 1 or len(options.y) > 1:
        raise InputError("forecasts are drawn with one column of counts. Give one such file, and one --y.")
    if not others and options.y not in ((), (VALUE,)):
        raise InputError("--y names the counts to draw with a forecast, so name their file too.")
    reading = TruthOptions(next(iter(options.y), None), times=TimeOptions(date_format, counts_codes=False), flag="--y")
    times = times_of_forecasts(others[0], reading) if others else reading.times
    files = [read_forecasts(table, warn, times) for table in tables]
    every = [one for file in files for one in file.each]
    if len({one.period for one in every} - {None}) > 1 or len({file.is_dated for file in files}) > 1:
        raise InputError("the forecasts differ in their periods or their kind of time. Draw them apart.")
    truth = read_truth(others[0], files[0], reading, warn) if others else None
    panels = _fans_by_panel(
        files, _column(files, options.colour_by, "--color"), _column(files, options.panels_by, "--panels")
    )
    if len(panels) > MOST_PANELS:
        warn(f"only the first {MOST_PANELS} of {len(panels)} series are drawn. Select the rows of the others first.")
    panels = dict(list(panels.items())[:MOST_PANELS])
    if sum(len(some) for sources in panels.values() for some in sources.values()) > _MOST_FANS:
        raise InputError(f"a picture holds at most {_MOST_FANS} fans. Draw fewer series, or fewer dates of --as-of.")
    names = list(dict.fromkeys(name for sources in panels.values() for name in sources))
    x_label = "Date" if files[0].is_dated else "Time"
    picture = Picture("", x_label, _y_label(files[0], truth), [], dated=files[0].is_dated, own_scales=True)
    for title, sources in panels.items():
        curves = [curve for name, some in sources.items() for curve in _source_curves(some, name, names)]
        latest = max((fan[-1] for some in sources.values() for fan in some), key=lambda one: one.end)
        if truth:
            curves += _count_curves(truth, latest, title, warn)
        picture.panels.append(Panel(title, curves))
    picture.notes += _notes(every, is_plain=all(curve.label for curve in picture.panels[0].curves) and len(names) == 1)
    return picture


def _y_label(file: Forecasts, truth: Truth | None) -> str:
    period = next((one.period for one in file.each if one.period), None)
    words = _COUNTS_IN.get(period) or f"Count in {period:g} days"
    target = None if TARGET in file.varying() else file.each[0].series.get(TARGET)
    counted = truth.column if truth else target
    return f"{words} ({counted})" if counted else words


def _column(files: list[Forecasts], word: str | None, flag: str) -> str | None:
    name = word and find_name(word, files[0].each[0].cells)
    if word and not all(name in file.each[0].cells for file in files):
        raise InputError(f"{flag}: the forecasts have no column {printable(word)} that tells them apart.")
    return name


def _fans_by_panel(
    files: list[Forecasts], colour_by: str | None, panels_by: str | None
) -> dict[str, dict[str, list[list[Forecast]]]]:
    """By the panel's title, and then by the name of the file or the colour."""
    varying = dict.fromkeys([*(name for file in files for name in file.varying()), *filter(None, [panels_by])])
    panels: dict[str, dict[str, list[list[Forecast]]]] = {}
    for file, file_name in zip(files, short_names([file.name for file in files]), strict=True):
        parts: dict[tuple[str, str], list[Forecast]] = {}
        for one in file.each:
            captions = {name: f"{name} = {cell}" for name, cell in (one.cells | one.series).items()}
            title = join_labels(*(captions.get(name) for name in varying if name != colour_by))
            name = join_labels(file_name if len(files) > 1 else "", captions.get(colour_by or ""))
            parts.setdefault((title, name), []).append(one)
        for (title, name), part in parts.items():
            panels.setdefault(title, {})[name] = fans(part)
    return panels


def _source_curves(some: list[list[Forecast]], name: str, names: list[str]) -> list[Curve]:
    """Colour tells the sources apart, or else the fans of a backtest."""
    curves = []
    for place, fan in enumerate(some):
        kind = names.index(name)
        colour = _FAN_COLOURS[(kind if len(names) > 1 else place) % len(_FAN_COLOURS)]
        own = bands(_quantiles(fan), Look(None, colour, kind))
        own = [replace(curve, is_inner=depth > 0) for depth, curve in enumerate(own)]
        if len(names) > 1 or len(some) > 1:
            own = [replace(curve, label=(name or None) if curve is own[-1] else None) for curve in own]
        curves += own
    return curves


def _drawn_levels(forecasts: list[Forecast]) -> list[float]:
    levels = {float(level) for one in forecasts for level in one.levels}
    return sorted(_USUAL_LEVELS if levels >= set(_USUAL_LEVELS) else levels)


def _quantiles(fan: list[Forecast]) -> list[Quantile]:
    quantiles = []
    for level in _drawn_levels(fan):
        x, y = np.array([(one.end, one.quantile(level)) for one in fan if level in one.levels]).T
        if len(x) == 1:
            x, y = x + np.array([-1, 1]) * _LONE_WIDTH * (fan[0].period or 1), y.repeat(2)
        quantiles.append(Quantile(level, x, y))
    return quantiles


def _count_curves(truth: Truth, latest: Forecast, title: str, warn: Warn) -> list[Curve]:
    counts = truth.series.get(tuple(latest.cells.get(name, "") for name in truth.keys))
    curve = counts and _in_periods(counts, latest)
    if curve is None or not len(curve.x):
        series = f" for {printable(title)}" if title else ""
        warn(f"{truth.name} has no counts that add up to a period of the forecasts{series}.")
        return []
    return [curve]


def _in_periods(counts: Counts, forecast: Forecast) -> Curve:
    """Summed over periods that are in step with the forecast's, so that both have one scale."""
    ends, totals = counts.ends, counts.values
    if period := forecast.period:
        first, last = np.clip((counts.ends[[0, -1]] - forecast.end) // period, -_MOST_POINTS, _MOST_POINTS)
        ends = forecast.end + period * np.arange(first, last + 2)  # a short month may fit in after the last
        ends = nearest_month_ends(ends) if period == MEAN_MONTH else ends
        totals = np.array([counts.total(end, period) for end in ends])
    is_known = ~np.isnan(totals)
    return Curve("counted", ends[is_known], totals[is_known], _COUNT_COLOUR, style="points")


def _notes(forecasts: list[Forecast], is_plain: bool) -> list[str]:
    """The legend of a plain picture names the bands."""
    notes = [] if is_plain else [f"A fan for each forecast. {note_on_bands(_drawn_levels(forecasts))}"]
    if doubts := sorted({one.cells.get(STATUS, "ok") for one in forecasts} - {"ok", ""}):
        notes.append(f"Some forecasts have the status {', '.join(doubts)}.")
    return notes
