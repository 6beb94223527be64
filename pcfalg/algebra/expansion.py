"""Exact expansion of products and finite sums, in a polynomial ring."""

import math
from collections.abc import Callable, Iterable
from functools import cache, cmp_to_key, reduce, singledispatch
from typing import TypeAlias

import sympy as sp
from sympy.polys.rings import PolyElement, PolyRing

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import (
    Alias,
    Combination,
    Convolution,
    Delta,
    Factors,
    Measure,
    One,
    combine,
    convolve,
    factors,
    parts,
)
from pcfalg.errors import LimitError
from pcfalg.records.graph import fold, postorder

MAX_TERMS = 100_000

Lift: TypeAlias = Callable[[sp.Expr], sp.Expr]
"""Into or out of SymPy's polynomials, which have the operators of its expressions."""

Polynomial: TypeAlias = dict[int, sp.Expr]
"""Coefficients by monomial. A monomial packs its exponents into one integer, so that multiplying
monomials is adding integers."""

_Size: TypeAlias = tuple[int, dict[Measure, int]]
"""A bound on the number of terms, and the highest power of each atom."""


def terms(root: Measure, max_terms: int) -> list[tuple[sp.Expr, Factors]]:
    found = [(c, factors(part)) for c, part in parts(distribute(root, max_terms))]
    for factor in (factor for _, powers in found for factor, _ in powers):
        if not isinstance(factor, Atom | One):
            raise LimitError(
                f"No value of max_terms can list the terms of {factor!r}, which are infinitely "
                "many or depend on a symbol. Use .expand() or .collapse() to see them as sums."
            )
    return found


