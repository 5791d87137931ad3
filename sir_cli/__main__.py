"""The `sir` command."""

import gc
import os
import signal
import sys
from contextlib import suppress


def main() -> None:
    # Collecting during the imports, and tearing the interpreter down, would take a fifth of a short run.
    gc.disable()
    # A fit's matrices are tiny, and idle BLAS threads would compete with the kernel's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # As exceptions, these let -o remove its unfinished file.
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, lambda received, frame: sys.exit(128 + received))
    try:
        from sir_cli.commands.app import run
        from sir_cli.engine import keep_freed_memory

        keep_freed_memory()
        gc.freeze()
        gc.set_threshold(50_000)
        gc.enable()
        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        code = 130
    except SystemExit as stop:
        code = stop.code if isinstance(stop.code, int) else 1
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    os._exit(code)


if __name__ == "__main__":
    main()
