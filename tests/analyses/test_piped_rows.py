"""What one command wrote means the same to the next, and a user's own columns mean nothing to either."""

import math
import random
import statistics

import pytest
from scipy.optimize import brentq

from support.in_process import sir
from support.model_files import saved

RATES = "--beta 0.3 --gamma 0.1"
RANDOM = f"{RATES} --population 300 --infected 1 --method gillespie --seed 1"
FIT = (
    "beta,gamma,population,infected,method,at,start,data_end,loss,draws,draw,final_S,status\n"
    "0.3,0.1,10000,20,rk45,10:beta=0.2,2024-01-01,20,negbin,2,1,5,ok\n"
    "0.3,0.1,10000,20,rk45,10:beta=0.25,2024-01-01,20,negbin,2,2,5,ok\n"
)


def numbers(done, name):
    return [float(row[name]) for row in done.rows]


def euler_census(theta, stay):
    s, i, h, peak = 999_800, 200, 0, 0
    for _ in range(200):
        new = 0.3 * s * i / 1e6
        s, i, h = s - new, i + new - 0.1 * i, h + theta * new - h / stay
        peak = max(peak, h)
    return peak


@pytest.mark.parametrize(
    ("columns", "of"),
    [("", "--of H"), ("-c t,H,scenario,theta", "--of H"), ("-c t,I,H,model,scenario,theta", "")],
)
def test_a_piped_census_has_had_its_theta(columns, of):
    done = sir(f"capacity {of}", sir(f"simulate {RATES} --theta 3%,5% --stay 10 {columns}").out)
    assert numbers(done, "peak_hospitalized") == pytest.approx([euler_census(0.03, 10), euler_census(0.05, 10)])
    assert not done.err


@pytest.mark.parametrize(("columns", "flags"), [("", "--theta 3%"), ("-c t,H,theta", "")])
def test_a_theta_that_may_be_the_second_draws_a_warning(columns, flags):
    table = sir(f"simulate {RATES} --theta 3% --stay 10 {columns}").out
    assert "twice" in sir(f"capacity --of H {flags}", table).err
    assert not sir("capacity --of H --theta 1", table).err


def test_own_ahead_and_data_end_stay_unread_through_two_commands():
    first = sir("simulate --summary --days 40", "ahead,data_end,beta,gamma\n05,10,0.3,0.1\n")
    assert "--ahead" in first.err
    for done in (first, sir("simulate --summary", first.out)):
        assert (done.row["ahead"], done.row["end_time"]) == ("05", "40")


@pytest.mark.parametrize("between", ["simulate --summary", "capacity --theta 1%", "analyze"])
def test_rows_written_with_ahead_pipe_on(between):
    table = sir(between, sir(f"simulate {RATES} --set data_end=20 --ahead 7 --summary").out).out
    assert numbers(sir("simulate", table), "t") == list(range(20, 28))


@pytest.mark.parametrize("respelt", [str.upper, str.title, lambda header: header.replace("_", " ").title()])
@pytest.mark.parametrize("command", ["simulate --ahead 7 --quantiles 50%", "capacity --theta 1% --at I>9:gamma=0.2"])
def test_a_saved_fit_may_have_other_capitals(respelt, command):
    header, body = FIT.split("\n", 1)
    assert sir(command, f"{respelt(header)}\n{body}").out == sir(command, FIT).out


def test_a_fits_words_may_be_in_capitals():
    table = "model,loss,data_end,at\nSIR,NEGBIN,7,5:beta=0.1\nsir,negbin,7,5:beta=0.1\n"
    done = sir(f"simulate {RATES} --summary --at I>9:gamma=0.3", table)
    assert [row["at"] for row in done.rows] == ["5:beta=0.1;I>9 from 7:gamma=0.3"] * 2


def test_a_start_that_is_no_longer_a_date_draws_a_warning():
    assert "--start" in sir("simulate --ahead 1", FIT.replace("2024-01-01", "1/2/24")).err


def test_own_words_under_draw_and_draws_do_not_make_a_fit():
    command = f"simulate {RANDOM} --summary -c total_infected,end_time"
    assert sir(command, "draw,draws,data_end\nhome,few,10\n").out == sir(command).out


def test_a_users_own_capitals_stay():
    assert sir(f"simulate {RATES} --summary", "Draw,Status\n1,ok\n").out.startswith("Draw,Status,")


@pytest.mark.parametrize("changes", ["", "--at 30:beta=0.25"])
def test_stages_leave_the_final_size_as_it_is(changes):
    done = sir("analyze", sir(f"simulate --summary --r0 2.5 --gamma 0.1 --stages I=4 {changes}").out)
    pressure = brentq(lambda x: x - 2.5 * (1 - 0.9998 * math.exp(-x)), 1, 3)
    assert float(done.row["attack_rate"]) == pytest.approx(pressure / 2.5)


@pytest.mark.parametrize("command", ["analyze", "converge --dt 1 --days 5"])
def test_a_row_with_a_distribution_and_a_seed_draws_as_the_flags_do(command):
    done = sir(command, 'r0,gamma,seed,draws,status\n"uniform(2,3)",0.1,1,3,ok\n')
    flagged = sir(f"{command} --r0 uniform(2,3) --gamma 0.1 --seed 1 --draws 3")
    assert numbers(done, "r0") == numbers(flagged, "r0")


