"""`sir check --against`, on programs written here in the ways that students write them."""

import shlex

import numpy as np
import pytest
from scipy.integrate import odeint

import sir_cli
from sir_cli.commands.shell.collecting import run_command
from sir_cli.grading import GradeOptions
from sir_cli.grading.against import Reference, judge

FLU = "simulate --beta 0.3 --gamma 0.1"


def euler(days=150, dt=1, beta=0.3, gamma=0.1, people=1e6, infected=200, kind=float):
    b, g, n, h, i = map(kind, (beta, gamma, people, dt, infected))
    t, s, r = kind(0), n - i, kind(0)
    for _ in range(round(days / dt) + 1):
        yield tuple(map(float, (t, s, i, r)))
        new, gone = b * s * i / n * h, g * i * h
        t, s, i, r = t + h, s - new, i + new - gone, r + gone


def table(rows, style=".3f", header="t S I R\n"):
    return header + "".join(f"{t:g} " + " ".join(format(x, style) for x in state) + "\n" for t, *state in rows)


def verdict(command, text, **options):
    return judge(Reference(shlex.split(command), run_command), text.encode(), GradeOptions(**options))


ROWS = list(euler())
RIGHT = {
    "whole people": (FLU, table(ROWS, ".0f")),
    "cut to whole people": (FLU, table([map(int, row) for row in ROWS], "d")),
    "three digits": (FLU, table(ROWS, ".3g")),
    "exponents": (FLU, table(ROWS, ".2e")),
    "all digits": (FLU, table(ROWS, "")),
    "late and sparse": (FLU, table(ROWS[7::10])),
    "the last row again": (FLU, table([*ROWS, ROWS[-1]])),
    "the peak after the end": (FLU, table([*ROWS[::7], ROWS[50]])),
    "the table twice": (FLU, table(ROWS * 2)),
    "the table twice, with its header": (FLU, table(ROWS) + "\n" + table(ROWS)),
    "a table for each scenario": (FLU, f"Scenario 1\n{table(ROWS)}\n=== Scenario 2 ===\n{table(ROWS)}"),
    "runs on": (FLU + " --days 20", table(ROWS)),
    "a step short": (FLU + " --days 151", table(ROWS)),
    "closing words": (FLU, table(ROWS) + "\nThe peak was on day 50.\nBye\n"),
    "closing numbers": (FLU, table(ROWS) + "None of them died.\n**********\n=> 312363\nFinal 53315 12 946673\nNone\n"),
    "a remark between rows": (FLU, table(ROWS[:52]) + "The peak was on day 50!\n" + table(ROWS[52:], header="")),
    "only the required": (FLU + " -c t,I", table([row[::2] for row in ROWS], header="day infected\n")),
    "no header": (FLU + " -c t,I", table(ROWS, header="")),
    "no times": (FLU + " -c I", "".join(f"{row[2]:.1f}\n" for row in ROWS)),
    "times not required": (FLU + " -c I", table(ROWS[5::5])),
    "rounded times": (FLU + " --dt 1/3", table((round(t, 2), *state) for t, *state in euler(dt=1 / 3))),
    "shares": (FLU + " --population 1 --infected 0.001", table(euler(people=1, infected=0.001), ".4f")),
}


@pytest.mark.parametrize("style", RIGHT)
def test_a_right_table_passes(style):
    assert verdict(*RIGHT[style])[1:] == ("", "")


def with_cell(row, change):
    return [(t, s, i + change if t == row else i, r) for t, s, i, r in ROWS]


WRONG = {
    "two digits": (FLU, table(ROWS, ".1e"), "unknown", "more digits"),
    "one person": (FLU, table(with_cell(40, 1)), "unknown", "At t = 40, I is"),
    "nan": (FLU, table(with_cell(150, float("nan"))), "unknown", "At t = 150"),
    "another beta": (FLU, table(euler(beta=0.300003), ".0f"), "unknown", "should be"),
    "up to the peak": (FLU, table(ROWS[:51]), "stops-early", "past the peak"),
    "two steps short": (FLU + " --days 152", table(ROWS), "stops-early", "t = 152"),
    "another stop rule": (FLU + " --until-infected 1", table(ROWS), "stops-early", "end at t = 150"),
    "days from 1": (FLU, table((t + 1, *state) for t, *state in ROWS), "shifted-time", "At t = 1"),
    "shares": (FLU, table([(t, *np.divide(x, 1e6)) for t, *x in ROWS], ".6f"), "fractions", "shares"),
    "whole shares": (FLU + " --population 1 --infected 0.001", table(euler(people=1, infected=0.001), ".0f"), "", ""),
    "no column": (FLU, table([row[::2] for row in ROWS], header="t I\n"), "unknown", "no S, R"),
    "a time beyond all": (FLU, table([*ROWS, (1e300, 0, 0, 0)]), "unknown", "time"),
    "stars for times": (FLU, table(ROWS[:120]) + "*** 1 2 3\n" * 30, "unknown", "time"),
    "wrong after a remark": (FLU, table(ROWS[:60]) + "Peak passed\n60 1 2 3\n", "unknown", "At t = 60"),
    "a row of nan": (FLU, table(ROWS[:60]) + "nan nan nan nan\n" + table(ROWS[61:], header=""), "unknown", "time"),
    "reversed": (FLU, table(ROWS[::-1]), "unknown", "row 2 has no later time"),
    "a wrong repeat": (FLU, table([*ROWS, (150, 1, 2, 3)]), "unknown", "At t = 150"),
    **{
        f"ends with {last}": (FLU, f"{table(ROWS[:100])}{last}\nDone.\n", "unknown", "row 101")
        for last in ("NA NA NA NA", "None 1 2 3", "Infinity -Infinity 0 0", "∞ 1 2 3", "? 1 2 3", "#NUM! 1 2 3")
    },
    "ends without a time": (FLU, table(ROWS[:100]).replace(" ", ",") + ",1,2,3\n", "unknown", "row 101"),
    "nothing": (FLU, "", "unknown", "no rows"),
}


