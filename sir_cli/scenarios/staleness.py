"""Drops the columns of an incoming table that no longer hold, once flags change its scenarios."""

from collections.abc import Collection, Mapping

from sir_cli.models.model import Model
from sir_cli.models.start import sums_the_population
from sir_cli.parameters import HEADCOUNTS, TRANSMISSION, Parameter
from sir_cli.results import Basis, interval_names, result_named
from sir_cli.scenarios.headers import ColumnUses

_BEDS = {"of", "theta", "beds"}
_BYSTANDERS = {*_BEDS, "risk", "tolerance", "target"}  # these leave the epidemic itself as it was
_DERIVED = ("r0", "mass_action_beta", "susceptible")  # spellings whose value depends on other parameters


def drop_beaten_parameters(
    uses: ColumnUses, flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model
) -> None:
    """`flagged` holds "model" if that has changed."""
    changed = {parameters[name].quantity for name in flagged}
    direct = {parameters[name].quantity for name in uses.parameters if name not in _DERIVED}
    start_changed = any(name in HEADCOUNTS or parameters[name].starts for name in flagged)
    stale = {name for name in uses.parameters if parameters[name].quantity in changed}
    if TRANSMISSION in direct and not changed.isdisjoint({"model", *model.parameters}):
        stale.add("r0")
    if TRANSMISSION in direct and start_changed:
        stale.add("mass_action_beta")
    if "population" in direct and start_changed:
        stale.add("susceptible")
    if uses.is_summary and any(sums_the_population(model, parameters[name].starts) for name in flagged):
        stale.add("population")
    if uses.is_summary and changes_population(flagged, parameters, model):
        stale.add("stable_change")  # an earlier command scaled it to the old population
    if "runs" in flagged:
        stale.add("run")
    uses.parameters = {name: positions for name, positions in uses.parameters.items() if name not in stale}


def changes_population(flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model) -> bool:
    return any(
        parameters[name].quantity == "population" or sums_the_population(model, parameters[name].starts)
        for name in flagged
    )


def drop_results_of(uses: ColumnUses, changed: Collection[str], model: Model) -> None:
    """Drops what an earlier command found with other values of the `changed` quantities."""
    gone = set()
    if set(changed) - _BYSTANDERS:
        gone |= {Basis.RUN, Basis.BEDS}
    if not _BEDS.isdisjoint(changed):
        gone.add(Basis.BEDS)
    if not {"model", "population", *model.parameters}.isdisjoint(changed):
        gone.add(Basis.RATES)
    if TRANSMISSION in changed:
        gone.add(Basis.BETA)
    drop_results(uses, gone)
    for name in changed:
        for end in interval_names(name):
            uses.carried.pop(end, None)


def drop_results(uses: ColumnUses, gone: Collection[Basis]) -> None:
    def basis(name: str) -> Basis:
        if name in uses.model_results:
            return Basis.RUN
        result = result_named(name)
        return result.basis if result else Basis.NOTHING

    uses.carried = {name: position for name, position in uses.carried.items() if basis(name) not in gone}
