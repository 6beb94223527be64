"""The results of Møller and Torrisi on spatial Hawkes processes."""

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import kernels
from tests.helpers import assert_close, assert_same, value

mu, nu, sigma, s, z = sp.symbols("mu nu sigma s z", positive=True)
f, h = kernels.Symbolic("f"), kernels.Symbolic("h")
GENERAL = pa.Hawkes(pa.Stationary(mu, h * ~h), pa.Cluster(nu, f))


def test_proposition_1_and_theorem_1():
    """χ is (1 - ν) times the inverse of δ - νf, so (4) can be checked without a series."""
    undo = (pa.delta - nu * f) * (pa.delta - nu * ~f) / (1 - nu) ** 2
    assert GENERAL.intensity == mu / (1 - nu)
    with_atom = GENERAL.reduced_pcf + pa.delta / GENERAL.intensity
    assert (undo * with_atom).equals(h * ~h + pa.delta / (mu * (1 - nu)))


def test_the_spectrum_13():
    model = pa.Hawkes(pa.Thomas(s, mu / s, 1), pa.Cluster(nu, kernels.Gaussian(sigma)))
    printed = (
        mu
        / (1 - nu * sp.exp(-((sigma * pa.k) ** 2) / 2)) ** 2
        * (mu * sp.exp(-(pa.k**2)) / s + 1 / (1 - nu))
    )
    assert_same(model.spectrum().closed_form(), printed)


@pytest.mark.parametrize(("m", "n"), [(0, 0), (1, 0), (2, 2), (1, 3), (4, 2)])
def test_lemma_1(m, n):
    gamma = nu * f
    printed = gamma**m * ~(gamma**n) * (mu**2 * (pa.one + h * ~h))
    printed += sum(
        mu * nu**k * gamma ** (m - k) * ~(gamma ** (n - k)) for k in range(min(m, n) + 1)
    )
    assert GENERAL.cross_density(m, n).equals(printed - int(m == n) * mu * nu**n * pa.delta)


def test_the_gaussian_case_is_one_series():
    formula = pa.Hawkes(pa.Poisson(mu), pa.Cluster(nu, kernels.Gaussian(sigma))).pcf().closed_form()
    (total,) = formula.atoms(sp.Sum)
    ((j, first, last),) = total.limits
    normal = sp.exp(-(pa.r**2) / (2 * j * sigma**2)) / (2 * sp.pi * j * sigma**2)
    assert (first, last) == (1, sp.oo)
    assert_same(formula.subs(total, total.function), 1 + (1 - nu) / mu * (j + 1) * nu**j * normal)


def test_thomas_immigrants_have_the_term_that_the_paper_omits():
    model = pa.Hawkes(pa.Thomas(2, 1, 1), pa.Cluster(0.5, kernels.Gaussian(1)))
    n, r = np.arange(200), 0.7

    def normal(j):
        return np.exp(-r * r / (2 * j)) / (2 * np.pi * j)

    weights = (n + 1) * 0.5**n
    expected = 1 + (0.5 * weights[1:] @ normal(n[1:]) + 0.25 * weights @ normal(n + 2)) / 2
    assert_close([model.pcf()(r), value(model.pcf().closed_form(), r, 80)], [expected] * 2)


def test_the_classical_covariance():
    model = pa.Hawkes(pa.Poisson(mu, dim=1), pa.Cluster(nu, kernels.OneSidedExponential(s)))
    alpha, beta, rate = nu / s, 1 / s, mu / (1 - nu)
    covariance = (
        alpha * rate * (2 * beta - alpha) / (2 * (beta - alpha)) * sp.exp(-(beta - alpha) * pa.r)
    )
    assert_same(model.pcf().closed_form(), 1 + covariance / rate**2)
    assert_same(model.K().closed_form().diff(pa.r), 2 * (1 + covariance / rate**2))
    assert_same(
        model.spectrum().closed_form(), rate * (beta**2 + pa.k**2) / ((beta - alpha) ** 2 + pa.k**2)
    )
    r, exact = (
        np.array([0, 1e-9, 0.3, 5, 1e3]),
        sp.lambdify((pa.r, mu, nu, s), 1 + covariance / rate**2),
    )
    for values in ((2, 0.5, 0.3), (1e-3, 0.999, 2)):
        assert_close(model.pcf().lambdify(mu, nu, s)(r, *values), exact(r, *values))


def test_siblings_share_their_parents_mark():
    marked = pa.Hawkes(
        pa.Poisson(mu), pa.Cluster(z, f, marks={z: {0: sp.S.Half, 2 * nu: sp.S.Half}})
    )
    plain = pa.Hawkes(pa.Poisson(mu), pa.Cluster(nu, f))
    assert marked.intensity == plain.intensity
    assert_same(marked.clustering_index - plain.clustering_index, nu**2 / (mu * (1 - nu)))


@pytest.mark.parametrize("ratio", [1, 1.0, 2])
def test_the_branching_ratio_must_be_below_one(ratio):
    with pytest.raises(pa.ModelError, match="branching ratio"):
        pa.Hawkes(pa.Poisson(1), pa.Cluster(ratio, f))
    g = pa.Hawkes(pa.Poisson(1), pa.Cluster(nu, kernels.Gaussian(1))).pcf().lambdify(nu)
    with pytest.raises(pa.ModelError, match="branching ratio"):
        g(1, ratio)
