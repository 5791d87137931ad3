"""The work that is timed. `{}` in a command stands for its size; a tiny size gives the time of starting up."""

from collections.abc import Callable
from typing import NamedTuple

from agreement import both_ok, byte_for_byte, in_distribution, in_the_mean, row_for_row, same_labels


class Race(NamedTuple):
    name: str
    ours: str
    peer: str
    theirs: str
    check: Callable | None
    size: str = ""
    tiny: str | None = None

    def commands(self, size):
        return self.ours.format(size), self.theirs.format(size)


class Growth(NamedTuple):
    name: str
    command: str
    size: str
    tenfold: str  # the size that is ten times the work


ONE_RUN = "sir simulate --beta 0.3 --gamma 0.1 --method rk45 --days 200"
SWEEP = "sir simulate --beta 0.15:0.65:{0} --gamma 0.05:0.15:{0} --days 300 --summary -c beta,gamma,peak_infected"
SEIR_SWEEP = SWEEP + " --model seir"
TRAJECTORY = "sir simulate --beta 0.3 --gamma 0.1 --dt {} --days 200"
STOPPING = (
    "sir simulate --tau 0.04:4:{0} --kappa 1:5:{0} --population 1 --infected 1% --method rk45 --until-infected 1e-4 "
    "--summary -c tau,kappa,end_time"
)
EQUILIBRIA = (
    "sir analyze --model seir --beta 0.1:3:{} --gamma 0.2 --sigma 0.125 --births 4e-5 --equilibria "
    "-c beta,S,I,growth_rate"
)
THRESHOLDS = "sir beta-star --gamma 0.05:0.3:{0} --theta 0.01:0.2:{0} -c gamma,theta,beta_star"
FIT = "sir fit $EXAMPLES/flu.csv --observe I=in_bed --population 763"
GILLESPIE = (
    "sir simulate --beta 0.3 --gamma 0.1 --population 1e4 --infected 10 --method gillespie --runs {} --seed 1 "
    "--summary -c end_time,peak_infected,final_S"
)
SEIR_GILLESPIE = GILLESPIE + " --model seir"
SDE = (
    "sir simulate --beta 0.3 --gamma 0.1 --method sde --dt 0.1 --days 200 --runs {} --seed 1 --summary "
    "-c peak_infected,final_S"
)
CONVERGE = "sir converge --beta 0.2 --gamma 0.1 --dt {}"
CAPACITY = "cat {} | sir capacity --theta 0.1"
BOOTSTRAP = FIT + " --seed 1 --bootstrap {}"
AGES = "sir simulate --model seir --groups ages.csv --contacts contacts.csv --days 300 --summary"
AGES_ALL_COLUMNS = AGES + " --beta 0.02:0.06:{} --gamma 0.05:0.15:100"
AGES_SWEEP = AGES_ALL_COLUMNS + " -c beta,gamma,peak_infected"
BINOMIAL = AGES + " --beta 0.025 --gamma 0.1 --method binomial --runs {} --seed 1 -c peak_infected,final_S"
POSTERIOR = FIT + (
    " --infected 1 --start 1978-01-21 --loss negbin --prior 'beta=normal(2,1)' --prior 'gamma=normal(0.4,0.5)' "
    "--prior 'overdispersion=exponential(5)' --draws {} --seed 1"
)
SOBOL = (
    "sir sensitivity --model seir --beta 'uniform(0.3,0.6)' --gamma 'uniform(0.05,0.15)' "
    "--set 'sigma=uniform(0.1,0.5)' --method rk45 --days 300 --result peak_infected --draws {} --seed 1"
)
LOCKDOWN = (
    "sir optimize --r0 {} --gamma 1/14 --population 1 --infected 1e-6 --method rk45 --days 700 "
    "--at 'begin..begin+28:beta*=k' --over begin=0:200 --over k=0:1 --minimize peak_infected"
)
WAVES = "sir fit waves-{}.csv --observe incidence=cases --population 6e7 --gamma 0.2 --loss negbin --beta-every 7"
REGIONS = "regions-{}.csv --observe incidence=cases --by region --kappa 5 --seed 1"
FORECASTS = f"sir forecast {REGIONS}"
FITS_AHEAD = f"sir fit {REGIONS} --population 1e7 --loss negbin --beta-every 7 --draws 1000 --forecast 28"
ALTERNATING = "sir simulate --beta 0.2:0.3:{} --stages I=1,2,3,4 --gamma 0.1 --summary"
SCORE = "sir score forecasts-{0}.csv --truth regions-{0}.csv --observe cases --by horizon"
ANSWER = "simulate --beta 0.3 --gamma 0.1 --days 200 --dt {0}"
CHECK = f"sir {ANSWER} --decimals 3 | sir check --against '{ANSWER}' --summary"
GRADE = "sir grade class-{0}/lab.toml class-{0}/student*"
ANALYZE = "sir analyze --model seir --beta 0.2:0.6:{} --gamma 0.1"
SEASONS = GILLESPIE + " --model $EXAMPLES/seasonal.toml --days 365"
CHANCE_FITS = (
    "sir fit outbreaks-{}.csv --observe I=in_bed --by school --population 260 --infected 7 --method gillespie --seed 1"
)
SBML = "sir simulate --model $EXAMPLES/school.xml --set closing=1:9:{} --days 100 --summary"
TOWNS = (
    "sir simulate --model seir --groups towns-{0}.csv --contacts town-contacts-{0}.csv --beta 0.04 --gamma 0.1 "
    "--days 300"
)
BANDS = (
    "sir simulate --model seir --beta 'uniform(0.2,0.5)' --gamma 'uniform(0.08,0.12)' --method rk45 --days 200 "
    "--draws {} --seed 1 --quantiles 5%,50%,95% -c t,quantile,I"
)
# I stays below this level in the fitted days, where the release would let the trigger act too.
BEDS_AHEAD = "sir capacity --ahead 28 --theta 3% --beds 300 --at 'I>20000..I<10000:beta*=0.7' {} < draws-1200.csv"
AGES_POSTERIOR = (
    "sir fit cases-in-ages.csv --model seir --groups ages.csv --contacts contacts.csv --observe incidence=cases "
    "--gamma 0.15 --loss negbin --draws {} --seed 1"
)
SCENARIO_ROWS = "sir simulate --beta 0.15:0.65:{} --gamma 0.05:0.15:{} --days 0 --summary -c beta,gamma"

