"""Fits that begin in mid-outbreak, and a reported share for each series. SciPy makes the data."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from oracles.model_generator import POPULATION, generate
from oracles.model_solver import Solution
from support.in_process import sir

N, BETA, GAMMA, THETA, STAY = 100_000, 0.3, 0.1, 0.05, 8
DAYS = np.arange(0, 181, 2)
# The defaults of the built-in models: the rates of onset, waning and death.
RATES = {
    "sir": (None, 0, 0),
    "sird": (None, 0, 0.001),
    "sirs": (None, 0.01, 0),
    "seir": (0.2, 0, 0),
    "seirs": (0.2, 0.01, 0),
}


@cache
def outbreak(model, lockdown=np.inf):
    sigma, omega, delta = RATES[model]

    def slopes(t, y):
        s, e, i, r, _, h, _, _, _ = y
        new = BETA * (0.25 if t > lockdown else 1) * s * i / N
        onsets, gone = sigma * e if sigma else new, (GAMMA + delta) * i
        people = [omega * r - new, new - onsets, onsets - gone, GAMMA * i - omega * r, delta * i]
        return [*people, THETA * new - h / STAY, new, onsets, gone]

    y = solve_ivp(slopes, (0, DAYS[-1]), [N - 5, 0, 5, *[0] * 6], "DOP853", DAYS, rtol=1e-11, atol=1e-11).y
    found = dict(zip([*"SEIRDH", "cumulative", "total_onsets", "gone"], y, strict=True))
    totals = {"incidence": y[6], "onsets": y[7], "removals": y[8], "deaths": y[4], "admissions": THETA * y[6]}
    return found | {"total_deaths": y[4]} | {name: np.diff(total, prepend=0) for name, total in totals.items()}


def table(times, **columns):
    rows = zip(times, *columns.values(), strict=True)
    return "\n".join([",".join(["t", *columns]), *(",".join(f"{cell:.12g}" for cell in row) for row in rows)])


def fit(flags, text):
    done = sir(f"fit {flags}", text)
    return done.row, done


def numbers(row, *names):
    return [float(row[name]) for name in names]


@pytest.mark.parametrize(
    ("model", "kind", "first"),
    [
        *(("sir", kind, 44) for kind in ("I", "S", "incidence", "cumulative", "removals")),
        ("sir", "incidence", 70),
        ("sird", "deaths", 50),
        ("sird", "total_deaths", 50),
        ("sird", "D", 50),
        ("sirs", "incidence", 50),
        ("sirs", "I", 50),
        ("seir", "incidence", 80),
        ("seir", "onsets", 80),
        ("seir", "E", 80),
        ("seir", "I", 20),
        ("seirs", "I", 90),
    ],
)
def test_starting_later_changes_no_estimate(model, kind, first):
    truth = outbreak(model)
    flags = f"--model {model} --observe {kind}=n --population {N} --from {first} --gamma {GAMMA}"
    row, done = fit(flags, table(DAYS, n=truth[kind]))
    start = list(DAYS).index(float(row["start"]))
    assert float(row["beta"]) == approx(BETA, rel=2e-3)
    columns = {"I": "infected", "R": "recovered", "E": "exposed", "D": "initial_D"}
    for letter in set(model.upper()) - {"S"}:
        assert float(row[columns[letter]]) == approx(truth[letter][start], rel=0.01)
    assert row["status"] == "ok"

    onward = sir("simulate --days 40 --every 2", done.out)
    assert onward.column("I") == approx(truth["I"][start : start + 21], rel=0.01)
    assert not onward.err


@pytest.mark.parametrize(
    ("features", "kind"),
    [
        (("latent",), "I"),
        (("waning", "caution"), "incidence"),
        (("hospital",), "admitted"),
        (("water",), "I"),
        (("vectors",), "I"),
        (("imports", "waning"), "I"),
    ],
)
def test_starting_later_in_a_generated_model(features, kind, monkeypatch):
    monkeypatch.setattr("oracles.model_solver.IMMUNE", 0)
    monkeypatch.setattr("oracles.model_solver.FIRST_CASES", 1)
    model = generate(4, features)
    model.save()
    times, solution = np.arange(61), Solution(model, 60)
    if kind == "I":
        counts = [solution.value("I", t) for t in times]
    else:
        totals = [solution.infections_by(t) if kind == "incidence" else solution.total(kind, t) for t in times]
        counts = np.diff(totals, prepend=0)
    flags = f"--model model.toml --observe {kind}=n --population {POPULATION} --gamma {model.gamma} --from 16"
    row, _ = fit(flags, table(times, n=counts))
    assert float(row["beta"]) == approx(model.beta, rel=0.01)


@pytest.mark.parametrize("kind", ["H", "admissions"])
def test_beds_are_not_empty_at_a_late_start(kind):
    truth = outbreak("sir")
    flags = f"--observe {kind}=n --population {N} --gamma {GAMMA} --theta {THETA} --stay {STAY} --from 46"
    row, _ = fit(flags, table(DAYS, n=truth[kind]))
    start = list(DAYS).index(float(row["start"]))
    assert numbers(row, "beta", "initial_H") == approx([BETA, truth["H"][start]], rel=3e-3)


@pytest.mark.parametrize("changing", ["", "--beta-every 10 --loss log --to 100"])
@pytest.mark.parametrize(("model", "kind"), [("sir", "H"), ("sir", "admissions"), ("seir", "H")])
def test_the_hospital_alone_shows_a_late_start(model, kind, changing):
    flags = f"--model {model} --observe {kind}=n --population {N} --gamma {GAMMA} --theta {THETA} --stay {STAY}"
    row, _ = fit(f"{flags} --from 56 {changing}", table(DAYS, n=outbreak(model)[kind]))
    assert (float(row["beta"]), row["status"]) == (approx(BETA, rel=0.03), "ok")
    assert "initial_W" not in row  # without a delay, nobody waits


@pytest.mark.parametrize(("model", "kind"), [("sir+hospital", "H"), ("sird", "D")])
def test_a_small_first_count_is_not_held_against_an_empty_compartment(model, kind):
    counts = outbreak(model.removesuffix("+hospital"))[kind][2:]
    beds = f"--theta {THETA} --stay {STAY}" if kind == "H" else ""
    flags = f"--model {model} --observe {kind}=n --population {N} --gamma {GAMMA} --loss log {beds}"
    row, _ = fit(flags, table(DAYS[2:], n=counts))
    assert numbers(row, "beta", f"initial_{kind}") == approx([BETA, counts[0]], rel=2e-3)


class TestGapsBeforeTheStart:
    FLAGS = f"--population {N} --gamma {GAMMA} --from 50"
    IS_GAP = (DAYS % 10 == 8) & (DAYS > 10)

    def check(self, flags, text):
        row, done = fit(f"{self.FLAGS} {flags}", text.replace("nan", ""))
        start = list(DAYS).index(float(row["start"]))
        assert numbers(row, "beta", "recovered") == approx([BETA, outbreak("sir")["R"][start]], rel=0.02)
        return done

    def test_missing_rows_had_cases_too(self):
        text = table(DAYS[~self.IS_GAP], n=outbreak("sir")["incidence"][~self.IS_GAP])
        self.check("--observe incidence=n --gaps missing", text)

    def test_pooled_cells_count_once(self):
        counts = outbreak("sir")["incidence"]
        pooled = np.where(self.IS_GAP, np.nan, counts + np.roll(counts * self.IS_GAP, 1))
        self.check("--observe incidence=n --gaps pooled", table(DAYS, n=pooled))

    def test_the_start_may_lie_between_two_totals(self):
        totals = np.where(DAYS % 6 == 0, outbreak("sir")["cumulative"], np.nan)
        self.check("--observe cumulative=n", table(DAYS, n=totals))

    def test_rows_absent_only_before_the_start_draw_the_warning(self):
        kept = DAYS != 40
        text = table(DAYS[kept], n=outbreak("sir")["incidence"][kept])
        assert "--gaps" in fit(f"{self.FLAGS} --observe incidence=n", text)[1].err


@pytest.mark.parametrize("kind", ["I", "incidence"])
def test_a_table_that_opens_in_mid_wave_leaves_the_immune_in_doubt(kind):
    flags, counts = f"--observe {kind}=n --population {N} --gamma {GAMMA}", outbreak("sir")[kind]
    text = table(DAYS[22:32], n=counts[22:32])
    assert "--estimate recovered" in fit(flags, text)[1].err
    assert "mid-wave" not in fit(f"{flags} --recovered 0", text)[1].err
    assert float(fit(f"{flags} --estimate recovered", text)[0]["beta"]) == approx(BETA, rel=1e-3)


def test_an_exercise_may_start_with_many_cases():
    def slopes(t, y):
        return -BETA * y[0] * y[1], BETA * y[0] * y[1] - GAMMA * y[1]

    ill = solve_ivp(slopes, (0, 60), [0.9, 0.1], "DOP853", DAYS[:31], rtol=1e-11, atol=1e-13).y[1]
    assert not fit("--population 1", table(DAYS[:31], I=ill))[1].err


def test_the_earlier_rows_need_not_share_the_beta_of_the_later():
    counts = outbreak("sir", lockdown=44)["incidence"]
    row, _ = fit(f"--observe incidence=n --population {N} --gamma {GAMMA} --from 50", table(DAYS, n=counts))
    assert float(row["beta"]) == approx(BETA / 4, rel=1e-3)


@pytest.mark.parametrize("model", ["sir", "seir"])
def test_a_changing_beta_starts_late_too(model):
    truth = outbreak(model)
    flags = f"--model {model} --observe incidence=n --population {N} --gamma {GAMMA} --loss poisson"
    row, _ = fit(f"{flags} --from 62 --to 110 --beta-every 10", table(DAYS, n=truth["incidence"]))
    assert numbers(row, "beta", "recovered") == approx([BETA, truth["R"][30]], rel=0.02)


@pytest.mark.parametrize("share", ["--reporting 0.2", "--estimate reporting", "--set reporting_cumulative=0.2"])
def test_a_first_total_is_scaled_by_the_reported_share(share):
    text = table(DAYS[22:], n=0.2 * outbreak("sir")["cumulative"][22:])
    row, _ = fit(f"--observe cumulative=n --population {N} --gamma {GAMMA} {share}", text)
    assert numbers(row, "beta", "recovered") == approx([BETA, outbreak("sir")["R"][22]], rel=2e-3)


def test_what_a_table_that_opens_in_mid_wave_does_not_show_is_estimated():
    truth = outbreak("sir")
    row, _ = fit(f"--population {N} --from 50", table(DAYS[22:], I=truth["I"][22:]))
    assert numbers(row, "beta", "recovered", "recovered_low") == approx([BETA, *[truth["R"][25]] * 2], rel=1e-3)


def test_a_tiny_first_total_is_ordinary():
    text = table(DAYS[5:], n=np.round(outbreak("seir")["cumulative"][5:]))
    row, done = fit(f"--model seir --observe cumulative=n --population {N} --gamma {GAMMA}", text)
    assert float(row["beta"]) == approx(BETA, rel=1e-3)
    assert (row["status"], "exposed" in row, "warning" in done.err) == ("ok", False, False)


@pytest.mark.parametrize("kind", ["incidence", "cumulative", "first total"])
def test_earlier_waves_are_not_taken_as_immune(kind):
    new = np.tile(outbreak("sir")["incidence"][1:], 2)
    times, counts = 2 * np.arange(1, len(new) + 1), new if kind == "incidence" else new.cumsum()
    flags = f"--observe {kind.replace('first total', 'cumulative')}=n --population {N} --gamma {GAMMA} --from 210"
    kept = times >= (210 if kind == "first total" else 0)
    text = table(times[kept], n=counts[kept])
    row, done = fit(flags, text)
    assert float(row["beta"]) == approx(BETA, rel=0.015)
    assert "--recovered" in done.err
    row, done = fit(f"{flags} --recovered 0", text)
    assert (row["recovered"], "--recovered" in done.err) == ("0", False)


def test_noise_and_weekdays_are_no_earlier_wave():
    means = np.repeat(outbreak("sir")["incidence"][1:] / 2, 2) * np.resize([1.3, 1.3, 1.2, 1.2, 1.2, 0.5, 0.3], 180)
    random = np.random.default_rng(1)
    for first in (30, 50, 80):
        text = table(np.arange(1, 181), n=random.negative_binomial(20, 20 / (20 + means)))
        row, done = fit(f"--observe incidence=n --population {N} --gamma {GAMMA} --from {first} --loss negbin", text)
        assert "--recovered" not in done.err
        assert sum(numbers(row, "infected", "recovered")) == approx(means[: first - 1].sum(), rel=0.25)


def test_a_model_without_the_parameter_recovered_gets_its_own_starts():
    flows = '[{from = "A", to = "B", rate = "beta*B/N"}, {from = "B", to = "C", rate = "gamma"}]'
    lines = ["format = 2", 'compartments = ["A", "B", "C"]', 'infected = ["B"]', f"flows = {flows}"]
    lines += ["parameters = {beta = {}, gamma = {}}", f"initial = {{A = {N - 5}, B = 5}}"]
    Path("own.toml").write_text("\n".join(lines))
    truth = outbreak("sir")
    for first in (0, 22):  # whether the earlier rows show the whole wave or not
        row, _ = fit("--model own.toml --from 50", table(DAYS[first:], B=truth["I"][first:]))
        assert numbers(row, "beta", "initial_B", "initial_C") == approx(
            [BETA, truth["I"][25], truth["R"][25]], rel=1e-3
        )


def test_groups_are_warned_of():
    Path("groups.csv").write_text("group,population\nyoung,60000\nold,40000\n")
    flags = f"--groups groups.csv --observe incidence=new --gamma {GAMMA} --from 44"
    row, done = fit(flags, table(DAYS, new=outbreak("sir")["incidence"]))
    assert float(row["reproduction_number"]) == approx(BETA / GAMMA, rel=1e-3)  # as these groups are alike
    assert "--start" in done.err


@pytest.mark.parametrize("second", [0, 9, 10])
def test_the_second_count_does_not_move_the_start(second):
    text = table(range(9), n=[0, second, 25, 60, 120, 170, 150, 90, 40])
    assert fit("--observe incidence=n --population 1000", text)[0]["start"] == "0"


@pytest.mark.parametrize("late", ["", "--from 44"])
def test_each_series_has_its_own_share(late):
    truth = outbreak("sird")
    flags = f"--model sird --observe incidence=c --observe deaths=d --population {N} {late}"
    text = table(DAYS, c=0.2 * truth["incidence"], d=0.7 * truth["deaths"])
    row, done = fit(f"{flags} --estimate reporting_incidence --set reporting_deaths=0.7", text)
    assert numbers(row, "beta", "reporting_incidence", "reporting_deaths") == approx([BETA, 0.2, 0.7], rel=2e-3)
    assert not sir("simulate --summary", done.out).err


@pytest.mark.parametrize(("name", "mend"), [("onsets", "Use reporting_incidence"), ("incidense", "incidence")])
def test_a_share_of_what_is_not_observed_is_refused(name, mend):
    text = table(DAYS, n=outbreak("sir")["incidence"])
    assert mend in sir(f"fit --observe incidence=n --population {N} --estimate reporting_{name}", text, code=2).err


def test_a_late_start_in_the_beds_estimates_those_who_wait_for_one():
    def slopes(t, y):
        s, i, _, w, h = y
        new = BETA * s * i / N
        return [-new, new - GAMMA * i, GAMMA * i, THETA * new - w / 7, w / 7 - h / STAY]

    days = np.arange(71)
    _, _, recovered, waiting, beds = solve_ivp(slopes, (0, 70), [N - 5, 5, 0, 0, 0], t_eval=days, rtol=1e-11).y
    flags = f"--observe H=H --gamma {GAMMA} --population {N} --theta {THETA} --stay {STAY} --delay 7 --from 45"
    row, _ = fit(flags, table(days, H=beds))
    assert numbers(row, "beta", "recovered", "initial_W") == approx([BETA, recovered[45], waiting[45]], rel=5e-3)


def test_the_dead_at_a_late_start_are_those_who_were_counted():
    found, late = outbreak("sird"), DAYS >= 50
    deaths = found["total_deaths"] + 40 * np.minimum(DAYS / 40, 1)  # the early cases died more often
    text = table(DAYS, cases=found["cumulative"], dead=deaths)
    flags = f"--model sird --observe cumulative=cases --observe total_deaths=dead --population {N} --from 50"
    row, _ = fit(f"{flags} --gamma {GAMMA}", text)
    assert float(row["initial_D"]) == approx(deaths[late][0])


def test_another_theta_does_not_refill_the_beds_of_a_late_start():
    text = table(DAYS, new=outbreak("sir")["incidence"])
    _, done = fit(f"--observe incidence=new --population {N} --gamma {GAMMA} --theta 5% --stay 8 --from 44", text)
    assert "its own theta filled" in sir("capacity --theta 1%", done.out).err
    assert "its own stay filled" in sir("capacity --stay 4", done.out).err
    assert sir("capacity --theta 0.05 --stay 8 --beds 100", done.out).err == ""
