"""A forecast is what its own scenarios give, plus reporting."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import stats

from sir_cli.forecasting import forecast

from support.in_process import sir

DRAWS = 100
FORECAST = f"forecast --seed 1 --draws {DRAWS}"
SIR = "--observe incidence=new --kappa 5"
QUANTILES = [0.05, 0.5, 0.95]


def counts(growth=0.03, days=84, step=1, first=200):
    daily = first * np.exp(growth * np.arange(days))
    values = np.random.default_rng(0).poisson(daily.reshape(-1, step).sum(axis=1))
    dates = [date(2024, 3, 30) - timedelta(days=step * back) for back in range(len(values))][::-1]
    return "date,new\n" + "".join(f"{day},{value}\n" for day, value in zip(dates, values, strict=True))


@pytest.fixture
def drawn(monkeypatch):
    """The paths that each forecast has drawn."""
    paths, draw = [], forecast.draw_paths
    monkeypatch.setattr(forecast, "draw_paths", lambda *given: paths.append(draw(*given)) or paths[-1])
    return paths


def simulated(rows, column, flags="--ahead 28 --every 7"):
    done = sir(f"simulate {flags} -c {column}", rows)
    assert done.err == ""
    return np.array([float(row[column] or 0) for row in done.rows]).reshape(DRAWS, -1)


def by_week(daily):
    return daily[:, -28:].reshape(DRAWS, 4, 7).sum(axis=2)


@pytest.mark.parametrize(
    ("flags", "column", "share", "table"),
    [
        (SIR, "incidence", 1, counts()),
        (SIR, "incidence", 1, counts(-0.03, step=7)),
        (SIR, "incidence", 1, counts(0.002, days=700, step=7)),
        (f"{SIR} --population 1e6 --reporting 25%", "incidence", 0.25, counts()),
        ("--observe incidence=new --generation 'gamma(mean=5,sd=2)'", "incidence", 1, counts(step=7)),
        ("--observe onsets=new --kappa 5 --model seir", "onsets", 1, counts()),
        ("--observe onsets=new --kappa 5 --model seir --stages E=3,I=2 --population 1e6", "onsets", 1, counts(step=7)),
        ("--observe admissions=new --kappa 5 --theta 3% --stay 10 --delay 5", "admissions", 1, counts()),
    ],
    ids=["daily", "weekly", "long", "population", "generation", "onsets", "stages", "admissions"],
)
def test_the_rows_give_the_paths(drawn, flags, column, share, table):
    done = sir(f"{FORECAST} {flags} --scenarios", table)
    assert done.err == ""
    assert len(done.rows) == DRAWS
    assert done.rows[0]["at"].count(";") < 50
    found, wanted = share * simulated(done.out, column)[:, 1:], by_week(drawn[0].expected())
    tolerance = 0.002 if column == "incidence" else 0.02
    assert np.quantile(found, QUANTILES, axis=0) == pytest.approx(np.quantile(wanted, QUANTILES, axis=0), rel=tolerance)
    assert np.median(np.abs(found / wanted - 1)) < tolerance / 2


def test_infections_come_before_their_reports(drawn):
    done = sir(f"{FORECAST} {SIR} --report-delay 'gamma(mean=8,sd=3)' --scenarios", counts())
    days = int(done.rows[0]["data_end"]) + 28
    infections = simulated(done.out, "incidence", f"--days {days} --every 1")
    chances = np.diff(stats.gamma.cdf(np.arange(41) - 0.5, 64 / 9, scale=9 / 8))
    reports = np.array([np.convolve(one, chances)[: days + 1] for one in infections])
    found, wanted = (np.quantile(by_week(one), QUANTILES, axis=0) for one in (reports, drawn[0].expected()))
    assert found == pytest.approx(wanted, rel=0.02)


def test_rates_by_the_week_give_rows_by_the_week(drawn):
    table = "week,new\n" + "".join(f"{week},{1000 * 1.2**week:.0f}\n" for week in range(1, 13))
    done = sir(f"{FORECAST} --observe incidence=new --kappa 0.7 --scenarios", table)
    assert float(done.rows[0]["start"]) + float(done.rows[0]["data_end"]) == 12
    found = simulated(done.out, "incidence", "--ahead 4 --every 1")[:, 1:]
    assert found == pytest.approx(by_week(drawn[0].expected()), rel=0.002)


@pytest.mark.parametrize(
    ("flags", "rt"),
    [
        (SIR, 1 + 0.03 * 5),
        (f"{SIR} --model seir --set sigma=0.25", (1 + 0.03 * 5) * (1 + 0.03 * 4)),
        ("--observe incidence=new --generation 'gamma(mean=6,sd=2)'", (1 + 0.03 * 4 / 6) ** 9),
    ],
)
def test_today_has_the_rt_of_steady_growth(flags, rt):
    table = counts(first=2000)
    rows = sir(f"{FORECAST} {flags} --scenarios", table).out
    assert sir("simulate --ahead 0 -c date", rows).rows[0]["date"] == "2024-03-30"
    assert np.median(simulated(rows, "rt")[:, 0]) == pytest.approx(rt, rel=0.03)
    assert sir(f"{FORECAST} {flags} --summary", table).number("rt") == pytest.approx(rt, rel=0.03)


def test_beds_that_are_added_later_are_full_today():
    """In steady growth at the rate r, they hold theta * cases / (r + 1/stay)."""
    rows = sir(f"{FORECAST} {SIR} --scenarios", counts(days=21, first=2000)).out
    beds = simulated(rows, "H", "--theta 3% --stay 10 --ahead 7 --every 7")[:, 0]
    assert np.median(beds) == pytest.approx(0.03 * 2000 * np.exp(0.03 * 20.5) / 0.13, rel=0.02)


def test_a_later_cut_leaves_the_past_alone():
    rows = sir(f"{FORECAST} {SIR} --scenarios", counts()).out
    usual, cut = (simulated(rows, "I", f"--ahead 7 --every 7 {at}") for at in ("", "--at 'data_end:beta*=0'"))
    assert cut[:, 0] == pytest.approx(usual[:, 0])
    assert cut[:, 1] == pytest.approx(usual[:, 0] * np.exp(-7 / 5), rel=1e-4)


def test_what_the_model_cannot_follow_is_said():
    assert "cannot fall" in sir(f"{FORECAST} {SIR} --imports 2000 --scenarios", counts(0)).err
    assert "susceptible run out" in sir(f"{FORECAST} {SIR} --population 4e4 --doses 200 --scenarios", counts(0)).err
    assert "can give only 10,000" in sir(f"{FORECAST} {SIR} --population 1e4 --scenarios", counts(), code=2).err
