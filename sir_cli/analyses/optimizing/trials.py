"""Runs one scenario with many choices of the searched parameters, and scores each choice against the goal."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Mapping

import numpy as np

from sir_cli import status
from sir_cli.analyses.formulas import Formula
from sir_cli.analyses.measuring import RUNS_AT_ONCE, Measurer, value_of
from sir_cli.analyses.optimizing.goals import Goal, Range, sides_of
from sir_cli.analyses.optimizing.search import Scored, joined
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers
from sir_cli.errors import InputError, Reporter, Silent
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in
from sir_cli.results import meaning_of_empty
from sir_cli.rows import broadcast
from sir_cli.scenarios.batch import Batch
from sir_cli.scenarios.draws.partial_scenarios import Base

DIGITS = 7  # of every value tried, so that the answer is a row that was run, and is short
MOST_REPLICATES = 100_000  # each of some thousand trials runs them all
_BEYOND = 1e100  # stands for infinity, with which quantiles could not be interpolated
_SURELY_BEYOND = 1e80
_ROUNDING = 1e-14  # of a range's width; a sum that lands this near to 0 is 0


class Replicates:
    """The draws and random runs behind each trial. All trials share them, so only the choice makes a difference."""

    def __init__(self, base: Base, draws: int | None, runs: int, quantile: float | None) -> None:
        self.runs, self.quantile = runs, quantile
        self.drawn = base.draws(draws) if draws and base.distributions else {}
        self.size = (draws or 1) * runs if self.drawn else runs
        if self.size > MOST_REPLICATES:
            raise InputError(
                f"each trial would take {self.size:,} runs, and the limit is {MOST_REPLICATES:,}. Lower --draws or "
                "--runs."
            )

    def reduced(self, column: Numbers, trials: int) -> Floats:
        """Missing for a trial in which any replicate is."""
        column = broadcast(column, trials * self.size)
        if self.quantile is None:
            return as_array(column)
        lacking = column.missing().group_sums(self.size) > 0
        return as_array(broadcast(lacking.where(math.nan, column.group_quantiles(self.size, [self.quantile])), trials))


class _Searching(Silent):
    """Hides the trials' warnings, and shows the search's progress in place of theirs."""

    def __init__(self, show_progress: Callable[[], None]) -> None:
        super().__init__()
        self._show_progress = show_progress

    def progress(self, label: str, done: float, total: float | None) -> None:
        self._show_progress()


class ChoiceTrials:
    def __init__(self, base: Base, measurer: Measurer, goal: Goal, replicates: Replicates, reporter: Reporter) -> None:
        self.base, self.goal, self.replicates = base, goal, replicates
        self._measurer, self._reporter = measurer, reporter
        self._searching = _Searching(self._show_progress)
        self._results = goal.names.intersection(measurer.names)
        self.count = 0
        self.failures: Counter[int] = Counter()  # the trials whose runs have no answer, by status
        self.empty: Counter[str] = Counter()  # those that ran, by the formula that has no value

    def _show_progress(self) -> None:
        self._reporter.progress(f"searching: {self.count:,} trials", self.count, None)

    def values_at(self, points: Floats) -> Floats:
        """What the points of the unit cube stand for."""
        return np.column_stack([_along(span, shares) for span, shares in zip(self.goal.ranges, points.T, strict=True)])

    def batch(self, choices: Floats, lenient: bool = True) -> Batch:
        """A row for each replicate of each choice."""
        each, runs = self.replicates.size, self.replicates.runs
        size = len(choices) * each
        draw = Numbers.odometer(0, size, runs, each // runs)
        values = {name: column.take(draw) for name, column in self.replicates.drawn.items()}
        for span, column in zip(self.goal.ranges, choices.T, strict=True):
            values[span.name] = as_column(np.repeat(column, each))
        batch = self.base.varied(values, size, lenient)
        if batch.is_random:
            return batch.with_values(run=batch.value("run").fill(Numbers.odometer(0, size, 1, each) + 1))
        return batch

    def measure(self, batch: Batch, wanted: Collection[str] = (), quiet: bool = True) -> dict[str, Numbers]:
        """Every parameter, and the results that the goal uses or that are wanted."""
        results = self._measurer.measure(batch, {*self._results, *wanted}, self._searching if quiet else self._reporter)
        for name, column in results.items():
            if end := meaning_of_empty(name)[0]:  # beds that are never exceeded are so later than on any day
                results[name] = column.fill(end * _BEYOND)
        return batch.values | results

    def score(self, choices: Floats) -> Scored:
        step = max(1, RUNS_AT_ONCE // self.replicates.size)
        return joined([self._score(choices[first : first + step]) for first in range(0, len(choices), step)])

    def _score(self, choices: Floats) -> Scored:
        size = len(choices)
        scope = self.measure(self.batch(choices))
        codes = as_array(broadcast(scope["status"], size * self.replicates.size))
        failed = as_array(broadcast(~status.has_answer(scope["status"]), len(codes)))
        worst = (codes * failed).reshape(size, -1).max(axis=1)
        self.count += size
        self._show_progress()
        self.failures.update(worst[worst > 0].astype(int).tolist())

        cost = self.value(self.goal.objective.tree, scope, size) * (-1 if self.goal.maximizes else 1)
        misses = [self.shortfall(condition, scope, size) for condition in self.goal.conditions]
        answered = worst == 0
        for formula, column in zip((self.goal.objective, *self.goal.conditions), (cost, *misses), strict=True):
            self.empty[formula.place] += int((answered & ~np.isfinite(column)).sum())
            answered &= np.isfinite(column)
        return Scored(choices, np.where(answered, sum(misses), np.inf), np.where(answered, cost, np.inf))

    def value(self, tree: Expression, scope: Mapping[str, Numbers], size: int) -> Floats:
        return self.replicates.reduced(value_of(tree, scope), size)

    def shown(self, tree: Expression, scope: Mapping[str, Numbers]) -> Numbers:
        """The value for one trial, as a row holds it."""
        value = self.value(tree, scope, 1)[0]
        is_open = any(meaning_of_empty(name)[0] for name in names_in(tree))
        return Numbers(math.nan if is_open and abs(value) > _SURELY_BEYOND else value)

    def is_upper_limit(self, condition: Formula) -> bool:
        """Whether it keeps something down, as both peak<=2500 and 2500>=peak do."""
        _, smaller, larger = sides_of(condition)
        if self._results.isdisjoint(names_in(smaller)) and not self._results.isdisjoint(names_in(larger)):
            return False
        return bool(names_in(smaller))

    def shortfall(self, condition: Formula, scope: Mapping[str, Numbers], size: int) -> Floats:
        """0 where the condition holds. It is relative to a plain limit, so that several can be added."""
        sign, smaller, larger = sides_of(condition)
        is_upper = self.is_upper_limit(condition)
        subject, limit = (smaller, larger) if is_upper else (larger, smaller)
        if names_in(limit):
            subject, limit = ("-", subject, limit), 0.0
        level = evaluate(limit, {})[0]
        with np.errstate(all="ignore"):
            excess = (self.value(subject, scope, size) - level) * (1 if is_upper else -1)
            holds = excess < 0 if sign == "<" else excess <= 0
            return np.where(holds, 0, np.maximum(excess / (abs(level) or 1), np.finfo(float).tiny))


def digits_for(span: Range) -> int:
    """A narrow range far from 0 needs more."""
    size = max(abs(span.low), abs(span.high))
    return min(DIGITS + max(0, math.floor(math.log10(size / (span.high - span.low)))), 17)


def _along(span: Range, shares: Floats) -> Floats:
    width = span.high - span.low
    if span.whole:
        return np.minimum(np.floor(span.low + shares * (width + 1)), span.high)
    values = span.low + shares * width
    if span.low < 0:
        values[np.abs(values) < _ROUNDING * width] = 0
    values = as_array(as_column(values).significant(digits_for(span))).clip(span.low, span.high)
    return np.where(shares == 0, span.low, np.where(shares == 1, span.high, values))
