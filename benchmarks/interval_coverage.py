"""How often fit's 95% intervals hold the truth, over synthetic outbreaks whose noise matches the loss.

Usage: interval_coverage.py [OUTBREAKS]. The outbreaks are solved by SciPy. Exits with 1 outside 90% to 98%.
"""

import math
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

import sir_cli

NAMES = ("beta", "gamma", "infected", "reproduction_number")
REFITS = 400
NOISE = {
    "ls": lambda random, means: means + random.normal(0, 0.04 * means.max(), len(means)),
    "log": lambda random, means: means * random.lognormal(0, 0.15, len(means)),
    "poisson": lambda random, means: random.poisson(means),
    "negbin": lambda random, means: random.negative_binomial(20, 20 / (20 + means)),
}


def trial(loss, bootstrap, seed):
    """Whether each interval covers, and whether the status is ok. An open end covers."""
    random = np.random.default_rng([seed, list(NOISE).index(loss)])
    gamma, r0 = 10 ** random.uniform(-1.3, -0.3), random.uniform(1.6, 5)
    beta, population, infected = r0 * gamma, 10 ** random.uniform(3.3, 6), random.uniform(3, 30)
    times = np.linspace(0, math.log(population / infected) / (beta - gamma) * 1.5 + 2 / gamma, random.integers(20, 61))

    def slopes(t, y):
        return -beta * y[0] * y[1] / population, beta * y[0] * y[1] / population - gamma * y[1]

    susceptible, ill = solve_ivp(
        slopes, times[[0, -1]], (population - infected, infected), "DOP853", times, rtol=1e-10, atol=1e-12
    ).y
    kind, times, means = ("I", times, ill) if seed % 2 else ("incidence", times[1:], -np.diff(susceptible))
    with warnings.catch_warnings(action="ignore"):
        data = {"t": times, "count": NOISE[loss](random, means)}
        found = sir_cli.fit(
            data, observe={kind: "count"}, population=population, start=0, loss=loss, bootstrap=bootstrap, seed=seed
        )
    truths = zip(NAMES, (beta, gamma, infected, r0), strict=True)
    covered = [not (found[f"{name}_low"][0] > truth or found[f"{name}_high"][0] < truth) for name, truth in truths]
    return [*covered, found.status == "ok"]


def main(outbreaks):
    print(f"| Loss | Intervals | {' | '.join(NAMES)} | status ok |\n{'|---' * (len(NAMES) + 3)}|")
    within = True
    with ProcessPoolExecutor() as pool:
        for bootstrap in (None, REFITS):
            for loss in NOISE:
                shares = np.mean(
                    list(pool.map(partial(trial, loss, bootstrap), range(outbreaks), chunksize=10)), axis=0
                )
                within &= all(0.9 <= share <= 0.98 for share in shares[:-1])
                cells = " | ".join(f"{share:.1%}" for share in shares)
                print(f"| `{loss}` | {'bootstrap' if bootstrap else 'profile'} | {cells} |", flush=True)
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 400))
