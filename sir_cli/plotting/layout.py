"""What a table's columns mean. Apart from the wording of labels, no other part of plotting reads their names.

The names here are those that sir gives to its own columns. A model may call its compartments and parameters anything,
so they are known from the model that the table names, or else by their place in the table and by their values.
"""

from collections.abc import Collection

from sir_cli.errors import InputError
from sir_cli.models.add_ons import has_groups
from sir_cli.models.groups import in_group, split_group
from sir_cli.models.model import Model
from sir_cli.names import is_time_name, name_key
from sir_cli.parameters import COMMON, SYMBOLS
from sir_cli.plotting.columns import first_row, numeric_columns
from sir_cli.plotting.table_model import headline_results, ill_columns, model_of
from sir_cli.results import interval_names, is_result, total_name
from sir_cli.scenarios.change_syntax import Piece, parse_changes
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.dates import is_date
from sir_cli.tables.reading import Table

TIME, STEP, ERROR = "t", "dt", "error"
SCENARIO, RUN, QUANTILE, GROUP = "scenario", "run", "quantile", "group"
INFECTED, BEDS, PEAK_BED_DEMAND = "I", "beds", "peak_hospitalized"
BED_DEMAND = "bed_demand"  # plot adds this column to a run whose groups differ in theta
STATUS, METHOD = "status", "method"
AT, DATE, START_DATE, THETA = "at", "date", "start", "theta"
DRAW, UNANSWERED = "draw", "unanswered"
RT = "rt"
RESULT, PARAMETER = "result", "parameter"
SOBOL_INDICES, PRCC = ("first_order", "total_order"), "prcc"
IN_FORCE = "_t"  # ends the name of a column that holds a parameter as changes leave it

_OBSERVED, _FITTED, _GAP = "observed_", "fitted_", "diff_"
# These are parameters to sir, but in a user's table over time they are counts.
_COUNTS = ("susceptible", "infected", "recovered")
# Each is the answer of the command that writes it.
_ANSWERS = (ERROR, "probability_exceeded", PEAK_BED_DEMAND)
# A model declares these itself, so they say no more than any other name that it might choose.
_DECLARED_BY_MODELS = ("beta", "gamma")
# In a table that names no model, each tells that the beds are held against a census, and not against the ill.
_SIGNS_OF_A_CENSUS = ("stay", "delay", "admissions", "H", "H_hospital")
_SWITCH_VALUES = ({0, 1}, {1, 2})


def time_column(table: Table, first: Chunk) -> str | None:
    """A summary row has none, though it may have a date for its start."""
    if STATUS in table.header and TIME not in table.header:
        return None
    for name, column in zip(table.header, first.columns, strict=True):
        if is_date(column[0]) and name != GROUP and not (name == START_DATE and TIME in table.header):
            return name
    return next((name for name in table.header if is_time_name(name) and name != "days"), None)


def is_switch(name: str, values: Collection[float]) -> bool:
    """A parameter that is only 0 or 1, or only 1 or 2, picks a variant of the model and measures nothing."""
    if name in (SCENARIO, RUN, DRAW, QUANTILE) or (name in COMMON and name not in _DECLARED_BY_MODELS):
        return False
    return len(values) == 2 and set(values) in _SWITCH_VALUES


def may_count_draws(header: Collection[str], model: Model | None) -> bool:
    return DRAW in header and not (model and DRAW in (*model.parameters, *model.quantities))


def is_observed(name: str) -> bool:
    return name.startswith(_OBSERVED)


def subject_of(name: str) -> str:
    """What a fit's column or a gap's is about: I for observed_I, fitted_I and diff_I."""
    for prefix in (_OBSERVED, _FITTED, _GAP):
        if name.startswith(prefix):
            return name.removeprefix(prefix)
    return name


def in_force_column(parameter: str) -> str:
    """beta_t for beta, and beta_t[65+] for beta[65+]."""
    name, group = split_group(parameter)
    return in_group(name + IN_FORCE, group)


def changes_in(text: str) -> tuple[Piece, ...]:
    """Empty if the text is no schedule, as in a user's own column called at."""
    try:
        return parse_changes(text)
    except InputError:
        return ()


def changed_parameter(piece: Piece, known: Collection[str] = ()) -> str | None:
    """Such as beta for a change of r0. None for a move of people."""
    if piece.target:
        return None
    if split_group(piece.subject)[1]:
        return piece.subject
    name = piece.subject if piece.subject in known else name_key(SYMBOLS.get(piece.subject, piece.subject))
    return name if name in known or name not in COMMON else COMMON[name].spells or name


