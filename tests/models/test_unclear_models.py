"""Other ways in which users write births, relapses, shortages and thresholds."""

import pytest
from pytest import approx

from support.model_files import saved
from support.shell import sh

RATES = "--beta 0.3 --gamma 0.1"


def model(*flows, compartments="S I R", infected="I", extra=""):
    """SIR's start, with flows written as 'S>I:rate', or 'S>I@amount'."""
    entries = []
    for flow in flows:
        ends, key, rate = flow.partition("@" if "@" in flow else ":")
        source, target = ends.split(">")
        fields = {"from": source, "to": target, "amount" if key == "@" else "rate": rate}
        entries.append("{" + ", ".join(f'{name} = "{text}"' for name, text in fields.items() if text) + "}")
    text = f"""format = 2
    compartments = {compartments.split()}
    infected = {infected.split()}
    parameters = {{ beta = {{}}, gamma = {{}} }}
    initial = {{ S = "susceptible", I = "infected" }}
    flows = [{", ".join(entries)}]
    {extra}"""
    return f"--model {saved(text)}"


SIR = ("S>I:beta*I/N", "I>R:gamma")
DEATHS = ("S>:0.001", "I>:0.001", "R>:0.001")


@pytest.mark.parametrize(
    "demography",
    [
        (">S:0.001*N", "S>@0.001*S", "I>@0.001*I", "R>@0.001*R"),
        (">S:0.001*S", ">S:0.001*I", ">S:0.001*R", *DEATHS),
        (">S:0.001*(S + R) + 0.001*I", *DEATHS),
        ("I>S:0.001", "R>S:0.001"),
    ],
)
def test_the_vaccinated_share_in_births_and_deaths_however_they_are_written(demography):
    # Without infection, S settles at mu / (mu + nu) and V holds the rest.
    flags = "--beta 0 --gamma 0.1 --nu 0.009 --days 30000 --every 30000"
    last = sh(f"sir vaccinate {model(*SIR, *demography)} {flags}").rows[-1]
    assert (float(last["S"]), float(last["V"])) == approx((0.1, 0.9), rel=1e-6)


def test_rt_uses_the_rate_of_treatment_that_the_cases_get_now():
    line = f"sir simulate {model(*SIR, 'I>R:min(0.1, 50/I)')} {RATES} --infected 5000 --days 0 -c rt"
    assert sh(line).number("rt") == approx(0.3 * 0.995 / (0.1 + 50 / 5000))


def test_rt_uses_a_saturated_force_of_infection():
    line = f"sir simulate {model('S>I:beta*I/N/(1 + I/1000)', 'I>R:gamma')} {RATES} --infected 5000 --days 0 -c rt"
    assert sh(line).number("rt") == approx(0.3 * 0.995 / 6 / 0.1)


@pytest.mark.parametrize(
    ("flows", "options", "said"),
    [
        (("S>E:beta*I/N", "E>I:0.2", "I>R:gamma"), {"compartments": "S E I R"}, "those who leave E"),
        ((*SIR, "R>I:0.01"), {}, "those who leave R"),
        (("S>I:beta*(1 - (S + R)/N)", "I>R:gamma"), {}, "names no infected"),
        ((*SIR, "I>R@5"), {}, "no finite rate per case"),
        (("S>I:beta*(1 - 0.9*(t < 100))*I/N", "I>R:gamma"), {}, "later wave"),
    ],
)
def test_a_doubtful_number_comes_with_a_warning(flows, options, said):
    line = f"sir simulate {model(*flows, **options)} {RATES} --days 300 --until-infected 10 --summary"
    assert said in sh(line).err


def test_a_random_run_waits_for_cases_that_are_not_listed_as_infected():
    latent = model("S>E:beta*I/N", "E>I:0.2", "I>R:gamma", compartments="S E I R")
    line = (
        f"sir simulate {latent} {RATES} --population 300 --infected 1 --method gillespie --runs 50 --seed 1 --summary"
    )
    assert set(sh(line).column("final_E")) == {0}


def test_water_in_too_large_a_unit_is_no_matter_for_chance():
    flows = ("S>I:beta*W", "I>R:gamma", ">W:0.1*I/N", "W>:0.1")
    water = model(*flows, compartments="S I R W", infected="I W", extra='people = ["S", "I", "R"]')
    assert "smaller units" in sh(f"sir simulate {water} {RATES} --method gillespie --population 1e4 --summary").err


def test_a_long_step_is_judged_after_each_change_too():
    done = sh(f"sir simulate {RATES} --at 10:beta=0.45 --at 10:gamma=0.5 --method hazard --summary")
    assert "from day 10" in done.err


def test_a_second_susceptible_compartment_is_started_from_the_first():
    leaky = model(*SIR, "V>I:0.3*beta*I/N", compartments="S I R V")
    assert sh(f"sir simulate {leaky} {RATES} --initial V=600000 --days 0").number("S") == 399_800


def test_a_rate_that_switches_without_rest_is_named():
    switching = model("S>I:beta*(1 - 0.9*(I > 10000))*I/N", "I>R:gamma")
    done = sh(f"sir simulate {switching} {RATES} --method rk45 --days 100 --max-steps 1e5 --summary", code=3)
    assert "(I > 10000)" in done.err
    assert "--method rk4" in done.err


def test_a_column_of_words_called_exposed_passes_through():
    assert sh("sir simulate --model seir --summary", "beta,gamma,exposed\n0.3,0.1,yes\n").row["exposed"] == "yes"


def test_more_vectors_under_the_same_beta_raise_the_reproduction_number():
    flows = ("S>I:beta*Iv/N", "I>R:gamma", "Sv>Iv:beta*I/N", "Iv>Sv:0.1")
    hosts = model(*flows, compartments="S I R Sv Iv", infected="I Iv", extra='people = ["S", "I", "R"]')
    line = (
        f"sir simulate {hosts} --r0 3 --gamma 0.1 --initial Sv=1e6 --summary | sir simulate --initial Sv=2e6 --summary"
    )
    assert sh(line).number("reproduction_number") == approx(6)
