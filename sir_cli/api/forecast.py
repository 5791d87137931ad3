"""`sir forecast` as a function."""

from collections.abc import Mapping, Sequence

from sir_cli.api.arguments import (
    Argument,
    Data,
    as_conditions,
    as_pairs,
    as_table,
    as_text,
    data_options,
    has_sweep,
    listed_names,
    make_request,
    positive,
)
from sir_cli.api.results import Results
from sir_cli.forecasting.options import ForecastOptions
from sir_cli.tables.read.options import ReadOptions


def forecast(
    data: Data,
    *,
    observe: Mapping[str, str] | None = None,
    ahead: float | None = None,
    every: float | None = None,
    as_of: object = None,
    hub: str | None = None,
    summary: bool = False,
    scenarios: bool = False,
    flat: bool = False,
    seed: int | None = None,
    time: str | None = None,
    where: Mapping[str, object] | None = None,
    from_: object = None,
    to: object = None,
    by: str | None = None,
    start: object = None,
    dated: Argument = None,
    weeks: Argument = None,
    gaps: str | None = None,
    line_list: bool = False,
    bin: float | None = None,
    report_delay: Argument | Mapping[str, Argument] = None,
    incomplete: Argument = None,
    reported_on: Argument = None,
    revisions: Argument = None,
    columns: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    names: Sequence[str] | None = None,
    **parameters: Argument,
) -> Results:
    """Forecasts the counts of a file or of columns. `observe` names them, as in {"incidence": "new"}."""
    from sir_cli.forecasting import forecast as forecasting  # loads SciPy

    shared = data_options(
        parameters,
        observe=as_pairs("observe", observe),
        time=time,
        where=as_conditions(where, data),
        from_=from_,
        to=to,
        by=by,
        start=start,
        seed=seed,
        dated=dated,
        weeks=weeks,
        gaps=gaps,
        line_list=line_list,
        bin=bin,
        report_delay=report_delay,
        incomplete=incomplete,
        reported_on=reported_on,
        revisions=revisions,
    )
    options = ForecastOptions(
        ahead=positive("ahead", ahead),
        every=positive("every", every),
        as_of=as_text(as_of),
        hub=as_text(hub),
        summary=summary,
        scenarios=scenarios,
        flat=flat,
    )
    reading = ReadOptions(delimiter, decimal, encoding, as_text(sheet), date_format, listed_names(names))
    request = make_request({**parameters, "date_format": date_format})._replace(reading=reading)
    answer = forecasting.forecast(as_table(data, reading, request.reporter), request, shared, options)
    is_sweep = has_sweep(parameters) or by is not None or ".." in str(as_of)
    return Results._collect(answer, columns, sweep=is_sweep or not summary)
