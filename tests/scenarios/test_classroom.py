"""Students' own loops, and beginners' slips."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import sir_cli
from sir_cli.engine import Numbers

from support.shell import sh

RATES = "--beta 0.3 --gamma 0.1"


def students_loop(dt, days, lockdown=math.inf):
    s, i, t, peak = 999_800, 200, 0.0, 200
    while t < days:
        beta = 0.1 if t >= lockdown else 0.3
        s, i = s - beta * s * i / 1e6 * dt, i + (beta * s * i / 1e6 - 0.1 * i) * dt
        t, peak = t + dt, max(peak, i)
    return t, s, peak


@given(st.sampled_from([0.1, 0.2, 0.3, 0.7, 0.01, 1 / 3, 0.125, 7]) | st.floats(0.003, 5), st.integers(0, 400))
def test_the_steps_are_those_of_a_running_sum(dt, days):
    t, steps = 0.0, 0
    while t < days:
        t, steps = t + dt, steps + 1
    assert Numbers(days).running_steps(Numbers(dt))[0] == steps


@pytest.mark.parametrize("dt", [0.1, 0.7, 1, 3])
@pytest.mark.parametrize("lockdown", [math.inf, 20])
def test_whole_steps_match_a_student_s_loop(dt, lockdown):
    at = {"at": f"{lockdown}:beta=0.1"} if lockdown < math.inf else {}
    row = sir_cli.simulate(beta=0.3, gamma=0.1, dt=dt, days=100, whole_steps=True, summary=True, **at)
    assert (row.end_time, row.final_S, row.peak_infected) == approx(students_loop(dt, 100, lockdown), rel=1e-11)


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_whole_steps_travel_down_a_pipe(form):
    line = f"sir simulate {RATES} --dt 0.7 --days 100 --whole-steps --summary --format {form} | sir simulate --summary"
    done = sh(line)
    assert (done.row["whole_steps"], done.number("end_time")) == ("true", 100.1)


def test_each_row_may_choose_whole_steps():
    done = sh(f"sir simulate - {RATES} --dt 0.7 --days 100 --summary", "whole_steps\nyes\nfalse\nNA\n")
    assert done.column("end_time") == [100.1, 100, 100]


def test_too_many_whole_steps_are_refused_at_once():
    assert "limit" in sh(f"sir simulate {RATES} --dt 1e-20 --days 100 --whole-steps --summary", code=3).err


@pytest.mark.parametrize(
    ("line", "mend"),
    [
        (f"sir simulate {RATES} --infected 0.01", "--infected 1%"),
        (f"sir capacity {RATES} --theta 0.1 --population 1000", "20% of this population"),
        (f"sir simulate {RATES} --summary | sir simulate --population 1000", "--infected"),
        ("printf 'beta,gamma,I0\\n0.3,0.1,0.02\\n' | sir simulate", "--infected 2%"),
    ],
)
def test_a_likely_slip_draws_a_warning(line, mend):
    assert mend in sh(line).err


@pytest.mark.parametrize(
    "line",
    [
        f"sir simulate {RATES} --infected 0.01 --population 1",
        f"sir simulate {RATES} --infected 0.00001%",
        f"sir simulate {RATES} --infected 200 --population 1000 --summary | sir capacity --theta 0.1",
        f"sir simulate {RATES} --infected 0.5 --summary 2>/dev/null | sir simulate",
        f"sir vaccinate {RATES} --nu 0.01 --population 1000",
        f"sir converge {RATES} --dt 1",
    ],
)
def test_a_start_that_is_meant_draws_none(line):
    assert sh(line).err == ""
