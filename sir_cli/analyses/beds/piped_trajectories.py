"""Holds a trajectory that was computed elsewhere against the beds, from its rows alone."""

import math
from collections.abc import Collection, Iterator
from itertools import groupby
from typing import NamedTuple

from sir_cli import status
from sir_cli.analyses.answer import Answer, summary_header
from sir_cli.analyses.beds.results import INPUTS, combine_runs, overflow_results
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, printable, quoted, suggest
from sir_cli.models.add_ons.hospital import STAY
from sir_cli.models.groups import split_group
from sir_cli.models.library import load_model
from sir_cli.models.model import Model
from sir_cli.notation import find_name, is_time_name, name_key, parse_number
from sir_cli.parameters import COMMON, RECOVERY, TRANSMISSION
from sir_cli.results import is_result, total_name
from sir_cli.rows import MISSING, ZERO, Column, Emit, Header, Rows, first_true, runs_of
from sir_cli.scenarios.ahead import AHEAD
from sir_cli.scenarios.request import Request
from sir_cli.scenarios.sources.cells import numbers_in
from sir_cli.scenarios.sources.columns import parameter_named
from sir_cli.scenarios.sources.flags import DrawnAxis, label, read_flags
from sir_cli.scenarios.sources.saved_titles import respell
from sir_cli.scenarios.sources.source import missing_error
from sir_cli.scenarios.sources.sweeps import Axis
from sir_cli.tables.cells.numerals import looks_like_number
from sir_cli.tables.read.chunks import Chunk
from sir_cli.tables.read.table import Table

_TIME_KEYS = ("t", "time", "day", "days")
# Beside these columns, which the textbooks and the built-in models write, it is I that needs the beds.
_FAMILIAR_KEYS = ("s", "e", "i", "r", "d", "v", "n", "exposed", "removed", "dead", "vaccinated")
_FAMILIAR_FLOWS = ("onsets", "recoveries", "deaths")

_WRITTEN = ("scenario", "run", "quantile", "group", "model", "stay", "beta", "gamma", "theta", "theta_t", "beds_t")
_LIMITS = ("theta", "beds")
_MOST_LIMITS = 100_000
_CHANGING = ("run", "incidence", "rt", "S", "E", "R")  # columns that do not describe a scenario, wherever they stand


class TrajectoryColumns(NamedTuple):
    time: int
    demand: list[list[int]]  # for each quantity to judge, the columns that add up to it
    of: list[str]  # their names, if --of or a column gave them
    censuses: Collection[int] = ()  # the columns that count people who were admitted with the chance theta


def trajectory_columns(table: Table, request: Request) -> TrajectoryColumns | None:
    keys = [name_key(title) for title in table.titles]
    time = next((keys.index(key) for key in _TIME_KEYS if key in keys), None)
    if time is None:
        return None
    if table.titles[time] == "T":  # a spreadsheet has changed the case of all
        respell(table, _WRITTEN)
    # Beside a gamma, `day` and `infected` are a scenario's parameters, and `days` always may be.
    surely_a_trajectory = keys[time] != "days" and not _has_recovery_rate(table)
    if words := request.last("of"):
        return _named_columns(table, time, words.split(","), surely_a_trajectory)
    if needy := _in_beds_of_named_model(table):
        return TrajectoryColumns(time, [needy], [], _censuses(table))
    for key in ("i", "infected") if surely_a_trajectory else ("i",):
        if key in keys:
            _warn_of_other_compartments(table, time, keys.index(key), request)
            return TrajectoryColumns(time, [[keys.index(key)]], [])
    if keys[time] == "t" and surely_a_trajectory and not request.last(RECOVERY):
        raise InputError(f"{table.name} has no column I. Name the one that needs beds with --of, as in --of H.")
    return None


def _has_recovery_rate(table: Table) -> bool:
    spellings = [name for name, parameter in COMMON.items() if parameter.quantity == RECOVERY]
    return any(parameter_named(title, spellings) for title in table.titles)


def _named_columns(table: Table, time: int, words: list[str], required: bool) -> TrajectoryColumns | None:
    names = []
    for word in words:
        name = find_name(word.strip(), table.header)
        if name is None and required:
            raise InputError(f"--of: {table.name} has no column {quoted(word)}. {suggest(word, table.header)}")
        if name is None:
            return None
        names.append(name)
    return TrajectoryColumns(time, [[table.header.index(name)] for name in names], names, _censuses(table))


