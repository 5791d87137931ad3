"""Fits with a random method, against closed forms, a published likelihood and outbreaks that are drawn here."""

import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import sir_cli

from support.group_texts import GROUPED, save_three_ages
from support.in_process import sir

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")

EYAM = f"fit {Path(__file__).parents[2] / 'docs/examples/eyam.csv'} --time month --population 261 --infected 7"
R0 = ("reproduction_number_low", "reproduction_number", "reproduction_number_high")
POISSON = {"method": "gillespie", "loss": "poisson"}
BETA, GAMMA = 0.5, 0.2
ILL = [20000, 27300, 36100, 49200, 66000]  # among so many that nobody runs out


def outbreak(seed, days, population=20000, infected=2, cut_on=math.inf):
    """A table of each day's I and new cases, event by event."""
    random, left, ill, time = np.random.default_rng(seed), population - infected, infected, 0
    times, states = [0], [(left, ill)]
    while ill and time < days:
        force = BETA * left / population * (0.3 if time > cut_on else 1)
        time += random.standard_exponential() / (ill * (force + GAMMA))
        left, ill = (left - 1, ill + 1) if random.random() * (force + GAMMA) < force else (left, ill - 1)
        times.append(time)
        states.append((left, ill))
    left, ill = np.array(states)[np.searchsorted(times, np.arange(days + 1), "right") - 1].T
    rows = zip(range(days + 1), ill, -np.diff(left, prepend=left[0]), strict=True)
    return "t,ill,new\n" + "".join(f"{t},{i},{new}\n" for t, i, new in rows), ill


def loss_of(counts, **options):
    table = {"t": range(len(counts)), "I": counts}
    fixed = {"beta": BETA, "gamma": GAMMA, "population": 1e14, "infected": counts[0]} | options
    return sir_cli.fit(table, loss="poisson", **fixed)["loss_value"][0]


def branching_loss(counts, offspring, variance):
    """Each day, a case becomes so many with that variance. The reports are Poisson, and large enough to be normal."""
    mean, spread, loss = counts[0], 0, 0
    for count in counts:
        loss -= stats.norm.logpdf(count, mean, math.sqrt(spread + mean))
        gain = spread / (spread + mean)
        mean, spread = mean + gain * (count - mean), spread * (1 - gain)
        mean, spread = offspring * mean, offspring**2 * spread + variance * mean
    return loss


GROWTH, STAYS = math.exp(BETA - GAMMA), math.exp(-GAMMA)
BIRTH_AND_DEATH = (BETA + GAMMA) / (BETA - GAMMA) * GROWTH * (GROWTH - 1)


@pytest.mark.filterwarnings("ignore::sir_cli.SirWarning")
@pytest.mark.parametrize(
    ("options", "offspring", "variance"),
    [
        ({"method": "gillespie"}, GROWTH, BIRTH_AND_DEATH),
        ({"method": "binomial", "beta": 0.53}, 0.53 + STAYS, 0.53 + STAYS * (1 - STAYS)),
        ({"method": "sde", "beta": 0.55, "dt": 1}, 1.55 - GAMMA, 0.55 + GAMMA),
        ({"method": "gillespie", "beta": 1, "at": "0:beta*=0.5"}, GROWTH, BIRTH_AND_DEATH),
        (
            {"method": "gillespie", "beta": math.log(2 * GROWTH), "gamma": 1e-12, "at": "1 every 1:I->R=50%"},
            GROWTH,
            2 * GROWTH * (2 * GROWTH - 1) / 4 + 2 * GROWTH / 4,
        ),
    ],
)
def test_the_likelihood_is_that_of_a_branching_process(options, offspring, variance):
    assert loss_of(ILL, **options) == approx(branching_loss(ILL, offspring, variance), abs=0.03)


def test_stages_are_counted_together():
    """With nobody infected, each first case is still ill with the chance that an Erlang time gives."""
    chance = stats.gamma.sf(1, 3, scale=1 / 3)
    table = {"t": [0, 1], "I": [1e6, round(1e6 * chance) + 900]}
    found = sir_cli.fit(table, beta=0, gamma=1, stages_I=3, population=1e7, infected=1e6, **POISSON)
    spreads = np.sqrt([1e6, 1e6 * chance * (2 - chance)])
    assert found["loss_value"][0] == approx(-stats.norm.logpdf(table["I"], [1e6, 1e6 * chance], spreads).sum(), abs=0.1)


def test_eyam_is_near_its_exact_likelihood():
    """Ho et al. (2018) give 1.292 to 1.972. The profile is a little wider, as it allows for estimating the noise."""
    ends = sir(f"{EYAM} --method gillespie --draws 2000 --seed 1 --quantiles 2.5%,97.5%").rows
    assert [float(row[R0[1]]) for row in ends] == approx([1.292, 1.972], rel=0.02)
    done = sir(f"{EYAM} --method gillespie")
    (row,) = done.rows
    assert [float(row[R0[0]]), float(row[R0[2]])] == approx([1.292, 1.972], rel=0.05)
    assert (row["method"], row["status"], done.err) == ("gillespie", "ok", "")


