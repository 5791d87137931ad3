"""Independent answers: textbook loops and SciPy. Nothing here imports the package."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

CITY = (999_800.0, 200.0, 0.0)
SCHOOL = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]


def sir_slopes(beta, gamma):
    def slopes(t, y):
        infections = beta * y[0] * y[1] / (y[0] + y[1] + y[2])
        return np.array([-infections, infections - gamma * y[1], gamma * y[1]])

    return slopes


def seir_slopes(beta, gamma, sigma, omega=0):
    def slopes(t, y):
        s, e, i, r = y
        infections = beta * s * i / sum(y)
        return np.array([omega * r - infections, infections - sigma * e, sigma * e - gamma * i, gamma * i - omega * r])

    return slopes


def exact(slopes, start, days, **options):
    return solve_ivp(
        slopes, (0, days), start, "DOP853", rtol=1e-12, atol=1e-30, dense_output=True, first_step=1e-4, **options
    )


def euler_step(slopes, t, y, h):
    return y + h * slopes(t, y)


def heun_step(slopes, t, y, h):
    return y + h / 2 * (slopes(t, y) + slopes(t + h, euler_step(slopes, t, y, h)))


def midpoint_step(slopes, t, y, h):
    return y + h * slopes(t + h / 2, euler_step(slopes, t, y, h / 2))


def rk4_step(slopes, t, y, h):
    a = slopes(t, y)
    b = slopes(t + h / 2, y + h / 2 * a)
    c = slopes(t + h / 2, y + h / 2 * b)
    return y + h / 6 * (a + 2 * b + 2 * c + slopes(t + h, y + h * c))


def march(step, slopes, start, dt, steps):
    states = [np.array(start, dtype=float)]
    for k in range(steps):
        states.append(step(slopes, k * dt, states[-1], dt))
    return np.array(states)


def daily(beta, gamma, days, start=CITY):
    return march(euler_step, sir_slopes(beta, gamma), start, 1, days)


def hazard_sir(beta, gamma, dt, steps, start=CITY):
    s, i, r = start
    for _ in range(steps):
        infections, recoveries = s * (1 - math.exp(-beta * i / sum(start) * dt)), i * (1 - math.exp(-gamma * dt))
        s, i, r = s - infections, i + infections - recoveries, r + recoveries
    return s, i, r


def peak_infected(beta, gamma, start=CITY):
    threshold = sum(start) * gamma / beta
    return start[1] + (start[0] - threshold - threshold * math.log(start[0] / threshold) if start[0] > threshold else 0)


def final_susceptible(beta, gamma, start=CITY):
    s, i, _ = start
    return s * math.exp(
        -brentq(lambda x: x - beta / gamma * (i + s * -math.expm1(-x)) / sum(start), 0, 1e3, xtol=1e-15)
    )


def final_size_distribution(beta, gamma, susceptible, infected):
    """The chance of each number of susceptibles being left, from the chain of single events."""
    everyone = susceptible + infected
    chance = np.zeros((susceptible + 1, everyone + 2))
    chance[susceptible, infected] = 1
    for s in range(susceptible, -1, -1):
        infects = beta * s / everyone / (beta * s / everyone + gamma)
        for i in range(everyone - s, 0, -1):
            chance[s, i - 1] += chance[s, i] * (1 - infects)
            if s:
                chance[s - 1, i + 1] += chance[s, i] * infects
    return chance[:, 0]
