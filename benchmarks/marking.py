"""What `sir grade` adds to the students' own time, for a class of 200. The aim is at most 50 ms a task.

Half of the programs are wrong, since naming a mistake takes further runs. The last program's mistake has no name,
which is the dearest kind. Processor time is compared, so that other work on the machine matters little.
"""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

STUDENTS, MOST_MS = 200, 50
LAB = """format = 1
[values]
beta = "uniform(0.25,0.35)"
[[task]]
name = "table"
run = "awk -v b={beta} -f lab.awk"
against = "simulate --beta {beta} --gamma 0.1"
"""
RIGHT = """BEGIN {
    s = 999800; i = 200; r = 0; print "t,S,I,R"
    for (t = 0; t < 200; t++) {
        printf "%d,%.2f,%.2f,%.2f\\n", t, s, i, r
        x = b * s * i / 1e6; y = 0.1 * i; s -= x; i += x - y; r += y
    }
}"""
WRONG = (
    RIGHT.replace("999800", "1000000"),
    RIGHT.replace("i += x - y", "i += b * s * i / 1e6 - y; y = 0.1 * i"),
    RIGHT.replace("0.1 * i", "0.1 * i * (t < 30 ? 1 : 1.01)"),
)


def timed(commands: list[tuple[list[str], Path]]) -> tuple[float, float, str]:
    """Processor seconds, seconds on the clock, and what the last one printed."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    printed = [subprocess.check_output(command, cwd=folder, text=True) for command, folder in commands]
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return used, time.perf_counter() - start, printed[-1]


def write_class(home: Path, students: int) -> list[Path]:
    """The lab, and a folder for each student."""
    folders = [home / f"student{number}" for number in range(students)]
    for number, folder in enumerate(folders):
        folder.mkdir(parents=True)
        (folder / "lab.awk").write_text(WRONG[number // 2 % len(WRONG)] if number % 2 else RIGHT)
    (home / "lab.toml").write_text(LAB)
    return folders


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folders = write_class(Path(scratch), STUDENTS)
        own, _, _ = timed([(["awk", "-v", "b=0.3", "-f", "lab.awk"], folder) for folder in folders])
        used, seconds, marks = timed([(["sir", "grade", "lab.toml", *map(str, folders)], Path(scratch))])
    added = 1000 * (used - own) / STUDENTS
    print(dict(Counter(row["mistake"] or f"earned {row['earned']}" for row in csv.DictReader(marks.splitlines()))))
    print(f"{STUDENTS} students in {seconds:.1f} s. Marking adds {added:.0f} ms of processor time a task.")
    sys.exit(added > MOST_MS)


if __name__ == "__main__":
    main()
