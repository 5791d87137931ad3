"""`sir optimize` as a function."""

from collections.abc import Mapping, Sequence

from sir_cli.api.arguments import Argument, has_sweep, make_request
from sir_cli.api.results import Results

Span = str | Sequence[float | str]  # "0:200", or (0, 200)


def optimize(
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
    answer = analysis.optimize(make_request(parameters), goal)
    swept = {name: value for name, value in parameters.items() if name != "quantiles"}
    return Results._collect(answer, sweep=has_sweep(swept))


def _span_text(span: object) -> str:
    return ":".join(map(str, span)) if isinstance(span, tuple | list) else str(span)


def _texts(given: Sequence[str] | str | None) -> list[str]:
    return [given] if isinstance(given, str) else [str(text) for text in given or ()]
