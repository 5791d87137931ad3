"""The example labs, each on a right program and a subtly wrong one."""

from pathlib import Path

import pytest

import sir_cli

from support.shell import PROJECT

LABS = Path(PROJECT, "docs/examples/labs")
TABLE = """
b, g = float(input("beta? ")), float(input("gamma? "))
s, i, r = 999800, 200, 0
print("\\nDay Susceptible Infected Recovered")
for t in range(151):
    print(f"{t} {s:.0f} {i:.0f} {r:.0f}")
    s, i, r = s - b * s * i / 1e6, i + b * s * i / 1e6 - g * i, r + g * i
"""
BEDS = """

b, g = float(input()), float(input())
def overflows(b):
    s, i = 999800, 200
    while b * s / 1e6 > g:
        s, i = s - b * s * i / 1e6, i + b * s * i / 1e6 - g * i
    return 0.1 * i > 2500
print("The hospitals are overwhelmed." if overflows(b) else "The hospitals cope.")
k = 1
while not overflows((k + 1) / 1000):
    k += 1
print(f"beta* = {k / 1000:.3f}")
"""
GROUPS = """
import sys
f = float(sys.argv[1])
sn, sm, n, m = (1 - f) * 0.995, f * 0.995, (1 - f) * 0.005, f * 0.005
for day in range(300):
    risk = 0.02 * (0.34 * 9 * n + 14 * m) / ((1 - f) * 9 + f * 14)
    x, y = 9 * risk * sn, 14 * risk * sm
    sn, sm, n, m = sn - x, sm - y, n + x - n / 14, m + y - m / 14
print(f"percent_infected_n: {100 * (1 - sn / (1 - f)):.2f}")
print(f"percent_infected_m: {100 * (1 - sm / f):.2f}")
"""
STOPPING = """
tau, kappa = map(float, input().split())
s, i, t, h = 0.99, 0.01, 0, 0.002
while i >= 1e-4:
    s, i, t = s - h * tau * s * i, i + h * (tau * s - 1 / kappa) * i, t + h
print(f"End time: {t:.2f}")
"""
HALVING = """
import sys
b, h = map(float, sys.argv[1:])
s, i, r = 999, 1, 0
print("t,S,I,R")
for k in range(round(100 / h) + 1):
    print(k * h, s, i, r, sep=",")
    x, y = h * b * s * i / 1000, h * 0.1 * i
    s, i, r = s - x, i + x - y, r + y
"""
# The right program, a slip in it, and what each task then earns.
CLASSES = {
    "daily-table": (TABLE, ("999800", "1000000"), [4, 0], [2, 0]),  # nobody hands in peak.txt
    "beds": (BEDS, ("{k / 1000", "{(k + 1) / 1000"), [1, 1, 3], [1, 1, 0]),
    "two-groups": (GROUPS, ("14 * risk", "9 * risk"), [5], [0]),
    "stopping-times": (STOPPING, ("1e-4", "1e-3"), [5], [0]),
    "step-halving": (HALVING, ("h * 0.1", "0.1"), [1, 2, 2], [1, 0, 0]),
}


@pytest.mark.parametrize("lab", sorted(path.stem for path in LABS.glob("*.toml")))
def test_an_example_lab(lab):
    program, slip, right, wrong = CLASSES[lab]
    for student, source in {"ada": program, "ben": program.replace(*slip)}.items():
        Path(student).mkdir()
        Path(student, "lab.py").write_text(source)
    marks = sir_cli.grade(LABS / f"{lab}.toml", ["ada", "ben"])
    assert list(marks["earned"]) == right + wrong, list(marks["note"])
