"""The folders show the design, and the code keeps to it."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import skndr
from skndr._calibration.remover.parameters import DEFAULTS
from skndr._camera.model import PARAMETERS
from skndr._restoration import METHODS

PACKAGE = Path(skndr.__file__).parent
#: From top to bottom. "" is the files that lie loose, which are the public API.
LAYERS = [
    *("__main__.py", "cli", "", "_saving", "_adaptation", "_training", "datasets", "_serving"),
    *("_calibration", "_restoration", "_io", "_camera", "_arrays", "_numerics", "_version.py"),
]
SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")
}


def layer(parts):
    return parts[0] if parts and parts[0] in LAYERS else ""


def imported_files(path, tree):
    """Yield the file that each relative import takes its name from, in functions too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = Path(*path.parts[: -node.level], *(node.module or "").split("."))
            for alias in node.names:
                places = (base / alias.name, base)
                files = (x for place in places for x in (f"{place}.py", place / "__init__.py"))
                yield next(Path(file) for file in files if Path(file) in SOURCES)


def test_no_import_runs_upward():
    upward = {
        (path, other)
        for path, tree in SOURCES.items()
        for other in imported_files(path, tree)
        if LAYERS.index(layer(other.parts)) < LAYERS.index(layer(path.parts))
    }
    assert not upward


def test_every_folder_has_its_layer():
    assert {path.parts[0] for path in SOURCES if len(path.parts) > 1} <= set(LAYERS)


def test_no_modules_import_each_other_in_a_circle():
    graph = {path: set(imported_files(path, tree)) - {path} for path, tree in SOURCES.items()}
    TopologicalSorter(graph).prepare()
    assert graph[Path("__main__.py")] == {Path("cli/__init__.py")}


def test_no_subfolders_import_each_other_in_a_circle():
    graph = defaultdict(set)
    for path, tree in SOURCES.items():
        others = (x for x in imported_files(path, tree) if x.parent != path.parent)
        if len(path.parts) > 2:
            graph[path.parent] |= {x.parent for x in others if len(x.parts) > 2}
    TopologicalSorter(graph).prepare()
    assert Path("_camera/optics") in graph[Path("_camera/effects")]


def test_only_its_own_module_names_a_method():
    """A migration must also read the names that older releases wrote."""
    naming = {
        (part.value, path)
        for path, tree in SOURCES.items()
        if path.parts[0] != "_training" and path.name != "migrations.py"
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.Assign)
        for part in ast.walk(node)
        if isinstance(part, ast.Constant) and part.value in METHODS
    }
    found = sorted((name, path.parts[0]) for name, path in naming)
    assert found == sorted((name, "_restoration") for name in METHODS)


def test_no_two_classes_share_a_name():
    classes = (node for tree in SOURCES.values() for node in tree.body)
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_the_estimators_defaults_are_the_cores():
    declared = {name: rules.default for name, rules in PARAMETERS.items()}
    assert declared.items() <= skndr.TiltedDefocus().get_params().items()
    assert DEFAULTS.items() <= skndr.DefocusRemover().get_params().items()
