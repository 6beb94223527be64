"""Rational spectra give exponentials, damped waves and Bessel functions, with no sum."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import pcfalg as pa
from pcfalg import correlations, kernels
from pcfalg.kernels import Mixture
from pcfalg.kernels import OneSidedExponential as Delay
from tests.helpers import assert_same, clustered, equilibrium

beta, q, s, t, rho = sp.symbols("beta q s t rho", positive=True)
VALUES = {beta: sp.S(11) / 20, q: sp.S(1) / 5, s: sp.S(7) / 20, t: sp.S(3) / 5, rho: sp.S(6) / 5}


def screened(dim, exponent=1, scale=s):
    """The kernel with the transform (1 + scale²k²)**-exponent."""
    return kernels.VarianceGamma(scale, exponent - sp.Rational(dim, 2))


def limit(kernel, dim, retention=0, beta=beta):
    return equilibrium(kernel, dim, beta, retention, rho)


def hawkes(kernel, dim=1, mean=beta):
    return pa.Hawkes(pa.Poisson(rho, dim), pa.Cluster(mean, kernel))


def critical(kernel, dim):
    step = pa.Generation(pa.Cluster(1 - q, kernel), retention=q)
    return pa.Equilibrium(step, intensity=rho, dim=dim)


def chain(dim, *steps):
    steps = [pa.Generation(pa.Cluster(beta, h), retention=q) for h in steps]
    return pa.Iterated(pa.Poisson(rho, dim), steps)


MODELS = {
    "delays with retention": lambda: limit(Delay(s), 1, q),
    "Laplace": lambda: limit(screened(1), 1, q),
    "K0": lambda: limit(screened(2), 2, q),
    "four dimensions": lambda: limit(screened(4), 4),
    "waves on the line": lambda: limit(screened(1, 2), 1),
    "waves in space": lambda: limit(screened(3, 2), 3),
    "waves in floats": lambda: limit(screened(3, 3, 0.3), 3, 0.1, 0.6),
    "complex Bessel functions": lambda: limit(screened(2, 2), 2),
    "complex roots beside real ones": lambda: pa.Equilibrium(
        pa.Generation(
            pa.Cluster(0.4, screened(4, 1, 1.2)), noise=limit(screened(4, 2, 0.505), 4, 0.2, 0.02)
        )
    ),
    "close roots": lambda: limit(screened(3, 1, 0.3), 3, 0, 1e-7),
    "double roots": lambda: hawkes(screened(3, 2), 3),
    "two delays": lambda: hawkes(Mixture([Delay(s), Delay(t)], [q, 1 - q])),
    "three delays": lambda: hawkes(Mixture([*map(Delay, (1, 2, 5))], [sp.S(1) / 3] * 3)),
    "three in floats": lambda: hawkes(
        Mixture([*map(Delay, (0.1, 0.5, 2))], [0.2, 0.3, 0.5]), 1, 0.7
    ),
    "both ways": lambda: hawkes(Mixture([Delay(s), ~Delay(t)], [sp.S.Half] * 2)),
    "critical": lambda: critical(screened(3), 3),
    "critical in five dimensions": lambda: critical(screened(5, 2), 5),
    "two scales": lambda: chain(2, screened(2), screened(2, 1, t)),
    "close scales": lambda: pa.Iterated(
        hawkes(Delay(2), 1, 0.3),
        pa.Generation(pa.Cluster(q, Delay(0.7)), noise=clustered(Delay(0.70000007), 1, sp.sqrt(2))),
        n=2,
    ),
    "nested": lambda: pa.Hawkes(hawkes(Delay(s)), pa.Cluster(q, Delay(t))),
    "on a determinantal process": lambda: pa.Hawkes(
        pa.Determinantal(sp.S.Half, correlations.Matern(s, sp.S.Half), dim=1),
        pa.Cluster(beta, screened(1, 1, t)),
    ),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("summary", ["pcf", "K"])
def test_against_the_evaluator(name, summary):
    summary = getattr(MODELS[name](), summary)()
    formula = summary.closed_form()
    assert not formula.has(sp.Sum, sp.Integral)
    for r in (sp.S(1) / 7, sp.S(3) / 2):
        want = summary.subs(VALUES)(float(r))
        assert float(formula.xreplace({**VALUES, pa.r: r})) == pytest.approx(want, rel=1e-9)


def test_textbook_forms():
    r, a, b = pa.r, sp.sqrt(1 - beta), sp.sqrt(1 + beta)
    decay = beta * (2 - beta) / (2 * rho * s) * sp.exp(-(1 - beta) * r / s)
    assert_same(hawkes(Delay(s)).pcf().closed_form(), 1 + decay)
    bessels = sp.besselk(0, a * r / s) - sp.besselk(0, b * r / s)
    want = 1 + beta * (1 - beta) / (4 * sp.pi * rho * s**2) * bessels
    assert sp.expand(limit(screened(2), 2).pcf().closed_form() - want) == 0


def test_odd_dimensions_are_elementary_and_real():
    formula = limit(screened(3, 2), 3).pcf().closed_form()
    assert {type(f) for f in formula.atoms(sp.Function)} == {sp.exp, sp.sin}
    assert not formula.has(sp.I)


def test_scales_that_must_differ_are_stated_and_equal_ones_raise_the_order():
    g = chain(2, screened(2), screened(2, 1, t)).pcf()
    assert g.formula().assuming == (sp.Ne(s, t),)
    assert r"\text{assuming } s \neq t" in g.latex()
    same = g.subs({t: s})
    assert same.formula().assuming == ()
    value = float(same.closed_form().xreplace({**VALUES, pa.r: sp.S.Half}))
    assert value == pytest.approx(same.subs(VALUES)(0.5), rel=1e-9)


def test_the_rules_of_a_model_are_no_assumptions():
    for name in ("delays with retention", "K0", "waves in space", "double roots", "critical"):
        assert MODELS[name]().pcf().formula().assuming == ()


def test_a_root_that_hides_behind_a_radical_gives_no_wrong_formula():
    h = Delay(sp.sqrt(2)) * screened(1, 1, sp.sqrt(2))
    a = np.sqrt(2)
    want = integrate.quad(lambda y: np.exp(-y / a - abs(1 - y) / a) / 4, 0, 60, points=[1])[0]
    try:
        assert float(h.closed_form(1).subs(pa.r, 1)) == pytest.approx(want)
    except pa.NoClosedForm as refusal:
        assert "OneSidedExponential" in str(refusal)


def test_each_side_of_the_line():
    h, x = Delay(2) * ~Delay(3), sp.Symbol("x", real=True)
    formula = h.closed_form(1, at=[x])
    assert formula.subs(x, 1) == sp.exp(-sp.S(1) / 2) / 5
    assert formula.subs(x, -1) == sp.exp(-sp.S(1) / 3) / 5
    assert h.equals((2 * Delay(2) + 3 * ~Delay(3)) / 5)


def test_a_symbolic_number_of_delays():
    n = sp.Symbol("n")
    g = pa.Iterated(pa.Poisson(2, dim=1), pa.Generation(pa.Cluster(1, Delay(1))), n=n).pcf()
    assert float(g.closed_form().subs({n: 4, pa.r: 1})) == pytest.approx(g.subs({n: 4})(1))


def test_long_fractions_are_refused_and_latex_goes_on():
    scales = sp.symbols("s:14", positive=True)
    g = chain(1, *map(Delay, scales)).pcf()
    with pytest.raises(pa.LimitError, match="max_terms"):
        g.formula(max_terms=1)
    assert r"\mathrm{OneSidedExponential}" in g.latex()


@pytest.mark.parametrize("unit", [1e-11, 1e11])
def test_numerical_poles_in_any_unit(unit):
    members = [kernels.OneSidedExponential(unit * x) for x in (0.7, 1.3, 2.9, 6.1)]
    cluster = pa.Cluster(0.6, kernels.Mixture(members, [0.25] * 4))
    g = pa.Hawkes(pa.Poisson(0.1 / unit, 1), cluster).pcf()
    assert float(g.closed_form().subs(pa.r, unit)) == pytest.approx(g(unit), rel=1e-9)
