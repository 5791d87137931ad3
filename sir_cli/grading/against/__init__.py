"""Judges answers against a `sir` command line, and says what is wrong with them."""

from sir_cli.grading.against.reference import Collected, Reference, RunCommand, command_words
from sir_cli.grading.against.verdict import Verdict, judge

__all__ = ["Collected", "Reference", "RunCommand", "Verdict", "command_words", "judge"]
