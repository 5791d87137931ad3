"""Reads yes or no from a student's own words, by the pieces of text of --yes and --no."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sir_cli.engine import Texts
from sir_cli.errors import InputError
from sir_cli.tables.cells.numerals import TRUTH_WORDS
from sir_cli.tables.read.chunks import Chunk

YES, NO = "true", "false"


class VerdictWords(NamedTuple):
    yes: tuple[str, ...]
    no: tuple[str, ...]

    def said_in(self, text: str) -> str | None:
        """No wins, as "does not exceed" holds "exceed"."""
        text = _plain(text)
        if any(piece in text for piece in self.no):
            return NO
        return YES if any(piece in text for piece in self.yes) else None

    def in_chunk(self, chunk: Chunk, positions: Collection[int]) -> Chunk:
        """With true and false in the columns at `positions`."""
        columns = [self._in_cells(cells) if at in positions else cells for at, cells in enumerate(chunk.columns)]
        return chunk._replace(columns=columns) if positions else chunk

    def _in_cells(self, cells: Texts) -> Texts:
        """A cell that says yes or no outright, or neither in any words, stays as it is."""
        texts, codes = cells.distinct()
        return Texts([text if is_yes_or_no([text]) else self.said_in(text) or text for text in texts]).take(codes)


def is_yes_or_no(cells: Iterable[str]) -> bool:
    return all(cell.strip().lower() in TRUTH_WORDS for cell in cells)


def verdict_words(yes: str | None, no: str | None) -> VerdictWords:
    """Each is as typed, such as 'exceed|overwhelm'."""
    return VerdictWords(_pieces("yes", yes), _pieces("no", no))


def _pieces(flag: str, text: str | None) -> tuple[str, ...]:
    pieces = () if text is None else tuple(map(_plain, text.split("|")))
    if not all(piece.strip() for piece in pieces):
        raise InputError(f"--{flag}: an empty piece would be found in any answer. Write it like 'one|other'.")
    return pieces


def _plain(text: str) -> str:
    """Spaces at the ends stay, so that ' not ' is not found in "note"."""
    return " ".join(f"<{text}>".casefold().replace("’", "'").split())[1:-1]
