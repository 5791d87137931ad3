"""Names the cause, when a model file fails because of how it was copied or saved."""

import re
import tomllib
from typing import NamedTuple

from sir_cli.errors import printable


class _Fault(NamedTuple):
    characters: str
    plain: str  # what they probably stand for
    complaint: str


_QUOTES = 'there are typographic quotes, as a word processor writes them. Replace them with straight ones (").'
_LEGACY = _Fault("\ufffd", "x", "the file is not UTF-8, but in a legacy encoding. Save it as UTF-8.")
_FAULTS = (
    _LEGACY,
    _Fault("\xa0\u202f\u2007", " ", "there is a no-break space, as a web page has them. Replace it with a plain one."),
    _Fault("\u2002\u2003\u2009\u3000", " ", "there is a typographic space. Replace it with a plain one."),
    _Fault("\u200b\u2060\ufeff", "", "there is an invisible zero-width space. Type the line again."),
    _Fault("“”„«»", '"', _QUOTES),
    _Fault("‘’‚", "'", _QUOTES),
    _Fault("−–—", "-", "there is a typographic dash or minus sign. Replace it with a hyphen (-)."),
)
_FENCE = r"\s*(```|~~~)"


def cause_of_bad_toml(text: str, error: str) -> str | None:
    if "\0" in text:
        return "the file is not UTF-8 text: it may be compressed, or in another encoding. Save it as UTF-8."
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if re.match(_FENCE, line):
            return f"line {number}: this is a Markdown code fence. Keep only the lines between the fences."
    place = re.search(r"at line (\d+)", error)
    for fault in _FAULTS:
        # A string that is never closed is noticed only at the end of the file.
        number = int(place[1]) if place else _last_line_with(lines, fault)
        if _mending_helps(lines, number, fault, error):
            return f"line {number}: {fault.complaint}"
    # In Shift JIS, half a character may be a backslash.
    if place and re.search(r"\ufffd.*\\", lines[int(place[1]) - 1]):
        return f"line {place[1]}: {_LEGACY.complaint}"
    return None


def cause_in_message(text: str, message: str) -> str | None:
    """The cause in valid TOML, where a name or an expression is refused and the message quotes it."""
    for fault in _FAULTS:
        for character in fault.characters:
            if character in text and printable(character) in message:
                return fault.complaint
    return None


def _holds(line: str, fault: _Fault) -> bool:
    return any(character in line for character in fault.characters)


def _last_line_with(lines: list[str], fault: _Fault) -> int:
    return max((number for number, line in enumerate(lines, 1) if _holds(line, fault)), default=1)


def _mending_helps(lines: list[str], number: int, fault: _Fault, error: str) -> bool:
    """The same characters are harmless in a comment or a description."""
    line = lines[number - 1]
    if not _holds(line, fault):
        return False
    mended = re.sub(f"[{fault.characters}]", fault.plain, line)
    try:
        tomllib.loads("\n".join([*lines[: number - 1], mended, *lines[number:]]))
    except (ValueError, RecursionError) as later:
        return str(later) != error
    return True
