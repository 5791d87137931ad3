"""--births, --moves and --ageing, against equations that are written out by hand."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import sir_cli

from support.group_texts import CONTACTS, GROUPED, MOVES, SIZES, save_bands, save_groups, save_matrix
from support.in_process import sir
from support.shell import PROJECT

AGEING = np.diag([1, 1 / 2], 1) / 365.25
BETA, GAMMA, SIGMA, BIRTHS = 0.05, 0.2, 0.3, 0.004
SEIR = f"--model seir {GROUPED} --beta {BETA} --gamma {GAMMA} --set sigma={SIGMA} --method rk45"
TOWNS = "--groups g.csv --contacts c.csv --moves m.csv --gamma 0.1"
SIR = "--beta 0.5 --gamma 0.1 --population 10000 --infected 20"


def save_towns(moves="from,to,rate\na,b,0.01\nb,a,0.04\n"):
    Path("g.csv").write_text("group,population,infected\na,8000,10\nb,2000,0\n")
    Path("c.csv").write_text("1,0\n0,1\n")
    Path("m.csv").write_text(moves)


def generator(moves):
    return moves.T - np.diag(moves.sum(axis=1))


def solved(slope, start, days):
    start = np.array(start, float)
    run = solve_ivp(
        lambda t, y: np.ravel(slope(*y.reshape(start.shape))), (0, days), start.ravel(), rtol=1e-10, atol=1e-9
    )
    return run.y[:, -1].reshape(start.shape)


def seir_in_groups(moves, births, to_the_youngest, sizes=SIZES, days=60):
    def slope(s, e, i, r):
        people = s + e + i + r
        new = BETA * s * (CONTACTS @ (i / np.maximum(people, 1e-99)))
        born = np.eye(3)[0] * np.sum(births * people) if to_the_youngest else births * people
        own = born - new, new - SIGMA * e, SIGMA * e - GAMMA * i, GAMMA * i
        return [change - births * x + generator(moves) @ x for change, x in zip(own, (s, e, i, r), strict=True)]

    cases = 200 * sizes / sizes.sum()
    return solved(slope, [sizes - cases, 0 * sizes, cases, 0 * sizes], days)


def f_and_v(moves, births, susceptible=SIZES, people=SIZES):
    one, zero, leaving = np.eye(3), np.zeros((3, 3)), births * np.eye(3) - generator(moves)
    infections = np.block([[zero, BETA * susceptible[:, None] * CONTACTS / people], [zero, zero]])
    return infections, np.block([[SIGMA * one + leaving, zero], [-SIGMA * one, GAMMA * one + leaving]])


def radius(infections, losses):
    return max(abs(np.linalg.eigvals(infections @ np.linalg.inv(losses))))


def finals(done, names):
    return np.array([done.column(f"final_{name}") for name in names])


@pytest.mark.parametrize(
    ("flags", "moves", "births"),
    [
        ("--moves m.csv", MOVES, 0),
        ("--moves trips=m.csv --moves m.csv --set trips=0.5", 1.5 * MOVES, 0),
        ("--ageing", AGEING, 0),
        (f"--births {BIRTHS}", 0 * MOVES, BIRTHS),
        (f"--births {BIRTHS} --moves m.csv", MOVES, BIRTHS),
        (f"--births {BIRTHS} --moves m.csv --ageing", MOVES + AGEING, BIRTHS),
        ("--births 0 --set births[3+]=0.01 --ageing", AGEING, np.array([0, 0, 0.01])),
    ],
)
def test_the_course_and_the_reproduction_numbers(flags, moves, births):
    save_bands()
    state = seir_in_groups(moves, births, "ageing" in flags)
    done = sir(f"simulate {SEIR} {flags} --days 60 --summary --by-group")
    assert finals(done, "SEIR") == pytest.approx(state, rel=1e-6)
    assert done.column("reproduction_number")[0] == pytest.approx(radius(*f_and_v(moves, births)))
    rt = sir(f"simulate {SEIR} {flags} --days 60 --every 60 -c rt").column("rt")[-1]
    assert rt == pytest.approx(radius(*f_and_v(moves, births, state[0], state.sum(axis=0))), rel=1e-6)


def test_a_doubling_time_counts_moves_and_deaths():
    save_bands()
    infections, losses = f_and_v(MOVES, BIRTHS)
    days = np.log(2) / np.linalg.eigvals(infections - losses).real.max()
    flags = SEIR.replace(f"--beta {BETA}", f"--doubling-time {days} --infected 1e-6")
    assert sir(f"simulate {flags} --moves m.csv --births {BIRTHS} --days 0 --summary").number("beta") == pytest.approx(
        BETA
    )


def test_people_may_move_into_an_empty_group():
    sizes = np.array([3000.0, 0, 2000])
    save_bands(sizes)
    done = sir(f"simulate {SEIR} --moves m.csv --births {BIRTHS} --days 60 --summary --by-group")
    assert finals(done, "SEIR") == pytest.approx(seir_in_groups(MOVES, BIRTHS, False, sizes), rel=1e-5)


def test_the_vaccinated_every_stage_and_those_in_bed_die_too():
    def slope(s, first, second, r, v, h):
        new = 0.5 * s * (first + second) / 10_000
        own = (
            100 - new - 0.005 * s,
            new - 0.2 * first,
            0.2 * (first - second),
            0.2 * second,
            0.005 * s,
            0.1 * new - h / 8,
        )
        return np.array(own) - 0.01 * np.array([s, first, second, r, v, h])

    s, first, second, r, v, h = solved(slope, [9980, 20, 0, 0, 0, 0], 90)
    done = sir(f"vaccinate {SIR} --nu 0.005 --births 0.01 --stages I=2 --theta 0.1 --stay 8 --days 90 --every 90")
    assert [done.column(name)[-1] for name in "SIRVH"] == pytest.approx([s, first + second, r, v, h], rel=1e-6)


def test_the_dead_do_not_die_move_or_have_children():
    save_towns()

    def slope(s, i, r, d):
        new, own = 0.5 * s * i / (s + i + r + d), generator(np.array([[0, 0.01], [0.04, 0]])) - 0.01 * np.eye(2)
        return 0.01 * (s + i + r) - new + own @ s, new - 0.15 * i + own @ i, 0.1 * i + own @ r, 0.05 * i

    flags = "--model sird --beta 0.5 --set delta=0.05 --births 0.01 --method rk45 --days 90 --summary --by-group"
    expected = solved(slope, [[7990, 2000], [10, 0], [0, 0], [0, 0]], 90)
    assert finals(sir(f"simulate {TOWNS} {flags}"), "SIRD") == pytest.approx(expected, rel=1e-6)


def save_sird(name, line):
    """With `name` for D, and `line` in place of the one that lists the dead."""
    text = sir("models sird").out.replace('dead = ["D"]', line).replace('"D"', f'"{name}"')
    Path("m.toml").write_text(text.replace('name = "deaths"', 'name = "exits"'))


@pytest.mark.parametrize(
    ("name", "line", "is_dead"),
    [("X", 'dead = ["X"]', True), ("X", "", False), ("D", "", True), ("D", "dead = []", False)],
)
def test_a_file_says_who_is_dead_or_else_the_names_do(name, line, is_dead):
    save_sird(name, line)
    rates = "--beta 0 --gamma 0 --set delta=0.1 --births 0.1"
    done = sir(f"simulate --model m.toml {rates} --days 10 --method rk45 --summary")
    expected = 100 * (1 - np.exp(-2)) if is_dead else 200 * (np.exp(-1) - np.exp(-2))
    assert done.number(f"final_{name}") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("line", "word"), [('dead = ["S"]', "susceptible"), ('dead = ["Q"]', "not among")])
def test_a_wrong_list_of_the_dead_is_refused(line, word):
    save_sird("X", line)
    assert word in sir("simulate --model m.toml --beta 0.3 --gamma 0.1", code=2).err


OWN_MODEL = """format = 2
compartments = ["S", "I", "R"]
infected = ["I"]
parameters = {{ beta = {{}}, gamma = {{}}, {name} = {{ default = 0.01 }} }}
initial = {{ S = "susceptible", I = "infected" }}
flows = [{{ from = "S", to = "I", rate = "{force}" }}, {{ from = "I", to = "R", rate = "gamma" }}, {more}]
"""


def save_model(name="mu", force="beta*I/N", more=""):
    Path("own.toml").write_text(OWN_MODEL.format(name=name, force=force, more=more))


@pytest.mark.parametrize("force", ["beta*I/N", "beta*I/10000", "beta*I/population", "beta*I/(S + I + R)*exp(-I/900)"])
def test_moves_between_groups_that_are_alike_change_no_total(force):
    save_bands()
    save_model(force=force, more='{ to = "S", rate = "30" }, { from = "S", rate = "mu" }')
    line = f"simulate --model own.toml {SIR} --imports 1 --doses 20 --days 50 --summary"
    plain, moving = sir(line), sir(f"{line} --groups g.csv --moves m.csv --ageing")
    for name in ("final_S", "final_I", "final_V", "reproduction_number"):
        assert moving.number(name) == pytest.approx(plain.number(name), rel=1e-6)


def test_a_models_own_newborn_enter_the_first_band():
    save_bands()
    deaths = ", ".join(f'{{ from = "{name}", rate = "births" }}' for name in "SIR")
    save_model("births", more=f'{{ to = "S", rate = "births*N" }}, {deaths}')
    line = f"simulate {GROUPED} --beta 0.05 --gamma 0.2 --ageing --births 0.002 --days 50 --summary --by-group"
    own = sir(f"{line} --model own.toml")
    assert own.rows[0]["model"] == "own.toml+groups+ageing"
    assert finals(own, "SIR") == pytest.approx(finals(sir(line), "SIR"))


@pytest.mark.parametrize("method", ["gillespie", "binomial --dt 0.1", "sde --dt 0.1"])
def test_random_moves_have_the_right_mean_and_lose_nobody(method):
    save_towns("from,to,rate\na,b,0.05\nb,a,0.02\n")
    done = sir(f"simulate {TOWNS} --beta 0 --method {method} --runs 20 --seed 1 --days 10 --summary --by-group")
    people = finals(done, "SIR").sum(axis=0).reshape(2, -1).T
    assert people.sum(axis=1) == pytest.approx(10_000)
    assert people.mean(axis=0) == pytest.approx(
        expm(10 * generator(np.array([[0, 0.05], [0.02, 0]]))) @ [8000, 2000], rel=0.01
    )


@pytest.mark.parametrize("flags", ["--method gillespie", "--method binomial --doses 50"])
def test_a_random_run_without_births_ends(flags):
    assert sir(f"simulate {SIR} {flags} --seed 1 --births 0 --summary").number("final_I") == 0
    assert "Give --days" in sir(f"simulate {SIR} {flags} --seed 1 --births 0.001 --summary", code=2).err


def test_a_run_ends_though_ageing_empties_the_young_bands():
    save_groups(("0-4", "5-19", "20+"))
    save_matrix(CONTACTS, names=("0-4", "5-19", "20+"))
    done = sir(f"simulate --model seir {GROUPED} --r0 1.9 --gamma 0.125 --ageing --summary")
    assert done.number("final_I") < 1e-200


def test_a_named_matrix_can_be_shut():
    save_towns()
    line = f"simulate {TOWNS.replace('m.csv', 'trips=m.csv')} --r0 3 --days 60 --summary --by-group"
    assert sir(f"{line} --at 0:trips=0").column("total_infected")[1] == 0
    shut, _, _, usual = sir(f"{line} --set trips=0:1:2").rows
    assert shut["beta"] == usual["beta"]
    assert float(usual["total_infected"]) > 1000


@pytest.mark.parametrize(
    "text",
    [
        "0,0.01\n0.04,0\n",
        "-0.01,0.01\n0.04,-0.04\n",
        ",b,a\na,0.01,\nb,,0.04\n",
        "to,from,rate\nb,a,0.01\na,b,0.04\na,a,0.99\n",
        "destination;origin;rate\nB;A;0,01\nA;B;0,04\n",
        "rate,note,to,from\n0.01,by rail,b,a\n0.04,,a,b\n",
        "a,b,1%\nb,a,4%\n",
    ],
)
def test_the_forms_of_a_file_agree(text):
    line = f"simulate {TOWNS} --beta 0.3 --days 30 --every 30 --by-group"
    save_towns()
    expected = sir(line)
    save_towns(text)
    assert sir(line) == expected


@pytest.mark.parametrize(
    "labels", [("<1", "1-4", "5+"), ("[0,1)", "[1,5)", "[5,Inf)"), ("0-1", "1-5", "5-90"), (0, 1, 5)]
)
def test_bands_age_by_their_width_in_any_order(labels):
    order = [2, 0, 1]
    save_groups([f'"{labels[place]}"' for place in order], SIZES[order])
    done = sir(
        "simulate --groups g.csv --ageing --beta 0 --gamma 1 --infected 0 --days 900 --method rk45 --summary --by-group"
    )
    expected = expm(900 / 365.25 * generator(np.diag([1, 1 / 4], 1))) @ SIZES
    assert (done.column("final_S"), done.err) == (pytest.approx(expected[order]), "")


@pytest.mark.parametrize(
    ("moves", "flags", "code", "words"),
    [
        ("from,to,rate\na,b,-0.1\n", "", 2, "negative"),
        ("from,to,rate\na,c,0.1\n", "", 2, "is no group"),
        ("from,to,rate\na,b,0.1\na,b,0.2\n", "", 2, "repeated"),
        ("0,1,0\n0,0,1\n1,0,0\n", "", 2, "matrix of 3 groups"),
        ("from,to,rate\na,b,80\n", "--method rk45", 0, "people a day"),
        ("from,to,rate\na,b,0.5\n", "--method hazard", 0, "slow the epidemic"),
        ("from,to,rate\na,b,0.1\n", "--ageing", 2, "bands of age"),
        ("from,to,rate\na,b,0.1\n", "--moves m.csv", 2, "a name of its own"),
    ],
)
def test_what_is_amiss_is_said(moves, flags, code, words):
    save_towns(moves)
    assert words in sir(f"simulate {TOWNS} --beta 0.3 --days 5 {flags}", code=code).err


def test_a_column_of_doses_is_not_pooled_even_if_in_proportion():
    save_groups(("a", "b"), (8000, 2000), recovered=(0, 1900), doses=(80, 20))
    done = sir(
        "simulate --model sir+doses --groups g.csv --beta 0 --gamma 1 --infected 0 --days 20 --summary --by-group"
    )
    assert done.column("final_V") == pytest.approx([1600, 100])


def test_a_gap_between_bands_is_said():
    save_groups(("0-4", "10-19", "20+"))
    assert "5-9" in sir(f"simulate {SIR} --groups g.csv --ageing --days 5").err


@pytest.mark.parametrize("name", ["births", "moves", "ageing"])
def test_a_users_own_name_keeps_its_meaning(name):
    save_bands()
    line = "simulate --beta 0.05 --gamma 0.2 --days 40 --summary --groups g.csv"
    expected = sir(f"{line} --contacts c.csv --at 9:beta*=0.5").number("final_S")
    assert sir(f"{line} --contacts c.csv --at 9:beta*={name} --set {name}=0.5").number("final_S") == expected
    assert sir(f"{line} --contacts {name}=c.csv --set {name}=1 --at 9:{name}=0.5").number("final_S") == expected
    done = sir(f"{line} --contacts c.csv --at 9:beta*=0.5", f"{name}\n1200\n7\n")
    assert done.column("final_S") == [expected] * 2
    assert "unread" not in done.err


def test_the_switch_never_sets_a_models_own_rate():
    save_bands()
    save_model("ageing", more='{ from = "R", rate = "ageing" }')
    assert "rename" in sir(f"simulate --model own.toml {SIR} --groups g.csv --ageing", code=2).err


def test_python_takes_them_all():
    save_bands()
    flags = {"groups": "g.csv", "contacts": "c.csv", "moves": {"trips": "m.csv"}, "ageing": True, "births": BIRTHS}
    run = sir_cli.simulate(model="seir", beta=BETA, gamma=GAMMA, sigma=SIGMA, method="rk45", days=60, **flags)
    assert run["S"][-1] == pytest.approx(seir_in_groups(MOVES + AGEING, BIRTHS, True)[0].sum())


@pytest.mark.parametrize("contacts", ["", "--contacts own.csv"])
def test_cases_who_move_to_an_empty_group_go_on_infecting(contacts):
    """The groups are alike and everyone moves alike, so together they are plain SIR."""
    Path("two.csv").write_text("group,population\nhome,1000000\ncamp,0\n")
    Path("own.csv").write_text("1,0\n0,1\n")
    Path("out.csv").write_text("from,to,rate\nhome,camp,0.1\n")
    flags = f"--groups two.csv --moves out.csv {contacts} --gamma 0.1 --infected 1e-3"
    row = sir(f"analyze {flags} --beta 0.3")
    assert [row.number("reproduction_number"), row.number("growth_rate")] == pytest.approx([3, 0.2])
    assert sir(f"simulate {flags} --beta 0.3 --days 1 -c rt").column("rt") == pytest.approx([3, 3])
    for condition, beta in (("rt<2.99", 0.3), ("rt<3.01", 0.15)):
        done = sir(f"simulate {flags} --beta 0.3 --days 1 --at '{condition}:beta*=0.5' -c beta_t")
        assert done.column("beta_t") == [beta, beta]
    assert sir(f"simulate {flags} --r0 3 --days 1 --summary").number("beta") == pytest.approx(0.3)


def test_water_reaches_a_group_that_starts_empty():
    """The groups are alike and share the water, so together they are the model without groups."""
    Path("two.csv").write_text("group,population\nhome,1000000\ncamp,0\n")
    Path("out.csv").write_text("from,to,rate\nhome,camp,0.1\n")
    line = f"simulate --model {PROJECT}/docs/examples/water.toml --beta 0.03 --gamma 0.1 --method rk45 --days 200"
    whole, parted = sir(f"{line} --summary"), sir(f"{line} --summary --groups two.csv --moves out.csv")
    for name in ("final_S", "peak_infected", "reproduction_number"):
        assert parted.number(name) == pytest.approx(whole.number(name))
