"""Distributions, --draws and --quantiles, against SciPy, NumPy's quantiles of the unreduced rows, and closed forms."""

import csv
import io
import random
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from support.in_process import sir
from support.shell import PROJECT

LEVELS = [0.1, 0.5, 0.9]
QUANTILES = "--quantiles 10%,50%,90%"
BETA = "--beta 'uniform(0.2,0.5)'"
DRAWN = f"{BETA} --gamma 0.1 --draws 21 --seed 3"
QUICK = "simulate --days 1 --dt 1 --summary"
SMALL = "--population 500 --infected 5 --method binomial"
AGES = f"--groups {PROJECT}/docs/examples/ages.csv --r0 'uniform(1.5,3)' --gamma 0.2 --draws 11 --seed 3"
FALSE_ALARM = 1e-4
MODEL = """
format = 2
compartments = ["S", "I"]
infected = ["I"]
parameters = { draw = { help = "Rate of leaving I" } }
initial = { S = "susceptible", I = "infected" }
flows = [{ from = "I", to = "S", rate = "draw" }]
"""


def rows(line, table=None, code=0):
    return list(csv.DictReader(io.StringIO(sir(line, table, code).out)))


def column(table, name):
    return np.array([float(row[name] or "nan") for row in table])


def drawn(line, name, table=None):
    return column(rows(f"{line} -c {name}", table), name)


def split(table, keys):
    parts = {}
    for row in table:
        parts.setdefault(tuple(row[key] for key in keys), []).append(row)
    return parts


def assert_reduces(reduced, whole, names, keys=(), levels=LEVELS):
    reduced, whole = split(reduced, keys), split(whole, keys)
    assert reduced.keys() == whole.keys()
    for key, part in reduced.items():
        assert list(column(part, "quantile")) == levels
        for name in names:
            expected = np.quantile(column(whole[key], name), levels)
            assert np.isfinite(expected).all()
            assert column(part, name) == pytest.approx(expected, rel=1e-6, abs=1e-6), (key, name)


def assert_follows(values, law, low=0, high=np.inf):
    """Kolmogorov and Smirnov's test. Differences are taken in the tail that keeps their digits."""
    assert low < values.min() and values.max() < high
    tail = law.logsf if law.cdf(low) > 0.5 else law.logcdf
    top = max(tail(low), tail(high))
    first, last, between = (np.exp(tail(x) - top) for x in (low, high, values))
    assert stats.kstest((between - first) / (last - first), "uniform").pvalue > FALSE_ALARM


LAWS = {
    "uniform(0.2,0.7)": stats.uniform(0.2, 0.5),
    "uniform(-1,3)": stats.uniform(-1, 4),
    "loguniform(0.01,5)": stats.loguniform(0.01, 5),
    "normal(0.3,0.5)": stats.norm(0.3, 0.5),
    "lognormal(-1,0.8)": stats.lognorm(0.8, scale=np.exp(-1)),
    "exponential(2)": stats.expon(scale=1 / 2),
    "gamma(3,4)": stats.gamma(3, scale=1 / 4),
    "gamma(0.3,2)": stats.gamma(0.3, scale=1 / 2),
    "beta(2,5)": stats.beta(2, 5),
}
FAR_TAILS = {
    "normal(-10,1)": stats.norm(-10, 1),
    "normal(-3,0.1)": stats.norm(-3, 0.1),
    "normal(12,1)": stats.norm(12, 1),
    "lognormal(9,1)": stats.lognorm(1, scale=np.exp(9)),
    "gamma(40,1)": stats.gamma(40),
    "exponential(1e-9)": stats.expon(scale=1e9),
}
SHARE = "capacity --beta 0.3 --gamma 0.1 --days 1 --dt 1 --seed 1 --draws 3000"


@pytest.mark.parametrize("text", LAWS)
def test_a_rate_is_cut_at_zero(text):
    assert_follows(drawn(f"{QUICK} --beta '{text}' --gamma 0.1 --draws 3000 --seed 1", "beta"), LAWS[text])


