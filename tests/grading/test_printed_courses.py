"""A course printed for people to read: in aligned columns, between borders, or with a label on each value."""

import pytest

from sir_cli.commands.shell.collecting import run_command
from sir_cli.grading import GradeOptions
from sir_cli.grading.against import Reference, judge
from sir_cli.grading.grader import Grader

DAYS = 60
TITLES = ("Day", "Susceptible", "Infected", "Recovered")
ALIGNED = "{:4} {:14} {:14} {:14}\n".format(*TITLES)
BORDERED = "| {} | {} | {} | {} |\n".format(*TITLES)
RULE = "+-----+------+\n"
STYLES = {  # what is above the rows, a row, and what is below
    "aligned": (f"== Flu ==\nBeta? Gamma? \n{ALIGNED}{'-' * 40}\n", "{:4} {:14,.0f} {:14,.0f} {:14,.0f}", "-" * 40),
    "aligned decimals": (f"Beta: Gamma: \n{ALIGNED}", "{:4} {:14,.1f} {:14,.1f} {:14,.1f}", ""),
    "single spaces": ("t S I R\n", "{} {:,.0f} {:,.0f} {:,.0f}", ""),
    "borders": (RULE + BORDERED + RULE, "| {:3} | {:9,.0f} | {:9,.0f} | {:9,.0f} |", RULE),
    "drawn borders": (BORDERED.replace("|", "│") + "├───┼───┤\n", "│ {} │ {:,.1f} │ {:,.1f} │ {:,.1f} │", "└───┘"),
    "inner bars": ("Day | S | I | R\n", "{:3} | {:9,.1f} | {:9,.1f} | {:9,.1f}", ""),
    "sentences": ("Enter beta: Enter gamma: ", "Day {}: S = {:.2f}, I = {:.2f}, R = {:.2f}", "Peak on day 48"),
    "pairs": ("", "t={} S={:.4e} I={:.4e} R={:.4e}", ""),
    "arrows": ("beta = 0.3\n", "Day {} -> Susceptible: {:,.0f} | Infected: {:,.0f} | Recovered: {:,.0f}", ""),
    "short words": ("", "day {}  Sus: {:.1f}  Inf: {:.1f}  Rec: {:.1f}", ""),
}


def course():
    s, i, r = 999_800, 200, 0
    for t in range(DAYS + 1):
        yield [t, s, i, r]
        new, gone = 0.3 * s * i / 1e6, 0.1 * i
        s, i, r = s - new, i + new - gone, r + gone


def printed(style, rows):
    above, row, below = STYLES[style]
    return above + "".join(row.format(*cells) + "\n" for cells in rows) + below + "\n"


@pytest.fixture(scope="module")
def reference():
    return Reference(["simulate", "--beta", "0.3", "--gamma", "0.1", "--days", str(DAYS)], run_command)


def verdict(reference, text):
    return judge(reference, text.encode(), GradeOptions())


@pytest.mark.parametrize("style", STYLES)
def test_a_right_course_passes(reference, style):
    assert verdict(reference, printed(style, course()) + "All done, goodbye.\n").sentence == ""


@pytest.mark.parametrize("style", STYLES)
def test_one_wrong_value_fails(reference, style):
    rows = list(course())
    rows[30][2] *= 1.01
    assert "At t = 30, I is" in verdict(reference, printed(style, rows)).sentence


@pytest.mark.parametrize("style", ["aligned", "sentences"])
def test_an_early_end_is_named(reference, style):
    assert verdict(reference, printed(style, list(course())[:40])).mistake == "stops-early"


@pytest.mark.parametrize(
    "line", ["Day 9: S = ?, I = ?, R = ?", "Day 9: S = nan, I = inf, R = 0", "Day 9: S = 1, I = 2"]
)
def test_a_broken_row_is_not_passed_over(reference, line):
    lines = printed("sentences", course()).splitlines()
    lines[9] = line
    assert not verdict(reference, "\n".join(lines)).passed


@pytest.mark.parametrize("style", STYLES)
def test_an_expected_table_reads_them_too(reference, style, tmp_path):
    answer = tmp_path / "answer.txt"
    answer.write_text(printed(style, course()))
    grader = Grader(reference.table(), GradeOptions(), print)
    matches, rows = grader.hold(grader.open(str(answer)))
    assert rows.size == DAYS + 1
    assert list(rows.numbers[matches[1][0]]) == pytest.approx([s for _, s, _, _ in course()], rel=1e-4)
