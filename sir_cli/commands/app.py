"""Parses the command line with typer, runs the subcommand, and turns failures into exit codes."""

from collections.abc import Sequence

import typer
from typer._click.exceptions import NoSuchOption, UsageError  # exported by no typer in the pinned range
from typer.core import TyperCommand, TyperOption

from sir_cli import __version__
from sir_cli.commands.catalog import SUMMARIES, commands_taking, load_command
from sir_cli.commands.console import StderrConsole
from sir_cli.commands.spec import HELP_FLAG, Call, Command, Console, Flag
from sir_cli.errors import InputError, SirError, closest, printable, quoted, suggest
from sir_cli.tables.destination import open_destination

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 2, 130, 141
_FLAG_LIKENESS = 0.65  # flags are many and short, so chance likenesses need a higher bar than `closest`'s own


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
        raise InputError(f"name a command.\n\n{_main_help().rstrip()}")
    name, *rest = arguments
    if name == "--version":
        return _show(f"sir {__version__}\n")
    if name in ("-h", "--help", "help"):
        return _dispatch([rest[0], "--help"], console) if rest else _show(_main_help())
    if name not in SUMMARIES:
        raise InputError(_explain_unknown_command(name))
    command = load_command(name)
    call = _parse(name, command, rest, console)
    if call.has("help"):
        from sir_cli.commands.help import command_help

        return _show(command_help(name, command))
    return command.run(call)


def _main_help() -> str:
    from sir_cli.commands.help import main_help

    return main_help()


def _explain_unknown_command(name: str) -> str:
    choices = list(SUMMARIES)
    if name.startswith("-"):
        choices = ["--help", "--version"]
        if not closest(name, choices):
            return f"name a command before {quoted(name)}, as in: sir simulate --beta 0.3 --gamma 0.1"
    return f"no such command {quoted(name)}. {suggest(name, choices)}"


def _show(text: str) -> int:
    with open_destination(None) as write:
        write(text.encode())
    return 0


def _parse(name: str, command: Command, arguments: list[str], console: Console) -> Call:
    flags = {flag.name.replace("-", "_"): flag for flag in (*command.flags, HELP_FLAG)}
    parser = TyperCommand(name, params=[_option(key, flag) for key, flag in flags.items()], add_help_option=False)
    arguments = _with_bare_values(arguments, flags)
    try:
        values, operands, order = parser.make_parser(typer.Context(parser)).parse_args(arguments)
    except UsageError as error:
        raise InputError(f"{_explain_usage_error(error, flags)} See: sir {name} --help") from None
    given = []
    for option in order:
        key = option.name or ""
        flag = flags[key]
        value = values[key].pop(0) if flag.metavar else ""
        _check_value(flag, value)
        given.append((flag.name, value))
    _check_operands(name, command, operands)
    return Call(given, operands, console)


def _check_operands(name: str, command: Command, operands: list[str]) -> None:
    most = command.operand.most if command.operand else 0
    if most is not None and len(operands) > most:
        raise InputError(
            f"unexpected argument {quoted(operands[most])}. Values follow a flag, and a list has no spaces "
            f"(0.2,0.3). See: sir {name} --help"
        )


def _with_bare_values(arguments: list[str], flags: dict[str, Flag]) -> list[str]:
    """typer has no flags whose value may be left out, so this writes it in."""
    optional = {f"--{flag.name}": flag for flag in flags.values() if flag.bare}
    return [
        f"{word}={optional[word].bare}" if word in optional and following not in optional[word].choices else word
        for word, following in zip(arguments, [*arguments[1:], ""], strict=False)
    ]


def _option(key: str, flag: Flag) -> TyperOption:
    return TyperOption(param_decls=[key, *flag.spellings], is_flag=not flag.metavar, multiple=bool(flag.metavar))


def _check_value(flag: Flag, value: str) -> None:
    if value.startswith("--") and value[2:3].isalpha():
        raise InputError(f"--{flag.name} needs a value before {quoted(value)}.")
    if flag.choices and not flag.open_choices and value not in flag.choices:
        raise InputError(f"--{flag.name}: {quoted(value)} is not known. {suggest(value, flag.choices)}")
    if flag.metavar != "FILE" and _has_undecoded_bytes(value):
        raise InputError(f"--{flag.name}: {quoted(value)} is not valid text in this locale.")


def _has_undecoded_bytes(argument: str) -> bool:
    """Python hands over each byte that the locale cannot decode as a lone surrogate."""
    return any("\udc80" <= char <= "\udcff" for char in argument)


def _explain_usage_error(error: Exception, flags: dict[str, Flag]) -> str:
    if not isinstance(error, NoSuchOption):
        return printable(str(error))
    typed = error.option_name
    sentences = [f"no such option {quoted(typed)}."]
    if owners := commands_taking(typed.removeprefix("--")):
        sentences.append(f"It belongs to {', '.join(owners)}.")
    if match := closest(typed.lstrip("-"), [flag.name for flag in flags.values()], cutoff=_FLAG_LIKENESS):
        sentences.append(f"Did you mean --{match}?")
    elif "set" in flags and typed.startswith("--"):
        example = "NAME" if owners else printable(typed[2:])
        sentences.append(f"A model's own parameter is given as --set {example}=VALUE.")
    return " ".join(sentences)
