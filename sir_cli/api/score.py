"""`sir score` as a function."""

from collections.abc import Mapping, Sequence

from sir_cli.api.arguments import Data, as_conditions, as_pairs, as_table, as_text, data_options, listed_names, positive
from sir_cli.api.results import Results
from sir_cli.errors import Reporter
from sir_cli.forecasting.scoring import score as scoring
from sir_cli.tables.read.options import ReadOptions


def score(
    forecasts: Data,
    *,
    truth: Data,
    observe: str | Mapping[str, str] | None = None,
    by: Sequence[str] = (),
    log: bool = False,
    baseline: Data | None = None,
    where: Mapping[str, object] | None = None,
    every: float | None = None,
    time: str | None = None,
    dated: str | None = None,
    weeks: str | None = None,
    gaps: str | None = None,
    columns: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    names: Sequence[str] | None = None,
) -> Results:
    """Scores forecasts against the column `observe` of `truth`. The reading options describe `truth`."""
    observed = (observe,) if isinstance(observe, str) else as_pairs("observe", observe)
    counts = data_options(
        None, observe=observed, time=time, where=as_conditions(where, truth), dated=dated, weeks=weeks, gaps=gaps
    )
    split_by = tuple(by.split(",") if isinstance(by, str) else by or ())
    options = scoring.ScoreOptions(counts, date_format, split_by, log, positive("every", every))
    reading, reporter = ReadOptions(delimiter, decimal, encoding, as_text(sheet), names=listed_names(names)), Reporter()
    table, counted = as_table(forecasts, ReadOptions(), reporter), as_table(truth, reading, reporter)
    rivals = None if baseline is None else as_table(baseline, ReadOptions(), reporter)
    return Results._collect(scoring.score(table, counted, rivals, options, reporter.warn), columns, sweep=bool(by))
