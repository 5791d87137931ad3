"""Runs one command within limits. They stop accidents, and are no defence against malice."""

import math
import os
import re
import select
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from sir_cli.errors import printable, quoted
from sir_cli.processors import available_threads

MIB = 1 << 20
_RUNNING = "running"  # the file, beside a run's folder, that holds its process group while it lasts
_KEPT_BYTES = 1 << 16  # of stderr
_LONGEST_COMPLAINT = 200
_SECONDS_BETWEEN_LOOKS = 0.02


class Limits(NamedTuple):
    seconds: float = 5
    output_mib: float = 4  # of what is printed, and of each file written
    memory_mib: float = 2048

    @property
    def output_bytes(self) -> int:
        return math.ceil(self.output_mib * MIB)


class NoAnswer(Exception):
    """A student's work gave nothing to judge. The message is the note beside the mark."""


class Crash(NoAnswer):
    def __init__(self, complaint: str) -> None:
        super().__init__(f"crashed: {complaint}")
        self.complaint = complaint


def run(command: Sequence[str], folder: Path, typed: str, limits: Limits) -> Path:
    """The file that holds what the command printed. It lies beside `folder`, as do the run's other records."""
    keyboard, printed, record = (folder.with_name(name) for name in ("input", "output", _RUNNING))
    keyboard.write_bytes(typed.encode(errors="surrogateescape"))
    with keyboard.open("rb") as stdin, printed.open("wb") as stdout:
        process = _start(command, folder, stdin, stdout, limits)
    with process:
        try:
            record.write_text(str(process.pid))
            errors = _wait(process, time.monotonic() + limits.seconds)
        finally:
            _kill_group(process.pid)
            record.unlink(missing_ok=True)
    if process.returncode == -signal.SIGXFSZ or printed.stat().st_size >= limits.output_bytes:
        raise NoAnswer(f"too much output: the limit is {limits.output_mib:g} MiB")
    if errors is None:
        raise NoAnswer(f"out of time: the limit is {limits.seconds:g} s")
    if process.returncode != 0:
        raise Crash(_complaint(errors, process.returncode))
    return printed


def end_runs(scratch: Path) -> None:
    """Kills the runs, in the folders of `scratch`, whose workers were ended before they could."""
    for record in scratch.glob(f"*/{_RUNNING}"):
        with suppress(OSError, ValueError):
            _kill_group(int(record.read_text()))


def _start(
    command: Sequence[str], folder: Path, stdin: IO[bytes], stdout: IO[bytes], limits: Limits
) -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            command,
            cwd=folder,
            stdin=stdin,
            stdout=stdout,
            stderr=subprocess.PIPE,
            env=os.environ | {"MPLBACKEND": "agg"},  # or a Python program that shows a plot waits for a click
            start_new_session=True,  # so that the program and its children can be killed together
            preexec_fn=partial(_impose, limits, available_threads()),
        )
    except FileNotFoundError:
        raise NoAnswer(f"cannot run: {quoted(command[0])} is not installed, or not in the folder") from None
    except OSError as error:
        raise NoAnswer(f"cannot run: {quoted(command[0])}: {error.strerror}") from None


def _impose(limits: Limits, cores: int) -> None:
    import resource  # Windows lacks it, and must still show the help

    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    for kind, most in (
        (resource.RLIMIT_FSIZE, limits.output_bytes),
        (resource.RLIMIT_DATA, math.ceil(limits.memory_mib * MIB)),
        (resource.RLIMIT_CPU, math.ceil(limits.seconds + 1) * cores),  # ends a loop even if sir itself is killed
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError):  # the system's own limit is already lower
            resource.setrlimit(kind, (most, most))


def _wait(process: "subprocess.Popen[bytes]", deadline: float) -> bytes | None:
    """The end of what it wrote to stderr, or None if it is out of time. A child may hold the pipe open for longer."""
    assert process.stderr is not None
    pipe, errors = process.stderr.fileno(), b""
    while time.monotonic() < deadline:
        if select.select([pipe], [], [], _SECONDS_BETWEEN_LOOKS)[0]:
            if not (more := os.read(pipe, _KEPT_BYTES)):
                break
            errors = (errors + more)[-_KEPT_BYTES:]
        elif process.poll() is not None:
            break
    try:
        process.wait(max(0, deadline - time.monotonic()))
    except subprocess.TimeoutExpired:
        return None
    return errors


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _complaint(errors: bytes, code: int) -> str:
    """The line that says most: the first that names an error, or else the last. Indented ones only quote the source."""
    lines = [line for line in errors.decode(errors="replace").splitlines() if line.strip()]
    named = [line for line in lines if re.search("error|exception", line, re.IGNORECASE) and not line[0].isspace()]
    if telling := [line for line in named if not line.endswith(":")][:1] or lines[-1:]:
        return printable(telling[0].strip()[:_LONGEST_COMPLAINT])
    return f"exit code {code}" if code > 0 else signal.strsignal(-code) or f"signal {-code}"
