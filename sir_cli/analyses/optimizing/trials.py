"""Finds one scenario's best choice: scores trials against the goal, and says what should make its user look again."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.analyses.beds.results import EXCESS
from sir_cli.analyses.measuring import RUNS_AT_ONCE, Formula, Measurer, value_of
from sir_cli.analyses.optimizing.evolution import Effort, Scored, descend, joined, screening
from sir_cli.analyses.optimizing.goals import Goal, Range, sides_of
from sir_cli.analyses.optimizing.replicates import Replicates
from sir_cli.analyses.quantiles import without_empty
from sir_cli.arrays import Floats, as_array, as_column
from sir_cli.engine import Numbers, format_number
from sir_cli.errors import Reporter, Silent, printable
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import Expression, names_in
from sir_cli.parameters import Parameter
from sir_cli.results import meaning_of_empty
from sir_cli.rows import MISSING, broadcast
from sir_cli.scenarios.batch import Batch

DIGITS = 7  # of every value tried, so that the answer is a row that was run, and is short
_BEYOND = 1e100  # stands for infinity, with which quantiles could not be interpolated
_SURELY_BEYOND = 1e80
_ROUNDING = 1e-14  # of a range's width; a sum that lands this near to 0 is 0

_EXACT = Effort(screened_per_dimension=400, tolerance=1e-7)  # above the error of a solver at its default tolerance
_SAMPLED = Effort(screened_per_dimension=100, tolerance=1e-5)  # each trial is dear, and a quantile far less certain
_MOST_DESCENTS = 3
_PROBES = 41  # along each range, through the best point
_FLAT_PROBES = 5  # ties in a row, which span a tenth of the range
_PAST_BOUND = (1e-4, 1e-2, 1e-1)  # how far past a bound to look, in widths of the range
_MANY_FAILURES = 0.1  # of the trials


class _Searching(Silent):
    """Hides the trials' warnings, and shows the search's progress in place of theirs."""

    def __init__(self, show_progress: Callable[[], None]) -> None:
        super().__init__()
        self._show_progress = show_progress

    def progress(self, label: str, done: float, total: float | None) -> None:
        self._show_progress()


class ChoiceTrials:
    def __init__(self, measurer: Measurer, goal: Goal, replicates: Replicates, reporter: Reporter) -> None:
        self.goal, self.replicates = goal, replicates
        self._measurer, self._reporter = measurer, reporter
        self._searching = _Searching(self._show_progress)
        self._results = goal.names.intersection([*measurer.names, EXCESS])
        self.count = 0
        self.failures: Counter[int] = Counter()  # the trials whose runs have no answer, by status
        self.empty: Counter[str] = Counter()  # those that ran, by the formula that has no value
        self.may_be_restless = False  # whether a change switches on and off by conditions

    def _show_progress(self) -> None:
        self._reporter.progress(f"searching: {self.count:,} trials", self.count, None)

    def values_at(self, points: Floats) -> Floats:
        """What the points of the unit cube stand for."""
        return np.column_stack([_along(span, shares) for span, shares in zip(self.goal.ranges, points.T, strict=True)])

    def batches(self, choices: Floats, lenient: bool = True) -> list[Batch]:
        return self.replicates.batches([span.name for span in self.goal.ranges], choices, lenient)

    def measure(self, batches: Sequence[Batch], wanted: Collection[str] = (), quiet: bool = True) -> dict[str, Numbers]:
        """The status, and all that the goal uses or that is wanted, for each replicate of each trial."""
        reporter = self._searching if quiet else self._reporter
        trials = sum(one.size for one in batches) // self.replicates.size
        parts = [one.values | self._measurer.measure(one, {*self._results, *wanted}, reporter) for one in batches]
        self.may_be_restless |= any(change.switches for one in batches for change in one.changes)
        scope = {}
        for name in {*self.goal.names, *wanted, "status"}:
            column = self.replicates.by_trial([part.get(name, MISSING) for part in parts], trials)
            end = meaning_of_empty(name)[0] if name in self._measurer.names else 0
            # Beds that are never exceeded are so later than on any day.
            scope[name] = column.fill(end * _BEYOND) if end else column
        return scope

    def score(self, choices: Floats) -> Scored:
        step = max(1, RUNS_AT_ONCE // self.replicates.size)
        return joined([self._score(choices[first : first + step]) for first in range(0, len(choices), step)])

    def score_quietly(self, choices: Floats) -> Scored:
        """For choices outside the ranges, of which no warning is wanted."""
        with self._reporter.muted():
            return self.score(choices)

    def _score(self, choices: Floats) -> Scored:
        size = len(choices)
        scope = self.measure(self.batches(choices))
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
        if math.isnan(value) and isinstance(tree, str) and self.replicates.quantile is not None:
            known = without_empty(tree, scope[tree], self._reporter)
            value = known.group_quantiles(len(known), [self.replicates.quantile])[0]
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


class Doubt(NamedTuple):
    topic: str
    message: str


class Chooser:
    def __init__(self, trials: ChoiceTrials, parameters: Mapping[str, Parameter]) -> None:
        self._trials, self._parameters, self._ranges = trials, parameters, trials.goal.ranges
        self._effort = _EXACT if trials.replicates.size == 1 else _SAMPLED
        self._settled = True
        self._unanswered = 0.0  # the share of the screening
        self._lines: list[Scored] = []  # the probes of each range

    def best(self) -> Scored:
        """One row, whose point holds the parameters' own values."""
        seen = self._score(screening(len(self._ranges), self._effort))
        impossible = self._trials.failures[status.FAILED]  # such as a window that ends before it begins; no loss
        self._unanswered = (int(np.isinf(seen.cost).sum()) - impossible) / max(len(seen.cost) - impossible, 1)
        best = seen.ranked().take(slice(1))
        for _ in range(_MOST_DESCENTS if np.isfinite(best.cost[0]) else 0):
            best, self._settled = descend(self._score, seen, self._effort)
            probes = self._probe(best.points[0])
            if best.matches(probes, self._effort.tolerance).all():
                break
            seen = joined([seen, best, probes])
            best, self._settled = seen.ranked().take(slice(1)), False
        best = best._replace(points=self._trials.values_at(best.points))
        return self._shortened(best) if best.shortfall[0] == 0 else best

    def _score(self, points: Floats) -> Scored:
        return self._trials.score(self._trials.values_at(points))._replace(points=points)

    def _probe(self, point: Floats) -> Scored:
        shares = np.linspace(0, 1, _PROBES)
        probes = self._score(np.concatenate([_with_each(point, axis, shares) for axis in range(len(point))]))
        self._lines = [probes.take(slice(first, first + _PROBES)) for first in range(0, len(probes.cost), _PROBES)]
        return probes

    def _shortened(self, found: Scored) -> Scored:
        """Each value with the fewest digits that do as well."""
        best = found
        for axis, span in enumerate(self._ranges):
            if not span.whole:
                tried = self._trials.score(_with_each(best.points[0], axis, _shorter(best.points[0, axis], span)))
                good = np.flatnonzero(tried.matches(found, self._effort.tolerance))
                best = tried.take(good[:1]) if len(good) else best
        return best

    def doubts(self, best: Scored) -> Iterator[Doubt]:
        if (share := self._unanswered) > _MANY_FAILURES:
            yield Doubt(
                "failed trials",
                f"{share:.0%} of the first trials have no answer, and were passed over. "
                + explain_failures(self._trials)[1],
            )
        if not self._settled:
            yield Doubt("unsettled", "the search had not settled when it ended, so narrower ranges may do better.")
        for axis, span in enumerate(self._ranges):
            if message := self._beyond_bound(best, axis, span) or self._flat(best, self._lines[axis], axis, span):
                yield Doubt(f"range of {span.name}", message)

    def _beyond_bound(self, best: Scored, axis: int, span: Range) -> str | None:
        """A bound matters only if the parameter can pass it, and gains by that."""
        value, parameter = best.points[0, axis], self._parameters[span.name]
        if value not in (span.low, span.high):
            return None
        steps = np.array([1.0] if span.whole else _PAST_BOUND) * (1 if span.whole else span.high - span.low)
        beyond = (value + (steps if value == span.high else -steps)).clip(parameter.least, parameter.most)
        beyond = beyond[(beyond != value) & ~(parameter.above & (beyond == parameter.least))]
        if not len(beyond):
            return None
        outside = self._trials.score_quietly(_with_each(best.points[0], axis, beyond))
        if best.matches(outside, self._effort.tolerance).all():
            return None
        end = span.ends[int(value == span.high)]
        return (
            f"the best {printable(span.name)} is {end}, an end of its range, and better ones lie beyond. Widen --over."
        )

    def _flat(self, best: Scored, line: Scored, axis: int, span: Range) -> str | None:
        ties = np.flatnonzero(line.matches(best, self._effort.tolerance))
        values = self._trials.values_at(line.points[ties])[:, axis]
        stretches = np.split(values, np.flatnonzero(np.diff(ties) > 1) + 1)
        longest = max(stretches, key=len)
        if len(longest) < _FLAT_PROBES or longest[0] == longest[-1]:
            return None
        name, objective = printable(span.name), printable(self._trials.goal.objective.text)
        first, last = (_as_typed(value, span) for value in (longest[0], longest[-1]))
        return f"the objective is flat: {objective} is as good for any {name} from {first} to {last}."


