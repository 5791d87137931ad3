"""Each layer imports only from those below it, and no modules import each other in a circle.

The source is read and not run, so imports inside functions and under TYPE_CHECKING count too.
"""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "sir_cli"

VOCABULARY = "(top-level modules)"
# Top first. Folders on one line may use each other, but only in one direction.
LAYERS = (
    ("__main__",),
    ("api",),  # check and grade take a command line
    ("commands",),
    ("plotting",),
    ("grading", "forecasting", "fitting"),
    ("analyses",),
    ("runs",),
    ("scenarios",),
    ("models",),
    ("tables",),
    (VOCABULARY,),
)
DEPTHS = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


class Package:
    """The modules under a folder, and which of them each one imports."""

    def __init__(self, root):
        self._root = root
        self._paths = {self._name(path): path for path in sorted([*root.rglob("*.pyi"), *root.rglob("*.py")])}
        self.imports = {module: self._imported_by(module) for module in self._paths}

    def _name(self, path):
        return ".".join(path.relative_to(self._root.parent).with_suffix("").parts).removesuffix(".__init__")

    def _imported_by(self, module):
        path, found = self._paths[module], set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                folder = path.parents[node.level - 1].relative_to(self._root.parent).parts if node.level else ()
                origin = ".".join(filter(None, (*folder, node.module)))
                members = (f"{origin}.{alias.name}" for alias in node.names)
                found |= {member if member in self._paths else origin for member in members}
        return sorted(found & self._paths.keys() - {module})

    def part_of(self, module):
        _, *steps = module.split(".")
        if not steps:  # the package itself offers the public names
            return "api"
        is_in_folder = self._paths[module].parent != self._root
        return steps[0] if is_in_folder or steps == ["__main__"] else VOCABULARY

    def unplaced_folders(self):
        return sorted(set(map(self.part_of, self.imports)) - DEPTHS.keys())

    def upward_imports(self):
        return [
            f"{module} imports {imported}"
            for module, imports in self.imports.items()
            for imported in imports
            if DEPTHS[self.part_of(imported)] < DEPTHS[self.part_of(module)]
        ]

    def circle_of_modules(self):
        return circle_in(self.imports)

    def circle_of_folders(self):
        uses = {part: set() for part in DEPTHS}
        for module, imports in self.imports.items():
            uses[self.part_of(module)] |= set(map(self.part_of, imports)) - {self.part_of(module)}
        return circle_in(uses)


def circle_in(graph):
    """Names of which each imports the next, and the last the first. Empty if there is no circle."""
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][:0:-1]
    return []


@pytest.fixture(scope="module")
def source():
    return Package(SOURCE)


def test_every_folder_has_a_layer(source):
    assert "sir_cli.engine" in source.imports["sir_cli.rows"]
    assert source.unplaced_folders() == []


def test_no_layer_imports_from_above(source):
    assert source.upward_imports() == []


def test_no_modules_import_each_other_in_a_circle(source):
    assert source.circle_of_modules() == []


def test_no_folders_import_each_other_in_a_circle(source):
    assert source.circle_of_folders() == []


def made_up(folder, files):
    for name, text in {"__init__.py": "", **files}.items():
        path = folder / "toy" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return Package(folder / "toy")


WAYS_TO_IMPORT = (
    "import toy.runs.job",
    "from toy.runs.job import Job",
    "from toy.runs import job",
    "from ..runs import job",
    "from ..runs.job import Job",
    "def late():\n    from toy.runs.job import Job",
    "if TYPE_CHECKING:\n    from toy.runs.job import Job",
)


@pytest.mark.parametrize("line", WAYS_TO_IMPORT)
def test_an_import_from_above_is_found(tmp_path, line):
    toy = made_up(tmp_path, {"runs/job.py": "", "models/model.py": line, "analyses/summary.py": line})
    assert toy.upward_imports() == ["toy.models.model imports toy.runs.job"]
    assert toy.circle_of_modules() == []


@pytest.mark.parametrize("line", WAYS_TO_IMPORT)
def test_a_circle_within_a_layer_is_found(tmp_path, line):
    files = {"runs/job.py": "from . import events", "runs/events.py": "import toy.runs.stop", "runs/stop.py": line}
    toy = made_up(tmp_path, files)
    assert toy.upward_imports() == []
    assert sorted(toy.circle_of_modules()) == ["toy.runs.events", "toy.runs.job", "toy.runs.stop"]


def test_a_top_level_module_may_import_no_layer(tmp_path):
    toy = made_up(tmp_path, {"rows.py": "from toy.tables import Table", "tables/__init__.py": ""})
    assert toy.upward_imports() == ["toy.rows imports toy.tables"]


def test_a_circle_of_folders_on_one_line_is_found(tmp_path):
    files = {"fitting/a.py": "import toy.grading.b", "grading/b.py": "", "grading/c.py": "import toy.fitting.a"}
    toy = made_up(tmp_path, files)
    assert toy.circle_of_modules() == []
    assert sorted(toy.circle_of_folders()) == ["fitting", "grading"]


def test_a_new_folder_must_be_given_a_layer(tmp_path):
    assert made_up(tmp_path, {"extras/one.py": ""}).unplaced_folders() == ["extras"]
