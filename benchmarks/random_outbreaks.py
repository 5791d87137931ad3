"""Random SIR outbreaks that share no code with sir, and how a fit with a random method does on them."""

import math
import time
import warnings
from typing import NamedTuple

import numpy as np

import sir_cli

TAKES_OFF = 0.1  # of the population, or more, are infected; nobody fits the rest
EARLY = 0.4  # of all the cases have been seen


def event_by_event(random, beta, gamma, infected, population):
    """Times, and S and I after each. Exact: the recoveries between two infections are geometric, whatever I is."""
    susceptible = np.arange(population - infected, 0, -1)
    recoveries = random.geometric(1 / (1 + gamma * population / (beta * susceptible))) - 1
    is_infection = np.zeros(len(susceptible) + np.minimum(recoveries, population).sum() + population, dtype=bool)
    is_infection[np.cumsum(np.minimum(recoveries, population) + 1) - 1] = True
    ill = infected + np.cumsum(np.where(is_infection[: 2 * population], 1, -1))
    ill = np.concatenate([[infected], ill[: np.argmax(ill == 0) + 1]])
    left = population - infected - np.concatenate([[0], np.cumsum(np.diff(ill) > 0)])
    waits = random.standard_exponential(len(ill) - 1) / (ill * (beta * left / population + gamma))[:-1]
    return np.concatenate([[0], np.cumsum(waits)]), left, ill


def day_by_day(random, beta, gamma, infected, population):
    """The chain binomial."""
    left, ill = [population - infected], [infected]
    while ill[-1]:
        cases = random.binomial(left[-1], -math.expm1(-beta * ill[-1] / population))
        left.append(left[-1] - cases)
        ill.append(ill[-1] + cases - random.binomial(ill[-1], -math.expm1(-gamma)))
    return np.arange(len(ill)), np.array(left), np.array(ill)


class Design(NamedTuple):
    method: str
    is_early: bool
    spacing: int  # days
    reports: str  # a key of REPORTS


# How counts are reported, and what the fit is told of that.
REPORTS = {
    "exact": (lambda random, counts: counts, {}),
    "Poisson": (lambda random, counts: random.poisson(counts), {}),
    "half": (lambda random, counts: random.binomial(counts, 0.5), {"reporting": 0.5}),
    "negbin": (lambda random, counts: random.negative_binomial(20, 20 / (20 + counts + 1e-9)), {"loss": "negbin"}),
}
DESIGNS = [
    *(Design("gillespie", is_early, spacing, "exact") for is_early in (False, True) for spacing in (1, 7)),
    Design("gillespie", False, 1, "Poisson"),
    Design("gillespie", True, 1, "half"),
    Design("gillespie", False, 7, "negbin"),
    Design("binomial", False, 1, "exact"),
    Design("binomial", True, 7, "Poisson"),
]


def outbreak(design, seed):
    """The truth, the table, and the options of its fit. Early counts say little of gamma, so it is then given."""
    random = np.random.default_rng([seed, DESIGNS.index(design)])
    population, infected = round(200 * 5000 ** random.random()), int(random.integers(1, 6))
    gamma, r0 = 1 / random.uniform(4, 10), random.uniform(1.4, 3)
    simulate = event_by_event if design.method == "gillespie" else day_by_day
    while True:
        times, left, ill = simulate(random, r0 * gamma, gamma, infected, population)
        if (cases := population - left)[-1] > TAKES_OFF * population:
            break
    end = times[np.argmax(cases >= EARLY * cases[-1])] if design.is_early else times[-1]
    days = design.spacing * np.arange(max(math.ceil(end / design.spacing), 5) + 1)
    rows = times.searchsorted(days, "right") - 1
    kind, days, counts = ("I", days, ill[rows]) if seed % 2 else ("incidence", days[1:], np.diff(cases[rows]))
    report, options = REPORTS[design.reports]
    options = options | {"observe": {kind: "count"}, "population": population, "start": 0}
    options |= {"gamma": gamma} if design.is_early else {}
    return r0, {"t": days, "count": report(random, counts)}, options


def chance_trial(design, seed):
    """Whether R0's interval holds the truth, with the design's method and with none; the status; and the seconds."""
    r0, table, options = outbreak(design, seed)
    with warnings.catch_warnings(action="ignore"):
        smooth = {"method": "hazard"} if design.method == "binomial" else {}
        plain = sir_cli.fit(table, **({"loss": "poisson"} | options | smooth), jobs=1)
        began = time.process_time()
        found = sir_cli.fit(table, **options, method=design.method, jobs=1)
    seconds = time.process_time() - began
    holds = [
        not (one["reproduction_number_low"][0] > r0 or one["reproduction_number_high"][0] < r0)
        for one in (found, plain)
    ]
    return *holds, found["status"][0] == "ok", found["status"][0] == "poor-fit", seconds
