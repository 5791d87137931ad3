"""Checks that two programs gave the same answer. Each check takes the two output files and raises if not."""

import csv
import math
from statistics import fmean, variance


def _rows(path):
    with open(path) as file:
        if file.read(1).isalpha():
            file.seek(0)
            yield from csv.DictReader(file)
        else:  # GNU ode: no header, and spaces between values
            file.seek(0)
            yield from (dict(zip("tSIR", line.split(), strict=True)) for line in file if line.strip())


def _require(holds, what):
    if not holds:
        raise SystemExit(f"The two sides disagree on {what}.")


def row_for_row(*columns, rtol=0.0, atol=0.0):
    def check(ours, theirs):
        count = 0
        for count, (a, b) in enumerate(zip(_rows(ours), _rows(theirs), strict=True), 1):
            for name in columns:
                close = math.isclose(float(a[name]), float(b[name]), rel_tol=rtol, abs_tol=atol)
                _require(close, f"{name} in row {count}: {a[name]} against {b[name]}")
        _require(count, "having any rows")

    return check


def in_the_mean(*columns):
    """For random runs: within four standard errors."""

    def check(ours, theirs):
        for name in columns:
            a, b = ([float(row[name]) for row in _rows(path)] for path in (ours, theirs))
            error = math.sqrt(variance(a) / len(a) + variance(b) / len(b))
            _require(len(a) == len(b) and abs(fmean(a) - fmean(b)) < 4 * error, f"the mean of {name}")

    return check
