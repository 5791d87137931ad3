"""The keys of format 2, and the flags that go with them."""

import math

import numpy as np
import pytest
from pytest import approx

import sir_cli

from oracles import reference
from support.in_process import sir
from support.model_texts import INFECTION, RECOVERY, flow, variant, ward

RATES = "--beta 0.3 --gamma 0.1"
EXACT = f"{RATES} --method rk45"
DECAY = "--beta 0 --gamma 0.1 --population 5000 --infected 1000 --method rk45"
# In the ward under DECAY, H = 400·(exp(-t/10) - exp(-t/8)).
WARD_PEAK_TIME = 40 * math.log(1.25)
WARD_PEAK = 400 * (0.8**4 - 0.8**5)


def seir_on_day_30(start):
    return reference.exact(reference.seir_slopes(0.3, 0.1, 0.2), start, 30).y[:, -1]


def last_state(done, names):
    return [done.column(name)[-1] for name in names]


def test_the_ill_may_be_any_compartments():
    done = sir(f"simulate {ward(ill=['H'])} {DECAY} --summary")
    assert (done.number("peak_time"), done.number("peak_infected")) == approx((WARD_PEAK_TIME, WARD_PEAK))
    assert sir(f"capacity {ward(ill=['H'])} {DECAY} --theta 0.5").number("peak_hospitalized") == approx(WARD_PEAK / 2)


def test_each_susceptible_group_stays_in_its_own_compartment_for_r0():
    flows = [INFECTION, flow("T", "I", "0.5*beta*I/N"), RECOVERY]
    model = variant("T", susceptible=["S", "T"], initial={"S": 600, "T": 200, "R": 190, "I": 10}, flows=flows)
    assert sir(f"simulate {model} {RATES} --summary").number("reproduction_number") == approx(3 * (0.75 + 0.25 / 2))


def test_outputs_serve_rates_columns_and_each_other_in_any_order():
    model = variant(outputs={"force": "beta*share", "share": "I/N"}, flows=[flow("S", "I", "force"), RECOVERY])
    done = sir(f"simulate {model} {RATES} --days 40 -c t,force")
    assert done.column("force") == approx(0.3 * reference.daily(0.3, 0.1, 40)[:, 1] / 1e6)
    assert sir(f"simulate {model} {RATES} --days 1").header == ["t", "S", "I", "R"]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("floor(t/2 - 1)", [-1, -1, 0, 0, 1]),
        ("mod(t - 1, 3)", [2, 0, 1, 2, 0]),
        ("abs(t - 2)", [2, 1, 0, 1, 2]),
        ("t > 2", [0, 0, 0, 1, 1]),
        ("t >= 2", [0, 0, 1, 1, 1]),
        ("t + 1 < 2*t", [0, 0, 1, 1, 1]),
        ("5*(t <= 1)", [5, 5, 0, 0, 0]),
    ],
)
def test_new_functions_and_comparisons(text, values):
    assert sir(f"simulate {variant(outputs={'x': text})} {RATES} --days 4 -c x").column("x") == values


def test_a_named_flow_its_total_and_a_summary_of_it():
    own = {"cost": "price*total_cured", "each": "cost/population", "left": "I"}
    model = variant(own={"price": 3}, flows=[INFECTION, RECOVERY | {"name": "cured"}], summary=own)
    totals = 1000 * -np.expm1(-0.1 * np.array([0, 4, 8, 10]))
    done = sir(f"simulate {model} {DECAY} --days 10 --every 4 -c cured,total_cured")
    assert done.column("total_cured") == approx(totals)
    assert done.column("cured") == approx(np.diff(totals, prepend=0))
    row, cured = sir(f"simulate {model} {DECAY} --days 10 --summary"), totals[-1]
    assert last_state(row, ["total_cured", *own]) == approx([cured, 3 * cured, 3 * cured / 5000, 1000 - cured])


