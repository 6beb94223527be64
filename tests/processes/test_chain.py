"""The results of Møller and Christoffersen, written out by hand."""

import math
from functools import reduce
from operator import mul

import numpy as np
import pytest
import sympy as sp
from scipy import special

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from tests.helpers import assert_close, assert_same, equilibrium, value

beta, p, q, c, rho, a, b, sigma = sp.symbols("beta p q c rho a b sigma", positive=True)
f, f0, fz = map(kernels.Symbolic, ["f", "f_0", "f_Z"])
n = sp.Symbol("n")


def count(mean, c):
    return counts.Moments(mean, c * mean**2 + mean - mean**2)


def test_theorem_3_3_term_by_term():
    last = 3
    betas, ps, qs, cs, bs, rz = (
        sp.symbols(f"{x}_:{last + 1}", positive=True) for x in ("beta", "p", "q", "c", "b", "rho")
    )
    fs, zs = ([kernels.Symbolic(f"{x}_{i}") for i in range(last + 1)] for x in "fz")
    steps = [
        pa.Generation(
            pa.Cluster(count(betas[i], cs[i]), fs[i]),
            ps[i],
            qs[i],
            pa.Stationary(rz[i], bs[i] * zs[i] * ~zs[i]),
        )
        for i in range(1, last + 1)
    ]
    model = pa.Iterated(pa.Stationary(rz[0], a * fs[0] * ~fs[0]), steps)
    B = [betas[i] * ps[i] for i in range(last + 1)]
    rg = [
        sum(rz[i] * sp.prod(B[j] + qs[j] for j in range(i + 1, m + 1)) for i in range(m + 1))
        for m in range(last + 1)
    ]

    def after(i):
        spreads = (
            (B[j] * fs[j] + qs[j] * pa.delta) * (B[j] * ~fs[j] + qs[j] * pa.delta)
            for j in range(i + 1, last + 1)
        )
        return reduce(mul, spreads, pa.delta)

    printed = {
        11: (rg[0] / rg[last]) ** 2 * a * fs[0] * ~fs[0] * after(0),
        12: sum(
            rg[i - 1]
            / rg[last] ** 2
            * (cs[i] * B[i] ** 2 * fs[i] * ~fs[i] + B[i] * qs[i] * (fs[i] + ~fs[i]))
            * after(i)
            for i in range(1, last + 1)
        ),
        13: sum(
            (rz[i] / rg[last]) ** 2 * bs[i] * zs[i] * ~zs[i] * after(i) for i in range(1, last)
        ),
        14: (rz[last] / rg[last]) ** 2 * bs[last] * zs[last] * ~zs[last],
    }
    assert sp.expand(model.intensity - rg[last]) == 0
    assert model.reduced_pcf.equals(sum(printed.values()))
    assert not model.reduced_pcf.equals(printed[11] + printed[12] + printed[13])
    assert [part.equation for part in model.parts()] == list(printed)
    assert all(part.expression.equals(printed[part.equation]) for part in model.parts())


def steady(kernel):
    noise = pa.Stationary(rho * (1 - beta * p - q), b * fz * ~fz)
    return pa.Generation(pa.Cluster(count(beta, c), kernel), p, q, noise)


def binomials(i):
    return sum(
        sp.binomial(i, j)
        * sp.binomial(i, m)
        * q ** (2 * i - j - m)
        * (beta * p) ** (j + m)
        * f**j
        * ~(f**m)
        for j in range(i + 1)
        for m in range(i + 1)
    )


SOURCES = (c * (beta * p) ** 2 * f * ~f + beta * p * q * (f + ~f)) / rho + (
    1 - beta * p - q
) ** 2 * b * fz * ~fz


@pytest.mark.parametrize("last", [0, 1, 2, 4])
def test_equation_24(last):
    start = pa.Stationary(rho, a * f0 * ~f0)
    printed = a * f0 * ~f0 * binomials(last) + SOURCES * sum(
        map(binomials, range(last)), 0 * pa.delta
    )
    symbolic = pa.Iterated(start, steady(f), n=n)
    assert symbolic.intensity == rho
    for model in (
        pa.Iterated(start, steady(f), n=last),
        pa.Iterated(start, [steady(f)] * last),
        symbolic.subs({n: last}),
    ):
        assert model.reduced_pcf.equals(printed)
        assert model.reduced_pcf.expand().equals(printed)
        assert sum(part.expression for part in model.parts()).equals(printed)
    assert symbolic.reduced_pcf.subs({n: last}).equals(printed)


