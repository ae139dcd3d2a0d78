"""The Python in the README and the manual runs as written."""

import contextlib
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from skimage import data

from skndr import SkndrWarning

ROOT = Path(__file__).parents[1]
GALLERY = ROOT / "examples" / "gallery"
ALL_PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def pages_with_code():
    for page in ALL_PAGES:
        text = page.read_text("utf-8")
        if "```python" in text:
            marks = [pytest.mark.slow] if "n_steps=" in text else []
            yield pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", list(pages_with_code()))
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


def error(image, truth):
    return np.std(image - truth.astype(float))


def blind_restoration(names):
    remover, sharp = names["remover"], data.astronaut()
    assert (remover.d_, remover.n0_, remover.angle_) == pytest.approx((0.009, 520, 25), rel=0.1)
    assert error(names["restored"], sharp) < 0.8 * error(names["shot"], sharp)


def depth_map(names):
    panels, page = names["panels"], names["page"]
    assert error(panels["Restored"], page) < 0.5 * error(panels["Blurred"], page)


def pipeline_search(names):
    assert names["search"].best_params_ == {"sharpen__d": 0.4, "sharpen__n0": 2}


def score_grid(names):
    assert names["search"].best_params_ == pytest.approx({"d": 0.25, "n0": 7})
    assert (names["auto"].d_, names["auto"].n0_) == pytest.approx((0.25, 7), rel=0.1)


def trained_prior(names):
    accuracy = {
        name: names["classifier"].score(images.reshape(-1, 64), names["test_labels"])
        for name, images in names["rows"].items()
    }
    assert accuracy["trained prior"] > max(accuracy["no prior"], accuracy["blurred"])


#: What each example of the gallery claims, as a check of the names that it leaves behind.
CLAIMS = {
    f"plot_{check.__name__}.py": check
    for check in (blind_restoration, depth_map, pipeline_search, score_grid, trained_prior)
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skndr.SkndrWarning")
@pytest.mark.parametrize("name", sorted(x.name for x in GALLERY.glob("plot_*.py")))
def test_the_gallery_shows_what_it_claims(name, monkeypatch):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pytest.importorskip("torch", reason="needs the train extra")
    monkeypatch.setattr(pyplot, "show", lambda: None)
    CLAIMS[name](runpy.run_path(str(GALLERY / name)))
    panels = pyplot.gcf().axes
    assert panels and all(axes.has_data() for axes in panels)
    pyplot.close("all")


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_an_example_that_is_not_run_says_why(page):
    for code in re.findall(r"```py\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert code.startswith("# Needs ")
        compile(code, page.name, "exec")
