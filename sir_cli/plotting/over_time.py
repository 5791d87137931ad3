"""Pictures of trajectories, fitted curves, gaps over time, and other series."""

import math
from collections.abc import Callable

from sir_cli.errors import InputError, printable
from sir_cli.notation import find_name
from sir_cli.plotting.columns import DatedDays, Dates, Quantity, number_or_nan, warn_of_spoilt_columns
from sir_cli.plotting.layout import BEDS, RT, TIME
from sir_cli.plotting.picture import Picture, PlotOptions
from sir_cli.plotting.series_reader import Series, SeriesReader
from sir_cli.plotting.time_choices import ROUNDING, recounts
from sir_cli.plotting.time_composer import MOST_STATES, TimeComposer, Topic
from sir_cli.plotting.time_layout import TimeLayout
from sir_cli.plotting.wording import Wording, time_label
from sir_cli.tables.cells.dates import Calendar, is_date
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_ROWS_OF_TWO_DAYS = 5000  # enough for 250 groups with 10 quantiles


def draw_over_time(
    table: Table, first: Chunk, time: str, options: PlotOptions, date_format: str | None, warn: Callable[[str], None]
) -> Picture:
    layout = TimeLayout(table, first, time, list(filter(None, (options.panels_by, options.colour_by))))
    topic, words = _topic(layout, options)
    if topic is Topic.STATES:
        warn_of_spoilt_columns(
            table, first, [name for name in layout.text_columns if not _holds_dates(table, first, name)], warn
        )
    if not words:
        raise InputError(f"{table.name} has no column of numbers to draw over {printable(time)}. Name one with --y.")
    if options.style != "points" and _has_unnamed_groups(table, first, layout):
        warn(
            f"{table.name} has several rows for each time, and nothing tells them apart. If they are groups, add "
            "group to the columns, as in -c t,I,group. Otherwise add --style points."
        )
    quantities = [Quantity(table, word, "--y") for word in words]
    labels = [quantity.label for quantity in quantities]
    beside = _read_beside(labels, layout, topic)
    quantities += [Quantity(table, name) for name in beside]
    x = _horizontal(table, first, options.x or time, date_format)
    if isinstance(x, Dates) and layout.counts_days:
        x = DatedDays(table, x.label, Calendar(date_format), Quantity(table, TIME))
    series = SeriesReader(table, layout, x, quantities, options).read(warn)

    wording = Wording(layout.model, table.header, _is_in_shares(series, layout))
    picture = TimeComposer(series, layout, topic, options, wording, warn, x.label in (time, TIME)).picture(beside)
    picture.dated = isinstance(x, Dates)
    # A fit keeps the unit of time of its data.
    picture.x_label = time_label(x.label, in_days=not layout.fit_columns) or wording.axis([x.label])
    return picture


def _read_beside(labels: list[str], layout: TimeLayout, topic: Topic) -> list[str]:
    """What a fit's picture shows beside its curves: their bands, and rt."""
    below = [RT] if topic is Topic.FIT and layout.has_rt else []
    ends = [end for name in (*labels, *below) for end in layout.band_of(name)]
    return [name for name in (*below, *ends) if name not in labels]


def _has_unnamed_groups(table: Table, first: Chunk, layout: TimeLayout) -> bool:
    """Whether a run begins with two rows at day 0 that no key tells apart. A line would zigzag through them."""
    if not layout.counts_days or layout.fit_columns or first.size < 2:
        return False
    times, *keys = (first.columns[table.header.index(name)] for name in (TIME, *layout.keys))
    days = [times[row] for row in range(min(first.size, _ROWS_OF_TWO_DAYS))]
    count = days.count("0")
    repeats = count > 1 and len(days) >= 2 * count and days[: 2 * count] == ["0"] * count + [days[count]] * count
    return repeats and len({tuple(key[row] for key in keys) for row in range(count)}) < count


def _holds_dates(table: Table, first: Chunk, name: str) -> bool:
    return is_date(first.columns[table.header.index(name)][0])


def _topic(layout: TimeLayout, options: PlotOptions) -> tuple[Topic, list[str]]:
    """What the picture is about, and the quantities to read for it."""
    if options.y:
        return Topic.CHOSEN, list(options.y)
    if layout.fit_columns:
        return Topic.FIT, layout.fit_curves
    if layout.gap_columns:
        return Topic.GAPS, layout.gap_columns
    if layout.bed_demand:
        return Topic.BED_DEMAND, [layout.bed_demand, *([layout.in_force[BEDS]] if BEDS in layout.in_force else [])]
    return Topic.STATES, layout.states[:MOST_STATES]


def _horizontal(table: Table, first: Chunk, word: str, date_format: str | None) -> Quantity | Dates:
    name = find_name(word, table.header)
    if name is not None and (date_format is not None or _holds_dates(table, first, name)):
        return Dates(table, name, Calendar(date_format))
    return Quantity(table, word, "--x")


def _is_in_shares(series: list[Series], layout: TimeLayout) -> bool | None:
    """None if the table does not say: small numbers may be few people."""
    row = series[0].first_row
    if "population" in row:
        return all(number_or_nan(one.first_row["population"]) == 1 for one in series)
    if layout.fit_columns or layout.gap_columns:
        return None
    total = sum(number_or_nan(row[name]) for name in layout.model_columns)
    if math.isclose(total, 1, abs_tol=ROUNDING):
        return True
    is_from_sir = layout.counts_days and len(layout.model_columns) > 1
    return False if is_from_sir and total > 1 and not recounts(series[0], layout.model_columns) else None
