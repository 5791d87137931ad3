"""Pictures of trajectories, fitted curves, gaps over time, and other series."""

import math
from copy import copy
from dataclasses import replace
from enum import Enum, auto

from sir_cli.errors import InputError, Warn, printable
from sir_cli.methods import METHODS
from sir_cli.notation import find_name
from sir_cli.plotting.compose.curves import FIT_BAND, MOST_IN_LEGEND, CurveMaker, bed_curves, quantile_note
from sir_cli.plotting.compose.groups import find_groups, group_panels
from sir_cli.plotting.compose.quantities import (
    ROUNDING,
    are_unrelated,
    count_scenarios,
    distinguishing,
    drawn_parameters,
    dwarfed,
    is_coarse,
    largest,
    main_quantity,
    parameters_of,
    recounts,
)
from sir_cli.plotting.compose.sliders import find_sweep
from sir_cli.plotting.compose.units import in_panels_by_unit
from sir_cli.plotting.compose.windows import has_hidden_triggers, shades_of
from sir_cli.plotting.compose.wording import Wording, are_shares, estimates_in, time_label
from sir_cli.plotting.options import Guide, PlotOptions
from sir_cli.plotting.picture import MOST_PANELS, Panel, Picture, Shade, Strip
from sir_cli.plotting.read.columns import (
    DatedDays,
    Dates,
    Quantity,
    caption,
    cell_number,
    number_or_nan,
    warn_of_spoilt_columns,
)
from sir_cli.plotting.read.layout import BEDS, GROUP, METHOD, QUANTILE, RT, RUN, SCENARIO, TIME, subject_of, time_source
from sir_cli.plotting.read.series import Series, SeriesReader, TimeLayout
from sir_cli.tables.cells.dates import is_date
from sir_cli.tables.cells.day_counts import PLAIN
from sir_cli.tables.cells.times import gives_dates
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_MOST_STATES = 12  # more curves than this cannot be told apart
_STEADY_RT = Guide(1, "")  # above it the epidemic grows
_MOST_NAMES_LISTED = 5
_NUMBERED_TIP = "To name the scenarios by their parameters, pipe their --summary rows into: sir plot --x t"
_TRIGGER_TIP = "To shade a triggered change, add its parameter in force to the columns, as in: -c t,I,beta_t"
_UNSHADED = "The changes differ between the runs, so they are not shaded."
_RT_TIP = "To draw rt in these panels, add: --y rt"
_ESTIMATES_TIP = "To show the estimates too, add the fit's row as a file: sir plot curve.csv fit.csv"

_ROWS_OF_TWO_DAYS = 5000  # enough for 250 groups with 10 quantiles


class _Topic(Enum):
    CHOSEN = auto()  # with --y
    FIT = auto()
    GAPS = auto()
    BED_DEMAND = auto()
    STATES = auto()


def draw_over_time(
    table: Table, first: Chunk, time: str, options: PlotOptions, date_format: str | None, warn: Warn
) -> Picture:
    layout = TimeLayout(table, first, time, list(filter(None, (options.panels_by, options.colour_by))))
    topic, words = _topic(layout, options)
    if topic is _Topic.STATES:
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
    x = _horizontal(table, first, options.x or time, layout, date_format, warn)
    series = SeriesReader(table, layout, x, quantities, options).read(warn)

    wording = Wording(
        layout.model, table.header, _is_in_shares(series, layout), _shares_beside_counts(series[0], layout)
    )
    picture = _Composer(series, layout, topic, options, wording, warn, x.label in (time, TIME)).picture(beside)
    for view in picture.views:
        view.dated = isinstance(x, Dates)
        # A fit keeps the unit of time of its data.
        view.x_label = time_label(x.label, in_days=not layout.fit_columns) or wording.axis([x.label])
    return picture


def _read_beside(labels: list[str], layout: TimeLayout, topic: _Topic) -> list[str]:
    """What a fit's picture shows beside its curves: their bands, and rt."""
    below = [RT] if topic is _Topic.FIT and layout.has_rt else []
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


def _topic(layout: TimeLayout, options: PlotOptions) -> tuple[_Topic, list[str]]:
    """What the picture is about, and the quantities to read for it."""
    if options.y:
        return _Topic.CHOSEN, list(options.y)
    if layout.fit_columns:
        return _Topic.FIT, layout.fit_curves
    if layout.gap_columns:
        return _Topic.GAPS, layout.gap_columns
    if layout.bed_demand:
        return _Topic.BED_DEMAND, [layout.bed_demand, *([layout.in_force[BEDS]] if BEDS in layout.in_force else [])]
    return _Topic.STATES, layout.states[:_MOST_STATES]


