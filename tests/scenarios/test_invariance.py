"""Ways of asking the same question, none of which may change the answer."""

import json
import math
import random
from importlib.resources import files
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

import sir_cli
from sir_cli import engine

from oracles.model_generator import IMMUNE, POPULATION, generate
from oracles.model_solver import Solution
from support.in_process import sir

RANDOM = ("binomial", "gillespie")
METHODS = ("euler", "rk4", "rk45", "hazard", *RANDOM)
COMMANDS = {
    "trajectory": "simulate --every 10",
    "summary": "simulate --summary",
    "capacity": "capacity --theta 0.5 --beds 60",
    "beta-star": "beta-star --theta 0.5 --beds 100 --tolerance 0.001",
    "converge": "converge",
    "vaccinate": "vaccinate --nu 0.01 --policy 2 --summary",
}
PAIRS = [(c, m) for c in COMMANDS for m in METHODS if not (c == "converge" and m in RANDOM)]
# Each pair of command and method meets two models, and each model meets several pairs.
CASES = [(command, method, (2 * k + extra) % 23) for k, (command, method) in enumerate(PAIRS) for extra in range(2)]
BUILT_IN = ("sir", "sis", "sirs", "seir", "seirs", "sird", "two-group")


def cases(wanted=lambda command, method: True, step=1):
    return pytest.mark.parametrize(("command", "method", "seed"), [c for c in CASES[::step] if wanted(*c[:2])])


@pytest.fixture
def model(seed):
    model = generate(seed)
    model.save()
    return model


def running(method, command=None):
    step = "" if method in ("rk45", "gillespie") and command != "converge" else "--dt 0.5"
    return f"--method {method} --days 60 {step} {'--seed 7 --runs 4' if method in RANDOM else ''}"


def asking(command, method):
    return f"{COMMANDS[command]} {running(method, command)}"


def is_close(cell, other, tolerance):
    try:
        return math.isclose(float(cell), float(other), rel_tol=tolerance, abs_tol=tolerance)
    except ValueError:
        return cell == other


def assert_same(found, expected, ignoring=(), rel=1e-7):
    assert len(found) == len(expected) > 0
    for row, wanted in zip(found, expected, strict=True):
        names = {*row, *wanted} - set(ignoring)
        differences = {n: (row[n], wanted[n]) for n in names if not is_close(row[n], wanted[n], rel)}
        assert not differences


@cases()
def test_renaming(model, command, method):
    line, names = f"{asking(command, method)} {model.flags}", model.misleading_names()
    before = sir(line)
    model.save(names=names)
    names |= {f"final_{old}": f"final_{new}" for old, new in names.items()}
    assert sir(line).rows == [{names.get(name, name): cell for name, cell in row.items()} for row in before.rows]


@cases(lambda command, method: method != "binomial")
def test_reordering(model, command, method, seed):
    line = f"{asking(command, method)} {model.flags}"
    before = sir(line)
    model.save(shuffle=seed)
    assert_same(sir(line).rows, before.rows)


@pytest.mark.parametrize("seed", range(9))
def test_reordering_keeps_the_distribution_of_binomial_runs(model, seed):
    """A seed's numbers are dealt to the compartments in their order, so the single runs do differ."""
    line = f"simulate {model.flags} --method binomial --dt 0.5 --days 30 --runs 200 --seed 7 --summary"
    before = sir(line)
    model.save(shuffle=seed)
    after = sir(line)
    for name in ["peak_infected", "total_infected", *(f"final_{name}" for name in model.compartments)]:
        one, other = np.array(before.column(name)), np.array(after.column(name))
        assert abs(one.mean() - other.mean()) <= 5 * math.sqrt((one.var() + other.var()) / 200), name


@cases()
def test_writing_n_as_a_sum(model, command, method):
    line = f"{asking(command, method)} {model.flags}"
    if command == "trajectory":
        line += f" -c t,rt,incidence,{','.join(model.compartments)}"
    before = sir(line)
    model.save(spell_out_n=True)
    after = sir(line)
    assert_same(after.rows, before.rows)
    assert after.err == before.err


