"""Checks that two programs gave the same answer. Each check takes the two output files and raises if not."""

import csv
import filecmp
import math
from statistics import fmean, quantiles, variance


class Disagreement(Exception):
    pass


def _rows(path):
    with open(path) as file:
        if file.read(1).isalpha():
            file.seek(0)
            yield from csv.DictReader(file)
        else:  # GNU ode: no header, and spaces between values
            file.seek(0)
            yield from (dict(zip("tSIR", line.split(), strict=True)) for line in file if line.strip())


def _column(path, name):
    return [float(row[name]) for row in _rows(path)]


def _require(holds, what):
    if not holds:
        raise Disagreement(f"The two sides disagree on {what}.")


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
            a, b = _column(ours, name), _column(theirs, name)
            error = math.sqrt(variance(a) / len(a) + variance(b) / len(b))
            _require(len(a) == len(b) and abs(fmean(a) - fmean(b)) < 4 * error, f"the mean of {name}")

    return check


def in_distribution(*columns, effective_size):
    """For draws from chains: the share of our draws below each decile of theirs is within four standard errors."""

    def check(ours, theirs):
        for name in columns:
            draws = _column(ours, name)
            for tenth, decile in enumerate(quantiles(_column(theirs, name), n=10), 1):
                expected, share = tenth / 10, fmean(draw < decile for draw in draws)
                error = math.sqrt(2 * expected * (1 - expected) / effective_size)
                _require(abs(share - expected) < 4 * error, f"decile {tenth} of {name}")

    return check


def byte_for_byte(ours, theirs):
    filecmp.clear_cache()
    _require(filecmp.cmp(ours, theirs, shallow=False), "their bytes")


def both_ok(ours, theirs):
    """For two fits of different counts, which have no answer in common."""
    statuses = [row["status"] for path in (ours, theirs) for row in _rows(path)]
    _require(statuses == ["ok", "ok"], f"being ok: {statuses}")


def same_labels(column):
    """For two methods, whose numbers differ: both answer for the same series."""

    def check(ours, theirs):
        a, b = ({row[column] for row in _rows(path)} for path in (ours, theirs))
        _require(a and a == b, f"the values of {column}")

    return check
