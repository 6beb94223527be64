"""A transform at high frequencies, as a sum of waves with slowly varying amplitudes.

A kernel with an edge at distance b has a transform that oscillates like cos(kb) for ever. Sums,
products and quotients of such transforms are again sums of waves, at the sums of those distances.
"""

import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from pcfalg.arithmetic.interface import Array, Real, Values
from pcfalg.errors import AccuracyError

Key = tuple[int, ...]


class TooManyWaves(Exception):
    """There are too many distinct edges to follow all their sums."""


class Basis:
    """The edges that all waves of one computation are made of.

    Waves are compared from the index `settled` on, before which they are being faded in.
    """

    def __init__(self, edges: Sequence[Real], settled: int, eps: Real) -> None:
        self.edges, self.settled, self.eps = list(edges), settled, float(eps)
        self.zero: Key = (0,) * len(self.edges)

    def real_part(self, amplitudes: Mapping[Real, Array]) -> "Waves":
        """Re Σ exp(i·edge·k)·amplitude."""
        terms: dict[Key, Values] = {}
        for edge, amplitude in amplitudes.items():
            key = tuple(int(edge == known) for known in self.edges)
            terms[key] = amplitude / 2
            mirror = tuple(-n for n in key)
            terms[mirror] = terms.get(mirror, 0) + np.conjugate(amplitude) / 2
        return Waves(self, terms)

    def frequency(self, key: Key) -> Real:
        return sum(map(operator.mul, key, self.edges))

    def rounding(self, key: Key) -> Real:
        """What floats lose of a frequency, which counts beside a pole."""
        if not isinstance(frequency := self.frequency(key), float):
            return 0
        exact = sum(n * Fraction(edge) for n, edge in zip(key, self.edges, strict=True))
        return float(exact - Fraction(frequency))


class Waves:
    """Σ exp(i·frequency·k)·amplitude(k), without the waves too faint to matter."""

    __array_ufunc__ = None

    def __init__(self, basis: Basis, terms: dict[Key, Values]) -> None:
        self.basis, self.terms = basis, terms

    @cached_property
    def _sizes(self) -> Array:
        """Some moduli of each wave, in a row."""
        start, amplitudes = self.basis.settled, self.terms.values()
        rows = [x[start::16] for x in amplitudes if getattr(x, "ndim", 0)]
        if len(rows) < len(amplitudes):  # some are numbers
            blank = np.zeros(len(rows[0]) if rows else 1)
            rows = [x[start::16] if np.ndim(x) else blank + x for x in amplitudes]
        return np.abs(np.array(rows, ndmin=2))

    @cached_property
    def shares(self) -> dict[Key, float]:
        """The largest share that each wave has in the whole."""
        shares = (self._sizes / (self._sizes.sum(0) + 1e-300)).max(1, initial=0).astype(float)
        return dict(zip(self.terms, shares.tolist(), strict=False))

    def still(self) -> Values:
        """The part that does not oscillate."""
        return sum(x for key, x in self.terms.items() if not self.basis.frequency(key))

    def __add__(self, other: "Waves | Array | Real") -> "Waves":
        terms = dict(self.terms)
        for key, x in (
            other.terms if isinstance(other, Waves) else {self.basis.zero: other}
        ).items():
            terms[key] = terms[key] + x if key in terms else x
        return Waves(self.basis, terms)

    def __mul__(self, other: "Waves | Array | Real") -> "Waves":
        if not isinstance(other, Waves):
            return Waves(self.basis, {key: x * other for key, x in self.terms.items()})
        return self._times(other, self.basis.eps)

    def _times(self, other: "Waves", faint: float) -> "Waves":
        """The product, without the parts whose share in it is below `faint`."""
        terms: dict[Key, Values] = {}
        right = sorted(other.shares.items(), key=lambda item: -item[1])
        for a, share in self.shares.items():
            for b, other_share in right:
                if share * other_share < faint:
                    break
                key, product = tuple(map(operator.add, a, b)), self.terms[a] * other.terms[b]
                terms[key] = terms[key] + product if key in terms else product
            if len(terms) > 5000:
                raise TooManyWaves
        return Waves(self.basis, terms)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: "Waves | Array | Real") -> "Waves":
        return self * -1 + other

    def __pow__(self, n: int) -> "Waves":
        if n <= 1:
            return self if n else Waves(self.basis, {self.basis.zero: 1})
        root = self ** (n // 2)
        return root * root * self if n % 2 else root * root

    def __rtruediv__(self, numerator: Real) -> "Waves":
        """By 1 / (1 - x) = (1 + x)(1 + x²)(1 + x⁴)..., where x is the oscillating part."""
        level = self.terms[self.basis.zero]
        x = Waves(self.basis, {key: a / -level for key, a in self.terms.items() if any(key)})
        result, eps = x + 1, self.basis.eps
        for _ in range(8):
            size = float(x._sizes.sum(0).max(initial=0))
            x = x._times(x, eps / (min(size, 1) ** 2 + 1e-300))  # it is faint beside 1
            shares = (factor := x + 1).shares
            x = Waves(self.basis, {key: a for key, a in x.terms.items() if shares[key] > eps})
            if not any(map(any, x.terms)):
                break
            result = result * factor
        else:
            if max(share for key, share in shares.items() if any(key)) ** 2 > 100 * eps:
                raise AccuracyError(
                    "On the line, kernels.Sphere puts pairs on a lattice, and so near criticality "
                    "too many of its points matter. Lower the branching mean, or blur the step."
                )
        return result * (x + 1) * (numerator / level)
