"""The cache of compiled loops is never stale, and never needed."""

import importlib
import sys

import pytest

LOOP = """
from skndr._numerics.jit import kernel
from .inner import inner

@kernel
def loop(x):
    return inner(x)
"""
INNER = """
from skndr._numerics.jit import subroutine

@subroutine
def inner(x):
    return x + {}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Write a package whose kernel's own file never changes, and import it afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "upgraded").mkdir()
    (tmp_path / "upgraded" / "outer.py").write_text(LOOP)

    def install(offset):
        (tmp_path / "upgraded" / "inner.py").write_text(INNER.format(offset))
        for name in ("upgraded", "upgraded.outer", "upgraded.inner"):
            sys.modules.pop(name, None)
        importlib.import_module("skndr._numerics.jit")._digest.cache_clear()
        importlib.invalidate_caches()
        return importlib.import_module("upgraded.outer").loop

    return install


def test_an_upgrade_of_a_neighbour_is_compiled_again(install, tmp_path):
    assert install(1)(1) == 2
    assert len(list(tmp_path.rglob("*.nbi"))) == 1
    assert install(20)(1) == 21


def test_an_install_with_nowhere_to_write_compiles_without_a_cache(install, tmp_path, monkeypatch):
    """Files stand where the folders would be made, since permissions do not bind root."""
    for name in ("cache", "home", "upgraded/__pycache__"):
        (tmp_path / name).touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert install(1)(1) == 2
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_disabled_compiler_is_named(install, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    with pytest.raises(RuntimeError, match="Unset NUMBA_DISABLE_JIT"):
        install(1)(1)
