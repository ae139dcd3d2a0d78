"""The folders show the design, and the code keeps to it."""

import ast
from pathlib import Path

import pytest

import skndr
from skndr._methods import METHODS

PACKAGE = Path(skndr.__file__).parent
#: From top to bottom. "" is the files that lie loose, which are the public API.
LAYERS = [
    *(
        "cli",
        "_training",
        "",
        "datasets",
        "_export",
        "_legacy",
        "_fitting",
        "_estimation",
        "_methods",
        "_networks",
    ),
    *("_execution", "_operators", "_optics", "_arrays", "_numerics"),
]
#: Training simulates a user's pipeline, and the API calls on it only when it is asked to train.
UPWARD = {("_learning.py", "_training"), ("__main__.py", "cli")}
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
        and path.parts[0] not in ("_legacy", "_training")
    }
    assert [path.parts[0] for path in naming] == ["_methods"]
