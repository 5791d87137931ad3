"""Models beyond the textbook get the right number, or a warning that says what would settle it."""

import math
import re

import numpy as np
import pytest
from pytest import approx

from oracles import reference
from support.in_process import sir
from support.model_files import BIRTHS, saved
from support.model_texts import INFECTION, RECOVERY, START, flow, variant, ward

RATES = "--beta 0.3 --gamma 0.1"
EXACT = f"{RATES} --method rk45"
FORMATS = pytest.mark.parametrize("version", [1, 2])
RANDOM = pytest.mark.parametrize("method", ["binomial", "gillespie"])
IMPORTS = {"own": {"iota": 0}, "flows": [flow("S", "I", "beta*I/N + iota"), RECOVERY]}
COVERED = {"S": "0.2*susceptible", "V": "0.8*susceptible", "I": "infected"}


def state_at(day, beta=0.3):
    return reference.exact(reference.sir_slopes(beta, 0.1), reference.CITY, day).y[:, -1]


@FORMATS
def test_r0_does_not_cancel_immunity(version):
    model = variant("V", initial=COVERED, format=version)
    assert sir(f"simulate {model} --r0 3 --gamma 0.1 --summary").number("beta") == approx(0.3)
    assert sir(f"simulate {model} {RATES} --summary").number("reproduction_number") == approx(3)
    assert sir(f"simulate {model} {RATES} --days 1 -c rt").column("rt")[0] == approx(3 * 0.2 * 0.9998)


def test_leaky_protection_needs_the_susceptible_declared():
    leaky = {"initial": COVERED, "flows": [INFECTION, flow("V", "I", "0.25*beta*I/N"), RECOVERY]}
    assert "susceptible = " in sir(f"simulate {variant('V', format=1, **leaky)} --r0 3 --gamma 0.1 --summary").err
    done = sir(f"simulate {variant('V', susceptible=['S'], **leaky)} --r0 3 --gamma 0.1 --summary")
    assert (done.number("beta"), done.err) == (approx(0.3), "")


@FORMATS
def test_rt_with_n_as_a_sum(version):
    model = variant(flows=[flow("S", "I", "beta*I/(S + I + R)"), RECOVERY], format=version)
    assert sir(f"simulate {model} {EXACT} --days 45 -c rt").column("rt")[-1] == approx(3 * state_at(45)[0] / 1e6)


def test_r0_with_a_treatment_that_saturates():
    model = variant(flows=[INFECTION, flow("I", "R", "gamma + min(0.05, 1000/I)")])
    assert sir(f"simulate {model} {RATES} --summary").number("reproduction_number") == approx(0.3 / 0.15)


def test_an_absent_r0_is_explained():
    model = variant(flows=[flow("S", "I", "beta*sqrt(I)/N"), RECOVERY])
    done = sir(f"simulate {model} {RATES} --days 5 --summary")
    assert done.row["reproduction_number"] == ""
    assert "no reproduction number" in done.err


@pytest.mark.parametrize("model", ["sir", "sis", "seir", "seirs", "sird", "two-group --set f=0.3"])
def test_r0_comes_back_as_typed(model):
    done = sir(f"simulate --model {model} --r0 2.4,1.1,7 --gamma 0.1,1/14,0.37 --days 1 --summary")
    assert done.column("reproduction_number") == [2.4] * 3 + [1.1] * 3 + [7] * 3


def water(**keys):
    flows = [flow("S", "I", "(beta*I + 0.1*W)/N"), RECOVERY, flow(None, "W", "0.3*I"), flow("W", None, "0.2")]
    return variant("W", infected=["I", "W"], flows=flows, **keys)


def mosquitoes(**keys):
    flows = [flow("S", "I", "beta*Z/N"), RECOVERY, flow("M", "Z", "beta*I/N"), flow("Z", "M", "0.25")]
    return variant("M Z", infected=["I", "Z"], initial={"S": 495, "I": 5, "M": 2000}, flows=flows, **keys)


def counter(**keys):
    return variant("C", flows=[INFECTION, RECOVERY, flow(None, "C", "beta*S*I/N")], **keys)


def test_water_is_not_people():
    done = sir(f"simulate {water(people=['S', 'I', 'R'])} --beta 0.05 --gamma 0.1 --method rk45 --days 3000 --summary")
    assert done.number("reproduction_number") == approx((0.05 + 0.1 * 0.3 / 0.2) / 0.1)
    assert done.number("attack_rate") == approx(1 - reference.final_susceptible(0.2, 0.1) / 1e6)
    assert done.err == ""


