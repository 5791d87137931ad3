"""threshold_numba.py COUNT"""

import sys

import numpy as np
import polars as pl
from numba import njit, prange


@njit(cache=True, fastmath=True)
def overflows(beta, gamma, limit):
    """Stops at the first day over the limit, or past the peak."""
    contact, s, i = beta / 1e6, 999_800.0, 200.0
    while i <= limit:
        infections = contact * s * i
        if infections <= gamma * i:
            return False
        s, i = s - infections, i + infections - gamma * i
    return True


@njit(parallel=True, cache=True)
def thresholds(gammas, thetas):
    found = np.empty(len(gammas))
    for k in prange(len(gammas)):
        gamma, limit = gammas[k], 2500 / thetas[k]
        low, high = gamma, 2 * gamma
        while not overflows(high, gamma, limit):
            low, high = high, 2 * high
        while high - low > 1e-9:
            middle = (low + high) / 2
            low, high = (low, middle) if overflows(middle, gamma, limit) else (middle, high)
        found[k] = low
    return found


count = int(sys.argv[1])
gamma, theta = np.linspace(0.05, 0.3, count).repeat(count), np.tile(np.linspace(0.01, 0.2, count), count)
pl.DataFrame({"gamma": gamma, "theta": theta, "beta_star": thresholds(gamma, theta)}).write_csv(sys.stdout.buffer)
