"""`sir score`. Expected values are worked by hand from Bracher et al. (2021), PLOS Comput Biol 17(2), equation 1."""

import math
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import sir_cli

from support.in_process import sir

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
FIRST, SECOND = (60, 90, 100, 120, 180), (50, 95, 120, 150, 260)
# (|truth - median| / 2 + 0.25 * the 50% interval's score + 0.025 * the 95% interval's) / 2.5
FIRST_WIS = (15 / 2 + 0.25 * 30 + 0.025 * 120) / 2.5  # 115 lies in both bands
SECOND_WIS = (30 / 2 + 0.25 * (55 + 4 * 5) + 0.025 * 210) / 2.5  # 90 is 5 short of the inner one
WEEKLY = "date,new\n2024-01-13,115\n2024-01-20,90\n"
OURS = "location,as_of,horizon,date,quantile,value,status\n"
HUB = "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value\n"


def day(number):
    return date(2024, 1, 6) + timedelta(number)


def quantiles(row, fans=(FIRST, SECOND)):
    return "".join(
        row.format(h=h, from_zero=h - 1, t=7 * h, date=day(7 * h), level=level, value=value) + "\n"
        for h, values in enumerate(fans, 1)
        for level, value in zip(LEVELS, values, strict=True)
    )


def ours(place="06", fans=(FIRST, SECOND)):
    return quantiles(place + ",2024-01-06,{h},{date},{level},{value},ok", fans)


def hub(place="06", fans=(FIRST, SECOND)):
    return quantiles("2024-01-13,wk inc flu hosp,{from_zero},{date}," + place + ",quantile,{level},{value}", fans)


def daily(without=()):
    counts = [999, 55, *[10] * 6, 30, *[10] * 6, 999]
    return "date,new\n" + "".join(f"{day(n)},{count}\n" for n, count in enumerate(counts) if n not in without)


def score(forecasts, truth=WEEKLY, flags="", baseline=None, code=0):
    Path("truth.csv").write_text(truth)
    if baseline:
        Path("baseline.csv").write_text(baseline)
        flags += " --baseline baseline.csv"
    return sir(f"score --truth truth.csv {flags}", forecasts, code)


def assert_both_scored(done):
    assert done.err == ""
    assert done.header == ["forecasts", "wis", "absolute_error", "coverage_50", "coverage_95"]
    assert list(map(done.number, done.header)) == approx([2, (FIRST_WIS + SECOND_WIS) / 2, 22.5, 0.5, 1])


@pytest.mark.parametrize(
    "forecasts",
    [
        OURS + ours(),
        OURS + "".join(reversed(ours().splitlines(keepends=True))),
        HUB + hub(),
        HUB + "2024-01-13,peak week,NA,NA,06,pmf,2024-02-03,0.3\n2024-01-13,x,0,2024-01-13,06,median,NA,7\n" + hub(),
        "forecast_date,target,target_end_date,type,quantile,value\n"
        "2024-01-08,1 wk ahead inc case,2024-01-13,point,NA,1\n"
        + quantiles("2024-01-08,{h} wk ahead inc case,{date},quantile,{level},{value}"),
        "Date,Quantile,Value\n" + quantiles("{date},{level:.1%},{value}"),
        "id," + OURS + "".join(f"{n},{row}\n" for n, row in enumerate(ours().splitlines())),
    ],
)
@pytest.mark.parametrize("truth", [WEEKLY, daily()], ids=["weekly", "daily"])
def test_every_form_of_forecast(forecasts, truth):
    assert_both_scored(score(forecasts, truth))


