"""The man page and the reference page."""

import re

from sir_cli import __version__
from sir_cli.commands.catalog import SUMMARIES, load_command
from sir_cli.commands.help import ENVIRONMENT, EXAMPLES, EXIT_CODES, RULES, TAGLINE, flag_label, usage
from sir_cli.commands.spec import Flag

_NOTICE = "Generated from the command tree by `make generated`. Do not edit."


def _sections(name: str) -> list[tuple[str, tuple[Flag, ...] | str]]:
    """A command's groups of flags. One that an earlier command has too is replaced by that command's name."""
    earlier = [(other, load_command(other)) for other in list(SUMMARIES)[: list(SUMMARIES).index(name)]]
    return [
        (title, next((other for other, command in earlier if command.groups.get(title) == flags), flags))
        for title, flags in load_command(name).groups.items()
    ]


def _roff(text: str) -> str:
    escaped = text.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")
    return f"\\&{escaped}" if escaped.startswith(".") else escaped


def _roff_entries(entries: list[tuple[str, str]]) -> list[str]:
    return [line for label, text in entries for line in (".TP", f"\\fB{_roff(label)}\\fR", _roff(text))]


def _roff_examples(examples: tuple[str, ...]) -> list[str]:
    return [".PP", ".RS 2", "\n.br\n".join(map(_roff, examples)), ".RE"]


def man_page() -> str:
    lines = [f'.\\" {_NOTICE}', f'.TH SIR 1 "" "sir {__version__}" "User Commands"', ".nh", ".ad l"]
    lines += [".SH NAME", f"sir \\- {_roff(TAGLINE)}", ".SH SYNOPSIS", "\\fBsir\\fR \\fICOMMAND\\fR [\\fIOPTIONS\\fR]"]
    lines += [".SH DESCRIPTION", "\n.PP\n".join(map(_roff, RULES)), *_roff_examples(EXAMPLES)]
    for name in SUMMARIES:
        command = load_command(name)
        lines += [f".SH {_roff(name.upper())}", f"\\fB{_roff(usage(name, command))}\\fR"]
        lines += [f".PP\n{_roff(paragraph)}" for paragraph in command.description.split("\n\n")]
        lines += _roff_examples(command.examples)
        lines += _roff_entries([(command.operand.metavar, command.operand.help)] if command.operand else [])
        for title, flags in _sections(name):
            lines.append(f".SS {_roff(title)}")
            lines += (
                [f"As for {_roff(flags)}."]
                if isinstance(flags, str)
                else _roff_entries([(flag_label(f), f.help) for f in flags])
            )
    lines += [".SH EXIT STATUS", *_roff_entries(list(EXIT_CODES.items()))]
    lines += [".SH ENVIRONMENT", *_roff_entries(list(ENVIRONMENT.items()))]
    return "\n".join(lines) + "\n"


def _markdown(text: str) -> str:
    return re.sub(r"([*|])", r"\\\1", text)


def _table(heading: str, entries: list[tuple[str, str]]) -> str:
    return "\n".join(
        [f"| {heading} | |", "|---|---|", *(f"| `{label}` | {_markdown(text)} |" for label, text in entries)]
    )


def reference_page() -> str:
    parts = [
        f"<!-- {_NOTICE} -->\n# Reference",
        "Every command and flag. [Tables](tables.md) has the rules that they share.",
    ]
    parts.append(
        "\n".join(["| Command | |", "|---|---|", *(f"| [{n}](#{n}) | {text} |" for n, text in SUMMARIES.items())])
    )
    for name in SUMMARIES:
        command = load_command(name)
        parts += [f"## {name}", f"`{usage(name, command)}`", _markdown(command.description)]
        parts.append("\n".join(["```sh", *command.examples, "```"]))
        if command.operand:
            parts.append(f"`{command.operand.metavar}`: {command.operand.help}")
        sections = _sections(name)
        parts += [
            _table(title, [(flag_label(f), f.help) for f in flags])
            for title, flags in sections
            if not isinstance(flags, str)
        ]
        if shared := [
            f"{title.split(' (')[0]} (see [{other}](#{other}))" for title, other in sections if isinstance(other, str)
        ]:
            parts.append(f"Also: {'; '.join(shared)}.")
    parts += ["## Exit codes", _table("Code", list(EXIT_CODES.items()))]
    parts += ["## Environment", _table("Variable", list(ENVIRONMENT.items()))]
    return "\n\n".join(parts) + "\n"
