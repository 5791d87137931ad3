"""Loops written by hand, each with one mistake, must have it named."""

import math

import pytest

from sir_cli.analyses.beds.capacity import capacity
from sir_cli.analyses.simulation import simulate
from sir_cli.engine import Numbers
from sir_cli.errors import Silent
from sir_cli.grading.mistakes import Cells, Shown, name_mistake
from sir_cli.scenarios.request import Request

from support.in_process import sir

N, DAYS, DT = 1e6, 120, 0.5


def two_group_force(x, p, n):
    return p["beta"] * (p["mu"] * p["cn"] * x["i_n"] + p["cm"] * x["i_m"]) / (0.8 * p["cn"] + 0.2 * p["cm"]) / n


def infection(x, p, n):
    return p["beta"] * x["S"] * x["I"] / n


def leaving(name, rate):
    return lambda x, p, n: p[rate] * x[name]


RECOVERY = ("I", "R", leaving("I", "gamma"))
# Each model's parameters, start and flows.
MODELS = {
    "sir": ({"beta": 0.3, "gamma": 0.1}, {"S": N - 200, "I": 200, "R": 0}, [("S", "I", infection), RECOVERY]),
    "seir": (
        {"beta": 0.5, "gamma": 0.1, "sigma": 0.25},
        {"S": N - 200, "E": 0, "I": 200, "R": 0},
        [("S", "E", infection), ("E", "I", leaving("E", "sigma")), RECOVERY],
    ),
    "sirs": (
        {"beta": 0.3, "gamma": 0.1, "omega": 0.02},
        {"S": N - 200, "I": 200, "R": 0},
        [("S", "I", infection), RECOVERY, ("R", "S", leaving("R", "omega"))],
    ),
    "two-group": (
        {"beta": 0.02, "gamma": 0.07, "cn": 9, "cm": 14, "mu": 0.34, "f": 0.2},
        {"s_n": 796_000, "i_n": 4000, "r_n": 0, "s_m": 199_000, "i_m": 1000, "r_m": 0},
        [
            ("s_n", "i_n", lambda x, p, n: p["cn"] * two_group_force(x, p, n) * x["s_n"]),
            ("s_m", "i_m", lambda x, p, n: p["cm"] * two_group_force(x, p, n) * x["s_m"]),
            ("i_n", "r_n", leaving("i_n", "gamma")),
            ("i_m", "r_m", leaving("i_m", "gamma")),
        ],
    ),
}


def gain(name, flows, amounts):
    return sum(
        a * ((to == name) - (source == name))
        for (source, to, _), a in zip(flows, amounts, strict=True)
        if name in (source, to)
    )


def euler(x, flows, p, n, dt, cut=float):
    amounts = [cut(flux(x, p, n) * dt) for *_, flux in flows]
    return {name: x[name] + gain(name, flows, amounts) for name in x}


def in_place(x, flows, p, n, dt, order=list):
    x = dict(x)
    for name in order(x):
        x[name] += gain(name, flows, [flux(x, p, n) * dt for *_, flux in flows])
    return x


def in_place_backwards(*arguments):
    return in_place(*arguments, order=lambda x: list(x)[::-1])


def in_place_with_remainder(x, *arguments):
    *others, last = x = in_place(x, *arguments)
    return x | {last: N - sum(x[name] for name in others)}


def flow_by_flow(x, flows, p, n, dt):
    for flow in flows:
        x = euler(x, [flow], p, n, dt)
    return x


def cut_flows(*arguments):
    return euler(*arguments, cut=int)


def cut_compartments(*arguments):
    return {name: int(count) for name, count in euler(*arguments).items()}


def midpoint(x, flows, p, n, dt):
    half = euler(x, flows, p, n, dt / 2)
    return {name: x[name] + count - half[name] for name, count in euler(half, flows, p, n, dt).items()}


def without_dt(x, flows, p, n, dt):
    return euler(x, flows, p, n, 1)


def without_n(x, flows, p, n, dt):
    return euler(x, flows, p, 1, dt)


def swapping(x, flows, p, n, dt):
    return euler(x, flows, p | {"beta": p["gamma"], "gamma": p["beta"]}, n, dt)


def slightly_off(x, flows, p, n, dt):
    return euler(x, flows, p | {"gamma": 1.01 * p["gamma"]}, n, dt)


