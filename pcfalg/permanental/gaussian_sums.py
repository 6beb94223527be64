"""A correlation as a sum of Gaussians, whose integrals over a box split into one an axis."""

import math
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from pcfalg import correlations
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.correlations.base import Correlation
from pcfalg.patterns.floats import Floats


@dataclass(frozen=True)
class GaussianSum:
    """R(r) = Σ weights exp(-rates r²), with r in units of the correlation's scale."""

    weights: Floats
    rates: Floats

    def _products(self) -> tuple[Floats, Floats]:
        """The weights and rates of R²."""
        return np.outer(self.weights, self.weights), np.add.outer(self.rates, self.rates)

    def length(self, dim: int) -> float:
        """The side of a cube of volume ∫R²."""
        weights, rates = self._products()
        return float((weights * (np.pi / rates) ** (dim / 2)).sum() ** (1 / dim))

    def squared_norm(self, sides: Floats) -> float:
        """∫∫ R(x - y)² over a box: the squared Hilbert-Schmidt norm."""
        terms, rates = self._products()
        for side in sides:
            z = side * np.sqrt(rates)
            terms *= (math.sqrt(math.pi) * z * DOUBLE.erf(z) + np.expm1(-z * z)) / rates
        return float(terms.sum())

    def iterate(self, x: Floats, y: Floats, sides: Floats, negligible: float) -> Floats:
        """∫ R(x - u) R(u - y) du over the box [0, sides], for each row of x with that of y."""
        squares = ((x - y) ** 2).sum(axis=1)
        order = np.argsort(squares)
        squares, start, gap = squares[order], x[order].T.copy(), (y - x)[order].T.copy()
        weights, rates = self._products()
        peaks, total = weights * (np.pi / rates) ** (len(sides) / 2), np.zeros(len(x))
        for i, j in np.argwhere(peaks > negligible):
            pull, root = self.rates[j] / rates[i, j], math.sqrt(rates[i, j])
            decay = self.rates[i] * pull
            near = np.searchsorted(squares, math.log(peaks[i, j] / negligible) / decay)
            term = peaks[i, j] * np.exp(-decay * squares[:near])
            for axis, side in enumerate(sides):
                centre = start[axis, :near] + pull * gap[axis, :near]
                term *= 1 - _beyond(root * centre) - _beyond(root * (side - centre))
            total[:near] += term
        return total[np.argsort(order)]


def _beyond(z: Floats) -> Floats:
    """The share of exp(-u²) that lies past z. Most z are too far out to need the function."""
    share, near = np.zeros(len(z)), np.flatnonzero(z < 6)
    share[near] = DOUBLE.erfc(z[near]) / 2
    return share


@singledispatch
def gaussian_sum(correlation: Correlation, dim: int, error: float) -> GaussianSum:
    """The sum for the numeric twin of a correlation, within `error` of it as an operator."""
    raise NotImplementedError


@gaussian_sum.register
def _gaussian(correlation: correlations.Gaussian, dim: int, error: float) -> GaussianSum:
    return GaussianSum(np.ones(1), np.ones(1))


@gaussian_sum.register
def _matern(correlation: correlations.Matern, dim: int, error: float) -> GaussianSum:
    """R = E exp(-r²/4T) for T ~ Gamma(ν). The terms' masses follow Gamma(ν + d/2)."""
    nodes, masses = _gamma_rule(correlation.nu + dim / 2, error, error)
    weights = masses * DOUBLE.rising(correlation.nu, dim / 2) / nodes ** (dim / 2)
    return GaussianSum(weights, 1 / (4 * nodes))


@gaussian_sum.register
def _cauchy(correlation: correlations.Cauchy, dim: int, error: float) -> GaussianSum:
    """R = E exp(-T r²) for T ~ Gamma(ν + d/2). Small T are wide, so fewer may be left out."""
    nodes, weights = _gamma_rule(correlation.nu + dim / 2, error, error / 100**dim)
    return GaussianSum(weights, nodes)


def _gamma_rule(shape: float, error: float, left_out: float) -> tuple[Floats, Floats]:
    """Trapezoids in log T for T ~ Gamma(shape). The characteristic function gives their error."""
    special, step = DOUBLE.special, 1.0
    while special.loggamma(shape + 2j * np.pi / step).real - math.lgamma(shape) > math.log(error):
        step *= 0.95
    ends = special.gammaincinv(shape, left_out), special.gammainccinv(shape, error)
    low, high = np.log(np.divide(ends, shape))
    u = np.arange(low, high + step, step)
    weights = np.exp(shape * (u - np.expm1(u)))
    return shape * np.exp(u), weights / weights.sum()
