"""The analyses that only run scenarios, as functions. Keyword arguments are the command's flags, with _ for -."""

from collections.abc import Mapping, Sequence
from typing import Literal, Protocol, cast, overload

from sir_cli.analyses import convergence, simulation
from sir_cli.analyses.answer import Answer
from sir_cli.analyses.beds import beta_star as threshold
from sir_cli.analyses.beds import capacity as beds
from sir_cli.analyses.dynamics import analysis as dynamics
from sir_cli.api.arguments import Argument, Data, as_table, has_sweep, make_request, positive
from sir_cli.api.results import Results, Trajectory
from sir_cli.errors import NoAnswerError, Reporter
from sir_cli.scenarios.request import Inputs, Request

Span = str | Sequence[float | str]  # "0:200", or (0, 200)


class _Strict(Reporter):
    """A trajectory has no status column, so a failed run must not pass for a short one."""

    def error(self, message: str) -> None:
        raise NoAnswerError(message)


def _strict(request: Request) -> Request:
    return request if request.allow_unstable else request._replace(reporter=_Strict())


def _results(answer: Answer, parameters: Mapping[str, Argument], scenarios: Data | None = None) -> Results:
    return Results._collect(answer, sweep=scenarios is not None or has_sweep(parameters))


def _over(scenarios: Data | None, request: Request) -> Request:
    """With a table of scenarios, as a pipe would bring it."""
    if scenarios is None:
        return request
    table = as_table(scenarios, request.reading, request.reporter, reads_index=False)
    return request._replace(table=table, typed=True)


class _Simulator(Protocol):
    @overload
    def __call__(
        self,
        scenarios: Data | None = None,
        /,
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
        scenarios: Data | None = None,
        /,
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
        scenarios: Data | None = None,
        /,
        *,
        summary: bool = False,
        every: float | None = None,
        columns: Sequence[str] | None = None,
        quantiles: Sequence[float] | None = None,
        **parameters: Argument,
    ) -> Trajectory | Results:
        request = _over(scenarios, make_request({**parameters, "quantiles": quantiles}, own_flags))
        answer = simulation.simulate(
            request if summary else _strict(request), inputs, summary, positive("every", every)
        )
        return (
            Results._collect(answer, columns, scenarios is not None or has_sweep(parameters))
            if summary
            else Trajectory._collect(answer, columns)
        )

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{description} Returns a Trajectory with a row `every` so many days, or Results with `summary`."
    return cast(_Simulator, function)


simulate = _simulator("simulate", simulation.PLAIN, "Runs an epidemic.")
two_group = _simulator("two_group", simulation.TWO_GROUPS, "Runs two groups.", ("f", "cn", "cm", "mu", "istar"))
vaccinate = _simulator("vaccinate", simulation.VACCINATION, "Runs an epidemic with vaccination.", ("nu", "policy"))


def capacity(scenarios: Data | None = None, /, **parameters: Argument) -> Results:
    """Whether, when and for how long theta·I exceeds the beds."""
    return _results(beds.capacity(_over(scenarios, make_request(parameters))), parameters, scenarios)


def beta_star(scenarios: Data | None = None, /, **parameters: Argument) -> Results:
    """The largest beta that never exceeds the beds. With `ahead`, also the least cut in beta from today on."""
    return _results(threshold.beta_star(_over(scenarios, make_request(parameters))), parameters, scenarios)


def analyze(scenarios: Data | None = None, /, *, equilibria: bool = False, **parameters: Argument) -> Results:
    """R0, the growth at the start, and the peak and final size. With `equilibria`, a row for each of those."""
    answer = dynamics.analyze(_over(scenarios, make_request(parameters)), equilibria)
    return Results._collect(answer) if equilibria else _results(answer, parameters, scenarios)


@overload
def converge(*, profile: Literal[False] = False, every: None = None, **parameters: Argument) -> Results: ...
@overload
def converge(*, profile: Literal[True], every: float | None = None, **parameters: Argument) -> Trajectory: ...
def converge(*, profile: bool = False, every: float | None = None, **parameters: Argument) -> Results | Trajectory:
    """The gap between the runs at dt and dt/2: its largest value, or with `profile` its course over time."""
    request = make_request(parameters)
    answer = convergence.converge(_strict(request) if profile else request, profile, positive("every", every))
    return Trajectory._collect(answer) if profile else _results(answer, parameters)


def optimize(
    scenarios: Data | None = None,
    /,
    *,
    over: Mapping[str, Span] | Sequence[str] | str,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: Sequence[str] | str = (),
    **parameters: Argument,
) -> Results:
    """The summary of the best scenario within ranges such as `over={"begin": (0, 200)}`."""
    from sir_cli.analyses.optimizing import analysis
    from sir_cli.analyses.optimizing.goals import read_goal

    if isinstance(over, Mapping):
        over = [f"{name}={_span_text(span)}" for name, span in over.items()]
    goal = read_goal(_texts(minimize), _texts(maximize), _texts(over), _texts(subject_to))
    answer = analysis.optimize(_over(scenarios, make_request(parameters)), goal)
    swept = {name: value for name, value in parameters.items() if name != "quantiles"}
    return Results._collect(answer, sweep=scenarios is not None or has_sweep(swept))


def _span_text(span: object) -> str:
    return ":".join(map(str, span)) if isinstance(span, tuple | list) else str(span)


def _texts(given: Sequence[str] | str | None) -> list[str]:
    return [given] if isinstance(given, str) else [str(text) for text in given or ()]


def sensitivity(scenarios: Data | None = None, /, *, result: str | Sequence[str], **parameters: Argument) -> Results:
    """Sobol indices and partial rank correlations, for each result and each parameter given as a distribution."""
    from sir_cli.analyses import sensitivity as analysis

    texts = [result] if isinstance(result, str) else [str(text) for text in result]
    return Results._collect(analysis.sensitivity(_over(scenarios, make_request(parameters)), texts))
