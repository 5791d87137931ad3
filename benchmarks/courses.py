"""Ways in which beta may change from day to day, and the cases that follow, solved by SciPy."""

import numpy as np
from scipy.integrate import solve_ivp

GAMMA, POPULATION, WEEK = 0.2, 1e8, 7


def weekly_steps(random, days):
    """Beta on each day. Its logarithm takes a normal step each week."""
    steps = random.normal(0, random.uniform(0.05, 0.15), days // WEEK + 1)
    return GAMMA * random.uniform(0.95, 1.2) * np.exp(np.repeat(steps.cumsum() - steps[0], WEEK))[:days]


def smooth_waves(random, days):
    """A change that the fit does not assume: a little every day."""
    phase = 2 * np.pi * (np.arange(days) / random.uniform(60, 120) + random.random())
    return GAMMA * np.exp(random.uniform(0.15, 0.35) * np.sin(phase))


def new_cases(betas, infected):
    """On each day, and the susceptible share at its end."""
    state, susceptible = (POPULATION - infected, infected), [POPULATION - infected]
    for beta in betas:

        def slopes(t, y, beta=beta):
            return -beta * y[0] * y[1] / POPULATION, beta * y[0] * y[1] / POPULATION - GAMMA * y[1]

        state = solve_ivp(slopes, (0, 1), state, "DOP853", rtol=1e-11, atol=1e-12, first_step=1).y[:, -1]
        susceptible.append(state[0])
    return -np.diff(susceptible), np.array(susceptible[1:]) / POPULATION
