"""Warns where a command would take a fit's row for something that it is not."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence

from sir_cli.errors import Reporter
from sir_cli.models.add_ons import STAGES, split_name
from sir_cli.models.groups import CONTACTS, GROUPS, split_group
from sir_cli.models.library import load_model
from sir_cli.models.model import Model
from sir_cli.parameters import HEADCOUNTS, TRANSMISSION, Parameter
from sir_cli.rows import MISSING, first_true
from sir_cli.scenarios.ahead import LAST_DATA, watch_from_of
from sir_cli.scenarios.draft import Draft
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.flags import Grid, label
from sir_cli.scenarios.sources.sweeps import Axis

_STAYS_TO_FILL = math.log(20)  # after so many, under 5% of those who were in bed at the start are still there
_NOTICEABLE = 0.05  # of the beds
_NEW_PAST = "another past"  # the topic of two warnings, of which one is enough


def warn_if_only_the_first_beta(
    changes: Sequence[str], replaced: Collection[str], parameters: Mapping[str, Parameter], reporter: Reporter
) -> None:
    """`replaced` are the parameters that flags give, or that the command searches over."""
    sets_beta = any(name in parameters and parameters[name].quantity == TRANSMISSION for name in replaced)
    if sets_beta and any(re.search(rf":\s*{TRANSMISSION}\s*=", text) for text in changes):
        reporter.warn(
            "in a row of --beta-every, beta is only the first of the fitted values, and the later ones stay as they "
            "are. To change the days to come, use a window such as --at '70..130:beta*=0.5'.",
            _NEW_PAST,
        )


def warn_if_the_past_changes(
    fitted: Model, model: Model, flags: Grid, parameters: Mapping[str, Parameter], reporter: Reporter
) -> None:
    """For a run that looks ahead. `flags` holds none that only repeats a file of the fit."""
    of_the_epidemic = _of_the_epidemic(fitted) | (model.groups.mixing_names if model.groups else set())
    # An add-on moves nobody while the parameter that it requires is 0.
    switches = {name for name in _of_the_epidemic(model) - of_the_epidemic if parameters[name].required}
    if split_name(model.name)[0] != split_name(fitted.name)[0]:
        reporter.warn(
            "--model changes the fitted days too, so the run no longer follows the counts. Give it to sir fit.",
            _NEW_PAST,
        )
    for name, axis in flags.items():
        quantity, _ = split_group(parameters[name].quantity)
        is_zero = isinstance(axis, Axis) and not axis.sample().any()
        if quantity in of_the_epidemic or name.startswith(STAGES) or (quantity in switches and not is_zero):
            later = f"{label(name)} 0 --at '70:{name}=X'" if name in switches else "--at '70..130:beta*=0.5'"
            reporter.warn(
                f"{label(name)} changes the fitted days too, so the run no longer follows the counts. Give it to sir "
                f"fit, or change only the days to come, as with {later}.",
                _NEW_PAST,
            )


def _of_the_epidemic(model: Model) -> set[str]:
    """The hospital's parameters are left out, since a forecast is meant to try other beds."""
    base, add_ons = split_name(model.name)
    without_beds = load_model("+".join([base, *(add_on for add_on in add_ons if add_on != "hospital")]))
    return {*without_beds.parameters, *HEADCOUNTS, GROUPS.name, CONTACTS.name}


def warn_if_beds_start_otherwise(model: Model, flags: Grid, in_row: Callable[[str], float], request: Request) -> None:
    """A fit that starts late fills the beds by its own theta and stay, and a flag does not refill them."""
    # The flags may ask for a small part of those beds, so twice the usual time must have passed.
    turning_over = 2 * _STAYS_TO_FILL * (in_row("stay") + in_row("delay"))
    has_turned_over = request.last("ahead") and in_row(LAST_DATA.name) > turning_over
    if has_turned_over or not in_row(f"initial_{model.census}") > 0:
        return
    for name in ("theta", "stay", "delay"):
        axis = flags.get(name)
        is_repeated = isinstance(axis, Axis) and axis.size == 1 and math.isclose(axis.sample()[0], in_row(name))
        if name in flags and not is_repeated:
            request.reporter.warn(
                f"the fit starts in mid-epidemic, with the beds that its own {name} filled, and {label(name)} does "
                "not change those. Give it to sir fit.",
                "filled beds",
            )


def warn_if_beds_start_empty(draft: Draft) -> None:
    """A fit that starts late has recovered people or many cases, and so had patients too."""
    values, census = draft.values, draft.model.census
    if census is None or not {"recovered", "stay"} <= values.keys() or f"initial_{census}" in draft.given:
        return
    filling = _STAYS_TO_FILL * (values["stay"] + values["delay"])
    is_early = watch_from_of(draft).fill(0) < filling
    has_many_cases = values["theta"] * values.get("infected", MISSING) > _NOTICEABLE * values.get("beds", MISSING)
    if (row := first_true(((values["recovered"] > 0) | has_many_cases) & is_early)) is not None:
        draft.reporter.warn(
            f"the fit starts in mid-epidemic, but the beds start empty, so too few are in use until about day "
            f"{filling[row]:.0f}. Give --initial {census}=N. Or give --stay and --theta to sir fit itself, which "
            "fills them if the table reaches back to the beginning of the wave.",
            "empty beds",
        )
