"""Counts that are under way in their first row. The truths are closed forms of steady growth, or come from SciPy."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from support.in_process import sir

GROWTH, SIGMA, GAMMA = 0.05, 0.25, 0.2
DAYS = np.arange(1, 29)
SEIR = f"--model seir --set sigma={SIGMA} --gamma {GAMMA}"


def table(counts):
    return "t,n\n" + "".join(f"{day},{count:.10g}\n" for day, count in enumerate(counts, 1))


def r0_of(growth, latent=1, infectious=1):
    """For Erlang stages (Wearing, Rohani and Keeling, PLoS Medicine 2005)."""
    waiting = (1 + growth / SIGMA / latent) ** latent
    return growth / GAMMA * waiting / (1 - (1 + growth / GAMMA / infectious) ** -infectious)


@pytest.mark.parametrize(
    ("flags", "kind", "growth", "stages"),
    [
        ("", "onsets", GROWTH, (1, 1)),
        ("", "incidence", -0.03, (1, 1)),
        ("--stages E=3,I=2", "onsets", GROWTH, (3, 2)),
        ("--theta 0.1 --stay 8 --delay 4", "admissions", GROWTH, (1, 1)),
        ("--groups groups.csv --contacts contacts.csv --stages E=2", "onsets", GROWTH, (2, 1)),
        ("--beta-every 7", "onsets", GROWTH, (1, 1)),
    ],
)
def test_steady_growth_gives_its_r0_and_pipes_on(flags, kind, growth, stages):
    Path("groups.csv").write_text("group,population\nyoung,5e9\nold,5e9\n")
    Path("contacts.csv").write_text("group,young,old\nyoung,9,1\nold,1,3\n")
    counts = 200 * np.exp(growth * DAYS)
    done = sir(f"fit {SEIR} --population 1e10 --observe {kind}=n --loss log {flags}", table(counts))
    assert float(done.row["reproduction_number"]) == approx(r0_of(growth, *stages), rel=2e-3)
    assert "exposed" not in done.row
    assert sir(f"simulate --days 28 -c t,{kind}", done.out).column(kind)[1:] == approx(counts, rel=2e-3)


@pytest.mark.parametrize("changing", ["", "--beta-every 7"])
def test_many_first_cases_still_start_alone(changing):
    def slopes(t, y):
        return [0.4 * y[1] - SIGMA * y[0], SIGMA * y[0] - GAMMA * y[1], 0.4 * y[1]]

    totals = solve_ivp(slopes, (0, 28), [0, 500, 0], t_eval=np.arange(29), rtol=1e-10).y[2]
    row = sir(f"fit {SEIR} --population 1e10 --observe incidence=n --loss log {changing}", table(np.diff(totals))).row
    assert (row["model"], float(row["infected"])) == ("seir", approx(500, rel=1e-2))


def test_the_steady_start_has_its_closed_form():
    flags = f"--model seir+steady --set sigma={SIGMA} --gamma {GAMMA} --r0 {r0_of(GROWTH)} --theta 0.1 --stay 8"
    done = sir(f"simulate {flags} --population 1e9 --infected 100 --days 1 -c S,E,I,H")
    susceptible, exposed, ill, beds = (done.column(name)[0] for name in "SEIH")
    assert (exposed, ill) == approx((100 * (GROWTH + GAMMA) / SIGMA, 100), rel=1e-5)
    assert beds == approx(0.1 * exposed * (GROWTH + SIGMA) / (GROWTH + 1 / 8), rel=1e-5)
    assert susceptible + exposed + ill == approx(1e9, abs=1e-3)


def test_the_steady_start_yields_to_a_given_one_and_to_the_population():
    flags = "simulate --model seir+steady --beta 0.5 --gamma 0.2 --population 1000 --days 1 -c S,E"
    assert sir(f"{flags} --exposed 7").column("E")[0] == 7
    crowded = sir(f"{flags} --infected 900")
    assert (crowded.column("S")[0], crowded.column("E")[0]) == approx((0, 100), abs=1e-9)


class TestTheImmuneUnderAChangingBeta:
    FLAGS = f"fit --observe incidence=n --population 1e7 --gamma {GAMMA} --from 29 --loss negbin --beta-every 7"
    FLAT = table(np.round(5000 * (1 + 0.1 * np.sin(np.arange(1, 57) ** 2))))

    def test_they_are_those_who_were_counted(self):
        done = sir(self.FLAGS, self.FLAT)
        assert float(done.row["recovered"]) == approx(28 * 5000 - 5000 / GAMMA, rel=0.05)
        assert float(done.row["reproduction_number"]) == approx(1, abs=0.1)
        assert "--recovered" in done.err

    def test_they_cannot_be_estimated(self):
        done = sir(f"{self.FLAGS} --estimate recovered", self.FLAT)
        assert (done.row["status"], "--recovered" in done.err) == ("unidentified", True)
