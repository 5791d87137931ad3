"""A default stop rule misses nothing, and slips in the start or the step draw a word."""

import math
from pathlib import Path

import pytest
from pytest import approx

from support.in_process import sir

RATES = "--beta 0.3 --gamma 0.1"


def test_a_faint_outbreak_runs_until_the_beds_have_filled():
    done = sir("capacity --r0 0.5 --gamma 0.1 --population 1e9 --infected 100 --theta 1 --stay 10 --method rk45")
    assert done.number("peak_hospitalized") == approx(25, rel=1e-5)  # H = 100 (x - x^2), with x = exp(-t/20)


def test_the_rule_of_vaccinate_waits_for_a_later_wave():
    line = f"vaccinate {RATES} --nu 0.001 --at 0..100:beta=0 --summary"
    assert sir(line).number("peak_infected") == approx(sir(f"{line} --days 2000").number("peak_infected"))


@pytest.mark.parametrize("method", ["gillespie", "binomial"])
@pytest.mark.parametrize("doses", ["--doses 5", "--doses 0 --at 300:doses=5", "--doses 5 --groups g.csv"])
def test_a_random_run_gives_all_its_doses(method, doses):
    Path("g.csv").write_text("group,population\na,600\nb,400\n")
    done = sir(
        f"simulate --beta 0 --gamma 0.1 --population 1000 --infected 5 {doses} --method {method} --seed 1 --summary"
    )
    assert done.number("total_vaccinated") == 995


def test_long_steps_say_how_long_a_stay_becomes():
    line = "capacity --r0 3 --gamma 0.05 --theta 3% --stay 2 --method hazard"
    assert f"{1 / (1 - math.exp(-1 / 2)):.3g} days in place of 2" in sir(line).err
    assert sir(f"{line} --dt 0.2").err == ""


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("vaccinate --r0 0.9 --gamma 0.1 --nu 0.01 --population 1e7 --infected 100", "--until-infected"),
        (f"simulate {RATES} --doses 1000 --until-infected 100 --at 0:beta*=0.2 --at V>10%:beta*=5", "still come"),
        (f"simulate {RATES} --until-infected 100 --at I<10:beta*=5", "still come"),
        ("capacity --r0 0.5 --gamma 0.5 --theta 1 --stay 14 --delay 10 --until-infected 50", "H is still rising"),
        (f"simulate --model seir {RATES} --exposed 10 --days 0", "200 infected"),
        ("simulate --beta 0.00218 --gamma 0.44 --population 763 --infected 1", "--mass-action-beta"),
    ],
)
def test_a_doubt_draws_a_warning(line, word):
    assert word in sir(line).err


@pytest.mark.parametrize(
    "line",
    [
        f"vaccinate {RATES} --nu 0.001 --population 1e7 --infected 100 --summary",
        f"simulate {RATES} --until-infected 1000 --at I>90%:beta*=0.5 --summary",
        f"capacity {RATES} --theta 1% --doses 10 --at 20..50:beta*=0.5",
        f"simulate --model seir {RATES} --exposed 10 --infected 0 --days 0",
        "simulate --beta 0.001,0.3 --gamma 0.1 --population 1000 --infected 1 --summary",
    ],
)
def test_ordinary_use_draws_none(line):
    assert sir(line).err == ""


def test_centuries_of_imports_draw_a_warning():
    line = "simulate --r0 2 --gamma 0.2 --method rk45 --population 10000 --imports 1 --summary"
    assert "keeps coming from outside" in sir(line).err
    assert not sir(f"{line} --days 4000").err
    assert not sir(f"{line} --at 4000:imports=0").err


def test_centuries_of_births_draw_a_warning_where_later_waves_count():
    flags = "--r0 3 --gamma 0.1 --births 1/25550"
    assert "births bring wave after wave" in sir(f"simulate {flags} --summary").err
    assert "births bring wave after wave" in sir(f"capacity {flags} --theta 0.05 --beds 1000").err
    assert not sir(f"capacity {flags} --theta 0.05 --beds 12000").err  # only the first wave is so high
    assert not sir(f"simulate {flags} --summary --days 200").err
    assert not sir("simulate --r0 0.9 --gamma 0.1 --births 1/25550 --recovered 50% --summary").err
    settled = sir(f"simulate {flags} --summary -c final_S")
    assert not settled.err
    assert settled.number("final_S") == pytest.approx(1e6 / 3, rel=0.01)


def test_endemic_runs_of_unequal_length_draw_a_warning():
    line = "vaccinate --r0 2 --gamma 0.2 --nu 0.001 --summary"
    assert "infection never ends" in sir(f"{line} --model sirs --stable-change 1e-7").err
    assert not sir(f"{line} --model sirs --days 5000").err
    assert not sir(f"{line} --stable-change 1e-7").err
