"""Checks a model file and builds its model."""

import math
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from sir_cli.errors import InputError, printable, quoted, suggest, within
from sir_cli.models.expressions import Expression, checked_size, names_in, parse_expression, substitute
from sir_cli.models.model import Flow, Model
from sir_cli.models.roles import guessed_dead, returning
from sir_cli.notation import name_key, parse_number
from sir_cli.parameters import HEADCOUNTS, MODEL_DEFAULTS, RESERVED_KEYS, RESERVED_NAMES, TRANSMISSION, Parameter
from sir_cli.results import is_result, total_name

FORMAT = 3
MOST_COMPARTMENTS, MOST_PARAMETERS, MOST_FLOWS, MOST_OUTPUTS = 128, 1024, 1024, 512

# The keys of each kind of table, with the format that brought them.
Keys = Mapping[str, int]
_PARAMETER_KEYS: Keys = {"default": 1, "help": 1, "min": 1, "max": 1, "fixed": 2, "unit": 3}
_KEYS: Keys = {
    **dict.fromkeys(("format", "description", "compartments", "infected", "ill", "parameters", "initial"), 1),
    **dict.fromkeys(("flows", "columns", "defaults"), 1),
    **dict.fromkeys(("susceptible", "people", "outputs", "summary"), 2),
    **dict.fromkeys(("dead", "stores", "guessed"), 3),
}
_DEFAULT_KEYS: Keys = {**dict.fromkeys(MODEL_DEFAULTS, 1), "at": 3}
_FLOW_KEYS: Keys = {"from": 1, "to": 1, "rate": 1, "amount": 2, "name": 2, "in_summary": 2}
_COUNTS_PEOPLE = {"people": True, "people/day": True, "days": False, "1/day": False, "none": False}  # by unit
# Functions that came later are not reserved, as files may already use their names.
_RESERVED_WORDS = ("t", "N", "pi", "exp", "log", "sqrt", "sin", "cos", "min", "max")
_STORE_SIZE = 1e30  # no move changes it
_RESULTS_IN_SUMMARY = ("end_time", "peak_time", "peak_infected", "total_infected", "attack_rate")


def read_model(name: str, text: str) -> Model:
    with within(printable(name)):
        document = _parsed(text)
        try:
            version = _checked_format(document.get("format"))
            return _Reader(_read_fields(document, _KEYS, version), version).model(name)
        except InputError as error:
            from sir_cli.models.files.text_faults import cause_in_message

            if cause := cause_in_message(text, str(error)):
                raise InputError(f"{error} The likely cause: {cause}") from None
            raise


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        from sir_cli.models.files.text_faults import cause_of_bad_toml

        cause = cause_of_bad_toml(text, str(error))
        raise InputError(cause or f"this is not valid TOML: {printable(str(error))}.") from None


def _checked_format(version: object) -> int:
    if type(version) is not int or version < 1:
        raise InputError(f"the file must begin with format = {FORMAT}. Start from a copy: sir models sir")
    if version > FORMAT:
        raise InputError(f"format {version} is newer than this program, which reads format {FORMAT}. Upgrade sir.")
    return version


def is_reserved(name: str, is_parameter: bool = False) -> bool:
    """A column finds its parameter whatever the case, so only a final _ sets one apart from sir's own."""
    if name in _RESERVED_WORDS or is_result(name):
        return True
    return (name_key(name) in RESERVED_KEYS and not name.endswith("_")) if is_parameter else name in RESERVED_NAMES


def _check_name(name: str, is_parameter: bool = False) -> None:
    if not (name.isidentifier() and name.replace("_", "").isalnum()):
        raise InputError(f"{quoted(name)} cannot be a name: use letters, digits and _, starting with a letter.")
    if is_reserved(name, is_parameter):
        raise InputError(f"the name {quoted(name)} already has a meaning in sir. Choose another.")


