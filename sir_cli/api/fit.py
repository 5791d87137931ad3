"""`sir fit` as a function."""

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
from sir_cli.api.frames import needs_index
from sir_cli.api.results import Results
from sir_cli.fitting.options import FEWEST_REFITS, MOST_REFITS
from sir_cli.notation import checked_number
from sir_cli.tables.read.options import ReadOptions


def fit(
    data: Data,
    *,
    observe: Mapping[str, str] | None = None,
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
    beta_every: float | None = None,
    estimate: Sequence[str] = (),
    loss: str | None = None,
    bootstrap: int | None = None,
    prior: Mapping[str, str] | None = None,
    seed: int | None = None,
    curve: bool = False,
    forecast: float | None = None,
    every: float | None = None,
    columns: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    names: Sequence[str] | None = None,
    **parameters: Argument,
) -> Results:
    """Estimates parameters from a file or from columns. `observe` maps kinds to columns, as in {"I": "in_bed"}."""
    from sir_cli.fitting import fit as fitting  # loads SciPy

    options = data_options(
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
    )._replace(
        estimate=tuple(estimate.split(",") if isinstance(estimate, str) else estimate),
        loss=loss or "",
        bootstrap=bootstrap
        and int(checked_number("bootstrap", str(bootstrap), FEWEST_REFITS, MOST_REFITS, whole=True)),
        curve=curve,
        beta_every=positive("beta-every", beta_every),
        priors=as_pairs("prior", prior),
        forecast=forecast and checked_number("forecast", str(forecast)),
        every=positive("every", every),
    )
    reading = ReadOptions(delimiter, decimal, encoding, as_text(sheet), date_format, listed_names(names))
    request = make_request({**parameters, "date_format": date_format})._replace(reading=reading)
    reads_index = names is None and needs_index(data, [time, by, *(where or ())])
    answer = fitting.fit(as_table(data, reading, request.reporter, reads_index=reads_index), request, options)
    return Results._collect(answer, columns, sweep=has_sweep(parameters) or by is not None)