def test_the_built_in_flows_are_offered_but_not_shown():
    done = sir(f"simulate --model sird {DECAY} --set delta=0.025 --days 8 --every 8 -c onsets,recoveries,deaths")
    gone = 1000 * -math.expm1(-1)
    assert last_state(done, done.header) == approx([0, 0.8 * gone, 0.2 * gone])
    done = sir(f"simulate --model seir {DECAY} --exposed 300 --days 5 --every 5 -c onsets")
    assert done.column("onsets") == approx([0, 300 * -math.expm1(-1)])
    assert "total_deaths" not in sir(f"simulate --model sird {RATES} --summary").header


@pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard"])
def test_an_amount_flows_until_its_source_is_empty(method):
    model = variant("V", flows=[INFECTION, RECOVERY, flow("S", "V", amount=300)])
    done = sir(f"simulate {model} --beta 0 --gamma 0.1 --population 1010 --infected 10 --days 6 --method {method}")
    assert done.column("V") == approx([0, 300, 600, 900, 1000, 1000, 1000])
    assert min(done.column("S")) >= 0


@pytest.mark.parametrize("method", ["binomial", "gillespie"])
def test_an_amount_in_a_random_run(method):
    model = variant("V", flows=[INFECTION, RECOVERY, flow("S", "V", amount=30)])
    line = f"simulate {model} --beta 0 --gamma 0 --population 210 --infected 10 --method {method} --runs 200 --seed 1"
    assert np.mean(sir(f"{line} --days 3 --summary").column("final_V")) == approx(90, abs=3)
    assert set(sir(f"{line} --days 20 --summary").column("final_V")) == {200}


@pytest.mark.parametrize("method", ["rk45", "euler --dt 0.001", "rk4 --dt 0.001", "hazard --dt 0.001"])
def test_an_empty_source_passes_on_its_inflow_and_fills_again(method):
    flows = [RECOVERY, flow(None, "S", "2*t"), flow("S", "V", amount=20)]
    model = variant("V", initial={"S": 64}, flows=flows)
    done, t = sir(f"simulate {model} {RATES} --days 15 --every 1 --method {method}"), np.arange(16)
    waiting = np.select([t < 4, t < 10], [64 - 20 * t + t**2, 0], (t - 10) ** 2)
    tolerance = 1e-6 if method == "rk45" else 0.05
    assert done.column("S") == approx(waiting, abs=tolerance)
    assert done.column("V") == approx(64 + t**2 - waiting, abs=tolerance)


@pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard"])
def test_amounts_share_a_source_and_feed_each_other(method):
    flows = [RECOVERY, flow("S", "A", amount=30), flow("S", "B", amount=10), flow("A", "C", amount=50)]
    done = sir(f"simulate {variant('A B C', initial={'S': 100}, flows=flows)} {RATES} --days 6 --method {method}")
    assert last_state(done, "SABC") == approx([0, 0, 25, 75], abs=1e-6)


def test_a_model_may_start_empty():
    model = variant(initial=None, flows=[flow(None, "I", "40"), RECOVERY])
    assert sir(f"simulate {model} {EXACT} --days 10").column("I") == approx(400 * -np.expm1(-0.1 * np.arange(11)))


@pytest.mark.parametrize(
    ("flags", "table"),
    [
        (f"{RATES} --population 1e4 --infected 0 --exposed 1000", None),
        (f"{RATES} --population 1e4 --infected 0 --exposed 10%", None),
        (f"{RATES} --population 1e4 --initial I=0 --initial E=1000", None),
        (f"{RATES} --initial S=9000 --initial E=1000 --infected 0", None),
        (f"{RATES} --susceptible 9000 --exposed 1000 --infected 0", None),
        ("", "beta,gamma,S0,E0,I0\n0.3,0.1,9000,1000,0\n"),
        ("", "beta,gamma,N,exposed,infected\n0.3,0.1,10000,1000,0\n"),
    ],
)
def test_ways_to_start_the_exposed(flags, table):
    done = sir(f"simulate --model seir --method rk45 --days 30 {flags}", table)
    assert (last_state(done, "SEIR"), done.err) == (approx(seir_on_day_30([9000, 1000, 0, 0])), "")


