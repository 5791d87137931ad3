"""A schedule's file, however its times, notes and columns are written."""

from itertools import permutations
from pathlib import Path

import pytest

import sir_cli

from support.in_process import sir

RUN = "simulate --beta 0.3 --gamma 0.1 --start 2020-02-20 --days 40"
GROUPS = "group,population\nyoung,600000\nold,400000\n"


def scheduled(text, line, code=0):
    Path("s.csv").write_text(text)
    return sir(f"{line} --schedule s.csv", code=code)


def change_day(done):
    return next(float(row["t"]) for row in done.rows if float(row["beta_t"]) == 0.12)


@pytest.mark.parametrize(
    ("text", "flags", "day"),
    [
        ("date,beta\n43906,0.12\n", "", 25),  # 16 March 2020
        ("date,beta\n1584316800,0.12\n", "", 25),
        ('[{"date":1584316800000,"beta":0.12}]', "", 25),
        ("from,beta\n2020-03-16,0.12\n", "", 25),
        ("month,beta\n03/2020,0.12\n", "", 10),
        ("MMWR week,beta\n2020-W12,0.12\n", "", 24),  # a Sunday
        ("date,beta\n2020-03-01T01:00-08:00,0.3\n2020-03-16T23:00-08:00,0.12\n", "", 25),
        ("date,beta\n04/03/2020,0.12\n", "--date-format %d/%m/%Y", 13),
        ("date,beta\n16/03,0.12\n01/11,0.2\n", "--date-format %d/%m", 25),
        ("date,beta\n2020-03-16,0.12\n", "--date-format %d/%m/%Y", 25),
        ("t,beta\n25,0.12\n", "--date-format %d/%m/%Y", 25),
        ("t,beta\n50/2,0.12\n", "", 25),
        ("note,t,beta,\nschools close,25,0.12,\n2,30,,\n", "", 25),
    ],
)
def test_the_day_of_a_change(text, flags, day):
    done = scheduled(text, f"{RUN} -c t,beta_t {flags}")
    assert (change_day(done), done.err) == (day, "")


def test_the_api_takes_the_format_of_dates():
    Path("s.csv").write_text("date,beta\n04/03/2020,0\n")
    given = {"beta": 0.3, "gamma": 0.1, "days": 20}
    dated = sir_cli.simulate(**given, start="2020-02-20", schedule="s.csv", date_format="%d/%m/%Y")
    assert list(dated["I"]) == list(sir_cli.simulate(**given, at="13:beta=0")["I"])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("date,beta\n16/03,0.12\n", "--date-format '%d/%m'"),
        ("t,bta,note\n5,0.12,shut\n", "'beta'"),
        ("t,gamma,bta\n5,0.1,low\n", "not a finite number"),
        ("t,gamma,other\n5,0.1,low\n6,0.1,0.2\n", "not a finite number"),
        ("t,note\n5,shut\n", "no column of numbers"),
    ],
)
def test_refusals(text, says):
    assert says in scheduled(text, RUN, code=2).err


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("date,beta\n2020-03-01,0.2\n2021-03-16,0.1\n", "2021-03-16 (day 390) lies far beyond"),
        ("t,beta\n43906,0.1\n", "spreadsheet"),
        ("t,beta,sigma\n5,0.1,half\n", "'sigma' holds words"),
        ("t,gamma,kappa\n5,0.1,5\n", "set the same rate"),
    ],
)
def test_warnings(text, says):
    assert says in scheduled(text, RUN).err


@pytest.mark.parametrize("cells", list(permutations([("r0", "1.5"), ("kappa", "2"), ("note", "masks")])))
def test_r0_goes_with_its_rows_other_rates(cells):
    titles, values = map(",".join, zip(*cells, strict=True))
    assert scheduled(f"t,{titles}\n10,{values}\n", f"{RUN} -c beta_t").column("beta_t")[-1] == pytest.approx(1.5 / 2)


@pytest.mark.parametrize("text", ["t,gamma,gamma[old]\n0,0.1,0.5\n", "t,gamma[old],gamma\n0,0.5,0.1\n"])
def test_a_groups_own_value_holds_beside_the_one_for_all(text):
    Path("g.csv").write_text(GROUPS)
    done = scheduled(text, "simulate --groups g.csv --beta 0 --gamma 0.2 --infected 100 --days 1")
    assert done.column("R")[-1] == pytest.approx(60 * 0.1 + 40 * 0.5)


def test_doses_for_one_group():
    Path("g.csv").write_text(GROUPS)
    done = scheduled("t,doses[old]\n2,500\n", "vaccinate --groups g.csv --beta 0 --gamma 0.2 --doses 0 --days 5 -c t,V")
    assert done.column("V")[-1] == pytest.approx(3 * 500)


@pytest.mark.parametrize(("title", "warns"), [("week", True), ("Month", True), ("time (weeks)", True), ("day", False)])
def test_numbers_under_another_unit_are_said_to_be_days(title, warns):
    assert ("days since the start" in scheduled(f"{title},beta\n3,0.12\n", RUN).err) == warns


@pytest.mark.parametrize(("second", "warns"), [("20,0.2,", True), ("20,0.1,", False), ("20,,0.2", False)])
def test_two_rows_that_set_one_rate_at_one_time(second, warns):
    assert ("an earlier row" in scheduled(f"t,beta,gamma\n20,0.1,\n{second}\n", RUN).err) == warns
