"""Daily new cases that plain SIR does explain, and some that it does not, and the status that fit gives them.

Each kind of counts is a function of the outbreak, its days, a function that adds noise, and a random generator.
"""

import numpy as np
from outbreaks import NOISE, Outbreak, generator

WEEKDAYS = np.array([1.2, 1.25, 1.15, 1.1, 1.05, 0.7, 0.55])  # reported shares, which average 1


def new_cases(outbreak, days, factor=lambda t: 1):
    return outbreak.means("incidence", days, factor)[1]


def plain(outbreak, days, noisy, random):
    return noisy(new_cases(outbreak, days))


def weekday_cycle(outbreak, days, noisy, random):
    return noisy(new_cases(outbreak, days) * WEEKDAYS[(days[1:] + random.integers(7)) % 7])


def late_reports(outbreak, days, noisy, random):
    """Up to 60% of each day's cases come a day late, so that neighbouring rows miss on opposite sides."""
    means = new_cases(outbreak, days)
    late = means * random.uniform(0, 0.6, len(means))
    return noisy(means - late + np.append(0, late[:-1]))


def lockdown(outbreak, days, noisy, random):
    """Before the peak, the reproduction number falls to 0.8."""
    day = outbreak.peak_time * random.uniform(0.5, 0.8)
    return noisy(new_cases(outbreak, days, lambda t: 1 if t < day else 0.8 / outbreak.reproduction_number))


def two_waves(outbreak, days, noisy, random):
    """The same wave again, a third of the time later and half as high, with as many cases in all."""
    means = new_cases(outbreak, days)
    return noisy((means + np.append(np.full(len(means) // 3, 0), means / 2)[: len(means)]) / 1.5)


def spike(outbreak, days, noisy, random):
    """One day has a backlog as large as twice the peak."""
    means = new_cases(outbreak, days)
    counts = noisy(means)
    counts[random.integers(len(means) // 4, len(means))] += round(2 * means.max())
    return counts


RIGHT = {"plain noise": plain, "a weekday cycle": weekday_cycle, "reports a day late": late_reports}
WRONG = {"a lockdown": lockdown, "two waves": two_waves, "a spike": spike}


def trial(name, seed):
    """The outbreak, its days and counts, and the loss that matches their noise. The losses take turns."""
    loss = list(NOISE)[seed % len(NOISE)]
    random = generator(loss, seed)
    days = np.arange(random.integers(40, 151))
    outbreak = Outbreak.drawn(random).lasting(days[-1])
    counts = (RIGHT | WRONG)[name](outbreak, days, lambda means: NOISE[loss](random, means), random)
    return outbreak, days[1:], counts, loss


def status_of(name, seed):
    outbreak, days, counts, loss = trial(name, seed)
    return outbreak.fit("incidence", days, counts, loss=loss, gamma=outbreak.gamma).status
