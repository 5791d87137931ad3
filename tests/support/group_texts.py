"""Three ages and their contacts, as arrays and as files."""

from pathlib import Path

import numpy as np

from oracles.group_solver import Epidemic

NAMES = ("young", "adult", "old")
AGES = ("<1", "1-2", "3+")  # narrow, so that a run without an end soon settles
SIZES = np.array([3000.0, 5000.0, 2000.0])
# Contacts a day between each pair of groups in all, over the size of the first: so both sides report the same number.
HOME = np.array([[6000, 7500, 900], [7500, 12000, 2500], [900, 2500, 3000]]) / SIZES[:, None]
SCHOOL = np.array([[21000, 3000, 0], [3000, 1000, 0], [0, 0, 0]]) / SIZES[:, None]
CONTACTS = HOME + SCHOOL
MOVES = np.array([[0, 0.03, 0.01], [0.002, 0, 0], [0, 0.05, 0]])
BASE = Epidemic(SIZES, CONTACTS, beta=0.05, gamma=0.2, infected=SIZES / 500)
GROUPED = "--groups g.csv --contacts c.csv"
SETTINGS = "--groups g.csv --contacts home=home.csv --contacts school=school.csv"
YOUNG, ADULT, OLD = np.eye(3)


def save_groups(names=NAMES, sizes=SIZES, **columns):
    rows = zip(names, sizes, *columns.values(), strict=True)
    lines = [["group", "population", *columns], *rows]
    Path("g.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


def save_matrix(matrix, path="c.csv", names=NAMES, rows=None, columns=None):
    rows, columns = rows or range(len(names)), columns or range(len(names))
    lines = [["", *(names[j] for j in columns)], *([names[i], *(matrix[i][j] for j in columns)] for i in rows)]
    Path(path).write_text("".join(",".join(map(str, line)) + "\n" for line in lines))


def save_bands(sizes=SIZES):
    """Groups between which people can age and move."""
    save_groups(AGES, sizes)
    save_matrix(CONTACTS, names=AGES)
    save_matrix(MOVES, "m.csv", AGES)


def save_three_ages():
    save_groups()
    save_matrix(CONTACTS)
    save_matrix(HOME, "home.csv")
    save_matrix(SCHOOL, "school.csv")
