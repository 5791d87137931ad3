"""Forecasts a real series of daily cases from many past days, and scores that against what followed.

Usage: backtest.py FILE COLUMN POPULATION FIRST_DATE. The file has a row for each day, and ISO dates first.

Scores are on log(count + 1). The baseline repeats the last seven days, with the quantiles of its own past errors.
"""

import csv
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import sir_cli

EVERY, HORIZON, ALPHA = 28, 14, 0.05
FLAGS = {"kappa": 4, "loss": "negbin", "beta_every": 7, "draws": 1000, "seed": 1}


def weighted_interval_score(low, middle, high, truth):
    """Of a median and one interval (Bracher et al., 2021)."""
    interval = high - low + 2 / ALPHA * (np.maximum(low - truth, 0) + np.maximum(truth - high, 0))
    return (np.abs(truth - middle) / 2 + ALPHA / 2 * interval) / 1.5


def baseline(logs, last):
    ahead = np.arange(1, HORIZON + 1)
    lags = 7 * np.ceil(ahead / 7).astype(int)
    errors = [logs[lag : last + 1] - logs[: last + 1 - lag] for lag in lags]
    return (
        logs[last + ahead - lags] + np.array([np.quantile(past, [ALPHA / 2, 0.5, 1 - ALPHA / 2]) for past in errors]).T
    )


def forecast(path, column, population, date):
    with warnings.catch_warnings(action="ignore"):
        found = sir_cli.fit(
            path, observe={"incidence": column}, population=population, to=date, forecast=HORIZON, jobs=1, **FLAGS
        )
    return np.log1p([found[f"fitted_incidence{end}"][-HORIZON:] for end in ("_low", "", "_high")])


def main(path, column, population, first_date):
    with open(path, newline="") as file:
        rows = list(csv.DictReader(file))
    dates, logs = [next(iter(row.values())) for row in rows], np.log1p([float(row[column]) for row in rows])
    lasts = range(dates.index(first_date), len(dates) - HORIZON, EVERY)
    truth = np.array([logs[last + 1 : last + 1 + HORIZON] for last in lasts])
    with ProcessPoolExecutor() as pool:
        ours = list(pool.map(partial(forecast, path, column, float(population)), [dates[last] for last in lasts]))
    print(f"{len(lasts)} forecasts of {HORIZON} days\n\n| Forecast | In the 95% band | Score |\n|---|---|---|")
    for name, bands in (("sir", ours), ("baseline", [baseline(logs, last) for last in lasts])):
        low, middle, high = np.transpose(bands, (1, 0, 2))
        held, score = np.mean((low <= truth) & (truth <= high)), weighted_interval_score(low, middle, high, truth)
        print(f"| {name} | {held:.1%} | {score.mean():.4f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
