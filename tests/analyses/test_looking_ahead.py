"""beta-star, optimize and sensitivity with --ahead. Expected values come from SciPy's solver and root finder."""

import random
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import sir_cli

from support.in_process import sir

PEOPLE, GAMMA, THETA, TODAY, AHEAD = 1e6, 0.1, 0.03, 40, 60
ASK = f"--theta 3% --ahead {AHEAD}"
CHOOSE = "--at 'data_end:beta*=k' --over k=0:1 --maximize k --subject-to 'peak_hospitalized<=beds'"
HEADER = "beta,gamma,population,infected,method,at,data_end,loss"
STEADY = {20: 0.2}


def fitted(betas=STEADY, method="rk45"):
    return f"{HEADER}\n{cells(betas, method)}\n"


def cells(betas, method="rk45"):
    at = ";".join(f"{day}:beta={beta}" for day, beta in betas.items())
    return f"0.3,{GAMMA},{PEOPLE},200,{method},{at},{TODAY},negbin"


def draws(*betas):
    lines = [f"{cells({20: beta})},{len(betas)},{draw}" for draw, beta in enumerate(betas, 1)]
    return "\n".join([f"{HEADER},draws,draw", *lines, ""])


def peak(factor, betas=STEADY, stay=None, ahead=AHEAD):
    """The most beds in use from today on, if all transmission from then on is multiplied by the factor."""

    def rates(t, y, beta):
        infections = beta * y[0] * y[1] / PEOPLE
        return [-infections, infections - GAMMA * y[1], THETA * infections - y[2] / (stay or 1)]

    state, highest, end = [PEOPLE - 200, 200, 0], 0, TODAY + ahead
    for begin, until in pairwise(sorted({0, TODAY, end, *(day for day in betas if day < end)})):
        beta = [0.3, *(value for day, value in betas.items() if day <= begin)][-1] * (factor if begin >= TODAY else 1)
        run = solve_ivp(rates, (begin, until), state, "DOP853", dense_output=True, args=(beta,), rtol=1e-11, atol=1e-9)
        state = run.y[:, -1]
        if begin >= TODAY:
            path = run.sol(np.linspace(begin, until, 4001))
            highest = max(highest, (path[2] if stay else THETA * path[1]).max())
    return highest


def safe_factor(beds, betas=STEADY, stay=None, most=1):
    return brentq(lambda factor: peak(factor, betas, stay) - beds, 0, most, xtol=1e-10)


@pytest.mark.parametrize(
    ("betas", "todays", "stay"),
    [(STEADY, 0.2, None), ({20: 0.2, 40: 0.22, 55: 0.3, 150: 0.9}, 0.22, None), ({20: 0.2, 50: 0.25}, 0.2, 12)],
    ids=["steady", "later betas, and one set today", "a stay"],
)
def test_the_least_cut_fills_the_beds_and_pipes_on(betas, todays, stay):
    done = sir(f"beta-star {ASK} --beds 3000 {f'--stay {stay}' if stay else ''}", fitted(betas))
    factor = safe_factor(3000, betas, stay)
    assert done.err == ""
    assert done.number("reduction") == pytest.approx(1 - factor, abs=1e-6)
    assert done.number("beta_star") == pytest.approx(factor * todays, abs=1e-6)
    beds = sir("capacity", done.out)
    assert (beds.err, beds.row["exceeded"]) == ("", "false")
    assert beds.number("peak_hospitalized") == pytest.approx(3000, rel=1e-6)
    assert sir("capacity", beds.out).row == beds.row
    assert sir("beta-star", done.out).number("reduction") == 0


def test_the_cut_leaves_the_past_as_it_was():
    cut = sir(f"beta-star {ASK} --beds 3000", fitted()).out
    today = sir(f"simulate --days {TODAY} --summary", cut).number("final_I")
    assert THETA * today == pytest.approx(peak(0), rel=1e-8)


def test_a_row_that_is_safe_already_pipes_on_uncut():
    done = sir(f"beta-star {ASK} --beds 9000,40000", fitted())
    assert done.column("reduction") == [0, 0]
    assert float(done.rows[0]["beta_star"]) == pytest.approx(0.2 * safe_factor(9000, most=9), abs=1e-6)
    assert (done.rows[1]["beta_star"], done.rows[1]["status"]) == ("", "unbounded")
    assert sir("capacity", done.out).column("peak_hospitalized") == pytest.approx([peak(1)] * 2, rel=1e-6)


