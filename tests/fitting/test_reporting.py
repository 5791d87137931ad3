"""Counts that are reported late, or are not yet complete. The truths are SciPy's solutions and convolutions."""

import csv
import io
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import sir_cli
from sir_cli.commands.shell.app import run
from sir_cli.fitting.data.delays import _read_delay
from sir_cli.parameters import Parameter
from sir_cli.scenarios.draws.distributions import Distribution

from support.in_process import sir

FIT = "fit --population 1e6 --gamma 0.2 --loss poisson"
NEW = f"{FIT} --observe incidence=new"
DELAY = "--report-delay 'gamma(mean=8,sd=4)'"
SHARES = np.array([0.2, 0.6, 0.9])  # newest first


def rows(line, table):
    done = sir(line, table)
    assert all("moving average" in line for line in done.err.splitlines())  # which counts without noise resemble
    return list(csv.DictReader(io.StringIO(done.out)))


def column(found, name):
    return np.array([float(row[name] or "nan") for row in found])


def as_table(times, counts):
    return "t,new\n" + "".join(f"{time},{count:.10g}\n" for time, count in zip(times, counts, strict=True))


@cache
def infections(cut_on=np.inf):
    """All so far, with beta 0.35, or 0.15 after the cut."""

    def slope(t, y):
        new = (0.35 if t < cut_on else 0.15) * (1e6 - 20 - y[0]) * y[1] / 1e6
        return [new, new - 0.2 * y[1]]

    solution = integrate.solve_ivp(slope, (0, 120), [0, 20], rtol=1e-10, atol=1e-10, dense_output=True).sol
    return lambda t: solution(np.maximum(t, 0))[0]


def reported(times, cut_on=np.inf):
    """All so far, after a gamma delay of mean 8 and sd 4."""
    waits = np.arange(0.01, 70, 0.02)
    chances = stats.gamma(4, scale=2).pdf(waits) * 0.02
    return np.array([infections(cut_on)(time - waits) @ chances for time in times])


@pytest.mark.parametrize("name", ["gamma", "lognormal"])
def test_a_distribution_by_its_mean_and_sd(name):
    values = Distribution(f"{name}(sd=2, mean=5)", Parameter("x", ""), print).quantile(np.arange(0.5, 1e5) / 1e5)
    assert (values.mean(), values.std()) == pytest.approx((5, 2), rel=1e-3)


def test_daily_chances_are_those_of_an_event_at_any_hour():
    delay = stats.lognorm(0.5, scale=np.exp(1))
    by_end = [integrate.quad(delay.cdf, day - 1, day)[0] for day in range(12)]
    assert _read_delay("lognormal(1,0.5)", print).chances()[:11] == pytest.approx(np.diff(by_end), abs=1e-5)
    assert _read_delay("1.25", print).chances() == pytest.approx([0, 0.75, 0.25])


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("kind", ["incidence", "cumulative"])
def test_a_delay_is_taken_out_of_the_counts(step, kind):
    times = np.arange(0, 85, step)
    totals = reported(times)
    table = as_table(times, totals) if kind == "cumulative" else as_table(times[1:], np.diff(totals))
    (row,) = rows(f"{FIT} --observe {kind}=new {DELAY}", table)
    assert float(row["beta"]) == pytest.approx(0.35, rel=2e-4)
    assert float(row["infected"]) == pytest.approx(20, rel=5e-3)


@pytest.mark.parametrize("step", [1, 7])
def test_counts_that_are_under_way_hold_earlier_infections(step):
    times = np.arange(0, 36, step)
    new = 100 * (1 + 0.1 * 2) ** -4 * np.diff(np.exp(0.1 * times))  # the gamma's Laplace transform
    line = f"{NEW} {DELAY}".replace("1e6", "1e10")
    (row,) = rows(line, as_table(times[1:], new))
    assert float(row["beta"]) == pytest.approx(0.3, rel=1e-4)
    assert float(row["infected"]) == pytest.approx(100 * 0.1 / 0.3, rel=2e-3)


def test_a_late_start_takes_as_recovered_also_those_not_yet_reported():
    times = np.arange(101)
    (row,) = rows(f"{NEW} {DELAY} --from 65", as_table(times[1:], np.diff(reported(times))))
    assert float(row["beta"]) == pytest.approx(0.35, rel=0.01)


def test_a_changing_beta_keeps_the_dates_of_infection():
    times = np.arange(71)
    table = as_table(times[1:], np.diff(reported(times, cut_on=35)).round())
    betas = column(rows(f"{NEW} {DELAY} --beta-every 7 --curve", table), "beta_t")
    assert betas[[30, 38, 52]] == pytest.approx([0.35, 0.15, 0.15], rel=0.06)


@pytest.mark.parametrize("kind", ["incidence", "cumulative"])
def test_incomplete_counts_give_a_nowcast_and_a_complete_forecast(kind):
    truth = np.diff(infections()(np.arange(33)), prepend=0)
    seen = truth[:31] * np.append(np.ones(28), SHARES[::-1])
    if kind == "cumulative":
        truth, seen = truth.cumsum(), seen.cumsum()
    line = f"{FIT} --observe {kind}=new --incomplete 20%,60%,90% --forecast 2"
    for flags, tolerance in ("", 1e-4), ("--draws 200 --seed 1", 0.03):
        found = rows(f"{line} {flags}", as_table(range(31), seen))
        assert column(found, f"fitted_{kind}")[-5:] == pytest.approx(truth[-5:], rel=tolerance)
        assert column(found, f"nowcast_{kind}")[-7:-2] == pytest.approx(truth[-7:-2], rel=tolerance)
    assert float(found[-3][f"nowcast_{kind}_low"]) < truth[30] < float(found[-3][f"nowcast_{kind}_high"])