@pytest.mark.parametrize(
    ("truth", "flags"),
    [
        ("date,location,value,rate,status\n2024-01-13,06,115,1,a\n2024-01-20,06,90,1,b\n2024-01-20,6,1,1,b\n", ""),
        ("as_of,date,new\n2024-03-01,2024-01-13,115\n2024-03-01,2024-01-20,90\n", ""),
        ("date,total\n2024-01-06,5\n2024-01-13,120\n2024-01-20,210\n", "--observe cumulative=total"),
        ("date,a,b\n2024-01-13,100,15\n2024-01-20,80,10\n", "--observe incidence=a+b"),
        ("week_starting,new\n2024-01-07,115\n2024-01-14,90\n", ""),
        ("year,week,new\n2024,2,115\n2024,3,90\n", "--weeks mmwr"),
        ("13|01|24;115,0\n20|01|24;90,0\n", "--names date,new --delimiter ';' --date-format '%d|%m|%y'"),
        ("date,age,new\n2024-01-13,all,115\n2024-01-13,old,5\n2024-01-20,all,90\n", "--where age=all"),
        (daily(without=[7]).replace("01-12,10", "01-12,20"), "--gaps zero"),
        (daily(without=[5]).replace("01-12,10", "01-12,20"), "--gaps pooled"),
    ],
)
def test_every_form_of_truth(truth, flags):
    assert_both_scored(score(OURS + ours(), truth, flags))


def test_numbered_days():
    truth = "t,new\n" + "".join(f"{t},{count}\n" for t, count in enumerate([115, *[0] * 12, 90], 1))
    assert_both_scored(score("as_of,horizon,t,quantile,value\n" + quantiles("0,{h},{t},{level},{value}"), truth))


def test_any_central_intervals_score_as_in_the_interval_form():
    random = np.random.default_rng(1)
    for _ in range(20):
        alphas = np.sort(random.choice(np.arange(2, 100, 2), random.integers(1, 12), replace=False)) / 100
        values, truth = np.sort(random.uniform(0, 99, 2 * len(alphas) + 1)), random.uniform(0, 120)
        low, median, high = values[: len(alphas)], values[len(alphas)], values[: len(alphas) : -1]
        intervals = high - low + 2 / alphas * (np.maximum(low - truth, 0) + np.maximum(truth - high, 0))
        expected = (abs(truth - median) / 2 + (alphas / 2 * intervals).sum()) / (len(alphas) + 0.5)
        forecasts = {"t": [7] * len(values), "quantile": [*alphas / 2, 0.5, *1 - alphas[::-1] / 2], "value": values}
        assert sir_cli.score(forecasts, truth={"t": [7], "new": [truth]}, observe="new").wis == approx(expected)


def test_logarithms_by_horizon():
    done = score(OURS + ours(), flags="--log --by location,horizon")
    assert [(row["location"], row["horizon"]) for row in done.rows] == [("06", "1"), ("06", "2")]
    first = (math.log(116 / 101) / 2 + 0.25 * math.log(121 / 91) + 0.025 * math.log(181 / 61)) / 2.5
    assert done.column("wis")[0] == approx(first)


def test_a_baseline_of_the_other_form_counts_only_on_shared_targets():
    done = score(OURS + ours(), baseline=HUB + hub(fans=[[100] * 5]))
    assert (done.number("forecasts"), done.err) == (2, "")
    assert done.number("relative_wis") == approx(FIRST_WIS / 15)  # a point's score is its absolute error


def test_a_baseline_with_other_quantiles_is_compared_on_those_of_both():
    done = score(OURS + ours(), baseline=OURS + "06,2024-01-06,1,2024-01-13,0.5,85,ok\n")
    assert done.number("relative_wis") == approx(15 / 30)
    assert "those that both have" in done.err


def test_a_last_week_that_is_not_complete_is_left_out_quietly():
    done = score(OURS + ours(), daily(without=[14, 15]))
    assert (done.number("forecasts"), done.number("wis"), done.err) == (1, approx(FIRST_WIS), "")