def test_a_start_sweeps_and_pipes_on():
    rows = sir(f"simulate --model seir {EXACT} --population 1e4 --infected 5 --initial E=10,400 --days 1 --summary")
    expected = [seir_on_day_30([9995 - e, e, 5, 0])[2] for e in (10, 400)]
    assert sir("simulate --days 30 --summary", rows.out).column("final_I") == approx(expected)


def test_the_exposed_are_first_cases():
    assert sir(f"simulate --model seir {DECAY} --exposed 30 --summary").number("total_infected") == 1030


def test_starting_what_is_not_people_takes_nobody():
    done = sir(f"simulate {variant('W', people=['S', 'I', 'R'])} {DECAY} --initial W=700 --days 1")
    assert [done.column(name)[0] for name in "SIRW"] == [4000, 1000, 0, 700]


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("simulate --exposed 5", "exposed"),
        ("simulate --initial Q=5", "Q"),
        ("simulate --initial R", "initial"),
        ("simulate --model seir --initial E=-1", "-1"),
        ("simulate --model seir --population 1000 --exposed 900", "population"),
        ("simulate -c t,delta_t", "delta_t"),
        ("capacity --of Q", "Q"),
        ("beta-star --of Q", "Q"),
    ],
)
def test_flags_that_make_no_sense_are_refused(line, word):
    assert word in sir(f"{line} {RATES}", code=2).err


@pytest.mark.parametrize("method", ["euler", "rk45", "gillespie --seed 1"])
def test_a_parameter_in_force_beside_the_scenarios_own(method):
    changes = "--at 1:beta=0.05 --at 3:beta*=2 --at 1.5:sigma=1"
    done = sir(f"simulate --model seir {RATES} {changes} --method {method} --days 4 --every 1 -c beta,beta_t,sigma_t")
    assert done.column("beta") == [0.3] * 5
    assert done.column("beta_t") == [0.3, 0.05, 0.05, 0.1, 0.1]
    assert done.column("sigma_t") == [0.2, 0.2, 1, 1, 1]


@pytest.mark.parametrize(("flags", "share"), [("--of H", 1), ("--of icu", 0.25), ("--of H --theta 0.5", 0.5)])
@pytest.mark.parametrize(("margin", "verdict"), [(1.0001, "false"), (0.9999, "true")])
def test_capacity_of_a_compartment_or_an_output(flags, share, margin, verdict):
    scenario = f"{ward(outputs={'icu': 'H/4'})} {DECAY}"
    line = f"capacity {flags} --beds {margin * share * WARD_PEAK}"
    done = sir(f"{line} {scenario}")
    assert (done.number("peak_hospitalized"), done.number("peak_time")) == approx((share * WARD_PEAK, WARD_PEAK_TIME))
    assert done.row["exceeded"] == verdict
    assert sir("capacity", done.out).row == done.row
    piped = sir(line, sir(f"simulate {scenario} --days 30 --every 0.1 -c t,I,H,icu").out)
    assert (piped.row["exceeded"], piped.err) == (verdict, "")


