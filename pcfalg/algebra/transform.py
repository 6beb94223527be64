"""Readings of an expression in which convolution is multiplication: mass and Fourier transform."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import sympy as sp

from pcfalg.records.conditions import Condition, as_whole, whole
from pcfalg.arithmetic.exact import EXACT
from pcfalg.algebra.expansion import distribute
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.ring import (
    MAX_TERMS,
    Combination,
    Convolution,
    Delta,
    Expression,
    operands,
    split_constant,
)
from pcfalg.algebra.geometric import Geometric
from pcfalg.records.graph import fold
from pcfalg.algebra.atoms import Alias, Kernel
from pcfalg.laws.marks import Law, Marks
from pcfalg.records.node import Node, children, descendants
from pcfalg.records.scalars import Scalar, is_small, k, scalar, tidy
from pcfalg.errors import InputError, ModelError, NoClosedForm

Leaf = Callable[[Kernel], sp.Expr]
Done = dict[Expression, sp.Expr]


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


def kernels_in(node: Node) -> list[Kernel]:
    return [found for found in descendants(node) if isinstance(found, Kernel)]


def rules_in(node: Node, dim: sp.Expr) -> list[Condition]:
    """Check that the kernels in `node` can live in `dim` dimensions; return the open rules."""

    def visit(node: Node, done: dict[Node, list[Condition]]) -> list[Condition]:
        rules = list(dict.fromkeys(rule for child in node._children for rule in done[child]))
        if isinstance(node, Kernel):
            if node._dim is not None and node._dim != dim:
                raise ModelError(f"{node!r} has dimension {node._dim}, but dim is {dim}.")
            rules += node._rules(dim)
        for child in node._children if rules and node._bound else ():
            rules = child.everywhere(rules) if isinstance(child, Marks | Law) else rules
        return [rule for rule in rules if not rule.settle()]

    return fold(node, children, visit)


def mass(expression: Expression) -> sp.Expr:
    constant, rest = split_constant(expression)
    return constant * sp.oo if constant != 0 else multiplicative(rest, lambda kernel: sp.S.One)


def fourier(expression: Expression, place: Place) -> sp.Expr:
    """The transform, as one quotient where that is shorter."""
    rules_in(expression, place.dim)

    def leaf(kernel: Kernel) -> sp.Expr:
        if place.vector is not None:
            value = kernel._transform_at(EXACT, place.vector)
        elif kernel._isotropic or place.dim == 1:
            value = kernel._transform(EXACT, k, place.dim)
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
        unknowns = {kernel: sp.Dummy() for kernel in kernels_in(rest)}
        quotient = tidy(multiplicative(rest, unknowns.__getitem__))
        if not value.has(sp.Integral):
            value = quotient.xreplace({x: leaf(y) for y, x in unknowns.items() if quotient.has(x)})
    if value.has(sp.I) and is_small(value, 90) and value.is_rational_function():
        top, bottom = map(sp.expand, sp.fraction(sp.together(value)))
        value = value if top.has(sp.I) or bottom.has(sp.I) else tidy(top / bottom)
    return constant * atom + value


def multiplicative(expression: Expression, leaf: Leaf) -> sp.Expr:
    """The scalar that results from reading each kernel as `leaf(kernel)`, and * as a product."""
    return fold(expression, operands, lambda node, done: _read(node, done, leaf))


@singledispatch
def _read(node: Any, done: Done, leaf: Leaf) -> sp.Expr:
    return leaf(node)


@_read.register
def _(node: Delta, done: Done, leaf: Leaf) -> sp.Expr:
    return sp.S.One


@_read.register
def _(node: Alias, done: Done, leaf: Leaf) -> sp.Expr:
    return done[node.source]


@_read.register
def _(node: Combination, done: Done, leaf: Leaf) -> sp.Expr:
    return sp.Add(*(coefficient * done[part] for coefficient, part in node.parts))


@_read.register
def _(node: Convolution, done: Done, leaf: Leaf) -> sp.Expr:
    return sp.Mul(*(done[factor] ** power for factor, power in node.factors))


@_read.register
def _(node: Geometric, done: Done, leaf: Leaf) -> sp.Expr:
    return node.total(done[node.base])


@_read.register
def _(node: Expectation, done: Done, leaf: Leaf) -> sp.Expr:
    return node.law.expect(multiplicative(node.body, leaf), [])


def without_dirac_mass(expression: Expression) -> Expression | None:
    """The expression with no Dirac masses that cancel, as floats would not; None if one stays."""

    def visit(node: Expression, done: dict[Expression, bool]) -> bool:
        below = [done[operand] for operand in node._operands]
        if isinstance(node, Convolution):
            return all(below)
        return any(below) or isinstance(node, Delta | Geometric)

    if not fold(expression, operands, visit):
        return expression
    if sp.expand(multiplicative(split_constant(expression)[1], lambda kernel: sp.S.Zero)) != 0:
        return None
    return distribute(expression, MAX_TERMS)
