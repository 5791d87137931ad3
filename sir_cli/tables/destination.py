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
    if path in (None, "-", "/dev/stdout"):
        yield _writer(_STDOUT, "to stdout")
        return
    assert path is not None
    with _explained(path):
        old_mode = os.stat(path).st_mode if os.path.exists(path) else None
        # Devices and named pipes cannot be replaced, and a link must keep pointing at the new content.
        in_place = old_mode is not None and not stat.S_ISREG(old_mode)
        target = os.path.realpath(path)
        if path.endswith(os.sep) or not path:
            raise IsADirectoryError(0, "that is not a file name")
        if old_mode is not None and not os.access(path, os.W_OK):
            raise PermissionError(0, "Permission denied")
        draft = path if in_place else os.path.join(os.path.dirname(target), f".sir-{os.urandom(6).hex()}.tmp")
        descriptor = os.open(draft, os.O_WRONLY | (0 if in_place else os.O_CREAT | os.O_EXCL), 0o666)
    try:
        try:
            if old_mode is not None and not in_place:
                with suppress(OSError):  # some file systems have no modes
                    os.chmod(draft, stat.S_IMODE(old_mode))
            yield _writer(descriptor, path)
        finally:
            with _explained(path):
                os.close(descriptor)
        if not in_place:
            with _explained(path):
                os.replace(draft, target)
    finally:
        if not in_place:
            with suppress(FileNotFoundError):
                os.unlink(draft)
