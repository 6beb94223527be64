"""The one-sided exponential density on the line, and the sums of such delays."""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Closed, Directed, Factor, atom
from pcfalg.algebra.ring import Measure, combine, delta, parts
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel
from pcfalg.records.conditions import positive
from pcfalg.records.scalars import Scalar, precision_of, same_to_rounding, scalar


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
        return _ahead(xp, r, xp.exp(-abs(r) / self.scale) / self.scale)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.gammainc(1, r / self.scale)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return 1 / (1 - k * self.scale * xp.i)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return k * self.scale / (k * self.scale + xp.i)

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> Measure | None:
        """By partial fractions. A reflection is a negative scale."""
        if len(factors) > 1 and not all(power.is_Integer for _, power, _ in factors):
            return None
        if len(factors) > 1 and sum(power for _, power, _ in factors) > 50:
            return None
        powers: dict[_Delay, sp.Expr] = {}
        for kernel, power, reflected in factors:
            own = _Delay(kernel.scale, reflected)
            delay = next((x for x in powers if same_to_rounding(x.over(own), sp.S.One)), own)
            powers[delay] = powers.get(delay, 0) + power
        if len(powers) == 1:
            return _fractions(tuple(powers.items()))
        return _without_cancelling(powers)

    def _resolvent(self, weight: sp.Expr) -> Measure:
        return delta + weight / (1 - weight) * atom(OneSidedExponential(self.scale / (1 - weight)))

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return rng.exponential(self.scale, n)[:, None]


class _Delay(NamedTuple):
    scale: sp.Expr
    reflected: bool

    @property
    def signed(self) -> sp.Expr:
        return -self.scale if self.reflected else self.scale

    def over(self, other: "_Delay") -> sp.Expr:
        return sp.cancel(self.signed / other.signed)


def _without_cancelling(powers: dict[_Delay, sp.Expr]) -> Measure | None:
    """Partial fractions, unless their floats would cancel.

    Then the closest two scales a < b are joined: with x = 1 - a/b, a delay of scale b is a
    geometric number of delays of scale a, and that series ends at the precision of the floats.
    """
    plain = _fractions(tuple(powers.items()))
    sizes = [abs(c) for c, _ in parts(plain) if c.is_number]
    if precision_of(*(x.scale for x in powers)) is None or sum(sizes) < 1000:
        return plain
    ratios = ((a.over(b), a, b) for a, b in itertools.permutations(powers, 2))
    close = [(ratio, a, b) for ratio, a, b in ratios if ratio.is_number and 0.5 < ratio < 1]
    if not close:
        return plain
    ratio, a, b = max(close, key=lambda found: found[0])
    rest, n = {x: p for x, p in powers.items() if x != b}, powers[b]
    terms: list[tuple[sp.Expr, Measure]] = []
    weight = ratio**n
    for j in range(40):
        if weight < 1e-17 and j > n * (1 - ratio):
            return combine(terms)
        if (term := _without_cancelling({**rest, a: rest[a] + n + j})) is None:
            break
        terms.append((weight, term))
        weight *= (1 - ratio) * (n + j) / (j + 1)
    return None


@lru_cache(maxsize=4096)
def _fractions(powers: tuple[tuple[_Delay, sp.Expr], ...]) -> Measure:
    (a, m), *others = (pair for pair in powers if pair[1] != 0)
    if not others:
        single = atom(OneSidedExponential(a.scale) if m == 1 else Erlang(a.scale, m))
        return ~single if a.reflected else single
    (b, n), *rest = others
    fewer = [_fractions(((a, m - i), (b, n - 1 + i), *rest)) for i in (0, 1)]
    x, y = a.signed, b.signed
    return x / (x - y) * fewer[0] - y / (x - y) * fewer[1]


class Erlang(Kernel, Directed):
    """The n-fold convolution of a one-sided exponential."""

    scale: Values
    n: Values
    _dim = 1

    def __init__(self, scale: sp.Expr, n: sp.Expr) -> None:
        self._init(scale=scale, n=n)

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        x = abs(r) / self.scale
        return _ahead(xp, r, x ** (self.n - 1) * xp.exp(-x) / (self.scale * xp.gamma(self.n)))

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.gammainc(self.n, r / self.scale)


def _ahead(xp: Arithmetic, x: Values, value: Values) -> Values:
    """`value` right of 0, and 0 left of it. -r counts as left even at 0: values are limits."""
    behind = xp.exact and x.is_nonpositive and not x.is_zero
    return sp.S.Zero if behind else xp.where(x >= 0, value, 0)
