"""What every command promises about its output, its failures and its exit code."""

import os
import re
import shlex
import signal
import stat
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pexpect
import pytest
from pytest import approx

from sir_cli import __version__
from sir_cli.commands.shell.spec import SUMMARIES

from oracles import reference
from support.shell import fresh_sh as sh

BASE = "--beta 0.3 --gamma 0.1"
TABLE_COMMANDS = {
    "simulate": "simulate",
    "summary": "simulate --summary",
    "capacity": "capacity --theta 0.1",
    "beta-star": "beta-star --theta 0.1",
    "sensitivity": "sensitivity - --infected 'uniform(1,9)' --result peak_time --seed 1",
    "two-group": "two-group - --f 0.1 --summary",
    "vaccinate": "vaccinate --nu 0.05 --summary",
    "converge": "converge --dt 1",
    "analyze": "analyze",
    "optimize": "optimize --over recovered=0:1 --maximize peak_infected",
}
every_table_command = pytest.mark.parametrize("command", TABLE_COMMANDS.values(), ids=TABLE_COMMANDS)
GOOD = "beta,gamma\n0.3,0.1\n"


@every_table_command
class TestEveryCommand:
    def test_no_rows_give_a_header(self, command):
        assert sh(f"sir {command}", "beta,gamma\n").out == sh(f"sir {command}", GOOD).out.splitlines(keepends=True)[0]

    def test_empty_input_is_refused(self, command):
        assert sh(f"sir {command}", code=2).out == ""

    def test_a_bad_cell_is_located_and_the_old_file_stays(self, command):
        Path("out.csv").write_text("old")
        assert "line 3, column gamma: 'x'" in sh(f"sir {command} -o out.csv", f"{GOOD}0.3,x\n", code=2).err
        assert [path.read_text() for path in Path().iterdir()] == ["old"]

    def test_a_closed_pipe_is_silent(self, command):
        reader, writer = os.pipe()
        os.close(reader)
        done = subprocess.run(
            ["sir", *shlex.split(command)], input=GOOD.encode(), stdout=writer, stderr=subprocess.PIPE
        )
        os.close(writer)
        assert done.returncode == 141
        assert b"error" not in done.stderr

    @pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
    def test_a_full_disk_is_reported(self, command):
        assert "No space left" in sh(f"sir {command} > /dev/full", GOOD, code=2).err

    def test_it_loads_no_heavy_library(self, command):
        if command == TABLE_COMMANDS["sensitivity"]:
            pytest.skip("its estimators need NumPy")
        imported = sh(f"{sys.executable} -X importtime -m sir_cli {command}", GOOD).err
        assert "sir_cli.engine" in imported
        heavy = set(re.findall(r"\| +(numpy|scipy|rich.console|charset_normalizer|dateutil)\b", imported))
        assert heavy <= ({"numpy"} if command.startswith("optimize") else set())


def test_a_bad_cell_far_down_is_located():
    Path("out.csv").write_text("old")
    table = "beta,gamma\n" + "0.3,0.1\n" * 899_998 + "0.3,oops\n0.3,0.1\n"
    assert (
        "line 900000, column gamma: 'oops'"
        in sh("sir simulate --summary --days 0 -c beta -o out.csv", table, code=2).err
    )
    assert Path("out.csv").read_text() == "old"


@pytest.mark.parametrize(
    "command",
    [
        "simulate --dt 1e-15 --days 100",
        "simulate --days 1e17 --method rk45",
        "capacity --theta 1 --days 1e17",
        "converge --dt 1e-15",
        "vaccinate --nu 1 --summary --method rk4 --days 1e17",
    ],
)
def test_too_many_steps_are_unfinished_and_the_old_file_stays(command):
    Path("out.csv").write_text("old")
    assert "unfinished" in sh(f"sir {command} {BASE} -o out.csv", code=3).err
    assert Path("out.csv").read_text() == "old"


@pytest.mark.parametrize("method", ["euler", "rk45"])
def test_a_run_that_never_ends_asks_for_days(method):
    done = sh(f"sir simulate --model sis {BASE} --until-infected 1 --summary --method {method}", code=3)
    assert (done.row["status"], done.row["peak_infected"]) == ("unfinished", "")
    assert "--days" in done.err


