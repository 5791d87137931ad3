"""Checks the command line, runs the subcommand, and turns failures into exit codes."""

import os
from collections.abc import Sequence
from contextlib import suppress

from sir_cli.commands.shell.output import StderrConsole
from sir_cli.commands.shell.spec import SUMMARIES, Call, Command, Console, Flag, load_command
from sir_cli.errors import InputError, SirError, closest, printable, quoted, suggest
from sir_cli.tables.write.destination import open_destination, replaces_file
from sir_cli.version import __version__

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141
_HELP_WORDS = ("-h", "--help", "help")
_STDIN = 0


def run(arguments: Sequence[str]) -> int:
    console = StderrConsole()
    try:
        return _dispatch(list(arguments), console)
    except SirError as error:
        console.error(str(error))
        return BAD_INPUT
    except MemoryError:
        console.error("out of memory. Try a smaller input.")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
    finally:
        console.clear_progress()


def _dispatch(arguments: list[str], console: Console) -> int:
    if not arguments:
        from sir_cli.commands.shell.help import short_main_help

        raise InputError(f"name a command.\n\n{short_main_help().rstrip()}")
    name, *rest = arguments
    if name == "--version":
        return _show(f"sir {__version__}\n")
    if name in _HELP_WORDS:
        return _help_first(arguments, console)
    if name not in SUMMARIES:
        raise InputError(_explain_unknown_command(name))
    command = load_command(name)
    call = parse_call(name, command, rest, console)
    if call.has("help"):
        return _show_help(name, short="--help" not in rest)
    _warn_if_output_is_input(command, call)
    return command.run(call)


def _help_first(arguments: list[str], console: Console) -> int:
    """`sir help`, `sir help fit`, `sir -h fit` and their like."""
    short = "-h" in arguments
    topics = [word for word in arguments if word not in _HELP_WORDS]
    if not topics:
        return _show_help(None, short)
    return _dispatch([topics[0], "-h" if short else "--help"], console)


def _show_help(name: str | None, short: bool) -> int:
    from sir_cli.commands.shell.help import command_help, main_help, short_command_help, short_main_help, styled

    if name is None:
        text = short_main_help() if short else main_help()
    else:
        command = load_command(name)
        text = short_command_help(name, command) if short else command_help(name, command)
    return _show(styled(text))


def _explain_unknown_command(name: str) -> str:
    choices = list(SUMMARIES)
    if name.startswith("-"):
        choices = ["--help", "--version"]
        if not closest(name.lstrip("-"), ["help", "version"]):
            return f"name a command before {quoted(name)}, as in: sir simulate --beta 0.3 --gamma 0.1"
    return f"no such command {quoted(name)}. {suggest(name, choices)}"


def _show(text: str) -> int:
    with open_destination(None) as write:
        write(text.encode())
    return 0


def parse_call(name: str, command: Command, arguments: list[str], console: Console) -> Call:
    from sir_cli.commands.shell.parsing import split_arguments  # loads typer

    try:
        given, operands = split_arguments(command, arguments)
    except InputError as error:
        raise InputError(f"{error} See: sir {name} --help") from None
    for flag, value in given:
        _check_value(flag, value)
        _warn_of_digits_as_decimal_mark(flag, value, command, console)
    _check_operands(name, command, operands)
    return Call([(flag.name, value) for flag, value in given], operands, console)


def _check_operands(name: str, command: Command, operands: list[str]) -> None:
    most = command.operand.most if command.operand else 0
    if most is not None and len(operands) > most:
        raise InputError(
            f"unexpected argument {quoted(operands[most])}. Values follow a flag, and a list has no spaces "
            f"(0.2,0.3). See: sir {name} --help"
        )


def _check_value(flag: Flag, value: str) -> None:
    if value.startswith("--") and value[2:3].isalpha():
        raise InputError(f"--{flag.name} needs a value before {quoted(value)}.")
    if flag.choices and not flag.open_choices and value not in flag.choices:
        raise InputError(f"--{flag.name}: {quoted(value)} is not known. {suggest(value, flag.choices)}")
    if flag.metavar != "FILE" and _has_undecoded_bytes(value):
        raise InputError(f"--{flag.name}: {quoted(value)} is not valid text in this locale.")


def _warn_of_digits_as_decimal_mark(flag: Flag, value: str, command: Command, console: Console) -> None:
    """Checked here, because otherwise --decimal is looked at only when a table is read."""
    if flag.name != "decimal" or not (value.isascii() and value.isdigit()):
        return
    message = f"--decimal {value} rounds nothing: that flag gives the decimal mark of a table that is read."
    if any(other.name == "decimals" for other in command.flags):
        message += f" For digits after the point, write --decimals {value}."
    console.warn(message)


def _has_undecoded_bytes(argument: str) -> bool:
    """Python hands over each byte that the locale cannot decode as a lone surrogate."""
    return any("\udc80" <= char <= "\udcff" for char in argument)


def _warn_if_output_is_input(command: Command, call: Call) -> None:
    path = call.text("output")
    if path is None or not replaces_file(path):
        return
    if any(_is_same_file(path, source) for source in _inputs(command, call)):
        call.console.warn(f"-o will replace {printable(path)}, which is also an input. To keep it, use another name.")


def _inputs(command: Command, call: Call) -> list[str | int]:
    tables, models = call.operands, [*call.all("model"), *call.names("model")]
    if command.operand and command.operand.choices:  # `sir models NAME`
        tables, models = [], call.operands
    file_flags = {flag.name for flag in command.flags if flag.metavar == "FILE"} - {"output", "model"}
    for value in (value for name, value in call.flags if name in file_flags):
        tables = [*tables, value, value.partition("=")[2]]  # as in --contacts school=FILE
    return [_STDIN, *(path for path in tables if path != "-"), *filter(None, map(_model_file, models))]


def _model_file(name: str) -> str | None:
    from sir_cli.models.add_ons import split_name
    from sir_cli.models.library import BUILT_IN, TWO_GROUP

    base, add_on = split_name(name)
    if add_on:
        return _model_file(base)
    return None if name.lower() in (*BUILT_IN, TWO_GROUP) else name


def _is_same_file(path: str, source: str | int) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samestat(os.stat(path), os.stat(source))
    return False
