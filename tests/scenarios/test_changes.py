"""The ways in which changes and add-ons could go wrong."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from sir_cli import Simulation

from oracles.change_solver import Change, Level, Plan, Run, count
from support.in_process import sir

BASE = "--beta 0.3 --gamma 0.1"
VALUES = {"beta": 0.3, "gamma": 0.1, "population": 1_000_000, "infected": 200}
RANDOM = ("binomial --seed 1", "gillespie --seed 1")
METHODS = ("euler", "rk4", "rk45", "hazard", *RANDOM)
SMALL = f"{BASE} --population 2000"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "flags",
    [
        "--infected 0 --at '500:S->I=30'",
        "--infected 30 --at '0..400:beta*=0;0..400:gamma*=0'",
        "--infected 0 --at '400..420:imports=3' --imports 0",
        "--infected 30 --at '0..300:beta=0;100:I->R=100%;301:S->I=30'",
    ],
)
def test_a_run_waits_for_what_revives_it(method, flags):
    assert sir(f"simulate {SMALL} {flags} --method {method} --summary").number("final_R") > 1600


@pytest.mark.parametrize("method", METHODS)
def test_a_run_that_never_ends_asks_for_days(method):
    done = sir(f"simulate {SMALL} --model sirs --set omega=0.01 --at '5 every 30:S->I=5' --method {method}", code=2)
    assert "--days" in done.err


@pytest.mark.parametrize("margin", [1e-3, 1e-5, 1e-7])
def test_a_condition_that_holds_inside_one_step(margin):
    peak = 1e6 - 1e6 / 3 * (1 + math.log(3 * 0.9998))
    line = f"simulate {BASE} --method rk45 --days 200 --summary"
    assert sir(f"{line} --at 'I>{peak * (1 - margin)}:beta=0'").number("times_triggered") == 1
    assert sir(f"{line} --at 'I>{peak * (1 + margin)}:beta=0'").number("times_triggered") == 0


def test_a_restless_condition_ends():
    done = sir(f"simulate {BASE} --method rk45 --at 'I>5000..I<5000:beta=0.01' --days 300 --summary", code=3)
    assert done.row["status"] == "unfinished"
    assert "levels" in done.err


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "flags",
    [
        "vaccinate --doses 333.3 --efficacy 0.5",
        "vaccinate --doses 1e6 --at '3 every 2:R->S=7.5'",
        "simulate --at '3:S->R=1e9;5 every 1:I->R=7.5'",
        "simulate --stages I=3 --at '2 every 3:I->R=33%;2 every 5:S->I=11.5;4 every 7:I->S=17'",
        "simulate --imports 5 --stay 3 --delay 2 --theta 0.4 --stages I=2 --at '5:S->I=33%'",
    ],
)
def test_people_are_kept_whole_and_never_negative(method, flags):
    done = sir(f"{flags} {SMALL} --infected 50 --days 30 --every 1 --method {method}")
    columns = {name: np.array(done.column(name)) for name in "SIRVWH" if name in done.header}
    assert min(column.min() for column in columns.values()) >= 0
    assert sum(columns[name] for name in columns if name in "SIRV") == approx(2000)
    assert method not in RANDOM or all((column % 1 == 0).all() for column in columns.values())


@pytest.mark.parametrize("method", RANDOM)
@pytest.mark.parametrize(("move", "moved"), [("I->R=5", 5), ("I->R=1", 1), ("I->R=100%", None)])
def test_a_move_out_of_stages_takes_that_many(method, move, moved):
    line = f"simulate --beta 0 --gamma 0.1 --population 99 --infected 40 --stages I=4 --method {method} --runs 30"
    line += " --days 6 --summary --at '5:gamma=0"
    before = sir(f"{line};5.5:I->R=0'").column("final_I")
    assert sir(f"{line};5.5:{move}'").column("final_I") == [x - moved if moved else 0 for x in before]


@pytest.mark.parametrize("method", RANDOM)
@pytest.mark.parametrize("flags", ["--infected 0 --beta 0 --at '1:S->I=100'", "--infected 10 --beta 0.4 --delay 2"])
def test_each_infection_is_admitted_with_chance_theta(method, flags):
    done = sir(
        f"simulate {flags} --gamma 0.1 --population 200 --stay 5 --theta 0.3 --method {method} "
        "--runs 500 --days 150 --summary"
    )
    cases = np.array(done.column("total_infected")) - done.column("infected")
    admitted = np.array(done.column("total_admissions"))
    assert admitted.sum() / cases.sum() == approx(0.3, abs=0.01)
    assert (admitted - 0.3 * cases).var() == approx(0.21 * cases.mean(), rel=0.25)


@pytest.mark.parametrize("method", ["binomial --dt 0.05", "gillespie"])
@pytest.mark.parametrize("extra", [{}, {"doses": 150.5, "efficacy": 0.6}])
def test_random_means_are_near_the_equations(method, extra):
    values = VALUES | {"population": 20000, "infected": 400, "imports": 20, "stay": 6, "delay": 3, "theta": 0.2}
    changes = [Change(3, "beta*=0.5", 6, 10), Change(Level("I", ">", 2000), "beta*=0.7"), Change(8, "S->R=10%")]
    plan = Plan(values | extra, [*changes, Change(12, "theta=0.4")], 2, 30)
    done, run = sir(f"{plan.command} {plan.flags} --method {method} --seed 2 --runs 40 --summary"), Run(plan)
    for name in "SIRWH" + "V" * bool(extra):
        assert np.mean(done.column(f"final_{name}")) == approx(count(run.y, name), rel=0.04), name
    assert np.mean(done.column("days_triggered")) == approx(run.days_triggered, rel=0.05)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("flags", ["--stages I=1", "--imports 0", "--at '5..9:beta*=1'", "--at 'I>1e9:beta=0'"])
def test_what_changes_nothing(method, flags):
    line = f"simulate {SMALL} --days 40 --every 10 --method {method}"
    if method.startswith("gillespie"):
        line += " --runs 200 --quantiles 50%"
    tolerance = 0.05 if method.startswith("gillespie") else 1e-8
    assert sir(f"{line} {flags}").column("R") == approx(sir(line).column("R"), rel=tolerance)


@pytest.mark.parametrize("method", ["euler", "rk45"])
@pytest.mark.parametrize(
    "flags",
    [
        "--theta 0.1 --at 'I>20000..I<5000:beta*=0.2'",
        "--theta 0.1 --at 'I>1%:beta*=0.5'",
        "--theta 0.03 --stay 8 --delay 5 --at 'H>1000..H<300:beta*=0.3'",
        "--theta 0.1 --at '60:beds=9000;30..50:theta*=2'",
        "--theta 0.1 --stages I=3 --imports 3 --at '40:S->R=30%'",
    ],
)
def test_beta_star_is_safe(method, flags):
    line = f"--gamma 0.1 --days 400 --method {method} {flags}"
    done = sir(f"beta-star {line} --tolerance 1e-6")
    best = done.number("beta_star")
    assert sir(f"capacity {line} --beta {best}").row["exceeded"] == "false"
    assert sir(f"capacity {line} --beta {best + 2e-6}").row["exceeded"] == "true"
    assert sir("capacity", done.out).row["exceeded"] == "false"


def test_beta_star_is_not_unbounded_where_a_slow_epidemic_escapes_the_trigger():
    line = "--gamma 0.1 --theta 0.1 --days 400 --method rk45 --at 'I>400*exp(t/15):S->R=100%'"
    assert count(Run(Plan(VALUES | {"beta": 0.16}, days=120), 1).y, "I") > 25_000
    assert sir(f"capacity {line} --beta 0.16").row["exceeded"] == "true"
    done = sir(f"beta-star {line}", code=None)
    assert done.row["status"] != "unbounded"


@pytest.mark.parametrize(
    "what",
    [Change(20, "S->R=50%"), Change(Level("I", ">", 5000), "beta*=0.4"), Change(Level("I", ">", 5000), "I->R=50%")],
    ids=str,
)
def test_converge(what):
    plan = Plan(VALUES, [what], days=40)
    for dt in (1, 0.25):
        rough, finer = Run(plan, dt), Run(plan, dt / 2)
        gap = max(abs(y - finer.on_day(t))[[0, 2, 7]].max() for t, y, _ in rough.path)
        assert sir(f"converge {plan.flags} --dt {dt}").number("error") == approx(gap, rel=1e-7)


@pytest.mark.parametrize("method", ["euler", "rk45"])
def test_a_long_schedule(method):
    betas = [0.1 + 0.05 * (k * 7 % 5) for k in range(10_000)]
    Path("s.csv").write_text("t,beta\n" + "".join(f"{k / 128},{beta}\n" for k, beta in enumerate(betas)))
    step = "--dt 0.0078125" if method == "euler" else ""
    done = sir(f"simulate {BASE} --schedule s.csv --method {method} {step} --days 78.125 --every 100")
    s, i = 999_800, 200
    for beta in betas:
        for _ in range(parts := 1 if method == "euler" else 20):
            new = beta * s * i / 1e6
            s, i = s - new / 128 / parts, i + (new - 0.1 * i) / 128 / parts
    assert done.column("I")[-1] == approx(i, rel=1e-9 if method == "euler" else 1e-3)


def test_dates():
    line = f"simulate {BASE} --days 40 --start 2020-02-20"
    days = sir(f"{line} --at '10..14 every 12:beta*=0.5;20:beta=0.2'")
    assert days.rows[9]["date"] == "2020-02-29"
    assert sir(f"{line} --at '2020-03-01..2020-03-05 every 12:beta*=0.5;2020-03-11:beta=0.2'").out == days.out
    Path("s.csv").write_text("date,beta\n2020-03-11,0.2\n")
    assert sir(f"{line} --at '10..14 every 12:beta*=0.5' --schedule s.csv").out == days.out
    assert "--start" in sir(f"simulate {BASE} --at 2020-03-11:beta=0.2", code=2).err


@pytest.mark.parametrize(
    "piece",
    [
        *("20:bta=0.1", "20 beta=0.1", "50..30:beta=0.1", "20:S->X=5", "20:S->R=150%", "20:S->R=-5", "20:beta=-1"),
        *("Q>5:beta=0.1", "I>=5:beta=0.1", "20 every 0:beta*=0.5", "10..50 every 20:beta*=0.5", "20:S->S=5"),
        *("2020-13-01:beta=0.1", "k:beta=0.1", "20..30:S->R=5", "20:theta*=20", "20:beds=-1", "I>5:theta=2"),
    ],
)
def test_a_mistake_names_its_piece(piece):
    done = sir(f"capacity {BASE} --theta 0.1 --days 90 --start 2020-01-01 --at '5:gamma=0.11;{piece}'", code=2)
    assert piece in done.err


@pytest.mark.parametrize(
    "at",
    [
        "10..30:theta*=4;20..40:theta*=4",
        "10 every 10:theta*=2",
        "I>300:theta*=4;I>400:theta*=4",
        "10..30:theta*=0.1;20:theta=2",
    ],
)
def test_changes_that_together_leave_the_domain(at):
    assert "theta" in sir(f"capacity {BASE} --theta 0.1 --days 90 --at '{at}'", code=2).err


def test_r0_uses_the_gamma_in_force():
    done = sir(f"simulate {BASE} --at '5:gamma=0.2;10:r0=2' --days 20 -c t,beta_t,gamma_t")
    assert done.column("beta_t")[-1] / done.column("gamma_t")[-1] == approx(2)


@pytest.mark.parametrize(
    "at",
    [
        "'5..50:gamma*=2;10..40:r0=2'",
        "'I>250:gamma=0.2;10:r0=2'",
        "'5:gamma=0.2;I>400:r0=2'",
        "'I>400:r0=2;1:gamma=0.2'",
        "'a:gamma=0.2;10:r0=2' --set a=5,15",
    ],
)
def test_r0_is_refused_where_gamma_is_not_known_beforehand(at):
    assert "Give beta instead" in sir(f"simulate {BASE} --at {at} --days 20 --summary", code=2).err


def test_r0_minds_only_the_rates_that_it_depends_on():
    done = sir(f"simulate {BASE} --model seir --set sigma=0.3 --at '5..50:sigma*=2;10:r0=2' --days 20 -c t,beta_t")
    assert done.column("beta_t")[-1] == approx(2 * VALUES["gamma"])


@pytest.mark.parametrize("at", ["'a..30:beta*=0.5' --set a=20,40", "2020-05-01..2020-03-01:beta=0 --start 2020-02-20"])
def test_a_backward_window_is_refused_however_it_is_written(at):
    assert "ends before it begins" in sir(f"simulate {BASE} --at {at} --days 90 --summary", code=2).err


@pytest.mark.parametrize("stages", [1, 3])
def test_doubling_time(stages):
    rate, leaving = math.log(2) / 4, 0.1 * stages
    beta = rate / (1 - (leaving / (leaving + rate)) ** stages) / 0.7998
    line = f"simulate --doubling-time 4 --gamma 0.1 --recovered 2e5 --stages I={stages} --imports 2 --days 1 --summary"
    assert sir(line).number("beta") == approx(beta)


@pytest.mark.parametrize(
    "changes",
    [
        [Change(0, "S->R=10%")],
        [Change(0, "S->R=10%", None, 2)],
        [Change(Level("I", ">", 100), "S->R=10%")],
        [Change(0, "beta*=0.9", None, 3)],
        [Change(0.3, "S->R=1%", None, 0.1)],
        [Change(0.1, "beta*=0.5", 0.3, 0.7)],
        [Change(2, "beta*=0.5", Level("I", ">", 400))],
        [Change(Level("I", ">", 250), "beta=0.5"), Change(3, "beta=0.2")],
        [Change(1, "beta=0.5"), Change(Level("I", ">", 400), "beta=0.2"), Change(6, "beta*=0.5")],
        [Change(Level("I", ">", 300), "beta=0.5", 8), Change(1, "beta=0.4", 9)],
        [Change(Level("I", ">", 300), "I->R=60%"), Change(Level("I", ">", 250), "beta=0.5", 8)],
    ],
    ids=lambda changes: ";".join(map(str, changes)),
)
def test_stepping_over_edges(changes):
    plan = Plan(VALUES, changes, days=10.05)
    simulation, end = Simulation(**VALUES, at=plan.at, method="rk45"), Run(plan).y
    for step in [0.1] * 10 + [1] * 9 + [0.05]:
        simulation.step(step)
    wanted = {name: count(end, name) for name in "SIR"}
    done = sir(f"simulate {plan.flags} --method rk45 --summary")
    assert {name: done.number(f"final_{name}") for name in "SIR"} == approx(wanted, rel=1e-7)
    assert simulation.state == approx(wanted, rel=1e-7)


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize("at", ["I>230:S->R=50%", "1:S->I=1000;I>900:S->R=50%"])
def test_stepping_makes_a_move_whose_condition_comes_true_as_a_step_ends(method, at):
    simulation = Simulation(**VALUES, at=at, method=method)
    for _ in range(3):
        simulation.step(1)
    assert simulation["S"] == approx(500_000, rel=0.01)


def test_the_last_row_does_not_depend_on_what_follows():
    line = f"simulate {BASE} --at 'I>230:S->R=50%'"
    assert sir(f"{line} --days 1").rows[1] == sir(f"{line} --days 2").rows[1]


def test_a_piped_trajectory_holds_its_census_against_the_beds():
    plan = Plan(VALUES | {"theta": 0.1, "stay": 8})
    trajectory = sir(f"simulate {plan.flags}").out
    assert "--of H" in sir("capacity --theta 0.1", trajectory).err
    done = sir("capacity --of H", trajectory)
    assert done.number("peak_hospitalized") == approx(max(count(y, "H") for _, y, _ in Run(plan, 1).path))
