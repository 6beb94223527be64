"""`Integral`, `Sum` and `Product` in a scalar, with SymPy's meaning for reversed limits."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.relational import Relational

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Numeric, Real, Values
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.records.scalars import kinks
from pcfalg.tape.functions import arguments_of
from pcfalg.tape.integrands import Integrand, Total, Unsettled
from pcfalg.tape.outputs import ScalarFunction
from pcfalg.tape.rounding import Bounded, Operation, Slots


class Limits(Operation):
    """The operation for a node with limits, on the values of its symbols. Divergence gives ∞."""

    ulps, slow = math.inf, True

    def __init__(self, function_of: Callable[..., ScalarFunction], node: ExprWithLimits) -> None:
        *inner, limits = node.limits
        if len(limits) != 3:
            raise ModelError(f"{node} must have a lower and an upper limit.")
        x, lower, upper = limits
        body = node.func(node.function, *inner) if inner else node.function
        symbols, free = arguments_of(node), sp.Dummy(real=True)
        body = body.subs(x, free) if x in symbols else body
        x = free if x in symbols else x
        self.text = str(node)  # printing evaluates, which a call in a thread must not
        self.body = function_of(body, (*symbols, x))
        points = (lower, upper, sp.S.Zero, *_landmarks(body, x, {*symbols}))
        self.ends = [function_of(point, symbols) for point in points]
        cases = body.rewrite(sp.Piecewise).atoms(Relational)
        self.plain = all((case.lhs - case.rhs).is_polynomial(x) for case in cases)
        """Whether all the places are known where the body switches between formulas."""
        methods = {sp.Integral: self._integral, sp.Sum: self._sum, sp.Product: self._product}
        self._total = next(method for kind, method in methods.items() if isinstance(node, kind))
        self._remembered = lru_cache(maxsize=8)(self._one)

    def __call__(self, xp: Numeric, *values: Values) -> Values:
        return self.bounded(xp, list(values), [])[0]

    def bounded(self, xp: Numeric, values: Slots, errors: Slots, final: bool = False) -> Bounded:
        if any(map(np.ndim, values)):
            kind = float if xp is DOUBLE else object
            return np.vectorize(partial(self._one, xp, True), otypes=[kind, kind])(*values)
        return self._remembered(xp, False, *map(xp.number, values))

    def _one(self, xp: Numeric, nested: bool, *values: Real) -> Bounded:
        """The second attempt is for underflow, and for a singular end or a very narrow peak."""
        for wide in (xp, multi(xp.digits * 5 // 2)):
            numbers = list(map(wide.number, values))
            body = Integrand(self.body, wide, numbers, 1000 * xp.eps)
            lower, upper, *breaks = (end(wide, *numbers) for end in self.ends)
            if lower != lower or upper != upper:
                return xp.number(math.nan), 0
            with suppress(Unsettled), np.errstate(all="ignore"):
                value, error, size = self._total(body, lower, upper, breaks)
                if size != 0 or nested or (wide is not DOUBLE and self.plain):
                    return xp.number(value), xp.number(error)
        raise AccuracyError(
            f"{self.text} cannot be found to working precision: it may diverge, oscillate, or "
            "have too narrow a peak. Try .doit(), or give its value."
        )

    def _integral(self, body: Integrand, lower: Real, upper: Real, breaks: Sequence[Real]) -> Total:
        if lower == upper:
            return Total(0)
        low, high = sorted((lower, upper))
        value, *rest = body.integral([low, *sorted({x for x in breaks if low < x < high}), high])
        return Total(value if lower < upper else -value, *rest)

    def _count(self, lower: Real, upper: Real) -> Real:
        count = upper - lower + 1
        if abs(count) < math.inf and abs(count - round(count)) > 1e-12 * (1 + abs(count)):
            raise ModelError(f"The limits of {self.text} must differ by a whole number.")
        return round(count) if abs(count) < math.inf else count

    def _sum(self, body: Integrand, lower: Real, upper: Real, breaks: Sequence[Real]) -> Total:
        xp, count = body.xp, self._count(lower, upper)
        if count == 0:
            return Total(0)
        if count < 0:
            value, error, size = self._sum(body, upper + 1, lower - 1, breaks)
            return Total(-value, error, size)
        if count == math.inf:
            sides = [(lower, 1)] if lower > -count else [(upper, -1)]
            sides = sides if abs(sides[0][0]) < count else [(xp.number(0), 1), (xp.number(-1), -1)]
            return Total(*map(sum, zip(*(body.series(*x, breaks) for x in sides), strict=True)))
        terms, errors = _each(body, lower, count)
        size = abs(terms).sum()
        return Total(terms.sum(), errors.sum() + 4 * xp.eps * size, size)

    def _product(self, body: Integrand, lower: Real, upper: Real, breaks: Sequence[Real]) -> Total:
        xp, count = body.xp, self._count(lower, upper)
        if count == 0:
            return Total(1)
        if count < 0:
            value, error, _ = self._product(body, upper + 1, lower - 1, breaks)
            return Total(1 / value, error / value / value) if value else Total(math.nan)
        terms, errors = _each(body, lower, count)
        if (terms == 0).any():
            return Total(0 * terms.sum(), math.inf if errors[terms == 0].any() else 0)
        running = np.cumprod(terms)
        lost = (errors / abs(terms)).sum() + len(terms) * xp.eps
        underflow = xp is DOUBLE and abs(running).min() < 1e-300
        return Total(running[-1], math.inf if underflow else abs(running[-1]) * lost)


def _each(body: Integrand, first: Real, count: Real) -> Bounded:
    if not count <= (4e6 if body.xp is DOUBLE else 1e5):
        raise Unsettled
    steps = body.xp.array(np.arange(count))
    return body.heights(first + steps, 0 * steps + 1)


def _landmarks(body: sp.Expr, x: sp.Symbol, symbols: set[sp.Symbol]) -> list[sp.Expr]:
    """Where the body has a kink, or may have a peak: the centre of each shift in it."""
    free, found = sp.Dummy(real=True), set(kinks(body, x))
    for part in body.atoms(sp.Add, sp.log):
        if x in part.free_symbols and part.free_symbols <= {x, *symbols}:
            if part.count(x) > 1 and part.is_polynomial(x) and sp.degree(part, x) == 2:
                part = part.diff(x)
            if part.count(x) == 1 and not part.has(ExprWithLimits):
                with suppress(NotImplementedError, TypeError):
                    roots = sp.solve(part.xreplace({x: free}), free, check=False, simplify=False)
                    found.update(roots)
    usable = (y for y in found if y.is_real is not False and y.free_symbols <= symbols)
    return sorted(usable, key=sp.default_sort_key)
