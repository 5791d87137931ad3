"""Completes scenarios: one value per quantity from its spellings and defaults, and the state at t = 0."""

import math
from collections.abc import Callable, Sequence

from sir_cli.engine import Numbers
from sir_cli.errors import quoted
from sir_cli.methods import SDE, Method
from sir_cli.models.add_ons import split_name
from sir_cli.models.evaluation import evaluate
from sir_cli.models.groups import split_group
from sir_cli.models.model import State, total
from sir_cli.models.roles import doubt_about_guesses, doubt_about_people
from sir_cli.parameters import HEADCOUNTS, RANDOM, RECOVERY, STOP_RULES, TRANSMISSION, Parameter
from sir_cli.rows import MISSING, ONE, ZERO, all_true
from sir_cli.scenarios.ahead import settle_ahead
from sir_cli.scenarios.batch import DEFAULT_UNTIL
from sir_cli.scenarios.changes.schedules import Change, changed_names, in_turn
from sir_cli.scenarios.draft import AGREEMENT, CLEAN_DIGITS, Draft
from sir_cli.scenarios.start import in_whole_people, settle_start

_WIDEST_SEARCH = 100  # beta is sought between 2 to the minus and the plus of this
_BISECTIONS = 64
_FEWEST_FOR_NOISE = 2  # a population below this is one of fractions


def complete(draft: Draft, method: Method, always_steps: bool = False, data_end: Numbers = MISSING) -> State:
    """Fills the draft's values, and returns the start. With `always_steps`, dt applies whatever the method."""
    if doubt := doubt_about_people(draft.model):
        draft.reporter.warn(doubt)
    if (guess := doubt_about_guesses(draft.model)) and _starts_or_adds_by_role(draft):
        draft.reporter.warn(guess)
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
        _settle_transmission(draft, start)
    if draft.model.starts_steady:
        from sir_cli.models.add_ons.steady import in_steady_growth

        start = in_steady_growth(draft.model, draft.values, start)
    settle_ahead(draft)
    _settle_stop_rules(draft, method)
    _settle_the_rest(draft, method, always_steps)
    _check_noise(draft, method, start)
    starts_by_chance = data_end.missing()  # or else it follows the fitted curve first
    if not (method.whole_people and starts_by_chance.any()):
        return start
    return {name: starts_by_chance.where(whole, start[name]) for name, whole in in_whole_people(draft, start).items()}


def _check_noise(draft: Draft, method: Method, start: State) -> None:
    if "method" not in draft.parameters:  # the analysis is of the equations, whatever the row's method
        return
    if method.kernel is not SDE.kernel:
        for name, strength in draft.model.noises.items():
            if draft.applies(draft.values[strength] > 0):
                draft.reporter.warn(f"only --method sde has white noise, so {method.name} leaves out that on {name}.")
        return
    people = total(draft.model.people, start)
    draft.refuse(
        (people > 0) & (people < _FEWEST_FOR_NOISE),
        None,
        "sde takes its noise from the numbers of people, so it cannot run fractions. Give --population.",
    )


def _starts_or_adds_by_role(draft: Draft) -> bool:
    """Add-ons find their compartments by role, and --initial takes people from the susceptible."""
    starts = (name for name in draft.given if draft.parameters[name].starts)
    return any(starts) or "doubling_time" in draft.given or bool(split_name(draft.model.name)[1])


def _settle_rates(draft: Draft) -> None:
    """All of the model's own parameters but beta, which may depend on them and on the start."""
    model = draft.model
    for spelling in draft.given:
        if (parameter := draft.parameters[spelling]).is_period:
            draft.merge(parameter.quantity, spelling, 1 / draft.values[spelling])
    for name in model.parameters:
        if name != model.transmission:
            whole, key = split_group(name)
            draft.take_default(name, ONE if key is None else draft.from_groups.get(whole, ONE))


def _settle_stop_rules(draft: Draft, method: Method) -> None:
    """A default rule holds only where the user names none, and a random run has its own natural end."""
    values = draft.values
    rules = [name for name in STOP_RULES if name in values]
    if method.is_random and "stable_change" in values:
        values["stable_change"] = MISSING  # a quiet step says nothing about the next
    unruled = ONE
    for name in rules:
        unruled = unruled & values[name].missing()
    if "until_infected" in rules and draft.parameters["until_infected"].default:
        values[DEFAULT_UNTIL] = unruled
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


def _settle_transmission(draft: Draft, start: State) -> None:
    """Everything else about the model and its start must be settled."""
    values = draft.values
    for spelling in ("tau", "beta_star"):
        if spelling in draft.given:
            draft.merge(TRANSMISSION, spelling, values[spelling])
    if "mass_action_beta" in draft.given:
        implied = values["mass_action_beta"] * values["population"]
        draft.merge(TRANSMISSION, "mass_action_beta", implied.significant(CLEAN_DIGITS))
    if "r0" in draft.given:
        draft.merge(TRANSMISSION, "r0", _beta_in_open_settings(draft))
    if "doubling_time" in draft.given:
        draft.merge(TRANSMISSION, "doubling_time", _beta_for_doubling(values["doubling_time"], draft, start))
    draft.take_default(TRANSMISSION)


