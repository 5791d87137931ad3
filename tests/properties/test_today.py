"""Nothing that a later command adds changes the state at data_end, or else it warns of the fitted days."""

import random
import warnings
from pathlib import Path

import numpy as np
import pytest

import sir_cli

from oracles.change_solver import Change, Plan, Run, count
from oracles.group_solver import Solution, ill
from support.group_texts import BASE, save_three_ages
from support.in_process import sir
from support.pictures import drawn_from

TODAY = 30
PAST = [Change(12, "beta*=0.8"), Change(20, "beta=0.25")]
LATER = [Change(37, "beta=0.3")]

FROM_TODAY = [
    "--at 'I>100..I<50:beta*=0.5'",
    "--at 'I>100:beta*=0.5'",
    "--at 'S<99%:S->R=10%'",
    "--at '2..5 every 7:beta*=0.5'",
    "--at '1 every 4:S->R=1%'",
    "--at '0 every 10:beta*=0.9'",
    "--at data_end:beta*=0.5",
    "--at 'data_end..data_end+7:gamma*=2'",
    "--at '10:theta=0.2' --theta 0.1 --stay 5",
    "--schedule ahead.csv",
    "--imports 20",
    "--set doses=500",
    "--set doses=500 --set efficacy=0.7",
    "--model sir+vaccination --set nu=0.01",
    "--stay 8 --delay 3 --theta 5%",
    "--kappa 10",
    "--stages I=1",
]
IN_THE_PAST = [
    "--kappa 8",
    "--gamma 0.12",
    "--infected 80",
    "--population 2e5",
    "--recovered 1000",
    "--stages I=3",
    "--model seir",
    "--at '25..28:beta*=0.5'",
    "--at '29:S->R=10%'",
    "--at 'data_end-1:gamma*=2'",
    "--schedule past.csv",
]
# Each writes a scenario row, from which the past can be run again.
WRITING_ROWS = [
    "simulate --summary --days 50",
    "simulate --summary --ahead 14",
    "capacity --theta 5% --days 50",
    "capacity --theta 5% --ahead 14",
    "vaccinate --doses 100 --summary --ahead 14",
    "beta-star --theta 5% --beds 1500 --ahead 14",
    "optimize --at data_end:beta*=k --over k=0.5:1 --minimize total_infected --days 50",
    "optimize --at data_end:beta*=k --over k=0.5:1 --minimize total_infected --ahead 14",
]
OTHERS = [
    "sensitivity --at data_end:beta*=k --set 'k=uniform(0.5,1)' --result total_infected --days 50 --draws 64 --seed 1",
    "converge --days 50 --dt 1",
    "simulate --days 50",
    "simulate --ahead 5 --method gillespie --seed 1",
    "capacity --theta 5% --ahead 5 --method binomial --runs 3 --seed 1",
]


@pytest.fixture(autouse=True)
def schedules():
    Path("ahead.csv").write_text("t,gamma\n40,0.2\n")
    Path("past.csv").write_text("t,gamma\n10,0.2\n")


def fitted(rng, method):
    """A fit's row, with or without changes, and its state today by the independent solver."""
    values = {"beta": round(rng.uniform(0.28, 0.34), 3), "gamma": 0.1, "population": 1e5, "infected": 50}
    changes = rng.choice([[], PAST, PAST + LATER])
    row = values | {"method": method} | ({"at": Plan(values, changes).at} if changes else {})
    row |= {"data_end": TODAY, "loss": "negbin", "status": "ok"}
    state = Run(Plan(values, changes, days=TODAY), 1 if method == "euler" else None).y
    return f"{','.join(row)}\n{','.join(map(str, row.values()))}\n", [count(state, name) for name in "IR"]


def state_today(table):
    done = sir(f"simulate --days {TODAY} --every {TODAY} -c I,R", table)
    assert "fitted days" not in done.err
    return [done.column(name)[-1] for name in "IR"]


@pytest.mark.parametrize("added", FROM_TODAY)
def test_what_is_added_begins_today_in_any_number_of_pipes(added):
    rng = random.Random(added)
    for command in WRITING_ROWS:
        if "nu=" in added and command.startswith("vaccinate"):
            continue
        table, expected = fitted(rng, rng.choice(["rk45", "euler"]))
        done = sir(f"{command} {added}", table, code=None)
        assert done.rows and "fitted days" not in done.err, (command, done.err)
        if done.row["status"] != "ok":
            continue
        again = sir("simulate --summary", done.out)
        found = state_today(again.out)
        kept = 1 if "S<99%" in added else 2  # that move is due at once
        assert found[:kept] == pytest.approx(expected[:kept], rel=1e-6), command
        assert sir("simulate --summary", again.out).row == again.row


@pytest.mark.parametrize("added", FROM_TODAY)
def test_other_commands_take_it_quietly(added):
    rng = random.Random(added)
    for command in OTHERS:
        done = sir(f"{command} {added}", fitted(rng, "euler")[0], code=None)
        assert done.rows and "fitted days" not in done.err, (command, done.err)


@pytest.mark.parametrize("method", ["binomial", "gillespie"])
def test_random_runs_begin_from_the_fitted_state(method):
    rng = random.Random(method)
    for added in FROM_TODAY:
        table, (infected, _) = fitted(rng, rng.choice(["rk45", "euler"]))
        done = sir(f"simulate --ahead 1 --every 1 --method {method} --seed 1 {added} -c I", table)
        assert done.column("I")[0] == pytest.approx(infected, abs=1), added