class TestUnstableSteps:
    SCENARIO = "sir simulate --beta 3 --gamma 0.1 --population 1000 --infected 1"
    RAW = reference.daily(3, 0.1, 9, (999, 1, 0))
    DAY = int((RAW.min(axis=1) < 0).argmax())

    def test_no_negative_number_is_written_and_the_advice_works(self):
        done = sh(self.SCENARIO, code=3)
        assert done.column("t") == list(range(self.DAY))
        assert f"on day {self.DAY}." in done.err
        assert min(sh(f"{self.SCENARIO} {re.search(r'--dt [0-9.]+[0-9]', done.err)[0]}").column("S")) >= 0

    def test_the_numbers_can_be_had_on_request(self):
        assert sh(f"{self.SCENARIO} --allow-unstable --days 9", code=3).column("S") == approx(self.RAW[:, 0])

    def test_the_other_scenarios_are_still_answered(self):
        done = sh("sir simulate --beta 3:4:9 --dt 1,0.1 --gamma 0.1 --summary -o out.csv; cat out.csv")
        assert [(row["status"], row["final_S"] == "") for row in done.rows] == [("unstable", True), ("ok", False)] * 9
        assert "beta 3, dt 1: unstable" in done.err
        assert "9 scenarios have no answer" in done.err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "command",
    [
        "simulate --summary --dt 1e-9 --days 1e4",
        "simulate --dt 1e-9 --days 1e4 --every 1e4 --infected 1:9:99",
        "capacity --theta 1 --dt 1e-9 --days 1e4 --beds 1:9:99",
        "converge --dt 1e-10",
        "simulate --summary --method gillespie --population 1e13",
    ],
)
def test_a_signal_ends_work_inside_the_kernel(command, number):
    Path("out.csv").write_text("old")
    arguments = ["sir", *f"{command} {BASE} --max-steps 1e15 -o out.csv".split()]
    default_interrupt = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=default_interrupt) as process:
        while len(os.listdir()) < 2 and process.poll() is None:  # the unfinished file appears as the work begins
            time.sleep(0.01)
        time.sleep(0.2)
        process.send_signal(number)
        try:
            assert (process.wait(60), process.stderr.read()) == (-number, b"")
        finally:
            process.kill()
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


class TestOutput:
    def test_times_and_whole_numbers_print_clean(self):
        done = sh(f"sir simulate {BASE} --dt 0.1 --days 1")
        assert done.out.startswith("t,S,I,R\n0,999800,200,0\n0.1,")
        assert [row["t"] for row in done.rows] == [f"{k / 10:g}" for k in range(11)]

    def test_incidence_and_rt(self):
        done = sh(f"sir simulate {BASE} --days 40 --every 10 --at 30:gamma=0.2 -c incidence,rt,beta")
        susceptible = reference.daily(0.3, 0.1, 30)[::10, 0]
        assert done.column("incidence")[:4] == approx([0, *-np.diff(susceptible)])
        assert done.column("rt")[:4] == approx(susceptible / 1e6 * [3, 3, 3, 1.5])

    def test_precision_spares_the_parameters(self):
        done = sh("sir simulate --beta 0.30001 --gamma 0.1 --summary --precision 2 -c beta,peak_infected,attack_rate")
        assert list(done.row.values()) == ["0.30001", "310000", "0.95"]

    def test_the_formats(self):
        line = f"sir simulate {BASE} --days 0 -c t,S --format"
        assert sh(f"{line} tsv").out == "t\tS\n0\t999800\n"
        assert sh(f"{line} jsonl").out == '{"t":0,"S":999800}\n'
        assert sh(f"{line} table").out == "t       S\n0  999800\n"

    def test_blocks(self):
        assert sh("sir simulate --beta 1,2 --gamma 1 --days 0 -c beta --blocks").out == "beta\n1\n\n\nbeta\n2\n"
        grid = "sir simulate --beta 1,2 --gamma 3,4 --days 0 --summary -c beta,gamma --blocks"
        assert sh(grid).out == "beta,gamma\n1,3\n1,4\n\n2,3\n2,4\n"

    @pytest.mark.parametrize("text", ["=1+1", "+cmd", "-2+3", "@SUM(A1)", "\t=1"])
    def test_a_formula_is_disarmed_once(self, text):
        table = f'"{text} ",beta,gamma\n"{text}",0.3,0.1\n'
        twice = sh("sir analyze | sir analyze", table)
        assert next(iter(twice.row.values())) == f"'{text}"
        assert twice.header[0].startswith("'")
        assert next(iter(sh("sir analyze --raw-text", table).row.values())) == text

    def test_a_negative_number_is_no_formula(self):
        assert sh("sir analyze -c x,y", "x,y,beta,gamma\n-1.5e-3,+4,0.3,0.1\n").out == "x,y\n-1.5e-3,+4\n"

    def test_a_file_keeps_its_mode_and_its_link(self):
        Path("real.csv").write_text("old")
        os.chmod("real.csv", 0o640)
        os.symlink("real.csv", "link.csv")
        sh(f"sir simulate {BASE} --days 0 -o link.csv")
        assert Path("real.csv").read_text() == "t,S,I,R\n0,999800,200,0\n"
        assert stat.S_IMODE(os.stat("real.csv").st_mode) == 0o640

    def test_a_table_can_be_replaced_by_its_own_results(self):
        Path("table.csv").write_text(GOOD)
        assert sh("sir analyze table.csv -o table.csv && cat table.csv").row["reproduction_number"] == "3"

    @pytest.mark.parametrize("path", ["missing/out.csv", ".", "new/"])
    def test_an_unwritable_path_is_named(self, path):
        assert f"cannot write {path}" in sh(f"sir simulate {BASE} -o {path}", code=2).err


