"""Shells, taken out of products and series. An inversion loses digits beside one."""

from functools import reduce
from typing import NamedTuple

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import (
    Alias,
    Combination,
    Convolution,
    Delta,
    Measure,
    combine,
    operands,
    zero,
)
from pcfalg.records.graph import fold


class _Split(NamedTuple):
    """The measure point·δ + shells + rest."""

    point: sp.Expr
    shells: Measure
    rest: Measure


def peeled(expression: Measure) -> Measure:
    """The same measure, with each singular kernel that it holds unconvolved as a term of its own.

    Those under a mean or in a finite series stay where they are.
    """
    point, shells, rest = fold(expression, operands, _split)
    return expression if shells == zero or point != 0 else shells + rest


def _split(node: Measure, done: dict[Measure, _Split]) -> _Split:
    if isinstance(node, Delta):
        return _Split(sp.S.One, zero, zero)
    if isinstance(node, Atom) and node.singular:
        return _Split(sp.S.Zero, node, zero)
    if isinstance(node, Alias):
        return done[node.operands[0]]
    if isinstance(node, Combination):
        return _Split(
            sp.Add(*(c * done[x].point for c, x in node.parts)),
            combine((c, done[x].shells) for c, x in node.parts),
            combine((c, done[x].rest) for c, x in node.parts),
        )
    if isinstance(node, Convolution) and all(n in (1, 2) for _, n in node.factors):
        return reduce(_product, (done[x] for x, n in node.factors for _ in range(n)))
    if isinstance(node, Geometric) and node.infinite:
        point, shells, rest = done[node.base]
        stay = 1 / (1 - point)
        later = rest + (shells + rest) ** 2 * node
        return _Split(stay, combine([(stay**2, shells)]), combine([(stay**2, later)]))
    return _Split(sp.S.Zero, zero, node)


def _product(a: _Split, b: _Split) -> _Split:
    both = (a.shells + a.rest) * (b.shells + b.rest)
    return _Split(
        a.point * b.point,
        combine([(a.point, b.shells), (b.point, a.shells)]),
        combine([(a.point, b.rest), (b.point, a.rest)]) + both,
    )
