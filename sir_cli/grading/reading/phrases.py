"""Tells which column a student's label means, as "Day of the maximum" means peak_time."""

import re
from functools import lru_cache

from sir_cli.grading.columns import FILLERS, MEANINGS, words_of
from sir_cli.notation import name_key

Ideas = frozenset[str]  # the words of a label, each reduced to its meaning

PERCENT = "percent"

_SYNONYMS = {
    "peak": "peaks peaked max maximum maximal highest largest greatest most",
    "final": "end ends ended ending remaining stop stops stopped stopping",
    "first": "begins began starts started",
    "initial": "initially",
    "total": "cumulative ever overall altogether",
    "exceeded": "exceed exceeds exceeding overwhelmed overflow overflows overflowed overloaded over above",
    "safe": "star critical threshold",
    "not": "never without unsafe",
    "min": "minimum smallest lowest",
    "i": "infection infections sick ill",
    "h": "hospitalizations hospitalisations hospitalization hospitalisation patients demand needed",
    "n": "careful",
    "m": "careless",
    PERCENT: "percentage pct fraction share proportion",
}
_IDEAS = MEANINGS | {word: idea for idea, words in _SYNONYMS.items() for word in words.split()}
_SMALL_WORDS = "the a an is are was were be will at on for to with and about approximately value"
_IDLE = FILLERS | set(_SMALL_WORDS.split())

# These say which value of a quantity is meant, and may stand anywhere in a sentence.
ASPECTS = frozenset({"peak", "final", "first", "last", "initial", "total", "exceeded", "safe"})
# One of these that a column lacks makes the label another's: "peak infected day" is no count of people.
_DECISIVE = ASPECTS | {*MEANINGS.values(), "not", "n", "m", "min", "mean", "average", "new", PERCENT}

# Other ways to call a result. Those after the semicolon count only if the answer has no better label.
_PHRASES = {
    "peak_time": "peak t i, peak t h",
    "peak_infected": "peak cases; peak",
    "peak_hospitalized": "peak beds, peak hospital; peak",
    "end_time": "duration, duration t, lasted t, lasts t, total t, last t, final t i",
    "total_infected": "total cases, final size, final total i",
    "attack_rate": "attack rate percent, attack rate i percent, final attack rate, total i percent; i percent",
    "reproduction_number": "r0, r₀",
    "first_exceeded": "first exceeded t, first exceeded t h; exceeded t",
    "last_exceeded": "last exceeded t, last exceeded t h, final exceeded t",
    "exceeded": "exceeded h",
    "beta_star": "peak beta, peak safe beta, peak transmission, safe transmission, peak safe transmission; beta",
    "percent_infected_n": "percent total i n; percent n",
    "percent_infected_m": "percent total i m; percent m",
    "infected": "initial i, i0",
    "error": "peak error; peak gap, peak difference, peak diff, peak deviation, peak discrepancy",
}
_PHRASES_BY_KEY = {name_key(name): phrases for name, phrases in _PHRASES.items()}


@lru_cache(maxsize=4096)
def ideas_in(label: str) -> Ideas:
    words = {word.strip(",;!?=>|\"'") for word in words_of(re.sub(r"(?i)n['’]t\b", " not", label))}
    ideas = frozenset(_IDEAS.get(word, word) for word in words - _IDLE if word)
    # "Days over" and "exceeded for" count days, where "exceeded on day" names one.
    is_span = "exceeded" in ideas and words & {"days", "for"} and not words & {"first", "last", "until", "before"}
    return ideas | {"total"} if is_span else ideas


def span_ideas(label: str, aspects: Ideas) -> Ideas:
    """What the later values mean in "Exceeded from day 27 to day 87, for 61 days"."""
    opening = re.match(r"\s*(?:and )?(for|to|until)\b", label)
    if opening is None or "exceeded" not in aspects:
        return frozenset()
    return frozenset({"exceeded", "total" if opening[1] == "for" else "last"})


def distance(title: str, readings: tuple[Ideas, ...]) -> tuple[bool, int, bool] | None:
    """How far a label is from a column's title, or None if it means something else. The likeliest reading is first."""
    fits = (
        (is_vague, place, ideas != phrase)
        for is_vague, phrase in _phrases_for(title)
        for place, ideas in enumerate(readings)
        if phrase <= ideas and _DECISIVE.isdisjoint(ideas - phrase)
    )
    return min(fits, default=None)


@lru_cache(maxsize=4096)
def _phrases_for(title: str) -> list[tuple[bool, Ideas]]:
    clear, _, vague = _PHRASES_BY_KEY.get(name_key(title), "").partition(";")
    phrases = [(False, ideas_in(text)) for text in (title, *clear.split(","))]
    phrases += [(True, ideas_in(text)) for text in vague.split(",")]
    return [(is_vague, ideas) for is_vague, ideas in phrases if ideas]
