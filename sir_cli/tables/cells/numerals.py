"""Numbers in cells: decimal commas, thousands separators, percentages, and the words for "missing"."""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sir_cli.engine import Numbers, Texts
from sir_cli.errors import InputError, quoted
from sir_cli.notation import is_percentage, parse_number
from sir_cli.rows import broadcast

MISSING_WORDS = frozenset(
    {"", "na", "n/a", "#n/a", "n.a.", "<na>", "nan", "null", "none", "-", "--", "–", "—", ".", "?"}
)
TRUTH_WORDS = {"true": True, "yes": True, "false": False, "no": False}
POINT, COMMA = ".", ","

Missing = Literal["words", "words or nan", "any text"]  # which cells read as missing, and are no error

_NAMED_MARKS = {".": POINT, "point": POINT, "dot": POINT, ",": COMMA, "comma": COMMA}
_SPACERS = " \u00a0\u202f\u2009'’"
_TYPOGRAPHIC = str.maketrans("−－０１２３４５６７８９．，％", "--0123456789.,%")
_LONGEST_NUMBER = 60  # longer cells are prose, on which the patterns would be slow
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 200, 60  # searched for the table's decimal mark; few, so that a big table costs no more
_MOST_THREE_DIGIT_FRACTIONS = 3  # more of them beside a small whole number are no accident

_NUMBER = r"""(?x)
    [+-]?
    ( \d{1,3} ([ \u00a0\u202f\u2009'’] \d{3})+ | [.,]? \d )
    [\d.,_]*
    ( [eE][+-]?\d+ | /\d+ )?
    [ ]? %?
"""
# `_with_mark` fills in <mark>, the decimal mark, and <group>, the separator of thousands. Examples are for a point.
_PROVES_MARK = r"""(?xm)
    ^ [+-]?
    (?: (?: 0 | \d{4,} )? <mark> \d+                                  # 0.125  1234.125  .125
      | \d+ <mark> (?: \d{1,2} | \d{4,} )                             # 1.25  1.0625
      | \d+ <mark> \d+ [eE][+-]?\d+                                   # 1.125e3
      | [\d<group>]+ <group> \d{3} (?: <mark> \d+ | <group> \d{3} )   # 1,234.5  1,234,567
    )
    (?: [eE][+-]?\d+ )? [ ]? %? $
"""
_GROUPED = r"""(?x)
    [+-]? [1-9]\d{0,2}
    (?: <group> \d{2,3} )*   # India groups by two
    <group> \d{3}
    (?: <mark> \d* )? %?
"""
_SPACED = rf"(?m)^[+-]?[1-9]\d{{0,2}}(?:[{_SPACERS}]\d{{3}})+(?=[.,])"  # the 1 234 of 1 234,5
_AMBIGUOUS = r"(?m)^[+-]?[1-9]\d{0,2}[.,]\d{3} ?%?$"  # 1,500 or 1.500


class BadCellError(Exception):
    """The table adds the file, line and column."""

    def __init__(self, row: int, complaint: str) -> None:
        self.row, self.complaint = row, complaint


class Parsed(NamedTuple):
    values: Numbers
    percentages: Numbers


def parse_mark(text: str) -> str:
    if text.lower() not in _NAMED_MARKS:
        raise InputError(f"--decimal: {quoted(text)} must be . or , (also point or comma).")
    return _NAMED_MARKS[text.lower()]


def _bare(cell: str) -> str:
    """Without padding, and without the marks by which spreadsheets keep a number as text."""
    text = cell.strip() if cell.isascii() else cell.strip().translate(_TYPOGRAPHIC)
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text.removeprefix("'")


def looks_like_number(cell: str) -> bool:
    text = _bare(cell)
    if not text or len(text) > _LONGEST_NUMBER or text[-1] not in "0123456789%.":
        return False
    return bool(re.fullmatch(_NUMBER, text))


