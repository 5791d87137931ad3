"""`optimize` against closed forms, brute force with an independent solver, and `beta-star`."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sir_cli
from sir_cli.analyses.optimizing.evolution import Effort, Scored, descend, screening

from support.in_process import sir

SIR = "--beta 0.3 --gamma 0.1"
LARGEST_BETA = "optimize --gamma 0.1 --theta 0.1 --over beta=0.05:0.5 --maximize beta"
SAFE = "--subject-to 'peak_hospitalized<=2500'"
LOCKDOWN = "--r0 3 --gamma 1/14 --population 1 --infected 1e-6 --method rk45 --days 700 --at 'begin..begin+28:beta*=k'"


def number(done, name):
    return float(done.row[name])


def peak_from(s, i, r0):
    """The peak of SIR still to come, in shares."""
    return i + s - (1 + math.log(r0 * s)) / r0 if r0 * s > 1 else i


def lockdown_peak(begin, k):
    def piece(state, days, r0):
        def rates(t, y):
            return [-r0 * y[0] * y[1] / 14, (r0 * y[0] - 1) * y[1] / 14]

        s, i = solve_ivp(rates, (0, days), state, method="DOP853", rtol=1e-10, atol=1e-16).y[:, -1]
        return (s, i), peak_from(*state, r0) if r0 * s < 1 else i

    state, before = piece((1 - 1e-6, 1e-6), begin, 3)
    state, during = piece(state, 28, 3 * k)
    return max(before, during, peak_from(*state, 3))


class TestSearch:
    @staticmethod
    def lowest(cost, sides, shortfall=lambda x: 0 * x[0]):
        def score(points):
            return Scored(points, np.maximum(shortfall(points.T), 0), cost(points.T))

        effort = Effort(400, 1e-9)
        return descend(score, score(screening(sides, effort)), effort)[0].points[0]

    def test_a_narrow_deep_valley_beats_a_broad_one(self):
        def cost(x):
            return np.minimum(1 + np.hypot(x[0] - 0.2, x[1] - 0.3), 0.9 + 20 * np.hypot(x[0] - 0.83, x[1] - 0.71))

        assert self.lowest(cost, 2) == approx([0.83, 0.71], abs=1e-5)

    def test_it_follows_a_curved_kink(self):
        found = self.lowest(lambda x: 1 + 20 * abs(x[1] - x[0] ** 2) + (x[0] - 0.6) ** 2, 2)
        assert found == approx([0.6, 0.36], abs=1e-3)

    def test_six_sides_with_a_limit(self):
        found = self.lowest(lambda x: -x.sum(axis=0), 6, lambda x: (x**2).sum(axis=0) - 1)
        assert found == approx([6**-0.5] * 6, abs=2e-3)


class TestAnswers:
    def test_the_lockdown_of_morris(self):
        """The fixed control of Morris et al. 2021, Communications Physics 4:78."""
        done = sir(f"optimize {LOCKDOWN} --over begin=0:200 --over k=0:1 --minimize peak_infected")
        begin, k, peak = (number(done, name) for name in ("begin", "k", "peak_infected"))
        assert peak == approx(lockdown_peak(begin, k), rel=1e-6)
        others = [(begin + a, k + b) for a in (-20, -2, -0.2, 0.2, 2, 20) for b in (-0.3, -0.02, 0, 0.02, 0.3)]
        assert all(lockdown_peak(*other) > peak for other in others)
        assert done.err == ""

    def test_the_largest_beta_is_the_closed_form_and_beta_star(self):
        done = sir(f"{LARGEST_BETA} {SAFE} --method rk45")
        exact = brentq(lambda beta: peak_from(0.9998, 0.0002, beta / 0.1) - 0.025, 0.11, 0.5)
        assert number(done, "beta") == approx(exact, rel=2e-6)
        assert number(done, "beta") <= number(sir("beta-star --gamma 0.1 --theta 0.1 --method rk45"), "beta_star")
        assert done.err == ""

    def test_a_trigger_does_as_well_as_a_dense_sweep(self):
        scenario = f"{SIR} --days 600 --at 'I>on..I<off:beta*=0.2'"
        swept = sir(f"simulate {scenario} --set on=3e4:2e5:60 --set off=1e3:2e4:60 --summary").rows
        least = min(float(row["days_triggered"]) for row in swept if float(row["peak_infected"]) <= 1e5)
        goal = "--over on=3e4:2e5 --over off=1e3:2e4 --minimize days_triggered --subject-to 'peak_infected<=1e5'"
        done = sir(f"optimize {scenario} {goal}")
        assert number(done, "days_triggered") <= least
        assert number(done, "peak_infected") <= 1e5

    def test_one_group_can_be_chosen_for(self):
        Path("ages.csv").write_text("name,population\nyoung,800000\n65+,200000\n")
        scenario = f"{SIR} --groups ages.csv --days 400"
        done = sir(
            f"optimize {scenario} --over 'gamma[65+]=0.1:2' --minimize 'gamma[65+]' --subject-to 'attack_rate<=90%'"
        )
        best = number(done, "gamma[65+]")
        rates = sir(f"simulate {scenario} --set 'gamma[65+]={best * 0.9999},{best}' --summary").column("attack_rate")
        assert rates[0] > 0.9 >= rates[1]

    def test_an_expression_gets_a_column(self):
        done = sir("optimize --gamma 0.1 --over beta=0.2:0.5 --minimize '1+(reproduction_number-3)^2'")
        assert (number(done, "beta"), number(done, "objective")) == (0.3, 1)

    def test_a_percentage_of_people_stays_a_share(self):
        done = sir(f"optimize {SIR} --over recovered=0:90% --minimize recovered --subject-to 'peak_infected<=200'")
        assert number(done, "recovered") == approx(1e6 * 2 / 3 - 200, rel=1e-6)

    def test_a_whole_parameter_stays_whole(self):
        done = sir(
            f"optimize {SIR} --model sir+vaccination --set nu=0.01 --over policy=1:2 --minimize '(policy-1.7)^2'"
        )
        assert (done.row["policy"], done.err) == ("2", "")

    def test_beds_that_are_never_exceeded_are_not_exceeded_early(self):
        done = sir(
            "optimize --gamma 0.1 --theta 0.1 --over beta=0.05:0.11 --maximize beta --subject-to 'first_exceeded>60'"
        )
        assert (done.row["beta"], done.row["first_exceeded"]) == ("0.11", "")

    def test_rows_do_not_depend_on_each_other_or_on_threads(self):
        both = sir(f"{LARGEST_BETA} --beds 1000,2500 --subject-to 'peak_hospitalized<=beds' --jobs 2")
        assert both.rows[1] == sir(f"{LARGEST_BETA} --subject-to 'peak_hospitalized<=beds' --jobs 1").row

    def test_python(self):
        found = sir_cli.optimize(
            gamma=0.1, over={"beta": (0.1, 1)}, maximize="beta", subject_to="reproduction_number<=2"
        )
        assert found["beta"] == 0.2


class TestPrinting:
    @pytest.mark.parametrize("flag", ["", "--precision 2", "--decimals 0"])
    def test_the_row_meets_its_condition_as_printed_and_piped_on(self, flag):
        done = sir(f"{LARGEST_BETA} --subject-to 'peak_hospitalized<2567.9' {flag}")
        assert 2500 <= number(done, "peak_hospitalized") < 2567.9
        assert 2567.8 < number(sir("capacity", done.out), "peak_hospitalized") < 2567.9

    def test_a_table_does_not_round_past_the_limit(self):
        done = sir(f"{LARGEST_BETA} --subject-to 'peak_hospitalized<2500' --format table -c peak_hospitalized")
        assert 2499.9 < float(done.out.split()[-1].replace(",", "")) < 2500


class TestDoubts:
    def test_a_bound_that_holds_the_answer_back(self):
        done = sir("optimize --gamma 0.1 --over beta=0.2:0.5 --minimize peak_infected")
        assert number(done, "beta") == 0.2
        assert "an end of its range" in done.err

    def test_a_natural_limit_draws_no_warning(self):
        done = sir(f"optimize {SIR} --at '20:beta*=k' --over k=0:1 --minimize total_infected")
        assert (number(done, "k"), done.err) == (0, "")

    def test_a_flat_objective(self):
        done = sir(f"optimize {SIR} --at 'begin:beta*=0.5' --days 300 --over begin=100:200 --minimize peak_infected")
        assert "flat" in done.err
        assert "from 100 to 200" in done.err

    def test_a_peak_put_off_beyond_the_last_day(self):
        assert "still rising" in sir("optimize --gamma 0.1 --days 30 --over beta=0.2:0.5 --minimize peak_infected").err

    def test_failed_trials_never_win(self):
        done = sir("optimize --gamma 0.1 --over beta=0.2:5 --maximize beta")
        assert "unstable" in done.err
        assert sir("simulate --summary", done.out).row["status"] == "ok"

    def test_infeasible_says_how_near_it_came(self):
        done = sir(f"optimize --gamma 0.1 --theta 0.1 --method rk45 --over beta=0.3:0.5 --maximize beta {SAFE}", code=3)
        assert (done.row["status"], done.row["beta"], done.row["peak_hospitalized"]) == ("infeasible", "", "")
        assert f"peak_hospitalized = {1e5 * peak_from(0.9998, 0.0002, 3):.7g}" in done.err

    def test_a_row_without_an_answer_keeps_its_status(self):
        table = "gamma,status\n0.1,unstable\n0.1,ok\n"
        done = sir(f"optimize --theta 0.1 --over beta=0.05:0.5 --maximize beta {SAFE}", table, code=3)
        assert [row["status"] for row in done.rows] == ["unstable", "ok"]


class TestUncertainty:
    def test_the_quantile_of_draws(self):
        drawn = "--gamma 'uniform(0.1,0.2)' --draws 101 --seed 4"
        goal = "--over beta=0.05:1 --maximize beta --subject-to '2>=reproduction_number'"
        done = sir(f"optimize {drawn} --quantiles 90% {goal}")
        gammas = sorted(sir(f"simulate --beta 0.3 {drawn} --summary").column("gamma"))
        assert number(done, "beta") == approx(2 * gammas[10], rel=1e-4)
        assert [done.row[name] for name in ("gamma", "draws", "seed", "quantile")] == [
            "uniform(0.1,0.2)",
            "101",
            "4",
            "0.9",
        ]

    def test_a_row_with_a_distribution_pipes_on(self):
        goal = "--over recovered=0:9e5 --minimize recovered --subject-to 'peak_infected<=1e4' --quantiles 90%"
        first = sir(f"optimize --r0 'uniform(2,3)' --gamma 0.1 --draws 20 --seed 1 {goal}")
        assert 9990 < number(sir("simulate --summary --quantiles 90%", first.out), "peak_infected") <= 1e4
        assert sir(f"optimize {goal}", first.out).row == first.row

    def test_the_quantile_of_random_runs_can_be_repeated(self):
        runs = "--gamma 0.2 --population 500 --infected 5 --method binomial --dt 0.25 --days 80"
        runs += " --runs 20 --seed 1 --quantiles 90%"
        done = sir(f"optimize {runs} --over beta=0.1:1 --maximize beta --subject-to 'peak_infected<=100'")
        again = sir(f"simulate {runs} --beta {done.row['beta']} --summary")
        assert 90 < number(again, "peak_infected") == number(done, "peak_infected") <= 100


GOAL = "--gamma 0.1 --over beta=0.1:1 --minimize"


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        ("--gamma 0.1 --over beta=0.1:1", "one --minimize"),
        (f"{SIR} --minimize beta", "--over must"),
        (f"{GOAL} peak_infectd", "Did you mean 'peak_infected'"),
        (f"{GOAL} probability_exceeded --theta 0.1", "Use exceeded."),
        (f"{GOAL} beta --over infected=9:1", "Write 1:9"),
        (f"{GOAL} beta --over infected=1:9:5", "NAME=LOW:HIGH"),
        (f"{GOAL} beta --over theta=0:2", "at most 1"),
        (f"{GOAL} beta --over infected=-1:2", "--over infected: -1 is out of range"),
        (f"{GOAL} beta --over bogus=0:1", "--over bogus: "),
        (f"{GOAL} beta --over stages_I=1:4", "a list"),
        (f"{GOAL} beta --over seed=1:4", "--seed"),
        (f"{GOAL} beta --r0 2", "--r0 sets it too"),
        (f"{GOAL} beta" + " --over k=0:1" * 6, "limit is 6"),
        (f"{GOAL} beta --subject-to peak_infected", "takes <="),
        (f"{GOAL} beta --subject-to 'peak_infected<=1%'", "0.01*population"),
        (f"{GOAL} beta --method binomial --runs 10", "--quantiles 50%"),
        (f"{GOAL} beta --method binomial --runs 10 --quantiles 5%,95%", "one quantile"),
        (f"{GOAL} beta --infected 'uniform(1,9)' --draws 10", "--quantiles 50%"),
        (f"{GOAL} beta --quantiles 95%", "needs a distribution"),
    ],
)
def test_bad_input_names_the_mend(line, mend):
    done = sir(f"optimize {line}", code=2)
    assert mend in done.err
    assert done.out == ""
