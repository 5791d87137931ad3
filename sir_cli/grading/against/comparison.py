"""One answer, held beside the right one."""

import copy
import math
from collections.abc import Sequence
from itertools import pairwise

from sir_cli.engine import Numbers
from sir_cli.grading.against.course import Course
from sir_cli.grading.against.leeway import as_printed
from sir_cli.grading.against.reference import Reference, cells_of
from sir_cli.grading.cells import Judge
from sir_cli.grading.columns import TIME, Matches
from sir_cli.grading.digits import digits_of
from sir_cli.grading.grader import Grader
from sir_cli.grading.options import DEFAULT_RULE, Rule, Tolerance
from sir_cli.grading.rows import Pair, RowBlock, read_blocks
from sir_cli.rows import ZERO, Rows
from sir_cli.tables.read.table import table_of

_ANY_NUMBER = Rule((Tolerance(-math.inf, math.inf),), is_own=True)
_MOST_MISSING = 10_000  # rows that are listed


class Comparison:
    def __init__(self, reference: Reference, grader: Grader, matches: Matches, actual: RowBlock) -> None:
        self.reference, self.matches, self.actual, self._grader = reference, matches, actual, grader
        self._has_leeway = True
        self.names = list(reference.header)
        self.times = self._times(reference.course) if reference.course else None
        right = reference.parts if reference.course is None or self.times is None else [reference.course.at(self.times)]
        self.expected = self.block_of(right)

    def _times(self, course: Course) -> Numbers:
        """An answer that need not have times, and has none, has the command's."""
        if (matches := self.matches.get(self.names.index(TIME))) is None:
            return course.own_times(self.actual.size)
        printed = self.actual.numbers[matches[0]]
        return course.times_meant(printed, digits_of(self.actual.texts[matches[0]], tuple(printed)).units)

    def block_of(self, parts: Sequence[Rows]) -> RowBlock:
        table = table_of(cells_of(self.reference.header, parts))
        return next(read_blocks(table, table.chunks(), range(len(self.names))))

    def pairs(self) -> list[Pair]:
        if self.times is not None:
            return [Pair(self.expected, self.actual)]
        return list(self._grader.pairs(iter([self.actual]), self.matches))

    def judge_of(self, expected: RowBlock) -> Judge:
        return Judge(self.names, [self.rule_of(column, expected) for column in range(len(self.names))], self.matches)

    def rule_of(self, column: int, expected: RowBlock) -> Rule:
        name, rule = self.names[column], self._grader.rules[column]
        if self.times is not None and name == TIME:  # the answer chose them
            return _ANY_NUMBER
        if rule is not DEFAULT_RULE:
            return rule
        tolerance = as_printed(self.reference, name, expected, column, self.times)
        return Rule((tolerance if self._has_leeway else tolerance._replace(leeway=ZERO, single_leeway=ZERO),))

    def without_leeway(self) -> "Comparison":
        """As if the program computed in double precision."""
        strict = copy.copy(self)
        strict._has_leeway = False
        return strict

    def misplaced_rows(self) -> RowBlock | None:
        """A trajectory's rows that have no time, or that run backwards, which --key allows.

        A right program may print its last row again, its peak after the end, or its whole table once more.
        """
        times = [] if self.times is None else list(self.times)
        places = [place for place, time in enumerate(times) if math.isnan(time)]
        falls = [place for place in range(1, len(times)) if times[place] < times[place - 1]]
        rises = sum(earlier < later for earlier, later in pairwise(times))
        if len(falls) > rises and not self._grader.keys:
            places = sorted(places + falls)
        return self.actual.take(Numbers(places)) if places else None

    def missing_end(self) -> RowBlock | None:
        """The rows that a trajectory lacks to go far enough, as far apart as its own."""
        course = self.reference.course
        if course is None or self.times is None or not self.times.any_given():
            return None
        known = sorted({time for time in self.times if not math.isnan(time)})
        last = known[-1]
        gap = last - known[-2] if len(known) > 1 else course.spacing
        if (goal := course.goal(last, gap)) is None:
            return None
        gap = max(gap, course.spacing, (goal - last) / _MOST_MISSING)
        count = math.ceil((goal - last) / gap) if course.names_its_end else math.floor((goal - last) / gap) + 1
        times = (Numbers.count(1, count) * gap + last).significant(15).minimum(course.end)
        return self.block_of([course.at(times)])._replace(rows=Numbers.count(self.actual.size + 1, count))
