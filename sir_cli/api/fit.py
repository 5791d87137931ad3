"""`sir fit` as a function."""

from collections.abc import Iterable, Mapping, Sequence

from sir_cli.api.arguments import (
    Argument,
    Data,
    as_conditions,
    as_pairs,
    as_table,
    as_text,
    has_sweep,
    listed_names,
    make_request,
    positive,
)
from sir_cli.api.results import Results
from sir_cli.fitting.options import FEWEST_REFITS, MOST_REFITS, FitOptions
from sir_cli.models.library import load_model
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

    words = take_words({"dated": dated, "weeks": weeks}, parameters)
    options = FitOptions(
        observe=as_pairs("observe", observe),
        time=time,
        where=as_conditions(where, data),
        first=as_text(from_),
        last=as_text(to),
        by=by,
        start=as_text(start),
        estimate=tuple(estimate.split(",") if isinstance(estimate, str) else estimate),
        loss=loss or "",
        bootstrap=bootstrap
        and int(checked_number("bootstrap", str(bootstrap), FEWEST_REFITS, MOST_REFITS, whole=True)),
        seed=seed and int(checked_number("seed", str(seed), whole=True)),
        curve=curve,
        dated=words.get("dated"),
        weeks=words.get("weeks"),
        gaps=gaps,
        line_list=line_list,
        bin=positive("bin", bin),
        beta_every=positive("beta-every", beta_every),
        priors=as_pairs("prior", prior),
        forecast=forecast and checked_number("forecast", str(forecast)),
        every=positive("every", every),
    )
    options = with_reporting(options, parameters, report_delay, incomplete, reported_on, revisions)
    reading = ReadOptions(delimiter, decimal, encoding, as_text(sheet), date_format, listed_names(names))
    request = make_request({**parameters, "date_format": date_format})._replace(reading=reading)
    answer = fitting.fit(as_table(data, reading, request.reporter), request, options)
    return Results._collect(answer, columns, sweep=has_sweep(parameters) or by is not None)


def with_reporting(
    options: FitOptions,
    parameters: dict[str, Argument],
    report_delay: Argument | Mapping[str, Argument],
    incomplete: Argument,
    reported_on: Argument,
    revisions: Argument,
) -> FitOptions:
    """An argument goes to `parameters` instead if the model has a parameter of that name."""
    if isinstance(report_delay, Mapping):
        options, report_delay = options._replace(report_delays=as_pairs("report_delay", report_delay)), None
    arguments = {"report_delay": report_delay, "incomplete": incomplete}
    arguments |= {"reported_on": reported_on, "revisions": revisions}
    given = {name: value for name, value in arguments.items() if value is not None}
    if given and parameters.get("model") is not None:
        model = load_model(str(parameters["model"]))
        parameters |= {name: given.pop(name) for name in list(given) if name in model.parameters}
    texts = {
        name: ",".join(map(str, value)) if isinstance(value, Iterable) and not isinstance(value, str) else str(value)
        for name, value in given.items()
    }
    if "report_delay" in texts:
        options = options._replace(report_delays=(texts["report_delay"],))
    return options._replace(
        incomplete=texts.get("incomplete"), reported_on=texts.get("reported_on"), revisions=texts.get("revisions")
    )


def take_words(arguments: Mapping[str, Argument], parameters: dict[str, Argument]) -> dict[str, str]:
    """A number goes to `parameters` instead, since a model may have a parameter of that name."""
    words = {name: value for name, value in arguments.items() if isinstance(value, str) and value.isalpha()}
    parameters |= {name: value for name, value in arguments.items() if name not in words and value is not None}
    return words
