"""Correlation functions R, for determinantal and Cox processes. Scales follow spatstat."""

import numpy as np
import sympy as sp

from pcfalg import kernels
from pcfalg.algebra.atoms import Atom, Family, atom
from pcfalg.algebra.ring import Measure
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.exact import EXACT
from pcfalg.arithmetic.interface import Arithmetic, Values
from pcfalg.correlations.band_limited import (
    NormalisedBessel,
    SquaredBessel,
    order_and_band,
    squared_bessel_integral,
)
from pcfalg.correlations.base import Correlation
from pcfalg.kernels.sampling import at_distance, normal
from pcfalg.kernels.student import Student
from pcfalg.kernels.variance_gamma import SquaredMatern, squared_matern_integral
from pcfalg.records.conditions import nonnegative, positive
from pcfalg.records.scalars import Scalar, scalar

__all__ = ["Bessel", "Cauchy", "Gaussian", "Matern"]


class Gaussian(Correlation):
    """R(r) = exp(-r²/scale²).

    >>> pa.Permanental(100, correlations.Gaussian(1), alpha=1).pcf().closed_form()
    1 + exp(-2*r**2)
    """

    def __init__(self, scale: Scalar) -> None:
        self._parameters(scale=scale)

    def _value(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.exp(-((r / self.scale) ** 2))

    def _kernel(self) -> Family:
        return kernels.Gaussian(self.scale / sp.sqrt(2))

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        return sp.pi ** (dim / 2)

    def _power(self, n: sp.Expr, dim: sp.Expr) -> tuple[sp.Expr, Atom]:
        shape = atom(kernels.Gaussian(self.scale / sp.sqrt(2 * n)))
        return (sp.pi * self.scale**2 / n) ** (dim / 2), shape

    def _frequencies(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return normal(rng, n, dim, np.sqrt(2.0) / self.scale)


class Matern(Correlation):
    """R(r) = 2**(1 - nu) x**nu K_nu(x) / Γ(nu), with x = r/scale and nu > 0.

    >>> exponential = correlations.Matern(1, nu=sp.S.Half)
    >>> pa.Permanental(100, exponential, alpha=1).pcf().closed_form()
    1 + exp(-2*r)
    """

    nu: Values

    def __init__(self, scale: Scalar, nu: Scalar) -> None:
        self._parameters(scale=scale, nu=nu)

    def _value(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.matern(self.nu, r / self.scale)

    def _kernel(self) -> Family:
        return kernels.VarianceGamma(self.scale, self.nu)

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        return (4 * sp.pi) ** (dim / 2) * EXACT.rising(self.nu, dim / 2)

    def _square(self, dim: sp.Expr) -> Measure:
        integral = squared_matern_integral(EXACT, self.scale, self.nu, dim)
        return integral * atom(SquaredMatern(self.scale, self.nu))

    def _frequencies(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        variances = 0.5 / np.maximum(rng.gamma(self.nu, size=n), 1e-24)
        return normal(rng, n, dim, np.sqrt(variances) / self.scale)


class Cauchy(Correlation):
    """R(r) = (1 + r²/scale²)**(-nu - d/2), with nu > 0.

    >>> pa.Permanental(100, correlations.Cauchy(1, nu=1), alpha=1).pcf().closed_form()
    1 + (r**2 + 1)**(-4)
    """

    nu: Values

    def __init__(self, scale: Scalar, nu: Scalar) -> None:
        self._parameters(scale=scale, nu=nu)

    def _value(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.power1p((r / self.scale) ** 2, -self.nu - xp.half(dim))

    def _kernel(self) -> Family:
        return Student(self.scale, self.nu)

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        return sp.pi ** (dim / 2) / EXACT.rising(self.nu, dim / 2)

    def _power(self, n: sp.Expr, dim: sp.Expr) -> tuple[sp.Expr, Atom]:
        shape = atom(Student(self.scale, n * self.nu + (n - 1) * dim / 2))
        return 1 / shape.density(EXACT, sp.S.Zero, dim), shape

    def _frequencies(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return normal(rng, n, dim, np.sqrt(2 * rng.gamma(self.nu + dim / 2, size=n)) / self.scale)


class Bessel(Correlation):
    """R(r) = ₀F₁(; a + 1; -a r²/scale²), with a = (sigma + d)/2 and sigma ≥ 0.

    Its spectrum is proportional to (1 - k²scale²/4a)**(sigma/2), and 0 beyond. So sigma = 0 gives
    the most repulsive determinantal process, which on the line is the sine process.

    >>> sine = pa.Determinantal(1, correlations.Bessel(sp.sqrt(2) / sp.pi, 0), dim=1)
    >>> sine.pcf().closed_form()
    1 - sin(pi*r)**2/(pi**2*r**2)
    """

    sigma: Values

    def __init__(self, scale: Scalar, sigma: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"), sigma=scalar(sigma, "sigma"))
        self._require(*positive("scale", self.scale), *nonnegative("sigma", self.sigma))

    def _value(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        order, band = order_and_band(xp, self.scale, self.sigma, dim)
        return xp.wave(order, r * band)

    def _kernel(self) -> Family:
        return NormalisedBessel(self.scale, self.sigma)

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        order = order_and_band(EXACT, self.scale, self.sigma, dim)[0]
        return (sp.pi / order) ** (dim / 2) * EXACT.rising(self.sigma / 2 + 1, dim / 2)

    def _square(self, dim: sp.Expr) -> Measure:
        integral = squared_bessel_integral(EXACT, self.scale, self.sigma, dim)
        return integral * atom(SquaredBessel(self.scale, self.sigma))

    def _frequencies(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        band = order_and_band(DOUBLE, self.scale, self.sigma, dim)[1]
        return at_distance(rng, band * np.sqrt(rng.beta(dim / 2, self.sigma / 2 + 1, n)), dim)
