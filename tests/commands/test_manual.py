"""The manual's examples are run, and their output compared with what is shown."""

import doctest
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from sir_cli.commands.shell.spec import SUMMARIES, load_command

from support.shell import PROJECT, fresh_sh, needs, sh

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
PROGRAMS = ("gnuplot", "mlr", "parallel", "awk")


def transcripts(page):
    """Each section's commands, with the output shown for each."""
    for section in re.split(r"(?m)^## ", page.read_text(encoding="utf-8")):
        text = "".join(re.findall(r"(?s)```console\n(.*?)```", section))
        steps = re.findall(r"(?m)^\$ (.*\n(?:> .*\n)*)((?:(?!\$ ).*\n)*)", text)
        if steps:
            yield (
                section.split("\n")[0].strip("# "),
                [(command.replace("\n> ", "\n"), shown) for command, shown in steps],
            )


def examples():
    for page in PAGES:
        for title, steps in transcripts(page):
            used = [name for name in PROGRAMS if any(re.search(rf"\b{name} ", command) for command, _ in steps)]
            yield pytest.param(page, steps, id=f"{page.name}: {title}", marks=[needs(name) for name in used])


@pytest.fixture(autouse=True)
def _as_in_a_clone(_in_an_empty_folder, monkeypatch):
    Path("docs").symlink_to(PROJECT / "docs")
    monkeypatch.setenv("PARALLEL", "--will-cite")
    monkeypatch.setenv("PARALLEL_HOME", str(Path.cwd()))


@pytest.mark.parametrize(("page", "steps"), list(examples()))
def test_each_command_prints_what_is_shown(page, steps):
    run = fresh_sh if page == PROJECT / "README.md" else sh
    for command, shown in steps:
        if "sir check " in command:  # shown with wrong answers too, whose verdict is on stderr
            done = run(command, code=None)
            assert done.code in (0, 1), done.err
            assert done.out + done.err == shown, command
        else:
            assert run(command)[1:] == (shown, ""), command


@pytest.mark.parametrize("part", ["guide", "reference"])
def test_the_python_pages(part):
    outcome = doctest.testfile(str(PROJECT / "docs" / part / "python.md"), module_relative=False, encoding="utf-8")
    assert outcome.attempted > 5
    assert outcome.failed == 0


@pytest.mark.parametrize("name", SUMMARIES)
def test_the_examples_in_the_help_run(name):
    shutil.copy("docs/examples/flu.csv", "flu.csv")
    sh(
        "sir simulate --beta 0.3 --gamma 0.1 --method rk45 --days 90 --no-header | "
        "awk -F, 'BEGIN { print \"day,total\" } { print $1 FS $3 + $4 }' > cases.csv"
    )
    if name in ("forecast", "score"):
        shutil.copy("docs/examples/cases.csv", "cases.csv")
    if name == "score":
        past = "forecast cases.csv --observe incidence=new --kappa 5 --as-of 2024-02-18"
        sh(f"sir {past} -o forecasts.csv; sir {past} --flat -o flat.csv")
    sh("sir simulate --beta 0.3 --gamma 0.1 -o table.csv")
    sh("mkdir students; echo 'beta_star\n0.3' | tee expected.csv answer.csv > students/ada.csv")
    sh("mkdir -p class/ada; cp docs/examples/labs/daily-table.toml lab.toml")
    for example in load_command(name).examples:
        assert sh(example).code == 0


@needs("gnuplot")
@pytest.mark.parametrize(
    ("recipe", "curves", "points"),
    [("curves", 3, 100), ("scenarios", 3, 50), ("heatmap", 1, 19 * 19), ("convergence", 1, 6)],
)
def test_every_gnuplot_curve_has_points(recipe, curves, points):
    sections = transcripts(PROJECT / "docs/guide/other-programs.md")
    (command,) = (line for _, steps in sections for line, _ in steps if f"{recipe}.gp" in line)
    sh(command)
    plots = [g for g in ElementTree.parse(f"{recipe}.svg").iter() if g.get("id", "").startswith("gnuplot_plot_")]
    drawn = [sum(part.get("d", "").count("L") + ("points" in part.attrib) for part in plot.iter()) for plot in plots]
    assert len(drawn) == curves
    assert min(drawn) >= points


@needs("awk")
@pytest.mark.parametrize("rows", [7, 95, 100])
def test_the_slurm_tasks_add_up_to_a_single_run(rows):
    sh(f"sir analyze --beta 0.1:0.5:{rows} --gamma 0.1 -c beta,gamma -o scenarios.csv")
    sh("for n in $(seq 0 9); do SLURM_ARRAY_TASK_COUNT=10 SLURM_ARRAY_TASK_ID=$n sh docs/examples/array.sbatch; done")
    assert sh("cat part-*.csv").out == sh("sir capacity scenarios.csv --theta 0.1").out
