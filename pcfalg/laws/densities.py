"""The logarithm of a law's density, which neither overflows nor underflows."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real, Values
from pcfalg.arithmetic.multi import Multi
from pcfalg.laws.families import LawFamily, Member
from pcfalg.laws.foreign import ForeignFamily
from pcfalg.tape.rounding import Operation
from pcfalg.tape.tape import Computed, function_of

_X = sp.Dummy("x", real=True)
_NAMES = [sp.Dummy(real=True) for _ in range(16)]


class LogDensity:
    """A family's log density and the ends of its smooth pieces, as functions of `inputs`."""

    def __init__(self, family: LawFamily, parameters: tuple[sp.Basic, ...]) -> None:
        self.family = family
        self.inputs = sorted(sp.Tuple(*parameters).free_symbols, key=sp.default_sort_key)
        points = *family.support(parameters), sp.S.Zero, *family.breaks(parameters)
        self._ends = [function_of(point, self.inputs) for point in points]
        self.foreign = family if isinstance(family, ForeignFamily) else None
        if not self.foreign:
            recursive = family.name == "Hermite"
            density = _Hermite(_X, *parameters) if recursive else family.density(_X, parameters)
            self._formula = function_of(_log(density), (*self.inputs, _X))

    def ends(self, xp: Numeric, values: Sequence[Real]) -> list[Real]:
        lower, upper, *breaks = (xp.number(end(xp, *values)) for end in self._ends)
        return [lower, *sorted({x for x in breaks if lower < x < upper}), upper]

    def __call__(self, xp: Numeric, values: Sequence[Real], x: Array) -> Array:
        """At each of the points x; -inf where it has no value."""
        logs = self.foreign.log_density(x) if self.foreign else self._formula.along(xp, values, x)
        return np.where(logs < xp.inf, logs, -xp.inf)


def log_density(law: Member) -> tuple[LogDensity, list[sp.Expr]]:
    """The log density, compiled once for a whole family, and the scalars that are its inputs."""
    fixed = law.family.name == "UniformSum" or law.family.name.endswith("Handmade")
    scalars = dict.fromkeys(x for x in law.parameters if isinstance(x, sp.Expr) and not fixed)
    names = dict(zip(scalars, _NAMES, strict=False))
    compiled = _compiled(law.family, tuple(names.get(x, x) for x in law.parameters))
    meanings = {name: x for x, name in names.items()}
    return compiled, [meanings.get(symbol, symbol) for symbol in compiled.inputs]


_compiled = lru_cache(maxsize=256)(LogDensity)


class _Special(Operation):
    """A function that SciPy and mpmath have under one name."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, xp: Numeric, *arguments: Values) -> Values:
        if not isinstance(xp, Multi):
            return getattr(DOUBLE.special, self.name)(*arguments)
        with xp.mp.extraprec(max(0, *map(xp.mp.mag, arguments))):
            return getattr(xp.mp, self.name)(*arguments)


class _Kummer(sp.Function, Computed):
    """₁F₁, which SciPy has for arrays."""

    def operation(self) -> Operation:
        return _Special("hyp1f1")


class _Beta(sp.Function, Computed):
    """The beta function, whose three log-gammas would cancel far out in a tail."""

    def operation(self) -> Operation:
        return _Special("beta")


class _Hermite(sp.Function, Computed):
    """The mass function of a Hermite law, by its recursion rather than as a sum."""

    def operation(self) -> Operation:
        return _HermiteMass()


class _HermiteMass(Operation):
    def __call__(self, xp: Numeric, *arguments: Values) -> Values:
        mass = np.vectorize(lambda k, a, b: _hermite_masses(xp, a, b).get(k, 0), otypes=[object])
        return xp.array(mass(*arguments))


@lru_cache(maxsize=8)
def _hermite_masses(xp: Numeric, a: Real, b: Real) -> dict[int, Real]:
    masses = {-1: 0 * a, 0: xp.exp(-a - b)}
    for k in range(4096):
        masses[k + 1] = (a * masses[k] + 2 * b * masses[k - 1]) / (k + 1)
    return masses


def _log(expr: sp.Expr) -> sp.Expr:
    """log |expr|, with products and powers taken apart."""
    if expr.is_Mul:
        return sp.Add(*map(_log, expr.args))
    if isinstance(expr, sp.exp):
        return expr.exp
    if expr.is_Pow and expr.exp.has(_X):  # 0**0 is 1
        return sp.Piecewise((0, sp.Eq(expr.exp, 0)), (expr.exp * _log(expr.base), True))
    if isinstance(expr, sp.hyper) and len(expr.ap) == len(expr.bq) == 1:
        return sp.log(_Kummer(*expr.ap, *expr.bq, expr.argument))
    if expr.is_Pow:
        return expr.exp * _log(expr.base)
    if isinstance(expr, sp.beta) and expr.has(_X):
        return sp.log(_Beta(*expr.args))
    if isinstance(expr, sp.beta | sp.binomial | sp.factorial):
        return _log(expr.rewrite(sp.gamma))
    if isinstance(expr, sp.gamma):
        return sp.loggamma(*expr.args)
    return sp.log(sp.Abs(expr, evaluate=expr.is_Atom), evaluate=expr.is_Number)
