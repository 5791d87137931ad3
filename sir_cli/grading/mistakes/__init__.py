"""Names the mistake behind a wrong answer, by making each usual one and seeing which gives the same numbers."""

from sir_cli.grading.mistakes.naming import MISTAKES, UNKNOWN, Mistake, name_mistake
from sir_cli.grading.mistakes.shown import Cells, Shown

__all__ = ["MISTAKES", "UNKNOWN", "Cells", "Mistake", "Shown", "name_mistake"]
