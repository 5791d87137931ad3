"""Warns when -o names a file that the command reads."""

import os
from contextlib import suppress

from sir_cli.commands.shell.spec import Call, Command
from sir_cli.errors import printable
from sir_cli.tables.write.destination import replaces_file

_STDIN = 0


def warn_if_output_is_input(command: Command, call: Call) -> None:
    path = call.text("output")
    if path is None or not replaces_file(path):
        return
    if any(_is_same_file(path, source) for source in _inputs(command, call)):
        call.console.warn(f"-o will replace {printable(path)}, which is also an input. To keep it, use another name.")


def _inputs(command: Command, call: Call) -> list[str | int]:
    tables, models = call.operands, [*call.all("model"), *call.names("model")]
    if command.operand and command.operand.choices:  # `sir models NAME`
        tables, models = [], call.operands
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
