"""Any SymPy function, in any arithmetic. SymPy's `evalf` defines it; the rest are short cuts.

No source is generated from a model: `sympy.lambdify` only ever sees one function at a time, with
symbols of our own.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache

import numpy as np
import sympy as sp
from mpmath.libmp import NoConvergence
from sympy.core.function import Application

from pcfalg.arithmetic.interface import Numeric, Real, Values
from pcfalg.arithmetic.multi import Multi, multi
from pcfalg.records.lock import SYMPY
from pcfalg.tape.rounding import Operation, moderated

_ELEMENTARY = {
    *(sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.sign, sp.floor),
    *(sp.asin, sp.acos, sp.atan, sp.atan2, sp.asinh, sp.acosh, sp.atanh),
}
_CHOICES = {sp.Piecewise, sp.Max, sp.Min, sp.Abs}
_IN_NUMPY = {sp.exp: np.exp, sp.log: np.log, sp.Abs: np.abs}
_IN_FLOATS = {*_ELEMENTARY, *_CHOICES, sp.erf, sp.erfc, sp.gamma, sp.besselk, sp.re, sp.im}
"""SciPy has these to a few ulps. It serves others for arrays only, where mpmath is too slow."""
_IN_MPMATH = {
    *(*_ELEMENTARY, sp.erf, sp.erfc, sp.gamma, sp.loggamma, sp.factorial, sp.binomial, sp.beta),
    *(sp.besseli, sp.besselj, sp.besselk, sp.bessely, sp.re, sp.im),
}
"""mpmath has these under the same name and with the same meaning."""
_RIGHT_HALF = {sp.Ci, sp.Chi, sp.loggamma, sp.factorial, sp.factorial2, sp.binomial, sp.jn, sp.yn}
"""SciPy has another convention for these at negative numbers."""
_FAILURES = (ArithmeticError, ValueError, TypeError, NotImplementedError, NoConvergence)


def arguments_of(node: sp.Basic) -> list[sp.Expr]:
    """A function's outermost scalars, through conditions and tuples; else the free symbols."""

    def holes(part: sp.Basic) -> list[sp.Expr]:
        return [y for x in part.args for y in ([x] if isinstance(x, sp.Expr) else holes(x))]

    if node.func in _IN_MPMATH:
        return holes(node)
    if isinstance(node, Application):  # an order or a branch may have to stay an integer
        return [x for x in dict.fromkeys(holes(node)) if node.func in _CHOICES or not x.is_Integer]
    return sorted(node.free_symbols, key=sp.default_sort_key)


class Function(Operation):
    """The operation for a node, on the values of its `arguments_of`."""

    def __init__(self, node: sp.Expr) -> None:
        holes = arguments_of(node)
        self.node, self.kind, self.names = node, node.func, sp.symbols(f"x:{len(holes)}")
        self.ulps = 0 if self.kind in _CHOICES else 1 if self.kind in _ELEMENTARY else 64
        self.growth = {sp.exp: "exponential", sp.Abs: "modulus"}.get(self.kind)
        self.slow = not isinstance(node, Application)
        if self.kind in _IN_MPMATH:
            self.template = node.func(*self.names)
        elif isinstance(node, Application):
            self.template = node.xreplace(dict(zip(holes, self.names, strict=True)))
        else:
            self.names, self.template = tuple(holes), node

    def __call__(self, xp: Numeric, *arguments: Values) -> Values:
        if isinstance(xp, Multi):
            if not any(isinstance(x, np.ndarray) for x in arguments):
                return self._precisely(xp, arguments)
            return np.frompyfunc(lambda *x: self._precisely(xp, x), len(arguments), 1)(*arguments)
        if not arguments:
            return self._rounded()
        if self.kind in _IN_NUMPY:
            return _IN_NUMPY[self.kind](*arguments)
        many = any(isinstance(x, np.ndarray) for x in arguments)
        if self.kind in _IN_FLOATS or (many and self._scipy_agrees(arguments)):
            with suppress(NameError, AttributeError, RecursionError, *_FAILURES):
                # SymPy 1.13 stacks the arguments of Max.
                alike = np.broadcast_arrays(*arguments) if many and arguments[1:] else arguments
                value = np.asarray(_lambdified(self.names, self.template, "scipy")(*alike))
                if value.dtype.kind != "c":
                    return value.astype(float, copy=False)[()]
                if any(map(np.iscomplexobj, arguments)):  # a profile, off the real axis
                    return value[()]
                return np.where(value.imag == 0, value.real, np.nan)[()]
        return np.vectorize(self._rounded, otypes=[float])(*arguments)[()]

    def _scipy_agrees(self, arguments: Sequence[Values]) -> bool:
        if self.slow or (self.kind in (sp.jn, sp.yn) and not self.node.args[0].is_Integer):
            return False
        return self.kind not in _RIGHT_HALF or not any(np.less(x, 0).any() for x in arguments)

    def _rounded(self, *arguments: float) -> float:
        xp = multi(20)
        value = self._precisely(xp, [xp.number(float(x)) for x in arguments])
        return math.nan if value.imag else float(value.real)

    def _precisely(self, xp: Multi, arguments: Sequence[Real]) -> Real:
        if self.kind is not sp.Piecewise and any(x != x for x in arguments):
            return xp.mp.nan
        if self.kind not in _CHOICES and self.kind is not sp.log:
            arguments = [moderated(xp, x) for x in arguments]
        try:
            if self.kind in _CHOICES:
                value = _lambdified(self.names, self.template, "math")(*arguments)
            elif self.kind in _IN_MPMATH:
                value = getattr(xp.mp, self.kind.__name__)(*arguments)
            else:
                value = self._by_sympy(xp, arguments)
        except _FAILURES:
            value = None
        value = xp.mp.nan if value is None else xp.mp.convert(value)
        return value if value.imag else value.real

    def _by_sympy(self, xp: Multi, arguments: Sequence[Real]) -> Real | None:
        """With floats, or else with integers, which the functions of number theory insist on."""
        digits = xp.digits + 20
        with SYMPY:
            floats = [sp.Float(x.real, digits) + sp.I * sp.Float(x.imag, digits) for x in arguments]
            whole = [sp.Integer(x) if x.is_Float and (x % 1).is_zero else x for x in floats]
            for numbers in (floats, whole):
                with suppress(Exception):  # SymPy refuses an argument in every possible way
                    value = self.template.subs(list(zip(self.names, numbers, strict=True)))
                    value = value if isinstance(self.node, Application) else value.doit()
                    parts = value.evalf(digits).as_real_imag()
                    if all(x.is_Number for x in parts):
                        return xp.mp.mpc(*(xp.number(sp.Float(x, digits)) for x in parts))
        return None


@cache
def _lambdified(
    names: tuple[sp.Symbol, ...], template: sp.Expr, module: str
) -> Callable[..., Values]:
    with SYMPY:
        return sp.lambdify(names, template, module)
