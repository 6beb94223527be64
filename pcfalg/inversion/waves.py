"""A transform at high frequencies, as a sum of waves with slowly varying amplitudes.

A kernel with an edge at distance b has a transform that oscillates like cos(kb) for ever. Sums,
products and quotients of such transforms are again sums of waves, at the sums of those distances.
"""

import operator
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from pcfalg.arithmetic.duals import Dual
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
            mirror = _opposite(key)
            terms[mirror] = terms.get(mirror, 0) + np.conjugate(amplitude) / 2
        return Waves(self, terms, True)

    def frequency(self, key: Key) -> Real:
        return sum(map(operator.mul, key, self.edges))

    def rounding(self, key: Key) -> Real:
        """What floats lose of a frequency, which counts beside a pole."""
        if not isinstance(frequency := self.frequency(key), float):
            return 0
        exact = sum(n * Fraction(edge) for n, edge in zip(key, self.edges, strict=True))
        return float(exact - Fraction(frequency))


class Waves:
    """Σ exp(i·frequency·k)·amplitude(k), without the waves too faint to matter.

    If the sum is known to be `real`, opposite waves are conjugates, which halves a product's work.
    """

    __array_ufunc__ = None

    def __init__(self, basis: Basis, terms: dict[Key, Values], real: bool) -> None:
        self.basis, self.terms, self.real = basis, terms, real

    @cached_property
    def _sizes(self) -> Array:
        """Some moduli of each wave, in a row."""
        start, amplitudes = self.basis.settled, self.terms.values()
        rows = [x[start::16] for x in amplitudes if type(x) is np.ndarray]
        if len(rows) < len(amplitudes):  # some are numbers
            blank = np.zeros(len(rows[0]) if rows else 1)
            rows = [x[start::16] if type(x) is np.ndarray else blank + x for x in amplitudes]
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
        if type(other) is Dual:
            return NotImplemented
        if not isinstance(other, Waves):
            other = Waves(self.basis, {self.basis.zero: other}, _is_real(other))
        terms = dict(self.terms)
        for key, x in other.terms.items():
            terms[key] = terms[key] + x if key in terms else x
        return Waves(self.basis, terms, self.real and other.real)

    def __mul__(self, other: "Waves | Array | Real") -> "Waves":
        if isinstance(other, Waves):
            return self._times(other, self.basis.eps)
        if type(other) is Dual:
            return NotImplemented
        terms = {key: x * other for key, x in self.terms.items()}
        return Waves(self.basis, terms, self.real and _is_real(other))

    def _times(self, other: "Waves", faint: float) -> "Waves":
        """The product, without the parts whose share in it is below `faint`."""
        terms: dict[Key, Values] = {}
        right = sorted(other.shares.items(), key=lambda item: -item[1])
        real, zero = self.real and other.real, self.basis.zero
        for a, share in self.shares.items():
            for b, other_share in right:
                if share * other_share < faint:
                    break
                if (key := tuple(map(operator.add, a, b))) >= zero or not real:
                    product = self.terms[a] * other.terms[b]
                    terms[key] = terms[key] + product if key in terms else product
            if len(terms) > 5000 // (1 + real):
                raise TooManyWaves
        if real:
            terms |= {_opposite(key): x.conjugate() for key, x in terms.items() if key != zero}
        return Waves(self.basis, terms, real)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Waves":
        return self * -1

    def __rsub__(self, other: "Waves | Array | Real") -> "Waves":
        return -self + other

    def __pow__(self, n: int) -> "Waves":
        if n <= 1:
            return self if n else Waves(self.basis, {self.basis.zero: 1}, True)
        root = self ** (n // 2)
        return root * root * self if n % 2 else root * root

    def __rtruediv__(self, numerator: Real) -> "Waves":
        """By 1 / (1 - x) = (1 + x)(1 + x²)(1 + x⁴)..., where x is the oscillating part."""
        basis, real, level = self.basis, self.real, self.terms[self.basis.zero]
        inverse = 1 / (level.real if real and type(level) is np.ndarray else level)
        x = Waves(basis, {key: a for key, a in self.terms.items() if any(key)}, real) * -inverse
        result, eps = (x + 1) * (numerator * inverse), basis.eps
        for _ in range(8):
            size = float(x._sizes.sum(0).max(initial=0))
            if size**2 < eps:
                return result
            x = x._times(x, eps / min(size, 1) ** 2)  # it is faint beside 1
            shares = (factor := x + 1).shares
            x = Waves(basis, {key: a for key, a in x.terms.items() if shares[key] > eps}, real)
            result = result * factor
        if max((share for key, share in shares.items() if any(key)), default=0) ** 2 > 100 * eps:
            raise AccuracyError(
                "On the line, kernels.Sphere puts pairs on a lattice, and so near criticality "
                "too many of its points matter. Lower the branching mean, or blur the step."
            )
        return result


def _opposite(key: Key) -> Key:
    return tuple(map(operator.neg, key))


def _is_real(x: Array | Real) -> bool:
    return isinstance(x, float | int) or (type(x) is np.ndarray and x.dtype == float)
