"""The closed-form route: the terms of an expression that are evaluated by their own formulas.

They keep their relative accuracy however tall and narrow they are, which no inversion can.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom, Reading, Shell, atoms_in, merged
from pcfalg.algebra.expansion import distribute
from pcfalg.algebra.expectation import Expectation, unfolded
from pcfalg.algebra.monomials import Indexed
from pcfalg.algebra.peeling import peeled
from pcfalg.algebra.ring import Measure, combine, factors, parts
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import BROAD, plain
from pcfalg.arithmetic.exact import EXACT
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.errors import LimitError, NoClosedForm
from pcfalg.evaluation.interpolation import interpolated
from pcfalg.inversion.base import Estimate, OnShell, converge
from pcfalg.laws.averages import Breaks
from pcfalg.laws.distribution import Distribution
from pcfalg.laws.means import Mean
from pcfalg.laws.quadrature import LawRule, average
from pcfalg.records.node import twin
from pcfalg.tape.tape import Scalars, Tape, function_of


def _lengths(xp: Numeric, r: Array) -> Array:
    """Those of distances or of rows that are vectors."""
    return r if r.ndim == 1 else xp.sqrt((r * r).sum(1))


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
        if xp is not BROAD and not 0 < abs(weight) < math.inf:  # overflow must not pass for a pole
            nothing = xp.array(np.full(len(r), np.nan if weight else 0))
            return Estimate(nothing, nothing)

        def compute(resolution: int, r: Array) -> Estimate:
            kernel = scalars.twin(self.kernel, self.dim, resolution)
            value = self.read(xp, kernel, r)
            if kernel.singular and self.reading != "mean":
                return self._singular(xp, kernel, r, value, weight)
            value = value * weight
            return Estimate(value, abs(plain(value)) * (64 * xp.eps))

        return converge(compute, r, goal) if self.kernel.by_quadrature else compute(1, r)

    def _singular(
        self, xp: Numeric, kernel: Atom, r: Array, value: Array, weight: Real
    ) -> Estimate:
        """A pole has no error. A shell has no value, though one at 0 counts as a pole."""
        distances = _lengths(xp, r)
        for radius, _ in kernel.shells(xp, self.dim):
            if radius and (distances == radius).any():
                raise OnShell(radius)
            value = np.where(distances == radius, xp.inf, value)
        error = abs(np.where(value == xp.inf, 0, value) * weight) * (64 * xp.eps)
        return Estimate(value * weight, error)

    def read(self, xp: Numeric, kernel: Atom, r: Array) -> Array:
        if self.reading == "at":
            return kernel.density_at(xp, list(np.moveaxis(r, -1, 0)))
        if self.reading == "density":
            return kernel.density(xp, r, self.dim)
        volume = r**self.dim * xp.ball_volume(self.dim)
        if xp.digits <= 16 and volume.flat[volume.argmin()] < 1e-250:  # the mass may underflow
            volume[volume < 1e-250] = np.nan
        return kernel.cdf(xp, r, self.dim) / volume


def smooths_out(law: Distribution, kernel: Atom) -> bool:
    """Whether the law has a smooth density on (0, ∞), and each edge is a power of its symbol."""
    if law.discrete or (law.lower, law.upper) != (0, sp.oo) or law.family.breaks(law.parameters):
        return False
    if kernel.singular or kernel.by_quadrature or kernel.banded or not kernel.isotropic:
        return False
    edges = [edge.as_coeff_exponent(law.symbol) for edge in kernel.edges()]
    return all(power != 0 and not factor.has(law.symbol) for factor, power in edges)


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
        # A mean over another mark is found once, and not at each node.
        means = [x for x in sp.Mul.make_args(coefficient) if isinstance(x, Mean)]
        self.factor = tape.add(sp.Mul(*(x for x in means if law.symbol not in x.free_symbols)))
        coefficient /= self.factor
        self.term, self.kernel = Term(coefficient, kernel, reading, self.inner, dim), kernel
        self.smooth = reading != "at" and kernel.even and smooths_out(law, kernel)
        self.breaks = Breaks(coefficient, law.symbol, tape.inputs)

    def __call__(self, scalars: Scalars, goal: float, r: Array) -> Estimate:
        if self.smooth and scalars.xp is DOUBLE:
            return interpolated(partial(self._at_each, scalars, goal / 10), r, goal)
        return self._at_each(scalars, goal, r)

    def _at_each(self, scalars: Scalars, goal: float, r: Array) -> Estimate:
        xp, inputs = scalars.xp, [scalars(symbol) for symbol in scalars.tape.inputs]
        poles = self.kernel.singular and self.term.dim == 2 and self.term.reading != "mean"
        distances = _lengths(xp, r)
        cuts, rules = self._cuts(xp, inputs, distances), self.rule.ever_finer(xp, inputs)
        cuts += [cut + 0 * distances for cut in self.breaks(xp, inputs)]

        def compute(resolution: int, wanted: Array) -> Estimate:
            rule = rules(resolution, [x[wanted] for x in cuts])
            nodes, weights, _ = rule
            bound = Scalars(self.inner, [*inputs, nodes], xp)
            values = self.term.read(xp, twin(self.kernel, bound), r[wanted][:, None])
            values = values * (bound(self.term.coefficient) * scalars(self.factor))
            if poles:  # those at the cuts can be integrated
                values = np.where((values == xp.inf) & (distances[wanted, None] > 0), 0, values)
            terms = np.where(weights > 0, values * weights, 0)
            value, error = average(xp, values, rule)
            # Away from 0 a term is bounded, so a steep end is no divergence.
            apart = (r[wanted] != 0).reshape(len(wanted), -1).any(1) | self.rule.law.family.discrete
            finite = np.where(abs(terms) < xp.inf, terms, 0).sum(-1)
            pole = np.where(terms == xp.inf, weights, 0).sum(-1) > xp.eps
            value = np.where(apart, finite, value)
            error = abs(finite) * (64 * xp.eps) + np.where(apart, 0, error)
            if poles:  # the mass that lies within rounding of an inverse square root
                error = error + abs(finite) * 4 * xp.eps**0.5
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
            crosses = (outside != outside[:, :1]).any(1)
            low, high = nodes[crossing], nodes[crossing + crosses]
            # Most edges are linear in the symbol, so the first two trials lie beside the secant's.
            rise = np.where(crosses, edge[crossing + 1] - edge[crossing], 1)
            guess = low + (high - low) * np.where(crosses, (r - edge[crossing]) / rise, 0)
            trials = [guess + abs(guess) * (side * xp.eps) for side in (-8, 8)]
            for _ in range(4 * xp.digits + len(trials)):
                middle = (low + high) / 2
                if ((middle == low) | (middle == high)).all():
                    break
                trial = trials.pop() if trials else middle
                middle = np.where((low < trial) & (trial < high), trial, middle)
                same = (edges(middle)[number] > r) == outside[:, 0]
                low, high = np.where(same, middle, low), np.where(same, high, middle)
            cuts.append(np.where(crosses, low, nodes[len(nodes) // 2]))
        return cuts


class RandomShell:
    """The mean of a shell of radius c·x**q over a continuous law of x, by a change of variable."""

    def __init__(
        self, law: Distribution, weight: sp.Expr, shell: Shell, tape: Tape, dim: int
    ) -> None:
        self.ends: list[sp.Expr] = []
        if shell.radius == 0:
            return
        t, (factor, power) = sp.Dummy(positive=True), shell.radius.as_coeff_exponent(law.symbol)
        x = (t / factor) ** (1 / power)
        height = (weight * shell.mass).xreplace({law.symbol: x}) * x / abs(power)
        height *= law.family.density(x, law.parameters) / (dim * EXACT.ball_volume(dim) * t**dim)
        ends = (law.lower, law.upper)[:: 1 if power > 0 else -1]
        self.height = function_of(height, (*tape.inputs, t))
        self.ends = [
            tape.add(sp.oo if end.is_zero and power < 0 else factor * end**power) for end in ends
        ]

    @staticmethod
    def takes(law: Distribution, shell: Shell) -> bool:
        factor, power = shell.radius.as_coeff_exponent(law.symbol)
        positive = not law.discrete and law.lower.is_nonnegative
        return bool(positive and power.is_Number and power and not factor.has(law.symbol))

    def __call__(self, scalars: Scalars, goal: float, r: Array) -> Estimate:
        xp, t = scalars.xp, _lengths(scalars.xp, r)
        if not self.ends:
            return Estimate(np.where(t == 0, xp.inf, 0 * t), 0 * t)
        inputs, (lower, upper) = list(map(scalars, scalars.tape.inputs)), map(scalars, self.ends)
        value, inside = 0 * t, (lower < t) & (t <= upper)
        value[inside] = self.height(xp, *inputs, t[inside])
        if lower == 0 and (origin := t == 0).any():  # the limit of what is like a power of r
            near, nearer = self.height(xp, *inputs, xp.array([1e-50, 1e-60])) + xp.array([0, 0])
            value[origin] = (
                xp.inf if nearer > near * (1 + 1e-9) else nearer * (nearer >= near * (1 - 1e-9))
            )
        return Estimate(value, abs(value) * (1024 * xp.eps))


Closed: TypeAlias = Term | RandomTerm | RandomShell


def separate(
    expression: Measure, reading: Reading, tape: Tape, dim: int, limit: int
) -> tuple[list[Closed], Measure]:
    """The terms with a closed form among the short expansions in `expression`, and the rest."""
    terms: list[Closed] = []
    rest = []
    if not limit:
        return terms, expression
    if any(kernel.singular for kernel in atoms_in(expression)):
        expression = peeled(expression)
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
) -> list[Closed] | None:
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
        shells = kernel.shells(EXACT, dim) if laws and reading != "mean" else ()
        if not all(x.radius == 0 or RandomShell.takes(laws[0], x) for x in shells):
            return None  # no node of a rule would hit them
        if laws and kernel.by_quadrature:
            return None
        found.append((laws, term.coefficient, kernel, shells))
    terms: list[Closed] = []
    for laws, c, kernel, shells in found:
        terms += [RandomShell(laws[0], c, shell, tape, dim) for shell in shells]
        if laws and not shells:
            terms.append(RandomTerm(laws[0], c, kernel, reading, tape, dim))
        elif not laws:
            terms.append(Term(c, kernel, reading, tape, dim))
    return terms
