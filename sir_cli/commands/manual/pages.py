"""The man page and the reference page."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from sir_cli.commands.shell.help import ENVIRONMENT, EXAMPLES, EXIT_CODES, RULES, TAGLINE, flag_entries, usage
from sir_cli.commands.shell.result_columns import RESULT_COLUMNS
from sir_cli.commands.shell.spec import SUMMARIES, Flag, load_command
from sir_cli.version import __version__

_NOTICE = "Generated from the command tree by `make generated`. Do not edit."


class _FlagGroup(NamedTuple):
    title: str
    flags: tuple[Flag, ...]
    listed_under: str  # the first command that has this group; later ones refer to it


def _flag_groups(name: str) -> list[_FlagGroup]:
    groups = []
    for title, flags in load_command(name).groups.items():
        first = next(other for other in SUMMARIES if load_command(other).groups.get(title) == flags)
        groups.append(_FlagGroup(title, flags, first))
    return groups


def _roff(text: str) -> str:
    escaped = text.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")
    return f"\\&{escaped}" if escaped.startswith(".") else escaped


def _roff_entries(entries: Iterable[tuple[str, str]]) -> list[str]:
    return [line for label, text in entries for line in (".TP", f"\\fB{_roff(label)}\\fR", _roff(text))]


def _roff_examples(examples: tuple[str, ...]) -> list[str]:
    return [".PP", ".RS 2", "\n.br\n".join(map(_roff, examples)), ".RE"]


def _roff_command(name: str) -> list[str]:
    command = load_command(name)
    lines = [f".SH {_roff(name.upper())}", f"\\fB{_roff(usage(name, command))}\\fR"]
    lines += [f".PP\n{_roff(paragraph)}" for paragraph in command.description.split("\n\n")]
    lines += _roff_examples(command.examples)
    if command.operand:
        lines += _roff_entries([(command.operand.metavar, command.operand.help)])
    for group in _flag_groups(name):
        lines.append(f".SS {_roff(group.title)}")
        if group.listed_under == name:
            lines += _roff_entries(flag_entries(group.flags))
        else:
            lines.append(f"As for {_roff(group.listed_under)}.")
    for title, columns in RESULT_COLUMNS.get(name, {}).items():
        lines += [f".SS {_roff(title)}", *_roff_entries(columns.items())]
    return lines


def man_page() -> str:
    lines = [f'.\\" {_NOTICE}', f'.TH SIR 1 "" "sir {__version__}" "User Commands"', ".nh", ".ad l"]
    lines += [".SH NAME", f"sir \\- {_roff(TAGLINE)}", ".SH SYNOPSIS", "\\fBsir\\fR \\fICOMMAND\\fR [\\fIOPTIONS\\fR]"]
    lines += [".SH DESCRIPTION", "\n.PP\n".join(map(_roff, RULES)), *_roff_examples(EXAMPLES)]
    for name in SUMMARIES:
        lines += _roff_command(name)
    lines += [".SH EXIT STATUS", *_roff_entries(EXIT_CODES.items())]
    lines += [".SH ENVIRONMENT", *_roff_entries(ENVIRONMENT.items())]
    return "\n".join(lines) + "\n"


def _markdown(text: str) -> str:
    return re.sub(r"([*|])", r"\\\1", text)


def _table(heading: str, entries: Iterable[tuple[str, str]]) -> str:
    rows = [f"| `{label}` | {_markdown(text)} |" for label, text in entries]
    return "\n".join([f"| {heading} | |", "|---|---|", *rows])


def _link(name: str) -> str:
    return f"[{name}](#{name})"


def _markdown_command(name: str) -> list[str]:
    command = load_command(name)
    parts = [f"## {name}", f"`{usage(name, command)}`", _markdown(command.description)]
    parts.append("\n".join(["```sh", *command.examples, "```"]))
    if command.operand:
        parts.append(f"`{command.operand.metavar}`: {command.operand.help}")
    shared = []
    for group in _flag_groups(name):
        if group.listed_under == name:
            parts.append(_table(group.title, flag_entries(group.flags)))
        else:
            short_title = group.title.partition(" (")[0]
            shared.append(f"{short_title} (see {_link(group.listed_under)})")
    if shared:
        parts.append(f"Also: {'; '.join(shared)}.")
    parts += [_table(title, columns.items()) for title, columns in RESULT_COLUMNS.get(name, {}).items()]
    return parts


def reference_page() -> str:
    contents = [f"| {_link(name)} | {summary} |" for name, summary in SUMMARIES.items()]
    parts = [
        f"<!-- {_NOTICE} -->\n# Commands",
        "Every command and flag. [Tables](tables.md) has the rules that they share.",
        "\n".join(["| Command | |", "|---|---|", *contents]),
    ]
    for name in SUMMARIES:
        parts += _markdown_command(name)
    parts += ["## Exit codes", _table("Code", EXIT_CODES.items())]
    parts += ["## Environment", _table("Variable", ENVIRONMENT.items())]
    return "\n\n".join(parts) + "\n"
