"""The values of scalars that are means over a law."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError
from pcfalg.laws.densities import along
from pcfalg.laws.foreign import ForeignFamily
from pcfalg.laws.marks import Distribution
from pcfalg.laws.means import Mean
from pcfalg.laws.quadrature import LawRule, average
from pcfalg.records.scalars import kinks
from pcfalg.tape.tape import Formula, operation_of


def _arguments(node: Mean) -> list[sp.Expr]:
    """The symbols of a mean, and the means inside it that are the same at each of its nodes."""
    inner = {x for x in node.body.atoms(Mean) if x.free_symbols <= node.free_symbols}
    return sorted(node.free_symbols | inner, key=sp.default_sort_key)


class _Average:
    """The value of a mean, to working precision; infinite if it diverges."""

    def __init__(self, node: Mean) -> None:
        names = {x: x if x.is_Symbol else sp.Dummy(real=True) for x in _arguments(node)}
        (x,), body, inputs = node.variables, node.body.xreplace(names), list(names.values())
        self.node, self.body = node, Formula(body, (*inputs, x))
        self.rule = LawRule(Distribution((x,), node.family, node.parameters), inputs)
        breaks = [point for point in kinks(body, x) if point.is_real is not False]
        self.breaks = [Formula(point, inputs) for point in breaks]

    def __call__(self, xp: Any, *values: Any) -> Any:
        if any(map(np.ndim, values)):
            return np.vectorize(self.__call__, excluded={0})(xp, *values)
        if not (size := sum(map(abs, values))) < xp.inf:  # as when a mean inside this diverges
            return size
        foreign = self.rule.density.foreign
        if (
            foreign
            and xp is not DOUBLE
            and abs(rough := self(DOUBLE, *map(float, values))) == xp.inf
        ):
            return xp.number(rough)
        with np.errstate(all="ignore"):
            value = self._converged(xp, values, 1000 * xp.eps)
            # Floats may have overflowed, or be unable to approach a singular end.
            if xp is DOUBLE and not foreign and not abs(value) < math.inf:
                wide = multi(40)
                value = float(self._converged(wide, list(map(wide.number, values)), xp.eps))
        if not abs(value) >= 0:
            raise AccuracyError(f"{self.node} does not converge to working precision.")
        return value

    def _converged(self, xp: Any, values: Sequence[Any], goal: float) -> Any:
        """NaN if the mean does not settle."""
        goal = 1e-11 if self.rule.density.foreign else goal
        cuts = [cut for x in self.breaks if abs(cut := x(xp, *values)) < xp.inf]
        previous: Any = math.nan
        for level in range(9 if xp is DOUBLE else 6):
            rule = self.rule(xp, values, 2**level, cuts, tails=True)
            heights = along(self.body, xp, values, rule.nodes)
            lost = ~(abs(heights) < xp.inf)
            if rule.weights[lost].sum() > xp.eps:
                return (heights[lost] * rule.weights[lost]).sum()
            value, error = (np.asarray(x)[()] for x in average(xp, heights, rule))
            size = (abs(heights[~lost]) * rule.weights[~lost]).sum()
            if xp is not DOUBLE and size < xp.mp.exp(-28 * xp.digits) and level > 0:
                return 0 * size  # whatever there is lies where the probabilities have underflowed
            if abs(value) == xp.inf:
                if value == previous and (level > 4 or not self.rule.law.discrete):
                    return value
            elif error + abs(value - previous) <= goal * size and (size > 0 or level > 2):
                return value
            previous = value
        return math.nan


def _value(node: Mean, bits: int) -> sp.Expr:
    """Under a SciPy law the mean is a float, however many bits are asked for."""
    foreign = any(isinstance(x.family, ForeignFamily) for x in node.atoms(Mean))
    xp = DOUBLE if foreign or bits <= 36 else multi(8 * math.ceil(bits / 26) + 4)
    if not abs(value := _number(node, xp)) < xp.inf:
        raise AccuracyError(f"{node} diverges, or is too large to be found.")
    return sp.Float(value, precision=bits)


@lru_cache(maxsize=256)
def _number(node: Mean, xp: Any) -> Any:
    return Formula(node, ())(xp)


Mean.compute = staticmethod(_value)
operation_of.register(Mean, lambda node: (_Average, _arguments(node)))
