"""Everything that a run can show over time, by name."""

from collections.abc import Collection, Mapping

from sir_cli.engine import Numbers, Samples
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import names_in
from sir_cli.models.model import INFECTIONS, Model
from sir_cli.results import total_name


class Observables:
    """Those among `wanted`, with what a job must compute for them."""

    def __init__(self, model: Model, wanted: Collection[str]) -> None:
        def chosen(meanings: Mapping[str, str]) -> dict[str, str]:
            return {name: meant for name, meant in meanings.items() if name in wanted and name not in model.quantities}

        self._model = model
        self._quantities = {name: tree for name, tree in model.quantities.items() if name in wanted}
        self._increments, self._totals = chosen(_increments(model)), chosen(_totals(model))
        self._in_force = chosen(_in_force(model))
        self._rt = "rt" in wanted
        self._used = set().union(*map(names_in, self._quantities.values()))
        self.tallies = tuple(dict.fromkeys([*self._increments.values(), *self._totals.values()]))
        self.need_parameters = bool(self._rt or self._in_force or self._used & model.parameters.keys())

    def at(self, samples: Samples, population: Numbers) -> dict[str, Numbers]:
        """`population` is that of each scenario in the job."""
        scope = {**samples.parameters, **samples.state}
        if self._rt or not self._used <= scope.keys():
            values = {**samples.parameters, "population": population.take(samples.row)}
            scope = self._model.scope(samples.state, values, samples.time)
        columns = {name: evaluate(tree, scope) for name, tree in self._quantities.items()}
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


def _increments(model: Model) -> dict[str, str]:
    return {"incidence": INFECTIONS, **{name: name for name in model.named_flows}}


def _totals(model: Model) -> dict[str, str]:
    return {total_name(name): name for name in model.named_flows}


def _in_force(model: Model) -> dict[str, str]:
    return {f"{name}_t": name for name in model.parameters if f"{name}_t" not in model.parameters}
