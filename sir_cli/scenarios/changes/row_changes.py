"""The changes of a batch, from the text of `at` in each of its rows."""

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError
from sir_cli.rows import first_true
from sir_cli.scenarios.batch import GivenValues
from sir_cli.scenarios.calendar import start_days
from sir_cli.scenarios.changes.alike import AlikeChanges, have_one_form
from sir_cli.scenarios.changes.binding import bind
from sir_cli.scenarios.changes.schedules import Change, merged
from sir_cli.scenarios.changes.syntax import parse_changes
from sir_cli.scenarios.draft import Draft, Locate, parse_each
from sir_cli.scenarios.resolution import check_changes
from sir_cli.scenarios.sources.flag_source import Source


def changes_of(source: Source, given: GivenValues, draft: Draft, locate: Locate) -> list[Change]:
    def place(row: int, name: str | None) -> str:
        return f"{locate(row, name)}--at: " if "at" in source.grid else locate(row, name)

    start = start_days(given.passed.get("start"))
    changes = _bound(given.text("at"), draft, start, place)
    check_changes(draft, changes)
    return changes


def _bound(cells: Texts, draft: Draft, start: Numbers, place: Locate) -> list[Change]:
    def bind_text(text: str) -> list[Change]:
        return bind(parse_changes(text), draft, start)

    labels, codes = cells.distinct()
    texts = list(labels)
    if len(texts) == 1 or not have_one_form(texts):
        return merged(*parse_each(cells, "at", bind_text, place))
    alike = AlikeChanges(texts, codes, draft, start)
    try:
        return alike.bound()
    except InputError:  # its message quotes the first row's numbers, so the text to blame is bound again alone
        row = first_true(codes.equals(alike.first_refused())) or 0
        parse_each(cells.take(Numbers([row])), "at", bind_text, lambda _, name: place(row, name))
        raise
