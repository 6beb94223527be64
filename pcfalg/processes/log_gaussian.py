"""The log-Gaussian Cox process."""

import math
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Banded, atom
from pcfalg.algebra.transform import dimension
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.exact import EXACT
from pcfalg.arithmetic.interface import Arithmetic, Array, Numeric, Real, Values
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.rules import gauss
from pcfalg.correlations import Bessel
from pcfalg.correlations.band_limited import order_and_band
from pcfalg.correlations.base import Correlation, correlation_at, power, require_correlation
from pcfalg.errors import AccuracyError
from pcfalg.inversion.base import Edged, Transform
from pcfalg.inversion.filter import filtered
from pcfalg.inversion.grid import Samples, grid_for
from pcfalg.inversion.inverse import Inverse
from pcfalg.inversion.waves import Waves
from pcfalg.kernels.base import Kernel
from pcfalg.processes.base import Process
from pcfalg.records import scalars
from pcfalg.records.conditions import nonnegative
from pcfalg.records.node import scalars_in
from pcfalg.records.scalars import Scalar, precision_of, scalar
from pcfalg.tape.tape import instance

_N, _T = sp.Dummy("n", integer=True, positive=True), sp.Dummy("t", positive=True)


class LogGaussianCox(Process):
    """The Cox process whose log intensity is a Gaussian field: g = exp(variance · R).

    Parameters
    ----------
    intensity : scalar
        The mean of the random intensity. The field has the mean log(intensity) - variance / 2.
    variance : scalar
        That of the field, at least 0.
    correlation : correlation
        The field's correlation function R.
    dim : scalar

    Examples
    --------
    >>> pa.LogGaussianCox(100, 2, correlations.Gaussian(1)).pcf().closed_form()
    exp(2*exp(-r**2))
    """

    variance: sp.Expr
    correlation: Correlation

    def __init__(
        self, intensity: Scalar, variance: Scalar, correlation: Correlation, dim: Scalar = 2
    ) -> None:
        require_correlation(correlation)
        rho, variance = scalar(intensity, "intensity"), scalar(variance, "variance")
        self._init(intensity=rho, variance=variance, correlation=correlation, dim=dimension(dim))
        self._require(*nonnegative("intensity", rho), *nonnegative("variance", variance))
        kind = BandedExcess if isinstance(correlation, Bessel) else Excess
        weight = sp.S.Zero if variance.is_zero else rho**2
        self._define(self.dim, rho, weight * atom(kind(variance, correlation, self.dim)))


