"""Everything that a run can show over time, by name."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import TypeVar

from sir_cli.engine import Numbers, Samples
from sir_cli.models.expressions import Expression, names_in
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import INFECTIONS, Model
from sir_cli.results import total_name

_Meaning = TypeVar("_Meaning")


def _now(name: str) -> str:
    """Its value at one moment, under a name that no user can type. A flow's is in people a day."""
    return f"({name} now)"


RT_NOW = _now("rt")


class Observables:
    """The `wanted` observables, with what a job must compute for them. With a `key`, they are those of one group."""

    def __init__(self, model: Model, wanted: Collection[str], key: str | None = None) -> None:
        def chosen(meanings: Mapping[str, _Meaning]) -> dict[str, _Meaning]:
            return {name: meanings.get(in_group(name, key), meanings[name]) for name in wanted if name in meanings}

        def unless_a_quantity(meanings: Mapping[str, str]) -> dict[str, str]:
            return {name: meant for name, meant in chosen(meanings).items() if name not in model.quantities}

        self._model = model
        self._quantities = chosen(model.quantities)
        self._increments, self._totals = unless_a_quantity(_increments(model)), unless_a_quantity(_totals(model))
        self._in_force = unless_a_quantity(_in_force(model))
        self._rt = "rt" in wanted
        used = set().union(*map(names_in, self._quantities.values()))
        in_samples = {*model.compartments, *model.state_names, *(() if model.groups else model.parameters)}
        self._need_scope = self._rt or not used <= in_samples
        # Those that the samples must hold, or None for all.
        self.compartments = None if self._need_scope else {split_group(name)[0] for name in used}
        self.tallies = tuple(dict.fromkeys([*self._increments.values(), *self._totals.values()]))
        self.need_parameters = bool(self._rt or self._in_force or used & model.parameters.keys())

    def at(self, samples: Samples, population: Numbers) -> dict[str, Numbers]:
        """The columns at the sampled times. `population` is that of each scenario in the job."""
        scope = {**samples.parameters, **samples.state}
        if self._need_scope:
            values = {**samples.parameters, "population": population.take(samples.row)}
            scope = self._model.scope(samples.state, values, samples.time)
        columns = {name: self._model.value_of(tree, scope) for name, tree in self._quantities.items()}
        columns |= {name: samples.increments[tally] for name, tally in self._increments.items()}
        columns |= {name: samples.tallies[tally] for name, tally in self._totals.items()}
        columns |= {name: samples.parameters[parameter] for name, parameter in self._in_force.items()}
        if self._rt:
            from sir_cli.models.reproduction import effective_reproduction_number

            columns["rt"] = effective_reproduction_number(self._model, scope)
        return columns


def observable_names(model: Model) -> list[str]:
    return list(
        dict.fromkeys([*model.quantities, "incidence", "rt", *_increments(model), *_totals(model), *_in_force(model)])
    )


@lru_cache(maxsize=32)
def momentary(model: Model) -> dict[str, str]:
    """What a condition can watch beside the model's own quantities, by the name that users give it."""
    own = {*model.quantities, *model.parameters}
    flows = {name: _now(name) for name in _flows(model) if name not in own}
    return {"rt": RT_NOW} | _by_group(model, flows)


def momentary_in(expression: Expression, model: Model) -> list[str]:
    """Those of them that it uses, by the names that users give them."""
    used = names_in(expression)
    return [name for name, meant in momentary(model).items() if meant in used]


def flows_now(model: Model) -> dict[str, str]:
    """The momentary value of each tally's flows, with that tally."""
    return {_now(name): tally for name, tally in _flows(model).items()}


def _flows(model: Model) -> dict[str, str]:
    return {"incidence": INFECTIONS, **{name: name for name in model.named_flows}}


def _by_group(model: Model, tallies: Mapping[str, str]) -> dict[str, str]:
    keys = (None, *model.group_keys)
    return {in_group(name, key): in_group(tally, key) for key in keys for name, tally in tallies.items()}


@lru_cache(maxsize=32)
def _increments(model: Model) -> dict[str, str]:
    return _by_group(model, _flows(model))


@lru_cache(maxsize=32)
def _totals(model: Model) -> dict[str, str]:
    return _by_group(model, {total_name(name): name for name in model.named_flows})


@lru_cache(maxsize=32)
def _in_force(model: Model) -> dict[str, str]:
    """Such as beta_t, and beta_t[65+]."""
    names = {in_group(f"{split_group(name)[0]}_t", split_group(name)[1]): name for name in model.parameters}
    return {shown: name for shown, name in names.items() if shown not in model.parameters}
