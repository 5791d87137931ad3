"""Runs the main job with the `sir` that is named, on any system: python main_job.py SIR"""

import subprocess
import sys


def sir(arguments, stdin=b""):
    return subprocess.run([sys.argv[1], *arguments.split()], input=stdin, stdout=subprocess.PIPE, check=True).stdout


def expect(found, wanted):
    if found != wanted:
        sys.exit(f"expected {wanted!r}, but got {found!r}")


print(sir("--version").decode().strip())
sir("plot", sir("simulate --beta 0.3 --gamma 0.1"))
expect(sir("capacity --beta 0.3 --gamma 0.1 --theta 10% -c exceeded --no-header"), b"true\n")
expect(sir("capacity -c exceeded --no-header", sir("beta-star --gamma 0.1 --theta 10%")), b"false\n")

# I halves each day, until half of it is subnormal and so counts as nothing.
expect(float(sir("simulate --beta 0 --gamma 0.5 --days 1200 -c I").split()[-1]), 200 * 2.0**-1029)

# Builds differ in how they read numbers. These are short, long, and either side of a tie between two doubles.
cells = ["0.3", ".5", "12e-3", "1.E-2", "0.12716470600000002", "1e-23", "2.2250738585072014e-308"]
cells += [f"0.500000000000000055511151231257827021181583404541015625{tail}" for tail in ("", "1")]
read = sir("simulate --gamma 0.1 --summary -c beta --no-header", "\n".join(["beta", *cells, ""]).encode())
expect([float(cell) for cell in read.split()], [float(cell) for cell in cells])