same_run = row_for_row("t", "S", "I", "R", rtol=1e-6)
same_peaks = row_for_row("beta", "gamma", "peak_infected", rtol=1e-9)

same_beds = row_for_row("draw", "peak_hospitalized", rtol=1e-7)
same_outbreaks = in_the_mean("peak_infected", "final_S")
same_fit = row_for_row("beta", "beta_low", "beta_high", "gamma", "gamma_low", "gamma_high", "infected", rtol=1e-5)

RACES = [
    Race("one run", ONE_RUN, "libRoadRunner", "python $PEERS/one_run_roadrunner.py", same_run),
    Race("one run", ONE_RUN, "SciPy", "python $PEERS/one_run_scipy.py", same_run),
    Race("one run", ONE_RUN, "an empty typer app", "python $PEERS/empty_typer.py", None),
    Race("one run", ONE_RUN, "GNU ode", "ode -p 15 < $PEERS/one_run.ode", same_run),
    Race("1e6 scenarios", SWEEP, "Numba, Polars", "python $PEERS/sweep_numba.py sir {0} {0}", same_peaks, "1000", "2"),
    Race("2e6 rows", TRAJECTORY, "Numba, Polars", "python $PEERS/trajectory_numba.py {}", same_run, "1e-4", "1"),
    Race(
        "1e4 stopping times",
        STOPPING,
        "solve_ivp",
        "python $PEERS/stopping_scipy.py {}",
        row_for_row("end_time", rtol=1e-8),
        "100",
        "2",
    ),
    Race(
        "equilibria of 1e4 scenarios",
        EQUILIBRIA,
        "optimize.root",
        "python $PEERS/equilibria_scipy.py {}",
        row_for_row("S", "I", "growth_rate", rtol=1e-5, atol=1e-9),
        "10000",
        "2",
    ),
    Race(
        "converge at 1e-6",
        CONVERGE,
        "C++ -O3 -march=native",
        "./converge {}",
        row_for_row("error", rtol=1e-3),
        "1e-6",
        "1",
    ),
    Race(
        "300 x 300 beta-star",
        THRESHOLDS,
        "Numba, Polars",
        "python $PEERS/threshold_numba.py {}",
        row_for_row("beta_star", atol=1.1e-9),
        "300",
        "2",
    ),
    Race(
        "1e6 SEIR scenarios",
        SEIR_SWEEP,
        "Numba, Polars",
        "python $PEERS/sweep_numba.py seir {0} {0}",
        same_peaks,
        "1000",
        "2",
    ),
    Race(
        "1e6 rows into capacity",
        CAPACITY,
        "Miller's cat",
        "cat {} | mlr --icsv --ocsv cat",
        row_for_row("beta", "gamma"),
        "rows.csv",
        "few.csv",
    ),
    Race(
        "fit",
        FIT,
        "lmfit",
        "python $PEERS/fit_lmfit.py $EXAMPLES/flu.csv 0",
        row_for_row("beta", "gamma", rtol=1e-4),
    ),
    Race(
        "fit, 1000 refits",
        BOOTSTRAP,
        "lmfit",
        "python $PEERS/fit_lmfit.py $EXAMPLES/flu.csv {}",
        row_for_row("beta", "beta_low", "beta_high", rtol=0.05),
        "1000",
        "2",
    ),
    Race(
        "1e4 gillespie runs",
        GILLESPIE,
        "Numba",
        "python $PEERS/gillespie_numba.py {}",
        in_the_mean("end_time", "peak_infected", "final_S"),
        "10000",
        "2",
    ),
    Race("2e4 sde runs", SDE, "Numba", "python $PEERS/sde_numba.py sir {}", same_outbreaks, "20000", "2"),
    Race(
        "2e4 sde runs of SEIR",
        SDE + " --model seir",
        "Numba",
        "python $PEERS/sde_numba.py seir {}",
        same_outbreaks,
        "20000",
        "2",
    ),
    Race(
        "1e5 scenarios in 16 ages",
        AGES_SWEEP,
        "Numba, Polars",
        "python $PEERS/ages_numba.py {} 100",
        same_peaks,
        "1000",
        "2",
    ),
    Race(
        "1e5 scenarios in 16 ages, all columns",
        AGES_ALL_COLUMNS,
        "sir, three columns",
        AGES_SWEEP,
        same_peaks,
        "1000",
        "2",
    ),
    Race(
        "1000 binomial runs in 16 ages",
        BINOMIAL,
        "epydemix",
        "python $PEERS/binomial_epydemix.py {}",
        same_outbreaks,
        "1000",
        "2",
    ),
    Race(
        "1000 binomial runs in 16 ages",
        BINOMIAL,
        "Numba",
        "python $PEERS/binomial_numba.py {}",
        same_outbreaks,
        "1000",
        "2",
    ),
    # sir samples until its draws are worth half as many independent ones.
    Race(
        "posterior, effective size 1000",
        POSTERIOR.format(2000),
        "emcee, odeint",
        "python $PEERS/posterior_emcee.py $EXAMPLES/flu.csv 1000",
        in_distribution("beta", "gamma", "dispersion", effective_size=1000),
    ),
    Race(
        "Sobol indices, base sample 4096",
        SOBOL,
        "SALib, odeint",
        "python $PEERS/sobol_salib.py {}",
        row_for_row("first_order", "total_order", atol=0.01),
        "4096",
        "8",
    ),
    Race(
        "best 28-day lockdown",
        LOCKDOWN.format(3),
        "differential_evolution, solve_ivp",
        "python $PEERS/lockdown_scipy.py",
        row_for_row("begin", "peak_infected", rtol=1e-3),  # near the best, k hardly moves the peak
    ),
    Race("beta-every 7 over 1200 days", WAVES.format(1200), "sir, the 14-point fit", FIT, both_ok),
]


