"""A beta that changes at even steps, and draws of the posterior. The data come from SciPy."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.integrate import solve_ivp

import sir_cli
from sir_cli.fitting.changing import smoothing
from sir_cli.fitting.methods.chains import CHAINS, draw_points

from support.in_process import sir

PEOPLE, GAMMA, SIGMA = 1e6, 0.2, 0.4
BETAS = (0.45, 0.4, 0.15, 0.12, 0.3, 0.35)
FLAGS = "--observe incidence=cases --population 1e6 --gamma 0.2 --beta-every 7"


def solved(betas=BETAS, latent=False):
    """S, E, I and R on each day."""

    def slopes(t, y, beta):
        s, e, i, _ = y
        new = beta * s * i / PEOPLE
        onsets = SIGMA * e if latent else new
        return -new, new - onsets, onsets - GAMMA * i, GAMMA * i

    days = [np.array([PEOPLE - 500, 0, 500, 0])]
    for beta in betas:
        days += list(
            solve_ivp(slopes, (0, 7), days[-1], "DOP853", range(1, 8), args=(beta,), rtol=1e-12, atol=1e-9).y.T
        )
    return np.array(days).T


def table(**columns):
    rows = zip(range(1, 10_000), *columns.values(), strict=False)
    return "\n".join([",".join(["day", *columns]), *(",".join(map(str, row)) for row in rows)]) + "\n"


def schedule(row):
    return [float(row["beta"]), *(float(piece.partition("=")[2]) for piece in row["at"].split(";") if "beta" in piece)]


CASES = -np.diff(solved()[0])


@pytest.mark.parametrize("loss", ["ls", "log", "poisson", "negbin"])
def test_exact_counts_give_each_beta(loss):
    done = sir(f"fit {FLAGS} --loss {loss}", table(cases=CASES))
    assert schedule(done.row) == approx(BETAS, rel=0.02)
    assert (done.row["status"], done.number("data_end")) == ("ok", 42)


def test_a_latent_period():
    cases = -np.diff(solved(latent=True)[0])
    done = sir(f"fit {FLAGS} --model seir --set sigma=0.4 --exposed 0 --loss log", table(cases=cases))
    assert schedule(done.row) == approx(BETAS, rel=1e-3)


def test_a_second_series_determines_gamma():
    data = table(cases=CASES, ill=solved()[2, 1:])
    done = sir("fit --observe incidence=cases --observe I=ill --population 1e6 --beta-every 7 --loss log", data)
    assert done.number("gamma") == approx(GAMMA, rel=1e-3)


def test_the_row_runs_the_fitted_epidemic():
    row = sir(f"fit {FLAGS} --loss log", table(cases=CASES)).out
    assert sir("simulate --days 42", row).column("I") == approx(solved()[2], rel=1e-4)


def test_the_curve_has_beta_and_rt():
    done = sir(f"fit {FLAGS} --loss log --curve", table(cases=CASES))
    in_force = np.repeat(BETAS, 7)[np.minimum(np.arange(1, 43), 41)]
    assert done.column("beta_t") == approx(in_force, rel=1e-3)
    assert done.column("rt") == approx(in_force / GAMMA * solved()[0, 1:] / PEOPLE, rel=1e-3)


@pytest.mark.parametrize(
    "more",
    [
        "--observe I=ill",
        "--model seir --stages I=2 --observe removals=ill",
        "--at '10..17:gamma*=2;14:S->R=10%'",
        "--model forced.toml",
        "--groups groups.csv",
        "--observe I=ill --report-delay 'gamma(mean=5,sd=2)' --incomplete 50%",
    ],
)
def test_the_joined_jacobian_is_that_of_whole_runs(more, monkeypatch):
    forced = sir("models sir").out.replace('"beta*I/N"', '"beta*(1 + 0.3*sin(t/3))*I/N"')
    assert "sin(" in forced
    Path("forced.toml").write_text(forced)
    Path("groups.csv").write_text("group,population,susceptibility\na,4e5,1\nb,6e5,0.5\n")
    joined, compared = smoothing.log_jacobian, []

    def checked(curves, point):
        jacobian = joined(curves, point)
        if not compared:
            steps = 1e-3 * np.eye(len(point))
            compared.append((jacobian, np.log(curves(point + steps) / curves(point - steps)).T / 2e-3))
        return jacobian

    monkeypatch.setattr(smoothing, "log_jacobian", checked)
    sir(f"fit {FLAGS} --loss log {more}", table(cases=CASES, ill=solved()[2, 1:]))
    assert compared[0][0] == approx(compared[0][1], abs=0.02)


def test_a_weekday_cycle_does_not_pass_for_a_change():
    factors = np.resize([1.4, 1.3, 1.2, 1.1, 1, 0.6, 0.4], 42)
    counts = np.random.default_rng(1).poisson(CASES * factors)
    done = sir(f"fit {FLAGS} --loss negbin", table(cases=counts))
    assert schedule(done.row) == approx(BETAS, rel=0.08)
    assert done.row["status"] == "ok"
    ahead = sir(f"fit {FLAGS} --loss negbin --forecast 7", table(cases=counts)).column("fitted_incidence")[-7:]
    assert ahead == approx(-np.diff(solved([*BETAS, BETAS[-1]])[0])[-7:] * factors[:7], rel=0.15)


def test_draws_go_on_changing_for_eight_steps_and_bands_widen():
    data = table(cases=np.random.default_rng(2).poisson(CASES))
    betas = np.log([schedule(row) for row in sir(f"fit {FLAGS} --loss poisson --draws 400 --seed 1", data).rows])
    assert betas.shape == (400, 6 + 8)
    assert np.diff(betas.std(axis=0)[5:]).min() > 0
    done = sir(f"fit {FLAGS} --loss poisson --draws 400 --seed 1 --forecast 14", data)
    widths = np.divide(done.column("rt_high"), done.column("rt_low"))
    assert widths[30] < widths[44] < widths[52]


def noisy(means, noise, seed):
    size = noise**-2
    return np.random.default_rng(seed).negative_binomial(size, size / (size + means))


STEADY = 300 * np.exp(0.04 * np.arange(1, 71))  # so rt is 1 + 0.04 / GAMMA
LARGE = "fit --observe incidence=cases --population 1e10 --gamma 0.2 --beta-every 7 --loss negbin"


def test_noise_in_weekly_counts_is_not_taken_for_changes():
    held = []
    for seed in range(5):
        counts = noisy(STEADY.reshape(-1, 7).sum(axis=1), 0.3, seed)
        data = "day,cases\n" + "".join(f"{7 * week},{count}\n" for week, count in enumerate(counts, 1))
        today = sir(f"{LARGE} --draws 200 --seed 1 --curve", data).rows[-2]
        held.append(float(today["rt_low"]) < 1.2 < float(today["rt_high"]))
    assert sum(held) >= 4


def test_growth_fades_in_the_draws():
    rows = sir(f"{LARGE} --draws 200 --seed 1", table(cases=noisy(STEADY, 0.05, 1))).rows
    rts = np.median([schedule(row) for row in rows], axis=0) / GAMMA
    assert rts[9] == approx(1.2, abs=0.04)
    assert rts[-1] < 1.05


def test_a_sudden_fall_names_the_flags():
    counts = noisy(STEADY, 0.15, 1)
    assert sir(LARGE, table(cases=counts)).err == ""
    counts[-3:] = counts[-3:] * [0.65, 0.4, 0.1]
    assert "--incomplete" in sir(LARGE, table(cases=counts)).err


def test_weekends_without_a_report():
    weeks = STEADY.reshape(-1, 7).round()
    weeks[:, 4], weeks[:, 2:4] = weeks[:, 2:5].sum(axis=1), 0
    done = sir(f"{LARGE} --forecast 7", table(cases=weeks.ravel()))
    assert done.column("rt") == approx([1.2] * 77, abs=0.01)
    assert done.column("fitted_incidence")[-14:] == approx([*weeks[-1], *weeks[-1] * np.exp(0.28)], rel=0.02)


@pytest.mark.parametrize(
    ("name", "column", "low", "high"),
    [("overdispersion", "dispersion", 0.09, 0.11), ("infected", "infected", 900, 1000), ("beta", "beta", 0.3, 0.31)],
)
def test_draws_stay_within_a_prior(name, column, low, high):
    done = sir(
        f"{LARGE} --draws 50 --seed 1 --prior '{name}=uniform({low},{high})'", table(cases=noisy(STEADY, 0.1, 1))
    )
    values = np.array(done.column(column)) ** (1 if name == column else -1)
    assert low * 0.999 <= values.min() < values.max() <= high * 1.001


@pytest.mark.parametrize("more", ["", "--beta-every 14", "--draws 100 --seed 1 --quantiles 50%"])
def test_each_series_has_its_own_dispersion(more):
    susceptible, _, ill, _ = solved([0.3] * 10)
    means = np.array([-np.diff(susceptible), ill[1:]])
    counts = noisy(means, np.array([[0.4], [0.05]]), 1)
    sizes = np.geomspace(1, 1e4, 500)[:, None, None]
    of_cases, of_ill = sizes.ravel()[stats.nbinom.logpmf(counts, sizes, sizes / (sizes + means)).sum(2).argmax(0)]
    data = table(cases=counts[0], ill=counts[1])
    line = f"fit --observe incidence=cases --observe I=ill --population 1e6 --gamma 0.2 --loss negbin {more}"
    done = sir(f"{line} -c dispersion,dispersion_incidence,dispersion_I", data)
    assert [float(cell) for cell in done.row.values()] == approx([of_cases, of_cases, of_ill], rel=0.2)


@pytest.mark.parametrize(
    ("flags", "mend"),
    [
        ("--gamma 0.2 --beta-every 7 --beta 0.3", "no flag may fix it"),
        ("--beta-every 7", "--kappa"),
        ("--gamma 0.2 --beta-every 50", "Lower it"),
        ("--gamma 0.2 --beta-every 0.01", "limit"),
        ("--gamma 0.2 --beta-every 7 --at 9:beta*=0.5", "Leave out --at"),
        ("--gamma 0.2 --beta-every 7 --bootstrap 100", "--draws"),
        ("--prior 'beta=normal(1,1)'", "--draws"),
        ("--draws 10 --gamma 0.2 --prior 'gamma=normal(1,1)'", "not estimated"),
        ("--draws 10 --bootstrap 100", "one of them"),
    ],
)
def test_refusals(flags, mend):
    assert mend in sir(f"fit --observe incidence=cases --population 1e6 {flags}", table(cases=CASES), code=2).err


class TestPosterior:
    def test_the_chains_find_a_curved_distribution(self):
        """x is standard normal, and y is normal about x squared."""
        random = np.random.default_rng(0)
        found = draw_points(
            lambda p: -(p[:, 0] ** 2 + (p[:, 1] - p[:, 0] ** 2) ** 2) / 2,
            random.normal(3, 0.1, (CHAINS, 2)),
            4000,
            random,
            lambda share: None,
        )
        x, y = found.points.T
        assert found.has_converged
        assert stats.kstest(x, "norm").statistic < 0.04
        assert stats.kstest(y - x**2, "norm").statistic < 0.04

    def test_chains_that_never_meet_have_not_converged(self, monkeypatch):
        monkeypatch.setattr("sir_cli.fitting.methods.chains._MOST_STEPS", 100)
        random = np.random.default_rng(0)
        corners = 1000 * random.standard_normal((CHAINS, 4))

        def log_density(points):
            return -((points[:, None] - corners) ** 2).sum(axis=-1).min(axis=1)

        assert not draw_points(log_density, corners, 100, random, lambda share: None).has_converged

    def test_the_first_cases_of_a_dying_outbreak_have_a_gamma_posterior(self):
        """With beta = 0 the mean is linear in them, so Poisson counts and a gamma prior are conjugate."""
        shape = np.exp(-GAMMA * np.arange(8))
        counts = np.random.default_rng(3).poisson(20 * shape)
        found = sir_cli.fit(
            {"t": range(8), "I": counts},
            population=1e6,
            beta=0,
            gamma=GAMMA,
            loss="poisson",
            prior={"infected": "gamma(30,1)"},
            draws=4000,
            seed=1,
        )
        exact = stats.gamma(30 + counts.sum(), scale=1 / (1 + shape.sum()))
        assert stats.kstest(found["infected"], exact.cdf).statistic < 0.04

    def test_the_boarding_school_of_the_stan_case_study(self):
        """Its model and priors are those of Grinsztajn et al. (2021). Quadrature gives medians of 1.733 and 0.540."""
        in_bed = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
        priors = {"beta": "normal(2,1)", "gamma": "normal(0.4,0.5)", "overdispersion": "exponential(5)"}
        found = sir_cli.fit(
            {"t": range(1, 15), "I": in_bed},
            population=763,
            infected=1,
            start=0,
            loss="negbin",
            prior=priors,
            draws=2000,
            seed=1,
        )
        assert np.median([found["beta"], found["gamma"]], axis=1) == approx((1.733, 0.54), abs=0.008)

    @pytest.mark.parametrize("flag", ["--draws 500", "--bootstrap 200"])
    def test_a_band_of_poisson_counts(self, flag):
        means = -np.diff(solved([0.3] * 6)[0])
        data = table(cases=means[:41].round())
        line = f"fit --observe incidence=cases --population 1e6 --gamma 0.2 --loss poisson --forecast 1 --seed 1 {flag}"
        last = sir(line, data).rows[-1]
        ends = [float(last[f"fitted_incidence_{end}"]) for end in ("low", "high")]
        low, high = stats.poisson(means[41]).interval(0.95)
        assert np.mean(ends) == approx(means[41], rel=0.005)
        assert 0.95 < np.diff(ends)[0] / (high - low) < 1.4  # the curve is a little uncertain too


class TestPipedOn:
    def test_python_runs_draws_as_a_pipe_does(self):
        data = {"day": range(1, 43), "cases": np.random.default_rng(5).poisson(CASES)}
        flags = {"population": 1e6, "gamma": GAMMA, "beta_every": 7, "loss": "poisson", "draws": 50, "seed": 1}
        draws = sir_cli.fit(data, observe={"incidence": "cases"}, **flags)
        draws.to_csv("draws.csv")
        piped = sir("capacity draws.csv --theta 0.1 --ahead 7 --quantiles 0.1,0.9").column("peak_hospitalized")
        assert list(sir_cli.capacity(draws, theta=0.1, ahead=7, quantiles=[0.1, 0.9])["peak_hospitalized"]) == piped

    def test_python_can_ask_for_the_status_of_a_curve(self):
        data = {"day": range(1, 43), "cases": CASES}
        flags = {"observe": {"incidence": "cases"}, "population": 1e6, "gamma": GAMMA, "beta_every": 7, "loss": "log"}
        curve = sir_cli.fit(data, curve=True, columns=["t", "status"], **flags)
        assert (curve.columns, set(curve["status"])) == (("t", "status"), {"ok"})

    @pytest.mark.parametrize("command", ["simulate --r0 2 --days 50", "beta-star --theta 0.1 --beds 1e4 --days 50"])
    def test_a_new_beta_rewrites_the_fitted_days(self, command):
        row = sir(f"fit {FLAGS} --loss log", table(cases=CASES)).out
        assert "fitted days" in sir(command, row, code=None).err
        assert sir("simulate --days 50", row).err == ""

    def test_the_data_end_with_the_last_count(self):
        text = table(cases=CASES).rstrip() + "".join(f"\n{day}," for day in range(len(CASES) + 1, 70))
        assert sir(f"fit {FLAGS} --loss log", text).number("data_end") == len(CASES)

    @pytest.mark.parametrize(
        ("flags", "warns"),
        [
            *((flags, True) for flags in ("--kappa 4", "--population 2e6")),
            *((flags, True) for flags in ("--stages I=2", "--model seir")),
            *((flags, False) for flags in ("--stay 5", "--doses 0 --efficacy 60% --at 70:doses=50", "--imports 0")),
            *((flags, False) for flags in ("--doses 50", "--imports 1")),
        ],
    )
    def test_a_flag_that_rewrites_the_fitted_days(self, flags, warns):
        row = sir(f"fit {FLAGS} --loss log", table(cases=CASES)).out
        assert ("fitted days" in sir(f"capacity --theta 1% --beds 9e4 --ahead 7 {flags}", row).err) == warns

    def test_quantiles_of_draws_are_no_scenarios(self):
        rows = sir(f"fit {FLAGS} --loss log --draws 20 --seed 1 --quantiles 0.1,0.9", table(cases=CASES)).out
        assert "no quantiles" in sir("capacity --theta 1% --ahead 7", rows).err

    def test_beds_that_start_empty_after_a_late_start(self):
        line, beds = f"fit {FLAGS} --loss log --from 15", "--theta 0.1 --stay 12"
        data = table(cases=CASES)
        assert "beds start empty" in sir(f"simulate --ahead 1 {beds}", sir(line, data).out).err
        assert sir("simulate --ahead 1", sir(f"{line} {beds}", data).out).err == ""
