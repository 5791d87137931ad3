"""Conditions on incidence, named flows and rt."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from support.group_texts import CONTACTS, GROUPED, SETTINGS, SIZES, save_groups, save_matrix, save_three_ages
from support.in_process import sir
from support.model_files import FORCED, saved
from support.model_texts import INFECTION, RECOVERY, flow, variant

BASE = "--beta 0.3 --gamma 0.1"
EXACT = "--method rk45 --rtol 1e-10"
AGES = "--beta 0.05 --gamma 0.2 --infected 20"


def first_day(flags, condition, days=150):
    """When the condition first holds."""
    done = sir(f"simulate {flags} --at '{condition}:gamma*=1' --days {days} --summary")
    return days - done.number("days_triggered")


def solved(slopes, start, gap, days=150, since=0):
    """SciPy's time and state where `gap` first passes 0, or else at the end."""

    def event(t, y):
        return gap(np.asarray(y))

    event.terminal = True
    run = solve_ivp(lambda t, y: slopes(y), (since, days), start, "DOP853", events=event, rtol=1e-12, atol=1e-9)
    return run.t[-1], run.y[:, -1]


def with_hospital(beta):
    def slopes(y):
        s, i, waiting = y
        cases = (beta * i + 3) * s / 1e6
        return [-cases, cases - 0.1 * i, 0.05 * cases - waiting / 5]

    return slopes


HOSPITAL = f"{BASE} --imports 3 --theta 5% --stay 7 --delay 5 {EXACT}"


def test_a_window_on_delayed_admissions_switches_as_scipy_does():
    day, state, is_on, times = 0, [999_800, 200, 0], False, 0
    while day < 200:
        level = 20 if is_on else 100
        times += is_on
        day, state = solved(with_hospital(0.06 if is_on else 0.3), state, lambda y, at=level: y[2] / 5 - at, 200, day)
        is_on = not is_on
    done = sir(f"simulate {HOSPITAL} --at 'admissions>100..admissions<20:beta*=0.2' --days 200 --summary")
    assert done.number("times_triggered") == times > 1
    assert done.number("final_I") == approx(state[1], rel=1e-7)


@pytest.mark.parametrize(
    ("flags", "condition"),
    [
        ("", "incidence>2000"),
        ("", "incidence>0.2%"),
        ("", "incidence/N>0.2%"),
        ("--set level=2000", "level<incidence"),
        ("--theta 5% --stay 7", "admissions>100"),
        ("--theta 5% --stay 7 --delay 4", "incidence>2000"),
    ],
)
def test_imports_count_as_incidence(flags, condition):
    day, _ = solved(with_hospital(0.3), [999_800, 200, 0], lambda y: -with_hospital(0.3)(y)[0] - 2000)
    assert first_day(f"{BASE} --imports 3 {EXACT} {flags}", condition) == approx(day, rel=1e-8)


@pytest.mark.parametrize("method", ["euler --dt 0.5", "rk4 --dt 0.5", "binomial", "sde --dt 0.25", "gillespie"])
@pytest.mark.parametrize("condition", ["incidence>60", "rt<2", "recoveries>30"])
def test_each_method_acts_at_the_first_state_that_meets_it(method, condition):
    seed = "" if method.startswith(("euler", "rk4")) else "--seed 1"
    flags = f"{BASE} --population 2000 --infected 20 --method {method} {seed}"
    run = sir(f"simulate {flags} --days 40 --at '{condition}:gamma*=1' -c t,S,I")
    t, s, i = (np.array(run.column(name)) for name in ("t", "S", "I"))
    holds = {"incidence>60": 0.3 * s * i / 2000 > 60, "rt<2": 3 * s / 2000 < 2, "recoveries>30": 0.1 * i > 30}
    assert holds[condition].any()
    assert first_day(flags, condition, 40) == approx(t[holds[condition].argmax()])


def test_rt_passes_1_at_the_closed_form_of_the_peak():
    done = sir(f"simulate {BASE} {EXACT} --at 'rt<1:beta=0;rt<1:gamma=0' --days 100 --summary")
    assert done.number("final_S") == approx(1e6 / 3, rel=1e-9)
    assert done.number("final_I") == approx(1e6 - 1e6 / 3 * (1 + math.log(3 * 0.9998)), rel=1e-8)


def test_doses_stop_when_nobody_is_left():
    flags = f"--beta 0 --gamma 0.1 --population 1000 --infected 10 --doses 20 {EXACT}"
    assert first_day(flags, "vaccinated<19") == approx(990 / 20)


def test_an_empty_source_passes_on_what_arrives():
    """S is empty from the start, and gains 0.1·R = 50·exp(-t/10) a day."""
    flags = f"--model sirs --set omega=0.1 --beta 0 --gamma 0 --population 501 --infected 1 --recovered 500 {EXACT}"
    assert first_day(f"{flags} --doses 80", "vaccinated<10") == approx(10 * math.log(5))


