#!/usr/bin/env python3
"""Compiles and runs each student's program on a table of cases, and writes one table of marks.

The programs run with your own rights. The limits stop accidents, and are no defence against malice.
"""

import argparse
import contextlib
import csv
import os
import resource
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

MIB = 1 << 20


class Limits(NamedTuple):
    seconds: float
    file_bytes: int  # of what is printed, and of each file written
    memory_bytes: int = 2048 * MIB


COMPILER_LIMITS = Limits(seconds=60, file_bytes=256 * MIB)


class Case(NamedTuple):
    name: str
    typed: str  # what the program reads from the keyboard
    expected: Path
    flags: list[str]  # for sir check
    file: str  # where the program saves its answer; empty if it prints it


class NoMarksError(Exception):
    """The message is the note beside a score of 0."""


def read_cases(path: Path) -> list[Case]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, restval=""))
    if not rows or not {"case", "input", "expected"} <= rows[0].keys() or any(None in row for row in rows):
        sys.exit(f"{path} needs the columns case,input,expected and a row per case. Quote cells that hold commas.")
    return [
        Case(
            name=row["case"],
            typed="".join(f"{word}\n" for word in shlex.split(row["input"])),
            expected=path.parent / row["expected"],
            flags=shlex.split(row.get("flags", "")),
            file=row.get("file", ""),
        )
        for row in rows
    ]


def run(command: list[str], folder: Path, typed: str, printed: Path, limits: Limits) -> None:
    """Raises NoMarksError unless the command ends well and within the limits."""

    def set_limits() -> None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (limits.file_bytes, limits.file_bytes))
        resource.setrlimit(resource.RLIMIT_DATA, (limits.memory_bytes, limits.memory_bytes))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    with printed.open("wb") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # so that the program and its children can be killed together
            preexec_fn=set_limits,
        )
    timed_out = False
    try:
        process.communicate(typed.encode(), timeout=limits.seconds)
    except subprocess.TimeoutExpired:
        timed_out = True
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    if process.returncode == -signal.SIGXFSZ or printed.stat().st_size >= limits.file_bytes:
        raise NoMarksError("too much output")
    if timed_out:
        raise NoMarksError("out of time")
    if process.returncode != 0:
        raise NoMarksError("crashed")


def main_file(sources: list[Path], sign: str) -> Path:
    """The only source, or else the only one that is called main or holds `sign`."""
    mains = [path for path in sources if path.stem.lower() == "main" or sign in path.read_text(errors="replace")]
    if len(sources) > 1 and len(mains) != 1:
        raise NoMarksError("cannot tell which file is the program")
    return (mains or sources)[0]


def commands(folder: Path) -> tuple[list[str], list[str]]:
    """The command that compiles the program, if one is needed, and the command that runs it."""

    def sources(*suffixes: str) -> list[Path]:
        return sorted(path for path in folder.iterdir() if path.suffix in suffixes and not path.name.startswith("."))

    def relative(*paths: Path) -> list[str]:
        return [f"./{path.name}" for path in paths]

    if found := sources(".cpp", ".cc"):
        return ["g++", "-O2", "-o", "program", *relative(*found)], ["./program"]
    if found := sources(".c"):
        return ["gcc", "-O2", "-o", "program", *relative(*found), "-lm"], ["./program"]
    if found := sources(".java"):
        start = main_file(found, "void main").stem
        return ["javac", "-J-Xmx512m", *relative(*found)], ["java", "-Xmx512m", "-cp", ".", start]
    if found := sources(".py"):
        return [], [sys.executable, *relative(main_file(found, "__main__"))]
    if found := sources(".R", ".r"):
        return [], ["Rscript", *relative(main_file(found, "stdin"))]
    if found := sources(".m"):
        return [], ["octave", "--quiet", *relative(main_file(found, "input("))]
    raise NoMarksError("no program")


def build(folder: Path) -> list[str]:
    """Returns the command that runs the program."""
    compiler, program = commands(folder)
    tool = (compiler or program)[0]
    if shutil.which(tool) is None:
        sys.exit(f"{tool} is not installed, and a student's program needs it.")
    if compiler:
        try:
            run(compiler, folder, "", folder.parent / "compiler.txt", COMPILER_LIMITS)
        except NoMarksError:
            raise NoMarksError("does not compile") from None
    return program


def check(case: Case, answer: Path) -> tuple[str, str]:
    """The score, and what sir check has to say."""
    command = ["sir", "check", str(case.expected.resolve()), f"./{answer.name}", *case.flags]
    command += ["--summary", "-c", "score", "--no-header", "--precision", "6"]
    done = subprocess.run(command, cwd=answer.parent, capture_output=True, text=True, errors="replace")
    if done.returncode not in (0, 1):  # a fault in the case, which is not the student's
        sys.exit(f"case {case.name}: {done.stderr.strip()}")
    note = done.stderr.partition("\n")[0].partition("warning: ")[2]
    return done.stdout.strip(), note.removeprefix(f"./{answer.name}: ")


def mark(program: list[str], built: Path, case: Case, limits: Limits) -> tuple[str, str]:
    """Each case runs in a fresh copy, so that it finds no file from an earlier one."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder, printed = Path(scratch, "work"), Path(scratch, "output")
        answer = folder / case.file if case.file else printed
        try:
            shutil.copytree(built, folder, symlinks=True)
            answer.unlink(missing_ok=True)  # a file that was handed in is not the program's work
            run(program, folder, case.typed, printed, limits)
        except (NoMarksError, OSError) as failure:
            return "0", str(failure)
        return check(case, answer) if answer.is_file() else ("0", f"wrote no {case.file}")


def marks(student: Path, cases: list[Case], limits: Limits) -> list[tuple[str, str]]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        built = Path(scratch, "work")
        try:
            shutil.copytree(student, built, symlinks=True)
            program = build(built)
        except (NoMarksError, OSError) as failure:
            return [("0", str(failure))] * len(cases)
        return [mark(program, built, case, limits) for case in cases]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="a CSV file with case,input,expected and perhaps flags,file")
    parser.add_argument("folder", type=Path, help="holds a folder for each student")
    parser.add_argument("--seconds", type=float, default=5, help="the time limit of each run (default: 5)")
    parser.add_argument("--mib", type=float, default=4, help="the output limit of each run (default: 4)")
    arguments = parser.parse_args()
    if not (arguments.cases.is_file() and arguments.folder.is_dir() and shutil.which("sir")):
        parser.error("it takes a file of cases, a folder of students, and sir on the PATH")
    if not (0 < arguments.seconds <= 3600 and 0 < arguments.mib <= 1024):
        parser.error("--seconds must be above 0 and at most 3600, and --mib above 0 and at most 1024")
    cases, limits = read_cases(arguments.cases), Limits(arguments.seconds, int(arguments.mib * MIB))
    for case in cases:
        check(case, Path(os.devnull))  # so that a bad case stops the marking before it starts
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["student", "case", "score", "note"])
    for student in sorted(path for path in arguments.folder.iterdir() if path.is_dir()):
        for case, (score, note) in zip(cases, marks(student, cases, limits), strict=True):
            writer.writerow([student.name, case.name, score, note])
        sys.stdout.flush()


if __name__ == "__main__":
    main()
