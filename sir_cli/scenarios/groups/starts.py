"""Shares the state at t = 0 out among the groups."""

import math

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted
from sir_cli.models.groups import in_group
from sir_cli.models.groups.table import Groups
from sir_cli.models.model import Model, State, total
from sir_cli.models.start import start_state
from sir_cli.rows import ZERO
from sir_cli.scenarios.draft import AGREEMENT, Draft, disagree

MOST_STATES = 5000  # compartments times groups
MOST_CROSSINGS = 500_000  # compartments times pairs of groups with moves


def start_in_groups(draft: Draft, groups: Groups, whole: State) -> State:
    """`whole` is the start of the model without its groups."""
    model = draft.model
    if len(model.state_names) > MOST_STATES:
        raise InputError(
            f"{len(groups)} groups of {len(model.compartments)} compartments make {len(model.state_names):,}, and the "
            f"limit is {MOST_STATES:,}. Join some groups, or use fewer stages."
        )
    if (crossings := len(groups.crossings) * len(model.compartments)) > MOST_CROSSINGS:
        raise InputError(
            f"moves between {len(groups.crossings):,} pairs of groups in {len(model.compartments)} compartments make "
            f"{crossings:,} flows, and the limit is {MOST_CROSSINGS:,}. Leave out the rarest, or join some groups."
        )
    _warn_if_sizes_are_ignored(draft, groups)
    _warn_if_supplies_are_exceeded(draft, groups)
    counts = {name: values for name, values in groups.table.values.items() if name not in model.parameters}
    if not counts and model.initial_names.isdisjoint(groups.varying):
        return whole | {
            part: whole[name] * share
            for name in whole
            for part, share in zip(groups.parts(name), groups.shares, strict=True)
        }
    values = groups.filled(draft.values)
    rescaling = values["population"] / math.fsum(groups.table.sizes)
    parts: State = {}
    for position, key in enumerate(groups.keys):
        own = groups.as_everyone(values, position)
        own |= {name: Numbers(given[position] * groups.scales[position]) for name, given in counts.items()}
        own |= {name: own[name] * rescaling for name in groups.table.in_percent & counts.keys()}
        own |= {name: rows.where(own[name], values[name]) for name, rows in draft.from_groups.items() if name in counts}
        if not groups.shares[position] and any(given[position] for given in counts.values()):
            raise InputError(f"--groups: the group {quoted(key)} is empty, so nobody can start in it.")
        state = _start_of(draft, own, key)
        parts |= {in_group(name, key): count.maximum(0) * groups.shares[position] for name, count in state.items()}
    return model.with_sums(parts)


def _warn_if_sizes_are_ignored(draft: Draft, groups: Groups) -> None:
    everyone = Numbers(math.fsum(groups.table.sizes))
    if "population" not in draft.parameters and draft.applies(disagree(draft.values["population"], everyone)):
        draft.reporter.warn(f"{draft.model.title} sets its own population, so --groups gives only the groups' shares.")


def _warn_if_supplies_are_exceeded(draft: Draft, groups: Groups) -> None:
    """A total of 0 is the way to give only the groups' own numbers."""
    for name in sorted(groups.supplies):
        whole, own = draft.values[name], sum((draft.values[part].fill(0) for part in groups.parts(name)), ZERO)
        if draft.applies((whole > 0) & (own > whole) & disagree(own, whole)):
            draft.reporter.warn(
                f"the groups' own {name} add up to more than the {name} for all. They are used as given, and the "
                "other groups get none."
            )


def _start_of(draft: Draft, values: dict[str, Numbers], key: str) -> State:
    """Of a whole population that is like the group."""
    everyone = values["population"]
    rest = everyone - values.get("infected", ZERO) - values.get("recovered", ZERO)
    state = start_state(draft.model, values | {"susceptible": rest})
    unsound = disagree(total(draft.model.people, state), everyone)
    for count in state.values():
        unsound = unsound | ~(count >= -AGREEMENT * everyone)
    complaint = (
        f"the group {quoted(key)} starts with more cases and recovered than it has people, or they do not add up. "
        "Give the populations and the first cases in the same unit."
    )
    draft.refuse(unsound, None, complaint)
    return state


def shared_out_whole(model: Model, groups: Groups, state: State, rounded: State) -> State:
    """Whole people, who add up to the `rounded` sums. The largest groups come last, and get a lone case."""
    order = sorted(groups.keys, key=lambda key: (groups.shares[groups.positions[key]], key))
    parts: State = {}
    gained = dict.fromkeys(order, ZERO)  # by rounding, in the compartments so far
    leading = max(model.people, key=lambda name: rounded[name].max())
    for name in sorted(model.compartments, key=lambda name: name == leading):
        exact = {key: state[in_group(name, key)] for key in order}
        if name == leading:  # it makes up for the others, so that each group keeps its size
            exact = {key: (count - gained[key]).maximum(0) for key, count in exact.items()}
        left, exact_left = rounded[name], sum(exact.values(), ZERO)
        for key, count in exact.items():
            given = (count > 0).where((left * (count / exact_left).minimum(1).maximum(0) + 0.5).floor(), 0)
            parts[in_group(name, key)], left, exact_left = given, left - given, (exact_left - count).maximum(0)
            if name in model.people:
                gained[key] = gained[key] + given - count
    return parts
