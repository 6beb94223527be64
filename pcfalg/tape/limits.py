"""`Integral`, `Sum` and `Product` in a scalar, with SymPy's meaning for reversed limits."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.relational import Relational

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.rules import double_exponential, total
from pcfalg.arithmetic.window import window
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.records.scalars import kinks
from pcfalg.tape.functions import arguments_of
from pcfalg.tape.outputs import ScalarFunction
from pcfalg.tape.rounding import Bounded, Operation


class _Unsettled(Exception):
    """The method does not converge in this arithmetic."""


class _Body:
    """The formula under the sign, with numbers for all but its variable. `goal` is relative."""

    def __init__(self, formula: Any, xp: Any, values: Sequence[Any], goal: Any) -> None:
        self.formula, self.xp, self.values, self.goal = formula, xp, values, goal

    def terms(self, nodes: Any, weights: Any, quiet: Any = False, size: Any = 0) -> Bounded:
        """The weighted values. Those whose error matters in the sum are found with more digits.

        Where the body is known to be `quiet`, what cannot be told from 0 is 0.
        """
        values, errors = self.formula.bounded(self.xp, *self.values, nodes)
        values, errors = values + 0 * weights, errors + 0 * weights
        nil = quiet & ~(abs(values) > 4 * errors)
        values[nil] = errors[nil] = 0
        sure = (errors <= abs(values) / 4) & (abs(values) < math.inf)
        size = size + abs(values * weights)[sure].sum()
        goal = self.goal * (4 if self.formula.steps.slow else 1 / 16)
        allowed = goal * size / len(nodes) / weights
        relative = goal * np.where(sure, abs(values), 0)
        doubtful = np.flatnonzero(~(errors <= allowed + relative + self._floor))
        if len(doubtful) > 4000:
            raise _Unsettled
        for i in doubtful:
            point = [*self.values, nodes[i]]
            values[i], errors[i] = self.formula.refined(self.xp, point, goal, allowed[i])
        return values * weights, errors * weights

    @property
    def _floor(self) -> float:
        return 1e-320 if self.xp is DOUBLE else 0

    def integral(self, ends: Sequence[Any], factor: Any = None) -> tuple[Any, Any, Any]:
        """The value, its error, and the integral of the modulus; of the body times `factor`."""
        xp, previous = self.xp, math.nan
        known, loud, reach = xp.array([]), np.ones(2, bool), max(300, 5 * xp.digits)
        for level in range(10 if xp is DOUBLE else 7):
            rule = double_exponential(xp, ends, 2**level, reach)
            nodes, weights, stretch = (x[rule.weights > 0] for x in rule)
            if not 0 < len(nodes) < (math.inf if xp is DOUBLE else 20_000):
                break
            place = np.searchsorted(known, nodes)
            terms, errors = self.terms(nodes, weights, ~(loud[place] | loud[place + 1]))
            if (terms != terms).any():
                return xp.number(math.nan), 0, 1
            terms = terms if factor is None else terms * factor(nodes)
            value, error = total(xp, terms, stretch)
            value, size = value[()], abs(terms).sum()
            if abs(value) == xp.inf:
                if np.count_nonzero(np.diff(terms[terms != 0] > 0)) > 20:
                    break  # it oscillates, and may yet converge
                if value == previous and level > (3 if xp is DOUBLE else 0):
                    return value, 0, size
                reach = max(reach, 690)
            elif size < 1e40 * self._floor and level > 1:  # lost to underflow
                return value, size + errors.sum(), 0
            elif level > 1 and (error := error + abs(value - previous)) <= self.goal * size:
                if size == xp.inf or self._hides_a_spike(ends, nodes, terms / weights, factor):
                    break
                return value, error + errors.sum() + 4 * xp.eps * size, size
            heard = abs(terms) > xp.eps**2 * size
            previous, known, loud = value, nodes, np.r_[heard[0], heard, heard[-1]] | (not size)
        raise _Unsettled

    def _hides_a_spike(self, ends: Sequence[Any], nodes: Any, values: Any, factor: Any) -> bool:
        """Whether the body is far larger at a break than at the nearest nodes."""
        if factor is not None or self.formula.steps.slow:
            return False
        for end in (x for x in ends if abs(x) < math.inf):
            height, error = self.formula.bounded(self.xp, *self.values, end)
            place = np.searchsorted(nodes, end)
            if 4 * error < abs(height) > 1e6 * abs(values[max(place - 1, 0) : place + 1]).max():
                return bool(abs(height) > 1e3 * abs(values).max())
        return False

    def series(self, start: Any, sign: int, breaks: Sequence[Any]) -> tuple[Any, Any, Any]:
        """The sum from `start` to infinity on the side of `sign`, cut off by a smooth window.

        What the window leaves out is nil if the terms alternate, and otherwise an integral.
        """
        xp, cut, previous = self.xp, window(self.xp), math.nan
        marks = [int(sign * (x - start)) for x in breaks if 0 < sign * (x - start) < 2**50]
        far = xp.array(sorted({*marks, *(2**n + n % 2 for n in range(7, 50))}))
        heights = None
        for level in range(12 if xp is DOUBLE else 7):
            steps = xp.array(np.arange(int(cut.end) * 2**level))
            terms, errors = self.terms(start + sign * steps, 0 * steps + 1)
            if not (size := abs(terms).sum()) < xp.inf:
                return terms.sum(), 0, size
            if heights is None:
                heights = abs(self.terms(start + sign * far, far, size=size)[0]) / far
            beyond, last = far >= len(steps), terms[len(steps) // 2 :]
            error = errors.sum() + 4 * xp.eps * size
            if (rest := (heights * far)[beyond].sum() + abs(last).sum()) <= self.goal / 16 * size:
                return terms.sum(), error + rest, size
            if (last > 0).any() and (last < 0).any():
                if not heights[-4:].max() < max(heights[:-4].max(), abs(last).max()) / 2:
                    break
                if not heights[beyond].max() <= abs(last).max():
                    continue
                tail = 0
            elif heights[-1] < heights[beyond].max() > abs(last).max() and level < 4:
                continue  # the largest terms are yet to come
            else:
                edges = [start + sign * x * 2**level for x in (cut.start, cut.end, xp.inf)]
                inner = [x for x in breaks if sign * x > sign * edges[0]]
                share = partial(_left_out, cut, start, 2**level)
                try:
                    tail, tail_error, _ = self.integral(sorted({*edges, *inner}), share)
                except _Unsettled:
                    if level > 1 and not rest < size / 1000:
                        raise
                    continue
                error, size = error + tail_error, size + abs(tail)
            value = (terms * cut(steps / 2**level)).sum() + tail
            if size == xp.inf:
                return value, 0, size
            if abs(value - previous) <= self.goal * size:
                return value, error + abs(value - previous), size
            previous = value
        raise _Unsettled


def _left_out(cut: Any, start: Any, scale: int, x: Any) -> Any:
    return cut.rest(np.minimum(abs(x - start) / scale, cut.end))


class Limits(Operation):
    """The operation for a node with limits, on the values of its symbols. Divergence gives ∞."""

    ulps, slow = math.inf, True

    def __init__(self, formula: Callable[..., ScalarFunction], node: ExprWithLimits) -> None:
        *inner, limits = node.limits
        if len(limits) != 3:
            raise ModelError(f"{node} must have a lower and an upper limit.")
        x, lower, upper = limits
        body = node.func(node.function, *inner) if inner else node.function
        symbols, self.node, free = arguments_of(node), node, sp.Dummy(real=True)
        body = body.subs(x, free) if x in symbols else body
        x = free if x in symbols else x
        self.text = str(node)  # printing evaluates, which a call in a thread must not
        self.body = formula(body, (*symbols, x))
        points = (lower, upper, sp.S.Zero, *_landmarks(body, x, {*symbols}))
        self.ends = [formula(point, symbols) for point in points]
        cases = body.rewrite(sp.Piecewise).atoms(Relational)
        self.plain = all((case.lhs - case.rhs).is_polynomial(x) for case in cases)
        """Whether all the places are known where the body switches between formulas."""
        self._remembered = lru_cache(maxsize=8)(self._one)

    def __call__(self, xp: Any, *values: Any) -> Any:
        return self.bounded(xp, values, ())[0]

    def bounded(
        self, xp: Any, values: Sequence[Any], errors: Sequence[Any], final: bool = False
    ) -> Bounded:
        if any(map(np.ndim, values)):
            kind = float if xp is DOUBLE else object
            return np.vectorize(partial(self._one, xp, True), otypes=[kind, kind])(*values)
        return self._remembered(xp, False, *map(xp.number, values))

    def _one(self, xp: Any, nested: bool, *values: Any) -> Bounded:
        """The second attempt is for underflow, and for a singular end or a very narrow peak."""
        for wide in (xp, multi(xp.digits * 5 // 2)):
            numbers = list(map(wide.number, values))
            body = _Body(self.body, wide, numbers, 1000 * xp.eps)
            lower, upper, *breaks = (end(wide, *numbers) for end in self.ends)
            if lower != lower or upper != upper:
                return xp.number(math.nan), 0
            with suppress(_Unsettled), np.errstate(all="ignore"):
                method = self._integral if isinstance(self.node, sp.Integral) else self._discrete
                value, error, size = method(body, lower, upper, breaks)
                if size != 0 or nested or (wide is not DOUBLE and self.plain):
                    return xp.number(value), xp.number(error)
        raise AccuracyError(
            f"{self.text} cannot be found to working precision: it may diverge, oscillate, or "
            "have too narrow a peak. Try .doit(), or give its value."
        )

    def _integral(self, body: _Body, lower: Any, upper: Any, breaks: Any) -> tuple[Any, Any, Any]:
        if lower == upper:
            return 0, 0, 1
        low, high = sorted((lower, upper))
        value, *rest = body.integral([low, *sorted({x for x in breaks if low < x < high}), high])
        return value if lower < upper else -value, *rest

    def _discrete(self, body: _Body, lower: Any, upper: Any, breaks: Any) -> tuple[Any, Any, Any]:
        xp, count, product = body.xp, upper - lower + 1, isinstance(self.node, sp.Product)
        if abs(count) < math.inf and abs(count - round(count)) > 1e-12 * (1 + abs(count)):
            raise ModelError(f"The limits of {self.text} must differ by a whole number.")
        if count < -0.5:
            value, error, size = self._discrete(body, upper + 1, lower - 1, breaks)
            if product and not value:
                return math.nan, 0, 1
            return (1 / value, error / value / value, size) if product else (-value, error, size)
        if count < 0.5:
            return int(product), 0, 1
        if count == math.inf and not product:
            sides = [(lower, 1)] if lower > -count else [(upper, -1)]
            sides = sides if abs(sides[0][0]) < count else [(xp.number(0), 1), (xp.number(-1), -1)]
            value, error, size = map(
                sum, zip(*(body.series(*x, breaks) for x in sides), strict=True)
            )
            return value, error, size
        if not count <= (4e6 if xp is DOUBLE else 1e5):
            raise _Unsettled
        steps = xp.array(np.arange(round(count)))
        terms, errors = body.terms(lower + steps, 0 * steps + 1)
        if not product:
            size = abs(terms).sum()
            return terms.sum(), errors.sum() + 4 * xp.eps * size, size
        if (terms == 0).any():
            return 0 * terms.sum(), math.inf if errors[terms == 0].any() else 0, 1
        running = np.cumprod(terms)
        lost = (errors / abs(terms)).sum() + len(terms) * xp.eps
        underflow = xp is DOUBLE and abs(running).min() < 1e-300
        return running[-1], math.inf if underflow else abs(running[-1]) * lost, 1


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
