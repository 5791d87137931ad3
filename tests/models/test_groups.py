"""Models in groups, against the same model without them, closed forms, and the solver in group_solver.py."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import sir_cli

from oracles.group_solver import INFECTIONS, E, Epidemic, H, R, S, Solution, V, ill, moving, setting
from oracles.model_generator import generate
from support.group_texts import (
    BASE,
    CONTACTS,
    GROUPED,
    HOME,
    NAMES,
    OLD,
    SCHOOL,
    SETTINGS,
    SIZES,
    YOUNG,
    save_groups,
    save_matrix,
    save_three_ages,
)
from support.in_process import sir
from support.model_texts import INFECTION, RECOVERY, START, flow, variant, ward

EXACT = "--method rk45 --rtol 1e-10 --days 120"
RATES = "--beta 0.05 --gamma 0.2 --infected 20"


@pytest.fixture(autouse=True)
def _three_ages(_in_an_empty_folder):
    save_three_ages()


def is_close(cell, other, tolerance):
    try:
        return math.isclose(float(cell), float(other), rel_tol=tolerance, abs_tol=tolerance)
    except ValueError:
        return cell == other


def assert_same(found, expected, ignoring=("model",), rel=1e-6):
    """In every column of `expected`."""
    assert len(found) == len(expected) > 0
    for row, wanted in zip(found, expected, strict=True):
        names = wanted.keys() - set(ignoring)
        assert not {n: (row.get(n), wanted[n]) for n in names if not is_close(row.get(n, "absent"), wanted[n], rel)}


def table(done, name):
    """A row per run and time, and a column per group."""
    rows = done.rows
    return np.transpose([[float(row[name]) for row in rows if row["group"] == group] for group in NAMES])


# Groups that are all alike

METHODS = ("euler --dt 0.5", "rk4 --dt 0.5", "hazard --dt 0.5", "rk45 --rtol 1e-10")
COMMANDS = (
    "simulate --every 10",
    "simulate --summary",
    "capacity --theta 0.5 --beds 60",
    "beta-star --theta 0.5 --beds 100 --tolerance 0.001",
    "vaccinate --nu 0.01 --policy 2 --summary",
)


def assert_groups_change_nothing(line, with_matrix=True):
    """Everyone has one contact a day, mostly in their own group."""
    save_matrix(0.7 * np.eye(3) + 0.3 * SIZES / SIZES.sum())
    plain, grouped = sir(line), sir(f"{line} {GROUPED if with_matrix else '--groups g.csv'}")
    assert_same(grouped.rows, plain.rows, ("model", "steps"))
    assert bool(grouped.err) == bool(plain.err), grouped.err


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["sir", "sis", "sirs", "seir", "seirs", "sird"])
def test_like_groups_in_a_built_in_model(name, method):
    flags = f"--model {name} --r0 3 --gamma 0.15 --population 2000 --infected 20 --days 60 --method {method}"
    for command in ["simulate --every 10 -c t,S,I,rt,incidence,onsets", *COMMANDS[1:3]]:
        assert_groups_change_nothing(f"{command} {flags}")


@pytest.mark.parametrize("seed", range(20))
def test_like_groups_in_a_generated_model(seed):
    model = generate(seed)
    model.save()
    flags = f"{model.flags} --days 60 --method {METHODS[seed % len(METHODS)]}"
    columns = ",".join(["t", "rt", "incidence", *model.compartments, *model.named_flows, *model.outputs])
    assert_groups_change_nothing(f"simulate --every 10 -c {columns} {flags}", with_matrix=seed % 3 > 0)
    assert_groups_change_nothing(f"{COMMANDS[seed % len(COMMANDS)]} {flags}")


def test_like_groups_with_mass_action():
    model = variant(flows=[flow("S", "I", "beta*I"), RECOVERY])
    assert_groups_change_nothing(f"simulate {model} --beta 0.0002 --gamma 0.2 --population 2000 {EXACT} --summary")


@pytest.mark.parametrize(
    "rate", ["beta*(1 - 0.6*(I > 200))*I/N", "beta*exp(-20*I/N)*I/N", "beta*I/N/(1 + I/50)", "beta*I/(N + 9*I)"]
)
def test_people_react_to_the_cases_and_not_to_their_contacts(rate):
    save_matrix(np.tile(10 * SIZES / SIZES.sum(), (3, 1)))
    line = f"simulate {variant(flows=[flow('S', 'I', rate), RECOVERY])} --r0 3 --gamma 0.1 --population 2000"
    line += " --infected 20 --days 80 --every 10 -c t,S,I,rt"
    assert_same(sir(f"{line} {GROUPED}").rows, sir(line).rows)


def test_a_threshold_switches_unlike_groups_at_once():
    model = variant(flows=[flow("S", "I", "beta*(1 - 0.9*(R > 300))*I/N"), flow("I", "R", "gamma*(1 + (R > 300))")])
    line = f"simulate {GROUPED} {RATES} --days 60 --every 10 -c t,S,I"
    assert_same(sir(f"{line} {model}").rows, sir(f"{line} --at 'R>300:beta*=0.1;R>300:gamma*=2'").rows)


SEVERE, BEDS, STAYS = np.array([0.01, 0.1, 0.6]), np.array([20.0, 50, 90]), np.array([20.0, 30, 50])
DEATHS = [  # a flow out of H, the groups' own numbers, and the deaths a day in each group
    ({"amount": "0.1*over"}, {}, lambda i, h: 0.1 * max(0, h.sum() - 150) * h / max(h.sum(), 1e-300)),
    ({"amount": "0.01*H + min(H, cap)/20"}, {}, lambda i, h: h * (0.01 + 150 / max(h.sum(), 150) / 20)),
    ({"amount": "H*0.02*H/(cap + H)"}, {}, lambda i, h: 0.02 * h * h.sum() / (150 + h.sum())),
    ({"rate": "0.02*H/cap"}, {}, lambda i, h: 0.02 * h * h.sum() / 150),
    ({"rate": "0.05*(severe*I > 80)"}, {}, lambda i, h: 0.05 * h * (SEVERE @ i > 80)),
    ({"rate": "load/5000"}, {}, lambda i, h: h * (SEVERE @ i) / 5000),
    ({"rate": "severe*H/5000"}, {}, lambda i, h: h * SEVERE * h.sum() / 5000),
    ({"amount": "0.1*max(0, H - cap)"}, {"cap": BEDS}, lambda i, h: 0.1 * np.maximum(0, h - BEDS)),
    *(
        ({"rate": f"0.05*({full})"}, {"cap": BEDS}, lambda i, h: 0.05 * h * (h > 0.8 * BEDS))
        for full in ("H > 0.8*cap", "H/cap > 0.8", "1.25*H - cap > 0")
    ),
    ({"rate": "0.1*max(0, 1 - cap/max(H, 1))"}, {"cap": BEDS}, lambda i, h: 0.1 * np.maximum(0, h - BEDS)),
    ({"rate": "0.02*H/cap"}, {"cap": BEDS}, lambda i, h: 0.02 * h * h / BEDS),
    (
        {"amount": "min(5, H/stay)"},
        {"stay": STAYS},
        lambda i, h: h / STAYS * 5 / max(5, (h / STAYS).sum()),
    ),
]


@pytest.mark.parametrize(("dying", "own", "deaths"), DEATHS)
def test_beds_are_shared_unless_each_group_has_its_own(dying, own, deaths):
    s, i, h, dead = SIZES * 0.998, SIZES * 0.002, np.zeros(3), np.zeros(3)
    for _ in range(120):  # Euler's steps, since a threshold that flickers would stall a solver
        new, died = 0.05 * s * (CONTACTS @ (i / SIZES)), deaths(i, h)
        s, i, h, dead = s - new, 0.8 * i + new, 0.9 * h + 0.2 * SEVERE * i - died, dead + died
    save_groups(severe=SEVERE, **own)
    flows = [INFECTION, flow("I", "R", "(1 - severe)*gamma"), flow("I", "H", "severe*gamma"), flow("H", "R", "0.1")]
    outputs = {"over": "max(0, H - cap)", "load": "severe*I"}
    model = variant(
        "H D", {"severe": 0, "cap": 150, "stay": 9}, flows=[*flows, flow("H", "D", **dying)], outputs=outputs
    )
    found = sir(f"simulate {model} {GROUPED} {RATES} --days 120 --summary --by-group")
    assert dead.sum() > 10
    assert found.column("final_D") == approx(dead, rel=1e-5)


@pytest.mark.parametrize("treatment", [{"amount": "0.1*min(I, cap)"}, {"rate": "0.1*cap/max(I, cap)"}])
def test_reproduction_numbers_count_a_treatment_that_groups_share(treatment):
    gamma = np.array([0.3, 0.2, 0.1])
    save_groups(gamma=gamma)
    model = variant(own={"cap": 100}, flows=[INFECTION, RECOVERY, flow("I", "R", **treatment)])
    line = f"simulate {model} {GROUPED} --beta 0.1 --infected 20 --days 20 --every 10"

    def radius(susceptible, treated):
        return max(abs(np.linalg.eigvals(0.1 * susceptible[:, None] * CONTACTS / SIZES / (gamma + treated))))

    assert sir(f"{line} --summary").number("reproduction_number") == approx(radius(SIZES, 0.1))
    states = sir(f"{line} --by-group")
    treated = 0.1 * np.minimum(1, 100 / table(states, "I").sum(axis=1))
    assert min(treated) < 0.05
    assert sir(f"{line} -c rt").column("rt") == approx(list(map(radius, table(states, "S"), treated)))


@pytest.mark.parametrize(
    "flows",
    [
        [flow(None, "S", "0.02*N*(1 - N/K)")],
        [flow(None, "S", "0.02*N*(K - N)/K")],
        [flow(None, "S", "0.02*N"), flow("S", None, "0.02*N/K")],
    ],
)
def test_each_group_grows_to_its_own_limit(flows):
    limits = np.array([9000, 4000, 2500])
    save_groups(K=limits)
    model = variant(own={"K": {}}, flows=[INFECTION, RECOVERY, *flows])
    done = sir(f"simulate {model} {GROUPED} --beta 0 --gamma 0.2 --infected 0 {EXACT} --summary --by-group")
    assert done.column("final_S") == approx(limits / (1 + (limits / SIZES - 1) * math.exp(-0.02 * 120)))


@pytest.mark.parametrize("care", ["exp(-3*R/N)", "1/(1 + R/N)", "(1 - R/N)", "exp(-R/5000)"])
def test_people_react_to_everyones_recovered_however_that_is_spelt(care):
    save_groups(infected=[10, 10, 10], recovered=[1500, 0, 500])
    model = variant(flows=[flow("S", "I", f"beta*{care}*I/N"), RECOVERY])
    factor = {"exp(-3*R/N)": math.exp(-0.6), "1/(1 + R/N)": 1 / 1.2, "(1 - R/N)": 0.8}.get(care, math.exp(-0.4))
    done = sir(f"simulate {model} {GROUPED} --beta 0.05 --gamma 0.2 --days 1 --by-group -c group,incidence")
    assert table(done, "incidence")[1] == approx(0.05 * factor * (SIZES - [1510, 10, 510]) * (CONTACTS @ (10 / SIZES)))


def test_each_group_sheds_into_the_water_at_its_own_rate():
    shedding, susceptibility, cases = np.array([2, 0.5, 0.1]), np.array([1, 0.2, 0.5]), np.array([300, 100, 10])
    save_groups(infected=cases, shedding=shedding, susceptibility=susceptibility)
    flows = [flow("S", "I", "beta*W/N"), RECOVERY, flow(None, "W", "shedding*I"), flow("W", None, "0.5")]
    model = variant("W", {"shedding": {}}, flows=flows, infected=["I", "W"], people=["S", "I", "R"])
    done = sir(f"simulate {model} {GROUPED} --beta 0.1 --gamma 0.2 --days 1 -c W,rt")
    assert done.column("W")[1] == approx(shedding @ cases)
    assert done.column("rt")[0] == approx(0.1 * (susceptibility * (SIZES - cases)) @ shedding / SIZES.sum() / 0.2 / 0.5)


def test_a_limit_that_is_never_reached_changes_nothing():
    save_groups(gamma=[0.3, 0.2, 0.1])
    line = f"simulate {GROUPED} --beta 0.1 --infected 20 --days 40 --every 10 -c 't,I[old],rt'"
    limited = variant(flows=[INFECTION, flow("I", "R", amount="min(1e6, gamma*I)")])
    assert_same(sir(f"{line} {limited}").rows, sir(line).rows)
    summary = line.partition(" --every")[0] + " --summary -c reproduction_number"
    assert_same(sir(f"{summary} {limited}").rows, sir(summary).rows)


def test_the_tables_theta_on_people_who_are_in_bed_already_draws_a_warning():
    save_groups(theta=[0.01, 0.02, 0.1])
    line = f"capacity {ward()} {GROUPED} {RATES}"
    assert "--theta 1" in sir(f"{line} --of H").err
    assert sir(f"{line} --of H --theta 1").err == sir(f"{line} --of 'I[old]'").err == ""


def test_a_row_with_one_groups_theta_pipes_into_simulate():
    save_groups(theta=[0.01, 0.02, 0.1])
    row = sir(f"capacity {GROUPED} {RATES} --set 'theta[old]=0.2'")
    assert sir("simulate --summary", row.out).number("peak_time") > 0


@pytest.mark.parametrize("method", ["euler", "rk4", "hazard", "rk45"])
def test_no_supply_is_left_over_while_anyone_waits(method):
    flows = [INFECTION, flow("I", "W", "gamma"), flow("W", "R", amount="slots", name="treated")]
    line = f"simulate {variant('W', {'slots': {}}, flows=flows)} {GROUPED} {RATES} --method {method} --days 150"
    most = max(sir(f"{line} --set slots=1e9 -c treated").column("treated"))
    assert max(sir(f"{line} --set slots={1.03 * most}").column("W")) == approx(0, abs=1e-3)
    short = sir(f"{line} --set slots={0.7 * most} -c W,treated")
    waiting, treated = np.array(short.column("W")), np.array(short.column("treated"))
    is_queueing = np.minimum(waiting[1:], waiting[:-1]) > 1
    assert is_queueing.sum() > 5
    assert treated[1:][is_queueing] == approx(0.7 * most)


def test_an_output_weighs_each_group_and_then_goes_on_with_the_sum():
    weights = np.array([0.1, 0.5, 2])
    save_groups(k=weights)
    outputs = {"over": "max(0, k*I - 100)", "square": "k*I*I/N"}
    line = f"simulate {variant(own={'k': {'default': 1}}, outputs=outputs)} {GROUPED} {RATES} --days 60"
    ill, whole = table(sir(f"{line} --by-group"), "I"), sir(f"{line} -c over,square")
    assert whole.column("over") == approx(np.maximum(0, ill @ weights - 100))
    assert whole.column("square") == approx(ill @ weights * ill.sum(axis=1) / SIZES.sum())
    assert sir(f"capacity{line.removeprefix('simulate')} --of over").number("peak_hospitalized") == approx(
        max(ill @ weights) - 100
    )


@pytest.mark.parametrize("method", METHODS[::3])
@pytest.mark.parametrize(
    "asked",
    [
        "capacity --theta 0.1 --stay 8 --delay 3 --beds 20",
        "simulate --summary --stages I=3",
        "simulate --summary --imports 2",
        "vaccinate --doses 40 --efficacy 0.7 --summary",
        "vaccinate --doses 90 --efficacy 0.7 --imports 1 --stay 5 --theta 0.1 --stages I=2 --every 10",
        "simulate --summary --at 10..30:beta*=0.5",
        "simulate --summary --at 10:r0=1.2",
        "simulate --summary --at I>5%..I<2%:beta*=0.2",
        "simulate --every 10 --at '5:S->R=30%;12:S->I=50;20:S->R=200'",
        "simulate --summary --model seir --exposed 30",
        "converge --dt 1",
    ],
)
def test_like_groups_with_add_ons_and_changes(asked, method):
    command, rest = asked.split(" ", 1)
    method = method.split()[0] if command == "converge" else method
    flags = f"--beta 0.5 --gamma 0.15 --population 2000 --infected 20 --recovered 100 --days 60 --method {method}"
    assert_groups_change_nothing(f"{command} {flags} {rest}")


# Closed forms, and other ways to ask


def test_the_order_of_groups_and_labels_changes_nothing():
    own = {"susceptibility": np.array([0.5, 1, 1.2]), "gamma": np.array([0.3, 0.2, 0.1])}
    line = f"simulate {GROUPED} --r0 3 --infected 20 {EXACT} --summary --by-group --at 20:beta[old]*=0.5"
    save_groups(**own)
    before = sir(line).rows
    order = [2, 0, 1]
    save_groups([NAMES[k] for k in order], SIZES[order], **{name: values[order] for name, values in own.items()})
    save_matrix(CONTACTS, rows=[1, 0, 2], columns=[2, 1, 0])
    after = {row["group"]: row for row in sir(line).rows}
    assert_same([after[row["group"]] for row in before], before)


def test_final_sizes():
    """log(S_i(0)/S_i(end)) = beta·susceptibility_i·Σ_j C_ij·infectiousness_j·R_j(end)/(gamma_j·N_j)."""
    prone, catching, gamma = np.array([[0.6, 1, 1.3], [1.2, 1, 0.7], [0.25, 0.2, 0.1]])
    save_groups(susceptibility=prone, infectiousness=catching, gamma=gamma)
    done = sir(f"simulate {GROUPED} --beta 0.05 --infected 20 {EXACT} --days 900 --summary --by-group")
    (left,) = table(done, "final_S")
    exposure = 0.05 * prone * (CONTACTS @ (catching * (1 - left / SIZES) / gamma))
    assert np.log((SIZES - BASE.infected) / left) == approx(exposure, rel=1e-6)
    assert done.column("attack_rate") == approx(1 - left / SIZES, rel=1e-6)


@pytest.mark.parametrize("method", ["hazard --dt 1", "rk45 --rtol 1e-10"])
def test_a_matrix_gives_the_two_group_model(method):
    shares, daily, names = np.array([0.75, 0.25]), np.array([9, 14]), ("careful", "careless")
    save_groups(names, 10_000 * shares, infectiousness=[0.34, 1])
    save_matrix(np.outer(daily, daily * shares) / (daily @ shares), names=names)
    flags = f"--beta 0.02 --gamma 1/14 --days 300 --method {method} --every 30 -c t,S,I,R,rt"
    expected = sir(f"two-group --f 0.25 --population 10000 {flags}")
    assert_same(sir(f"simulate {GROUPED} --infected 50 {flags}").rows, expected.rows)


@pytest.mark.parametrize(
    ("asked", "names"),
    [
        ("beta-star --beta 0.06 --theta 0.1 --beds 60 --from-day 10 --tolerance 1e-6", ["beta", "theta"]),
        ("capacity --beta 0.05 --theta 0.1 --beds 60 --stay 5 --imports 2", ["theta", "stay", "imports"]),
        ("capacity --doubling-time 4 --theta 0.1 --beds 60", ["gamma", "infectiousness"]),
        ("simulate --r0 3 --model seir --at 10:r0=1.5 --summary", ["beta", "sigma"]),
        ("vaccinate --beta 0.05 --nu 0.02 --efficacy 0.6 --summary", ["nu", "efficacy"]),
    ],
)
def test_naming_one_group_changes_nothing(asked, names):
    line = f"{asked} {GROUPED} --gamma 0.2 --infected 20 {EXACT}"
    before = sir(line).rows
    for name in names:
        assert_same(sir(f"{line} --at 0:{name}[old]*=1").rows, before, ["at"], rel=1e-5)


@pytest.mark.parametrize("shape", ["dense", "apart", "ring"])
def test_r0_of_many_groups(shape):
    """Groups that never meet, or infect only the next one, defeat a plain power iteration."""
    chance, count = np.random.default_rng(1), 13
    names, sizes = [f"town{k}" for k in range(count)], chance.integers(500, 5000, count)
    links = {"dense": 1, "apart": np.eye(count), "ring": np.roll(np.eye(count), 1, axis=1)}[shape]
    contacts, gamma = links * chance.uniform(1, 3, (count, count)), chance.uniform(0.1, 0.3, count)
    save_groups(names, sizes, gamma=gamma)
    save_matrix(contacts, names=names)
    epidemic = Epidemic(sizes, contacts, 0.05, gamma, infected=20 * sizes / sizes.sum())
    done = sir(f"simulate {GROUPED} --beta 0.05 --infected 20 {EXACT} --summary")
    assert done.number("reproduction_number") == approx(epidemic.reproduction_number())
    assert done.number("final_S") == approx(Solution(epidemic, 120).at(120)[S].sum())


def test_vectors_are_shared_by_all_groups():
    """Without contacts, a person of group i is infected at beta·susceptibility_i·Iv/N, whatever the matrix says."""
    prone, catching, gamma = (PER_GROUP[name] for name in ("susceptibility", "infectiousness", "gamma"))
    save_groups(susceptibility=prone, infectiousness=catching, gamma=gamma)
    flows = [flow("S", "I", "beta*Iv/N"), RECOVERY, flow("Sv", "Iv", "0.2*I/N"), flow("Iv", "Sv", "0.1")]
    roles = {"people": ["S", "I", "R"], "infected": ["I", "Iv"], "susceptible": ["S", "Sv"], "ill": ["I"]}
    model = variant("Sv Iv", flows=flows, initial=START | {"Sv": 20_000}, **roles)

    def slope(_, state):
        left, sick, carriers = state[:3], state[3:6], state[6]
        new = 0.1 * prone * left * carriers / 10_000
        return [*-new, *(new - gamma * sick), 0.2 * (20_000 - carriers) * (catching @ sick) / 10_000 - 0.1 * carriers]

    end = solve_ivp(slope, (0, 120), [*SIZES - BASE.infected, *BASE.infected, 0], rtol=1e-10, atol=1e-10).y[:, -1]
    done = sir(f"simulate {model} {GROUPED} --beta 0.1 --infected 20 {EXACT} --summary --by-group")
    assert done.column("final_S") == approx(end[:3])
    vectors_per_case, cases_per_vector = 0.2 * 2 * catching / gamma, 0.1 * SIZES / 10_000 / 0.1
    assert done.column("reproduction_number") == approx([vectors_per_case @ cases_per_vector] * 3)


def test_doubling_time():
    save_groups(susceptibility=[0.5, 1, 1.5])
    flags = "--gamma 0.2 --population 1e15 --infected 1 --method rk45 --rtol 1e-10 --days 64 --every 4"
    *_, before, last = sir(f"simulate {GROUPED} --doubling-time 4 {flags}").column("I")
    assert last / before == approx(2, rel=1e-4)


# Against the solver

PER_GROUP = {
    "gamma": np.array([0.3, 0.2, 0.12]),
    "infected": np.array([15.0, 0, 2]),
    "recovered": np.array([0, 900.0, 300]),
    "susceptibility": np.array([0.6, 1, 1.4]),
    "infectiousness": np.array([1.3, 1, 0.5]),
}
HOSPITAL = {"theta": np.array([0.01, 0.05, 0.3]), "stay": np.array([3.0, 6, 12])}
PLAIN = f"simulate {GROUPED} {RATES}"
VACCINATE = f"vaccinate {GROUPED} {RATES}"
# The command, the columns of the groups file, what else differs from BASE, and the changes.
SOLVED = {
    "plain": (PLAIN, {}, {}, []),
    "no matrix": (
        "simulate --groups g.csv --beta 0.5 --gamma 0.2 --infected 20",
        {"susceptibility": PER_GROUP["susceptibility"]},
        {"beta": 0.5, "contacts": np.tile(SIZES / SIZES.sum(), (3, 1))},
        [],
    ),
    "own parameters": (f"simulate {GROUPED} --beta 0.05", PER_GROUP, {}, []),
    "own beta": (f"simulate {GROUPED} --gamma 0.2 --infected 20", {"beta": np.array([0.03, 0.05, 0.1])}, {}, []),
    "a flag beats the file": (PLAIN, {"gamma": PER_GROUP["gamma"]}, {"gamma": 0.2}, []),
    "set one group": (f"{PLAIN} --set susceptibility[young]=0.5", {}, {"susceptibility": 1 - YOUNG / 2}, []),
    "rescaled": (f"{PLAIN} --population 30000", {}, {"sizes": 3 * SIZES}, []),
    "latent": (f"{PLAIN} --model seir", {"sigma": np.array([0.5, 0.3, 0.2])}, {}, []),
    "stages": (f"simulate {GROUPED} --beta 0.05 --stages I=3", PER_GROUP, {"stages": 3}, []),
    "hospital": (f"{PLAIN} --model sir+hospital", HOSPITAL, {}, []),
    "one stay": (f"{PLAIN} --stay 7", {"theta": HOSPITAL["theta"]}, {"stay": 7}, []),
    "imports": (f"{PLAIN} --imports 3", {}, {"imports": 3}, []),
    "doses run out": (f"{VACCINATE} --doses 150", {}, {"doses": 150}, []),
    "leaky vaccine": (f"{VACCINATE} --doses 150 --efficacy 0.6", {}, {"doses": 150, "efficacy": 0.6}, []),
    "the old first": (
        f"{VACCINATE} --doses 0 --at '0:doses[old]=150;S[old]<1:doses[young]=150'",
        {},
        {"own_doses": 150 * OLD},
        [(lambda state: 1 - state[S][2], setting(own_doses=150 * (OLD + YOUNG)))],
    ),
    "schools close": (
        f"simulate {SETTINGS} {RATES} --set home=1.2 --at 12..50:school=0",
        {},
        {"contacts": 1.2 * HOME + SCHOOL},
        [(12, setting(contacts=1.2 * HOME)), (50, setting(contacts=1.2 * HOME + SCHOOL))],
    ),
    "the old shield": (
        f"{PLAIN} --at 12..50:susceptibility[old]*=0.2",
        {"susceptibility": np.array([1, 1, 1.5])},
        {},
        [(12, setting(susceptibility=1 - 0.7 * OLD)), (50, setting(susceptibility=1 + 0.5 * OLD))],
    ),
    "changes of one and of all": (
        f"{PLAIN} --at '12:beta[old]*=0.5;18:beta*=0.8'",
        {},
        {},
        [(12, setting(beta=0.05 - 0.025 * OLD)), (18, setting(beta=0.04 - 0.02 * OLD))],
    ),
    "a change of the file's column": (
        f"simulate {GROUPED} --beta 0.05 --at '12:gamma*=1.5;33:gamma=0.1'",
        PER_GROUP,
        {},
        [(12, setting(gamma=1.5 * PER_GROUP["gamma"])), (33, setting(gamma=0.1))],
    ),
    "moves": (
        f"{PLAIN} --at '3:S[old]->R=80%;12:S->R=1000;17:S[young]->R=100'",
        {},
        {},
        [
            (3, moving(S, R, lambda state: 0.8 * OLD * state[S])),
            (12, moving(S, R, lambda state: 1000 * state[S] / state[S].sum())),
            (17, moving(S, R, lambda _: 100 * YOUNG)),
        ],
    ),
    "a condition on one group": (
        f"{PLAIN} --at I[old]>1%:beta*=0.5",
        {},
        {},
        [(lambda state: ill(state)[2] - 20, setting(beta=0.025))],
    ),
}


@pytest.mark.parametrize("case", SOLVED)
def test_against_the_solver(case):
    line, columns, others, changes = SOLVED[case]
    save_groups(**columns)
    solution = Solution(replace(BASE, **columns | others), 120, changes)
    states = np.array([solution.at(time) for time in range(0, 121, 10)])
    expected = {"S": states[:, S], "I": np.array([ill(state) for state in states]), "R": states[:, R]}
    expected |= {"V": states[:, V], "E": states[:, E], "H": states[:, H]}
    expected["incidence"] = np.diff(states[:, INFECTIONS], axis=0, prepend=0)
    expected = {name: values for name, values in expected.items() if values.max() > 1e-6}
    trajectory = f"{line} {EXACT} --every 10 -c t,{','.join(expected)}"
    sums, groups = sir(f"{trajectory},I[old]"), sir(f"{trajectory},group --by-group")
    assert not sums.err
    assert sums.column("I[old]") == approx(expected["I"][:, 2], rel=1e-5, abs=1e-4)
    for name, values in expected.items():
        assert table(groups, name)[1:] == approx(values[1:], rel=1e-5, abs=1e-4), name
        assert sums.column(name)[1:] == approx(values[1:].sum(axis=1), rel=1e-5, abs=1e-4), name


@pytest.mark.parametrize("case", ["own parameters", "own beta", "latent", "stages", "leaky vaccine", "no matrix"])
def test_reproduction_numbers(case):
    line, columns, others, _ = SOLVED[case]
    save_groups(**columns)
    epidemic = replace(BASE, **columns | others)
    solution = Solution(epidemic, 120)
    assert sir(f"{line} {EXACT} --summary").number("reproduction_number") == approx(epidemic.reproduction_number())
    expected = [epidemic.reproduction_number(solution.at(time)) for time in range(0, 121, 20)]
    assert sir(f"{line} {EXACT} --every 20 -c t,rt").column("rt") == approx(expected, rel=1e-5)


def test_r0_sets_beta_and_rt_follows_a_closure():
    save_groups(**PER_GROUP)
    epidemic = replace(BASE, **PER_GROUP)
    epidemic.beta *= 3 / epidemic.reproduction_number()
    state = Solution(epidemic, 120, [(10, setting(contacts=HOME))]).at(20)
    row = sir(f"simulate {SETTINGS} --r0 3 {EXACT} --at 10:school=0 --every 20 -c t,rt,beta").rows[1]
    assert float(row["beta"]) == approx(epidemic.beta)
    assert float(row["rt"]) == approx(replace(epidemic, contacts=HOME).reproduction_number(state), rel=1e-5)


@pytest.mark.parametrize("has_census", [False, True])
def test_demand_for_beds(has_census):
    save_groups(theta=HOSPITAL["theta"])
    solution = Solution(replace(BASE, theta=HOSPITAL["theta"], stay=7), 120)

    def demand(state):
        return state[H] if has_census else HOSPITAL["theta"] * ill(state)

    line = f"capacity {GROUPED} {RATES} {EXACT} --beds 30 {'--stay 7' if has_census else ''}"
    assert sir(line).number("peak_hospitalized") == approx(solution.peak(lambda state: demand(state).sum()))
    peaks = [solution.peak(lambda state, k=k: demand(state)[k]) for k in range(3)]
    assert sir(f"{line} --by-group").column("peak_hospitalized") == approx(peaks)


def test_beta_star_fills_the_beds():
    save_groups(theta=HOSPITAL["theta"])
    beta = sir(f"beta-star {GROUPED} --gamma 0.2 --infected 20 {EXACT} --beds 60 --tolerance 1e-8").number("beta_star")
    peak = Solution(replace(BASE, beta=beta), 120).peak(lambda state: HOSPITAL["theta"] @ ill(state))
    assert peak == approx(60, rel=1e-4)


def test_a_group_s_summary():
    solution = Solution(BASE, 120)
    done = sir(f"{PLAIN} {EXACT} --summary --by-group")
    assert [row["group"] for row in done.rows] == list(NAMES)
    assert done.column("peak_infected") == approx([solution.peak(lambda x, k=k: ill(x)[k]) for k in range(3)])
    assert done.column("total_infected") == approx(SIZES - solution.at(120)[S])
    assert sir(f"capacity {GROUPED} {RATES} {EXACT} --of I[old]").number("peak_hospitalized") == approx(
        solution.peak(lambda state: ill(state)[2])
    )


@pytest.mark.parametrize("method", ["rk45", "euler", "binomial --seed 1", "gillespie --seed 1"])
def test_an_empty_group_changes_nothing(method):
    line = f"simulate --groups g.csv --r0 2 --gamma 0.2 --infected 20 --days 60 --method {method} --summary"
    before = sir(line)
    save_groups([*NAMES, "nobody"], [*SIZES, 0])
    after = sir(line)
    assert after.number("beta") == approx(0.4)
    assert sum(after.number(f"final_{name}") for name in "SIR") == approx(SIZES.sum())
    assert sir(f"{line} --by-group").column("total_infected")[-1] == 0
    if "seed" not in method:
        assert_same(after.rows, before.rows, ["steps"], rel=1e-4)


# Random runs


@pytest.mark.parametrize("method", ["binomial --dt 0.5", "gillespie"])
def test_random_groups_add_up(method):
    line = f"{PLAIN} --infected 7 --method {method} --seed 3 --runs 3 --days 40"
    for asked, names in [("--every 10", "SIR"), ("--summary", ["total_infected", "final_S", "final_R"])]:
        sums, groups = sir(f"{line} {asked}"), sir(f"{line} {asked} --by-group")
        for name in names:
            assert table(groups, name).sum(axis=1).tolist() == sums.column(name)
            assert (table(groups, name) % 1 == 0).all()
    assert sum(table(groups, f"final_{name}") for name in "SIR").tolist() == [SIZES.tolist()] * 3


def test_quantiles_are_taken_within_each_group():
    line = f"{PLAIN} --method binomial --seed 3 --runs 21 --days 30 --by-group"
    runs = table(sir(f"{line} --summary"), "final_R")
    assert sir(f"{line} --summary --quantiles 0.5").column("final_R") == approx(np.median(runs, axis=0))
    medians = [row for row in sir(f"{line} --every 30 --quantiles 0.5").rows if row["t"] == "30"]
    assert {row["group"]: float(row["R"]) for row in medians} == dict(zip(NAMES, np.median(runs, axis=0), strict=True))


@pytest.mark.parametrize("method", ["binomial --dt 0.02", "gillespie"])
def test_means_of_random_runs(method):
    """With hundreds of first cases the mean is within a small part of the runs' spread of the equations' solution."""
    own = PER_GROUP | {"infected": np.array([200.0, 100, 50])} | HOSPITAL
    save_groups(**own)
    runs = 60
    line = f"vaccinate {GROUPED} --model sir+hospital --beta 0.05 --doses 100 --efficacy 0.5 --days 20"
    done = sir(f"{line} --method {method} --seed 5 --runs {runs} --summary --by-group")
    state = Solution(replace(BASE, **own, doses=100, efficacy=0.5), 20).at(20)
    for name, row in {"S": S, "V": V, "R": R, "H": H}.items():
        found = table(done, f"final_{name}")
        assert (abs(found.mean(axis=0) - state[row]) < 4.5 * found.std(axis=0) / math.sqrt(runs)).all(), name


# Pipes, sweeps and limits


@pytest.mark.parametrize("by_group", ["", "--by-group"])
@pytest.mark.parametrize("case", SOLVED)
def test_a_summary_row_reproduces_itself(case, by_group):
    line, columns, _, _ = SOLVED[case]
    save_groups(**columns)
    first = sir(f"{line} {EXACT} --summary {by_group}")
    again = sir(f"{line.split()[0]} --summary", first.out)
    assert_same(again.rows, first.rows, ignoring=())
    assert not again.err


def test_groups_given_only_downstream():
    plain = sir(f"simulate {RATES} --population 10000 {EXACT} --summary")
    assert_same(sir(f"simulate {GROUPED} --summary", plain.out).rows, sir(f"{PLAIN} {EXACT} --summary").rows, ())


@pytest.mark.parametrize("method", METHODS)
def test_a_sweep_equals_its_single_runs(method):
    save_groups(**PER_GROUP, theta=HOSPITAL["theta"])
    line = f"capacity {SETTINGS} --days 80 --beds 20 --method {method} --at 10..30:susceptibility[old]*=0.5"
    swept = sir(f"{line} --r0 1.5,2,3 --set school=0,0.5,1 --population 10000,50000").rows
    assert len(swept) == 18
    for row in swept[::4]:
        single = sir(f"{line} --beta {row['beta']} --set school={row['school']} --population {row['population']}")
        assert_same([row], single.rows, rel=1e-8)


def test_the_python_api():
    (row,) = sir_cli.simulate(
        groups="g.csv", contacts="c.csv", beta=0.05, gamma=0.2, infected=20, method="rk45", days=120, summary=True
    )
    assert row["final_S"] == approx(Solution(BASE, 120).at(120)[S].sum(), rel=1e-5)


@pytest.mark.parametrize(("groups", "more", "limit"), [(251, "", "250"), (250, "--stages I=20", "5,000")])
def test_the_limits(groups, more, limit):
    save_groups([f"town{k}" for k in range(groups)], [1000] * groups)
    assert limit in sir(f"simulate --groups g.csv {RATES} {more}", code=2).err


@pytest.mark.parametrize("change", ["100:doses[old]=0", "0:doses[old]*=1"])
def test_naming_a_group_s_doses_leaves_them_shared(change):
    done = sir(f"vaccinate {GROUPED} {RATES} --days 40 --doses 100 --at {change} --summary")
    assert done.number("total_vaccinated") == approx(40 * 100)


def test_a_percentage_in_the_table_follows_the_population():
    save_groups(infected=["1%", "0", "2%"])
    done = sir("simulate --groups g.csv --beta 0.3 --gamma 0.2 --days 0 --by-group --population 1e6")
    assert done.column("I") == approx([3000, 0, 4000])


def test_a_scenario_s_own_column_beats_the_table_of_groups():
    save_groups(gamma=[0.2, 0.3, 0.5])
    done = sir("simulate --groups g.csv --infected 10 --summary", "beta,gamma\n0.4,0.1\n0.4,0.2\n")
    assert done.column("reproduction_number") == approx([4, 2])
