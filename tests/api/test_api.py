import math
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sir_cli
from sir_cli import InputError, NoAnswerError, Simulation, SirWarning

from oracles import reference
from support.model_files import FORCED, saved
from support.shell import sh


def test_importing_is_cheap():
    program = "import sys, sir_cli; print(*sys.modules)"
    assert not {"numpy", "scipy", "typer", "rich", "sir_cli._kernel"} & set(
        sh(f"{sys.executable} -c '{program}'").out.split()
    )


def test_the_public_names():
    functions = {"simulate", "capacity", "beta_star", "two_group", "vaccinate", "converge", "analyze", "fit", "check"}
    functions |= {"sensitivity", "optimize", "forecast", "score", "grade"}
    classes = {
        "Results",
        "Trajectory",
        "Simulation",
        "SirError",
        "InputError",
        "OutputError",
        "NoAnswerError",
        "SirWarning",
    }
    assert set(sir_cli.__all__) == functions | classes
    assert all(callable(getattr(sir_cli, name)) for name in sir_cli.__all__)


@pytest.mark.parametrize(
    ("function", "arguments", "command"),
    [
        (
            "simulate",
            {"beta": [0.2, 0.3], "gamma": "1/14", "every": 30},
            "simulate --beta 0.2,0.3 --gamma 1/14 --every 30",
        ),
        ("capacity", {"r0": np.float64(3), "kappa": 10, "theta": "10%"}, "capacity --r0 3 --kappa 10 --theta 10%"),
        ("beta_star", {"gamma": np.array([0.1, 0.2]), "theta": 0.1}, "beta-star --gamma 0.1,0.2 --theta 0.1"),
        ("two_group", {"f": 0.3, "summary": True}, "two-group --f 0.3 --summary"),
        ("vaccinate", {"tau": 0.8, "kappa": 4, "nu": 0.1}, "vaccinate --tau 0.8 --kappa 4 --nu 0.1"),
        (
            "converge",
            {"beta": 0.2, "gamma": 0.1, "dt": "1:0.01:3:log"},
            "converge --beta 0.2 --gamma 0.1 --dt 1:0.01:3:log",
        ),
        ("analyze", {"beta": 0.3, "gamma": 0.1}, "analyze --beta 0.3 --gamma 0.1"),
    ],
)
def test_each_function_writes_what_its_command_does(function, arguments, command):
    getattr(sir_cli, function)(**arguments).to_csv(Path("out.csv"))
    assert Path("out.csv").read_text() == sh(f"sir {command}").out


def test_a_trajectory_is_an_array_with_named_columns():
    run = sir_cli.simulate(beta=0.3, gamma=0.1, days=10, every=5)
    assert (run.columns, run.array.shape, len(run)) == (("t", "S", "I", "R"), (3, 4), 3)
    assert run["I"] == approx(reference.daily(0.3, 0.1, 10)[::5, 1])


def test_one_scenario_gives_plain_values_and_a_sequence_gives_arrays():
    one, listed = (sir_cli.capacity(beta=beta, gamma=0.1, theta=0.1) for beta in (0.12, [0.12]))
    assert (one.exceeded, one.first_exceeded, one.status) == (False, None, "ok")
    assert (listed.exceeded.tolist(), np.isnan(listed.first_exceeded).tolist()) == ([False], [True])
    assert list(one) == list(listed)


@pytest.mark.parametrize(
    ("arguments", "flags"),
    [
        ({"beta": -1}, "--beta -1"),
        ({"beta": math.nan}, "--beta nan"),
        ({"beta": 1, "method": "rk5"}, "--beta 1 --method rk5"),
        ({"beta": 1, "every": 0}, "--beta 1 --every 0"),
        ({"beta": 1, "sgma": 1}, "--beta 1 --set sgma=1"),
    ],
)
def test_errors_have_the_command_line_s_wording(arguments, flags):
    with pytest.raises(InputError) as raised:
        sir_cli.simulate(gamma=0.1, **arguments)
    assert sh(f"sir simulate --gamma 0.1 {flags}", code=2).err == f"sir: error: {raised.value}\n"


@pytest.mark.parametrize("beta", [None, [], [[0.1]], True, 1j, object(), 10**400])
def test_a_value_of_the_wrong_kind_raises_our_error(beta):
    with pytest.raises(InputError, match="beta"):
        sir_cli.simulate(beta=beta, gamma=0.1)


def test_no_answer_is_never_silent():
    with pytest.raises(NoAnswerError, match="below zero"):
        sir_cli.simulate(beta=3, gamma=0.1)
    with pytest.warns(SirWarning, match="below zero") as caught:
        assert sir_cli.capacity(beta=3, gamma=0.1, theta=0.1).exceeded is None
    assert caught[0].filename == __file__


def test_check_returns_the_differences():
    run = sir_cli.simulate(beta=0.3, gamma=0.1, days=1)
    assert len(sir_cli.check({"I": [200, 239.988]}, run)) == 0
    assert list(sir_cli.check({"I": [200, 241]}, run, tol={"I": 1})["row"]) == [2]


class TestSimulation:
    def test_each_step_may_have_its_own_length(self):
        simulation, state = (
            Simulation(beta=0.3, gamma=0.1, susceptible=990, infected=10, method="rk4"),
            np.array([990.0, 10, 0]),
        )
        for dt in (0.1, 0.2, 2, 0.7):
            simulation.step(dt)
            state = reference.rk4_step(reference.sir_slopes(0.3, 0.1), 0, state, dt)
        assert simulation.t == 3
        assert (simulation.S, simulation["I"], simulation.state["R"]) == approx(state, rel=1e-13)

    def test_any_compartment_can_be_set(self):
        simulation = Simulation(model="seir", beta=0.5, gamma=0.1, initial={"S": 990, "E": 10}, method="rk45")
        simulation.step(30)
        expected = reference.exact(reference.seir_slopes(0.5, 0.1, 0.2), (990, 10, 0, 0), 30).y[:, -1]
        assert list(simulation.state.values()) == approx(expected, rel=1e-8)

    def test_forcing_and_schedules_keep_their_time(self):
        scenario = {"model": saved(FORCED), "beta": 0.3, "gamma": 0.1, "at": "2.5:beta*=2;4:gamma*=3"}
        simulation = Simulation(**scenario)
        for _ in range(9):
            simulation.step(1)
        assert list(simulation.state.values()) == approx(sir_cli.simulate(days=9, **scenario).array[-1, 1:], rel=1e-13)

    def test_random_steps_are_seeded_and_differ(self):
        def recoveries():
            simulation = Simulation(beta=0, gamma=1e-4, infected=1e6, method="binomial", seed=1)
            return np.diff([simulation.step(1) or simulation.R for _ in range(200)])

        assert list(recoveries()) == list(recoveries())
        assert recoveries().std() == approx(10, rel=0.2)

    def test_a_failed_step_changes_nothing(self):
        simulation = Simulation(beta=0.3, gamma=0.1)
        with pytest.raises(NoAnswerError):
            simulation.step(1e5)
        with pytest.raises(InputError, match="dt"):
            simulation.step(0)
        assert (simulation.t, simulation.I) == (0, 200)


@pytest.mark.parametrize("value", [0.3, "0.3"])
def test_a_single_value_is_no_column(value):
    with pytest.raises(InputError, match="Put it in a list"):
        sir_cli.simulate({"beta": value, "gamma": value})