def distribute(
    expression: Measure,
    max_terms: int,
    *,
    longest: float = math.inf,
    multiply_out: bool = True,
    brackets: bool = False,
    keep: Callable[[Measure], bool] = lambda node: False,
) -> Measure:
    """The sum of products of the expression's atoms.

    An atom is a kernel, an expectation, a node to `keep`, or a series or power of a sum whose
    length is not a number up to `longest`. Unless `multiply_out` is set, coefficients stay in
    factors, which spares them any cancellation. With `brackets`, each sum within one stays whole.
    """
    opening = _Opening(expression, longest, keep)
    degrees = opening.degrees(max_terms)
    if opening.is_flat() and _are_multiplied_out(c for c, _ in parts(expression)):
        return expression
    strides, stride = {}, 1
    for atom, degree in degrees.items():
        strides[atom], stride = stride, stride * (degree + 1)
    lift, lower = _ring(opening.scalars(), brackets) if multiply_out else (lambda x: x, lambda x: x)
    unit = lift(sp.S.One)

    def visit(node: Measure, done: dict[Measure, Polynomial]) -> Polynomial:
        if node in strides:
            return {strides[node]: unit}
        return _multiplied(node, opening, done, lift)

    def monomial(packed: int) -> Measure:
        exponents = ((a, packed // strides[a] % (degrees[a] + 1)) for a in strides)
        return convolve((atom, sp.Integer(exponent)) for atom, exponent in exponents if exponent)

    polynomial = fold(expression, opening.operands, visit)
    return combine((lower(value), monomial(packed)) for packed, value in polynomial.items())


class _Opening:
    """Which nodes of an expression open up, and how large the result will be."""

    def __init__(self, root: Measure, longest: float, keep: Callable[[Measure], bool]) -> None:
        self.root, self.longest, self.keep = root, longest, keep

    def is_short(self, n: sp.Expr) -> bool:
        return bool(n.is_Integer and int(n) <= self.longest)

    def powers(self, node: Convolution) -> list[tuple[Measure, int]]:
        """The factors, with each power that stays closed wrapped up as an atom."""
        return [
            (f, int(p)) if self.opens(f, p) else (Convolution(((f, p),)), 1)
            for f, p in node.factors
        ]

    def opens(self, factor: Measure, power: sp.Expr) -> bool:
        return self.is_short(power) or (power.is_Integer and isinstance(factor, Atom))

    def operands(self, node: Measure) -> list[Measure]:
        if self.is_atom(node):
            return []
        return (
            [f for f, _ in self.powers(node)] if isinstance(node, Convolution) else [*node.operands]
        )

    def is_atom(self, node: Measure) -> bool:
        if isinstance(node, Convolution):
            return len(node.factors) == 1 and not self.opens(*node.factors[0])
        if isinstance(node, Geometric):
            return self.keep(node) or not self.is_short(node.n)
        return self.keep(node) or not isinstance(node, Combination | Delta | Alias)

    def is_flat(self) -> bool:
        """Whether the root is a sum of products of atoms as it stands."""
        powers = (power for _, part in parts(self.root) for power in factors(part))
        return all(self.is_atom(factor) and self.opens(factor, n) for factor, n in powers)

    def scalars(self) -> Iterable[sp.Expr]:
        for node in postorder([self.root], self.operands):
            if isinstance(node, Combination):
                yield from (coefficient for coefficient, _ in node.parts)
            elif isinstance(node, Geometric) and not self.is_atom(node):
                yield from (node.start, node.ratio, node.inflow)

    def degrees(self, max_terms: int) -> dict[Measure, int]:
        """The highest power of each atom. Raises, at once, if there may be too many terms."""

        def visit(node: Measure, done: dict[Measure, _Size]) -> _Size:
            count, degrees = 1, {}
            if self.is_atom(node):
                degrees = {node: 1}
            elif isinstance(node, Convolution):
                for operand, power in self.powers(node):
                    count *= _multisets(max(done[operand][0], 1), power, max_terms)
                    for atom, degree in done[operand][1].items():
                        degrees[atom] = degrees.get(atom, 0) + degree * power
            elif isinstance(node, Geometric):
                (kinds, below), power = done[node.base], int(node.n) - 1
                count = _multisets(kinds + 1, power, max_terms)
                degrees = {atom: degree * power for atom, degree in below.items()}
            elif node.operands:
                count = sum(done[operand][0] for operand in node.operands)
                for operand in node.operands:
                    for atom, degree in done[operand][1].items():
                        degrees[atom] = max(degrees.get(atom, 0), degree)
            count = min(count, math.prod(degree + 1 for degree in degrees.values()))
            if count > max_terms:
                raise LimitError(
                    f"The expansion may have more than {max_terms:,} terms. Pass a larger "
                    "max_terms, or keep the factored form: evaluators do not need the expansion."
                )
            return count, degrees

        return fold(self.root, self.operands, visit)[1]


def _multisets(kinds: int, size: int, cap: int) -> int:
    """The number of ways to pick `size` things of `kinds` kinds, or some number above `cap`."""
    return cap + 1 if min(kinds - 1, size) > 200 else math.comb(size + kinds - 1, size)


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    return _collected((i + j, x * y) for i, x in a.items() for j, y in b.items())


def _collected(scaled: Iterable[tuple[int, sp.Expr]]) -> Polynomial:
    total: Polynomial = {}
    for packed, value in scaled:
        total[packed] = total[packed] + value if packed in total else value
    return total


def _power(base: Polynomial, n: int, unit: sp.Expr) -> Polynomial:
    """By the binomial theorem, on the first term and the rest."""
    if n == 1 or not base:
        return base
    (packed, value), *others = base.items()
    if not others:
        return {packed * n: value**n}
    rest, power, choose = dict(others), {0: unit}, 1
    pieces: list[tuple[int, sp.Expr]] = []
    for i in range(n + 1):
        pieces += _times({packed * (n - i): choose * value ** (n - i)}, power).items()
        power, choose = _times(power, rest) if i < n else {}, choose * (n - i) // (i + 1)
    return _collected(pieces)


@singledispatch
def _multiplied(
    node: Measure, opening: _Opening, done: dict[Measure, Polynomial], lift: Lift
) -> Polynomial:
    return done[node.source] if isinstance(node, Alias) else {0: lift(sp.S.One)}


@_multiplied.register
def _(
    node: Combination, opening: _Opening, done: dict[Measure, Polynomial], lift: Lift
) -> Polynomial:
    scaled = [(lift(coefficient), done[part]) for coefficient, part in node.parts]
    return _collected((i, c * x) for c, polynomial in scaled for i, x in polynomial.items())


@_multiplied.register
def _(
    node: Convolution, opening: _Opening, done: dict[Measure, Polynomial], lift: Lift
) -> Polynomial:
    product = {0: lift(sp.S.One)}
    for factor, power in opening.powers(node):
        product = _times(product, _power(done[factor], power, lift(sp.S.One)))
    return product


@_multiplied.register
def _(
    node: Geometric, opening: _Opening, done: dict[Measure, Polynomial], lift: Lift
) -> Polynomial:
    weights, ratio, inflow = [lift(node.start)], lift(node.ratio), lift(node.inflow)
    for _ in range(int(node.n) - 1):
        weights.append(ratio * weights[-1] + inflow)
    # The factors of the base are raised apart, since their powers are far shorter than its own.
    bases = [done[node.base]]
    if isinstance(node.base, Convolution) and not opening.is_atom(node.base):
        bases = [_power(done[f], n, lift(sp.S.One)) for f, n in opening.powers(node.base)]
    powers, pieces = [{0: lift(sp.S.One)}] * len(bases), [(0, weights.pop())]
    for weight in reversed(weights):
        powers = list(map(_times, powers, bases))
        pieces += reduce(_times, powers, {0: weight}).items()
    return _collected(pieces)


def _ring(scalars: Iterable[sp.Expr], brackets: bool) -> tuple[Lift, Lift]:
    """The ways into and out of a ring of polynomials that holds all the scalars."""

    def arguments(node: sp.Expr) -> tuple[sp.Expr, ...]:
        if node.is_Pow and node.exp.is_Integer and 0 < node.exp <= 64:
            return (node.base,)
        return node.args if node.is_Mul or (node.is_Add and not brackets) else ()

    nodes = list(postorder([sp.S.One, *scalars], arguments))
    generators = [node for node in nodes if not arguments(node) and not node.is_Number]
    if not generators:
        return (lambda x: x), (lambda x: x)
    bits = [node._prec for node in nodes if node.is_Float]
    whole = all(node.is_Integer for node in nodes if node.is_Number)
    domain = sp.RealField(max(bits)) if bits else sp.ZZ if whole else sp.QQ
    ring = PolyRing(sp.symbols(f"x:{len(generators)}"), domain)
    lifted = dict(zip(generators, ring.gens, strict=True))
    for node in nodes:
        below = [lifted[argument] for argument in arguments(node)]
        if node.is_Number:
            lifted[node] = ring(domain.from_sympy(node))
        elif below and node.is_Pow:
            lifted[node] = below[0] ** int(node.exp)
        elif below:
            lifted[node] = sum(below) if node.is_Add else math.prod(below)
    # Powers of distinct symbols merge neither in a product nor in a sum.
    independent = len({x.as_base_exp()[0] for x in generators if _is_symbol_power(x)}) == len(
        generators
    )
    raised, number = cache(sp.Pow), cache(domain.to_sympy)

    @cache
    def monomial(exponents: tuple[int, ...]) -> sp.Expr:
        powers = [raised(x, n) for x, n in zip(generators, exponents, strict=True) if n]
        return _assembled(sp.Mul, powers) if independent else sp.Mul(*powers)

    def lower(polynomial: PolyElement) -> sp.Expr:
        scaled = [_scaled(number(c), monomial(exponents)) for exponents, c in polynomial.items()]
        return _assembled(sp.Add, scaled) if independent else sp.Add(*scaled)

    return lifted.__getitem__, lower


def _is_symbol_power(factor: sp.Expr) -> bool:
    return bool(
        factor.is_Symbol or (factor.is_Pow and factor.base.is_Symbol and factor.exp.is_Integer)
    )


def _are_multiplied_out(scalars: Iterable[sp.Expr]) -> bool:
    """Whether they are plainly polynomials, with exact numbers, in symbols and their inverses."""
    products = (term for scalar in scalars for term in sp.Add.make_args(scalar))
    pieces = {x for term in products for x in sp.Mul.make_args(term)}
    return all(x.is_Rational or _is_symbol_power(x) for x in pieces)


def _assembled(operation: type[sp.Add | sp.Mul], operands: list[sp.Expr]) -> sp.Expr:
    """The sum or product in SymPy's own order, without its slow search for operands that merge."""
    rest = sorted((x for x in operands if not x.is_Number), key=cmp_to_key(sp.Basic.compare))
    return operation._from_args((*(x for x in operands if x.is_Number), *rest), is_commutative=True)


def _scaled(number: sp.Expr, monomial: sp.Expr) -> sp.Expr:
    """number * monomial, without SymPy sorting again the factors that it has just sorted."""
    if number is sp.S.One:
        return monomial
    if not monomial.is_Mul or monomial.args[0].is_Number:
        return number * monomial
    return sp.Mul._from_args((number, *monomial.args), is_commutative=True)
