"""Fits of models with named flows, outputs, vectors and water. The data come from SciPy."""

import numpy as np
import pytest
from pytest import approx

import sir_cli
from sir_cli import InputError, SirWarning

from oracles import reference
from support.model_files import FORCED, saved
from support.shell import sh

T = np.arange(0.0, 81, 2)
BETA, GAMMA, N = 0.4, 0.125, 1e5
HEAD = """
format = 2
initial = { S = "susceptible", I = "infected", R = "recovered" }
"""
WARD = f"""{HEAD}
compartments = ["S", "I", "H", "R", "D"]
infected = ["I"]
parameters = {{ beta = {{}}, gamma = {{}}, p = {{ default = 0.05, max = 1 }} }}
outputs = {{ icu = "0.25*H", per_million = "1e6*I/N" }}
flows = [
    {{ from = "S", to = "I", rate = "beta*I/N" }},
    {{ from = "I", to = "R", rate = "(1 - p)*gamma" }},
    {{ from = "I", to = "H", rate = "p*gamma", name = "admissions" }},
    {{ from = "H", to = "R", rate = "0.08" }},
    {{ from = "H", to = "D", rate = "0.02", name = "deaths" }},
]
"""
WATER = f"""{HEAD}
compartments = ["S", "I", "R", "W"]
infected = ["I", "W"]
people = ["S", "I", "R"]
parameters = {{ beta = {{}}, gamma = {{}} }}
flows = [
    {{ from = "S", to = "I", rate = "(beta*I + 0.01*W)/N" }},
    {{ from = "I", to = "R", rate = "gamma" }},
    {{ to = "W", rate = "2*I" }},
    {{ from = "W", rate = "0.1" }},
]
"""
VECTORS = """
format = 2
compartments = ["Sh", "Ih", "Rh", "Sv", "Iv"]
infected = ["Ih", "Iv"]
people = ["Sh", "Ih", "Rh"]
parameters = { beta = {}, gamma = {} }
initial = { Sh = 990, Ih = 10, Sv = 5000 }
flows = [
    { from = "Sh", to = "Ih", rate = "beta*Iv/N" },
    { from = "Ih", to = "Rh", rate = "gamma" },
    { from = "Sv", to = "Iv", rate = "beta*Ih/N" },
    { from = "Iv", to = "Sv", rate = "0.1" },
]
"""


def solved(slopes, start):
    return reference.exact(lambda t, y: slopes(*y), start, T[-1]).sol(T)


def ward(p=0.05):
    def slopes(s, i, h, d, admitted):
        new = BETA * s * i / N
        return -new, new - GAMMA * i, p * GAMMA * i - 0.1 * h, 0.02 * h, p * GAMMA * i

    return solved(slopes, (N - 30, 30, 0, 0, 0))


def water(start=0):
    def slopes(s, i, r, w):
        new = (BETA * i + 0.01 * w) * s / N
        return -new, new - GAMMA * i, GAMMA * i, 2 * i - 0.1 * w

    return dict(zip("SIRW", solved(slopes, (N - 30, 30, 0, start)), strict=True))


def seir(exposed):
    def slopes(s, e, i):
        return -BETA * s * i / N, BETA * s * i / N - 0.2 * e, 0.2 * e - GAMMA * i

    return solved(slopes, (N - 30 - exposed, exposed, 30))


def since_the_row_before(totals):
    return np.concatenate([[np.nan], np.diff(totals)])


def as_csv(counts):
    return "t,I\n" + "".join(f"{t},{count}\n" for t, count in zip(T, counts, strict=True))


_, ILL, IN_WARD, DEAD, ADMITTED = ward()
WARD_COUNTS = {
    "admissions": since_the_row_before(ADMITTED),
    "deaths": since_the_row_before(DEAD),
    "total_deaths": DEAD + 70,  # a total's first row is only a baseline
    "icu": IN_WARD / 4,
    "per_million": 1e6 * ILL / N,
    "H": IN_WARD,
}


@pytest.mark.filterwarnings("ignore:1 missing cell", "ignore:there were earlier waves")
@pytest.mark.parametrize("kind", WARD_COUNTS)
def test_any_flow_total_output_or_compartment_can_be_observed(kind):
    data, options = {"t": T, "n": WARD_COUNTS[kind]}, {"model": saved(WARD), "population": N, "observe": {kind: "n"}}
    found = sir_cli.fit(data, **options)
    assert (found.beta, found.gamma, found.infected) == approx((BETA, GAMMA, 30), rel=1e-4)
    assert found.status == "ok"
    curve = sir_cli.fit(data, beta=BETA, gamma=GAMMA, infected=30, curve=True, **options)
    assert curve[f"fitted_{kind}"][1:] == approx(WARD_COUNTS[kind][1:], rel=1e-6)


