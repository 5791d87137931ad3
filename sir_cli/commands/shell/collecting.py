"""Runs a command line in this process, and keeps its answer in place of writing it."""

from collections.abc import Callable, Sequence

from sir_cli.commands.shell.app import parse_call
from sir_cli.commands.shell.output import Collector
from sir_cli.commands.shell.spec import Call, load_command
from sir_cli.errors import InputError, quoted, suggest
from sir_cli.grading.against import Collected

_COMMANDS = (
    *("simulate", "two-group", "vaccinate", "capacity", "beta-star", "analyze", "converge"),
    *("sensitivity", "optimize", "fit", "forecast", "score"),
)
_SHELL_WORDS = {"|", "||", "&", "&&", ";", ">", ">>", "<"}
_LAYOUT_FLAGS = {"format", "precision", "decimals", "no-header", "raw-text", "blocks"}  # the right answer has no layout


def run_command(words: Sequence[str], warn: Callable[[str], None]) -> Collected:
    name, *arguments = (words[1:] if list(words[:1]) == ["sir"] else words) or [""]
    if name not in _COMMANDS:
        raise InputError(f"{quoted(name)} is not a command that computes an answer. {suggest(name, _COMMANDS)}")
    if sign := next((word for word in arguments if word in _SHELL_WORDS), None):
        raise InputError(f"no shell runs the command, so {quoted(sign)} has no meaning. Give one sir command.")
    command, collector = load_command(name), Collector(warn)
    call = parse_call(name, command, arguments, collector)
    if call.has("output") or call.has("help"):
        raise InputError(f"the command writes nothing. Leave out {'-o' if call.has('output') else '--help'}.")
    if any(value == "-" for value in (*call.operands, *(value for _, value in call.flags))):
        raise InputError("the command cannot read stdin, which is for the answer. Name a file.")
    command.run(Call([flag for flag in call.flags if flag[0] not in _LAYOUT_FLAGS], call.operands, collector))
    assert collector.answer is not None
    return Collected(collector.answer, tuple(call.names("columns")) or None, dict(call.flags), collector)
