"""equilibria_scipy.py COUNT

SEIR with births, in shares and without R. MINPACK gets the exact Jacobian, and nine starts near the two equilibria.
"""

import sys

import numpy as np
from scipy.optimize import root

GAMMA, SIGMA, MU, PEOPLE = 0.2, 0.125, 4e-5, 1e6
STARTS = [(s, i, i) for s in (0.1, 0.5, 0.9) for i in (0, 1e-4, 1e-2)]


def slopes(y, beta):
    s, e, i = y
    return MU * (1 - s) - beta * s * i, beta * s * i - (SIGMA + MU) * e, SIGMA * e - (GAMMA + MU) * i


def jacobian(y, beta):
    s, _, i = y
    return [[-MU - beta * i, 0, -beta * s], [beta * i, -SIGMA - MU, beta * s], [0, SIGMA, -GAMMA - MU]]


print("beta,S,I,growth_rate")
for beta in np.linspace(0.1, 3, int(sys.argv[1])):
    found = []
    for start in STARTS:
        solution = root(slopes, start, args=(beta,), jac=jacobian, tol=1e-10)
        is_root = np.abs(solution.fun).max() < 1e-15 and solution.x.min() > -1e-12
        if is_root and all(np.abs(solution.x - other).max() > 1e-8 for other in found):
            found.append(solution.x)
    for y in sorted(found, key=lambda y: y[2]):
        growth = np.linalg.eigvals(jacobian(y, beta)).real.max()
        print(beta, y[0] * PEOPLE, y[2] * PEOPLE, growth, sep=",")