class _Reader:
    def __init__(self, document: dict[str, Any], version: int) -> None:
        self._document, self._version = document, version
        self._meanings: dict[str, str] = {}  # of each name that the file has used so far
        with within("compartments"):
            self._compartments = _read_names(document.get("compartments"))
            _check_count(self._compartments, MOST_COMPARTMENTS)
        for name in self._compartments:
            self._claim(name, "a compartment")
        with within("stores"):
            self._stores = _read_names(document["stores"], self._compartments) if "stores" in document else ()
        self._ordinary = tuple(name for name in self._compartments if name not in self._stores)
        self._parameters = self._read_parameters()
        self._rate_names = [*self._compartments, *self._parameters, "N", "t", "population"]
        with within("outputs"):
            self._outputs = self._read_outputs()

    def model(self, name: str) -> Model:
        with within("infected"):
            infected = _read_names(self._document.get("infected"), self._ordinary)
        people, flows = self._read_people(infected), self._read_flows()
        with within("defaults"):
            fields = _read_fields(self._section("defaults"), _DEFAULT_KEYS, self._version)
            defaults = {key: str(value) for key, value in fields.items() if key != "at"}
            changes = _read_changes(fields.get("at", ""))
        model = Model(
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
            stores=self._stores,
            changes=changes,
            has_guessed_roles=bool(_read_switch(self._document, "guessed")),
        )
        return model.changed(dead=self._read_dead(model))

    def _section(self, key: str, keys: Collection[str] | None = None) -> dict[str, Any]:
        return _read_table(self._document.get(key, {}), keys)

    def _claim(self, name: str, meaning: str) -> None:
        _check_name(name, is_parameter=meaning == "a parameter")
        if self._meanings.setdefault(name, meaning) != meaning:
            raise InputError(f"{quoted(name)} is both {self._meanings[name]} and {meaning}. Rename one.")

    def _read_parameters(self) -> dict[str, Parameter]:
        with within("parameters"):
            entries = self._section("parameters")
            _check_count(entries, MOST_PARAMETERS)
            parameters = {name: _read_parameter(name, entry, self._version) for name, entry in entries.items()}
        for name in parameters:
            self._claim(name, "a parameter")
        if self._version < 3 and len({name_key(name) for name in parameters}) < len(parameters):
            raise InputError("two parameters differ only in case or _. Rename one, or set format = 3.")
        return parameters

    def _read_outputs(self) -> dict[str, Expression]:
        """They may use each other, in any order."""
        entries = self._section("outputs")
        _check_count(entries, MOST_OUTPUTS)
        for name in entries:
            self._claim(name, "an output")
        waiting = _read_expressions(entries, [*self._rate_names, *entries])
        outputs: dict[str, Expression] = {}
        while waiting:
            ready = [name for name, tree in waiting.items() if names_in(tree).isdisjoint(waiting)]
            if not ready:
                raise InputError(f"{printable(', '.join(waiting))} cannot be computed, as some depend on themselves.")
            for name in ready:
                with within(name):
                    outputs[name] = _expanded(waiting.pop(name), outputs)
        return {name: outputs[name] for name in entries}

    def _read_people(self, infected: tuple[str, ...]) -> tuple[str, ...]:
        with within("people"):
            people = _read_names(self._document.get("people", self._ordinary), self._ordinary)
            if set(people).isdisjoint(infected):
                raise InputError("at least one of the infected compartments must hold people.")
        return people

    def _read_ill(self, infected: tuple[str, ...], people: tuple[str, ...]) -> tuple[str, ...]:
        infected_people = [name for name in infected if name in people]
        with within("ill"):
            ill = _read_names(
                self._document.get("ill", ["I"] if "I" in infected_people else infected_people), self._compartments
            )
            if self._version == 1 and not set(ill) <= set(infected):
                raise InputError("in format 1 they must be among the infected. For any others, set format = 2.")
        return ill

    def _read_susceptible(self, infected: tuple[str, ...], flows: tuple[Flow, ...]) -> tuple[str, ...]:
        uninfected = [name for name in self._compartments if name not in infected]
        if "susceptible" in self._document:
            with within("susceptible"):
                return _read_names(self._document["susceptible"], uninfected)
        carriers = {*infected, *returning(flows, infected)}
        at_risk = {flow.source for flow in flows if flow.target in carriers} - carriers
        return tuple(name for name in uninfected if name in at_risk)

    def _read_dead(self, model: Model) -> tuple[str, ...]:
        if "dead" not in self._document:
            return guessed_dead(model)
        with within("dead"):
            listed = self._document["dead"]
            dead = () if listed == [] else _read_names(listed, self._compartments)
            if not set(dead).isdisjoint(model.susceptible):
                raise InputError("the susceptible cannot be among them.")
        return dead

    def _read_initial(self) -> dict[str, Expression]:
        with within("initial"):
            given = self._section("initial", self._ordinary)
            if not given and self._version == 1:
                raise InputError('give the starting values, such as S = "susceptible" and I = "infected".')
            # Not beta, which --r0 and beta-star derive from the start.
            known = [*(name for name in self._parameters if name != TRANSMISSION), *HEADCOUNTS]
            usual = {name: _STORE_SIZE if name in self._stores else 0 for name in self._compartments}
            return _read_expressions(usual | given, known)

    def _read_columns(self, flows: tuple[Flow, ...]) -> dict[str, Expression]:
        with within("columns"):
            shown = _read_table(self._document.get("columns") or {name: name for name in self._ordinary})
            for name in shown:
                _check_name(name)
                if any(name in (flow.name, total_name(flow.name)) for flow in flows if flow.name):
                    raise InputError(f"{quoted(name)} is both a column and the count of a flow. Rename one.")
            return _read_expressions(shown, self._rate_names, self._outputs)

    def _read_summary(self, flows: tuple[Flow, ...]) -> dict[str, Expression]:
        """Each may use those before it."""
        known = [*self._rate_names, *_RESULTS_IN_SUMMARY, *(total_name(flow.name) for flow in flows if flow.name)]
        summary: dict[str, Expression] = {}
        with within("summary"):
            entries = self._section("summary")
            _check_count(entries, MOST_OUTPUTS)
            for name, entry in entries.items():
                self._claim(name, "a summary column")
                summary |= _read_expressions({name: entry}, [*known, *summary], self._outputs)
        return summary

    def _read_flows(self) -> tuple[Flow, ...]:
        with within("flows"):
            listed = self._document.get("flows")
            if not isinstance(listed, list) or not listed:
                raise InputError("add a [[flows]] section with from, to and rate.")
            _check_count(listed, MOST_FLOWS)
        return tuple(self._read_flow(number, entry) for number, entry in enumerate(listed, 1))

    def _read_flow(self, number: int, entry: object) -> Flow:
        with within(f"flow {number}"):
            fields = _read_fields(entry, _FLOW_KEYS, self._version)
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
            rate = _expanded(_read_expression(fields[key], [*self._rate_names, *self._outputs]), self._outputs)
            return flow._replace(
                rate=rate, text=str(fields[key]), in_summary=_read_switch(fields, "in_summary") is not False
            )

    def _check_ends(self, flow: Flow) -> None:
        for end in (flow.source, flow.target):
            if end is not None and end not in self._compartments:
                raise InputError(f"unknown compartment {quoted(end)}. {suggest(end, self._compartments)}")
            if end in self._stores:
                raise InputError(f"{quoted(str(end))} is a store, which only the model's own changes can use.")
        if flow.source == flow.target:
            raise InputError("from and to must differ. Leave out from for births, or to for deaths.")


