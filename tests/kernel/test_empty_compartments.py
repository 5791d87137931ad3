"""rk45 where a compartment runs out, and random moves of a few people."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from support.in_process import sir


def test_doses_may_use_up_the_susceptible_of_many_groups():
    """Everyone has by then been infected or vaccinated, at the full rate until the last day."""
    sizes, contacts = 1e6 * np.arange(2, 14), np.random.default_rng(1).uniform(0.2, 3, (12, 12))
    Path("g.csv").write_text("group,population\n" + "".join(f"g{k},{size}\n" for k, size in enumerate(sizes)))
    np.savetxt("c.csv", (contacts + contacts.T) * sizes / sizes.mean(), delimiter=",")
    done = sir(
        "vaccinate --groups g.csv --contacts c.csv --r0 1.3 --kappa 7 --infected 100 --doses 300000:900000:41 "
        "--days 400 --summary -c status,final_S,final_V,total_infected"
    )
    assert {row["status"] for row in done.rows} == {"ok"}
    assert done.column("final_S") == [0] * 41
    assert np.add(done.column("final_V"), done.column("total_infected")) == approx(sizes.sum(), rel=1e-9)


def test_a_negative_inflow_into_an_empty_compartment_is_unstable_at_once():
    Path("m.toml").write_text(
        'format = 2\ncompartments = ["S", "I", "R", "X"]\ninfected = ["I"]\npeople = ["S", "I", "R"]\n'
        'flows = [{from = "S", to = "I", rate = "beta*I/N"}, {from = "I", to = "R", rate = "gamma"}, '
        '{to = "X", rate = "-0.1*I"}]\nparameters = {beta = {}, gamma = {}}\n'
        'initial = {S = "susceptible", I = "infected"}\n'
    )
    done = sir("simulate --model m.toml --r0 2 --gamma 0.25 --method rk45 --days 40 --summary", code=3)
    assert done.row["status"] == "unstable"
    assert "on day 0 " in done.err


@pytest.mark.parametrize("method", ["gillespie", "binomial"])
@pytest.mark.parametrize(
    ("move", "mean", "variance"),
    [("10%", 4 * 0.9**5, 4 * 0.9**5 * (1 - 0.9**5)), ("0.3", 4 - 1.5 + 0.3**5, 1.05 - 6 * 0.3**5)],
)
@pytest.mark.parametrize("stages", ["", "--stages I=3"])
def test_small_moves_are_drawn(method, move, mean, variance, stages):
    """Five rounds leave a binomial number. Of the five chances to move one, the last may find nobody."""
    done = sir(
        f"simulate --beta 0 --gamma 1e-9 --population 100 --infected 4 --at '1 every 1:I->R={move}' {stages} "
        f"--method {method} --runs 4000 --seed 1 --days 5 --summary -c final_I"
    )
    left = np.array(done.column("final_I"))
    assert left.mean() == approx(mean, abs=0.06)
    assert left.var() == approx(variance, abs=0.08)
