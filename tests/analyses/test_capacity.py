import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq

import sir_cli

from oracles import reference
from support.shell import sh

RESULTS = "-c exceeded,peak_hospitalized,peak_time,first_exceeded,last_exceeded,days_exceeded"


@pytest.mark.parametrize("beta", [0.12, 0.4, 0.7])
def test_daily_steps_are_judged_at_every_step(beta):
    demand = 0.1 * reference.daily(beta, 0.1, 2000)[:, 1]
    over = np.flatnonzero(demand > 2500)
    found = sir_cli.capacity(beta=beta, gamma=0.1, theta="10%")
    assert (found.exceeded, found.peak_time, found.days_exceeded) == (len(over) > 0, demand.argmax(), len(over))
    assert (found.first_exceeded, found.last_exceeded) == ((over[0], over[-1]) if len(over) else (None, None))
    assert found.peak_hospitalized == approx(demand.max(), rel=1e-12)


@pytest.mark.parametrize("beds", [25_000, 300_000, 300_529.2])
def test_rk45_finds_both_crossings_even_within_one_step(beds):
    curve = reference.exact(reference.sir_slopes(0.3, 0.1), reference.CITY, 200).sol
    first, last = (brentq(lambda t: curve(t)[1] - beds, *span) for span in ((0, 46.4277), (46.4277, 200)))
    found = sir_cli.capacity(beta=0.3, gamma=0.1, theta=1, beds=beds, method="rk45")
    assert (found.first_exceeded, found.last_exceeded) == approx((first, last), abs=1e-4)
    assert found.days_exceeded == approx(last - first, abs=1e-4)


def test_two_spells_add_up_without_the_gap_between():
    scenario = {"beta": 0.3, "gamma": 0.1, "at": "30:beta=0;90:beta=0.3", "method": "rk45"}
    found = sir_cli.capacity(theta=0.1, **scenario)
    assert found.days_exceeded == approx((sir_cli.simulate(every=0.01, **scenario).I > 25_000).sum() * 0.01, abs=0.03)
    assert found.days_exceeded < found.last_exceeded - found.first_exceeded - 30


def test_demand_equal_to_the_beds_is_no_overflow():
    assert not sir_cli.capacity(beta=0, gamma=0.1, theta=0.5, beds=100).exceeded


@pytest.mark.parametrize("method", ["euler", "rk45"])
def test_a_run_cut_off_before_its_peak_warns(method):
    assert "still rising" in sh(f"sir capacity --beta 0.11 --gamma 0.1 --theta 0.1 --days 200 --method {method}").err
    assert sh(f"sir capacity --beta 0.11 --gamma 0.1 --theta 0.1 --days 900 --method {method}").err == ""


def test_a_latent_period_does_not_hide_a_coming_wave():
    assert "still rising" in sh("sir capacity --model seir --beta 0.5 --gamma 0.1 --theta 0.1 --days 1").err


def test_a_run_cut_off_over_capacity_warns():
    assert "still exceeded" in sh("sir capacity --beta 0.3 --gamma 0.1 --theta 0.1 --days 60").err


def test_check_answers_with_the_exit_code():
    assert sh("sir capacity --beta 0.12 --gamma 0.1 --theta 0.1 --check").row["exceeded"] == "false"
    assert len(sh("sir capacity --beta 0.3,0.12 --gamma 0.1 --theta 0.1 --check", code=1).rows) == 2
    assert sh("sir capacity --beta 3 --gamma 0.1 --theta 0.1 --check", code=3).row["exceeded"] == ""


@pytest.mark.parametrize(
    "scenario", ["--beta 0.12,0.3,0.7", "--beta 0.3 --dt 0.001", "--beta 0.3 --infected 9e4 --at 9.5:beta=0"]
)
def test_a_piped_trajectory_gets_the_verdict_of_its_parameters(scenario):
    limits = f"--theta 0.1,0.2 --beds 2500 {RESULTS}"
    direct = sh(f"sir capacity {scenario} --gamma 0.1 {limits}")
    assert sh(f"sir simulate {scenario} --gamma 0.1 | sir capacity {limits}").out == direct.out