class TimeLayout:
    """The columns of a table over time. sir writes t, the model's columns, `scenario`, then the swept parameters."""

    def __init__(self, table: Table, first: Chunk, time: str, chosen_keys: list[str]) -> None:
        self.time, self._chosen_keys = time, chosen_keys
        self.model = model_of(table, first)
        self._first_row = first_row(table, first)
        self._header = table.header
        self._titled = [name for name, title in zip(table.header, table.titles, strict=True) if title]
        self._numeric = numeric_columns(table, first)
        self.fit_columns = self._starting_with(_OBSERVED, _FITTED)
        self.gap_columns = self._starting_with(_GAP)

    def _starting_with(self, *prefixes: str) -> list[str]:
        return [name for name in self._header if name.startswith(prefixes)]

    def _present(self, *names: str) -> list[str]:
        return [name for name in names if name in self._header]

    def _after(self, name: str) -> list[str]:
        return self._header[self._header.index(name) + 1 :]

    def band_of(self, name: str) -> list[str]:
        """The two columns between which a fit's curve has its band, or none."""
        ends = interval_names(name)
        return ends if self.fit_columns and self._present(*ends) == ends else []

    @property
    def fit_curves(self) -> list[str]:
        """The data and the fitted curves, without the ends of their bands."""
        ends = {end for name in self.fit_columns for end in self.band_of(name)}
        return [name for name in self.fit_columns if name not in ends]

    @property
    def has_rt(self) -> bool:
        return RT in self._numeric

    @property
    def has_numeric_time(self) -> bool:
        return self.time in self._numeric

    @property
    def ill(self) -> list[str]:
        """The columns that add up to the ill, if the table has them all."""
        names = ill_columns(self.model) if self.model else [INFECTED]
        return names if set(names) <= set(self._header) else []

    @property
    def bed_demand(self) -> str | None:
        """As arithmetic on the columns."""
        if BED_DEMAND in self._numeric and self.beds:
            return BED_DEMAND
        census = self.model.census if self.model else None
        counted = self._first_row.get("of") or census
        names = self._present(counted) if counted else self.ill
        if not names or not self.beds or (not self.model and self._present(*_SIGNS_OF_A_CENSUS)):
            return None
        if census:  # which has had its theta at admission
            return names[0]
        theta = self._current(THETA)
        return theta and f"{theta}*({' + '.join(names)})"

    @property
    def beds(self) -> str | None:
        return self._current(BEDS)

    def _current(self, name: str) -> str | None:
        """The column that holds a parameter's value in each row. None if it changes, and no column shows how."""
        changed = list(map(changed_parameter, changes_in(self._first_row.get(AT, ""))))
        if any(other and other.startswith(f"{name}[") for other in (*self._header, *changed)):
            return None  # some group has its own value
        if name + IN_FORCE in self._numeric:
            return name + IN_FORCE
        return name if name in self._numeric and name not in changed else None

    @property
    def in_force(self) -> dict[str, str]:
        """The columns such as beta_t, by their parameter. A user's I_t or cases_t is no such column."""
        columns = {}
        for column in self._numeric:
            name, group = split_group(column)
            stem = name.removesuffix(IN_FORCE)
            if stem != name and self._is_parameter(stem):
                columns[in_group(stem, group)] = column
        return columns

    def _is_parameter(self, name: str) -> bool:
        if name in COMMON:
            return name not in _COUNTS
        if self.model:  # the settings, such as school, are not in the model's file
            return name in self.model.parameters or (has_groups(self.model.name) and name not in self.model.quantities)
        return (
            self.counts_days and INFECTED in self._header and len(name) > 1 and name.islower() and not is_result(name)
        )

    @property
    def counts_days(self) -> bool:
        """As sir's own trajectories do, with dates beside the days or without."""
        return self.time in (TIME, DATE) and TIME in self._header

    @property
    def text_columns(self) -> list[str]:
        """Those that stand where a state might."""
        return [name for name in self._changing if name not in (*self._numeric, AT)]

    @property
    def marks_its_series(self) -> bool:
        """False if -c has left out the columns that say where one series ends and the next begins."""
        return bool(self.fit_columns or self._present(SCENARIO, RUN, QUANTILE))

    @property
    def keys(self) -> list[str]:
        """Rows that differ in one of these belong to different series."""
        return list(dict.fromkeys([*self._own_keys, *self._present(GROUP), *self._chosen_keys]))

    @property
    def _own_keys(self) -> list[str]:
        if self.fit_columns:
            courses = (RT, *interval_names(RT), *self.in_force.values())
            return [name for name in self._after(self.fit_columns[-1]) if name not in courses]
        if self.marks_its_series:
            return [*self._present(SCENARIO, RUN, QUANTILE), *self._draw_key]
        return [*(name for name in self._header if name in COMMON and name not in _COUNTS), *self._draw_key]

    @property
    def _draw_key(self) -> list[str]:
        """Before `scenario`, a column of that name is a compartment."""
        place = self._after(SCENARIO) if SCENARIO in self._header else self._header
        is_first = self._first_row.get(DRAW) == "1" or SCENARIO in self._header
        return [DRAW] if is_first and may_count_draws(place, self.model) else []

    @property
    def states(self) -> list[str]:
        """The numbers that may change over time."""
        names, parameters = [name for name in self._changing if name in self._numeric], self.in_force.values()
        return [name for name in names if name not in parameters] or names

    @property
    def _changing(self) -> list[str]:
        excluded = {self.time, *self.keys}
        if SCENARIO in self._header[2:]:  # any earlier, and the states have been moved behind it
            excluded.update(self._after(SCENARIO))
        return [name for name in self._titled if name not in excluded and not is_time_name(name)]

    @property
    def model_columns(self) -> list[str]:
        """The states, without those that sir derives from them, such as rt."""
        return [name for name in self.states if not is_result(name)]

    @property
    def possible_parameters(self) -> list[str]:
        """The columns that may describe a scenario. Those that change within a series do not."""
        if SCENARIO in self._header:
            names = [*self._after(SCENARIO), *self.keys, *self._present(STEP)]
        elif self.marks_its_series:
            names = [*self.keys, *self._present(STEP)]
        else:
            names = self._header
        return [name for name in dict.fromkeys(names) if name not in (self.time, TIME, RUN, QUANTILE)]


