"""A fit's status, and fits on several cores."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sir_cli
from sir_cli import SirWarning, forking, status
from sir_cli.fitting import parallel as side_by_side
from sir_cli.fitting.meaning import Measure, Role
from sir_cli.fitting.series import Series
from sir_cli.fitting.trust.misses import find_drift, find_spike
from sir_cli.fitting.trust.verdict import judge_counts

from support.in_process import sir

N, DAYS = 100_000, np.arange(1.0, 101)
WEEKDAYS = np.resize([1.3, 1.4, 1.2, 1.2, 1.1, 0.6, 0.2], len(DAYS))
needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")


def new_cases(beta=lambda t: 0.3):
    def slopes(t, y):
        infections = beta(t) * y[0] * y[1] / N
        return -infections, infections - 0.1 * y[1]

    return -np.diff(solve_ivp(slopes, (0, 100), (N - 20, 20), t_eval=range(101), rtol=1e-10, atol=1e-10).y[0])


WAVE, SLOWED = new_cases(), new_cases(lambda t: 0.3 if t < 25 else 0.08)


def noisy(means, seed=1, dispersion=20):
    return np.random.default_rng(seed).negative_binomial(dispersion, dispersion / (dispersion + means)).astype(float)


def averaged(counts):
    return np.convolve(counts, np.ones(7) / 7, "same")


def adjusted(counts):
    """A quick stand-in for a fit: the wave with its height, day and width changed by least squares."""
    changes = np.transpose([WAVE, np.gradient(WAVE), DAYS * np.gradient(WAVE)])
    return changes @ np.linalg.lstsq(changes, counts, rcond=None)[0]


def series(counts):
    return Series(Measure("incidence", Role.INFECTIONS, events="incidence"), DAYS - 1, DAYS, counts)


def fit(counts, **options):
    options = {"population": N} | options if "population" not in options.get("estimate", ()) else options
    return sir_cli.fit({"t": DAYS, "new": counts}, observe={"incidence": "new"}, gamma=0.1, **options)


def judged(counts, means):
    messages = []
    return status.NAMES[judge_counts([series(counts)], means, None, 3, messages.append)], " ".join(messages)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "counts",
    [WAVE.round(), noisy(WAVE), noisy(WAVE * WEEKDAYS), noisy(WAVE * np.resize([0.3, 1.7], 100))],
    ids=["rounded", "noisy", "weekday cycle", "alternating"],
)
def test_a_right_model_is_ok_without_a_warning(counts):
    assert fit(counts, loss="negbin").status == "ok"


def test_rounding_a_tiny_outbreak_is_no_miss():
    assert judged((WAVE / 2000).round(), WAVE / 2000) == ("ok", "")


def test_false_alarms_are_rare():
    """At a true rate of 1%, more than 5 of 150 happens once in 240 times."""
    outbreaks = [series(noisy(WAVE * WEEKDAYS, seed, dispersion=5)) for seed in range(150)]
    fits = [(one, adjusted(one.counts)) for one in outbreaks]
    assert sum(bool(find_drift(*pair) or find_spike(*pair)) for pair in fits) <= 5


@pytest.mark.parametrize("counts", [SLOWED, noisy(SLOWED * WEEKDAYS), averaged(noisy(SLOWED * WEEKDAYS))])
def test_an_ignored_lockdown_is_a_poor_fit_whether_noisy_or_smooth(counts):
    with pytest.warns(SirWarning, match="--beta-every 7"):
        assert fit(counts).status == "poor-fit"


def test_averaging_loud_noise_makes_no_poor_fit():
    outbreaks = [averaged(noisy(WAVE, seed, dispersion=3)) for seed in range(20)]
    verdicts = [judged(counts, adjusted(counts)) for counts in outbreaks]
    assert sum(verdict == "poor-fit" for verdict, _ in verdicts) <= 1
    assert any("moving average" in message for _, message in verdicts)


def test_a_small_miss_draws_only_a_warning():
    verdict, message = judged(WAVE * (1 + 0.05 * np.sin(DAYS / 5)), WAVE)
    assert verdict == "ok"
    assert "too narrow" in message


@pytest.mark.parametrize("backlog", [9000, -9000])
def test_a_lone_spike_is_named(backlog):
    verdict, message = judged(noisy(WAVE) + backlog * (DAYS == 70), WAVE)
    assert verdict == "poor-fit"
    assert "at 70 after the start" in message


def test_a_report_that_comes_a_day_late_is_no_spike():
    counts = noisy(WAVE, dispersion=1000)
    counts[42:44] = 0, counts[42:44].sum()
    assert judged(counts, WAVE)[0] == "ok"


def test_a_curve_far_from_a_few_rows_is_a_poor_fit():
    few = series(np.full(100, 50.0) + DAYS).only(np.arange(4))
    assert judge_counts([few], np.full(4, 5.0), None, 1, lambda message: None) == status.POOR_FIT


def test_an_estimated_population_must_hold_the_cases():
    totals = [0, 50, 150, 300, 500, 700, 900, 2900, 3000, 3100, 3150]
    data = {"t": range(0, 101, 10), "c": totals}
    with pytest.warns(SirWarning, match="3150 cases, but only"):
        assert sir_cli.fit(data, observe={"cumulative": "c"}, gamma=0.1, estimate=["population"]).status != "ok"


def test_first_cases_of_next_to_nobody_are_not_ok():
    """Growth of 0.2 a day for 120 days more takes the first cases to 20 exp(-24), or 8e-10."""
    with pytest.warns(SirWarning, match="of a person.*--from"):
        assert fit(noisy(WAVE), start=-120, loss="negbin").status == "unidentified"


def test_a_share_that_stops_at_1_is_not_ok():
    with pytest.warns(SirWarning, match="reporting stopped at its limit, 1,.*--reporting"):
        assert fit(WAVE * 1.03, estimate=["reporting"]).status == "unidentified"


def test_a_start_that_runs_down_to_nobody_is_not_ok():
    with pytest.warns(SirWarning, match="--recovered"):
        # A little more than the true wave, or else rounding would decide on which side of 0 the best start lies.
        assert fit(1.001 * WAVE, beta=0.3, estimate=["recovered"]).status == "unidentified"


PLACES = {"slowed": SLOWED, "empty": 0 * WAVE, "plain": noisy(WAVE), "gap": np.where(DAYS == 9, np.nan, WAVE)}
TABLE = "place,t,new\n" + "".join(
    f"{place},{day:g},{count:.0f}\n".replace("nan", "")
    for place, counts in PLACES.items()
    for day, count in zip(DAYS, counts, strict=True)
)
BY_PLACE = "fit --by place --observe incidence=new --population 1e5 --gamma 0.1"


@pytest.fixture
def forks(monkeypatch):
    """The workers that are started, on what seems a machine of three cores with no other thread."""
    started, fork = [], os.fork
    monkeypatch.setattr(side_by_side, "available_threads", lambda: 3)
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    monkeypatch.setattr(os, "fork", lambda: started.append(fork()) or started[-1])
    return started


@needs_fork
@pytest.mark.parametrize("flags", ["", "--curve --format jsonl"])
def test_the_output_does_not_depend_on_the_cores(flags, forks):
    alone = sir(f"{BY_PLACE} {flags} --jobs 1", TABLE, code=3)
    assert not forks
    together = sir(f"{BY_PLACE} {flags} --jobs 2", TABLE, code=3)
    assert (together.out, together.err, len(forks)) == (alone.out, alone.err, 2)
    assert [line.split("'")[1] for line in together.err.splitlines()] == ["slowed", "empty", "plain", "gap"]
    for process in forks:
        with pytest.raises(ChildProcessError):
            os.waitpid(process, os.WNOHANG)


@needs_fork
def test_python_hears_the_warnings_and_errors_of_workers(forks):
    with pytest.warns(SirWarning, match="poor-fit"):
        assert list(fit(SLOWED, population=[N, 2 * N])["status"]) == ["poor-fit"] * 2
    with pytest.raises(sir_cli.InputError, match="no count is above zero"):
        fit(0 * WAVE, population=[N, 2 * N])
    assert len(forks) == 4


@needs_fork
def test_without_processes_one_does_all(forks, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert list(fit(WAVE, infected=[20, 20.001])["status"]) == ["ok"] * 2
    monkeypatch.delattr(os, "fork")
    assert list(fit(WAVE, infected=[20, 20.001])["status"]) == ["ok"] * 2


@needs_fork
def test_a_worker_that_dies_loses_only_its_task():
    results = forking.in_order(lambda number: os._exit(1) if number == 2 else number**2, 5, workers=2)
    assert list(results) == [0, 1, None, 9, 16]


@needs_fork
def test_ctrl_c_ends_workers_in_mid_task():
    program = (
        "import os, signal; from sir_cli.forking import in_order\n"
        "list(in_order(lambda number: (os.write(1, b'%d\\n' % os.getpid()), signal.pause()), 2, 2))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n{program}"],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        parent.send_signal(signal.SIGINT)
        assert parent.wait(timeout=60) == -signal.SIGINT
    assert not any(os.path.exists(f"/proc/{worker}") for worker in workers)
