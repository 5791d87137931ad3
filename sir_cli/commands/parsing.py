"""Splits a command line into flags and operands, through typer's documented interface alone."""

from collections.abc import Iterator
from inspect import Parameter, Signature
from typing import Any

import typer

from sir_cli.commands.spec import HELP_FLAG, Command, Flag
from sir_cli.errors import InputError


def split_arguments(command: Command, arguments: list[str]) -> tuple[list[tuple[Flag, str]], list[str]]:
    """Each flag with its value, in the order typed, and the operands."""
    words = _with_bare_values(arguments, command)
    order = list(_flags_in_order(words, command))
    values, operands = _parsed(words, list(dict.fromkeys(order)))
    return [(flag, values[flag].pop(0) if flag.metavar else "") for flag in order], operands


def _with_bare_values(arguments: list[str], command: Command) -> list[str]:
    """typer has no flags whose value may be left out, so this writes it in."""
    optional = {f"--{flag.name}": flag for flag in command.flags if flag.bare}
    return [
        f"{word}={optional[word].bare}" if word in optional and following not in optional[word].choices else word
        for word, following in zip(arguments, [*arguments[1:], ""], strict=False)
    ]


def _flags_in_order(words: list[str], command: Command) -> Iterator[Flag]:
    """typer tells neither how repeated flags interleave nor, in a public way, which flag it refuses."""
    flags = {spelling: flag for flag in (*command.flags, HELP_FLAG) for spelling in flag.spellings}
    rest = iter(words)
    while (word := next(rest, "--")) != "--":
        for spelling, has_more in _spellings_in(word):
            if spelling not in flags:
                from sir_cli.commands.hints import explain_unknown_flag

                raise InputError(explain_unknown_flag(spelling, command, words))
            yield flags[spelling]
            if flags[spelling].metavar:
                if not has_more and next(rest, None) is None:
                    raise InputError(f"Option {spelling!r} requires an argument.")
                break
            if has_more and word.startswith("--"):
                raise InputError(f"Option {spelling!r} does not take a value.")


def _spellings_in(word: str) -> list[tuple[str, bool]]:
    """The flags that a word may name, each with whether the word goes on, as --beta=1 and -ct do."""
    if word.startswith("--"):
        spelling, equals, _ = word.partition("=")
        return [(spelling, bool(equals))]
    letters = word[1:] if word.startswith("-") else ""
    return [(f"-{letter}", place < len(letters)) for place, letter in enumerate(letters, 1)]


def _parsed(words: list[str], flags: list[Flag]) -> tuple[dict[Flag, Any], list[str]]:
    """typer is told only of the flags in use, because declaring each one takes time."""
    keys = {f"flag{place}": flag for place, flag in enumerate(flags)}

    def receive(context: typer.Context, **values: Any) -> tuple[dict[Flag, Any], list[str]]:
        return {keys[key]: value for key, value in values.items()}, context.args

    context = Parameter("context", Parameter.KEYWORD_ONLY, annotation=typer.Context)
    parameters = [context, *(_option(key, flag) for key, flag in keys.items())]
    receive.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command(add_help_option=False, context_settings={"allow_extra_args": True})(receive)
    parsed = app(words, prog_name="sir", standalone_mode=False)
    if not isinstance(parsed, tuple):  # typer turns Ctrl-C into an exit code
        raise KeyboardInterrupt
    return parsed


def _option(key: str, flag: Flag) -> Parameter:
    kind, default = (list[str], None) if flag.metavar else (bool, False)
    return Parameter(key, Parameter.KEYWORD_ONLY, annotation=kind, default=typer.Option(default, *flag.spellings))