@pytest.mark.parametrize("text", LAWS | FAR_TAILS)
def test_a_share_is_cut_at_both_ends(text):
    assert_follows(drawn(f"{SHARE} --theta '{text}'", "theta"), (LAWS | FAR_TAILS)[text], high=1)


def test_only_a_deep_cut_is_warned_of():
    assert "draws come from that part" in sir(f"{SHARE} --theta 'normal(10,2)'").err
    assert "draws come from" not in sir(f"{SHARE} --theta 'normal(0,0.1)'").err


@pytest.mark.parametrize("in_cell", [False, True])
def test_percentages(in_cell):
    line = f"{QUICK} --beta 0.3 --gamma 0.1 --population 2000 --draws 1000 --seed 1"
    text = "uniform(1%,5%)"
    values = (
        drawn(line, "infected", f'infected\n"{text}"\n')
        if in_cell
        else drawn(f"{line} --infected '{text}'", "infected")
    )
    assert_follows(values, stats.uniform(20, 80), 20, 100)
    assert_follows(drawn(f"{SHARE} --theta 'normal(5%,4%)'", "theta"), stats.norm(0.05, 0.04), high=1)


def test_a_share_of_the_people_is_cut_at_everyone():
    line = f"{QUICK} --beta 0.3 --gamma 0.1 --population 100 --infected 'normal(90%,20%)' --draws 1000 --seed 1"
    assert_follows(drawn(line, "infected"), stats.norm(90, 20), high=100)


def test_each_cell_draws_from_its_own_distribution():
    table = 'name,beta\na,"gamma(3,4)"\nb,0.25\nc,"beta(2,5)"\n'
    parts = split(rows(f"{QUICK} --gamma 0.1 --draws 1000 --seed 1", table), ["name"])
    assert_follows(column(parts["a",], "beta"), LAWS["gamma(3,4)"])
    assert set(column(parts["b",], "beta")) == {0.25}
    assert_follows(column(parts["c",], "beta"), LAWS["beta(2,5)"])
    assert list(column(parts["c",], "draw")) == list(range(1, 1001))


def test_a_seed_fixes_the_draws_whatever_else_is_asked():
    gamma = "--gamma 'normal(0.1,0.02)'"
    first = list(drawn(f"{QUICK} {BETA} {gamma} --draws 10 --seed 7", "beta"))
    many = drawn(f"{QUICK} {BETA} {gamma} --draws 50000 --seed 7 --jobs 2", "beta")
    assert list(many[:10]) == first
    assert len(set(many)) > 49_990  # no batch starts the stream again
    assert list(drawn(f"{QUICK} {BETA} {gamma} --draws 50000 --seed 7 --jobs 1", "beta")) == list(many)
    assert list(drawn(f"{QUICK} --seed 7 --draws 10 {gamma} {BETA}", "beta")) == first
    assert list(drawn(f"{QUICK} --gamma 0.1,0.2 {BETA} --infected 1,2 --draws 10 --seed 7", "beta")) == first * 4
    assert list(drawn(f"analyze {gamma} --draws 10 --seed 7", "beta", 'beta\n"uniform(0.2,0.5)"\n')) == first
    assert not set(drawn(f"{QUICK} {BETA} {gamma} --draws 10 --seed 8", "beta")) & set(first)


def test_a_fresh_seed_is_shown_and_repeats_the_draws():
    first = rows(f"{QUICK} {BETA} --gamma 0.1 --draws 5")
    assert rows(f"{QUICK} {BETA} --gamma 0.1 --draws 5 --seed {first[0]['seed']}") == first


