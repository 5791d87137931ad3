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
POINT, COMMA = ".", ","

Missing = Literal["words", "words or nan", "any text"]  # which cells read as missing, and are no error

_NAMED_MARKS = {".": POINT, "point": POINT, "dot": POINT, ",": COMMA, "comma": COMMA}
_SPACERS = " \u00a0\u202f\u2009'’"
_TYPOGRAPHIC = str.maketrans("−－０１２３４５６７８９．，％", "--0123456789.,%")
_SAMPLE = 200
# Both take the decimal mark and the separator of thousands.
_DECIDING = r"(?m)^[+-]?(?:(?:0|\d{{4,}}|){0}\d+|\d+{0}(?:\d{{1,2}}|\d{{4,}})|\d+{0}\d+[eE][+-]?\d+|[\d{1}]+{1}\d{{3}}(?:{0}\d+|{1}\d{{3}}))(?:[eE][+-]?\d+)? ?%?$"  # noqa: E501
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{1}\d{{2,3}})*{1}\d{{3}}(?:{0}\d*)?%?"
_UNDECIDED = r"(?m)^[+-]?[1-9]\d{0,2}[.,]\d{3} ?%?$"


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
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def looks_like_number(cell: str) -> bool:
    text = _bare(cell)
    if len(text) > 60 or not text[-1:] or text[-1] not in "0123456789%.":
        return False
    return bool(
        re.fullmatch(r"[+-]?(\d{1,3}([ \u00a0\u202f\u2009'’]\d{3})+|[.,]?\d)[\d.,_]*([eE][+-]?\d+|/\d+)? ?%?", text)
    )


def _other(mark: str) -> str:
    return COMMA if mark == POINT else POINT


def _pattern(template: str, mark: str) -> str:
    return template.format(re.escape(mark), re.escape(_other(mark)))


def _lines(cells: Texts, most: int | None = None) -> str:
    if most is not None and len(cells) > most:
        cells = cells.take(Numbers.count(0, most))
    return "\n".join(map(_bare, cells.distinct()[0]))


def _marks_shown(text: str) -> set[str]:
    """The decimal marks that some line proves."""
    if POINT not in text and COMMA not in text:
        return set()
    return {mark for mark in (POINT, COMMA) if re.search(_pattern(_DECIDING, mark), text)}


class NumberReader:
    """Reads one table's columns, and remembers each one's decimal mark once its cells have shown it."""

    def __init__(self, declared_mark: str | None, comma_separated: bool) -> None:
        self._declared = declared_mark
        self._comma_separated = comma_separated
        self._marks: dict[int, str] = {}
        self._table_marks: set[str] = set()

    def read(self, columns: Sequence[Texts], position: int, counts: bool, missing: Missing) -> Parsed:
        """`counts` says that the column holds people, for whom 1,234 is more likely than a fraction."""
        cells = columns[position]
        values, unusual = cells.numbers()
        mark = self._declared or self._marks.get(position)
        if mark is None:
            self._table_marks = self._table_marks or _marks_shown("\n".join(_lines(c, _SAMPLE) for c in columns[:60]))
            if not len(unusual) and self._table_marks == {POINT}:
                return Parsed(values, Numbers(0))
            if mark := self._decide(cells, counts):
                self._marks[position] = mark
        if mark == COMMA:
            unusual = Numbers.count(0, len(cells))
        if not len(unusual):
            return Parsed(values, Numbers(0))
        labels, codes = cells.take(unusual).distinct()
        parsed, complaints = _parse_cells(labels, mark or POINT, missing != "words")
        if complaints and missing != "any text":
            raise BadCellError(
                int(unusual[int(codes.equals(min(complaints)).nonzero()[0])]), complaints[min(complaints)]
            )
        percentages = Numbers([float(is_percentage(label)) for label in labels]).take(codes)
        return Parsed(
            values.put(unusual, parsed.take(codes)), broadcast(Numbers(0), len(cells)).put(unusual, percentages)
        )

    def _decide(self, cells: Texts, counts: bool) -> str | None:
        text = _lines(cells)
        shown = _marks_shown(text)
        if len(shown) == 2:  # the first to appear counts, and the other is then a bad cell
            return min(shown, key=lambda mark: next(re.finditer(_pattern(_DECIDING, mark), text)).start())
        undecided: list[str] = re.findall(_UNDECIDED, text)
        if shown or not undecided:
            return next(iter(shown), None)
        if len(self._table_marks) == 1:
            return next(iter(self._table_marks))
        seen = COMMA if COMMA in undecided[0] else POINT
        # 987 beside 1,500: no way of writing decimals would give both.
        beside_small = re.search(r"(?m)^[1-9]\d{0,2}$", text) and not re.search(r"(?m)^\d{4,}$", text)
        grouped = beside_small and (len(undecided) > 3 or any(cell.endswith("0") for cell in undecided))
        if self._comma_separated and seen == POINT and not (counts and grouped):
            return POINT
        if (
            counts
            and (grouped or (self._comma_separated and seen == COMMA))
            and not (self._comma_separated and seen == POINT)
        ):
            return _other(seen)
        cell = undecided[0]
        as_decimal, as_thousands = ("comma", "point") if seen == COMMA else ("point", "comma")
        raise BadCellError(
            next(row for row, candidate in enumerate(cells) if _bare(candidate) == cell),
            f"{quoted(cell)} is ambiguous, and no other cell settles it. Give --decimal {as_decimal} if it is "
            f"{cell.replace(COMMA, POINT)}, or --decimal {as_thousands} if it is {cell.replace(seen, '')}.",
        )


def _parse_cells(cells: Texts, mark: str, nan_is_missing: bool) -> tuple[Numbers, dict[int, str]]:
    """The values, and what is wrong with each cell that is neither a number nor a word for "missing"."""
    foreign, grouped = _other(mark), re.compile(_pattern(_GROUPED, mark))
    spacers = str.maketrans(_SPACERS, foreign * len(_SPACERS))
    plain, complaints = [], {}
    for position, cell in enumerate(cells):
        text = _bare(cell)
        if text.lower() in MISSING_WORDS and (nan_is_missing or text.lower() != "nan"):
            text = ""
        elif grouped.fullmatch(candidate := text.translate(spacers)):
            text = candidate.replace(foreign, "")
        elif foreign in text and looks_like_number(text):
            complaints[position] = (
                f"{quoted(cell)} is not a number with '{mark}' as the decimal mark. Mend it, or give --decimal."
            )
            text = ""
        plain.append(text.replace(mark, POINT) if looks_like_number(text) else text)
    values, unusual = Texts(plain).numbers()
    special = []
    for position in map(int, unusual):
        try:
            special.append(parse_number(plain[position]))
        except InputError as error:
            special.append(math.nan)
            complaints[position] = str(error)
    return values.put(unusual, Numbers(special)), complaints
