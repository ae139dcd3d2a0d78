"""The folders show the design, and the code keeps to it."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import skndr
from skndr._camera.model import PARAMETERS
from skndr._fitting.parameters import DEFAULTS
from skndr._methods import METHODS

PACKAGE = Path(skndr.__file__).parent
#: From top to bottom. "" is the files that lie loose, which are the public API.
LAYERS = [
    *("cli", "", "_saving", "_adaptation", "_training", "datasets", "_export", "_fitting"),
    *("_estimation", "_methods", "_networks", "_camera", "_execution", "_operators", "_optics"),
    *("_arrays", "_numerics"),
]
#: The loader of folders reads files as the command does.
UPWARD = {("datasets/_folder.py", "cli"), ("__main__.py", "cli")}
SOURCES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")
}


def layer(parts):
    return parts[0] if parts and (PACKAGE / parts[0] / "__init__.py").exists() else ""


def imported_layers(path, tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*path.parts[: -node.level], *(node.module or "").split("."))
            for alias in node.names:
                yield layer([part for part in (*base, alias.name) if part])


def test_no_import_runs_upward():
    upward = {
        (path.as_posix(), other)
        for path, tree in SOURCES.items()
        for other in imported_layers(path, tree)
        if LAYERS.index(other) < LAYERS.index(layer(path.parts))
    }
    assert upward == UPWARD


@pytest.mark.parametrize("name", METHODS)
def test_only_its_own_module_names_a_method(name):
    """A migration must also read the names that older releases wrote."""
    naming = {
        path
        for path, tree in SOURCES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare | ast.Assign)
        and any(getattr(part, "value", None) == name for part in ast.walk(node))
        and path.parts[0] != "_training"
        and path.name != "migrations.py"
    }
    assert [path.parts[0] for path in naming] == ["_methods"]


def test_no_two_classes_share_a_name():
    classes = (node for tree in SOURCES.values() for node in tree.body)
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_the_estimators_defaults_are_the_cores():
    declared = {name: rules.default for name, rules in PARAMETERS.items()}
    assert declared.items() <= skndr.TiltedDefocus().get_params().items()
    assert DEFAULTS.items() <= skndr.DefocusRemover().get_params().items()