@pytest.mark.parametrize(("command", "method"), PAIRS)
def test_copying_a_built_in_model(command, method):
    for name in BUILT_IN:
        Path("copy.toml").write_text((files("sir_cli") / "models" / "built_in" / f"{name}.toml").read_text())
        own = "--set f=0.25 --set istar=0.02 --beta 0.06" if name == "two-group" else "--infected 20 --beta 0.5"
        line = f"{asking(command, method)} {own} --gamma 0.15 --population 1000"
        assert_same(sir(f"{line} --model copy.toml").rows, sir(f"{line} --model {name}").rows, ["model"], rel=1e-12)


def scenarios(model, seed, count):
    """Rows that end at different times, and of which only some have a change."""
    chance = random.Random(seed)
    return [
        {
            "label": f"row {k}",
            "beta": round(model.beta * chance.uniform(0.2, 1.3), 3),
            "gamma": round(model.gamma * chance.uniform(0.8, 1.5), 3),
            "population": chance.choice([600, 1000]),
            "infected": chance.choice([0, 1, 10, 30]),
            "days": chance.choice([15, 32.5, 50]),
            "until_infected": chance.choice(["", "", 5, 40]),
            "at": chance.choice(["", "", "10:gamma*=1.5", "7.25:gamma=0.1;20:gamma*=2"]),
        }
        | {name: round(value * chance.choice([0.5, 1, 1.2]), 6) for name, value in model.parameters.items()}
        | ({"iota": chance.choice([0, 0.002])} if "imports" in model.features else {})
        for k in range(count)
    ]


def as_csv(rows):
    return "".join(",".join(map(str, cells)) + "\n" for cells in [rows[0], *(row.values() for row in rows)])


def asking_of_a_table(command, method):
    line = asking(command, method).replace("--days 60", "").replace("--runs 4", "--runs 2") + " --model model.toml"
    return line + (" -c label,t,S,I,R,caught,rt" if command == "trajectory" else "")


@cases(step=2)
def test_the_other_rows_of_a_batch(model, command, method, seed):
    rows, line = scenarios(model, seed, 9), asking_of_a_table(command, method)
    if not {"waning", "births", "imports"} & set(model.features) and command != "converge":
        rows[1]["days"] = rows[3]["days"] = ""  # these end by themselves

    def answers(some):
        written = sir(line, as_csv(some), code=None).out.splitlines()[1:]
        return {row["label"]: [text for text in written if text.startswith(row["label"] + ",")] for row in some}

    together = answers(rows)
    assert all(together.values())
    assert answers(rows[::-1]) == together
    for row in rows[::3]:
        assert answers([row]) == {row["label"]: together[row["label"]]}


@cases(step=2)
def test_instruction_sets_and_threads(model, command, method, seed, monkeypatch):
    table, written = as_csv(scenarios(model, seed, 19)), set()
    for jobs, name in enumerate(engine.instruction_sets(), 1):
        monkeypatch.setenv("SIR_SIMD", name)
        written.add(sir(f"{asking_of_a_table(command, method)} --jobs {jobs}", table, code=None).out)
    (only,) = written
    assert only.count("\n") > 19


