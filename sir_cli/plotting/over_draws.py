"""What is special about summary rows that are draws, or quantiles of draws."""

from sir_cli.errors import printable
from sir_cli.plotting.arrangement import Arrangement
from sir_cli.plotting.layout import DRAW, QUANTILE, RUN, UNANSWERED, may_count_draws
from sir_cli.plotting.picture import PlotOptions
from sir_cli.plotting.replicates import are_counted, follows, rank_correlation
from sir_cli.plotting.summary_layout import SummaryLayout
from sir_cli.plotting.summary_reader import SummaryColumn

Columns = dict[str, SummaryColumn]


def _following(columns: Columns, inputs: list[str], leader: str) -> list[str]:
    varying = [name for name in inputs if name in columns and name != leader and columns[name].varies]
    return [name for name in varying if follows(columns[name].values, columns[leader].values)]


def drawn_inputs(columns: Columns, inputs: list[str], layout: SummaryLayout) -> list[str]:
    """Those that change with the draw, and last the draw itself. Empty unless the rows are draws."""
    if not may_count_draws(inputs, layout.model) or DRAW not in columns or not are_counted(columns[DRAW].values):
        return []
    drawn = _following(columns, inputs, DRAW)
    return [*drawn, DRAW] if any(not columns[name].is_text for name in drawn) else []


def quantile_inputs(columns: Columns, inputs: list[str]) -> list[str]:
    """The drawn parameters, whose columns hold their own quantiles and so were not swept."""
    return _following(columns, inputs, QUANTILE) if QUANTILE in columns else []


def scatter(columns: Columns, drawn: list[str], swept: list[str], result: str, options: PlotOptions) -> Arrangement:
    """Against the drawn parameter that the result follows most closely, unless `swept` begins with the user's --x."""
    if options.x:
        x = swept[0]
    else:
        numeric = [name for name in drawn[:-1] if not columns[name].is_text]
        x = max(numeric, key=lambda name: rank_correlation(columns[name].values, columns[result].values))
    panels = [options.panels_by] if options.panels_by else []
    lines = [name for name in swept if name not in (x, *panels) and (name != RUN or name == options.colour_by)]
    return Arrangement(x, None, panels, lines, is_convergence=False, is_scatter=True)


def scatter_tips(drawn: list[str], x: str) -> list[str]:
    others = [name for name in drawn if name not in (x, DRAW)]
    return [f"To see another drawn parameter, name it: --x {printable(others[0])}"] if others else []


def unanswered_notes(columns: Columns) -> list[str]:
    if QUANTILE not in columns or UNANSWERED not in columns or columns[UNANSWERED].is_text:
        return []
    most = columns[UNANSWERED].levels().max(initial=0)
    return [f"Up to {most:,.0f} draws of a scenario had no answer."] if most else []
