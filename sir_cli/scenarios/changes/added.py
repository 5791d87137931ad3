"""What a later command adds to the changes of a fitted row. It begins today, and the text of `at` comes to say so."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import InputError, quoted
from sir_cli.models.evaluation import evaluate
from sir_cli.models.expressions import names_in
from sir_cli.models.groups import split_group
from sir_cli.results import DATA_END
from sir_cli.rows import MISSING, ONE, ZERO, broadcast, first_true
from sir_cli.scenarios.changes.row_changes import form_of
from sir_cli.scenarios.changes.schedules import Change, changed_names
from sir_cli.scenarios.changes.syntax import Piece, is_condition, parse_changes, quantity_of, retimed
from sir_cli.scenarios.draft import Draft


def with_added(cells: Texts, added: str, today: Numbers = MISSING) -> Texts:
    """The flag's changes come last, so on the same day they act on what the row's have left."""

    def join(text: str, day: float) -> str:
        typed = _typed(day)
        undone = tuple(_undoes(text, piece, typed) for piece in parse_changes(added))
        return _joined(text, _as_recorded(added, undone, typed))

    return _each_row(join, cells, today)


def without_repeats(added: str, fitted: str) -> str:
    """Leaves out the changes that only say again what was fitted."""
    known = set("".join(fitted.split()).split(";"))
    return ";".join(piece for piece in added.split(";") if "".join(piece.split()) not in known)


def with_old_rate(
    cells: Texts, name: str, old: Numbers, today: Numbers, added: str, known: Mapping[str, Numbers]
) -> Texts:
    """The fitted days keep the `old` value of a rate, and the one in its column holds from today on.

    The times in `added` may use the `known` names.
    """
    settings = [piece for piece in parse_changes(added) if quantity_of(piece.subject) == name and not piece.multiplies]
    dated = [piece.timing.begin for piece in settings if not waits_for_today(piece)]
    held_until = today
    for time in dated:
        if not is_condition(time) and names_in(time) <= known.keys():
            day = evaluate(time, known)
            held_until = ((day >= 0) & (day < held_until)).where(day, held_until)

    def join(text: str, value: float, day: float, until: float) -> str:
        if math.isnan(value + day):
            return text
        if name == "doses":  # they take the place of nu
            text = text.replace(_held("nu", 0, day), _held(name, 0, day))
        if f";0..{format_number(day)}:{name}=" in f";{text}" or f":{name}={name}" in text:
            return text  # an earlier command has seen to it
        if re.search(rf":\s*{name}\b", text):  # a window would hide those changes
            return _joined(f"0:{name}={format_number(value)}", text, f"{format_number(day)}:{name}={name}")
        return _joined(text, _held(name, value, until))

    return _each_row(join, cells, old, today, held_until)


def is_held_at_zero(text: str, name: str, today: float) -> bool:
    """Whether `with_old_rate` has kept this rate out of the fitted days."""
    return not math.isnan(today) and _held(name, 0, today) in text.split(";")


def _held(name: str, value: float, day: float) -> str:
    return f"0..{format_number(day)}:{name}={format_number(value)}"


def _each_row(rewrite: Callable[..., str], cells: Texts, *columns: Numbers) -> Texts:
    if all(len(column) == 1 for column in columns):
        texts, codes = cells.distinct()
        return Texts([rewrite(text, *(column[0] for column in columns)) for text in texts]).take(codes)
    size = max(map(len, columns))
    every_text = list(cells) if len(cells) == size else [cells[0]] * size
    return Texts(list(map(rewrite, every_text, *(broadcast(column, size) for column in columns))))


def _joined(*texts: str) -> str:
    return ";".join(filter(None, texts))


def _typed(day: float) -> str | None:
    return None if math.isnan(day) else format_number(day)


@lru_cache(maxsize=256)
def _as_recorded(added: str, undone: tuple[bool, ...], today: str | None) -> str:
    """Conditions and repeats gain a first day. A factor that the row would undo becomes an open window."""
    pieces = parse_changes(added)
    first_days = [today if _begins_early(piece, today) else None for piece in pieces]
    return ";".join(map(retimed, pieces, undone, first_days)) if any(undone) or any(first_days) else added


def _written_begin(piece: Piece, today: str | None) -> float:
    """0 if the text alone does not tell."""
    begin = piece.timing.begin
    return begin if isinstance(begin, float) else float(today) if today and begin == DATA_END else 0.0


def _begins_early(piece: Piece, today: str | None) -> bool:
    return today is not None and waits_for_today(piece) and _written_begin(piece, today) < float(today)


def _undoes(text: str, piece: Piece, today: str | None) -> bool:
    """Whether the piece is a lasting factor, and the text sets its parameter anew afterwards."""
    if not piece.multiplies or piece.timing.end is not None:
        return False
    earliest = float(today) if today and _begins_early(piece, today) else _written_begin(piece, today)
    quantity, last_piece = quantity_of(piece.subject), text.rpartition(";")[2]
    # The last piece mostly settles it, and the whole text of a long fit is slow to go through.
    return any(_last_settings(form_of(part)).get(quantity, -math.inf) >= earliest for part in (last_piece, text))


def waits_for_today(piece: Piece) -> bool:
    """Whether it is a condition or a repeat, with no first day of its own."""
    return piece.timing.since is None and (is_condition(piece.timing.begin) or piece.timing.every is not None)


@lru_cache(maxsize=256)
def _last_settings(text: str) -> dict[str, float]:
    """The last time at which each quantity is given a value. Infinite if the text alone does not tell."""
    times: dict[str, float] = {}
    with suppress(InputError):  # which is raised again with the row's place
        for piece in parse_changes(text):
            if not (piece.multiplies or piece.target):
                begin, quantity = piece.timing.begin, quantity_of(piece.subject)
                time = begin if piece.timing.is_one_time and isinstance(begin, float) else math.inf
                times[quantity] = max(time, times.get(quantity, 0.0))
    return times


def acts_before(changes: Sequence[Change], today: Numbers, draft: Draft, harmless: Collection[str]) -> bool:
    """Whether any of them does something before today, other than to the `harmless` parameters."""
    for change in changes:
        is_empty = ZERO if change.end.gauge else change.end.time <= change.time
        is_early = (change.time < today) & ~is_empty
        for action in change.actions if is_early.any() else ():
            is_neutral = action.factor.equals(ZERO if action.move else ONE) & action.offset.equals(0)
            names = {split_group(name)[0] for name in changed_names(action, change, draft.model)}
            if (action.move or names.difference(harmless)) and (is_early & ~is_neutral).any():
                return True
    return False


def warn_if_overridden(added: str, own: Sequence[Change], changes: Sequence[Change], draft: Draft) -> None:
    """`own` are the flag's, among `changes`. A value with no end lasts until the row next sets its parameter."""
    names, days = list(draft.model.parameters), draft.values.get("days", MISSING)
    for change in own:
        for action in change.actions if not change.end.time.any_given() else ():
            if action.move or action.text:  # a factor holds
                continue
            position = int(action.parameter[0])
            name, _ = split_group(names[position])
            setters = {position, names.index(name)}  # a value for all replaces each group's own
            by_all, by_flag = (_later_settings(some, setters, change.time, days) for some in (changes, own))
            if first_true(by_all > by_flag) is not None:
                draft.reporter.warn(
                    f"the fit sets {name} again later, which ends the effect of {quoted(added)}. To keep a value in "
                    "force, give it a window, as in '130..200:beta=0.1', or '130..:beta=0.1' for good.",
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
