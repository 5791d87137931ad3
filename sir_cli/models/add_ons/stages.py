"""Cuts compartments into equal stages, which keeps the mean time in each and narrows its spread."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from sir_cli.errors import InputError
from sir_cli.models.add_ons import STAGES
from sir_cli.models.expressions import Expression, names_in, substitute, sum_of
from sir_cli.models.model import Flow, Model, Shaping
from sir_cli.parameters import Parameter

MOST_STAGES = 50


def add_stages(model: Model) -> Model:
    """The numbers of stages are parameters. Each set of their values gives a model of its own."""
    left = {flow.source for flow in model.flows} - {*model.susceptible}
    parameters = [
        Parameter(STAGES + name, f"Stages in {name}.", "1", least=1, most=MOST_STAGES, whole=True, occasional=True)
        for name in model.compartments
        if name in left
    ]
    shaping = Shaping(tuple(parameter.name for parameter in parameters), _shaped)
    return model.with_parameters(*parameters).changed(shaping=shaping)


@lru_cache(maxsize=64)
def _shaped(model: Model, counts: tuple[float, ...]) -> Model:
    for name, count in zip(model.shaping.parameters if model.shaping else (), counts, strict=True):
        if count > 1:
            model = _staged(model, name.removeprefix(STAGES), int(count))
    return model


def _course_ends(model: Model, name: str) -> list[Flow]:
    """The exits that come after the last stage. The others, such as dying and ageing, may happen in any."""
    exits = [flow for flow in model.flows if flow.source == name]
    of_the_healthy = {flow.rate for flow in model.flows if flow.source in model.susceptible and not model.infects(flow)}
    own = [flow for flow in exits if flow.rate not in of_the_healthy]
    inward = [flow for flow in own if flow.target and (flow.target in model.people or name not in model.people)]
    recoveries = [flow for flow in own if flow in inward or model.recovery in names_in(flow.rate)]
    return recoveries or own or exits


def _staged(model: Model, name: str, count: int) -> Model:
    """The first stage keeps the name, so that people start and arrive there. Anywhere else it means their sum."""
    stages = [name, *(f"{name} ({number})" for number in range(2, count + 1))]
    whole = {name: sum_of(stages)}
    flows = [flow._replace(rate=substitute(flow.rate, whole)) for flow in model.flows]
    if any(flow.is_amount for flow in flows if flow.source == name):
        raise InputError(f"--stages: an amount leaves {name}, so people have no mean time there to keep.")
    ends = [flow._replace(rate=substitute(flow.rate, whole)) for flow in _course_ends(model, name)]
    onward: Expression = ("*", float(count), sum_of(flow.rate for flow in ends))

    def in_stages(flow: Flow) -> list[Flow]:
        if flow in ends:
            return [flow._replace(source=stages[-1], rate=("*", float(count), flow.rate))]
        return [flow._replace(source=stage) for stage in stages] if flow.source == name else [flow]

    flows = [part for flow in flows for part in in_stages(flow)]
    flows += [Flow(stages[i], stages[i + 1], onward, f"{count} times the rate out of {name}") for i in range(count - 1)]

    def with_stages(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(stage for other in names for stage in (stages if other == name else [other]))

    def summed(expressions: Mapping[str, Expression]) -> dict[str, Expression]:
        return {key: substitute(expression, whole) for key, expression in expressions.items()}

    return model.changed(
        compartments=with_stages(model.compartments),
        infected=with_stages(model.infected),
        ill=with_stages(model.ill),
        people=with_stages(model.people),
        dead=with_stages(model.dead),
        declared=model.declared | {"ill"},
        initial=dict.fromkeys(stages, 0.0) | model.initial,
        flows=tuple(flows),
        outputs=summed(model.outputs) | whole,
        columns=summed(model.columns),
        summary=summed(model.summary),
        stages=model.stages | {name: tuple(stages)},
    )
