"""An add-on changes what it is about, and nothing else."""

from pathlib import Path

import pytest
from pytest import approx

from support.in_process import sir

RATES = "--beta 0.3 --gamma 0.1"


@pytest.mark.parametrize(
    "neutral",
    ["--doses 0", "--model sir+vaccination --set nu=0", "--efficacy 50% --set nu=0", "--imports 0", "--stages I=1"],
)
def test_an_add_on_at_its_neutral_value_changes_no_answer(neutral):
    columns = "population,infected,peak_infected,total_infected"
    line = f"simulate {RATES} --method rk45 --summary -c {columns}"
    plain, extended = sir(line), sir(f"{line} {neutral}")
    for name in plain.header:
        assert extended.number(name) == approx(plain.number(name), rel=1e-6)


def test_doses_do_not_hide_the_wave_after_a_lockdown():
    done = sir(
        "capacity --r0 2 --gamma 0.1 --population 1e7 --infected 500 --theta 2% --doses 5000 --at 20..80:beta*=0.2"
    )
    assert done.number("peak_hospitalized") == approx(21460.26, rel=1e-4)  # SciPy's Radau
    assert not done.err


def test_a_row_of_vaccinate_keeps_its_shares_under_a_new_population():
    row = sir(f"vaccinate {RATES} --nu 0.01 --summary").out
    again = sir("simulate --population 1e6 --summary", row).row
    assert (again["infected"], again["until_infected"]) == ("10000", "100")


def test_stages_keep_a_population_whose_births_equal_its_deaths():
    Path("m.toml").write_text("""
        format = 2
        compartments = ["S", "I", "R"]
        infected = ["I"]
        flows = [
          {from = "S", to = "I", rate = "beta*I/N"}, {from = "I", to = "R", rate = "gamma"},
          {to = "S", rate = "mu*N"}, {from = "S", rate = "mu"}, {from = "I", rate = "mu"}, {from = "R", rate = "mu"},
        ]
        parameters = {beta = {}, gamma = {}, mu = 0.01}
        initial = {S = "susceptible", I = "infected"}
    """)
    done = sir(f"simulate --model m.toml {RATES} --stages I=4 --method rk45 --days 80 --summary")
    assert sum(done.number(f"final_{name}") for name in "SIR") == approx(1e6, rel=1e-9)
    # Each stage is survived with the chance 0.4/0.41.
    assert done.number("reproduction_number") == approx(0.3 * (1 - (0.4 / 0.41) ** 4) / 0.01)
