"""trajectory_numba.py DT"""

import sys

import numpy as np
import polars as pl
from numba import njit


@njit(cache=True, fastmath=True)
def run(dt, steps):
    out = np.empty((4, steps + 1))
    contact, recovery = dt * 0.3 / 1e6, dt * 0.1
    s, i, r = 999_800.0, 200.0, 0.0
    for k in range(steps + 1):
        out[0, k], out[1, k], out[2, k], out[3, k] = k * dt, s, i, r
        infections, recoveries = contact * s * i, recovery * i
        s, i, r = s - infections, i + infections - recoveries, r + recoveries
    return out


dt = float(sys.argv[1])
pl.DataFrame(dict(zip("tSIR", run(dt, round(200 / dt)), strict=True))).write_csv(sys.stdout.buffer)
