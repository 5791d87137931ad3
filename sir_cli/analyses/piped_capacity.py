"""Judges a trajectory that was computed elsewhere, from its rows alone."""

import math
from collections.abc import Collection, Iterator
from itertools import groupby, product
from typing import NamedTuple

from sir_cli.analyses.answer import Answer, summary_header
from sir_cli.analyses.capacity import INPUTS, RANDOM_RESULTS, RESULTS, combine_runs
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted
from sir_cli.models.library import load_model
from sir_cli.names import name_key
from sir_cli.notation import parse_number
from sir_cli.parameters import COMMON
from sir_cli.rows import Column, Emit, Header, Rows, first_true, runs_of
from sir_cli.scenarios.flags import label, read_flags
from sir_cli.scenarios.headers import parameter_named
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.supply import missing_error
from sir_cli.scenarios.sweeps import Axis
from sir_cli.tables.chunks import Chunk
from sir_cli.tables.reading import Table

_TIME_KEYS = ("t", "time", "day", "days")
_LIMITS = ("theta", "beds")
_MOST_LIMITS = 100_000


def _columns_of(table: Table) -> tuple[int, int] | None:
    """The positions of the time and of I. Beside a gamma, `day` and `infected` are a scenario's parameters."""
    keys = [name_key(title) for title in table.titles]
    has_gamma = any(parameter_named(title, ("gamma", "kappa", "infectious_period")) for title in table.titles)
    time = next((keys.index(key) for key in _TIME_KEYS if key in keys), None)
    ill = next((keys.index(key) for key in ("i", "infected")[: 1 if has_gamma else 2] if key in keys), None)
    return None if time is None or ill is None or (keys[time], keys[ill]) == ("days", "infected") else (time, ill)


def is_trajectory(table: Table) -> bool:
    return _columns_of(table) is not None


class _Stretch(NamedTuple):
    """Consecutive rows of one run."""

    key: tuple[str, ...]
    chunk: Chunk
    first: int
    times: Numbers
    ill: Numbers


class _Watch:
    """One run against one capacity."""

    def __init__(self, theta: float, beds: float) -> None:
        self.theta, self.beds = theta, beds
        self.peak, self.peak_time = -math.inf, math.nan
        self.first = self.last = math.nan
        self.days = 0.0

    def see(self, times: Numbers, steps: Numbers, ill: Numbers) -> None:
        if ill.max() > self.peak:
            self.peak = ill.max()
            self.peak_time = times[first_true(ill.equals(self.peak)) or 0]
        over = self.theta * ill > self.beds
        if len(rows := over.nonzero()):
            self.first = times[int(rows[0])] if math.isnan(self.first) else self.first
            self.last = times[int(rows[len(rows) - 1])]
            self.days += (over * steps).sum()

    def results(self, start: float, first_step: float, end: float) -> dict[str, float]:
        days = min(self.days + first_step * (self.first == start), end - start)
        return {
            "exceeded": not math.isnan(self.first),
            "peak_hospitalized": self.theta * self.peak,
            "peak_time": self.peak_time,
            "first_exceeded": self.first,
            "last_exceeded": self.last,
            "days_exceeded": float(f"{days:.10g}"),
            "status": 0,
        }