class Excess(Kernel):
    """exp(variance · R) - 1. Its mass has no closed form, so it is not divided by it."""

    variance: Values
    correlation: Correlation
    dim: sp.Expr
    _smooth = _noisy = True

    def __init__(self, variance: sp.Expr, correlation: Correlation, dim: sp.Expr) -> None:
        self._init(variance=variance, correlation=correlation, dim=dim)

    def _mass(self) -> sp.Expr:
        """A series or an integral; a number if the model has only floats, as those are slow."""
        if self.free_symbols or not 0 < (precision_of(*scalars_in(self)) or 0) <= 53:
            return self._exact_mass()
        with np.errstate(all="ignore"):
            return sp.Float(instance(atom(self)).transform(DOUBLE, np.zeros(1), int(self.dim))[0])

    def _exact_mass(self) -> sp.Expr:
        return self._exact_transform(sp.S.Zero, self.dim)

    def _signature(self) -> tuple[sp.Expr, None]:
        return self._density(EXACT, scalars.r, self.dim), None

    def _lengths(self) -> Sequence[Values]:
        scale, order = self.correlation.scale, (1 + getattr(self.correlation, "nu", 0)) ** 0.5
        return [scale / order / (1 + self.variance), scale * order]

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return xp.expm1(correlation_at(self.correlation, xp, r, dim) * self.variance)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        surface = dim * xp.ball_volume(dim)
        if xp.exact:
            return surface * sp.Integral(_T ** (dim - 1) * self._density(xp, _T, dim), (_T, 0, r))
        xp = cast(Numeric, xp)
        cuts = xp.array(self._cuts(xp, float(r.min()), float(r.max()), dim))
        ends = np.union1d(cuts, r)
        (nodes, weights), widths = gauss(xp), np.diff(ends).reshape(-1, *[1] * (r.ndim - 1))
        t = ends[:-1].reshape(widths.shape) + np.multiply.outer(nodes, widths)
        panels = np.tensordot(weights, self._density(xp, t, dim) * t ** (dim - 1), 1) * widths
        return np.cumsum(panels, 0)[np.searchsorted(ends, r.ravel()) - 1] * surface

    def _cuts(self, xp: Numeric, nearest: float, farthest: float, dim: int) -> Array:
        """The ends of panels on which the density is smooth."""
        shortest = max(float(np.min(self._lengths()[0])), nearest * 1e-30)
        lowest = math.log(min(nearest, shortest)) - 2 * xp.digits / dim
        return np.append(0, np.exp(np.arange(lowest, math.log(farthest), 0.4)))

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        if xp.exact:
            return self._exact_transform(k, dim)
        xp, scale = cast(Numeric, xp), self.correlation.scale
        volume = xp.array([scale * 2 * xp.pi]) ** dim
        if not self.variance or (xp.digits <= 16 and not 1e-280 < volume[0] < 1e280):
            return k * (math.nan if self.variance else 0)  # left to a wider arithmetic
        return self._forward(xp, abs(k).ravel() * scale, dim).reshape(k.shape) * volume

    def _exact_transform(self, k: sp.Expr, dim: sp.Expr) -> sp.Expr:
        """A series in the powers of R if they have transforms, and else an integral."""
        if found := power(self.correlation, _N, dim):
            mass, shape = found
            term = mass * (shape.transform(EXACT, k, dim) if k else 1) / sp.factorial(_N)
            front, term = sp.expand_power_base(term).as_independent(_N, as_Add=False)
            return front * sp.Sum(self.variance**_N * term, (_N, 1, sp.oo))
        scale = self.correlation.scale  # SymPy's quadrature fails unless it is the unit
        wave = EXACT.wave(dim / 2 - 1, k * scale * _T) if k else 1
        shell = _T ** (dim - 1) * self._density(EXACT, scale * _T, dim) * wave
        return dim * EXACT.ball_volume(dim) * scale**dim * sp.Integral(shell, (_T, 0, sp.oo))

    def _forward(self, xp: Numeric, k: Array, dim: int) -> Array:
        """The transform at scale 1, over (2π)**d. That is the inverse, with r and k exchanged."""
        grid, scale = grid_for(xp, dim, 1, 0), self.correlation.scale  # no goal: noise at each k
        shortest, longest = (float(x / scale) for x in self._lengths())
        folds, farthest = 2.4 * xp.digits, 10 ** (200 / max(dim, 2))
        k = np.maximum(k, xp.eps / farthest)
        lowest = min(shortest, 1 / float(k.max()))
        first = grid.index(lowest) - int((folds + float(self.variance)) / dim * grid.density)
        first -= first % 64
        last = grid.index(min(max(grid.reach / float(k.min()), longest), farthest))
        terms, end = xp.array([]), grid.index(4 * longest)
        while (start := first + len(terms)) < last:
            more = grid.terms(lambda r: self._density(xp, r * scale, dim), start, min(end, last))
            terms, end = np.append(terms, more), end + (end - grid.index(longest))
            if abs(terms[-1]) < abs(terms).max() * xp.eps**1.5:
                break
        if first + len(terms) == grid.index(farthest):  # the rest of a tail that follows a power
            terms[-1] /= -xp.expm1(xp.log(terms[-1] / terms[-1001]) / 1000)
        value, noise = filtered(grid, Samples(first, terms, True, 0), k, dim / 2 - 1, 1)
        return np.where(abs(value) < noise / 4, 0 * value, value)