def test_parameters_draws_and_seeds_are_independent():
    line = f"{QUICK} --beta 'uniform(0,1)' --gamma 'uniform(0,1)' --draws 5000 -c beta,gamma"
    one, other = rows(f"{line} --seed 1"), rows(f"{line} --seed 2")
    beta = column(one, "beta")
    for second in (column(one, "gamma"), np.roll(beta, 1), column(other, "beta"), np.roll(column(other, "beta"), 1)):
        assert stats.chisquare(np.histogram2d(beta, second, 8, [(0, 1)] * 2)[0].ravel()).pvalue > FALSE_ALARM


def test_draws_do_not_share_their_random_runs():
    line = f"simulate --beta 0.3 --gamma 0.1 {SMALL} --days 20 --summary --draws 400 --seed 1"
    here = drawn(line.replace("0.3", "'uniform(0.3,0.3000001)'"), "total_infected")
    runs = drawn(line.replace("--draws", "--runs").replace("--seed 1", "--seed 2"), "total_infected")
    assert stats.ks_2samp(here, runs, method="asymp").pvalue > FALSE_ALARM


SUMMARIES = {
    f"simulate {DRAWN} --summary": ["beta", "peak_infected", "peak_time", "attack_rate"],
    f"vaccinate {DRAWN} --nu 'uniform(0.001,0.01)' --summary": ["nu", "peak_infected", "end_time"],
    f"capacity {DRAWN} --theta 'beta(2,18)'": ["theta", "peak_hospitalized", "days_exceeded"],
    f"capacity {DRAWN} --theta 0.1 --stay 'uniform(4,9)'": ["stay", "peak_hospitalized"],
    "beta-star --gamma 'uniform(0.1,0.2)' --theta 0.1 --draws 7 --seed 3": ["gamma", "beta_star"],
    "two-group --f 'beta(2,8)' --draws 11 --seed 3 --summary": ["f", "percent_infected_n", "percent_infected_m"],
    f"analyze {DRAWN}": ["herd_immunity", "doubling_time"],
    f"converge {DRAWN} --dt 0.5": ["error"],
    f"simulate {DRAWN} {SMALL} --runs 7 --summary": ["peak_infected", "total_infected"],
    f"simulate {DRAWN} {SMALL} --summary": ["peak_infected", "total_infected"],
    f"simulate {AGES} --summary": ["peak_infected"],
}


@pytest.mark.parametrize("line", SUMMARIES)
def test_quantiles_of_a_summary(line):
    assert_reduces(rows(f"{line} {QUANTILES}"), rows(line), SUMMARIES[line])


SWEEPS = {
    f"simulate {DRAWN} --infected 1,50 --days 40,80 --summary": (["infected", "days"], ["peak_infected"]),
    f"simulate {DRAWN} --method euler,rk45 --summary": (["method"], ["peak_infected"]),
    f"simulate {DRAWN} --seed 1,2 --summary": (["seed"], ["peak_infected"]),
    "simulate --r0 'uniform(2,3)' --gamma 0.1,0.2 --draws 9 --seed 1 --summary": (["gamma"], ["beta", "peak_time"]),
    f"converge {DRAWN} --dt 1,0.5": (["dt"], ["error"]),
    f"capacity {DRAWN} --theta 0.05,0.1": (["theta"], ["peak_hospitalized"]),
    f"simulate {AGES} --by-group --summary": (["group"], ["attack_rate", "peak_infected"]),
    f"simulate {AGES} --by-group --days 20,40 --summary": (["group", "days"], ["attack_rate"]),
    f"capacity {AGES} --by-group --theta 0.1": (["group"], ["peak_hospitalized"]),
}


@pytest.mark.parametrize("line", SWEEPS)
def test_each_swept_value_has_its_own_quantiles(line):
    keys, names = SWEEPS[line]
    assert_reduces(rows(f"{line} {QUANTILES}"), rows(line), names, keys)


@pytest.mark.parametrize("line", [line for line in SWEEPS if line.startswith("simulate")])
def test_piped_sweeps_are_told_from_draws_in_any_order(line):
    keys, names = SWEEPS[line]
    header, *lines = sir(line).out.splitlines()
    random.Random(1).shuffle(lines)
    table = "\n".join([header, *lines[1:]])  # as if a filter had taken a row out
    assert_reduces(rows(f"simulate --summary {QUANTILES}", table), rows("simulate --summary", table), names, keys)


