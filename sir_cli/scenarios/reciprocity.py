"""Tells a transposed contact matrix. A contact takes two, so N[i]*C[i][j] is near N[j]*C[j][i]."""

import math
from collections.abc import Sequence
from itertools import combinations

from sir_cli.models.group_table import Matrix


def fit(matrix: Matrix, sizes: Sequence[float]):
    pairs = []
    for i, j in combinations(range(len(sizes)), 2):
        if min(matrix[i][j], matrix[j][i], sizes[i], sizes[j]) > 0:
            weight = 1 / (1 / matrix[i][j] + 1 / matrix[j][i])
            pairs.append((weight, math.log(matrix[i][j] / matrix[j][i]), math.log(sizes[j] / sizes[i])))
    total = sum(w for w, _, _ in pairs) or 1
    return (
        math.sqrt(sum(w * (r - d) ** 2 for w, r, d in pairs) / total),
        math.sqrt(sum(w * (r + d) ** 2 for w, r, d in pairs) / total),
    )


def looks_transposed(matrix: Matrix, sizes: Sequence[float]) -> bool:
    given, turned = fit(matrix, sizes)
    return given > 0.2 and turned < given / 2