def test_beta_star_of_a_compartment():
    found = sir("beta-star --gamma 0.1 --of R --beds 5e5 --method rk45 --days 5000").number("beta_star")
    assert reference.final_susceptible(found, 0.1) == approx(5e5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        *(
            ({"format": 1, key: value}, [key, "format = 2"])
            for key, value in {"people": ["I"], "susceptible": ["S"], "outputs": {"x": "I"}, "summary": {}}.items()
        ),
        ({"format": 1, "flows": [INFECTION | {"name": "x"}]}, ["name", "format = 2"]),
        ({"format": 1, "flows": [flow("S", "I", amount=1)]}, ["amount", "format = 2"]),
        ({"format": 1, "ill": ["R"]}, ["ill", "format = 2"]),
        ({"format": 4}, ["format 4"]),
        ({"people": ["S", "I", "Q"]}, ["people", "Q"]),
        ({"people": ["S", "R"]}, ["people", "infected"]),
        ({"people": "S"}, ["people", "list"]),
        ({"people": ["I", "I"]}, ["people", "twice"]),
        ({"susceptible": ["I"]}, ["susceptible", "I"]),
        ({"susceptible": []}, ["susceptible", "list"]),
        ({"ill": ["Q"]}, ["ill", "Q"]),
        ({"outputs": {"a": "b", "b": "a"}}, ["outputs", "themselves"]),
        ({"outputs": {"a": "Q"}}, ["outputs", "Q"]),
        ({"outputs": {"R": "I"}}, ["R", "Rename"]),
        ({"outputs": {"N": "I"}}, ["N", "meaning"]),
        ({"outputs": {"a b": "I"}}, ["a b", "name"]),
        ({"outputs": ["I"]}, ["outputs", "table"]),
        ({"outputs": {"a": "mod(I)"}}, ["outputs", "mod"]),
        ({"summary": {"a": "total_nothing"}}, ["summary", "total_nothing"]),
        ({"summary": {"attack_rate": "I"}}, ["attack_rate", "meaning"]),
        ({"flows": [INFECTION | {"amount": 1}]}, ["flow 1", "amount"]),
        ({"flows": [flow("S", "I")]}, ["flow 1", "rate"]),
        ({"flows": [INFECTION | {"name": "R"}]}, ["flow 1", "Rename"]),
        ({"flows": [INFECTION | {"name": "infected"}]}, ["infected", "meaning"]),
        ({"flows": [INFECTION | {"name": "x"}], "outputs": {"total_x": "I"}}, ["total_x", "Rename"]),
        ({"flows": [INFECTION | {"name": "x", "in_summary": "no"}]}, ["in_summary", "true or false"]),
    ],
)
def test_a_faulty_file_is_refused_with_the_place_and_the_reason(keys, words):
    complaint = sir(f"simulate {variant(**keys)} {RATES}", code=2).err
    assert all(word in complaint for word in ["m.toml", *words]), complaint


@pytest.mark.parametrize("start", [{"initial": {"E": 10}}, {"exposed": 10}, {"exposed": "1%"}])
def test_python_starts_the_exposed(start):
    run = sir_cli.simulate(
        model="seir", beta=0.3, gamma=0.1, population=1000, infected=0, method="rk45", days=30, **start
    )
    assert run.array[-1, 1:] == approx(seir_on_day_30([990, 10, 0, 0]))


def test_python_sweeps_a_start_and_refuses_an_unknown_one():
    rates = {"model": "seir", "beta": 0, "gamma": 0.1, "summary": True}
    assert sir_cli.simulate(initial={"E": [1, 2]}, **rates).total_infected.tolist() == [201, 202]
    with pytest.raises(sir_cli.InputError, match="Q"):
        sir_cli.simulate(initial={"Q": 1}, **rates)


def test_python_steps_from_the_exposed():
    city = sir_cli.Simulation(model="seir", beta=0.3, gamma=0.1, population=1000, infected=0, exposed=10, method="rk45")
    city.step(30)
    assert list(city.state.values()) == approx(seir_on_day_30([990, 10, 0, 0]))


def test_python_holds_a_compartment_against_the_beds():
    ward()
    found = sir_cli.capacity(model="m.toml", beta=0, gamma=0.1, infected=1000, method="rk45", of="H", beds=30)
    assert (found.peak_hospitalized, found.exceeded, found.theta) == (approx(WARD_PEAK), True, 1)
    limit = sir_cli.beta_star(gamma=0.1, of="I", beds=25000, method="rk45").beta_star
    assert reference.peak_infected(limit, 0.1) == approx(25000)
