"""Completes scenarios: one value per quantity from its spellings and defaults, and the state at t = 0."""

from collections.abc import Sequence

from sir_cli.engine import Numbers
from sir_cli.errors import quoted
from sir_cli.methods import Method
from sir_cli.models.evaluation import evaluate
from sir_cli.models.groups import split_group
from sir_cli.models.model import State
from sir_cli.models.roles import doubt_about_people
from sir_cli.parameters import HEADCOUNTS, RANDOM, STOP_RULES
from sir_cli.rows import MISSING, ONE
from sir_cli.scenarios.ahead import data_end_of, settle_ahead
from sir_cli.scenarios.changes.schedules import Change, changed_names, in_turn
from sir_cli.scenarios.draft import CLEAN_DIGITS, Draft
from sir_cli.scenarios.population import in_whole_people, settle_start
from sir_cli.scenarios.transmission import settle_transmission


def complete(draft: Draft, method: Method, always_steps: bool = False) -> State:
    """Fills the draft's values, and returns the start. With `always_steps`, dt applies whatever the method."""
    if doubt := doubt_about_people(draft.model):
        draft.reporter.warn(doubt)
    _settle_rates(draft)
    start = settle_start(draft)
    for name, parameter in draft.model.parameters.items():
        if parameter.people:
            whole = evaluate(draft.model.of_group("population", split_group(name)[1]), draft.values)
            draft.values[name] = draft.in_people(name, whole)
    if groups := draft.model.groups:
        from sir_cli.scenarios.groups.starts import start_in_groups

        start = start_in_groups(draft, groups, start)
    if draft.model.transmission:
        settle_transmission(draft, start)
    settle_ahead(draft)
    _settle_stop_rules(draft, method)
    _settle_the_rest(draft, method, always_steps)
    starts_by_chance = data_end_of(draft).missing()  # or else it follows the fitted curve first
    if not (method.whole_people and starts_by_chance.any()):
        return start
    return {name: starts_by_chance.where(whole, start[name]) for name, whole in in_whole_people(draft, start).items()}


def _settle_rates(draft: Draft) -> None:
    """All of the model's own parameters but beta, which may depend on them and on the start."""
    model = draft.model
    for spelling in draft.given:
        if model.recovery and draft.parameters[spelling].spells == model.recovery:
            draft.merge(model.recovery, spelling, 1 / draft.values[spelling])
    for name in model.parameters:
        if name != model.transmission:
            draft.take_default(name)


def _settle_stop_rules(draft: Draft, method: Method) -> None:
    """A default rule holds only where the user names none, and a random run has its own natural end."""
    values = draft.values
    rules = [name for name in STOP_RULES if name in values]
    if method.is_random and "stable_change" in values:
        values["stable_change"] = MISSING  # a quiet step says nothing about the next
    unruled = ONE
    for name in rules:
        unruled = unruled & values[name].missing()
    for name in rules:
        if name == "days" or not method.is_random:
            draft.take_default(name, unruled)
        unruled = unruled & values[name].missing()
        values[name] = draft.in_people(name, values["population"])


def _settle_the_rest(draft: Draft, method: Method, always_steps: bool) -> None:
    applies = {"dt": always_steps or method.takes_dt, "rtol": method.is_adaptive}
    applies |= dict.fromkeys((*RANDOM, "risk"), method.is_random)
    settled = {*draft.model.parameters, *HEADCOUNTS, *STOP_RULES}
    for name, parameter in draft.parameters.items():
        if not (parameter.text or parameter.starts or parameter.quantity in settled):
            draft.take_default(name, Numbers(applies.get(name, True)))
            draft.values[name] = draft.in_people(name, draft.values["population"])


def check_changes(draft: Draft, changes: Sequence[Change]) -> None:
    """Factors can take a parameter out of its domain only together with its value."""
    model = draft.model
    touched = {name for change in changes for action in change.actions for name in changed_names(action, change, model)}
    factors = {
        reached: action.text
        for change in changes
        for action in change.actions
        for name in changed_names(action, change, model)
        for reached in model.reached_by(name)
        if action.factor.any()
    }
    if factors:
        for _, in_force in in_turn(changes, model, draft.values):
            for name, text in factors.items():
                _check_domain(draft, name, in_force[name].significant(CLEAN_DIGITS), text)
    for name in sorted(touched & model.initial_names):
        if model.parameters[name].fixed is None:
            upgrade = ", and set format = 2" if model.format == 1 else ""
            draft.reporter.warn(
                f"{name} also sets the start of {model.title}, and --at changes only the rates: it moves nobody. "
                f"If that is meant, add fixed = false to the parameter{upgrade}."
            )


def _check_domain(draft: Draft, name: str, values: Numbers, text: str) -> None:
    parameter, cause = draft.parameters[name], f"with {quoted(text)}, " if text else ""
    draft.refuse(
        parameter.violations(values) | abs(values).equals(float("inf")),
        "at",
        lambda row: (
            f"{cause}the changes take {name} to {values[row]:.10g}, but it must be {parameter.domain or 'finite'}."
        ),
    )