@pytest.mark.parametrize(
    ("line", "keys", "names"),
    [
        ("capacity --theta 0.05,0.1", ["theta"], ["peak_hospitalized"]),
        ("capacity --theta 'uniform(0.05,0.1)'", [], ["theta", "peak_hospitalized"]),
        ("vaccinate --nu 0.001,0.01 --summary", ["nu"], ["peak_infected"]),
        ("beta-star --theta 0.1", [], ["beta_star"]),
        ("analyze", [], ["herd_immunity"]),
        ("converge --dt 1,0.5", ["dt"], ["error"]),
        ("simulate --method binomial --runs 5 --days 20 --summary", [], ["total_infected"]),
    ],
)
def test_sweeps_before_and_after_a_pipe(line, keys, names):
    table = sir(f"simulate {BETA} --gamma 'uniform(0.1,0.15)' --infected 10,500 --draws 7 --seed 3 --summary").out
    assert_reduces(rows(f"{line} {QUANTILES}", table), rows(line, table), names, ["infected", *keys])


def test_piped_random_runs_of_draws_are_one_ensemble():
    table = sir(f"simulate {DRAWN} {SMALL} --runs 4 --summary").out
    reduced = rows(f"simulate --summary {QUANTILES}", table)
    assert_reduces(reduced, list(csv.DictReader(io.StringIO(table))), ["peak_infected"])
    assert reduced[0]["draws"] == "21"


def peak(beta, gamma=0.1, population=1e6, infected=100):
    threshold = population * gamma / beta
    return population - threshold * (1 + np.log((population - infected) / threshold))


def test_the_chance_of_overflow_and_its_interval():
    line = "capacity --beta 'uniform(0.12,0.2)' --gamma 0.1 --population 1e6 --infected 100 --theta 0.1 --beds 6000"
    line += " --method rk45 --draws 1000 --seed 1"
    limit = brentq(lambda beta: 0.1 * peak(beta) - 6000, 0.12, 0.2)
    betas = drawn(line, "beta")
    (row,) = rows(f"{line} --quantiles 50%")
    count = int((betas > limit).sum())
    interval = stats.binomtest(count, 1000).proportion_ci(method="wilson")
    found = [float(row[f"probability_exceeded{end}"]) for end in ("", "_low", "_high")]
    assert found == pytest.approx([count / 1000, *interval], rel=1e-4)
    assert float(row["peak_hospitalized"]) == pytest.approx(0.1 * peak(np.median(betas)), rel=1e-4)


def test_the_chance_of_overflow_over_draws_and_random_runs():
    line = f"capacity {DRAWN} {SMALL} --runs 10 --theta 1 --beds 170"
    (row,) = rows(f"{line} --quantiles 50%")
    assert float(row["probability_exceeded"]) == pytest.approx(drawn(line, "probability_exceeded").mean())


def test_a_day_that_never_comes_ranks_last():
    line = f"capacity {DRAWN} --population 1e6 --theta 0.1 --beds 35000"
    days = np.sort(drawn(line, "first_exceeded"))
    assert np.isfinite(days[2]) and np.isnan(days[18])
    assert drawn(f"{line} {QUANTILES}", "first_exceeded") == pytest.approx(days[[2, 10, 18]], nan_ok=True)