def test_an_overflow_in_the_past_does_not_count():
    betas = {30: 0.02, 50: 0.4}
    assert sir("capacity --theta 3% --beds 1200 --days 40", fitted(betas)).row["exceeded"] == "true"
    done = sir(f"beta-star {ASK} --beds 1200", fitted(betas))
    assert done.number("reduction") == pytest.approx(1 - safe_factor(1200, betas), abs=1e-6)


def test_a_larger_beta_that_is_safe_does_not_hide_the_need_for_a_cut():
    betas = {20: 0.2, 80: 2.5}  # a larger wave now would leave fewer people for the one to come
    assert peak(1.4, betas) < 8000 < peak(1, betas)
    done = sir(f"beta-star {ASK} --beds 8000", fitted(betas))
    assert done.number("reduction") == pytest.approx(1 - safe_factor(8000, betas), abs=1e-6)


def test_no_cut_helps_if_the_beds_are_over_today_or_fill_with_those_infected_already():
    over = sir(f"beta-star {ASK} --beds 1000", fitted(), code=3)
    assert (over.row["status"], over.row["reduction"], over.row["beta_star"]) == ("infeasible", "", "")
    assert f"no transmission from today on, {peak(0):.6g} people" in over.err
    waiting = "--theta 3% --stay 20 --delay 10 --beds 1600"
    assert sir(f"capacity {waiting} --ahead 0.01", fitted()).row["exceeded"] == "false"
    assert sir(f"beta-star {waiting} --ahead 60", fitted(), code=3).row["status"] == "infeasible"


@pytest.mark.parametrize("digits", ["--precision 2", "--decimals 2"])
def test_a_rounded_cut_is_rounded_up(digits):
    done = sir(f"beta-star {ASK} --beds 2100 {digits}", fitted())
    assert done.number("reduction") == np.ceil(100 * (1 - safe_factor(2100))) / 100
    assert sir("capacity", done.out).row["exceeded"] == "false"


def test_the_cut_is_the_least_with_any_model_method_and_changes(tmp_path):
    (tmp_path / "ages.csv").write_text("name,population\nyoung,600000\nold,400000\n")
    extras = ["", "--stay 8 --delay 3", f"--groups {tmp_path}/ages.csv", "--of I", "--at 50:beds=3300"]
    extras += ["--at '45..52:beta*=1.2'", "--at 'I>70000..I<65000:beta*=0.9'", "--at '60:S->R=5%'"]
    extras += [
        "--method rk45 --at '40:S->R=5%'",
        "--method rk45 --rtol 1e-4",
        "--method rk45 --at '2..4 every 7:beta*=0.95'",
    ]
    chance = random.Random(3)
    for extra in extras:
        table = fitted({20: 0.2, chance.randint(41, 70): 0.24}, chance.choice(["rk45", "euler", "rk4"]))
        flags = f"{ASK} --beds 3000 {extra}"
        done = sir(f"beta-star {flags}", table)
        assert sir("capacity", done.out).row["exceeded"] == "false", extra
        smaller_cut = f"--at 'data_end:beta*={1 - done.number('reduction') + 1e-5}'"
        assert sir(f"capacity {flags} {smaller_cut}", table).row["exceeded"] == "true", extra


def test_from_day_is_refused():
    assert "Give only one" in sir(f"beta-star {ASK} --from-day 50", fitted(), code=2).err


def test_draws_without_a_safe_cut_rank_above_all_others():
    table = draws(0.25, 0.18, 0.2, 0.26, 0.19)  # two are over the beds today
    done = sir(f"beta-star {ASK} --beds 2000 --quantiles 50%", table)
    assert done.number("reduction") == pytest.approx(1 - safe_factor(2000), abs=1e-6)
    assert (done.row["status"], done.row["unanswered"]) == ("ok", "2")
    assert "in 2 of 5 draws no cut is enough" in done.err
    cautious = sir(f"beta-star {ASK} --beds 2000 --quantiles 95%", table, code=3)
    assert (cautious.row["status"], cautious.row["reduction"]) == ("infeasible", "")


