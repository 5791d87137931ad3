"""Names the flag that allows for a plain cause of failure. A flag is tried on the rows before it is named."""

import re
import shlex
from collections.abc import Iterator

from sir_cli.errors import printable, quoted, suggest
from sir_cli.grading.cells import Judge, WrongCell
from sir_cli.grading.columns import TIME, Matches, meaning, titles_of, unmatched, unused
from sir_cli.grading.digits import FEWEST_DIGITS
from sir_cli.grading.options import ATOL, DEFAULT_RULE, MOST_DECIMALS, GradeOptions, Rule, Tolerance
from sir_cli.grading.rows import Pair, RowBlock, last_rows, pair_by_key
from sir_cli.results import is_upper_bound
from sir_cli.tables.read.table import Table

USE_MATCH = "If it is written in sentences, give --match with a template such as 'Day {t}: S = {S}'."

_MOST_ROWS_TRIED = 20_000  # so that a hint never takes long
_MOST_NAMES_SHOWN = 20
_PLAIN_NUMBER = r"[+-]?([\d, ]*?)(?:[.,](\d*))?(?:[eE][+-]?\d+)? ?%?"


def column_hints(expected: Table, actual: Table, matches: Matches, options: GradeOptions) -> Iterator[str]:
    """Why columns are unmatched."""
    absent = [expected.header[position] for position in unmatched(expected.header, matches)]
    spare = unused(actual.header, matches)
    if not absent:
        return
    lack = f"has no column {', '.join(map(quoted, absent[:_MOST_NAMES_SHOWN]))}."
    if options.template is not None:
        yield f"the template {lack} Add a field for each, or leave them out of {expected.name}."
    elif _holds_sentences(actual):
        yield f"{actual.name} {lack} {USE_MATCH}"
    elif not actual.has_header:
        yield (
            f"{actual.name} has no header, and fewer columns than {expected.name}. "
            "Columns are then matched by position, so expect only those that it has."
        )
    elif len(spare) == len(absent) and len(actual.header) <= _MOST_NAMES_SHOWN:
        renamed = dict(enumerate(actual.header)) | dict(zip(spare, absent, strict=True))
        names = _as_argument(",".join(name.replace(",", " ") for name in renamed.values()))
        yield f"{actual.name} {lack} If only the header differs, give --names {names}."
    elif spare:
        nearest = suggest(absent[0], [actual.header[position] for position in spare])
        yield f"{actual.name} {lack} {nearest} --names renames the columns."


def rival_hints(expected: Table, actual: Table, matches: Matches) -> Iterator[str]:
    titles = titles_of(actual)
    for column, rivals in matches.items():
        if len(rivals) > 1:
            listed = " and ".join(quoted(titles[rival]) for rival in rivals[:_MOST_NAMES_SHOWN])
            yield (
                f"{actual.name}: {listed} could each be {quoted(expected.header[column])}, so all must be right. "
                "To grade only one, rename the others with --names."
            )


def row_hint(expected: RowBlock, actual: RowBlock, judge: Judge, options: GradeOptions) -> str | None:
    """The rows are the first of each table."""
    expected, actual = expected.head(_MOST_ROWS_TRIED), actual.head(_MOST_ROWS_TRIED)
    if options.template is None and _has_sentence(expected, actual, judge):
        return f"some cells hold words where numbers are expected. {USE_MATCH}"
    if options.keys:
        return _rounding_hint(_paired_by(expected, actual, judge, _key_positions(judge, options)), judge)
    if actual.size > expected.size and _end_is_right(expected, actual, judge):
        return f"the last {expected.size:,} rows are right, and others come before them. --last grades only those."
    in_order = _in_order(expected, actual)
    return _key_hint(expected, actual, judge, in_order) or _rounding_hint(in_order, judge)


def _as_argument(text: str) -> str:
    return shlex.quote(printable(text))


def _is_sentence(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]{2}|[=:]", cell)) and bool(re.search(r"[\s=:]", cell.strip()))


def _holds_sentences(actual: Table) -> bool:
    first = actual.first_chunk()
    cells = [column[0] for column in first.columns] if first else actual.titles
    return any(map(_is_sentence, cells)) or any(cell.strip() == "=" for cell in cells)


def _has_sentence(expected: RowBlock, actual: RowBlock, judge: Judge) -> bool:
    """Whether words stand at the start or the end of a column of numbers."""
    for column, (match, *_) in judge.matches.items():
        is_numeric = not expected.numbers[column].missing().any()
        ends = (actual.texts[match][row] for row in (0, actual.size - 1))
        if is_numeric and any(_is_sentence(cell) or _is_long_word(cell) for cell in ends):
            return True
    return False


def _is_long_word(cell: str) -> bool:
    word = cell.strip(" .!*").lower()
    return word.isalpha() and word not in ("nan", "na", "inf", "infinity", "none", "null")