def beside_release(name, command, check, size="", in_release=None):
    """The same command line, or else `in_release`, given to the sir in the virtual environment $SIR_RELEASE."""
    theirs = f'unset PYTHONPATH; PATH="$SIR_RELEASE/bin:$PATH"; {in_release or command}'
    return Race(name, command, "the release", theirs, check, size)


RELEASE_RACES = [
    beside_release("one run", ONE_RUN, byte_for_byte),
    beside_release("1e6 scenarios", SWEEP, byte_for_byte, "1000"),
    beside_release("2e6 rows", TRAJECTORY, byte_for_byte, "1e-4"),
    beside_release("1e4 stopping times", STOPPING, byte_for_byte, "100"),
    beside_release("converge at 1e-6", CONVERGE, byte_for_byte, "1e-6"),
    beside_release("300 x 300 beta-star", THRESHOLDS, byte_for_byte, "300"),
    beside_release("1e6 SEIR scenarios", SEIR_SWEEP, byte_for_byte, "1000"),
    beside_release("1e6 rows into capacity", CAPACITY, byte_for_byte, "rows.csv"),
    beside_release("1e4 scenarios, stages alternating", ALTERNATING, byte_for_byte, "2500"),
    beside_release("1e4 rows, stages alternating", "cat {} | sir simulate --summary", byte_for_byte, "stages.csv"),
    beside_release("fit", FIT, same_fit),
    beside_release("fit, 1000 refits", BOOTSTRAP, same_fit, "1000"),
    beside_release("1e4 gillespie runs", GILLESPIE, byte_for_byte, "10000"),
    beside_release("1e4 gillespie runs of SEIR", SEIR_GILLESPIE, byte_for_byte, "10000"),
    beside_release("bands of 2e4 draws", BANDS, row_for_row("t", "quantile", "I", rtol=1e-7), "20000"),
    beside_release("beds ahead of 1000 draws of a long fit", BEDS_AHEAD, same_beds),
    beside_release("beds ahead of 1000 draws of a long fit, with a stay", BEDS_AHEAD, same_beds, "--stay 8"),
    beside_release("posterior in 16 ages", AGES_POSTERIOR, byte_for_byte, "4000"),
    beside_release("90 forecasts, against fits with draws", FORECASTS, same_labels("region"), "90", FITS_AHEAD),
]

