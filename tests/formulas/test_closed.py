"""Closed forms have the right value: in SymPy, after `subs`, and in other languages."""

import math
import pickle
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from pcfalg.formulas.glossary import Glossary
from pcfalg.formulas.layout import _summed
from pcfalg.kernels import OneSidedExponential
from tests.helpers import clustered, equilibrium

a, b = sp.symbols("a b", positive=True)


def normal(r, variance):
    return np.exp(-r * r / (2 * variance)) / (2 * np.pi * variance)


def test_adding_to_a_collapsed_expression_keeps_like_terms():
    f = kernels.Gaussian(1)
    collapsed = (f + f**2).collapse()
    for h in (collapsed + 3 * f, collapsed + (3 * f).collapse(), 4 * collapsed - 3 * f**2):
        value = float(h.closed_form(2).subs(pa.r, 1))
        assert value == pytest.approx(4 * normal(1, 1) + normal(1, 2), rel=1e-13)
        assert h.collapse().latex().count("4") == 1


@pytest.mark.parametrize(
    "scales",
    [
        [0.3, 0.1 + 0.2],
        [0.5, sp.S.Half],
        [0.3, 0.3 + 1e-12],
        [0.3, 0.3, 0.3000001, 0.3000001],
        [0.3, 0.301, 0.302, 0.7],
        [0.3] * 6 + [0.33] * 6,
        [0.3 * a, (0.1 + 0.2) * a, 0.30001 * a],
        [a * (1 + b), a + a * b],
    ],
    ids=str,
)
def test_delays_of_nearly_equal_scales(scales):
    formula = math.prod(map(OneSidedExponential, scales), start=pa.delta).closed_form(1)
    rates = np.array([1 / float(sp.S(x).subs({a: 1, b: 1})) for x in scales])
    chain = mpmath.matrix((np.diag(rates[:-1], 1) - np.diag(rates)).tolist())
    for x in (0.01, 0.4, 3):
        want = float(mpmath.expm(chain * x)[0, len(rates) - 1]) * rates[-1]  # a phase-type law
        assert sp.lambdify([pa.r, a, b], formula)(x, 1, 1) == pytest.approx(want, abs=1e-11)


@pytest.mark.parametrize(("beta", "r"), [(0.99, 0.3), (0.5, 0.2), (0.9999, 0.05)])
def test_sympy_sums_a_series_whose_first_terms_are_nil(beta, r):
    g = equilibrium(kernels.Gaussian(0.01), beta=beta, retention=0, noise=1 - beta).pcf()
    j = np.arange(1, 400_000)
    want = 1 + np.sum(beta ** (2 * j) * normal(r, 2 * j * 0.01**2))
    formula = pickle.loads(pickle.dumps(g.closed_form()))
    assert float(sp.N(formula.subs(pa.r, r))) == pytest.approx(want, rel=1e-10)


def test_sympy_sums_critical_finite_and_nested_series():
    step = pa.Generation(pa.Cluster(0.7, kernels.Gaussian(0.1)), retention=0.3)
    plain, n = pa.Generation(pa.Cluster(1, kernels.Gaussian(0.01))), sp.Symbol("n")
    drift = pa.Cluster(0.3, kernels.Gaussian(0.1, mean=[0.2]))
    for g in (
        pa.Equilibrium(step, intensity=2, dim=3).pcf(),
        pa.Iterated(pa.Poisson(1), plain, n=n).pcf(),
        pa.Hawkes(pa.Poisson(1, dim=1), drift).pcf(),
    ):
        value = g.closed_form().evalf(subs={pa.r: 0.5, n: 3609})
        assert float(value) == pytest.approx(g.subs({n: 3609})(0.5), rel=1e-9)


@pytest.mark.parametrize("beta", [1, 2])
def test_a_series_that_diverges_has_no_value(beta):
    formula = equilibrium(kernels.Gaussian(1), beta=a, retention=0, noise=1 - a).pcf().closed_form()
    with pytest.raises(pa.AccuracyError, match="call the summary"):
        formula.subs({a: beta, pa.r: 1}).evalf()


def test_substituting_an_ingredient_of_a_shorthand():
    thomas, swap = pa.Thomas(10, 3, a), {kernels.Gaussian(a): kernels.Cauchy(a)}
    cauchy = 0.2 / (2 * math.pi * (0.2**2 + 0.1**2) ** 1.5)  # the two scales add
    for g in (thomas.subs(swap).pcf(), thomas.thin(0.5).pcf().subs(swap)):
        assert g.lambdify(a)(0.1, 0.1) == pytest.approx(1 + cauchy / 10)
    fixed = pa.MaternCluster(10, 3, 1).subs({counts.Poisson(3): counts.Fixed(3)})
    assert fixed.clustering_index == sp.Rational(2, 30)
    assert thomas.subs({kernels.Symbolic("f"): kernels.Ball(1)}) == thomas


