"""Finds a file's encoding, and turns its bytes into UTF-8."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress

from sir_cli.errors import InputError, quoted

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "mac_roman",
    "cp850",
]
_SAMPLE_BYTES = 400  # a few lines, which is enough to see UTF-16's zeros
_MOST_MESS = 0.6  # the detector's limit. Its default of 0.2 is meant for prose, and a table is full of punctuation
_NOT_WESTERN = r"""(?x)
    [^\x00-\x7f]{3}                             # three accents in a row
  | [A-Za-z] [^\w\x00-\x7f’´\xa0–—°…] [A-Za-z]  # a strange sign inside a word
"""


class Decoder:
    """`transcode` converts an encoding that is marked or declared. `checked` guesses one where UTF-8 fails."""

    def __init__(self, name: str, start: bytes, declared: str | None, warn: Callable[[str], None]) -> None:
        self._name = name
        self._warn = warn
        self._encoding = _marked_encoding(start)
        if self._encoding is None and declared:
            self._encoding = _known_encoding(declared)
        self._may_guess = self._encoding is None
        self._code_page: str | None = None
        self._decoder: codecs.IncrementalDecoder | None = None
        if self._encoding and self._encoding not in ("utf-8", "utf-8-sig"):
            self._decoder = codecs.getincrementaldecoder(self._encoding)()

    def transcode(self, data: bytes, is_last: bool) -> bytes:
        if self._decoder is None:
            return data
        try:
            return self._decoder.decode(data, is_last).encode()
        except UnicodeError:
            raise InputError(
                f"{self._name} is not valid {self._encoding}. Name its encoding with --encoding."
            ) from None

    def checked(self, block: bytes, first_line: int) -> bytes:
        """Whole lines as valid UTF-8, without byte order marks."""
        if b"\0" in block:
            line = first_line + block.count(b"\n", 0, block.index(b"\0"))
            raise InputError(
                f"{self._name}, line {line}: a zero byte is not text. If this is a table, give --encoding."
            )
        if block.isascii():
            return block
        return self._as_utf8(block, first_line).replace(b"\n" + codecs.BOM_UTF8, b"\n").removeprefix(codecs.BOM_UTF8)

    def _as_utf8(self, block: bytes, first_line: int) -> bytes:
        try:
            text = block.decode(self._code_page or "utf-8")
        except UnicodeDecodeError as error:
            self._code_page = self._guess(block, first_line + block.count(b"\n", 0, error.start))
            text = block.decode(self._code_page)
        self._may_guess = False
        return text.encode() if self._code_page else block

    def _guess(self, block: bytes, bad_line: int) -> str:
        code_page = _guess_code_page(block) if self._may_guess and not _is_damaged_utf8(block) else None
        if code_page is None:
            raise InputError(
                f"{self._name}, line {bad_line}: this is not valid text. Name the encoding, as in --encoding cp1252."
            ) from None
        self._warn(f"{self._name} is not UTF-8, and is read as {code_page}. If that is wrong, give --encoding.")
        return code_page


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:_SAMPLE_BYTES:2], start[1:_SAMPLE_BYTES:2]
    if _looks_like_utf16(high=odd, low=even):
        return "utf-16-le"
    if _looks_like_utf16(high=even, low=odd):
        return "utf-16-be"
    return None


def _looks_like_utf16(high: bytes, low: bytes) -> bool:
    """A table is mostly ASCII, so most high bytes are zero, and hardly any low ones."""
    return high.count(0) > len(high) / 2 and low.count(0) < len(low) / 8


def _known_encoding(name: str) -> str:
    try:
        b"x".decode(name, "ignore")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {quoted(name)} is not known. Try utf-8, utf-16, cp1252 or latin-1.") from None


def _is_damaged_utf8(block: bytes) -> bool:
    """More sound UTF-8 characters than bad bytes mean a damaged file, not another encoding."""
    text = block.decode(errors="replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > text.count("\ufffd")


def _guess_code_page(block: bytes) -> str | None:
    # A few accents among Latin letters give a detector too little to go on, and are nearly always Western.
    with suppress(UnicodeDecodeError):
        if not re.search(_NOT_WESTERN, block.decode("cp1252")):
            return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(block, cp_isolation=_CODE_PAGES, threshold=_MOST_MESS).best()
    return best.encoding if best else None
