"""fit_lmfit.py FILE REFITS

The intervals are lmfit's standard errors, which cost less than a profile, or those of a residual bootstrap.
"""

import sys

import lmfit
import numpy as np
from scipy.integrate import odeint

counts = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=1)
days = np.arange(len(counts))


def slopes(y, t, beta, gamma):
    infections = beta * y[0] * y[1] / 763
    return -infections, infections - gamma * y[1]


def residuals(parameters, observed):
    beta, gamma, infected = parameters.valuesdict().values()
    return odeint(slopes, (763 - infected, infected), days, (beta, gamma))[:, 1] - observed


start = lmfit.create_params(
    beta={"value": 1.5, "min": 0}, gamma={"value": 0.5, "min": 0}, infected={"value": 3, "min": 0}
)
best = lmfit.minimize(residuals, start, args=(counts,))
beta = best.params["beta"]
interval = beta.value - 2 * beta.stderr, beta.value + 2 * beta.stderr
if refits := int(sys.argv[2]):
    drawn = counts + best.residual + np.random.default_rng(1).choice(best.residual, (refits, len(counts)))
    betas = [
        lmfit.minimize(residuals, best.params, args=(row,), calc_covar=False).params["beta"].value for row in drawn
    ]
    interval = np.quantile(betas, [0.025, 0.975])
print("beta,gamma,beta_low,beta_high")
print(beta.value, best.params["gamma"].value, *interval, sep=",")
