"""Generated changes and add-ons, against an independent solver."""

import csv
import io

import numpy as np
import pytest
from pytest import approx

from sir_cli import Simulation, engine

from oracles.change_solver import Run, count, generate
from support.in_process import sir

METHODS = {"rk45": None, "euler": 0.5}
KINDS = {"plain": {}, "add-ons": {"add_ons": True}, "doses": {"add_ons": True, "doses": True}}
SEEDS = 11


def running(method):
    return f"--method {method}" + ("" if method in ("rk45", "gillespie") else " --dt 0.5")


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_trajectory_and_summary(method, kind, seed):
    plan = generate(seed + 100 * len(kind), **KINDS[kind], whole_days=method == "euler")
    run, line = Run(plan, METHODS[method]), f"{plan.command} {plan.flags} {running(method)}"
    for row in sir(f"{line} --every 1").rows:
        state = run.on_day(float(row["t"]))
        wanted = {name: count(state, name) for name in "SEIRVWH" if name in row}
        assert {name: float(row[name]) for name in wanted} == approx(wanted, rel=1e-5, abs=1e-4), (line, row["t"])
    done = sir(f"{line} --summary")
    wanted = {"total_infected": count(run.y, "cases"), "final_R": count(run.y, "R")}
    if any(change.has_condition for change in plan.changes):
        wanted |= {"times_triggered": run.times_triggered, "days_triggered": run.days_triggered}
    assert {name: done.number(name) for name in wanted} == approx(wanted, rel=1e-5), line
    assert sir(f"{plan.command} --summary", done.out).out == done.out, line


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize("add_ons", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_capacity(method, add_ons, seed):
    plan = generate(seed + 1000, add_ons, beds=True, whole_days=method == "euler")
    path, line = Run(plan, METHODS[method], fine=50).path, f"capacity {plan.flags} {running(method)}"
    times = np.array([t for t, _, _ in path])
    need = np.array([count(y, "H") if "stay" in p else p["theta"] * count(y, "I") for _, y, p in path])
    over = need > [p["beds"] for _, _, p in path]
    done = sir(line)
    assert done.number("peak_hospitalized") == approx(need.max(), rel=1e-5), line
    assert done.row["exceeded"] == str(over.any()).lower(), line
    if over.any():
        step = METHODS[method] or 0.021
        assert done.number("first_exceeded") == approx(times[over][0], abs=0.021), line
        assert done.number("last_exceeded") == approx(times[over][-1], abs=0.021), line
        assert done.number("days_exceeded") == approx(np.diff(times) @ over[:-1], abs=max(step, 0.1)), line


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize(("method", "step"), [("euler", 1), ("rk45", 5)])
def test_stepping_is_one_run(method, step, seed):
    plan = generate(seed + 2000, add_ons=seed % 2, whole_days=method == "euler")
    run, values = Run(plan, 1 if method == "euler" else None), dict(plan.values)
    values |= {"model": "seir"} if "sigma" in values else {}
    values |= {"stages": {"I": plan.stages}} if plan.stages > 1 else {}
    simulation = Simulation(**values, at=plan.at, method=method)
    while simulation.t < plan.days:
        simulation.step(step)
        wanted = {name: count(run.on_day(simulation.t), name) for name in simulation.state}
        assert simulation.state == approx(wanted, rel=1e-5, abs=1e-4), (plan.flags, simulation.t)


@pytest.mark.parametrize(
    "command", ["simulate --summary", "capacity --theta 0.1 --beds 30", "simulate --stay 5 --theta 0.1 --summary"]
)
@pytest.mark.parametrize("method", ["euler", "rk4", "rk45", "hazard", "binomial --seed 3"])
def test_neighbours_threads_and_instruction_sets(command, method, monkeypatch):
    plans = [plan for plan in map(generate, range(3000, 3016)) if "sigma" not in plan.values]
    rows = [(beta, plan.at) for plan in plans for beta in (0.3, 0.35, 0.5)] + [(0.3, ""), (0.3, "9..20:beta*=0.5")]

    def table(rows):
        text = io.StringIO()
        csv.writer(text).writerows([("beta", "at"), *rows])
        return text.getvalue()

    line, written = f"{command} --gamma 0.1 --population 1e5 --days 90 --method {method}", set()
    for jobs, name in enumerate(engine.instruction_sets(), 1):
        monkeypatch.setenv("SIR_SIMD", name)
        done = sir(f"{line} --jobs {jobs}", table(rows))
        written.add(done.out)
    assert len(written) == 1
    assert sir(line, table(rows[::-1])).rows == done.rows[::-1]
    for position in range(1, len(rows), 4):
        alone = sir(line, table([rows[position]])).row
        assert alone == {name: done.rows[position][name] for name in alone}
