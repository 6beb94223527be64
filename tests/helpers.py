"""Models and comparisons that several test files share."""

import math
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa


def equilibrium(kernel, dim=2, beta=0.6, retention=0.3, noise=10, marks=None):
    cluster = pa.Cluster(beta, kernel, marks)
    return pa.Equilibrium(pa.Generation(cluster, retention=retention, noise=pa.Poisson(noise, dim)))


def clustered(kernel, dim=2, kappa=25, count=4, retention=0, marks=None):
    step = pa.Generation(pa.Cluster(count, kernel, marks), retention=retention)
    return pa.Iterated(pa.Poisson(kappa, dim), step)


def ball_volume(r, dim):
    return (math.pi * np.square(r)) ** (dim / 2) / math.gamma(dim / 2 + 1)


def assert_close(got, want, floor=1, tol=1e-9):
    """The accuracy contract."""
    got, want = np.asarray(got, float), np.asarray(want, float)
    assert got.shape == want.shape
    got, want = [np.where(got == want, 0, x) for x in (got, want)]  # a pole equals a pole
    assert np.isfinite(want).all(), (got, want)
    assert np.all(np.abs(got - want) <= tol * np.maximum(np.abs(want), floor)), (got, want)


def assert_same(got, want):
    assert sp.simplify(got - want) == 0, (got, want)


def assert_fits_the_page(formulas, folder):
    """They compile at the text width of an article, with no overfull line."""
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    body = "\n".join(rf"\[{text}\]" for text in formulas)
    preamble = r"\documentclass{article}\usepackage{amsmath}"
    (folder / "page.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout[-2000:]
    assert "Overfull \\hbox" not in run.stdout


def value(formula, at, terms=400):
    """A closed form at a number, with each infinite sum cut short."""
    cut = formula.replace(
        sp.Sum,
        lambda body, *limits: sp.Sum(
            body, *((i, a, terms if b == sp.oo else b) for i, a, b in limits)
        ),
    )
    cut = cut.xreplace({pa.r: sp.Float(at, 30), pa.k: sp.Float(at, 30)})
    return float(
        cut.replace(lambda x: isinstance(x, sp.Sum) and not x.free_symbols, _written_out).evalf(20)
    )


def _written_out(total):
    *inner, (index, first, last) = total.limits
    body = sp.Sum(total.function, *inner) if inner else total.function
    terms = (body.xreplace({index: sp.Integer(i)}) for i in range(first, last + 1))
    return sp.Add(
        *(
            x.replace(lambda y: isinstance(y, sp.Sum) and not y.free_symbols, _written_out)
            for x in terms
        )
    )
