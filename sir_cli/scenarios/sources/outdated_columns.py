"""Drops the columns of an incoming table that no longer hold, once flags change its scenarios."""

from collections.abc import Collection, Mapping

from sir_cli.models.groups import CONTACTS, GROUPS, split_group
from sir_cli.models.model import Model
from sir_cli.models.start import sums_the_population
from sir_cli.parameters import COMMON, HEADCOUNTS, TRANSMISSION, Parameter
from sir_cli.results import OBJECTIVE, Basis, interval_names, result_named
from sir_cli.scenarios.ahead import AHEAD, LAST_DATA, OTHER_ENDS
from sir_cli.scenarios.sources.headers import ColumnUses

_BEDS = {"of", "theta", "beds"}
_BYSTANDERS = {*_BEDS, "risk", "tolerance", "target"}  # these leave the epidemic itself as it was
_DERIVED = ("r0", "mass_action_beta", "susceptible")  # spellings whose value depends on other parameters


def drop_beaten_parameters(
    uses: ColumnUses, flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model
) -> None:
    """`flagged` holds "model" if that has changed."""
    changed = {parameters[name].quantity for name in flagged}
    stale = {name for name in uses.parameters if parameters[name].quantity in changed}
    stale |= {name for name in uses.parameters if split_group(name)[0] in changed}
    stale |= _outdated_spellings(uses, flagged, parameters, model)
    if uses.is_summary and changes_population(flagged, parameters, model):
        stale |= {"population", "stable_change"}  # an earlier command scaled the second to the first
    stale |= _other_ends(uses, flagged, parameters)
    if "runs" in flagged:
        stale.add("run")
    uses.parameters = {name: positions for name, positions in uses.parameters.items() if name not in stale}


def _other_ends(uses: ColumnUses, flagged: Collection[str], parameters: Mapping[str, Parameter]) -> set[str]:
    """A flag that says when the run ends beats a column that says it another way."""
    if parameters.get(AHEAD.name) is not AHEAD:
        return set()
    if any(name in flagged for name in OTHER_ENDS):
        return {AHEAD.name, "days"} if AHEAD.name in uses.parameters else set()
    moves_the_end = AHEAD.name in flagged or (LAST_DATA.name in flagged and AHEAD.name in uses.parameters)
    return set(OTHER_ENDS) if moves_the_end else set()


def _outdated_spellings(
    uses: ColumnUses, flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model
) -> set[str]:
    """Beside the quantity itself, a spelling such as r0 only repeats it, and is wrong once its other inputs change."""
    outdated = set()
    if any(
        parameters[name].starts or parameters[name].quantity in ("model", GROUPS.name, CONTACTS.name, *model.parameters)
        for name in flagged
    ):
        outdated.add("r0")
    if any(name in (*HEADCOUNTS, GROUPS.name) or parameters[name].starts for name in flagged):
        outdated |= {"mass_action_beta", "susceptible"}
    direct = {parameters[name].quantity for name in uses.parameters if name not in _DERIVED}
    return {name for name in outdated if COMMON[name].quantity in direct}


def changes_population(flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model) -> bool:
    return any(
        parameters[name] is GROUPS
        or parameters[name].quantity == "population"
        or sums_the_population(model, parameters[name].starts)
        for name in flagged
    )


def drop_results_of(uses: ColumnUses, changed: Collection[str], model: Model) -> None:
    """Drops what an earlier command found with other values of the `changed` quantities."""
    gone = set()
    if set(changed) - (_BYSTANDERS - model.parameters.keys()):
        gone |= {Basis.RUN, Basis.BEDS}
    if not _BEDS.isdisjoint(changed):
        gone.add(Basis.BEDS)
    if not {"model", "population", GROUPS.name, CONTACTS.name, *model.parameters}.isdisjoint(changed):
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
            return Basis.BEDS if name == OBJECTIVE else Basis.RUN
        result = result_named("reduction" if name == "beta_star" else name)  # it is carried only as a result
        return result.basis if result else Basis.NOTHING

    uses.carried = {name: position for name, position in uses.carried.items() if basis(name) not in gone}
