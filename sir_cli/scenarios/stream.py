"""Turns flags, and perhaps a table, into batches of scenarios. Every command's three rules start here."""

import os
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, OutOfTurn, Silent, quoted, suggest
from sir_cli.methods import EULER, SDE, Method, find_method
from sir_cli.models.groups import GROUP
from sir_cli.parameters import COMMON, RANDOM
from sir_cli.results import is_boolean, is_result
from sir_cli.rows import ONE, ZERO, Header, Kind, first_true, runs_of
from sir_cli.scenarios.ahead import AHEAD, LAST_DATA, check_ahead
from sir_cli.scenarios.batch import Batch, GivenValues
from sir_cli.scenarios.completion import Completer
from sir_cli.scenarios.draws.sampling import DRAW, DRAWS, Draws
from sir_cli.scenarios.model_choice import choose_model
from sir_cli.scenarios.request import Inputs, Request, default_method
from sir_cli.scenarios.sources.flags import TextAxis, label
from sir_cli.scenarios.sources.source import Describer, Source, add_flags, lacking, missing_error
from sir_cli.scenarios.sources.sweeps import Axis
from sir_cli.status import has_answer

if TYPE_CHECKING:
    from sir_cli.models.groups.table import Groups
    from sir_cli.tables.read.table import Table

_FIRST_BATCH, _LARGEST_BATCH = 1024, 32_768  # the first rows come at once, and the later ones cheaply

_Alike = tuple[GivenValues, Numbers, Describer]  # scenarios that can be one batch, with their numbers