@pytest.mark.parametrize("fault", WRONG)
def test_a_wrong_table_fails_with_a_sentence(fault):
    command, text, mistake, words = WRONG[fault]
    result = verdict(command, text)
    assert not result.passed
    assert mistake in result.mistake
    assert words in result.sentence


def test_a_key_allows_any_order():
    assert verdict(FLU, table(ROWS[::-1]), keys=["t"]).passed


def test_single_precision_passes():
    random = np.random.default_rng(1)
    for dt, people in [(1, 1e6), (1, 1.05e6), (0.5, 6.8e7), (0.1, 1e6), (0.1, 1030), (1, 8.4e6), (0.25, 1e4)]:
        beta, gamma = round(random.uniform(0.2, 0.9), 2), round(random.uniform(0.05, 0.15), 2)
        rows = euler(250, dt, beta, gamma, people, 10, np.float32)
        command = f"simulate --beta {beta} --gamma {gamma} --dt {dt} --population {people} --infected 10"
        assert verdict(command, table(rows, "f")).sentence == ""


def test_a_mistake_as_small_as_single_precision_fails():
    command = FLU + " --population 1e7 --infected 1"
    too_large = euler(people=1e7 + 1, infected=1)
    assert verdict(command, table(too_large, ".0f")).mistake == "start-too-large"
    assert verdict(command, table(euler(people=1e7, infected=1, kind=np.float32), ".0f")).passed


def test_another_adaptive_solver_passes():
    def rates(state, t):
        new, gone = 0.3 * state[0] * state[1] / 1e6, 0.1 * state[1]
        return -new, new - gone, gone

    times = np.linspace(0, 160, 65)
    rows = np.column_stack([times, odeint(rates, [999800, 200, 0], times)])
    assert verdict(FLU + " --method rk45", table(rows, "f")).sentence == ""


# By a hand-written loop: the peak is 312362.54 on day 50, the attack rate 0.946685, and beta* 0.1271647.
BETA_STAR = "beta-star --gamma 0.1 --theta 10%"


@pytest.mark.parametrize(
    ("command", "right", "wrong"),
    [
        (FLU + " --summary -c peak_infected", "312363 312362 3.12e5 312362.54", "312364 3.1e5 312362.86"),
        (FLU + " --summary -c peak_time", "50 50.0", "51 49 50.4"),
        (FLU + " --summary -c attack_rate", "0.947 94.7% 94.67%", "0.95 1 95% 0.946 94.7"),
        (FLU + " --summary -c reproduction_number", "3 3.00", "3.01"),
        (BETA_STAR, "0.127 0.1271 0.127164", "0.1272 0.128 0.13 0.127165"),
    ],
)
def test_a_summary_is_judged_by_its_digits(command, right, wrong):
    assert [text for text in f"{right} {wrong}".split() if verdict(command, text).passed] == right.split()


def test_a_flag_for_the_tolerance_replaces_the_digits():
    assert verdict(FLU, table(euler(beta=0.30006)), tolerances=["1%"]).passed


@pytest.mark.parametrize(
    "command",
    ["", "plot", "menu", FLU + " -o x.csv", FLU + " | head", FLU + " -", FLU + " --method binomial", "simulate", "'"],
)
def test_a_senseless_command_is_refused(command):
    with pytest.raises(sir_cli.InputError, match="--against"):
        sir_cli.check({"t": [0]}, against=command)


def test_the_python_form():
    answer = dict(zip("tSIR", zip(*ROWS[:20], strict=True), strict=True))
    assert sir_cli.check(answer, against=FLU + " --days 19").score == 1
    assert sir_cli.check(answer, against=FLU).mistake == "stops-early"


def test_the_decimals_of_a_percentage_are_those_that_it_shows():
    def passes(text, decimals):
        return not len(sir_cli.check({"attack_rate": [0.946685]}, {"attack_rate": [text]}, decimals=decimals))

    assert [text for text in ("85.0%", "99.9%", "94%", "94.7%", "94.6%") if passes(text, 1)] == ["94.7%", "94.6%"]
    assert passes("94.67%", 4)


def test_an_unsafe_beta_star_does_not_look_right():
    with pytest.warns(sir_cli.SirWarning, match="must be rounded down") as heard:
        sir_cli.check({"beta_star": [0.380696614]}, {"beta_star": ["0.381"]})
    assert len(heard) == 1
