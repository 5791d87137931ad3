"""Finds the actual columns that answer each expected one."""

from collections.abc import Callable, Iterable

from sir_cli.grading.synonyms import meaning, spelt_out
from sir_cli.notation import name_key
from sir_cli.tables.cells.numerals import TRUTH_WORDS
from sir_cli.tables.read.table import Table, table_of

# From an expected column's position to the actual ones. Where several could be the answer, all must be right.
Matches = dict[int, list[int]]


def match_columns(expected: Table, actual: Table) -> Matches:
    """By name, or by position if `actual` has no header."""
    if not actual.has_header:
        return {position: [position] for position in range(min(len(expected.header), len(actual.header)))}
    return match_titles(titles_of(expected), titles_of(actual))


def titles_of(table: Table) -> list[str]:
    """As written, so that a repeated one shows."""
    titles = (" ".join(title.replace("\u200b", "").split()) for title in table.titles)
    return [title or name for title, name in zip(titles, table.header, strict=True)]


def match_titles(expected: list[str], actual: list[str]) -> Matches:
    """The closest likeness goes first, and no actual column answers twice."""
    matches: Matches = {}
    for likeness in (str, _loosely, meaning):
        open_questions = _grouped(expected, unmatched(expected, matches), likeness)
        offers = _grouped(actual, unused(actual, matches), likeness)
        for form, questions in open_questions.items():
            are_copies = len({expected[position] for position in questions}) == 1
            if form in offers and are_copies:  # otherwise nothing tells which of them is answered
                matches |= _paired(questions, offers[form])
    return dict(sorted(matches.items()))


def unmatched(expected: list[str], matches: Matches) -> list[int]:
    return [position for position in range(len(expected)) if position not in matches]


def unused(actual: list[str], matches: Matches) -> list[int]:
    taken = answering(matches)
    return [position for position in range(len(actual)) if position not in taken]


def answering(matches: Matches) -> set[int]:
    return {position for positions in matches.values() for position in positions}


def without_false_header(expected: Table, actual: Table, most_rows: int) -> Table:
    """A lone line of words is an answer rather than a header, and so is a line such as "yes" above others."""
    if not actual.has_header or match_columns(expected, actual):
        return actual
    columns = [[title] for title in actual.titles]
    if actual.first_chunk() is not None:
        if not all(title.lower() in TRUTH_WORDS for title in actual.titles):
            return actual
        body = actual.read_all(most_rows, "Give it a header.")
        columns = [[title, *cells] for title, cells in zip(actual.titles, body.columns, strict=True)]
    return table_of(dict(zip(expected.header, columns, strict=False)), actual.name)


def _loosely(title: str) -> str:
    return name_key(spelt_out(title))


def _grouped(titles: list[str], positions: Iterable[int], likeness: Callable[[str], str]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for position in positions:
        groups.setdefault(likeness(titles[position]), []).append(position)
    return groups


def _paired(questions: list[int], offers: list[int]) -> Matches:
    """Copies pair in order, and the last expected one takes any that are left."""
    matches = {question: [offer] for question, offer in zip(questions, offers, strict=False)}
    for offer in offers[len(questions) :]:
        matches[questions[-1]].append(offer)
    return matches