class Scenarios:
    def __init__(self, request: Request, inputs: Inputs, source: Source | None = None) -> None:
        inputs = inputs.seeded_for(request)
        self.request, self.inputs = request, inputs
        self.source = source or open_source(request, inputs)
        self.model, self.grid, self.columns = self.source.model, self.source.grid, self.source.columns
        self.gives = self.source.gives
        self.parameters = inputs.parameters(self.model)
        method = self._first_method()
        self.is_random = method.is_random
        self.draws = Draws(request, self.source, self.parameters, self.is_random)
        self._draws_in_grid = None if inputs.chooses_values else self.draws.count
        if self._draws_in_grid is not None:
            self.grid[DRAW] = Axis(self._draws_in_grid, lambda position: position + 1, [False])
        self.grid_size, self.swept = self.grid.size, self.grid.swept
        self._completer = Completer(self.source, inputs, self.parameters, self.draws, self.is_random)
        self._check_flags_against(method)
        self.by_group = self._is_by_group()
        self.looks_ahead = self._looks_ahead()
        self.has_dates = bool(request.start) or (self.looks_ahead and self._starts_on_a_date())

    def _starts_on_a_date(self) -> bool:
        from sir_cli.scenarios.calendar import start_days

        start = self.source.first_own_cell("start")
        is_date = start_days(Texts([start])).any_given()
        is_number = Texts([start]).numbers()[0].any_given()  # as a fit of plain days writes it
        if start and not (is_date or is_number) and self.columns is not None and "start" in self.columns.carried:
            self.request.reporter.warn(
                f"the start {quoted(start)} is not a date like 2024-03-16, so the rows have no dates. Give --start."
            )
        return is_date

    def _looks_ahead(self) -> bool:
        is_known = self.parameters.get(AHEAD.name) is AHEAD
        if self.request.has_ahead_flag or (is_known and AHEAD.name in self.grid):
            check_ahead(self.parameters, self.grid, self.gives(LAST_DATA.name))
            if self.source.has_own_column(AHEAD.name):
                raise InputError("--ahead writes a column called ahead, and there is one already. Rename that.")
        return is_known and self.gives(AHEAD.name)

    def _is_by_group(self) -> bool:
        if self.request.by_group and self.model.groups is None:
            raise InputError("--by-group needs groups. Add --groups FILE.")
        if self.request.by_group and (GROUP.name in self.model.parameters or self.source.has_own_column(GROUP.name)):
            raise InputError("--by-group writes a column called group, and there is one already. Rename that.")
        has_column = self.parameters.get(GROUP.name) is GROUP and self.gives(GROUP.name)
        if has_column and not self.inputs.shows_groups:
            raise InputError("the rows are by group, and this command answers for everyone. Leave out --by-group.")
        return has_column or self.request.by_group

    def _first_method(self) -> Method:
        """A bad name is refused later, with its row."""
        axis = self.grid.get("method")
        word = axis.labels[0] if isinstance(axis, TextAxis) else self.source.first_cell("method")
        return find_method(word or default_method(self.parameters)) or EULER

    def _check_flags_against(self, method: Method) -> None:
        for name in ("runs", "risk"):
            if name in self.grid and not method.is_random:
                raise InputError(f"{label(name)} is for random runs. Add --method binomial, gillespie or sde.")
        for strength in self.model.noises.values():
            if strength in self.grid and method.kernel is not SDE.kernel and "method" not in self.swept:
                raise InputError(f"{label(strength)} needs --method sde.")
        past = self.source.fitted.method_in_the_past(method) if self.source.fitted else method
        if method.takes_dt or past.takes_dt or "method" in self.swept or self.inputs.always_steps:
            return
        for name in ("dt", "whole_steps"):
            if name in self.grid:
                self.request.reporter.warn(
                    f"{method.name} chooses its own steps, so {label(name)} has no effect. --every spaces the rows."
                )

    @property
    def is_single(self) -> bool:
        return self.columns is None and self.grid_size == 1

    @property
    def has_runs(self) -> bool:
        """Whether the random runs are numbered."""
        return self.is_random and (self.gives("runs") or self.gives("run"))

    @property
    def total(self) -> int | None:
        """The number of scenarios, if it is known beforehand."""
        return self.grid_size if self.columns is None else None

    @property
    def has_conditions(self) -> bool:
        """Whether a change that is known beforehand waits for one."""
        if not any(self.source.changes):
            return False
        from sir_cli.scenarios.changes.syntax import has_condition

        return any(map(has_condition, self.source.changes))

    def header(self) -> Header:
        """The columns that describe a scenario."""
        described: Header = {name: self._kind(name) for name in self._shown()}
        if self.columns is None:
            return described
        carried = sorted(self.columns.carried, key=lambda name: name not in COMMON or is_result(name))
        own: Header = dict.fromkeys(self.columns.own, "exact")
        return own | described | {name: "boolean" if is_boolean(name) else "exact" for name in carried}

    def _shown(self) -> list[str]:
        """A name that comes twice keeps its first place."""
        shown = [name for name in self.parameters if self.gives(name) or self._is_standard(name)]
        if "population" not in shown:
            shown.insert(shown.index("model"), "population")
        if self.request.start:
            shown.append("start")
        if self.draws.names:
            shown.append("seed")
        if self._draws_in_grid is not None:
            shown += [DRAWS, DRAW]
        if self.by_group:
            shown.append(GROUP.name)
        return shown

    def _kind(self, name: str) -> Kind:
        return "boolean" if name in self.parameters and self.parameters[name].switch else "exact"

    def _is_standard(self, name: str) -> bool:
        parameter = self.parameters[name]
        if name in (*RANDOM, "risk"):
            return self.is_random and (name == "seed" or parameter.default is not None)
        return not (parameter.spells or parameter.occasional)

    def scans(self, batch: Batch) -> Numbers | None:
        """A key that changes with each line of a grid."""
        if len(self.grid.dimensions) + (self.columns is not None) < 2:
            return None
        return ((batch.number - 1) / self.grid.dimensions[-1]).floor()

    def given(self) -> Iterator[tuple[GivenValues, Numbers, Describer]]:
        """What the flags and cells say about stretches of scenarios, with their numbers."""
        done, size = 0, _FIRST_BATCH
        for chunk in self.source.chunks():
            in_table, describe = self.source.values_in(chunk), Describer(self.source, chunk, done)
            count, first = self.grid_size * (1 if chunk is None else chunk.size), 0
            while first < count:
                size = min(size, count - first, self._most_in_batch)
                given = in_table.take(Numbers.odometer(first, size, self.grid_size, count) if chunk else ZERO)
                if self.request.start:
                    given.passed["start"] = Texts([self.request.start])
                add_flags(self.source, first, size, given)
                yield given, Numbers.count(done + first + 1, size), describe
                first, size = first + size, min(max(4 * size, _FIRST_BATCH), _LARGEST_BATCH)
            done += count

    def batches(self) -> Iterator[Batch]:
        """In the order of their scenarios, so they are short where unlike ones alternate."""
        for batches in self.interleaved():
            if len(batches) == 1:
                yield batches[0]
                continue
            stretches = [
                (batch.number[start], start, stop, batch)
                for batch in batches
                for start, stop in runs_of(batch.number - _rank(batch.number), batch.size)
            ]
            for _, start, stop, batch in sorted(stretches):
                yield batch.take(Numbers.count(start, stop - start))

    def interleaved(self) -> Iterator[list[Batch]]:
        """For each stretch of scenarios, the batches that hold them. Each has its own in order, but with gaps."""
        for kinds in self.drawn():
            yield from self._completed_in_turn(kinds)

    def _completed_in_turn(self, kinds: list[_Alike]) -> Iterator[list[Batch]]:
        """A stretch is halved until any row that draws a message has its turn, after the rows before it."""
        if len(kinds) == 1:
            yield from ([part] for part in self._parts(kinds[0]))
            return
        try:
            with self.request.reporter.ahead_of_turn():
                parts = [part for kind in kinds for part in self._parts(kind)]
        except OutOfTurn:
            for half in _halves(kinds):
                yield from self._completed_in_turn(half)
        else:
            yield parts

    def _parts(self, kind: _Alike) -> Iterable[Batch]:
        batch = self.completed(*kind)
        return self._in_groups(batch) if self.model.groups else [batch]

    def drawn(self) -> Iterator[list[_Alike]]:
        """As `given`, but with the values drawn, and each stretch sorted into parts that can be one batch."""
        for given, numbers, describe in self.given():
            self.draws.fill(given, numbers, describe)
            for kinds in _overlapping(self._alike(given, len(numbers))):
                yield [
                    (given if len(rows) == len(numbers) else given.take(rows), numbers.take(rows), describe)
                    for rows in kinds
                ]

    @property
    def _most_in_batch(self) -> int:
        """A row by group carries the whole state of its scenario."""
        rows_each = len(self.model.group_keys) if self.request.by_group else 1
        return self.model.most_runs // rows_each + 1

    def _in_groups(self, batch: Batch) -> Iterator[Batch]:
        """Stages may have made the model wider than was known."""

        for first in range(0, batch.size, step := batch.model.most_runs):
            part = batch if batch.size <= step else batch.take(Numbers.count(first, min(step, batch.size - first)))
            yield _with_group_rows(part, self.gives(GROUP.name)) if self.by_group else part

    def _alike(self, given: GivenValues, size: int) -> list[Numbers]:
        """The rows of each kind that the kernel can run as one job, in the order of their first ones."""
        shaping = self.model.shaping.parameters if self.model.shaping else ()
        keys = [self.source.text_in(given, name).distinct()[1] for name in ("method", "of")]
        keys += [given.numbers.get(name, ONE).fill(1) for name in shaping]
        if self.is_random:
            runs = has_answer(given.status).where(given.numbers.get("runs", ONE).fill(0), 1)
            counts = list(runs.take(runs.run_starts()))
            if len(set(counts)) < len(counts):  # otherwise a batch has its equal counts together already
                keys.append(runs)
        if self.gives("at"):
            texts, codes = given.text("at").distinct()
            if len(texts) > 1:
                from sir_cli.scenarios.changes.row_changes import batch_keys

                keys.append(batch_keys(map(self.model.with_own_changes, texts)).take(codes))
        keys = [key for key in keys if len(key.run_starts()) > 1]
        starts = sorted({0, *(int(start) for key in keys for start in key.run_starts())})
        kinds: dict[tuple[float, ...], list[Numbers]] = {}
        for start, stop in zip(starts, [*starts[1:], size], strict=True):
            kinds.setdefault(tuple(key[start] for key in keys), []).append(Numbers.count(start, stop - start))
        return list(map(Numbers.join, kinds.values()))

    def completed(self, given: GivenValues, number: Numbers, describe: Describer, lenient: bool = False) -> Batch:
        """With `lenient`, a row that makes no scenario has the status `failed`, and is no error."""
        return self._completer.batch(given, number, describe, self.request.reporter, lenient)


