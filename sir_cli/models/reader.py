"""Checks a model file and builds its model."""

import tomllib
from collections.abc import Collection
from typing import Any

from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.models.entries import (
    Keys,
    check_count,
    expanded,
    read_expression,
    read_expressions,
    read_fields,
    read_names,
    read_parameter,
    read_switch,
    read_table,
    within,
)
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.model import Flow, Model
from sir_cli.models.roles import returning
from sir_cli.names import name_key
from sir_cli.parameters import HEADCOUNTS, MODEL_DEFAULTS, RESERVED_KEYS, RESERVED_NAMES, TRANSMISSION, Parameter
from sir_cli.results import is_result, total_name

FORMAT = 2
MOST_COMPARTMENTS, MOST_PARAMETERS, MOST_FLOWS, MOST_OUTPUTS = 64, 128, 256, 128

_KEYS: Keys = {
    **dict.fromkeys(("format", "description", "compartments", "infected", "ill", "parameters", "initial"), 1),
    **dict.fromkeys(("flows", "columns", "defaults"), 1),
    **dict.fromkeys(("susceptible", "people", "outputs", "summary"), 2),
}
_FLOW_KEYS: Keys = {"from": 1, "to": 1, "rate": 1, "amount": 2, "name": 2, "in_summary": 2}
# Functions that came later are not reserved, as files may already use their names.
_RESERVED_WORDS = ("t", "N", "pi", "exp", "log", "sqrt", "sin", "cos", "min", "max")
_RESULTS_IN_SUMMARY = ("end_time", "peak_time", "peak_infected", "total_infected", "attack_rate")


def read_model(name: str, text: str) -> Model:
    with within(printable(name)):
        document = _parsed(text)
        try:
            version = _checked_format(document.get("format"))
            return _Reader(read_fields(document, _KEYS, version), version).model(name)
        except InputError as error:
            from sir_cli.models.damage import cause_in_message

            if cause := cause_in_message(text, str(error)):
                raise InputError(f"{error} The likely cause: {cause}") from None
            raise


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        from sir_cli.models.damage import cause_of_bad_toml

        cause = cause_of_bad_toml(text, str(error))
        raise InputError(cause or f"this is not valid TOML: {printable(str(error))}.") from None


def _checked_format(version: object) -> int:
    if type(version) is not int or version < 1:
        raise InputError(f"the file must begin with format = {FORMAT}. Start from a copy: sir models sir")
    if version > FORMAT:
        raise InputError(f"format {version} is newer than this program, which reads format {FORMAT}. Upgrade sir.")
    return version


def _check_name(name: str, reserved: bool) -> None:
    if not (name.isidentifier() and name.replace("_", "").isalnum()):
        raise InputError(f"{quoted(name)} cannot be a name: use letters, digits and _, starting with a letter.")
    if reserved or name in _RESERVED_WORDS or is_result(name):
        raise InputError(f"the name {quoted(name)} already has a meaning in sir. Choose another.")


