"""How often the 95% bands of --beta-every hold the truth, over synthetic outbreaks that SciPy solves.

Usage: changing_beta.py [OUTBREAKS]. Exits with 1 outside 90% to 98% where beta changes as the fit assumes.
It then runs forecast_coverage.py, and fails if that does.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import forecast_coverage
import numpy as np
from courses import GAMMA, POPULATION, WEEK, new_cases, smooth_waves, weekly_steps

import sir_cli

HORIZON = 14


def trial(course, has_weekdays, seed):
    """The shares of days on which the bands hold rt and the counts to come, and whether the status is ok."""
    random = np.random.default_rng(seed)
    days = int(random.integers(56, 141))
    betas = course(random, days + HORIZON + 1)
    means, susceptible = new_cases(betas[:-1], 10 ** random.uniform(3, 4))
    if has_weekdays:
        factors = random.lognormal(0, 0.3, WEEK)
        means = means * np.resize(factors / factors.mean(), len(means))
    dispersion = 10 ** random.uniform(1, 2.3)
    counts = random.negative_binomial(dispersion, dispersion / (dispersion + means))
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = sir_cli.fit(
            {"day": np.arange(1, days + 1), "cases": counts[:days]},
            observe={"incidence": "cases"},
            population=POPULATION,
            gamma=GAMMA,
            loss="negbin",
            beta_every=WEEK,
            draws=400,
            seed=seed,
            forecast=HORIZON,
            jobs=1,
        )
    rt = betas[1:] / GAMMA * susceptible
    holds_rt = (found["rt_low"] <= rt) & (rt <= found["rt_high"])
    holds_count = (found["fitted_incidence_low"] <= counts) & (counts <= found["fitted_incidence_high"])
    return holds_rt[:days].mean(), holds_count[days:].mean(), not heard


def main(outbreaks):
    print("| Beta | Weekday cycle | rt | Counts to come | No warning |\n|---|---|---|---|---|")
    within = True
    with ProcessPoolExecutor() as pool:
        for course, has_weekdays in ((weekly_steps, False), (weekly_steps, True), (smooth_waves, True)):
            shares = np.mean(list(pool.map(partial(trial, course, has_weekdays), range(outbreaks))), axis=0)
            within &= course is not weekly_steps or all(0.9 <= share <= 0.98 for share in shares[:-1])
            cells = " | ".join(f"{share:.1%}" for share in shares)
            print(f"| {course.__name__.replace('_', ' ')} | {'yes' if has_weekdays else 'no'} | {cells} |", flush=True)
    return 0 if within else 1


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 400
    sys.exit(main(count) | forecast_coverage.main(count))
