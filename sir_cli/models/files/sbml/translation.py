"""The steps from libSBML's model to a model file."""

from copy import deepcopy
from typing import Any

from sir_cli.errors import InputError, printable
from sir_cli.models.files.sbml.changes import Change, Scheduler, UnforeseenError, drop_idle_events, with_signed_moves
from sir_cli.models.files.sbml.flows import flows_of, may_turn_negative, with_signed
from sir_cli.models.files.sbml.roles import guess_roles
from sir_cli.models.files.sbml.system import System, read_system
from sir_cli.models.files.sbml.writing import model_file


def translate(model: Any) -> str:
    system = read_system(model)
    try:
        system, changes = _scheduled(deepcopy(system), system.columns)
    except InputError:  # perhaps for an event that bears on no rate
        system, changes = _scheduled(system, [])
    for source, target, flux in system.transfers:
        system.check_supported([flux], f"the change of {printable(source or target or '')}")
    for name in (*system.variables, *system.columns):
        system.check_supported([system.variables.get(name, name)], f"the value of {printable(name)}")
    flows = flows_of(system)
    if not flows:
        raise InputError("this SBML model has no reaction or rate rule that changes anything.")
    roles = guess_roles(flows, system)
    moves = [(change.subject, change.target) for change in changes if change.target]
    moved = {name for ends in moves if system.store not in ends for name in ends}
    in_infection = [*roles["susceptible"], *roles["infected"]] if roles["susceptible"] else []
    others = [name for name in system.variables if name not in (*in_infection, *moved)]
    for name in may_turn_negative(flows, system, others):
        parts = [system.new_id(f"{name}_{end}") for end in ("plus", "minus")]
        flows = with_signed(name, parts, flows, system, roles)
        changes = list(with_signed_moves(changes, name, parts))
    return model_file(system, flows, changes, roles)


def _scheduled(system: System, shown: list[str]) -> tuple[System, list[Change]]:
    drop_idle_events(system, shown)
    held: set[str] = set()
    while True:
        trial = deepcopy(system)
        try:
            return trial, Scheduler(trial, held).changes()
        except UnforeseenError as error:
            held |= error.names
