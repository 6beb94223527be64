"""The count's law, the density and the Papangelou intensity against independent computations."""

import itertools
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats
from scipy.spatial.distance import cdist

import pcfalg as pa
from pcfalg import correlations

KINDS = [(pa.Permanental, 1, 0.5), (pa.Determinantal, -1, 1), (pa.Determinantal, -1, 2)]
SMOOTH = {
    correlations.Gaussian(0.2): lambda r, d: np.exp(-((r / 0.2) ** 2)),
    correlations.Cauchy(0.35, 1): lambda r, d: (1 + (r / 0.35) ** 2) ** (-1 - d / 2),
    correlations.Matern(0.06, 3.5): lambda r, d: (
        np.polyval([1 / 15, 2 / 5, 1, 1], r / 0.06) * np.exp(-r / 0.06)
    ),
}


def cube(dim):
    return pa.Box([0] * dim, [1] * dim)


def gauss_rule(window, order):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    unit = np.array(list(itertools.product((nodes + 1) / 2, repeat=window.dim)))
    products = np.prod(list(itertools.product(weights / 2, repeat=window.dim)), axis=1)
    return window.lower + unit * window.sides, products * window.volume


@pytest.mark.parametrize("correlation", SMOOTH)
@pytest.mark.parametrize(("dim", "order"), [(1, 80), (2, 24), (3, 9)])
@pytest.mark.parametrize(("kind", "sign", "alpha"), KINDS[:2])
def test_against_macchis_equation_by_quadrature(correlation, dim, order, kind, sign, alpha):
    """Solve K + sign K C = C on Gauss nodes, which is accurate for a smooth kernel."""
    sides = np.array([1, 0.6] if dim < 3 else [0.4, 0.3, 0.25])[:dim]
    window, rho = pa.Box([2] * dim, 2 + sides), [1.25, 2, 4][dim - 1]
    process = kind(rho, correlation, alpha, dim)
    points = 2 + sides * np.random.default_rng(dim).random((5, dim))
    points[-1] = window.upper

    def kernel(x, y):
        return rho / alpha * SMOOTH[correlation](cdist(x, y), dim)

    nodes, weights = gauss_rule(window, order)
    roots = np.sqrt(weights)
    matrix, sections = roots[:, None] * kernel(nodes, nodes) * roots, kernel(points, nodes) * roots
    shifted = np.eye(len(nodes)) + sign * matrix
    K = kernel(points, points) - sign * sections @ np.linalg.solve(shifted, sections.T)
    three, *fours = (
        pa.permanent(sign * K[np.ix_(rows, rows)], sign * alpha)
        for rows in ([0, 1, 2], [0, 1, 2, 3], [0, 1, 2, 4])
    )
    expected = window.volume - sign * alpha * np.linalg.slogdet(shifted)[1] + math.log(three)

    pattern = pa.PointPattern(points[:3], window)
    assert process.density(pattern, log=True, tol=1e-6) == pytest.approx(expected, abs=3e-6)
    assert process.papangelou(pattern, points[3:], tol=1e-6) == pytest.approx(
        np.divide(fours, three), rel=1e-6, abs=1e-6 * rho
    )
    found = process.count_law(window, tol=1e-6).eigenvalues[:8]
    spectrum = np.linalg.eigvalsh(matrix)[::-1]
    assert found == pytest.approx(spectrum[: len(found)], abs=1e-6 * found[0])


def test_the_spectrum_of_the_exponential_kernel():
    """On [0, 1] it is 2cs / (1 + s²w²), where w + 2 arctan(sw) is a multiple of π."""
    s = 0.05
    law = pa.Permanental(100, correlations.Matern(s, 0.5), dim=1).count_law(cube(1), tol=1e-7)
    w = np.array(
        [
            optimize.brentq(lambda w, j=j: w + 2 * math.atan(s * w) - j * math.pi, 0, 4 * j)
            for j in range(1, len(law.eigenvalues) + 1)
        ]
    )
    assert len(w) > 50
    assert law.eigenvalues == pytest.approx(400 * s / (1 + (s * w) ** 2), abs=2e-6)


