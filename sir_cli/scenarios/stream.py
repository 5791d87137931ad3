"""Turns flags, and perhaps a table, into batches of scenarios. Every command's three rules live here."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError
from sir_cli.methods import METHODS, RK45, Method, method_named
from sir_cli.models.groups import GROUP, IN_GROUP
from sir_cli.parameters import COMMON, RANDOM, TRANSMISSION
from sir_cli.reporting import Silent
from sir_cli.results import is_boolean, is_result
from sir_cli.rows import MISSING, ONE, ZERO, Column, Header, Kind, first_true
from sir_cli.scenarios.ahead import AHEAD, LAST_DATA, check_ahead
from sir_cli.scenarios.batch import RUNS_BEFORE, Batch, GivenValues
from sir_cli.scenarios.draft import Draft, LenientDraft, Locate
from sir_cli.scenarios.draws import DRAW, DRAWS, Draws, drawn_text, first_runs, fresh_seed
from sir_cli.scenarios.flag_source import Source
from sir_cli.scenarios.flags import DrawnAxis, TextAxis, label, quantity_named
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.resolution import check_changes, complete
from sir_cli.scenarios.schedules import Change, merged
from sir_cli.scenarios.slips import warn_of_slips
from sir_cli.scenarios.sources import open_source
from sir_cli.scenarios.sweeps import Axis
from sir_cli.status import FAILED

if TYPE_CHECKING:
    from sir_cli.tables.chunks import Chunk

_FIRST_BATCH, _LARGEST_BATCH = 1024, 32_768  # the first rows come at once, and the later ones cheaply

_Parsed = TypeVar("_Parsed")


class Scenarios:
    def __init__(self, request: Request, inputs: Inputs, source: Source | None = None) -> None:
        inputs = inputs.seeded_for(request)
        self.request, self.inputs = request, inputs
        self.source = source or open_source(request, inputs)
        self.model, self.grid, self.columns = self.source.model, self.source.grid, self.source.columns
        self.gives = self.source.gives
        self.parameters = inputs.parameters(self.model)
        self._default_method = (self.parameters["method"].default if "method" in self.parameters else None) or RK45.name
        method = self._first_method()
        self.is_random = method.is_random
        self.draws = Draws(request, self.source, self.parameters, self.is_random)
        self._makes_draws = self.draws.count is not None and not inputs.chooses_values
        if self.draws.count is not None and self._makes_draws:
            self.grid[DRAW] = Axis(self.draws.count, lambda position: position + 1, [False])
        self.grid_size = math.prod(axis.size for axis in self.grid.values())
        self.swept = [name for name, axis in self.grid.items() if axis.size > 1]
        self._seed = Numbers(fresh_seed())
        self._check_flags_against(method)
        self.by_group = self._is_by_group()
        looks_ahead = self._looks_ahead()
        self.has_dates = bool(request.start) or (looks_ahead and self._starts_on_a_date())

    def _starts_on_a_date(self) -> bool:
        from sir_cli.scenarios.calendar import start_days

        return start_days(Texts([self.source.first_own_cell("start")])).any_given()

    def _looks_ahead(self) -> bool:
        is_known = self.parameters.get(AHEAD.name) is AHEAD
        if self.request.has_ahead_flag or (is_known and AHEAD.name in self.grid):
            check_ahead(self.parameters, self.grid, self.gives(LAST_DATA.name))
            if self.columns and AHEAD.name in self.columns.own:
                raise InputError("--ahead writes a column called ahead, and there is one already. Rename that.")
        return is_known and self.gives(AHEAD.name)

    @property
    def _adds_changes(self) -> bool:
        """Whether both a flag and a column give them, as they may for the rows of a fit."""
        return "at" in self.grid and self.columns is not None and "at" in self.columns.parameters

    def _is_by_group(self) -> bool:
        has_column = self.parameters.get(GROUP.name) is GROUP and self.gives(GROUP.name)
        if self.request.by_group and self.model.groups is None:
            raise InputError("--by-group needs groups. Add --groups FILE.")
        if self.request.by_group and GROUP.name in (
            *self.model.parameters,
            *(self.columns.own if self.columns else ()),
        ):
            raise InputError("--by-group writes a column called group, and there is one already. Rename that.")
        if has_column and not self.inputs.shows_groups:
            raise InputError("the rows are by group, and this command answers for everyone. Leave out --by-group.")
        return has_column or self.request.by_group

    def _first_method(self) -> Method:
        """A bad name is refused later, with its row."""
        axis = self.grid.get("method")
        word = axis.labels[0] if isinstance(axis, TextAxis) else self.source.first_cell("method")
        return METHODS.get((word or self._default_method).lower(), METHODS[COMMON["method"].default or ""])

    def _check_flags_against(self, method: Method) -> None:
        for name in ("runs", "risk"):
            if name in self.grid and not method.is_random:
                raise InputError(f"{label(name)} is for random runs. Add --method binomial or --method gillespie.")
        if method.takes_dt or "method" in self.swept or self.inputs.always_steps:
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
    def total(self) -> int | None:
        """The number of scenarios, if it is known beforehand."""
        return self.grid_size if self.columns is None else None

    @property
    def has_conditions(self) -> bool:
        """Whether a change that is known beforehand waits for one."""
        return any(
            mark in text.partition(":")[0]
            for whole in self.source.changes
            for text in IN_GROUP.sub("", whole).split(";")
            for mark in "<>"
        )

    def header(self) -> Header:
        """The columns that describe a scenario."""
        shown = [name for name in self.parameters if self.gives(name) or self._is_standard(name)]
        if "population" not in shown:
            shown.insert(shown.index("model"), "population")
        if self.request.start:
            shown.append("start")
        if self.draws.names:
            shown += ["seed"] if "seed" not in shown else []
        if self._makes_draws:
            shown += [DRAWS, DRAW]
        if self.by_group and GROUP.name not in shown:
            shown.append(GROUP.name)
        described: Header = {name: self._kind(name) for name in shown}
        if self.columns is None:
            return described
        carried = sorted(self.columns.carried, key=lambda name: name not in COMMON or is_result(name))
        own: Header = dict.fromkeys(self.columns.own, "exact")
        return own | described | {name: "boolean" if is_boolean(name) else "exact" for name in carried}

    def _kind(self, name: str) -> Kind:
        return "boolean" if name in self.parameters and self.parameters[name].switch else "exact"

    def _is_standard(self, name: str) -> bool:
        parameter = self.parameters[name]
        if name in (*RANDOM, "risk"):
            return self.is_random and (name == "seed" or parameter.default is not None)
        return not (parameter.spells or parameter.occasional)

    def scans(self, batch: Batch) -> Numbers | None:
        """A key that changes with each line of a grid."""
        if len(self.swept) + (self.columns is not None) < 2:
            return None
        return ((batch.number - 1) / self.grid[self.swept[-1]].size).floor()

    def given(self) -> Iterator[tuple[GivenValues, Numbers, "Describer"]]:
        """What the flags and cells say about stretches of scenarios, with their numbers."""
        done, size = 0, _FIRST_BATCH
        for chunk in self.source.chunks():
            in_table, describe = self.source.values_in(chunk), Describer(self, chunk, done)
            count, first = self.grid_size * (1 if chunk is None else chunk.size), 0
            while first < count:
                size = min(size, count - first, self._most_in_batch)
                given = in_table.take(Numbers.odometer(first, size, self.grid_size, count) if chunk else ZERO)
                self._add_flags(first, size, given)
                yield given, Numbers.count(done + first + 1, size), describe
                first, size = first + size, min(max(4 * size, _FIRST_BATCH), _LARGEST_BATCH)
            done += count

    def batches(self) -> Iterator[Batch]:
        for given, numbers, describe in self.given():
            self._draw(given, numbers, describe)
            for start, stop in self._alike(given, len(numbers)):
                part = given if stop - start == len(numbers) else given.take(Numbers.count(start, stop - start))
                batch = self.completed(part, Numbers.count(numbers[start], stop - start), describe)
                yield from self._in_groups(batch) if self.model.groups else [batch]

    def seed_of(self, given: GivenValues) -> Numbers:
        """A command without random runs only passes a table's seed through."""
        seed = given.numbers["seed"] if "seed" in given.numbers else given.text("seed").numbers()[0]
        return seed.fill(self._seed)

    def _draw(self, given: GivenValues, numbers: Numbers, describe: "Describer") -> None:
        seed = self.seed_of(given)
        self.draws.fill(given, len(numbers), seed, lambda row: describe(numbers[row]))
        if self.draws.names:
            given.numbers["seed"] = given.passed["seed"] = seed

    @property
    def _most_in_batch(self) -> int:
        """A row by group carries the whole state of its scenario."""
        rows_each = len(self.model.group_keys) if self.request.by_group else 1
        return self.model.most_runs // rows_each + 1

    def _in_groups(self, batch: Batch) -> Iterator[Batch]:
        """Stages may have made the model wider than was known."""
        from sir_cli.scenarios.shown_groups import with_group_rows

        for first in range(0, batch.size, step := batch.model.most_runs):
            part = batch if batch.size <= step else batch.take(Numbers.count(first, min(step, batch.size - first)))
            yield with_group_rows(part, self.gives(GROUP.name)) if self.by_group else part

    def _add_flags(self, first: int, size: int, given: GivenValues) -> None:
        if self.request.start:
            given.passed["start"] = Texts([self.request.start])
        stride = self.grid_size
        for name, axis in self.grid.items():
            stride //= axis.size
            index = Numbers.odometer(first, size, stride, axis.size) if axis.size > 1 else ZERO
            if isinstance(axis, TextAxis) and name == "at" and self._adds_changes:
                from sir_cli.scenarios.added_changes import with_added

                given.passed[name] = with_added(given.text(name), axis.labels[0])
            elif isinstance(axis, TextAxis):
                given.passed[name] = axis.labels.take(index)
            elif isinstance(axis, DrawnAxis):
                given.passed[drawn_text(name)] = Texts([axis.text])
                given.numbers[name], given.percentages[name] = MISSING, ZERO
            else:
                given.numbers[name], given.percentages[name] = axis.value_at(index), axis.percentages.take(index)

    def _text(self, given: GivenValues, name: str) -> Texts:
        """Empty also where the column is only passed through."""
        return given.text(name) if self.gives(name) else Texts([""])

    def _alike(self, given: GivenValues, size: int) -> Iterator[tuple[int, int]]:
        """The stretches of rows that the kernel can run as one job."""
        shaping = self.model.shaping.parameters if self.model.shaping else ()
        keys = [self._text(given, name).distinct()[1] for name in ("method", "of")]
        keys += [given.numbers.get(name, ONE).fill(1) for name in shaping]
        if self.gives("at"):
            texts, codes = self._text(given, "at").distinct()
            if len(texts) > 1:
                from sir_cli.scenarios.alike_changes import batch_keys

                keys.append(batch_keys(texts).take(codes))
        starts = sorted({int(start) for key in keys for start in key.run_starts()})
        return zip(starts, [*starts[1:], size], strict=True)

    def completed(self, given: GivenValues, number: Numbers, describe: "Describer", lenient: bool = False) -> Batch:
        """With `lenient`, a row that makes no scenario has the status `failed`, and is no error."""

        def locate(row: int, name: str | None) -> str:
            return describe.place(number[row], name)

        model = self.model
        (method,), _ = self._parsed(given, "method", self._method_named, locate)
        (of,), _ = self._parsed(given, "of", lambda word: quantity_named(word, model) if word else None, locate)
        if lenient:
            draft: Draft = LenientDraft(model, self.parameters, given, locate, Silent())
        else:
            draft = Draft(model, self.parameters, given, locate, self.request.reporter)
        if of and not model.census:
            draft.values["theta"] = draft.values["theta"].fill(1)
        start = complete(draft, method, self.inputs.always_steps)
        self._settle_runs(draft.values)
        for one in (AHEAD, LAST_DATA):
            if self.parameters.get(one.name) is one and one.name not in given.numbers:
                del draft.values[one.name]  # it may be the user's own column
        if self.is_random and self.draws.are_there:
            draft.values[RUNS_BEFORE] = first_runs(given, draft.values["runs"])
        warn_of_slips(draft, self.grid, self.columns is not None and self.columns.is_summary)
        changes = self._changes(given, draft, locate) if self.gives("at") else []
        if TRANSMISSION not in self.inputs.optional:
            delayed = draft.values.get("from_day", MISSING) > 0
            complaint = "from_day needs baseline_beta, the beta before that day."
            draft.refuse(delayed & draft.values.get("baseline_beta", MISSING).missing(), None, complaint)
        passed: dict[str, Column] = given.passed | {"model": Texts([model.name])}
        if "method" in self.parameters:
            passed["method"] = Texts([method.name])
        return Batch(
            len(number),
            draft.model,
            method,
            draft.values,
            start,
            changes,
            passed,
            draft.wild.where(FAILED, given.status),
            number,
            describe,
            of,
        )

    def _changes(self, given: GivenValues, draft: Draft, locate: Locate) -> list[Change]:
        from sir_cli.scenarios.calendar import start_days

        def place(row: int, name: str | None) -> str:
            return f"{locate(row, name)}--at: " if "at" in self.grid else locate(row, name)

        start = start_days(given.passed.get("start"))
        changes = self._bound(given, draft, start, place)
        check_changes(draft, changes)
        if self._adds_changes and isinstance(axis := self.grid["at"], TextAxis):
            from sir_cli.scenarios.added_changes import warn_if_overridden

            warn_if_overridden(axis.labels[0], changes, draft, start)
        return changes

    def _bound(self, given: GivenValues, draft: Draft, start: Numbers, place: Locate) -> list[Change]:
        from sir_cli.scenarios.alike_changes import AlikeChanges, have_one_form
        from sir_cli.scenarios.binding import bind
        from sir_cli.scenarios.change_syntax import parse_changes

        def bind_text(text: str) -> list[Change]:
            return bind(parse_changes(text), draft, start)

        labels, codes = self._text(given, "at").distinct()
        if len(labels) == 1 or not have_one_form(texts := list(labels)):
            return merged(*self._parsed(given, "at", bind_text, place))
        alike = AlikeChanges(texts, codes, draft, start)
        try:
            return alike.bound()
        except InputError:  # its message quotes the first row's numbers, so the text to blame is bound again alone
            code = alike.first_refused()
            row = first_true(codes.equals(code)) or 0
            self._parsed(given.take(Numbers([row])), "at", bind_text, lambda _, name: place(row, name))
            raise

    def _parsed(
        self, given: GivenValues, name: str, parse: Callable[[str], _Parsed], locate: Locate
    ) -> tuple[list[_Parsed], Numbers]:
        """Each different text of a parameter, parsed, and which of them each row has."""
        texts, codes = self._text(given, name).distinct()
        parsed = []
        for code, text in enumerate(texts):
            try:
                parsed.append(parse(text))
            except InputError as error:
                raise InputError(f"{locate(first_true(codes.equals(code)) or 0, name)}{error}") from None
        return parsed, codes

    def _method_named(self, word: str) -> Method:
        method = method_named(word or self._default_method)
        if method.is_random != self.is_random:
            raise InputError("random and deterministic methods write different columns. Run them apart.")
        return method

    def _settle_runs(self, values: dict[str, Numbers]) -> None:
        if self.is_random and "seed" in values:
            values["seed"] = values["seed"].fill(self._seed)
        if self.gives("run"):
            values["runs"] = values["run"].missing().where(values["runs"], 1)
        else:
            values.pop("run", None)  # it may be the user's own column


class Describer:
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
            assert not isinstance(axis, DrawnAxis)  # which has one entry
            value = axis.labels[at] if isinstance(axis, TextAxis) else format_number(axis.value_at(Numbers(at))[0])
            parts.insert(0, f"{key} {value}")
        if self._chunk is not None:
            parts.insert(0, scenarios.source.place(self._chunk, row, name))
        return f"{', '.join(parts)}: " if parts else ""
