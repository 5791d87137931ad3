"""What the columns of summary rows mean."""

from sir_cli.errors import InputError
from sir_cli.models.model import Model
from sir_cli.parameters import COMMON
from sir_cli.plotting.columns import numeric_columns
from sir_cli.plotting.layout import (
    DRAW,
    ERROR,
    GROUP,
    PARAMETER,
    PEAK_BED_DEMAND,
    PRCC,
    QUANTILE,
    RESULT,
    SOBOL_INDICES,
    STATUS,
    UNANSWERED,
)
from sir_cli.plotting.table_model import headline_results, model_of
from sir_cli.results import interval_names, is_result, total_name
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

# Each is the answer of the command that writes it.
_ANSWERS = (ERROR, "probability_exceeded", PEAK_BED_DEMAND)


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
