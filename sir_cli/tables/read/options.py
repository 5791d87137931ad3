"""What a user can say about a file when the reader cannot tell by itself."""

from typing import NamedTuple


class ReadOptions(NamedTuple):
    """Each is the flag's text as typed; the reader checks it."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_format: str | None = None
    names: str | None = None
