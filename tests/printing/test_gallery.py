"""The gallery's formulas are what it shows, have the right values, and fit the page."""

import ast
import json
from pathlib import Path

import pytest
import sympy as sp

import pcfalg as pa
from tests.helpers import assert_fits_the_page
from tests.stress.reading import Reader

NOTEBOOK = Path(__file__).parents[2] / "notebooks" / "gallery.ipynb"


@pytest.fixture(scope="module")
def entries():
    """The result of each cell, its LaTeX, and the output that is stored for it."""
    found, names = [], {}
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            *before, last = ast.parse("".join(cell["source"])).body
            exec(ast.unparse(before), names)
            if not isinstance(last, ast.Expr):
                exec(ast.unparse(last), names)
                continue
            result, shown = eval(ast.unparse(last), names), cell["outputs"][0]["data"]
            stored = "".join(shown.get("text/latex") or shown["text/markdown"])
            found.append((result, result.latex(), stored))
    return found


def test_the_stored_formulas_are_current(entries):
    assert len(entries) >= 25
    assert [latex for _, latex, stored in entries if latex not in stored] == []


def test_every_formula_fits_an_article(entries, tmp_path):
    assert_fits_the_page([latex for _, latex, _ in entries], tmp_path)


def test_closed_forms_read_back(entries):
    closed = [(x, latex) for x, latex, _ in entries if "(r) " in latex or "(k) " in latex]
    for summary, latex in (x for x in closed if r"\mathcal{F}" not in x[1]):
        symbols = sorted(summary.process.free_symbols, key=str)
        values = {x: 3 if x.is_integer else sp.S(20 + i) / 100 for i, x in enumerate(symbols)}
        read = Reader({sp.latex(x): x for x in symbols}).equation(latex)
        value = read.xreplace({**values, pa.r: sp.S(1) / 3, pa.k: sp.S(1) / 3})
        assert complex(value) == pytest.approx(summary.subs(values)(1 / 3), rel=1e-9), latex
