"""sobol_salib.py BASE_SAMPLE

The peak is the largest of the daily values, which is cheaper than finding its moment, and close enough for an index.
"""

import sys

import numpy as np
from SALib.analyze.sobol import analyze
from SALib.sample.sobol import sample
from scipy.integrate import odeint

PROBLEM = {"num_vars": 3, "names": ["beta", "gamma", "sigma"], "bounds": [[0.3, 0.6], [0.05, 0.15], [0.1, 0.5]]}
DAYS = np.arange(301.0)


def slopes(y, t, beta, gamma, sigma):
    s, e, i = y.tolist()
    infections = beta * s * i / 1e6
    return -infections, infections - sigma * e, sigma * e - gamma * i


points = sample(PROBLEM, int(sys.argv[1]), calc_second_order=False, seed=1)
peaks = np.array([odeint(slopes, (999_800, 0, 200), DAYS, tuple(point))[:, 2].max() for point in points.tolist()])
indices = analyze(PROBLEM, peaks, calc_second_order=False, seed=1)
print("parameter,first_order,total_order")
for row in zip(PROBLEM["names"], indices["S1"], indices["ST"], strict=True):
    print(*row, sep=",")
