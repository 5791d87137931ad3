"""stopping_scipy.py COUNT

DOP853 needs the fewest steps of solve_ivp's methods at this accuracy.
"""

import sys

import numpy as np
from scipy.integrate import solve_ivp


def slopes(t, y, tau, gamma):
    infections = tau * y[0] * y[1]
    return -infections, infections - gamma * y[1]


def ended(t, y, tau, gamma):
    return y[1] - 1e-4


ended.terminal, ended.direction = True, -1
print("tau,kappa,end_time")
for tau in np.linspace(0.04, 4, int(sys.argv[1])):
    for kappa in np.linspace(1, 5, int(sys.argv[1])):
        run = solve_ivp(
            slopes, (0, 1e5), (0.99, 0.01), "DOP853", events=ended, args=(tau, 1 / kappa), rtol=1e-10, atol=1e-15
        )
        print(tau, kappa, run.t[-1], sep=",")