def test_a_plot_takes_no_nowcast_for_a_parameter(capfd):
    curve = sir(f"{NEW} --incomplete 20% --curve", as_table(range(1, 6), [50, 55, 61, 67, 15])).out
    assert "nowcast" in curve
    Path("curve.csv").write_text(curve)
    assert run(["plot", "curve.csv"]) == 0
    picture = capfd.readouterr().out
    assert "fitted" in picture
    assert "nowcast" not in picture


def triangle(form, today=28):
    """Growth at 0.1 a day, so beta is 0.3. A count comes in over four days."""
    lines = ["t,known,new"]
    so_far = np.append(SHARES, 1)
    for day in range(1, today + 1):
        for lag in range(min(4, today - day + 1)):
            part = so_far[lag] - (so_far[lag - 1] if lag and form == "added" else 0)
            lines.append(f"{day},{day + lag},{100 * np.exp(0.1 * day) * part:.10g}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("flags", ["", "--bin 7", "--bin 5", "--to 27"])
@pytest.mark.parametrize("form", ["added", "total"])
def test_dates_of_report_give_the_shares_despite_truncation(form, flags):
    (row,) = rows(f"{NEW} --reported-on known {flags}".replace("1e6", "1e10"), triangle(form))
    assert float(row["beta"]) == pytest.approx(0.3, rel=1e-4)


def test_an_archive_that_begins_late_and_comes_weekly():
    lines = ["t,known,new"]
    for release in (28, 35, 42):
        shares = np.append(np.ones(release - 3), SHARES[::-1])
        lines += [f"{day},{release},{100 * np.exp(0.1 * day) * share}" for day, share in enumerate(shares, 1)]
    (row,) = rows(f"{NEW} --reported-on known".replace("1e6", "1e10"), "\n".join(lines))
    assert float(row["beta"]) == pytest.approx(0.3, rel=1e-4)


def test_a_count_that_is_reported_once_is_complete():
    table = "t,known,new\n" + "".join(f"{t},{t + 1 + t % 2},{100 * np.exp(0.1 * t)}\n" for t in range(1, 15))
    assert rows(f"{NEW} --reported-on known", table) == rows(NEW, table)


def test_a_line_list_is_nowcast():
    random, first = np.random.default_rng(1), date(2024, 3, 1)
    truth = random.poisson(40 * np.exp(0.1 * np.arange(24)))
    onsets = np.repeat(np.arange(24), truth)
    reports = onsets + random.poisson(3, len(onsets))
    known = [(int(onset), int(report)) for onset, report in zip(onsets, reports, strict=True) if report < 24]
    table = "onset,seen\n" + "".join(f"{first + timedelta(a)},{first + timedelta(b)}\n" for a, b in known)
    found = rows(f"{FIT} --line-list --reported-on seen --curve", table)
    assert column(found, "nowcast_incidence")[-5:] == pytest.approx(truth[-5:], rel=0.15)


def test_a_line_list_counts_the_empty_days_up_to_its_end():
    table = "onset\n" + "".join(f"2024-02-{day:02}\n" for day in (1, 3, 4, 4, 5, 6, 8))
    found = sir(f"{FIT} --line-list --to 2024-02-12 --curve -c date,observed_incidence", table).out
    assert found.endswith("2024-02-11,0\n2024-02-12,0\n")


def test_weekly_totals_in_daily_rows_are_fitted_as_weeks():
    weeks = np.diff(infections()(np.arange(0, 43, 7)))
    table = as_table(range(1, 43), np.outer(weeks, np.arange(7) == 6).ravel())
    assert "once a week" in sir(NEW, table).err
    assert rows(f"{NEW} --gaps pooled", table) == rows(NEW, as_table(range(7, 43, 7), weeks))


def test_the_python_function_takes_the_same():
    times = np.arange(0, 57, 7)
    new = np.diff(reported(times)) * np.append(np.ones(7), 0.5)
    fixed = {"observe": {"incidence": "new"}, "population": 1e6, "gamma": 0.2, "loss": "poisson"}
    delay = {"incidence": "gamma(mean=8,sd=4)"}
    found = sir_cli.fit({"t": times[1:], "new": new}, report_delay=delay, incomplete=[0.5], **fixed)
    assert found["beta"] == pytest.approx(0.35, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--incomplete 20,60", "shares from 0 to 100%"),
        ("--incomplete 20% --reported-on known", "Use one of them"),
        ("--revisions total", "with --reported-on"),
        ("--report-delay I=3", "not among the observed counts of events"),
        ("--report-delay 3 --report-delay 4", "a second delay"),
        ("--report-delay 'lognormal(10,5)'", "must be from 0 to 365"),
        ("--report-delay 'gamma(mean=5,rate=2)'", "gamma(mean=5,sd=2)"),
        ("--report-delay 'gamma(mean=5,sd=0)'", "sd must be above 0"),
        ("--reported-on known", "repeats the time"),
    ],
)
def test_refusals(flags, complaint):
    assert complaint in sir(f"{NEW} {flags}", triangle("total") + "3,4,7\n", code=2).err
