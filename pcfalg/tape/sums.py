"""SymPy's `N` for the series in our formulas: it gives the right value, or an error."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import mpmath
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from pcfalg.errors import AccuracyError
from pcfalg.records.sums import BaseSum

Function = Callable[..., mpmath.mpf]

_MOST_TERMS = 300_000
_SMOOTH_FROM = 2048
"""The number of terms after which the rest of a single series is found from an integral."""


class Sum(BaseSum):
    """A `sympy.Sum` whose numerical value can be trusted."""

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else _value(self, max(prec, 64))


@lru_cache(maxsize=64)
def _value(total: Sum, bits: int) -> sp.Expr:
    for guard in (32, 256):
        with mpmath.workprec(bits + guard):
            summation = _Summation(bits)
            value = summation.compiled(total, ())()
            if summation.largest <= abs(value) * 2 ** (guard - 8):
                break
    if not mpmath.isfinite(value) or summation.largest > abs(value) * 2**guard > 0:
        raise _refusal("has no finite value, or cancels")
    return sp.Float(value.real, precision=bits) + sp.I * sp.Float(value.imag, precision=bits)


def _refusal(reason: str) -> AccuracyError:
    return AccuracyError(
        f"A sum in this formula {reason}. For numbers, call the summary itself, or its .evalf()."
    )


class _Summation:
    """One evaluation, to `bits` bits, of a sum and of the sums within it."""

    def __init__(self, bits: int) -> None:
        self.eps, self.count = mpmath.ldexp(1, -bits), itertools.count()
        self.largest = mpmath.mpf(0)

    def compiled(self, expr: sp.Expr, indices: Sequence[sp.Symbol]) -> Function:
        """`expr` as a function of the indices of the sums around it."""
        if isinstance(expr, BaseSum):
            return self._sum(expr, indices)
        if isinstance(expr, ExprWithLimits):  # a mean over a law, which evaluates itself
            return lambda *at: _number(expr.subs(dict(zip(indices, at, strict=True))))
        holes = {inner: sp.Dummy() for inner in _outermost(expr)}
        inner = [self.compiled(hole, indices) for hole in holes]
        function = sp.lambdify(
            [*indices, *holes.values()], expr.xreplace(holes), "mpmath", dummify=True
        )

        def apply(*at: mpmath.mpf) -> mpmath.mpf:
            try:
                return mpmath.mpmathify(function(*at, *(hole(*at) for hole in inner)))
            except AccuracyError:
                raise
            except (ArithmeticError, NameError, TypeError, ValueError):
                raise _refusal("has a term without a value") from None

        return apply

    def _sum(self, total: Sum, indices: Sequence[sp.Symbol]) -> Function:
        *inner, (index, first, last) = total.limits
        fresh = sp.Dummy()
        body = Sum(total.function, *inner) if inner else total.function
        term = self.compiled(body.xreplace({index: fresh}), [*indices, fresh])
        ends = [self.compiled(end, indices) for end in (first, last)]
        single = not indices and not body.has(ExprWithLimits)

        def apply(*at: mpmath.mpf) -> mpmath.mpf:
            start, stop = ends[0](*at), ends[1](*at) + 1
            if stop == mpmath.inf:
                return self._series(lambda j: term(*at, j), start, single)
            terms = self._terms(lambda j: term(*at, j), min(start, stop), max(start, stop))
            return mpmath.sign(stop - start) * mpmath.fsum(terms)

        return apply

    def _terms(self, term: Function, start: mpmath.mpf, stop: mpmath.mpf) -> list[mpmath.mpf]:
        terms = []
        for n in range(int(stop - start)):
            if next(self.count) > _MOST_TERMS:
                raise _refusal(f"needs over {_MOST_TERMS:,} terms")
            terms.append(term(start + n))
        self.largest = max([self.largest, *map(abs, terms)])
        return terms

    def _series(self, term: Function, start: mpmath.mpf, single: bool) -> mpmath.mpf:
        """By ever longer blocks, until they fall quickly and no longer count."""
        total = size = before = mpmath.mpf(0)
        done, guess = 0, mpmath.inf
        while True:
            terms = self._terms(term, start + done, start + (done := done + max(6, done // 4)))
            total, block = total + mpmath.fsum(terms), mpmath.fsum(terms, absolute=True)
            size += block
            if block <= min(before / 2, self.eps * size) and (size or done > 200):
                return total
            before = block
            if not single or done < _SMOOTH_FROM:
                continue
            if not abs(term(far := mpmath.mpf(2) ** 370)) * far <= self.eps * size:
                raise _refusal("diverges, or converges too slowly")
            if abs(terms[-1]) < abs(terms[0]):
                last, guess = guess, total + _tail(term, start + done)
                if abs(guess - last) <= self.eps * size:
                    return guess


def _tail(term: Function, start: mpmath.mpf) -> mpmath.mpf:
    """The sum from `start` on, by Euler and Maclaurin."""
    stretches = [0, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256]
    area = mpmath.quad(lambda t: term(start * mpmath.exp(t)) * start * mpmath.exp(t), stretches)
    return mpmath.re(mpmath.sumem(term, [start, mpmath.inf], integral=area))


def _outermost(expr: sp.Basic) -> Iterator[sp.Expr]:
    for argument in expr.args:
        yield from [argument] if isinstance(argument, ExprWithLimits) else _outermost(argument)


def _number(expr: sp.Expr) -> mpmath.mpf:
    if not (value := expr.evalf(mpmath.mp.dps)).is_Number:
        raise _refusal("has a term without a value")
    return mpmath.mpf(value)
