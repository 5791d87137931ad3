"""The help that -h shows, which fits one screen of 80 by 24."""

import re

from sir_cli.commands.shell.catalog import SUMMARIES
from sir_cli.commands.shell.help import (
    COMMAND_LABEL_WIDTH,
    EXAMPLES,
    TAGLINE,
    WIDTH,
    examples_section,
    flag_label,
    section,
    usage,
)
from sir_cli.commands.shell.spec import Command, Flag

_MOST_LINES = 23  # the prompt takes the 24th
_MOST_EXAMPLES = 3
_LABEL_WIDTH = 24
_LEADING_FLAGS = 5  # of the first group, which may be too long to show whole
_FOR_MOST_RUNS = ("--summary", "--days", "--dt")
_FOR_OUTPUT = ("--output", "--format", "--columns")


def short_main_help() -> str:
    parts = [
        f"Usage: sir COMMAND [OPTIONS]\n{TAGLINE}",
        examples_section(EXAMPLES[:1]),
        section("Commands", SUMMARIES.items(), COMMAND_LABEL_WIDTH)
        + "\nFor a command's flags: sir COMMAND -h. For more: sir --help",
    ]
    return "\n\n".join(parts) + "\n"


def short_command_help(name: str, command: Command) -> str:
    """Shows as many of the main flags as the screen has room for."""
    shown: list[Flag] = []
    for flag in _main_flags(command):
        if _page(name, command, [*shown, flag]).count("\n") <= _MOST_LINES:
            shown.append(flag)
    return _page(name, command, shown)


def _main_flags(command: Command) -> list[Flag]:
    """By importance: the start of the first group, what most runs need, what the examples use, then the rest."""
    by_spelling = {spelling: flag for flag in command.flags for spelling in flag.spellings}
    in_examples = " ".join(command.examples[:_MOST_EXAMPLES]).split()
    first_group = [f"--{flag.name}" for flag in next(iter(command.groups.values()), ())]
    words = [*first_group[:_LEADING_FLAGS], *_FOR_MOST_RUNS, *in_examples, *first_group, *_FOR_OUTPUT]
    return list(dict.fromkeys(by_spelling[word] for word in words if word in by_spelling))


def _page(name: str, command: Command, shown: list[Flag]) -> str:
    parts = [f"Usage: {usage(name, command)}\n{SUMMARIES[name]}.", examples_section(command.examples[:_MOST_EXAMPLES])]
    if shown:
        entries = [(flag_label(flag), _brief(flag.help)) for flag in command.flags if flag in shown]
        parts.append(section("Main flags", entries, _LABEL_WIDTH))
    parts.append(f"For everything: sir {name} --help")
    return "\n\n".join(parts) + "\n"


def _brief(text: str) -> str:
    """The whole text if it fits on a line, or else its first sentence and the default."""
    if len(text) <= WIDTH - _LABEL_WIDTH:
        return text
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join([first, *(sentence for sentence in others if sentence.startswith("Default"))])
