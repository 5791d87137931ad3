"""gillespie_numba.py RUNS"""

import sys

import numpy as np
from numba import njit, prange


@njit(parallel=True, cache=True, fastmath=True)
def simulate(runs):
    out = np.empty((runs, 3))
    for k in prange(runs):
        s, i, t, peak = 9990, 10, 0.0, 10
        while i > 0:
            infection = 0.3 / 1e4 * s * i
            total = infection + 0.1 * i
            t += np.random.standard_exponential() / total
            infects = np.random.random() * total < infection
            s, i = s - infects, i + 2 * infects - 1
            peak = max(peak, i)
        out[k, 0], out[k, 1], out[k, 2] = t, peak, s
    return out


np.savetxt(sys.stdout, simulate(int(sys.argv[1])), "%.15g", ",", header="end_time,peak_infected,final_S", comments="")