def _other(mark: str) -> str:
    return COMMA if mark == POINT else POINT


def _with_mark(pattern: str, mark: str) -> str:
    return pattern.replace("<mark>", re.escape(mark)).replace("<group>", re.escape(_other(mark)))


def _as_lines(cells: Texts) -> str:
    """Each different cell on a line, so that one search covers the column."""
    distinct, _ = cells.distinct()
    return _without_spacers("\n".join(map(_bare, distinct)))


def _without_spacers(text: str) -> str:
    """Where spaces separate the thousands, a point or comma after them can only be the decimal mark."""
    if not any(spacer in text for spacer in _SPACERS):
        return text
    return re.sub(_SPACED, lambda spaced: re.sub(f"[{_SPACERS}]", "", spaced[0]), text)


def _sample(columns: Sequence[Texts]) -> str:
    heads = (cells.take(Numbers.count(0, min(len(cells), _SAMPLE_ROWS))) for cells in columns[:_SAMPLE_COLUMNS])
    return "\n".join(map(_as_lines, heads))


def _proven_marks(text: str) -> list[str]:
    """The decimal marks that some line proves, the earlier first."""
    if POINT not in text and COMMA not in text:
        return []
    starts = {
        mark: proof.start() for mark in (POINT, COMMA) if (proof := re.search(_with_mark(_PROVES_MARK, mark), text))
    }
    return sorted(starts, key=lambda mark: starts[mark])


def likeliest_mark(columns: Sequence[Texts]) -> str:
    """For numbers taken from prose, in which 31,236 is thousands unless another number proves a decimal comma."""
    return COMMA if _proven_marks(_sample(columns)) == [COMMA] else POINT


class NumberReader:
    """Reads one table's columns, and remembers each one's decimal mark once its cells have shown it."""

    def __init__(self, declared_mark: str | None, comma_separated: bool) -> None:
        self._declared = declared_mark
        self._comma_separated = comma_separated
        self._marks: dict[int, str] = {}
        self._table_marks: list[str] = []
        self.reach_thousands: dict[int, bool] = {}  # by column, where it is known what to expect

    def read(self, columns: Sequence[Texts], position: int, counts: bool, missing: Missing) -> Parsed:
        """`counts` says that the column holds people, for whom 1,234 is more likely than a fraction."""
        cells = columns[position]
        values, unusual = cells.numbers()
        mark = self._declared or self._marks.get(position)
        if mark is None:
            self._table_marks = self._table_marks or _proven_marks(_sample(columns))
            if not len(unusual) and self._table_marks == [POINT]:
                return Parsed(values, Numbers(0))
            if mark := self._decide(cells, counts, self.reach_thousands.get(position)):
                self._marks[position] = mark
        if mark == COMMA:  # the kernel has read any point as the decimal mark
            unusual = Numbers.count(0, len(cells))
        if not len(unusual):
            return Parsed(values, Numbers(0))
        parsed = _parse_rows(cells, unusual, mark or POINT, missing)
        percentages = broadcast(Numbers(0), len(cells))
        return Parsed(values.put(unusual, parsed.values), percentages.put(unusual, parsed.percentages))

    def _decide(self, cells: Texts, counts: bool, reaches_thousands: bool | None) -> str | None:
        """The column's decimal mark, or None while no cell depends on it."""
        text = _as_lines(cells)
        if proven := _proven_marks(text):
            return proven[0]  # a cell with the other mark is then a bad one
        ambiguous: list[str] = re.findall(_AMBIGUOUS, text)
        if not ambiguous:
            return None
        if len(self._table_marks) == 1:
            return self._table_marks[0]
        seen = COMMA if COMMA in ambiguous[0] else POINT
        if reaches_thousands is False:
            return seen
        if reaches_thousands and seen == COMMA:
            return POINT
        if mark := self._likely_mark(seen, counts, _suggests_thousands(text, ambiguous)):
            return mark
        raise _ambiguity(cells, ambiguous[0], seen)

    def _likely_mark(self, seen: str, counts: bool, suggests_thousands: bool) -> str | None:
        """The decimal mark of a column whose only sign of one is `seen` before three digits."""
        counts_thousands = counts and suggests_thousands
        if not self._comma_separated:
            return _other(seen) if counts_thousands else None
        # Those who separate cells with commas write a decimal point, unless the cells speak against it.
        if seen == COMMA:
            return POINT if counts else None
        return None if counts_thousands else POINT


