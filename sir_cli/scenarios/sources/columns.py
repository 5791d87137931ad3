"""Decides what each column of an incoming table is, and drops those that no longer hold under the flags."""

import math
import os
from collections.abc import Collection, Mapping
from contextlib import suppress

from sir_cli import status
from sir_cli.errors import InputError, Reporter, closest, printable, quoted
from sir_cli.models.add_ons import add_ons_for, name_with
from sir_cli.models.add_ons.births import BIRTHS
from sir_cli.models.groups import AGEING, FILES, GROUP, GROUPS, split_group
from sir_cli.models.model import Model
from sir_cli.models.start import EXPOSED, start_parameters, sums_the_population
from sir_cli.notation import find_name, is_distribution, name_key, parse_number
from sir_cli.parameters import COMMON, HEADCOUNTS, LATENT_PERIOD, ONSET, SYMBOLS, TRANSMISSION, Parameter
from sir_cli.results import LOSS_NAMES, OBJECTIVE, Basis, equilibrium_columns, interval_names, is_result, result_named
from sir_cli.scenarios.ahead import AHEAD, LAST_DATA, OTHER_ENDS
from sir_cli.tables.cells.numerals import MISSING_WORDS, looks_like_number
from sir_cli.tables.read.table import Table

_SYMBOL_KEYS = {name_key(symbol): name for symbol, name in SYMBOLS.items()}
_LIKENESS = 0.75  # of a title to a parameter, from which it is taken for a slip
_SHORTEST_SLIP, _SHORTEST_MEANT = 3, 4  # shorter words resemble each other by chance

_FILE_NAMES = [one.name for one in FILES]
_BEDS = {"of", "theta", "beds"}
_BYSTANDERS = {*_BEDS, "risk", "tolerance", "target"}  # these leave the epidemic itself as it was
_DERIVED = ("r0", "mass_action_beta", "susceptible")  # spellings whose value depends on other parameters


