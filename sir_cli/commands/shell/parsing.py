"""Has typer split a command line into flags and operands."""

from inspect import Parameter, Signature
from typing import Any

import typer

from sir_cli.commands.shell.spec import HELP_FLAG, Command, Flag
from sir_cli.errors import InputError


def split_arguments(command: Command, arguments: list[str]) -> tuple[list[tuple[Flag, str]], list[str]]:
    """Each flag with its value, in the order typed, and the operands."""
    flags = {spelling: flag for flag in (*command.flags, HELP_FLAG) for spelling in flag.spellings}
    words = _with_bare_values(arguments, command)
    heads = [word.partition("=")[0] if word.startswith("--") else word[:2] for word in words]
    named = [flags[head] for head in heads if head in flags]
    # Declaring a flag takes time, so typer hears only of those that the line names, and of the letters of -hc.
    declared = dict.fromkeys([*named, *(flag for flag in flags.values() if flag.short)])
    try:
        values, operands = _read_with_typer(words, list(declared))
    except Exception as error:  # typer exports no class for its usage errors, but each names its option
        spelling = getattr(error, "option_name", None)
        if spelling is None:
            raise
        raise InputError(_explain_refusal(spelling, flags.get(spelling), command, words)) from None
    return _in_typed_order(values, named), operands


def _with_bare_values(arguments: list[str], command: Command) -> list[str]:
    """typer has no flags whose value may be left out, so this writes it in."""
    optional = {f"--{flag.name}": flag for flag in command.flags if flag.bare}
    return [
        f"{word}={optional[word].bare}" if word in optional and following not in optional[word].choices else word
        for word, following in zip(arguments, [*arguments[1:], ""], strict=False)
    ]


def _read_with_typer(words: list[str], flags: list[Flag]) -> tuple[dict[Flag, list[str]], list[str]]:
    """Each flag's values, with an empty one for each use of a switch, and the operands."""
    keys = {flag: f"flag{place}" for place, flag in enumerate(flags)}

    def receive(context: typer.Context, **found: Any) -> tuple[dict[Flag, list[str]], list[str]]:
        values = {flag: list(found[key] or ()) if flag.metavar else [""] * found[key] for flag, key in keys.items()}
        return values, context.args

    context = Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)
    options = [_option(key, flag) for flag, key in keys.items()]
    receive.__signature__ = Signature([context, *options])  # type: ignore[attr-defined]
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command(add_help_option=False, context_settings={"allow_extra_args": True})(receive)
    parsed = app(words, prog_name="sir", standalone_mode=False)
    if not isinstance(parsed, tuple):  # typer turns Ctrl-C into an exit code
        raise KeyboardInterrupt
    return parsed


def _option(key: str, flag: Flag) -> Parameter:
    kind, default = (list[str], None) if flag.metavar else (int, 0)
    option = typer.Option(default, *flag.spellings, count=not flag.metavar)
    return Parameter(key, Parameter.KEYWORD_ONLY, annotation=kind, default=option)


def _in_typed_order(values: dict[Flag, list[str]], named: list[Flag]) -> list[tuple[Flag, str]]:
    """typer gathers values by flag, but `--set a=1,2 --beta 1,2 --set b=1,2` nests its grid as it is written."""
    given = [(flag, values[flag].pop(0)) for flag in named if values[flag]]
    inside_words = [(flag, value) for flag, rest in values.items() for value in rest]  # such as the c of -hc
    return given + inside_words


def _explain_refusal(spelling: str, flag: Flag | None, command: Command, words: list[str]) -> str:
    if flag is None:
        from sir_cli.commands.shell.hints import explain_unknown_flag

        return explain_unknown_flag(spelling, command, words)
    return f"Option {spelling!r} {'requires an argument' if flag.metavar else 'does not take a value'}."
