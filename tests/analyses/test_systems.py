"""Two groups, vaccination, convergence and the closed forms."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from pytest import approx

import sir_cli

from oracles import reference
from support.shell import sh

pytestmark = pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")
METHODS = ["euler", "rk4", "rk45", "hazard"]


class TestTwoGroups:
    @pytest.mark.parametrize(("f", "expected"), [(0.001, "3.7285,5.47662"), (0.05, "17.5083,25.6672")])
    def test_the_published_digits(self, f, expected):
        assert (
            sh(f"sir two-group --f {f} --summary --precision 6 -c percent_infected_n,percent_infected_m").out.split()[1]
            == expected
        )

    def test_the_equations_under_rk45(self):
        def slopes(t, y):
            pressure = 0.02 * (0.34 * 9 * y[1] + 14 * y[4]) / (0.7 * 9 + 0.3 * 14)
            n, m = 9 * pressure * y[0], 14 * pressure * y[3]
            return [-n, n - y[1] / 14, y[1] / 14, -m, m - y[4] / 14, y[4] / 14]

        end = reference.exact(slopes, [0.7 * 0.995, 0.7 * 0.005, 0, 0.3 * 0.995, 0.3 * 0.005, 0], 300).y[:, -1]
        run = sir_cli.two_group(f=0.3, method="rk45")
        assert run.columns == ("t", "s_n", "i_n", "r_n", "s_m", "i_m", "r_m", "S", "I", "R")
        assert run.array[-1] == approx([300, *end, *(1e6 * (end[:3] + end[3:]))], rel=1e-7)

    @pytest.mark.parametrize("method", METHODS)
    def test_two_like_groups_are_plain_sir(self, method):
        groups = sir_cli.two_group(f=0.4, cn=10, cm=10, mu=1, method=method)
        plain = sir_cli.simulate(beta=0.2, gamma=1 / 14, infected="0.5%", days=300, method=method)
        assert groups.array[:, -3:] == approx(plain.array[:, 1:], rel=1e-8)

    def test_an_empty_group_has_no_percentage(self):
        found = sir_cli.two_group(f=[0, 1], summary=True)
        assert [list(np.isnan(found[f"percent_infected_{group}"])) for group in "nm"] == [[False, True], [True, False]]
        assert found.reproduction_number == approx([0.02 * 0.34 * 9 * 14, 0.02 * 14 * 14])

    def test_the_reproduction_number_is_that_of_the_mixing_matrix(self):
        matrix = np.outer([9 * 0.8, 14 * 0.2], [0.34 * 9, 14]) * 0.02 * 14 / (0.8 * 9 + 0.2 * 14)
        assert sir_cli.two_group(f=0.2, summary=True).reproduction_number == approx(max(np.linalg.eigvals(matrix)))

    def test_a_beta_from_another_model_warns(self):
        assert (
            "per contact"
            in sh("sir simulate --beta 0.3 --gamma 0.1 --summary | sir two-group - --f 0.1 --method hazard").err
        )
        assert sh("sir two-group --f 0.3 --summary | sir two-group --summary").err == ""


class TestVaccination:
    @pytest.mark.parametrize("policy", [1, 2])
    def test_each_policy_against_scipy(self, policy):
        def solved(nu):
            def slopes(t, y):
                s, i = y[:2]
                doses = nu * s * (1 if policy == 1 else i / (s + i))
                return [-0.8 * s * i - doses, 0.8 * s * i - i / 4, i / 4, doses]

            run = reference.exact(slopes, [0.99, 0.01, 0, 0], 100, events=lambda t, y: y[1] - 1e-4)
            return run.t_events[0][0], run.y_events[0][0]

        (end, (_, i, r, v)), (_, (_, base_i, base_r, _)) = solved(0.05), solved(0)
        found = sir_cli.vaccinate(tau=0.8, kappa=4, nu=0.05, policy=policy, summary=True)
        averted = base_i + base_r - i - r
        assert (found.end_time, found.total_vaccinated, found.total_infected) == approx((end, v, i + r), rel=1e-7)
        assert (found.infections_averted, found.doses_per_averted) == approx((averted, v / averted), rel=1e-7)

    @pytest.mark.parametrize("method", METHODS)
    def test_without_vaccine_it_is_plain_sir(self, method):
        scenario = {"tau": 0.8, "kappa": 4, "method": method, "days": 40}
        plain = sir_cli.simulate(population=1, infected=0.01, **scenario).array
        assert sir_cli.vaccinate(nu=0, policy=2, **scenario).array[:, :4] == approx(plain, rel=1e-9)
        found = sir_cli.vaccinate(nu=0, summary=True, **scenario)
        assert (found.infections_averted, found.doses_per_averted) == (0, None)

    def test_policy_2_is_at_rest_when_nobody_is_left(self):
        assert list(sir_cli.vaccinate(tau=1, kappa=1, nu=1, policy=2, infected=0, recovered=1, days=2).array[-1]) == [
            2,
            0,
            0,
            1,
            0,
        ]

    def test_a_campaign_that_starts_late_is_still_compared_with_none(self):
        late = sir_cli.vaccinate(tau=0.8, kappa=4, nu=0, at="5:nu=0.1", summary=True)
        never = sir_cli.vaccinate(tau=0.8, kappa=4, nu=0, summary=True)
        assert late.infections_averted == approx(never.total_infected - late.total_infected)
        assert late.infections_averted > 0.1

    def test_a_vaccinated_row_continues_in_other_commands(self):
        row = sh("sir vaccinate --tau 0.8 --kappa 4 --nu 0.05 --summary | sir capacity --theta 1 --beds 0.2").row
        assert (row["exceeded"], row["peak_hospitalized"]) == ("false", row["peak_infected"])


class TestConvergence:
    SLOPES = staticmethod(reference.sir_slopes(0.2, 0.1))

    def gaps(self, step, dt):
        coarse, fine = (reference.march(step, self.SLOPES, (999, 1, 0), h, round(200 / h)) for h in (dt, dt / 2))
        return abs(coarse - fine[::2])

    @pytest.mark.parametrize(("method", "step"), [("euler", reference.euler_step), ("rk4", reference.rk4_step)])
    def test_errors_and_orders(self, method, step):
        errors = [self.gaps(step, dt).max() for dt in (2, 0.5)]
        found = sir_cli.converge(beta=0.2, gamma=0.1, method=method, dt=[2, 0.5])
        assert list(found.steps) == [100, 400]
        assert found.error == approx(errors, rel=1e-6)
        assert found.order == approx([math.nan, math.log(errors[0] / errors[1], 4)], nan_ok=True)

    def test_short_steps_too(self):
        gaps = self.gaps(reference.euler_step, 0.02)
        assert sir_cli.converge(beta=0.2, gamma=0.1, dt=0.02).error == approx(gaps.max(), rel=1e-8)
        assert sir_cli.converge(beta=0.2, gamma=0.1, dt=0.02, profile=True).array[:, 2:] == approx(gaps[::50], abs=1e-9)

    def test_the_profile(self):
        run = sir_cli.converge(beta=0.2, gamma=0.1, dt=0.25, profile=True)
        assert run.columns == ("t", "dt", "diff_S", "diff_I", "diff_R")
        assert run.array[:, 2:] == approx(self.gaps(reference.euler_step, 0.25)[::4], abs=1e-9)

    def test_a_schedule_off_the_grid_is_the_same_as_in_simulate(self):
        scenario = {"beta": 0.2, "gamma": 0.1, "population": 1000, "infected": 1, "days": 60.2, "at": "20.7:beta=0.5"}
        coarse, fine = (sir_cli.simulate(dt=dt, **scenario) for dt in (1, 0.5))
        gap = abs(coarse.array - fine.array[np.isin(fine.t, coarse.t)]).max()
        assert sir_cli.converge(dt=1, **scenario).error == approx(gap, rel=1e-9)

    def test_orders_compare_like_with_like_in_a_grid(self):
        assert sir_cli.converge(dt=[0.1, 0.01], beta=[0.2, 0.9], gamma=0.1).order == approx(
            [math.nan, math.nan, 1, 1], abs=0.02, nan_ok=True
        )

    def test_round_off_is_named(self):
        done = sh("sir converge --beta 0.2 --gamma 0.1 --method rk4 --dt 1,0.1,0.001")
        assert [row["round_off"] for row in done.rows] == ["false", "false", "true"]
        assert "round-off sets the error" in done.err

    def test_an_unstable_step_is_a_row(self):
        rows = sh("sir converge --beta 3 --gamma 0.1 --dt 1,0.1,0.01", code=3).rows
        assert [(row["status"], bool(row["error"]), bool(row["order"])) for row in rows] == [
            ("unstable", False, False),
            ("ok", True, False),
            ("ok", True, True),
        ]

    def test_the_target_gives_the_largest_step_that_meets_it(self):
        dt = sir_cli.converge(beta=0.2, gamma=0.1, target=3).dt
        assert self.gaps(reference.euler_step, dt).max() <= 3 < self.gaps(reference.euler_step, 2 * dt).max()

    @pytest.mark.parametrize(("method", "status"), [("rk4", "infeasible"), ("euler", "unfinished")])
    def test_a_target_out_of_reach(self, method, status):
        assert (
            sh(f"sir converge --beta 0.2 --gamma 0.1 --target 1e-15 --method {method}", code=3).row["status"] == status
        )


def precise_forms(beta, gamma, infected):
    """The peak and the final size, for a population of 1, by bisection in 80-digit arithmetic."""
    with localcontext(prec=80):
        r0, i = Decimal(beta) / Decimal(gamma), Decimal(infected)
        s, low, high = 1 - i, Decimal(0), r0
        for _ in range(250):
            middle = (low + high) / 2
            low, high = (middle, high) if middle < r0 * (i + s * (1 - (-middle).exp())) else (low, middle)
        peak = 1 - (1 + (r0 * s).ln()) / r0 if r0 * s > 1 else i
        return float(peak), float(s * (-low).exp()), float(1 - s * (-low).exp())


class TestClosedForms:
    @pytest.mark.parametrize("r0", [0.5, 1 - 2**-20, 1, 1 + 2**-20, 1.01, 3, 40, 600])
    @pytest.mark.parametrize("infected", [2**-46, 2**-7])
    def test_they_are_accurate_from_the_threshold_to_huge_r0(self, r0, infected):
        found = sir_cli.analyze(beta=r0, gamma=1, population=1, infected=infected)
        assert (found.peak_infected, found.final_S, found.total_infected) == approx(
            precise_forms(r0, 1, infected), rel=1e-8, abs=0
        )

    def test_the_rest(self):
        found = sir_cli.analyze(beta=0.3, gamma=0.1, population=1000, infected=10, recovered=190)
        assert (found.reproduction_number, found.s_hat, found.i_hat, found.stable) == (3, 2.4, 0.03, False)
        assert (found.herd_immunity, found.growth_rate, found.doubling_time) == approx(
            (2 / 3, 0.14, math.log(2) / 0.14)
        )

    def test_an_epidemic_that_never_grows(self):
        found = sir_cli.analyze(beta=0.05, gamma=0.1)
        assert (found.stable, found.doubling_time, found.herd_immunity, found.peak_infected) == (True, None, 0, 200)

    @pytest.mark.parametrize(
        ("scenario", "peak", "left"),
        [
            ({"gamma": 0}, 1e6, 0),
            ({"beta": 0}, 200, 999_800),
            ({"beta": 0, "gamma": 0}, 200, 999_800),
            ({"infected": 0}, 0, 1e6),
            ({"infected": 1e6}, 1e6, 0),
            ({"beta": 1e200}, 1e6, 0),
        ],
    )
    def test_the_limits(self, scenario, peak, left):
        found = sir_cli.analyze(**{"beta": 0.3, "gamma": 0.1} | scenario)
        assert (found.peak_infected, found.final_S) == approx((peak, left))

    def test_they_take_over_after_the_last_change(self):
        state = reference.exact(reference.sir_slopes(0.3, 0.1), reference.CITY, 20).y[:, -1]
        found = sir_cli.analyze(beta=0.3, gamma=0.1, at="20:beta*=0.5")
        assert found.peak_infected == approx(reference.peak_infected(0.15, 0.1, state), rel=1e-9)
        assert found.final_S == approx(reference.final_susceptible(0.15, 0.1, state), rel=1e-9)