def _suggests_thousands(text: str, ambiguous: list[str]) -> bool:
    """Such as 987 beside 1,500: no way of writing decimals would give both."""
    has_small = re.search(r"(?m)^[1-9]\d{0,2}$", text)
    if not has_small or re.search(r"(?m)^\d{4,}$", text):
        return False
    return len(ambiguous) > _MOST_THREE_DIGIT_FRACTIONS or any(cell.endswith("0") for cell in ambiguous)


def _ambiguity(cells: Texts, cell: str, seen: str) -> BadCellError:
    as_decimal, as_thousands = ("comma", "point") if seen == COMMA else ("point", "comma")
    return BadCellError(
        next(row for row, candidate in enumerate(cells) if _bare(candidate) == cell),
        f"{quoted(cell)} is ambiguous, and no other cell settles it. Give --decimal {as_decimal} if it is "
        f"{cell.replace(COMMA, POINT)}, or --decimal {as_thousands} if it is {cell.replace(seen, '')}.",
    )


def _parse_rows(cells: Texts, rows: Numbers, mark: str, missing: Missing) -> Parsed:
    """The cells at `rows`. Python is slow, so it sees each different cell once."""
    distinct, positions = cells.take(rows).distinct()
    values, complaints = _parse_cells(distinct, mark, nan_is_missing=missing != "words")
    if complaints and missing != "any text":
        first_bad = min(complaints)
        row = rows[int(positions.equals(first_bad).nonzero()[0])]
        raise BadCellError(int(row), complaints[first_bad])
    percentages = Numbers([float(is_percentage(cell)) for cell in distinct])
    return Parsed(values.take(positions), percentages.take(positions))


def _parse_cells(cells: Texts, mark: str, nan_is_missing: bool) -> tuple[Numbers, dict[int, str]]:
    """The values, and what is wrong with each cell that is neither a number nor a word for "missing"."""
    plain, complaints = _in_plain_notation(cells, mark, nan_is_missing)
    values, unusual = Texts(plain).numbers()
    special = []  # such as 1/14 and 10%
    for position in map(int, unusual):
        try:
            special.append(parse_number(plain[position]))
        except InputError as error:
            special.append(math.nan)
            complaints[position] = str(error)
    return values.put(unusual, Numbers(special)), complaints


def _in_plain_notation(cells: Texts, mark: str, nan_is_missing: bool) -> tuple[list[str], dict[int, str]]:
    """The cells with a decimal point and no separators, and complaints about those with the wrong mark."""
    missing_words = MISSING_WORDS if nan_is_missing else MISSING_WORDS - {"nan"}
    separator, grouped = _other(mark), re.compile(_with_mark(_GROUPED, mark))
    spacers = str.maketrans(_SPACERS, separator * len(_SPACERS))
    plain, complaints = [], {}
    for position, cell in enumerate(cells):
        text = _bare(cell)
        if text.lower() in missing_words:
            text = ""
        elif grouped.fullmatch(candidate := text.translate(spacers)):
            text = candidate.replace(separator, "")
        elif separator in text and looks_like_number(text):
            complaints[position] = (
                f"{quoted(cell)} is not a number with '{mark}' as the decimal mark. Mend it, or give --decimal."
            )
            text = ""
        plain.append(text.replace(mark, POINT) if looks_like_number(text) else text)
    return plain, complaints
