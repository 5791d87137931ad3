"""Splits a command line into flags and operands."""

from collections.abc import Iterator

from sir_cli.commands.shell.spec import HELP_FLAG, Command, Flag
from sir_cli.errors import InputError

Split = tuple[list[tuple[Flag, str]], list[str]]


def split_arguments(command: Command, arguments: list[str]) -> Split:
    """Each flag with its value, in the order typed, and the operands."""
    words = _with_bare_values(arguments, command)
    return _split_if_plain(words, command) or _split_by_typer(words, command)


def _by_spelling(command: Command) -> dict[str, Flag]:
    return {spelling: flag for flag in (*command.flags, HELP_FLAG) for spelling in flag.spellings}


def _split_if_plain(words: list[str], command: Command) -> Split | None:
    """Most lines have each flag and value as a word of its own. Loading typer would take a quarter of their run."""
    flags, rest = _by_spelling(command), iter(words)
    given, operands = [], []
    for word in rest:
        if word == "-" or not word.startswith("-"):
            operands.append(word)
        elif word in flags and (value := next(rest, None) if flags[word].metavar else "") is not None:
            given.append((flags[word], value))
        else:
            return None
    return given, operands


def _split_by_typer(words: list[str], command: Command) -> Split:
    from sir_cli.commands.shell.typer_parsing import values_and_operands

    order = list(_flags_in_order(words, command))
    values, operands = values_and_operands(words, list(dict.fromkeys(order)))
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
    flags, rest = _by_spelling(command), iter(words)
    while (word := next(rest, "--")) != "--":
        for spelling, has_more in _spellings_in(word):
            if spelling not in flags:
                from sir_cli.commands.shell.hints import explain_unknown_flag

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
