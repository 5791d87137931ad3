"""Bytes from a file or stdin, as blocks of whole UTF-8 lines whatever the encoding and line ends."""

import codecs
import os
import re
import select
import stat
from collections.abc import Callable, Iterator

from sir_cli.errors import InputError, printable, quoted

STDIN = "-"
BLOCK_BYTES = 1 << 20
LONGEST_LINE = 4 << 20
MOST_DOCUMENT_BYTES = 256 << 20

# How long a quiet pipe may hold up the rows that it has already sent. The first wait is longer, as the first block
# is the sample from which the layout is judged.
_FIRST_WAIT, _LATER_WAIT = 0.05, 0.002
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED = {b"\x1f\x8b": "zcat", b"\xfd7zXZ": "xzcat", b"\x28\xb5\x2f\xfd": "zstdcat"}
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


class Source:
    """`patient` waits for full blocks; otherwise a slow producer's lines are handed on as they come."""

    def __init__(self, path: str, patient: bool, warn: Callable[[str], None]) -> None:
        self.name = "stdin" if path == STDIN else printable(path)
        self._warn = warn
        self._ended = False
        self._line = 1
        try:
            self._file = open(0 if path == STDIN else path, "rb", buffering=0, closefd=path != STDIN)  # noqa: SIM115
            self._patient = patient or stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from None
        self._first = self._read(_FIRST_WAIT)
        while len(self._first) < 4 and not self._ended:
            self._first += self._read(_FIRST_WAIT)
        for magic, program in _COMPRESSED.items():
            if self._first.startswith(magic):
                raise InputError(f"{self.name} is compressed. Pipe it through {program}.")

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()

    @property
    def is_workbook(self) -> bool:
        return self._first.startswith(_WORKBOOKS)

    def whole(self) -> bytes:
        return joined(self._raw_blocks(), self.name)

    def blocks(self, encoding: str | None) -> Iterator[bytes]:
        """Every block ends with LF."""
        rest = b""
        for data in self._transcoded(encoding):
            data = rest + data
            if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
                data = re.sub(rb"\r(?=[^\n])", b"\n", data.replace(b"\r\r\n", b"\n"))
            end = data.rfind(b"\n") + 1
            if (data.find(b"\n") if end else len(data)) > LONGEST_LINE:
                raise InputError(f"{self.name}, line {self._line}: a line may hold at most {LONGEST_LINE >> 20} MiB.")
            rest = data[end:]
            if end:
                yield self._checked(data[:end])
        if rest.strip(b"\x1a"):  # DOS ends its files with Ctrl-Z
            yield self._checked(rest.rstrip(b"\x1a") + b"\n")

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"cannot read {self.name}: {getattr(error, 'strerror', None) or error}.")

    def _read(self, wait: float) -> bytes:
        parts: list[bytes] = []
        size = 0
        try:
            while size < BLOCK_BYTES and not self._ended:
                if not select.select([self._file], [], [], None if self._patient or not parts else wait)[0]:
                    break
                part = self._file.read(BLOCK_BYTES - size)
                self._ended = part == b""
                parts.append(part or b"")
                size += len(parts[-1])
                wait /= 1.05  # a steady trickle must not hold the rows back either
        except OSError as error:
            raise self._unreadable(error) from None
        return b"".join(parts)

    def _raw_blocks(self) -> Iterator[bytes]:
        yield self._first
        while not self._ended:
            yield self._read(_LATER_WAIT)

    def _transcoded(self, declared: str | None) -> Iterator[bytes]:
        encoding = _marked_encoding(self._first) or (_known_encoding(declared) if declared else None)
        self._code_page: str | None = None
        self._may_guess = encoding is None
        if encoding in (None, "utf-8", "utf-8-sig"):
            yield from self._raw_blocks()
            return
        assert encoding is not None
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for data in self._raw_blocks():
                yield decoder.decode(data, self._ended).encode()
        except UnicodeError:
            raise InputError(f"{self.name} is not valid {encoding}. Name its encoding with --encoding.") from None

    def _checked(self, block: bytes) -> bytes:
        if b"\0" in block:
            line = self._line + block.count(b"\n", 0, block.index(b"\0"))
            raise InputError(f"{self.name}, line {line}: a zero byte is not text. If this is a table, give --encoding.")
        if not block.isascii():
            block = self._as_utf8(block).replace(b"\n" + codecs.BOM_UTF8, b"\n").removeprefix(codecs.BOM_UTF8)
        self._line += block.count(b"\n")
        return block

    def _as_utf8(self, block: bytes) -> bytes:
        try:
            text = block.decode(self._code_page or "utf-8")
        except UnicodeDecodeError as error:
            line = self._line + block.count(b"\n", 0, error.start)
            # Several sound UTF-8 characters beside the bad byte mean a damaged file, not another encoding.
            lenient = block.decode(errors="replace")
            damaged = len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > lenient.count("\ufffd")
            self._code_page = _guess_code_page(block) if self._may_guess and not damaged else None
            if self._code_page is None:
                raise InputError(
                    f"{self.name}, line {line}: this is not valid text. Name the encoding, as in --encoding cp1252."
                ) from None
            self._warn(
                f"{self.name} is not UTF-8, and is read as {self._code_page}. If that is wrong, give --encoding."
            )
            text = block.decode(self._code_page)
        self._may_guess = False
        return text.encode() if self._code_page else block


def joined(blocks: Iterator[bytes], name: str) -> bytes:
    """For formats that cannot be streamed."""
    data = bytearray()
    for block in blocks:
        data += block
        if len(data) > MOST_DOCUMENT_BYTES:
            raise InputError(f"{name} is over the limit of {MOST_DOCUMENT_BYTES >> 20} MiB. Save it as CSV.")
    return bytes(data)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside most characters.
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 8:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 8:
        return "utf-16-be"
    return None


def _known_encoding(name: str) -> str:
    try:
        b"x".decode(name, "ignore")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"--encoding: {quoted(name)} is not known. Try utf-8, utf-16, cp1252 or latin-1.") from None


def _guess_code_page(block: bytes) -> str | None:
    # A few accents among Latin letters give a detector too little to go on, and are nearly always Western.
    try:
        if not re.search(r"[^\x00-\x7f]{3}|[A-Za-z][^\w\x00-\x7f’´\xa0–—°…][A-Za-z]", block.decode("cp1252")):
            return "cp1252"
    except UnicodeDecodeError:
        pass
    from charset_normalizer import from_bytes

    best = from_bytes(block, cp_isolation=_CODE_PAGES, threshold=0.6).best()
    return best.encoding if best else None
