"""Convolutions on an interval, as matrices in a basis of polynomials."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from pcfalg.patterns.floats import Floats


@dataclass(frozen=True)
class HalfAxis:
    """The even or the odd functions on [0, side]. A convolution does not mix the two.

    Attributes
    ----------
    matrices : ndarray, (profiles, modes, modes)
        Each convolution, in the orthonormal basis that makes their weighted sum diagonal.
    images : ndarray, (profiles, 2 modes, modes)
        The convolved basis functions, as series of Legendre polynomials.
    """

    side: float
    parity: int
    matrices: Floats
    images: Floats

    def at(self, x: Floats) -> Floats:
        """The convolved basis functions at x, of shape (points, profiles, modes)."""
        degrees = np.arange(self.parity, 2 * self.images.shape[1], 2)
        values = legendre.legvander(2 * x / self.side - 1, degrees[-1])[:, degrees]
        return ((values * np.sqrt((2 * degrees + 1) / self.side)) @ self.images).swapaxes(0, 1)


def half_axes(
    profiles: Callable[[Floats], Floats], weights: Floats, side: float, modes: int
) -> list[HalfAxis]:
    """Both halves, of `modes` functions each, for convolutions with the even `profiles`."""
    halves = []
    moments = _legendre_series(lambda u: profiles(side * u), 6 * modes + 1)
    for parity, images in enumerate(_convolutions(side * moments, modes)):
        basis = np.linalg.eigh(np.tensordot(weights, images[:, :modes], 1))[1][:, ::-1].copy()
        images = images @ basis
        halves.append(HalfAxis(side, parity, basis.T @ images[:, :modes], images))
    return halves


def _legendre_series(profiles: Callable[[Floats], Floats], count: int) -> Floats:
    """The coefficients of P_k(2u - 1), k < count, for profiles on [0, 1] that peak at 0.

    The polynomials oscillate evenly in θ, where u = sin²(θ/2), so the panels are even in θ,
    and shrink geometrically towards the peak.
    """
    even = np.linspace(0, math.pi, count // 8 + 8)
    ends = np.concatenate([[0], even[1] * 2.0 ** np.arange(-24, 0), even[1:]])
    nodes, weights = legendre.leggauss(24)
    half = np.diff(ends)[:, None] / 2
    theta = (ends[:-1, None] + half * (nodes + 1)).ravel()
    u = np.sin(theta / 2) ** 2
    values = profiles(u) * ((half * weights).ravel() * np.sin(theta) / 2)
    # The recurrence for differences of P_k(1 - 2u) keeps its accuracy for tiny u.
    series, polynomial, step = np.empty((len(values), count)), np.ones(len(u)), np.zeros(len(u))
    for k in range(count):
        series[:, k] = (-1) ** k * (2 * k + 1) * (values @ polynomial)
        step = (k * step - (4 * k + 2) * u * polynomial) / (k + 1)
        polynomial += step
    return series


def _convolutions(series: Floats, modes: int) -> Floats:
    """⟨p_k, f * p_n⟩ on [0, 1] for orthonormal p, by parity: (2, profiles, 2 modes, modes).

    Let V_n(x) be the integral of f(x - y) P_n(2y - 1) over y < x. Integration commutes with
    convolution, so V_(n+1) = V_(n-1) + 2 (2n + 1) ∫V_n. That recurrence is stable for the
    coefficients k ≥ n, symmetry gives the others, and y > x doubles those of equal parity.
    """
    odd = 2.0 * np.arange(series.shape[1]) + 1

    def integral(coefficients: Floats) -> Floats:
        """Twice the integral from 0. The last coefficient is lost."""
        scaled = np.pad(coefficients / odd, ((0, 0), (1, 1)))
        scaled[:, 0] = scaled[:, 1]
        return scaled[:, :-2] - scaled[:, 2:]

    result = np.zeros((2, len(series), 2 * modes, modes))
    current = integral(series) / 2
    previous = -current
    for n in range(2 * modes):
        rows = slice(n, 4 * modes, 2)
        column = 2 * current[:, rows] * np.sqrt(odd[n] / odd[rows])
        result[n % 2, :, n // 2 :, n // 2] = column
        result[n % 2, :, n // 2, n // 2 :] = column[:, : modes - n // 2]
        previous, current = current, previous + odd[n] * integral(current)
        current[:, : n + 1] = 0
    return result
