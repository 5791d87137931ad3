"""What students' programs really print."""

import re
import time
import warnings
from pathlib import Path

import pytest

import sir_cli

from support.shell import sh

RUN = "t,S,I\n0,999800,200\n1,999740.012,239.988\n2,999668.034318,287.966882\n"
ROWS = [line.split(",") for line in RUN.split()[1:]]


def lines(form):
    return "".join(form.format(*row) + "\n" for row in ROWS)


def graded(answer, expected=RUN, **options):
    """The columns that differ, and the warnings."""
    Path("e.csv").write_text(expected)
    Path("a.txt").write_text(answer)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        differences = sir_cli.check("e.csv", "a.txt", **options)
    return [row["column"] for row in differences], " ".join(str(warning.message) for warning in caught)


CSV, SPACED = lines("{},{},{}"), lines("{:>4} {:>16} {:>12}")
FORMS = [
    *(
        (f"{header}\n{CSV}", {})
        for header in (
            "Day,Susceptible,Infected",
            "time,S(t),I(t)",
            "Time (days),Susceptible (S),Number of infectives",
            "day, numSusceptible, infected_count",
            "t,St,It",
            "Enter beta (e.g., 0.3): Enter gamma, per day: t,S_t,I_t",
            "Welcome, all, to lab 10\nbeta = 0.3, gamma = 0.1, N = 1000000\n\nDays? t,S,I",
            "Enter beta Enter gamma t,S,I",
            'Enter beta: "time","S","I"',
        )
    ),
    (f"Enter beta: Enter gamma: Day S I\n{SPACED}", {}),
    (f"beta: 0.3\ngamma: 0.1\n=====\nTime (days)   Susceptible people   Infected\n-----\n{SPACED}=====\n", {}),
    (f"Enter beta and gamma Day S I\n{SPACED}", {}),
    ("Enter beta: t,S,I\n" + lines("{},{},{},"), {}),
    (f"Time (days) S I\n{SPACED}", {}),
    (f"\n    Day    S    I\n    ___    _____    ____\n\n{SPACED}\n", {}),
    ("   t   S   I\n" + lines("{0}  {0}  {1}  {2}"), {}),
    ("+---+---+\n| Day | S | I |\n+---+---+\n" + lines("| {} | {} | {} |") + "+---+---+\n", {}),
    (f"Enter beta: Enter gamma: {CSV}", {}),
    (f"Enter beta:\nEnter gamma:\n{SPACED}", {}),
    ("t;S;I\n0;999 800;200\n1;999\u202f740,012;239,988\n2;999 668,034318;287,966882\n", {}),
    (f"jour,sains,malades\n{CSV}", {"names": ["t", "S", "I"]}),
    (f"le jour les sains malades\n{SPACED}", {"names": "t,S,I"}),
    (lines("{2},{0},{1}"), {"names": "I,t,S"}),
    ("Hi\n" + lines("DAY {}:s={},  I =\t{}.") + "Bye\n", {"match": "Day {t}: S = {S}, I = {I}"}),
    (lines('[1] "On day {} we have {} well and {} ill"'), {"match": "day {day} ... {S} well ... {Infected} ill"}),
    (lines("t =\n\n   {}\n\nS =\n\n   {}\n\nI =\n\n  {}\n"), {"match": "t = {t} S = {S} I = {I}"}),
    (lines("\x1b[1m({},{},{})\x1b[0m"), {"match": "({t}, {S}, {I})"}),
    (f"t S I\n{SPACED}Done in 3 ms\n", {"match": "{t} {S} {I}"}),
    (f"t,S,I\n{CSV}Goodbye\n", {"match": "{t},{S},{I}"}),
    ("t=9 S=1 I=1\n" + lines("t={} S={} I={}"), {"match": "t={t} S={S} I={I}", "last": True}),
]


@pytest.mark.parametrize(("answer", "options"), FORMS)
def test_a_right_answer_passes_in_silence_and_a_wrong_one_fails(answer, options):
    assert graded(answer, **options) == ([], "")
    assert graded(answer.replace("287", "288"), **options)[0] == ["I"]


