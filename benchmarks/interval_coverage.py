"""How often fit's 95% intervals and bands hold the truth, and how often its status is right, on synthetic outbreaks.

Exits with 1 if a coverage is clearly outside 90% to 98%, or if clearly over 1% of right models are called poor-fit.
On random outbreaks the range is 88% to 99%.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
from outbreaks import NOISE, Outbreak, generator
from random_outbreaks import DESIGNS, chance_trial
from scipy.stats import binomtest
from status_trials import RIGHT, WRONG, status_of

NAMES = ("beta", "gamma", "infected", "reproduction_number")
REFITS = DRAWS = 400
AHEAD = 5  # rows to forecast
COVERAGE, BY_CHANCE, FALSE_ALARMS = (0.9, 0.98), (0.88, 0.99), (0, 0.01)


def noisy_outbreak(loss, seed):
    """The outbreak, and the kind, times and counts of its rows."""
    random = generator(loss, seed)
    outbreak, kind = Outbreak.drawn(random), "I" if seed % 2 else "incidence"
    times, means = outbreak.means(kind, np.linspace(0, outbreak.length, random.integers(20, 61)))
    return outbreak, kind, times, NOISE[loss](random, means)


def interval_trial(method, loss, seed):
    """Whether each interval covers, and whether the status is ok. An open end covers."""
    outbreak, *data = noisy_outbreak(loss, seed)
    if method == "posterior":
        found = outbreak.fit(*data, loss=loss, draws=DRAWS, seed=seed)
        ends = [np.quantile(found[name], (0.025, 0.975)) for name in NAMES]
    else:
        found = outbreak.fit(*data, loss=loss, bootstrap=REFITS if method == "bootstrap" else None, seed=seed)
        ends = [(found[f"{name}_low"][0], found[f"{name}_high"][0]) for name in NAMES]
    truths = [getattr(outbreak, name) for name in NAMES]
    covered = [not (low > truth or high < truth) for (low, high), truth in zip(ends, truths, strict=True)]
    return [*covered, found["status"][0] == "ok"]


def forecast_trial(loss, knows_gamma, seed):
    """The share of the next counts in the band, from a day within the wave; and whether the fit is ok."""
    outbreak, kind, times, counts = noisy_outbreak(loss, seed)
    known = round(len(times) * np.random.default_rng(seed).uniform(0.4, 0.75))
    days = times[known + AHEAD - 1] - times[known - 1]
    given = {"gamma": outbreak.gamma} if knows_gamma else {}
    ends = [f"fitted_{kind}_low", f"fitted_{kind}_high"]
    options = {"forecast": days, "loss": loss, "draws": DRAWS, "seed": seed, "columns": [*ends, "status"]}
    band = outbreak.fit(kind, times[:known], counts[:known], **options, **given)
    low, high = (band[end][known : known + AHEAD] for end in ends)
    later = np.maximum(counts[known : known + AHEAD], 0)  # the band is for a count, which is never negative
    return np.mean((low <= later) & (later <= high)), band["status"][0] == "ok"


def is_within(share, count, limits):
    """Unless chance cannot explain the gap. It takes 99.9% confidence, as there are many figures."""
    low, high = binomtest(round(share * count), count).proportion_ci(0.999)
    return low <= limits[1] and high >= limits[0]


def print_row(*cells):
    print("|", " | ".join(f"{cell:.1%}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def print_header(*titles):
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|")


def interval_table(method, run, count):
    print_header("Loss", "Intervals", "Outbreaks", *NAMES, "status ok")
    for loss in NOISE:
        shares = np.mean(run(partial(interval_trial, method, loss), range(count)), axis=0)
        print_row(f"`{loss}`", method, count, *shares)
        yield all(is_within(share, count, COVERAGE) for share in shares[:-1])


def forecast_table(run, count):
    """Where the counts say nothing of gamma, the prior decides the band, and the status warns of that."""
    print_header("Loss", "gamma", "Outbreaks", "In the band", "Fits that are ok", "In their bands")
    for knows_gamma, loss in product((True, False), NOISE):
        held, is_ok = np.array(run(partial(forecast_trial, loss, knows_gamma), range(count))).T
        trusted = held[is_ok == 1]
        print_row(
            f"`{loss}`", "given" if knows_gamma else "estimated", count, held.mean(), is_ok.mean(), trusted.mean()
        )
        yield is_within(trusted.mean(), len(trusted), COVERAGE)


def status_table(run, count):
    print_header("Counts", "Model", "Outbreaks", "poor-fit", "unidentified", "ok")
    for name in (*RIGHT, *WRONG):
        trials = count if name in RIGHT else max(count // 4, 1)  # a rare event takes more trials to measure
        found = np.array(run(partial(status_of, name), range(trials)))
        shares = [np.mean(found == status) for status in ("poor-fit", "unidentified", "ok")]
        print_row(name, "right" if name in RIGHT else "wrong", trials, *shares)
        yield name in WRONG or is_within(shares[0], trials, FALSE_ALARMS)


def chance_table(run, count):
    """These intervals rest on an approximation, and claim less."""
    print_header(
        "Method", "Days", "Rows", "Reports", "Outbreaks", "R0 held", "Without the method", "ok", "poor-fit", "Seconds"
    )
    for design in DESIGNS:
        held, plain, ok, poor, seconds = np.mean(run(partial(chance_trial, design), range(count)), axis=0)
        labels = ("early" if design.is_early else "whole", "daily" if design.spacing == 1 else "weekly", design.reports)
        print_row(f"`{design.method}`", *labels, count, held, plain, ok, poor, f"{seconds:.2f}")
        yield is_within(held, count, BY_CHANCE) and is_within(poor, count, FALSE_ALARMS)


TABLES = {method: partial(interval_table, method) for method in ("profile", "bootstrap", "posterior")}
TABLES |= {"forecast": forecast_table, "status": status_table, "chance": chance_table}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outbreaks", type=int, nargs="?", default=400, help="for each line (default: 400)")
    parser.add_argument("--table", choices=TABLES, action="append", help="measure only this; may be repeated")
    parser.add_argument("--jobs", type=int, help="processes to use (default: all cores)")
    arguments = parser.parse_args()
    passed = []
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for name in arguments.table or TABLES:
            passed += TABLES[name](lambda trial, seeds: list(pool.map(trial, seeds)), arguments.outbreaks)
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
