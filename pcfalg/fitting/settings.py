"""The options of a fit, checked and with their defaults filled in."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from pcfalg.errors import InputError
from pcfalg.estimators.pooling import Survey
from pcfalg.patterns import PointPattern
from pcfalg.patterns.geometry import breadth_in_words, exceeds_breadth
from pcfalg.patterns.pattern import as_lengths
from pcfalg.patterns.times import is_time
from pcfalg.processes.base import Process
from pcfalg.records.node import check_names, names
from pcfalg.records.scalars import Scalar, is_scalar


@dataclass(frozen=True)
class Settings:
    """The options with which a fit was made. `start` holds (symbol, value) pairs.

    >>> pattern = pa.PointPattern([1, 2, 3], pa.Box(0, 6))
    >>> pa.fit(pa.Poisson(sp.Symbol("rho"), dim=1), pattern).settings
    Settings(summary='K', q=0.25, p=2.0, rmin=0.0, rmax=1.5, correction='translation', start=())
    """

    summary: str
    q: float
    p: float
    rmin: float
    rmax: float
    correction: str
    start: tuple[tuple[sp.Symbol, float], ...]


def checked_settings(
    model: Process,
    survey: Survey,
    pattern: PointPattern,
    start: object,
    summary: str,
    q: float,
    p: float,
    rmin: float,
    rmax: float | str | None,
    correction: str,
) -> Settings:
    """Times are counted as in `pattern`. For "auto", `rmax` is still the default."""
    if not isinstance(summary, str) or summary not in ("K", "pcf", "g"):
        raise InputError(f'summary must be "K" or "pcf"; got {summary!r}.')
    q, p, rmin = number(q, "q"), number(p, "p"), _length(rmin, "rmin", pattern)
    if isinstance(rmax, str) and rmax != "auto":
        raise InputError(f'rmax must be one finite number, "auto" or None; got {rmax!r}.')
    if rmax is None or isinstance(rmax, str):
        rmax = survey.reach(100 if survey.dim == 1 else 1000)
    rmax = _length(rmax, "rmax", pattern)
    for name, power in (("q", q), ("p", p)):
        if power <= 0:
            raise InputError(f"The power {name} must be above 0; got {power:g}.")
    if not 0 <= rmin < rmax:
        raise InputError(f"rmin must be at least 0 and below rmax = {rmax:g}; got {rmin:g}.")
    for window in survey.windows:
        if exceeds_breadth(window, rmax * (1 + 1e-12)):
            raise InputError(
                f"rmax must be below {breadth_in_words(window)}, beyond which pairs go unseen; got "
                f"{rmax:g}. A quarter of that is usual."
            )
    summary = "K" if summary == "K" else "pcf"
    return Settings(summary, q, p, rmin, rmax, correction, _checked_start(model, start, pattern))


def number(value: Scalar, name: str) -> float:
    try:
        if is_scalar(value) and not is_time(value) and math.isfinite(value):
            return float(value)
    except TypeError:
        pass
    raise InputError(f"{name} must be one finite number; got {value!r}.")


def _length(value: Scalar, name: str, pattern: PointPattern) -> float:
    """A number, which may be given as a duration."""
    return number(as_lengths(value, name, pattern)[()] if is_time(value) else value, name)


def _checked_start(
    model: Process, start: object, pattern: PointPattern
) -> tuple[tuple[sp.Symbol, float], ...]:
    if start is None:
        return ()
    if not isinstance(start, Mapping):
        raise InputError(f"start must be a dict, such as {{sigma: 0.1}}; got {start!r}.")
    check_names(model.free_symbols | {key for key in start if isinstance(key, sp.Symbol)})
    for key in start:
        if key not in model.free_symbols:
            raise InputError(
                f"The keys of start must be SymPy symbols of the model, which are "
                f"{names(model.free_symbols)}; got {key!r}."
            )
    values = {key: _length(value, f"The start of {key}", pattern) for key, value in start.items()}
    if values:
        model.subs(values)  # Names the rule that a value breaks.
    return tuple(sorted(values.items(), key=lambda item: sp.default_sort_key(item[0])))
