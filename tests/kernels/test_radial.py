"""Profiles of every kind: their formulas, their jumps, and those that are refused."""

import itertools
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy import integrate

import pcfalg as pa
from pcfalg import kernels, r
from pcfalg.algebra.ring import measure
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.tape.tape import instance
from tests.helpers import assert_close, clustered, equilibrium, value

a, b = sp.symbols("a b", positive=True)
u, d = sp.Symbol("u"), sp.Symbol("d", integer=True, positive=True)
VALUES, H = {a: 0.3, b: 1.0, u: 0.3}, sp.Heaviside


def where(condition):
    return sp.Piecewise((1, condition), (0, True))


def evaluated(summary, at):
    symbols = sorted(summary.free_symbols, key=str)
    return summary.lambdify(*symbols)(at, *map(VALUES.get, symbols))


PROFILES = [
    (sp.exp(-r), lambda x: math.exp(-x)),
    (sp.exp(-r / u), lambda x: math.exp(-x / 0.3)),
    (r**2 * sp.exp(-(r**2) / a), lambda x: x * x * math.exp(-x * x / 0.3)),
    (sp.exp(-(r**1.5)) / sp.sqrt(r), lambda x: math.exp(-(x**1.5)) / x**0.5),
    (sp.Max(1 - r**2 / u**2, 0), lambda x: max(1 - x * x / 0.09, 0)),
    (sp.Max(1 - r / 0.3, 0) ** 2, lambda x: max(1 - x / 0.3, 0) ** 2),
    (sp.Min(1, r**-6), lambda x: min(1, x**-6)),
    ((r - a) * H(r - a) * H(b - r), lambda x: (x - 0.3) * (0.3 < x < 1)),
    (sp.Piecewise((2, r < a), (sp.exp(-r), True)), lambda x: 2 if x < 0.3 else math.exp(-x)),
    ((1 + r**2) ** -3, lambda x: (1 + x * x) ** -3),
]


@pytest.mark.parametrize(("profile", "function"), PROFILES, ids=[str(x) for x, _ in PROFILES])
def test_formulas_against_quadrature(profile, function):
    def mass(dim, end):
        ends = [0, *(x for x in (0.3, 1) if x < end), end]
        return sum(
            integrate.quad(lambda x: function(x) * x ** (dim - 1), *span, epsabs=0, epsrel=1e-12)[0]
            for span in itertools.pairwise(ends)
        )

    kernel = kernels.Radial(profile)
    for dim, given, volume in [(1, d, 2), (2, 2, math.pi), (3, d, 4 * math.pi / 3)]:
        model, total = pa.Stationary(1, kernel, given), mass(dim, math.inf)
        g, K = (x.closed_form().subs({**VALUES, d: dim}) for x in (model.pcf(), model.K()))
        assert_close(value(g, 0.2), 1 + function(0.2) / (total * dim * volume))
        assert_close(value(K, 0.7), volume * 0.7**dim + mass(dim, 0.7) / total)
    model = clustered(kernel, retention=0.5)
    for summary in (model.pcf(), model.K(), model.L(), model.spectrum()):
        assert "=" in summary.latex()


def test_the_spectrum_of_a_profile_has_a_formula():
    spectrum = pa.Stationary(1, kernels.Radial(H(1 - r)), 1).spectrum()
    assert_close(value(spectrum.closed_form(), 1.5), 1 + math.sin(1.5) / 1.5)


def test_a_thin_ring_far_out_does_not_cancel():
    ring = kernels.Radial(sp.Max(1 - ((r - 100) / 0.01) ** 2, 0))
    assert_close(value(ring.closed_form(2), 100), 1 / (2 * math.pi * 100 * 0.04 / 3), 0)


DISCS = [
    where(r < 0.3),
    where((r > 0) & (r < 0.3)),
    where(sp.exp(-r) > math.exp(-0.3)),
    sp.Piecewise((7, sp.Eq(r, 0)), (0, r >= 0.3), (1, True)),
    H(0.3 - r) * H(r),
    where(sp.Contains(r, sp.Interval.open(0, 0.3))),
    1 - H(r - a),
    1 + sp.sign(a - r),
    H(1 - r / 0.3),
    H(1 - (r / 0.3) ** 2),
    H(1 - r / u),
    H(a**2 - r**2),
    sp.Max(1 - sp.floor(r / 0.3), 0),
    sp.Max(sp.ceiling(1 - r / a), 0),
]
RINGS = [where((r >= a) & (r < b)), where(abs(r - 0.65) <= 0.35), H(r - 0.3) - H(r - 1)]


