"""The variance-gamma density, and the square of the Matérn function."""

import math
from collections.abc import Sequence
from typing import Self, cast

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Closed, Factor, Reading
from pcfalg.arithmetic.exact import EXACT, plain
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.sampling import normal
from pcfalg.records.conditions import Condition, positive
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.records.tidying import factored_out

_T = sp.Dummy("t", positive=True)


class VarianceGamma(Kernel, Closed):
    """The density proportional to r**nu K_nu(r/scale), for nu > -d/2.

    Its transform is (1 + scale²k²)**(-nu - d/2). For nu ≤ 0 it has a pole at 0.

    >>> kernels.VarianceGamma(1, nu=sp.S.Half).closed_form(2)
    exp(-r)/(2*pi)
    """

    scale: Values
    nu: Values
    _smooth = _elementwise = True

    def __init__(self, scale: Scalar, nu: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"), nu=scalar(nu, "nu"))
        self._require(*positive("scale", self.scale))

    def _rules(self, dim: sp.Expr) -> list[Condition]:
        advice = "A variance-gamma density needs nu > -d/2."
        return [Condition("nu", self.nu, ">", -dim / 2, advice)]

    def _computes(self, reading: Reading, dim: int) -> bool:
        return reading != "mean"

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        half = xp.half(dim)
        return xp.matern(self.nu, r / self.scale, half) / ((4 * xp.pi) ** half * self.scale**dim)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values | None:
        if not xp.exact:  # the formulas cancel near 0
            return None
        x, half = r / self.scale, xp.half(dim)
        if half.is_Integer:
            tail = (
                (x / 2) ** (2 * j) / sp.factorial(j) * xp.matern(self.nu + half - j, x, j)
                for j in range(half)
            )
            return 1 - factored_out(list(tail))
        # The square of x / 2 is the product of two gamma variables.
        shapes = half, self.nu + half
        general = sp.meijerg([1], [], shapes, [0], x**2 / 4) / sp.Mul(*map(sp.gamma, shapes))
        return _elementary_mass(
            self._density(xp, _T * self.scale, dim) * self.scale**dim, x, dim, general
        )

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return xp.power1p((k * self.scale) ** 2, -self.nu - xp.half(dim))

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return -xp.expm1(xp.log1p((k * self.scale) ** 2) * (-self.nu - xp.half(dim)))

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> "VarianceGamma | None":
        """For one scale, the exponents nu + d/2 add."""
        if len({kernel.scale for kernel, _, _ in factors}) > 1:
            return None
        exponent = sum(power * (plain(kernel.nu) + dim / 2) for kernel, power, _ in factors)
        return cls(factors[0].kernel.scale, exponent - dim / 2)

    def _lengths(self) -> Sequence[Values]:
        return [self.scale * (1 + abs(self.nu)) ** 0.5]

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return normal(rng, n, dim, self.scale * np.sqrt(2 * rng.gamma(self.nu + dim / 2, size=n)))


class SquaredMatern(Kernel):
    """The density proportional to the square of the Matérn correlation."""

    scale: Values
    nu: Values
    _smooth = True

    def __init__(self, scale: sp.Expr, nu: sp.Expr) -> None:
        self._init(scale=scale, nu=nu)

    def _computes(self, reading: Reading, dim: int) -> bool:
        return reading != "mean"

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.matern(self.nu, r / self.scale) ** 2 / squared_matern_integral(
            xp, self.scale, self.nu, dim
        )

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values | None:
        if not xp.exact:
            return None
        x, nu = r / self.scale, self.nu
        if dim != 2:
            return _elementary_mass(self._in_half_scales(dim), 2 * x, dim, None)
        return 1 - xp.matern(nu + 1, x) ** 2 - (x / (2 * nu) * xp.matern(nu, x)) ** 2

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        half, z = xp.half(dim), (k * self.scale / 2) ** 2
        a, b = 2 * self.nu + half, self.nu + half
        if xp.exact:
            return _elementary_transform(self._in_half_scales(dim), z, dim) or sp.hyper(
                (a, b), (b + xp.half(1),), -z
            )
        # Euler's integral, E (1 + zT)**-a for T of law Beta(b, 1/2), by trapezoids in logit T.
        # SciPy's hyp2f1 loses digits for large z and for large orders.
        xp = cast(Numeric, xp)
        folds = xp.digits * math.log(10) + 3
        lowest = -math.log1p(min(float(np.max(z)), 1e200)) - folds / float(b) - folds**0.5
        highest, step = 2 * folds + math.log1p(float(b)), 6 / folds
        u = xp.array(np.arange(lowest // step, highest // step)) * step
        weights = xp.exp(-xp.log1p(xp.exp(-u)) * b - xp.log1p(xp.exp(u)) / 2)
        return xp.power1p(z[..., None] / (1 + xp.exp(-u)), -a) @ weights / weights.sum()

    def _lengths(self) -> Sequence[Values]:
        return [self.scale * (1 + self.nu) ** 0.5]

    def _in_half_scales(self, dim: sp.Expr) -> sp.Expr:
        """The density, in a unit of length in which it falls as exp(-t)."""
        return self._density(EXACT, _T * self.scale / 2, dim) * (self.scale / 2) ** dim


def _polynomial(density: sp.Expr) -> sp.Poly | None:
    """p, if the density is p(t) exp(-t)."""
    polynomial = sp.expand(density * sp.exp(_T))
    return sp.Poly(polynomial, _T) if polynomial.is_polynomial(_T) else None


def _elementary_mass(
    density: sp.Expr, x: sp.Expr, dim: sp.Expr, otherwise: sp.Expr | None
) -> sp.Expr | None:
    """The mass within distance x, by parts."""
    shell = _polynomial(dim * EXACT.ball_volume(dim) * _T ** (dim - 1) * density)
    if shell is None:
        return otherwise
    beyond = sp.Add(*(shell.as_expr().diff(_T, j) for j in range(shell.degree() + 1)))
    return 1 - beyond.subs(_T, x) * sp.exp(-x)


def _elementary_transform(density: sp.Expr, z: sp.Expr, dim: sp.Expr) -> sp.Expr | None:
    """The transform at k² = z. Each factor t is a derivative by the rate of exp(-t)."""
    if (polynomial := _polynomial(density)) is None:
        return None
    rate, square = sp.Dummy(positive=True), sp.Dummy(positive=True)
    first = rate / (rate**2 + square) ** ((dim + 1) * sp.S.Half)
    whole = sp.Add(*((-1) ** j * c * first.diff(rate, j) for (j,), c in polynomial.terms()))
    whole = whole.subs(rate, 1)
    return sp.factor(whole / whole.subs(square, 0)).subs(square, z)


def squared_matern_integral(xp: Arithmetic, scale: Values, nu: Values, dim: Values) -> Values:
    half = xp.half(dim)
    shape = xp.rising(nu, half) ** 2 / xp.rising(2 * nu + half, half)
    return (4 * xp.pi) ** half * scale**dim * shape
