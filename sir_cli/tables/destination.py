"""Where output goes: stdout, or a file that is replaced only once the new one is whole."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sir_cli.errors import OutputError, printable

Write = Callable[[bytes], None]
_STDOUT = 1


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise OutputError(f"cannot write {printable(name)}: {reason}") from None


def _writer(descriptor: int, name: str) -> Write:
    def write(data: bytes) -> None:
        rest = memoryview(data)
        with _explained(name):
            while rest:
                try:
                    rest = rest[os.write(descriptor, rest) :]
                except BlockingIOError:  # some parents hand over a non-blocking pipe
                    import select

                    select.select([], [descriptor], [])

    return write


@contextmanager
def open_destination(path: str | None) -> Iterator[Write]:
    """Yields a function that writes bytes to `path`, or to stdout for None and "-"."""
    if path is None or path in ("-", "/dev/stdout"):
        yield _writer(_STDOUT, "to stdout")
        return
    with _explained(path):
        old_mode = os.stat(path).st_mode if os.path.exists(path) else None
        target = os.path.realpath(path)  # a link must keep pointing at the new content
        if path.endswith(os.sep) or not path:
            raise IsADirectoryError(0, "that is not a file name")
        if old_mode is not None and not os.access(path, os.W_OK):
            raise PermissionError(0, "Permission denied")
    replaceable = old_mode is None or stat.S_ISREG(old_mode)  # devices and named pipes are not
    with _replacing(target, old_mode, path) if replaceable else _opened(path, os.O_WRONLY, path) as descriptor:
        yield _writer(descriptor, path)


@contextmanager
def _opened(path: str, flags: int, name: str) -> Iterator[int]:
    with _explained(name):
        descriptor = os.open(path, flags, 0o666)
    try:
        yield descriptor
    finally:
        with _explained(name):
            os.close(descriptor)


@contextmanager
def _replacing(target: str, old_mode: int | None, name: str) -> Iterator[int]:
    """Opens a draft beside `target`, which takes its place if all goes well."""
    draft = os.path.join(os.path.dirname(target), f".sir-{os.urandom(6).hex()}.tmp")
    try:
        with _opened(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, name) as descriptor:
            if old_mode is not None:
                with suppress(OSError):  # some file systems have no modes
                    os.chmod(draft, stat.S_IMODE(old_mode))
            yield descriptor
        with _explained(name):
            os.replace(draft, target)
    finally:
        if os.path.lexists(draft):
            os.unlink(draft)
