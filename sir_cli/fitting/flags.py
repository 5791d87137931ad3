"""Reads from the flags which parameters a fit holds fixed, and which it estimates."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from sir_cli.engine import Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.fitting.generation import with_generation
from sir_cli.fitting.meaning import OWN_SHARE, STARTING_PEOPLE, Measure, Measures, own_share, sets_population
from sir_cli.fitting.options import FitOptions
from sir_cli.methods import method_named
from sir_cli.models.groups import AGEING, GROUP, GROUPS
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON, RECOVERY, TRANSMISSION, Parameter
from sir_cli.results import is_result
from sir_cli.rows import Header
from sir_cli.scenarios.model_choice import choose_model
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.sources.flags import DrawnAxis, TextAxis, flagged_parameter, label, read_flags, unknown_group

_INPUTS = Inputs("", ("method", "dt", "rtol", "at"))
_REPORTING = Parameter(
    "reporting", "The share of cases that the counts include.", "1", most=1, above=True, metavar="SHARE"
)


class FlagValues(NamedTuple):
    """One value of each flag. Flags that list several give one fit per combination."""

    numbers: Mapping[str, float]
    percentages: frozenset[str]  # the numbers that were typed as such
    texts: Mapping[str, str]


class ParameterFlags:
    def __init__(self, request: Request, options: FitOptions) -> None:
        self.population_column = _population_column(request)
        given = request.given
        if self.population_column:
            given = [(name, value) for name, value in given if name != "population"]
        request = request._replace(given=given, own_flags=("reporting",), estimated=options.estimate)
        self.request, self.marks = with_generation(request, partial(choose_model, inputs=_INPUTS))
        self.model = choose_model(self.request, _INPUTS)
        self.measures = Measures(self.model)
        self.parameters = _INPUTS.parameters(self.model) | {"reporting": _REPORTING}
        self.own_shares = self._own_shares([*(word for word, _ in given), *options.estimate])
        self.parameters |= {name: own_share(name) for name in self.own_shares}
        self.grid = read_flags(self.request, self.parameters, self.model)
        self.is_random = self._has_random_methods()
        self._check_groups()
        self.estimated = self._estimated(options)

    @property
    def by_group(self) -> Collection[str]:
        """The parameters that the groups file gives."""
        return self.model.groups.table.values.keys() if self.model.groups else ()

    @property
    def swept(self) -> list[str]:
        return self.grid.swept

    def shown(self, found: Collection[str]) -> Header:
        """The parameters that a scenario row holds, if these are `found` from the data."""
        named = {*self.grid, *found}
        header: Header = {
            name: "result" if name in found else "boolean" if parameter is AGEING else "exact"
            for name, parameter in self.parameters.items()
            if not parameter.spells and (name in named or not (parameter.occasional or parameter is _REPORTING))
        }
        return header | dict.fromkeys(self.marks, "exact")

    def _own_shares(self, words: list[str]) -> list[str]:
        """Only those that a flag names become parameters."""
        words = [word for word in words if flagged_parameter(word, self.parameters) is None]
        kinds = [word[len(OWN_SHARE) :] for word in words if word.lower().replace("-", "_").startswith(OWN_SHARE)]
        names = []
        for kind in kinds:
            measure = self.measures.named(kind)
            if measure is None:
                hint = suggest(kind, self.measures.by_name)
                raise InputError(f"in {quoted(OWN_SHARE + kind)}, {quoted(kind)} is not a kind of count. {hint}")
            names.append(OWN_SHARE + measure.name)
        return list(dict.fromkeys(names))

    def check_shares(self, observed: Collection[Measure]) -> None:
        """A share of something that is not observed would silently do nothing."""
        possible = [OWN_SHARE + measure.name for measure in observed]
        for name in self.own_shares:
            if name not in possible:
                raise InputError(f"{name} is the share of a series that is not observed. Use {' or '.join(possible)}.")

    def _has_random_methods(self) -> bool:
        axis = self.grid.get("method")
        methods = list(map(method_named, axis.labels)) if isinstance(axis, TextAxis) else []
        if len({method.is_random for method in methods}) > 1:
            raise InputError("--method: random methods have other losses than the rest. Fit with each kind on its own.")
        if any(method.past for method in methods):
            raise InputError("--method: a fit has one method for all its days. Give one, such as gillespie.")
        return any(method.is_random for method in methods)

    def _check_groups(self) -> None:
        if self.parameters.get(GROUPS.name) is GROUPS and self.model.groups is None:
            raise InputError(f"{self.model.title} needs --groups FILE.")
        if self.parameters.get(GROUP.name) is GROUP and GROUP.name in self.grid:
            raise InputError("--set group: name the group in the kind of count, as in --observe 'I[old]=COLUMN'.")

    def _fixing_flags(self) -> dict[str, str]:
        """The flag that fixes each quantity, such as --kappa for the recovery rate."""
        flags = {self.parameters[name].quantity: label(name) for name in self.grid}
        if "reporting" in flags:
            flags["reporting"] = "--reporting"
        if self.population_column:
            flags["population"] = "--population"
        return flags

    def _estimated(self, options: FitOptions) -> list[str]:
        names = (*self.model.parameters, "population", *STARTING_PEOPLE, *self._estimable_starts(), "reporting")
        possible = [name for name in dict.fromkeys([*names, *self.own_shares]) if name in self.parameters]
        fixing_flags = self._fixing_flags()
        required = [name for name, parameter in self.model.parameters.items() if parameter.required]
        wanted = {TRANSMISSION, RECOVERY, "infected", *required} - {*fixing_flags, *self.by_group}
        wanted |= {self._estimable(word, possible, fixing_flags) for word in options.estimate}
        return [name for name in possible if name in wanted]

    def _estimable_starts(self) -> list[str]:
        """A start that sets the population is left to the parameter `population`, if the model has that."""
        starts = [name for name, parameter in self.parameters.items() if parameter.starts]
        if "population" not in self.parameters:
            return starts
        return [name for name in starts if not sets_population(self.model, self.parameters[name])]

    def _estimable(self, word: str, possible: list[str], fixing_flags: Mapping[str, str]) -> str:
        if complaint := unknown_group(word, self.model):
            raise InputError(f"--estimate: {complaint}")
        name = flagged_parameter(word, {name: self.parameters[name] for name in possible})
        if name is None or self.parameters[name].whole:
            raise InputError(f"--estimate: {quoted(word)} cannot be estimated. {suggest(word, possible)}")
        if name in self.by_group:
            raise InputError(f"--estimate {name} contradicts that column of --groups. Leave one of them out.")
        if name in fixing_flags:
            raise InputError(f"--estimate {name} and {fixing_flags[name]} contradict each other. Give one of them.")
        return name

    def constants(self, values: FlagValues) -> dict[str, float]:
        """Of the model's parameters that cannot change during a run, those whose values are known."""
        unknown = {*self.estimated, *self.by_group}
        steady = {name: one for name, one in self.model.parameters.items() if one.fixed and name not in unknown}
        defaults = {name: parse_number(one.default) for name, one in steady.items() if one.default}
        return defaults | {name: value for name, value in values.numbers.items() if name in steady}

    def combinations(self) -> Iterator[FlagValues]:
        for index in range(self.grid.size):
            numbers, percentages, texts = {}, set(), {}
            for name, position in self.grid.positions(index).items():
                axis = self.grid[name]
                if isinstance(axis, TextAxis):
                    texts[name] = axis.labels[position]
                    continue
                if isinstance(axis, DrawnAxis):
                    raise InputError(
                        f"{label(name)}: a fit holds a parameter at one number. Give that, or use --prior."
                    )
                numbers[name] = axis.value_at(Numbers(position))[0]
                if axis.percentages[position]:
                    percentages.add(name)
            yield FlagValues(numbers, frozenset(percentages), texts)


def _population_column(request: Request) -> str | None:
    """A word in place of the number names a column."""
    value = dict(request.given).get("population")
    return value if isinstance(value, str) and value.strip()[:1].isalpha() else None


def label_column(by_name: str, parameters: Collection[str]) -> str:
    """The column of --by keeps its name, unless a later command would read it as something else."""
    is_taken = by_name in (*parameters, *COMMON, "t", "date") or (is_result(by_name) and by_name != "scenario")
    return f"by_{by_name}" if is_taken else by_name
