"""The script that marks a class's programs."""

import sys
from pathlib import Path

import pytest

from support.shell import PROJECT, needs, sh

MARK = f"{sys.executable} {PROJECT}/docs/examples/grade_class.py cases.csv class"
PYTHON = """
beta, gamma = float(input("beta? ")), float(input("gamma? "))
s, i = 999800, 200
print("Day,Susceptible,Infected")
for day in range(4):
    print(f"{day},{s:.2f},{i:.2f}")
    s, i = s - beta * s * i / 1e6, i + beta * s * i / 1e6 - gamma * i
"""
C = """#include <stdio.h>
int main() {
    double b, g, s = 999800, i = 200;
    printf("Enter beta, then gamma: "); scanf("%lf %lf", &b, &g);
    printf("%5s%12s%12s\\n", "t", "S(t)", "I(t)");
    for (int t = 0; t < 4; t++) { printf("%5d%12.2f%12.2f\\n", t, s, i); double n = b*s*i/1e6; s -= n; i += n - g*i; }
}"""
JAVA = """public class Lab { public static void main(String[] a) {
    var in = new java.util.Scanner(System.in);
    System.out.println("Enter beta and gamma:");
    double b = Double.parseDouble(in.next()), g = Double.parseDouble(in.next()), s = 999800, i = 200;
    System.out.println("Day\\tS\\tI");
    for (int t = 0; t < 4; t++) {
        System.out.printf("%d\\t%,.2f\\t%,.2f%n", t, s, i); double n = b*s*i/1e6; s -= n; i += n - g*i;
    }
}}"""


@pytest.fixture(autouse=True)
def _cases(_in_an_empty_folder):
    sh("sir simulate --beta 0.3 --gamma 0.1 --days 3 -c t,S,I -o slow.csv")
    Path("cases.csv").write_text("case,input,expected,flags\nslow,0.3 0.1,slow.csv,--decimals 2\n")


def marks(programs, flags=""):
    for path, text in programs.items():
        Path("class", path).parent.mkdir(parents=True)
        Path("class", path).write_text(text)
    return {row["student"]: (row["score"], row["note"]) for row in sh(f"{MARK} {flags}").rows}


def test_no_student_stops_the_marking():
    pid = Path("pid").resolve()
    programs = {
        "crash/a.py": "1/0",
        "flood/a.py": "while True: print('x' * 999)",
        "loop/a.py": f"import os, time\nif child := os.fork(): open('{pid}', 'w').write(str(child))\ntime.sleep(60)",
        "none/notes.txt": "",
        "right/a.py": PYTHON,
        "wrong/a.py": PYTHON.replace("- gamma", "+ gamma"),
    }
    assert marks(programs, "--seconds 1.5") == {
        "crash": ("0", "crashed"),
        "flood": ("0", "too much output"),
        "loop": ("0", "out of time"),
        "none": ("0", "no program"),
        "right": ("1", ""),
        "wrong": ("0.25", "1 of 4 rows pass. The first difference is in I: '279.99', for '239.988'."),
    }
    child = Path("/proc", pid.read_text(), "stat")
    assert not child.exists() or child.read_text().split()[2] == "Z"


@needs("g++")
def test_compiled_programs():
    assert marks({"ada/a.cpp": C, "ben/a.cpp": "int main( {"}) == {"ada": ("1", ""), "ben": ("0", "does not compile")}


@needs("javac")
def test_java():
    assert marks({"cy/Lab.java": JAVA}, "--seconds 30") == {"cy": ("1", "")}


def test_a_saved_file_must_be_the_programs_own():
    Path("cases.csv").write_text("case,input,expected,flags,file\nslow,0.3 0.1,slow.csv,--decimals 2,out.csv\n")
    saving = "import sys\nsys.stdout = open('out.csv', 'w')\n" + PYTHON
    assert marks({"ada/a.py": saving, "ben/a.py": "pass"})["ada"] == ("1", "")
    sh("cp slow.csv class/ben/out.csv")
    assert marks({})["ben"] == ("0", "wrote no out.csv")


def test_a_bad_case_is_not_blamed_on_the_students():
    Path("cases.csv").write_text("case,input,expected,flags\nslow,0.3 0.1,slow.csv,--tol X=1\n")
    done = sh(f"mkdir -p class/ada; {MARK}", code=1)
    assert done.out == ""
    assert "no column 'X'" in done.err
