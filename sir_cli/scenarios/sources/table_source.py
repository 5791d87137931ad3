"""Scenarios that come from the rows of a table, under the flags."""

import re
from collections.abc import Iterator

from sir_cli.errors import InputError, printable, quoted
from sir_cli.methods import find_method, method_named
from sir_cli.models.add_ons import defaults_in_rows
from sir_cli.models.groups import FILES, GROUPS
from sir_cli.models.library import load_model
from sir_cli.models.model import Model
from sir_cli.notation import is_percentage, name_key, parse_number
from sir_cli.parameters import COMMON, TRANSMISSION
from sir_cli.results import DATA_END
from sir_cli.rows import ZERO, all_true, first_true
from sir_cli.scenarios.batch import GivenValues
from sir_cli.scenarios.draft import disagree
from sir_cli.scenarios.request import Incoming, Inputs, Request
from sir_cli.scenarios.sources.cells import distribution_rows, numbers_in, read_rows, texts_in
from sir_cli.scenarios.sources.columns import (
    ColumnUses,
    changes_population,
    drop_beaten_parameters,
    drop_results_of,
    has_loss,
    parameter_named,
)
from sir_cli.scenarios.sources.fitted_row import FittedRow, has_today
from sir_cli.scenarios.sources.flags import TextAxis
from sir_cli.scenarios.sources.saved_titles import restore_titles
from sir_cli.scenarios.sources.source import Source, lacking, missing_error
from sir_cli.status import has_answer
from sir_cli.tables.cells.numerals import MISSING_WORDS
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_MOST_FOOTER_ROWS = 5
_FOOTER = r"(?is)(grand )?totals?|sum|(sources?|notes?|footnotes?|data|(last )?updated|n\.?b\.?) ?:.*|[*†©].+"