@pytest.mark.parametrize("last", ["vaccinate --summary", "capacity --theta 1%"])
def test_a_draw_without_a_value_is_left_out(last):
    table = sir(f"vaccinate {RATES} --summary", "draw,nu\n1,0\n2,0.01\n3,0.02\n4,0.03\n")
    done = sir(f"{last} --quantiles 50%", table.out)
    assert done.row["doses_per_averted"] == table.rows[2]["doses_per_averted"]
    assert "doses_per_averted has no finite value in 1 of 4" in done.err


def test_a_band_leaves_out_a_draw_without_a_value():
    model = saved(
        'format = 2\ncompartments = ["S", "I"]\ninfected = ["I"]\nparameters = {k = {}}\n'
        'initial = {S = "susceptible", I = "infected"}\nflows = [{from = "S", to = "I", rate = "0*I"}]\n'
        'outputs = {ratio = "k*k/k + t"}\n',
        "ratio.toml",
    )
    done = sir(f"simulate --model {model} --days 1 --quantiles 0,50% -c ratio", "draw,k\n1,0\n2,2\n3,4\n")
    assert numbers(done, "ratio") == [2, 3, 3, 4]


@pytest.mark.parametrize(
    "command", ["simulate --summary", "capacity --theta 1 --beds 50", "simulate --every 20 -c t,I,R"]
)
def test_quantiles_of_piped_runs_are_those_of_the_runs_in_any_order(command):
    flags = f"{RANDOM} --runs 9 --days 40 --recovered 5,50"
    header, *lines = sir(f"simulate {flags} --summary").out.splitlines()
    lines[1:] = random.Random(1).sample(lines[1:], len(lines) - 1)
    piped = sir(f"{command} --quantiles 30%,80%", "\n".join([header, *lines]))
    direct = sir(f"{command} {flags} --quantiles 30%,80%")
    assert [{name: row[name] for name in direct.rows[0]} for row in piped.rows] == direct.rows


BEST_CUT = "optimize --theta 10% --at 0:beta*=k --over k=0:1 --maximize k --subject-to peak_hospitalized<=beds"


@pytest.mark.parametrize(("before", "after"), [(10_000, 1000), (1000, 10_000)])
def test_optimize_holds_each_day_against_its_own_beds(before, after):
    def spare(k):
        s, i, least = 999_800, 200, math.inf
        for day in range(1500):
            least = min(least, (before if day <= 60 else after) - 0.1 * i, after - 0.1 * i if day == 60 else least)
            new = 0.3 * k * s * i / 1e6
            s, i = s - new, i + new - 0.1 * i
        return least

    done = sir(f"{BEST_CUT} {RATES} --beds {before} --at 60:beds={after}")
    assert float(done.row["k"]) == pytest.approx(brentq(spare, 0.34, 0.7), rel=1e-4)
    assert done.row["exceeded"] == "false"


def test_optimize_warns_where_beds_can_only_mean_those_at_the_start():
    assert "at the start" in sir(f"{BEST_CUT}*0.8 {RATES} --at 60:beds=1000").err


def test_exceeded_agrees_with_a_peak_between_two_draws():
    done = sir(f"{BEST_CUT} --gamma 0.1 --days 99 --quantiles 50%", "draw,beta\n1,0.3\n2,0.4\n")
    assert float(done.row["peak_hospitalized"]) == pytest.approx(2500, rel=1e-3)
    assert done.row["exceeded"] == "false"


@pytest.mark.parametrize("is_single", [False, True])
def test_optimize_judges_piped_random_draws_by_the_runs_that_simulate_makes(is_single):
    random_runs = "--method binomial --runs 3 --seed 1 --ahead 5"
    table = sir(f"simulate {random_runs} --summary", FIT).out if is_single else FIT
    flags = f"{'' if is_single else random_runs} --at data_end:beta*=k"
    done = sir(f"optimize {flags} --over k=0:1 --maximize k --subject-to final_I<=330 --quantiles 50%", table)
    runs = sir(f"simulate {flags} --set k={done.row['k']} --summary", table)
    assert (done.row["draws"], done.row["runs"]) == ("2", "3")
    assert float(done.row["final_I"]) == statistics.median(numbers(runs, "final_I")) <= 330


@pytest.mark.parametrize(
    ("flag", "mend"),
    [("--beta 0.1:0.1:1", "0.1:1:10"), ("--infected 0:5:100", "0:100:21"), ("--beta 1:0.5:4", "1:4:7")],
)
def test_a_range_with_the_step_in_the_middle_draws_a_warning(flag, mend):
    assert f"write {mend}." in sir(f"analyze {RATES} {flag}").err


@pytest.mark.parametrize("span", ["0.1:0.5:5", "0:1:10", "0:1:100", "0:0.5:6", "1:3:10", "0:5:11", "0.5:0.1:5"])
def test_an_ordinary_range_is_quiet(span):
    done = sir(f"analyze --gamma 0.1 --beta {span}")
    assert len(done.rows) == int(span.split(":")[2]) and not done.err


def test_a_trajectory_in_shares_is_not_silently_held_against_beds():
    shares = "t,S,I,R\n0,0.9,0.1,0\n1,0.6,0.3,0.1\n2,0.5,0.2,0.3\n"
    assert "can never fill 2500 beds" in sir("capacity --theta 0.1", shares).err
    in_shares = sir("capacity --theta 0.1 --beds 0.025", shares)
    assert (in_shares.row["exceeded"], in_shares.err) == ("true", "")
