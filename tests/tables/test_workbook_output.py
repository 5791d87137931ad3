"""-o FILE.xlsx, read by two other libraries and by sir, and what -o warns of."""

import csv
import shlex
from pathlib import Path

import openpyxl
import pytest
from python_calamine import CalamineWorkbook

from sir_cli.commands.shell.app import run
from sir_cli.tables.write import workbook

from support.in_process import sir

NAMES = ["=1+1", "-18 y", "007", "1.10", "<a&b>", " x\ny", "_x0041_", "a\x01", "#N/A", "東京", "1234567890123456"]
SCENARIO = "--beta 0.3 --gamma 0.1"


def write(line, code=0):
    assert run(shlex.split(line)) == code


def test_text_stays_text_and_the_rows_pipe_back_whole():
    with open("in.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([["name", "cost"], *([name, 2.5] for name in NAMES)])
    write(f"capacity in.csv {SCENARIO} --theta 10% -o a.xlsx")
    header, *rows = CalamineWorkbook.from_path("a.xlsx").get_sheet_by_index(0).to_python()
    assert [row[0] for row in rows] == NAMES
    first = dict(zip(header, rows[0], strict=True))
    assert (first["cost"], first["beta"], first["exceeded"]) == (2.5, 0.3, True)
    assert {cell.data_type for cell in openpyxl.load_workbook("a.xlsx").active["A"]} == {"s"}
    assert sir("capacity a.xlsx").out == sir(f"capacity in.csv {SCENARIO} --theta 10%").out


@pytest.mark.parametrize("flags", ["", "--decimals 2", "-c I --precision 3"])
def test_numbers_keep_every_digit(flags):
    write(f"simulate {SCENARIO} {flags} -o a.XLSX")
    _, *expected = csv.reader(sir(f"simulate {SCENARIO} {flags}").out.splitlines())
    _, *rows = CalamineWorkbook.from_path("a.XLSX").get_sheet_by_index(0).to_python()
    assert rows == [list(map(float, row)) for row in expected]


def test_too_many_rows_leave_no_file(monkeypatch, capsys):
    monkeypatch.setattr(workbook, "MOST_ROWS", 10)
    write(f"simulate {SCENARIO} -o a.xlsx", code=2)
    assert "at most 10 rows" in capsys.readouterr().err
    assert not Path("a.xlsx").exists()


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("-o a.ods", "not a workbook"),
        ("-o a.xlsx --format table", "--format is ignored"),
        ("--groups g.csv -o g.csv", "replace g.csv"),
        ("--groups g.csv --contacts home=c.csv -o c.csv", "replace c.csv"),
        ("--schedule s.csv -o ./s.csv", "replace ./s.csv"),
    ],
)
def test_warnings(flags, warning, capsys):
    Path("g.csv").write_text("group,population\na,5000\nb,5000\n")
    Path("c.csv").write_text("2,1\n1,2\n")
    Path("s.csv").write_text("t,beta\n1,0.2\n")
    write(f"simulate {SCENARIO} --days 2 {flags}")
    assert warning in capsys.readouterr().err
