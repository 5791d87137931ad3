"""Decides which parameters a fit estimates, and where it takes the others from."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from sir_cli.analyses.fitting.curves import REPORTING, Problem, Unknown
from sir_cli.analyses.fitting.data import Data, Group
from sir_cli.analyses.fitting.options import FitOptions
from sir_cli.analyses.fitting.series import Outbreak
from sir_cli.engine import RANDOM_METHODS, Numbers
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.models.library import load_model
from sir_cli.names import find_name
from sir_cli.scenarios.flags import TextAxis, label, read_flags
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.schedules import as_columns, parse_schedule

_INPUTS = Inputs("", ("method", "dt", "rtol", "at"))
_PEOPLE = ("population", "infected", "recovered")
_LATE_START = 0.02  # a larger share recovered in the first row is estimated, not copied from one noisy count

Choice = dict[str, int]  # a position on each axis of the flags


class Plan:
    def __init__(self, request: Request, options: FitOptions) -> None:
        word = request.last("population")
        # A word in place of the number names a column.
        self.population_column = (
            word if word and isinstance(dict(request.given)["population"], str) and word.strip()[:1].isalpha() else None
        )
        given = [(name, value) for name, value in request.given if name != "population" or not self.population_column]
        self._request = request._replace(given=given, own_flags=("reporting",))
        self.model = load_model(request.last("model") or "sir")
        self.parameters = _INPUTS.parameters(self.model) | {"reporting": REPORTING}
        self.grid = read_flags(self._request, self.parameters, self.model)
        self._fixed = {self.parameters[name].quantity: name for name in self.grid}
        if self.population_column:
            self._fixed["population"] = "population"
        if (
            (methods := self.grid.get("method"))
            and isinstance(methods, TextAxis)
            and set(methods.labels) & {*RANDOM_METHODS}
        ):
            raise InputError("--method: a fit needs euler, rk4, rk45 or hazard. For noisy counts, use --loss poisson.")
        self.estimated = self._estimated(options)

    def _estimated(self, options: FitOptions) -> list[str]:
        possible = [name for name in (*self.model.parameters, *_PEOPLE, "reporting") if name in self.parameters]
        wanted = {"beta", "gamma", "infected", *(name for name, p in self.model.parameters.items() if p.required)}
        wanted -= self._fixed.keys()
        for word in options.estimate:
            name = find_name(word, possible)
            if name is None or self.parameters[name].whole:
                raise InputError(f"--estimate: {quoted(word)} cannot be estimated. {suggest(word, possible)}")
            if name in self._fixed:
                flag = "--reporting" if name == "reporting" else label(self._fixed[name])
                raise InputError(f"--estimate {name} and {flag} contradict each other. Give one of them.")
            wanted.add(name)
        return [name for name in possible if name in wanted]

    def choices(self) -> Iterator[Choice]:
        for positions in product(*(range(axis.size) for axis in self.grid.values())):
            yield dict(zip(self.grid, positions, strict=True))

    def text(self, name: str, choice: Choice) -> str | None:
        axis = self.grid.get(name)
        return axis.labels[choice[name]] if isinstance(axis, TextAxis) else None

    def problem(
        self, choice: Choice, data: Data, group: Group, outbreak: Outbreak, warn: Callable[[str], None]
    ) -> Problem:
        fixed, shares = {}, {}
        for name, axis in self.grid.items():
            if not isinstance(axis, TextAxis):
                fixed[name], shares[name] = (
                    axis.value_at(Numbers(choice[name])),
                    Numbers(axis.percentages[choice[name]]),
                )
        estimated = list(self.estimated)
        if "population" in self.parameters and not {"population", "susceptible"} & {*fixed, *estimated}:
            fixed["population"] = Numbers(self._population(data, group, outbreak, warn))
        if "recovered" in self.parameters and "recovered" not in (*fixed, *estimated):
            self._start_of_recovered(outbreak, fixed, estimated)
        if outbreak.points <= len(estimated) + 1:
            raise InputError(
                f"there are too few points: {outbreak.points}, where estimating {len(estimated)} parameter(s) takes "
                f"{len(estimated) + 2}. Add rows, or fix a parameter with a flag such as --gamma."
            )
        if not any((one.counts > 0).any() for one in outbreak.series):
            raise InputError(
                "no count is above zero, so there is no outbreak to fit. Check --observe, --where and --from."
            )
        changes = as_columns([parse_schedule(self.text("at", choice) or "", self.model)], Numbers(0))
        method = self.text("method", choice) or ("euler" if "dt" in fixed else "rk45")
        unknowns = tuple(self._unknown(name, outbreak, fixed, shares) for name in estimated)
        return Problem(self.model, self.parameters, fixed, shares, changes, method, unknowns, self._request)

    def _population(self, data: Data, group: Group, outbreak: Outbreak, warn: Callable[[str], None]) -> float:
        if data.has_population:
            return data.population(group)
        if outbreak.columns.keys() >= set(self.model.compartments):
            sums = np.sum([outbreak.columns[name] for name in self.model.compartments], axis=0)
            if len(sums := sums[sums > 0]):
                return float(f"{sums.mean() if self.model.is_closed else sums[0]:.13g}")
        raise InputError("the rates depend on the population. Give --population N, or --estimate population.")

    @staticmethod
    def _start_of_recovered(outbreak: Outbreak, fixed: dict[str, Numbers], estimated: list[str]) -> None:
        """Data that begin in mid-epidemic have recovered people from the start."""
        first = {one.kind: one.counts[0] for one in outbreak.series if one.times[0] == 0}
        if first.get("R", 0) > 0:
            if first["R"] > _LATE_START * np.nanmax(outbreak.columns["R"]) or "reporting" in (*fixed, *estimated):
                estimated.append("recovered")
            else:
                fixed["recovered"] = Numbers(first["R"])
        elif "R" not in first and "population" in fixed:
            accounted = first.get("S", np.nan) + first.get("I", np.nan)
            if accounted < (1 - _LATE_START) * fixed["population"][0]:
                estimated.append("recovered")

    def _unknown(self, name: str, outbreak: Outbreak, fixed: dict[str, Numbers], shares: dict[str, Numbers]) -> Unknown:
        """Bounds far beyond any sensible value, which only keep the solver's work finite."""
        span = max(one.times[-1] for one in outbreak.series)
        spacing = span / max(len(one.times) for one in outbreak.series)
        size = max(float(np.abs(one.counts).max()) for one in outbreak.series)
        parameter = self.parameters[name]
        if name == "population":
            heads = sum(fixed[key][0] for key in _PEOPLE[1:] if key in fixed and not shares.get(key, Numbers(0)).any())
            shared = sum(fixed[key][0] for key in _PEOPLE[1:] if key in fixed and shares.get(key, Numbers(0)).any())
            return Unknown(name, max(size / 100, 1.001 * heads / max(1 - shared, 1e-9)), max(size, heads) * 1e12)
        if name in _PEOPLE:
            most = fixed["population"][0] if "population" in fixed else size * 1e9
            return Unknown(name, min(size, most) * 1e-30, most)
        if name == "reporting":
            return Unknown(name, 1e-9, 1)
        daily_rates = (name, *(("/", ("*", name, ill), "N") for ill in self.model.infected))
        if any(flow.rate in daily_rates for flow in self.model.flows):
            return Unknown(name, max(parameter.least, 1e-7 / span), min(parameter.most, 200 / spacing))
        least = parameter.least or min(1e-15, 1e-7 / span)
        return Unknown(name, max(least, -1e9), min(parameter.most, max(1e9, 200 / spacing)))
