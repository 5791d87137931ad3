"""Expands gzip, bzip2 and xz as their bytes arrive, a bounded block at a time."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from sir_cli.errors import InputError

_MAGIC = {"gzip": rb"\x1f\x8b", "bzip2": rb"BZh[1-9]", "xz": rb"\xfd7zX"}
_MOST_XZ_MEMORY = 256 << 20  # four times what xz -9 needs
_GZIP_WINDOW = 16 + 15  # zlib's code for the largest window, inside a gzip header and checksum


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...

    @property
    def unused_data(self) -> bytes: ...

    def decompress(self, data: bytes, max_length: int, /) -> bytes: ...


class _Codec(NamedTuple):
    start: Callable[[], _Decompressor]
    error: type[Exception]


def compression_of(start: bytes) -> str | None:
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, start)), None)


def _codec(kind: str) -> _Codec:
    if kind == "gzip":
        import zlib

        return _Codec(lambda: zlib.decompressobj(_GZIP_WINDOW), zlib.error)
    if kind == "bzip2":
        import bz2

        return _Codec(bz2.BZ2Decompressor, OSError)
    import lzma

    return _Codec(lambda: lzma.LZMADecompressor(memlimit=_MOST_XZ_MEMORY), lzma.LZMAError)


class Expander:
    """Streams that follow one another, as cat and bgzip write them, make one file."""

    def __init__(self, kind: str, name: str, block_bytes: int) -> None:
        self._kind, self._name, self._block_bytes = kind, name, block_bytes
        self._codec = _codec(kind)
        self._stream = self._codec.start()

    def expand(self, data: bytes, is_last: bool) -> Iterator[bytes]:
        """All that `data` adds. The last block waits for the checksum, so a small damaged file gives no rows."""
        block = b""
        while True:
            if self._stream.eof:
                data = data.lstrip(b"\0")  # padding
                if not data:
                    break
                self._stream = self._codec.start()
            piece, data = self._step(data, self._block_bytes - len(block))
            block += piece
            if len(block) == self._block_bytes:
                yield block
                block = b""
            elif not self._stream.eof:
                break
        if is_last and not self._stream.eof:
            raise InputError(f"{self._name} is cut short: its {self._kind} data end too soon. Copy or fetch it again.")
        yield block

    def _step(self, data: bytes, most: int) -> tuple[bytes, bytes]:
        """At most `most` expanded bytes, and the input that is still to be given."""
        try:
            piece = self._stream.decompress(data, most)
        except self._codec.error as error:
            raise InputError(
                f"{self._name} is damaged: its {self._kind} data cannot be expanded ({error}). Copy or fetch it again."
            ) from None
        if self._stream.eof:
            return piece, self._stream.unused_data
        return piece, getattr(self._stream, "unconsumed_tail", b"")  # only zlib hands back what it has not used