@pytest.mark.parametrize(
    ("forecasts", "truth", "scored", "words"),
    [
        (ours(), daily(without=[3]), 1, "--gaps zero"),
        (ours(), daily().replace(",55", ",NA"), 1, "ends with 2024-01-13"),
        (ours() + ours("12"), "date,location,new\n2024-01-13,6,1\n2024-01-13,12,1\n", 1, "06 is not 6"),
        (ours() + ours("12"), WEEKLY, 4, "--where location=06"),
        (ours().split("\n", 1)[1], WEEKLY, 2, "0.025 is missing for 2024-01-13"),
        (ours() + "12,,,,,,too-few\n", WEEKLY, 2, "line 12: 1 row(s) have no value"),
    ],
)
def test_doubts_are_named(forecasts, truth, scored, words):
    done = score(OURS + forecasts, truth)
    assert done.number("forecasts") == scored
    assert words in done.err


@pytest.mark.parametrize(
    ("forecasts", "truth", "words"),
    [
        (OURS + ours().replace(",90,", ",101,"), WEEKLY, "line 4: the quantiles cross"),
        (OURS + ours() + ours(), WEEKLY, "line 12 repeats the quantile 0.025 of line 2"),
        (OURS + ours().replace("0.975", "97.5"), WEEKLY, "is no quantile"),
        (OURS + ours(), WEEKLY + "2024-01-13,115\n", "line 4 repeats the time of line 2"),
        (OURS + ours(), "date,new\n2024-01-14,115\n2024-01-21,90\n", "--weeks"),
        (OURS + ours(), "t,new\n7,115\n", "are numbers"),
        (OURS + "06,2024-01-12,1,2024-01-13,0.5,9,ok\n", WEEKLY, "7 days apart"),
        ("date,quantile,value\n2024-01-13,0.5,9\n", daily(), "--every 7"),
        (WEEKLY, WEEKLY, "no column 'quantile'"),
    ],
)
def test_what_cannot_be_scored_is_refused(forecasts, truth, words):
    assert words in score(forecasts, truth, code=2).err


MONTHS = {"2023-12-31": 3100, "2024-01-31": 3100, "2024-02-29": 2900, "2024-03-31": 3100}


@pytest.mark.parametrize("ahead", [1, 2, 3])
@pytest.mark.parametrize(
    "counts",
    [MONTHS, {end[:7]: count for end, count in MONTHS.items()}, {day(number): 100 for number in range(-40, 90)}],
    ids=["month ends", "months", "days"],
)
def test_a_month_is_held_against_all_of_its_days(counts, ahead):
    Path("truth.csv").write_text("date,new\n" + "".join(f"{time},{count}\n" for time, count in counts.items()))
    rows = [f"2023-12-31,{horizon},{end},0.5,3000\n" for horizon, end in enumerate(MONTHS)][1 : ahead + 1]
    done = sir("score --truth truth.csv --by horizon", "as_of,horizon,date,quantile,value\n" + "".join(rows))
    assert (done.column("absolute_error"), done.err) == ([100] * ahead, "")


def coded(year, last, later):
    return [year * 100 + part for part in range(last - 9, last + 1)] + [(year + 1) * 100 + 1 + n for n in range(later)]


@pytest.mark.parametrize(
    ("title", "codes"),
    [
        ("week", coded(2023, 52, 10)),
        ("t", coded(2023, 52, 10)),
        ("week", coded(2020, 53, 10)),
        ("mmwr_week", coded(2014, 53, 10)),
        ("month", coded(2023, 12, 10)),
    ],
)
@pytest.mark.parametrize("known", [8, 10, 13])
def test_weeks_and_months_written_as_codes_are_scored_against_their_own_file(title, codes, known):
    """A flat forecast of counts that rise by 10 misses by 10, 20, 30 and 40."""
    lines = [f"{title},new\n", *(f"{code},{100 + 10 * n}\n" for n, code in enumerate(codes))]
    made = sir("forecast --observe incidence=new --flat --quantiles 50% --seed 1", "".join(lines[: known + 1]))
    assert [int(line.split(",")[2]) for line in made.out.splitlines()[1:]] == codes[known : known + 4]
    done = score(made.out, "".join(lines), "-c forecasts,absolute_error")
    assert (done.out.splitlines()[1], done.err) == ("4,25", "")
