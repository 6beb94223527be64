"""Readings of an expression in which convolution is multiplication: mass and Fourier transform."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from pcfalg.algebra.atoms import Atom, Family, atom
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
from pcfalg.arithmetic.exact import EXACT
from pcfalg.errors import InputError, ModelError, NoClosedForm
from pcfalg.laws.base import Law
from pcfalg.laws.marks import Marks
from pcfalg.records.conditions import Condition, as_whole, whole
from pcfalg.records.graph import fold
from pcfalg.records.node import Node, children, descendants
from pcfalg.records.scalars import Scalar, is_small, k, scalar, tidy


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


def fourier(expression: Measure, place: Place) -> sp.Expr:
    """The transform, as one quotient where that is shorter."""
    rules_in(expression, place.dim)

    def leaf(kernel: Atom) -> sp.Expr:
        if place.vector is not None:
            value = kernel.transform_at(EXACT, place.vector)
        elif kernel.isotropic or place.dim == 1:
            value = kernel.transform(EXACT, k, place.dim)
        else:
            raise NoClosedForm(
                f"The transform of {kernel!r} depends on the direction, so it has no form in pa.k. "
                "Pass the coordinates of a frequency as at=[...]."
            )
        if value is None:
            raise NoClosedForm(f"No closed form is known for the transform of {kernel!r}.")
        return value

    constant, rest = split_constant(expression)
    atom = sp.Mul(*map(sp.DiracDelta, place.vector or (k,))) * (2 * sp.pi) ** place.dim
    value = multiplicative(rest, leaf)
    if is_small(value, 90) and any(isinstance(node, Geometric) for node in descendants(rest)):
        unknowns = {kernel: sp.Dummy() for kernel in descendants(rest) if isinstance(kernel, Atom)}
        quotient = tidy(multiplicative(rest, unknowns.__getitem__))
        if not value.has(sp.Integral):
            value = quotient.xreplace({x: leaf(y) for y, x in unknowns.items() if quotient.has(x)})
    if value.has(sp.I) and is_small(value, 90) and value.is_rational_function():
        top, bottom = map(sp.expand, sp.fraction(sp.together(value)))
        value = value if top.has(sp.I) or bottom.has(sp.I) else tidy(top / bottom)
    return constant * atom + value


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
