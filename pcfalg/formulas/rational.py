"""Partial fractions of a rational transform.

The variable x is -k² where every kernel is even, and ik otherwise. At each pole p the transform is
a Laurent series in 1 - x/p, found by one walk over the measure, with nothing multiplied out.
"""

import math
import random
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import Alias, Measure, operands
from pcfalg.arithmetic.exact import EXACT
from pcfalg.formulas.clusters import joined
from pcfalg.formulas.facts import Facts
from pcfalg.formulas.glossary import Name
from pcfalg.formulas.laurent import Laurent, Truncation
from pcfalg.formulas.poles import Root, distinct_roots, roots, square_root
from pcfalg.records.factoring import factors_of
from pcfalg.records.graph import fold, postorder
from pcfalg.records.scalars import is_small, precision_of, substitute, symbols_of
from pcfalg.records.tidying import collected, factored, shortest, size, tidy, without_floats

X = sp.Dummy("x", positive=True)
ROOT = sp.Dummy("z")
"""Stands for a root of a polynomial, in the weights of that polynomial's fractions."""
_HIGHEST_ORDER, _HIGHEST_DEGREE = 64, 16
_COEFFICIENT = Name("c C D")


class Fractions(NamedTuple):
    """Σ weights[l - 1] / (1 - x/p)**l at the pole p; at p = 0, Σ weights[l - 1] / k**(2l)."""

    pole: Root | sp.Poly
    """A polynomial stands for all of its roots."""
    weights: list[sp.Expr]
    """In terms of `ROOT`."""
    side: int
    """Where on the line they live: right of 0 for 1, and left for -1. They are even for 0."""


class _Factored(NamedTuple):
    constant: sp.Expr
    powers: dict[sp.Expr, int]
    """The exponent of each irreducible polynomial in x."""


class Unsuited(Exception):
    """The poles cannot be written down."""


def is_rational(measure: Measure, dim: sp.Expr) -> bool:
    """Whether every kernel in it has a rational transform."""
    leaves = [x for x in postorder([measure], operands) if isinstance(x, Atom | Expectation)]
    return all(isinstance(x, Atom) and _transform(x, dim, False) is not None for x in leaves)


@lru_cache(maxsize=256)
def _transform(kernel: Atom, dim: sp.Expr, squared: bool) -> sp.Expr | None:
    if kernel.by_quadrature or kernel.banded or not (kernel.isotropic or dim == 1):
        return None
    value = kernel.transform(EXACT, sp.I * sp.sqrt(X) if squared else -sp.I * X, dim)
    value = None if value is None else without_floats(value)
    return value if value is not None and value.is_rational_function(X) else None