class SummaryLayout:
    """The columns of summary rows. sir writes the user's own columns, the parameters, then the results."""

    def __init__(self, table: Table, first: Chunk) -> None:
        self._table_name, self._header = table.name, table.header
        self.numeric = [name for name in numeric_columns(table, first) if name != GROUP]  # 0 and 90+ are labels
        self.model: Model | None = model_of(table, first)
        self._own_results = self._find_own_results()
        # Beside beta, beta_star is the input that gave it.
        self._answers_beta_star = "beta_star" in table.header and "beta" not in table.header

    def _find_own_results(self) -> list[str]:
        """Those that the model adds. sir writes them between its own results and the status."""
        if self.model and set(self.model.own_results) <= set(self._header):
            return list(self.model.own_results)
        if "reproduction_number" in self._header and self._header[-1] == STATUS:
            behind = self._header[self._header.index("reproduction_number") : -1]
            if not any(name in COMMON for name in behind):
                return [name for name in behind if not is_result(name)]
        return [name for name in self._header if self.model and name in self.model.own_results]

    def is_parameter(self, name: str) -> bool:
        """Without a model, any input may be one."""
        return self.model is None or name in COMMON or name in self.model.parameters

    def _is_result(self, name: str) -> bool:
        if name == "beta_star":
            return self._answers_beta_star
        if PARAMETER in self._header and name.startswith((*SOBOL_INDICES, PRCC)):
            return True
        if name == UNANSWERED:
            return QUANTILE in self._header
        return name not in (QUANTILE, DRAW) and (is_result(name) or name in self._own_results)

    @property
    def inputs(self) -> list[str]:
        """The likeliest parameters first, and last the user's own columns, which often just number the rows.

        A model's parameters may stand before the first that sir knows by name, but never before the user's columns.
        """
        names = [name for name in self._header if name != GROUP and not self._is_result(name)]
        start = next((place for place, name in enumerate(names) if name in COMMON), 0)
        groups = [GROUP] if GROUP in self._header else []  # first, since a group's size only follows from it
        return [*groups, *names[start:], *reversed(names[:start])]

    @property
    def main_results(self) -> list[str]:
        """What to draw if the user does not say: one result, or the same result for each group."""
        for names in self._preferred_results():
            if names and set(names) <= set(self._header):
                return names
        if not self.numeric:
            raise InputError(f"{self._table_name} has no column of numbers to draw.")
        known = next(filter(is_result, self.numeric), None)
        return [known] if known else _namesakes(self.numeric[-1], self.numeric[1:])

    def _preferred_results(self) -> list[list[str]]:
        choices = [[name] for name in _ANSWERS]
        if PARAMETER in self._header:
            choices += [[name] for name in (*reversed(SOBOL_INDICES), PRCC)]
        if self._answers_beta_star:
            choices.append(["beta_star"])
        if self.model:
            choices.append(headline_results(self.model))
        formulas = [name for name in self._own_results if not name.startswith(total_name(""))]
        if formulas:
            choices.append(_namesakes(formulas[0], formulas))
        if "until_infected" in self.numeric and "days" not in self.numeric:
            choices.append(["end_time"])
        if GROUP in self._header:  # a count would mostly show which group is largest
            choices.append(["attack_rate"])
        return [*choices, ["peak_infected"]]


class SensitivityLayout:
    """The columns that `sensitivity` writes."""

    def __init__(self, header: list[str]) -> None:
        self._header = header
        self._indices = [name for name in (*SOBOL_INDICES, PRCC) if name in header]

    @property
    def applies(self) -> bool:
        return PARAMETER in self._header and bool(self._indices)

    @property
    def main_indices(self) -> list[str]:
        return [name for name in self._indices if name in SOBOL_INDICES] or self._indices

    def interval_of(self, name: str) -> list[str]:
        ends = [f"{name}_low", f"{name}_high"]
        return ends if set(ends) <= set(self._header) else []

    @property
    def swept(self) -> list[str]:
        """The columns that may tell scenarios apart."""
        own = (RESULT, PARAMETER, STATUS, *self._indices)
        return [name for name in self._header if name.removesuffix("_low").removesuffix("_high") not in own]


def _namesakes(name: str, names: list[str]) -> list[str]:
    """Those that differ from `name` only in their last word, as deaths_young does from deaths_old."""
    stem = name.rpartition("_")[0]
    return [other for other in names if stem and other.rpartition("_")[0] == stem] or [name]
