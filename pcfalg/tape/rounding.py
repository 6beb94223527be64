"""One step of a computation, with a bound on its absolute error.

Values are floats, arrays of floats, or single mpmath numbers. A step never raises for want of a
value: it gives NaN, which is harmless in a case of a `Piecewise` that does not apply.
"""

import math
import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Numeric, Real, Values
from pcfalg.arithmetic.multi import Multi

Bounded = tuple[Values, Values]
"""A value and a bound on its error."""
Slots = list[Values]

UNDERFLOW = 5e-324


class Cancellation(ArithmeticError):
    """The arithmetic has too few digits, or too little range, for a scalar."""


def added(xp: Numeric, a: Values, b: Values, a_error: Values, b_error: Values) -> Bounded:
    value = a + b
    rounded = (value - a != b) | (value - b != a)
    return value, a_error + b_error + abs(value) * xp.eps * (rounded / 2)


def multiplied(xp: Numeric, a: Values, b: Values, a_error: Values, b_error: Values) -> Bounded:
    value, a, b = a * b, abs(a), abs(b)
    rounded = (a != 1) & (b != 1) & (a != 0) & (b != 0)
    rounding = abs(value) * xp.eps / 2 + (UNDERFLOW if xp is DOUBLE else 0)
    return value, a * b_error + (b + b_error) * a_error + rounding * (rounded * 1)


def raised(xp: Numeric, a: Values, b: Values, a_error: Values, b_error: Values) -> Bounded:
    power = (lambda x, y: x ** moderated(xp, y)) if isinstance(xp, Multi) else operator.pow
    value, error = _varied(xp, power, [a, b], [a_error, b_error], (a != 0) * 1)
    near_pole = (b.real < 0) & (4 * a_error > abs(a))
    if isinstance(near_pole, np.ndarray):
        return value, np.where(near_pole, math.inf, error)
    return value, math.inf if near_pole else error


BINARY = {operator.add: added, operator.mul: multiplied, operator.pow: raised}


class Operation:
    """Any step but a sum, a product or a power."""

    ulps: float = 64
    """What it loses on exact arguments; infinite if only its own `bounded` can tell."""
    growth: str | None = None
    """How it passes an error on, if as an "exponential", a "modulus" or a "power" does, or is
    "monotone" and of degree 1."""
    slow = False
    """Whether it is a quadrature or the like, which cannot afford hundreds of digits."""

    def __call__(self, xp: Numeric, *arguments: Values) -> Values:
        raise NotImplementedError

    def bounded(self, xp: Numeric, arguments: Slots, errors: Slots, final: bool = False) -> Bounded:
        """The value and its error, given those of the arguments.

        On the `final` attempt an argument that cannot be told from a short number is that number,
        which decides on which side of a jump it lies.
        """
        if final and isinstance(xp, Multi):
            arguments, errors = _snapped(xp, arguments, errors)
        return _varied(xp, partial(self, xp), arguments, errors, self.ulps)


def moderated(xp: Multi, x: Real) -> Real:
    """Infinity for a number so vast that mpmath would never finish its exponential."""
    return x * xp.inf if xp.mp.mag(x) > 4000 else x


def _snapped(xp: Multi, arguments: Slots, errors: Slots) -> tuple[Slots, Slots]:
    values, left = list(arguments), list(errors)
    for i, (x, error) in enumerate(zip(arguments, errors, strict=True)):
        if error and error < negligible(xp):
            short = xp.mp.fadd(x, 0, dps=xp.digits // 2) if abs(x) > error else 0 * x
            if abs(short - x) <= error:
                values[i], left[i] = short, 0
    return values, left


def negligible(xp: Numeric) -> Real:
    """What counts as 0 on the final attempt, if it cannot be told from 0."""
    return xp.eps**0.75


def _varied(
    xp: Numeric, function: Callable[..., Values], arguments: Slots, errors: Slots, ulps: float
) -> Bounded:
    """The value, and how far it moves as each argument crosses its own error."""
    value = _tried(xp, function, arguments)
    bound = (abs(value) * xp.eps + (UNDERFLOW if xp is DOUBLE else 0)) * ulps
    for i, (x, error) in enumerate(zip(arguments, errors, strict=True)):
        if isinstance(error, np.ndarray) or error:
            step = error + abs(x) * xp.eps * ((error != 0) / 2)
            for moved in (x - step, x + step):
                other = _tried(xp, function, [*arguments[:i], moved, *arguments[i + 1 :]])
                bound = bound + abs(other - value) / 2
    return value, bound


def _tried(xp: Numeric, function: Callable[..., Values], arguments: Slots) -> Values:
    try:
        value = function(*arguments)
    except ArithmeticError:
        return xp.number(math.nan)
    return math.nan if isinstance(value, complex) else value