@pytest.mark.parametrize("profile", DISCS + RINGS, ids=str)
def test_a_jump_has_the_value_just_inside(profile):
    g, at = pa.Stationary(1, kernels.Radial(profile)).pcf(), [0, 0.3, 0.3 + 1e-12, 1, 1 + 1e-12]
    shape = (
        np.array([0, 0, 1, 1, 0]) / 0.91 if profile in RINGS else np.array([1, 1, 0, 0, 0]) / 0.09
    )
    formula = g.closed_form().subs(VALUES)
    assert_close(evaluated(g, at), 1 + shape / math.pi)
    assert_close([float(formula.subs(r, x)) for x in at], 1 + shape / math.pi)


@pytest.mark.parametrize("radius", np.random.default_rng(0).uniform(0.01, 9, 6).tolist())
def test_a_scaled_jump_survives_rounding(radius):
    for profile in (H(1 - r / radius), H(1 - (r / radius) ** 2)):
        g, right = pa.Stationary(1, kernels.Radial(profile), 1).pcf(), 1 + 0.5 / radius
        assert_close([g(radius), float(g.closed_form().subs(r, radius))], [right, right])
    g = pa.Stationary(1, kernels.Radial(H(a - 3 * r)), 1).pcf()
    assert_close(g.lambdify(a)(radius / 3, radius), 1 + 1.5 / radius)


def test_a_ring_between_the_roots_of_a_square():
    formula = kernels.Radial(where((r - b) ** 2 < a**2)).closed_form(1).subs({a: 1, b: 3})
    assert [formula.subs(r, x) for x in (2, 3, 4, 5)] == [0, sp.S(1) / 4, sp.S(1) / 4, 0]


def test_a_jump_inside_a_series():
    disc, ball = (
        equilibrium(x, 1, 0.3) for x in (kernels.Radial(H(1 - r / 0.3)), kernels.Ball(0.3))
    )
    assert_close(disc.pcf()([0, 0.3, 0.6]), ball.pcf()([0, 0.3, 0.6]))


@pytest.mark.parametrize(
    ("profile", "right"),
    [
        (2 ** -sp.floor(r), [1 / 4, 1 / 4, 1 / 8]),
        (sp.frac(r) * H(2 - r), [0, 1 / 2, 1 / 2]),
        (sp.Max(sp.floor(3 - r), 0), [1 / 3, 1 / 3, 1 / 6]),
    ],
    ids=str,
)
def test_staircases(profile, right):
    assert_close(pa.Stationary(1, kernels.Radial(profile), 1).pcf()([0, 1, 2]) - 1, right)


def test_a_removable_singularity_that_cancels():
    g = pa.Stationary(1, kernels.Radial((1 - sp.exp(-r)) * sp.exp(-r) / r)).pcf()
    assert_close([g(0), value(g.closed_form(), 0)], [1 + 1 / math.pi] * 2)


@pytest.mark.parametrize(
    ("profile", "cause"),
    [
        (sp.DiracDelta(r - 1), "DiracDelta"),
        (sp.exp(-r) + sp.DiracDelta(r - a), "DiracDelta"),
        (sp.Derivative(H(r - 1), r), "DiracDelta"),
        (sp.SingularityFunction(r, 1, -1), "SingularityFunction"),
        (sp.Max(sp.sqrt(1 - r), 0), "real"),
    ],
    ids=str,
)
def test_what_is_no_function_is_refused(profile, cause):
    with pytest.raises(pa.ModelError, match=cause):
        kernels.Radial(profile)


@pytest.mark.parametrize("part", [sp.polylog(2, sp.exp(-r)), sp.hyper([1], [2], -a * r)], ids=str)
def test_a_function_that_arrays_lack_is_refused(part):
    with pytest.raises(pa.AccuracyError, match=f"{part.func}, which cannot be computed"):
        evaluated(clustered(kernels.Radial(sp.exp(-r) * part)).pcf(), 1)


def test_a_special_function_before_a_jump():
    """On the line, the cosine up to 1 has an elementary convolution with itself."""
    kernel, x = kernels.Radial(sp.cos(r) * H(1 - r)), np.array([0.01, 0.5, 1.99])
    square = ((2 - x) * np.cos(x) + np.sin(2 - x)) / (8 * math.sin(1) ** 2)
    assert_close(pa.Stationary(1, kernel * kernel, 1).pcf()(x), 1 + square)


def test_threads_can_share_a_profile():
    twin = instance(measure(kernels.Radial(sp.exp(-r)))).prepared(DOUBLE, 1, 1)

    def work(k):
        return [twin.transform(DOUBLE, k, 1)[0] for _ in range(30)]

    k, interval = np.arange(1.0, 5), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(work, k[:, None]))
    finally:
        sys.setswitchinterval(interval)
    assert_close(found, np.outer(1 / (1 + k * k), np.ones(30)))
