"""Which of the uncertain parameters matter most to a result."""

import re
from collections.abc import Collection, Iterator, Sequence

from sir_cli.analyses.answer import Answer, summary_header
from sir_cli.analyses.measuring import Measurer, measuring_inputs
from sir_cli.errors import InputError
from sir_cli.models.expressions import Expression, parse_expression
from sir_cli.results import CHANCES, interval_names, result_header
from sir_cli.rows import Emit, Header
from sir_cli.scenarios.bases import bases
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.stream import Scenarios

EXAMPLE = "sir sensitivity --beta 'uniform(0.2,0.5)' --gamma 'uniform(0.05,0.15)' --result peak_infected --seed 1"
DEFAULT_DRAWS = 1024
FEWEST_DRAWS, MOST_DRAWS = 8, 2**20

_RESULTS: Header = {
    "result": "exact",
    "parameter": "exact",
    **result_header("first_order", *interval_names("first_order")),
    **result_header("total_order", *interval_names("total_order"), "prcc"),
    "draws": "exact",
    "skipped": "exact",
    "seed": "exact",
}


def sensitivity(request: Request, results: Sequence[str]) -> Answer:
    """Each of `results` is a name or an expression, or a list of them with commas."""
    texts = list(dict.fromkeys(item for text in results for item in _items(text)))
    if not texts:
        raise InputError("--result is required. Say what to measure, as in --result peak_infected.")
    draws = _checked_draws(request)
    words = re.findall(r"\w+", " ".join(texts))
    inputs = measuring_inputs(EXAMPLE, request, words)
    scenarios = Scenarios(request._replace(draws=None, quantiles=None), inputs)
    measurer = Measurer(scenarios)
    numeric = [name for name, parameter in scenarios.parameters.items() if not parameter.text]
    known = [*measurer.names, *numeric]
    _refuse_chances(words, known)
    expressions = {text: _parsed(text, known) for text in texts}

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        from sir_cli.analyses.sensitivity.saltelli import SobolStudy

        for base in bases(scenarios):
            for rows in SobolStudy(base, measurer, expressions, draws, request.reporter).rows():
                emit(rows)

    return Answer(summary_header(scenarios.header(), _RESULTS), produce)


def _checked_draws(request: Request) -> int:
    draws = request.draws or DEFAULT_DRAWS
    if not FEWEST_DRAWS <= draws <= MOST_DRAWS:
        raise InputError(f"--draws: the base sample must be at least {FEWEST_DRAWS} and at most {MOST_DRAWS:,}.")
    return draws


def _refuse_chances(words: Collection[str], known: Collection[str]) -> None:
    for truth, chance in CHANCES.items():
        if chance in words and chance not in known:
            raise InputError(f"--result: {chance} describes many runs, and each draw has one. Use {truth}.")


def _items(text: str) -> Iterator[str]:
    """A comma inside brackets, as in max(a,b), does not end an item."""
    depth = start = 0
    for place, char in enumerate(text):
        depth += (char in "([") - (char in ")]")
        if char == "," and depth == 0:
            yield text[start:place].strip()
            start = place + 1
    yield text[start:].strip()


def _parsed(text: str, known: Collection[str]) -> Expression:
    if not text:
        raise InputError("--result: an item is empty. Name a result, such as peak_infected.")
    try:
        return text if text in known else parse_expression(text, known)
    except InputError as error:
        raise InputError(f"--result: {error}") from None
