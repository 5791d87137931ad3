"""The format for reading: columns padded to line up."""

from sir_cli.errors import printable
from sir_cli.tables.destination import Write

_ROWS_TO_ALIGN = 1000


class Aligner:
    """Pads tab-separated lines into columns, a screenful at a time so that memory stays constant."""

    def __init__(self, write: Write) -> None:
        self._write = write
        self._lines: list[list[str]] = []
        self._widths: dict[int, int] = {}

    def add(self, text: bytes) -> None:
        for line in text.decode().split("\n")[:-1]:
            self._lines.append([printable(_unquoted(cell)) for cell in line.split("\t")])
            if len(self._lines) == _ROWS_TO_ALIGN:
                self.flush()

    def flush(self) -> None:
        from rich.cells import cell_len

        for cells in self._lines:
            for position, cell in enumerate(cells):
                self._widths[position] = max(self._widths.get(position, 0), cell_len(cell))
        lines = (
            "  ".join(" " * (self._widths[position] - cell_len(cell)) + cell for position, cell in enumerate(cells))
            for cells in self._lines
        )
        self._write("".join(line.rstrip() + "\n" for line in lines).encode())
        self._lines.clear()


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if cell[:1] == '"' else cell
