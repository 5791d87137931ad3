"""Labels in words, with units, and a fit's estimates as a line of text."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from sir_cli.models.expressions import Expression
from sir_cli.models.groups import split_group
from sir_cli.models.model import BASELINE_INFECTIONS, INFECTIONS, Model
from sir_cli.notation import is_time_name, name_key
from sir_cli.parameters import RECOVERY, TRANSMISSION
from sir_cli.plotting.read.columns import number_or_nan
from sir_cli.plotting.read.layout import GROUP, IN_FORCE, RT, SOBOL_INDICES, STATUS, TIME, subject_of
from sir_cli.results import interval_names

_PEOPLE = "people"  # or a share of them, as the table has it
_LONGEST_PHRASE = 45  # more of a parameter's help would not fit along an axis
_SAME_AS = {"tau": "beta", "infectious_period": "kappa"}
_LETTERS = {"S": "Susceptible", "E": "Exposed", "I": "Infected", "R": "Recovered"}
_RARER_LETTERS = {"V": "Vaccinated", "D": "Dead"}  # they mean this only in a textbook model

_R0 = "reproduction_number"


class _Term(NamedTuple):
    words: str
    unit: str = ""


_RESULTS = {
    "end_time": _Term("Stopping time", "days"),
    "peak_time": _Term("Time of the peak", "days"),
    "peak_infected": _Term("Infected at the peak", _PEOPLE),
    "total_infected": _Term("Infected in all", _PEOPLE),
    "attack_rate": _Term("Attack rate", "share of people"),
    "reproduction_number": _Term("Reproduction number"),
    "rt": _Term("Effective reproduction number"),
    "incidence": _Term("New infections", _PEOPLE),
    "peak_hospitalized": _Term("Peak bed demand", _PEOPLE),
    "first_exceeded": _Term("First overflow", "day"),
    "last_exceeded": _Term("Last overflow", "day"),
    "days_exceeded": _Term("Time over capacity", "days"),
    "probability_exceeded": _Term("Chance of overflow"),
    "beta_star": _Term("Largest safe beta"),
    "herd_immunity": _Term("Herd immunity threshold", "share of people"),
    "growth_rate": _Term("Growth rate", "per day"),
    "doubling_time": _Term("Doubling time", "days"),
    "error": _Term("Error", _PEOPLE),
    "prcc": _Term("Partial rank correlation"),
}
_PARAMETERS = {
    "beta": _Term("Transmission rate", "per day"),
    "gamma": _Term("Recovery rate", "per day"),
    "kappa": _Term("Infectious period", "days"),
    "r0": _Term("Reproduction number"),
    "theta": _Term("Share who need a bed"),
    "dt": _Term("Time step", "days"),
}


def time_label(name: str, in_days: bool) -> str | None:
    """The label of a time axis. None for a column that is not a time."""
    if not is_time_name(name):
        return None
    unit = name_key(name).removesuffix("s")
    if name == TIME or unit == "time":
        return "Time (days)" if in_days and name == TIME else "Time"
    if unit == "date":
        return "Date"
    return f"Time ({unit}s)" if unit.isalpha() and unit != TIME else name


def are_shares(populations: Iterable[float]) -> bool | None:
    """Whether runs of these sizes count in shares. None if only some do."""
    answers = {math.isclose(population, 1) for population in populations}
    return answers.pop() if len(answers) == 1 else None


class Wording:
    def __init__(
        self, model: Model | None, header: Sequence[str], in_shares: bool | None, shares: Collection[str] = ()
    ) -> None:
        """`in_shares` is None if the unit of people is not known. The columns `shares` are shares in any case."""
        self._model, self._header, self._shares = model, header, shares
        self._people = {None: "", True: "share of people", False: "people"}[in_shares]

    def name(self, column: str) -> str:
        """A column's name in a legend."""
        return self._term(column).words

    def axis(self, columns: Sequence[str]) -> str:
        terms = list(dict.fromkeys(self._term(subject_of(column)) for column in columns))
        units = {term.unit for term in terms}
        if len(terms) > 1 and units == {_PEOPLE} and self._people:
            return self._people.capitalize()
        words = _shared_words([term.words for term in terms])
        return self._with_unit(words, units.pop()) if len(units) == 1 else words

    def by_unit(self, columns: Sequence[str]) -> list[list[str]]:
        """The columns that may share an axis. One whose unit is not known is taken to count people, if any does."""
        kinds: dict[str, list[str]] = {}
        for column in columns:
            kinds.setdefault(self._unit(subject_of(column)), []).append(column)
        return [list(columns)] if kinds.keys() <= {"", self._people or _PEOPLE} else list(kinds.values())

    def _unit(self, column: str) -> str:
        """Empty if it is not known."""
        unit = "share" if column in self._shares else self._term(column).unit
        if unit == _PEOPLE:
            return self._people or _PEOPLE
        return "days" if unit == "day" else unit or ("ratio" if column in _RESULTS else "")

    def axis_of_indices(self, columns: Sequence[str]) -> str:
        if set(columns) == set(SOBOL_INDICES):
            return "Share of the result's variance"
        return ", ".join(map(self.name, columns))

    def with_people_unit(self, words: str) -> str:
        return self._with_unit(words, _PEOPLE)

    def _with_unit(self, words: str, unit: str) -> str:
        unit = self._people if unit == _PEOPLE else unit
        return f"{words} ({unit})" if unit else words

    def _term(self, column: str) -> _Term:
        if (subject := subject_of(column)) != column:
            return _Term(f"{self.name(subject)}, {column.partition('_')[0]}")
        if column == GROUP:
            return _Term("Group")
        name, group = split_group(column)
        if group and name.isidentifier() and "[" not in group:  # and so no arithmetic
            whole = self._term(name)
            return _Term(f"{whole.words}, {group}", whole.unit)
        if column.startswith("final_"):
            inner = self._term(column.removeprefix("final_"))
            return _Term(f"{inner.words} at the end", inner.unit)
        term = _RESULTS.get(column) or self._parameter(column) or self._compartment(column)
        return term or _Term(_as_words(column), _PEOPLE if self._counts_people(column) else "")

    def _parameter(self, column: str) -> _Term | None:
        meant = _SAME_AS.get(column, column)
        term = _PARAMETERS.get(meant)
        if self._model and meant in self._model.parameters:
            term = _from_help(self._model.parameters[meant].help) or term
        return term and _Term(f"{term.words}, {column}", term.unit)

    def _compartment(self, column: str) -> _Term | None:
        if self._model and column == self._model.census:
            return _Term(f"In a bed, {column}", _PEOPLE)
        unit = "" if self._is_quotient(column) else _PEOPLE
        if column in _LETTERS:
            return _Term(_LETTERS[column], unit)
        if column in _RARER_LETTERS and self._is_textbook():
            return _Term(_RARER_LETTERS[column], unit)
        letter, _, group = column.partition("_")
        if group and letter.upper() in _LETTERS and {f"s_{group}", f"i_{group}"} <= set(map(str.lower, self._header)):
            return _Term(f"{_LETTERS[letter.upper()]} ({group})")
        return None

    def _is_quotient(self, column: str) -> bool:
        """As a compartment is that its model shows as a share."""
        formula = self._model.columns.get(column) if self._model else None
        return isinstance(formula, tuple) and formula[0] == "/"

    def _is_textbook(self) -> bool:
        names = {name.removeprefix("final_") for name in self._header}
        capitals = {name for name in names if name[:1].isupper()}
        return {"S", "I", "R"} <= capitals <= {*_LETTERS, *_RARER_LETTERS}

    def _counts_people(self, column: str) -> bool:
        if self._model is None:
            return column[:1].isupper() and "I" in self._header and len(column) == 1
        if column in self._model.own_results:
            return column not in self._model.summary or _is_headcount(self._model.summary[column], self._model)
        if any(column == shadow.compartment for shadow in self._model.shadows):
            return True
        return column in self._model.people and self._model.quantities[column] == column


