"""Finds the actual columns that answer each expected one, by their titles or the usual synonyms."""

import re
from collections.abc import Callable, Iterable

from sir_cli.notation import name_key
from sir_cli.parameters import SYMBOLS
from sir_cli.tables.cells.numerals import TRUTH_WORDS
from sir_cli.tables.read.table import Table, table_of

TIME = "t"

# Words with two usual meanings, such as "cases" and "step", are left out.
_SYNONYMS = {
    TIME: ("time", "times", "day", "days"),
    "s": ("susceptible", "susceptibles", "sus", "susc"),
    "e": ("exposed", "latent"),
    "i": ("infected", "infecteds", "infectious", "infective", "infectives", "inf"),
    "r": ("recovered", "recovereds", "removed", "resistant", "immune", "rec"),
    "d": ("dead", "deceased"),
    "v": ("vaccinated",),
    "h": ("hospitalised", "hospitalized"),
}
MEANINGS = {word: meaning for meaning, words in _SYNONYMS.items() for word in words}
FILLERS = {"number", "num", "no", "of", "in", "count", "people", "persons", "individuals", "population", "pop"}
_UNITS = {"t", "d", "day", "days", "percent"} | FILLERS
# Beside a compartment's name, these make it another quantity.
_QUALIFIERS = (
    "new|newly|daily|change|delta|diff|rate|ratio|per|not|non|un|never|ever|cumulative|cum|peak|max|maximum|min|"
    "minimum|mean|average|avg|final|initial|previous|prev|old|next|log|error|exact|percent|pct|fraction|share"
)
_LONGEST_TITLE = 80  # longer ones are prose


# From an expected column's position to the actual ones. Where several could be the answer, all must be right.
Matches = dict[int, list[int]]


def match_columns(expected: Table, actual: Table) -> Matches:
    """Matches columns by name, or by position if `actual` has no header."""
    if not actual.has_header:
        return {position: [position] for position in range(min(len(expected.header), len(actual.header)))}
    return match_titles(titles_of(expected), titles_of(actual))


def titles_of(table: Table) -> list[str]:
    """The titles as written, so that a repeated one shows."""
    titles = (" ".join(title.replace("\u200b", "").split()) for title in table.titles)
    return [title or name for title, name in zip(titles, table.header, strict=True)]


def match_titles(expected: list[str], actual: list[str]) -> Matches:
    """The closest likeness goes first, and no actual column answers twice."""
    matches: Matches = {}
    for likeness in (str, _loosely, meaning, _compartment_in):
        # An expected title is never cut down to its compartment: I_n is not answered by I_m.
        of_question = meaning if likeness is _compartment_in else likeness
        open_questions = _grouped(expected, unmatched(expected, matches), of_question)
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
    return name_key(_spelt_out(title))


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


def _spelt_out(title: str) -> str:
    """β is beta."""
    return title if title.isascii() else SYMBOLS.get(title, title)


def meaning(title: str) -> str:
    """A key that is equal for "S", "S_t", "S(t)", "Susceptible (S)" and "Number of susceptibles"."""
    words = words_of(title)
    if not words or len(title) > _LONGEST_TITLE:
        return name_key(title)
    words = [word for word in words if word not in FILLERS] or words
    first = MEANINGS.get(words[0], words[0])
    if all(word in _UNITS or MEANINGS.get(word, word) == first for word in words[1:]):
        return first
    return "".join(words)


def _compartment_in(title: str) -> str:
    """The one compartment that a longer title names, as "Group S" and "Currently infected people" do."""
    words = words_of(title)
    named = {MEANINGS.get(word, word) for word in words} & (_SYNONYMS.keys() - {TIME})
    is_other = any(re.fullmatch(_QUALIFIERS, word) or not word.isalpha() for word in words)
    return named.pop() if len(named) == 1 and not is_other and len(title) <= _LONGEST_TITLE else title


def words_of(title: str) -> list[str]:
    text = title[:_LONGEST_TITLE].replace("*", " star").replace("%", " percent ").replace("ₜ", " t")
    text = re.sub(r"^([SEIR])t$", r"\1 t", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)  # numInfected
    # Signs that change a meaning, as in S/N or I', stay in their words.
    return [_spelt_out(word) for word in re.findall(r"[^\s_.:#$(){}\[\]-]+", text.casefold())]
