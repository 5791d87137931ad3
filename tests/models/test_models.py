import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp

import sir_cli
from sir_cli.engine import Numbers
from sir_cli.models.evaluation import evaluate, value_and_gradient
from sir_cli.models.expressions import parse_expression
from sir_cli.models.library import BUILT_IN

from oracles import reference
from support.model_files import BIRTHS, FORCED, saved
from support.shell import sh

pytestmark = pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")


def end_of(**parameters):
    return sir_cli.simulate(method="rk45", **parameters).array[-1, 1:]


@pytest.mark.parametrize(("model", "omega"), [("seir", None), ("seirs", 0.02)])
def test_a_latent_period_against_scipy(model, omega):
    expected = reference.exact(reference.seir_slopes(0.5, 0.1, 0.25, omega or 0), (999_800, 0, 200, 0), 150).y[:, -1]
    assert end_of(model=model, beta=0.5, gamma=0.1, sigma=0.25, omega=omega, days=150) == approx(expected, rel=1e-8)


def test_waning_against_scipy():
    def slopes(t, y):
        return reference.sir_slopes(0.4, 0.1)(t, y) + np.array([0.01, 0, -0.01]) * y[2]

    assert end_of(model="sirs", beta=0.4, gamma=0.1, days=700) == approx(
        reference.exact(slopes, reference.CITY, 700).y[:, -1], rel=1e-8
    )


def test_forcing_against_scipy():
    def slopes(t, y):
        return reference.sir_slopes(0.3 * (1 + 0.4 * math.cos(2 * math.pi * t / 30)), 0.1)(t, y)

    expected = reference.exact(slopes, reference.CITY, 100).y[:, -1]
    assert end_of(model=saved(FORCED), beta=0.3, gamma=0.1, days=100) == approx(expected, rel=1e-8)


def test_sis_is_logistic_and_settles():
    assert end_of(model="sis", beta=0.3, gamma=0.1, days=40)[1] == approx(
        2e6 / 3 / (1 + (2e6 / 600 - 1) * math.exp(-8)), rel=1e-8
    )
    settled = sir_cli.simulate(model="sis", beta=0.3, gamma=0.1, method="euler,rk4,rk45", summary=True)
    assert settled.final_I == approx([2e6 / 3] * 3)
    beta = np.linspace(0.11, 5, 200)
    assert sir_cli.simulate(model="sis", beta=beta, gamma=0.1, method="rk45", summary=True).final_I == approx(
        1e6 * (1 - 0.1 / beta), rel=1e-4
    )


def test_the_endemic_state_with_births_and_deaths():
    state = end_of(model=saved(BIRTHS), beta=0.5, gamma=0.25, population=1, infected=0.01, days=3000)
    assert state[:2] == approx([0.55, 0.0409091], rel=1e-6)


def test_infection_stays_positive_through_a_deep_trough():
    mu = 1 / 25550

    def in_logarithms(t, y):
        return [mu * (100 - y[0]) - 0.005 * y[0] * math.exp(y[1]), 0.005 * y[0] - 0.1 - mu]

    expected = solve_ivp(
        in_logarithms, (0, 15_000), [99, 0], "DOP853", np.arange(15_001), rtol=1e-13, atol=1e-13, max_step=5
    ).y[1]
    run = sir_cli.simulate(
        model=saved(BIRTHS), beta=0.5, gamma=0.1, mu=mu, susceptible=99, infected=1, days=15_000, method="rk45"
    )
    assert 1e-113 < run.I.min() < 1e-109
    assert np.log(run.I) == approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "extra", "expected"),
    [("sir", {}, 5), ("sis", {}, 5), ("seirs", {}, 5), ("sird", {"delta": 0.025}, 4), (BIRTHS, {}, 4)],
)
def test_the_reproduction_number_and_r0_agree(model, extra, expected):
    scenario = {"model": saved(model) if "\n" in model else model, "gamma": 0.1, "days": 0, "summary": True, **extra}
    assert sir_cli.simulate(beta=0.5, **scenario).reproduction_number == expected
    assert sir_cli.simulate(r0=expected, **scenario).beta == 0.5


def test_a_cycle_of_three_hosts_has_the_geometric_mean():
    text = """format = 2
    compartments = ["Sa", "Sb", "Sc", "A", "B", "C"]
    people = ["Sa", "Sb", "Sc", "A", "B", "C"]
    infected = ["A", "B", "C"]
    initial = { Sa = 99, Sb = 100, Sc = 100, A = 1 }
    flows = [
        { from = "Sa", to = "A", rate = "6*C/N" }, { from = "Sb", to = "B", rate = "9*A/N" },
        { from = "Sc", to = "C", rate = "15*B/N" },
        { from = "A", rate = 1 }, { from = "B", rate = 2 }, { from = "C", rate = 0.5 },
    ]"""
    found = sir_cli.simulate(model=saved(text), days=0, summary=True)
    assert (found.reproduction_number, found.population) == (approx((2 * 3 * 5) ** (1 / 3), rel=1e-12), 300)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_printed_model_runs_like_the_built_in_one(name):
    run = "sir simulate --beta 0.3 --gamma 0.1 --days 50 --model"
    assert sh(f"{run} <(sir models {name})").out == sh(f"{run} {name}").out
    assert name in [row["name"] for row in sh("sir models").rows]


