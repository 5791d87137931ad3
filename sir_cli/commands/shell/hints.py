"""What to tell someone who types a flag that the command does not have."""

from collections.abc import Collection

from sir_cli.commands.shell.spec import Command, commands_taking
from sir_cli.errors import SirError, closest, printable, quoted
from sir_cli.models.library import BUILT_IN, load_model
from sir_cli.notation import find_name, name_key
from sir_cli.parameters import SYMBOLS

_LIKENESS = 0.7  # flags are many and short, so chance likenesses need a higher bar than `closest`'s own

# Each flag, and what people call it when they guess. Case, - and _ do not matter. A guess may stand under several
# flags: it then means the first that the command has.
_GUESSES = {
    "dt": "step stepsize timestep deltat h tstep increment",
    "days": "duration time t tmax tend tfinal maxtime endtime end stop until length horizon period day ndays numdays "
    "maxdays steps nsteps numsteps iterations weeks d",
    "forecast": "days horizon predict ahead",
    "susceptible": "s s0 sinit initials initialsusceptible sus",
    "infected": "i i0 iinit initiali initialinfected initialcases cases infectious infections infectives sick ill",
    "istar": "i i0 infected initialinfected",
    "recovered": "r rinit initialr initialrecovered removed immune",
    "exposed": "e e0 initialexposed",
    "initial": "s s0 susceptible recovered init",
    "population": "n n0 pop people size total popsize populationsize totalpopulation",
    "beta": "b transmission transmissionrate infectionrate contactrate",
    "gamma": "g recovery recoveryrate removalrate",
    "kappa": "k recoverytime recoverydays infectiousdays",
    "r0": "rzero rnaught rnought reproduction reproductionnumber",
    "theta": "hospitalization hospitalisation hospitalizationrate hospitalisationrate hospitalized severity",
    "beds": "capacity hospital hospitals hospitalbeds hospitalcapacity icu",
    "nu": "v vaccination vaccinationrate vaccine vaccinate vax",
    "f": "fraction careless",
    "until-infected": "threshold stopbelow cutoff epsilon eps",
    "at": "lockdown intervention change event",
    "method": "solver integrator scheme algorithm",
    "runs": "replicates reps repeats repetitions trials samples simulations nsim nruns",
    "seed": "randomseed rng randomstate",
    "every": "interval sample stride frequency",
    "summary": "final peak stats totals result results",
    "decimals": "round rounding dp places decimalplaces digits",
    "precision": "sigfigs significant sf digits round",
    "columns": "cols col column fields select",
    "output": "out outfile outputfile save export write",
    "jobs": "threads cores cpus workers parallel j",
    "set": "param params parameter",
    "delimiter": "sep separator delim",
    "observe": "observed counts cases",
    "tolerance": "tol accuracy",
    "tol": "tolerance",
    "y": "columns column cols c",
    "hline": "beds capacity threshold",
    "log": "logy logx semilogy loglog logscale",
}
_WITH_VALUE = {"json": ("format", "jsonl"), "pretty": ("format", "table"), "rk": ("method", "rk4")}
_WITH_VALUE |= dict.fromkeys(("stochastic", "random"), ("method", "binomial"))
_PICTURE_WORDS = ("plot", "graph", "chart", "draw", "figure", "fig", "show", "png", "svg", "pdf", "image", "visualize")
_FILE_WORDS = ("file", "input", "in", "infile", "inputfile", "data")


def explain_unknown_flag(reported: str, command: Command, arguments: list[str]) -> str:
    typed = _as_typed(reported, arguments)
    word = typed.lstrip("-")
    word = word if word.isascii() else SYMBOLS.get(word, word)
    hint = (
        _same_flag(word, command)
        or _parameter_of_chosen_model(word, command, arguments)
        or _other_words(name_key(word), command)
        or _no_flag_needed(name_key(word), command)
        or _found_elsewhere(word, command)
    )
    return f"no such option {quoted(typed)}. {hint}".rstrip()


def _as_typed(reported: str, arguments: list[str]) -> str:
    """The parser reads -beta as several short flags, and reports only -b."""
    if reported.startswith("--"):
        return reported
    return next((word.partition("=")[0] for word in arguments if word.startswith(reported)), reported)


def _flag_names(command: Command) -> list[str]:
    return [*(flag.name for flag in command.flags), "help"]


def _same_flag(word: str, command: Command) -> str | None:
    """As in --Beta, -beta or --until_infected."""
    names = _flag_names(command)
    if word == "R0" and {"r0", "recovered"} <= set(names):
        return "Did you mean --r0, the reproduction number, or --recovered, which is R at the start?"
    name = find_name(word, names)
    return f"Did you mean --{name}?" if name else None


def _parameter_of_chosen_model(word: str, command: Command, arguments: list[str]) -> str | None:
    model = _chosen_model(arguments)
    if model is None or "set" not in _flag_names(command):
        return None
    name = find_name(word, _parameters_of(model))
    return f"A model's own parameter is given as --set {printable(name)}=VALUE." if name else None


def _chosen_model(arguments: list[str]) -> str | None:
    chosen = None
    for word, following in zip(arguments, [*arguments[1:], ""], strict=True):
        if word == "--model":
            chosen = following
        elif word.startswith("--model="):
            chosen = word.removeprefix("--model=")
    return chosen


def _parameters_of(model: str) -> Collection[str]:
    try:
        return load_model(model).parameters
    except SirError:  # the unknown flag is the mistake to report now
        return ()


def _other_words(key: str, command: Command) -> str | None:
    """A flag under another name, as --step is, or a flag's value in its place, as --rk4 is."""
    names = _flag_names(command)
    for name, guesses in _GUESSES.items():
        if name in names and key in guesses.split():
            return f"Did you mean --{name}?"
    for flag in command.flags:
        for choice in flag.choices:
            if key == choice or _WITH_VALUE.get(key) == (flag.name, choice):
                return f"Did you mean --{flag.name} {choice}?"
    return None


def _no_flag_needed(key: str, command: Command) -> str | None:
    writes_table = "format" in _flag_names(command)
    if key in _PICTURE_WORDS and writes_table:
        return "To draw the result, pipe it on: sir ... | sir plot."
    if key in _PICTURE_WORDS and command.groups:
        return "The picture is drawn in the terminal, or in a file with -o picture.png."
    if key in _FILE_WORDS and command.operand:
        return "Name the file to read without a flag before it."
    if key == "version":
        return "It comes without a command: sir --version."
    return None


def _found_elsewhere(word: str, command: Command) -> str:
    """In another command, in a built-in model, or a slip of the finger away."""
    sentences = []
    if owners := commands_taking(word):
        sentences.append(f"It belongs to {', '.join(owners)}.")
    if parameter := _parameter_of_built_in_model(word, command):
        sentences.append(parameter)
    elif match := closest(word, _flag_names(command), cutoff=_LIKENESS):
        sentences.append(f"Did you mean --{match}?")
    return " ".join(sentences) or _guess_for_other_command(name_key(word))


def _parameter_of_built_in_model(word: str, command: Command) -> str | None:
    if "set" not in _flag_names(command):
        return None
    for model in BUILT_IN:
        if name := find_name(word, _parameters_of(model)):
            return f"The model {model} has such a parameter: give --model {model} --set {name}=VALUE."
    return None


def _guess_for_other_command(key: str) -> str:
    for name, guesses in _GUESSES.items():
        if key in guesses.split() and (owners := commands_taking(name)):
            return f"--{name} belongs to {', '.join(owners)}."
    return ""
