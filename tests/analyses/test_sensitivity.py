"""Sobol indices and partial rank correlations, against closed forms and independent calculations."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from sir_cli import sensitivity
from sir_cli.analyses.sobol import (
    partial_rank_correlations,
    saltelli_design,
    sobol_indices,
    sobol_samples,
)

from support.in_process import sir

RATES = "sensitivity --beta 'uniform(0.2,0.5)' --gamma 'uniform(0.05,0.15)' --method rk45 --seed 1"
PEAK = f"{RATES} --result peak_infected"
G_WEIGHTS = np.array([0, 1, 4.5, 9, 99])


def ishigami(shares):
    x = np.pi * (2 * shares - 1)
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


def ishigami_indices():
    alone = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0])
    together = 0.01 * np.pi**8 * 8 / 225
    variance = alone.sum() + together
    return alone / variance, (alone + together * np.array([1, 0, 1])) / variance


def sobol_g(shares):
    return np.prod([(abs(4 * u - 2) + a) / (1 + a) for u, a in zip(shares, G_WEIGHTS, strict=True)], axis=0)


def sobol_g_indices():
    alone = 1 / 3 / (1 + G_WEIGHTS) ** 2
    product = np.prod(1 + alone)
    return alone / (product - 1), alone / (1 + alone) * product / (product - 1)


KNOWN = pytest.mark.parametrize(("function", "exact"), [(ishigami, ishigami_indices()), (sobol_g, sobol_g_indices())])


def indices_of(function, inputs, draws, seed=1):
    outputs = function(saltelli_design(*sobol_samples(inputs, draws, seed)))
    return sobol_indices(outputs, np.ones(draws, bool), seed)


def peak_indices():
    """Gauss-Legendre quadrature of SIR's peak, for RATES and one case in a million."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    shares, weights = (nodes + 1) / 2, weights / 2
    r0 = (0.2 + 0.3 * shares)[:, None] / (0.05 + 0.1 * shares)
    peak = 1 - (1 + np.log(r0 * (1 - 1e-6))) / r0
    peak -= weights @ peak @ weights
    first = np.array([weights @ (peak @ weights) ** 2, (weights @ peak) ** 2 @ weights]) / (weights @ peak**2 @ weights)
    return first, 1 - first[::-1]


class TestEstimators:
    @KNOWN
    @pytest.mark.parametrize("draws", [16_384, 20_000])
    def test_known_indices(self, function, exact, draws):
        for index, expected in zip(indices_of(function, len(exact[0]), draws), exact, strict=True):
            assert index.value == approx(expected, abs=0.006)

    @KNOWN
    def test_the_intervals_hold_the_truth_and_say_something(self, function, exact):
        held, widths = [], []
        for seed in range(40):
            for index, expected in zip(indices_of(function, len(exact[0]), 1024, seed), exact, strict=True):
                low, high = index.interval()
                held.append((low <= expected) & (expected <= high))
                widths.append(high - low)
        assert np.mean(held) > 0.93
        assert np.mean(widths) < 0.12

    def test_the_origin_and_unit_of_a_result_do_not_matter(self):
        first, _ = indices_of(lambda shares: 1e200 * (1e6 + ishigami(shares)), 3, 8192)
        assert first.value == approx(indices_of(ishigami, 3, 8192)[0].value, abs=1e-6)

    def test_ties_are_no_reason_for_doubt_in_a_large_sample(self):
        def tied(shares):
            return shares[0] + shares[1] + 0 * shares[2] + 0 * shares[3]

        assert indices_of(tied, 4, 32)[1].unranked_pair() in [(0, 1), (1, 0)]
        assert indices_of(tied, 4, 1024)[1].unranked_pair() is None

    def test_prcc_is_the_correlation_of_the_ranks_residuals(self):
        inputs = np.random.default_rng(1).random((3, 200))
        inputs[1] = np.round(5 * inputs[1] + 2 * inputs[0])  # tied, and not independent
        output = np.round(np.exp(2 * inputs[0]) - inputs[1] + np.sin(20 * inputs[2]))
        ranks, expected = stats.rankdata([*inputs, output], axis=1), []
        for place in range(3):
            others = np.column_stack([np.ones(200), *np.delete(ranks[:3], place, axis=0)])
            pair = ranks[[place, 3]].T
            expected.append(stats.pearsonr(*(pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]).T)[0])
        assert partial_rank_correlations(inputs, output) == approx(expected)

    def test_prcc_is_missing_where_another_input_explains_everything(self):
        inputs = np.random.default_rng(1).random((2, 500))
        assert partial_rank_correlations(inputs, -np.exp(inputs[0])) == approx([-1, np.nan], nan_ok=True)


