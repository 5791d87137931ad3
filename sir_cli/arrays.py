"""Between the kernel's columns and NumPy, for the parts that load it."""

import numpy as np
from numpy.typing import NDArray

from sir_cli.engine import Numbers

Floats = NDArray[np.float64]


def as_array(column: Numbers) -> Floats:
    return np.frombuffer(column.tobytes())


def as_column(array: Floats) -> Numbers:
    return Numbers.from_array(np.ascontiguousarray(array, dtype=np.float64))
