"""Writes an analysis's answer as the output flags ask."""

import math
from collections.abc import Callable, Mapping

from sir_cli.analyses.answer import Answer
from sir_cli.commands.shell.spec import Console
from sir_cli.errors import NoAnswerError, printable
from sir_cli.rows import Emit, Rows
from sir_cli.tables.write.destination import replaces_file
from sir_cli.tables.write.writer import WriteOptions, open_writer

NO_ANSWER = 3
_LARGEST_SPELT_OUT = 1e15  # beyond it, a float's last digits are noise

Row = Mapping[str, float | str]


def deliver(
    answer: Answer,
    options: WriteOptions,
    console: Console,
    verdict: Callable[[Row], str | None] | None = None,
    watch: Emit | None = None,
) -> int:
    """Returns the exit code. `verdict` words a lone row for a terminal, and `watch` sees every row."""
    try:
        return _write(answer, options, console, verdict, watch)
    except NoAnswerError as error:
        console.error(str(error))
        return NO_ANSWER


def _write(
    answer: Answer,
    options: WriteOptions,
    console: Console,
    verdict: Callable[[Row], str | None] | None,
    watch: Emit | None,
) -> int:
    count, last = 0, Rows(0, {})
    on_screen = options.on_screen
    with open_writer(answer.header, options, answer.optional, answer.is_trajectory) as writer:

        def emit(rows: Rows) -> None:
            nonlocal count, last
            count, last = count + rows.size, rows
            if on_screen:
                console.clear_progress()
            if watch:
                watch(rows)
            writer.write(rows)

        answer.produce(emit, writer.header)
        console.clear_progress()
        if console.unanswered and not console.any_answered:
            _spare_old_file(options.path)
    if console.unanswered:
        return NO_ANSWER
    is_one_of_many = "quantile" in answer.header and "probability_exceeded" not in answer.header
    if (
        verdict
        and count == 1
        and not is_one_of_many
        and not answer.is_trajectory
        and (sentence := verdict(first_row(last)))
    ):
        console.verdict(sentence)
    return 0


def _spare_old_file(path: str | None) -> None:
    """An error inside `open_writer` keeps it from replacing the file."""
    if path and replaces_file(path):
        raise NoAnswerError(f"no scenario has an answer, so {printable(path)} is left as it was.")


def first_row(rows: Rows) -> Row:
    return {name: column[0] for name, column in rows.columns.items()}


def spoken(value: float | str) -> str:
    """A number for a sentence."""
    number = float(value)
    return f"{number:,.0f}" if 1000 <= abs(number) < _LARGEST_SPELT_OUT else f"{number:.4g}"


def known(row: Row, name: str) -> bool:
    value = row.get(name, math.nan)
    return isinstance(value, float) and math.isfinite(value)
