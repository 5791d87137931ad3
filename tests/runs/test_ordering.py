"""Unlike scenarios that alternate run as few jobs, and give the rows that each gives alone, in order."""

import json
import re
from pathlib import Path

import pytest

from sir_cli import engine
from sir_cli.commands.shell.app import run
from sir_cli.runs import ordering

from support.in_process import sir

BETAS = ["0.2", "0.25", "0.3", "0.35", "0.4"]
ALTERNATIONS = [
    ("simulate --summary", "--stages I=", ["1", "2", "3"]),
    ("simulate --days 9 -c t,I,beta", "--method ", ["euler", "rk45"]),
    ("simulate --days 9 --method binomial --seed 1 -c t,I,run", "--runs ", ["2", "3"]),
    ("capacity --model seir --theta 0.1", "--of ", ["I", "E"]),
    ("beta-star --theta 0.1", "--method ", ["euler", "rk4"]),
    ("analyze --model sirs --equilibria", "--stages I=", ["1", "2"]),
    ("converge --profile --days 3 --dt 1 -c t,diff_I", "--method ", ["euler", "rk4"]),
]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lines_of(line, table=None):
    return sir(f"{line} --no-header", table).out.splitlines()


@pytest.mark.parametrize(("command", "flag", "values"), ALTERNATIONS)
def test_alternating_scenarios_give_the_rows_of_each_alone(command, flag, values, monkeypatch):
    line = f"{command} --gamma 0.1 --beta"
    alone = [row for beta in BETAS for value in values for row in lines_of(f"{line} {beta} {flag}{value}")]
    for cells in (ordering._CELLS_HELD, 200):
        monkeypatch.setattr(ordering, "_CELLS_HELD", cells)
        assert lines_of(f"{line} {','.join(BETAS)} {flag}{','.join(values)}") == alone


def test_runs_that_are_too_long_to_hold_come_whole_and_once(monkeypatch):
    monkeypatch.setattr(ordering, "_CELLS_HELD", 400)
    rows = [f"{method},{days}\n" for days in (1, 2, 900, 3, 700, 1) for method in ("euler", "rk4")]
    line = "simulate --beta 0.3 --gamma 0.1 --dt 1 -c t,I"
    alone = [written for row in rows for written in lines_of(line, f"method,days\n{row}")]
    assert lines_of(line, "method,days\n" + "".join(rows)) == alone


def test_own_cells_keep_their_types():
    names = [1, "1", True, 2.5, "x", 3, "3"]
    methods = ["euler", "rk4"] * 4
    table = "".join(json.dumps({"name": name, "method": methods[row]}) + "\n" for row, name in enumerate(names))
    written = sir("simulate --beta 0.3 --gamma 0.1 --summary --format jsonl -c name", table).out
    assert [repr(json.loads(row)["name"]) for row in written.splitlines()] == list(map(repr, names))


@pytest.mark.parametrize("shape", ["--summary", "--days 3"])
def test_the_number_of_jobs_does_not_grow_with_the_rows(shape, monkeypatch):
    jobs, job = [], engine.Job
    monkeypatch.setattr(engine, "Job", lambda: jobs.append(None) or job())
    sir(f"simulate --beta 0.2:0.3:250 --stages I=1,2,3,4 --gamma 0.1 {shape}")
    assert 4 <= len(jobs) <= 8


def alternating(betas):
    return "method,beta\n" + "".join(f"{('euler', 'rk4')[row % 2]},{beta}\n" for row, beta in enumerate(betas))


@pytest.mark.parametrize("shape", ["--summary", "--days 9"])
def test_the_earliest_failures_are_named_and_each_is_counted_once(shape):
    betas = [90 if row in (11, 13, 14, 20, 27) else 0.3 for row in range(30)]
    done = sir(f"simulate --gamma 0.1 {shape}", alternating(betas), code=3)
    assert re.findall(r"line (\d+): unstable", done.err) == ["13", "15", "16"]
    assert "5 scenarios have no answer" in done.err


def test_a_warning_names_the_earliest_row():
    done = sir("simulate --gamma 0.1 --days 40 --summary", alternating([0.9, 0.9, 0.9, 0.2, 0.2, 0.2]))
    assert re.findall(r"line (\d+): infection is still rising", done.err) == ["5"]


def test_the_rows_before_a_bad_one_are_written(capfd):
    Path("rows.csv").write_text(alternating([0.1, 0.2, 0.3, 0.4, 0.5]) + "guess,0.6\nrk4,0.7\neuler,0.8\n")
    assert run(["simulate", "rows.csv", "--gamma", "0.1", "--summary", "-c", "beta", "--no-header"]) == 2
    done = capfd.readouterr()
    assert done.out.split() == ["0.1", "0.2", "0.3", "0.4", "0.5"]
    assert "line 7" in done.err
