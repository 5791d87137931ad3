"""sir grade: the lab file, the running of programs, and what is written."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

import sir_cli

from support.in_process import sir
from support.shell import needs

TASK = '[[task]]\nname = "R0"\nagainst = "analyze --beta 0.3 --gamma 0.1 -c reproduction_number"\n'
SCRIPT = TASK + 'run = "sh lab.sh"\n'


def save(lab, files):
    Path("lab.toml").write_text(f"format = 1\n{lab}")
    for name, text in files.items():
        Path("class", name).parent.mkdir(parents=True, exist_ok=True)
        Path("class", name).write_text(text)
    return sorted(Path("class").glob("*"))


def marks(lab, files, **options):
    rows = sir_cli.grade("lab.toml", save(lab, files), **options)
    return [(row["earned"], row["note"]) for row in rows]


def has_ended(pid_file):
    for _ in range(200):
        try:
            if Path("/proc", Path(pid_file).read_text().strip(), "stat").read_text().split()[2] == "Z":
                return True
        except (FileNotFoundError, ProcessLookupError):
            return True
        time.sleep(0.05)
    return False


@pytest.mark.parametrize(
    ("file", "source"),
    [
        pytest.param("a.c", '#include <stdio.h>\nint main() { puts("3.00"); }', marks=needs("gcc")),
        pytest.param("a.cs", 'class A { static void Main() { System.Console.Write("3.00"); } }', marks=needs("mcs")),
        pytest.param(
            "src/lab/A.java",
            'package lab;\npublic class A { public static void main(String[] a) { System.out.print("3.00"); } }',
            marks=needs("javac"),
        ),
        pytest.param("a.R", 'cat("3.00")', marks=needs("Rscript")),
        pytest.param("a.m", 'printf("3.00")', marks=needs("octave")),
        ("-a.py", 'print("3.00")'),
    ],
)
def test_languages(file, source):
    assert marks(TASK + "seconds = 60", {f"ada/{file}": source}) == [(1, None)]


def test_an_accident_costs_only_that_mark():
    programs = {
        "a/lab.sh": "echo 3.00; echo 'Error: no luck' >&2; exit 1",
        "b/lab.sh": "yes",
        "c/lab.sh": f"sleep 60 & echo $! > {Path('pid').resolve()}; wait",
        "d/lab.sh": f"{sys.executable} -c 'bytearray(1 << 30)'",
        "e/lab.sh": r"printf '\0\377\376PK'",
        "f/lab.sh": "sleep 60 & yes | head -c 3000000 >&2; echo 3.00",
    }
    found = marks(SCRIPT + "seconds = 3\noutput_mib = 0.1\nmemory_mib = 200", programs)
    assert [earned for earned, _ in found] == [0, 0, 0, 0, 0, 1]
    assert [note for _, note in found[:4]] == [
        "crashed: Error: no luck",
        "too much output: the limit is 0.1 MiB",
        "out of time: the limit is 3 s",
        "crashed: MemoryError",
    ]
    assert found[4][1]
    assert has_ended("pid")


def test_a_missing_compiler(monkeypatch):
    monkeypatch.setenv("PATH", "")
    lacking, python = marks(TASK, {"ada/a.c": "", "ben/a.py": "print('3.00')"})
    assert lacking[0] == 0
    assert "'gcc' is not installed" in lacking[1]
    assert python == (1, None)


def test_an_interrupt_ends_the_programs():
    folders = save(SCRIPT + "seconds = 60", {f"{n}/lab.sh": f"echo $$ > {Path(n).resolve()}; sleep 60" for n in "ab"})
    line = ["sir", "grade", "lab.toml", *folders, "--jobs", "2"]
    with subprocess.Popen(line, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as process:
        while process.poll() is None and not (Path("a").exists() and Path("b").exists()):
            time.sleep(0.05)
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
    assert process.returncode == -signal.SIGINT
    assert has_ended("a")
    assert has_ended("b")


def test_each_run_has_a_fresh_copy():
    lab = SCRIPT + SCRIPT.replace("R0", "again")
    assert marks(lab, {"ada/lab.sh": "test -e seen || echo 3.00; touch seen"}) == [(1, None)] * 2
    assert os.listdir("class/ada") == ["lab.sh"]


def test_a_file_task_runs_nothing_and_follows_no_link_out():
    Path("class/ben").mkdir(parents=True)
    Path("class/ben/r0.txt").symlink_to("../ada/r0.txt")
    found = marks(TASK + 'file = "r0.txt"', {"ada/r0.txt": "3.00", "ada/a.py": "1/0"})
    assert found == [(1, None), (0, "handed in no r0.txt")]


def test_files_are_found_beside_the_lab():
    Path("keys").mkdir()
    Path("keys/ada.csv").write_text("x\n5\n")
    folders = save('[[task]]\nname = "x"\nfile = "x"\nexpected = "{student}.csv"\ntol = 1', {"ada/x": "5.5"})
    Path("lab.toml").rename("keys/lab.toml")
    assert list(sir_cli.grade("keys/lab.toml", folders, summary=True)) == [{"student": "ada", "points": 1, "earned": 1}]


def test_values_never_change():
    """`printf 7/ada/beta | sha256sum` begins e66f4d0ba20c, which is 0.9 of the way from 0 to 2^48."""
    save(f'seed = 7\n[values]\nbeta = "uniform(0,1)"\nn = 1e6\nid = "007"\n{TASK}', {})
    assert sir("grade lab.toml ben class/ada/ --values").rows[1] == {
        "student": "ada",
        "beta": "0.9",
        "n": "1000000",
        "id": "007",
    }


def test_names_and_values_stay_text():
    name, seen = "=<b>&\x1b $(touch x) {odd}", Path("seen").resolve()
    lab = f'[values]\nodd = "a b; `c`"\n{SCRIPT}arguments = "{{student}} {{odd}} {{{{odd}}}}"'
    program = f'printf "%s\\n" "$@" > {seen}; echo "<script>"'
    marks(lab, {f"{name}/lab.sh": program}, feedback="pages", junit="marks.xml")
    assert seen.read_text().splitlines() == [name, "a b; `c`", "{odd}"]
    (page,) = Path("pages").iterdir()
    assert page.name == "%3D%3Cb%3E%26%1B %24%28touch x%29 %7Bodd%7D.html"
    assert "&lt;script&gt;" in page.read_text()
    assert not any(raw in page.read_text() for raw in ("<b>", "<script>", "\x1b"))
    assert ElementTree.parse("marks.xml").find("testsuite").get("name") == name.replace("\x1b", r"\x1b")
    assert sir(f"grade lab.toml 'class/{name}' --summary").rows[0]["student"] == f"'{name}"


def test_autograders():
    save(SCRIPT + "points = 2.5\n" + TASK.replace("R0", "saved") + 'file = "x"', {"ada/lab.sh": "echo 3.00", "b/y": ""})
    results = json.loads(sir("grade lab.toml class/ada --format gradescope").out)
    assert (results["score"], results["test_output_format"], results["test_name_format"]) == (2.5, "text", "text")
    assert results["tests"] == [
        {"name": "R0", "score": 2.5, "max_score": 2.5, "status": "passed", "output": "Right."},
        {"name": "saved", "score": 0, "max_score": 1, "status": "failed", "output": "handed in no x"},
    ]
    assert "one folder" in sir("grade lab.toml class/ada class/b --format gradescope", code=2).err
    root = ElementTree.fromstring(sir("grade lab.toml class/ada class/b --format junit").out)
    assert (root.tag, root.attrib) == ("testsuites", {"tests": "4", "failures": "3", "errors": "0"})
    passed, failed = root.find("testsuite")
    assert (passed.attrib, [part.tag for part in passed]) == ({"name": "R0", "classname": "ada"}, ["system-out"])
    assert failed.find("failure").get("message") == "handed in no x"


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (TASK + "pionts = 1", "Did you mean 'points'"),
        (TASK + "points = -1", "points must be"),
        (TASK + "seconds = 0", "seconds must be"),
        (TASK + "seconds = nan", "seconds must be"),
        (TASK + 'input = "{beta}"', "no value 'beta'"),
        (TASK + 'file = "../x"', "inside the student's folder"),
        (TASK + 'expected = "x.csv"', "either with against"),
        (TASK + "partial = { shifted = 0.5 }", "'shifted-time'"),
        (TASK + "partial = { shifted-time = 2 }", "from 0 to 1"),
        (TASK + 'tol = "X=1"', "no column 'X'"),
        (TASK + 'arguments = "\'a"', "closing quotation"),
        (TASK + TASK, "another task"),
        (TASK.replace("--gamma", "--gama"), "gama"),
        (TASK.replace("analyze", "grade"), "grade"),
        ('[[task]]\nname = "x"\nexpected = "absent.csv"', "absent.csv"),
        ('[values]\nbeta = "uniform(2,1)"', "lower end"),
        ("[values]\nbeta = true", "number or text"),
        ("[[task", "not valid TOML"),
    ],
)
def test_a_faulty_lab_is_refused_before_anything_runs(fault, message):
    save(SCRIPT.replace("R0", "first") + fault, {"ada/lab.sh": f"touch {Path('ran').resolve()}"})
    done = sir("grade lab.toml class/ada", code=2)
    assert "lab.toml: " in done.err
    assert message in done.err
    assert not Path("ran").exists()


def test_folders_are_checked():
    save(SCRIPT, {"ada/lab.sh": "", "old/ada/lab.sh": "", "notes.txt": ""})
    assert "named 'ada'" in sir("grade lab.toml class/ada class/old/ada", code=2).err
    assert "no folder class/eve" in sir("grade lab.toml class/eve", code=2).err
    assert "left out" in sir("grade lab.toml class/ada class/notes.txt").err
