"""The work that is timed. `{}` in a command stands for its size; a tiny size gives the time of starting up."""

from collections.abc import Callable
from typing import NamedTuple

from agreement import in_the_mean, row_for_row


class Race(NamedTuple):
    name: str
    ours: str
    peer: str
    theirs: str
    goal: float | None  # the peer's time over ours
    check: Callable | None
    size: str = ""
    tiny: str | None = None


ONE_RUN = "sir simulate --beta 0.3 --gamma 0.1 --method rk45 --days 200"
SWEEP = "sir simulate --beta 0.15:0.65:{0} --gamma 0.05:0.15:{0} --days 300 --summary -c beta,gamma,peak_infected"
TRAJECTORY = "sir simulate --beta 0.3 --gamma 0.1 --dt {} --days 200"
STOPPING = (
    "sir simulate --tau 0.04:4:{0} --kappa 1:5:{0} --population 1 --infected 1% --method rk45 --until-infected 1e-4 "
    "--summary -c tau,kappa,end_time"
)
THRESHOLDS = "sir beta-star --gamma 0.05:0.3:{0} --theta 0.01:0.2:{0} -c gamma,theta,beta_star"
FIT = "sir fit $EXAMPLES/flu.csv --observe I=in_bed --population 763"
GILLESPIE = (
    "sir simulate --beta 0.3 --gamma 0.1 --population 1e4 --infected 10 --method gillespie --runs {} --seed 1 "
    "--summary -c end_time,peak_infected,final_S"
)
SCENARIO_ROWS = "sir simulate --beta 0.15:0.65:{} --gamma 0.05:0.15:{} --days 0 --summary -c beta,gamma"

same_run = row_for_row("t", "S", "I", "R", rtol=1e-6)
same_peaks = row_for_row("beta", "gamma", "peak_infected", rtol=1e-9)

RACES = [
    Race("one run", ONE_RUN, "libRoadRunner", "python $PEERS/one_run_roadrunner.py", 1.5, same_run),
    Race("one run", ONE_RUN, "SciPy", "python $PEERS/one_run_scipy.py", 6, same_run),
    Race("one run", ONE_RUN, "an empty typer app", "python $PEERS/empty_typer.py", 1 / 1.15, None),
    Race("one run", ONE_RUN, "GNU ode", "ode -p 15 < $PEERS/one_run.ode", None, same_run),
    Race(
        "1e6 scenarios", SWEEP, "Numba, Polars", "python $PEERS/sweep_numba.py sir {0} {0}", 5, same_peaks, "1000", "2"
    ),
    Race("2e6 rows", TRAJECTORY, "Numba, Polars", "python $PEERS/trajectory_numba.py {}", 3, same_run, "1e-4", "1"),
    Race(
        "1e4 stopping times",
        STOPPING,
        "solve_ivp",
        "python $PEERS/stopping_scipy.py {}",
        150,
        row_for_row("end_time", rtol=1e-8),
        "100",
        "2",
    ),
    Race(
        "converge at 1e-6",
        "sir converge --beta 0.2 --gamma 0.1 --dt {}",
        "C++ -O3 -march=native",
        "./converge {}",
        2.5,
        row_for_row("error", rtol=1e-3),
        "1e-6",
        "1",
    ),
    Race(
        "300 x 300 beta-star",
        THRESHOLDS,
        "Numba, Polars",
        "python $PEERS/threshold_numba.py {}",
        4,
        row_for_row("beta_star", atol=1.1e-9),
        "300",
        "2",
    ),
    Race(
        "1e6 SEIR scenarios",
        SWEEP + " --model seir",
        "Numba, Polars",
        "python $PEERS/sweep_numba.py seir {0} {0}",
        3,
        same_peaks,
        "1000",
        "2",
    ),
    Race(
        "1e6 rows into capacity",
        "cat {} | sir capacity --theta 0.1",
        "Miller's cat",
        "cat {} | mlr --icsv --ocsv cat",
        0.5,
        row_for_row("beta", "gamma"),
        "rows.csv",
        "few.csv",
    ),
    Race(
        "fit",
        FIT,
        "lmfit",
        "python $PEERS/fit_lmfit.py $EXAMPLES/flu.csv 0",
        1.5,
        row_for_row("beta", "gamma", rtol=1e-4),
    ),
    Race(
        "fit, 1000 refits",
        FIT + " --seed 1 --bootstrap {}",
        "lmfit",
        "python $PEERS/fit_lmfit.py $EXAMPLES/flu.csv {}",
        10,
        row_for_row("beta", "beta_low", "beta_high", rtol=0.05),
        "1000",
        "2",
    ),
    Race(
        "1e4 gillespie runs",
        GILLESPIE,
        "Numba",
        "python $PEERS/gillespie_numba.py {}",
        1.5,
        in_the_mean("end_time", "peak_infected", "final_S"),
        "10000",
        "2",
    ),
]

# Each at its size above, and at ten times the work.
GROWTH = {
    "sweep": (SWEEP, "1000", "3162"),
    "SEIR sweep": (SWEEP + " --model seir", "1000", "3162"),
    "trajectory": (TRAJECTORY, "1e-4", "1e-5"),
    "trajectory into capacity": (TRAJECTORY + " | sir capacity --theta 0.1", "1e-4", "1e-5"),
    "table into capacity": ("cat {} | sir capacity --theta 0.1", "rows.csv", "many.csv"),
    "stopping times": (STOPPING, "100", "316"),
    "beta-star": (THRESHOLDS, "300", "949"),
    "converge": ("sir converge --beta 0.2 --gamma 0.1 --dt {}", "1e-6", "1e-7"),
    "gillespie": (GILLESPIE, "1e4", "1e5"),
}