def test_a_wandering_outbreak_is_no_poor_fit_and_its_row_pipes_on():
    done = sir("fit --observe incidence=new --population 20000 --method gillespie", outbreak(3, 70)[0])
    (row,) = done.rows
    assert float(row[R0[0]]) < BETA / GAMMA < float(row[R0[2]])
    assert (row["status"], done.err) == ("ok", "")
    assert sir("simulate --summary --seed 1", done.out).err == ""


def test_a_lockdown_is_a_poor_fit_until_it_is_named():
    table, line = outbreak(3, 70, cut_on=20)[0], "fit --observe incidence=new --population 20000 --gamma 0.2 --bin 5"
    assert sir(f"{line} --method gillespie", table, code=None).rows[0]["status"] == "poor-fit"
    (row,) = sir(f"{line} --method gillespie --at 20:beta*=k", table).rows
    assert row["status"] == "ok" and float(row["k_low"]) < 0.3 < float(row["k_high"])


def test_draws_go_on_from_the_outbreak_as_it_is_today():
    table, ill = outbreak(3, 20)
    line = "fit --observe I=ill --population 20000 --gamma 0.2 --infected 2 --method gillespie --draws 200 --seed 1"
    done = sir("simulate --ahead 1 --every 1 --quantiles 10%,90% -c t,I", sir(line, table).out)
    today = [float(row["I"]) for row in done.rows if row["t"] == "20"]
    assert today == approx([ill[-1]] * 2, rel=0.05)


@pytest.mark.filterwarnings("ignore:the series given as I only ever rises")
def test_a_band_widens_as_a_branching_process_does():
    table = {"t": range(len(ILL)), "I": ILL}
    fixed = {"beta": BETA, "gamma": GAMMA, "population": 1e14}
    band = sir_cli.fit(table, forecast=8, draws=1000, seed=1, **fixed, **POISSON)
    by_chance = ILL[-1] * (BETA + GAMMA) / (BETA - GAMMA) * GROWTH**8 * (GROWTH**8 - 1)
    most = by_chance + ILL[-1] * (GROWTH**16 + GROWTH**8)  # as if only the last count were known
    assert by_chance < ((band["fitted_I_high"][-1] - band["fitted_I_low"][-1]) / 2 / 1.96) ** 2 < 1.1 * most


def test_groups_and_their_own_counts():
    save_three_ages()
    run = f"{GROUPED} --gamma 0.2 --method gillespie --infected 30"
    table = sir(f"simulate {run} --r0 2 --seed 1 --days 40 --every 8 -c 't,incidence[old]'").out
    (row,) = sir(f"fit {run} --observe 'incidence[old]=incidence[old]'", table).rows
    assert float(row[R0[0]]) < 2 < float(row[R0[2]]) < 2.5


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--method gillespie --loss log", "poisson or negbin"),
        ("--method gillespie --beta-every 1", "begin:beta*=k"),
        ("--method binomial --bootstrap 100", "--draws"),
        ("--method gillespie,rk45", "each kind on its own"),
        ("--method euler+gillespie", "one method"),
        ("--loss quasi", "--method gillespie"),
        ("--method gillespie --model seir --sigma 3 --stages E=50 --stages I=50", "at most 100 compartments"),
        ("--method sde --noise beta=0.1", "--noise"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, advice):
    assert advice in sir(f"{EYAM} {flags}", code=2).err


def test_shares_are_refused():
    done = sir("fit --population 1 --method gillespie", "t,I\n0,0.01\n1,0.02\n2,0.05\n3,0.08\n4,0.1\n", code=2)
    assert "not a number of people" in done.err


def test_the_past_of_a_draw_has_the_counted_cases_and_their_beds():
    """A day's cases come at about noon, and each is still in bed with the chance that an exponential stay gives."""
    table = outbreak(3, 24)[0]
    cases = np.array([float(line.split(",")[2]) for line in table.splitlines()[1:]])
    line = "fit --observe incidence=new --population 20000 --gamma 0.2 --infected 2 --stay 7 --theta 0.5 --draws 100"
    draws = sir(f"{line} --seed 1 --method gillespie --at 9:beta*=0.9", table).out
    rows = sir("simulate --days 24 --every 2 --quantiles 50% -c t,incidence,H", draws).rows
    pairs = cases[1:].reshape(-1, 2).sum(axis=1)
    assert [float(row["incidence"]) for row in rows[-6:-1]] == approx(pairs[-6:-1], rel=0.12)
    assert float(rows[-1]["H"]) == approx(0.5 * cases @ np.exp(-(24.5 - np.arange(25)) / 7), rel=0.05)


def test_the_steps_that_a_row_was_fitted_with_are_no_jump():
    """At gamma = 0.1, daily steps raise R0 by 0.1/(1 - exp(-0.1)), or 5%, which only a smooth fit has left out."""
    row = "beta,gamma,population,infected,dt,data_end,loss,method\n0.3,0.1,10000,20,1,10,poisson,"
    line = "simulate --ahead 5 --seed 1 --method binomial"
    assert sir(line, row + "binomial\n").err == ""
    assert "keeps people infectious for longer" in sir(line, row + "rk45\n").err
