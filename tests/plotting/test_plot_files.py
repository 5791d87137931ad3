"""Pictures in files."""

from pathlib import Path

from support.in_process import sir
from support.pictures import drawn
from support.shell import sh


def test_a_notebooks_backend_need_not_be_installed():
    sh("sir simulate --beta 0.3 --gamma 0.1 | MPLBACKEND=no_such_backend sir plot -o p.png")
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_only_a_coarse_run_has_markers():
    table = sir("simulate --beta 0.2 --gamma 0.1 --population 1000 --infected 1 --days 300 --dt 0.5,10").out
    Path("a.csv").write_text(table)
    picture = drawn(warn=lambda message: None)
    styles = {(len(curve.x) == 31, curve.style) for panel in picture.panels for curve in panel.curves}
    assert styles == {(True, "marked"), (False, "line")}
