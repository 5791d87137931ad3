"""The one table of result columns: how each is printed, and what it depends on. Only this module reads their names."""

from collections.abc import Collection, Sequence
from enum import Enum, auto
from typing import NamedTuple

from sir_cli.parameters import COMMON
from sir_cli.rows import Header, Kind


class Basis(Enum):
    """What a result depends on. Piped on, it is dropped once that changes."""

    RUN = auto()  # the whole epidemic
    BEDS = auto()  # that, and who needs which beds
    RATES = auto()  # the model, its parameters and the population
    BETA = auto()
    NOTHING = auto()  # it says where the row came from


class Result(NamedTuple):
    basis: Basis
    kind: Kind = "result"


def _all(names: str, basis: Basis, kind: Kind = "result") -> dict[str, Result]:
    return dict.fromkeys(names.split(), Result(basis, kind))


_RESULTS = {
    **_all("end_time peak_time peak_infected total_infected attack_rate", Basis.RUN),
    **_all("reproduction_number", Basis.RATES),
    **_all("exceeded", Basis.BEDS, "boolean"),
    **_all("peak_hospitalized first_exceeded last_exceeded days_exceeded probability_exceeded", Basis.BEDS),
    **_all("reduction", Basis.BETA),
    **_all("steps", Basis.RUN, "exact"),
    **_all("error order times_triggered days_triggered", Basis.RUN),
    **_all("round_off stable", Basis.RUN, "boolean"),
    **_all("herd_immunity growth_rate doubling_time s_hat i_hat", Basis.RUN),
    **_all("start points skipped loss bootstrap bootstrap_seed status scenario quantile", Basis.NOTHING, "exact"),
    **_all("loss_value reporting dispersion incidence rt", Basis.NOTHING),
}
RESULT_NAMES = tuple(_RESULTS)
# The value of what was optimised, if that has no column of its own. Users may have their own of this name.
OBJECTIVE = "objective"
LOSS_NAMES = ("ls", "log", "poisson", "negbin", "quasi")  # one of these in the column loss marks the row of a fit
DATA_END = "data_end"  # the day of a fit's last count. It passes on as a user's own column does
GENERATION_TIME = "generation_time"  # passes on likewise, and marks the stages that --generation built
# The chance that a quantile row adds for a result that is true or false.
CHANCES = {"exceeded": "probability_exceeded"}
# Where an empty cell ranks, in a row with an answer and in an infeasible one: 1 is above all numbers, and -1 below.
_EMPTY = {"first_exceeded": (1, 0), "last_exceeded": (-1, 0), "doubling_time": (1, 0)}
_EMPTY |= {"beta_star": (1, -1), "reduction": (0, 1)}
_COUNTED_IN_STEPS = ("end_time", "peak_time", "first_exceeded", "last_exceeded", "days_exceeded", "days_triggered")
_PEOPLE = ("peak_infected", "peak_hospitalized", "total_infected", "incidence")
_FINAL = "final_"
_ENDS = ("_low", "_high")


def final_name(column: str) -> str:
    return _FINAL + column


def total_name(flow_name: str) -> str:
    return "total_" + flow_name


def period_name(taken: Collection[str] = ()) -> str:
    """The period of an equilibrium. A model's or a user's own column keeps that name."""
    return "oscillation_period" if "period" in taken else "period"


def equilibrium_columns(header: Sequence[str], state: Collection[str]) -> list[str]:
    """Those of a table that `analyze --equilibria` wrote, which no other command puts in this order."""
    last = list(header[-4:])
    if last[:2] != ["stable", "growth_rate"] or last[3:] != ["status"] or not last[2].endswith(period_name()):
        return []
    return [name for name in header if name in state or name in last[:3]]


def interval_names(name: str) -> list[str]:
    return [name + end for end in _ENDS]


def result_named(name: str) -> Result | None:
    """None for any other column. A model's own results are not known here."""
    if name.startswith(_FINAL):
        return Result(Basis.RUN)
    if name.endswith(_ENDS):  # the end of an interval holds for as long as the value inside it
        inside = _RESULTS.get(name.rpartition("_")[0])
        return Result(inside.basis if inside else Basis.NOTHING)
    return _RESULTS.get(name)


def is_result(name: str) -> bool:
    return result_named(name) is not None


def meaning_of_empty(name: str) -> tuple[int, int]:
    return _EMPTY.get(name, (0, 0))


def is_counted_in_steps(name: str) -> bool:
    """A time, or a number of days, which a method with fixed steps gives as a multiple of dt."""
    return name in _COUNTED_IN_STEPS


def is_headcount(name: str) -> bool:
    """Of the results that every model has."""
    return name in _PEOPLE


def is_upper_bound(name: str) -> bool:
    """Any value above it is unsafe."""
    return name == "beta_star"


def kind_of(name: str) -> Kind:
    return _RESULTS[name].kind if name in _RESULTS else "result"


def is_boolean(name: str) -> bool:
    """Of any column that a command may have written."""
    return kind_of(name) == "boolean" or (name in COMMON and COMMON[name].switch)


def result_header(*names: str) -> Header:
    return {name: kind_of(name) for name in names}