@pytest.mark.parametrize("is_piped", [False, True])
def test_bands_take_in_the_runs_that_end_early(is_piped):
    line = (
        "simulate --beta 'uniform(0.15,1)' --gamma 0.1 --population 1000 --infected 5 --method rk45 --draws 11 --seed 2"
    )
    table = sir(f"{line} --summary").out
    draws = list(csv.DictReader(io.StringIO(table)))
    bands = rows(f"simulate --every 10 {QUANTILES}", table) if is_piped else rows(f"{line} --every 10 {QUANTILES}")
    times, ends = np.unique(column(bands, "t")), column(draws, "end_time")
    assert ends.min() + 20 < ends.max() <= times[-1]

    def infected(beta):
        def rates(_, y):
            return [-beta * y[0] * y[1] / 1000, beta * y[0] * y[1] / 1000 - 0.1 * y[1]]

        return solve_ivp(rates, (0, times[-1]), [995, 5], t_eval=times, rtol=1e-9, atol=1e-9).y[1]

    expected = np.quantile([infected(beta) for beta in column(draws, "beta")], LEVELS, axis=0)
    assert column(bands, "I") == pytest.approx(expected.T.ravel(), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "keys", "names"),
    [
        (f"simulate {DRAWN} --infected 1,50", ["infected"], ["S", "I"]),
        (f"vaccinate {DRAWN} --nu 0.01", [], ["S", "I", "V"]),
        (f"simulate {DRAWN} {SMALL} --runs 5", [], ["S", "I"]),
        (f"simulate {AGES} --by-group", ["group"], ["I"]),
        (f"simulate {DRAWN} -c t,incidence,rt", [], ["incidence", "rt"]),
    ],
)
def test_bands_are_quantiles_of_the_trajectories(line, keys, names):
    times = "--days 20 --every 5"
    bands = rows(f"{line}{',quantile' * ('-c' in line)} {times} {QUANTILES}")
    later = ([row for row in table if row["t"] != "0"] for table in (bands, rows(f"{line} {times}")))
    assert_reduces(*later, names, ["t", *keys])


@pytest.mark.parametrize(("form", "expected"), [("--summary -c final_I,unanswered,draws", ["1", "4"]), ("-c I", [])])
def test_draws_without_an_answer_are_counted_and_reported(form, expected):
    table = "beta,gamma,draws,draw,status\n0.2,0.1,4,1,ok\n,0.1,4,2,failed\n0.3,0.1,4,3,ok\n0.4,0.1,4,4,ok\n"
    done = sir(f"simulate --days 20 --quantiles 50% {form}", table, code=None)
    assert "1 of 4 draws have no answer" in done.err
    (middle,) = drawn("simulate --beta 0.3 --gamma 0.1 --days 20 --summary", "final_I")
    value, *counts = done.out.splitlines()[-1].split(",")
    assert float(value) == pytest.approx(middle)
    assert counts == expected


# The 20 who are ill at the start overflow the 14 beds in the first two draws, whatever beta is.
SOME_INFEASIBLE = "theta,draw\n0.9,1\n0.8,2\n0.3,3\n0.2,4\n0.1,5\n"
BEDS = "beta-star --gamma 0.1 --population 1000 --infected 20 --beds 14"


def test_infeasible_draws_rank_lowest_and_mark_only_their_own_quantiles():
    done = sir(f"{BEDS} --quantiles 25%,40%,50%,100%", SOME_INFEASIBLE, code=3)
    assert "biased" not in done.err
    assert [row["status"] for row in done.rows] == ["infeasible", "infeasible", "ok", "ok"]
    assert [row["beta_star"] for row in done.rows] == ["", ""] + [
        row["beta_star"] for row in rows(f"{BEDS} --theta 0.3,0.1")
    ]
    assert {row["unanswered"] for row in done.rows} == {"2"}


@pytest.mark.parametrize("line", ["capacity", "beta-star --beds 100"])
def test_draws_that_arrive_infeasible_still_spoil_the_quantiles(line):
    done = sir(f"{line} --quantiles 75%", sir(BEDS, SOME_INFEASIBLE, code=3).out, code=3)
    assert "2 of 5 draws have no answer" in done.err
    assert done.rows[0]["status"] == "infeasible"


def test_a_band_has_no_draw_number():
    assert "no column 'draw'" in sir(f"simulate {DRAWN} --days 1 {QUANTILES} -c t,draw", code=2).err