def on_terminal(command, **environment):
    settings = (
        {name: value for name, value in os.environ.items() if name != "NO_COLOR"} | {"TERM": "xterm"} | environment
    )
    return pexpect.run(f'bash -c "{command}"', env=settings, timeout=120).decode()


class TestPeople:
    def test_the_verdict_is_for_terminals_only(self):
        command = f"sir capacity {BASE} --theta 0.1"
        assert "beds are exceeded from day 27, for 61 days" in on_terminal(command)
        assert sh(command).err == ""

    def test_a_wide_summary_points_once_to_cards(self):
        command = f"sir analyze {BASE}"
        *table, _, hint = on_terminal(command).splitlines()
        assert table == sh(command).out.splitlines()
        assert hint == "\x1b[2mFor one value to a line, add --format card.\x1b[0m"

    @pytest.mark.parametrize("rest", ["--format csv", "-o out.csv", "--beta 0.2:0.3:9", "| cat", "2>log", "; true"])
    def test_only_a_short_table_typed_at_a_terminal_points_to_cards(self, rest):
        Path("log").touch()
        assert "card" not in on_terminal(f"sir analyze {BASE} {rest}") + Path("log").read_text()

    def test_a_terminal_is_never_waited_on(self):
        for command in ("simulate", "fit", "plot", "check expected.csv"):
            assert "For example: sir" in on_terminal(f"sir {command}")

    def test_no_color_is_honoured(self):
        for command in ("sir simulat", f"sir simulate {BASE} | sir plot"):
            assert "\x1b[" in on_terminal(command)
            assert "\x1b[" not in on_terminal(command, NO_COLOR="1")

    def test_control_characters_are_shown_not_obeyed(self):
        Path("table.csv").write_text("id,beta,gamma\n\x1b[2J[bold],0.3,0.1\n")
        for command in ("analyze table.csv", "analyze table.csv --format table", "analyze table.csv -c $'\\e[2J'"):
            shown = on_terminal(f"sir {command}", NO_COLOR="1")
            assert "1b[2J" in shown
            assert "\x1b" not in shown

    def test_long_work_shows_progress(self):
        terminal = pexpect.spawn(f"sir converge {BASE} --dt 1e-9 --max-steps 1e15", env=os.environ | {"TERM": "xterm"})
        assert terminal.expect("halving", timeout=60) == 0
        terminal.close(force=True)

    @pytest.mark.parametrize("name", ["", *SUMMARIES])
    def test_help_fits_80_columns_and_has_examples(self, name):
        text = sh(f"sir {name} --help").out
        assert max(map(len, text.splitlines())) <= 80
        assert "Examples:\n  sir " in text

    @pytest.mark.parametrize(
        ("command", "hint"),
        [
            ("simulat", "Did you mean 'simulate'?"),
            ("simulate --bta 0.3", "Did you mean --beta?"),
            ("simulate --beds 100", "It belongs to capacity, beta-star"),
            ("simulate --omega 0.3", "--set omega=VALUE"),
            (f"simulate {BASE} -c t,s,infectd", "Did you mean 'infected'?"),
            (f"simulate {BASE} --format jsnl", "Did you mean 'jsonl'?"),
            ("simulate --beta --gamma 0.1", "--beta needs a value"),
            ("simulate --beta", "requires an argument"),
            (f"simulate {BASE} a b", "unexpected argument 'b'"),
            ("", "Usage: sir COMMAND"),
        ],
    )
    def test_a_mistake_gets_a_hint_on_stderr(self, command, hint):
        done = sh(f"sir {command}", code=2)
        assert hint in done.err
        assert done.out == ""

    def test_the_version_is_the_package_s(self):
        from importlib.metadata import version

        assert sh("sir --version").out == f"sir {__version__}\n" == f"sir {version('sir-cli')}\n"
