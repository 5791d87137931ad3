"""A scenario gives the same bytes alone, in a batch, on any thread count and with any instruction set."""

import math
import re
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sir_cli import engine
from sir_cli.engine import Numbers, Texts
from sir_cli.errors import Reporter
from sir_cli.methods import METHODS
from sir_cli.models.model import INFECTIONS
from sir_cli.runs.events import Stop
from sir_cli.runs.job import Job
from sir_cli.runs.stopping import stop_rules
from sir_cli.scenarios.changes.schedules import Gauge
from sir_cli.scenarios.request import Inputs, Request
from sir_cli.scenarios.stream import Scenarios

from support.model_files import BIRTHS, FORCED, saved
from support.shell import sh

SWEEP = "--beta 0.05:2.6:23 --gamma 0.05:0.3:7 --at '10.5:beta*=0.6' --population 1e4 --infected 10"
UNTIL_DAY_400 = [Stop(Numbers(400))], {"ill": Gauge("I")}, [INFECTIONS]
DETERMINISTIC = ["euler", "heun", "rk4", "rk45", "hazard"]


@pytest.mark.parametrize("method", DETERMINISTIC)
@pytest.mark.parametrize(
    "command",
    [
        "simulate --summary",
        "simulate --summary --days 90.5 --dt 0.25",
        "simulate --summary --days 90.5 --dt 0.25 --model forced.toml",
        "simulate --summary --model seirs --until-infected 1 --days 150.3",
        "capacity --theta 0.1 --beds 100",
        "capacity --theta 0.1 --beds 100 --model forced.toml --days 90",
        "capacity --theta 0.1 --beds 100 --model births.toml --days 90",
    ],
)
def test_instruction_sets_and_threads_give_the_same_bytes(method, command):
    saved(FORCED, "forced.toml"), saved(BIRTHS, "births.toml")
    line = f"sir {command} {SWEEP} --method {method}"
    runs = [
        sh(f"SIR_SIMD={name} {line} --jobs {jobs}", code=None) for jobs, name in enumerate(engine.instruction_sets(), 1)
    ]
    runs.append(sh(line, code=None))
    assert len(runs[0].rows) == 23 * 7
    assert len(set(runs)) == 1


@pytest.mark.parametrize(
    "command",
    [
        "simulate --summary",
        "simulate --summary --model seirs --days 60.5",
        "simulate --summary --until-infected 30 --at '20..40:beta*=0.3;25:S->R=10%'",
        "simulate --summary --max-steps 700",
        "simulate --summary --model births.toml --days 30",
        "vaccinate --summary --doses 20 --imports 0.1 --days 50",
        "capacity --theta 0.5 --stay 5 --beds 40 --quantiles 0,0.3,1 --at 'I>80..I<30:beta*=0.2'",
        "simulate --summary --by-group --groups groups.csv",
    ],
)
def test_gillespie_runs_are_the_same_side_by_side(command):
    saved(BIRTHS, "births.toml"), saved("group,population,susceptibility\na,1,1\nb,2,0.7\n", "groups.csv")
    line = (
        f"sir {command} --beta 0.15,0.4 --gamma 0.1 --population 900 --infected 3 --method gillespie --runs 45 --seed 2"
    )
    runs = [
        sh(f"SIR_SIMD={name} {line} --jobs {1 + i % 2}", code=None) for i, name in enumerate(engine.instruction_sets())
    ]
    assert len(runs[0].rows) > 5
    assert len(set(runs)) == 1


@pytest.mark.parametrize("model", ["sir", "sird"])
@pytest.mark.parametrize("days", [40, 41])
def test_lanes_catch_a_compartment_that_is_negative_only_on_odd_days(model, days):
    # Without infections, Euler multiplies I by 1 - gamma each day.
    gammas = ",".join([*(f"0.{k}" for k in range(10, 80)), "1.5"])
    line = f"sir simulate --model {model} --beta 0 --gamma {gammas} --days {days} --summary --jobs 1 -c status"
    for name in engine.instruction_sets():
        done = sh(f"SIR_SIMD={name} {line}", code=3)
        assert done.out.split() == ["status", *["ok"] * 70, "unstable"]
        assert re.search(r"on day 1\b", done.err)


@pytest.mark.parametrize("method", [*DETERMINISTIC, "binomial --seed 4", "gillespie --seed 4"])
def test_a_row_of_a_batch_is_the_single_run(method):
    flags = f"--gamma 0.1 --population 3000 --infected 5 --method {method} --summary --no-header"
    batch = sh(f"sir simulate --beta 0.1:0.6:5001 {flags}").out.splitlines()
    for row, beta in ((0, 0.1), (1024, 0.2024), (4999, 0.5999)):
        assert sh(f"sir simulate --beta {beta} {flags}").out.strip() == batch[row]


def test_a_threshold_does_not_depend_on_its_batch():
    batch = sh("sir beta-star --gamma 0.1:0.3:21 --theta 0.05,0.1 --no-header").out.splitlines()
    assert sh("SIR_SIMD=scalar sir beta-star --gamma 0.2 --theta 0.1 --no-header").out.strip() == batch[21]


