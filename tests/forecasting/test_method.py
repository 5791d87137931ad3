"""The filter and its paths, on series whose truth is known by construction."""

import numpy as np
import pytest
from pytest import approx

from sir_cli.fitting.changing.growth import transition
from sir_cli.fitting.changing.weekdays import Counts
from sir_cli.forecasting.filter import follow
from sir_cli.forecasting.paths import Growth, draw_paths, growth_of_the_others
from sir_cli.forecasting.reporting import as_reported

from support.in_process import sir


def paths_of(values, length=1, shares=(), **options):
    ends = length * np.arange(1, len(values) + 1)
    completeness = np.concatenate([np.ones(len(values) - len(shares)), shares])
    reports = as_reported(Counts(ends - length, ends, np.array(values, dtype=float), completeness))
    return draw_paths(follow(reports), reports, 28, 2000, np.random.default_rng(1), **options)


def band(paths, every=7):
    """The 2.5, 50 and 97.5% quantiles, by period."""
    return np.quantile(paths.reported(every, 28 // every, np.random.default_rng(2)), [0.025, 0.5, 0.975], axis=0).T


def test_a_transition_is_the_sum_of_its_days():
    kept, days = 0.6 ** (1 / 7), np.arange(1, 8)
    levels = 2 + 0.1 * np.cumsum(kept**days)
    assert transition(7, 0.6).matrix @ [2, 0.1] == approx([levels.mean(), levels[-1], 0.06])


@pytest.mark.parametrize("length", [1, 7])
@pytest.mark.parametrize("rate", [-0.04, 0, 0.05])
def test_steady_growth_is_found_and_goes_on_for_a_week(length, rate):
    daily = 2000 * np.exp(rate * np.arange(-83, 8))
    paths = paths_of(daily[:84].reshape(-1, length).sum(axis=1).round(), length)
    assert np.median(paths.growth()) == approx(rate, abs=0.008)
    assert band(paths)[0, 1] == approx(daily[84:].sum(), rel=0.1)
    assert np.median(paths.expected(), axis=0)[14:84] == approx(daily[14:84], rel=0.04)


def test_a_rhythm_is_no_trend_and_is_forecast():
    week = [1300, 1200, 1100, 1100, 1000, 700, 600]
    paths = paths_of((week * 9)[:-1])
    assert np.median(paths.growth()) == approx(0, abs=0.005)
    assert band(paths, 1)[:7, 1] == approx(np.roll(week, 1), rel=0.06)


@pytest.mark.parametrize("week", [[300, 100, 100, 100, 100, 0, 0], [0, 0, 0, 0, 0, 0, 700]])
@pytest.mark.parametrize("days", [56, 59, 62])
def test_days_without_a_report_are_made_up_for(week, days):
    paths = paths_of((week * 9)[:days])
    assert band(paths)[0, 1] == approx(700, rel=0.07)
    assert (band(paths, 1)[:7, 2] == 0).tolist() == [count == 0 for count in np.roll(week, -days)]


@pytest.mark.parametrize("fault", [-4000, 0, 9000])
def test_one_bad_day_does_not_move_the_forecast(fault):
    counts = np.random.default_rng(3).poisson(1000, 70)
    counts[-6] = fault
    assert band(paths_of(counts))[0, 1] == approx(7000, rel=0.1)


def test_incomplete_counts_are_scaled_up():
    shares = [0.9, 0.6, 0.2]
    paths = paths_of(np.array([1000] * 40) * np.array([1] * 37 + shares), shares=shares)
    assert band(paths)[0, 1] == approx(7000, rel=0.05)


def test_a_break_in_reporting_is_no_growth():
    low, middle, high = band(paths_of([0] * 8 + [500, 520, 480], 7))[3]
    assert low < 500 < high < 5000
    assert middle == approx(500, rel=0.25)


def test_zeros_stay_near_zero():
    assert band(paths_of([0] * 100))[3] == approx([0, 0, 0], abs=5)


def test_values_that_are_not_whole_have_no_poisson_noise():
    low, middle, high = band(paths_of([0.52] * 20, 7))[0]
    assert 0.35 < low < middle < high < 0.8


def test_no_more_are_counted_than_there_is_room_for():
    paths = paths_of((100 * np.exp(0.1 * np.arange(40))).round(), room=50_000)
    assert paths.later.sum(axis=1).max() <= 50_000 * (1 + 1e-12)


def test_a_series_leans_on_the_others_only():
    others = growth_of_the_others([Growth(0.5, 1e-4), *[Growth(0.02, 1e-4)] * 3])
    assert others[0].mean == approx(0.02)
    assert others[1].variance > 10 * others[0].variance
    assert growth_of_the_others([Growth(0, 1)] * 2) == [None, None]


def test_plain_days_and_counts_called_n_are_forecast():
    table = "t,n\n" + "".join(f"{7 * week},{2000 + week % 2}\n" for week in range(1, 15))
    done = sir("forecast --observe incidence=n --kappa 3 --seed 1 --quantiles 50%", table)
    assert done.column("t") == [105, 112, 119, 126]
    assert done.column("value") == approx([2000] * 4, rel=0.05)