def test_a_piped_sweep_keeps_its_labels():
    rows = sh("sir simulate --beta 0.12,0.3 --gamma 0.1 | sir capacity --theta 0.1").rows
    assert [(row["scenario"], row["beta"], row["exceeded"]) for row in rows] == [
        ("1", "0.12", "false"),
        ("2", "0.3", "true"),
    ]


def test_piped_random_runs_give_a_probability():
    scenario = "--beta 0.3 --gamma 0.1 --population 200 --infected 1 --method gillespie --runs 60 --seed 2"
    limits = "--theta 1 --beds 20 -c probability_exceeded,peak_hospitalized"
    assert sh(f"sir simulate {scenario} | sir capacity {limits}").out == sh(f"sir capacity {scenario} {limits}").out


@pytest.mark.parametrize(
    ("table", "flags", "complaint"),
    [
        ("t,I\n0,1\n1,5\n0,2\n", "--theta 1", "line 4, column t: time goes backwards"),
        ("t,I\n0,1\n1,\n", "--theta 1", "line 3, column I"),
        ("t,I\n0,1\n1,-5\n", "--theta 1", "line 3, column I"),
        ("t,I\n0,1\n", "--theta 1 --gamma 0.2", "--gamma cannot change"),
        ("t,I\n0,1\n", "", "--theta must be given"),
    ],
)
def test_a_bad_trajectory_is_refused(table, flags, complaint):
    assert complaint in sh(f"sir capacity {flags}", table, code=2).err


def test_a_trajectory_that_ends_rising_warns():
    assert "rising" in sh("sir simulate --beta 0.11 --gamma 0.1 --days 50 | sir capacity --theta 0.1").err


