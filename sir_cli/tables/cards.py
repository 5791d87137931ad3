"""The format card: each row as a list of its fields, one to a line."""

from sir_cli.errors import printable
from sir_cli.rows import Header
from sir_cli.tables.destination import Write
from sir_cli.tables.readable import Cells, padding, width_of


class Cards:
    def __init__(self, write: Write, header: Header, *, chosen: bool, named: bool) -> None:
        """Columns that were `chosen` with -c keep their order, and are shown even if empty."""
        self._write = write
        self._names = [printable(name) for name in header]
        is_summary = "status" in header  # other rows start with what names them, such as t
        self._order = _results_first(header) if is_summary and not chosen else list(range(len(header)))
        self._keeps_empty = chosen or not named
        self._named = named
        self._gap = ""  # none before the first card

    def add(self, rows: list[Cells]) -> None:
        self._write((self._gap + "\n".join(map(self._card, rows))).encode())
        self._gap = "\n"

    def separate(self) -> None:
        """A blank line parts any two cards already."""

    def finish(self) -> None:
        """Nothing is held back."""

    def _card(self, cells: Cells) -> str:
        shown = [position for position in self._order if cells[position] or self._keeps_empty]
        if not self._named:
            return "".join(f"{cells[position]}\n" for position in shown)
        fields = [(self._names[position], cells[position]) for position in shown]
        width = max((width_of(name) for name, _ in fields), default=0)
        return "".join(f"{name}{padding(name, width)}  {cell}".rstrip() + "\n" for name, cell in fields)


def _results_first(header: Header) -> list[int]:
    """The status comes with the results, as it says whether to trust them."""
    is_input = [kind == "exact" and name != "status" for name, kind in header.items()]
    return sorted(range(len(header)), key=is_input.__getitem__)
