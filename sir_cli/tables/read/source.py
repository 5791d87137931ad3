"""Bytes from a file or stdin, as blocks of whole UTF-8 lines whatever the compression, encoding and line ends."""

import os
import re
import stat
from collections.abc import Callable, Iterator

from sir_cli.errors import InputError, printable
from sir_cli.tables.pipes import TimedReader
from sir_cli.tables.read.compression import Expander, compression_of
from sir_cli.tables.read.decoding import Decoder

STDIN = "-"
BLOCK_BYTES = 1 << 20
LONGEST_LINE = 4 << 20
MOST_DOCUMENT_BYTES = 256 << 20

# How long a quiet pipe may hold up the rows that it has already sent. The first wait is longer, as the first block
# is the sample from which the layout is judged.
_FIRST_WAIT, _LATER_WAIT = 0.05, 0.002
_WAIT_DECAY = 1.05  # each read shortens the wait, so that a steady trickle cannot hold the rows back either

_MAGIC_BYTES = 4  # enough to know a workbook, a compression or a byte order mark
_ZIP = b"PK\x03\x04"
_WORKBOOKS = (_ZIP, b"\xd0\xcf\x11\xe0")
_DOS_END_OF_FILE = b"\x1a"

_R_DATA = rb"""(?x)
    RD[ABX][23] \r?\n                                     # save()
  | X \n \0\0\0 [\2\3]                                    # saveRDS()
  | A \r?\n [23] \r?\n \d{6} \r?\n (131840|197888) \r?\n  # saveRDS(ascii = TRUE), with the oldest R that reads it
"""
_ADVICE = {
    _R_DATA: 'is an R data file. In R, save the table as CSV: write.csv(x, "x.csv", row.names = FALSE)',
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd. Pipe it through zstdcat.",
    rb"(?s).{257}ustar(\0|  \0)": "is a tar archive. Unpack it, and name the table inside.",
}


class Source:
    """`patient` waits for full blocks; otherwise a slow producer's lines are handed on as they come."""

    def __init__(self, path: str, patient: bool, warn: Callable[[str], None]) -> None:
        self.name = "stdin" if path == STDIN else printable(path)
        self._warn = warn
        self._ended = False
        try:
            self._file = open(0 if path == STDIN else path, "rb", buffering=0, closefd=path != STDIN)  # noqa: SIM115
            self._patient = patient or stat.S_ISREG(os.fstat(self._file.fileno()).st_mode)
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from None
        self._reader = TimedReader(self._file)
        self._first = self._read(_FIRST_WAIT)
        while len(self._first) < _MAGIC_BYTES and not self._ended:
            self._first += self._read(_FIRST_WAIT)
        self._expander: Expander | None = None
        self._pending: Iterator[bytes] = iter(())  # what the latest read still expands to
        if kind := compression_of(self._first):
            self._start_expanding(kind)
        if self._first.startswith(_ZIP):
            self._unzip()
        _refuse_foreign(self._first, self.name)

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
        decoder = Decoder(self.name, self._first, encoding, self._warn)
        line, rest = 1, b""
        for raw in self._raw_blocks():
            data = _without_lone_returns(rest + decoder.transcode(raw, is_last=False))
            end = data.rfind(b"\n") + 1
            first_line_bytes = data.find(b"\n") if end else len(data)
            if first_line_bytes > LONGEST_LINE:
                raise InputError(f"{self.name}, line {line}: a line may hold at most {LONGEST_LINE >> 20} MiB.")
            rest = data[end:]
            if end:
                block = decoder.checked(data[:end], line)
                line += block.count(b"\n")
                yield block
        rest += decoder.transcode(b"", is_last=True)
        if last_line := rest.rstrip(_DOS_END_OF_FILE):
            yield decoder.checked(last_line + b"\n", line)

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(f"cannot read {self.name}: {getattr(error, 'strerror', None) or error}.")

    def _read(self, wait: float) -> bytes:
        parts: list[bytes] = []
        size = 0
        try:
            while size < BLOCK_BYTES and not self._ended:
                timeout = wait if parts and not self._patient else None
                part = self._reader.read(BLOCK_BYTES - size, timeout)
                if part is None and timeout is not None:
                    break
                self._ended = part == b""
                parts.append(part or b"")
                size += len(parts[-1])
                wait /= _WAIT_DECAY
        except OSError as error:
            raise self._unreadable(error) from None
        return b"".join(parts)

    def _raw_blocks(self) -> Iterator[bytes]:
        yield self._first
        while (block := self._next_block()) is not None:
            yield block

    def _next_block(self) -> bytes | None:
        """None at the end."""
        block = next(self._pending, None)
        if block is not None or self._ended:
            return block
        block = self._read(_LATER_WAIT)
        if self._expander is None:
            return block
        self._pending = self._expander.expand(block, self._ended)
        return next(self._pending)

    def _unzip(self) -> None:
        from sir_cli.tables.read.archives import unzipped

        data = unzipped(self.whole(), self.name, MOST_DOCUMENT_BYTES)
        self._pending = (data[start : start + BLOCK_BYTES] for start in range(0, len(data), BLOCK_BYTES))
        self._first = next(self._pending, b"")

    def _start_expanding(self, kind: str) -> None:
        self._expander = Expander(kind, self.name, BLOCK_BYTES)
        self._pending = self._expander.expand(self._first, self._ended)
        self._first = b""
        while len(self._first) < _MAGIC_BYTES and (block := self._next_block()) is not None:
            self._first += block


def _without_lone_returns(data: bytes) -> bytes:
    """Old Macs end lines with CR. CRLF may stay, as may a last CR, whose LF can be in the next block."""
    if b"\r" not in data or data.count(b"\r") == data.count(b"\r\n"):
        return data
    return re.sub(rb"\r(?=[^\n])", b"\n", data.replace(b"\r\r\n", b"\n"))


def joined(blocks: Iterator[bytes], name: str) -> bytes:
    """For formats that cannot be streamed."""
    data = bytearray()
    for block in blocks:
        data += block
        if len(data) > MOST_DOCUMENT_BYTES:
            raise InputError(f"{name} is over the limit of {MOST_DOCUMENT_BYTES >> 20} MiB. Save it as CSV.")
    return bytes(data)


def _refuse_foreign(start: bytes, name: str) -> None:
    """Names some files that hold no table. `start` is the first block, after any expansion."""
    for magic, advice in _ADVICE.items():
        if re.match(magic, start):
            raise InputError(f"{name} {advice}")
    if compression_of(start):
        raise InputError(f"{name} is compressed twice. Expand it once first.")
