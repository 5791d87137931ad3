import io
import os
from pathlib import Path

import pexpect
import pytest

from sir_cli.commands.shell.app import run
from sir_cli.commands.shell.output import StderrConsole

from support.shell import sh


def test_the_three_modes_with_piped_answers():
    said = sh(
        "sir menu", "1\n0.3\n0.1\nrun.csv\n2\n0.12\n0.1\n10%\n2\n0.4\n0.1\n0.1\n3\n0.3\n0.1\n4\nunread\n"
    ).out.splitlines()
    assert Path("run.csv").read_text() == sh("sir simulate --beta 0.3 --gamma 0.1").out
    for line, words in zip(
        said, ["saved in run.csv", "are not exceeded", "exceeded from day 19", "0.380696"], strict=True
    ):
        assert words in line


def test_it_asks_again_after_a_bad_answer_and_leaves_at_the_end_of_input():
    done = sh("sir menu", "9\n3\nabc\n-1\n0.3\n7\n0.1\n2\n0.3")
    assert done.err.count("error") == 4
    assert "0.380696" in done.out


def test_failures_bring_the_menu_back():
    done = sh("sir menu", "1\n0.3\n0.1\nmissing/run.csv\n1\n3\n0.1\nrun.csv\n3\n0.3\n0.1\n")
    assert "cannot write missing/run.csv" in done.err
    assert "unstable" in done.err
    assert "0.380696" in done.out
    assert os.listdir() == []


def test_on_a_terminal_it_asks_before_overwriting():
    Path("run.csv").write_text("old")
    terminal = pexpect.spawn("sir menu", encoding="utf-8", timeout=60)
    for reply, outcome, start in (("", "left as it was", "old"), ("y", "saved in", "t,S,I,R")):
        for question, answer in (
            ("Choose", "1"),
            ("rate, beta", "0.3"),
            ("gamma", "0.1"),
            ("File", "run.csv"),
            ("y/N", reply),
        ):
            terminal.expect_exact(question)
            terminal.sendline(answer)
        terminal.expect_exact(outcome)
        assert Path("run.csv").read_text().startswith(start)
    terminal.expect_exact("Choose")
    terminal.sendeof()
    terminal.expect(pexpect.EOF)
    assert terminal.wait() == 0


def test_it_states_the_city_once():
    assert sh("sir menu", "3\n0.3\n0.1\n4\n").err.count("N = 1,000,000, with 200 infected at first and 2,500 beds") == 1


@pytest.mark.parametrize("replies", ["q", "Q", "3\nq", "2\n0.3\nquit"])
def test_q_quits_at_any_question(replies):
    done = sh("sir menu", f"{replies}\n3\n0.3\n0.1\n")
    assert done.out == ""
    assert "error" not in done.err


def test_a_file_may_be_called_q():
    assert sh("sir menu", "1\n0.3\n0.1\nq\nq\n").out == "The trajectory is saved in q.\n"


@pytest.mark.parametrize("replies", [b"1\n0.3\n0.1\nrun.csv\n", b"2\n0.3\n0.1\n0.1\n", b"3\n0.3\n0.1\n"])
def test_every_progress_bar_is_cleared(replies, monkeypatch):
    showing, shown = set(), []

    def progress(console, label, done, total):
        showing.add(console)
        shown.append(label)

    monkeypatch.setattr(StderrConsole, "progress", progress)
    monkeypatch.setattr(StderrConsole, "clear_progress", lambda console: showing.discard(console))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(replies)))
    monkeypatch.setattr("os.isatty", lambda descriptor: False)
    assert run(["menu"]) == 0
    assert shown
    assert not showing
