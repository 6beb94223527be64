"""The α-permanent of numbers and of SymPy expressions."""

import math
import sys
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.arithmetic.interface import Array, Values
from pcfalg.errors import AccuracyError, InputError, LimitError
from pcfalg.permanental.cycles import cycle_sum, rounding
from pcfalg.permanental.locations import require_plain
from pcfalg.records.scalars import Scalar, is_scalar

MAX_NUMBERS, MAX_EXPRESSIONS = 18, 8
_TOLERANCE = 1e-12


def permanent(
    matrix: ArrayLike | sp.MatrixBase, alpha: Scalar = 1, *, max_size: int | None = None
) -> float | sp.Expr:
    """The α-permanent: the sum over permutations σ of α^cycles(σ) Π matrix[i, σ(i)].

    α = 1 gives the permanent, and α = -1 gives (-1)ⁿ times the determinant. Time and memory
    double with each row.

    Parameters
    ----------
    matrix : array_like or sympy.Matrix
        Square, of real numbers or SymPy expressions. No entry may be masked.
    alpha : scalar
    max_size : int, optional
        The most rows to accept: by default 18 if the entries are rationals or floats, else 8.

    Returns
    -------
    float or SymPy expression
        A float if the input is rationals and floats, with at least one float. Its relative error
        is at most 1e-12, however much the terms cancel. Otherwise an exact expression.

    Raises
    ------
    LimitError
        If the matrix has more than `max_size` rows.
    AccuracyError
        If the result is outside the range of floats.

    Examples
    --------
    >>> pa.permanent([[1, 2], [3, 4]])
    10
    >>> pa.permanent(np.ones((3, 3), int), sp.Symbol("alpha")).factor()
    alpha*(alpha + 1)*(alpha + 2)
    >>> pa.permanent([[1, 2], [3, 4]], alpha=0.5)
    4.0
    """
    entries = _square(matrix)
    require_size(len(entries), max_size, MAX_NUMBERS)
    entries, alpha = _apply(lambda x: _entry(x, "matrix"), entries), _entry(alpha, "alpha")
    inexact = any(x.has(sp.Float) for x in (alpha, *entries.flat))
    if not all(x.is_Number for x in entries.flat):
        require_size(len(entries), max_size, MAX_EXPRESSIONS)
        value = _of_expressions(entries, alpha)
    elif not alpha.is_Number:
        coefficients = _coefficients(_apply(_fraction, entries))
        value = sp.Add(*(c * alpha**power for power, c in enumerate(coefficients)))
    elif inexact:
        return _as_float(rounded_permanent(_apply(_fraction, entries), _fraction(alpha)))
    else:
        value = sp.Rational(exact_permanent(_apply(_fraction, entries), _fraction(alpha)))
    return sp.nfloat(value) if inexact else value


def require_size(n: int, max_size: int | None, default: int) -> None:
    if max_size is not None and (not isinstance(max_size, int | np.integer) or max_size < 0):
        raise InputError(f"max_size must be a whole number, at least 0; got {max_size!r}.")
    limit = default if max_size is None else max_size
    if n > limit:
        exact = default == MAX_EXPRESSIONS
        growth = "An exact one has up to n! terms: give floats, or" if exact else "To go on,"
        raise LimitError(
            f"The order of an α-permanent must be at most max_size={limit}; got {n}. {growth} "
            f"pass max_size={n}. Each further order at least doubles the time and the memory."
        )


def exact_permanent(matrix: Array, alpha: Fraction) -> Fraction:
    """The α-permanent of fractions."""
    integers, denominator = _cleared(matrix)
    if alpha.denominator == 1:
        return Fraction(cycle_sum(integers, alpha.numerator), denominator)
    return sum((c * alpha**power for power, c in enumerate(_coefficients(matrix))), Fraction())