def _named_model(table: Table) -> Model | None:
    first = table.first_chunk()
    if first is None or "model" not in table.header or "status" in table.header:
        return None
    try:
        return load_model(first.columns[table.header.index("model")][0].strip())
    except InputError:
        return None


def _censuses(table: Table) -> list[int]:
    """A trajectory shows a hospital by its model, by a stay, by both of its compartments, or by a swept theta."""
    model = _named_model(table)
    if model is None:
        is_swept = {"scenario", "theta"} <= {*table.header}
        beds = _hospital_columns(table)
        return beds if is_swept or len(beds) > 1 or STAY.name in table.header else []
    return _hospital_columns(table, model)


def _hospital_columns(table: Table, model: Model | None = None) -> list[int]:
    """Those with the names that a hospital has in the model, or else in any."""
    shadows = (model or load_model("sir+hospital")).shadows
    names = [name for shadow in shadows for name in (shadow.compartment, shadow.tally) if name]
    names += list(map(total_name, names))
    titles = [split_group(title)[0] for title in table.header]
    if model is None:  # a model with its own H leaves that name to it
        renamed = {name for name in names if f"{name}_hospital" in titles}
        names = [f"{name}_hospital" if name in renamed else name for name in names]
    return [position for position, title in enumerate(titles) if find_name(title, names)]


def _in_beds_of_named_model(table: Table) -> list[int]:
    """Empty unless a column names the model, and its census or all its ill are columns too."""
    if (model := _named_model(table)) is None:
        return []
    if model.census in table.header:
        return [table.header.index(model.census)]
    shown = all(name in table.header and model.quantities[name] == name for name in model.ill)
    return [table.header.index(name) for name in model.ill] if shown else []


def _warn_of_other_compartments(table: Table, time: int, ill: int, request: Request) -> None:
    """A trajectory does not say which of its model's compartments are the ill."""
    first = table.first_chunk()
    end = table.header.index("scenario") if "scenario" in table.header[ill:] else len(table.header)
    others = [
        table.header[position]
        for position in range(time + 1, end)
        if first and looks_like_number(first.columns[position][0]) and not _is_familiar(table.titles[position])
    ]
    if others:
        request.reporter.warn(
            f"the beds are held against {printable(table.header[ill])}, and not {printable(', '.join(others[:5]))}. "
            f"Say which needs them with --of {printable(table.header[ill])} or --of {printable(others[-1])}."
        )


def _is_familiar(title: str) -> bool:
    if name_key(title) in _FAMILIAR_KEYS or title.removeprefix("total_") in _FAMILIAR_FLOWS or title.endswith("_t"):
        return True
    is_part = name_key(title.partition("_")[0]) in _FAMILIAR_KEYS and title[0].islower()  # as s_n is of S
    return is_part or is_result(title) or is_time_name(title) or parameter_named(title, COMMON) is not None


class _Limit(NamedTuple):
    """Values of theta or of the beds."""

    values: Numbers
    percentages: Numbers

    def take(self, rows: Numbers) -> "_Limit":
        return _Limit(self.values.take(rows), self.percentages.take(rows))


class _Stretch(NamedTuple):
    """Consecutive rows of one run."""

    key: tuple[str, ...]
    chunk: Chunk
    first: int
    times: Numbers
    quantities: list[Numbers]
    limits: dict[str, _Limit]  # from the table's columns
    population: Numbers


