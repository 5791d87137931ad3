"""sde_numba.py sir|seir RUNS"""

import sys

import numpy as np
from numba import njit, prange

DT, STEPS = 0.1, 2000


@njit(inline="always")
def moved(rate, most):
    mean = rate * DT
    return min(mean + np.sqrt(mean) * np.random.standard_normal(), most)


@njit(parallel=True, cache=True, fastmath=True)
def simulate(runs, is_latent):
    out = np.empty((runs, 2))
    for k in prange(runs):
        s, e, i, peak = 999_800.0, 0.0, 200.0, 200.0
        for _ in range(STEPS):
            infections = moved(0.3e-6 * s * i, s)
            onsets = moved(0.2 * e, e) if is_latent else infections
            recoveries = moved(0.1 * i, i)
            s, e, i = s - infections, max(e + infections - onsets, 0.0), max(i + onsets - recoveries, 0.0)
            peak = max(peak, i)
        out[k, 0], out[k, 1] = peak, s
    return out


rows = simulate(int(sys.argv[2]), sys.argv[1] == "seir")
np.savetxt(sys.stdout, rows, "%.15g", ",", header="peak_infected,final_S", comments="")