@pytest.mark.parametrize(
    ("expected", "answer", "options"),
    [
        (RUN, "t,S,I,I\n" + lines("{},{},{},7"), {}),
        (RUN, "t,S,Infected,Infectious\n" + lines("{},{},{},7"), {}),
        (RUN, f"Day,Infected,Susceptible\n{CSV}", {}),
        (RUN, "Not infected,t,S\n" + lines("{2},{0},{1}"), {}),
        (RUN, f"t,S,New infected\n{CSV}", {}),
        (RUN, f"t,S,I\n9,9,9\n{RUN}", {}),
        (RUN, f"Enter beta: t,S,I\n{CSV}3,1,1\n", {}),
        ("I,infected\n1,1\n", "Infectious\n1\n", {}),
        ("I,I\n1,2\n", "x,I,I\n0,1,1\n", {}),
        *(
            (f"id,x\n{stem}7,1\n{stem}8,2\n", f"id,x\n{stem}8,1\n{stem}7,2\n", {"key": key})
            for stem, key in (("1234567890123456", "id"), ("1234567890123456", ()), ("0.12345678901", "id"))
        ),
        ("x\ntrue\n", "x\n0.9\n", {"tol": 1}),
        ("x\n1\n5\n", "x\nyes\n5\n", {}),
        ("S\n5\n", "Days = 5\n", {"match": "S = {S}"}),
        ("S\n5\n", "it is -5 now\n", {"match": "it ... {S} now"}),
        ("S\n5\n", "S = 5e3\n", {"match": "S = {S}"}),
        ("S\n5\n", "S = 5,500\n", {"match": "S = {S}"}),
        ("S\n5\n", "S = 5\nS = 6\n", {"match": "S = {S}"}),
        ("S\n5\n", "S = 5\nS = -nan\n", {"match": "S = {S}", "last": True}),
        ("S\n5\n", "S is unknown\nbut I is 5\n", {"match": "S is ... {S}"}),
        ("S\n5\n", "S is unknown\n5. Exit\n", {"match": "S is ... {S}"}),
        ("S\n999740.012\n", "S\n999740.03\n", {"decimals": 2}),
    ],
)
def test_a_wrong_answer_never_passes(expected, answer, options):
    assert graded(answer, expected, **options)[0]


@pytest.mark.parametrize(
    ("expected", "answer", "options"),
    [
        ("x\ntrue\nfalse\n", "x\n1\n0\n", {}),
        ("x\ntrue\nfalse\n", "Yes\nno\n", {}),
        ("x\ntrue\nfalse\n", "Yes\nno\n", {"names": "x"}),
        ("x\n1\n0\n", "x\nYES\nFalse\n", {}),
        ("x,y\ntrue,1\nfalse,2\n", "x,y\nno,2\n1,1\n", {"key": "x"}),
        ("x\nfalse\n", "Overflow? Overflow: No.\n", {"match": "overflow: {x}"}),
        ("town,x\nNew York,1234.5\n", "In New York: 1 234,5\n", {"match": "in {town}: {x}"}),
        ("percent_infected_n\n16.3356\n", "Infected: 16.34%\n", {"match": ": {percent_infected_n}", "decimals": 2}),
        ("beta_star\n0.378\n", "gamma? β*\n0.378\n", {}),
        ("S\n239.988\n", "S\n239.98\n", {"decimals": 2}),
        ("S,I\n1,2\n", "S,I\n1.01,2.5\n", {"tol": 0.5}),
        ("at,x\n2020-03-01T12:30,5\n7,6\n", "2020-03-01T12:30,5\n7,6\n", {}),
        ('x,note\n1,"a\n---\nb"\n', 'x,note\n1,"a\n---\nb"\n', {}),
        ("S\n1\n", "S\n7\n1\n", {"last": True}),
    ],
)
def test_other_ways_to_be_right(expected, answer, options):
    assert graded(answer, expected, **options) == ([], "")


@pytest.mark.parametrize(
    ("answer", "flag", "score"),
    [
        ("t,S,I\n0,999800.00,200.00\n1,999740.01,239.99\n2,999668.03,287.97\n", "--decimals 2", 1),
        ("t,S,I\n0,999800,200\n1,999740,239\n2,999668,287\n", "--decimals 0", 1),
        ("t,S,I\n0,9.998e5,200\n1,9.997e5,240\n2,9.997e5,288\n", "--rtol 5e-4", 1),
        (f"t,S,ill\n{CSV}", "--names t,S,I", 1),
        (f"t,S,I\n5,5,5\n{CSV}", "--last", 1),
        (RUN.replace("0,999800,200\n", ""), "--key t", 2 / 3),
    ],
)
def test_a_hint_names_a_flag_that_works(answer, flag, score):
    assert flag in graded(answer)[1]
    assert sh(f"sir check e.csv a.txt --summary {flag}", code=None).number("score") == score


@pytest.mark.parametrize("form", ["Day {}: S = {}, I = {}", "t={} S={} I={}"])
def test_labelled_lines_need_no_template(form):
    Path("e.csv").write_text(RUN)
    assert sh("sir check e.csv --summary", "Welcome\n" + lines(form)).number("score") == 1


@pytest.mark.parametrize("form", ["On day {} there are {} and {}", "Day {}: {} well, {} ill"])
def test_sentences_draw_a_hint(form):
    Path("e.csv").write_text(RUN)
    assert "--match" in sh("sir check e.csv --summary", "Welcome\n" + lines(form), code=1).err


