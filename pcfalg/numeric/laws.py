"""Quadrature over the law of a random symbol."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from pcfalg.algebra.laws import Distribution
from pcfalg.algebra.scalars import kinks
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.rules import Rule, double_exponential
from pcfalg.errors import AccuracyError
from pcfalg.numeric.scalars import Formula


class LawRule:
    """Nodes and probabilities for a law whose parameters depend on `inputs`."""

    def __init__(self, law: Distribution, inputs: Sequence[sp.Symbol]) -> None:
        x = sp.Dummy(real=True)
        density = law.density(x)
        self.law, self.density = law, Formula(density, (*inputs, x))
        breaks = [point for point in kinks(density, x) if point.is_real is not False]
        if law.lower.is_infinite:
            breaks.append(sp.S.Zero)
        self.ends = [Formula(end, inputs) for end in (law.lower, law.upper, *breaks)]

    def __call__(
        self, xp: Any, values: Sequence[Any], resolution: int, cuts: Sequence[Any] = ()
    ) -> Rule:
        """The rule at `resolution` times the density that the law alone needs.

        Each of `cuts` is an array of further break points, one for each row of the rule.
        """
        lower, upper, *breaks = (end(xp, *values) for end in self.ends)
        ends = [lower, *sorted({x for x in breaks if lower < x < upper}), upper]
        for level in range(12):
            rule = self._rule(xp, values, ends, 2**level)
            if abs(rule.weights.sum() - 1) < 2000 * xp.eps:
                break
        else:
            if xp is DOUBLE:  # a singular end, which floats cannot approach
                wide = multi(40)
                exact = self(
                    wide, list(map(wide.number, values)), resolution, list(map(wide.array, cuts))
                )
                return Rule(*(np.asarray(array, float) for array in exact))
            raise AccuracyError(f"Quadrature over the law {self.law!r} does not converge.")
        if cuts and not self.law.discrete:
            inner = np.sort(np.broadcast_arrays(*ends[1:-1], *cuts), axis=0)
            ends = [lower, *inner, upper]
        rule = self._rule(xp, values, ends, 2**level * resolution)
        used = (rule.weights > xp.eps**4).reshape(-1, len(rule.stretch)).any(0)
        return Rule(*(array[..., used] for array in rule))

    def _rule(self, xp: Any, values: Sequence[Any], ends: Sequence[Any], resolution: int) -> Rule:
        if self.law.discrete:
            count = 64 * resolution
            first = max(ends[0], -count)
            nodes = xp.array(np.arange(first, min(ends[-1], first + 2 * count) + 1))
            weights = stretch = nodes * 0 + 1
        else:
            nodes, weights, stretch = double_exponential(xp, ends, resolution)
        used = weights > 0
        density = np.zeros_like(nodes)
        with np.errstate(all="ignore"):
            try:
                density[used] = self.density(xp, *values, nodes[used])
            except OverflowError:
                density[used] = np.nan
            if xp is DOUBLE and not abs(np.nansum(density * weights) - 1) < 0.5:
                wide, lost = multi(20), ~np.isfinite(density)
                density[lost] = self.density(
                    wide, *map(wide.number, values), wide.array(nodes[lost])
                )
        return Rule(nodes, np.where(density < xp.inf, density, 0) * weights, stretch)
