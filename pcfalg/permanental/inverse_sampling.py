"""Points that come at the rate Λ(x) until there are n: Section 4.2 of McCullagh and Møller."""

import math
from dataclasses import replace

import sympy as sp

from pcfalg.errors import AccuracyError, InputError
from pcfalg.patterns.pattern import PointPattern, require_pattern
from pcfalg.permanental.likelihood import log_density
from pcfalg.permanental.operators import WeightedKernel
from pcfalg.records.scalars import is_scalar


def log_inverse_density(
    kernel: WeightedKernel,
    pattern: PointPattern,
    time: float | None,
    tol: float,
    max_size: int | None,
) -> float:
    """With the time, exp(-|S|) / (t (n - 1)!) times the density for the kernel t C. Else (24)."""
    require_pattern(pattern)
    operator, n = kernel.on(pattern.window, tol), len(pattern)
    if not n:
        raise InputError("pattern must have at least 1 point for inverse sampling; got none.")

    def in_log_time(u: float, tol: float) -> float:
        later = replace(kernel, intensity=kernel.intensity * math.exp(u))
        return log_density(later, pattern, tol, max_size) - operator.volume - math.lgamma(n)

    if time is not None:
        if not (is_scalar(time) and sp.S(time).is_positive and sp.S(time).is_number):
            raise InputError(f"time must be a positive number; got {time!r}.")
        return in_log_time(math.log(time), tol) - math.log(time)
    if not operator.intensity:
        return -math.inf
    # The trapezoidal rule in log t, outwards from the time at which n points are expected.
    middle, step = math.log(n / (operator.alpha * operator.trace)), (n + 1) ** -0.5
    first, total = in_log_time(middle, tol), 1.0
    for sign in (-1, 1):
        term, u = 1.0, middle
        while term > tol * total / 30:
            if abs((u := u + sign * step) - middle) > 40:
                raise AccuracyError(
                    f"The time of the last point has too long a tail for tol={tol:g}. Pass a "
                    "larger tol, or the time."
                )
            allowed = min(tol * max(total / term / 10, 1), 0.1)
            total += (term := math.exp(in_log_time(u, allowed) - first))
    return first + math.log(total * step)
