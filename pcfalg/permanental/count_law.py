"""The law of the number of points in a box."""

import math
from dataclasses import dataclass

import numpy as np

from pcfalg.errors import LimitError
from pcfalg.patterns import Window
from pcfalg.patterns.floats import Floats
from pcfalg.permanental.operators import Discretisation, Operator, WeightedKernel

_SMALL, _ORDERS = 0.02, 14
"""Eigenvalues below the first enter by their power sums, up to the order of the second."""


@dataclass(frozen=True, eq=False, repr=False)
class CountLaw:
    """The law of the number N of points in a window, as `count_law` returns it.

    Attributes
    ----------
    pmf : ndarray
        P(N = n) for n = 0, 1, ..., as far as it is above rounding. Each is within `tol` times the
        largest, so a probability far below that is not resolved.
    mean, variance : float
        From the traces of C and C², whatever the tolerance.
    eigenvalues : ndarray
        The largest eigenvalues of C on the window, decreasing: as many as were found to within
        `tol` times the first. The law accounts for all the others too.

    Examples
    --------
    >>> law = pa.Determinantal(10, correlations.Gaussian(0.05), dim=1).count_law(pa.Box(0, 0.2))
    >>> law.pmf[:4].round(3)
    array([0.041, 0.255, 0.42 , 0.234])
    """

    pmf: Floats
    mean: float
    variance: float
    eigenvalues: Floats

    def __repr__(self) -> str:
        return (
            f"CountLaw(pmf=<{len(self.pmf):,} values>, mean={self.mean:.10g}, "
            f"variance={self.variance:.10g}, eigenvalues=<{len(self.eigenvalues):,} values>)"
        )


def count_law(kernel: WeightedKernel, window: Window, tol: float, max_count: int) -> CountLaw:
    operator = kernel.on(window, tol)
    mean = operator.alpha * operator.trace
    variance = mean + operator.sign * operator.alpha * operator.squared_norm
    if not mean:
        return CountLaw(np.ones(1), 0.0, 0.0, np.zeros(0))

    def compute(level: Discretisation) -> tuple[Floats, Discretisation]:
        return _pmf(operator, level, _length(operator, level, max_count)), level

    def distance(old: tuple[Floats, Discretisation], new: tuple[Floats, Discretisation]) -> float:
        shared = min(len(old[0]), len(new[0]))
        law = abs(old[0][:shared] - new[0][:shared]).max() / new[0].max()
        return float(max(law, abs(old[1].eigenvalues[0] / new[1].eigenvalues[0] - 1)))

    (pmf, fine), (_, coarse), caution = operator.refine(compute, distance, "the count's law")
    eigenvalues = _settled(coarse, fine, tol / caution)
    pmf = np.trim_zeros(np.where(pmf > 1e-15 * (1 + math.sqrt(mean)) * pmf.max(), pmf, 0), "b")
    pmf.flags.writeable = eigenvalues.flags.writeable = False
    return CountLaw(pmf, float(mean), float(variance), eigenvalues)


def _length(operator: Operator, level: Discretisation, max_count: int) -> int:
    """A count beyond which less than exp(-40) of the probability lies, by Chernoff's bound.

    With u = z - 1, log E zᴺ ≤ mean u / (1 - u λ₀) if permanental, and ≤ mean u otherwise.
    """
    top = max(operator.sign, 0) * 1.1 * level.eigenvalues[0]
    u = np.geomspace(1e-4, 0.9, 60) / max(top, 0.01)
    bounds = (40 + operator.alpha * operator.trace * u / (1 - u * top)) / np.log1p(u)
    if (length := math.ceil(bounds.min()) + 1) > max_count:
        raise LimitError(
            f"The law must end before max_count={max_count:,}; it may reach {length:,} points. "
            "Pass a larger max_count, or use a smaller window."
        )
    return length


def _pmf(operator: Operator, level: Discretisation, length: int) -> Floats:
    """Invert E zᴺ = det(1 + sign (1 - z) C)^(-sign α) on the unit circle."""
    large, small = np.split(level.eigenvalues, [np.count_nonzero(level.eigenvalues > _SMALL)])
    series = _power_sums(small)
    series[1:3] += level.trace_defect, level.square_defect
    series[1:] /= -np.arange(1, _ORDERS + 1)
    exponent, transform = -operator.sign * operator.alpha, np.zeros(length // 2 + 1, complex)
    for part in np.array_split(np.arange(len(transform)), len(transform) // 16 + 1):
        w = -operator.sign * np.expm1(-2j * np.pi * part / length)
        logarithm = np.polynomial.polynomial.polyval(-w, series)
        with np.errstate(divide="ignore"):
            logarithm += np.log(1 + np.outer(w, large)).sum(axis=1)
        # Only a level far too coarse can give a modulus above 1.
        modulus = np.exp(np.minimum(exponent * logarithm.real, 0))
        transform[part] = modulus * np.exp(1j * exponent * logarithm.imag)
        if modulus[-1] < 1e-20:  # and it falls all the way to z = -1
            break
    return np.fft.irfft(transform, length)


def _power_sums(decreasing: Floats) -> Floats:
    """Σ λᵐ at index m, from m = 1."""
    sums, powers = np.zeros(_ORDERS + 1), decreasing
    for order in range(1, _ORDERS + 1):
        sums[order] = powers.sum()
        kept = np.count_nonzero(powers > 1e-24)
        powers = powers[:kept] * decreasing[:kept]
    return sums


def _settled(coarse: Discretisation, fine: Discretisation, tol: float) -> Floats:
    """The leading eigenvalues on which two levels agree, short of any that a tail may disturb."""
    old, new = coarse.eigenvalues, fine.eigenvalues[: len(coarse.eigenvalues)]
    coupled = max(block.tail.max() if len(block.core) else 0 for block in coarse.blocks)
    sound = (abs(new - old) <= tol * new[0]) & (new > max(coupled, tol * new[0]))
    return new[: max(1, int(np.argmin(np.append(sound, False))))].copy()
