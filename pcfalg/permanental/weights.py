"""per_α or det_α of a symmetric matrix of floats, and its sensitivity to their errors."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from pcfalg.errors import AccuracyError
from pcfalg.patterns.floats import Floats
from pcfalg.permanental.cycles import cycle_sum, path_sums, rounding
from pcfalg.permanental.permanents import MAX_NUMBERS, require_size


@dataclass(frozen=True)
class Weight:
    """The α-permanent (sign 1) or α-determinant (sign -1) of a matrix, over αⁿ."""

    sign: int
    alpha: float

    @property
    def is_determinant(self) -> bool:
        return self.sign * self.alpha == -1

    def require_size(self, n: int, max_size: int | None) -> None:
        require_size(0 if self.is_determinant else n, max_size, MAX_NUMBERS)

    def excludes(self, points: Floats) -> bool:
        """Whether more points coincide than a union of α determinantal processes allows."""
        repeats = np.unique(points + 0.0, axis=0, return_counts=True)[1]
        return bool(self.sign < 0 and repeats.max(initial=0) > self.alpha)

    def logarithm(self, matrix: Floats, noise: float) -> tuple[int, float, float]:
        """The sign, the log of the modulus, and its error if the entries are off by `noise`."""
        n, diagonal = len(matrix), matrix.diagonal()
        if not n:
            return 1, 0.0, 0.0
        if diagonal.min() <= 0:
            return 0, math.nan, math.inf
        if self.is_determinant:
            sign, logarithm = np.linalg.slogdet(matrix)
            if sign <= 0:
                return 0, math.nan, math.inf
            return 1, float(logarithm), noise * float(abs(np.linalg.inv(matrix)).sum())
        unit = float(diagonal.mean())
        scaled, weight = matrix / (unit * self.alpha), self.alpha
        value = float(cycle_sum(self.sign * scaled, self.sign * weight))
        if not 0 < abs(value) < math.inf:
            return 0, math.nan, math.inf
        size = float(cycle_sum(abs(scaled), weight))
        error = (rounding(n) + n * noise / diagonal.min()) * size / abs(value)
        return int(np.sign(value)), math.log(abs(value)) + n * math.log(unit), error

    def ratios(
        self, matrix: Floats, borders: Floats, corners: Floats, noise: float
    ) -> tuple[Floats, Floats]:
        """The factor by which each column of `borders` and its corner would change the weight.

        The second array has the errors that `noise` in the entries causes.
        """
        if not len(matrix):
            return corners, np.full(len(corners), noise)
        sign, _, error = self.logarithm(matrix, noise)
        if not sign:
            return np.full(len(corners), math.nan), np.full(len(corners), math.inf)
        if self.is_determinant:
            solved = np.linalg.solve(matrix, borders)
            return corners - (borders * solved).sum(0), noise * (1 + abs(solved).sum(0)) ** 2
        unit = self.sign * self.alpha * matrix.diagonal().mean()
        scaled, weight = matrix / unit, self.sign * self.alpha
        paths = path_sums(scaled, weight) / (cycle_sum(scaled, weight) * unit * weight)
        size = abs(corners) + (abs(borders) * (abs(paths) @ abs(borders))).sum(0)
        return corners + (borders * (paths @ borders)).sum(0), 2 * error * size


def from_logarithm(logarithm: float, subject: str) -> float:
    """exp(logarithm), which must not overflow or underflow unseen."""
    low, high = math.log(sys.float_info.min), math.log(sys.float_info.max)
    if math.isfinite(logarithm) and not low < logarithm < high:
        raise AccuracyError(f"{subject} must fit a float; got exp({logarithm:.6g}). Pass log=True.")
    return math.exp(logarithm)


def no_process(subject: str, alpha: float) -> str:
    return (
        f"{subject} must not be negative, but is at these points, so no permanental process has "
        f"this kernel and alpha={alpha:g}. One always exists if 2 alpha is an integer."
    )
