"""Sets aside the trials whose values make no scenario, so that they do not end the fit."""

from collections.abc import Callable

from sir_cli.engine import Numbers
from sir_cli.rows import ZERO
from sir_cli.scenarios.draft import Draft

_AT_THE_MERCY_OF_TRIALS = ("at", "r0", "doubling_time")  # the bounds of the unknowns keep all else valid


class TrialDraft(Draft):
    """Notes the rows that a plain draft would refuse."""

    wild: Numbers = ZERO

    def discard(self, rows: Numbers) -> None:
        self.wild = self.wild | rows

    def applies(self, condition: Numbers) -> bool:
        self.discard(condition)
        return False

    def refuse(self, condition: Numbers, name: str | None, complaint: str | Callable[[int], str]) -> None:
        if name in _AT_THE_MERCY_OF_TRIALS:
            self.discard(condition)
        else:
            super().refuse(condition, name, complaint)