class _Watch:
    """One quantity of one run, against one capacity. Limits that are not flagged come from each row."""

    def __init__(
        self, quantity: int, flagged: dict[str, _Limit], defaults: dict[str, float], holds_theta: bool
    ) -> None:
        self.quantity, self._flagged, self._holds_theta = quantity, flagged, holds_theta
        self._latest = dict(defaults)
        self.shown: dict[str, float] = {}  # the limits of the first row
        self.peak, self.peak_time = (-math.inf, -math.inf), math.nan
        self.first = self.last = math.nan
        self.days = 0.0
        self.tail: list[float] = []  # the last two values

    def see(self, stretch: _Stretch, steps: Numbers, table: Table) -> None:
        times, values = stretch.times, stretch.quantities[self.quantity]
        theta, beds = (self._limit(name, stretch, table) for name in _LIMITS)
        demand = values if self._holds_theta else theta * values
        at_top = demand.equals(demand.max()).where(values, MISSING)  # where theta is 0, the values break the tie
        if (peak := (demand.max(), at_top.max())) > self.peak:
            self.peak, self.peak_time = peak, times[first_true(at_top.equals(peak[1])) or 0]
        over = demand > beds
        if len(rows := over.nonzero()):
            self.first = times[int(rows[0])] if math.isnan(self.first) else self.first
            self.last = times[int(rows[len(rows) - 1])]
            self.days += (over * steps).sum()
        self.tail = [*self.tail, *(values[row] for row in range(max(len(times) - 2, 0), len(times)))][-2:]

    def _limit(self, name: str, stretch: _Stretch, table: Table) -> Numbers:
        values, percentages = self._flagged.get(name) or stretch.limits.get(name) or (MISSING, ZERO)
        if COMMON[name].people and percentages.any():
            if (percentages & stretch.population.missing()).any():
                raise InputError(
                    f"{table.name} has no population of which the beds could be a percentage. Give them as a number, "
                    "or add a column called population."
                )
            values = percentages.where((values * stretch.population).significant(15), values)
        values = _carried_forward(values, self._latest[name])
        if math.isnan(values[0]):
            raise InputError(f"{table.place(stretch.chunk, stretch.first)}: {name} must be {COMMON[name].domain}.")
        self._latest[name] = values[len(values) - 1]
        self.shown.setdefault(name, values[0])
        return values

    def results(self, start: float, first_step: float, end: float) -> dict[str, float]:
        days = self.days + first_step if self.first == start else self.days
        return {
            "exceeded": not math.isnan(self.first),
            "peak_hospitalized": self.peak[0],
            "peak_time": self.peak_time,
            "first_exceeded": self.first,
            "last_exceeded": self.last,
            "days_exceeded": float(f"{min(days, end - start):.10g}"),
            "status": status.OK,
        }


def _carried_forward(values: Numbers, latest: float) -> Numbers:
    """An empty cell leaves a limit as it was."""
    if not values.missing().any():
        return values
    if not values.any_given():
        return Numbers(latest)
    filled = []
    for value in values:
        latest = latest if math.isnan(value) else value
        filled.append(latest)
    return Numbers(filled)


