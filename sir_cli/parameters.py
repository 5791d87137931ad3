"""The one table of parameters. Flags, column matching, checks, defaults and help all derive from it."""

import math
from typing import NamedTuple

from sir_cli.engine import Numbers, format_number
from sir_cli.methods import METHODS
from sir_cli.notation import name_key

# A model gives these two roles to its parameters by calling them so.
TRANSMISSION, RECOVERY = "beta", "gamma"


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
    switch: bool = False  # a flag without a value, and a column of true and false
    spells: str | None = None  # the quantity that this is another way to give
    metavar: str = "X"
    occasional: bool = False  # a summary row shows it only if it was given
    starts: str | None = None  # the compartment that it starts, beside the model's own initial values
    aliases: tuple[str, ...] = ()  # other names for it
    fixed: bool | None = None  # whether --at must leave it alone; None if the model does not say
    adds_up: bool | None = None  # whether the groups' values sum to everyone's; None if the model does not say

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def quantity(self) -> str:
        return self.spells or self.name

    @property
    def is_period(self) -> bool:
        """Whether it is one over the rate that it spells."""
        return self.spells in (RECOVERY, ONSET.name)

    @property
    def domain(self) -> str:
        least, most = format_number(self.least), format_number(self.most)
        limits = []
        if least:  # an infinite limit prints as nothing
            limits.append(f"above {least}" if self.above else f"at least {least}")
        if most:
            limits.append(f"at most {most}")
        return ("a whole number, " if self.whole else "") + " and ".join(limits)

    @property
    def counts_people(self) -> bool:
        return self.people or self.name == "population"

    def violations(self, values: Numbers) -> Numbers:
        """Missing values break no rule."""
        outside = (values <= self.least if self.above else values < self.least) | (values > self.most)
        return outside | (values > values.floor()) if self.whole else outside


_LARGEST_COUNT = 2.0**53

_TABLE = (
    Parameter("tau", "The same as --beta.", spells="beta", metavar="RATE"),
    Parameter("r0", "Sets beta from the reproduction number: r0*gamma in SIR.", spells="beta"),
    Parameter("mass_action_beta", "Sets beta = B*N, where new infections are B*S*I.", spells="beta", metavar="B"),
    Parameter(
        "doubling_time",
        "Sets beta so that infection doubles in this time at the start.",
        above=True,
        spells="beta",
        metavar="DAYS",
    ),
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
    Parameter(
        "whole_steps",
        "Step as while (t < days) { step(dt); t += dt; } does, so the run may end past --days.",
        most=1,
        whole=True,
        switch=True,
        occasional=True,
    ),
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
        "at",
        "A change, such as 20:beta=0.1, '30..50:beta*=0.5', 'I>1%:r0=0.9', 'incidence>500:beta*=0.5' or "
        "'20:S->R=50%'. Repeatable.",
        text=True,
        metavar="CHANGE",
    ),
    Parameter("from_day", "Keep the incoming beta until this day.", metavar="DAY", occasional=True),
    Parameter("baseline_beta", "The beta before from_day.", occasional=True),
    Parameter("seed", "Fixes the random numbers.", most=_LARGEST_COUNT, whole=True, metavar="N"),
    Parameter("runs", "Random runs per scenario.", least=1, most=1e6, whole=True, metavar="N"),
    Parameter("run", "The one random run to repeat.", least=1, most=_LARGEST_COUNT, whole=True),
    Parameter(
        "of",
        "The compartment or output that needs beds, in place of I. Theta is then 1 unless given.",
        text=True,
        metavar="NAME",
        occasional=True,
    ),
    Parameter("theta", "Share of the infected who need a bed.", most=1, required=True, metavar="SHARE"),
    Parameter("beds", "Hospital beds.", "2500", people=True, metavar="N"),
    Parameter("risk", "With a random method: the accepted chance of overflow.", "5%", most=1, metavar="SHARE"),
    Parameter("tolerance", "How far below the true value the answer may lie.", "1e-9", above=True),
    Parameter(
        "target",
        "Write only the largest of dt = 1, 1/2, 1/4, ... with at most this error.",
        above=True,
        occasional=True,
    ),
)
COMMON = {parameter.name: parameter for parameter in _TABLE}

# These are not common: they apply to a model that has a sigma, and any other may use their names as it likes.
ONSET = Parameter("sigma", "The rate at which the exposed become infectious, in a model such as seir.", metavar="RATE")
LATENT_PERIOD = Parameter("latent_period", "Sets sigma = 1/DAYS.", above=True, spells=ONSET.name, metavar="DAYS")

HEADCOUNTS = ("population", "susceptible", "infected", "recovered")
STOP_RULES = ("days", "until_infected", "stable_change")
MODEL_DEFAULTS = ("population", "infected", "recovered", "method", "dt", *STOP_RULES)
RUNNING = ("method", "dt", "whole_steps", "rtol", *STOP_RULES, "at", "from_day", "baseline_beta")
RANDOM = ("seed", "runs", "run")

SYMBOLS = {"β": "beta", "γ": "gamma", "θ": "theta", "τ": "tau", "κ": "kappa", "ν": "nu", "σ": "sigma", "μ": "mu"}
SYMBOLS |= {"n": "population", "s0": "susceptible", "i0": "infected"}

# A model cannot use these names, or a table could not tell the two apart. Model files must keep loading, so a new
# parameter is never reserved: a model's own of the same name takes its place.
RESERVED_NAMES = COMMON.keys() - {"of", "whole_steps", "doubling_time"}
RESERVED_KEYS = {name_key(name) for name in (*RESERVED_NAMES, "n", "s0", "i0")} - {TRANSMISSION, RECOVERY}
