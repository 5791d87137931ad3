"""A function for each analysis. Keyword arguments are the command's flags, with _ for -."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, Protocol, cast, overload

from sir_cli.analyses import capacity as beds
from sir_cli.analyses import closed_forms, convergence, grading, simulation, threshold
from sir_cli.analyses.answer import Answer
from sir_cli.analyses.fitting.options import FEWEST_REFITS, MOST_REFITS, FitOptions
from sir_cli.api.arguments import Argument, has_sweep, make_request, positive
from sir_cli.api.results import Results, Trajectory
from sir_cli.errors import InputError, NoAnswerError
from sir_cli.notation import checked_number
from sir_cli.reporting import Reporter
from sir_cli.rows import Rows
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.tables.read_options import ReadOptions
from sir_cli.tables.reading import Table, open_table, parse_names, table_of

Data = str | os.PathLike[str] | Mapping[str, Iterable[object]] | Results | Trajectory


class _Strict(Reporter):
    """A trajectory has no status column, so a failed run must not pass for a short one."""

    def error(self, message: str) -> None:
        raise NoAnswerError(message)


def _strict(request: Request) -> Request:
    return request if request.allow_unstable else request._replace(reporter=_Strict())


def _results(answer: Answer, parameters: Mapping[str, Argument]) -> Results:
    return Results._collect(answer, sweep=has_sweep(parameters))


class _Simulator(Protocol):
    @overload
    def __call__(
        self,
        *,
        summary: Literal[False] = False,
        every: float | None = None,
        columns: Sequence[str] | None = None,
        quantiles: Sequence[float] | None = None,
        **parameters: Argument,
    ) -> Trajectory: ...

    @overload
    def __call__(
        self,
        *,
        summary: Literal[True],
        every: None = None,
        columns: Sequence[str] | None = None,
        quantiles: Sequence[float] | None = None,
        **parameters: Argument,
    ) -> Results: ...


def _simulator(name: str, inputs: Inputs, description: str, own_flags: tuple[str, ...] = ()) -> _Simulator:
    """`simulate`, `two_group` and `vaccinate` differ only in their model."""

    def function(
        *,
        summary: bool = False,
        every: float | None = None,
        columns: Sequence[str] | None = None,
        quantiles: Sequence[float] | None = None,
        **parameters: Argument,
    ) -> Trajectory | Results:
        request = make_request({**parameters, "quantiles": quantiles}, own_flags)
        answer = simulation.simulate(
            request if summary else _strict(request), inputs, summary, positive("every", every)
        )
        return (
            Results._collect(answer, columns, has_sweep(parameters))
            if summary
            else Trajectory._collect(answer, columns)
        )

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{description} Returns a Trajectory with a row `every` so many days, or Results with `summary`."
    return cast(_Simulator, function)


simulate = _simulator("simulate", simulation.PLAIN, "Runs an epidemic.")
two_group = _simulator("two_group", simulation.TWO_GROUPS, "Runs two groups.", ("f", "cn", "cm", "mu", "istar"))
vaccinate = _simulator("vaccinate", simulation.VACCINATION, "Runs an epidemic with vaccination.", ("nu", "policy"))


def capacity(**parameters: Argument) -> Results:
    """Whether, when and for how long theta·I exceeds the beds."""
    return _results(beds.capacity(make_request(parameters)), parameters)


def beta_star(**parameters: Argument) -> Results:
    """The largest beta that never exceeds the beds."""
    return _results(threshold.beta_star(make_request(parameters)), parameters)


def analyze(**parameters: Argument) -> Results:
    """SIR's closed forms."""
    return _results(closed_forms.analyze(make_request(parameters)), parameters)


@overload
def converge(*, profile: Literal[False] = False, every: None = None, **parameters: Argument) -> Results: ...
@overload
def converge(*, profile: Literal[True], every: float | None = None, **parameters: Argument) -> Trajectory: ...
def converge(*, profile: bool = False, every: float | None = None, **parameters: Argument) -> Results | Trajectory:
    """The gap between the runs at dt and dt/2: its largest value, or with `profile` its course over time."""
    request = make_request(parameters)
    answer = convergence.converge(_strict(request) if profile else request, profile, positive("every", every))
    return Trajectory._collect(answer) if profile else _results(answer, parameters)


def _table(data: Data, reading: ReadOptions, reporter: Reporter) -> Table:
    if isinstance(data, str | os.PathLike):
        return open_table(os.fspath(data), reading, reporter.warn, patient=True)
    table = _table_of_values(data)
    if reading.names is not None:
        table.rename(parse_names(reading.names))
    return table


