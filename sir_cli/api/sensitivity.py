"""`sir sensitivity` as a function."""

from collections.abc import Sequence

from sir_cli.analyses.sensitivity import analysis
from sir_cli.api.arguments import Argument, make_request
from sir_cli.api.results import Results


def sensitivity(*, result: str | Sequence[str], **parameters: Argument) -> Results:
    """Sobol indices and partial rank correlations, for each result and each parameter given as a distribution."""
    texts = [result] if isinstance(result, str) else [str(text) for text in result]
    return Results._collect(analysis.sensitivity(make_request(parameters), texts))
