"""Where output goes: a stream that is already open, or a file that is replaced only once the new one is whole."""

import errno
import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from io import FileIO
from typing import Literal

from sir_cli.errors import OutputError, printable

Write = Callable[[bytes], None]
_STDOUT = 1
_STREAMS = {"-": _STDOUT, "/dev/stdout": _STDOUT, "/dev/stderr": 2}  # these hold on a system without /dev too
_DESCRIPTOR = r"(?:/dev|(?P<process>/proc/\d+)(?:/task/\d+)?)/fd/(?P<number>\d{1,9})"
_MOST_LINKS = 40  # as many as Linux follows
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS)


@contextmanager
def open_destination(path: str | None) -> Iterator[Write]:
    """Yields a function that writes bytes to `path`, or to stdout for None and "-"."""
    path = "-" if path is None else path
    name = "to stdout" if _STREAMS.get(path) == _STDOUT else path
    with _explained(name):
        opening = _opening(path, name)
    with opening as file:
        yield _writer(file, name)


def replaces_file(path: str) -> bool:
    """Whether writing to `path` takes the place of a file that exists."""
    return os.path.isfile(path) and _stream_behind(path) is None


def _opening(path: str, name: str) -> AbstractContextManager[FileIO]:
    if (stream := _stream_behind(path)) is not None:
        return _opened(stream, "wb" if isinstance(stream, int) else "ab", name)
    if not os.path.basename(path):
        raise IsADirectoryError(0, "that is not a file name")
    old_mode = os.stat(path).st_mode if os.path.exists(path) else None
    if old_mode is not None and not os.access(path, os.W_OK):
        raise PermissionError(0, "Permission denied")
    if old_mode is not None and not stat.S_ISREG(old_mode):  # a device or a named pipe
        return _opened(path, "wb", name)
    return _replacing(os.path.realpath(path), old_mode, name)  # a link must keep pointing at the new content


def _stream_behind(path: str) -> int | str | None:
    """The descriptor that `path` names: its number if it is ours, or its path if another process holds it."""
    if path in _STREAMS:
        return _STREAMS[path]
    for _ in range(_MOST_LINKS):  # one at a time, as realpath would go on to the file behind the descriptor
        folder = os.path.realpath(os.path.dirname(path))
        path = os.path.join(folder, os.path.basename(path))
        if "/fd/" in path and (found := re.fullmatch(_DESCRIPTOR, path)):
            return int(found["number"]) if found["process"] in (None, os.path.realpath("/proc/self")) else path
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


@contextmanager
def _opened(target: str | int, mode: Literal["wb", "ab", "xb"], name: str) -> Iterator[FileIO]:
    """Unlike os.open and os.write, `open` keeps LF on Windows, and gives its console Unicode."""
    with _explained(name):
        file = open(target, mode, buffering=0, closefd=isinstance(target, str))  # noqa: SIM115
    try:
        yield file
    finally:
        with _explained(name):
            file.close()


@contextmanager
def _replacing(target: str, old_mode: int | None, name: str) -> Iterator[FileIO]:
    """Opens a draft beside `target`, which takes its place if all goes well."""
    draft = os.path.join(os.path.dirname(target), f".sir-{os.urandom(6).hex()}.tmp")
    try:
        with _opened(draft, "xb", name) as file:
            if old_mode is not None:
                with suppress(OSError):  # some file systems have no modes
                    os.chmod(draft, stat.S_IMODE(old_mode))
            yield file
            with _explained(name):
                _flush_to_disk(file)
        with _explained(name):
            os.replace(draft, target)
    finally:
        if os.path.lexists(draft):
            os.unlink(draft)


def _flush_to_disk(file: FileIO) -> None:
    """Otherwise a power cut just after the rename could leave neither the old content nor the new."""
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def _writer(file: FileIO, name: str) -> Write:
    def write(data: bytes) -> None:
        rest = memoryview(data)
        with _explained(name):
            while rest:
                rest = rest[_write_some(file, rest) :]

    return write


def _write_some(file: FileIO, data: memoryview) -> int:
    try:
        count: int | None = file.write(data)
    except OSError as error:
        if error.errno == errno.EINVAL and stat.S_ISFIFO(os.fstat(file.fileno()).st_mode):
            raise BrokenPipeError from None  # this is how Windows says that the reader has gone
        raise
    if count is None:  # some parents hand over a non-blocking pipe
        from sir_cli.tables.pipes import wait_for_room

        wait_for_room(file)
    return count or 0


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OutputError(f"cannot write {printable(name)}: {reason}") from None