def _horizontal(
    table: Table, first: Chunk, word: str, layout: TimeLayout, date_format: str | None, warn: Warn
) -> Quantity | Dates:
    name = find_name(word, table.header)
    if name is None or date_format == PLAIN:
        return Quantity(table, word, "--x")
    is_time = name == layout.time != TIME  # numbers in any other column are no dates, however large
    source = time_source(table, first, name) if is_time else (table.header.index(name),)
    if not (date_format or _holds_dates(table, first, name) or (is_time and gives_dates(table, first, source))):
        return Quantity(table, word, "--x")
    if layout.counts_days:
        return DatedDays(table, source, date_format, warn, Quantity(table, TIME))
    return Dates(table, source, date_format, warn)


def _is_in_shares(series: list[Series], layout: TimeLayout) -> bool | None:
    """None if the table does not say: small numbers may be few people."""
    row = series[0].first_row
    if "population" in row:
        return are_shares(number_or_nan(one.first_row["population"]) for one in series)
    if layout.fit_columns or layout.gap_columns:
        return None
    total = sum(number_or_nan(row[name]) for name in layout.model_columns)
    if math.isclose(total, 1, abs_tol=ROUNDING):
        return True
    is_from_sir = layout.counts_days and len(layout.model_columns) > 1
    return False if is_from_sir and total > 1 and not recounts(series[0], layout.model_columns) else None


def _shares_beside_counts(series: Series, layout: TimeLayout) -> list[str]:
    counts = recounts(series, layout.model_columns)
    return layout.model_columns[: -len(counts)] if counts else []