def test_a_substitution_that_cannot_take_effect_raises():
    f, ball = kernels.Symbolic("f"), kernels.Ball(1)
    for model, old in [
        (pa.Permanental(10, correlations.Gaussian(2)), kernels.Gaussian(1)),
        (pa.Thomas(10, 3, 0.5), kernels.Gaussian(sp.S.Half)),
        (clustered(f), f * ~f),
        (f**3, f**2),
    ]:
        with pytest.raises(pa.ModelError, match="cannot replace"):
            model.subs({old: ball})
    with pytest.raises(pa.InputError, match="no parameter"):
        pa.Thomas(10, 3, 1).pcf().subs({pa.r: 1})


def exports():
    r_0, r = sp.symbols("r_0 r", positive=True)
    step = pa.Generation(pa.Cluster(r, kernels.Gaussian(r_0)), noise=pa.Poisson(2))
    steps = [
        pa.Generation(pa.Cluster(r + n, kernels.Gaussian(r_0)), noise=pa.Poisson(n + 1))
        for n in range(9)
    ]
    hawkes = pa.Hawkes(pa.Poisson(2, dim=1), pa.Cluster(r, OneSidedExponential(r_0)))
    for summary in (
        pa.Thomas(10, 4, r_0).pcf(),
        pa.Thomas(r, 4, r_0).spectrum(),
        pa.MaternCluster(r, 4, 3 * r_0).pcf(),
        pa.Iterated(pa.Poisson(3), step, n=40).pcf(),
        pa.Iterated(pa.Poisson(3), steps).pcf(),
        hawkes.K(),
    ):
        yield summary.closed_form(), summary.lambdify(r_0, r)(0.1, 0.05, 0.8), (r_0, r)


@pytest.fixture(scope="module")
def exported():
    return list(exports())


def test_formulas_export_to_python_r_and_julia(exported):
    functions = {"exp": math.exp, "sqrt": math.sqrt, "acos": math.acos, "pi": math.pi}
    functions |= {"ifelse": lambda case, a, b: a if case else b}
    for formula, want, symbols in exported:
        assert sp.lambdify([pa.r, pa.k, *symbols], formula)(0.1, 0.1, 0.05, 0.8) == pytest.approx(
            want
        )
        values = {"pa_r": 0.1, "pa_k": 0.1, "r_0": 0.05, "r": 0.8, **functions}
        assert eval(sp.rcode(formula).replace("^", "**"), values) == pytest.approx(want)
        if "?" not in (julia := sp.julia_code(formula)):
            julia = julia.replace(" .", " ").replace("^", "**").replace("//", "/")
            assert eval(julia, values) == pytest.approx(want)
        rebuilt = eval(sp.srepr(formula), vars(sp).copy() | {"ExprCondPair": lambda *x: x})
        assert {x.name for x in rebuilt.free_symbols} <= set(values)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_formulas_export_to_c(exported, tmp_path):
    lines = "".join(f'printf("%.17g ", {sp.ccode(formula)});\n' for formula, _, _ in exported)
    (tmp_path / "g.c").write_text(
        "#include <math.h>\n#include <stdio.h>\n"
        f"int main() {{ double pa_r = 0.1, pa_k = 0.1, r_0 = 0.05, r = 0.8;\n{lines} }}"
    )
    subprocess.run(["cc", "g.c", "-lm", "-o", "g"], cwd=tmp_path, check=True)
    values = list(map(float, subprocess.check_output([tmp_path / "g"]).split()))
    assert values == pytest.approx([want for _, want, _ in exported], rel=1e-9)
    assert values[0] == pytest.approx(2.17099663)


def test_no_parameter_can_take_the_exported_name_of_the_distance():
    with pytest.raises(pa.ModelError, match="exported code"):
        pa.Poisson(sp.Symbol(sp.ccode(pa.r)))


def test_a_duration_is_no_parameter():
    with pytest.raises(pa.ModelError, match="unit of time"):
        OneSidedExponential(np.timedelta64(3, "h"))


def test_substituting_a_float_does_not_cancel():
    model = pa.Thomas((1 - sp.exp(-a)) / a, 3, 0.1).subs({a: 1e-12})
    assert float(model.intensity) == pytest.approx(-3 * math.expm1(-1e-12) / 1e-12, rel=1e-15)


def test_evalf_takes_every_digit_of_an_mpmath_number():
    with mpmath.workdps(50):
        r = mpmath.mpf(1) / 10
        right = 1 + mpmath.exp(-r * r / 4) / (4 * mpmath.pi)
    assert abs(pa.Thomas(1, 4, 1).pcf().evalf(r, 30) - right) < 1e-28


def test_a_sum_whose_term_holds_no_index():
    i, x = sp.symbols("i x", positive=True)
    total = _summed({sp.S.One: 2 * x}, ((i, 1, 5),), Glossary(frozenset()))
    assert total.doit() == 10 * x
