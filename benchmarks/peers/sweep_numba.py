"""sweep_numba.py sir|seir BETAS GAMMAS"""

import sys

import numpy as np
import polars as pl
from numba import njit, prange


@njit(parallel=True, cache=True, fastmath=True)
def sir(betas, gammas):
    peaks = np.empty(len(betas))
    for k in prange(len(betas)):
        contact, gamma = betas[k] / 1e6, gammas[k]
        s, i, peak = 999_800.0, 200.0, 200.0
        for _ in range(300):
            infections = contact * s * i
            s, i = s - infections, i + infections - gamma * i
            peak = max(peak, i)
        peaks[k] = peak
    return peaks


@njit(parallel=True, cache=True, fastmath=True)
def seir(betas, gammas):
    peaks = np.empty(len(betas))
    for k in prange(len(betas)):
        contact, gamma = betas[k] / 1e6, gammas[k]
        s, e, i, peak = 999_800.0, 0.0, 200.0, 200.0
        for _ in range(300):
            infections, onsets = contact * s * i, 0.2 * e
            s, e, i = s - infections, e + infections - onsets, i + onsets - gamma * i
            peak = max(peak, i)
        peaks[k] = peak
    return peaks


rows, columns = int(sys.argv[2]), int(sys.argv[3])
beta, gamma = np.linspace(0.15, 0.65, rows).repeat(columns), np.tile(np.linspace(0.05, 0.15, columns), rows)
peak = {"sir": sir, "seir": seir}[sys.argv[1]](beta, gamma)
pl.DataFrame({"beta": beta, "gamma": gamma, "peak_infected": peak}).write_csv(sys.stdout.buffer)