def _names(names: Sequence[str] | None) -> str | None:
    """As the flag would give them."""
    return names if names is None or isinstance(names, str) else ",".join(map(str, names))


def _table_of_values(data: Mapping[str, Iterable[object]] | Results | Trajectory) -> Table:
    if isinstance(data, Results | Trajectory):
        rows = list(data)
        return table_of({name: [row[name] for row in rows] for name in data.columns})
    if not hasattr(data, "items"):
        raise InputError("the data must be a file's path, or a mapping from names to columns.")
    return table_of(dict(data.items()))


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
    gaps: str | None = None,
    line_list: bool = False,
    bin: float | None = None,
    beta_every: float | None = None,
    estimate: Sequence[str] = (),
    loss: str = "ls",
    bootstrap: int | None = None,
    prior: Mapping[str, str] | None = None,
    seed: int | None = None,
    curve: bool = False,
    forecast: float | None = None,
    every: float | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_format: str | None = None,
    names: Sequence[str] | None = None,
    **parameters: Argument,
) -> Results:
    """Estimates parameters from a file or from columns. `observe` maps kinds to columns, as in {"I": "in_bed"}."""
    from sir_cli.analyses.fitting import fit as fitting  # loads SciPy

    def text(value: object) -> str | None:
        return None if value is None else str(value)

    def pairs(name: str, mapping: Mapping[str, object] | None) -> tuple[str, ...]:
        if not isinstance(mapping, Mapping | None):
            raise InputError(f"{name} must be a mapping, as in {{'I': 'in_bed'}}.")
        return tuple(f"{key}={value}" for key, value in (mapping or {}).items())

    options = FitOptions(
        observe=pairs("observe", observe),
        time=time,
        where=pairs("where", where),
        first=text(from_),
        last=text(to),
        by=by,
        start=text(start),
        estimate=tuple(estimate.split(",") if isinstance(estimate, str) else estimate),
        loss=loss,
        bootstrap=bootstrap
        and int(checked_number("bootstrap", str(bootstrap), FEWEST_REFITS, MOST_REFITS, whole=True)),
        seed=seed and int(checked_number("seed", str(seed), whole=True)),
        curve=curve,
        gaps=gaps,
        line_list=line_list,
        bin=positive("bin", bin),
        beta_every=positive("beta-every", beta_every),
        priors=pairs("prior", prior),
        forecast=forecast and checked_number("forecast", str(forecast)),
        every=None if every is None else checked_number("every", str(every), above=True),
    )
    reading = ReadOptions(delimiter, decimal, encoding, text(sheet), date_format, _names(names))
    request = make_request(parameters)._replace(reading=reading)
    answer = fitting.fit(_table(data, reading, request.reporter), request, options)
    return Results._collect(answer, sweep=has_sweep(parameters) or by is not None)


def check(
    expected: Data,
    actual: Data,
    *,
    rtol: float | None = None,
    atol: float | None = None,
    tol: Mapping[str, float | str] | float | str | None = None,
    decimals: int | None = None,
    key: Sequence[str] = (),
    match: str | None = None,
    last: bool = False,
    names: Sequence[str] | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Results:
    """The differences between two tables: no rows if `actual` passes. The reading options describe `actual`."""

    def text(value: object) -> str | None:
        return None if value is None else str(value)

    if isinstance(tol, Mapping):
        tolerances = [f"{column}={limits}" for column, limits in tol.items()]
    else:
        tolerances = [] if tol is None else [str(tol)]
    options = grading.GradeOptions(
        rtol=text(rtol),
        atol=text(atol),
        tolerances=tolerances,
        decimals=text(decimals),
        keys=[key] if isinstance(key, str) else key,
        template=match,
        last=last,
        reading=ReadOptions(delimiter, decimal, encoding, text(sheet), names=_names(names)),
    )
    reporter = Reporter()
    grader = grading.Grader(_table(expected, ReadOptions(), reporter), options, reporter.warn)
    differences: list[Rows] = []
    grader.grade(_answer(actual, grader, options, reporter), differences.append)
    return Results(grading.DIFFERENCES, differences)


def _answer(actual: Data, grader: grading.Grader, options: grading.GradeOptions, reporter: Reporter) -> Table | None:
    if isinstance(actual, str | os.PathLike):
        return grader.open(os.fspath(actual))
    if options.template is not None:
        raise InputError("match reads text, so give the path of a file as the answer.")
    return _table(actual, options.reading, reporter)
