"""Each student's own values, and the putting of them in place of {name}."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal

from sir_cli.errors import InputError, quoted, suggest
from sir_cli.notation import is_distribution
from sir_cli.parameters import Parameter

STUDENT = "student"
_DIGITS = 3
_PLACE = re.compile(r"\{(\{[^\W\d]\w*\}|[^\W\d]\w*)\}")

Draw = Callable[[float], str]  # from a share between 0 and 1 to a value, as it is typed
Values = Mapping[str, str]


def parse_value(name: str, given: object) -> Draw:
    """A number or text for everyone, a list to choose from, or a distribution."""
    if isinstance(given, str) and is_distribution(given):
        return _from_distribution(name, given)
    choices = [as_typed(choice) for choice in (given if isinstance(given, list) else [given])]
    if not choices:
        raise InputError("the list to choose from is empty.")
    return lambda share: choices[int(share * len(choices))]


def _from_distribution(name: str, text: str) -> Draw:
    import numpy as np

    from sir_cli.scenarios.draws.distributions import Distribution

    distribution = Distribution(text, Parameter(name, "", least=-math.inf), warn=lambda message: None)

    def draw(share: float) -> str:
        return as_typed(float(f"{distribution.quantile(np.array([share]))[0]:.{_DIGITS}g}"))

    return draw


def as_typed(value: object) -> str:
    """Numbers have no exponent, and whole ones no point, so that any program can read them."""
    if isinstance(value, str) and "\0" not in value:
        return value
    if type(value) is int:
        return str(value)
    if type(value) is float and math.isfinite(value):
        return f"{Decimal(repr(value)).normalize():f}"
    raise InputError(f"{quoted(str(value))} must be a number or text.")


def share_of(seed: int, student: str, name: str) -> float:
    """Values that were handed out must hold for good, so this never changes. docs/reference/labs.md states it."""
    key = unicodedata.normalize("NFC", f"{seed}/{student}/{name}")  # macOS spells accents in file names another way
    digest = hashlib.sha256(key.encode(errors="surrogateescape")).digest()
    return (int.from_bytes(digest[:6], "big") + 0.5) / 2**48


def check_places(text: str, names: Collection[str]) -> None:
    for name in _PLACE.findall(text):
        if name not in names and not name.startswith("{"):
            raise InputError(
                f"there is no value {quoted(name)}. {suggest(name, names)} Double the braces to keep them."
            )


def filled(text: str, values: Values) -> str:
    return _PLACE.sub(lambda place: values.get(place[1], place[1]), text)
