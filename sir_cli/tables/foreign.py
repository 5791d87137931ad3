"""Knows some files that hold no table that can be read, so that the message can say what they are."""

import re

from sir_cli.errors import InputError
from sir_cli.tables.compression import compression_of

_R_DATA = rb"""(?x)
    RD[ABX][23] \r?\n                                     # save()
  | X \n \0\0\0 [\2\3]                                    # saveRDS()
  | A \r?\n [23] \r?\n \d{6} \r?\n (131840|197888) \r?\n  # saveRDS(ascii = TRUE), with the oldest R that reads it
"""
_ADVICE = {
    _R_DATA: 'is an R data file. In R, save the table as CSV: write.csv(x, "x.csv", row.names = FALSE)',
    rb"\x28\xb5\x2f\xfd": "is compressed with zstd. Pipe it through zstdcat.",
    rb"(?s).{257}ustar(\0|  \0)": "is a tar archive. Unpack it, and name the table inside.",
}


def refuse_foreign(start: bytes, name: str) -> None:
    """`start` is the file's first block, after any expansion."""
    for magic, advice in _ADVICE.items():
        if re.match(magic, start):
            raise InputError(f"{name} {advice}")
    if compression_of(start):
        raise InputError(f"{name} is compressed twice. Expand it once first.")