class TestCommand:
    @pytest.mark.parametrize("draws", [4096, 5000])
    def test_the_peak_agrees_with_quadrature(self, draws):
        done = sir(f"{PEAK} --population 1e6 --infected 1 --draws {draws}")
        assert done.err == ""
        assert [(row["parameter"], int(row["draws"])) for row in done.rows] == [("beta", draws), ("gamma", draws)]
        for name, exact in zip(("first_order", "total_order"), peak_indices(), strict=True):
            assert done.column(name) == approx(exact, abs=0.004)
            assert np.all((done.column(f"{name}_low") < exact) & (exact < done.column(f"{name}_high")))
        assert np.sign(done.column("prcc")).tolist() == [1, -1]

    def test_the_seed_alone_fixes_the_answer(self):
        assert sir(f"{PEAK} --jobs 1").out == sir(f"{PEAK} --jobs 3").out
        assert sir(PEAK).column("first_order") != sir(PEAK.replace("--seed 1", "--seed 2")).column("first_order")

    def test_a_fresh_seed_is_shown_and_repeats_the_answer(self):
        unseeded = PEAK.replace("--seed 1", "")
        done = sir(unseeded)
        assert sir(f"{unseeded} --seed {done.rows[0]['seed']}").out == done.out

    def test_results_may_be_listed_repeated_and_computed(self):
        done = sir(f"{RATES} --result 'peak_time,max(0,reproduction_number*gamma)' --result attack_rate")
        assert [row["result"] for row in done.rows[::2]] == [
            "peak_time",
            "max(0,reproduction_number*gamma)",
            "attack_rate",
        ]
        assert done.column("total_order")[2:4] == approx([1, 0], abs=0.01)  # the expression is beta

    def test_an_expression_may_name_a_group(self):
        Path("ages.csv").write_text("group,population\n0-64,8000\n65+,2000\n")
        done = sir(f"{RATES} --groups ages.csv --draws 128 --result 'gamma*(final_S[65+]+final_I[65+]+final_R[65+])'")
        assert done.column("total_order") == approx([0, 1], abs=0.03)  # the group keeps its size

    def test_a_result_of_capacity_in_a_sweep(self):
        done = sir(f"{RATES} --theta 0.1 --beds 100,200 --result peak_hospitalized --population 1e6 --infected 1")
        assert done.column("beds") == [100, 100, 200, 200]
        assert done.column("first_order") == approx(np.tile(peak_indices()[0], 2), abs=0.02)

    def test_distributions_in_a_table(self):
        table = 'town,beta,gamma\na,"uniform(0.2,0.5)",0.1\nb,0.3,"uniform(0.05,0.15)"\n'
        done = sir("sensitivity --result peak_infected --seed 1", table)
        assert [(row["town"], row["parameter"]) for row in done.rows] == [("a", "beta"), ("b", "gamma")]
        assert done.column("total_order") == approx([1, 1], abs=0.02)

    def test_a_small_sample_is_warned_of(self):
        assert "too few" in sir(f"{PEAK} --draws 16").err
        assert "too few to rank" in sir(f"{RATES} --result 'beta+3*gamma' --draws 64").err

    def test_a_rare_event_is_warned_of(self):
        assert "a few rare draws" in sir(f"{RATES} --result 'beta>0.499'").err

    def test_a_draw_that_makes_no_scenario_is_explained(self):
        done = sir(f"{PEAK} --at 'a..b:beta*=0.5' --set 'a=uniform(10,32)' --set 'b=uniform(30,60)'", code=3)
        assert "ends before it begins" in done.err
        assert {row["status"] for row in done.rows} == {"unidentified"}

    def test_a_constant_result_has_no_indices(self):
        done = sir(f"{RATES} --result final_S+final_I+final_R")
        assert "in every draw" in done.err
        assert {(row["first_order"], row["prcc"], row["status"]) for row in done.rows} == {("", "", "unidentified")}

    def test_a_result_that_is_often_empty_has_no_indices(self):
        done = sir(f"{RATES} --theta 1 --beds 35% --result first_exceeded,days_exceeded", code=3)
        assert "first_exceeded is empty in" in done.err
        assert [(row["status"], row["first_order"] == "") for row in done.rows[::2]] == [
            ("failed", True),
            ("ok", False),
        ]

    def test_a_few_empty_draws_are_counted(self):
        done = sir(f"{RATES} --result 'sqrt(beta-0.203)'")  # 1% of A and 1% of B
        assert "left out" in done.err
        assert done.column("skipped") == approx([0.02 * 1024] * 2, abs=3)
        assert done.column("total_order") == approx([1, 0], abs=0.03)

    def test_runs_without_an_answer_are_reported(self):
        done = sir(f"{PEAK} --max-steps 5", code=3)
        assert "no answer in 4,096 of 4,096 runs" in done.err
        assert {row["first_order"] for row in done.rows} == {""}

    def test_chance_is_not_put_down_to_a_parameter(self):
        line = "sensitivity --beta 0.3 --gamma 0.1 --population 200 --infected 1 --method gillespie --seed 1"
        done = sir(f"{line} --theta 'uniform(0.1,0.2)' --result total_infected")
        assert "chance" in done.err
        assert (done.number("first_order"), done.number("total_order")) == (0, 0)

    @pytest.mark.parametrize(
        ("line", "message"),
        [
            (RATES, "--result peak_infected"),
            (f"{RATES} --result peak_infectd", "Did you mean 'peak_infected'"),
            (f"{RATES} --result peak_time,", "empty"),
            (f"{RATES} --theta 0.1 --result probability_exceeded", "Use exceeded."),
            (f"{PEAK} --draws 2", "at least 8"),
            (f"{PEAK} --draws 1e7", "--draws"),
            (f"{PEAK} --method binomial --set runs=5", "Raise --draws"),
            ("sensitivity --beta 0.3 --gamma 0.1 --result peak_time", "uniform("),
        ],
    )
    def test_errors_name_the_mend(self, line, message):
        done = sir(line, code=2)
        assert message in done.err
        assert done.out == ""


def test_the_python_function():
    rates = {"beta": "uniform(0.2,0.5)", "gamma": "uniform(0.05,0.15)"}
    table = sensitivity(result="peak_infected", **rates, population=1e6, infected=1, method="rk45", draws=2048, seed=1)
    assert table["total_order"] == approx(peak_indices()[1], abs=0.01)


def test_noise_on_a_parameter_reaches_the_runs():
    line = f"{RATES} --days 5 --draws 32 --result final_I".replace("rk45", "sde")
    assert sir(f"{line} --noise beta=0.05").rows[0]["noise_beta"] == "0.05"
