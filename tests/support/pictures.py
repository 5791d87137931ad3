"""Composes pictures without drawing them."""

import csv
import io
from pathlib import Path

import pytest

from sir_cli.errors import Reporter
from sir_cli.plotting.compose import compose
from sir_cli.plotting.options import PlotOptions
from sir_cli.plotting.reruns import with_rows_run
from sir_cli.tables.read.options import ReadOptions
from sir_cli.tables.read.table import open_table

from support.shell import sh


def drawn_from(*commands, warn=pytest.fail, **choices):
    """The picture of the commands' tables, and the first row of the first."""
    texts = [sh(command).out for command in commands]
    for name, text in zip("ab", texts, strict=False):
        Path(f"{name}.csv").write_text(text)
    options = PlotOptions(**choices)
    tables = [open_table(f"{name}.csv", ReadOptions(), pytest.fail) for name in "ab"[: len(texts)]]
    tables, notes = with_rows_run(tables, options, Reporter(), warn)
    return compose(tables, options, None, warn, notes), next(csv.DictReader(io.StringIO(texts[0])))


def drawn(warn=pytest.fail, **choices):
    return compose([open_table("a.csv", ReadOptions(), pytest.fail)], PlotOptions(**choices), None, warn)


def write(header, rows):
    Path("a.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
