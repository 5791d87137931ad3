#!/usr/bin/env python3
"""Turns a table of cases into a lab file, has `sir grade` mark it, and writes student,case,score,note.

The programs run with your own rights. The limits stop accidents, and are no defence against malice.
"""

import argparse
import csv
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# Notes that this table gives without their details.
BRIEF = re.compile(r"^(crashed|out of time|too much output|does not compile): .*")


def read_cases(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file, restval=""))
    if not rows or not {"case", "input", "expected"} <= rows[0].keys() or any(None in row for row in rows):
        sys.exit(f"{path} needs the columns case,input,expected and a row per case. Quote cells that hold commas.")
    return rows


def check_keys(flags: str) -> dict[str, object]:
    """Flags of sir check, as the keys of a task."""
    keys: dict[str, object] = {}
    lists: dict[str, list[str]] = {"tol": [], "key": [], "names": []}
    words = iter(shlex.split(flags))
    for word in words:
        name, equals, value = word.removeprefix("--").partition("=")
        if name == "last":
            keys[name] = True
        elif name in lists:
            lists[name].append(value if equals else next(words, ""))
        else:
            keys[name] = value if equals else next(words, "")
    return keys | lists


def task(number: int, case: dict[str, str], arguments: argparse.Namespace) -> str:
    typed = "".join(f"{word}\n" for word in shlex.split(case["input"]))
    keys = check_keys(case.get("flags", "")) | {
        "name": f"{number} {case['case']}",
        "input": re.sub(r"\{[^\W\d]\w*\}", r"{\g<0>}", typed),
        "expected": str((arguments.cases.parent / case["expected"]).resolve()),
        "seconds": arguments.seconds,
        "output_mib": arguments.mib,
    }
    if case.get("file"):
        keys["file"] = case["file"]
    lines = (f"{json.dumps(key)} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "[[task]]\n" + "".join(lines)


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
    tasks = [task(number, case, arguments) for number, case in enumerate(read_cases(arguments.cases), start=1)]
    students = sorted(path.absolute() for path in arguments.folder.iterdir() if path.is_dir())
    with tempfile.TemporaryDirectory() as scratch:
        lab = Path(scratch, "lab.toml")
        lab.write_text("format = 1\n" + "".join(tasks), encoding="utf-8")
        command = ["sir", "grade", lab, *students, "-c", "student,task,score,note", "--no-header", "--precision", "6"]
        done = subprocess.run(command, stdout=subprocess.PIPE, encoding="utf-8")
    if done.returncode != 0:
        sys.exit(1)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["student", "case", "score", "note"])
    for student, name, score, note in csv.reader(io.StringIO(done.stdout)):
        writer.writerow([student, name.partition(" ")[2], score, BRIEF.sub(r"\1", note)])


if __name__ == "__main__":
    main()
