"""The one-sided exponential density on the line, and the sums of such delays."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import sympy as sp

from pcfalg.algebra.conditions import positive
from pcfalg.algebra.expression import Expression, delta
from pcfalg.algebra.kernel import Arithmetic, Factor, Kernel, Values
from pcfalg.algebra.scalars import Scalar, scalar


class OneSidedExponential(Kernel):
    """The density exp(-x/scale) / scale for x ≥ 0: the kernel of the classical Hawkes process.

    It lives on the line only.

    >>> f = kernels.OneSidedExponential(1)
    >>> (f * ~f).closed_form(1)
    exp(-r)/2
    """

    scale: Any
    _even = False
    _dim = 1
    _stable = False

    def __init__(self, scale: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"))
        self._require(*positive("scale", self.scale))

    def _density(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        return _ahead(xp, r, xp.exp(-abs(r) / self.scale) / self.scale)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        return xp.gammainc(1, r / self.scale)

    def _transform(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        return 1 / (1 - k * self.scale * xp.i)

    def _drop(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        return k * self.scale / (k * self.scale + xp.i)

    @classmethod
    def _merge(cls, factors: Sequence[Factor], dim: sp.Expr) -> Expression | None:
        """By partial fractions. A reflection is a negative scale."""
        if len(factors) > 1 and not all(power.is_Integer for _, power, _ in factors):
            return None
        if len(factors) > 1 and sum(power for _, power, _ in factors) > 50:
            return None
        scales = [-kernel.scale if reflected else kernel.scale for kernel, _, reflected in factors]

        @cache
        def fractions(powers: tuple[sp.Expr, ...]) -> Expression:
            i, *others = (index for index, power in enumerate(powers) if power != 0)
            if not others:
                kernel, _, reflected = factors[i]
                single = kernel if powers[i] == 1 else Erlang(kernel.scale, powers[i])
                return ~single if reflected else single
            j = others[0]
            without = [tuple(p - int(n == m) for n, p in enumerate(powers)) for m in (j, i)]
            gap = scales[i] - scales[j]
            return scales[i] / gap * fractions(without[0]) - scales[j] / gap * fractions(without[1])

        return fractions(tuple(power for _, power, _ in factors))

    def _resolvent(self, weight: sp.Expr) -> Expression:
        return delta + weight / (1 - weight) * OneSidedExponential(self.scale / (1 - weight))

    def _lengths(self) -> Sequence[Values]:
        return [self.scale]

    def _sample(self, rng: Any, n: int, dim: int) -> Values:
        return rng.exponential(self.scale, n)[:, None]


class Erlang(Kernel):
    """The n-fold convolution of a one-sided exponential."""

    scale: Any
    n: Any
    _even = False
    _dim = 1

    def __init__(self, scale: sp.Expr, n: sp.Expr) -> None:
        self._init(scale=scale, n=n)

    def _density(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        x = abs(r) / self.scale
        return _ahead(xp, r, x ** (self.n - 1) * xp.exp(-x) / (self.scale * xp.gamma(self.n)))

    def _cdf(self, xp: Arithmetic, r: Values, dim: Any) -> Values:
        return xp.gammainc(self.n, r / self.scale)


def _ahead(xp: Arithmetic, x: Values, value: Values) -> Values:
    """`value` right of 0, and 0 left of it. -r counts as left even at 0: values are limits."""
    behind = xp.exact and x.is_nonpositive and not x.is_zero
    return sp.S.Zero if behind else xp.where(x >= 0, value, 0)
