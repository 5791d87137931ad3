"""Writes a system as the text of a model file."""

import json
import math
from collections.abc import Iterable, Iterator

from sir_cli.errors import printable
from sir_cli.methods import RK45
from sir_cli.models.expressions import FUNCTIONS, Expression, operands
from sir_cli.models.files.reader import FORMAT, is_reserved
from sir_cli.models.files.sbml.algebra import TIME, apply, written
from sir_cli.models.files.sbml.changes import Change, When
from sir_cli.models.files.sbml.mathml import lacks
from sir_cli.models.files.sbml.system import AT_START, System
from sir_cli.models.model import Flow
from sir_cli.parameters import TRANSMISSION

_WORDS = (*FUNCTIONS, "time", "date", "every", "from", "_start_", "_whole_")  # of rates, tables and --at


def model_file(system: System, flows: list[Flow], changes: list[Change], roles: dict[str, list[str]]) -> str:
    return "\n".join(_Writer(system, flows, changes).lines(roles)) + "\n"


def _string(text: str) -> str:
    return json.dumps(printable(" ".join(text.split())), ensure_ascii=False)


class _Writer:
    def __init__(self, system: System, flows: list[Flow], changes: list[Change]) -> None:
        self._system, self._flows, self._changes = system, flows, changes
        self._outputs = [name for name in system.rules if not any(map(lacks, system.needs([name])))]
        self._at_start = system.needs(system.variables.values())
        timings = (part for change in changes for part in (change.when.day, change.when.every) if part)
        formulas = [*self._outputs, *(flow.rate for flow in flows), *(change.value for change in changes), *timings]
        used = {name.removesuffix(AT_START) for name in system.needs(formulas) | self._at_start}
        self._parameters = [name for name in system.parameters if name in used]
        self._names = {TIME: "t"}
        for name in (*system.variables, *self._parameters, *self._outputs):
            self._names[name] = self._names[name + AT_START] = self._free_name(name)

    def _free_name(self, id: str) -> str:
        is_parameter = id in self._system.parameters
        name = f"_{id}" if is_reserved(f"{id}_", is_parameter) else id  # where its beginning is what is reserved
        if id == TRANSMISSION and id + AT_START in self._at_start:  # sir's own beta cannot set the start
            name += "_"
        while is_reserved(name, is_parameter) or name in _WORDS or (name != id and self._is_taken(name)):
            name += "_"
        return name

    def _is_taken(self, name: str) -> bool:
        return name in self._system.labels or name in self._names.values()

    def _formula(self, tree: Expression) -> str:
        return f'"{written(tree, self._names)}"'

    def _list(self, ids: Iterable[str]) -> str:
        return json.dumps([self._names[name] for name in ids])

    def lines(self, roles: dict[str, list[str]]) -> Iterator[str]:
        system = self._system
        yield f"format = {FORMAT}"
        yield f"description = {_string(system.title)}"
        yield f"compartments = {self._list(system.variables)}"
        if system.store:
            yield f"stores = {self._list([system.store])}"
        yield "\n# SBML does not say who is infected. Check these roles, and then delete the line with guessed."
        yield "guessed = true"
        yield from (f"{role} = {self._list(names)}" for role, names in roles.items() if names)
        yield "\n[parameters]"
        yield from map(self._parameter, self._parameters)
        starts = {name: start for name, start in system.variables.items() if name != system.store}
        yield from self._table("initial", starts)
        for flow in self._flows:
            yield "\n[[flows]]"
            ends = {"from": flow.source, "to": flow.target}
            yield from (f"{key} = {self._formula(end)}" for key, end in ends.items() if end)
            yield f"rate = {self._formula(flow.rate)}"
        yield from self._table("outputs", {name: system.rules[name] for name in self._outputs})
        if system.columns != list(starts):
            yield from self._table("columns", {name: name for name in system.columns})
        yield f'\n[defaults]\nmethod = "{RK45.name}"'
        if self._changes:
            yield 'at = """'
            yield from (f"{self._when(change.when)}: {self._action(change)};" for change in self._changes)
            yield '"""'

    def _table(self, title: str, entries: dict[str, Expression]) -> Iterator[str]:
        if entries:
            yield f"\n[{title}]"
        for name, tree in entries.items():
            yield f"{self._names[name]} = {repr(tree) if isinstance(tree, float) else self._formula(tree)}"

    def _parameter(self, name: str) -> str:
        system = self._system
        value, label = system.parameters[name], system.labels[name] or name
        later = [system.by_default(change.value) for change in self._changes if change.subject == name]
        fields = [] if math.isnan(value) else [f"default = {value!r}"]
        if min([value, *later]) < 0:
            fields.append("min = -inf")
        if name in system.only_starts:
            fields.append("fixed = true")
        elif later and name + AT_START in self._at_start:
            fields.append("fixed = false")
        if label != self._names[name]:
            fields.append(f"help = {_string(label)}")
        if len(fields) == 1 and fields[0].startswith("default"):
            return f"{self._names[name]} = {value!r}"
        return f"{self._names[name]} = {{ {', '.join(fields)} }}"

    def _when(self, when: When) -> str:
        def day(tree: Expression) -> str:
            return written(_without_equals(tree), self._names)

        if when.until is not None and when.every is not None:
            return f"{day(when.day)} .. {day(when.until)} every {day(when.every)}"
        if when.trigger is None:
            return day(when.day)
        trigger = self._names[when.trigger]
        condition = f"{trigger} > 0 .. {trigger} < 0" if when.repeats else f"{trigger} > 0"
        return condition if when.day == 0.0 else f"{condition} from {day(when.day)}"

    def _action(self, change: Change) -> str:
        sign = f"-> {self._names[change.target]} =" if change.target else "*=" if change.multiplies else "="
        return f"{self._names[change.subject]} {sign} {written(change.value, self._names)}"


def _without_equals(tree: Expression) -> Expression:
    """The day of a change may hold no = sign."""
    if not isinstance(tree, tuple):
        return tree
    parts = [_without_equals(operand) for operand in operands(tree)]
    if tree[0] == "==":
        return apply("-", 1.0, apply("<", 0.0, apply("abs", apply("-", *parts))))
    return apply("-", 1.0, apply("<", *parts[::-1])) if tree[0] == "<=" else apply(tree[0], *parts)
