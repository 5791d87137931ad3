"""The completions in their real shells, and the man page."""

import os
from pathlib import Path

import pexpect
import pytest

from sir_cli.commands.catalog import SUMMARIES
from sir_cli.manual.__main__ import GENERATED

from shell import PROJECT, needs, sh

COMPLETIONS = PROJECT / "completions"
TYPED = {
    "sir beta-s": "beta-star",
    "sir capacity --thet": "--theta",
    "sir simulate --beta 1 --method gil": "gillespie",
    "sir simulate --format=js": "jsonl",
    "sir fit outb": "outbreak.csv",
    "sir simulate -o outb": "outbreak.csv",
    "sir simulate --model outb": "outbreak.csv",
    "sir simulate --model sird": "sird",
    "sir models seirs": "seirs",
}


@pytest.fixture(autouse=True)
def _a_file_and_a_sir_that_must_not_run(_in_an_empty_folder, monkeypatch):
    Path("outbreak.csv").touch()
    Path("bin").mkdir()
    Path("bin/sir").write_text(f"#!/bin/sh\ntouch {Path.cwd()}/started\n")
    Path("bin/sir").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}/bin:{os.environ['PATH']}")
    monkeypatch.setenv("HOME", str(Path.cwd()))
    monkeypatch.delenv("LD_PRELOAD", raising=False)
    yield
    assert not Path("started").exists()


@pytest.mark.parametrize("name", GENERATED)
def test_no_generated_file_is_stale(name):
    assert (PROJECT / name).read_text(encoding="utf-8") == GENERATED[name](), "run: make generated"


@pytest.mark.parametrize(
    ("shell", "setup"),
    [
        pytest.param("bash --norc", f"source {COMPLETIONS}/sir.bash", marks=needs("bash"), id="bash"),
        pytest.param(
            "zsh -f",
            f"bindkey -e; fpath=({COMPLETIONS} $fpath); autoload compinit; compinit -u -D",
            marks=needs("zsh"),
            id="zsh",
        ),
    ],
)
def test_tab_completes_in_a_terminal(shell, setup):
    terminal = pexpect.spawn(
        shell, encoding="utf-8", timeout=30, env=os.environ | {"TERM": "xterm"}, dimensions=(24, 300)
    )
    terminal.sendline(f"{setup}; echo ready$((1 + 1))")
    terminal.expect("ready2")
    for typed, completed in TYPED.items():
        terminal.sendline(f"{typed}\t\x01printf '<%s>' \x05 end")  # Ctrl-A and Ctrl-E turn the line into a printf
        terminal.expect("<end>")
        assert terminal.before.endswith(f"{completed}>"), typed
    terminal.close(force=True)


@needs("fish")
@pytest.mark.parametrize("typed", TYPED)
def test_fish_offers_it(typed):
    offers = sh(f"fish --no-config -c 'source {COMPLETIONS}/sir.fish; complete -C \"{typed}\"'").out.splitlines()
    assert any(offer.split("\t")[0].endswith(TYPED[typed]) for offer in offers)


@needs("man")
def test_the_man_page_renders_without_warnings():
    done = sh(f"MANWIDTH=80 man --warnings -l {PROJECT}/docs/sir.1")
    assert done.err == ""
    assert all(f"sir {name}" in done.out for name in SUMMARIES)
