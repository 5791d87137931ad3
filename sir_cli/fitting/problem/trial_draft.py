"""Sets aside the trials whose values make no scenario, so that they do not end the fit."""

from collections.abc import Callable

from sir_cli.engine import Numbers
from sir_cli.scenarios.draft import Draft, LenientDraft

_AT_THE_MERCY_OF_TRIALS = ("at", "r0", "doubling_time")  # the bounds of the unknowns keep all else valid


class TrialDraft(LenientDraft):
    """Any other fault lies in the flags, and is an error."""

    def refuse(self, condition: Numbers, name: str | None, complaint: str | Callable[[int], str]) -> None:
        if name in _AT_THE_MERCY_OF_TRIALS:
            self.applies(condition)
        else:
            Draft.refuse(self, condition, name, complaint)
