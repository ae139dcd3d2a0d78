"""The Python in the README and the manual runs as written."""

import contextlib
import re
import runpy
from pathlib import Path

import pytest

from skndr import SkndrWarning

ROOT = Path(__file__).parents[1]
GALLERY = ROOT / "examples" / "gallery"
ALL_PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [
    pytest.param(page, id=page.name, marks=[pytest.mark.slow] * ("n_steps=" in text))
    for page in ALL_PAGES
    if "```python" in (text := page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES)
def test_examples_run(page, capsys, monkeypatch, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    code, names = "\n".join(blocks), {}
    if "n_steps=" in code:
        pytest.importorskip("torch", reason="needs the train extra")
    monkeypatch.chdir(tmp_path)
    for block in blocks:
        with pytest.warns(SkndrWarning) if "# warns" in block else contextlib.nullcontext():
            exec(compile(block, page.name, "exec"), names)
    promised = re.findall(r"^print\(.*\)  # ([\d.]+)", code, re.MULTILINE)
    assert promised or "assert " in code, "A page's examples must promise a result."
    assert list(map(float, capsys.readouterr().out.split())) == pytest.approx(
        list(map(float, promised)), abs=0.011
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skndr.SkndrWarning")
@pytest.mark.parametrize("name", sorted(x.name for x in GALLERY.glob("plot_*.py")))
def test_the_gallery_draws_its_figures(name, monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pytest.importorskip("torch", reason="needs the train extra")
    monkeypatch.setattr(pyplot, "show", lambda: None)
    runpy.run_path(str(GALLERY / name))
    assert pyplot.gcf().axes
    pyplot.close("all")


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_an_example_that_is_not_run_says_why(page):
    for code in re.findall(r"```py\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert code.startswith("# Needs ")
        compile(code, page.name, "exec")