def test_a_title_alone_does_not_make_a_column_a_flow():
    with pytest.raises(InputError, match="--observe deaths=deaths"):
        sir_cli.fit({"t": T, "deaths": DEAD}, model="sird", population=N)
    found = sir_cli.fit({"t": T, "I": ILL, "deaths": DEAD, "total_deaths": DEAD}, model=saved(WARD), population=N)
    assert found.points == len(T)


def test_water_is_no_part_of_the_population():
    found = sir_cli.fit({"t": T} | water(), model=saved(WATER))
    assert (found.beta, found.gamma, found.population, found.status) == (approx(BETA), approx(GAMMA), approx(N), "ok")


def test_water_is_neither_underreported_nor_limited_by_the_population():
    counts = water(start=2 * N)
    data = {"t": T, "I": counts["I"] / 2, "W": counts["W"]}
    found = sir_cli.fit(data, model=saved(WATER), population=N, reporting=0.5, estimate=["initial_W"])
    assert (found.beta, found.infected, found.initial_W) == approx((BETA, 30, 2 * N), rel=1e-4)


def test_the_starts_of_hosts_and_vectors_can_be_estimated():
    def slopes(sh, ih, sv, iv):
        hosts, vectors = 0.1 * sh * iv / 1000, 0.1 * sv * ih / 1000 - 0.1 * iv
        return -hosts, hosts - GAMMA * ih, -vectors, vectors

    _, hosts, _, vectors = solved(slopes, (997, 3, 4960, 40))
    data = {"t": T, "Ih": hosts, "Iv": vectors}
    found = sir_cli.fit(data, model=saved(VECTORS), estimate=["initial_Ih", "initial_Iv"])
    assert (found.beta, found.gamma, found.initial_Ih, found.initial_Iv) == approx((0.1, GAMMA, 3, 40), rel=1e-4)


@pytest.mark.parametrize("flags", ["--exposed 400", "--initial E=0.4%", "--estimate exposed", "--estimate initial_E"])
def test_the_exposed_are_in_the_row_and_pipe_on(flags):
    ill = seir(400)[2]
    fitted = sh(f"sir fit --model seir --population {N} {flags}", as_csv(ill))
    assert (fitted.number("beta"), fitted.number("exposed")) == approx((BETA, 400), rel=1e-4)
    assert sh("sir simulate - --days 80 --every 2", fitted.out).column("I") == approx(ill, rel=1e-4)


def test_those_placed_at_the_start_are_not_taken_for_recovered():
    s, _, i = seir(N / 10)
    assert sir_cli.fit({"t": T, "S": s, "I": i}, model="seir", population=N, exposed="10%").recovered == 0


@pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")
@pytest.mark.parametrize("options", [{"estimate": ["exposed"]}, {"exposed": 900}])
def test_the_starts_stay_within_too_small_a_population(options):
    found = sir_cli.fit({"t": T, "I": seir(N / 2)[2]}, model="seir", population=1000, beta=BETA, gamma=GAMMA, **options)
    assert found.infected + found.exposed <= 1000
    assert found.status == "poor-fit"


@pytest.mark.parametrize("fixed", [{"p": 0.5}, {}])
def test_a_factor_may_not_take_a_fixed_parameter_out_of_its_domain(fixed):
    with pytest.raises(InputError, match=r"--at: with '20:p\*=30', the changes take p to .* at most 1"):
        sir_cli.fit({"t": T, "H": IN_WARD}, model=saved(WARD), population=N, at="20:p*=30", **fixed)


@pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")
@pytest.mark.parametrize(("at", "expected"), [("90:p*=2;95:p*=1.5", 1 / 3), ("90:p=0.1;95:p*=3", 0.5)])
def test_an_estimate_stays_where_the_factors_keep_it_in_its_domain(at, expected):
    known = {"beta": BETA, "gamma": GAMMA, "infected": 30, "population": N}
    found = sir_cli.fit({"t": T, "H": ward(0.5)[2]}, model=saved(WARD), estimate=["p"], at=at, **known)
    assert (found.p, found.p_high) == approx((expected, expected), rel=1e-4)


def test_the_reproduction_number_comes_with_its_doubts():
    with pytest.warns(SirWarning, match="that of the rates of t = 0"):
        sir_cli.fit({"t": T, "I": ILL}, model=saved(FORCED), population=N, swing=0)


@pytest.mark.parametrize(("dt", "warnings"), [(2, 1), (0.1, 0)])
def test_a_long_step_draws_one_warning(dt, warnings):
    done = sh(f"sir fit --population {N} --gamma {GAMMA} --method hazard --dt {dt}", as_csv(ILL), code=None)
    assert done.err.count("keeps people infectious for longer") == warnings