def test_a_plainly_wrong_number_draws_no_hint():
    assert graded(RUN.replace(",200", ",201")) == (["I"], "")


def test_the_menus_own_transcript():
    sh(r"printf '2\n0.3\n0.1\n0.1\n3\n0.3\n0.1\n4\n' | sir menu > said.txt 2>&1")
    sh("sir beta-star --gamma 0.3 --theta 0.1 -c beta_star -o e.csv")
    sh("sir check e.csv said.txt --match 'largest beta ... is {beta_star}'")
    Path("e.csv").write_text("days,peak\n61,31236.25\n")
    sh("sir check e.csv said.txt --match 'for {days} days ... peaks at {peak}' --decimals 0")


@pytest.mark.parametrize("filler", ["a 1 ", "1", " ", "1,", "a\n"])
def test_no_text_makes_a_template_slow(filler):
    start = time.process_time()
    wrong, _ = graded("b" + filler * 50_000 + "c\n", match="a ... {t} ... {S} ... a ... {I} {x} {y} ... z")
    assert wrong == ["(missing row)"] * 3
    assert time.process_time() - start < 5


@pytest.mark.parametrize(
    "flags", ["--rtol ''", "--tol ''", "--decimals 1.5", "--match S", "--match '{S'", "--names t,t", "--names ''"]
)
def test_a_bad_flag_is_refused_and_not_scored(flags):
    Path("e.csv").write_text(RUN)
    assert re.search(flags.split()[0], sh(f"sir check e.csv e.csv --summary {flags}", code=2).err)


def test_names_serve_any_command():
    assert (
        sh("sir analyze - --names beta,gamma -c reproduction_number", "0.5,0.25\n").number("reproduction_number") == 2
    )
    assert "3 names" in sh("sir analyze - --names a,b,c", "0.5,0.25\n", code=2).err


@pytest.mark.parametrize(
    "answer",
    [
        "Day\tS\t\tI\n" + lines("{}\t{}\t{}"),
        "Enter beta: Day\tS\tI\n0\t999800\t\t200\n1\t999740.012\t239.988\n2\t999668.034318\t287.966882\n",
        "\x1b[1mDay S I\x1b[0m\n" + SPACED,
        lines("[{}, {}, {}]"),
        "t,S,I\n" + lines("({}, {}, {})"),
        "[" + lines("[{} {} {}]").rstrip() + "]\n",
    ],
)
def test_tabs_colours_and_brackets_are_taken_off(answer):
    assert graded(answer) == ([], "")


def test_two_tabs_still_stand_for_an_empty_cell():
    assert graded("a\tb\tc\n1\t\t3\n", "a,b,c\n1,,3\n") == ([], "")


@pytest.mark.parametrize(
    ("answer", "right", "wrong"), [("0,3805", 0.3805, 0), ("3 700", 3700, 3), ("1,234,567.5", 1234567.5, 1)]
)
def test_a_lone_number_is_not_cut_into_columns(answer, right, wrong):
    assert graded(f"{answer}\n", f"x\n{right}\n")[0] == []
    assert graded(f"{answer}\n", f"x\n{wrong}\n")[0] == ["x"]


@pytest.mark.parametrize("options", [{"decimals": 0}, {"tol": 1}, {"atol": 2}])
def test_a_tolerance_does_not_excuse_days_counted_from_one(options):
    assert "t" in graded("t,S,I\n1,999800,200\n2,999740,240\n3,999668,288\n", **options)[0]


def test_times_may_be_rounded_to_those_of_other_rows():
    assert graded("t,I\n0,5\n0,6\n1,7\n1,8\n", "t,I\n0,5\n0.4,6\n0.8,7\n1,8\n", decimals=0)[0] == []


def test_a_number_on_the_line_before_does_not_shift_the_fields():
    assert graded("N = 1000\n" + SPACED + "Bye\n", match="{t} {S} {I}") == ([], "")


def test_fields_side_by_side_may_have_a_line_each():
    assert graded(lines("{}\n{}\n{}"), match="{t} {S} {I}") == ([], "")


def test_words_after_any_text_may_open_the_next_line():
    answer = lines("Day {}:\n  S = {} people\n  I = {} people")
    assert graded(answer, match="Day {t} ... S = {S} ... I = {I}") == ([], "")
    assert graded("Enter beta:\n1. Run\n", "x\n1\n", match="beta ... {x}")[0] == ["(missing row)"]


def test_a_zero_is_not_called_right_but_rounded():
    assert graded("0\n", "beta_star\n0.3805\n") == (["beta_star"], "")


def test_a_starred_label_is_read():
    assert graded("beta* = 0.3805\n", "beta_star\n0.3805\n") == ([], "")
