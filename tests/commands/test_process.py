"""`sir` as a process: its signals, its pipes, its files and its threads."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest

from sir_cli import processors
from sir_cli.tables.write.destination import open_destination

from support.shell import fresh_sh as sh
from support.shell import needs

RUN = "simulate --beta 0.3 --gamma 0.1 --days 0"
ROWS = "t,S,I,R\n0,999800,200,0\n"
TABLE = "beta,gamma\n0.3,0.1\n"
has_proc = pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="there is no /proc")

# Takes away what Windows lacks, and fails as it does on a closed pipe.
LIKE_WINDOWS = """
import builtins, errno, io, os, select, signal, sys

for module, names in {
    signal: "SIGHUP SIGPIPE SIGQUIT SIGALRM SIGKILL pthread_sigmask pthread_kill alarm",
    select: "poll epoll select PIPE_BUF",
    os: "sched_getaffinity fork getuid fchmod fdatasync set_blocking get_blocking O_NONBLOCK O_CLOEXEC O_NOFOLLOW",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
sys.modules.update(dict.fromkeys(["fcntl", "termios", "resource", "pwd", "grp", "readline"]))

class File(io.FileIO):
    def write(self, data):
        try:
            return super().write(data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None

def opening(file, mode="r", *arguments, **options):
    return File(1, "wb", closefd=False) if file == 1 else io.open(file, mode, *arguments, **options)

builtins.open = opening
from sir_cli.__main__ import main
main()
"""


class TestWithoutPosix:
    SIR = f"{sys.executable} like_windows.py"

    @pytest.fixture(autouse=True)
    def _script(self):
        # The standard library's own modules for Windows, such as tty's, are not here to take over.
        Path("like_windows.py").write_text("import getpass, selectors\n" + LIKE_WINDOWS)

    def test_it_writes_lf_to_stdout_and_to_a_file(self):
        assert sh(f"{self.SIR} {RUN} && {self.SIR} {RUN} -o out.csv && cat out.csv").out == 2 * ROWS

    def test_it_reads_a_long_pipe_whole(self):
        table = "name,beta,gamma\n" + "".join(f"n{row},0.3,0.1\n" for row in range(100_000))
        done = sh(f"{self.SIR} simulate --summary --days 0 -c name --no-header", table)
        assert done.out.split() == [f"n{row}" for row in range(100_000)]

    def test_it_answers_while_the_pipe_is_still_open(self):
        line = f"{self.SIR} simulate --summary -c beta --no-header"
        with subprocess.Popen(line.split(), stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
            for sent, answer in ((TABLE, b"0.3\n"), ("0.4,0.1\n", b"0.4\n")):
                process.stdin.write(sent.encode())
                assert process.stdout.readline() == answer
        assert process.returncode == 0

    def test_a_closed_pipe_is_silent(self):
        done = sh(f"{self.SIR} simulate --beta 0.3 --gamma 0.1 --days 1e6 | head -1", code=141)
        assert (done.out, done.err) == ("t,S,I,R\n", "")

    def test_the_menu_works(self):
        assert "0.127" in sh(f"{self.SIR} menu", "3\n0.1\n10%\n4\n").out


class TestLogs:
    @pytest.mark.parametrize(
        "ending",
        [
            "/dev/stdout >> log",
            "/dev/fd/1 >> log",
            "/dev/stderr 2>> log",
            "/dev//fd/./7 7>> log",
            "link >> log",
            "folder/3 3>> log",
            pytest.param("/proc/self/fd/3 3>> log", marks=has_proc),
            pytest.param("/proc/thread-self/fd/1 >> log", marks=has_proc),
            pytest.param("/proc/$$/fd/9", marks=has_proc),
        ],
    )
    def test_an_open_stream_is_written_where_it_stands(self, ending):
        setting = "echo kept > log; exec 9>> log; ln -s /dev/stdout inner; ln -s inner link; ln -s /dev/fd folder"
        done = sh(f"{setting}; sir {RUN} -o {ending} && cat log")
        assert (done.out, done.err) == ("kept\n" + ROWS, "")

    def test_a_picture_and_to_csv_keep_the_log(self):
        sh("echo kept > log; ln -s /dev/fd/1 a.svg; sir plot -o a.svg >> log", "t,I\n0,1\n1,3\n")
        assert Path("log").read_text().startswith("kept\n<?xml")
        script = "import sir_cli; sir_cli.simulate(beta=0.3, gamma=0.1, days=0).to_csv('/dev/stderr')"
        assert sh(f'echo kept > log; {sys.executable} -c "{script}" 2>> log; cat log').out == "kept\n" + ROWS

    @pytest.mark.parametrize("ending", ["/dev/fd/8", "/dev/stdin < log"])
    def test_a_stream_that_is_not_open_for_writing_is_refused(self, ending):
        assert "cannot write" in sh(f"echo kept > log; sir {RUN} -o {ending}", code=2).err
        assert Path("log").read_text() == "kept\n"


def test_a_file_reaches_the_disk_before_it_replaces_the_old_one(monkeypatch):
    Path("out").write_text("old")
    seen = []
    monkeypatch.setattr(os, "fsync", lambda file: seen.append((os.fstat(file).st_size, Path("out").read_text())))
    with open_destination("out") as write:
        write(b"newer")
    assert (seen, Path("out").read_text()) == ([(5, "old")], "newer")


class TestReplacingAnInput:
    @pytest.fixture(autouse=True)
    def _files(self):
        for name in ("a.csv", "b.csv", "sir"):
            Path(name).write_text(TABLE)
        Path("a.svg").write_text("t,I\n0,1\n1,3\n")
        Path("link").symlink_to("a.csv")

    @pytest.mark.parametrize(
        "line",
        [
            "sir simulate a.csv -o ./a.csv",
            "sir simulate a.csv -o link",
            "sir simulate -o a.csv < a.csv",
            "sir check a.csv b.csv -o b.csv",
            "sir plot a.svg -o a.svg",
            f"sir models sir > m.toml; sir {RUN} --model m.toml -o m.toml",
            "sir models sir > m.toml; sir simulate a.csv --model sis,m.toml+vaccination --summary -o m.toml",
        ],
    )
    def test_it_draws_a_warning(self, line):
        assert "which is also an input" in sh(line, code=None).err

    @pytest.mark.parametrize(
        "line", ["sir simulate a.csv -o b.csv", f"sir {RUN} --model sir -o sir", f"sir {RUN} -o /dev/null < /dev/null"]
    )
    def test_other_files_draw_none(self, line):
        assert sh(line).err == ""


class TestSignals:
    @pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
    def test_the_menu_dies_by_the_signal(self, number):
        with self._menu(number, signal.SIG_DFL) as process:
            process.send_signal(number)
            assert (process.wait(60), process.stderr.read()) == (-number, b"")

    def test_an_ignored_signal_stays_ignored(self):
        with self._menu(signal.SIGHUP, signal.SIG_IGN) as process:
            process.send_signal(signal.SIGHUP)
            process.communicate(b"4\n")
        assert process.returncode == 0

    def test_ctrl_c_ends_a_loop_in_the_shell(self):
        loop = "for turn in 1 2; do sir menu; echo next; exit; done"
        shell = pexpect.spawn("bash", ["-c", loop], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        shell.expect("Choose 1-4")
        shell.sendintr()
        assert b"next" not in shell.read()
        shell.close()
        assert shell.signalstatus == signal.SIGINT

    @pytest.mark.parametrize(
        "command",
        [
            "simulate --beta 0.3 --summary",
            "optimize --over beta=0.2:0.4 --minimize peak_time",
            "sensitivity --beta uniform(0.2,0.4) --result peak_time",
        ],
    )
    def test_ctrl_c_gives_the_cursor_back_after_a_progress_bar(self, command):
        line = f"sir {command} --gamma 0.1 --dt 1e-9 --days 1e4 --max-steps 1e15"
        screen = os.environ | {"TERM": "xterm"}
        child = pexpect.spawn(line, env=screen, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        child.expect_exact("0:00:01")
        child.sendintr()
        assert b"\x1b[?25h" in child.read()
        child.close()
        assert child.signalstatus == signal.SIGINT

    @staticmethod
    def _menu(number, handler):
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(["sir", "menu"], **pipes, preexec_fn=lambda: signal.signal(number, handler))
        next(line for line in process.stderr if line.startswith(b"Choose"))
        return process


class TestCpuQuota:
    V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"

    @pytest.mark.parametrize(
        ("system", "group", "top", "limits", "cores"),
        [
            (V2, "0::/", "/", {"": "150000"}, 2),
            (V2, "0::/", "/", {"": "max"}, None),
            (V2, "0::/a/b/c", "/", {"a": "300000", "a/b": "800000", "a/b/c": "max", "other": "100000"}, 3),
            (V1, "4:cpu,cpuacct:/a\n3:cpuset:/b\n0::/", "/", {"": "-1", "a": "20000"}, 1),
            (V1, "4:cpu,cpuacct:/docker/x/job", "/docker/x", {"": "800000", "job": "400000"}, 4),
            (V1, "4:cpu,cpuacct:/docker/xy", "/docker/x", {"": "100000"}, None),
            (V1, "4:cpu,cpuacct:/", "/", {"": "-1"}, None),
        ],
    )
    def test_the_tightest_limit_counts(self, tmp_path, system, group, top, limits, cores):
        Path("cgroup").write_text(f"{group}\n")
        Path("mountinfo").write_text(f"1 0 8:1 / / rw - ext4 disk rw\n2 1 0:9 {top} groups rw shared:4 - {system}\n")
        for name, quota in limits.items():
            folder = Path("groups", name)
            folder.mkdir(parents=True)
            files = {"cpu.cfs_quota_us": quota, "cpu.cfs_period_us": "100000"}
            for file, text in (files if system == self.V1 else {"cpu.max": f"{quota} 100000"}).items():
                (folder / file).write_text(f"{text}\n")
        assert processors.cpu_quota(str(tmp_path)) == cores

    def test_a_system_without_groups_has_none(self, tmp_path):
        assert processors.cpu_quota(str(tmp_path)) is None

    @pytest.mark.parametrize(("quota", "threads"), [(3, 3), (99, 8), (None, 8)])
    def test_it_caps_the_threads(self, monkeypatch, quota, threads):
        monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(8)), raising=False)
        monkeypatch.setattr(processors, "cpu_quota", lambda: quota)
        assert processors.available_threads() == threads


class TestOneColumn:
    LINE = "sir capacity --beta 0.1,0.11,0.12,0.3,0.105 --gamma 0.1 --theta 0.1 -c first_exceeded"

    @pytest.mark.parametrize("form", ["csv", "tsv"])
    def test_an_empty_cell_keeps_its_row(self, form):
        done = sh(f"{self.LINE} --format {form}")
        assert done.out == 'first_exceeded\n""\n""\n""\n27\n""\n'
        assert [row["first_exceeded"] for row in done.rows] == ["", "", "", "27", ""]

    def test_a_blank_line_inside_a_cell_is_left_alone(self):
        table = 'name,beta,gamma\n,1,1\n"a""\n\nb",1,1\n,1,1\n'
        assert sh("sir simulate --summary --days 0 -c name", table).out == 'name\n""\n"a""\n\nb"\n""\n'

    @needs("mlr")
    def test_miller_reads_it_back(self):
        assert sh(f"{self.LINE} | mlr --csv count").number("count") == 5

    def test_sir_reads_it_back(self):
        assert sh(f"{self.LINE} > a.csv; sir check a.csv a.csv --summary").number("passed") == 5

    def test_a_bare_value_stays_empty(self):
        assert sh(f"{self.LINE} --no-header").out == "\n\n\n27\n\n"
