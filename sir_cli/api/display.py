"""How results look at Python's prompt and in a notebook: rounded as `--format table` rounds, and cut if long."""

from collections.abc import Iterable, Sequence
from html import escape

from sir_cli.engine import Numbers, Texts, format_number
from sir_cli.errors import printable
from sir_cli.rows import MISSING, Header, Kind, Rows, finite_or_missing
from sir_cli.tables.write.readable import Aligner, Cards, holds_text, results_first, rounded_for_reading

_MOST_ROWS = 20
_ROWS_IF_LONG = 10
_MOST_COLUMNS = 60
_LONGEST_CELL = 400  # room for a note to a student
_LINE_WIDTH = 100
_NO_MATHS = "tex2jax_ignore mathjax_ignore"  # or else a notebook typesets what lies between two dollar signs


class Preview:
    """A table's first rows and columns, as text. A `single` row is shown as a card."""

    def __init__(self, name: str, header: Header, batches: Sequence[Rows], single: bool) -> None:
        self._name, self._single = name, single
        self._header = dict(list(header.items())[:_MOST_COLUMNS])
        self._size, self._width = sum(rows.size for rows in batches), len(header)
        wanted = self._size if self._size <= _MOST_ROWS else _ROWS_IF_LONG
        self._rows: list[list[str]] = []
        for rows in batches:
            for row in range(min(rows.size, wanted - len(self._rows))):
                cells = rows.take(Numbers(row))
                self._rows.append([_shown(cells, title, kind) for title, kind in self._header.items()])

    @property
    def _caption(self) -> str:
        rows, columns = _share(len(self._rows), self._size, "row"), _share(len(self._header), self._width, "column")
        return f"{self._name}: {rows}, {columns}"

    def text(self) -> str:
        parts: list[bytes] = []
        layout: Cards | Aligner
        if self._single:
            layout = Cards(parts.append, self._header, chosen=False, named=True)
        else:
            layout = Aligner(parts.append, self._header, chosen=False, named=True, screen=_LINE_WIDTH)
        layout.add(self._rows)
        layout.finish()
        return f"{self._caption}\n{b''.join(parts).decode()}".rstrip()

    def html(self) -> str:
        lines = self._html_card() if self._single else self._html_table()
        return "\n".join([f'<div class="{_NO_MATHS}"><p>{self._caption}</p><table>', *lines, "</table></div>"])

    def _html_card(self) -> list[str]:
        titles, cells = list(self._header), self._rows[0]
        fields = [(printable(titles[position]), cells[position]) for position in results_first(self._header)]
        return [_html_row([_html_cell("th", title), _html_cell("td", cell)]) for title, cell in fields if cell]

    def _html_table(self) -> list[str]:
        columns = [[row[position] for row in self._rows] for position in range(len(self._header))]
        sides = ["left" if holds_text(cells) else "right" for cells in columns]

        def line(tag: str, cells: Iterable[str]) -> str:
            return _html_row(_html_cell(tag, cell, side) for cell, side in zip(cells, sides, strict=True))

        heading = line("th", map(printable, self._header))
        return [f"<thead>{heading}</thead><tbody>", *(line("td", row) for row in self._rows), "</tbody>"]


def _shown(row: Rows, name: str, kind: Kind) -> str:
    column = rounded_for_reading(name, kind, row.columns.get(name, MISSING))
    if isinstance(column, Texts):
        return printable(column[0][:_LONGEST_CELL]) + ("..." if len(column[0]) > _LONGEST_CELL else "")
    if not finite_or_missing(column).any_given():
        return ""
    return str(bool(column[0])) if kind == "boolean" else format_number(column[0])


def _share(shown: int, count: int, noun: str) -> str:
    whole = f"{count:,} {noun}{'' if count == 1 else 's'}"
    return whole if shown == count else f"the first {shown} of {whole}"


def _html_row(cells: Iterable[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>"


def _html_cell(tag: str, text: str, side: str = "left") -> str:
    return f'<{tag} style="text-align:{side}">{escape(text)}</{tag}>'
