"""An add-on changes what it is about, and nothing else."""

import pytest
from pytest import approx

from support.in_process import sir

RATES = "--beta 0.3 --gamma 0.1"


@pytest.mark.parametrize(
    "neutral",
    ["--doses 0", "--model sir+vaccination --set nu=0", "--efficacy 50% --set nu=0", "--imports 0", "--stages I=1"],
)
def test_an_add_on_at_its_neutral_value_changes_no_answer(neutral):
    columns = "population,infected,until_infected,peak_infected,total_infected"
    line = f"simulate {RATES} --method rk45 --summary -c {columns}"
    assert sir(f"{line} {neutral}").row == approx(sir(line).row, rel=1e-6)


def test_doses_do_not_hide_the_wave_after_a_lockdown():
    done = sir(
        "capacity --r0 2 --gamma 0.1 --population 1e7 --infected 500 --theta 2% --doses 5000 --at 20..80:beta*=0.2"
    )
    assert done.row["peak_hospitalized"] == approx(21460.26, rel=1e-4)  # SciPy's Radau
    assert not done.err


def test_a_row_of_vaccinate_keeps_its_shares_under_a_new_population():
    row = sir(f"vaccinate {RATES} --nu 0.01 --summary").out
    again = sir("simulate --population 1e6 --summary", row).row
    assert (again["infected"], again["until_infected"]) == (10_000, 100)
