"""--generation against the Lotka-Euler equation for a gamma distribution (Wallinga and Lipsitch 2007)."""

import math
from pathlib import Path

import pytest

import sir_cli

from support.in_process import sir

RATE = 0.1
COUNTS = "t,new\n" + "".join(f"{day},{200 * math.exp(RATE * day):.0f}\n" for day in range(1, 36))
FIT = "fit --observe incidence=new --population 1e10 --loss poisson"


@pytest.mark.parametrize(
    ("time", "mean", "sd"),
    [
        ("gamma(mean=6,sd=2)", 6, 2),
        ("gamma(mean=5,sd=2)", 5, 2),
        ("gamma(mean=5,sd=4)", 5, 4),
        ("gamma(4,1)", 4, 2),
        ("exponential(0.2)", 5, 5),
        ("lognormal(mean=4,sd=1.5)", 4, 1.5),
    ],
)
def test_r0_follows_from_the_growth(time, mean, sd):
    done = sir(f"{FIT} --generation '{time}'", COUNTS)
    exact = (1 + RATE * sd**2 / mean) ** (mean / sd) ** 2
    assert done.number("reproduction_number") == pytest.approx(exact, rel=0.005)
    assert done.row["status"] == "ok"
    assert done.err == ""


def test_the_row_pipes_on():
    fitted = sir(f"{FIT} --generation 'gamma(mean=5,sd=2)'", COUNTS).out
    incidence = sir("simulate --days 35 --every 1 -c incidence", fitted).rows[-1]["incidence"]
    assert float(incidence) == pytest.approx(200 * math.exp(RATE * 35), rel=0.03)


def test_python_takes_it_too():
    Path("counts.csv").write_text(COUNTS)
    found = sir_cli.fit("counts.csv", observe={"incidence": "new"}, population=1e10, generation="gamma(4,1)")
    assert (found["gamma"], found["sigma"], found["stages_E"]) == pytest.approx((1, 1 / 3, 3))


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("'gamma(4,1)' --kappa 5", "--kappa both set"),
        ("'gamma(4,1)' --set sigma=0.3", "sigma both set"),
        ("'gamma(4,1)' --stages I=2", "--stages I both set"),
        ("'gamma(4,1)' --estimate gamma", "--estimate gamma both set"),
        ("'gamma(4,1)' --model sird", "a course of its own"),
        ("'gamma(4,1)' --model sis", "needs a latent stage"),
        ("'exponential(0.2)' --model seir", "no latent stage"),
        ("'gamma(mean=2,sd=5)'", "above its mean"),
        ("5", "not a distribution"),
    ],
)
def test_what_has_no_meaning_is_refused(flags, complaint):
    assert complaint in sir(f"{FIT} --generation {flags}", COUNTS, code=2).err


@pytest.mark.parametrize(
    ("time", "line", "is_warned"),
    [
        ("gamma(mean=5,sd=2)", "capacity --theta 1% --beds 100", True),
        ("gamma(mean=5,sd=2)", "beta-star --theta 1% --beds 1e6", True),
        ("gamma(mean=5,sd=2)", "capacity --theta 1% --beds 100 --stay 8", False),
        ("gamma(mean=5,sd=2)", "simulate --summary", False),
        ("exponential(0.2)", "capacity --theta 1% --beds 100", False),
    ],
)
def test_the_last_stage_is_not_taken_for_the_ill(time, line, is_warned):
    fitted = sir(f"{FIT} --generation '{time}'", COUNTS).out
    assert ("last short stage" in sir(line, fitted).err) == is_warned
