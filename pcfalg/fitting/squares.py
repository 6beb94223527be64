"""Least squares in a box, for residuals that do not exist everywhere in it."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from pcfalg.patterns.floats import Floats

_STEP = 1e-6

Residuals = Callable[[Floats], Floats | None]


class _Barred(Exception):
    """A step has left the box, or the part of it in which the residuals exist."""


def least_squares(
    residuals: Residuals, lower: Floats, upper: Floats, tolerance: float, evaluations: int
) -> tuple[Floats, bool]:
    """A local minimum, by descent from 0 in steps of about 1, and whether the descent converged.

    MINPACK has little overhead but knows no bounds. If it meets one, SciPy's reflective method
    starts afresh.
    """
    from scipy import optimize

    @lru_cache(maxsize=len(lower) + 2)
    def at(*x: float) -> Floats | None:
        inside = all(a <= b <= c for a, b, c in zip(lower, x, upper, strict=True))
        return residuals(np.array(x)) if inside else None

    def strictly(x: Floats) -> Floats:
        if (values := at(*x)) is None:
            raise _Barred
        return values

    def jacobian(x: Floats) -> Floats:
        """Forward differences, or backward ones where the way forward is barred."""
        here = strictly(x)
        rows = np.zeros((len(x), len(here)))
        for i in range(len(x)):
            for step in (_STEP, -_STEP):
                if (moved := at(*x[:i], x[i] + step, *x[i + 1 :])) is not None:
                    rows[i] = (moved - here) / step
                    break
        return rows.T

    origin = np.zeros(len(lower))
    barred = np.full_like(strictly(origin), np.inf)
    try:
        x, *_, status = optimize.leastsq(
            strictly,
            origin,
            Dfun=jacobian,
            full_output=True,
            ftol=tolerance,
            maxfev=evaluations,
            factor=1,
            diag=np.ones(len(origin)),
        )
        return x, status != 5  # MINPACK's code for too many evaluations
    except _Barred:
        result = optimize.least_squares(
            lambda x: barred if (values := at(*x)) is None else values,
            origin,
            jacobian,
            bounds=(lower, upper),
            ftol=tolerance,
            gtol=1e-12,
            max_nfev=evaluations,
        )
        return result.x, result.status > 0
