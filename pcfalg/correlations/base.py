"""What a correlation function states, and how the layers read it."""

from typing import cast

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom, Family, atom
from pcfalg.algebra.ring import Measure
from pcfalg.arithmetic.interface import Arithmetic, Values
from pcfalg.errors import ModelError
from pcfalg.records.conditions import positive
from pcfalg.records.node import Node
from pcfalg.records.scalars import Scalar, scalar


class Correlation(Node):
    """An isotropic correlation function R, which is a multiple of some kernel."""

    scale: Values

    def _parameters(self, **fields: Scalar) -> None:
        self._init(**{name: scalar(value, name) for name, value in fields.items()})
        for name, value in self._fields.items():
            self._require(*positive(name, value))

    def _value(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        raise NotImplementedError

    def _kernel(self) -> Family:
        raise NotImplementedError

    def _unit_integral(self, dim: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def _power(self, n: sp.Expr, dim: sp.Expr) -> tuple[sp.Expr, Atom] | None:
        return None

    def _square(self, dim: sp.Expr) -> Measure:
        mass, shape = cast(tuple[sp.Expr, Atom], self._power(sp.Integer(2), dim))
        return mass * shape

    def _frequencies(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        raise NotImplementedError


def require_correlation(given: object) -> None:
    if not isinstance(given, Correlation):
        raise ModelError(
            "correlation must be from pcfalg.correlations, such as correlations.Gaussian(0.05); "
            f"got {type(given).__module__}.{given!r}."
        )


def correlation_at(correlation: Correlation, xp: Arithmetic, r: Values, dim: Values) -> Values:
    """R(r). Beyond SymPy's arithmetic, it takes a twin."""
    return correlation._value(xp, r, dim)


def normalised(correlation: Correlation) -> Atom:
    """R / ∫R."""
    return atom(correlation._kernel())


def unit_integral(correlation: Correlation, dim: sp.Expr) -> sp.Expr:
    """∫R at scale 1."""
    return correlation._unit_integral(dim)


def squared(correlation: Correlation, dim: sp.Expr) -> Measure:
    """R², as a multiple of a kernel."""
    return correlation._square(dim)


def power(correlation: Correlation, n: sp.Expr, dim: sp.Expr) -> tuple[sp.Expr, Atom] | None:
    """∫Rⁿ and Rⁿ / ∫Rⁿ, if they are known for every n."""
    return correlation._power(n, dim)


def frequencies(twin: Correlation, rng: np.random.Generator, n: int, dim: int) -> Values:
    """n vectors from the spectral density, in angular frequency."""
    return twin._frequencies(rng, n, dim)