class _Judge:
    def __init__(self, table: Table, request: Request) -> None:
        self._table, self._reporter = table, request.reporter
        self._time, self._ill = _columns_of(table) or (0, 0)
        if stray := [name for name, _ in request.given if name not in _LIMITS]:
            raise InputError(
                f"{label(stray[0])} cannot change the trajectory in {table.name}. Give it to sir simulate."
            )
        if "quantile" in table.header:
            raise InputError("quantiles are not runs. Give --method and --runs to sir capacity itself.")
        self._flagged = self._read_limits(request)
        self._limit_columns = {n: i for i, t in enumerate(table.titles) if (n := parameter_named(t, _LIMITS))}
        if "theta" not in self._flagged and "theta" not in self._limit_columns:
            raise missing_error(["theta"], request, INPUTS, table.name)
        self._keys = [table.header.index(name) for name in ("scenario", "run") if name in table.header]
        self.is_random = "run" in table.header
        labels = table.header.index("scenario") if "scenario" in table.header else len(table.header)
        skipped = {self._time, self._ill, *self._limit_columns.values()}
        self.carried = {
            name: position
            for position, name in enumerate(table.header)
            if (position >= labels or name in ("beta", "gamma"))
            and position not in skipped
            and name not in ("run", "incidence", "rt", "S", "E", "R")
        }

    @staticmethod
    def _read_limits(request: Request) -> dict[str, list[float]]:
        grid = read_flags(request, {name: COMMON[name] for name in _LIMITS}, load_model("sir"))
        axes = {name: axis for name, axis in grid.items() if isinstance(axis, Axis)}
        if math.prod(axis.size for axis in axes.values()) > _MOST_LIMITS:
            raise InputError(
                f"a trajectory can be judged against at most {_MOST_LIMITS:,} values of --theta and --beds."
            )
        if "beds" in axes and axes["beds"].percentages.any():
            raise InputError("--beds: a trajectory does not state its population. Give the beds as a number.")
        return {name: list(axis.value_at(Numbers.count(0, axis.size))) for name, axis in axes.items()}

    def produce(self, emit: Emit, wanted: Collection[str]) -> None:
        by_scenario = "scenario" in self._table.header
        for _, stretches in groupby(self._stretches(), lambda stretch: stretch.key[:by_scenario]):
            labels: dict[str, Column] = {}
            runs: list[list[dict[str, float]]] = []
            for _, run in groupby(stretches, lambda stretch: stretch.key):
                runs.append(self._judge_run(run, labels))
            emit(self._rows(runs, labels))

    def _stretches(self) -> Iterator[_Stretch]:
        for chunk in self._table.chunks():
            times, ill = self._table.numbers(chunk, self._time), self._table.numbers(chunk, self._ill, counts=True)
            for position, bad in ((self._time, times.missing()), (self._ill, ~(ill >= 0))):
                if (row := first_true(bad)) is not None:
                    place, cell = self._table.place(chunk, row, position), quoted(chunk.columns[position][row])
                    raise InputError(
                        f"{place}: {cell} cannot be judged. Every row needs a time, and an I of 0 or more."
                    )
            keys = Numbers(0)
            for position in self._keys:
                keys = keys * chunk.size + chunk.columns[position].distinct()[1]
            for start, stop in runs_of(keys, chunk.size):
                rows, key = Numbers.count(start, stop - start), tuple(chunk.columns[i][start] for i in self._keys)
                yield _Stretch(key, chunk, start, times.take(rows), ill.take(rows))

    def _judge_run(self, stretches: Iterator[_Stretch], labels: dict[str, Column]) -> list[dict[str, float]]:
        watches: list[_Watch] = []
        start = end = math.nan
        first_step, tail = 0.0, list[float]()
        for _, chunk, first, times, ill in stretches:
            if not watches:
                watches, start = self._watches(chunk, first), times[0]
                labels |= {name: Texts([chunk.columns[position][first]]) for name, position in self.carried.items()}
                labels |= {name: Numbers([getattr(watch, name) for watch in watches]) for name in _LIMITS}
            steps = times - Numbers.join([Numbers(end), times]).take(Numbers.count(0, len(times)))
            if (row := first_true(steps < 0)) is not None:
                raise InputError(
                    f"{self._table.place(chunk, first + row, self._time)}: time goes backwards. Sort the rows, or tell "
                    "the runs apart with a column called scenario."
                )
            steps = steps.fill(0)
            first_step = first_step or steps[first_true(steps) or 0]
            for watch in watches:
                watch.see(times, steps, ill)
            end, tail = times[len(times) - 1], [*tail, *(ill[i] for i in range(max(len(ill) - 2, 0), len(ill)))][-2:]
        if tail[-1] > tail[0] or any(watch.last == end for watch in watches):
            self._reporter.warn(
                f"a trajectory ends at t = {end:g} with I still rising or over capacity, so a higher peak or a longer "
                "overflow may follow.",
                "cut off",
            )
        return [watch.results(start, first_step, end) for watch in watches]

    def _watches(self, chunk: Chunk, row: int) -> list[_Watch]:
        limits = dict(self._flagged)
        for name in _LIMITS:
            if name not in limits:
                limits[name] = [self._limit(name, chunk, row)]
        return [_Watch(**dict(zip(limits, values, strict=True))) for values in product(*limits.values())]

    def _limit(self, name: str, chunk: Chunk, row: int) -> float:
        default = parse_number(COMMON[name].default or "-1")
        if name not in self._limit_columns:
            return default
        position = self._limit_columns[name]
        value = self._table.numbers(chunk.take(Numbers([row])), position, counts=name == "beds").fill(default)
        if COMMON[name].violations(value).any():
            raise InputError(f"{self._table.place(chunk, row, position)}: {name} must be {COMMON[name].domain}.")
        return value[0]

    def _rows(self, runs: list[list[dict[str, float]]], labels: dict[str, Column]) -> Rows:
        by_limit = [results for same_limit in zip(*runs, strict=True) for results in same_limit]
        columns = {name: Numbers([float(results[name]) for results in by_limit]) for name in by_limit[0]}
        if self.is_random:
            columns = combine_runs(columns, len(runs)) | {"runs": Numbers(len(runs))}
        return Rows(len(runs[0]), {**labels, **columns, "status": Texts(["ok"])})


def judge_trajectory(table: Table, request: Request) -> Answer:
    judge = _Judge(table, request)
    described: Header = dict.fromkeys([*judge.carried, *["runs"] * judge.is_random, *_LIMITS], "exact")
    return Answer(summary_header(described, RANDOM_RESULTS if judge.is_random else RESULTS), judge.produce)