class TestBetaStar:
    @pytest.mark.filterwarnings("ignore:.*hazard keeps people infectious")
    @pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard"])
    @given(gamma=st.floats(0.02, 0.5), theta=st.floats(0.01, 0.9), tolerance=st.sampled_from([1e-9, 1e-4]))
    def test_it_is_safe_and_a_little_more_is_not(self, method, gamma, theta, tolerance):
        scenario = {"gamma": gamma, "theta": theta, "method": method}
        found = sir_cli.beta_star(tolerance=tolerance, **scenario).beta_star
        assert list(sir_cli.capacity(beta=[found, found + 2 * tolerance], **scenario).exceeded) == [False, True]

    @pytest.mark.parametrize(("gamma", "theta"), [(0.1, 0.1), (0.3, 0.02), (2, 0.005)])
    def test_under_rk45_it_is_just_below_the_closed_form(self, gamma, theta):
        truth = brentq(lambda beta: theta * reference.peak_infected(beta, gamma) - 2500, gamma, 100, xtol=1e-14)
        assert 0 <= truth - sir_cli.beta_star(gamma=gamma, theta=theta, method="rk45").beta_star <= 1e-9

    @pytest.mark.parametrize(
        ("digits", "expected"), [(1, "0.3"), (2, "0.38"), (3, "0.38"), (4, "0.3806"), (5, "0.38069")]
    )
    def test_precision_rounds_it_down(self, digits, expected):
        truth = brentq(lambda beta: 0.1 * reference.daily(beta, 0.3, 200)[:, 1].max() - 2500, 0.3, 1)
        assert 0.380696 < truth < 0.380697
        assert sh(f"sir beta-star --gamma 0.3 --theta 0.1 --precision {digits}").row["beta_star"] == expected

    def test_no_beta_is_safe_or_all_are(self):
        done = sh("sir beta-star --gamma 0.1 --theta 0.5,0.001,0.1 --beds 50,2500", code=3)
        assert [row["status"] for row in done.rows] == ["infeasible", "ok", "ok", "unbounded", "ok", "ok"]
        assert [row["beta_star"] == "" for row in done.rows] == [True, False, False, True, False, False]
        assert "even at 0, 100 people need" in done.err

    def test_an_answer_beyond_the_stable_steps_is_not_invented(self):
        done = sh("sir beta-star --gamma 0.3 --theta 0.0026", code=3)
        assert (done.row["status"], done.row["beta_star"]) == ("unstable", "")
        assert sh("sir beta-star --gamma 0.3 --theta 0.0026 --method rk45").number("beta_star") > 30

    def test_a_latent_period_can_keep_every_beta_safe(self):
        assert sir_cli.beta_star(model="seir", gamma=0.5, theta=0.005, method="rk45").status == "unbounded"

    def test_the_baseline_holds_until_the_day_and_pipes_on(self):
        on_day_20 = reference.daily(0.3, 0.1, 20)[-1]
        truth = brentq(
            lambda beta: 0.1 * reference.daily(beta, 0.1, 300, on_day_20)[:, 1].max() - 2500, 0.1, 0.3, xtol=1e-13
        )
        row = sh(
            "sir beta-star --beta 0.3 --gamma 0.1 --theta 0.1 --from-day 20 | sir simulate --summary | sir capacity"
        ).row
        assert 0 <= truth - float(row["beta"]) <= 1e-9
        assert float(row["reduction"]) == approx(1 - truth / 0.3)
        assert (row["exceeded"], float(row["peak_hospitalized"])) == ("false", approx(2500))

    def test_too_late_and_long_after(self):
        found = sh("sir beta-star --beta 0.3 --gamma 0.1 --theta 0.1 --from-day 40 -c status", code=3)
        assert found.row["status"] == "infeasible"
        assert sir_cli.beta_star(beta=0.3, gamma=0.1, theta=0.1, beds=32_000, from_day=150).status == "unbounded"

    def test_a_safe_baseline_needs_no_reduction(self):
        assert sir_cli.beta_star(beta=0.11, gamma=0.1, theta=0.1).reduction == 0

    def test_it_finds_the_safe_window_when_a_small_first_wave_means_a_large_second(self):
        scenario = {"gamma": 0.1, "theta": 0.1, "beds": 15_000, "at": "300:beta=0.3"}
        assert sir_cli.capacity(beta=0, **scenario).exceeded
        found = sir_cli.beta_star(**scenario).beta_star
        assert list(sir_cli.capacity(beta=[found, found + 2e-9], **scenario).exceeded) == [False, True]

    def test_a_horizon_before_the_peak_warns(self):
        assert "still rising" in sh("sir beta-star --gamma 0.1 --theta 0.1 --days 30").err


def test_beds_beside_a_default_population_of_one_draw_a_warning():
    line = "sir vaccinate --beta 0.3 --gamma 0.1 --nu 0.001 --summary | sir capacity --theta 0.1"
    assert "population of 1" in sh(line).err
    assert sh(f"{line} --population 1e6").err == sh(f"{line} --beds 1%").err == ""


@pytest.mark.parametrize(
    ("first", "second", "warns"),
    [
        ("--of I --theta 3%", "--of R", True),
        ("--theta 3%", "--of R", True),
        ("--of I --theta 3%", "--of I", False),
        ("--of I --theta 3%", "--of R --theta 1", False),
        ("--of I", "--of R", False),
    ],
)
def test_a_piped_theta_warns_where_it_becomes_a_share_of_something_else(first, second, warns):
    done = sh(f"sir capacity --beta 0.3 --gamma 0.1 {first} | sir capacity {second}")
    assert ("theta comes from a row" in done.err) == warns


@pytest.mark.parametrize(("of", "warns"), [("I", True), ("H", False), ("W", False), ("H --stages H=2", False)])
def test_with_a_hospital_it_is_said_that_theta_is_no_factor_on_others(of, warns):
    done = sh(f"sir capacity --beta 0.3 --gamma 0.1 --theta 3% --stay 8 --delay 2 --of {of}")
    assert ("theta only says who is admitted" in done.err) == warns