def course(model, step=euler, dt=DT, start=None, n=N):
    parameters, usual, flows = MODELS[model]
    states = [start or usual]
    for _ in range(round(DAYS / dt)):
        states.append(step(states[-1], flows, parameters, n, dt))
    unit = n if model == "two-group" else 1
    return {"t": [k * dt for k in range(len(states))]} | {name: [x[name] / unit for x in states] for name in usual}


def request(model, **flags):
    given = MODELS[model][0] | {"model": model, "population": N, "dt": DT, "days": DAYS, "method": "euler"} | flags
    return Request([(name, str(value)) for name, value in given.items()], Silent())


def cells(values):
    """To eight digits."""
    shown = Numbers(values)
    return Cells(shown, lambda right, factor: abs(right * factor - shown) <= 1e-8 * abs(shown) + 1e-12)


def mistake_in(table, model, **flags):
    columns = {name: cells(values) for name, values in table.items() if name != "t"}
    return name_mistake(simulate(request(model, **flags)), Shown(columns, Numbers(table["t"])))


STEPS = {
    in_place: "updated-in-place",
    in_place_backwards: "updated-in-place",
    in_place_with_remainder: "updated-in-place",
    flow_by_flow: "updated-in-place",
    cut_flows: "truncated",
    cut_compartments: "truncated",
    midpoint: "other-method",
    without_dt: "no-step-size",
    without_n: "no-division",
    swapping: "swapped-parameters",
    slightly_off: "unknown",
    euler: "unknown",
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("step", STEPS)
def test_a_faulty_step_is_named(model, step):
    assert mistake_in(course(model, step), model).name == STEPS[step]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("by_the_sum", [False, True])
def test_a_start_with_the_infected_on_top(model, by_the_sum):
    start = MODELS[model][1] | ({"s_n": 800_000, "s_m": 200_000} if model == "two-group" else {"S": N})
    table = course(model, start=start, n=sum(start.values()) if by_the_sum else N)
    assert mistake_in(table, model).name == "start-too-large"


@pytest.mark.parametrize("model", MODELS)
def test_misprints_of_a_right_run(model):
    table = course(model)
    _, first, second, *_ = table
    factor = N if model == "two-group" else 1 / N
    scaled = {name: [value * factor for value in values] for name, values in table.items()}
    late = mistake_in(table | {"t": [t + DT for t in table["t"]]}, model)
    early = mistake_in({name: values[:-1] if name == "t" else values[1:] for name, values in table.items()}, model)
    swapped = mistake_in(table | {first: table[second], second: table[first]}, model)
    assert (late.name, early.name, swapped.name) == ("shifted-time", "shifted-time", "swapped-columns")
    assert "too late" in late.sentence
    assert "too early" in early.sentence
    assert f"{first} and {second}" in swapped.sentence
    assert mistake_in(scaled | {"t": table["t"]}, model).name == "fractions"


def test_another_step_is_named_with_its_size():
    table = {name: values[::10] for name, values in course("seir", dt=0.1).items()}
    assert mistake_in(table, "seir") == ("other-step", "The numbers are right for a step of 0.1, but dt should be 0.5.")


def test_euler_in_place_of_a_method_without_a_step():
    assert mistake_in(course("sir"), "sir", method="rk45").name == "other-method"


def test_updating_in_place_with_hazards():
    table = {"t": [0], "S": [s := N - 200], "I": [i := 200]}
    for step in range(1, 100):
        s -= s * (1 - math.exp(-0.3 * i / N * DT))
        i += s * (1 - math.exp(-0.3 * i / N * DT)) - i * (1 - math.exp(-0.1 * DT))
        for name, value in zip(table, (step * DT, s, i), strict=True):
            table[name].append(value)
    assert mistake_in(table, "sir", method="hazard").name == "updated-in-place"


def test_two_mistakes_that_give_the_same_numbers_are_not_guessed_between():
    # Twice as many recover in the first step without dt, and also with beta in place of gamma, if beta is 0.2.
    one_row = {"t": [DT], "R": [0.1 * 200]}
    assert mistake_in(one_row, "sir", beta=0.2).name == "unknown"
    assert mistake_in(one_row, "sir", beta=0.3).name == "no-step-size"


@pytest.mark.parametrize("model", ["sir", "seir", "sirs"])
@pytest.mark.parametrize("step", [in_place, cut_flows, midpoint, without_dt, slightly_off])
def test_a_peak_shows_the_mistake_of_its_program(model, step):
    table = course(model, step)
    peak = max(table["I"])
    shown = Shown({"peak_infected": cells([peak]), "peak_time": cells([table["t"][table["I"].index(peak)]])})
    assert name_mistake(simulate(request(model), summary=True), shown).name == STEPS[step]


def test_the_need_for_beds_shows_it_too():
    shown = Shown({"peak_hospitalized": cells([0.1 * max(course("sir", in_place)["I"])])})
    assert name_mistake(capacity(request("sir", theta=0.1)), shown).name == "updated-in-place"


def test_a_day_alone_says_too_little():
    table = course("sir")
    day = table["t"][table["I"].index(max(table["I"]))]
    right, late = simulate(request("sir"), summary=True), {"peak_time": cells([day + DT])}
    assert name_mistake(right, Shown(late)).name == "unknown"
    assert name_mistake(right, Shown(late | {"peak_infected": cells([max(table["I"])])})).name == "shifted-time"


@pytest.mark.parametrize("contacts", [None, [[3, 1], [1.5, 2]]])
@pytest.mark.parametrize("step", [in_place, cut_flows, without_dt, midpoint, slightly_off])
def test_groups_from_a_table(tmp_path, contacts, step):
    sizes = {"a": 600_000, "b": 400_000}
    (tmp_path / "groups.csv").write_text("group,population\na,600000\nb,400000\n")
    (tmp_path / "contacts.csv").write_text("group,a,b\na,3,1\nb,1.5,2\n")
    flags = {"groups": tmp_path / "groups.csv"} | ({"contacts": tmp_path / "contacts.csv"} if contacts else {})

    def infection_of(key, row):
        return lambda x, p, n: (
            p["beta"] * x[f"S{key}"] * sum(c * x[f"I{j}"] / sizes[j] for c, j in zip(row, sizes, strict=True))
        )

    rows = zip(sizes, contacts or [[0.6, 0.4]] * 2, strict=True)
    flows = [(f"S{key}", f"I{key}", infection_of(key, row)) for key, row in rows]
    flows += [(f"I{key}", f"R{key}", leaving(f"I{key}", "gamma")) for key in sizes]
    states = [{"Sa": 599_880, "Ia": 120, "Ra": 0, "Sb": 399_920, "Ib": 80, "Rb": 0}]
    for _ in range(60):
        states.append(step(states[-1], flows, MODELS["sir"][0], N, DT))
    table = {
        "t": [k * DT for k in range(61)],
        "I": [x["Ia"] + x["Ib"] for x in states],
        "S[b]": [x["Sb"] for x in states],
    }
    assert mistake_in(table, "sir", infected=200, **flags).name == STEPS[step]


def test_a_summary_of_a_run_that_ends_before_its_peak():
    shown = Shown({"peak_time": cells([30]), "peak_infected": cells([course("sir")["I"][60]])})
    assert name_mistake(simulate(request("sir"), summary=True), shown).name == "stops-early"


def test_a_rough_number_is_not_explained_by_chance():
    peak, right = max(course("sir", in_place)["I"]), simulate(request("sir"), summary=True)

    def within(tolerance):
        return Shown(
            {"peak_infected": Cells(Numbers(peak), lambda other, factor: abs(other * factor - peak) <= tolerance)}
        )

    assert name_mistake(right, within(1)).name == "updated-in-place"
    assert name_mistake(right, within(2000)).name == "unknown"


def test_a_loop_beside_a_count_of_beds():
    assert mistake_in(course("sir", in_place), "sir", theta=0.1, stay=5).name == "updated-in-place"


@pytest.mark.parametrize("model", ["seir", "two-group"])
@pytest.mark.parametrize("step", [euler, in_place, without_dt, slightly_off])
def test_check_names_the_mistake_in_a_printed_table(tmp_path, monkeypatch, model, step):
    monkeypatch.chdir(tmp_path)
    table = course(model, step)
    rows = [" ".join(f"{value:g}" for value in row) for row in zip(*table.values(), strict=True)]
    flags = " ".join(f"--set {name}={value}" for name, value in MODELS[model][0].items())
    command = f"simulate --model {model} {flags} --population {N} --dt {DT} --method euler -c {','.join(table)}"
    printed = "\n".join([" ".join(table), *rows[::2]]) + "\n"
    done = sir(f"check --against '{command} --days {DAYS}' --summary -c mistake,rows", printed, int(step is not euler))
    assert done.out.splitlines()[1].split(",")[0] == ("" if step is euler else STEPS[step])
