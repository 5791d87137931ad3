"""Pictures of summary rows: a result against the parameters that vary."""

from collections.abc import Callable

import numpy as np

from sir_cli.errors import InputError, printable
from sir_cli.plotting.arrangement import Arranger
from sir_cli.plotting.columns import Quantity, warn_of_spoilt_columns
from sir_cli.plotting.layout import GROUP, STATUS, UNANSWERED
from sir_cli.plotting.over_draws import drawn_inputs, quantile_inputs, scatter, scatter_tips, unanswered_notes
from sir_cli.plotting.picture import Picture, PlotOptions
from sir_cli.plotting.summary_composer import SummaryComposer
from sir_cli.plotting.summary_layout import SummaryLayout
from sir_cli.plotting.summary_reader import SummaryColumn, independent, read_columns
from sir_cli.plotting.wording import Wording
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table


def draw_over_parameters(table: Table, first: Chunk, options: PlotOptions, warn: Callable[[str], None]) -> Picture:
    layout = SummaryLayout(table, first)
    results = _results(table, layout, options)
    chosen_axes = _chosen_axes(table, options)
    result_names, axis_names = [result.label for result in results], [axis.label for axis in chosen_axes]
    chosen = [*axis_names, *filter(None, (options.panels_by, options.colour_by))]
    inputs = [name for name in layout.inputs if name not in (*chosen, *result_names)]
    if STATUS not in table.header and not (options.y or options.z):  # the result was chosen among the numbers
        warn_of_spoilt_columns(table, first, table.header[1:], warn)
    columns = _read(table, layout, chosen_axes, results, [*inputs, *chosen])
    _check_sortable(chosen, columns)

    drawn = [] if options.z or options.contours else drawn_inputs(columns, [*chosen, *inputs], layout)
    unswept = {*drawn, *quantile_inputs(columns, inputs)}
    inputs = [name for name in inputs if name not in unswept]
    also_swept = independent(columns, [name for name in chosen if name not in drawn], inputs)
    swept = [*chosen, *sorted(also_swept, key=table.header.index)]
    if not (swept or drawn):
        raise InputError(
            f"nothing varies in {table.name}, so there is no picture. Pipe a single scenario through sir simulate, or "
            "sweep a parameter, as in --beta 0.1:0.5:20."
        )
    if drawn:
        arrangement = scatter(columns, drawn, swept, result_names[0], options)
    else:
        arrangement = Arranger([columns[name] for name in swept], result_names, options).arrange()
    varying = _varying_parameters(columns, inputs, layout)
    wording = Wording(layout.model, table.header, in_shares=_is_in_shares(columns))
    picture = SummaryComposer(columns, arrangement, result_names, varying, options, wording).picture()
    picture.notes += _explain_gaps(columns, result_names) + unanswered_notes(columns)
    if drawn and not options.x:
        picture.tips += scatter_tips(drawn, arrangement.x)
    return picture


def _check_sortable(chosen: list[str], columns: dict[str, SummaryColumn]) -> None:
    for name in chosen:
        if name not in columns:
            raise InputError(f"{printable(name)} has too many different values to sort the rows by.")


def _varying_parameters(columns: dict[str, SummaryColumn], inputs: list[str], layout: SummaryLayout) -> list[str]:
    return [name for name in inputs if name in columns and layout.is_parameter(name) and columns[name].varies]


def _is_in_shares(columns: dict[str, SummaryColumn]) -> bool | None:
    if "population" not in columns:
        return None
    return bool((columns["population"].values == 1).all())


def _explain_gaps(columns: dict[str, SummaryColumn], results: list[str]) -> list[str]:
    """Counts the rows that lack a result, by their status."""
    missing = np.logical_or.reduce([~np.isfinite(columns[name].values) for name in results])
    if not missing.any():
        return []
    reasons = []
    if STATUS in columns and (words := columns[STATUS].words):
        codes, counts = np.unique(columns[STATUS].values[missing], return_counts=True)
        for code, count in zip(codes, counts, strict=True):
            word = words[int(code)]
            reasons.append(f"{count:,} {'undefined' if word == 'ok' else word}")
    return [f"No answer in {missing.sum():,} of {len(missing):,} rows: {', '.join(reasons) or 'the cell is empty'}."]


def _results(table: Table, layout: SummaryLayout, options: PlotOptions) -> list[Quantity]:
    if options.z:
        return [Quantity(table, options.z, "--z")]
    if options.y:
        return [Quantity(table, word, "--y") for word in options.y]
    return [Quantity(table, name) for name in layout.main_results]


def _chosen_axes(table: Table, options: PlotOptions) -> list[Quantity]:
    words = {"--x": options.x, "--y": options.heatmap_y}
    return [Quantity(table, word, flag) for flag, word in words.items() if word]


def _read(
    table: Table, layout: SummaryLayout, axes: list[Quantity], results: list[Quantity], others: list[str]
) -> dict[str, SummaryColumn]:
    numeric_axes = [axis for axis in axes if axis.label != GROUP]  # a group is read as text
    chosen = [*numeric_axes, *results]
    axis_names = [axis.label for axis in numeric_axes]
    inputs = [name for name in (*others, STATUS, UNANSWERED) if name in table.header and name not in axis_names]
    numbers = [Quantity(table, name) for name in inputs if name in layout.numeric]
    taken = [*layout.numeric, *(quantity.label for quantity in chosen)]
    texts = [name for name in inputs if name not in taken]
    return read_columns(table, [*chosen, *numbers], texts)
