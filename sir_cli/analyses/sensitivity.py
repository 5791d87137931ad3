"""Which of the uncertain parameters matter most to a result."""

from collections.abc import Collection, Iterator, Sequence

from sir_cli.analyses.answer import Answer, summary_header
from sir_cli.analyses.measuring import Formula, Measurer, measuring_inputs, read_formula
from sir_cli.errors import InputError
from sir_cli.models.expressions import names_in
from sir_cli.results import interval_names, result_header
from sir_cli.rows import Emit, Header
from sir_cli.scenarios.draws.partial_scenarios import bases
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.stream import Scenarios

EXAMPLE = "sir sensitivity --beta 'uniform(0.2,0.5)' --gamma 'uniform(0.05,0.15)' --result peak_infected --seed 1"
DEFAULT_DRAWS = 1024
FEWEST_DRAWS = 8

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
    formulas = [_formula(text) for text in texts]
    inputs = measuring_inputs(EXAMPLE, request, {word for formula in formulas for word in names_in(formula.tree)})
    scenarios = Scenarios(request._replace(draws=None, quantiles=None), inputs)
    measurer = Measurer(scenarios)
    numeric = {name: parameter for name, parameter in scenarios.parameters.items() if not parameter.text}
    expressions = {formula.text: formula.resolved(measurer.names, numeric).tree for formula in formulas}

    def produce(emit: Emit, wanted: Collection[str]) -> None:
        from sir_cli.analyses.sobol import SobolStudy

        for base in bases(scenarios):
            for rows in SobolStudy(base, measurer, expressions, draws, request.reporter).rows():
                emit(rows)

    return Answer(summary_header(scenarios.header(), _RESULTS), produce)


def _checked_draws(request: Request) -> int:
    draws = request.draws or DEFAULT_DRAWS
    if draws < FEWEST_DRAWS:
        raise InputError(f"--draws: the base sample must be at least {FEWEST_DRAWS}.")
    return draws


def _items(text: str) -> Iterator[str]:
    """A comma inside brackets, as in max(a,b), does not end an item."""
    depth = start = 0
    for place, char in enumerate(text):
        depth += (char in "([") - (char in ")]")
        if char == "," and depth == 0:
            yield text[start:place].strip()
            start = place + 1
    yield text[start:].strip()


def _formula(text: str) -> Formula:
    if not text:
        raise InputError("--result: an item is empty. Name a result, such as peak_infected.")
    return read_formula("result", text, "peak_infected or 'peak_infected/population'")