def test_an_empty_group_passes_on_those_who_move_in():
    """The old are empty, and gain 0.1·S[young] = 100·exp(-t/10) a day."""
    save_groups(sizes=[1000, 10, 0], doses=[0, 0, 500], infected=[0, 10, 0])
    save_matrix(np.array([[0, 0, 0.1], [0, 0, 0], [0, 0, 0]]), "moves.csv")
    flags = f"--groups g.csv --moves moves.csv --model sir+doses --beta 0 --gamma 0 {EXACT}"
    assert first_day(flags, "vaccinated[old]<20") == approx(10 * math.log(5))


def test_the_incidence_of_one_group_and_of_everyone():
    save_three_ages()

    def cases(y):
        return 0.05 * y[:3] * (CONTACTS @ (y[3:] / SIZES))

    def day(gap):
        start = [*(SIZES * 0.998), *(SIZES * 0.002)]
        return approx(solved(lambda y: [*-cases(y), *(cases(y) - 0.2 * y[3:])], start, gap)[0], rel=1e-8)

    flags = f"{AGES} {GROUPED} {EXACT}"
    assert first_day(flags, "incidence>100") == day(lambda y: cases(y).sum() - 100)
    assert first_day(flags, "incidence[old]>1%") == day(lambda y: cases(y)[2] - 20)
    save_groups(theta=[0.01, 0.1, 0.5])
    admitting = day(lambda y: cases(y) @ [0.01, 0.1, 0.5] - 10)
    assert first_day(f"{flags} --stay 5", "admissions>10") == admitting
    assert first_day(f"{flags} --stay 5", "theta*incidence>10") == admitting


def mosquitoes():
    bites = [flow("S", "I", "beta*Z/N"), RECOVERY, flow("X", "Y", "0.3*I/N"), flow("Y", "Z", "0.2")]
    turnover = [flow(None, "X", "0.1*(X + Y + Z)"), *(flow(name, None, "0.1") for name in "XYZ")]
    start = {"S": "susceptible", "I": "infected", "X": "2*population"}
    return variant("X Y Z", infected=["I", "Y", "Z"], people=["S", "I", "R"], initial=start, flows=[*bites, *turnover])


def two_strains():
    other = [flow("S", "J", "1.2*beta*J/N"), flow("J", "R", "1.1*gamma"), flow("I", "K", "0.01"), flow("K", "R", "1")]
    return variant("J K", infected=["I", "J", "K"], flows=[INFECTION, RECOVERY, *other])


def saturating():
    treated = flow("I", "R", amount="min(20, 0.02*I)")
    return variant(flows=[flow("S", "I", "beta*exp(-I/N)*I/(N + I)"), RECOVERY, treated])


def towns(contacts):
    save_matrix(np.array(contacts))
    return f"{GROUPED} --beta 0.3"


def with_own_rates():
    save_groups(gamma=[0.1, 0.2, 0.3], susceptibility=[0.5, 1, 2], infectiousness=[1, 2, 0.5])
    return f"{GROUPED} --beta 0.04"


def with_moves(sizes):
    save_groups(sizes=sizes, infectiousness=[1, 2, 0.5])
    save_matrix(np.array([[0, 0.05, 0.01], [0.002, 0, 0], [0, 0.03, 0]]), "moves.csv")
    return f"{GROUPED} --beta 0.2 --model seir --moves trips=moves.csv --set trips=0.1 --imports 5"


def with_ageing():
    save_groups(["0-1", "2-9", "10+"], gamma=[0.1, 0.2, 0.3])
    return "--groups g.csv --ageing --births 0.001 --beta 0.5"


def with_an_empty_group():
    save_groups(sizes=[3000, 0, 2000])
    return "--groups g.csv --beta 0.3"


RT_MODELS = {
    "seir": lambda: "--model seir --beta 0.3",
    "stages": lambda: "--model seir --stages E=3 --stages I=20 --beta 0.3",
    "add-ons": lambda: "--model seir --beta 0.3 --doses 30 --efficacy 0.7 --imports 2 --theta 0.1 --stay 5 --delay 2",
    "births": lambda: "--beta 0.3 --births 0.002",
    "seasons": lambda: f"--model {saved(FORCED)} --set swing=0.01 --beta 0.3",
    "mosquitoes": lambda: f"{mosquitoes()} --beta 0.3",
    "two strains": lambda: f"{two_strains()} --beta 0.3",
    "saturating": lambda: f"{saturating()} --beta 0.3",
    "settings": lambda: f"{SETTINGS} --set school=0.5 --beta 0.05 --model seir --stages I=2 --doses 20",
    "own rates": with_own_rates,
    "an empty group": with_an_empty_group,
    "mosquitoes in groups": lambda: f"{mosquitoes()} {GROUPED} --beta 0.3",
    "saturating in groups": lambda: f"{saturating()} {GROUPED} --beta 0.05",
    "moves": lambda: with_moves(SIZES),
    "moves into an empty group": lambda: with_moves([3000, 0, 2000]),
    "ageing": with_ageing,
    "apart": lambda: towns(np.diag([1, 1.001, 0.9])),
    "nearly apart": lambda: towns(np.eye(3) + 1e-4),
    "in a ring": lambda: towns([[0, 2, 0], [0, 0, 1], [0.7, 0, 0]]),
    "one way": lambda: towns([[1, 0.1, 0], [0, 1, 0.1], [0, 0, 1]]),
}


