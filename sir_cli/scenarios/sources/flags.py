"""Checks the parameters given as flags, and turns each into an axis of the grid."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sir_cli.engine import Texts
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.methods import method_named
from sir_cli.models.add_ons import NOISE, STAGES, add_ons_for
from sir_cli.models.groups import CONTACTS, GROUP, GROUPS, MOVES, split_group
from sir_cli.models.model import Model
from sir_cli.models.start import EXPOSED, INITIAL
from sir_cli.notation import find_name, is_distribution
from sir_cli.parameters import COMMON, HEADCOUNTS, LATENT_PERIOD, ONSET, RECOVERY, TRANSMISSION, Parameter
from sir_cli.results import DATA_END
from sir_cli.scenarios.ahead import AHEAD
from sir_cli.scenarios.request import SWITCHED_ON, Request, Value
from sir_cli.scenarios.sources.sweeps import MOST_SCENARIOS, Axis, check_domain, list_axis, parse_axis

FOR_LATENCY = {one.name: one for one in (ONSET, LATENT_PERIOD, EXPOSED)}  # flags that only some models take
BY_NAME = {"initial": INITIAL, "stages": STAGES, "noise": NOISE}  # flags that take NAME=X, and how their columns begin


class TextAxis(NamedTuple):
    labels: Texts

    @property
    def size(self) -> int:
        return len(self.labels)


class DrawnAxis(NamedTuple):
    """A distribution. The draws have one axis of their own, however many parameters are drawn."""

    text: str
    size: int = 1


class Grid(dict[str, Axis | TextAxis | DrawnAxis]):
    """Every combination of its axes. The last turns fastest."""

    paired: tuple[str, ...] = ()  # by --zip: these turn together, in the place of the first

    @property
    def swept(self) -> list[str]:
        return [name for name, axis in self.items() if axis.size > 1]

    @property
    def dimensions(self) -> list[int]:
        """The sizes of the swept axes that turn on their own."""
        return [self[name].size for name in self.swept if name not in self.paired[1:]]

    @property
    def size(self) -> int:
        return math.prod(self.dimensions)

    def strides(self) -> dict[str, int]:
        """For how many scenarios each axis keeps a value."""
        strides: dict[str, int] = {}
        stride = self.size
        for name, axis in self.items():
            if name in self.paired[1:]:
                strides[name] = strides[self.paired[0]]
            else:
                strides[name] = stride = stride // axis.size
        return strides

    def positions(self, index: int) -> dict[str, int]:
        """Where one scenario lies on each axis."""
        return {name: index // stride % self[name].size for name, stride in self.strides().items()}

    def pair(self) -> None:
        if len({self[name].size for name in self.swept}) > 1:
            lengths = ", ".join(f"{label(name)} has {self[name].size:,}" for name in self.swept)
            raise InputError(f"--zip needs lists and ranges of one length, but {lengths}.")
        self.paired = tuple(self.swept)


def label(name: str) -> str:
    """The flag that gives a parameter."""
    if parameter := COMMON.get(name) or FOR_LATENCY.get(name):
        return parameter.flag
    if name.startswith(INITIAL):
        return f"--initial {printable(name.removeprefix(INITIAL))}"
    if name.startswith(STAGES):
        return f"--stages {printable(name.removeprefix(STAGES))}"
    if name.startswith(NOISE):
        return f"--noise {printable(name.removeprefix(NOISE))}"
    return f"--{name}" if add_ons_for([name]) else f"--set {printable(name)}"


def flagged_parameter(word: str, parameters: Mapping[str, Parameter]) -> str | None:
    by_alias = {alias: name for name, parameter in parameters.items() for alias in parameter.aliases}
    if word in parameters or word not in by_alias:
        return find_name(word, parameters) or by_alias.get(find_name(word, by_alias) or "")
    return by_alias[word]


def quantity_named(word: str, model: Model) -> str:
    name = find_name(word.strip(), model.quantities)
    if name is None:
        raise InputError(
            f"{model.title} has no compartment or output {quoted(word)}. {suggest(word, model.quantities)}"
        )
    return name


def read_flags(request: Request, parameters: Mapping[str, Parameter], model: Model) -> Grid:
    grid = Grid()
    for word, value in request.given:
        name = flagged_parameter(word, parameters)
        if name is None:
            raise InputError(_unknown(word, model))
        try:
            if not parameters[name].text and isinstance(value, str) and is_distribution(value):
                from sir_cli.scenarios.draws.distributions import Distribution

                grid[name] = DrawnAxis(Distribution(value, parameters[name], request.reporter.warn).text)
            elif not parameters[name].text:
                grid[name] = _numeric_axis(value, parameters[name], request)
            elif name != "model":
                grid[name] = TextAxis(Texts(_labels(name, str(value), grid.get(name), model)))
        except InputError as error:
            is_flag = name in request.own_flags or parameters[name] is AHEAD
            flag = "--" + name if is_flag else label(word if word.startswith(INITIAL) else name)
            raise InputError(f"{flag}: {error}") from None
    if request.zipped:
        grid.pair()
    if grid.size > MOST_SCENARIOS:
        raise InputError(f"the lists and ranges make {grid.size:.3g} scenarios, and the limit is {MOST_SCENARIOS:.0e}.")
    return grid


def _labels(name: str, text: str, earlier: Axis | TextAxis | DrawnAxis | None, model: Model) -> list[str]:
    if name == "method":
        return [method_named(word).name for word in text.split(",")]
    if name in (GROUPS.name, GROUP.name):
        return [text]
    if name in (CONTACTS.name, MOVES.name):  # each adds a setting
        return [f"{earlier.labels[0]};{text}" if isinstance(earlier, TextAxis) else text]
    if name == "of":
        return [quantity_named(word, model) for word in text.split(",")]
    from sir_cli.scenarios.changes.syntax import parse_changes

    parse_changes(text)
    before = earlier.labels[0] if isinstance(earlier, TextAxis) else ""
    return [";".join(filter(None, [before, text.strip()]))]  # each --at adds to those before it


def _numeric_axis(value: Value, parameter: Parameter, request: Request) -> Axis:
    if value == SWITCHED_ON and add_ons_for([parameter.name]) and not parameter.switch:
        raise InputError(f"here {parameter.name} is a number. If it is the model's own, rename it to use the flag.")
    if value == SWITCHED_ON and parameter.switch:
        axis = list_axis([1.0])
    elif isinstance(value, str):
        axis = parse_axis(value, parameter, request.reporter.warn)
    elif len(value) and all(map(math.isfinite, value)):
        axis = list_axis(value)
    else:  # parsing it gives the message that the flag would
        axis = parse_axis(str(next((x for x in value if not math.isfinite(x)), "")), parameter, request.reporter.warn)
    check_domain(axis, parameter)
    return axis


def unknown_group(word: str, model: Model) -> str | None:
    """A complaint, if the word names a group, as I[65+] does, that the model lacks."""
    _, key = split_group(word)
    if key is None or (model.groups and key in model.groups.keys):
        return None
    if model.groups is None:
        return f"{quoted(word)} names a group, which needs --groups FILE."
    return f"there is no group {quoted(key)}. {suggest(key, model.groups.keys)}"


def _unknown(word: str, model: Model) -> str:
    if complaint := unknown_group(word, model):
        return f"{label(word)}: {complaint}"
    if (name := split_group(word)[0]) != word:
        if name.startswith(NOISE):
            return f"{label(word)}: all groups share one noise. Write {label(name)}=S."
        if add_ons_for([name]):
            return f"{label(word)}: give the other groups' value too, as in {label(name)} 0."
        is_start = name in HEADCOUNTS or name.startswith(INITIAL)
        starts = "Give starts in the --groups table, or move people, as in --at '0:S[old]->R=50%'."
        hint = starts if is_start else suggest(name, model.parameters)
        return f"{label(word)}: only a parameter of the model can be set for one group. {hint}"
    if word == EXPOSED.name:
        return f"{label(word)}: {model.title} has no compartment E. Use --model seir, or --initial NAME=X."
    if word in FOR_LATENCY:
        return f"{label(word)}: {model.title} has no such parameter as {ONSET.name}. Use --model seir."
    if word.startswith(INITIAL):
        choices = suggest(word.removeprefix(INITIAL), model.compartments)
        return f"{label(word)}: {model.title} has no such compartment. {choices}"
    if word.startswith(STAGES):
        staged = [name.removeprefix(STAGES) for name in model.parameters if name.startswith(STAGES)]
        choices = suggest(word.removeprefix(STAGES), staged)
        return f"{label(word)}: only a compartment that people pass through has stages. {choices}"
    if word.startswith(NOISE):
        choices = suggest(word.removeprefix(NOISE), model.noises)
        return f"{label(word)}: only a parameter in which the rates are linear can take white noise. {choices}"
    if word == "theta":
        return "--theta does not apply here, unless --stay adds a census of beds."
    if word in HEADCOUNTS:
        return f"{label(word)}: {model.title} does not use it in its initial values. Use --initial NAME=X."
    if word == AHEAD.name:
        return f"--ahead is for simulate and capacity, and for a model that has no {word} or {DATA_END} of its own."
    if word in COMMON and COMMON[word].quantity not in (TRANSMISSION, RECOVERY):
        return f"{label(word)} does not apply here."
    return f"{label(word)}: {model.title} has no such parameter. {suggest(word, model.parameters)}"
