"""Compiles a model into a program for the kernel's register machine (see kernel/program.hpp)."""

from collections.abc import Sequence
from functools import lru_cache

from sir_cli import engine
from sir_cli.engine import OUTSIDE, Program
from sir_cli.models.compiler.registers import Code, Compiler
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import Model


@lru_cache(maxsize=256)  # naming a student's mistake tries dozens of models for each answer
def compile_model(
    model: Model, outputs: tuple[Expression, ...] = (), tallies: tuple[str, ...] = (), is_continuous: bool = False
) -> Program:
    """The kernel's program, with only these outputs and tallies. `is_continuous` if the run has no fixed step."""
    compiler = _compiler_for(model, outputs, is_continuous)
    position: dict[str | None, int] = {name: i for i, name in enumerate(model.state_names)}

    def place(compartment: str | None, key: str | None) -> int:
        return OUTSIDE if compartment is None else position[in_group(compartment, key)]

    step: Code = {}
    program = Program()
    flows = [
        engine.Flow(
            place(flow.source, key),
            place(flow.target, key),
            rate,
            flow.per_person,
            place(flow.shadow.compartment if flow.shadow else None, key),
        )
        for number, flow in enumerate(model.flows)
        for key, rate in zip(model.group_keys, compiler.rate_slots(number, step), strict=True)
    ]
    crossings = _crossings(model, compiler, step)
    program.flows, program.crossings = [*flows, *crossings], len(crossings)
    program.outputs = [compiler.output(output) for output in outputs]
    program.generations = compiler.generations()
    program.tallies = [_tallied_flows(model, name) for name in tallies]
    program.compartments, program.parameters = len(model.state_names), len(model.input_names)
    program.slots, program.constants = compiler.size, compiler.constants
    program.setup, program.step = list(compiler.setup.values()), list(step.values())
    program.infected = [place(name, key) for name in model.infected for key in model.group_keys]
    inputs = model.input_names
    program.noises = [engine.Noise(inputs.index(name), inputs.index(size)) for name, size in model.noises.items()]
    groups = model.groups
    program.offset_shares = [list(groups.offset_shares(name)) if groups else [] for name in model.input_names]
    if groups:
        program.groups = len(groups)
        program.matrices = [
            [row[j] for j in range(len(groups)) for row in rows] for rows in groups.table.contacts.values()
        ] + [[rate for row in rows for rate in row] for rows in groups.table.moves.values()]
    program.uses_time = model.uses_time or any("t" in names_in(output) for output in outputs)
    program.chain = len(model.compartments) if model.is_sir or _is_seir(model) else 0
    return program


def _crossings(model: Model, compiler: Compiler, step: Code) -> list[engine.Flow]:
    """The moves from group to group, for each compartment of the living."""
    if not (model.groups and model.groups.crossings):
        return []
    from sir_cli.models.roles import living

    slots = {pair: compiler.rate(rate, step) for pair, rate in model.groups.crossings.items()}
    firsts = [model.compartments.index(name) * len(model.groups) for name in living(model)]
    return [
        engine.Flow(first + origin, first + destination, slot, True, OUTSIDE)
        for first in firsts
        for (origin, destination), slot in slots.items()
    ]


def written_out_rates(model: Model) -> list[Expression]:
    """Each flow's rate as a run without a fixed step computes it."""
    return list(map(_compiler_for(model, (), is_continuous=True).written_out, range(len(model.flows))))


def _is_seir(model: Model) -> bool:
    """Whether it has the textbook's flows, and its parameters in the kernel's order."""
    if model.groups or len(model.compartments) != 4 or len(model.parameters) < 3 or not model.is_closed:
        return False
    (s, e, i, r), (beta, gamma, sigma, *_) = model.compartments, model.parameters
    textbook = [(s, e, ("/", ("*", beta, i), "N"), False), (e, i, sigma, False), (i, r, gamma, False)]
    flows = [(flow.source, flow.target, flow.rate, flow.is_amount) for flow in model.flows]
    return flows == textbook and model.infected == (e, i)


def _compiler_for(model: Model, outputs: Sequence[Expression], is_continuous: bool) -> Compiler:
    if model.groups is None:
        return Compiler(model, outputs)
    from sir_cli.models.compiler.groups import GroupCompiler

    return GroupCompiler(model, model.groups, outputs, is_continuous)


def _tallied_flows(model: Model, tally: str) -> list[int]:
    """Each of the model's flows is as many in the kernel as there are groups."""
    name, only = split_group(tally)
    keys = model.group_keys
    chosen = range(len(keys)) if only is None else [keys.index(only)]
    return [flow * len(keys) + group for flow in model.tallies[name] for group in chosen]
