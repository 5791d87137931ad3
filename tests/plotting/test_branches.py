"""Bifurcation diagrams."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from support.in_process import sir
from support.pictures import drawn

TREATMENT = Path(__file__).parents[2] / "docs/examples/treatment.toml"


def curves_of(flags, **choices):
    Path("a.csv").write_text(sir(f"analyze --equilibria --population 1 --infected 1% {flags}").out)
    (panel,) = drawn(**choices).panels
    return panel.curves


@pytest.mark.parametrize("columns", ["", "-c beta,I,stable"])
def test_branches_meet_in_the_fold_and_at_the_threshold(columns):
    """The fold is where beta(1 - i) = 0.1 + 0.2/(1 + 20i) has a double root."""
    fold = max(np.roots([441, -100, 4]))
    healthy, invaded, tipping, endemic = curves_of(f"--model {TREATMENT} --beta 0.102:0.402:61 {columns}")
    assert [curve.style for curve in (healthy, invaded, tipping, endemic)] == ["line", "dashed", "dashed", "line"]
    assert (healthy.x[-1], invaded.x[0], tipping.x[-1]) == approx((0.3, 0.3, 0.3), abs=0.003)
    assert not healthy.y.any() and tipping.y[-1] == 0
    assert (tipping.x[0], tipping.y[0]) == (endemic.x[0], endemic.y[0])
    assert tipping.x[0] == approx(fold, abs=2e-4)


def test_a_sweep_that_lands_on_the_fold_ends_the_branches_there():
    """beta*i*(1 - i) = 0.1 has the double root 1/2 at beta = 0.4."""
    Path("m.toml").write_text(sir("models sis").out.replace('"beta*I/N"', '"beta*(I/N)^2"'))
    _, *endemic = curves_of("--model m.toml --gamma 0.1 --beta 0.2:0.8:7")
    assert min(curve.x.min() for curve in endemic) == approx(0.4, abs=1e-4)
    assert min(curve.y.min() for curve in endemic) > 0.1


def test_another_parameter_gives_each_diagram_a_colour():
    curves = curves_of("--model sis --beta 0.05:0.5:20 --gamma 0.1:0.4:4")
    assert len({curve.colour for curve in curves}) == 4
    assert {"gamma = 0.1, stable", "gamma = 0.4, unstable"} <= {curve.label for curve in curves}
