"""The Python in the README and the manual runs as written."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ALL_PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [page for page in ALL_PAGES if "```python" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, capsys):
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    if "blur=" in code:
        pytest.importorskip("torch", reason="needs the train extra")
    exec(compile(code, page.name, "exec"), {})
    promised = re.findall(r"^print\(.*\)  # ([\d.]+)", code, re.MULTILINE)
    assert promised or "assert " in code, "A page's examples must promise a result."
    assert list(map(float, capsys.readouterr().out.split())) == pytest.approx(
        list(map(float, promised)), abs=0.011
    )


@pytest.mark.parametrize("page", ALL_PAGES, ids=lambda page: page.name)
def test_an_example_that_is_not_run_says_why(page):
    for code in re.findall(r"```py\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        assert code.startswith("# Needs ")
        compile(code, page.name, "exec")
