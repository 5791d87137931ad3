"""Settles beta from the ways in which it can be given."""

import math
from collections.abc import Callable

from sir_cli.engine import Numbers
from sir_cli.models.model import State
from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.rows import ONE, ZERO, all_true
from sir_cli.scenarios.draft import AGREEMENT, CLEAN_DIGITS, Draft

_WIDEST_SEARCH = 100  # beta is sought between 2 to the minus and the plus of this
_BISECTIONS = 64


def settle_transmission(draft: Draft, start: State) -> None:
    """Everything else about the model and its start must be settled."""
    values = draft.values
    for spelling in ("tau", "beta_star"):
        if spelling in draft.given:
            draft.merge(TRANSMISSION, spelling, values[spelling])
    if "mass_action_beta" in draft.given:
        implied = values["mass_action_beta"] * values["population"]
        draft.merge(TRANSMISSION, "mass_action_beta", implied.significant(CLEAN_DIGITS))
    if "r0" in draft.given:
        draft.merge(TRANSMISSION, "r0", beta_for_r0(values["r0"], draft, values))
    if "doubling_time" in draft.given:
        draft.merge(TRANSMISSION, "doubling_time", _beta_for_doubling(values["doubling_time"], draft, start))
    draft.take_default(TRANSMISSION)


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
