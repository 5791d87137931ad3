"""The changes of a batch, from the text of `at` in each of its rows.

Texts that differ only in the numbers that they set, as a fit's draws do, have one *form*, and are bound once.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from sir_cli.engine import Numbers, Texts, split_records
from sir_cli.errors import InputError, quoted
from sir_cli.models.model import Model
from sir_cli.notation import find_name
from sir_cli.rows import MISSING, ZERO, first_true
from sir_cli.scenarios.batch import GivenValues
from sir_cli.scenarios.calendar import dates_of, start_days
from sir_cli.scenarios.changes.binding import bind, is_plain
from sir_cli.scenarios.changes.schedules import Change, changed_names, merged
from sir_cli.scenarios.changes.syntax import Piece, has_date, parse_changes, quantity_of
from sir_cli.scenarios.draft import Draft, Locate, parse_each
from sir_cli.scenarios.resolution import check_changes
from sir_cli.tables.cells.day_counts import SPREADSHEET_DAYS

# A plain number that ends a piece. A factor is left in the text, as the message about one quotes its own piece.
# The pattern begins with its literal and never backtracks, which makes the search faster.
_SET_NUMBER = re.compile(
    r"= (?<![<>=*]=) ( [0-9]{1,30}+ (?:\.[0-9]{1,40}+|) (?:[eE][+-]?[0-9]{1,2}|) ) (?!\s*+[^;])", re.VERBOSE
)
_WRONG_YEAR_WAIT, _LONG_WAIT = 270, 3650  # days without a change: in a run of a set length, and in any other
_MOST_PIECES_APART = 8  # binding a longer text costs more than running its rows as a batch of their own


def changes_of(cells: Texts, given: GivenValues, draft: Draft, locate: Locate, has_flag: bool) -> list[Change]:
    """Those of the model itself, and then those in `cells`."""

    def place(row: int, name: str | None) -> str:
        return f"{locate(row, name)}--at: " if has_flag else locate(row, name)

    start = start_days(given.passed.get("start"))
    if draft.model.changes:
        _warn_if_overridden(cells, _own_changes(draft, start), draft)
        texts, codes = cells.distinct()
        cells = Texts(list(map(draft.model.with_own_changes, texts))).take(codes)
    changes = _bound(cells, draft, start, place)
    check_changes(draft, changes)
    _warn_of_far_change(changes, has_date(cells[0]), start, draft)
    return changes


def _own_changes(draft: Draft, start: Numbers) -> list[Change]:
    """Bound alone, as a fault in them lies in the model's file."""
    try:
        return bind(parse_changes(draft.model.changes), draft, start)
    except InputError as error:
        raise InputError(f"{draft.model.title}: defaults: at: {error}") from None


def _last_settings(changes: Sequence[Change], model: Model) -> dict[str, Numbers]:
    """When each parameter last gets a lasting new value. Infinite if a condition may bring that at any time."""
    last_set: dict[str, Numbers] = {}
    for change in changes:
        if change.end.time.any_given() or change.every.any_given():
            continue
        time = Numbers(math.inf) if change.has_condition and not change.time.any() else change.time
        settings = [action for action in change.actions if not action.factor.any()]
        for name in (name for action in settings for name in changed_names(action, change, model)):
            last_set[name] = time.maximum(last_set.get(name, ZERO))
    return last_set


def _warn_if_overridden(cells: Texts, own: Sequence[Change], draft: Draft) -> None:
    """A lasting change that is added holds only until the model sets the same parameter."""
    last_set, days = _last_settings(own, draft.model), draft.values.get("days", MISSING)
    pieces: list[Piece] = []
    for text in one_of_each_form(cells.distinct()[0]):
        with suppress(InputError):  # which is raised again with the row's place
            pieces += [piece for piece in parse_changes(text) if piece.timing.end is None and not piece.target]
    for piece in pieces:
        name = find_name(quantity_of(piece.subject), last_set)
        begin = piece.timing.begin if isinstance(piece.timing.begin, float) else 0.0
        if name and ((last_set[name] > begin) & ~(days <= begin)).any():
            draft.reporter.warn(
                f"{draft.model.title} sets {name} again later, which ends the effect of {quoted(piece.text)}. To keep "
                f"it in force, give it a window, as in '30..:{name}*=0.5'.",
                "overridden change",
            )