class _Judge:
    def __init__(self, table: Table, columns: TrajectoryColumns, request: Request) -> None:
        self._table, self._columns, self._reporter = table, columns, request.reporter
        self._flagged, self._combinations = _flagged_limits(request, table)
        named = {parameter_named(title, (*_LIMITS, "population")): i for i, title in enumerate(table.titles)}
        named |= {name: table.header.index(f"{name}_t") for name in _LIMITS if f"{name}_t" in table.header}
        self._limit_columns = {name: named[name] for name in _LIMITS if name in named}
        self._population = named.get("population")
        self._holds_theta = [one[0] in columns.censuses and "theta" not in self._flagged for one in columns.demand]
        is_whole = bool(columns.of) or all(self._holds_theta)
        if not (is_whole or "theta" in self._flagged or "theta" in self._limit_columns):
            raise missing_error(["theta"], request, INPUTS, table.name)
        self._warn_of_second_theta()
        self._defaults = {"theta": 1 if is_whole else math.nan, "beds": parse_number(COMMON["beds"].default or "")}
        self._keys = [table.header.index(name) for name in ("scenario", "run") if name in table.header]
        self._is_random = "run" in table.header
        self._labels = self._label_columns()

    def _warn_of_second_theta(self) -> None:
        """--theta may mean a share of those in bed, and a lone column H may be anything."""
        if "theta" in self._flagged:
            is_share = any(limit.values[0] != 1 for limit in self._flagged["theta"])
            doubtful = self._columns.censuses if is_share else ()
        else:
            doubtful = _hospital_columns(self._table) if "theta" in self._limit_columns else ()
        for (position, *_), holds_theta in zip(self._columns.demand, self._holds_theta, strict=True):
            if position in doubtful and not holds_theta:
                self._reporter.warn(
                    f"theta multiplies {printable(self._table.header[position])}. If that counts the people in beds "
                    "already, as with --stay, theta is applied twice: give --theta 1."
                )

    def _label_columns(self) -> dict[str, int]:
        """Those that say which scenario a run is."""
        header = self._table.header
        first_label = header.index("scenario") if "scenario" in header else len(header)
        used = {self._columns.time, *self._limit_columns.values()}.union(*self._columns.demand)
        return {
            name: position
            for position, name in enumerate(header)
            if (position >= first_label or name in (TRANSMISSION, RECOVERY))
            and not (position in used or name in _CHANGING)
        }

    def header(self) -> Header:
        described = list(self._labels)
        if self._is_random:
            described.append("runs")
        if self._columns.of:
            described.append("of")
        return summary_header(dict.fromkeys([*described, *_LIMITS], "exact"), overflow_results(self._is_random))

    def produce(self, emit: Emit, wanted: Collection[str]) -> None:
        scenario_keys = 1 if "scenario" in self._table.header else 0
        for _, stretches in groupby(self._stretches(), lambda stretch: stretch.key[:scenario_keys]):
            labels: dict[str, Column] = {}
            runs = [self._judge_run(run, labels) for _, run in groupby(stretches, lambda stretch: stretch.key)]
            emit(self._rows(runs, labels))

    def _stretches(self) -> Iterator[_Stretch]:
        table = self._table
        for chunk in table.chunks():
            times = self._checked(chunk, self._columns.time, is_count=False)
            quantities = [
                sum((self._checked(chunk, position, is_count=True) for position in positions), ZERO)
                for positions in self._columns.demand
            ]
            limits = {
                name: _Limit(*numbers_in(table, chunk, position, COMMON[name]))
                for name, position in self._limit_columns.items()
                if name not in self._flagged
            }
            population = MISSING
            if self._population is not None and self._needs_population(limits):
                population = table.numbers(chunk, self._population, counts=True)
            keys = ZERO
            for position in self._keys:
                keys = keys * chunk.size + chunk.columns[position].distinct()[1]
            for start, stop in runs_of(keys, chunk.size):
                rows, key = Numbers.count(start, stop - start), tuple(chunk.columns[i][start] for i in self._keys)
                its_limits = {name: limit.take(rows) for name, limit in limits.items()}
                its_quantities = [quantity.take(rows) for quantity in quantities]
                yield _Stretch(key, chunk, start, times.take(rows), its_quantities, its_limits, population.take(rows))

    def _needs_population(self, limits: dict[str, _Limit]) -> bool:
        beds = [limits["beds"]] if "beds" in limits else self._flagged.get("beds", [])
        return any(limit.percentages.any() for limit in beds)

    def _checked(self, chunk: Chunk, position: int, is_count: bool) -> Numbers:
        values = self._table.numbers(chunk, position, counts=is_count)
        if (row := first_true(~(values >= 0) if is_count else values.missing())) is not None:
            place, cell = self._table.place(chunk, row, position), quoted(chunk.columns[position][row])
            raise InputError(f"{place}: {cell} cannot be judged. Every row needs a time, and a count of 0 or more.")
        return values

    def _judge_run(self, stretches: Iterator[_Stretch], labels: dict[str, Column]) -> list[dict[str, float]]:
        watches = [
            _Watch(quantity, limits, self._defaults, holds_theta)
            for quantity, holds_theta in enumerate(self._holds_theta)
            for limits in self._combinations
        ]
        start = end = math.nan
        first_step = 0.0
        for stretch in stretches:
            if math.isnan(start):
                start = stretch.times[0]
                labels |= {name: Texts([stretch.chunk.columns[i][stretch.first]]) for name, i in self._labels.items()}
            steps = self._steps(stretch, end)
            if not first_step and len(steps) > 1 and steps[1] == 0:
                self._warn_of_shared_start()
            first_step = first_step or steps[first_true(steps) or 0]
            for watch in watches:
                watch.see(stretch, steps, self._table)
            end = stretch.times[len(stretch.times) - 1]
        labels |= {name: Numbers([watch.shown[name] for watch in watches]) for name in _LIMITS}
        if self._columns.of:
            labels["of"] = Texts([self._columns.of[watch.quantity] for watch in watches])
        self._warn_if_cut_off(watches, end)
        self._warn_of_shares(watches)
        return [watch.results(start, first_step, end) for watch in watches]

    def _steps(self, stretch: _Stretch, time_before: float) -> Numbers:
        times = stretch.times
        steps = times - Numbers.join([Numbers(time_before), times]).take(Numbers.count(0, len(times)))
        self._refuse_if_by_group(stretch, steps)
        if (row := first_true(steps < 0)) is not None:
            raise InputError(
                f"{self._table.place(stretch.chunk, stretch.first + row, self._columns.time)}: time goes backwards. "
                "Sort the rows, or tell the runs apart with a column called scenario."
            )
        return steps.fill(0)

    def _refuse_if_by_group(self, stretch: _Stretch, steps: Numbers) -> None:
        """The rows cannot simply be summed, since each group may have a theta that the table does not show."""
        if "group" not in self._table.header or not (steps <= 0).any():
            return
        _, codes = stretch.chunk.columns[self._table.header.index("group")].distinct()
        groups = codes.take(Numbers.count(stretch.first, len(stretch.times)))
        if (~groups.equals(groups[0])).any():
            raise InputError(
                f"{self._table.name} has a row for each group, but the groups share the beds. Leave --by-group out of "
                "the command that wrote it, or give --groups to sir capacity itself."
            )

    def _warn_of_shared_start(self) -> None:
        """-c may have left out the column that tells the groups apart."""
        self._reporter.warn(
            f"{self._table.name} begins with several rows for one time. Each row is judged alone, and they are not "
            "added up. If they are groups, leave --by-group out of the command that wrote them.",
            "shared start",
        )

    def _warn_of_shares(self, watches: list[_Watch]) -> None:
        for watch in watches:
            if 0 < watch.peak[1] < 1 < watch.shown["beds"]:
                self._reporter.warn(
                    f"the trajectory stays below one person, as shares do, so it can never fill "
                    f"{watch.shown['beds']:g} beds. Give it a population, or give --beds as a share.",
                    "beds for one",
                )

    def _warn_if_cut_off(self, watches: list[_Watch], end: float) -> None:
        for watch in watches:
            if watch.tail[-1] > watch.tail[0] or watch.last == end:
                name = printable(self._columns.of[watch.quantity]) if self._columns.of else "I"
                self._reporter.warn(
                    f"a trajectory ends at t = {end:g} with {name} still rising or over capacity, so a higher peak or "
                    "a longer overflow may follow.",
                    "cut off",
                )

    def _rows(self, runs: list[list[dict[str, float]]], labels: dict[str, Column]) -> Rows:
        by_limit = [results for same_limit in zip(*runs, strict=True) for results in same_limit]
        columns = {name: Numbers([float(results[name]) for results in by_limit]) for name in by_limit[0]}
        if self._is_random:
            columns = combine_runs(columns, len(runs)) | {"runs": Numbers(len(runs))}
        return Rows(len(runs[0]), {**labels, **columns, "status": status.LABELS.take(Numbers([status.OK]))})