class _Composer:
    """Arranges series over time into panels and curves, and adds the notes that explain them."""

    def __init__(
        self,
        series: list[Series],
        layout: TimeLayout,
        topic: _Topic,
        options: PlotOptions,
        wording: Wording,
        warn: Warn,
        is_over_time: bool,
    ) -> None:
        self._is_over_time, self._has_unshaded = is_over_time, False
        self._series, self._layout, self._topic = series, layout, topic
        self._options, self._wording, self._warn = options, wording, warn
        self._parameters = parameters_of(series, layout)
        self._drawn = drawn_parameters(series, self._parameters, layout)
        self._varied = distinguishing(series, [name for name in self._parameters if name not in self._drawn])

    def picture(self, beside: list[str]) -> Picture:
        """Composes the picture. `beside` names what was read, but is no curve of the main panels."""
        has_sliders = self._options.for_page and not (self._layout.fit_columns or self._layout.gap_columns)
        together = [name for name in (GROUP, self._options.colour_by, self._options.panels_by) if name in self._varied]
        sweep = find_sweep(self._series, self._varied, list(filter(None, together))) if has_sliders else None
        if sweep is None:
            return self._view(beside)
        first, *others = (self._narrowed(series, sweep.columns)._view(beside) for series in sweep.settings)
        return replace(first, sliders=sweep.sliders, other_views=others)

    def _narrowed(self, series: list[Series], settled: list[str]) -> "_Composer":
        """For some of the series, which alone would not show which columns are parameters."""
        narrowed = copy(self)
        narrowed._series, narrowed._varied = series, [name for name in self._varied if name not in settled]
        return narrowed

    def _view(self, beside: list[str]) -> Picture:
        names = [name for name in self._candidates() if name not in beside]
        picture = self._group_picture(names) or self._plain_picture(names)
        picture.log += self._options.log
        if RT in beside:
            self._add_rt(picture)
        self._explain(picture)
        return picture

    def _add_rt(self, picture: Picture) -> None:
        if len(picture.panels) > 1:
            picture.tips.append(_RT_TIP)
            return
        curves = CurveMaker(self._series, self._legend_columns([]), [RT], True, self._wording).curves(self._series)
        picture.strip = Strip(RT, Panel(curves=[replace(curve, label=None) for curve in curves]), _STEADY_RT)

    def _candidates(self) -> list[str]:
        """Which of the quantities that were read may be drawn."""
        names = list(self._series[0].traces)
        if self._topic is _Topic.GAPS:
            return [largest(self._series, names)]
        if self._topic is _Topic.BED_DEMAND:
            return names[:1]
        if self._topic is not _Topic.STATES:
            return names
        states = [name for name in self._layout.model_columns if name not in self._parameters]
        hidden = [*self._parameters, *recounts(self._series[0], states)]
        self._warn_of_unread([name for name in self._layout.states if name not in (*names, *hidden)])
        return [name for name in names if name not in hidden] or names  # all may be flat

    def _warn_of_unread(self, names: list[str]) -> None:
        if names:
            listed = ", ".join(names[:_MOST_NAMES_LISTED]) + (", ..." if len(names) > _MOST_NAMES_LISTED else "")
            self._warn(f"only the first {_MOST_STATES} columns are used, without {printable(listed)}. Choose with --y.")

    def _group_picture(self, names: list[str]) -> Picture | None:
        is_chosen = GROUP in self._varied or self._options.panels_by or self._options.colour_by or self._options.x
        has_replicates = count_scenarios(self._series, self._varied) < len(self._series)
        if self._topic is not _Topic.STATES or is_chosen or has_replicates or QUANTILE in self._series[0].first_row:
            return None
        groups = find_groups(self._series, names)
        if not groups:
            return None
        picture = group_panels(self._series, groups, self._varied, self._wording)
        for panel in picture.panels:
            panel.shades = self._shades(self._series)
        return picture

    def _plain_picture(self, names: list[str]) -> Picture:
        in_panels = self._panel_columns_for_groups() if GROUP in self._varied else self._panel_columns(names)
        in_legend = self._legend_columns(in_panels)
        if self._topic is _Topic.STATES and count_scenarios(self._series, in_legend) > 1:
            names = [main_quantity(self._series, names, self._layout.ill)]
        picture = in_panels_by_unit(
            names,
            self._wording,
            lambda alike: Picture("", "", self._wording.axis(alike), self._panels(in_panels, in_legend, alike)),
        )
        if self._topic is _Topic.STATES and len(picture.panels) == 1:
            self._part_by_size(picture, in_legend, names)
        if self._topic is _Topic.GAPS:
            picture.y_label = f"Gap in {self._wording.name(subject_of(names[0]))}"
        if GROUP in in_legend and QUANTILE in self._series[0].first_row:
            picture.notes.append(quantile_note(self._series))
        self._mark_if_coarse(picture, names)
        return picture

    def _legend_columns(self, in_panels: list[str]) -> list[str]:
        if self._options.colour_by:
            return [self._options.colour_by]
        if in_panels and count_scenarios(self._series, in_panels) == count_scenarios(self._series, self._varied):
            return []
        return [name for name in self._varied if name not in in_panels]

    def _panel_columns_for_groups(self) -> list[str]:
        """Of the groups and the scenarios, one takes the colours and the other the panels."""
        if self._options.panels_by:
            return [self._options.panels_by]
        if self._options.colour_by:
            choices = [[name for name in self._varied if name != self._options.colour_by]]
        else:
            choices = [[name for name in self._varied if name != GROUP], [GROUP]]
        for names in choices:
            if count_scenarios(self._series, names) <= MOST_PANELS:
                return names
        raise InputError(
            f"these groups and scenarios would need over {MOST_PANELS} panels. Draw fewer scenarios, or one group: "
            "in place of --by-group, write -c 't,I[GROUP],scenario'."
        )

    def _part_by_size(self, picture: Picture, in_legend: list[str], names: list[str]) -> None:
        options = self._options
        has_chosen_scale = options.log_values or "y" in options.log or options.y_limits != (None, None)
        if not has_chosen_scale and (small := dwarfed(self._series, names)):
            maker = CurveMaker(self._series, in_legend, names, False, self._wording)
            title = f"{' and '.join(small)}, enlarged"
            picture.panels[0].curves = maker.curves(self._series, names[: -len(small)])
            picture.panels.append(Panel(title, maker.curves(self._series, small), shades=self._shades(self._series)))
            picture.own_scales = True

    def _panel(self, title: str, maker: CurveMaker, series: list[Series]) -> Panel:
        curves = maker.curves(series)
        if self._topic is _Topic.BED_DEMAND and BEDS in self._layout.in_force:
            for curve in curves:
                curve.label = curve.label or (None if self._varied else "Demand")
            curves += bed_curves(series, self._layout.in_force[BEDS], self._varied)
        return Panel(title, curves, shades=self._shades(series))

    def _shades(self, series: list[Series]) -> list[Shade]:
        """Those of the longest run, if the others have the same for as long as they last."""
        if not self._is_over_time or (self._layout.fit_columns and self._layout.has_rt):  # rt shows the changes
            return []
        drawn = [BEDS] if self._topic is _Topic.BED_DEMAND else []
        longest = shades_of(max(series, key=lambda one: one.last_x), drawn)
        for one in series:
            if _until(shades_of(one, drawn), one.last_x) != _until(longest, one.last_x):
                self._has_unshaded = True
                return []
        labels = {shade.label for shade in longest}
        if any(shade.label not in labels for one in series for shade in shades_of(one, drawn)):
            return [Shade("Changes", tuple(span for shade in longest for span in shade.spans))]
        return longest

    def _panel_columns(self, names: list[str]) -> list[str]:
        """Several quantities of several scenarios would make a tangle on one pair of axes."""
        if self._options.panels_by:
            return [self._options.panels_by]
        if self._options.colour_by or len(names) == 1 or count_scenarios(self._series, self._varied) > MOST_PANELS:
            return []
        if self._topic is _Topic.CHOSEN or (self._topic is _Topic.STATES and are_unrelated(self._series, self._varied)):
            return self._varied
        return []

    def _panels(self, in_panels: list[str], in_legend: list[str], names: list[str]) -> list[Panel]:
        is_fit = bool(self._layout.fit_columns)
        if not (in_panels or is_fit) and count_scenarios(self._series, in_legend) > 1 and 1 < len(names) <= MOST_PANELS:
            makers = {name: CurveMaker(self._series, in_legend, [name], is_fit, self._wording) for name in names}
            return [self._panel(self._wording.name(name), maker, self._series) for name, maker in makers.items()]
        members: dict[str, list[Series]] = {}
        for one in self._series:
            members.setdefault(one.caption(in_panels), []).append(one)
        if len(members) > MOST_PANELS:
            raise InputError(f"--panels would make {len(members)} panels, and the limit is {MOST_PANELS}. Try --color.")
        maker = CurveMaker(self._series, in_legend, names, is_fit, self._wording)
        return [self._panel(title, maker, chosen) for title, chosen in members.items()]

    def _may_be_coarse(self) -> bool:
        """Whether the series are single runs, whose rows are not known to be the steps of a fixed-step method."""
        layout, row = self._layout, self._series[0].first_row
        is_trajectory = layout.counts_days and not (layout.fit_columns or layout.gap_columns)
        has_replicates = RUN in row or QUANTILE in row or bool(self._drawn)
        has_fixed_step = row.get(METHOD) in METHODS and not METHODS[row[METHOD]].is_adaptive
        return is_trajectory and not has_replicates and not has_fixed_step

    def _mark_if_coarse(self, picture: Picture, names: list[str]) -> None:
        """Shows where the rows are, since the straight lines between them are not the epidemic."""
        if not self._may_be_coarse():
            return
        name = main_quantity(self._series, names, self._layout.ill)
        coarse = [one for one in self._series if is_coarse(one, name)]
        if not coarse:
            return
        coarse_times = {one.traces[drawn].points()[0].tobytes() for one in coarse for drawn in names}
        for panel in picture.panels:
            for curve in panel.curves:
                if curve.x.tobytes() in coarse_times:
                    curve.style = "marked"
        self._warn(
            "the rows are too far apart to show the peak. With rk45, run again with --every 0.05, or plot the "
            "--summary row. With a fixed step, leave out --every or lower --dt."
        )

    def _explain(self, picture: Picture) -> None:
        """Adds the title, the wording and the guides that the topic calls for."""
        if self._topic is _Topic.BED_DEMAND:
            picture.title, picture.y_label = "Bed demand", self._wording.with_people_unit("In need of a bed")
            steady = self._series[:MOST_IN_LEGEND] if self._layout.beds == BEDS and BEDS not in self._drawn else []
            for cell in dict.fromkeys(one.first_row[BEDS] for one in steady):
                picture.hlines.append(Guide(cell_number(cell), caption(BEDS, cell)))
        elif self._topic is _Topic.GAPS:
            picture.title = "Gap between the runs at dt and dt/2"
            if len(self._series) > 1:  # the gaps of different steps are orders of magnitude apart
                picture.log += "y"
        elif self._layout.fit_columns:
            self._explain_fit(picture)
        if self._has_unshaded:
            picture.notes.append(_UNSHADED)
        if self._is_over_time and has_hidden_triggers(self._series[0]):
            picture.tips.append(_TRIGGER_TIP)
        if SCENARIO in self._varied:
            picture.tips.append(_NUMBERED_TIP)

    def _explain_fit(self, picture: Picture) -> None:
        picture.title = "Fit and data"
        if any(curve.style == "band" and not curve.label for panel in picture.panels for curve in panel.curves):
            picture.notes.append(f"Each curve lies in its {FIT_BAND}.")
        if len(self._series) > MOST_IN_LEGEND:
            return
        for one in self._series:
            if estimates := estimates_in(one.first_row, self._varied[:1]):
                picture.notes.append(f"{one.caption(self._varied[:1]) or 'Fit'}: {estimates}")
        if len(self._series) == 1 and not estimates_in(self._series[0].first_row):
            picture.tips.append(_ESTIMATES_TIP)


def _until(shades: list[Shade], last: float) -> set[tuple[float, float]]:
    return {(begin, min(end, last)) for shade in shades for begin, end in shade.spans if begin < last}
