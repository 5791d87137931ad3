"""A flag's changes on top of those that a fit has found."""

import re
from collections.abc import Sequence
from functools import lru_cache

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import quoted
from sir_cli.models.groups import split_group
from sir_cli.rows import MISSING, ZERO, first_true
from sir_cli.scenarios.changes.alike import form_of
from sir_cli.scenarios.changes.binding import bind
from sir_cli.scenarios.changes.schedules import Change
from sir_cli.scenarios.changes.syntax import parse_changes, retimed
from sir_cli.scenarios.draft import Draft


def with_added(cells: Texts, added: str) -> Texts:
    """The flag's come last, so on the same day they act on what the row's have left."""
    texts, codes = cells.distinct()
    return Texts([";".join(filter(None, [text, _lasting(added, form_of(text))])) for text in texts]).take(codes)


@lru_cache(maxsize=64)
def _lasting(added: str, form: str) -> str:
    """A factor with no end becomes an open window, which holds over the values that the row sets."""
    if not re.search(r"[^*<>]=", form):
        return added
    pieces = parse_changes(added)
    return ";".join(retimed(one, one.multiplies and one.timing.end is None, None) for one in pieces)


def warn_if_overridden(added: str, changes: Sequence[Change], draft: Draft, start_day: Numbers) -> None:
    """`changes` are the row's and the flag's together. A lasting change ends when the fit next sets its parameter."""
    own, days = bind(parse_changes(added), draft, start_day), draft.values.get("days", MISSING)
    names = list(draft.model.parameters)
    for change in own:
        for action in change.actions if not change.end.time.any_given() else ():
            if action.move or action.factor.any():
                continue
            position = int(action.parameter[0])
            name, _ = split_group(names[position])
            setters = {position, names.index(name)}  # a value for all replaces each group's own
            by_all, by_flag = (_later_settings(some, setters, change.time, days) for some in (changes, own))
            if first_true(by_all > by_flag) is not None:
                draft.reporter.warn(
                    f"the fit sets {name} again later, which ends the effect of {quoted(action.text or added)}. To "
                    "keep a change in force, give it a window, as in '130..200:beta*=0.5'.",
                    "overridden change",
                )
                return


def _later_settings(changes: Sequence[Change], parameters: set[int], time: Numbers, days: Numbers) -> Numbers:
    count = ZERO
    for change in changes:
        lasts_in_the_run = (change.time > time) & ~(change.time >= days) & change.end.time.missing()
        for action in change.actions:
            if action.move:
                continue
            for parameter in parameters:
                count = count + (lasts_in_the_run & action.parameter.equals(parameter) & action.factor.equals(0))
    return count