def _overlapping(kinds: list[Numbers]) -> list[list[Numbers]]:
    """Gathers the kinds whose rows lie between each other's."""
    gathered: list[list[Numbers]] = []
    last = -1.0
    for rows in kinds:
        if rows[0] > last:
            gathered.append([])
        gathered[-1].append(rows)
        last = max(last, rows.max())
    return gathered


def _halves(kinds: list[_Alike]) -> tuple[list[_Alike], list[_Alike]]:
    """The earlier scenarios, and the later ones."""
    middle = (min(numbers[0] for _, numbers, _ in kinds) + max(numbers.max() for _, numbers, _ in kinds)) / 2
    halves: tuple[list[_Alike], list[_Alike]] = [], []
    for given, numbers, describe in kinds:
        cut = bisect_right(numbers, middle)
        for half, rows in zip(halves, (Numbers.count(0, cut), Numbers.count(cut, len(numbers) - cut)), strict=True):
            if len(rows):
                half.append((given.take(rows), numbers.take(rows), describe))
    return halves


def _rank(numbers: Numbers) -> Numbers:
    """How many different numbers come before each, where they rise."""
    stretches = enumerate(runs_of(numbers, len(numbers)))
    return Numbers([float(rank) for rank, (start, stop) in stretches for _ in range(start, stop)])


