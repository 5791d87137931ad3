"""The subcommands, and what each declares. Parsing, help, completions and the man page all derive from it."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from sir_cli.errors import Reporter
from sir_cli.notation import checked_number

SUMMARIES = {
    "simulate": "Run an epidemic and write its course, or a summary of it",
    "capacity": "Say whether, when and for how long the hospitals overflow",
    "beta-star": "Find the largest transmission rate that the beds can take",
    "fit": "Estimate parameters from an outbreak's counts",
    "forecast": "Forecast the next weeks' counts, and estimate today's rt",
    "score": "Score forecasts against the counts that followed",
    "sensitivity": "Rank uncertain parameters by their effect on a result",
    "optimize": "Find the best timing or strength of a measure",
    "plot": "Draw a table in the terminal, or as PNG, SVG or PDF",
    "two-group": "Run an epidemic among careful and careless people",
    "vaccinate": "Run an epidemic with vaccination, and count what it averts",
    "analyze": "Give R0, herd immunity, peak, final size, or the equilibria",
    "converge": "Measure the error of a time step by halving it",
    "check": "Grade tables against an expected one",
    "grade": "Run and mark a class's programs",
    "models": "List the built-in models, or print one as a file to edit",
    "menu": "Ask for the parameters one at a time",
}


class Flag(NamedTuple):
    name: str  # without the dashes
    metavar: str | None  # None for a switch; FILE completes file names
    help: str
    short: str | None = None
    choices: tuple[str, ...] = ()  # offered by Tab, and enforced unless `open_choices`
    open_choices: bool = False
    bare: str | None = None  # the value when none of the choices follows the flag

    @property
    def spellings(self) -> list[str]:
        return [f"--{self.name}", f"-{self.short}"] if self.short else [f"--{self.name}"]


HELP_FLAG = Flag("help", None, "Show help.", short="h")  # every command takes it, and none lists it


class Operand(NamedTuple):
    metavar: str  # as the usage line shows it, such as "[FILE]"
    help: str
    most: int | None = 1
    choices: tuple[str, ...] = ()  # offered by Tab in place of file names
    or_files: bool = False  # beside the choices


class Console(Reporter):
    """A reporter with a person behind it."""

    def verdict(self, sentence: str) -> None:
        """A one-sentence answer, shown only on a terminal."""

    def hint(self, sentence: str) -> None:
        """Advice, shown only to someone who typed the command and reads its output on a terminal."""

    def tell(self, sentence: str) -> None:
        """A sentence that is shown whether or not there is a terminal."""

    def clear_progress(self) -> None:
        """Takes the progress bar off the screen, as it must be before rows are written there."""


class Call:
    """One parsed command line. Flags keep their order, which decides how a grid is nested."""

    def __init__(self, flags: list[tuple[str, str]], operands: list[str], console: Console) -> None:
        self.flags = flags
        self.operands = operands
        self.console = console

    def all(self, name: str) -> list[str]:
        return [value for flag, value in self.flags if flag == name]

    def names(self, name: str) -> list[str]:
        """The items of a flag that takes a list with commas, and may be repeated."""
        return [item.strip() for value in self.all(name) for item in value.split(",")]

    def has(self, name: str) -> bool:
        return bool(self.all(name))

    def text(self, name: str) -> str | None:
        values = self.all(name)
        return values[-1] if values else None

    def number(self, name: str, above: bool = False) -> float | None:
        """At least 0, or `above` it."""
        text = self.text(name)
        return None if text is None else checked_number(name, text, above=above)

    def whole(self, name: str, least: int = 1, most: float = float("inf")) -> int | None:
        text = self.text(name)
        return None if text is None else int(checked_number(name, text, least, most, whole=True))


class Command(NamedTuple):
    description: str  # paragraphs, separated by blank lines
    examples: tuple[str, ...]
    groups: dict[str, tuple[Flag, ...]]  # what most people need comes first
    run: Callable[[Call], int]  # returns the exit code
    operand: Operand | None = None

    @property
    def flags(self) -> list[Flag]:
        return [flag for group in self.groups.values() for flag in group]


def load_command(name: str) -> Command:
    """Imports a subcommand, so that a run pays for no other."""
    command: Command = import_module(f"sir_cli.commands.{name.replace('-', '_')}").COMMAND
    return command


def commands_taking(flag_name: str) -> list[str]:
    return [name for name in SUMMARIES if any(flag.name == flag_name for flag in load_command(name).flags)]
