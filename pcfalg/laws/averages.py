"""The values of scalars that are means over a law."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real, Values
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.rules import Rule
from pcfalg.errors import AccuracyError
from pcfalg.laws.families import Member
from pcfalg.laws.quadrature import LawRule, average
from pcfalg.records.scalars import kinks
from pcfalg.tape.integrands import Integrand, Unsettled
from pcfalg.tape.rounding import Operation
from pcfalg.tape.tape import function_of


class Breaks:
    """The values of `symbol` at which `body` has kinks, as far as `inputs` fix them."""

    def __init__(self, body: sp.Expr, symbol: sp.Symbol, inputs: Sequence[sp.Symbol]) -> None:
        real = (x for x in kinks(body, symbol) if x.is_real is not False)
        self._points = [function_of(x, inputs) for x in real if x.free_symbols <= {*inputs}]

    def __call__(self, xp: Numeric, values: Sequence[Real]) -> list[Real]:
        return [cut for point in self._points if abs(cut := point(xp, *values)) < xp.inf]


class Average(Operation):
    """The mean of `body` under a law, to working precision; infinite if it diverges."""

    slow = True

    def __init__(self, law: Member, body: sp.Expr, operands: Sequence[sp.Expr]) -> None:
        names = {x: x if x.is_Symbol else sp.Dummy(real=True) for x in operands}
        x, body, inputs = law.symbol, body.xreplace(names), list(names.values())
        self.law, self.body, self.rule = law, function_of(body, (*inputs, x)), LawRule(law, inputs)
        self.breaks = Breaks(body, x, inputs)

    def __call__(self, xp: Numeric, *values: Values) -> Values:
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
            raise AccuracyError(f"{self.law} does not converge to working precision.")
        return value

    def _converged(self, xp: Numeric, values: Sequence[Real], goal: float) -> Real:
        """NaN if the mean does not settle."""
        goal = 1e-11 if self.rule.density.foreign else goal
        previous = math.nan
        for level, (rule, heights) in enumerate(self._samples(xp, values, goal)):
            terms = heights * rule.weights
            lost = ~(abs(heights) < xp.inf)
            if rule.weights[lost].sum() > xp.eps:
                return terms[lost].sum()
            if level == 0 and xp is DOUBLE:  # floats can afford to see a divergence one level later
                previous = terms[~lost].sum()
                continue
            value, error = (np.asarray(x).item() for x in average(xp, heights, rule))
            size = abs(terms[~lost]).sum()
            if xp is not DOUBLE and size < xp.exp(-28 * xp.digits) and level > 0:
                return 0 * size  # whatever there is lies where the probabilities have underflowed
            if abs(value) == xp.inf:
                if value == previous and (level > 4 or not self.law.family.discrete):
                    return value
            elif error + abs(value - previous) <= goal * size and (size > 0 or level > 2):
                return value
            previous = value
        return math.nan

    def _samples(
        self, xp: Numeric, values: Sequence[Real], goal: float
    ) -> Iterator[tuple[Rule, Array]]:
        """Ever finer rules, with the body at their nodes. The first shows whether that cancels."""
        cuts = self.breaks(xp, values)
        levels = range(9 if xp is DOUBLE else 6)
        finer = self.rule.ever_finer(xp, values, tails=True)
        rules = (finer(2**level, cuts) for level in levels)
        first = next(rules)
        heights, errors = self.body.bounded(xp, *values, first.nodes)
        heights = heights + 0 * first.weights
        known = abs(heights) + errors < xp.inf
        # A quadrature within the body has tried more digits before it gives up.
        lost = not self.body.steps.slow and first.weights[~known].sum() > xp.eps
        if lost or (errors - 4 * goal * abs(heights))[known] @ first.weights[known] > 0:
            careful = Integrand(self.body, xp, values, 4 * goal)
            with suppress(Unsettled):
                for rule in itertools.chain([first], rules):
                    yield rule, careful.heights(rule.nodes, rule.weights)[0]
        else:
            yield first, heights
            yield from ((rule, self.body.along(xp, values, rule.nodes)) for rule in rules)
