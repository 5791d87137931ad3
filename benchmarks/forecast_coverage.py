"""How well `sir forecast` does on synthetic series that SciPy solves.

Usage: forecast_coverage.py [SERIES]. Exits with 1 if today's rt or a growing wave is too seldom in its 95% band, or if
the forecasts score no better than a flat line.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from courses import GAMMA, WEEK, new_cases, smooth_waves, weekly_steps
from scipy import stats

import sir_cli

LEAST_RT_HELD, LEAST_WAVES_HELD, MOST_RELATIVE_WIS = 0.88, 0.85, 1
DAYS, AHEAD = 112, 28
UNSEEN = 28  # days before the first count, from which late reports come
DELAY_MEAN, DELAY_SD = 7, 3


class Reporting(NamedTuple):
    name: str
    step: int  # days in a count
    noise: float  # its standard deviation as a share of the mean, beside Poisson's
    is_delayed: bool = False
    incomplete: tuple[float, ...] = ()  # newest first

    def counts(self, random, cases):
        """As they are in the end, from the first day that is seen."""
        if self.is_delayed:
            delay = stats.gamma((DELAY_MEAN / DELAY_SD) ** 2, scale=DELAY_SD**2 / DELAY_MEAN)
            cases = np.convolve(cases, np.diff(delay.cdf(np.arange(UNSEEN + 1) - 0.5)))[: len(cases)]
        means = cases[UNSEEN:].reshape(-1, self.step).sum(axis=1)
        return random.negative_binomial(self.noise**-2, 1 / (1 + means * self.noise**2))

    def table(self, counts):
        return {"day": self.step * np.arange(1, len(counts) + 1), "new": counts}

    def forecaster(self, random, counts, seed):
        """Sees the counts as they were known on the last day."""
        known, flags = counts[: DAYS // self.step].copy(), {"kappa": 1 / GAMMA, "seed": seed}
        for age, share in enumerate(self.incomplete, 1):
            known[-age] = random.binomial(known[-age], share)
        if self.incomplete:
            flags["incomplete"] = ",".join(map(str, self.incomplete))
        if self.is_delayed:
            flags["report_delay"] = f"gamma(mean={DELAY_MEAN},sd={DELAY_SD})"
        return partial(sir_cli.forecast, self.table(known), observe={"incidence": "new"}, **flags)


REPORTINGS = (
    Reporting("Daily, 5% noise", 1, 0.05),
    Reporting("Daily, 30% noise", 1, 0.3),
    Reporting("Weekly, 5% noise", WEEK, 0.05),
    Reporting("Weekly, 30% noise", WEEK, 0.3),
    Reporting("Daily, a week late", 1, 0.15, is_delayed=True),
    Reporting("Weekly, a week late", WEEK, 0.15, is_delayed=True),
    Reporting("Daily, last three incomplete", 1, 0.15, incomplete=(0.2, 0.6, 0.9)),
    Reporting("Weekly, last incomplete", WEEK, 0.15, incomplete=(0.6,)),
)


def new_wave(random, days):
    """Steady, until cases begin to double every 10 to 23 days, four to eight weeks before the forecast."""
    begin = UNSEEN + DAYS - random.integers(4 * WEEK, 8 * WEEK + 1)
    return GAMMA + random.uniform(0.03, 0.07) * (np.arange(days) >= begin)


def changing_trial(reporting, seed):
    """Whether the band holds today's rt, the share of weeks in their band, and the scores of sir and a flat line."""
    random = np.random.default_rng(seed)
    course = (weekly_steps, smooth_waves)[seed % 2]
    betas = course(random, DAYS + AHEAD)
    betas = np.concatenate([np.full(UNSEEN, betas[0]), betas])
    cases, susceptible = new_cases(betas, 10 ** random.uniform(3, 4))
    rt = (betas / GAMMA * susceptible)[UNSEEN + DAYS - 1]
    counts = reporting.counts(random, cases)
    forecast = reporting.forecaster(random, counts, seed)
    with warnings.catch_warnings(action="ignore"):
        today = forecast(summary=True)
        ours, flat = (
            sir_cli.score(forecast(flat=flat), truth=reporting.table(counts), log=True) for flat in (False, True)
        )
    return today.rt_low <= rt <= today.rt_high, ours.coverage_95, ours.wis, flat.wis


def wave_trial(reporting, seed):
    """Whether the 95% band holds the count of the fourth week."""
    random = np.random.default_rng(seed)
    cases, _ = new_cases(new_wave(random, UNSEEN + DAYS + AHEAD), 10 ** random.uniform(2, 3))
    counts = reporting.counts(random, cases)
    with warnings.catch_warnings(action="ignore"):
        low, high = reporting.forecaster(random, counts, seed)(quantiles="2.5%,97.5%")["value"][-2:]
    return low <= counts[-WEEK // reporting.step :].sum() <= high


def main(series):
    print("\n| Counts | Today's rt | The next four weeks | A new wave | WIS against flat |\n|---|---|---|---|---|")
    passes = True
    with ProcessPoolExecutor() as pool:
        for reporting in REPORTINGS:
            rt, weeks, wis, flat = np.mean(list(pool.map(partial(changing_trial, reporting), range(series))), axis=0)
            waves = np.mean(list(pool.map(partial(wave_trial, reporting), range(series))))
            passes &= rt >= LEAST_RT_HELD and waves >= LEAST_WAVES_HELD and wis / flat < MOST_RELATIVE_WIS
            print(f"| {reporting.name} | {rt:.0%} | {weeks:.0%} | {waves:.0%} | {wis / flat:.2f} |", flush=True)
    return 0 if passes else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 400))
