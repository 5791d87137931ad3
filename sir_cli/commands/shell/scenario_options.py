"""The flags that describe scenarios, drawn from the table of parameters."""

import re
from collections.abc import Iterable, Mapping

from sir_cli.commands.shell.options import BLOCKS_FLAG, DATE_FLAG, INPUT_FLAGS, JOBS_FLAG, OUTPUT_FLAGS, read_options
from sir_cli.commands.shell.output import Collector
from sir_cli.commands.shell.spec import Call, Flag, Operand
from sir_cli.engine import MOST_STEPS, MOST_THREADS
from sir_cli.errors import InputError, quoted
from sir_cli.methods import METHODS
from sir_cli.models.add_ons import add_ons_for
from sir_cli.models.groups import AGEING, FILES
from sir_cli.models.library import BUILT_IN
from sir_cli.parameters import COMMON, Parameter
from sir_cli.scenarios.ahead import AHEAD
from sir_cli.scenarios.draws.sampling import MOST_DRAWS
from sir_cli.scenarios.own_names import FREE_NAMES
from sir_cli.scenarios.request import SCHEDULE, SWITCHED_ON, Request, with_calendar
from sir_cli.scenarios.sources.flags import BY_NAME, FOR_LATENCY

SCENARIO_TABLE = Operand("[FILE]", "A table with a scenario in each row and flags' names as headers; - is stdin.")
SPELLINGS = ("tau", "r0", "mass_action_beta", "doubling_time", "kappa", "infectious_period")
START = ("population", "infected", "recovered")

SET_FLAG = Flag("set", "NAME=VALUE", "A parameter of the model or a name in --at, such as omega=0.01. Repeatable.")
INITIAL_FLAG = Flag("initial", "NAME=X", "Start a compartment with X people, taken from the susceptible. Repeatable.")
SCHEDULE_FLAG = Flag("schedule", "FILE", "Changes from a table with a column t or date, and one for each parameter.")
START_FLAG = Flag("start", "DATE", "The date of day 0, such as 2020-02-20. A trajectory then has a date column.")
ADD_ON_FLAGS = (
    Flag("stay", "DAYS", "Admit a share --theta of new cases to beds, H, for this long on average."),
    Flag("delay", "DAYS", "With --stay: the mean wait before admission. Default: 0."),
    Flag("stages", "NAME=N", "Cut a compartment into N equal stages, as in I=4. Repeatable."),
    Flag("imports", "X", "Add X*S/N infections a day from outside."),
    Flag("births", "RATE", "RATE*N are born susceptible a day, and all people die at RATE, such as 1/25550."),
    *(Flag(one.name, one.metavar, one.help) for one in FILES),
    Flag(AGEING.name, None, AGEING.help),
)
VACCINE_FLAGS = (
    Flag("doses", "N", "Vaccinate this many people a day until none are left, in place of --nu."),
    Flag("efficacy", "SHARE", "The share by which the vaccine cuts the risk of infection. Default: 1."),
)
NOISE_FLAG = Flag("noise", "NAME=S", "With sde: add S times white noise to a parameter, as in beta=0.1. Repeatable.")
MAX_STEPS_FLAG = Flag("max-steps", "N", "Give a scenario up as unfinished after this many steps.")
UNSTABLE_FLAG = Flag("allow-unstable", None, "Write the numbers even after a step drove a compartment negative.")
SUMMARY_FLAG = Flag("summary", None, "Write one row per scenario in place of the trajectory.")
BY_GROUP_FLAG = Flag("by-group", None, "With --groups: a row for each group, in place of their sum.")
ZIP_FLAG = Flag("zip", None, "Pair the lists and ranges, first with first, in place of every combination.")
AHEAD_FLAG = Flag(AHEAD.name, AHEAD.metavar, AHEAD.help)
EVERY_FLAG = Flag("every", "DAYS", "A row this often, and the last (default: each step; daily for rk45).")
QUANTILES_FLAG = Flag("quantiles", "LIST", "Write these quantiles, such as 5%,50%,95%, in place of the draws or runs.")
DRAWS_FLAG = Flag(
    "draws",
    "N",
    "Make N scenarios from the numbers that are distributions: uniform(a,b), loguniform(a,b), normal(mean,sd), "
    "lognormal(mu,sigma), exponential(rate), gamma(shape,rate) or beta(a,b). gamma and lognormal also take "
    "(mean=5,sd=2). --seed fixes them.",
)
UNCERTAINTY_GROUP = {"Uncertainty": (DRAWS_FLAG, QUANTILES_FLAG)}

