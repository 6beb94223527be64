"""Rules for parameters. One that symbols leave open is kept until the numbers arrive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits

from pcfalg.errors import ModelError
from pcfalg.records.scalars import (
    ROUNDING,
    Scalar,
    is_small,
    precision_of,
    substitute,
    symbols_of,
)

_WORDS = {">": "above", ">=": "at least", "<": "below", "<=": "at most", "==": "equal to"}


@dataclass(frozen=True)
class Condition:
    """`value` stands in `relation` to `bound`; or it is "whole", or "finite"."""

    name: str
    value: sp.Expr
    relation: str
    bound: Scalar = 0
    advice: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "bound", sp.S.One * self.bound)

    @property
    def symbols(self) -> frozenset[sp.Symbol]:
        return symbols_of(self.value) | symbols_of(self.bound)

    def holds(self, value: Scalar, bound: Scalar, slack: float = ROUNDING) -> bool:
        """The verdict for numbers. Within `slack` of the bound counts as on it."""
        if self.relation == "whole":
            return bool(abs(value - round(value)) <= 0)
        if self.relation == "finite":
            return bool(abs(value) < math.inf)
        margin = value - bound if self.relation[0] == ">" else bound - value
        if abs(margin) <= slack * abs(bound):
            return self.relation[-1] == "="
        return self.relation != "==" and bool(margin > 0)

    def error(self, value: Scalar, bound: Scalar) -> ModelError:
        rule = {"whole": "a whole number", "finite": "finite"}.get(self.relation)
        rule = rule or f"{_WORDS[self.relation]} {_show(bound)}"
        return ModelError(f"{self.name} must be {rule}; got {_show(value)}. {self.advice}".strip())

    def settle(self) -> bool:
        """Raise if the rule is broken; otherwise say whether it is known to hold."""
        verdict = self._verdict()
        if verdict is False:
            raise self.error(self.value, self.bound)
        return verdict is True

    def at(self, mapping: Mapping[sp.Symbol, sp.Expr], where: str) -> "Condition":
        """The rule at one value of some random symbols."""
        value, bound = substitute(self.value, mapping), substitute(self.bound, mapping)
        name = self.name if self.name.endswith(",") else f"{self.name}, {where},"
        return replace(self, name=name, value=value, bound=bound)

    def _verdict(self) -> bool | None:
        if self.symbols and not is_small(self.value):
            return None
        difference = self.value - self.bound
        if difference.has(ExprWithLimits) or self.relation == "finite":
            return None
        if difference.has(sp.nan, sp.zoo):
            return False
        if self.relation == "whole":
            return self.holds(self.value, 0) if self.value.is_Number else self.value.is_integer
        if not symbols_of(difference) and symbols_of(self.bound):
            return self.holds(sp.N(difference), 0)
        if not self.symbols:
            slack = 1e-45 if precision_of(self.value, self.bound) is None else ROUNDING
            value, bound = _number(self.value), _number(self.bound)
            if value is None or bound is None:
                return None
            return bool(value.is_extended_real and self.holds(value, bound, slack))
        known: bool | None = {
            ">": lambda: difference.is_positive,
            ">=": lambda: difference.is_nonnegative,
            "<": lambda: difference.is_negative,
            "<=": lambda: difference.is_nonpositive,
            "==": lambda: difference.is_zero,
        }[self.relation]()
        return known


def _number(value: sp.Expr) -> sp.Expr | None:
    """A constant to 50 digits. None leaves it to the numerics, which can add more than SymPy."""
    if value.is_Number:
        return value
    try:
        number = value.evalf(50, strict=True)
    except (ArithmeticError, ValueError, TypeError):
        return None
    return number if number != 0 and all(x.is_Number for x in number.as_real_imag()) else None


def _show(value: Scalar) -> str:
    exact = isinstance(value, sp.Expr) and (value.is_Rational or not value.is_number)
    return str(value) if exact or not sp.N(value).is_real else f"{float(value):.15g}"


def positive(name: str, value: sp.Expr) -> list[Condition]:
    return [Condition(name, value, ">")]


def nonnegative(name: str, value: sp.Expr) -> list[Condition]:
    return [Condition(name, value, ">=")]


def probability(name: str, value: sp.Expr) -> list[Condition]:
    return [Condition(name, value, ">="), Condition(name, value, "<=", 1)]


def whole(name: str, value: sp.Expr, least: int = 0) -> list[Condition]:
    return [Condition(name, value, "whole"), Condition(name, value, ">=", least)]


def as_whole(value: sp.Expr) -> sp.Expr:
    """3.0 as 3; anything else as it is."""
    return sp.Integer(value) if value.is_Float and (value % 1).is_zero else value


_ASSUMPTIONS = {
    "positive": ">",
    "negative": "<",
    "nonnegative": ">=",
    "nonpositive": "<=",
    "integer": "whole",
}


def assumed(symbol: sp.Symbol, value: sp.Expr) -> list[Condition]:
    """What SymPy was told about `symbol`, and may have relied on, as rules for its value.

    A positive symbol may still be 0, as a retention often is: substituting 0 builds the model
    afresh, which checks whether it exists there.
    """
    if value.is_Number and value.is_zero:
        return []
    return [
        Condition(symbol.name, value, relation, advice=f"The symbol was declared {assumption}.")
        for assumption, relation in _ASSUMPTIONS.items()
        if getattr(symbol, f"is_{assumption}")
    ]
