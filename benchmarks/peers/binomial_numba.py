"""binomial_numba.py RUNS"""

import sys

import numpy as np
from numba import njit, prange


@njit(parallel=True, cache=True, fastmath=True)
def simulate(runs, sizes, first_cases, reach):
    out, ages = np.empty((runs, 2)), len(sizes)
    onset_chance, recovery_chance = -np.expm1(-0.2), -np.expm1(-0.1)
    for k in prange(runs):
        s, e, i, met = sizes - first_cases, np.zeros(ages, np.int64), first_cases.copy(), np.empty(ages)
        peak = first_cases.sum()
        for _ in range(300):
            for a in range(ages):
                total = 0.0
                for b in range(ages):
                    total += reach[a, b] * i[b]
                met[a] = total
            exposed = infected = 0
            for a in range(ages):
                infections = np.random.binomial(s[a], -np.expm1(-0.025 * met[a]))
                onsets = np.random.binomial(e[a], onset_chance)
                s[a] -= infections
                e[a] += infections - onsets
                i[a] += onsets - np.random.binomial(i[a], recovery_chance)
                exposed += e[a]
                infected += i[a]
            peak = max(peak, infected)
            if exposed + infected == 0:
                break
        out[k, 0], out[k, 1] = peak, s.sum()
    return out


sizes, first_cases = np.loadtxt("ages.csv", int, delimiter=",", skiprows=1, usecols=(1, 2)).T.copy()
reach = np.loadtxt("contacts.csv", delimiter=",") / sizes
ends = simulate(int(sys.argv[1]), sizes, first_cases, reach)
np.savetxt(sys.stdout, ends, "%d", ",", header="peak_infected,final_S", comments="")
