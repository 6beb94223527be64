"""Where a measure is read: the dimension, the place, and what they ask of its kernels."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from pcfalg.algebra.atoms import Family, atom
from pcfalg.algebra.expansion import MAX_TERMS, distribute
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import (
    Convolution,
    Delta,
    Measure,
    multiplicative,
    operands,
    split_constant,
)
from pcfalg.errors import InputError, ModelError
from pcfalg.laws.base import Law
from pcfalg.laws.marks import Marks
from pcfalg.records.conditions import Condition, as_whole, whole
from pcfalg.records.graph import fold
from pcfalg.records.node import Node, children
from pcfalg.records.scalars import Scalar, scalar


@dataclass(frozen=True)
class Place:
    """Where a formula is wanted: at a distance in `dim` dimensions, or at a vector."""

    dim: sp.Expr
    vector: tuple[sp.Expr, ...] | None = None

    @staticmethod
    def of(dim: Scalar, at: Sequence[Scalar] | None) -> "Place":
        dim = dimension(dim)
        if at is None:
            return Place(dim)
        vector = tuple(scalar(coordinate, "A coordinate") for coordinate in at)
        if dim != len(vector):
            raise InputError(f"at must have {dim} coordinates; got {len(vector)}.")
        return Place(dim, vector)


def dimension(dim: Scalar) -> sp.Expr:
    dim = as_whole(scalar(dim, "dim"))
    for rule in whole("dim", dim, 1):
        rule.settle()
    return dim


def rules_in(node: Node, dim: sp.Expr) -> list[Condition]:
    """Check that the kernels in `node` can live in `dim` dimensions; return the open rules."""

    def visit(node: Node, done: dict[Node, list[Condition]]) -> list[Condition]:
        rules = list(dict.fromkeys(rule for child in children(node) for rule in done[child]))
        if isinstance(node, Family):
            if atom(node).dim not in (None, dim):
                raise ModelError(f"{node!r} has dimension {atom(node).dim}, but dim is {dim}.")
            rules += atom(node).rules(dim)
        for child in children(node):
            rules = child.everywhere(rules) if isinstance(child, Marks | Law) else rules
        return [rule for rule in rules if not rule.settle()]

    return fold(node, children, visit)


def without_dirac_mass(expression: Measure) -> Measure | None:
    """The expression with no Dirac masses that cancel, as floats would not; None if one stays."""

    def visit(node: Measure, done: dict[Measure, bool]) -> bool:
        below = [done[operand] for operand in node.operands]
        if isinstance(node, Convolution):
            return all(below)
        return any(below) or isinstance(node, Delta | Geometric)

    if not fold(expression, operands, visit):
        return expression
    if sp.expand(multiplicative(split_constant(expression)[1], lambda kernel: sp.S.Zero)) != 0:
        return None
    return distribute(expression, MAX_TERMS)