@pytest.mark.parametrize(
    ("kind", "sign", "alpha", "s", "n"),
    [(pa.Permanental, 1, 0.5, 0.05, 6), (pa.Determinantal, -1, 1, 0.008, 60)],
)
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_the_density_for_the_exponential_kernel(kind, sign, alpha, s, n, tol):
    """C⁻¹ is a differential operator, so K is a Green's function and the determinant is known."""
    rho, a = 60, 1 / s
    b = math.sqrt(a * a + sign * 2 * a * rho / alpha)
    x = (np.arange(n) + np.random.default_rng(0).random(n)) / n
    low, high, echo = np.minimum.outer(x, x), np.maximum.outer(x, x), (b - a) / (b + a)
    ends = (1 + echo * np.exp(-2 * b * low)) * (1 + echo * np.exp(-2 * b * (1 - high)))
    loop = 1 - echo**2 * math.exp(-2 * b)
    K = rho / alpha * a / b * np.exp(-b * (high - low)) * ends / loop
    log_determinant = b - a + math.log((a + b) ** 2 / (4 * a * b) * loop)
    weight = math.log(pa.permanent(K, alpha)) if sign > 0 else np.linalg.slogdet(K)[1]

    process = kind(rho, correlations.Matern(s, 0.5), alpha, dim=1)
    found = process.density(pa.PointPattern(x, cube(1)), log=True, tol=tol)
    assert found == pytest.approx(1 - sign * alpha * log_determinant + weight, abs=tol * rho)


@pytest.mark.parametrize(
    "correlation",
    [correlations.Gaussian(0.05), correlations.Matern(0.03, 0.3), correlations.Cauchy(0.05, 1)],
)
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("kind", [pa.Permanental, pa.Determinantal])
def test_the_count_has_the_moments_that_follow_from_g(correlation, dim, kind):
    rho, side = (10, 1) if dim == 1 else (100, 1 if dim == 2 else 0.25)
    process = kind(rho, correlation, dim=dim)
    # ∫∫(g - 1) over the cube, in polar coordinates over the pyramid where u₁ is the largest lag.
    slopes, weights = gauss_rule(cube(dim - 1), 24) if dim > 1 else (np.zeros((1, 0)), np.ones(1))
    rays, g = np.c_[np.ones(len(slopes)), slopes], process.pcf()

    def section(t):
        overlap = np.prod(side - t * rays, axis=1)
        return t ** (dim - 1) * (overlap * (g(t * np.linalg.norm(rays, axis=1)) - 1)) @ weights

    integral = integrate.fixed_quad(
        lambda u: np.array([section(side * v**3) * 3 * side * v**2 for v in u]), 0, 1, n=60
    )[0]
    mean = rho * side**dim
    variance = mean + rho**2 * dim * 2**dim * integral

    law = process.count_law(pa.Box([0] * dim, [side] * dim))
    n = np.arange(len(law.pmf))
    assert (law.mean, law.variance) == pytest.approx((mean, variance), rel=1e-7)
    moments = law.pmf.sum(), n @ law.pmf, (n - mean) ** 2 @ law.pmf
    assert moments == pytest.approx((1, mean, variance), rel=1e-7)


def test_a_flat_kernel_gives_the_negative_binomial_law():
    law = pa.Permanental(30, correlations.Gaussian(1e6), alpha=0.7).count_law(cube(2))
    expected = stats.nbinom(0.7, 0.7 / 30.7).pmf(np.arange(len(law.pmf)))
    assert law.pmf == pytest.approx(expected, abs=1e-9)
    assert pickle.loads(pickle.dumps(law)).mean == law.mean


