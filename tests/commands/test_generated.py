"""The completions in their real shells, and the man page."""

import os
from pathlib import Path

import pexpect
import pytest

from sir_cli.commands.manual.__main__ import GENERATED
from sir_cli.commands.shell.spec import SUMMARIES

from support.shell import PROJECT, needs, sh

COMPLETIONS = PROJECT / "completions"
# Every line needs the script for at least one Tab, as a shell completes the names of files by itself.
TYPED = {
    "sir beta-s\t": "sir beta-star",
    "sir capacity --thet\t": "sir capacity --theta",
    "sir simulate --beta 1 --method gil\t": "sir simulate --beta 1 --method gillespie",
    "sir simulate --format=js\t": "sir simulate --format=jsonl",
    "sir fi\toutb\t": "sir fit outbreak.csv",
    "sir simu\t-o outb\t": "sir simulate -o outbreak.csv",
    "sir simu\t--model outb\t": "sir simulate --model outbreak.csv",
    "sir simulate --model se\t": "sir simulate --model seir",
    "sir models se\t": "sir models seir",
    "sir simulate -c attack\t": "sir simulate -c attack_rate",
    "sir capacity -c beta,thet\t,first\t": "sir capacity -c beta,theta,first_exceeded",
    "sir two-group --columns=f,ista\t": "sir two-group --columns=f,istar",
    "sir plo\t--log outb\t": "sir plot --log outbreak.csv",
    "sir plot --log val\toutb\t": "sir plot --log values outbreak.csv",
}
LOADING = {
    "bash": f"source {COMPLETIONS}/sir.bash",
    "zsh": f"fpath=({COMPLETIONS} $fpath)",
    "fish": f"source {COMPLETIONS}/sir.fish",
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


def completed_in_terminal(command, setup):
    terminal = pexpect.spawn(
        command, encoding="utf-8", timeout=30, env=os.environ | {"TERM": "xterm"}, dimensions=(24, 300)
    )
    terminal.delaybeforesend = None
    terminal.sendline(f"{setup}; echo ready$((1 + 1))")
    terminal.expect("ready2")
    lines = []
    for typed in TYPED:
        terminal.sendline(f"{typed}\x01printf '<%s>' \x05 end")  # Ctrl-A and Ctrl-E turn the line into a printf
        terminal.expect("<sir><(.*)><end>")
        lines.append(f"sir {terminal.match[1].replace('><', ' ')}")
    terminal.close(force=True)
    return lines


def completed_in_fish(setup, typed):
    """Each Tab puts in what all the offers start with, and a space after a lone offer."""
    line = ""
    for keys in typed.split("\t")[:-1]:
        line = (line.rstrip() if keys.startswith(",") else line) + keys
        shown = sh(f"fish --no-config -c '{setup}; complete -C \"{line}\"'").out.splitlines()
        word = line.rpartition(" ")[2]
        offers = [offer.split("\t")[0] for offer in shown if offer.startswith(word)]
        if offers:
            shared = os.path.commonprefix(offers)  # noqa: RUF071 (these are words, not paths)
            line = line.removesuffix(word) + shared + (" " if len(offers) == 1 else "")
    return line.rstrip()


def completed(shell, setup):
    if shell == "fish":
        return [completed_in_fish(setup, typed) for typed in TYPED]
    if shell == "zsh":
        return completed_in_terminal("zsh -f", f"bindkey -e; {setup}; autoload compinit; compinit -u -D")
    return completed_in_terminal("bash --norc", setup)


@pytest.mark.parametrize("shell", [pytest.param(name, marks=needs(name)) for name in LOADING])
class TestTab:
    def test_it_completes_each_line(self, shell):
        assert completed(shell, LOADING[shell]) == list(TYPED.values())

    def test_no_line_completes_without_the_script(self, shell):
        assert not set(completed(shell, "true")) & set(TYPED.values())


@needs("man")
def test_the_man_page_renders_without_warnings():
    done = sh(f"MANWIDTH=80 man --warnings -l {PROJECT}/docs/sir.1")
    assert done.err == ""
    assert all(f"sir {name}" in done.out for name in SUMMARIES)
