"""Mathematical equality of expressions.

Both sides are read as rational functions of their kernels, which needs no expansion. If that
fails, short expansions are compared again with the closed families merged. Analytic scalars are
compared at random rational points, exactly where they are rational and to 70 digits elsewhere.
"""

import random

import sympy as sp

from pcfalg.algebra.atoms import Atom, merged
from pcfalg.algebra.expansion import distribute
from pcfalg.algebra.ring import (
    Convolution,
    Measure,
    combine,
    factors,
    multiplicative,
    parts,
    split_constant,
)
from pcfalg.arithmetic.exact import EXACT
from pcfalg.errors import LimitError
from pcfalg.records.graph import postorder
from pcfalg.records.node import Node, conditions, descendants, fields, substituted
from pcfalg.records.scalars import precision_of, substitute, symbols_of

_DIM = sp.Dummy("d", integer=True, positive=True)
_FREQUENCY = sp.Dummy("u")
_CASES = (sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.Mod)


def equal(a: Measure, b: Measure) -> bool:
    if a == b:
        return True
    known = {**_implied(a), **_implied(b)}
    a, b = substituted(a, known), substituted(b, known)
    if _same_function(a, b):
        return True
    try:
        left, right = _canonical(a), _canonical(b)
    except LimitError:
        return False
    return (left, right) != (a, b) and _same_function(left, right)


def _implied(expression: Measure) -> dict[sp.Symbol, sp.Symbol]:
    """Symbols that declare what the expression's own rules ask: a count, or a positive scale."""
    facts: dict[sp.Symbol, dict[str, bool]] = {}
    for rule in conditions(expression):
        if rule.value.is_Symbol and rule.relation in ("whole", ">", ">=") and rule.bound == 0:
            facts.setdefault(rule.value, {"positive": True})
        if rule.relation == "whole":
            facts.update({symbol: {"positive": True, "integer": True} for symbol in rule.symbols})
    return {symbol: sp.Dummy(symbol.name, **declared) for symbol, declared in facts.items()}


def _canonical(expression: Measure) -> Measure:
    """The expansion, with the monomials of each closed family merged into single kernels."""

    def reduced(part: Measure) -> Measure:
        families: dict[type, dict[Measure, sp.Expr]] = {}
        for atom, power in factors(part):
            families.setdefault(type(getattr(atom, "kernel", atom)), {})[atom] = power
        product = part**0
        for powers in families.values():
            whole = Convolution(tuple(powers.items())) ** 1
            product *= merged(powers, _DIM) or whole
        return product

    return combine((c, reduced(part)) for c, part in parts(distribute(expression, 5_000)))


def _same_function(a: Measure, b: Measure) -> bool:
    """Whether they agree when every distinct kernel is read as an unknown of its own."""
    unknowns: dict[Atom, sp.Expr] = {}
    for kernel in (x for side in (a, b) for x in descendants(side) if isinstance(x, Atom)):
        twin = next((known for known in unknowns if _same_kernel(known, kernel)), None)
        unknowns[kernel] = (
            _unknown(kernel, a.free_symbols | b.free_symbols) if twin is None else unknowns[twin]
        )

    def leaf(kernel: Atom) -> sp.Expr:
        # Under an expectation, a kernel must stay a function of the random symbols.
        random = kernel.free_symbols - a.free_symbols - b.free_symbols - {_DIM}
        return unknowns[kernel] / (1 + sum(symbol**2 for symbol in random))

    (c, f), (d, g) = split_constant(a), split_constant(b)
    return _same_scalar(c, d) and _same_scalar(multiplicative(f, leaf), multiplicative(g, leaf))


def _unknown(kernel: Atom, symbols: frozenset[sp.Symbol]) -> sp.Expr:
    """A rational transform on the line stands for itself, so that partial fractions are seen."""
    if kernel.dim == 1 and kernel.free_symbols <= symbols:
        transform = kernel.transform(EXACT, -sp.I * _FREQUENCY, 1)
        if transform is not None and transform.is_rational_function(_FREQUENCY):
            return transform
    return sp.Dummy()


def _same_kernel(a: Node, b: Node) -> bool:
    if a == b or type(a) is not type(b):
        return a == b
    pending = list(zip(fields(a).values(), fields(b).values(), strict=True))
    while pending:
        x, y = pending.pop()
        if isinstance(x, tuple) and isinstance(y, tuple) and len(x) == len(y):
            pending += zip(x, y, strict=True)
        elif isinstance(x, Node) and isinstance(y, Node):
            if not _same_kernel(x, y):
                return False
        elif x != y and not (
            isinstance(x, sp.Expr) and isinstance(y, sp.Expr) and _same_scalar(x, y)
        ):
            return False
    return True


def _same_scalar(a: sp.Expr, b: sp.Expr) -> bool:
    rng = random.Random(0)
    symbols = sorted(symbols_of(a) | symbols_of(b), key=sp.default_sort_key)
    slack = sp.Rational(1, 10**70) if precision_of(a, b) is None else sp.Rational(1, 10**13)

    nodes = list(postorder([a, b], lambda node: node.args))
    if any(isinstance(node, _CASES) and symbols_of(node) for node in nodes):
        return bool(sp.simplify(a - b) == 0)  # agreeing at some points says nothing of the others
    exponents = {symbol for node in nodes if node.is_Pow for symbol in symbols_of(node.exp)}

    def draw(symbol: sp.Symbol) -> sp.Expr:
        sign = 1 if symbol.is_nonnegative else -1 if symbol.is_nonpositive else rng.choice([-1, 1])
        if symbol.is_integer:
            return sign * sp.Integer(rng.randrange(1, 13))
        value = sign * sp.Rational(rng.randrange(10**8, 10**9), 10 ** rng.choice([7, 9]) + 7)
        return value.evalf(100) if symbol in exponents else value  # exact roots take for ever

    for _ in range(8 if symbols else 1):
        point = {symbol: draw(symbol) for symbol in symbols}
        x, y = (substitute(side, point).replace(sp.Sum, _finite_sum) for side in (a, b))
        if x != y and (
            (x.is_Rational and y.is_Rational)
            or not abs((x - y).evalf(80)) <= slack * abs(x.evalf())
        ):
            return False
    return True


def _finite_sum(*arguments: sp.Basic) -> sp.Expr:
    total = sp.Sum(*arguments)
    return total if total.free_symbols or total.has(sp.oo) else total.doit()