def test_equation_26_and_its_clustering_index():
    limit, growth = pa.Equilibrium(steady(f)), beta * p + q
    assert_same(limit.intensity, rho)
    assert limit.reduced_pcf.equals(SOURCES + binomials(1) * limit.reduced_pcf)
    assert sum(part.expression for part in limit.parts()).equals(limit.reduced_pcf)
    noise = rho * (1 - growth)
    printed = ((c * (beta * p) ** 2 + 2 * beta * p * q) / noise + b * (1 - growth)) / (1 + growth)
    assert_same(limit.clustering_index, printed)
    assert_same(limit.coupling_time_bound(3), 3 * rho * growth / (1 - growth))
    assert r"\binom{i}{k_{1}} \binom{i}{k_{2}}" in limit.reduced_pcf.binomial().latex()


@pytest.mark.parametrize("retention", [0, sp.Rational(1, 5)])
@pytest.mark.parametrize("last", [None, 3, 30, n])
def test_binomial_and_collapsed_forms_have_the_evaluators_value(retention, last):
    noise = pa.Thomas(2, 2, sp.Rational(1, 3))
    step = pa.Generation(
        pa.Cluster(sp.Rational(1, 10), kernels.Gaussian(1)), retention=retention, noise=noise
    )
    model = pa.Equilibrium(step) if last is None else pa.Iterated(pa.Poisson(7), step, n=last)
    expected = model.subs({n: 4}).pcf()(0.5) - 1
    forms = [model.reduced_pcf, model.reduced_pcf.collapse()] + [model.reduced_pcf.binomial()] * (
        last != 30
    )
    for form in forms:
        assert_close(value(form.closed_form(2).subs(n, 4), 0.5, terms=12), expected)


def test_the_collapsed_limit_is_one_sum():
    limit = equilibrium(kernels.Gaussian(sigma), beta=beta, retention=q, noise=rho)
    (total,) = limit.pcf().closed_form().atoms(sp.Sum)
    assert len(total.limits) == 1


def test_the_intensity_need_not_be_steady():
    step = pa.Generation(pa.Cluster(beta, kernels.Gaussian(0.1)), retention=q, noise=pa.Poisson(3))
    repeated = pa.Iterated(pa.Poisson(20), step, n=n).pcf().lambdify(beta, q, n)
    for values in ({beta: 0.7, q: 0.3}, {beta: 0.7 + 1e-13, q: 0.3}, {beta: 2, q: 1}):
        unrolled = pa.Poisson(20)
        for _ in range(6):
            unrolled = pa.Iterated(unrolled, step.subs(values))
        assert_close(repeated([0, 0.2], *values.values(), 6), unrolled.pcf()([0, 0.2]))


def test_affine_extension():
    """A constant is carried along, scaled by the share of points that descend from G_0."""
    start = pa.Stationary(rho, a * pa.one + b * f0 * ~f0)
    model = pa.Iterated(start, pa.Generation(pa.Cluster(beta, f), noise=pa.Poisson(c)))
    share = rho * beta / (rho * beta + c)
    assert model.reduced_pcf.equals(
        share**2 * (a * pa.one + (b * f0 * ~f0 + pa.delta / rho) * f * ~f)
    )


def repulsive(intensity):
    return pa.Determinantal(intensity, correlations.Gaussian(1 / math.sqrt(intensity * math.pi)))


def attractive(intensity):
    return pa.Permanental(intensity, correlations.Gaussian(1))


def given_b(intensity, b):
    return pa.Stationary(intensity, b * fz * ~fz)


@pytest.mark.parametrize(
    ("law", "noise", "gamma"),
    [
        (counts.Bernoulli(0.3), repulsive(70), -3.846154e-3),
        (counts.Poisson(0.3), pa.Poisson(70), 9.890110e-4),
        (counts.NegativeBinomial(0.3, 1 / 9), attractive(70), 1.701517),
        (counts.NegativeBinomial(0.95, 0.25), repulsive(5), 0.4602564),
        (counts.NegativeBinomial(0.95, 0.25), pa.Poisson(5), 0.4628205),
        (counts.NegativeBinomial(0.95, 0.25), attractive(5), 0.5433742),
    ],
)
def test_the_corrected_clustering_indices(law, noise, gamma):
    limit = pa.Equilibrium(pa.Generation(pa.Cluster(law, kernels.Gaussian(0.1)), noise=noise))
    assert float(limit.clustering_index) == pytest.approx(gamma, rel=5e-7)


@pytest.mark.parametrize(
    ("law", "noise", "printed"),
    [
        (counts.Bernoulli(0.3), given_b(70, -1 / 100), "-0.00538"),
        (counts.NegativeBinomial(0.3, 1 / 9), given_b(70, 2 * math.pi), "3.39"),
        (counts.NegativeBinomial(0.95, 0.25), given_b(5, -1 / 100), "0.463"),
        (counts.NegativeBinomial(0.95, 0.25), given_b(5, 2 * math.pi), "0.624"),
    ],
)
def test_the_printed_indices_follow_from_the_printed_b(law, noise, printed):
    limit = pa.Equilibrium(pa.Generation(pa.Cluster(law, f), noise=noise))
    assert f"{float(limit.clustering_index):.3g}" == printed


