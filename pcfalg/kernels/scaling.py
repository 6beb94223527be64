"""The parameters of a profile that only stretch it, found by the analysis of dimensions."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from pcfalg.records.scalars import r, symbols_of


class Scaled(NamedTuple):
    """A profile that is proportional to `shape` at r / `scale`."""

    shape: sp.Expr
    scale: sp.Expr
    parameters: tuple[sp.Expr, ...]
    """Those whose values settle the shape."""


def scaled_out(profile: sp.Expr) -> Scaled:
    """The shape keeps only the sign of each parameter that is a power of a length."""
    powers = [x.exp for x in profile.atoms(sp.Pow) if x.base == r and not x.exp.has(r)]
    powers = [sp.S.One, *sorted(powers, key=sp.default_sort_key)]
    scale, signs = sp.S.One, {}
    for parameter in dict.fromkeys(_parameters(profile, symbols_of(profile))):
        for power in (way * x for x in powers for way in (1, -1)):
            if _degree(profile, {r: sp.S.One, parameter: power}) is not sp.nan:
                signs[sign := sp.Dummy()] = sp.sign(parameter)
                profile = profile.xreplace({parameter: sign})
                scale *= abs(parameter) ** (1 / power)
                break
    others = sorted(symbols_of(profile) - {r, *signs}, key=sp.default_sort_key)
    return Scaled(profile.xreplace(signs), scale, (*signs.values(), *others))


def _parameters(node: sp.Basic, free: frozenset[sp.Symbol]) -> Iterator[sp.Expr]:
    """The factors of the largest parts without r."""
    symbols = node.free_symbols
    if isinstance(node, sp.Expr) and not (r in symbols or node.is_Mul or node.is_Pow):
        if symbols and symbols <= free:
            yield node
    else:
        for argument in node.args:
            yield from _parameters(argument, free)


def _degree(node: sp.Basic, given: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """The power of λ that a node gains as each of `given` gains its own. NaN if there is none."""
    if node in given or not node.args:
        return given.get(node, sp.S.Zero)

    def common(*parts: sp.Basic) -> sp.Expr:
        first, *others = [_degree(x, given) for x in parts if not _any_unit(x)] or [sp.S.Zero]
        return first if all((x - first).expand().is_zero for x in others) else sp.nan

    match node:
        case sp.Add() | sp.Max() | sp.Min() | sp.Abs():
            return common(*node.args)
        case sp.Mul():
            return sp.Add(*(_degree(x, given) for x in node.args))
        case sp.Pow(args=(base, exponent)) if not exponent.has(r):
            return _degree(base, given) * exponent + common(sp.S.One, exponent)
        case sp.Piecewise():
            formulas, conditions = zip(*node.args, strict=True)
            return common(*formulas) + common(sp.S.One, *conditions)
        case Relational():
            return common(*node.args) * 0
        case sp.Heaviside() | sp.sign():
            return common(node.args[0]) * 0 + common(sp.S.One, *node.args[1:])
    return common(sp.S.One, *node.args)


def _any_unit(node: sp.Basic) -> bool:
    return bool(node.is_Number and (node.is_zero or node.is_infinite))
