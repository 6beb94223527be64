"""Correlation functions R, for determinantal and permanental processes. Scales follow spatstat."""

import numpy as np
import sympy as sp

from pcfalg import kernels
from pcfalg.algebra.atoms import Family, atom
from pcfalg.algebra.ring import Measure
from pcfalg.arithmetic.exact import EXACT
from pcfalg.arithmetic.interface import Arithmetic, Values
from pcfalg.correlations.base import Correlation
from pcfalg.kernels.cauchy import Student
from pcfalg.kernels.variance_gamma import SquaredMatern, squared_matern_integral
from pcfalg.records.scalars import Scalar

__all__ = ["Cauchy", "Gaussian", "Matern"]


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

    def _square(self, dim: sp.Expr) -> Measure:
        return (sp.pi * self.scale**2 / 2) ** (dim / 2) * atom(kernels.Gaussian(self.scale / 2))

    def _spectral_variances(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return 2.0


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

    def _spectral_variances(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return 0.5 / np.maximum(rng.gamma(self.nu, size=n), 1e-24)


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

    def _square(self, dim: sp.Expr) -> Measure:
        square = atom(Student(self.scale, 2 * self.nu + dim / 2))
        return square / square.density(EXACT, sp.S.Zero, dim)

    def _spectral_variances(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return 2 * rng.gamma(self.nu + dim / 2, size=n)
