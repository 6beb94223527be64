"""J on mixed Poisson centres, against Corollary 1 of Møller and Torrisi integrated by SciPy."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from sympy.stats import Gamma

import pcfalg as pa
from pcfalg import counts, kernels
from pcfalg.algebra.atoms import atom
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.tape.tape import instance

theta, sigma, size = sp.symbols("theta sigma size", positive=True)
R = [0, 0.01, 0.08, 0.3]


def in_the_plane(sigma, r, void, alone):
    """For one centre in unit area: the clusters that reach the ball, and J on Poisson centres."""

    def over_centres(function):
        def ring(c):
            return (
                2 * np.pi * c * function(c, stats.ncx2.cdf((r / sigma) ** 2, 2, (c / sigma) ** 2))
            )

        return integrate.quad(ring, 0, r + 10 * sigma, epsabs=1e-13, epsrel=1e-12, limit=200)[0]

    def density(c):
        return np.exp(-((c / sigma) ** 2) / 2) / (2 * np.pi * sigma**2)

    return over_centres(lambda c, p: 1 - void(p)), over_centres(lambda c, p: density(c) * alone(p))


def test_a_mixed_poisson_process():
    process = pa.Mixed(pa.Poisson(theta), {theta: Gamma("T", size, 7)})
    J = process.J().lambdify(size)
    assert J(R, 3) == pytest.approx(1 / (1 + 7 * np.pi * np.square(R)), abs=1e-9)


@pytest.mark.parametrize(
    ("count", "void", "alone"),
    [
        (4, lambda p: np.exp(-4 * p), lambda p: np.exp(-4 * p)),
        (counts.Fixed(3), lambda p: (1 - p) ** 3, lambda p: (1 - p) ** 2),
        (counts.Geometric(2), lambda p: 1 / (1 + 2 * p), lambda p: (1 + 2 * p) ** -2),
    ],
)
def test_a_gamma_intensity_of_centres(count, void, alone):
    step = pa.Generation(pa.Cluster(count, kernels.Gaussian(0.04)))
    law = {theta: Gamma("T", 3, 7)}
    inside = pa.Iterated(pa.Mixed(pa.Poisson(theta), law), step)
    around = pa.Mixed(pa.Iterated(pa.Poisson(theta), step), law)
    right = [j / (1 + 7 * hits) for hits, j in (in_the_plane(0.04, r, void, alone) for r in R)]
    assert inside.J()(R) == pytest.approx(right, abs=1e-9)
    assert around.J()(R) == pytest.approx(right, abs=1e-9)
    assert r"\mid N(" in inside.J().latex()


def test_a_g_cox_process_whose_scale_and_sizes_are_random_and_thinned():
    cases = {(0.02, 0.5): 0.3, (0.06, 0.1): 0.7}
    process = pa.ShotNoiseGCox(5, 0.3, theta, kernels.Gaussian(sigma))
    mixed = pa.Superposition(pa.Mixed(process, {(sigma, theta): cases}).thin(0.5), pa.Poisson(4))

    def right(r):
        rows = []
        for (scale, tau), chance in cases.items():
            hits, j = in_the_plane(
                scale,
                r,
                lambda p, tau=tau: 1 - ((tau + p / 2) ** 0.3 - tau**0.3) / 0.3,
                lambda p, tau=tau: (1 + p / 2 / tau) ** -0.7,
            )
            rho = 2.5 * tau**-0.7
            rows.append([chance, np.exp(-5 * hits), rho + 4, rho * j + 4])
        chances, voids, rho, alone = np.transpose(rows)
        return np.average(alone, weights=chances * voids) / (chances @ rho)

    assert mixed.J()(R) == pytest.approx([right(r) for r in R], abs=1e-9)


def test_far_off_only_the_sparsest_case_leaves_a_void():
    J = pa.Mixed(pa.Thomas(theta, 2, 0.04), {theta: {10: 0.5, 30: 0.5}}).J()
    assert J([5, 1e3, 1e12, np.inf]) == pytest.approx(np.exp(-2) / 2, abs=1e-9)
    with pytest.raises(pa.NoClosedForm):
        J.closed_form()


def test_a_scale_whose_law_reaches_down_to_zero():
    law = stats.gamma(4, scale=0.01)
    scales, weights = np.polynomial.legendre.leggauss(30)
    scales = (scales + 1) / 8
    poisson = [lambda p: np.exp(-4 * p)] * 2
    hits, j = np.transpose([in_the_plane(x, 0.1, *poisson) for x in scales])
    right = np.average(j, weights=weights * law.pdf(scales) * np.exp(-20 * hits))
    process = pa.Mixed(pa.Thomas(20, 4, sigma), {sigma: Gamma("S", 4, 0.01)})
    assert process.J()(0.1) == pytest.approx(right, abs=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_mass_of_a_narrow_gaussian_in_a_wide_ball(dim):
    c = 500 + np.linspace(-5, 5, 11)
    twin = instance(atom(kernels.Gaussian(1)))
    right = stats.ncx2.cdf(500**2, dim, c**2)
    assert twin.within(DOUBLE, c, 500.0, dim) == pytest.approx(right, abs=1e-12)


def test_a_large_void_is_due_to_the_far_tail_of_a_narrow_law():
    def J(law, r):
        return pa.Mixed(pa.Poisson(theta), {theta: law}).J()(r)

    assert J(stats.gamma(100), 2) == pytest.approx(1 / (1 + 4 * np.pi), abs=1e-9)
    assert J(stats.poisson(200), 1) == pytest.approx(np.exp(-np.pi), abs=1e-9)
    assert J(stats.uniform(500, 1000), 2) == pytest.approx(0.5 + 1 / (4000 * np.pi), abs=1e-9)
    with pytest.raises(pa.AccuracyError, match="empty with a chance below"):
        J(stats.gamma(1000), 1)