@pytest.mark.parametrize("method", ["rk4", "hazard"])
def test_other_fitted_methods_keep_their_own_past(method):
    rng = random.Random(method)
    for added in FROM_TODAY:
        table, _ = fitted(rng, method)
        done = sir(f"simulate --ahead 1 {added} -c I", table)
        assert done.column("I")[0] == pytest.approx(state_today(table)[0], rel=1e-6), added


@pytest.mark.parametrize("added", IN_THE_PAST)
def test_what_changes_the_past_warns_in_every_command(added):
    rng = random.Random(added)
    table, expected = fitted(rng, "rk45")
    assert state_today(sir(f"simulate --summary {added}", table).out) != pytest.approx(expected, rel=1e-4)
    for command in WRITING_ROWS + OTHERS:
        assert "fitted days" in sir(f"{command} {added}", fitted(rng, "euler")[0], code=None).err, command


@pytest.mark.parametrize(
    "command",
    [
        "analyze --kappa 8",
        "simulate --method rk4",
        "simulate --dt 0.5",
        "simulate --r0 2",
        "beta-star --theta 5%",
        "optimize --over gamma=0.1:0.2 --minimize total_infected --days 50",
        "optimize --at 'd..d+7:beta*=0.5' --over d=0:60 --minimize peak_infected --days 80",
        "sensitivity --gamma 'uniform(0.1,0.2)' --result total_infected --days 50 --draws 64 --seed 1",
    ],
)
def test_so_do_a_commands_own_ways_to_change_it(command):
    table = "beta,gamma,population,infected,method,data_end,loss\n0.3,0.1,1e5,50,euler,30,negbin\n"
    assert "fitted days" in sir(command, table, code=None).err


GROUPED_FIT = f"""beta,gamma,infected,model,groups,contacts,method,data_end,loss
{BASE.beta},{BASE.gamma},{BASE.infected.sum()},sir+groups,g.csv,c.csv,rk45,{TODAY},negbin
"""
BY_GROUP = [
    "--at 'I[old]>1:susceptibility[old]*=0.5'",
    "--at '1 every 4:S[young]->R=1%'",
    "--doses 0 --set doses[old]=20",
]


@pytest.mark.parametrize(
    "added", [*(added for added in FROM_TODAY if not added.startswith(("--model", "--kappa"))), *BY_GROUP]
)
def test_each_group_keeps_its_past(added):
    save_three_ages()
    row = sir(f"capacity --theta 5% --ahead 14 {added}", GROUPED_FIT)
    assert "fitted days" not in row.err
    today = sir("simulate --ahead 1 --by-group -c I", row.out).column("I")
    assert sorted(today[:3]) == pytest.approx(sorted(ill(Solution(BASE, TODAY).at(TODAY))), rel=1e-6)


@pytest.mark.parametrize("added", ["--contacts home.csv", "--set susceptibility[old]=0.5", "--at 10:gamma[old]*=2"])
def test_what_changes_the_past_of_a_group_warns(added):
    save_three_ages()
    assert "fitted days" in sir(f"simulate --ahead 1 {added}", GROUPED_FIT).err


TWO_GROUP_FIT = f"f,beta,model,data_end,loss\n0.3,0.02,two-group,{TODAY},negbin\n"


@pytest.mark.parametrize(
    "added", ["--imports 20", "--at 'I>100:cm*=0.5'", "--at '1 every 4:s_m->r_m=1%'", "--stay 8 --theta 5%"]
)
def test_two_group_keeps_the_past_through_a_pipe(added):
    row = sir(f"two-group --summary --ahead 14 {added}", TWO_GROUP_FIT)
    again = sir("two-group --summary", row.out)
    assert row.err == again.err == ""
    assert again.row == row.row
    assert state_today(again.out) == pytest.approx(state_today(TWO_GROUP_FIT), rel=1e-9)


@pytest.mark.parametrize("added", ["--f 0.5", "--cm 10", "--istar 0.01", "--stages i_n=3", "--at 10:mu=0.1"])
def test_what_changes_the_past_of_two_group_warns(added):
    assert "fitted days" in sir(f"two-group --ahead 1 {added}", TWO_GROUP_FIT).err


@pytest.mark.parametrize("added", FROM_TODAY)
def test_plot_draws_a_row_through_the_fitted_state(added):
    table, (infected, _) = fitted(random.Random(added), "rk45")
    Path("row.csv").write_text(sir(f"simulate --summary --days 50 {added}", table).out)
    picture, _ = drawn_from("cat row.csv", y=("I",))
    (curve,) = picture.panels[0].curves
    assert np.interp(TODAY, curve.x, curve.y) == pytest.approx(infected, rel=1e-3)


def test_python_keeps_the_past_or_warns():
    table, expected = fitted(random.Random(1), "rk45")
    Path("fit.csv").write_text(table)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = sir_cli.simulate("fit.csv", at="I>100:beta*=0.5", imports=20, ahead=7)
    assert run["I"][0] == pytest.approx(expected[0], rel=1e-6)
    with pytest.warns(sir_cli.SirWarning, match="fitted days"):
        sir_cli.simulate("fit.csv", kappa=8, days=40)
