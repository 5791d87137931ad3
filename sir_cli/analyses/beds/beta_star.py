"""`beta-star`: the largest beta that never exceeds the beds, or with --ahead, the least cut from today on."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sir_cli import status
from sir_cli.analyses.answer import Answer, ResultColumns, summarize
from sir_cli.analyses.beds.beta_search import BetaTrials, CutSearch, CutTrials, Search
from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError
from sir_cli.parameters import RANDOM, RUNNING, TRANSMISSION
from sir_cli.rows import MISSING, Header, Rows, broadcast, first_true
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios

INPUTS = Inputs(
    "sir beta-star --gamma 0.1 --theta 0.1",
    (*RUNNING, *RANDOM, "of", "theta", "beds", "risk", "tolerance"),
    {"runs": "1000"},
    optional=(TRANSMISSION,),
    looks_ahead=True,
)


_CUT_DECIMALS = 12  # so that the factor in `at` is 1 - reduction to the last digit


class _Printing(NamedTuple):
    """Answers are rounded here, to the safe side, because the nearest number might exceed the beds."""

    precision: int | None
    decimals: int | None

    @property
    def header(self) -> Header:
        return {"beta_star": "exact" if self.precision is None and self.decimals is None else "result"}

    def rounded_down(self, values: Numbers) -> Numbers:
        if self.precision:
            return _cut_to_digits(values, self.precision)
        return values if self.decimals is None else _cut_to_decimals(values, self.decimals)

    def rounded_up(self, values: Numbers) -> Numbers:
        return 0 - self.rounded_down(-values)

    def beta(self, found: Numbers, request: Request) -> Numbers:
        rounded = self.rounded_down(found)
        if ((found > 0) & rounded.equals(0)).any():
            request.reporter.warn(f"--decimals {self.decimals} rounds beta_star down to 0. Ask for more decimals.")
        return rounded


def beta_star(request: Request, precision: int | None = None, decimals: int | None = None) -> Answer:
    scenarios = Scenarios(request, INPUTS)
    if scenarios.model.transmission not in scenarios.model.rate_names:
        raise InputError(f"{scenarios.model.title} has no rate called beta to search over.")
    if scenarios.model.groups and TRANSMISSION in scenarios.model.groups.table.values:
        raise InputError("beta-star finds one beta for all groups. In --groups, call the column susceptibility.")
    if scenarios.columns is not None:
        from sir_cli.scenarios.sources.columns import drop_results_of

        drop_results_of(scenarios.columns, ["at" if scenarios.looks_ahead else TRANSMISSION], scenarios.model)
    return (_least_cut if scenarios.looks_ahead else _largest_beta)(scenarios, _Printing(precision, decimals))


def _largest_beta(scenarios: Scenarios, printing: _Printing) -> Answer:
    """The answer takes the place of the scenario's beta, which is kept as its baseline."""
    spellings = [name for name, parameter in scenarios.parameters.items() if parameter.quantity == TRANSMISSION]
    described = {name: kind for name, kind in scenarios.header().items() if name not in spellings}
    results = printing.header
    if any(map(scenarios.gives, [*spellings, "baseline_beta"])):
        described["baseline_beta"], results["reduction"] = "exact", "result"

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        found, codes = Search(BetaTrials(scenarios, batch)).run()
        answer = printing.beta(found, scenarios.request)
        reduction = _reduction(batch.values["baseline_beta"], answer, codes.equals(status.UNBOUNDED))
        return {"beta_star": answer, "reduction": reduction, "status": codes}

    return summarize(scenarios, results, compute, described, lambda batch: _with_baseline(scenarios, batch))


def _least_cut(scenarios: Scenarios, printing: _Printing) -> Answer:
    """The scenario keeps its beta, which made its past, and gains the cut in `at`."""
    if "from_day" in scenarios.grid:
        raise InputError("--ahead cuts beta from today on, and --from-day from another day. Give only one of them.")

    def compute(batch: Batch, wanted: Collection[str]) -> ResultColumns:
        _check_past(batch)
        trials = CutTrials(scenarios, batch)
        search = CutSearch(trials)
        found, codes = search.run(reports_infeasible=scenarios.request.quantiles is None)
        least = search.is_safe_uncut.where(0, 1 - found / trials.uncut)
        reduction = printing.rounded_up(_Printing(None, _CUT_DECIMALS).rounded_up(least))
        beta = (trials.todays_beta > 0).where(found, 0 * found)  # no factor moves a beta of 0
        answer = printing.beta(beta, scenarios.request) if "beta_star" in wanted else beta
        return {"beta_star": answer, "reduction": reduction, "status": codes}

    described = scenarios.header()
    described["at"] = "exact"
    return summarize(scenarios, printing.header | {"reduction": "result"}, compute, described, amend=_record_cut)


def _check_past(batch: Batch) -> None:
    lacks_baseline = (batch.values["from_day"] > 0) & batch.values["baseline_beta"].missing()
    for lacking, complaint in (
        (batch.watch_from.missing(), "the cell of ahead is empty, and other rows have one. Run these rows apart."),
        (batch.values[TRANSMISSION].missing(), "--ahead needs the beta that holds until today. Give --beta."),
        (lacks_baseline, "from_day needs baseline_beta, the beta before that day."),
    ):
        if (row := first_true(lacking)) is not None:
            raise InputError(batch.label(row) + complaint)


def _record_cut(batch: Batch, rows: Rows) -> None:
    changes, reductions = batch.passed.get("at", Texts([""])), rows.columns["reduction"]
    assert isinstance(changes, Texts)
    assert isinstance(reductions, Numbers)
    days = broadcast(batch.watch_from, batch.size)
    texts = []
    for row, reduction in enumerate(broadcast(reductions, batch.size)):
        factor = format_number(round(1 - reduction, _CUT_DECIMALS))
        cut = f"{format_number(days[row])}..:{TRANSMISSION}*={factor}" if reduction > 0 else ""
        texts.append(";".join(filter(None, [changes[row], cut])))
    rows.columns["at"] = Texts(texts)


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


def _cut_to_decimals(values: Numbers, decimals: int) -> Numbers:
    scale = 10.0**decimals
    # Flooring the product would turn 0.29 into 0.28, because 0.29*100 is 28.999999999999996.
    nearest = (values * scale + 0.5).floor()
    cut = (nearest / scale > values).where(nearest - 1, nearest) / scale
    return cut.minimum(values)


def _cut_to_digits(values: Numbers, digits: int) -> Numbers:
    nearest = values.significant(digits)
    last_place = 10 ** ((abs(values).log() / math.log(10)).floor() - digits + 1)
    return (nearest > values).where((nearest - last_place).significant(digits).minimum(values), nearest)