def _flagged_limits(request: Request, table: Table) -> tuple[dict[str, list[_Limit]], list[dict[str, _Limit]]]:
    """The values of each flag, and their combinations."""
    if stray := [name for name, _ in request.given if name not in (*_LIMITS, "of")]:
        flag = AHEAD.flag if request.has_ahead_flag else label(stray[0])
        raise InputError(f"{flag} cannot change the trajectory in {table.name}. Give it to sir simulate.")
    limits = request._replace(given=[(name, value) for name, value in request.given if name in _LIMITS])
    grid = read_flags(limits, {name: COMMON[name] for name in _LIMITS}, load_model("sir"))
    if any(isinstance(axis, DrawnAxis) for axis in grid.values()):
        raise InputError("a piped trajectory is judged against numbers. For a distribution, pipe in rows of --summary.")
    axes = {name: axis for name, axis in grid.items() if isinstance(axis, Axis)}
    if grid.size > _MOST_LIMITS:
        raise InputError(f"a trajectory can be judged against at most {_MOST_LIMITS:,} values of --theta and --beds.")
    values = {
        name: [_Limit(axis.value_at(Numbers(i)), Numbers(axis.percentages[i])) for i in range(axis.size)]
        for name, axis in axes.items()
    }
    return values, [{name: values[name][at] for name, at in grid.positions(i).items()} for i in range(grid.size)]


def judge_trajectory(table: Table, columns: TrajectoryColumns, request: Request) -> Answer:
    if request.quantiles is not None or request.draws is not None:
        raise InputError("a piped trajectory is judged run by run. For --quantiles, pipe in rows of --summary.")
    if "quantile" in table.header:
        raise InputError("quantiles are not runs. Give --method and --runs to sir capacity itself.")
    judge = _Judge(table, columns, request)
    return Answer(judge.header(), judge.produce)