class TableSource(Source):
    columns: ColumnUses

    def __init__(self, table: Table, request: Request, inputs: Inputs) -> None:
        self._table, self._request = table, request
        self._model_column = next(iter(self._titled("model")), None)
        self._incoming = self._first_text([] if self._model_column is None else [self._model_column])
        self._check_model(inputs)
        restore_titles(table, request, _loaded(self._incoming or "sir"))
        self._first_files = {one.name: self._first_text(self._titled(one.name)[:1]) for one in FILES}
        groups, contacts, moves = self._first_files.values()
        is_dated = has_today(table, request, _loaded(request.last("model") or self._incoming))
        incoming = Incoming(
            model=self._incoming,
            changes=self._first_changes(),
            titles=table.titles,
            with_gaps=self._titles_with_gaps() if groups or request.last(GROUPS.name) else (),
            groups=groups,
            contacts=contacts,
            moves=moves,
            is_fitted=is_dated or has_loss(table),
            has_today=is_dated,
        )
        super().__init__(request, inputs, incoming)
        if incoming.is_fitted:
            self.fitted = FittedRow(table, request, inputs, incoming, self.model, self.grid)
        self._parameters = inputs.parameters(self.model)
        earlier = _loaded(self._incoming)
        self.columns = ColumnUses(table, self._parameters, self.model, earlier, self.grid, request.reporter)
        self._old_population = self._replaced_population()
        if "method" in self.grid:
            self.replaced_method = self._first_text(self._titled("method")[:1])
        self._yield_to_flags(incoming.is_fitted)
        if missing := lacking(request, inputs, self.model, self.columns.parameters):
            raise missing_error(missing, request, inputs, table.name)
        self._warn_of_foreign_beta(earlier, incoming)
        self._warn_of_foreign_theta()
        self._warn_of_quantiles(incoming.has_today)

    def _warn_of_quantiles(self, is_fitted: bool) -> None:
        header = self._table.header
        if self.columns.is_summary and "quantile" in header and ("unanswered" in header or is_fitted):
            self._request.reporter.warn(
                "the rows are quantiles of draws, taken column by column, so these results are no quantiles. Pipe the "
                "draws, and give --quantiles to the last command."
            )

    def _titled(self, name: str) -> list[int]:
        return [position for position, title in enumerate(self._table.titles) if parameter_named(title, [name])]

    def _first_text(self, positions: list[int]) -> str | None:
        first = self._table.first_chunk()
        return texts_in(self._table, first, positions)[0] if first and positions else None

    def _titles_with_gaps(self) -> list[str]:
        first = self._table.first_chunk()
        return [
            title
            for title, cells in zip(self._table.titles, first.columns if first else (), strict=False)
            if any(cell.strip().lower() in MISSING_WORDS for cell in cells.distinct()[0])
        ]

    def _first_changes(self) -> list[str]:
        """The columns are settled before the first row is written, so the names in changes must show here."""
        first, positions = self._table.first_chunk(), self._titled("at")
        if not (first and positions):
            return []
        from sir_cli.scenarios.changes.row_changes import one_of_each_form

        return one_of_each_form(texts_in(self._table, first, positions).distinct()[0])

    def _check_model(self, inputs: Inputs) -> None:
        """Names the cell, if the model that is wrong comes from one."""
        first = self._table.first_chunk()
        if first and self._incoming and not self._request.last("model"):
            try:
                load_model(inputs.choose_model(self._incoming))
            except InputError as error:
                raise InputError(f"{self._table.place(first, 0, self._model_column)}: {error}") from None

    def _replaced_population(self) -> int | None:
        """The column of an earlier command's population, if the flags give another."""
        if self.columns.is_summary and changes_population(self.grid, self._parameters, self.model):
            return next(iter(self.columns.parameters.get("population", [])), None)
        return None

    def _yield_to_flags(self, keeps_changes: bool) -> None:
        flagged = list(self.grid)
        if self._incoming and self._incoming != self.model.name:
            flagged.append("model")
        if self.model.groups and GROUPS.name in flagged and self.columns.is_summary:  # its columns beat the row's
            flagged += [name for name in self.model.groups.table.values if name in self._parameters]
        beating = [name for name in flagged if not (keeps_changes and name == "at")]
        drop_beaten_parameters(self.columns, beating, self._parameters, self.model)
        drop_results_of(self.columns, {self._parameters[name].quantity for name in flagged}, self.model)

    def _warn_of_foreign_beta(self, earlier: Model | None, incoming: Incoming) -> None:
        if self._incoming is None and self.columns.is_summary and not self._request.last("model"):
            earlier = load_model("sir")  # a row that names no model is of the default one
        spellings = {name for name in self.columns.parameters if self._parameters[name].quantity == TRANSMISSION}
        if earlier is None or not spellings - {"r0", "mass_action_beta"}:
            return
        if (self.model.groups and self.columns.is_summary) or incoming.contacts:
            from sir_cli.scenarios.groups.loading import contacts_have_changed

            if contacts_have_changed(self.model, self._request, incoming):
                self._request.reporter.warn(
                    "beta comes from a row with other contacts, and means something else here: it is per contact with "
                    "a matrix, and per day without. So R0 is no longer the row's. Give --r0 or --beta to replace it."
                )
                return
        if earlier.name == self.model.name:
            return
        from sir_cli.models.reproduction import betas_differ_in_meaning

        if betas_differ_in_meaning(earlier, self.model):
            self._request.reporter.warn(
                f"beta comes from a row of {earlier.title}, and means something else in {self.model.title}, as a "
                "chance per contact differs from a daily rate. Give --beta or --r0 to replace it."
            )

    def _warn_of_foreign_theta(self) -> None:
        first, thetas = self._table.first_chunk(), self.columns.parameters.get("theta")
        if not (first and thetas and self.columns.is_summary and "of" in self.grid) or self.model.census:
            return
        counted, positions = self._request.last("of") or "", self._titled("of")
        earlier = texts_in(self._table, first, positions).distinct()[0] if positions else [""]
        others = [name for name in earlier if name_key(name) != name_key(counted)]
        is_default = bool(positions) and all_true(self._table.numbers(first, thetas[0]).equals(1))
        if others and not is_default:
            self._request.reporter.warn(
                f"theta comes from a row where it is a share of {printable(others[0]) or 'the infected'}, and here it "
                f"multiplies {printable(counted)}. Give --theta to replace it."
            )

    def chunks(self) -> Iterator[Chunk | None]:
        return self._table.chunks()

    def values_in(self, chunk: Chunk | None) -> GivenValues:
        assert chunk is not None
        self._refuse_second_model(chunk)
        self._refuse_other_groups(chunk)
        self._refuse_second_fitted_method(chunk)
        self._warn_of_footer(chunk)
        given = read_rows(self._table, chunk, self.columns, self._parameters, self._request)
        self._refuse_late_gaps(chunk, given)
        if self._table.hides_formats:
            self._warn_of_hidden_formats(chunk, given)
        if self._old_population is not None:
            self._restore_default_shares(chunk, self._old_population, given)
        return given._replace(fitted=self.fitted.values_in(chunk)) if self.fitted else given

    def _warn_of_footer(self, chunk: Chunk) -> None:
        for row in range(max(chunk.size - _MOST_FOOTER_ROWS, 0), chunk.size):
            if re.fullmatch(_FOOTER, words := chunk.columns[0][row].strip()):
                place = self._table.place(chunk, row)
                self._request.reporter.warn(f"{place}: the row {quoted(words)} is run as a scenario like the others.")

    def _refuse_late_gaps(self, chunk: Chunk, given: GivenValues) -> None:
        """The first rows settle whether a column of the groups is kept."""
        for name in self.model.groups.table.overridden if self.model.groups else ():
            is_empty = given.lacks(name, self._parameters) & has_answer(given.status)
            is_read = any(self._parameters[one].quantity == name for one in given.numbers)
            if is_read and (row := first_true(is_empty)) is not None:
                raise InputError(
                    f"{self.place(chunk, row, name)}: the cell is empty. To take {name} from the table of groups, put "
                    "one such row at the top."
                )

    def _warn_of_hidden_formats(self, chunk: Chunk, given: GivenValues) -> None:
        """The reader of .xls and .xlsb shows neither percentages nor errors."""
        for name, values in given.numbers.items():
            is_share = (values > 0) & (values < 1) & ~given.percentages[name]
            if self._parameters[name].people and (row := first_true(is_share)) is not None:
                doubt = "this is read as less than one person, as the file does not show whether it is a percentage"
            elif (row := first_true(values.missing())) is not None:
                doubt = "the default is used, as the file does not show whether the cell is empty or holds an error"
            else:
                continue
            self._request.reporter.warn(f"{self.place(chunk, row, name)}: {doubt}. Save it as .xlsx or CSV.")

    def _refuse_second_model(self, chunk: Chunk) -> None:
        if self._model_column is None or self._request.last("model"):
            return
        names, codes = texts_in(self._table, chunk, [self._model_column]).distinct()
        for code, name in enumerate(names):
            if not _name_one_model(name or "sir", self._incoming or "sir"):
                place = self._table.place(chunk, first_true(codes.equals(code)) or 0, self._model_column)
                raise InputError(f"{place}: {quoted(name)} is a second model. Run each model's rows apart.")

    def _refuse_second_fitted_method(self, chunk: Chunk) -> None:
        """A random --method follows the fitted days with the rows' own."""
        axis, fitted = self.grid.get("method"), find_method(self.replaced_method or "")
        is_random = isinstance(axis, TextAxis) and method_named(axis.labels[0]).is_random
        if not (is_random and fitted and (self.gives(DATA_END) or (self.fitted and self.fitted.has_today))):
            return
        positions = self._titled("method")[:1]
        names, codes = texts_in(self._table, chunk, positions).distinct()
        for code, name in enumerate(names):
            if (find_method(name) or fitted).in_the_past != fitted.in_the_past:
                place = self._table.place(chunk, first_true(codes.equals(code)) or 0, positions[0])
                raise InputError(f"{place}: {quoted(name)} differs from the first row. Run these rows apart.")

    def _refuse_other_groups(self, chunk: Chunk) -> None:
        for name in self._first_files if self.model.groups else ():
            if (positions := self.columns.parameters.get(name)) and self._parameters[name] in FILES:
                files, codes = texts_in(self._table, chunk, positions).distinct()
                for code, file in enumerate(files):
                    if file != self._first_files[name]:
                        place = self._table.place(chunk, first_true(codes.equals(code)) or 0, positions[0])
                        raise InputError(f"{place}: {quoted(file)} differs from the first row. Run these rows apart.")

    def _restore_default_shares(self, chunk: Chunk, population_column: int, given: GivenValues) -> None:
        """A row holds a default such as 1% as people. Under a new population it must be a share again."""
        population, _ = numbers_in(self._table, chunk, population_column, COMMON["population"])
        for name, people in given.numbers.items():
            parameter = self._parameters[name]
            default = defaults_in_rows(self.model).get(name, parameter.default)
            if parameter.people and default and is_percentage(default):
                share = parse_number(default)
                is_default = ~disagree(people, share * population) & ~(people + population).missing()
                given.numbers[name] = is_default.where(share, people)
                given.percentages[name] = given.percentages.get(name, ZERO) | is_default

    def first_cell(self, name: str) -> str | None:
        return self._first_text(self.columns.parameters.get(name, []))

    def first_own_cell(self, name: str) -> str:
        position = (self.columns.own | self.columns.carried).get(name)
        return self._first_text([] if position is None else [position]) or ""

    def drawn_columns(self) -> list[str]:
        first = self._table.first_chunk()
        numeric = {name: at for name, at in self.columns.parameters.items() if not self._parameters[name].text}
        return [name for name, at in numeric.items() if first and len(distribution_rows(first.columns[at[0]]))]

    def place(self, chunk: Chunk, row: int, name: str | None) -> str:
        for spelling, positions in self.columns.parameters.items():
            if name in (spelling, self._parameters[spelling].quantity):
                return self._table.place(chunk, row, positions[0])
        return self._table.place(chunk, row)


def _name_one_model(name: str, other: str) -> bool:
    """A built-in model's name may be in any case."""
    if name == other:
        return True
    model, other_model = _loaded(name), _loaded(other)
    return model is not None and other_model is not None and model.name == other_model.name


def _loaded(name: str | None) -> Model | None:
    """None also for a file that is gone, which matters only if its model is to be run."""
    try:
        return load_model(name) if name else None
    except InputError:
        return None
