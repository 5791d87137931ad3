"""Gives flags their values, through typer's documented interface alone."""

from inspect import Parameter, Signature
from typing import Any

import typer

from sir_cli.commands.shell.spec import Flag


def values_and_operands(words: list[str], flags: list[Flag]) -> tuple[dict[Flag, Any], list[str]]:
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
