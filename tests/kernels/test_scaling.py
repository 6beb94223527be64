"""Lengths that scale out of a profile, and the transform that all scales then share."""

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import kernels, r
from pcfalg.kernels.profile import Profile
from pcfalg.kernels.scaling import scaled_out
from tests.helpers import assert_close, clustered

a, b, p = sp.symbols("a b p", positive=True)
u = sp.Symbol("u", real=True)
PROFILES = [
    (sp.exp(-r / a) / a**2, a),
    (sp.exp(-(r**2) / (2 * a * b)), sp.sqrt(a * b)),
    (sp.exp(-r / (a + b)), a + b),
    (sp.exp(-r * sp.exp(u)), sp.exp(-u)),
    (sp.exp(u * r), 1 / abs(u)),
    (r ** (b - 1) * sp.exp(-a * r**p), a ** (-1 / p)),
    (sp.Max(a**2 - r**2, 0), a),
    (sp.Piecewise((a, r < a), (a**5 / r**4, r < 3 * a), (0, True)), a),
    (sp.Heaviside(a - r) * sp.cos(r / a), a),
    (sp.exp(-a * r**a), 1),
    (sp.exp(-r / a) * sp.Heaviside(1 - r), 1),
    (sp.exp(-(((r - a) / b) ** 2)), 1),
    (sp.exp(-r / a) + a * sp.exp(-2 * r / a), 1),
    (sp.Max(a - r**2, 0) * sp.exp(-r / a), 1),
]


@pytest.mark.parametrize(("profile", "length"), PROFILES, ids=[str(x) for x, _ in PROFILES])
def test_the_shape_at_its_scale_is_the_profile(profile, length):
    shape, scale, _ = scaled_out(profile)
    values = {a: 0.7, b: 1.9, p: 1.3, u: -0.4}
    assert float(scale.subs(values)) == pytest.approx(float(sp.S(length).subs(values)))
    ratio = (shape.subs(r, r / scale) / profile).subs(values)
    assert_close([float(ratio.subs(r, x) / ratio.subs(r, 0.1)) for x in (0.3, 0.6)], [1, 1])


def test_another_scale_needs_no_quadrature(monkeypatch):
    g, right = (
        clustered(kernel, retention=0.5).pcf().lambdify(a)
        for kernel in (kernels.Radial(sp.exp(-r / a)), kernels.VarianceGamma(a, sp.S.Half))
    )
    x = np.array([0.01, 0.4, 3])
    for scale in (0.9, 1, 1.1):
        g(x * scale, scale)
    monkeypatch.setattr(Profile, "_rule", None)
    for scale in (0.93, 1.0625):
        assert_close(g(x * scale, scale), right(x * scale, scale))


def test_shapes_are_told_apart():
    spectrum = pa.Stationary(1, kernels.Radial(sp.exp(-((r / a) ** p))), 1).spectrum()
    f, k = spectrum.lambdify(a, p), np.array([0, 0.3, 2, 50])
    for scale in (1, 1e-3):
        assert_close(f(k / scale, scale, 1), 1 + 1 / (1 + k * k))
        assert_close(f(k / scale, scale, 2), 1 + np.exp(-k * k / 4))


def test_the_sign_of_a_scale_counts():
    g = pa.Stationary(1, kernels.Radial(sp.exp(-r / u) * (1 - b * r / u) ** 3), 1).pcf()
    with pytest.raises(pa.ModelError):
        g.lambdify(u, b)(1, 2, 5)
    g = pa.Stationary(1, kernels.Radial(sp.exp(-r * u)), 1).pcf().lambdify(u)
    assert_close(g(1, 2), 1 + np.exp(-2))
    for rate in (-2, 0):
        with pytest.raises(pa.ModelError):
            g(1, rate)
