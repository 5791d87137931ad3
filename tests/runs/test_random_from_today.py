"""A random method follows a fitted row's curve up to data_end, and draws from there. SciPy gives the curve."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from sir_cli.analyses import bands

from support.in_process import sir

RANDOM = ["--method gillespie", "--method binomial --dt 0.125"]


def row(method="rk45", data_end=40, beta=0.3):
    return (
        "beta,gamma,population,infected,method,at,data_end,loss\n"
        f"{beta},0.1,10000,2.4,{method},20:beta=0.15,{data_end},negbin\n"
    )


def fitted(times):
    def rates(t, y):
        infections = (0.3 if t < 20 else 0.15) * y[0] * y[1] / 1e4
        return [-infections, infections - 0.1 * y[1]]

    return solve_ivp(rates, (0, times[-1]), [9997.6, 2.4], t_eval=times, rtol=1e-11, atol=1e-11).y


@pytest.mark.parametrize("method", RANDOM)
def test_runs_start_from_the_curve_in_whole_people(method):
    done = sir(f"simulate {method} --seed 1 --runs 400 --ahead 7 --every 7 -c t,S,I,R,incidence", row())
    table = np.array([done.column(name) for name in ("t", "S", "I", "R", "incidence")]).reshape(5, 400, 2)
    (s_before, s_today, _), (_, today, later) = fitted([33, 40, 47])
    assert done.err == ""
    assert (table[0] == [40, 47]).all()
    assert (table[1:4] == table[1:4].round()).all()
    assert (table[1:4].sum(axis=0) == 10000).all()
    assert set(table[2, :, 0]) == {np.floor(today), np.ceil(today)}
    assert table[2, :, 0].mean() == approx(today, abs=0.1)
    assert table[4, :, 0] == approx(s_before - s_today, abs=0.5)
    assert table[2, :, 1].mean() == approx(later, rel=0.02)
    assert table[2, :, 1].std() > 10


@pytest.mark.parametrize("method", RANDOM)
@pytest.mark.parametrize("quantiles", ["", "--quantiles 10%,90%"])
def test_a_run_that_shows_the_past_shows_the_curve(method, quantiles):
    done = sir(f"simulate {method} --seed 1 --runs 2 --days 50 --every 7 {quantiles} -c t,I", row())
    times, ill = np.array(done.column("t")), np.array(done.column("I"))
    assert sorted(times) == sorted([*range(0, 50, 7), 50] * 2)
    assert np.sort(ill[times < 40]) == approx(np.repeat(fitted(np.arange(0, 40, 7))[1], 2), rel=1e-6)


@pytest.mark.parametrize("method", RANDOM)
def test_a_summary_takes_in_a_peak_among_the_fitted_days(method):
    times = np.linspace(0, 200, 20001)
    ill = fitted(times)[1]
    done = sir(f"capacity {method} --seed 1 --runs 20 --theta 1 --beds 500 --quantiles 50%", row(data_end=150))
    assert done.number("peak_hospitalized") == approx(ill.max(), rel=1e-6)
    assert done.number("days_exceeded") == approx((ill > 500).sum() / 100, abs=0.02)


def test_the_row_remembers_a_fit_by_euler_steps():
    susceptible, ill = 9997.6, 2.4
    for day in range(40):
        infections = (0.3 if day < 20 else 0.15) * susceptible * ill / 1e4
        susceptible, ill = susceptible - infections, ill + infections - 0.1 * ill
    summary = sir("simulate --method gillespie --seed 1 --ahead 5 --summary", row("euler"))
    assert summary.row["method"] == "euler+gillespie"
    assert sir("simulate --summary", summary.out).row == summary.row
    assert sir("simulate -c I", summary.out).column("I")[0] == approx(ill, abs=1)


def test_rows_fitted_by_different_methods_are_refused():
    table = row() + row("euler").partition("\n")[2]
    assert "Run these rows apart" in sir("simulate --method gillespie --summary", table, code=2).err


@pytest.mark.parametrize("method", ["--method rk45", "--method rk4 --dt 0.4", *RANDOM])
def test_bands_do_not_depend_on_their_windows_of_time(method, monkeypatch):
    table = row("rk45", 38.5).replace("loss\n", "loss,draws,draw\n").replace("negbin", "negbin,8,1")
    table += "".join(f"0.3{k},0.1,10000,2.4,rk45,20:beta=0.15,38.5,negbin,8,{k}\n" for k in range(2, 9))
    seed = "--seed 1" if method in RANDOM else ""
    trigger = "I>300..I<250:beta*=0.1"
    line = f"simulate {method} {seed} --ahead 21 --every 3 --at {trigger} --quantiles 10%,50% -c t,I,incidence"
    whole = sir(line, table)
    monkeypatch.setattr(bands, "_NUMBERS_HELD", 1)
    in_windows = sir(line, table)
    assert whole.column("t") == np.repeat(38.5 + 3 * np.arange(8), 2).tolist()
    for name in ("t", "I", "incidence"):
        assert in_windows.column(name) == approx(whole.column(name), rel=1e-6 if "rk45" in method else 0)