def _warn_of_far_change(changes: Sequence[Change], is_dated: bool, start: Numbers, draft: Draft) -> None:
    """A plan may go on after a short run, so only a change long after the one before it is a likely slip."""
    days = draft.values.get("days", MISSING)
    shortest_wait = days.missing().where(_LONG_WAIT, _WRONG_YEAR_WAIT) if is_dated else Numbers(SPREADSHEET_DAYS[0])
    before = ZERO
    for change in changes:
        is_far = (change.time - before >= shortest_wait) & ~(change.time <= days)
        if not is_dated:
            is_far = is_far & (change.time <= SPREADSHEET_DAYS[1])
        if (row := first_true(is_far)) is not None:
            mend = "Check its year and --start" if is_dated else "If that is a spreadsheet's number, write its date"
            when = f"day {change.time[row]:g}"
            when = f"{dates_of(start + change.time)[row]} ({when})" if is_dated else when
            draft.reporter.warn(f"the change on {when} lies far beyond the run. {mend}.", "far change")
            return
        before = before.maximum(change.time.fill(0))


def _bound(cells: Texts, draft: Draft, start: Numbers, place: Locate) -> list[Change]:
    def bind_text(text: str) -> list[Change]:
        return bind(parse_changes(text), draft, start)

    labels, codes = cells.distinct()
    texts = list(labels)
    if len(texts) == 1 or not _have_one_form(texts):
        return merged(*parse_each(cells, "at", bind_text, place))
    alike = _AlikeChanges(texts, codes, draft, start)
    try:
        return alike.bound()
    except InputError:  # its message quotes the first row's numbers, so the text to blame is bound again alone
        row = first_true(codes.equals(alike.first_refused())) or 0
        parse_each(cells.take(Numbers([row])), "at", bind_text, lambda _, name: place(row, name))
        raise


def form_of(text: str) -> str:
    return _form_and_numbers(text)[0]


@lru_cache(maxsize=1024)  # more than a chunk holds of long texts, each of which is asked for several times
def _form_and_numbers(text: str) -> tuple[str, str]:
    """The numbers are a line each."""
    parts = _SET_NUMBER.split(text)
    return "=0".join(parts[::2]), "\n".join([*parts[1::2], ""])


def one_of_each_form(texts: Iterable[str]) -> list[str]:
    firsts: dict[str, str] = {}
    for text in texts:
        firsts.setdefault(form_of(text), text)
    return list(firsts.values())


def batch_keys(texts: Iterable[str]) -> Numbers:
    """Texts with the same key can be in one batch: those of one form, and all that are short and plain."""
    keys: dict[str, float] = {}
    forms = list(map(form_of, texts))
    for form in forms:
        if form not in keys:
            keys[form] = -1.0 if form.count(";") < _MOST_PIECES_APART and _is_plain(form) else float(len(keys))
    return Numbers([keys[form] for form in forms])


def _is_plain(text: str) -> bool:
    try:
        return is_plain(parse_changes(text))
    except InputError:  # which is raised again with the row's place
        return False


def _have_one_form(texts: Sequence[str]) -> bool:
    first = form_of(texts[0])
    return all(form_of(text) == first for text in texts)


class _AlikeChanges:
    """`codes` says which of the texts each row has."""

    def __init__(self, texts: Sequence[str], codes: Numbers, draft: Draft, start_day: Numbers) -> None:
        self._texts, self._codes, self._draft, self._start_day = texts, codes, draft, start_day
        lines = "".join(_form_and_numbers(text)[1] for text in texts)
        (cells,), *_ = split_records(lines.encode(), ",", 1, 1)
        self._numbers, _ = cells.numbers()
        self._count = len(cells) // len(texts)

    def bound(self) -> list[Change]:
        return self._bound(self._codes)

    def first_refused(self) -> int:
        """The position of the text to blame, if `bound` fails."""
        return min(bisect_left(range(len(self._texts)), True, key=self._is_refused_by), len(self._texts) - 1)

    def _is_refused_by(self, last: int) -> bool:
        try:
            self._bound((self._codes > last).where(0, self._codes))
        except InputError:
            return True
        return False

    def _bound(self, codes: Numbers) -> list[Change]:
        pieces, columns = [], dict[str, Numbers]()
        for piece in parse_changes(self._texts[0]):
            if _SET_NUMBER.search(piece.text):
                name = f"(number {len(columns)})"
                columns[name] = self._numbers.take(codes * self._count + len(columns))
                piece = piece._replace(value=name)
            pieces.append(piece)
        return bind(pieces, self._draft, self._start_day, columns)