@cases(step=2)
def test_the_format_of_a_table(model, command, method, seed):
    rows, line = scenarios(model, seed, 3), asking_of_a_table(command, method)
    Path("rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    book = openpyxl.Workbook()
    for cells in [rows[0], *(row.values() for row in rows)]:
        book.active.append(list(cells))
    book.save("rows.xlsx")
    expected = sir(line, as_csv(rows), code=None)
    assert len(expected.rows) >= 3
    assert sir(f"{line} rows.jsonl", code=expected.code).out == expected.out
    assert sir(f"{line} rows.xlsx", code=expected.code).out == expected.out


@cases(lambda command, method: (command, method) != ("converge", "rk45"))
def test_a_summary_row_in_place_of_flags(model, command, method):
    own = "".join(f" --set {name}={0.9 * value:.4g}" for name, value in model.parameters.items())
    scenario = f"{model.flags} {own} --initial {model.compartments[-1]}=7 --at 12:gamma*=1.25 {running(method)}"
    scenario = scenario.replace("--recovered 100", "")
    if method in RANDOM:  # a row is one run, where capacity and beta-star make many
        scenario = scenario.replace("--runs 4", "")
    line = COMMANDS[command] + (" --runs 4" if method in RANDOM and command in ("capacity", "beta-star") else "")
    first = "vaccinate --nu 0.3" if command == "vaccinate" else "simulate"
    direct, piped = sir(f"{line} {scenario}"), sir(line, sir(f"{first} {scenario} --summary").out)
    assert [{name: row[name] for name in direct.header} for row in piped.rows] == direct.rows


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("method", ["euler", "rk4", "hazard"])
@pytest.mark.parametrize("watched", ["--theta 0.5", "--of strain", "--of R --theta 0.05"])
def test_a_full_trajectory_in_place_of_flags(model, method, watched):
    scenario, line = f"{model.flags} {running(method)}", f"capacity {watched} --beds 40"
    results = ("exceeded", "peak_hospitalized", "peak_time", "first_exceeded", "last_exceeded", "days_exceeded")
    direct, piped = sir(f"{line} {scenario}"), sir(line, sir(f"simulate {scenario} -c t,S,I,R,strain").out)
    assert_same(*([{name: done.row[name] for name in results}] for done in (piped, direct)), rel=1e-12)


# gillespie draws its wait afresh at any change. And over a few random runs the risk does not rise steadily with beta,
# so the wider search that a change brings may find another beta that is safe.
@cases(lambda command, method: method != "gillespie" and (command, method) != ("beta-star", "binomial"))
def test_a_change_that_does_nothing(model, command, method):
    line = f"{asking(command, method)} {model.flags}"
    changed = sir(f"{line} --at 10:beta*=1 --at 25:gamma={model.gamma}")
    assert_same(changed.rows, sir(line).rows, ["at"], rel=1e-6 if method == "rk45" else 1e-12)


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.parametrize("method", METHODS)
def test_vaccinating_nobody(model, method, seed):
    scenario = f"{model.flags} {running(method)} --summary"
    plain, vaccinated = sir(f"simulate {scenario}"), sir(f"vaccinate {scenario} --nu 0 --policy {1 + seed % 2}")
    assert_same([{name: row[name] for name in plain.header} for row in vaccinated.rows], plain.rows, ["model"])
    for name in ("final_V", "total_vaccinated", "infections_averted"):
        assert set(vaccinated.column(name)) == {0}


@pytest.mark.parametrize(
    ("seed", "features"), [(1, ("latent",)), (2, ("hospital", "waning")), (3, ("water", "births")), (4, ("vectors",))]
)
def test_a_fit_in_another_unit_of_time_or_order_of_rows(seed, features):
    model, days = generate(seed, features), np.arange(0, 61, 3.0)
    truth = Solution(model, 60)
    counts = np.array([truth.value("I", t) for t in days]) * np.random.default_rng(seed).normal(1, 0.02, len(days))

    def fitted(times, counts):
        data = {"t": times, "ill": counts}
        found = sir_cli.fit(data, observe={"I": "ill"}, model="model.toml", population=POPULATION, recovered=IMMUNE)
        return np.array([found.beta, found.gamma, found.beta_low, found.beta_high]), found.reproduction_number

    model.save()
    rates, r0 = fitted(days, counts)
    assert rates[:2] == approx([model.beta, model.gamma], rel=0.05)
    order = np.random.default_rng(seed).permutation(len(days))
    assert fitted(days[order], counts[order])[0] == approx(rates, rel=1e-9)

    for flow in model.flows:  # beta and gamma are now per week, and every other rate is seven times as large
        flow["rate"] = f"7*({flow['rate'].replace('gamma', '(gamma/7)')})"
    model.outputs["force"] = model.outputs["force"].replace("beta", "(beta/7)")
    model.save()
    weekly_rates, weekly_r0 = fitted(days / 7, counts)
    assert weekly_rates == approx(7 * rates, rel=1e-3)
    assert weekly_r0 == approx(r0, rel=1e-3)
