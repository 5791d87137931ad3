"""Finds one scenario's best choice, gives it few digits, and says what should make its user look again."""

from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import NamedTuple

import numpy as np

from sir_cli import status
from sir_cli.analyses.optimizing.goals import Range
from sir_cli.analyses.optimizing.search import Effort, Scored, descend, joined, screening
from sir_cli.analyses.optimizing.trials import ChoiceTrials, digits_for
from sir_cli.arrays import Floats
from sir_cli.engine import format_number
from sir_cli.errors import printable
from sir_cli.parameters import Parameter

_EXACT = Effort(screened_per_side=400, tolerance=1e-7)  # above the error of a solver at its default tolerance
_SAMPLED = Effort(screened_per_side=100, tolerance=1e-5)  # each trial is dear, and a quantile far less certain
_MOST_DESCENTS = 3
_PROBES = 41  # along each range, through the best point
_FLAT_PROBES = 5  # ties in a row, which span a tenth of the range
_BEYOND = (1e-4, 1e-2, 1e-1)  # how far past a bound to look, in widths of the range
_MANY_FAILURES = 0.1  # of the trials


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
        probes = self._score(np.concatenate([_with_each(point, side, shares) for side in range(len(point))]))
        self._lines = [probes.take(slice(first, first + _PROBES)) for first in range(0, len(probes.cost), _PROBES)]
        return probes

    def _shortened(self, found: Scored) -> Scored:
        """Each value with the fewest digits that do as well."""
        best = found
        for side, span in enumerate(self._ranges):
            if not span.whole:
                tried = self._trials.score(_with_each(best.points[0], side, _shorter(best.points[0, side], span)))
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
        for side, span in enumerate(self._ranges):
            if message := self._beyond_bound(best, side, span) or self._flat(best, self._lines[side], side, span):
                yield Doubt(f"range of {span.name}", message)

    def _beyond_bound(self, best: Scored, side: int, span: Range) -> str | None:
        """A bound matters only if the parameter can pass it, and gains by that."""
        value, parameter = best.points[0, side], self._parameters[span.name]
        if value not in (span.low, span.high):
            return None
        steps = np.array([1.0] if span.whole else _BEYOND) * (1 if span.whole else span.high - span.low)
        beyond = (value + (steps if value == span.high else -steps)).clip(parameter.least, parameter.most)
        beyond = beyond[(beyond != value) & ~(parameter.above & (beyond == parameter.least))]
        if not len(beyond):
            return None
        if best.matches(self._trials.score(_with_each(best.points[0], side, beyond)), self._effort.tolerance).all():
            return None
        end = span.ends[int(value == span.high)]
        return (
            f"the best {printable(span.name)} is {end}, an end of its range, and better ones lie beyond. Widen --over."
        )

    def _flat(self, best: Scored, line: Scored, side: int, span: Range) -> str | None:
        ties = np.flatnonzero(line.matches(best, self._effort.tolerance))
        values = self._trials.values_at(line.points[ties])[:, side]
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
    return code, mends.get(code, f"Most have the status {status.NAMES[code]}: narrow --over.")


def _as_typed(value: float, span: Range) -> str:
    return f"{value * 100:.7g}%" if span.is_percentage else format_number(value)


def _with_each(point: Floats, side: int, values: Floats) -> Floats:
    points = np.tile(point, (len(values), 1))
    points[:, side] = values
    return points


def _shorter(value: float, span: Range) -> Floats:
    """The ends of the range, and the value's neighbours with ever more digits."""
    rounded = [
        float(Context(digits, rounding).create_decimal(repr(float(value))))
        for digits in range(1, digits_for(span))
        for rounding in (ROUND_HALF_EVEN, ROUND_FLOOR, ROUND_CEILING)
    ]
    return np.array([one for one in dict.fromkeys([span.low, span.high, *rounded]) if span.low <= one <= span.high])
