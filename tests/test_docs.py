"""The examples in the manual run, and the public surface is the documented one."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pcfalg as pa

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run(page):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(block, names)
    return names


def test_the_readme_shows_what_its_examples_give(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    window = pa.Polygon([(0, 0), (900, 0), (1000, 500), (0, 400)])
    trees = pa.simulate(pa.Thomas(4e-4, 6, 5), window, rng=1)
    np.savetxt("trees.csv", trees.points, delimiter=",", header="x,y", comments="")
    names, text = run(PAGES[0]), PAGES[0].read_text("utf-8")
    assert names["g"].latex() in text
    assert repr(names["f"]([0, 0.1, 0.5], 0.8, 0.1, 20)) in text
    assert list(names["fit"].params.values()) == pytest.approx([4e-4, 6, 5], rel=0.25)


@pytest.mark.parametrize(
    "name",
    [
        "model.md",
        "evaluators.md",
        "kernels.md",
        "formulas.md",
        "types.md",
        "centres.md",
        "development.md",
    ],
)
def test_examples_run(name):
    assert "pa" in run(ROOT / "docs" / name)


def test_the_demo(tmp_path):
    command = [sys.executable, ROOT / "docs" / "demo.py"]
    assert "g(0.1) = 1.06720" in subprocess.check_output(command, cwd=tmp_path, text=True)
    assert (tmp_path / "demo.png").stat().st_size > 5000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def public():
    for module in (pa, pa.kernels, pa.counts, pa.correlations, pa.estimate):
        for name in module.__all__:
            member = getattr(module, name)
            if inspect.isclass(member) or inspect.isfunction(member):
                yield member
            if inspect.isclass(member) and not issubclass(member, Exception):
                methods = inspect.getmembers(member, inspect.isfunction)
                yield from (method for label, method in methods if not label.startswith("_"))


def test_every_public_name_has_an_example():
    assert [x.__qualname__ for x in public() if ">>>" not in (inspect.getdoc(x) or "")] == []


def test_heavy_packages_load_on_first_use():
    code = "import sys, pcfalg; print({'matplotlib', 'tqdm', 'scipy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