def critical(kernel, dim, law=1, retention=0):
    return pa.Equilibrium(
        pa.Generation(pa.Cluster(law, kernel), retention=retention), intensity=100, dim=dim
    )


def test_critical_limits_are_zeta_values():
    assert_close(
        critical(kernels.Gaussian(0.05), 3).pcf()(0),
        1 + special.zeta(1.5) / (100 * (0.01 * math.pi) ** 1.5),
    )
    assert_close(
        critical(kernels.Cauchy(0.05), 2).pcf()(0), 1 + special.zeta(2) / (100 * 2 * math.pi * 0.01)
    )
    assert critical(kernels.Gaussian(0.05), 3).clustering_index == sp.oo
    assert critical(kernels.Gaussian(0.05), 3).spectrum()(0) == math.inf


def test_rounding_does_not_spoil_criticality():
    exact = critical(kernels.Ball(0.1), 3, sp.Rational(7, 10), sp.Rational(3, 10))
    assert_close(
        critical(kernels.Ball(0.1), 3, 0.7, 0.3).pcf()([0, 1, 1e4]), exact.pcf()([0, 1, 1e4])
    )
    with pytest.raises(pa.ModelError, match="critical"):
        equilibrium(kernels.Gaussian(1), beta=0.7, retention=0.3)


@pytest.mark.parametrize(
    ("kernel", "dim"),
    [
        (kernels.Gaussian(1), 2),
        (kernels.Ball(1), 1),
        (kernels.Cauchy(1), 1),
        (kernels.Radial(sp.exp(-pa.r)), 2),
    ],
)
def test_a_critical_chain_diverges_in_few_dimensions(kernel, dim):
    with pytest.raises(pa.ModelError, match="diverges"):
        critical(kernel, dim)
    assert critical(kernel, dim, counts.Fixed(1)).pcf()(0.1) == 1


def test_a_heavy_profile_has_a_critical_limit_in_the_plane():
    profile = kernels.Radial((1 + pa.r**2) ** -1.5)
    assert_close(
        critical(profile, 2).pcf()([0.5, 3]), critical(kernels.Cauchy(1), 2).pcf()([0.5, 3])
    )


def test_superposition_and_thinning():
    first, second = pa.Stationary(a, f * ~f), pa.Stationary(b, f0 * ~f0)
    union = pa.Superposition(first, second).thin(p)
    assert union.intensity == p * (a + b)
    assert union.reduced_pcf.equals((a**2 * f * ~f + b**2 * f0 * ~f0) / (a + b) ** 2)


def test_a_symbolic_dimension():
    d = sp.Symbol("d", integer=True, positive=True)
    g = pa.Thomas(rho, 4, sigma, dim=d).pcf()
    assert_same(
        g.closed_form(),
        1 + sp.exp(-(pa.r**2) / (4 * sigma**2)) / (rho * (4 * sp.pi * sigma**2) ** (d / 2)),
    )
    assert_close(g.lambdify(rho, sigma, d)(0, 2, 0.1, 7), 1 + 0.5 / (0.04 * np.pi) ** 3.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pa.Superposition(pa.Poisson(1), pa.Poisson(1, 3)), "one dimension"),
        (lambda: pa.Iterated(pa.Poisson(1, 3), steady(f)), "one dimension"),
        (lambda: pa.Iterated(pa.Poisson(1), steady(f), n=2.5), "n must be a whole number"),
        (lambda: pa.Iterated(pa.Poisson(1), pa.Cluster(1, f)), "Generation"),
        (lambda: pa.Generation(pa.Cluster(1, f), retention=1.2), "retention must be at most 1"),
        (lambda: pa.Generation(pa.Cluster(1, f), noise=10), "noise must be a process"),
        (lambda: pa.Equilibrium(pa.Generation(pa.Cluster(0.5, f))), "dies out"),
        (lambda: critical(f, 3, 0.9), "equal to 1"),
        (lambda: pa.Poisson(1, dim=0), "dim must be at least 1"),
        (lambda: pa.Poisson(0).pcf(), "without points"),
        (lambda: pa.Poisson(1).thin(2), "at most 1"),
        (lambda: pa.Stationary(1, f + pa.delta), "Dirac"),
        (lambda: pa.Stationary(1, kernels.Gaussian(1, mean=[1, 0])), "even"),
        (lambda: pa.Determinantal(1, correlations.Gaussian(0.1), alpha=1.5), "whole number"),
        (lambda: pa.Determinantal(1, kernels.Gaussian(0.1)), "correlations"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(pa.ModelError, match=message):
        build()
