"""Correlation functions R, for determinantal and permanental processes. Scales follow spatstat."""

from typing import Any

import sympy as sp

from pcfalg import kernels
from pcfalg.records.conditions import positive
from pcfalg.arithmetic.exact import EXACT
from pcfalg.algebra.ring import Expression
from pcfalg.algebra.atoms import Arithmetic, Kernel, Values
from pcfalg.records.node import Node
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.kernels.cauchy import Student
from pcfalg.kernels.variance_gamma import SquaredMatern

__all__ = ["Cauchy", "Gaussian", "Matern"]


class _Correlation(Node):
    """An isotropic correlation function, which is a multiple of some kernel."""

    scale: Any

    def _parameters(self, **fields: Scalar) -> None:
        self._init(**{name: scalar(value, name) for name, value in fields.items()})
        for name, value in self._fields.items():
            self._require(*positive(name, value))

    def _value(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        """R(r), in any arithmetic."""
        raise NotImplementedError

    def _kernel(self) -> Kernel:
        """R / ∫R."""
        raise NotImplementedError

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        """∫R at scale 1."""
        raise NotImplementedError

    def _square(self, dim: sp.Expr) -> Expression:
        """R², as a multiple of a kernel."""
        raise NotImplementedError


class Gaussian(_Correlation):
    """R(r) = exp(-r²/scale²).

    >>> pa.Permanental(100, correlations.Gaussian(1), alpha=1).pcf().closed_form()
    1 + exp(-2*r**2)
    """

    def __init__(self, scale: Scalar) -> None:
        self._parameters(scale=scale)

    def _value(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        return xp.exp(-((r / self.scale) ** 2))

    def _kernel(self) -> Kernel:
        return kernels.Gaussian(self.scale / sp.sqrt(2))

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        return sp.pi ** (dim / 2)

    def _square(self, dim: sp.Expr) -> Expression:
        return (sp.pi * self.scale**2 / 2) ** (dim / 2) * kernels.Gaussian(self.scale / 2)


class Matern(_Correlation):
    """R(r) = 2**(1 - nu) x**nu K_nu(x) / Γ(nu), with x = r/scale and nu > 0.

    >>> exponential = correlations.Matern(1, nu=sp.S.Half)
    >>> pa.Permanental(100, exponential, alpha=1).pcf().closed_form()
    1 + exp(-2*r)
    """

    nu: Any

    def __init__(self, scale: Scalar, nu: Scalar) -> None:
        self._parameters(scale=scale, nu=nu)

    def _value(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        return xp.matern(self.nu, r / self.scale)

    def _kernel(self) -> Kernel:
        return kernels.VarianceGamma(self.scale, self.nu)

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        return (4 * sp.pi) ** (dim / 2) * EXACT.rising(self.nu, dim / 2)

    def _square(self, dim: sp.Expr) -> Expression:
        square = SquaredMatern(self.scale, self.nu)
        return square._integral(EXACT, dim) * square


class Cauchy(_Correlation):
    """R(r) = (1 + r²/scale²)**(-nu - d/2), with nu > 0.

    >>> pa.Permanental(100, correlations.Cauchy(1, nu=1), alpha=1).pcf().closed_form()
    1 + (r**2 + 1)**(-4)
    """

    nu: Any

    def __init__(self, scale: Scalar, nu: Scalar) -> None:
        self._parameters(scale=scale, nu=nu)

    def _value(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        return xp.power1p((r / self.scale) ** 2, -self.nu - xp.half(dim))

    def _kernel(self) -> Kernel:
        return Student(self.scale, self.nu)

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        return sp.pi ** (dim / 2) / EXACT.rising(self.nu, dim / 2)

    def _square(self, dim: sp.Expr) -> Expression:
        square = Student(self.scale, 2 * self.nu + dim / 2)
        return square / square._density(EXACT, sp.S.Zero, dim)
