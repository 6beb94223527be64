"""Sums of powers: the node behind repeated generations, equilibria and Hawkes processes."""

from collections.abc import Mapping

import sympy as sp

from pcfalg.algebra.ring import Delta, Leaf, Measure, delta, parts, zero
from pcfalg.arithmetic.interface import Values
from pcfalg.records.conditions import as_whole, whole
from pcfalg.records.node import Fields, Node, show
from pcfalg.records.scalars import Held, geometric_sum, same_to_rounding, variable
from pcfalg.tape.sums import Sum

_INDEX = variable("i", integer=True, nonnegative=True)


class Geometric(Measure):
    """The sum of x(n - 1 - i) * base**i over 0 ≤ i < n. Made by `geometric`.

    The weights follow x(0) = start and x(j + 1) = ratio * x(j) + inflow, as the intensities of
    successive generations do. An infinite series has all weights 1; it is `critical` if the mass
    of its base is meant to be exactly 1, whatever rounding has done to it.
    """

    base: Measure
    n: sp.Expr
    start: sp.Expr
    ratio: sp.Expr
    inflow: sp.Expr
    critical: bool
    rank = 5

    def __init__(
        self,
        base: Measure,
        n: sp.Expr,
        start: sp.Expr,
        ratio: sp.Expr,
        inflow: sp.Expr,
        critical: bool,
    ) -> None:
        self._init(base=base, n=n, start=start, ratio=ratio, inflow=inflow, critical=critical)
        if n != sp.oo:
            self._require(*whole("The number of terms", n))

    @classmethod
    def _build(cls, fields: Fields) -> Measure:
        return geometric(**fields)

    @property
    def infinite(self) -> bool:
        return bool(self.n == sp.oo)

    def weight(self, i: sp.Expr) -> sp.Expr:
        """The coefficient of base**i."""
        if self.infinite:
            return sp.S.One
        return intensity_after(self.n - 1 - i, self.start, self.ratio, self.inflow)

    def total(self, base: sp.Expr) -> sp.Expr:
        """The sum, with a scalar in the place of the base."""
        if self.infinite:
            return sp.oo if self.critical and same_to_rounding(base, sp.S.One) else 1 / (1 - base)
        if (self.start, self.ratio, self.inflow) == (1, 1, 0):
            return geometric_sum(base, self.n)
        if self.n.is_Integer and all(
            x.is_Number for x in (base, self.start, self.ratio, self.inflow)
        ):
            return unroll(int(self.n), base, self.start, self.ratio, self.inflow)
        if self.n.is_Integer and self.n <= 32:
            return sp.Add(*(self.weight(sp.Integer(i)) * base**i for i in range(self.n)))
        return Sum(self.weight(_INDEX) * base**_INDEX, (_INDEX, 0, self.n - 1))

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return self.total(done[self.base])

    def _repr(self, done: Mapping[Node, str]) -> str:
        weight = self.weight(_INDEX)
        scale = "" if weight == 1 else f"({show(weight, done)}) * "
        return f"Sum({scale}({done[self.base]})**i, (i, 0, {self.n - 1}))"


def geometric(
    base: Measure,
    n: sp.Expr = sp.oo,
    start: sp.Expr = sp.S.One,
    ratio: sp.Expr = sp.S.One,
    inflow: sp.Expr = sp.S.Zero,
    critical: bool = False,
) -> Measure:
    """See `Geometric`."""
    n = as_whole(n)
    if n == 0 or all(x.is_Number and x.is_zero for x in (start, inflow)):
        return zero
    if n == 1:
        return start * delta
    if is_steady(start, ratio, inflow):
        scale, series = start, Geometric(base, n, sp.S.One, sp.S.One, sp.S.Zero, critical)
    else:
        scale, series = sp.S.One, Geometric(base, n, start, ratio, inflow, critical)
    if base != zero and all(isinstance(part, Delta) for _, part in parts(base)):
        return scale * series.total(base.mass()) * delta
    return scale * (delta if base == zero and series.infinite else series)


def is_steady(start: sp.Expr, ratio: sp.Expr, inflow: sp.Expr) -> bool:
    return same_to_rounding(ratio * start + inflow, start)


def intensity_after(n: sp.Expr, start: sp.Expr, ratio: sp.Expr, inflow: sp.Expr) -> sp.Expr:
    """x(n), where x(0) = start and x(j + 1) = ratio * x(j) + inflow."""
    if is_steady(start, ratio, inflow):
        return start
    if not ratio.is_number and 1 - ratio in sp.Mul.make_args(inflow):
        level = inflow / (1 - ratio)
        return level + (start - level) * ratio**n
    return Held(start * ratio**n + (inflow * geometric_sum(ratio, n) if inflow != 0 else 0))


def unroll(
    n: int, base: Values, start: Values, ratio: Values, inflow: Values, decay: Values = 1
) -> Values:
    """y(n), where y(0) = 0 and y(j + 1) = base * y(j) + x(j), in log n steps and any arithmetic.

    The inflow into x shrinks by `decay` at each step. Squaring the recursion adds only terms of
    one sign, so that nothing cancels where base, ratio and 1 nearly coincide.
    """
    y, x, u = 0 * base, start, 1
    from_x, from_u = 1, 0
    while n:
        if n & 1:
            y, x, u = base * y + from_x * x + from_u * u, ratio * x + inflow * u, decay * u
        if n := n >> 1:
            from_u = (base + decay) * from_u + from_x * inflow
            from_x, inflow = (base + ratio) * from_x, (ratio + decay) * inflow
            base, ratio, decay = base * base, ratio * ratio, decay * decay
    return y