def test_optimize_makes_one_choice_for_each_question_among_the_draws():
    done = sir(f"optimize {ASK} --beds 3000,4000 {CHOOSE} --quantiles 75%", draws(0.21, 0.18, 0.2, 0.22, 0.19))
    assert done.err == ""
    assert done.column("k") == pytest.approx([safe_factor(beds, {20: 0.21}) for beds in (3000, 4000)], rel=1e-4)
    assert [(row["draws"], row["beta"], row["at"]) for row in done.rows] == [("5", "0.3", "")] * 2
    assert "draw" not in done.header


def test_optimize_takes_draws_whose_changes_differ_in_form_and_leaves_out_the_failed():
    cases = [({20: 0.19}, "ok"), ({20: 0.2, 50: 0.21}, "ok"), ({20: 0.3}, "failed"), ({20: 0.22}, "ok")]
    lines = [f"{cells(betas)},{draw},{status}" for draw, (betas, status) in enumerate(cases, 1)]
    done = sir(f"optimize {ASK} --beds 3000 {CHOOSE} --quantiles 50%", "\n".join([f"{HEADER},draw,status", *lines]))
    assert done.number("k") == pytest.approx(safe_factor(3000, cases[1][0]), rel=1e-4)
    assert "1 of 4 draws have no answer" in done.err


def test_optimize_needs_one_quantile_for_draws():
    assert "say which to judge" in sir(f"optimize {ASK} {CHOOSE}", draws(0.2, 0.21), code=2).err
    assert "draws already" in sir(f"optimize {ASK} {CHOOSE} --draws 9 --quantiles 50%", draws(0.2, 0.21), code=2).err


def test_maximising_a_result_at_a_high_quantile_is_hopeful_and_warns():
    goal = f"optimize {ASK} --at 'data_end:beta*=k' --over k=0:1 --quantiles 100%"
    hopeful = sir(f"{goal} --maximize final_S", draws(0.18, 0.22))
    cautious = sir(f"{goal} --minimize 0-final_S", draws(0.18, 0.22))
    left = sir(f"simulate --summary --days {TODAY}", draws(0.18, 0.22)).column("final_S")
    assert "To be cautious" in hopeful.err
    assert hopeful.number("final_S") == pytest.approx(max(left))
    assert (cautious.err, cautious.number("objective")) == ("", pytest.approx(-min(left)))


def test_sensitivity_sees_only_the_days_ahead():
    """The wave is over, so the peak ahead is today's, whatever beta does. Over the whole run, it would be earlier."""
    flags = "--at 'data_end:beta*=k' --set 'k=uniform(0.5,1)' --theta 'uniform(2%,4%)' --draws 64 --seed 1"
    done = sir(f"sensitivity --ahead 20 {flags} --result peak_hospitalized,peak_time", fitted({30: 0.05}), code=None)
    total = {(row["result"], row["parameter"]): row["total_order"] for row in done.rows}
    assert float(total["peak_hospitalized", "k"]) == pytest.approx(0, abs=1e-9)
    assert f"peak_time is {TODAY} in every draw" in done.err


def test_python_answers_alike(tmp_path):
    (path := tmp_path / "draws.csv").write_text(draws(0.21, 0.19, 0.2))
    question, factor = {"theta": THETA, "beds": 3000, "ahead": AHEAD}, safe_factor(3000)
    cuts = sir_cli.beta_star(path, **question)
    assert list(cuts)[2]["reduction"] == pytest.approx(1 - factor, abs=1e-6)
    assert [row["peak_hospitalized"] for row in sir_cli.capacity(cuts)] == pytest.approx([3000] * 3, rel=1e-6)
    goal = {"over": {"k": (0, 1)}, "maximize": "k", "subject_to": "peak_hospitalized<=beds"}
    (best,) = sir_cli.optimize(path, at="data_end:beta*=k", quantiles=[0.5], **goal, **question)
    assert best["k"] == pytest.approx(factor, rel=1e-4)


def test_no_beta_is_too_large_where_the_beds_hold_the_share_of_all_who_are_left():
    """With a bed for theta of everyone, the search goes up to betas at which S underflows within hours."""
    row = sir(f"beta-star {ASK} --stay 10 --beds {THETA * PEOPLE}", fitted()).row
    assert (row["status"], row["reduction"]) == ("unbounded", "0")
