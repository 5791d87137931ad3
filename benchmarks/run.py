"""Times sir against its peers and its last release, as whole processes, and prints Markdown tables.

$SIR_RELEASE is the virtual environment that holds the release. A row that fails says so, and the exit code is then 1.
This process imports nothing large, since a child's peak memory starts at its parent's.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from agreement import Disagreement
from races import ALTERNATING, GROWTH, RACES, RELEASE_RACES, SCENARIO_ROWS

HERE = Path(__file__).resolve().parent
SHORT_SECONDS, LONG_SECONDS = 0.3, 5
RACE_HEADINGS = ("Work", "Peer", "Seconds, sir / peer", "Ratio", "Without start-up", "Peak MB")
RELEASE_HEADINGS = ("Work", "Seconds, sir / release", "Ratio", "Peak MB")
GROWTH_HEADINGS = ("Work", "Seconds", "At ten times", "Growth", "Peak MB", "At ten times")


class Turns(NamedTuple):
    """How often a command is timed, by how long it takes."""

    short: int
    usual: int
    long: int

    def at(self, seconds):
        return self.long if seconds > LONG_SECONDS else self.short if seconds < SHORT_SECONDS else self.usual


FULL, QUICK = Turns(short=21, usual=7, long=3), Turns(short=9, usual=3, long=1)


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process


class CommandFailed(Exception):
    pass


def timed(command, output="out.csv"):
    if output != os.devnull:
        Path(output).unlink(missing_ok=True)
    with open(output, "wb") as out, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(["sh", "-c", command], stdin=subprocess.DEVNULL, stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = status
        if status:
            errors.seek(0)
            raise CommandFailed(f"{command}\n{errors.read().decode()}")
    return Cost(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def in_turns(commands, turns, outputs=("ours.csv", "theirs.csv"), check=None):
    """Each command's median time and peak memory. Taking turns spreads the machine's moods over both sides."""
    samples = [[timed(command, output)] for command, output in zip(commands, outputs, strict=True)]
    if check:
        check(*outputs)
    counts = [turns.at(costs[0].seconds) for costs in samples]
    for turn in range(1, max(counts)):
        for command, output, costs, count in zip(commands, outputs, samples, counts, strict=True):
            if turn < count:
                costs.append(timed(command, output))
    return [Cost(median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs)) for costs in samples]


def without_start_up(race, ours, theirs, turns):
    our_start, their_start = in_turns(race.commands(race.tiny), turns)
    our_work, their_work = ours.seconds - our_start.seconds, theirs.seconds - their_start.seconds
    if min(our_work, their_work) <= 0:
        return "lost in the noise"
    ratio = float(f"{their_work / our_work:.3g}")  # three digits, but no exponent
    return f"{our_work:.2f} / {their_work:.2f} ({ratio:,g}×)"


def compared(ours, theirs):
    """The cells for seconds, their ratio, and memory."""
    seconds, ratio = f"{ours.seconds:.3f} / {theirs.seconds:.3f}", f"{theirs.seconds / ours.seconds:.3g}×"
    return seconds, ratio, f"{ours.megabytes:.0f} / {theirs.megabytes:.0f}"


def race_cells(race, turns):
    if race.tiny:
        for command in race.commands(race.tiny):
            timed(command)  # fills Numba's cache
    ours, theirs = in_turns(race.commands(race.size), turns, check=race.check)
    seconds, ratio, memory = compared(ours, theirs)
    return race.peer, seconds, ratio, without_start_up(race, ours, theirs, turns) if race.tiny else "", memory


def release_cells(race, turns):
    return compared(*in_turns(race.commands(race.size), turns, check=race.check))


def growth_cells(growth, turns):
    commands = [growth.command.format(size) for size in (growth.size, growth.tenfold)]
    small, large = in_turns(commands, turns, (os.devnull, os.devnull))
    seconds = f"{small.seconds:.2f}", f"{large.seconds:.2f}", f"{large.seconds / small.seconds:.1f}×"
    return *seconds, f"{small.megabytes:.0f}", f"{large.megabytes:.0f}"


def print_table(headings, rows, measure, turns):
    """Returns the number of rows that failed."""
    failures = 0
    if rows:
        print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
    for row in rows:
        try:
            cells = measure(row, turns)
        except (CommandFailed, Disagreement, KeyError, ValueError) as error:  # the last two from unreadable output
            print(f"Failed: {row.name}: {type(error).__name__}: {error}", file=sys.stderr)
            cells = ["failed"]
            failures += 1
        print(f"| {row.name} | {' | '.join(cells)} |", flush=True)
    return failures


def prepare(with_growth):
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ |= {
        "BENCHMARKS": str(HERE),
        "PEERS": str(HERE / "peers"),
        "EXAMPLES": str(HERE.parent / "docs/examples"),
        "NUMBA_CACHE_DIR": os.getcwd(),
    }
    for name in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"):
        os.environ.pop(name, None)
    timed(f"{os.environ.get('CXX', 'c++')} -std=c++17 -O3 -march=native $PEERS/converge.cpp -o converge")
    timed("python $BENCHMARKS/inputs.py")
    timed(SCENARIO_ROWS.format(2, 2), "few.csv")
    timed(SCENARIO_ROWS.format(1000, 1000), "rows.csv")
    timed(ALTERNATING.format(2500) + " -c beta,gamma,model,stages_I", "stages.csv")
    if with_growth:
        timed(SCENARIO_ROWS.format(10_000, 1000), "many.csv")


def picked(rows, table, words):
    """All the rows if a word names their table, or else those with a word in their names."""
    if not words or table in words:
        return rows
    return [row for row in rows if any(word.lower() in row.name.lower() for word in words)]


def with_installed_peers(races):
    absent = {program for program in ("ode", "mlr") if not shutil.which(program)}
    for program in sorted(absent):
        print(f"No {program}, so its row is left out.")
    return [race for race in races if not absent & set(race.theirs.split())]


def find_release():
    """Whether it is there. The commands run in another folder, so they need its whole path."""
    home = os.environ.get("SIR_RELEASE")
    if not home or not Path(home, "bin/sir").exists():
        print("No release in $SIR_RELEASE, so its table is left out.")
        return False
    os.environ["SIR_RELEASE"] = os.path.abspath(home)
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="pick rows by name, or a whole table: peers, release or growth")
    parser.add_argument("--quick", action="store_true", help="take fewer turns, and only one of a slow command")
    options = parser.parse_args()
    words, turns = options.words, QUICK if options.quick else FULL
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}.")
    races = with_installed_peers(picked(RACES, "peers", words))
    release_races = picked(RELEASE_RACES, "release", words) if find_release() else []
    growths = picked(GROWTH, "growth", words)
    if not (races or release_races or growths):
        parser.error("no row has any of these words in its name; the names are in races.py")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        prepare(any(growth.tenfold == "many.csv" for growth in growths))
        failures = print_table(RACE_HEADINGS, races, race_cells, turns)
        failures += print_table(RELEASE_HEADINGS, release_races, release_cells, turns)
        failures += print_table(GROWTH_HEADINGS, growths, growth_cells, turns)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