def test_vectors_are_not_people():
    done = sir(f"simulate {mosquitoes(people=['S', 'I', 'R'])} --beta 0.15 --gamma 0.1 --days 500 --summary")
    assert done.number("population") == 500
    assert done.number("reproduction_number") == approx(0.15**2 * 4 / (0.1 * 0.25))
    assert done.number("total_infected") == approx(500 - done.number("final_S"))


def test_a_counter_does_not_swell_n():
    done = sir(f"simulate {counter(people=['S', 'I', 'R'])} {EXACT} --summary")
    assert (done.number("peak_infected"), done.err) == (approx(reference.peak_infected(0.3, 0.1)), "")


@FORMATS
@pytest.mark.parametrize("model", [water, mosquitoes, counter])
def test_what_may_not_be_people_draws_a_warning(model, version):
    assert 'people = ["S", "I", "R"]' in sir(f"simulate {model(format=version)} {RATES} --days 9 --summary").err


def test_the_vaccinated_die_like_everyone_else():
    done = sir(f"vaccinate --model {saved(BIRTHS)} --beta 0 --gamma 0.1 --nu 0.05 --days 2000 --every 100")
    assert sum(np.array(done.column(name)) for name in "SIRV") == approx(1)
    assert done.column("V")[-1] == approx(0.05 / (0.05 + 0.025))


@RANDOM
def test_a_random_run_waits_for_imports(method):
    line = f"simulate {variant(**IMPORTS)} --beta 0 --gamma 1 --infected 0 --population 1000 --at 10:iota=0.002"
    done = sir(f"{line} --days 60 --method {method} --runs 200 --seed 1 --summary")
    assert set(done.column("end_time")) == {60}
    # Each of 1000 people is infected with the chance 1 - exp(-0.1), so the mean has a standard error of 0.66.
    assert np.mean(done.column("total_infected")) == approx(1000 * -math.expm1(-0.1), abs=3)


@RANDOM
def test_a_random_row_does_not_depend_on_the_imports_of_its_neighbour(method):
    line = f"simulate {variant(**IMPORTS)} --beta 0.05 --gamma 0.1 --infected 2 --population 500 --days 300"
    line += f" --method {method} --seed 3 --summary"
    alone, both = sir(f"{line} --set iota=0"), sir(f"{line} --set iota=0,0.001")
    assert both.rows[0] == alone.row
    assert alone.number("end_time") < 300 == both.column("end_time")[1]


@pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard", "binomial --seed 1", "gillespie --seed 1"])
def test_a_dip_on_day_0_does_not_end_a_growing_epidemic(method):
    flows = [flow("S", "A", "beta*I/N"), flow("A", "I", "0.2"), flow("A", "R", "0.05"), RECOVERY]
    model = variant(
        "A", infected=["A", "I"], ill=["A", "I"], initial={"S": "susceptible", "A": "infected"}, flows=flows
    )
    line = f"simulate {model} --r0 3 --gamma 0.1 --population 2e4 --infected 50 --until-infected 100 --summary"
    assert sir(f"{line} --method {method}").number("attack_rate") > 0.9


def test_beta_star_looks_past_a_stop_rule_to_a_later_change():
    def peak(beta):
        quiet = reference.daily(beta / 10, 0.1, 100)
        return reference.daily(beta, 0.1, 3000, quiet[-1])[:, 1].max()

    line = "beta-star --gamma 0.1 --theta 0.1 --until-infected 100 --at 0:beta*=0.1 --at 100:beta*=10"
    found = sir(line).number("beta_star")
    assert peak(found) <= 25000 < peak(found + 1e-6)


@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-4, 1e-6])
@pytest.mark.parametrize("beds", [2500, 20000])
def test_beta_star_stays_below_the_truth_at_a_loose_rtol(rtol, beds):
    found = sir(f"beta-star --gamma 0.1 --theta 0.1 --beds {beds} --method rk45 --rtol {rtol}").number("beta_star")
    assert 0.8 * beds < 0.1 * reference.peak_infected(found, 0.1) <= beds


@FORMATS
def test_columns_use_the_rates_in_force(version):
    model = variant(columns={"pressure": "beta*S*I/N"}, format=version)
    s, i, _ = reference.daily(0.3, 0.1, 2).T
    found = sir(f"simulate {model} {RATES} --at 2:beta=0.03 --days 2").column("pressure")
    assert found == approx([0.3, 0.3, 0.03] * s * i / 1e6)


@pytest.mark.parametrize("changes", ["--at 20:mu*=5", "--at 20:mu*=2 --at 30:mu*=2", "--at 20:mu=1.5"])
def test_a_change_stays_inside_its_domain(changes):
    assert "mu" in sir(f"two-group --f 0.05 {changes} --summary", code=2).err


