"""How many threads can run at once. A container often sees all the machine's cores, but may use only a few."""

import math
import os
from collections.abc import Iterator
from functools import cache


def available_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cpu_quota() or cores)


@cache
def cpu_quota(process: str = "/proc/self") -> int | None:
    """The tightest limit on the process's control group, or on one that holds it, in cores rounded up."""
    return min(filter(None, map(_quota_in, _group_folders(process))), default=None)


def _group_folders(process: str) -> Iterator[str]:
    groups = _groups(process)
    for kind, top, mount in _mounts(process):
        if kind in groups and f"{groups[kind]}/".startswith(top.rstrip("/") + "/"):
            steps = [step for step in groups[kind].removeprefix(top).split("/") if step]
            yield from ("/".join([mount, *steps[:depth]]) for depth in range(len(steps) + 1))


def _groups(process: str) -> dict[str, str]:
    """The process's group, by the kind of file system that shows it."""
    groups = {}
    for line in _text(f"{process}/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            groups["cgroup2"] = group
        elif "cpu" in controllers.split(","):
            groups["cgroup"] = group
    return groups


def _mounts(process: str) -> Iterator[tuple[str, str, str]]:
    """Each file system that can show a quota: its kind, the group at its top, and its folder."""
    for line in _text(f"{process}/mountinfo").splitlines():
        if " - cgroup" in line:
            place, _, system = line.partition(" - ")
            kind, *_, options = system.split(" ")
            if kind == "cgroup2" or "cpu" in options.split(","):
                top, mount = place.split(" ")[3:5]
                yield kind, top, mount


def _quota_in(folder: str) -> int | None:
    """Version 2 writes "max" for no limit, and version 1 writes -1."""
    text = _text(f"{folder}/cpu.max") or f"{_text(f'{folder}/cpu.cfs_quota_us')} {_text(f'{folder}/cpu.cfs_period_us')}"
    match text.split():
        case [quota, period] if quota.isdecimal() and period.isdecimal() and int(period):
            return math.ceil(int(quota) / int(period))
    return None


def _text(path: str) -> str:
    """Empty where the system has no such file."""
    try:
        with open(path, "rb", buffering=0) as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
