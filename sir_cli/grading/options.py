"""What a teacher can say about how answers are read and judged."""

from collections.abc import Sequence
from typing import NamedTuple

from sir_cli.tables.read.options import ReadOptions


class GradeOptions(NamedTuple):
    """Each is the flag's text as typed; the grader checks it."""

    rtol: str | None = None
    atol: str | None = None
    tolerances: Sequence[str] = ()
    decimals: str | None = None
    keys: Sequence[str] = ()
    template: str | None = None
    last: bool = False
    reading: ReadOptions = ReadOptions()  # of the answers