def _beta_in_open_settings(draft: Draft) -> Numbers:
    """r0 is that of normal life, or a higher beta would make up for each setting that is closed."""
    values, groups = draft.values, draft.model.groups
    weighted = [name for name in (groups.table.settings if groups else ()) if name in draft.given]
    beta = beta_for_r0(values["r0"], draft, values | dict.fromkeys(weighted, ONE))
    if weighted and values[TRANSMISSION].any_given():  # beside its beta, a row may state the R0 of its own weights
        from sir_cli.models.reproduction import basic_reproduction_number

        is_as_weighted = abs(basic_reproduction_number(draft.model, values) - values["r0"]) <= AGREEMENT * values["r0"]
        return is_as_weighted.where(values[TRANSMISSION], beta)
    return beta


def _beta_for_doubling(days: Numbers, draft: Draft, start: State) -> Numbers:
    from sir_cli.models.reproduction import discounted_reproduction_number

    def radius_at(beta: Numbers) -> Numbers:
        scope = draft.model.scope(start, draft.values | {TRANSMISSION: beta}, ZERO)
        return discounted_reproduction_number(draft.model, scope, math.log(2) / days)

    beta = 1 / radius_at(ONE)
    if not all_true(found := days.missing() | (abs(radius_at(beta) - 1) <= AGREEMENT)):
        beta = found.where(beta, _searched(ONE, radius_at))
        missed = ~found & ~(abs(radius_at(beta) - 1) <= AGREEMENT)
        draft.refuse(missed, "doubling_time", "no beta makes infection double in that time from this start. Give beta.")
    return beta.significant(CLEAN_DIGITS - 1)


def beta_for_r0(r0: Numbers, draft: Draft, values: dict[str, Numbers]) -> Numbers:
    from sir_cli.models.reproduction import basic_reproduction_number, explain_absence, warn_of_doubts

    model = draft.model

    def r0_at(beta: Numbers) -> Numbers:
        return basic_reproduction_number(model, values | {TRANSMISSION: beta})

    def reaches(beta: Numbers) -> Numbers:
        return r0.missing() | (abs(r0_at(beta) - r0) <= AGREEMENT * r0)

    def out_of_reach(row: int) -> str:
        least = r0_at(ZERO)
        if least[row] > r0[row] and least[row] < float("inf"):
            return f"no beta gives an r0 of {r0[row]:g}: it is {least[row]:.6g} even at beta = 0."
        reason = explain_absence(model, values | {TRANSMISSION: ONE}, r0_at(ONE))
        return f"r0 cannot set beta here, as {reason or 'no beta gives that reproduction number.'} Give beta."

    warn_of_doubts(model, values, draft.reporter.warn)
    # r0 / (1 / gamma) would round twice, where r0 * gamma rounds once.
    beta = r0 * values[RECOVERY] if model.is_sir else r0 / r0_at(ONE)
    if not all_true(found := reaches(beta)):  # R0 is no multiple of beta where vectors or water carry infection
        beta = found.where(beta, _searched(r0, r0_at))
        draft.refuse(~reaches(beta), "r0", out_of_reach)
    return beta.significant(CLEAN_DIGITS if model.is_sir else CLEAN_DIGITS - 1)


def _searched(r0: Numbers, r0_at: Callable[[Numbers], Numbers]) -> Numbers:
    """By bisection in the logarithm."""
    low, high = Numbers(2.0**-_WIDEST_SEARCH), Numbers(2.0**_WIDEST_SEARCH)
    for _ in range(_BISECTIONS):
        middle = (low * high).sqrt()
        too_low = r0_at(middle) < r0
        low, high = too_low.where(middle, low), too_low.where(high, middle)
    return (abs(r0_at(ZERO) - r0) <= AGREEMENT * r0).where(0, high)


def check_changes(draft: Draft, changes: Sequence[Change]) -> None:
    """Factors can take a parameter out of its domain only together with its value."""
    model = draft.model
    touched = {name for change in changes for action in change.actions for name in changed_names(action, change, model)}
    factors = {
        reached: action.text
        for change in changes
        for action in change.actions
        if action.factor.any()
        for name in changed_names(action, change, model)
        for reached in model.reached_by(name)
        if _may_leave_domain(draft.parameters[reached], action.factor)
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


def _may_leave_domain(parameter: Parameter, factor: Numbers) -> bool:
    """A cut keeps a value between 0 and what it was."""
    return parameter.whole or parameter.violations(ZERO).any() or (factor > 1).any()


def _check_domain(draft: Draft, name: str, values: Numbers, text: str) -> None:
    parameter = draft.parameters[name]

    def complaint(row: int) -> str:
        cause = f"with {quoted(text)}, " if text else ""
        return f"{cause}the changes take {name} to {values[row]:.10g}, but it must be {parameter.domain or 'finite'}."

    draft.refuse(parameter.violations(values) | abs(values).equals(float("inf")), "at", complaint)
