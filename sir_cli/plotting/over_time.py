"""Pictures of trajectories, fitted curves, gaps over time, and other series."""

from collections.abc import Callable
from enum import Enum, auto

from sir_cli.errors import InputError
from sir_cli.names import find_name
from sir_cli.plotting.columns import Dates, Quantity, caption, cell_number
from sir_cli.plotting.layout import BED_DEMAND, BEDS, INFECTED, TIME, TimeLayout, subject_of
from sir_cli.plotting.picture import Panel, Picture, PlotOptions
from sir_cli.plotting.series_reader import Series, SeriesReader
from sir_cli.plotting.time_choices import (
    count_scenarios,
    distinguishing,
    main_quantity,
    parameters_of,
    recounts,
    switches_among,
)
from sir_cli.plotting.time_curves import MOST_IN_LEGEND, CurveMaker
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.dates import Calendar, is_date
from sir_cli.tables.reading import Table

_MOST_STATES = 8  # more curves than this cannot be told apart


class _Topic(Enum):
    CHOSEN = auto()  # with --y
    FIT = auto()
    GAPS = auto()
    BED_DEMAND = auto()
    STATES = auto()


def draw_over_time(
    table: Table, first: Chunk, time: str, options: PlotOptions, date_format: str | None, warn: Callable[[str], None]
) -> Picture:
    layout = TimeLayout(table, first, time)
    topic, words = _topic(layout, options)
    if not words:
        raise InputError(f"{table.name} has no column of numbers to draw over {time}. Name one with --y.")
    quantities = [Quantity(table, word, "--y") for word in words]
    x = _horizontal(table, first, options.x or time, date_format)
    series = SeriesReader(table, layout, x, quantities, "x" in options.log).read(warn)

    parameters = parameters_of(series, layout)
    varied = distinguishing(series, parameters)
    in_panels = switches_among(series, varied)[-1:]
    in_legend = [name for name in varied if name not in in_panels]
    compares = count_scenarios(series, in_legend) > 1
    shown = _shown(topic, series, layout, parameters, compares)

    maker = CurveMaker(series, in_legend, shown, is_fit=bool(layout.fit_columns))
    panels = _panels(series, in_panels, maker)
    x_label, y_label = _x_label(x.label, layout), _y_label(series, shown, layout)
    picture = Picture("", x_label, y_label, panels, log=options.log, dated=isinstance(x, Dates))
    _explain(picture, topic, layout, series, compares)
    return picture


def _topic(layout: TimeLayout, options: PlotOptions) -> tuple[_Topic, list[str]]:
    """What the picture is about, and the quantities to read for it."""
    if options.y:
        return _Topic.CHOSEN, list(options.y)
    if layout.fit_columns:
        return _Topic.FIT, layout.fit_columns
    if layout.gap_columns:
        return _Topic.GAPS, layout.gap_columns
    if layout.has_bed_demand:
        return _Topic.BED_DEMAND, [BED_DEMAND]
    return _Topic.STATES, layout.states[:_MOST_STATES]


def _horizontal(table: Table, first: Chunk, word: str, date_format: str | None) -> Quantity | Dates:
    name = find_name(word, table.header)
    if name is not None and (date_format is not None or is_date(first.columns[table.header.index(name)][0])):
        return Dates(table, name, Calendar(date_format))
    return Quantity(table, word, "--x")


def _shown(topic: _Topic, series: list[Series], layout: TimeLayout, parameters: list[str], compares: bool) -> list[str]:
    """Which of the quantities that were read are drawn."""
    names = list(series[0].traces)
    if topic in (_Topic.CHOSEN, _Topic.FIT):
        return names
    if compares:
        return [main_quantity(series, names)]
    if topic is _Topic.STATES:
        states = [name for name in layout.model_columns if name not in parameters]
        hidden = [*parameters, *recounts(series[0], states)]
        return [name for name in names if name not in hidden] or names  # all may be flat
    return names


def _panels(series: list[Series], parameters: list[str], maker: CurveMaker) -> list[Panel]:
    members: dict[str, list[Series]] = {}
    for one in series:
        members.setdefault(one.caption(parameters), []).append(one)
    return [Panel(title, maker.curves(chosen)) for title, chosen in members.items()]


def _x_label(name: str, layout: TimeLayout) -> str:
    """A fit keeps the unit of time of its data."""
    return "t (days)" if name == TIME and not layout.fit_columns else name


def _y_label(series: list[Series], shown: list[str], layout: TimeLayout) -> str:
    if len(shown) == 1:
        return shown[0]
    highest = max(one.traces[name].points()[1].max(initial=0) for one in series for name in shown)
    return "people" if highest > 1 or layout.gap_columns else "share of people"


def _explain(picture: Picture, topic: _Topic, layout: TimeLayout, series: list[Series], compares: bool) -> None:
    """Adds the title, the wording and the guides that the topic calls for."""
    if topic is _Topic.BED_DEMAND:
        picture.title, picture.y_label = "Bed demand", "people who need a bed"
        for one in series[:MOST_IN_LEGEND]:
            picture.hlines[caption(BEDS, one.first_row[BEDS])] = cell_number(one.first_row[BEDS])
    elif topic is _Topic.GAPS:
        picture.title = "Gap between the runs at dt and dt/2"
        picture.y_label = f"gap in {subject_of(picture.y_label)}"
        if compares:  # the gaps of different steps are orders of magnitude apart
            picture.log += "y"
    elif layout.fit_columns:
        picture.title = "Fit and data"
    elif picture.y_label == INFECTED:
        picture.y_label = f"infected, {INFECTED}"
