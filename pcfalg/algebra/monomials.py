"""A monomial of the ring under any number of sum signs."""

from dataclasses import dataclass
from typing import TypeAlias

import sympy as sp

from pcfalg.algebra.ring import Measure
from pcfalg.records.scalars import Reserved, substitute

Powers: TypeAlias = dict[Measure, sp.Expr]
Ranges: TypeAlias = tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]
"""The index, first and last value of each sum, the outermost first."""


@dataclass(frozen=True)
class Indexed:
    """The sum of coefficient * Π atom**power over the ranges."""

    coefficient: sp.Expr
    powers: Powers
    ranges: Ranges = ()

    def __mul__(self, other: "Indexed") -> "Indexed":
        powers = joined(self.powers, other.powers)
        return Indexed(self.coefficient * other.coefficient, powers, self.ranges + other.ranges)

    def at(self, mapping: dict[sp.Symbol, sp.Expr], ranges: Ranges) -> "Indexed":
        """With other values for the indices, over other ranges."""
        powers = {x: sp.expand_mul(substitute(power, mapping)) for x, power in self.powers.items()}
        return Indexed(substitute(self.coefficient, mapping), joined(powers, {}), ranges)


def index(name: str) -> sp.Symbol:
    return sp.Dummy(name, integer=True, nonnegative=True)


def joined(a: Powers, b: Powers, times: sp.Expr = sp.S.One) -> Powers:
    """The powers of a * b**times."""
    powers = {atom: a.get(atom, 0) + times * b.get(atom, 0) for atom in {**a, **b}}
    return {atom: power for atom, power in powers.items() if power != 0}


def named(term: Indexed, taken: set[str]) -> Indexed:
    """The term with plain symbols for its indices, none of them named like a parameter."""
    if not term.ranges:
        return term
    inner = {x for total in term.coefficient.atoms(sp.Sum) for x in total.variables}
    mapping, taken = {}, set(taken)
    for old in [*(x[0] for x in term.ranges), *sorted(inner, key=sp.default_sort_key)]:
        if not isinstance(old, Reserved):
            plain = "" if old.name == "k" else old.name + "ijlm"
            numbered = (f"{old.name}_{number}" for number in range(1, len(taken) + 2))
            name = next(name for name in (*plain, *numbered) if name not in taken)
            taken.add(name)
            mapping[old] = sp.Symbol(name, integer=True, nonnegative=True)
    return Indexed(
        term.coefficient.xreplace(mapping),
        {atom: substitute(power, mapping) for atom, power in term.powers.items()},
        tuple(tuple(x.xreplace(mapping) for x in limits) for limits in term.ranges),
    )
