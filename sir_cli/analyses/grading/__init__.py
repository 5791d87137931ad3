"""Compares a table with the one expected: matches the columns, pairs the rows, and judges each cell."""

from sir_cli.analyses.grading.grader import DIFFERENCES, Grader, Score
from sir_cli.analyses.grading.tolerances import ATOL, RTOL

__all__ = ["ATOL", "DIFFERENCES", "RTOL", "Grader", "Score"]
