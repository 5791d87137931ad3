"""The subcommands. Each is imported only when it is used."""

from importlib import import_module

from sir_cli.commands.shell.spec import Command

SUMMARIES = {
    "simulate": "Run an epidemic and write its course, or a summary of it",
    "capacity": "Say whether, when and for how long the hospitals overflow",
    "beta-star": "Find the largest transmission rate that the beds can take",
    "fit": "Estimate parameters from an outbreak's counts",
    "sensitivity": "Rank uncertain parameters by their effect on a result",
    "optimize": "Find the best timing or strength of a measure",
    "plot": "Draw a table in the terminal, or as PNG, SVG or PDF",
    "two-group": "Run an epidemic among careful and careless people",
    "vaccinate": "Run an epidemic with vaccination, and count what it averts",
    "analyze": "Give SIR's closed forms: R0, herd immunity, peak, final size",
    "converge": "Measure the error of a time step by halving it",
    "check": "Grade tables against an expected one",
    "models": "List the built-in models, or print one as a file to edit",
    "menu": "Ask for the parameters one at a time",
}


def load_command(name: str) -> Command:
    command: Command = import_module(f"sir_cli.commands.{name.replace('-', '_')}").COMMAND
    return command


def commands_taking(flag_name: str) -> list[str]:
    return [name for name in SUMMARIES if any(flag.name == flag_name for flag in load_command(name).flags)]