def _check_count(entries: Collection[object], most: int) -> None:
    if len(entries) > most:
        raise InputError(f"there are {len(entries)}, and the limit is {most}.")


def _read_table(value: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected a table of key = value, but found {quoted(str(value))}.")
    for key in value:
        if keys is not None and key not in keys:
            raise InputError(f"unknown key {quoted(key)}. {suggest(key, keys)}")
    return value


def _read_fields(value: object, keys: Keys, version: int) -> dict[str, Any]:
    fields = _read_table(value, keys)
    for key in fields:
        if keys[key] > version:
            raise InputError(f"the key {key} needs format = {keys[key]} at the top of the file.")
    return fields


def _read_names(value: object, among: Collection[str] | None = None) -> tuple[str, ...]:
    if not isinstance(value, list | tuple) or not value or not all(isinstance(name, str) for name in value):
        raise InputError('give a list of names, such as ["S", "I"].')
    if len(set(value)) < len(value):
        raise InputError("a name is listed twice.")
    for name in value:
        if among is not None and name not in among:
            raise InputError(f"{quoted(name)} is not among them. {suggest(name, among)}")
    return tuple(value)


def _read_changes(value: object) -> str:
    if not isinstance(value, str):
        raise InputError('at must be a text, such as "30..60:beta*=0.5". Put ; between changes.')
    return ";".join(" ".join(piece.split()) for piece in value.split(";") if piece.strip())


def _read_switch(fields: Mapping[str, Any], key: str) -> bool | None:
    value = fields.get(key)
    if not isinstance(value, bool | None):
        raise InputError(f"{key} must be true or false.")
    return value


def _read_number(value: object) -> float:
    return parse_number(repr(value) if isinstance(value, int | float) else str(value))


def _read_parameter(name: str, entry: object, version: int) -> Parameter:
    with within(printable(name)):
        fields = _read_fields(entry, _PARAMETER_KEYS, version) if isinstance(entry, dict) else {"default": entry}
        least = -math.inf if fields.get("min") == -math.inf else _read_number(fields.get("min", 0))
        most = math.inf if fields.get("max", math.inf) == math.inf else _read_number(fields["max"])
        default = str(fields["default"]) if "default" in fields else None
        parameter = Parameter(name, str(fields.get("help", "")), default, least, most, required=default is None)
        if default is not None and not least <= _read_number(default) <= most:
            raise InputError(f"the default must be {parameter.domain}. Change it, or set min and max.")
        counts_people = _read_unit(fields)
        return parameter._replace(
            fixed=_read_switch(fields, "fixed"), people=bool(counts_people), adds_up=counts_people
        )


def _read_unit(fields: Mapping[str, Any]) -> bool | None:
    """Whether it counts people."""
    if "unit" not in fields:
        return None
    unit = str(fields["unit"])
    if unit not in _COUNTS_PEOPLE:
        raise InputError(f"unknown unit {quoted(unit)}. {suggest(unit, _COUNTS_PEOPLE)}")
    return _COUNTS_PEOPLE[unit]


def _read_expression(value: object, names: Collection[str]) -> Expression:
    return parse_expression(value, names) if isinstance(value, str) else _read_number(value)


def _expanded(tree: Expression, outputs: Mapping[str, Expression]) -> Expression:
    """With each output written out."""
    return checked_size(substitute(tree, outputs)) if outputs else tree


def _read_expressions(
    entries: Mapping[str, object], names: Collection[str], outputs: Mapping[str, Expression] = {}
) -> dict[str, Expression]:
    trees = {}
    for key, value in entries.items():
        with within(printable(key)):
            trees[key] = _expanded(_read_expression(value, [*names, *outputs]), outputs)
    return trees
