"""Pictures as web pages."""

import html
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import plotly.graph_objects as go
import pytest
from pytest import approx

from sir_cli.commands.shell.app import run

from support.in_process import sir
from support.pictures import write
from support.shell import sh

CHROMIUM = shutil.which("chromium")
HOSTILE = "</script><b>x</b> &amp; <!-- $title %{y}"
# Moves the first slider to its last stop, points at day 10, and reports what the page then shows.
VISIT = """<script>
const chart = document.getElementById("chart");
const texts = selector => [...document.querySelectorAll(selector)].map(element => element.textContent);
const look = () => ({
  captions: texts("#sliders span"),
  infected: chart.data[1].y,
  path: document.querySelectorAll(".scatterlayer .js-line")[1].getAttribute("d"),
  range: [...chart.layout.yaxis.range],
});
setTimeout(() => {
  const before = look(), slider = document.querySelector("#sliders input");
  slider.value = slider.max;
  slider.dispatchEvent(new Event("input"));
  setTimeout(() => {
    Plotly.Fx.hover(chart, [{curveNumber: 1, pointNumber: 10}]);
    const report = {before, after: look(), pointer: texts(".hovertext").join(" ")};
    report.labels = [document.title, ...texts("h1, .legendtext, .xtitle")];
    document.body.innerHTML = "<pre></pre>";
    document.querySelector("pre").textContent = JSON.stringify(report);
  }, 200);
}, 200);
</script>"""


def page_of(line=None, flags=""):
    if line:
        Path("a.csv").write_text(sir(line).out)
    assert run(["plot", "a.csv", *shlex.split(flags), "-o", "a.html"]) == 0
    return json.loads(re.search(r'type="application/json">(.*?)</script>', Path("a.html").read_text())[1])


def visit():
    Path("visit.html").write_text(Path("a.html").read_text() + VISIT)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    words = [CHROMIUM, *flags.split(), "--disable-component-update", f"--user-data-dir={Path('profile').resolve()}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        words.append("--no-sandbox")
    words += ["--virtual-time-budget=3000", "--dump-dom", Path("visit.html").resolve().as_uri()]
    dom = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r"<body><pre>(.*)</pre>", dom)[1]))


def euler_infected(beta, gamma, days):
    s, infected = 990, [10]
    for _ in range(days):
        new = beta * s * infected[-1] / 1000
        s -= new
        infected.append(infected[-1] * (1 - gamma) + new)
    return infected


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_in_a_browser_a_slider_moves_the_curve_and_text_stays_text():
    flags = f"--title '{HOSTILE}' --xlabel '<i>a</i>&lt;' --hline '5=</script><b>x</b> &amp;'"
    page_of("simulate --beta 0.5,0.3,0.4 --gamma 0.1,0.2 --population 1000 --infected 10 --days 40", flags)
    report = visit()
    before, after = report["before"], report["after"]
    assert (before["captions"], after["captions"]) == (["beta = 0.3", "gamma = 0.1"], ["beta = 0.5", "gamma = 0.1"])
    assert before["infected"] == approx(euler_infected(0.3, 0.1, 40))
    assert after["infected"] == approx(euler_infected(0.5, 0.1, 40))
    assert before["path"] != after["path"] and before["range"] == after["range"]
    assert f"{euler_infected(0.5, 0.1, 10)[-1]:.7g}" in report["pointer"]
    assert report["labels"][:2] == [HOSTILE, HOSTILE]
    assert {"<i>a</i>&lt;", "</script><b>x</b> &amp;"} <= set(report["labels"])


@pytest.mark.parametrize(
    ("rows", "flags", "sliders"),
    [
        ([(1, 3), (1, 4), (2, 3), (2, 4)], "", [["a = 1", "a = 2"], ["b = 3", "b = 4"]]),
        ([(1, 3), (1, 4), (2, 3), (2, 4)], "--color a", [["b = 3", "b = 4"]]),
        ([(2, 3), (1, 4)], "", [["a = 1, b = 4", "a = 2, b = 3"]]),
        ([(1, 3), (1, 4), (2, 3)], "", [["a = 1, b = 3", "a = 1, b = 4", "a = 2, b = 3"]]),
        ([(1, 3)], "", []),
    ],
)
def test_every_setting_of_the_sliders_has_its_run(rows, flags, sliders):
    write("t,I,scenario,a,b", [(t, 10 * a + b + t, n + 1, a, b) for n, (a, b) in enumerate(rows) for t in (0, 1)])
    page = page_of(flags=flags)
    assert page["sliders"] == sliders
    starts = [trace["y"][0] for view in page["views"] for trace in view["data"]]
    assert starts == ([13, 23, 14, 24] if flags else sorted(10 * a + b for a, b in rows))


def test_a_second_file_shows_at_every_setting():
    write("t,I,scenario,a", [(t, a + t, a, a) for a in (1, 2) for t in (0, 1)])
    Path("b.csv").write_text("t,I\n0,7\n1,9\n")
    views = page_of(flags="b.csv")["views"]
    assert [[trace["y"] for trace in view["data"]] for view in views] == [[[1, 2], [7, 9]], [[2, 3], [7, 9]]]


@pytest.mark.parametrize(
    ("table", "flags", "kinds"),
    [
        ("a,b,z\n1,1,1\n1,2,\n2,1,30\n2,2,40", "--contours --log", {"heatmap", "contour"}),
        ("parameter,first_order,total_order\na,0.1,0.2", "", {"bar"}),
        ("t,I,quantile\n0,1,0.1\n1,2,0.1\n0,3,0.9\n1,4,0.9", "--log", {"scatter"}),
        ("date,observed_I,fitted_I,rt\n2020-01-01,1,2,3\n2020-01-02,2,3,1", "--vline 2020-01-02", {"scatter"}),
    ],
)
def test_other_pictures_are_figures_that_plotly_accepts(table, flags, kinds):
    Path("a.csv").write_text(table)
    (view,) = page_of(flags=flags)["views"]
    assert {trace.type for trace in go.Figure(view["data"], view["layout"]).data} == kinds


@pytest.mark.parametrize("sweep", ["--beta 0.2:0.5:1001 --days 1", "--beta 0.2:0.5:250 --days 3000"])
def test_too_large_a_page_is_refused(sweep):
    assert "a page holds at most" in sh(f"sir simulate --gamma 0.001 {sweep} | sir plot -o a.html", code=2).err
    assert not Path("a.html").exists()


@pytest.mark.parametrize(("missing", "code"), [("plotly", 2), ("matplotlib", 0)])
def test_a_page_needs_plotly_alone(missing, code):
    program = f"import sys; sys.modules['{missing}'] = None; from sir_cli.__main__ import main; main()"
    done = sh(f'{sys.executable} -c "{program}" plot -o a.html', "t,I\n0,1\n", code=code)
    assert ("pip install '.[html]'" in done.err) == bool(code) != Path("a.html").exists()