class ColumnUses:
    """The position of each column that is kept, by its use."""

    def __init__(
        self,
        table: Table,
        parameters: Mapping[str, Parameter],
        model: Model,
        earlier: Model | None,
        flagged: Collection[str],
        reporter: Reporter,
    ) -> None:
        """`earlier` is the model that the table names, if that can be loaded."""
        self.parameters: dict[str, list[int]] = {}  # several columns for one parameter must agree
        self.own: dict[str, int] = {}  # the user's columns, passed through untouched
        self.carried: dict[str, int] = {}  # parameters and results of the command before
        self.status = _status_column(table)
        self.model_results = {*model.own_results, *(earlier.own_results if earlier else ())}
        if self.status is not None and table.header[self.status - 1] == OBJECTIVE:  # a user's own would stand first
            self.model_results.add(OBJECTIVE)
        self.model_results.update(equilibrium_columns(table.header, (earlier or model).columns))
        self._table, self._known, self._model, self._reporter = table, parameters, model, reporter
        self._earlier_starts = start_parameters(earlier).keys() - earlier.parameters.keys() if earlier else set()
        self._same_model = earlier is not None and earlier.name == model.name
        self._flagged = flagged
        _refuse_ambiguous_r0(table)
        for position in range(len(table.header)):
            if position != self.status:
                self._sort(position)
        self._warn_of_slips()
        self._warn_of_unused_ahead()

    @property
    def is_summary(self) -> bool:
        """Whether an earlier command wrote the table."""
        return self.status is not None

    def _first_cell(self, position: int) -> str:
        return _first_cell(self._table, position)

    def _sort(self, position: int) -> None:
        name, title = self._table.header[position], self._table.titles[position]
        if parameter := self._parameter_in(position):
            self.parameters.setdefault(parameter, []).append(position)
        elif self._is_unused_start(title):
            self._warn_of_unused_start(position)
            if not self.is_summary:
                self.own[name] = position
        elif self.is_summary and (name in COMMON or is_result(name) or name in self.model_results):
            self.carried[name] = position
        elif name == "status":
            self.own["input_status"] = position
        elif title or self._holds_anything(position):
            self.own[name] = position
            if name_key(title) in (EXPOSED.name, "e0") and looks_like_number(self._first_cell(position)):
                self._warn_of_unused_start(position)

    def _parameter_in(self, position: int) -> str | None:
        title = self._table.titles[position]
        name = parameter_named(title, self._known) or aliased(title, self._known)
        return None if name is None or self._is_someones_label(name, self._first_cell(position)) else name

    def _is_someones_label(self, name: str, cell: str) -> bool:
        """Some parameters' names are everyday words, so such a column must also look the part."""
        if name == "doubling_time":  # which is a result too, and so counts only where nothing else gives beta
            others = {other for other, p in self._known.items() if p.quantity == TRANSMISSION} - {name}
            in_table = any(parameter_named(title, others) for title in self._table.titles)
            return in_table or not others.isdisjoint(self._flagged)
        if self._known[name] is LATENT_PERIOD:
            return self._is_note_on_sigma(cell)
        if name == "beta_star":
            return self._answers_for_today(cell)
        if self._known[name] is GROUP:
            return self._model.groups is None or self._model.groups.label_in(cell) is None
        if self._known[name] in (AHEAD, LAST_DATA):
            return not (gives_number(self._table, name) and self._looks_ahead())
        if name == "run":
            return "seed" not in self._table.header
        if cell.lower() in MISSING_WORDS or (self.is_summary and name == "of"):
            return False
        if name == "of" and self._known[name].text:
            return find_name(cell, self._model.quantities) is None
        return bool(self._known[name].starts) and not (
            looks_like_number(cell.removesuffix("%")) or is_distribution(cell)
        )

    def _is_note_on_sigma(self, period: str) -> bool:
        """A column latent_period is only passed through where sigma is given too, unless a flag makes it stale."""
        if LATENT_PERIOD.name in self._flagged:
            return False
        if ONSET.name in self._flagged:
            return not self.is_summary
        is_words = not (period.lower() in MISSING_WORDS or looks_like_number(period) or is_distribution(period))
        return is_words or any(parameter_named(title, [ONSET.name]) for title in self._table.titles)

    def _answers_for_today(self, beta_star: str) -> bool:
        """After beta-star --ahead, beta_star is a result: the row keeps the beta of its past, and `at` has the cut."""
        titles = self._table.titles
        if not {TRANSMISSION, "at", LAST_DATA.name} <= set(titles):
            return False
        return not beta_star or beta_star != self._first_cell(titles.index(TRANSMISSION))

    def _looks_ahead(self) -> bool:
        """A flag, a fit or the row's own days must bear the columns out. Otherwise they are the user's own."""
        table, names = self._table, (AHEAD.name, LAST_DATA.name)
        if not all(name in self._flagged or gives_number(table, name) for name in names):
            return False
        if any(name in self._flagged for name in names) or has_loss(table):
            return True
        end = first_number(table, LAST_DATA.name) + first_number(table, AHEAD.name)
        if math.isnan(end) or first_text(table, "days") is None:
            return self.is_summary or has_draws(table)
        return math.isclose(end, first_number(table, "days"))

    def _warn_of_unused_ahead(self) -> None:
        if not all(name in self.own and gives_number(self._table, name) for name in (AHEAD.name, LAST_DATA.name)):
            return
        if self._known.get(AHEAD.name) is AHEAD and not self.is_summary:
            self._reporter.warn(
                f"{self._table.name}: no fit wrote these rows, so the columns ahead and {LAST_DATA.name} are passed "
                f"through unread. To run past {LAST_DATA.name}, give --ahead DAYS."
            )
        elif self.is_summary and AHEAD.name not in self._known and self._looks_ahead():
            self._reporter.warn(
                f"{self._table.name}: this command does not read the column ahead, so these results take in the "
                f"days before {LAST_DATA.name} too."
            )

    def _is_unused_start(self, title: str) -> bool:
        if not self.is_summary:
            return title in HEADCOUNTS
        return title in self._earlier_starts or parameter_named(title, HEADCOUNTS) is not None

    def _warn_of_unused_start(self, position: int) -> None:
        # A summary states the population even where the model's own numbers set it.
        name = self._table.header[position]
        if self._first_cell(position) not in ("", "0") and not (self._same_model and name == "population"):
            self._reporter.warn(f"{self._table.name}: this model's start does not use the column {quoted(name)}.")

    def _holds_anything(self, position: int) -> bool:
        first = self._table.first_chunk()
        return first is not None and any(first.columns[position].distinct()[0])

    def _suits_an_add_on(self, name: str, cell: str) -> bool:
        if name == AGEING.name:
            return cell.lower() in ("true", "yes", "1")
        if name == BIRTHS.name:  # a column of them may well count people
            return 0 < first_number(self._table, name) < 1
        return os.path.isfile(cell) if name in _FILE_NAMES else looks_like_number(cell.removesuffix("%"))

    def _warn_of_slips(self) -> None:
        absent = [
            name
            for name, p in self._known.items()
            if name not in self.parameters and not (p.starts or p in (GROUP, AHEAD, LAST_DATA))
        ]
        for name, position in self.own.items():
            if parameter_named(name, {*COMMON, *self._known}) or is_result(name):
                continue
            if (add_ons := add_ons_for([name])) and self._suits_an_add_on(name, self._first_cell(position)):
                self._reporter.warn(
                    f"{self._table.name}: the column {quoted(name)} is passed through unread. If it is meant for "
                    f"the model, add --model {printable(name_with(self._model.name, add_ons[-1]))}."
                )
                continue
            compartment, equals, _ = self._first_cell(position).partition("=")
            if name_key(name) == "initial" and equals and compartment in self._model.compartments:
                meant: str | None = f"a column of numbers called initial_{compartment}"
            else:
                meant = _resembles(name, absent)
            if meant:
                self._reporter.warn(
                    f"{self._table.name}: the column {quoted(name)} is passed through unread. Did you mean {meant}?"
                )


