"""The whole help of --help and the short help of -h, 80 columns wide."""

import os
import re
import textwrap
from collections.abc import Iterable

from sir_cli.commands.shell.result_columns import RESULT_COLUMNS
from sir_cli.commands.shell.spec import SUMMARIES, Command, Flag

WIDTH = 80
_LABEL_WIDTH, _COMMAND_LABEL_WIDTH = 26, 15
_GLUE = "\0"  # stands for a space at which no line may break
_STYLES = {
    r"(?m)^Usage:|^[A-Z].*:$(?=\n  )": "bold",  # headings
    r"(?<![\w-])--?[a-z][a-z0-9-]*": "cyan",  # flags
}

# The short help fits one screen of 80 by 24.
_MOST_LINES = 23  # the prompt takes the 24th
_MOST_EXAMPLES = 3
_SHORT_LABEL_WIDTH = 24
_LEADING_FLAGS = 5  # of the first group, which may be too long to show whole
_FOR_MOST_RUNS = ("--summary", "--days", "--dt", "--method")
_FOR_OUTPUT = ("--output", "--format", "--columns")
_JOBS = {
    "Run an epidemic": ("simulate", "two-group", "vaccinate", "menu"),
    "Draw the results": ("plot",),
    "Study a model": ("models", "analyze", "converge", "sensitivity"),
    "Plan beds and measures": ("capacity", "beta-star", "optimize"),
    "Learn from real counts": ("fit", "forecast", "score"),
    "Mark students' work": ("check", "grade"),
}

TAGLINE = "Epidemic models for the shell: flags or a table in, CSV out."
RULES = (
    "Every scenario flag is also a column: give a command a table, and it runs one scenario per row.",
    "Every number may be a list (0.2,0.3) or a range (from:to:count, or from:to:count:log). Several form a grid.",
    "A summary row holds its parameters, so it pipes into the next command.",
)
EXAMPLES = (
    "sir simulate --beta 0.3 --gamma 0.1 | sir plot",
    "sir capacity --beta 0.3 --gamma 0.1 --theta 10%",
    "sir beta-star --gamma 0.1 --theta 10%",
)
EXIT_CODES = {
    "0": "Answered.",
    "1": "The answer is no: check found a difference, or capacity --check found the beds exceeded.",
    "2": "Bad flags, bad input, or a failed write.",
    "3": "A scenario has no trustworthy answer. The other rows are written, and its status says why.",
    "130": "Interrupted by Ctrl-C.",
    "141": "The reader closed the pipe.",
}
ENVIRONMENT = {
    "NO_COLOR": "If set, help, messages, prompts and terminal plots use no colour.",
    "COLUMNS, LINES": "The size of a terminal plot, and the width of --format table on a terminal.",
    "SIR_SIMD": "Limits the kernel to scalar, sse2, avx2 or avx512 instructions. The output never depends on it.",
}


def flag_label(flag: Flag) -> str:
    label = ", ".join(reversed(flag.spellings))
    return f"{label} {flag.metavar}" if flag.metavar else label


def usage(name: str, command: Command) -> str:
    words = ["sir", name]
    if command.groups:
        words.append("[OPTIONS]")
    if command.operand:
        words.append(command.operand.metavar)
    return " ".join(words)


def flag_entries(flags: Iterable[Flag]) -> list[tuple[str, str]]:
    return [(flag_label(flag), flag.help) for flag in flags]


