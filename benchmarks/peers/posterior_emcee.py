"""posterior_emcee.py FILE EFFECTIVE_SIZE

The walkers start at the mode, and stop as soon as emcee's own autocorrelation time gives the effective size.
"""

import sys

import emcee
import numpy as np
from scipy.integrate import odeint
from scipy.optimize import minimize
from scipy.special import gammaln

WALKERS, WARM_UP, STEPS_BETWEEN_LOOKS = 16, 100, 100

counts = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=1)
days = np.arange(len(counts) + 1)


def slopes(y, t, beta, gamma):
    infections = beta * y[0] * y[1] / 763
    return -infections, infections - gamma * y[1]


def log_density(logarithms):
    beta, gamma, overdispersion = np.exp(logarithms)
    means = odeint(slopes, (762, 1), days, (beta, gamma), rtol=1e-6)[1:, 1]
    if means.min() <= 0:
        return -np.inf
    size = 1 / overdispersion
    ways = gammaln(counts + size) - gammaln(size)
    likelihood = ways + size * np.log(size / (size + means)) + counts * np.log(means / (size + means))
    prior = -0.5 * (beta - 2) ** 2 - 0.5 * ((gamma - 0.4) / 0.5) ** 2 - 5 * overdispersion
    return likelihood.sum() + prior + logarithms.sum()


def effective_size(sampler):
    steps = sampler.iteration - WARM_UP
    return WALKERS * steps / sampler.get_autocorr_time(discard=WARM_UP, tol=0).max()


np.random.seed(1)
mode = minimize(lambda x: -log_density(x), np.log([1.5, 0.5, 0.1]), method="Nelder-Mead").x
sampler = emcee.EnsembleSampler(WALKERS, len(mode), log_density)
sampler.run_mcmc(mode + 0.02 * np.random.randn(WALKERS, len(mode)), WARM_UP + STEPS_BETWEEN_LOOKS)
while effective_size(sampler) < int(sys.argv[2]):
    sampler.run_mcmc(None, STEPS_BETWEEN_LOOKS)
beta, gamma, overdispersion = np.exp(sampler.get_chain(discard=WARM_UP, thin=10, flat=True)).T
draws = np.column_stack([beta, gamma, 1 / overdispersion])
np.savetxt(sys.stdout, draws, "%.15g", ",", header="beta,gamma,dispersion", comments="")