def _end_is_right(expected: RowBlock, actual: RowBlock, judge: Judge) -> bool:
    (end,) = last_rows([actual], expected.size)
    return not judge.wrong_cells(expected, end)


def _in_order(expected: RowBlock, actual: RowBlock) -> Pair:
    size = min(expected.size, actual.size)
    return Pair(expected.head(size), actual.head(size))


def _key_positions(judge: Judge, options: GradeOptions) -> list[int]:
    keys = {meaning(key) for key in options.keys}
    return [column for column in judge.matches if meaning(judge.names[column]) in keys] or [0]


def _paired_by(expected: RowBlock, actual: RowBlock, judge: Judge, keys: list[int]) -> Pair:
    """The rows that find partners, if any do."""
    return next(pair_by_key(expected, keys, iter([actual]), [judge.matches[key][0] for key in keys]))


def _passing(pair: Pair, judge: Judge) -> int:
    return judge.passing_rows(pair.expected, pair.actual) if pair.expected and pair.actual else 0


def _key_hint(expected: RowBlock, actual: RowBlock, judge: Judge, in_order: Pair) -> str | None:
    key = next((column for column, name in enumerate(judge.names) if meaning(name) == TIME), 0)
    by_key = _paired_by(expected, actual, judge, [key])
    rounding = _rounding_flag(by_key, judge)
    if by_key.expected is None or by_key.actual is None or list(by_key.expected.rows) == list(by_key.actual.rows):
        return None
    if rounding is None and _passing(by_key, judge) <= _passing(in_order, judge):
        return None
    name = judge.names[key]
    cause = "the rows are not in the expected places."
    if expected.rows[0] not in list(by_key.expected.rows):
        cause = (
            f"the row with {printable(name)} = {printable(expected.texts[key][0])} is missing, which shifts the rest."
        )
    hint = f"{cause} Give --key {_as_argument(name)} to pair the rows by that column."
    return f"{hint} The numbers look rounded too: add {rounding}." if rounding else hint


def _rounding_hint(pair: Pair, judge: Judge) -> str | None:
    if bound := _bound_exceeded(pair, judge):
        return f"{printable(bound)} is above the largest safe value. It must be rounded down."
    flag = _rounding_flag(pair, judge)
    return flag and f"the numbers look right, but rounded. To allow for that, give {flag}."


def _bound_exceeded(pair: Pair, judge: Judge) -> str | None:
    expected, actual = pair
    if expected is None or actual is None:
        return None
    for row, column, match in judge.wrong_cells(expected, actual):
        if is_upper_bound(judge.names[column]) and actual.numbers[match][row] > expected.numbers[column][row]:
            return judge.names[column]
    return None


def _rounding_flag(pair: Pair, judge: Judge) -> str | None:
    expected, actual = pair
    if expected is None or actual is None or _bound_exceeded(pair, judge):
        return None
    for flag, tolerance in _roundings(judge.wrong_cells(expected, actual), expected, actual):
        rules = [Rule((tolerance,)) if rule == DEFAULT_RULE else rule for rule in judge.rules]
        if not judge._replace(rules=rules).wrong_cells(expected, actual):
            return flag
    return None


def _roundings(wrong: list[WrongCell], expected: RowBlock, actual: RowBlock) -> Iterator[tuple[str, Tolerance]]:
    """The flags that suit the digits printed, each with the error that rounding or cutting off alone can make."""
    decimals, digits = set(), set()
    for text in {actual.texts[cell.match][cell.row].strip() for cell in wrong}:
        number = re.fullmatch(_PLAIN_NUMBER, text[: 2 * MOST_DECIMALS])
        if number is None:
            return
        whole, fraction = number.groups(default="")
        decimals.add(len(fraction))
        digits.add(len(re.sub(r"\D", "", whole + fraction).lstrip("0")))
    most_digits = max(digits, default=0)
    if most_digits == 0:  # nothing but zeros, which any small number rounds to
        return
    by_decimals = [_to_decimals(count) for count in sorted(decimals, reverse=True) if count <= MOST_DECIMALS]
    yield from by_decimals[:1]
    if most_digits >= FEWEST_DIGITS and all(_is_rounded(cell, expected, actual, most_digits) for cell in wrong):
        yield f"--rtol 5e-{most_digits}", Tolerance(-ATOL, ATOL, 5 * 10.0**-most_digits)
    yield from by_decimals[1:]


def _is_rounded(cell: WrongCell, expected: RowBlock, actual: RowBlock, digits: int) -> bool:
    rounded = float(f"{expected.numbers[cell.column][cell.row]:.{digits}g}")
    return rounded == actual.numbers[cell.match][cell.row]


def _to_decimals(count: int) -> tuple[str, Tolerance]:
    unit = 10.0**-count
    return f"--decimals {count}", Tolerance(-0.999 * unit, unit / 2)  # a whole unit off is an error of another kind
