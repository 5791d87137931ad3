"""The one table of parameters. Flags, column matching, checks, defaults and help all derive from it."""

import math
from typing import NamedTuple

from sir_cli.engine import METHODS, Numbers, format_number
from sir_cli.names import name_key


class Parameter(NamedTuple):
    name: str  # the column; the flag has - for _
    help: str
    default: str | None = None  # as it would be typed
    least: float = 0
    most: float = math.inf
    above: bool = False  # `least` itself is excluded
    whole: bool = False
    required: bool = False
    people: bool = False  # a percentage is a share of the population
    text: bool = False
    spells: str | None = None  # the quantity that this is another way to give
    metavar: str = "X"

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def quantity(self) -> str:
        return self.spells or self.name

    @property
    def domain(self) -> str:
        least, most = format_number(self.least), format_number(self.most)
        limits = [f"{'above' if self.above else 'at least'} {least}"] * bool(least) + [f"at most {most}"] * bool(most)
        return ("a whole number, " if self.whole else "") + " and ".join(limits)

    def violations(self, values: Numbers) -> Numbers:
        """Missing values break no rule."""
        outside = (values <= self.least if self.above else values < self.least) | (values > self.most)
        return outside | (values > values.floor()) if self.whole else outside


_LARGEST_COUNT = 2.0**53

_TABLE = (
    Parameter("tau", "The same as --beta.", spells="beta", metavar="RATE"),
    Parameter("r0", "Sets beta from the reproduction number: r0*gamma in SIR.", spells="beta"),
    Parameter("mass_action_beta", "Sets beta = B*N, where new infections are B*S*I.", spells="beta", metavar="B"),
    Parameter("beta_star", "An answer of beta-star, read as beta.", spells="beta"),
    Parameter("kappa", "Sets gamma = 1/kappa.", above=True, spells="gamma", metavar="DAYS"),
    Parameter("infectious_period", "The same as --kappa.", above=True, spells="gamma", metavar="DAYS"),
    Parameter("beta", "Transmission rate: new infections are beta*S*I/N.", required=True, metavar="RATE"),
    Parameter("gamma", "Recovery rate.", required=True, metavar="RATE"),
    Parameter("population", "N; 1 gives fractions.", "1000000", above=True, most=1e100, metavar="N"),
    Parameter("susceptible", "S at t = 0; N is then the sum.", people=True, spells="population", metavar="N"),
    Parameter("infected", "I at t = 0, in people or as a percentage of N.", "200", people=True, metavar="N"),
    Parameter("recovered", "R at t = 0.", "0", people=True, metavar="N"),
    Parameter("model", "A built-in model (see sir models) or a TOML file.", "sir", text=True, metavar="FILE"),
    Parameter("method", f"One of {', '.join(METHODS)}.", "euler", text=True, metavar="NAME"),
    Parameter("dt", "Step of the fixed-step methods.", "1", above=True, metavar="DAYS"),
    Parameter("rtol", "Relative error allowed in a step of rk45.", "1e-10", least=1e-14, most=0.01),
    Parameter("days", "Stop at this time.", metavar="DAYS"),
    Parameter("until_infected", "Stop when I falls below this.", above=True, people=True, metavar="N"),
    Parameter(
        "stable_change",
        "With neither --days nor --until-infected: stop once infection is not rising and nothing changes by this "
        "much a day.",
        "0.00001%",
        above=True,
        people=True,
        metavar="N",
    ),
    Parameter(
        "at", "A scheduled change, such as 20:beta=0.1 or '30:beta*=0.5'. Repeatable.", text=True, metavar="CHANGE"
    ),
    Parameter("from_day", "Keep the incoming beta until this day.", metavar="DAY"),
    Parameter("baseline_beta", "The beta before from_day."),
    Parameter("seed", "Fixes the random numbers.", most=_LARGEST_COUNT, whole=True, metavar="N"),
    Parameter("runs", "Random runs per scenario.", least=1, most=1e6, whole=True, metavar="N"),
    Parameter("run", "The one random run to repeat.", least=1, most=_LARGEST_COUNT, whole=True),
    Parameter("theta", "Share of the infected who need a bed.", most=1, required=True, metavar="SHARE"),
    Parameter("beds", "Hospital beds.", "2500", people=True, metavar="N"),
    Parameter("risk", "With a random method: the accepted chance of overflow.", "5%", most=1, metavar="SHARE"),
    Parameter("tolerance", "How far below the true value the answer may lie.", "1e-9", above=True),
    Parameter("target", "Write only the largest of dt = 1, 1/2, 1/4, ... with at most this error.", above=True),
)
COMMON = {parameter.name: parameter for parameter in _TABLE}

HEADCOUNTS = ("population", "susceptible", "infected", "recovered")
STOP_RULES = ("days", "until_infected", "stable_change")
MODEL_DEFAULTS = ("population", "infected", "recovered", "method", "dt", *STOP_RULES)
RUNNING = ("method", "dt", "rtol", *STOP_RULES, "at", "from_day", "baseline_beta")
RANDOM = ("seed", "runs", "run")

SYMBOLS = {"β": "beta", "γ": "gamma", "θ": "theta", "τ": "tau", "κ": "kappa", "ν": "nu", "σ": "sigma", "μ": "mu"}
SYMBOLS |= {"n": "population", "s0": "susceptible", "i0": "infected"}

# Results that hold only for the scenario that produced them.
RUN_RESULTS = (
    *("end_time", "peak_time", "peak_infected", "total_infected", "attack_rate", "reproduction_number"),
    *("exceeded", "peak_hospitalized", "first_exceeded", "last_exceeded", "days_exceeded"),
    *("probability_exceeded", "probability_exceeded_low", "probability_exceeded_high", "reduction"),
    *("percent_infected_n", "percent_infected_m", "total_vaccinated", "infections_averted", "doses_per_averted"),
    *("steps", "error", "order", "round_off"),
    *("herd_immunity", "growth_rate", "stable", "doubling_time", "s_hat", "i_hat"),
)
FIT_RESULTS = (
    "start",
    "points",
    "skipped",
    "loss",
    "loss_value",
    "reporting",
    "dispersion",
    "bootstrap",
    "bootstrap_seed",
)
BOOLEAN_RESULTS = ("exceeded", "stable", "round_off")
_OTHER_COLUMNS = ("status", "scenario", "quantile", "incidence", "rt")

# A model's own parameter cannot take these names, or a table could not tell the two apart.
RESERVED_KEYS = {name_key(name) for name in (*COMMON, "n", "s0", "i0")} - {"beta", "gamma"}


def is_run_result(name: str) -> bool:
    return name in RUN_RESULTS or name.startswith("final_")


def is_result(name: str) -> bool:
    return is_run_result(name) or name in FIT_RESULTS or name in _OTHER_COLUMNS or name.endswith(("_low", "_high"))
