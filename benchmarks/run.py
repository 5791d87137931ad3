"""Times sir against its peers, as whole processes, and prints Markdown tables.

Usage: run.py [WORD...], where words pick races by name, and "growth" picks the table of ten times the work.
This process imports nothing large, since a child's peak memory starts at its parent's.
"""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from races import GROWTH, RACES, SCENARIO_ROWS

HERE = Path(__file__).resolve().parent
TURNS, SHORT_TURNS, LONG_TURNS = 7, 21, 3
LONG_SECONDS, SHORT_SECONDS = 5, 0.3


def timed(command, output="out.csv"):
    """Seconds, and the megabytes of the largest process."""
    Path(output).unlink(missing_ok=True) if output != os.devnull else None
    with open(output, "wb") as out, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(["sh", "-c", command], stdin=subprocess.DEVNULL, stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = status
        if status:
            errors.seek(0)
            sys.exit(f"Failed: {command}\n{errors.read().decode()}")
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def in_turns(commands, turns):
    """Each command's times and peak memory. Taking turns spreads the machine's moods over both sides."""
    samples = [[timed(command) for command in commands] for _ in range(turns)]
    return [([seconds for seconds, _ in side], max(size for _, size in side)) for side in zip(*samples, strict=True)]


def run_race(race):
    commands = [command.format(race.size) for command in (race.ours, race.theirs)]
    tiny = race.tiny and [command.format(race.tiny) for command in (race.ours, race.theirs)]
    if tiny:
        in_turns(tiny, 1)  # fills Numba's cache
    slowest = max(timed(command, name)[0] for command, name in zip(commands, ("ours.csv", "theirs.csv"), strict=True))
    if race.check:
        race.check("ours.csv", "theirs.csv")
    turns = LONG_TURNS if slowest > LONG_SECONDS else SHORT_TURNS if slowest < SHORT_SECONDS else TURNS
    (ours, our_memory), (theirs, their_memory) = in_turns(commands, turns)
    ratio = median(b / a for a, b in zip(ours, theirs, strict=True))
    goal = "" if race.goal is None else f"{race.goal:.3g}×{'' if ratio >= race.goal else ', missed'}"
    net = ""
    if tiny:
        starts = [median(times) for times, _ in in_turns(tiny, TURNS)]
        net = f"{median(ours) - starts[0]:.2f} / {median(theirs) - starts[1]:.2f}"
    seconds = f"{median(ours):.3f} / {median(theirs):.3f}"
    return race.name, race.peer, seconds, f"{ratio:.3g}×", goal, net, f"{our_memory:.0f} / {their_memory:.0f}"


def run_growth(name):
    command, *sizes = GROWTH[name]
    measured = [[timed(command.format(size), os.devnull) for size in sizes] for _ in range(LONG_TURNS)]
    (small, small_memory), (large, large_memory) = (
        map(median, zip(*side, strict=True)) for side in zip(*measured, strict=True)
    )
    return name, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}×", f"{small_memory:.0f}", f"{large_memory:.0f}"


def print_table(headings, rows):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def prepare(with_growth):
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    os.environ |= {
        "PEERS": str(HERE / "peers"),
        "EXAMPLES": str(HERE.parent / "docs/examples"),
        "NUMBA_CACHE_DIR": os.getcwd(),
    }
    for name in ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"):
        os.environ.pop(name, None)
    timed(f"{os.environ.get('CXX', 'c++')} -std=c++17 -O3 -march=native $PEERS/converge.cpp -o converge")
    for name, rows in {
        "few.csv": (2, 2),
        "rows.csv": (1000, 1000),
        **({"many.csv": (10_000, 1000)} if with_growth else {}),
    }.items():
        timed(SCENARIO_ROWS.format(*rows), name)


def main(words):
    with_growth = not words or "growth" in words
    races = [race for race in RACES if not words or any(word in race.name for word in words)]
    absent = [program for program in ("ode", "mlr") if not shutil.which(program)]
    races = [race for race in races if not set(race.theirs.split()) & set(absent)]
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}.",
        *(f"No {p}." for p in absent),
    )
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        prepare(with_growth)
        headings = ("Work", "Peer", "Seconds, sir / peer", "Ratio", "Goal", "Without start-up", "Peak MB")
        print_table(headings, map(run_race, races))
        if with_growth:
            print_table(
                ("Work", "Seconds", "At ten times", "Growth", "Peak MB", "At ten times"), map(run_growth, GROWTH)
            )


if __name__ == "__main__":
    main(sys.argv[1:])