def rounded_permanent(matrix: Array, alpha: Fraction) -> Fraction:
    """The α-permanent of fractions to 12 digits, in floats if their error bound allows it."""
    n = len(matrix)
    peaks = [max(map(abs, row)) or Fraction(1) for row in matrix]
    units = [Fraction(2) ** (x.numerator.bit_length() - x.denominator.bit_length()) for x in peaks]
    matrix, unit = matrix / np.array(units, object)[:, None], math.prod(units, start=Fraction(1))
    if 1e-3 < abs(alpha) < 1e6:
        floats, weight = matrix.astype(float), float(alpha)
        value = size = cycle_sum(floats, weight)
        if weight < 0 or (floats < 0).any():
            size = cycle_sum(abs(floats), abs(weight))
        if abs(value) > 1e-100 and rounding(n) * size <= _TOLERANCE * abs(value):
            return unit * Fraction(value)
    # Integers are exact, but tiny entries make them long: drop the bits that cannot matter.
    sensitivity, bits = n * math.prod(3 * (abs(alpha) + i) for i in range(n)), 160
    while True:
        short = _apply(round, matrix * 2**bits) * Fraction(1, 2**bits)
        result = exact_permanent(short, alpha)
        if (short == matrix).all() or sensitivity <= abs(result) * 2 ** (bits - 53):
            return unit * result
        bits *= 3
        if bits > 2000:
            return unit * exact_permanent(matrix, alpha)


def _cleared(matrix: Array) -> tuple[Array, int]:
    """The matrix with each row scaled to integers, and the product of the scales."""
    scales = [math.lcm(*(x.denominator for x in row)) for row in matrix]
    return _apply(int, matrix * np.array(scales, object)[:, None]), math.prod(scales)


def _coefficients(matrix: Array) -> list[Fraction]:
    """Those of the powers of α: the digits of the value at a large enough power of 2."""
    integers, denominator = _cleared(matrix)
    base = 2 ** (math.prod(sum(map(abs, row)) for row in integers).bit_length() + 2)
    value, digits = cycle_sum(integers, base), []
    for _ in range(len(matrix) + 1):
        value, digit = divmod(value + base // 2, base)
        digits.append(Fraction(digit - base // 2, denominator))
    return digits


def _of_expressions(matrix: Array, alpha: sp.Expr) -> sp.Expr:
    """Expand in a polynomial ring, in which each distinct expression is one generator."""
    opaque = list(dict.fromkeys(x for x in (alpha, *matrix.flat) if not x.is_Number))
    ring, *generators = sp.ring([sp.Dummy() for _ in opaque], sp.QQ)
    known = dict(zip(opaque, generators, strict=True))

    def element(x: sp.Expr) -> sp.polys.rings.PolyElement:
        return known[x] if x in known else ring(sp.Rational(x))

    total = ring(cycle_sum(_apply(element, matrix), element(alpha)))
    return sp.Add(
        *(
            sp.Mul(sp.QQ.to_sympy(c), *(x**p for x, p in zip(opaque, powers, strict=True) if p))
            for powers, c in total.items()
        )
    )


def _apply(function: Callable[[Values], object], array: Array) -> Array:
    return np.asarray(np.frompyfunc(function, 1, 1)(array))


def _square(matrix: ArrayLike) -> Array:
    require_plain(matrix, "matrix")
    array = matrix if type(matrix) is np.ndarray else np.array(matrix, dtype=object)
    if array.shape == (0,):
        return array.reshape(0, 0)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"matrix must be square, of shape (n, n); got shape {array.shape}.")
    return array


def _entry(value: object, name: str) -> sp.Expr:
    value = int(value) if isinstance(value, bool | np.bool_) else value
    if is_scalar(value) and not getattr(value, "is_Matrix", False):
        entry = sp.S.One * value if not isinstance(value, float) else sp.Float(value)
        if not entry.has(sp.nan, sp.oo, -sp.oo, sp.zoo):
            return entry
    raise InputError(f"{name} takes finite real numbers and SymPy expressions; got {value!r}.")


def _fraction(number: sp.Expr) -> Fraction:
    rational = sp.Rational(number)
    return Fraction(int(rational.p), int(rational.q))


def _as_float(value: Fraction) -> float:
    if value and not sys.float_info.min <= abs(value) <= sys.float_info.max:
        raise AccuracyError(
            f"The α-permanent must fit a float; got {sp.Rational(value).evalf(6)}. "
            "Rescale the matrix, or give exact entries."
        )
    return float(value)
