"""The closed-form route: the terms of an expression that are evaluated by their own formulas.

They keep their relative accuracy however tall and narrow they are, which no inversion can.
"""

import math
from collections.abc import Sequence

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom, Reading, merged
from pcfalg.algebra.expansion import distribute
from pcfalg.algebra.expectation import Expectation, unfolded
from pcfalg.algebra.monomials import Indexed
from pcfalg.algebra.ring import Measure, combine, factors, parts
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.errors import LimitError, NoClosedForm
from pcfalg.inversion.base import Estimate, converge
from pcfalg.laws.distribution import Distribution
from pcfalg.laws.quadrature import LawRule, average
from pcfalg.records.node import twin
from pcfalg.tape.tape import Scalars, Tape


class Term:
    """coefficient × kernel, read as its "density", its "mean" over a ball, or "at" a vector."""

    def __init__(
        self, coefficient: sp.Expr, kernel: Atom, reading: Reading, tape: Tape, dim: int
    ) -> None:
        self.coefficient = tape.add(coefficient)
        self.kernel, self.reading, self.dim = kernel, reading, dim
        twin(kernel, tape.add)

    def __call__(self, scalars: Scalars, goal: float, r: Array) -> Estimate:
        xp, weight = scalars.xp, scalars(self.coefficient)
        if not 0 < abs(weight) < math.inf:  # overflow must not pass for a pole
            nothing = xp.array(np.full(len(r), np.nan if weight else 0))
            return Estimate(nothing, nothing)

        def compute(resolution: int, r: Array) -> Estimate:
            value = self.read(xp, scalars.twin(self.kernel, self.dim, resolution), r) * weight
            return Estimate(value, abs(value) * (64 * xp.eps))

        return converge(compute, r, goal) if self.kernel.by_quadrature else compute(1, r)

    def read(self, xp: Numeric, kernel: Atom, r: Array) -> Array:
        if self.reading == "at":
            return kernel.density_at(xp, list(np.moveaxis(r, -1, 0)))
        if self.reading == "density":
            return kernel.density(xp, r, self.dim)
        volume = r**self.dim * xp.ball_volume(self.dim)
        if xp is DOUBLE and volume.flat[volume.argmin()] < 1e-250:  # the mass may have underflowed
            volume[volume < 1e-250] = np.nan
        return kernel.cdf(xp, r, self.dim) / volume


class RandomTerm:
    """The expectation of a term over one law, by quadrature that breaks at the term's kinks."""

    def __init__(
        self,
        law: Distribution,
        coefficient: sp.Expr,
        kernel: Atom,
        reading: Reading,
        tape: Tape,
        dim: int,
    ) -> None:
        self.rule, self.inner = LawRule(law, tape.inputs), Tape([*tape.inputs, law.symbol])
        self.term, self.kernel = Term(coefficient, kernel, reading, self.inner, dim), kernel

    def __call__(self, scalars: Scalars, goal: float, r: Array) -> Estimate:
        xp, inputs = scalars.xp, [scalars(symbol) for symbol in scalars.tape.inputs]
        cuts = self._cuts(xp, inputs, r) if self.term.reading != "at" else []

        def compute(resolution: int, wanted: Array) -> Estimate:
            rule = self.rule(xp, inputs, resolution, [x[wanted] for x in cuts])
            nodes, weights, _ = rule
            bound = Scalars(self.inner, [*inputs, nodes], xp)
            values = self.term.read(xp, twin(self.kernel, bound), r[wanted][:, None])
            values = values * bound(self.term.coefficient)
            terms = np.where(weights > 0, values * weights, 0)
            value, error = average(xp, values, rule)
            # Away from 0 a term is bounded, so a steep end is no divergence.
            apart = (r[wanted] != 0).reshape(len(wanted), -1).any(1) | self.rule.law.family.discrete
            plain = np.where(abs(terms) < xp.inf, terms, 0).sum(-1)
            pole = np.where(terms == xp.inf, weights, 0).sum(-1) > xp.eps
            value = np.where(apart, plain, value)
            error = abs(plain) * (64 * xp.eps) + np.where(apart, 0, error)
            return Estimate(np.where(pole, xp.inf, value), error)

        return converge(compute, np.arange(len(r)), goal, 256)

    def _cuts(self, xp: Numeric, inputs: Sequence[Real], r: Array) -> list[Array]:
        """For each edge of the kernel, the value of the symbol that puts it at r, by bisection."""

        def edges(x: Array) -> list[Array]:
            kernel = twin(self.kernel, Scalars(self.inner, [*inputs, x], xp))
            return [edge + 0 * x for edge in kernel.edges()]

        nodes, cuts = self.rule(xp, inputs, 1).nodes, []
        for number, edge in enumerate(edges(nodes)):
            outside = edge > r[:, None]
            crossing = np.argmax(outside[:, 1:] != outside[:, :1], axis=1)
            low, high = nodes[crossing], nodes[crossing + 1]
            for _ in range(4 * xp.digits):
                middle = (low + high) / 2
                same = (edges(middle)[number] > r) == outside[:, 0]
                low, high = np.where(same, middle, low), np.where(same, high, middle)
            crosses = (outside != outside[:, :1]).any(1)
            cuts.append(np.where(crosses, low, nodes[len(nodes) // 2]))
        return cuts


def separate(
    expression: Measure, reading: Reading, tape: Tape, dim: int, limit: int
) -> tuple[list[Term | RandomTerm], Measure]:
    """The terms with a closed form among the short expansions in `expression`, and the rest."""
    terms: list[Term | RandomTerm] = []
    rest = []
    for coefficient, part in parts(_opened(expression, limit)):
        found = _closed(coefficient, part, reading, tape, dim)
        terms += found or []
        rest += [(coefficient, part)] if found is None else []
    return terms, combine(rest)


def _opened(expression: Measure, limit: int) -> Measure:
    """The expansion if it is short; otherwise that of each part whose own is."""
    try:
        return distribute(expression, limit, multiply_out=False)
    except LimitError:
        if len(parts(expression)) == 1 or len(parts(expression)) > limit:
            return expression
        return combine((c, _opened(part, limit // 4)) for c, part in parts(expression))


def _closed(
    coefficient: sp.Expr, part: Measure, reading: Reading, tape: Tape, dim: int
) -> list[Term | RandomTerm] | None:
    atoms = dict(factors(part))
    if not all(isinstance(x, Atom | Expectation) and n.is_Integer for x, n in atoms.items()):
        return None
    if sum(n for x, n in atoms.items() if isinstance(x, Expectation)) > 1:
        return None
    try:
        monomials = list(unfolded(Indexed(coefficient, atoms)))
    except (NoClosedForm, LimitError):
        return None
    found = []
    for laws, term in monomials:
        stable = all(isinstance(x, Atom) and x.stable for x in term.powers)
        kernel = merged(term.powers, sp.Integer(dim)) if stable else None
        if not isinstance(kernel, Atom) or len(laws) > 1 or not kernel.computes(reading, dim):
            return None
        if laws and kernel.by_quadrature:
            return None
        found.append((laws, term.coefficient, kernel))
    return [
        RandomTerm(laws[0], c, kernel, reading, tape, dim)
        if laws
        else Term(c, kernel, reading, tape, dim)
        for laws, c, kernel in found
    ]