_CHOICES = {"method": tuple(METHODS), "model": BUILT_IN}


def parameter_flag(parameter: Parameter, default: str | None = None) -> Flag:
    default = default or parameter.default
    note = "Required." if parameter.required else ""
    if default:
        note = f"Default: {default}."
    text = f"{parameter.help.removesuffix('.')}. {note}".strip()
    metavar = None if parameter.switch else parameter.metavar
    return Flag(parameter.flag[2:], metavar, text, None, _CHOICES.get(parameter.name, ()), open_choices=True)


def flags_for(names: Iterable[str], defaults: Mapping[str, str] = {}) -> tuple[Flag, ...]:
    return tuple(parameter_flag(COMMON[name], defaults.get(name)) for name in names)


def running_groups(
    defaults: Mapping[str, str] = {}, *, unstable: bool = True, random: tuple[Flag, ...] = ()
) -> dict[str, tuple[Flag, ...]]:
    names = ("days", "until_infected", "stable_change", "at", "method", "dt", "whole_steps", "rtol")
    limits = (MAX_STEPS_FLAG, UNSTABLE_FLAG) if unstable else (MAX_STEPS_FLAG,)
    return {
        "Running": (*flags_for(names, defaults), SCHEDULE_FLAG, START_FLAG, *limits),
        "Random runs (--method binomial, gillespie or sde)": (
            *flags_for(("runs", "seed"), defaults),
            NOISE_FLAG,
            *random,
        ),
    }


MODEL_GROUP = {
    "Other models": (*flags_for(["model"]), *map(parameter_flag, FOR_LATENCY.values()), SET_FLAG, INITIAL_FLAG),
    "Add-ons": ADD_ON_FLAGS,
}
THETA_GROUP = {"With --stay": (Flag("theta", "SHARE", "Share of new cases who are admitted."),)}
VACCINE_GROUP = {"Vaccination (the method is then rk45 by default)": VACCINE_FLAGS}
SPELLING_GROUP = {"Other ways to give the same": flags_for([*SPELLINGS, "susceptible"])}
TABLE_GROUPS = {
    "Output": (*OUTPUT_FLAGS, ZIP_FLAG, BLOCKS_FLAG, JOBS_FLAG),
    "Reading a table": (DATE_FLAG, *INPUT_FLAGS),
}


def given_parameters(call: Call, own_flags: tuple[str, ...] = ()) -> list[tuple[str, str]]:
    given = []
    for flag, value in call.flags:
        if flag == "set":
            given.append(_assignment(flag, value, "omega=0.01"))
        elif flag == "schedule":
            given.append((SCHEDULE, value))
        elif flag == AGEING.name:
            given.append((flag, SWITCHED_ON))
        elif flag in BY_NAME:  # a comma starts a list, unless another name follows it
            example = "beta=0.1" if flag == NOISE_FLAG.name else "E=4"
            pairs = (_assignment(flag, part, example) for part in re.split(r",(?=[^,=]*=)", value))
            given += [(BY_NAME[flag] + name, text) for name, text in pairs]
        elif (
            (name := flag.replace("-", "_")) in COMMON
            or name in (*FOR_LATENCY, AHEAD.name, *own_flags)
            or add_ons_for([name])
        ):
            given.append((name, "1" if name in COMMON and COMMON[name].switch else value))
    return given


def _assignment(flag: str, value: str, example: str) -> tuple[str, str]:
    name, equals, text = value.partition("=")
    if not equals:
        raise InputError(f"--{flag}: {quoted(value)} must be NAME=VALUE, as in --{flag} {example}.")
    return name.strip(), text


def scenario_request(call: Call, own_flags: tuple[str, ...] = ()) -> Request:
    request = Request(
        given_parameters(call, own_flags),
        call.console,
        path=call.operands[0] if call.operands else None,
        may_read_stdin=not isinstance(call.console, Collector),
        reading=read_options(call),
        threads=call.whole("jobs", most=MOST_THREADS),
        max_steps=call.whole("max-steps", most=MOST_STEPS),
        allow_unstable=call.has("allow-unstable"),
        typed=call.text("format") == "jsonl",
        own_flags=(*own_flags, *filter(call.has, FREE_NAMES)),
        draws=call.whole("draws", most=MOST_DRAWS),
        quantiles=call.text("quantiles"),
        by_group=call.has("by-group"),
        has_ahead_flag=call.has(AHEAD.name),
        zipped=call.has(ZIP_FLAG.name),
    )
    return with_calendar(request, call.text("start"))