class RationalTransform:
    """A polynomial in leaves, each of them a kernel's transform or the sum of a series."""

    bits: int | None
    """Those of the model's floats. The work is exact, and its results are to be rounded."""

    def __init__(self, measure: Measure, dim: sp.Expr, facts: Facts, budget: int) -> None:
        self._facts, self._budget = facts, budget
        atoms = [x for x in postorder([measure], operands) if isinstance(x, Atom)]
        self._even = all(atom.even for atom in atoms)
        names = {atom: sp.Dummy() for atom in atoms}
        self._kernels = {names[atom]: _transform(atom, dim, self._even) for atom in atoms}

        def visit(node: Measure, done: dict[Measure, sp.Expr]) -> sp.Expr:
            if isinstance(node, Geometric) and node.critical:  # whatever rounding has done
                base = without_floats(done[node.base])
                return 1 / (base.xreplace(dict.fromkeys(self._kernels, sp.S.One)) - base)
            value = node.read(done, names.__getitem__)
            if isinstance(node, Alias) and node.rank == 1:  # a mixture counts as one kernel
                mixture = without_floats(value).xreplace(self._kernels)
                floats.append(value)
                self._kernels[value := sp.Dummy()] = mixture
            return value

        floats = [atom.transform(EXACT, X, dim) for atom in atoms]
        whole = fold(measure, operands, visit)
        if not is_small(whole, 3000):
            raise Unsuited
        self.bits, self._whole = precision_of(whole, *floats), without_floats(whole)
        self._factored, self._poles = cache(self._factor), cache(self._find_poles)
        self._leaves = [x for x in postorder([self._whole], self._below) if self._is_leaf(x)]
        powers = (item for leaf in self._leaves for item in self._factored(leaf).powers.items())
        self._denominators = list({x: None for x, n in powers if n < 0})
        dirac = substitute(self._whole, dict.fromkeys(self._kernels, sp.S.Zero))
        if tidy(dirac) != 0 or not self._roots_differ():
            raise Unsuited

    @property
    def has_one_scale(self) -> bool:
        """Whether it is a polynomial in one fraction, which a family's own rule writes better."""
        return len(self._denominators) < 2 and self._kernels.keys() >= {*self._leaves}

    def fractions(self, both_sides: bool) -> list[Fractions]:
        """On the line, those right of 0 unless `both_sides` is set."""
        found = list(self._fractions(both_sides))
        real = [x for x in found if isinstance(x.pole, Root) and x.pole.kind == "real"]
        if self.bits is None or not (real := [x for x in real if x.pole.value != 0]):
            return found
        weights = [[w.xreplace({ROOT: x.pole.value}) for w in x.weights] for x in real]
        if (kept := joined([x.pole.value for x in real], weights)) is None:
            raise Unsuited
        merged = [real[i]._replace(weights=own) for i, own in kept.items()]
        return [x for x in found if x not in real] + merged

    def _fractions(self, both_sides: bool) -> Iterator[Fractions]:
        for denominator in self._denominators:
            if (order := self._order(self._whole, denominator)) > _HIGHEST_ORDER:
                raise Unsuited
            poles = self._poles(denominator) if order > 0 else []
            if poles := [(pole, side) for pole, side in poles if both_sides or side >= 0]:
                weights = self._weights(denominator)
                yield from (Fractions(pole, weights, side) for pole, side in poles)

    def _roots_differ(self) -> bool:
        """Whether no factor went unfound, as it would behind a √2. Any random numbers will tell."""
        polynomials = [self._facts.glossary.written_out(x) for x in self._denominators]
        parameters = {x for p in polynomials for c in sp.Poly(p, X).coeffs() for x in _unknowns(c)}
        rng = random.Random(0)
        point = {
            x: rng.randrange(10**6, 10**7) for x in sorted(parameters, key=sp.default_sort_key)
        }
        product = sp.Poly(sp.Mul(*polynomials).xreplace(point), X, extension=True)
        return bool(product.is_sqf)

    def _varies(self, node: sp.Expr) -> bool:
        return not symbols_of(node).isdisjoint(self._kernels)

    def _below(self, node: sp.Expr) -> tuple[sp.Expr, ...]:
        if node.is_Pow and node.exp.is_Integer and node.exp > 0 and self._varies(node):
            return (node.base,)
        return node.args if (node.is_Add or node.is_Mul) and self._varies(node) else ()

    def _is_leaf(self, node: sp.Expr) -> bool:
        return self._varies(node) and not self._below(node)

    def _factor(self, leaf: sp.Expr) -> _Factored:
        value = leaf.xreplace(self._kernels)
        if not is_small(value, 150) or not value.is_rational_function(X):
            raise Unsuited
        constant = sp.S.One
        powers: dict[sp.Expr, int] = {}
        outer = factors_of(leaf).items()  # first in the kernels, where the polynomials are short
        inner = ((factors_of(x.xreplace(self._kernels)).items(), n) for x, n in outer)
        for base, power in ((x, m * n) for factors, n in inner for x, m in factors):
            if not base.has(X):
                constant *= base**power
            elif base.is_polynomial(X) and sp.degree(base, X) <= _HIGHEST_DEGREE:
                polynomial = self._with_names(sp.expand(base))
                powers[polynomial] = powers.get(polynomial, 0) + int(power)
            else:
                raise Unsuited
        return _Factored(constant, {base: n for base, n in powers.items() if n})

    def _with_names(self, polynomial: sp.Expr) -> sp.Expr:
        """With a name for each long coefficient, as the roots will hold it several times."""
        coefficients, glossary = sp.Poly(polynomial, X).all_coeffs()[::-1], self._facts.glossary
        longest = max(size(factored(c)) for c in coefficients)
        if (
            sum(c != 0 for c in coefficients) < 3
            or longest < 12
            or not any(map(symbols_of, coefficients))
        ):
            return polynomial

        def name(c: sp.Expr) -> sp.Expr:
            sign = self._facts.sign(c) or (-1 if c.could_extract_minus_sign() else 1)
            value = collected(tidy(sign * c))
            return sign * (
                glossary.name(value, _COEFFICIENT, real=True) if c.has(sp.Add) else value
            )

        return sp.Add(*(name(c) * X**n for n, c in enumerate(coefficients)))

    def _order(self, whole: sp.Expr, denominator: sp.Expr) -> int:
        def visit(node: sp.Expr, done: dict[sp.Expr, int]) -> int:
            if self._is_leaf(node):
                return -self._factored(node).powers.get(denominator, 0)
            if not (below := [done[x] for x in self._below(node)]):
                return 0
            return max(below) if node.is_Add else sum(below) * (int(node.exp) if node.is_Pow else 1)

        return fold(whole, self._below, visit)

    def _find_poles(self, denominator: sp.Expr) -> list[tuple[Root | sp.Poly, int]]:
        polynomial, numeric = sp.Poly(denominator, X), self.bits is not None
        coefficients = polynomial.all_coeffs()[::-1]
        if not self._even and not any(coefficients[1::2]):  # its roots lie opposite each other
            squares = roots(sp.Poly(coefficients[::2][::-1], X), self._facts, numeric) or []
            if right := [square_root(x, self._facts) for x in squares]:
                return [(x, 1) for x in right] + [(Root(-x.value, x.kind), -1) for x in right]
        found: list[Root | sp.Poly] = [*(roots(polynomial, self._facts, numeric) or [polynomial])]
        return [(pole, 0 if self._even else self._side(pole, denominator)) for pole in found]

    def _side(self, pole: Root | sp.Poly, denominator: sp.Expr) -> int:
        """A series of delays is a delay. Any other pole must show its sign."""
        for leaf in self._leaves:
            if leaf not in self._kernels and self._factored(leaf).powers.get(denominator, 0) < 0:
                kernels = (self._factored(x) for x in symbols_of(leaf) if x in self._kernels)
                own = (x for _, powers in kernels for x, n in powers.items() if n < 0)
                if (sides := {side for x in own for _, side in self._poles(x)}) in ({1}, {-1}):
                    return sides.pop()
        if isinstance(pole, sp.Poly) or pole.kind == "open":
            raise Unsuited
        sign, polynomial = self._facts.sign, sp.Poly(denominator, X)
        if not (side := sign(pole.value.xreplace({sp.I: 0}))) and polynomial.degree() == 2:
            a, b, c = polynomial.all_coeffs()  # one root on each side, if a and c differ in sign
            side = sign(pole.value + b / (2 * a)) * (sign(a * c) < 0)
        if not side:
            raise Unsuited
        return side

    @cached_property
    def _proper(self) -> sp.Expr:
        """The transform less a polynomial in the kernels, which has no pole where a series has."""
        if is_small(self._whole, 120):
            top, bottom = sp.fraction(sp.together(self._whole))
            kernels = [x for x in self._kernels if x in symbols_of(self._whole)]
            fixed = {x: sp.Dummy() for x in top.atoms(sp.Add) if not self._varies(x)}
            if size(expanded := sp.expand(top.xreplace(fixed))) < 1500:
                rest = sp.reduced(top, [bottom], *kernels)[1] if size(expanded) < 300 else top
                return shortest([self._whole, *(factored(x) / bottom for x in (top, rest))])
        return self._whole

    def _weights(self, denominator: sp.Expr) -> list[sp.Expr]:
        slope, *rest = sp.Poly(denominator, X).all_coeffs()
        place = tidy(-rest[0] / slope) if len(rest) == 1 else ROOT
        own = any(denominator in self._factored(x).powers for x in self._kernels)
        whole = self._whole if own or place != ROOT else self._proper
        order, step = self._order(whole, denominator), -place if place != 0 else sp.S.NegativeOne
        series = Truncation(max(order, 1), self._budget, opens=place != ROOT)

        @cache
        def about(factor: sp.Expr) -> Laurent:
            first, terms = int(factor == denominator), []
            for n in range(first, min(series.length + first, sp.degree(factor, X) + 1)):
                slope = factor.diff(X, n) / math.factorial(n)
                forms = [slope, sp.rem(slope, denominator, X)] if place == ROOT else [slope]
                terms.append(shortest(factored(x.xreplace({X: place}) * step**n) for x in forms))
            if (
                place == ROOT
                and factor in self._denominators
                and self._may_meet(factor, denominator)
            ):
                self._facts.glossary.divisors.append(distinct_roots(denominator, factor, X))
            return series.of(terms, first)

        def visit(node: sp.Expr, done: dict[sp.Expr, Laurent]) -> Laurent:
            if self._is_leaf(node):
                constant, powers = self._factored(node)
                raised = (series.any_power(about(x), n) for x, n in powers.items())
                return series.product([series.of([constant]), *raised])
            if not (below := [done[x] for x in self._below(node)]):
                return series.of([node])
            if node.is_Pow:
                return series.power(below[0], int(node.exp))
            return series.sum(below) if node.is_Add else series.product(below)

        terms = fold(whole, self._below, visit).terms
        series.spend(4 * sum(size(x) for x in terms if symbols_of(x)))
        self._budget = series.budget
        return list(reversed(terms[: max(order, 0)]))

    def _may_meet(self, a: sp.Expr, b: sp.Expr) -> bool:
        return not {side for _, side in self._poles(a)}.isdisjoint(x for _, x in self._poles(b))


def _unknowns(coefficient: sp.Expr) -> set[sp.Expr]:
    """What it is a polynomial in, with algebraic numbers as coefficients."""

    def below(node: sp.Expr) -> tuple[sp.Expr, ...]:
        whole = node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)
        return node.args if whole else ()

    leaves = (x for x in postorder([coefficient], below) if not below(x))
    return {x for x in leaves if not (x.is_number and x.is_algebraic)}