def open_source(request: Request, inputs: Inputs) -> Source:
    return source_of(find_table(request, inputs), request, inputs)


def find_table(request: Request, inputs: Inputs) -> "Table | None":
    """Stdin is touched only when it is named, or when nothing else could give a required parameter."""
    if request.table is not None:
        return request.table
    unheard = request._replace(reporter=Silent())  # a table may yet name another model
    missing = [] if request.path else lacking(request, inputs, choose_model(unheard, inputs))
    if request.path is None and not missing:
        return None
    from sir_cli.tables.read.table import EmptyTableError, open_table

    if request.path is not None:
        return open_table(request.path, request.reading, request.reporter.warn)
    if request.may_read_stdin and _is_piped():
        with suppress(EmptyTableError):
            return open_table("-", request.reading, request.reporter.warn)
    Source(request, inputs)  # a bad flag is the more likely mistake, so it is reported first
    raise missing_error(missing, request, inputs)


def _is_piped() -> bool:
    try:
        os.fstat(0)
    except OSError:
        return False
    return not os.isatty(0)


def source_of(table: "Table | None", request: Request, inputs: Inputs) -> Source:
    if table is None:
        return Source(request, inputs)
    from sir_cli.scenarios.sources.table_source import TableSource

    return TableSource(table, request, inputs)


def _with_group_rows(batch: Batch, are_given: bool) -> Batch:
    """Unless the rows name their groups, each is repeated for every group."""
    assert batch.model.groups is not None
    labels = batch.model.groups.labels
    if are_given:
        group = _groups_named(batch, batch.model.groups)
    else:
        size = batch.size * len(labels)
        group = Numbers.odometer(0, size, 1, len(labels))
        batch = batch.take(Numbers.odometer(0, size, len(labels), batch.size))
    return batch._replace(group=group, passed=batch.passed | {GROUP.name: Texts(labels).take(group)})


def _groups_named(batch: Batch, groups: "Groups") -> Numbers:
    column = batch.passed[GROUP.name]
    assert isinstance(column, Texts)
    words, codes = column.distinct()
    positions = []
    for code, word in enumerate(words):
        if (name := groups.label_in(word)) is None:
            place = batch.label(first_true(codes.equals(code)) or 0)
            raise InputError(f"{place}there is no group {quoted(word)}. {suggest(word, groups.labels)}")
        positions.append(float(groups.labels.index(name)))
    return Numbers(positions).take(codes)