def test_own_parameters_sweep_arrive_as_columns_and_change():
    run = "sir simulate --model seir --beta 0.5 --gamma 0.1 --days 50 --summary -c final_I"
    swept = sh(f"{run} --set sigma=0.1,0.5").out
    assert sh(f"{run} -", "Sigma\n0.1\n0.5\n").out == swept
    assert sh(f"{run} --at 0:sigma=0.5").out.split()[1] == swept.split()[2]


def test_capacity_counts_i_and_not_the_latent():
    run = sir_cli.simulate(model="seir", beta=0.5, gamma=0.1)
    assert sir_cli.capacity(model="seir", beta=0.5, gamma=0.1, theta=1).peak_hospitalized == run.I.max()


def test_a_forced_model_asks_for_days():
    assert "Give --days" in sh(f"sir simulate --model {saved(FORCED)} --beta 0.3 --gamma 0.1", code=2).err


@pytest.mark.parametrize("method", ["euler", "rk45", "hazard", "binomial", "gillespie"])
def test_a_rate_that_is_no_number_is_no_answer(method):
    saved(BIRTHS.replace('"gamma" }', '"gamma*sqrt(S/N - 0.5)" }'))
    done = sh(f"sir simulate --model model.toml --beta 2 --gamma 0.3 --days 50 --summary --method {method}", code=3)
    assert (done.row["status"], done.row["peak_infected"]) == ("unstable", "")


def test_a_file_saved_on_windows():
    Path("model.toml").write_bytes(BIRTHS.replace("\n", "\r\n").encode("utf-8-sig"))
    assert sir_cli.simulate(model="model.toml", beta=0.5, gamma=0.1, days=0, summary=True).reproduction_number == 4


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('"beta*I/N"', '"bta*I/N"', "model.toml: flow 1 (S -> I): unknown name 'bta'. Did you mean 'beta'?"),
        ('"beta*I/N"', '"exq(I)"', "Did you mean 'exp'?"),
        ('"beta*I/N"', '"beta I"', "expected an operator"),
        ('"beta*I/N"', "\"__import__('os').system('touch owned')\"", "unknown function '__import__'"),
        ('"beta*I/N"', '"min(1)"', "min takes 2"),
        ('"beta*I/N"', '"' + "(" * 99 + "1" + ")" * 99 + '"', "nested too deeply"),
        ('"beta*I/N"', '"' + "1+" * 2999 + '1"', "too long"),
        ('"beta*I/N"', '"' + "1+" * 999 + '1"', "too large"),
        ('to = "R"', 'to = "r"', "flow 2 (I -> r): unknown compartment 'r'. Did you mean 'R'?"),
        ('to = "R", rate', 'to = "R", rte', "Did you mean 'rate'?"),
        ("format = 1", "format = 4", "Upgrade sir"),
        ("format = 1", "", "format = 3"),
        ("format = 1", "format = ", "not valid TOML"),
        ('["I"]', '["X"]', "infected: 'X'"),
        ("mu = {", "days = {", "already has a meaning"),
        ("default = 0.025", "default = nan", "parameters: mu:"),
        ('R = "recovered"', "R = 5", "add up to 1000005"),
        ('R = "recovered"', "R = -5", "below zero"),
    ],
)
def test_a_mistake_is_named(old, new, complaint):
    with pytest.raises(sir_cli.InputError) as raised:
        sir_cli.simulate(model=saved(BIRTHS.replace(old, new)), beta=0.3, gamma=0.1, days=1)
    assert complaint in str(raised.value)
    assert not Path("owned").exists()


EXPRESSIONS = {
    "-x^2 + 2**-x": lambda x: -(x**2) + 2**-x,
    "2^3^x / 4 / x": lambda x: 2 ** (3**x) / 4 / x,
    "exp(-x) * log(x) - sqrt(x)": lambda x: math.exp(-x) * math.log(x) - math.sqrt(x),
    "sin(pi*x) + cos(x) * min(x, 1) + max(x*x, .1e1)": lambda x: (
        math.sin(math.pi * x) + math.cos(x) * min(x, 1) + max(x * x, 1)
    ),
}


@pytest.mark.parametrize("text", EXPRESSIONS)
@pytest.mark.parametrize("x", [0.7, 1.6])
def test_expressions_mean_the_same_in_python_and_in_the_kernel(text, x):
    function, tree, values = EXPRESSIONS[text], parse_expression(text, ["x"]), {"x": Numbers(x)}
    assert evaluate(tree, values)[0] == approx(function(x))
    assert value_and_gradient(tree, ["x"], values)[1]["x"][0] == approx(
        (function(x + 1e-6) - function(x - 1e-6)) / 2e-6, rel=1e-6
    )
    model = f'format = 1\ncompartments = ["x", "y"]\ninfected = ["x"]\ninitial = {{ x = {x}, y = 99 }}\n'
    run = sir_cli.simulate(model=saved(f'{model}flows = [{{ to = "y", rate = "{text}" }}]'), days=1)
    assert run.y[-1] == approx(99 + function(x))


@given(st.lists(st.sampled_from([*"x1.e+-*/^(), ", "min", "exp", "²", "1e999"])).map("".join) | st.text())
def test_any_text_is_an_expression_or_our_error(text):
    try:
        assert len(evaluate(parse_expression(text, ["x"]), {"x": Numbers(2)})) == 1
    except sir_cli.InputError as error:
        assert str(error).isprintable()
