"""The α-weighted determinantal and permanental processes."""

import sympy as sp

from pcfalg.algebra.conditions import Condition, as_whole, nonnegative, positive, whole
from pcfalg.algebra.scalars import Scalar, scalar
from pcfalg.algebra.transform import dimension
from pcfalg.correlations import _Correlation
from pcfalg.errors import ModelError
from pcfalg.processes.base import Process


class _Weighted(Process):
    """A process with kernel C = (ρ/α) R, and g = 1 + sign R²/α."""

    correlation: _Correlation
    alpha: sp.Expr
    _sign: int

    def _kernel(
        self, intensity: Scalar, correlation: _Correlation, alpha: Scalar, dim: Scalar
    ) -> None:
        if not isinstance(correlation, _Correlation):
            raise ModelError(
                f"correlation must be from pcfalg.correlations, such as correlations.Gaussian(0.05); "
                f"got {type(correlation).__module__}.{correlation!r}."
            )
        rho, alpha = scalar(intensity, "intensity"), as_whole(scalar(alpha, "alpha"))
        self._init(intensity=rho, correlation=correlation, alpha=alpha, dim=dimension(dim))
        self._require(*nonnegative("intensity", rho), *positive("alpha", alpha))
        self._define(self.dim, rho, self._sign * rho**2 / alpha * correlation._square(self.dim))


class Determinantal(_Weighted):
    """The α-weighted determinantal process: g = 1 - R²/α.

    It is the union of α independent determinantal processes, and exists if α is a positive integer
    and (ρ/α) ∫R ≤ 1.

    >>> pa.Determinantal(100, correlations.Gaussian(1))
    Traceback (most recent call last):
    pcfalg.errors.ModelError: The scale of the correlation must be at most 0.0564189583547756...
    """

    _sign = -1

    def __init__(
        self, intensity: Scalar, correlation: _Correlation, alpha: Scalar = 1, dim: Scalar = 2
    ) -> None:
        self._kernel(intensity, correlation, alpha, dim)
        self._require(*whole("alpha", self.alpha, 1))
        if not self.intensity.is_zero:
            room = self.alpha / (self.intensity * correlation._unit_integral(self.dim))
            advice = "That is the largest scale at which a determinantal process of this intensity exists."
            name = "The scale of the correlation"
            self._require(Condition(name, correlation.scale, "<=", room ** (1 / self.dim), advice))


class Permanental(_Weighted):
    """The α-weighted permanental process: g = 1 + R²/α.

    Formulas accept any α > 0. Where 2α is an integer it is a Cox process, and can be simulated.

    >>> pa.Permanental(100, correlations.Gaussian(0.1)).pcf()(0)
    np.float64(3.0)
    """

    _sign = 1

    def __init__(
        self,
        intensity: Scalar,
        correlation: _Correlation,
        alpha: Scalar = sp.S.Half,
        dim: Scalar = 2,
    ) -> None:
        self._kernel(intensity, correlation, alpha, dim)
