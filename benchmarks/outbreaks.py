"""Synthetic SIR outbreaks, solved by SciPy, and the noise that each loss assumes."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import sir_cli

NOISE = {
    "ls": lambda random, means: means + random.normal(0, 0.04 * means.max(), len(means)),
    "log": lambda random, means: means * random.lognormal(0, 0.15, len(means)),
    "poisson": lambda random, means: random.poisson(means),
    "negbin": lambda random, means: random.negative_binomial(20, 20 / (20 + means)),
}


class Outbreak(NamedTuple):
    beta: float
    gamma: float
    infected: float
    population: float

    @classmethod
    def drawn(cls, random):
        gamma, r0 = 10 ** random.uniform(-1.3, -0.3), random.uniform(1.6, 5)
        population, infected = 10 ** random.uniform(3.3, 6), random.uniform(3, 30)
        return cls(r0 * gamma, gamma, infected, population)

    @property
    def reproduction_number(self):
        return self.beta / self.gamma

    @property
    def peak_time(self):
        """Roughly."""
        return math.log(self.population / self.infected) / (self.beta - self.gamma)

    @property
    def length(self):
        return 1.5 * self.peak_time + 2 / self.gamma

    def lasting(self, days):
        """The same outbreak at another speed."""
        speed = self.length / days
        return self._replace(beta=self.beta * speed, gamma=self.gamma * speed)

    def means(self, kind, times, factor=lambda t: 1):
        """The times of the rows, and I or the incidence at each. `factor` multiplies beta."""

        def slopes(t, y):
            infections = factor(t) * self.beta * y[0] * y[1] / self.population
            return -infections, infections - self.gamma * y[1]

        first = (self.population - self.infected, self.infected)
        susceptible, ill = solve_ivp(slopes, times[[0, -1]], first, "DOP853", times, rtol=1e-10, atol=1e-12).y
        return (times, ill) if kind == "I" else (times[1:], -np.diff(susceptible))

    def fit(self, kind, times, counts, **options):
        with warnings.catch_warnings(action="ignore"):
            data = {"t": times, "count": counts}
            return sir_cli.fit(data, observe={kind: "count"}, population=self.population, start=0, jobs=1, **options)


def generator(loss, seed):
    return np.random.default_rng([seed, list(NOISE).index(loss)])
