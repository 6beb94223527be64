"""The Student densities, and the Cauchy density among them."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Closed, Factor, Pattern
from pcfalg.arithmetic.exact import plain
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.sampling import normal
from pcfalg.records.conditions import positive
from pcfalg.records.scalars import Scalar, scalar, variable

_SCALE = variable("s", positive=True)


class Student(Kernel):
    """The density proportional to (1 + r²/scale²)**(-nu - d/2): the ecologists' 2Dt.

    The variance is finite for nu > 1, and nu = 1/2 is `Cauchy`.

    >>> kernels.Student(1, nu=2).closed_form(2)
    2/(pi*(r**2 + 1)**3)
    """

    scale: Values
    nu: Values
    _smooth = True

    def __init__(self, scale: Scalar, nu: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"), nu=scalar(nu, "nu"))
        self._require(*positive("scale", self.scale), *positive("nu", self.nu))

    def _special(self) -> Kernel:
        return Cauchy(self.scale) if plain(self.nu) == sp.S.Half else self

    def _nu(self, xp: Arithmetic) -> Values:
        return self.nu

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        nu, half = self._nu(xp), xp.half(dim)
        peak = xp.rising(nu, half) / (xp.pi**half * self.scale**dim)
        if xp.exact and nu.is_Rational:  # with no fraction within a fraction
            return peak * self.scale ** (2 * nu + dim) / (self.scale**2 + r**2) ** (nu + half)
        return xp.power1p((r / self.scale) ** 2, -nu - half) * peak

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        total = r**2 + self.scale**2
        rest = 1 / (1 + (r / self.scale) ** 2) if xp.exact and dim == 2 else self.scale**2 / total
        return xp.betainc(xp.half(dim), self._nu(xp), r**2 / total, rest)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return xp.matern(self.nu, k * self.scale)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return xp.matern_drop(self.nu, k * self.scale)

    def _tail_index(self, dim: sp.Expr) -> sp.Expr:
        return sp.Min(2, 2 * plain(self.nu))

    def _lengths(self) -> Sequence[Values]:
        return [self.scale, self.scale / (1 + self.nu) ** 0.5]

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        precision = np.maximum(2 * rng.gamma(self.nu, size=n), 1e-200)  # for a small nu it may be 0
        return normal(rng, n, dim, self.scale / np.sqrt(precision))


class Cauchy(Student, Closed):
    """The density proportional to (1 + r²/scale²)**(-(d + 1)/2), with transform exp(-scale·k).

    Its tail is so heavy that the displacement has no mean.

    >>> (kernels.Cauchy(1) * kernels.Cauchy(2)).closed_form(1)
    3/(pi*(r**2 + 9))
    """

    nu = 0.5
    _elementwise = True

    def __init__(self, scale: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"))
        self._require(*positive("scale", self.scale))

    def _nu(self, xp: Arithmetic) -> Values:
        return xp.half(1)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return xp.exp(k * -self.scale)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return -xp.expm1(k * -self.scale)

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> "Cauchy":
        """Scales add."""
        return cls(sum(power * kernel.scale for kernel, power, _ in factors))

    def _pattern(self) -> Pattern["Cauchy"]:
        return Pattern(Cauchy(_SCALE), _SCALE, self.scale)
