"""`beta-star`: the largest beta that never exceeds the beds."""

import math
from collections.abc import Collection, Iterator

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, summarize
from sir_cli.analyses.beta_search import Search
from sir_cli.engine import Numbers
from sir_cli.errors import InputError
from sir_cli.parameters import RANDOM, RUNNING, TRANSMISSION
from sir_cli.rows import MISSING, Header, first_true
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios

INPUTS = Inputs(
    "sir beta-star --gamma 0.1 --theta 0.1",
    (*RUNNING, *RANDOM, "of", "theta", "beds", "risk", "tolerance"),
    {"runs": "1000"},
    optional=(TRANSMISSION,),
)


def beta_star(request: Request, precision: int | None = None, decimals: int | None = None) -> Answer:
    """The answer is rounded here, and downwards, because the nearest number might exceed the beds."""
    scenarios = Scenarios(request, INPUTS)
    if scenarios.model.transmission not in scenarios.model.rate_names:
        raise InputError(f"{scenarios.model.title} has no rate called beta to search over.")
    if scenarios.model.groups and TRANSMISSION in scenarios.model.groups.table.values:
        raise InputError("beta-star finds one beta for all groups. In --groups, call the column susceptibility.")
    if scenarios.columns is not None:
        from sir_cli.scenarios.sources.outdated_columns import drop_results_of

        drop_results_of(scenarios.columns, [TRANSMISSION], scenarios.model)
    spellings = [name for name, parameter in scenarios.parameters.items() if parameter.quantity == TRANSMISSION]
    described = {name: kind for name, kind in scenarios.header().items() if name not in spellings}
    is_rounded = precision is not None or decimals is not None
    results: Header = {"beta_star": "result" if is_rounded else "exact"}
    if any(map(scenarios.gives, [*spellings, "baseline_beta"])):
        described["baseline_beta"], results["reduction"] = "exact", "result"

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        answer, codes = Search(scenarios, batch).run()
        if precision:
            answer = _rounded_down(answer, precision)
        elif decimals is not None:
            _warn_if_rounded_away(answer, decimals, request)
            answer = _cut_to_decimals(answer, decimals)
        reduction = _reduction(batch.values["baseline_beta"], answer, codes.equals(status.UNBOUNDED))
        return {"beta_star": answer, "reduction": reduction, "status": codes}

    return summarize(scenarios, results, compute, described, lambda batch: _with_baseline(scenarios, batch))


def _with_baseline(scenarios: Scenarios, batch: Batch) -> Iterator[Batch]:
    beta, earlier = batch.values[TRANSMISSION], batch.values["baseline_beta"]
    # A beta that is itself an earlier answer does not displace that answer's baseline.
    baseline = earlier.fill(beta) if scenarios.gives("beta_star") else beta.fill(earlier)
    lacking = (batch.values["from_day"] > 0) & baseline.missing() & status.has_answer(batch.status)
    if (row := first_true(lacking)) is not None:
        raise InputError(f"{batch.label(row)}--from-day needs the beta that holds until then. Give --beta.")
    yield batch.with_values(baseline_beta=baseline)


def _reduction(baseline: Numbers, answer: Numbers, unbounded: Numbers) -> Numbers:
    already_safe = unbounded | (answer >= baseline)
    return baseline.missing().where(MISSING, already_safe.where(0, 1 - answer / baseline))


def _warn_if_rounded_away(values: Numbers, decimals: int, request: Request) -> None:
    if ((values > 0) & _cut_to_decimals(values, decimals).equals(0)).any():
        request.reporter.warn(f"--decimals {decimals} rounds beta_star down to 0. Ask for more decimals.")


def _cut_to_decimals(values: Numbers, decimals: int) -> Numbers:
    scale = 10.0**decimals
    # Flooring the product would turn 0.29 into 0.28, because 0.29*100 is 28.999999999999996.
    nearest = (values * scale + 0.5).floor()
    cut = (nearest / scale > values).where(nearest - 1, nearest) / scale
    return cut.minimum(values)


def _rounded_down(values: Numbers, digits: int) -> Numbers:
    nearest = values.significant(digits)
    last_place = 10 ** ((values.log() / math.log(10)).floor() - digits + 1)
    return (nearest > values).where((nearest - last_place).significant(digits).minimum(values), nearest)