def test_a_users_own_column_called_draw_passes_through():
    assert [row["draw"] for row in rows(QUICK, "draw,beta,gamma\nleft,0.3,0.1\n2.50,0.4,0.1\n")] == ["left", "2.50"]


def test_a_users_own_column_called_draw_passes_through_quantiles_of_runs():
    table = rows(f"{QUICK} {SMALL} --runs 3 --quantiles 50%", "draw,beta,gamma\nleft,0.3,0.1\nright,0.4,0.1\n")
    assert [row["draw"] for row in table] == ["left", "right"]


def test_a_model_may_have_a_parameter_called_draw():
    Path("m.toml").write_text(MODEL)
    found = drawn(
        "simulate --model m.toml --set draw=0.1,0.2 --population 100 --infected 10 --days 5 --method rk45 --summary",
        "final_I",
    )
    assert found == pytest.approx(10 * np.exp([-0.5, -1]), rel=1e-5)


@pytest.mark.parametrize("random_runs", ["", f"{SMALL} --runs 3"])
def test_capacity_judges_each_piped_trajectory_of_a_draw(random_runs):
    table = sir(f"simulate {DRAWN} --days 60 {random_runs}").out
    judged = rows("capacity --theta 0.5 --beds 100", table)
    assert list(column(judged, "draw")) == list(range(1, 22))
    if not random_runs:
        peaks = [column(part, "I").max() for part in split(csv.DictReader(io.StringIO(table)), ["draw"]).values()]
        assert column(judged, "peak_hospitalized") == pytest.approx(0.5 * np.array(peaks))
    assert "pipe in rows of --summary" in sir("capacity --theta 0.5 --quantiles 50%", table, code=2).err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--beta 'uniform(0.2,0.4)'", "--draws 1000"),
        ("--beta 0.3 --draws 5", "needs a distribution"),
        ("--beta 0.3 --quantiles 50%", "for draws or random runs"),
        ("--beta 'uniform(0.4,0.2)' --draws 5", "lower end must come first"),
        ("--beta 'normal(0.3,0)' --draws 5", "sd must be above 0"),
        ("--beta 'normal(0.3)' --draws 5", "normal(mean,sd)"),
        ("--beta 'unifrom(0.2,0.4)' --draws 5", "uniform"),
        ("--beta 'loguniform(0,1)' --draws 5", "above 0"),
        ("--beta 'uniform(-2,-1)' --draws 5", "out of range"),
        ("--beta 'normal(-100,1)' --draws 5", "out of range"),
        ("--beta 'uniform(a,b)' --draws 5", "not a finite number"),
        (f"{BETA} --draws 0", "--draws"),
        (f"{BETA} --draws 1e12", "--draws"),
        (f"{BETA} --draws 5 --quantiles 50", "from 0 to 1"),
        ("--beta 0.3 --infected 'uniform(1%,20)' --draws 5", "write all numbers"),
    ],
)
def test_errors_name_the_mend(flags, words):
    done = sir(f"{QUICK} --gamma 0.1 {flags}", code=2)
    assert words in done.err
    assert not done.out


def test_unnamed_scenarios_go_by_their_order_and_are_refused_without_it():
    scenarios = 'beta\n"uniform(0.2,0.4)"\n"uniform(0.1,0.5)"\n'
    line = f"{QUICK} --gamma 0.1 --draws 21 --seed 1"
    header, *lines = sir(line, scenarios).out.splitlines()
    expected = np.quantile(drawn(line, "beta", scenarios).reshape(2, 21), LEVELS, axis=1).T.ravel()
    assert drawn(f"{QUICK} {QUANTILES}", "beta", "\n".join([header, *lines])) == pytest.approx(expected)
    for changed in (sorted(lines), lines[1:]):
        assert "Give each scenario a name" in sir(f"{QUICK} {QUANTILES}", "\n".join([header, *changed]), code=2).err