GROWTH = [
    Growth("sweep", SWEEP, "1000", "3162"),
    Growth("SEIR sweep", SEIR_SWEEP, "1000", "3162"),
    Growth("trajectory", TRAJECTORY, "1e-4", "1e-5"),
    Growth("trajectory into capacity", TRAJECTORY + " | sir capacity --theta 0.1", "1e-4", "1e-5"),
    Growth("table into capacity", CAPACITY, "rows.csv", "many.csv"),
    Growth("stopping times", STOPPING, "100", "316"),
    Growth("equilibria", EQUILIBRIA, "1000", "10000"),
    Growth("beta-star", THRESHOLDS, "300", "949"),
    Growth("converge", CONVERGE, "1e-6", "1e-7"),
    Growth("gillespie", GILLESPIE, "1e4", "1e5"),
    Growth("gillespie, SEIR", SEIR_GILLESPIE, "1e4", "1e5"),
    Growth("sweep in 16 ages", AGES_SWEEP, "1000", "10000"),
    Growth("sweep in 16 ages, all columns", AGES_ALL_COLUMNS, "1000", "10000"),
    Growth("binomial runs in 16 ages", BINOMIAL, "1000", "10000"),
    Growth("posterior", POSTERIOR, "2000", "20000"),
    Growth("bands", BANDS, "20000", "200000"),
    Growth("Sobol indices", SOBOL, "4096", "40960"),
    Growth("best lockdown, for 1 and 10 values of R0", LOCKDOWN, "3", "2.5:3.5:10"),
    Growth("forecasts of 90 and 900 series", FORECASTS, "90", "900"),
    Growth("scores of 90 and 900 series", SCORE, "90", "900"),
    Growth("check --against, 2e4 and 2e5 rows", CHECK, "0.01", "0.001"),
    Growth("grade, 20 and 200 students", GRADE, "20", "200"),
    Growth("analyze, SEIR", ANALYZE, "5000", "50000"),
    Growth("sde", SDE, "2000", "20000"),
    Growth("gillespie, with rates of t", SEASONS, "100", "1000"),
    Growth("fit --method gillespie, 1 and 10 outbreaks", CHANCE_FITS, "1", "10"),
    Growth("SBML sweep", SBML, "20000", "200000"),
    Growth("stages alternating", ALTERNATING, "2500", "25000"),
    Growth("rt in 25 and 250 towns", TOWNS + " -c t,rt", "25", "250"),  # with a hundred times the contacts
    Growth("doses in 25 and 250 towns", TOWNS + " --doses 2000 --summary", "25", "250"),
    Growth("--moves in 25 and 250 towns", TOWNS + " --moves town-moves-{0}.csv --summary", "25", "250"),
    Growth("beta-every 7, over 420 and 4200 days", WAVES, "420", "4200"),  # up to the limit of 600 values
]