@pytest.mark.parametrize(("kind", "sign", "alpha"), KINDS)
def test_the_density_integrates_to_the_law_of_the_count(kind, sign, alpha):
    process, window = kind(2, correlations.Gaussian(0.25), alpha, dim=1), pa.Box(0, 0.5)
    pmf, (nodes, weights) = process.count_law(window, tol=1e-6).pmf, gauss_rule(window, 10)
    void = process.density(pa.PointPattern([], window)) / math.exp(0.5)
    singles = [pa.PointPattern([x], window) for x in nodes]
    one = weights * [process.density(x) / math.exp(0.5) for x in singles]
    two = one @ [weights @ process.papangelou(x, nodes) for x in singles] / 2
    assert [void, one.sum(), two] == pytest.approx(pmf[:3], abs=1e-6)


def test_a_rough_kernel_at_its_bound_keeps_a_loose_tolerance():
    process = pa.Determinantal(100, correlations.Matern((200 * math.pi) ** -0.5, 0.5))
    points = np.random.default_rng(0).random((110, 2))
    points[-1] = 0
    pattern = pa.PointPattern(points[:100], cube(2))
    (coarse, rough), (fine, smooth) = (
        (
            process.density(pattern, log=True, tol=tol),
            process.papangelou(pattern, points[100:], tol=tol),
        )
        for tol in (1e-3, 1e-5)
    )
    assert coarse == pytest.approx(fine, abs=0.1)
    assert rough == pytest.approx(smooth, rel=1e-3, abs=0.1)


def test_the_unit_of_length_does_not_matter():
    def log_density(unit):
        process = pa.Determinantal(4 / unit**2, correlations.Cauchy(0.2 * unit, 1))
        window = pa.Box([0, 0], [unit, unit])
        pattern = pa.PointPattern(unit * np.array([[0.1, 0.2], [0.3, 0.3]]), window)
        return process.density(pattern, log=True) - window.volume + 4 * math.log(unit)

    assert log_density(1e-6) == pytest.approx(log_density(1), abs=1e-9)


def test_degenerate_input():
    process, empty = pa.Determinantal(4, correlations.Gaussian(0.2)), pa.PointPattern([], cube(2))
    with pytest.warns(UserWarning, match="repeated"):
        twice = pa.PointPattern([[0.5, 0.5]] * 2, cube(2))
    assert process.density(twice) == 0
    assert process.papangelou(empty, np.zeros((0, 2))).shape == (0,)
    assert process.papangelou(empty, np.zeros((3, 4, 2))).shape == (3, 4)
    nothing = pa.Permanental(0, correlations.Gaussian(0.2))
    assert nothing.count_law(cube(2)).pmf.tolist() == [1]
    assert (nothing.density(empty), nothing.density(twice)) == (math.e, 0)
    assert nothing.papangelou(empty, [0, 0]) == 0


def test_refusals():
    process = pa.Determinantal(100, correlations.Gaussian(0.05))
    pattern = pa.PointPattern([[0.5, 0.5], [0.5, 0.5 + 1e-7]], cube(2))
    crowd = pa.PointPattern(np.random.default_rng(0).random((19, 2)), cube(2))
    symbolic = pa.Permanental(sp.Symbol("rho"), process.correlation)
    for error, message, call in [
        (pa.AccuracyError, "too close", lambda: process.density(pattern)),
        (pa.AccuracyError, "smaller window", lambda: process.count_law(pa.Box([0, 0], [99, 99]))),
        (pa.AccuracyError, "tol must", lambda: process.count_law(cube(2), tol=1e-15)),
        (pa.LimitError, "max_count", lambda: process.count_law(cube(2), max_count=50)),
        (pa.LimitError, "max_size", lambda: pa.Permanental(9, process.correlation).density(crowd)),
        (pa.ModelError, "rho", lambda: symbolic.count_law(cube(2))),
        (pa.InputError, "dim=3", lambda: process.count_law(cube(3))),
        (pa.InputError, "must be a Box", lambda: process.count_law("square")),
        (pa.InputError, "PointPattern", lambda: process.density([[0, 0]])),
        (pa.InputError, "must lie in", lambda: process.papangelou(crowd, [[2, 0]])),
    ]:
        with pytest.raises(error, match=message):
            call()
