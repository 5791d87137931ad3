"""Noise that grows with the counts is no backlog, and least squares owns up to it."""

import numpy as np

from sir_cli.fitting.series import Series
from sir_cli.fitting.trust.misses import find_spike, noise_at_high_counts

from support.in_process import sir


def noisy(means, random):
    return random.negative_binomial(20, 20 / (20 + means)).astype(float)


def spike_in(counts, means):
    days = np.arange(len(counts) + 1.0)
    return find_spike(Series(None, days[:-1], days[1:], counts), means)


def test_the_last_of_a_few_growing_counts_is_no_backlog():
    random, means = np.random.default_rng(1), 20 * 4.0 ** np.arange(7)
    assert sum(bool(spike_in(noisy(means, random), means)) for _ in range(400)) <= 4


def test_a_backlog_in_the_last_of_many_growing_counts_is_found():
    means = 200 * np.exp(0.05 * np.arange(40))
    counts = noisy(means, np.random.default_rng(2))
    counts[-1] = 6 * means[-1]
    assert spike_in(counts, means).row == 39


def test_noise_of_one_size_is_seldom_said_to_grow():
    random, means = np.random.default_rng(3), 100 * np.exp(0.1 * np.arange(40))
    assert sum(noise_at_high_counts(means + random.normal(0, 200, 40), means) > 1 for _ in range(1000)) <= 5


def test_the_default_loss_names_the_one_for_noise_that_grows():
    counts = noisy(10 * np.exp(0.15 * np.arange(40)), np.random.default_rng(4))
    text = "t,n\n" + "".join(f"{day},{count:g}\n" for day, count in enumerate(counts, 1))
    flags = "fit --observe incidence=n --population 1e8 --gamma 0.2"
    assert "--loss negbin" in sir(flags, text).err
    assert "warning" not in sir(f"{flags} --loss negbin", text).err
