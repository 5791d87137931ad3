"""Turns flags, and perhaps a table, into batches of scenarios. Every command's three rules live here."""

import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

from sir_cli.engine import RANDOM_METHODS, STEPLESS_METHODS, Numbers, Texts, format_number
from sir_cli.errors import InputError
from sir_cli.parameters import BOOLEAN_RESULTS, COMMON, RANDOM
from sir_cli.rows import MISSING, Column, Header, first_true, runs_of
from sir_cli.scenarios.batch import Batch, has_answer
from sir_cli.scenarios.flags import TextAxis, label, method_named
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.resolution import Resolution
from sir_cli.scenarios.schedules import Changes, as_columns, parse_schedule
from sir_cli.scenarios.supply import Supply, open_supply

if TYPE_CHECKING:
    from sir_cli.tables.chunks import Chunk

_FIRST_BATCH, _LARGEST_BATCH = 1024, 32_768
_ONLY_IF_GIVEN = ("from_day", "baseline_beta", "target")


class Scenarios:
    def __init__(self, request: Request, inputs: Inputs, supply: Supply | None = None) -> None:
        self.request, self.inputs = request, inputs
        self.supply = supply or open_supply(request, inputs)
        self.model = self.supply.model
        self.parameters = inputs.parameters(self.model)
        self.grid = self.supply.grid
        self.grid_size = math.prod(axis.size for axis in self.grid.values())
        self.swept = [name for name, axis in self.grid.items() if axis.size > 1]
        self.roles = self.supply.roles
        method = self._first_method()
        self.is_random = method in RANDOM_METHODS
        self._seed = Numbers(int.from_bytes(os.urandom(4)) >> 1)
        for name in ("runs", "risk"):
            if name in self.grid and not self.is_random:
                raise InputError(f"{label(name)} is for random runs. Add --method binomial or --method gillespie.")
        if "dt" in self.grid and method in STEPLESS_METHODS and "method" not in self.swept and not inputs.always_steps:
            request.reporter.warn(f"{method} chooses its own steps, so --dt has no effect. --every spaces the rows.")

    @property
    def is_single(self) -> bool:
        return self.roles is None and self.grid_size == 1

    @property
    def total(self) -> int | None:
        """The number of scenarios, if it is known beforehand."""
        return self.grid_size if self.roles is None else None

    def gives(self, name: str) -> bool:
        """Whether a flag or a column gives the parameter."""
        return name in self.grid or (self.roles is not None and name in self.roles.parameters)

    def header(self) -> Header:
        """The columns that describe a scenario."""
        shown = [name for name in self.parameters if self.gives(name) or self._is_standard(name)]
        if "population" not in shown:
            shown.insert(shown.index("model"), "population")
        own, carried = (self.roles.own, self.roles.carried) if self.roles else ({}, {})
        names = [*own, *shown, *sorted(carried, key=lambda name: name not in COMMON)]
        return {name: "boolean" if name in carried and name in BOOLEAN_RESULTS else "exact" for name in names}

    def _is_standard(self, name: str) -> bool:
        parameter = self.parameters[name]
        if name in (*RANDOM, "risk"):
            return self.is_random and (name == "seed" or parameter.default is not None)
        return not (parameter.spells or name in _ONLY_IF_GIVEN)

    def scans(self, batch: Batch) -> Numbers | None:
        """A key that changes with each line of a grid."""
        if len(self.swept) + (self.roles is not None) < 2:
            return None
        return ((batch.number - 1) / self.grid[self.swept[-1]].size).floor()

    def batches(self) -> Iterator[Batch]:
        done, size = 0, _FIRST_BATCH
        for chunk in self.supply.chunks():
            intake = self.supply.intake(chunk)
            count, first = self.grid_size * (1 if chunk is None else chunk.size), 0
            while first < count:
                size = min(size, count - first)
                rows = Numbers.odometer(first, size, self.grid_size, count) if chunk else Numbers(0)
                given, shares, passed, statuses = intake.take(rows)
                self._add_flags(first, size, given, shares, passed)
                describe = _Describer(self, chunk, done)
                number = Numbers.count(done + first + 1, size)
                draft = Batch(size, self.model, "", given, [], [], passed, statuses, number, describe)
                yield from self._by_method(draft, shares, describe)
                first, size = first + size, min(max(4 * size, _FIRST_BATCH), _LARGEST_BATCH)
            done += count

    def _add_flags(
        self, first: int, size: int, given: dict[str, Numbers], shares: dict[str, Numbers], passed: dict[str, Column]
    ) -> None:
        stride = self.grid_size
        for name, axis in self.grid.items():
            stride //= axis.size
            index = Numbers.odometer(first, size, stride, axis.size) if axis.size > 1 else Numbers(0)
            if isinstance(axis, TextAxis):
                passed[name] = axis.labels.take(index)
            else:
                given[name], shares[name] = axis.value_at(index), axis.percentages.take(index)

    def _first_method(self) -> str:
        axis = self.grid.get("method")
        word = axis.labels[0] if isinstance(axis, TextAxis) else self.supply.first_cell("method")
        return (word or self._default_method()).lower()

    def _default_method(self) -> str:
        return (self.parameters["method"].default if "method" in self.parameters else None) or "rk45"

    def _by_method(self, draft: Batch, shares: dict[str, Numbers], describe: "_Describer") -> Iterator[Batch]:
        words, codes = _texts(draft, "method").distinct()
        for start, stop in runs_of(codes, draft.size):
            part, part_shares = draft, shares
            if stop - start < draft.size:
                rows = Numbers.count(start, stop - start)
                part, part_shares = draft.take(rows), {name: column.take(rows) for name, column in shares.items()}
            try:
                method = method_named(words[int(codes[start])] or self._default_method())
                if (method in RANDOM_METHODS) != self.is_random:
                    raise InputError("random and deterministic methods write different columns. Run them apart.")
            except InputError as error:
                raise InputError(f"{describe.place(part.number[0], 'method')}{error}") from None
            yield self._completed(part._replace(method=method), part_shares, describe)

    def _completed(self, draft: Batch, shares: dict[str, Numbers], describe: "_Describer") -> Batch:
        def locate(row: int, name: str | None) -> str:
            return describe.place(draft.number[row], name)

        live = has_answer(draft.status)
        resolution = Resolution(self.model, self.parameters, draft.values, shares, live, locate, self.request.reporter)
        resolution.complete(draft.method, self.inputs.always_steps)
        values = resolution.values
        if self.is_random and "seed" in values:
            values["seed"] = values["seed"].fill(self._seed)
        if self.gives("run"):
            values["runs"] = values["run"].missing().where(values["runs"], 1)
        else:
            values.pop("run", None)  # it may be the user's own column

        texts, codes = _texts(draft, "at").distinct()
        schedules = []
        for code, text in enumerate(texts):
            try:
                schedules.append(parse_schedule(text, self.model))
            except InputError as error:
                raise InputError(f"{locate(first_true(codes.equals(code)) or 0, 'at')}{error}") from None
        changes: list[Changes] = as_columns(schedules, codes)
        if "beta" not in self.inputs.optional:
            lacking = (values.get("from_day", MISSING) > 0) & values.get("baseline_beta", MISSING).missing() & live
            if (row := first_true(lacking)) is not None:
                raise InputError(f"{locate(row, None)}from_day needs baseline_beta, the beta before that day.")
        passed = draft.passed | {"model": Texts([self.model.name])}
        if "method" in self.parameters:
            passed["method"] = Texts([draft.method])
        return draft._replace(values=values, start=resolution.start, changes=changes, passed=passed)


def _texts(batch: Batch, name: str) -> Texts:
    column = batch.passed.get(name)
    return column if isinstance(column, Texts) and name in COMMON else Texts([""])


class _Describer:
    """Names a scenario by its line and its swept values."""

    def __init__(self, scenarios: Scenarios, chunk: "Chunk | None", before: int) -> None:
        self._scenarios, self._chunk, self._before = scenarios, chunk, before

    def __call__(self, number: float) -> str:
        return self.place(number, None)

    def place(self, number: float, name: str | None) -> str:
        scenarios = self._scenarios
        row, index = divmod(int(number) - 1 - self._before, scenarios.grid_size)
        parts: list[str] = []
        for key in reversed(scenarios.swept):
            axis = scenarios.grid[key]
            index, at = divmod(index, axis.size)
            value = axis.labels[at] if isinstance(axis, TextAxis) else format_number(axis.value_at(Numbers(at))[0])
            parts.insert(0, f"{key} {value}")
        if self._chunk is not None:
            parts.insert(0, scenarios.supply.place(self._chunk, row, name))
        return f"{', '.join(parts)}: " if parts else ""