def explain_failures(trials: ChoiceTrials) -> tuple[int, str]:
    """The status of most trials without an answer, and what to do about it."""
    failures = {code: count for code, count in trials.failures.items() if code != status.FAILED}
    if trials.empty.total() > sum(failures.values()):
        return status.FAILED, f"In most, {trials.empty.most_common(1)[0][0]} has no value."
    code = max(failures, key=lambda code: failures[code], default=status.FAILED)
    mends = {
        status.UNSTABLE: "Most are unstable: lower --dt, or use --method rk45.",
        status.UNFINISHED: "Most are unfinished: give --days, or raise --max-steps.",
    }
    if trials.may_be_restless:
        mends[status.UNFINISHED] += " If a change switches on and off without rest, keep its two levels further apart."
    return code, mends.get(code, f"Most have the status {status.NAMES[code]}: narrow --over.")


def _as_typed(value: float, span: Range) -> str:
    return f"{value * 100:.7g}%" if span.is_percentage else format_number(value)


def _with_each(point: Floats, axis: int, values: Floats) -> Floats:
    points = np.tile(point, (len(values), 1))
    points[:, axis] = values
    return points


def _shorter(value: float, span: Range) -> Floats:
    """The ends of the range, and the value's neighbours with ever more digits."""
    rounded = [
        float(Context(digits, rounding).create_decimal(repr(float(value))))
        for digits in range(1, digits_for(span))
        for rounding in (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
    ]
    return np.array([one for one in dict.fromkeys([span.low, span.high, *rounded]) if span.low <= one <= span.high])