def test_a_change_cannot_resize_the_groups():
    assert re.search(r"\bf\b", sir("two-group --f 0.05 --at 20:f=0.5 --summary", code=2).err)


def test_piped_beds_may_change():
    done = sir("capacity --theta 1", "t,I,beds\n0,10,90\n1,40,90\n2,60,50\n3,45,30\n4,20,30\n")
    assert [done.row[name] for name in ("exceeded", "first_exceeded", "last_exceeded")] == ["true", "2", "3"]


@pytest.mark.parametrize(("peak", "verdict"), [(49, "false"), (51, "true")])
def test_piped_beds_as_a_share_of_the_population(peak, verdict):
    table = f"t,I,population,beds\n0,10,1000,5%\n1,{peak},1000,5%\n2,10,1000,5%\n"
    assert sir("capacity --theta 1", table).row["exceeded"] == verdict


def test_piped_beds_as_a_share_of_no_known_population():
    assert "population" in sir("capacity --theta 1", "t,I,beds\n0,10,5%\n1,5,5%\n", code=2).err


def test_a_piped_trajectory_with_other_compartments_asks_which_needs_beds():
    assert "--of H" in sir("capacity --theta 1", sir(f"simulate {ward(ill=['H'])} {RATES}").out).err


def test_a_default_share_follows_a_new_population():
    row = sir(f"vaccinate {RATES} --nu 0.05 --population 1e6 --summary").out
    assert sir("vaccinate --population 1000 --infected 1% --summary", row).number("until_infected") == approx(0.1)


def test_a_beta_per_contact_is_not_taken_silently_as_per_day():
    row = sir("two-group --f 0.05 --summary").out
    assert "per contact" in sir("simulate --model sir --summary", row).err
    assert "per contact" not in sir("simulate --model sir --beta 0.3 --summary", row).err
    assert sir("simulate --model seir --summary", sir(f"simulate {RATES} --summary").out).err == ""


@pytest.mark.parametrize("method", ["hazard", "binomial --seed 1"])
@pytest.mark.parametrize(("beta", "gamma"), [(0.45, 0.5), (1.5, 0.5), (0.098, 0.1)])
def test_a_long_step_that_inflates_r0_draws_a_warning_with_a_cure(method, beta, gamma):
    line = f"simulate --beta {beta} --gamma {gamma} --population 1e4 --infected 50 --method {method} --summary"
    warning = sir(line).err
    assert f"{beta / -math.expm1(-gamma):.4g}" in warning
    dt = float(re.search(r"--dt (\d*\.?\d+)", warning)[1])
    stepped = beta * dt / -math.expm1(-gamma * dt)
    assert stepped <= 1.1 * beta / gamma
    assert (stepped > 1) == (beta > gamma)
    assert sir(f"{line} --dt {dt}").err == ""


def test_a_stiff_model_is_told_so_and_by_which_rate():
    flows = [flow("S", "E", "beta*I/N"), flow("E", "I", "quick"), RECOVERY]
    model = variant("E", {"quick": 1e7}, infected=["E", "I"], flows=flows)
    complaint = sir(f"simulate {model} {EXACT} --max-steps 20000 --summary", code=3).err
    assert "stiff" in complaint
    assert "quick" in complaint
    assert "never settle" not in complaint


def test_a_change_of_what_sets_the_start_draws_a_warning():
    start = START | {"S": "(1 - cover)*susceptible", "R": "cover*susceptible"}
    model = variant(own={"cover": 0.2}, initial=start, flows=[flow("S", "I", "(1 - cover)*beta*I/N"), RECOVERY])
    assert "moves nobody" in sir(f"simulate {model} {RATES} --at 5:cover=0.5 --summary").err


@pytest.mark.parametrize("model", ["sir", "sis", "sirs", "seir", "seirs", "sird", "two-group"])
@pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard", "binomial", "gillespie"])
def test_ordinary_use_is_quiet(model, method):
    own = "--set f=0.2" if model == "two-group" else f"{RATES} --infected 20"
    scenario = f"--model {model} {own} --population 2000 --method {method}"
    if method in ("binomial", "gillespie"):
        scenario += " --seed 1 --runs 3 --days 400"
    lines = ["simulate --every 50 -c t,I,rt,onsets", "simulate --summary", "capacity --theta 0.1 --beds 150"]
    for line in [*lines, "vaccinate --nu 0.01 --days 400 --summary"]:
        assert sir(f"{line} {scenario}").err == "", line