class _Reader:
    def __init__(self, document: dict[str, Any], version: int) -> None:
        self._document, self._version = document, version
        self._meanings: dict[str, str] = {}  # of each name that the file has used so far
        with within("compartments"):
            self._compartments = read_names(document.get("compartments"))
            check_count(self._compartments, MOST_COMPARTMENTS)
        for name in self._compartments:
            self._claim(name, "a compartment")
        self._parameters = self._read_parameters()
        self._rate_names = [*self._compartments, *self._parameters, "N", "t", "population"]
        with within("outputs"):
            self._outputs = self._read_outputs()

    def model(self, name: str) -> Model:
        with within("infected"):
            infected = read_names(self._document.get("infected"), self._compartments)
        people, flows = self._read_people(infected), self._read_flows()
        with within("defaults"):
            defaults = {key: str(value) for key, value in self._section("defaults", MODEL_DEFAULTS).items()}
        return Model(
            name=name,
            format=self._version,
            description=str(self._document.get("description", "")),
            compartments=self._compartments,
            infected=infected,
            ill=self._read_ill(infected, people),
            susceptible=self._read_susceptible(infected, flows),
            people=people,
            declared=frozenset(self._document),
            parameters=self._parameters,
            initial=self._read_initial(),
            flows=flows,
            outputs=self._outputs,
            columns=self._read_columns(flows),
            summary=self._read_summary(flows),
            defaults=defaults,
        )

    def _section(self, key: str, keys: Collection[str] | None = None) -> dict[str, Any]:
        return read_table(self._document.get(key, {}), keys)

    def _claim(self, name: str, meaning: str) -> None:
        is_parameter = meaning == "a parameter"
        _check_name(name, name_key(name) in RESERVED_KEYS if is_parameter else name in RESERVED_NAMES)
        if self._meanings.setdefault(name, meaning) != meaning:
            raise InputError(f"{quoted(name)} is both {self._meanings[name]} and {meaning}. Rename one.")

    def _read_parameters(self) -> dict[str, Parameter]:
        with within("parameters"):
            entries = self._section("parameters")
            check_count(entries, MOST_PARAMETERS)
            parameters = {name: read_parameter(name, entry, self._version) for name, entry in entries.items()}
        for name in parameters:
            self._claim(name, "a parameter")
        if len({name_key(name) for name in parameters}) < len(parameters):
            raise InputError("two parameters differ only in case or _, which columns do not tell apart. Rename one.")
        return parameters

    def _read_outputs(self) -> dict[str, Expression]:
        """They may use each other, in any order."""
        entries = self._section("outputs")
        check_count(entries, MOST_OUTPUTS)
        for name in entries:
            self._claim(name, "an output")
        waiting = read_expressions(entries, [*self._rate_names, *entries])
        outputs: dict[str, Expression] = {}
        while waiting:
            ready = [name for name, tree in waiting.items() if names_in(tree).isdisjoint(waiting)]
            if not ready:
                raise InputError(f"{printable(', '.join(waiting))} cannot be computed, as some depend on themselves.")
            for name in ready:
                with within(name):
                    outputs[name] = expanded(waiting.pop(name), outputs)
        return {name: outputs[name] for name in entries}

    def _read_people(self, infected: tuple[str, ...]) -> tuple[str, ...]:
        with within("people"):
            people = read_names(self._document.get("people", self._compartments), self._compartments)
            if set(people).isdisjoint(infected):
                raise InputError("at least one of the infected compartments must hold people.")
        return people

    def _read_ill(self, infected: tuple[str, ...], people: tuple[str, ...]) -> tuple[str, ...]:
        infected_people = [name for name in infected if name in people]
        with within("ill"):
            ill = read_names(
                self._document.get("ill", ["I"] if "I" in infected_people else infected_people), self._compartments
            )
            if self._version == 1 and not set(ill) <= set(infected):
                raise InputError("in format 1 they must be among the infected. For any others, set format = 2.")
        return ill

    def _read_susceptible(self, infected: tuple[str, ...], flows: tuple[Flow, ...]) -> tuple[str, ...]:
        uninfected = [name for name in self._compartments if name not in infected]
        if "susceptible" in self._document:
            with within("susceptible"):
                return read_names(self._document["susceptible"], uninfected)
        carriers = {*infected, *returning(flows, infected)}
        at_risk = {flow.source for flow in flows if flow.target in carriers} - carriers
        return tuple(name for name in uninfected if name in at_risk)

    def _read_initial(self) -> dict[str, Expression]:
        with within("initial"):
            given = self._section("initial", self._compartments)
            if not given and self._version == 1:
                raise InputError('give the starting values, such as S = "susceptible" and I = "infected".')
            # Not beta, which --r0 and beta-star derive from the start.
            known = [*(name for name in self._parameters if name != TRANSMISSION), *HEADCOUNTS]
            return read_expressions(dict.fromkeys(self._compartments, 0) | given, known)

    def _read_columns(self, flows: tuple[Flow, ...]) -> dict[str, Expression]:
        with within("columns"):
            shown = read_table(self._document.get("columns") or {name: name for name in self._compartments})
            for name in shown:
                _check_name(name, name in RESERVED_NAMES)
                if any(name in (flow.name, total_name(flow.name)) for flow in flows if flow.name):
                    raise InputError(f"{quoted(name)} is both a column and the count of a flow. Rename one.")
            return read_expressions(shown, self._rate_names, self._outputs)

    def _read_summary(self, flows: tuple[Flow, ...]) -> dict[str, Expression]:
        """Each may use those before it."""
        known = [*self._rate_names, *_RESULTS_IN_SUMMARY, *(total_name(flow.name) for flow in flows if flow.name)]
        summary: dict[str, Expression] = {}
        with within("summary"):
            entries = self._section("summary")
            check_count(entries, MOST_OUTPUTS)
            for name, entry in entries.items():
                self._claim(name, "a summary column")
                summary |= read_expressions({name: entry}, [*known, *summary], self._outputs)
        return summary

    def _read_flows(self) -> tuple[Flow, ...]:
        with within("flows"):
            listed = self._document.get("flows")
            if not isinstance(listed, list) or not listed:
                raise InputError("add a [[flows]] section with from, to and rate.")
            check_count(listed, MOST_FLOWS)
        return tuple(self._read_flow(number, entry) for number, entry in enumerate(listed, 1))

    def _read_flow(self, number: int, entry: object) -> Flow:
        with within(f"flow {number}"):
            fields = read_fields(entry, _FLOW_KEYS, self._version)
        source, target, name = (str(fields[key]) if key in fields else None for key in ("from", "to", "name"))
        flow = Flow(source, target, 0.0, "", is_amount="amount" in fields, name=name)
        with within(f"flow {number} ({flow.label})"):
            self._check_ends(flow)
            if ("rate" in fields) == flow.is_amount:
                raise InputError('it needs a rate, such as rate = "gamma", or else an amount.')
            if name is not None:
                self._claim(name, "a flow")
                self._claim(total_name(name), "the total of a flow")
            key = "amount" if flow.is_amount else "rate"
            rate = expanded(read_expression(fields[key], [*self._rate_names, *self._outputs]), self._outputs)
            return flow._replace(
                rate=rate, text=str(fields[key]), in_summary=read_switch(fields, "in_summary") is not False
            )

    def _check_ends(self, flow: Flow) -> None:
        for end in (flow.source, flow.target):
            if end is not None and end not in self._compartments:
                raise InputError(f"unknown compartment {quoted(end)}. {suggest(end, self._compartments)}")
        if flow.source == flow.target:
            raise InputError("from and to must differ. Leave out from for births, or to for deaths.")
