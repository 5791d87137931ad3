"""The headers that students and textbooks write for the same column."""

import re

from sir_cli.notation import name_key
from sir_cli.parameters import SYMBOLS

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
_MEANINGS = {word: meaning for meaning, words in _SYNONYMS.items() for word in words}
_FILLERS = {"number", "num", "no", "of", "in", "count", "people", "persons", "individuals", "population", "pop"}
_UNITS = {"t", "d", "day", "days", "percent"} | _FILLERS
_LONGEST_TITLE = 80  # longer ones are prose


def spelt_out(title: str) -> str:
    """β is beta."""
    return title if title.isascii() else SYMBOLS.get(title, title)


def meaning(title: str) -> str:
    """Equal for "S", "S_t", "S(t)", "Susceptible (S)" and "Number of susceptibles"."""
    words = _words(title)
    if not words or len(title) > _LONGEST_TITLE:
        return name_key(title)
    words = [word for word in words if word not in _FILLERS] or words
    first = _MEANINGS.get(words[0], words[0])
    if all(word in _UNITS or _MEANINGS.get(word, word) == first for word in words[1:]):
        return first
    return "".join(words)


def _words(title: str) -> list[str]:
    text = title[:_LONGEST_TITLE].replace("*", " star").replace("%", " percent ").replace("ₜ", " t")
    text = re.sub(r"^([SEIR])t$", r"\1 t", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)  # numInfected
    # Signs that change a meaning, as in S/N or I', stay in their words.
    return [spelt_out(word) for word in re.findall(r"[^\s_.:#$(){}\[\]-]+", text.casefold())]