def parameter_named(title: str, names: Collection[str]) -> str | None:
    key = name_key(title)
    by_key = {name_key(name): name for name in names}
    return title if title in names else by_key.get(key) or by_key.get(name_key(_SYMBOL_KEYS.get(key, "")))


def aliased(title: str, parameters: Mapping[str, Parameter]) -> str | None:
    """A short alias such as D0 must match in case too, as d0 may be anything."""
    for name, parameter in parameters.items():
        for alias in parameter.aliases:
            if alias == title.strip() or (not alias.endswith("0") and name_key(alias) == name_key(title)):
                return name
    return None


def gives_number(table: Table, title: str) -> bool:
    """An empty first cell may be that of a fit that failed."""
    if title not in table.titles:
        return False
    cell = _first_cell(table, table.titles.index(title))
    return cell.lower() in MISSING_WORDS or looks_like_number(cell)


def first_text(table: Table, name: str) -> str | None:
    """The first row's cell for a parameter. None if there is no such column, and empty for a missing value."""
    position = next((place for place, title in enumerate(table.titles) if parameter_named(title, [name])), None)
    if position is None:
        return None
    cell = _first_cell(table, position)
    return "" if cell.lower() in MISSING_WORDS else cell


def first_number(table: Table, name: str) -> float:
    """NaN if the first row has none."""
    with suppress(InputError):
        return parse_number((first_text(table, name) or "").replace(",", "."))  # which may be a decimal comma
    return math.nan


def has_loss(table: Table) -> bool:
    """Every fit names its loss. A column of that name with anything else in it is the user's own."""
    return "loss" in table.header and (first_text(table, "loss") or "").lower() in LOSS_NAMES


def has_draws(table: Table) -> bool:
    """Whether sir wrote the column draws. It holds a number, and stands beside that of a draw or a status."""
    return gives_number(table, "draws") and (gives_number(table, "draw") or _status_column(table) is not None)


def _first_cell(table: Table, position: int) -> str:
    first = table.first_chunk()
    return first.columns[position][0].strip() if first else ""


def _status_column(table: Table) -> int | None:
    """A column of other words is the user's own."""
    if "status" not in table.header:
        return None
    position, first = table.header.index("status"), table.first_chunk()
    words = set() if first is None else {word.strip() for word in first.columns[position].distinct()[0]}
    return position if words <= {"", *status.NAMES} else None


def _refuse_ambiguous_r0(table: Table) -> None:
    keys = {name_key(title) for title in table.titles}
    if "r0" in keys and keys & {"s0", "i0"}:
        raise InputError(
            f"{table.name}: beside S0 or I0, the column R0 is ambiguous. Call it recovered if it counts people; if it "
            "is the reproduction number, call the others susceptible and infected."
        )


