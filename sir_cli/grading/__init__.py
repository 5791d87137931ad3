"""Compares a table with the one expected: matches the columns, pairs the rows, and judges each cell."""

from sir_cli.grading.grader import DIFFERENCES, Grader, Score, grader_for
from sir_cli.grading.options import GradeOptions

__all__ = ["DIFFERENCES", "GradeOptions", "Grader", "Score", "grader_for"]
