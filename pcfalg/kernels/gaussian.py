"""The normal density, with anisotropy and drift."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Closed, Directed, Factor, Overlapping, Pattern, Reading
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.exact import plain
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.errors import ModelError
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.sampling import normal
from pcfalg.kernels.student import Student
from pcfalg.kernels.variance_gamma import VarianceGamma
from pcfalg.records.conditions import Condition, positive
from pcfalg.records.scalars import Scalar, same_to_rounding, scalar, scalars, variable
from pcfalg.records.tidying import tidy

_VARIANCE = variable("v", positive=True)


class Gaussian(Kernel, Closed, Directed, Overlapping):
    """The normal density.

    Parameters
    ----------
    sigma : scalar
        The standard deviation of each coordinate.
    cov : (d, d) array_like
        A positive definite covariance matrix, instead of `sigma`.
    mean : (d,) array_like, optional
        The drift. With it, the kernel differs from its reflection.

    Examples
    --------
    >>> kernels.Gaussian(2).fourier(dim=3)
    exp(-2*k**2)
    >>> wind = kernels.Gaussian(cov=[[4, 0], [0, 1]], mean=[3, 0])
    >>> wind.closed_form(2, at=[3, 0])
    1/(4*pi)
    """

    sigma: Values
    cov: Values
    mean: Values
    _spherical: bool

    def __init__(self, sigma: Scalar = None, *, cov: Values = None, mean: Values = None) -> None:
        if (sigma is None) == (cov is None):
            raise ModelError(f"Gaussian needs either sigma or cov; got sigma={sigma}, cov={cov}.")
        sigma = None if sigma is None else scalar(sigma, "sigma")
        cov = None if cov is None else _symmetric(cov)
        mean = None if mean is None else scalars(mean, "mean")
        if cov and mean and len(cov) != len(mean):
            raise ModelError(f"mean must have {len(cov)} coordinates, as cov has; got {mean}.")
        even = mean is None or all(x.is_zero for x in mean)
        spherical = cov is None or sp.Matrix(cov) == cov[0][0] * sp.eye(len(cov))
        self._set(_even=even, _smooth=even, _spherical=spherical, _isotropic=even and spherical)
        self._set(_dim=len(cov or mean or ()) or None, _elementwise=cov is None)
        self._init(sigma=sigma, cov=cov, mean=mean)
        self._require(*(positive("sigma", sigma) if cov is None else _definite(cov)))

    def _signature(self) -> tuple[str, Sequence[object]]:
        spread = self.sigma**2 if self.cov is None else sp.Matrix(self.cov)
        return "N", [spread] if self._even else [self.mean, spread]

    def _geometry(self) -> tuple[Values | None, Values | None]:
        return None if self._spherical else self.cov, None if self._even else self.mean

    @property
    def _variance(self) -> Values:
        return self.sigma**2 if self.cov is None else self.cov[0][0]

    def _covariance(self, dim: int) -> Values:
        return self.cov or [[self._variance * int(i == j) for j in range(dim)] for i in range(dim)]

    def _computes(self, reading: Reading, dim: int) -> bool:
        averaged = self._spherical or (self._even and dim == 2)
        return self._isotropic or reading == "at" or (reading == "density" and averaged)

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values | None:
        if not self._spherical:
            return self._planar_mean(xp, r) if self._even and dim == 2 else None
        variance, drift = self._variance, 0
        if not self._even:
            drift = self.mean[0] if dim == 1 else xp.sqrt(sum(x**2 for x in self.mean))
        centred = xp.exp(-((r - drift) ** 2) / (2 * variance)) / (2 * xp.pi * variance) ** xp.half(
            dim
        )
        if self._even or dim == 1:
            return centred
        mean = centred * xp.damped_wave(xp.half(dim) - 1, r * drift / variance)
        return _with_one_exponential(mean) if xp.exact else mean

    def _planar_mean(self, xp: Arithmetic, r: Values) -> Values:
        (a, b), (_, c) = self.cov
        determinant, split = a * c - b**2, xp.sqrt((a - c) ** 2 + 4 * b**2)
        waves = xp.damped_wave(0, r**2 * split / (4 * determinant))
        return xp.exp(-(r**2) / (a + c + split)) * waves / (2 * xp.pi * xp.sqrt(determinant))

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values | None:
        if self._isotropic:
            return xp.gammainc(xp.half(dim), r * r / (2 * self._variance))
        if dim == 1 and xp.exact:
            width = xp.sqrt(2 * self._variance)
            return (xp.erf((r - self.mean[0]) / width) + xp.erf((r + self.mean[0]) / width)) / 2
        return None

    def _within(self, xp: Numeric, c: Values, r: Values, dim: int) -> Values | None:
        if xp is not DOUBLE or not self._isotropic:
            return None
        from scipy.stats import ncx2  # slow to import

        radius, offset = r / self._variance**0.5, c / self._variance**0.5
        near = np.abs(radius - offset) < 12 + dim
        share = (offset < radius) * 1.0
        if radius < 100 + 10 * dim:
            share[near] = ncx2.cdf(radius**2, dim, offset[near] ** 2)
        else:  # SciPy's series is slow. Across the line to the centre, the squared length is χ².
            t, w = DOUBLE.special.roots_genlaguerre(8, (dim - 3) / 2) if dim > 1 else np.c_[[0, 1]]
            sag = 2 * t / (radius + np.sqrt(radius**2 - 2 * t))
            share[near] = DOUBLE.special.ndtr((radius - offset[near])[:, None] - sag) @ (
                w / w.sum()
            )
        return share

    def _density_at(self, xp: Arithmetic, x: Sequence[Values]) -> Values:
        # Eliminate one coordinate at a time: the density is a product of conditional ones.
        rest = [c - m for c, m in zip(x, self.mean or [0] * len(x), strict=True)]
        cov, exponent, volume = self._covariance(len(x)), 0, 1
        while rest:
            (pivot, *row), first = cov[0], rest[0]
            exponent, volume = exponent - first**2 / (2 * pivot), volume * 2 * xp.pi * pivot
            rest = [c - first * (b / pivot) for c, b in zip(rest[1:], row, strict=True)]
            cov = [
                [c - line[0] * b / pivot for c, b in zip(line[1:], row, strict=True)]
                for line in cov[1:]
            ]
        return xp.exp(exponent) / xp.sqrt(volume)

    def _exponent(self, xp: Arithmetic, k: Values) -> Values:
        """The logarithm of the transform, at lengths or at a list of coordinates."""
        if not isinstance(k, list):
            return k * k * (-self._variance / 2) if self._even else self._exponent(xp, [k])
        return self._decay(k) if self._even else self._decay(k) + self._phase(k) * xp.i

    def _decay(self, k: Sequence[Values]) -> Values:
        cov, size = self._covariance(len(k)), range(len(k))
        return sum(
            k[i] * k[j] * (cov[i][j] / (-2 if i == j else -1))
            for i in size
            for j in size[i:]
            if i == j or np.ndim(cov[i][j]) or cov[i][j] != 0
        )

    def _phase(self, k: Sequence[Values]) -> Values:
        return sum(a * m for a, m in zip(k, self.mean, strict=True))

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return xp.exp(self._exponent(xp, k))

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return -xp.expm1(self._exponent(xp, k))

    def _transform_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values:
        return self._transform(xp, list(k), len(k))

    def _along(
        self, xp: Numeric, vector: Sequence[Values], stretch: Values, drop: bool
    ) -> tuple[Values, Values]:
        decay = self._decay(vector) * (stretch * stretch)
        size, lost = xp.exp(decay), -xp.expm1(decay) if drop else None
        if self._even:
            return size, lost
        half = self._phase(vector) / 2 * stretch
        sine = xp.sin(half)
        turn = (sine - xp.cos(half) * xp.i) * (2 * size * sine)  # size × (1 - exp(i·phase))
        return size - turn, lost + turn if drop else None

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> "Gaussian":
        """Variances add, and so do means."""
        size = max(factor.kernel._dim or 0 for factor in factors)
        mean = sp.zeros(size, 1)
        for kernel, power, reflected in factors:
            mean += (-power if reflected else power) * sp.Matrix(kernel.mean or [0] * size).reshape(
                size, 1
            )
        drift = None if all(x.is_zero for x in mean) else tuple(mean)
        if all(factor.kernel._spherical for factor in factors):
            return cls(
                sp.sqrt(sum(power * kernel._variance for kernel, power, _ in factors)), mean=drift
            )
        scaled = (power * sp.Matrix(kernel._covariance(size)) for kernel, power, _ in factors)
        return cls(cov=sum(scaled, sp.zeros(size)), mean=drift)

    def _pattern(self) -> Pattern["Gaussian"] | None:
        model = Gaussian(sp.sqrt(_VARIANCE))
        return Pattern(model, _VARIANCE, self._variance) if self._isotropic else None

    def _gamma_mixture(self, t: sp.Symbol, shape: sp.Expr, dim: sp.Expr) -> Kernel | None:
        """A gamma variance gives a variance-gamma kernel, and a gamma precision a Student one."""
        variance = sp.factor_terms(sp.expand_power_base(self._variance, force=True))
        factor, power = variance.as_coeff_exponent(t)
        if not self._isotropic or factor.has(t) or plain(power) not in (1, -1):
            return None
        if power > 0:
            return VarianceGamma(sp.sqrt(factor / 2), shape - dim / 2)
        return Student(sp.sqrt(2 * factor), shape)._special()

    def _lengths(self) -> Sequence[Values]:
        variances = np.linalg.eigvalsh(np.array(self.cov, float)) if self.cov else None
        spread = [self.sigma] if variances is None else np.sqrt(np.abs(variances)).tolist()
        return spread if self._even else [*spread, max(spread) + sum(map(abs, self.mean))]

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        def stacked(values: Values) -> Values:
            return np.stack([np.broadcast_to(value, n) for value in values], axis=-1)

        points = normal(rng, n, dim, 1.0 if self.cov else self.sigma)
        if self.cov:
            root = np.linalg.cholesky(np.stack([stacked(row) for row in self.cov], axis=-2))
            points = np.einsum("nij,nj->ni", root, points)
        return points if self._even else points + stacked(self.mean)


def _with_one_exponential(product: sp.Expr) -> sp.Expr:
    exponentials = [x for x in sp.Mul.make_args(product) if isinstance(x, sp.exp)]
    rest = (x for x in sp.Mul.make_args(product) if x not in exponentials)
    return sp.Mul(*rest, sp.exp(tidy(sp.Add(*(x.exp for x in exponentials)))))


def _symmetric(cov: Values) -> tuple[tuple[sp.Expr, ...], ...]:
    listed = cov.tolist() if hasattr(cov, "tolist") else cov
    if not isinstance(listed, list | tuple) or not all(hasattr(row, "__len__") for row in listed):
        raise ModelError(f"cov must be a square matrix, such as [[4, 1], [1, 2]]; got {cov!r}.")
    rows = [scalars(row, "A row of cov") for row in listed]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise ModelError(f"cov must be a square matrix, such as [[4, 1], [1, 2]]; got {cov!r}.")
    for i, row in enumerate(rows):
        for j in range(i):
            if not same_to_rounding(row[j] - rows[j][i] + row[i], row[i]):
                raise ModelError(
                    f"cov must be symmetric; got {row[j]} and {rows[j][i]} in {listed}."
                )
    size = range(len(rows))
    return tuple(tuple(rows[min(i, j)][max(i, j)] for j in size) for i in size)


def _definite(cov: tuple[tuple[sp.Expr, ...], ...]) -> list[Condition]:
    matrix = sp.Matrix(cov)
    return [
        Condition(
            f"The leading minor of order {n} of cov",
            matrix[:n, :n].det(method="berkowitz"),
            ">",
            advice="cov must be positive definite.",
        )
        for n in range(1, len(cov) + 1)
    ]
