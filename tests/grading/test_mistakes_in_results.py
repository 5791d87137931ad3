"""Mistakes are named from a program's closing results, without a word about the trials."""

import pytest

from support.in_process import sir

HALVING = "converge --beta 0.4 --gamma 0.15 --dt 1 --days 100 -c error"


@pytest.fixture
def check(tmp_path):
    def run(answer, command):
        (tmp_path / "a.txt").write_text(answer)
        return sir(f"check {tmp_path}/a.txt --against '{command}' --summary", code=None)

    return run


def euler(beta, gamma, dt, steps, s=999.0, i=1.0):
    n = s + i
    for _ in range(steps):
        s, i = s - dt * beta * s * i / n, i + dt * (beta * s / n - gamma) * i
        yield s, i, n - s - i


def test_trials_are_silent(check):
    done = check("Error: 77.123\n", HALVING)
    assert "unknown" in done.out
    assert "warning" not in done.err


def test_swapped_parameters_in_the_error_of_a_step(check):
    pairs = zip(euler(0.15, 0.4, 1, 100), list(euler(0.15, 0.4, 0.5, 200))[1::2], strict=True)
    error = max(abs(a - b) for coarse, fine in pairs for a, b in zip(coarse, fine, strict=True))
    assert "swapped-parameters" in check(f"Max error = {error:.6f}\n", HALVING).out


def test_shares_in_place_of_percentages(check):
    command = "two-group --f 0.3 --method euler --dt 1 --days 200 --summary -c percent_infected_n"
    share = sir(command).number("percent_infected_n") / 100
    assert "fractions" in check(f"percent_infected_n: {share:.4f}\n", command).out


@pytest.mark.parametrize(("excess", "name"), [(0, "no-division"), (50, "unknown")])
def test_the_peak_of_a_run_that_overflows(excess, name, check):
    peak = 0.1 * max(i for _, i, _ in euler(0.3 * 5000, 0.1, 1, 100, s=4900.0, i=100.0))
    command = "capacity --beta 0.3 --gamma 0.1 --theta 0.1 --population 5000 --infected 100 --beds 50 --days 100"
    assert name in check(f"Peak hospitalized: {peak + excess:.0f}\n", f"{command} -c peak_hospitalized").out
