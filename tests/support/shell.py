"""Runs command lines as a user would, against the installed `sir`."""

import csv
import io
import shutil
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple

import pytest

from support.preloaded import with_preloaded_sir

SCRIPTS = sysconfig.get_path("scripts")
PROJECT = Path(__file__).resolve().parents[2]


class Done(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out, newline="")))

    @property
    def row(self):
        (only,) = self.rows
        return only

    @property
    def header(self):
        return next(csv.reader(io.StringIO(self.out, newline="")))

    def column(self, name):
        return [float(row[name]) for row in self.rows]

    def number(self, name):
        return float(self.row[name])


def sh(command, stdin=None, code=0):
    """As `fresh_sh`, but several times as quick, as `sir` has its modules loaded already."""
    return fresh_sh(with_preloaded_sir(command), stdin, code)


def fresh_sh(command, stdin=None, code=0):
    """Runs bash with pipefail. Checks the exit code, unless `code` is None, and that no traceback appears."""
    data = stdin.encode() if isinstance(stdin, str) else stdin or b""
    result = subprocess.run(["bash", "-o", "pipefail", "-c", command], input=data, capture_output=True, timeout=300)
    done = Done(result.returncode, result.stdout.decode(errors="replace"), result.stderr.decode(errors="replace"))
    assert "Traceback" not in done.err, done.err
    assert code in (None, done.code), f"exit {done.code}: {done.err}"
    return done


def needs(program):
    return pytest.mark.skipif(shutil.which(program) is None, reason=f"{program} is not installed")