def test_trajectories_short_and_long_keep_their_order_on_any_thread_count():
    line = "sir simulate --beta 0.2:0.4:35 --gamma 0.1 --dt 1,0.002 --days 10"
    one, three = sh(f"{line} --jobs 1"), sh(f"{line} --jobs 3")
    assert one == three
    assert one.out.count("\n") == 1 + 35 * (11 + 5001)


def first_batch(**given):
    request = Request(list(given.items()), Reporter())
    return next(Scenarios(request, Inputs("")).batches()), request


def plain_job(**given):
    batch, request = first_batch(**given)
    return Job(batch, request, stop_rules(batch), {"ill": Gauge("I")}, [INFECTIONS])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["sir", "seir"])
def test_the_tuned_chains_equal_the_general_program(method, model):
    job = plain_job(
        model=model, days="400", beta="0.05:0.9:40", gamma="0.1", population="50000", method=method, at="7.5:gamma=0.2"
    )
    if model == "seir" and METHODS[method].is_random:  # its stop rule watches E too, which no chain can
        job = Job(
            *first_batch(model=model, beta="0.1:0.9:40", gamma="0.1", population="50000", method=method), *UNTIL_DAY_400
        )
    assert job.kernel_job.chain() == len(model)
    tuned = job.solve()
    program = job.kernel_job.program
    program.chain = 0
    job.kernel_job.program = program
    assert not job.kernel_job.chain()
    general = job.solve()

    def numbers(outcomes):
        columns = [outcomes.monitors["ill"].peak, outcomes.end_time, *outcomes.state.values()]
        return [column.tobytes() for column in (*columns, outcomes.tallies[INFECTIONS])]

    assert numbers(tuned) == numbers(general)


@pytest.mark.parametrize("method", METHODS)
def test_each_of_several_monitors_sees_what_it_would_alone(method):
    batch, request = first_batch(
        model="seir", beta="0.2:0.9:40", gamma="0.1", population="5000", method=method, days="90", seed="1"
    )
    gauges = {
        "ill": Gauge("I", Numbers(300)),
        "infected": Gauge(("+", "E", "I"), Numbers(100), Numbers(0.5)),
        "product": Gauge(("*", "S", "I"), Numbers(5e5)),
    }
    together = Job(batch, request, stop_rules(batch), gauges).solve().monitors
    for name, gauge in gauges.items():
        alone = Job(batch, request, stop_rules(batch), {name: gauge}).solve().monitors[name]
        assert alone.time_above.any()
        for field in ("peak", "peak_time", "first_above", "last_above", "time_above"):
            assert getattr(alone, field).tobytes() == getattr(together[name], field).tobytes()


class TestBuffersAreChecked:
    def test_a_column_of_the_wrong_length(self):
        job = plain_job(beta="0.1,0.2,0.3", gamma="0.1")
        job.kernel_job.dt = Numbers([1, 2])
        with pytest.raises(ValueError, match="length"):
            job.solve()

    def test_a_missing_column(self):
        job = plain_job(beta="0.1", gamma="0.1")
        start = job.kernel_job.start
        start.state = []
        job.kernel_job.start = start
        with pytest.raises(ValueError, match="per compartment"):
            job.solve()

    def test_a_slot_out_of_range(self):
        job = plain_job(beta="0.1", gamma="0.1")
        program = job.kernel_job.program
        program.step = [engine.Instruction(engine.Op.add, program.slots - 1, 0, program.slots)]
        job.kernel_job.program = program
        with pytest.raises(ValueError, match="slot"):
            job.solve()

    def test_an_output_out_of_range(self):
        job = plain_job(beta="0.1", gamma="0.1")
        job.kernel_job.monitors = [engine.Gauge(1, Numbers(1), Numbers(1))]
        with pytest.raises(ValueError, match="output"):
            job.solve()

    @pytest.mark.parametrize("row", [-1, 2, math.nan, 1e30])
    def test_a_row_out_of_range(self, row):
        for column in (Numbers([1, 2]), Texts(["a", "b"])):
            with pytest.raises(IndexError):
                column.take(Numbers([row]))


def as_python_prints(value):
    return "0" if value == 0 else repr(value).removesuffix(".0")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_number_prints_in_its_shortest_exact_form(value):
    assert engine.format_number(value) == as_python_prints(value)


def test_many_numbers_print_in_their_shortest_exact_form():
    random = np.random.default_rng(1)
    bits = [struct.unpack("d", word.tobytes())[0] for word in random.integers(0, 0x7FE << 52, 20_000)]
    usual = (10 ** random.uniform(-7, 18, 100_000) * random.choice([-1, 1], 100_000)).tolist()
    short = [float(f"{digits}e{power}") for digits in (1, 5, 25, 123, 999_999, 10**15 - 1) for power in range(-25, 20)]
    edges = [math.nextafter(2.0**power, toward) for power in range(-40, 70) for toward in (0, 2.0**power, math.inf)]
    values = bits + usual + short + edges + [k / 1024 for k in range(5000)] + [2.0**50 + k / 4 for k in range(99)]
    assert [engine.format_number(value) for value in values] == [as_python_prints(value) for value in values]


@given(st.floats(-1e30, 1e30), st.integers(1, 17))
def test_rounding_to_significant_digits_is_correct(value, digits):
    assert Numbers(value).significant(digits)[0] == float(f"{value:.{digits - 1}e}")
