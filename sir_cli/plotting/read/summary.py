"""Reads summary rows: what their columns mean, their values, and which of them were swept."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from sir_cli.arrays import Floats, as_array
from sir_cli.engine import Texts
from sir_cli.errors import InputError
from sir_cli.models.model import Model
from sir_cli.parameters import COMMON
from sir_cli.plotting.read.columns import Quantity, caption, numeric_columns, unguarded
from sir_cli.plotting.read.layout import (
    DRAW,
    ERROR,
    GROUP,
    INFECTED,
    PARAMETER,
    PEAK_BED_DEMAND,
    PRCC,
    QUANTILE,
    RESULT,
    SOBOL_INDICES,
    STABLE,
    STATUS,
    UNANSWERED,
    headline_results,
    ill_columns,
    model_of,
)
from sir_cli.results import interval_names, is_result, period_name, total_name
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

# Each is the answer of the command that writes it.
_ANSWERS = (ERROR, "probability_exceeded", PEAK_BED_DEMAND)

MOST_ROWS = 20_000_000
_MOST_WORDS = 1000  # a text column with more names the rows, and sorts them into no kinds


class SummaryLayout:
    """The columns of summary rows. sir writes the user's own columns, the parameters, then the results."""

    def __init__(self, table: Table, first: Chunk) -> None:
        self._table_name, self._header = table.name, table.header
        self.numeric = [name for name in numeric_columns(table, first) if name != GROUP]  # 0 and 90+ are labels
        self.model: Model | None = model_of(table, first)
        self.state = self._find_state()
        self._own_results = self._find_own_results()
        # Beside beta, beta_star is the input that gave it.
        self._answers_beta_star = "beta_star" in table.header and "beta" not in table.header

    def _find_state(self) -> list[str]:
        """The compartments, if the rows are equilibria. Without a model, they stand last before `stable`."""
        if STABLE not in self._header:
            return []
        if self.model:
            return [name for name in self._header if name in self.model.quantities]
        ahead = self._header[1 : self._header.index(STABLE)]
        last = list(takewhile(lambda name: name not in COMMON and not is_result(name), reversed(ahead)))
        return [name for name in self.numeric if name in last or name == INFECTED]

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
        if self.state and (name in self.state or name == period_name(self._header[: self._header.index(STABLE)])):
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
        if self.state:
            return [ill_columns(self.model) if self.model else [], [INFECTED], self.state[-1:]]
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
        ends = interval_names(name)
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


class SummaryColumn(NamedTuple):
    """Text is held as positions among `words`."""

    name: str
    values: Floats
    words: list[str] | None = None

    @property
    def is_text(self) -> bool:
        return self.words is not None

    @property
    def varies(self) -> bool:
        return not _is_one_value(self.values)

    def levels(self) -> Floats:
        return np.unique(self.values[~np.isnan(self.values)])

    def caption(self, value: float) -> str:
        return caption(self.name, value if self.words is None else self.words[int(value)])


class _ColumnBuilder:
    """Gathers a column chunk by chunk. One that holds one value throughout takes no memory."""

    def __init__(self) -> None:
        self._pieces: list[Floats] = []
        self.words: dict[str, int] = {}

    def add_numbers(self, values: Floats) -> None:
        if (values == values[0]).all() or np.isnan(values).all():
            values = np.broadcast_to(values[0], len(values))
        self._pieces.append(values)

    def add_texts(self, texts: Texts) -> None:
        labels, codes = texts.distinct()
        places = np.array([float(self.words.setdefault(label, len(self.words))) for label in labels])
        self.add_numbers(places[as_array(codes).astype(int)])

    def column(self, name: str) -> SummaryColumn:
        return SummaryColumn(name, self._joined(), list(map(unguarded, self.words)) or None)

    def _joined(self) -> Floats:
        first = self._pieces[0][0]
        if all(_is_one_value(piece) and np.array_equal(piece[0], first, equal_nan=True) for piece in self._pieces):
            return np.broadcast_to(first, sum(map(len, self._pieces)))
        return np.concatenate(self._pieces)


def _is_one_value(values: Floats) -> bool:
    """Whether the array is one number, broadcast."""
    return values.strides == (0,)


def read_columns(table: Table, quantities: list[Quantity], texts: list[str]) -> dict[str, SummaryColumn]:
    numbers = {quantity.label: quantity for quantity in quantities}
    builders = {name: _ColumnBuilder() for name in (*numbers, *texts)}
    rows = 0
    for chunk in table.chunks():
        rows += chunk.size
        if rows > MOST_ROWS:
            raise InputError(
                f"{table.name} has more than {MOST_ROWS:,} summary rows, which is the limit for a picture."
            )
        for name, builder in list(builders.items()):
            if name in numbers:
                builder.add_numbers(numbers[name].values(chunk))
            else:
                builder.add_texts(chunk.columns[table.header.index(name)])
            if len(builder.words) > _MOST_WORDS:
                del builders[name]
    return {name: builder.column(name) for name, builder in builders.items()}


def independent(columns: dict[str, SummaryColumn], chosen: list[str], candidates: list[str]) -> list[str]:
    """The candidates that vary, without each that the chosen and the earlier ones determine, as tau does beta."""
    varying = [name for name in candidates if name in columns and columns[name].varies]
    kept = []
    combined, count = np.zeros(1, dtype=np.int64), 1
    for name in (*chosen, *varying):
        levels, codes = np.unique(columns[name].values, return_inverse=True)
        distinct, combined = np.unique(combined * len(levels) + codes, return_inverse=True)
        if len(distinct) > count and name not in chosen:
            kept.append(name)
        count = len(distinct)
    return kept