def wrap(text: str, first: str = "", rest: str = "", width: int = WIDTH) -> list[str]:
    return textwrap.wrap(text, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def section(title: str, entries: Iterable[tuple[str, str]], label_width: int = _LABEL_WIDTH) -> str:
    lines, margin = [f"{title}:"], " " * label_width
    for label, text in entries:
        if len(f"  {label}  ") > label_width:
            lines += [f"  {label}", *wrap(text, margin, margin)]
        else:
            lines += wrap(text, f"  {label}".ljust(label_width), margin)
    return "\n".join(lines)


def examples_section(examples: Iterable[str]) -> str:
    # A flag stays on the line of its value, and a continued line still pastes into a shell.
    lines = ["Examples:"]
    for example in examples:
        glued = example.replace(" ", _GLUE).replace(f"{_GLUE}-", " -").replace(f"{_GLUE}|", " |")
        wrapped = wrap(glued, "  ", "      ", WIDTH - len(" \\"))
        lines.append(" \\\n".join(wrapped).replace(_GLUE, " "))
    return "\n".join(lines)


def command_help(name: str, command: Command) -> str:
    parts = [f"Usage: {usage(name, command)}"]
    parts += ["\n".join(wrap(paragraph)) for paragraph in command.description.split("\n\n")]
    parts.append(examples_section(command.examples))
    if command.operand:
        parts.append(section("Arguments", [(command.operand.metavar, command.operand.help)]))
    parts += [section(title, flag_entries(flags)) for title, flags in command.groups.items()]
    parts += [section(title, columns.items()) for title, columns in RESULT_COLUMNS.get(name, {}).items()]
    return "\n\n".join(parts) + "\n"


def main_help() -> str:
    options = [("-h, --help", "Show short or whole help, also after a command."), ("--version", "Show the version.")]
    parts = [
        "Usage: sir COMMAND [OPTIONS]",
        TAGLINE,
        examples_section(EXAMPLES),
        section("Commands", SUMMARIES.items(), _COMMAND_LABEL_WIDTH),
        "\n".join(line for rule in RULES for line in wrap(rule, "- ", "  ")),
        section("Options", options, _COMMAND_LABEL_WIDTH),
    ]
    return "\n\n".join(parts) + "\n"


def styled(text: str) -> str:
    """The same text, with colours if it goes to a terminal."""
    if not os.isatty(1) or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    from rich.console import Console
    from rich.text import Text

    page = Text(text)
    for pattern, style in _STYLES.items():
        page.highlight_regex(pattern, style)
    console = Console()
    with console.capture() as captured:
        console.print(page, end="", soft_wrap=True)
    return captured.get()


def short_main_help() -> str:
    jobs = [(job, ", ".join(names)) for job, names in _JOBS.items()]
    parts = [
        f"Usage: sir COMMAND [OPTIONS]\n{TAGLINE}",
        examples_section(EXAMPLES),
        section("Commands", jobs),
        "For a command's flags: sir COMMAND -h. For what each one does: sir --help",
    ]
    return "\n\n".join(parts) + "\n"


def short_command_help(name: str, command: Command) -> str:
    """Shows as many of the main flags as the screen has room for."""
    shown: list[Flag] = []
    for flag in _main_flags(command):
        if _short_page(name, command, [*shown, flag]).count("\n") <= _MOST_LINES:
            shown.append(flag)
    return _short_page(name, command, shown)


def _main_flags(command: Command) -> list[Flag]:
    """By importance: the start of the first group, what most runs need, what the examples use, then the rest."""
    by_spelling = {spelling: flag for flag in command.flags for spelling in flag.spellings}
    in_examples = " ".join(command.examples[:_MOST_EXAMPLES]).split()
    first_group = [f"--{flag.name}" for flag in next(iter(command.groups.values()), ())]
    words = [*first_group[:_LEADING_FLAGS], *_FOR_MOST_RUNS, *in_examples, *first_group, *_FOR_OUTPUT]
    return list(dict.fromkeys(by_spelling[word] for word in words if word in by_spelling))


def _short_page(name: str, command: Command, shown: list[Flag]) -> str:
    parts = [f"Usage: {usage(name, command)}\n{SUMMARIES[name]}.", examples_section(command.examples[:_MOST_EXAMPLES])]
    if shown:
        entries = [(flag_label(flag), _brief(flag.help)) for flag in command.flags if flag in shown]
        parts.append(section("Main flags", entries, _SHORT_LABEL_WIDTH))
    parts.append(f"For everything: sir {name} --help")
    return "\n\n".join(parts) + "\n"


def _brief(text: str) -> str:
    """The whole text if it fits on a line, or else its first sentence and the default."""
    if len(text) <= WIDTH - _SHORT_LABEL_WIDTH:
        return text
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join([first, *(sentence for sentence in others if sentence.startswith("Default"))])