def _resembles(title: str, names: Collection[str]) -> str | None:
    names = [name for name in names if len(name) >= _SHORTEST_MEANT and name != "runs"]
    if "(" in title or "[" in title or name_key(title).endswith("rate"):  # as in "beta (per day)"
        words = title.replace("(", " ").replace("[", " ").replace("_", " ").split()
        return parameter_named(words[0], names) if words else None
    return closest(title, names, _LIKENESS) if len(title) >= _SHORTEST_SLIP else None


def drop_beaten_parameters(
    uses: ColumnUses, flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model
) -> None:
    """`flagged` holds "model" if that has changed."""
    changed = {parameters[name].quantity for name in flagged}
    stale = {name for name in uses.parameters if parameters[name].quantity in changed}
    stale |= {name for name in uses.parameters if split_group(name)[0] in changed}
    stale |= _outdated_spellings(uses, flagged, parameters, model)
    if uses.is_summary and changes_population(flagged, parameters, model):
        stale |= {"population", "stable_change"}  # an earlier command scaled the second to the first
    stale |= _other_ends(uses, flagged, parameters)
    if "runs" in flagged:
        stale.add("run")
    uses.parameters = {name: positions for name, positions in uses.parameters.items() if name not in stale}


def _other_ends(uses: ColumnUses, flagged: Collection[str], parameters: Mapping[str, Parameter]) -> set[str]:
    """A flag that says when the run ends beats a column that says it another way."""
    if parameters.get(AHEAD.name) is not AHEAD:
        return set()
    if any(name in flagged for name in OTHER_ENDS):
        return {AHEAD.name, "days"} if AHEAD.name in uses.parameters else set()
    moves_the_end = AHEAD.name in flagged or (LAST_DATA.name in flagged and AHEAD.name in uses.parameters)
    return set(OTHER_ENDS) if moves_the_end else set()


def _outdated_spellings(
    uses: ColumnUses, flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model
) -> set[str]:
    """Beside the quantity itself, a spelling such as r0 only repeats it, and is wrong once its other inputs change."""
    outdated = set()
    if any(
        parameters[name].starts or parameters[name].quantity in ("model", *_FILE_NAMES, *model.parameters)
        for name in flagged
    ):
        outdated.add("r0")
    if any(name in (*HEADCOUNTS, GROUPS.name) or parameters[name].starts for name in flagged):
        outdated |= {"mass_action_beta", "susceptible"}
    direct = {parameters[name].quantity for name in uses.parameters if name not in _DERIVED}
    return {name for name in outdated if COMMON[name].quantity in direct}


def changes_population(flagged: Collection[str], parameters: Mapping[str, Parameter], model: Model) -> bool:
    return any(
        parameters[name] is GROUPS
        or parameters[name].quantity == "population"
        or sums_the_population(model, parameters[name].starts)
        for name in flagged
    )


def drop_results_of(uses: ColumnUses, changed: Collection[str], model: Model) -> None:
    """Drops what an earlier command found with other values of the `changed` quantities."""
    gone = set()
    if set(changed) - (_BYSTANDERS - model.parameters.keys()):
        gone |= {Basis.RUN, Basis.BEDS}
    if not _BEDS.isdisjoint(changed):
        gone.add(Basis.BEDS)
    if not {"model", "population", *_FILE_NAMES, *model.parameters}.isdisjoint(changed):
        gone.add(Basis.RATES)
    if TRANSMISSION in changed:
        gone.add(Basis.BETA)
    drop_results(uses, gone)
    for name in changed:
        for end in interval_names(name):
            uses.carried.pop(end, None)


def drop_results(uses: ColumnUses, gone: Collection[Basis]) -> None:
    def basis(name: str) -> Basis:
        if name in uses.model_results:
            return Basis.BEDS if name == OBJECTIVE else Basis.RUN
        result = result_named("reduction" if name == "beta_star" else name)  # it is carried only as a result
        return result.basis if result else Basis.NOTHING

    uses.carried = {name: position for name, position in uses.carried.items() if basis(name) not in gone}
