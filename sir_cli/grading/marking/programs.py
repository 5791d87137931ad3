"""Copies a student's folder, finds the program in it, and builds it."""

import os
import re
import shutil
import stat
import sys
from pathlib import Path

from sir_cli.grading.marking.running import MIB, Crash, Limits, NoAnswer, run

MOST_FILES, MOST_MIB = 10_000, 256  # of a student's folder
_COMPILER_LIMITS = Limits(seconds=60, output_mib=256)
_LEFT_BEHIND = (".git", ".venv", "venv", "__pycache__", "__MACOSX")

Commands = tuple[list[str], list[str]]  # the one that compiles, if any, and the one that runs


def copy_folder(source: Path, target: Path) -> None:
    """The copy can be written to, also if the original cannot. Links stay links, and pipes are left out."""
    count = size = 0
    waiting = [(source, target)]
    while waiting:
        old, new = waiting.pop()
        new.mkdir()
        for path in old.iterdir():
            if path.name in _LEFT_BEHIND:
                continue
            facts, copy = path.lstat(), new / path.name
            count, size = count + 1, size + facts.st_size
            if count > MOST_FILES or size > MOST_MIB * MIB:
                raise NoAnswer(f"the folder is too large: the limit is {MOST_FILES:,} files and {MOST_MIB} MiB")
            if stat.S_ISDIR(facts.st_mode):
                waiting.append((path, copy))
            elif stat.S_ISLNK(facts.st_mode) or stat.S_ISREG(facts.st_mode):
                shutil.copy2(path, copy, follow_symlinks=False)
                if not copy.is_symlink():
                    copy.chmod(facts.st_mode | stat.S_IWUSR)


def build(folder: Path) -> list[str]:
    """Returns the command that runs the program. Its source is in the folder itself, or else in those inside it."""
    commands = _commands(folder, "*") or _commands(folder, "**/*")
    if commands is None:
        raise NoAnswer("no program")
    compiler, program = commands
    if compiler:
        try:
            run(compiler, folder, "", _COMPILER_LIMITS)
        except Crash as crash:
            raise NoAnswer(f"does not compile: {crash.complaint}") from None
    return program


def _commands(folder: Path, pattern: str) -> Commands | None:
    files = sorted(path for path in folder.glob(pattern) if path.is_file() and not path.name.startswith("."))

    def sources(*suffixes: str) -> list[Path]:
        return [path for path in files if path.suffix in suffixes]

    def relative(*paths: Path) -> list[str]:
        return [os.path.join(".", path.relative_to(folder)) for path in paths]  # no name can pass for a flag

    if found := sources(".cpp", ".cc", ".cxx"):
        return ["g++", "-O2", "-o", "program", *relative(*found)], ["./program"]
    if found := sources(".c"):
        return ["gcc", "-O2", "-o", "program", *relative(*found), "-lm"], ["./program"]
    if found := sources(".java"):
        compiler = ["javac", "-J-Xmx512m", "-encoding", "UTF-8", "-d", ".", *relative(*found)]
        return compiler, ["java", "-Xmx512m", "-cp", ".", _java_class(_main_file(found, "void main"))]
    if found := sources(".cs"):
        return ["mcs", "-out:program.exe", *relative(*found)], ["mono", "program.exe"]
    if found := sources(".py"):
        return [], [sys.executable, *relative(_main_file(found, "__main__"))]
    if found := sources(".R", ".r"):
        return [], ["Rscript", *relative(_main_file(found, "stdin"))]
    if found := sources(".m"):
        return [], ["octave", "--quiet", *relative(_main_file(found, "input("))]
    return None


def _main_file(sources: list[Path], sign: str) -> Path:
    """The only source, or else the only one that is called main, or else the only one that holds `sign`."""
    named = [path for path in sources if path.stem.lower() == "main"]
    signed = [path for path in sources if sign in path.read_text(errors="replace")]
    for candidates in (sources, named, signed):
        if len(candidates) == 1:
            return candidates[0]
    raise NoAnswer("cannot tell which file is the program")


def _java_class(source: Path) -> str:
    package = re.search(r"^[ \t]*package\s+([\w.]+)\s*;", source.read_text(errors="replace"), re.MULTILINE)
    name = f"{package[1]}.{source.stem}" if package else source.stem
    if name.startswith(("-", "@")):  # java would read it as a flag
        raise NoAnswer("cannot tell which file is the program")
    return name
