"""The variables of `sympy.stats`, as laws."""

from collections.abc import Mapping

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.distribution import Distribution
from pcfalg.laws.families import StatsFamily
from pcfalg.records.scalars import scalar


def random_variables(law: object) -> list[sp.Expr]:
    found = law.free_symbols if isinstance(law, sp.Expr) else ()
    return sorted((x for x in found if hasattr(x, "pspace")), key=str)


def sympy_law(symbol: sp.Symbol, variable: sp.Expr) -> Law:
    law: sp.Basic = getattr(variable.pspace, "distribution", None)
    table = getattr(law, "dict", None)
    if variable.pspace.is_Finite and isinstance(table, Mapping | sp.Dict):
        return Finite.of((symbol,), dict(table.items()))
    compound = type(variable.pspace).__name__ == "CompoundPSpace" or any(
        random_variables(x) for x in getattr(law, "args", ())
    )
    if compound or not hasattr(law, "pdf") or not hasattr(getattr(law, "set", None), "inf"):
        raise ModelError(
            f"The law of {symbol} must be a univariate sympy.stats variable with a known support; "
            f"got {variable!r}. For a hierarchy, give each level its own symbol and law."
        )
    family, arguments = StatsFamily(type(law)), law.args
    if family.name.endswith("Handmade"):
        density, support = law.args
        if support.is_finite_set:
            return Finite.of((symbol,), {x: density(x) for x in support})
        if not (support.is_Interval or family.discrete) or getattr(support, "step", 1) != 1:
            x = density.variables[0]
            density = sp.Lambda(x, sp.Piecewise((density(x), support.as_relational(x)), (0, True)))
        return Distribution((symbol,), family, (density, support.inf, support.sup))
    name = f"A parameter of the law of {symbol}"
    parameters = tuple(scalar(x, name) if isinstance(x, sp.Expr) else x for x in arguments)
    return Distribution((symbol,), family, parameters)
