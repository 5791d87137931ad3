"""Writes a model with groups out in full, as a student's program does: a compartment for each group's part."""

from functools import lru_cache

from sir_cli.models.expressions import Expression, names_in, substitute, sum_of
from sir_cli.models.groups import SIZE, in_group
from sir_cli.models.groups.mixing import SCALE, SHARE, Channel, mixing_of
from sir_cli.models.groups.table import Groups
from sir_cli.models.model import Model
from sir_cli.scenarios.batch import Batch

MOST_GROUPS = 4


def ungrouped(batch: Batch) -> Batch | None:
    """None where groups share more than their contacts, such as doses or people, or where anything changes."""
    model, groups = batch.model, batch.model.groups
    if groups is None:
        return batch
    if batch.changes or len(groups) > MOST_GROUPS or not all(groups.shares) or model.shadows or groups.table.moves:
        return None
    written = _written_out(model, groups)
    return batch._replace(model=written, values=groups.filled(batch.values)) if written else None


@lru_cache(maxsize=8)
def _written_out(model: Model, groups: Groups) -> Model | None:
    mixing, flows = mixing_of(model, groups), []

    def parts(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(in_group(name, key) for key in groups.keys for name in names)

    for key in groups.keys:
        channels = {name: _met(channel, key, model, groups) for name, channel in mixing.channels.items()}
        for flow in mixing.flows:
            source, target = (name and in_group(name, key) for name in (flow.source, flow.target))
            rate = substitute(_within(flow.rate, key, model, groups), channels)
            flows.append(flow._replace(source=source, target=target, rate=rate))
    known = {*parts(model.compartments), *model.parameters, "population", "t"}
    if not all(names_in(flow.rate) <= known for flow in flows):
        return None
    sums = {name: sum_of(groups.parts(name)) for name in model.compartments}
    quantities = {name: substitute(tree, sums) for name, tree in model.quantities.items()}
    roles = {role: parts(getattr(model, role)) for role in ("compartments", "infected", "ill", "susceptible", "people")}
    columns = {name: quantities[name] for name in model.columns}
    return model.changed(groups=None, flows=tuple(flows), outputs=quantities, columns=columns, summary={}, **roles)


def _within(expression: Expression, key: str, model: Model, groups: Groups) -> Expression:
    share = groups.shares[groups.positions[key]]
    size: Expression = ("*", "population", share)
    own: dict[str, Expression] = {name: in_group(name, key) for name in (*model.compartments, *groups.varying)}
    everyone = size if model.is_closed else sum_of(own[name] for name in model.people)
    return substitute(expression, own | {SHARE: share, SCALE: 1 / share, SIZE: size, "N": everyone})


def _met(channel: Channel, key: str, model: Model, groups: Groups) -> Expression:
    """The cases that one group meets."""

    def of_each(expression: Expression) -> list[Expression]:
        return [_within(expression, other, model, groups) for other in groups.keys]

    if channel.heads is None:
        return sum_of(of_each(channel.cases))
    prevalence: Expression = ("/", channel.cases, channel.heads)
    if not groups.table.contacts:
        return ("/", sum_of(of_each(("*", prevalence, "N"))), sum_of(of_each("N")))
    return sum_of(
        ("*", ("*", setting, contacts) if setting else contacts, share)
        for setting, matrix in groups.table.contacts.items()
        for contacts, share in zip(matrix[groups.positions[key]], of_each(prevalence), strict=True)
    )
