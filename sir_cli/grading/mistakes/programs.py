"""The programs that a student may have written in place of the right one, each as a scenario to run."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import printable
from sir_cli.grading.mistakes.loops import looping
from sir_cli.grading.mistakes.ungrouping import ungrouped
from sir_cli.methods import DETERMINISTIC, METHODS
from sir_cli.models.expressions import Expression, names_in, substitute, with_operands
from sir_cli.models.groups import in_group
from sir_cli.models.model import total
from sir_cli.models.roles import is_headcount, reached
from sir_cli.scenarios.batch import Batch

MOST_SWAPS = 66  # all pairs of 12
_USUAL_STEPS = (10, 7, 5, 2, 1, 1 / 2, 1 / 4, 1 / 5, 1 / 8, 1 / 10, 1 / 20, 1 / 24, 1 / 50, 1 / 100, 1 / 1000)
_RTOL = 1e-10  # of a solver that stands for any accurate one


class Program(NamedTuple):
    mistake: str
    batch: Batch
    detail: str = ""  # for the mistake's sentence


def faulty_programs(batch: Batch, spacings: Sequence[float]) -> Iterator[Program]:
    """`spacings` are those of the answer's rows, which may be its step."""
    if written_out := ungrouped(batch):
        yield from (Program(mistake, faulty) for mistake, faulty in looping(written_out))
    yield from _starting_too_large(batch)
    yield from _without_step_size(batch)
    yield from _without_division(batch)
    yield from _by_other_methods(batch, spacings)
    yield from _by_other_steps(batch, spacings)
    yield from _with_swapped_parameters(batch)


def _with_rates(batch: Batch, rates: Sequence[Expression]) -> Batch:
    flows = tuple(flow._replace(rate=rate) for flow, rate in zip(batch.model.flows, rates, strict=True))
    return batch._replace(model=batch.model.changed(flows=flows))


def _starting_too_large(batch: Batch) -> Iterator[Program]:
    model = batch.model
    links = [(flow.source, flow.target) for flow in model.flows]
    for counted in (model.infected_people, model.people):
        start = {name: batch.start[name] for name in model.state_names}
        for key in model.group_keys:
            left = set(counted) - set(model.susceptible)
            for name in model.susceptible:
                if start[in_group(name, key)].any() and (on_top := left & reached([name], links)):
                    start[in_group(name, key)] = total([in_group(one, key) for one in (name, *sorted(on_top))], start)
                    left -= on_top
        larger = batch._replace(start=model.with_sums(start))
        by_n = [substitute(flow.rate, {"N": "population"}) for flow in model.flows]
        yield Program("start-too-large", larger if model.is_closed else _with_rates(larger, by_n))
        yield Program("start-too-large", larger.with_values(population=total(model.people, larger.start)))


def _without_step_size(batch: Batch) -> Iterator[Program]:
    """In all flows, in the infections alone, or in the others alone."""
    if not batch.method.takes_dt or (dt := batch.values["dt"][0]) == 1:
        return
    model = batch.model
    for lacking in ((True, False), (True,), (False,)):
        rates = [("/", flow.rate, dt) if model.infects(flow) in lacking else flow.rate for flow in model.flows]
        yield Program("no-step-size", _with_rates(batch, rates))


def _without_division(batch: Batch) -> Iterator[Program]:
    model = batch.model

    def counts_heads(divisor: Expression) -> bool:
        return divisor in ("N", "population") or is_headcount(divisor, model, in_divisor=True)

    def undivided(rate: Expression) -> Expression:
        if isinstance(rate, tuple) and rate[0] == "/" and counts_heads(rate[2]):
            return undivided(rate[1])
        return with_operands(rate, undivided)

    rates = [undivided(flow.rate) if model.infects(flow) else flow.rate for flow in model.flows]
    yield Program("no-division", _with_rates(batch, rates))


def _steps(spacings: Sequence[float]) -> list[float]:
    return list(dict.fromkeys(map(float, [*_USUAL_STEPS, *spacings])))


def _by_other_methods(batch: Batch, spacings: Sequence[float]) -> Iterator[Program]:
    """With the same step. If the right method has none, any usual one will do."""
    steps = [batch.values["dt"][0]] if batch.method.takes_dt else _steps(spacings)
    for name in DETERMINISTIC:
        method = METHODS[name]
        if method is not batch.method:
            for dt in steps if method.takes_dt else steps[:1]:
                other = batch.with_values(dt=Numbers(dt), rtol=Numbers(_RTOL))._replace(method=method)
                yield Program("other-method", other, name)


def _by_other_steps(batch: Batch, spacings: Sequence[float]) -> Iterator[Program]:
    if batch.method.takes_dt:
        right = batch.values["dt"][0]
        for dt in _steps([*spacings, 2 * right, right / 2, right / 10]):
            if dt != right:
                yield Program("other-step", batch.with_values(dt=Numbers(dt)), f"{dt:.6g}")


def _with_swapped_parameters(batch: Batch) -> Iterator[Program]:
    model, values = batch.model, batch.values
    used = set().union(*(names_in(flow.rate) for flow in model.flows)) - model.initial_names
    names = [name for name in model.parameters if name in used]
    for first, second in islice(combinations(names, 2), MOST_SWAPS):
        pairs = [(in_group(first, key), in_group(second, key)) for key in (None, *model.group_keys)]
        swapped = {}
        for one, other in pairs:
            if one in values:
                swapped[one] = values.get(other, values[second])
            if other in values:
                swapped[other] = values.get(one, values[first])
        yield Program("swapped-parameters", batch.with_values(**swapped), printable(f"{first} and {second}"))