@pytest.mark.parametrize("name", RT_MODELS)
def test_rt_in_a_condition_is_the_column(name):
    save_three_ages()
    flags = f"{RT_MODELS[name]()} --population 10000 --infected 50 {EXACT}"
    flags += "" if name in ("own rates", "ageing") else " --gamma 0.1"
    rt = sir(f"simulate {flags} --days 12 --every 1 -c rt").column("rt")
    assert min(rt[:-1]) > rt[-1]
    assert first_day(flags, f"rt<{rt[-1]}", 13) == approx(12, rel=1e-7)


def test_a_sweep_of_levels_equals_its_single_runs():
    save_three_ages()
    line = f"simulate {AGES} {GROUPED} --at 'rt<level:beta*=0.5' --days 60 --summary -c level,final_S,days_triggered"
    swept = sir(f"{line} --set level=0.8:2:40").rows
    assert len({row["days_triggered"] for row in swept}) > 5
    for row in swept[::13]:
        assert sir(f"{line} --set level={row['level']}").row == row


@pytest.mark.parametrize("method", ["euler", "rk45", "binomial --seed 1", "gillespie --seed 1", "sde --seed 1"])
@pytest.mark.parametrize(("name", "window"), [("incidence", "incidence>100..incidence<80"), ("rt", "rt>1..rt<1")])
def test_a_change_that_undoes_its_own_condition_is_explained(method, name, window):
    done = sir(f"simulate {BASE} --method {method} --at '{window}:beta*=0.25' --days 50 --summary", code=3)
    assert done.row["status"] == "unfinished"
    assert f"can move {name} at once" in done.err


def test_optimize_says_why_close_levels_have_no_answer():
    choice = "--at 'incidence>2000..incidence<level:beta*=0.25' --over level=1000:1900"
    assert "further apart" in sir(f"optimize {BASE} {choice} --minimize peak_infected --days 50", code=3).err


def test_a_window_that_closes_as_it_opens_draws_a_warning():
    assert "closed as soon as it opened" in sir(f"simulate {BASE} --at '30..rt<1:beta*=0.2' --summary").err
    assert not sir(f"simulate {BASE} --at '30..rt<1:beta*=0.6' --summary").err


@pytest.mark.parametrize(
    ("condition", "warns"), [("rt<0.1", True), ("rt<1", False), ("incidence>1e6", False), ("incidence<1 from 30", True)]
)
def test_a_stop_rule_warns_of_a_condition_on_its_way(condition, warns):
    done = sir(f"simulate {BASE} --at '{condition}:gamma*=1' --until-infected 1000 --summary")
    assert ("may still come" in done.err) == warns


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--at 20:beta=rt", "only a condition can use it"),
        ("--at 'incidence..30:beta=0'", "only a condition can use it"),
        (f"{GROUPED} --at 'rt[old]<1:beta=0'", "all groups together"),
        (f"{GROUPED} --at 'incidence[elderly]>1:beta=0'", "no group"),
        ("--at 'attack_rate>0.1:beta=0'", "another meaning"),
        ("--groups many.csv --stages I=50 --at 'rt<1:beta=0'", "up to 500 infected compartments"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, complaint):
    save_three_ages()
    saved("group,population\n" + "".join(f"g{n},1000\n" for n in range(11)), "many.csv")
    assert complaint in sir(f"simulate {BASE} {flags} --summary", code=2).err


def test_a_name_of_the_user_keeps_its_meaning():
    plain = first_day(f"{BASE} {EXACT}", "I>500")
    assert first_day(f"{BASE} {EXACT} --set admissions=500", "I>admissions") == plain
    own = variant(outputs={"admissions": "I/10"})
    assert first_day(f"{own} {BASE} {EXACT} --theta 5% --stay 7", "admissions>50") == approx(plain)


@pytest.mark.parametrize("name", ["births", "imports", "doses", "moves"])
def test_a_change_of_a_missing_add_on_names_its_flag(name):
    assert f" --{name}" in sir(f"simulate --beta 0.3 --gamma 0.1 --at incidence>9:{name}=0.01", code=2).err
