"""ages_numba.py BETAS GAMMAS"""

import sys

import numpy as np
import polars as pl
from numba import njit, prange


@njit(parallel=True, cache=True, fastmath=True)
def seir(betas, gammas, sizes, first_cases, reach):
    peaks, ages = np.empty(len(betas)), len(sizes)
    for k in prange(len(betas)):
        beta, gamma = betas[k], gammas[k]
        s, e, i, met = sizes - first_cases, np.zeros(ages), first_cases.copy(), np.empty(ages)
        peak = first_cases.sum()
        for _ in range(300):
            for a in range(ages):
                total = 0.0
                for b in range(ages):
                    total += reach[a, b] * i[b]
                met[a] = total
            infected = 0.0
            for a in range(ages):
                infections, onsets = beta * met[a] * s[a], 0.2 * e[a]
                s[a] -= infections
                e[a] += infections - onsets
                i[a] += onsets - gamma * i[a]
                infected += i[a]
            peak = max(peak, infected)
        peaks[k] = peak
    return peaks


sizes, first_cases = np.loadtxt("ages.csv", delimiter=",", skiprows=1, usecols=(1, 2)).T.copy()
reach = np.loadtxt("contacts.csv", delimiter=",") / sizes
rows, columns = int(sys.argv[1]), int(sys.argv[2])
beta, gamma = np.linspace(0.02, 0.06, rows).repeat(columns), np.tile(np.linspace(0.05, 0.15, columns), rows)
peak = seir(beta, gamma, sizes, first_cases, reach)
pl.DataFrame({"beta": beta, "gamma": gamma, "peak_infected": peak}).write_csv(sys.stdout.buffer)