class BandedExcess(Excess, Banded):
    """The same for a Bessel correlation, whose n-th power has a transform that ends at nb."""

    correlation: Bessel

    def _bands(self, xp: Numeric, dim: int) -> Sequence[Values]:
        """Later kinks are too smooth to matter, and the transform falls as a normal density."""
        scale, v = self.correlation.scale, float(self.variance)
        a, b = order_and_band(xp, scale, self.correlation.sigma, dim)
        folds, terms = 2.4 * xp.digits + v, _series_length(xp, v)
        kinks = min(terms, math.ceil((0.5 * xp.digits + dim / 2) / (a + 0.5)))
        top = min(terms * b, 2 * math.sqrt(terms * folds) / scale)
        return [n * b for n in range(1, kinks + 1) if n * b < top] + [top]

    def _exact_mass(self) -> sp.Expr:
        unit = BesselExcessMass(self.variance, self.correlation.sigma, self.dim)
        return self.correlation.scale**self.dim * unit

    def _cuts(self, xp: Numeric, nearest: float, farthest: float, dim: int) -> Array:
        bands = order_and_band(xp, self.correlation.scale, self.correlation.sigma, dim)[1]
        width = 3 / float(np.max(bands)) / (1 + float(np.max(self.variance))) ** 0.25
        if farthest / width * np.size(bands * self.variance) > 1e6:
            raise AccuracyError(
                f"K at {farthest:.3g} spans too many waves of a Bessel correlation. Ask for "
                "smaller distances, or keep a random scale away from 0."
            )
        graded = super()._cuts(xp, nearest, farthest, dim)
        return np.append(graded, np.arange(0, farthest, width))

    def _forward(self, xp: Numeric, k: Array, dim: int) -> Array:
        dual, values = _Oscillating(xp, self.variance, self.correlation.sigma, dim), 0 * k
        inside = k < self._bands(xp, dim)[-1] * self.correlation.scale
        if inside.any():
            values[inside] = dual.inverse(k[inside])
        return values


class BesselExcessMass(sp.Function):
    """∫(exp(variance · R) - 1) for R = Bessel(1, sigma), whose waves defeat SymPy's quadrature."""

    nargs = 3
    is_real = True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        # float() asks for 53 bits and some to spare.
        xp: Numeric = DOUBLE if prec <= 72 else multi(math.ceil(0.302 * prec))
        variance, sigma, dim = (xp.number(x.evalf(xp.digits + 2)) for x in self.args)
        if not variance:
            return sp.S.Zero
        with np.errstate(all="ignore"):
            value = _Oscillating(xp, variance, sigma, int(dim)).inverse(xp.array([xp.eps**2]))[0]
        return sp.Float(value * (2 * xp.pi) ** dim, precision=prec)


def _series_length(xp: Numeric, variance: float) -> int:
    """The number of terms of exp(variance) - 1 that matter."""
    n, term = 1, variance
    while n < variance or term > xp.eps * min(variance, 1):
        n += 1
        term *= variance / n
    return n


class _Oscillating(Transform):
    """exp(variance · R) - 1 for a Bessel correlation of scale 1, as a transform with an edge."""

    def __init__(self, xp: Numeric, variance: Real, sigma: Real, dim: int) -> None:
        self.xp, self.dim, self.variance = xp, dim, variance
        self.order, self.band = order_and_band(xp, 1, sigma, dim)
        self.lengths = 1.0, 1 + float(variance)

    def inverse(self, k: Array) -> Array:
        """To nearly every digit."""
        return Inverse(self, float(100 * self.xp.eps * min(self.variance, 1)))(k).value

    def radial(self, k: Array) -> Array:
        return self.xp.expm1(self.xp.wave(self.order, k * self.band) * self.variance)

    def edged(self) -> Mapping[int, Edged]:
        def amplitudes(k: Array) -> Mapping[Real, Array]:
            return {self.band: self.xp.hankel(self.order, k * self.band)}

        if self.order > 7 * self.xp.digits:  # it has died out before it oscillates
            return {}
        return {0: Edged([self.band], self.band / max(1, self.order / 8), amplitudes)}

    def smooth_but_for_edges(self) -> bool:
        return True

    def with_waves(self, k: Array, waves: Mapping[int, Waves]) -> Waves:
        field = waves[0] * self.variance
        length = _series_length(self.xp, float(self.variance) / 4)  # |R| < 1/4 this far out
        total = field * (1 / self.xp.number(length))
        for n in range(length - 1, 0, -1):
            total = (total + 1) * field * (1 / self.xp.number(n))
        return total