def _is_headcount(formula: Expression, model: Model) -> bool:
    """Whether it only adds and subtracts numbers of people."""
    if isinstance(formula, tuple):
        return formula[0] in ("+", "-") and all(_is_headcount(part, model) for part in formula[1:])
    return formula in (*model.people, INFECTIONS, BASELINE_INFECTIONS)


def _from_help(text: str) -> _Term | None:
    phrase = re.split(r"[:;,(]|\.(?!\d)", text)[0].strip()
    if not phrase[:1].isalpha() or len(phrase) > _LONGEST_PHRASE:
        return None
    return _Term(phrase, "per day" if phrase.endswith(" rate") else "")


def _as_words(column: str) -> str:
    """Symbols and arithmetic stay as they were typed."""
    first, _, rest = column.partition("_")
    if not (column.isidentifier() and rest and len(first) > 2):
        return column
    return f"{first[0].upper()}{first[1:]} {rest.replace('_', ' ')}"


def _shared_words(labels: list[str]) -> str:
    """Such as "Percent infected", for that of two groups."""
    if len(labels) == 1:
        return labels[0]
    shared = takewhile(lambda words: len(set(words)) == 1, zip(*map(str.split, labels), strict=False))
    return " ".join(words[0] for words in shared).rstrip(",") or ", ".join(labels)


def estimates_in(row: Mapping[str, str], without: Collection[str] = ()) -> str:
    """A fit's estimates as a line of text, with any intervals. Empty if the row has none."""
    ends = {end for name in row for end in interval_names(name)}
    names = [name for name in row if name not in (TIME, RT, *ends, *without) and subject_of(name) == name]
    names = [name for name in names if not name.endswith(IN_FORCE)]  # like rt, these change from row to row
    if "loss_value" in row:  # a whole row, which also holds the settings
        names = [name for name in names if name in (TRANSMISSION, RECOVERY) or interval_names(name)[0] in row]
    parts = [_estimate(row, name) for name in names if not math.isnan(number_or_nan(row[name]))]
    text = ", ".join(parts)
    if any(part.endswith(")") for part in parts):
        text += ", with 95% intervals"
    if text and row.get(STATUS, "ok") != "ok":
        text += f". Status: {row[STATUS]}"
    return text


def _estimate(row: Mapping[str, str], name: str) -> str:
    text = f"{'R0' if name == _R0 else name} = {_rounded(row[name])}"
    low, high = (row.get(end, "") for end in interval_names(name))
    return f"{text} ({_rounded(low)} to {_rounded(high)})" if low or high else text


def _rounded(cell: str) -> str:
    value = number_or_nan(cell)
    if math.isnan(value):
        return "unknown"
    return f"{value:.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.3g}"
