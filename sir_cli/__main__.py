"""The `sir` command."""

import gc
import os
import signal
import sys
from contextlib import suppress

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP")  # Windows lacks the last
_received: list[int] = []


def main() -> None:
    # Collecting during the imports, and tearing the interpreter down, would take a fifth of a short run.
    gc.disable()
    # A fit's matrices are tiny, and idle BLAS threads would compete with the kernel's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        _catch_signals()
        code = _run()
        _flush()
    finally:
        if _received:  # whatever a library has made of the exception
            _die_by(_received[0])
    os._exit(code)


def _run() -> int:
    from sir_cli.commands.shell.app import run
    from sir_cli.engine import keep_freed_memory

    keep_freed_memory()
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    return run(sys.argv[1:])


def _catch_signals() -> None:
    """One that the parent ignores, as nohup does, stays ignored."""
    for name in _ENDING_SIGNALS:
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)


def _interrupt(number: int, frame: object) -> None:
    """As an exception, a signal lets -o remove its unfinished file. A second one must not cut that short."""
    _received.append(number)
    if not isinstance(sys.exception(), KeyboardInterrupt):
        raise KeyboardInterrupt


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()


def _die_by(number: int) -> None:
    """A shell leaves its loop only if the signal itself ends the child."""
    if sys.platform != "win32":  # there it would give the exit code 3, which means "no answer"
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)  # the first process of a container survives its own signal


if __name__ == "__main__":
    main()
