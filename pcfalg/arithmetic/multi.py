"""Array precision, on NumPy arrays of mpmath numbers."""

import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from pcfalg.arithmetic.interface import Array, Elementwise, Real, Values


class _Context(mpmath.MPContext):
    def npconvert(self, x: np.generic | Array) -> Real:
        """In `number * array`, mpmath would write out the whole array before it gives way."""
        if x.ndim:
            raise TypeError("An array is not a number.")
        return super().npconvert(x)


def _on_arrays(function: Callable[[Real], Real]) -> Elementwise:
    return np.frompyfunc(function, 1, 1)


def _elementwise(method: Callable[..., Real]) -> Callable[..., Values]:
    """Lets a function of scalars take arrays."""

    def apply(self: "Multi", *arguments: Values) -> Values:
        return np.frompyfunc(lambda *x: method(self, *x), len(arguments), 1)(*arguments)

    return apply


class Multi:
    """Its numbers belong to a context of its own, so the user's `mpmath.mp` is left alone."""

    exact = False
    where = staticmethod(np.where)

    def __init__(self, digits: int) -> None:
        self.digits, self.mp = digits, _Context()
        mp = self.mp
        mp.dps = digits
        self.eps, self.pi, self.i, self.inf = +mp.eps, +mp.pi, mp.j, mp.inf
        self.exp, self.log, self.sqrt = map(_on_arrays, (mp.exp, mp.log, mp.sqrt))
        self.sin, self.cos, self.real = map(_on_arrays, (mp.sin, mp.cos, mp.re))
        self.erf, self.erfc, self.gamma = map(_on_arrays, (mp.erf, mp.erfc, mp.gamma))
        self._lomax_drop = lru_cache(maxsize=2**14)(self._scaled_expint)
        self.loggamma = _on_arrays(mp.loggamma)

    def number(self, value: Values) -> Real:
        if getattr(value, "is_Rational", False):
            return self.mp.mpf(value.p) / value.q
        return self.mp.mpf(value)

    def array(self, values: ArrayLike) -> Array:
        return np.frompyfunc(self.mp.mpf, 1, 1)(np.asarray(values, object))

    def correlate(self, long: Array, short: Array) -> Array:
        shifts = range(len(long) - len(short) + 1)
        return np.array([self.mp.fdot(long[i : i + len(short)], short) for i in shifts], object)

    def harmonics(self, terms: Array, angles: Array) -> Array:
        """By Clenshaw's recurrence in whole numbers, which are much faster than mpmath's."""
        mp, bits = self.mp, self.mp.prec + 2 * len(terms).bit_length() + 10
        fixed = _on_arrays(lambda x: int(mp.ldexp(x, bits)))
        with mp.workprec(bits):
            twice, total = fixed(2 * self.cos(angles)), 0 * angles
            for part, wave, sign in ((terms, self.cos, -1), (terms * self.i, self.sin, 1)):
                last = before = 0 * twice
                for term in fixed(self.real(part))[::-1]:
                    last, before = (twice * last >> bits) - before + term, last
                total += wave(angles / 2) * (last + sign * before)
        return total / 2**bits

    def half(self, n: Real) -> Real:
        return self.mp.mpf(n) / 2

    @_elementwise
    def expm1(self, x: Real) -> Real:
        with self.mp.extraprec(max(0, -self.mp.mag(x)) + 10 if x else 0):
            value = self.mp.exp(x) - 1
        return +value

    @_elementwise
    def log1p(self, x: Real) -> Real:
        return self.mp.log(self.mp.fadd(1, x, exact=True)) if abs(x) > self.eps else x

    def power1p(self, x: Values, exponent: Values) -> Values:
        return (x + 1) ** exponent

    def rising(self, x: Values, s: Values) -> Values:
        return self.mp.rf(x, s)

    def ball_volume(self, dim: int) -> Real:
        return self.pi ** self.half(dim) / self.mp.gamma(self.half(dim) + 1)

    @_elementwise
    def gammainc(self, a: Real, x: Real) -> Real:
        return self.mp.gammainc(a, 0, x, regularized=True)

    @_elementwise
    def betainc(self, a: Real, b: Real, x: Real, rest: Real) -> Real:
        if x > 0.5:
            with self.mp.extradps(self.digits):
                return 1 - self.mp.betainc(b, a, 0, max(rest, 0), regularized=True)
        return self.mp.betainc(a, b, 0, x, regularized=True)

    @_elementwise
    def cap(self, dim: int, height: Real) -> Real:
        height = min(max(height, 0), 1)
        return self.betainc(self.half(dim + 1), self.half(dim + 1), height, 1 - height)

    @_elementwise
    def wave(self, order: Real, x: Real) -> Real:
        return self.mp.hyp0f1(order + 1, -(self.mp.mpf(x) ** 2) / 4)

    @_elementwise
    def wave_drop(self, order: Real, x: Real) -> Real:
        if x > 1:
            return 1 - self.wave(order, x)
        return x**2 / (4 * (order + 1)) * self.mp.hyp1f2(1, 2, order + 2, -(x**2) / 4)

    @_elementwise
    def damped_wave(self, order: Real, x: Real) -> Real:
        return self.mp.exp(-x) * self.mp.hyp0f1(order + 1, x**2 / 4)

    @_elementwise
    def hankel(self, order: Real, x: Real) -> Real:
        mp = self.mp
        front = mp.gamma(order + 1) * (2 / x) ** order
        if order % 1 == 0 and x < 1.2 * self.digits + order**2 + 5:
            with mp.extradps(int(x / 2)):
                return front * self._hankel_series(int(order), x) * mp.expj(-x)
        total = term = mp.mpc(1)
        for j in range(1, int(2 * min(x, 10**6) + order + 2)):
            term *= 1j * (4 * order**2 - (2 * j - 1) ** 2) / (8 * j * x)
            total += term
            if abs(term) < self.eps:
                break
        return front * total * mp.expjpi(-(order + 0.5) / 2) * mp.sqrt(2 / mp.pi / x)

    def hankel_outer(self, order: Real, r: Array, k: Array) -> Array:
        return self.hankel(order, np.outer(r, k))

    def _hankel_series(self, n: int, x: Real) -> Real:
        """J_n + iY_n from the power series: mpmath takes a slow limit for whole orders."""
        mp, half = self.mp, x / 2
        y = -sum(mp.fac(n - j - 1) / mp.fac(j) * half ** (2 * j - n) for j in range(n))
        term, digamma = half**n / mp.fac(n), mp.harmonic(n) - 2 * mp.euler
        first, j = mp.zero, 0
        while j < x or abs(term) > mp.eps * abs(first):
            first, y, j = first + term, y - term * digamma, j + 1
            term, digamma = -term * half**2 / (j * (n + j)), digamma + mp.one / j + mp.one / (n + j)
        return mp.mpc(first, (y + 2 * mp.log(half) * first) / mp.pi)

    def matern(self, order: Values, x: Values, shift: Values = 0) -> Values:
        return self._matern(order, x) / self.mp.gamma(order + shift)

    @_elementwise
    def _matern(self, order: Real, x: Real) -> Real:
        if x == 0:
            return self.mp.gamma(order) if order > 0 else self.inf
        mp = self.mp
        if x > mp.prec / 2 or order > 100:
            return 2 * (x / 2) ** order * mp.besselk(order, x)
        with self._apart_from_poles(order, 3 * x) as nu:
            z = x * x / 4
            rough = mp.gamma(-nu) * z**nu * mp.hyp0f1(1 + nu, z)
            return mp.gamma(nu) * mp.hyp0f1(1 - nu, z) + rough

    @contextmanager
    def _apart_from_poles(self, order: Real, lost: Real) -> Iterator[Real]:
        """For two series that lose some bits, and whose poles cancel at a whole order, where mpmath
        would take a slow limit: an order next to it, and the precision that this needs."""
        mp = self.mp
        gap, nudge = abs(order - mp.nint(order)), mp.ldexp(1, -mp.prec - 20)
        with mp.extraprec(int(lost) + 30 - mp.mag(gap or nudge) + 2):
            yield order if gap else order + nudge

    @_elementwise
    def matern_drop(self, order: Real, x: Real) -> Real:
        lost = max(0, -2 * self.mp.mag(x)) + int(order).bit_length() if x else 0
        with self.mp.extraprec(lost + 10):
            return 1 - self.matern(order, x)

    @_elementwise
    def lomax(self, order: Real, x: Real) -> Real:
        value = 1 - self._lomax_drop(order, abs(x))
        return value.conjugate() if x < 0 else value

    @_elementwise
    def lomax_drop(self, order: Real, x: Real) -> Real:
        drop = self._lomax_drop(order, abs(x))
        return drop.conjugate() if x < 0 else drop

    def _scaled_expint(self, order: Real, x: Real) -> Real:
        """z exp(z) E_order(z) at z = -ix, with the bits that its smaller part and 1 - it need."""
        if not x:
            return x
        mp, z = self.mp, self.mp.mpc(0, -x)
        with mp.extraprec(2 * abs(mp.mag(x)) + 10):
            if x > 2 * mp.prec or order > 100:
                return z * mp.exp(z) * mp.expint(order, z)
            with self._apart_from_poles(order, 2 * x) as nu:
                rough = mp.gamma(1 - nu) * z**nu * mp.exp(z)
                return rough - z * mp.hyp1f1(1, 2 - nu, z) / (1 - nu)


class _Lease:
    """One thread's arithmetics. They pass to another when it ends, with all cached for them."""

    def __init__(self) -> None:
        try:
            self.known = _spare.pop()
        except IndexError:
            self.known = {}
        weakref.finalize(self, _spare.append, self.known)


_spare: list[dict[int, Multi]] = []
_thread = threading.local()


def multi(digits: int) -> Multi:
    """No two threads share one, since mpmath's functions change its precision as they work."""
    if not hasattr(_thread, "lease"):
        _thread.lease = _Lease()
    known = _thread.lease.known
    if digits not in known:
        known[digits] = Multi(digits)
    return known[digits]
