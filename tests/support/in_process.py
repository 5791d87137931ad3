"""Runs a command line inside the test's own process, for tests that need thousands of them."""

import io
import shlex
from contextlib import redirect_stderr
from pathlib import Path

from sir_cli.commands.shell.app import run

from support.shell import Done


def sir(line, table=None, code=0):
    """`line` is what follows `sir`. `table` is the text that a pipe would bring."""
    words, output, errors = shlex.split(line), Path("written.out"), io.StringIO()
    if table is not None:
        Path("piped.csv").write_text(table)
        words.append("piped.csv")
    output.unlink(missing_ok=True)
    with redirect_stderr(errors):
        status = run([*words, "-o", str(output)])
    done = Done(status, output.read_text() if output.exists() else "", errors.getvalue())
    assert code in (None, status), f"sir {line}: exit {status}: {done.err}"
    return done
