"""The one-sided exponential density on the line, and the sums of such delays."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Closed, Directed, Factor, atom
from pcfalg.algebra.ring import Measure
from pcfalg.arithmetic.exact import plain
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel, ahead
from pcfalg.kernels.omori import Omori
from pcfalg.kernels.variance_gamma import VarianceGamma
from pcfalg.records.conditions import positive
from pcfalg.records.scalars import Scalar, scalar


class OneSidedExponential(Kernel, Closed, Directed):
    """The density exp(-x/scale) / scale for x ≥ 0: the kernel of the classical Hawkes process.

    It lives on the line only.

    >>> f = kernels.OneSidedExponential(1)
    >>> (f * ~f).closed_form(1)
    exp(-r)/2
    """

    scale: Values
    _dim = 1
    _stable = False

    def __init__(self, scale: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"))
        self._require(*positive("scale", self.scale))

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return ahead(xp, r, xp.exp(-abs(r) / self.scale) / self.scale)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.gammainc(1, r / self.scale)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return 1 / (1 - k * self.scale * xp.i)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return k * self.scale / (k * self.scale + xp.i)

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> Measure | None:
        """Delays of one scale: all in one direction, or as many in each."""
        (kernel, n, reflected), *others = factors
        if not others:
            single = atom(kernel if n == 1 else Erlang(kernel.scale, n))
            return ~single if reflected else single
        balanced = others == [(kernel, n, not reflected)]
        return atom(VarianceGamma(kernel.scale, n - sp.S.Half)) if balanced else None

    def _gamma_mixture(self, t: sp.Symbol, shape: sp.Expr, dim: sp.Expr) -> Kernel | None:
        """A gamma rate gives Omori's law."""
        factor, power = sp.expand_power_base(self.scale, force=True).as_coeff_exponent(t)
        return Omori(factor, shape + 1) if plain(power) == -1 and not factor.has(t) else None

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return rng.exponential(self.scale, n)[:, None]


class Erlang(Kernel, Directed):
    """The n-fold convolution of a one-sided exponential."""

    scale: Values
    n: Values
    _dim = 1

    def __init__(self, scale: sp.Expr, n: sp.Expr) -> None:
        self._init(scale=scale, n=n)

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        x = abs(r) / self.scale
        return ahead(xp, r, x ** (self.n - 1) * xp.exp(-x) / (self.scale * xp.gamma(self.n)))

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.gammainc(self.n, r / self.scale)
