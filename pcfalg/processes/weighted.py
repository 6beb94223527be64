"""The α-weighted determinantal and permanental processes."""

import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.algebra.transform import dimension
from pcfalg.correlations.base import Correlation, require_correlation, squared, unit_integral
from pcfalg.patterns import PointPattern, Window
from pcfalg.patterns.floats import Floats
from pcfalg.permanental import likelihood, products
from pcfalg.permanental.count_law import CountLaw, count_law
from pcfalg.permanental.inverse_sampling import log_inverse_density
from pcfalg.permanental.operators import WeightedKernel
from pcfalg.permanental.weights import from_logarithm
from pcfalg.processes.base import Process
from pcfalg.records.conditions import Condition, as_whole, nonnegative, positive, whole
from pcfalg.records.scalars import Scalar, scalar


class _Weighted(Process):
    """A process with kernel C = (ρ/α) R, and g = 1 + sign R²/α."""

    correlation: Correlation
    alpha: sp.Expr
    _sign: int

    def __init__(
        self, intensity: Scalar, correlation: Correlation, alpha: Scalar, dim: Scalar
    ) -> None:
        require_correlation(correlation)
        rho, alpha = scalar(intensity, "intensity"), as_whole(scalar(alpha, "alpha"))
        self._init(intensity=rho, correlation=correlation, alpha=alpha, dim=dimension(dim))
        self._require(*nonnegative("intensity", rho), *positive("alpha", alpha))
        self._define(self.dim, rho, self._sign * rho**2 / alpha * squared(correlation, self.dim))

    @property
    def _kernel(self) -> WeightedKernel:
        return WeightedKernel(self._sign, self.intensity, self.correlation, self.alpha, self.dim)

    def product_density(
        self, points: ArrayLike | PointPattern, *, log: bool = False, max_size: int | None = None
    ) -> float | sp.Expr:
        """ρ⁽ⁿ⁾ at n points: the α-permanent or the α-determinant of C = (ρ/α) R.

        Parameters
        ----------
        points : array_like or PointPattern
            Of shape (n, d), or (n,) on the line. Coordinates may be SymPy expressions.
        log : bool
            Return the logarithm, which cannot overflow.
        max_size : int, optional
            The most points to accept: by default 18 in floats and 8 for an exact result.
            In floats, a determinantal process with α = 1 takes any number, unless some are so
            close as to need extra digits.

        Returns
        -------
        float or SymPy expression
            An expression if the input has a symbol or has no float. Otherwise a float, with a
            relative error of at most 1e-9 n.

        Examples
        --------
        >>> rho, x = sp.symbols("rho x", positive=True)
        >>> pa.Permanental(rho, correlations.Gaussian(1), dim=1).product_density([0, x])
        rho**2*(1 + 2*exp(-2*x**2))
        >>> process = pa.Determinantal(100, correlations.Gaussian(0.05))
        >>> round(process.product_density([[0, 0], [0.05, 0], [0, 0.05]]))
        747645
        """
        return products.product_density(self._kernel, points, log, max_size)

    def count_law(self, window: Window, *, tol: float = 1e-4, max_count: int = 10**6) -> CountLaw:
        """The law of the number of points in a box.

        Each eigenvalue λ of C adds an independent count of mean αλ: negative binomial of size α
        for a permanental process, and binomial of α trials for a determinantal one.

        Parameters
        ----------
        window : Box
        tol : float
            The error allowed in a probability, over the largest probability.
        max_count : int
            The longest `pmf` to compute.

        Returns
        -------
        CountLaw
            With `pmf`, the array of P(N = n); `mean`; `variance`; and the leading `eigenvalues`.

        Raises
        ------
        AccuracyError
            If the estimated error cannot be brought within `tol`.

        Examples
        --------
        >>> process = pa.Determinantal(100, correlations.Gaussian(0.05))
        >>> law = process.count_law(pa.Box([0, 0], [1, 1]))
        >>> print(f"{law.mean:.2f} {law.variance:.2f} {law.pmf[100]:.4f}")
        100.00 62.28 0.0505
        """
        return count_law(self._kernel, window, tol, max_count)

    def density(
        self,
        pattern: PointPattern,
        *,
        log: bool = False,
        tol: float = 1e-4,
        max_size: int | None = None,
    ) -> float:
        """The density of a pattern, with respect to the unit-rate Poisson process on its window.

        This is Theorem 2 and (33) of McCullagh and Møller, for the process seen in the window.

        Parameters
        ----------
        pattern : PointPattern
        log : bool
            Return the log-likelihood, which cannot overflow.
        tol : float
            The error allowed in the logarithm for each point: in all, tol max(1, n, E N).
        max_size : int, optional
            The most points to accept, by default 18. A determinantal process with α = 1 takes
            any number.

        Raises
        ------
        AccuracyError
            If the estimated error cannot be brought within `tol`.

        Examples
        --------
        >>> pattern = pa.PointPattern([0.1, 0.5, 0.8], pa.Box(0, 1))
        >>> process = pa.Determinantal(3, correlations.Gaussian(0.1), dim=1)
        >>> round(process.density(pattern, log=True), 3)
        2.053
        """
        logarithm = likelihood.log_density(self._kernel, pattern, tol, max_size)
        return logarithm if log else from_logarithm(logarithm, "The density")

    def papangelou(
        self,
        pattern: PointPattern,
        points: ArrayLike,
        *,
        tol: float = 1e-4,
        max_size: int | None = None,
    ) -> Floats:
        """The conditional intensity f(pattern ∪ {u}) / f(pattern) at each point u.

        For a Cox process this is the mean of the random intensity at u, given the pattern: (14)
        of McCullagh and Møller.

        Parameters
        ----------
        pattern : PointPattern
        points : array_like
            Of shape (..., d), in the pattern's window. On the line the last axis may be left out.
            One that is already in the pattern is added a second time.
        tol : float
            The error allowed, over the larger of the value and the intensity.
        max_size : int, optional
            As for `density`.

        Returns
        -------
        ndarray
            One value for each point.

        Raises
        ------
        AccuracyError
            If the estimated error cannot be brought within `tol`.

        Examples
        --------
        >>> pattern = pa.PointPattern([0.1, 0.5, 0.8], pa.Box(0, 1))
        >>> process = pa.Determinantal(3, correlations.Gaussian(0.1), dim=1)
        >>> process.papangelou(pattern, [0.3, 0.45, 0.5]).round(2)
        array([4.94, 1.57, 0.  ])
        """
        return likelihood.papangelou(self._kernel, pattern, points, tol, max_size)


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
        self, intensity: Scalar, correlation: Correlation, alpha: Scalar = 1, dim: Scalar = 2
    ) -> None:
        super().__init__(intensity, correlation, alpha, dim)
        self._require(*whole("alpha", self.alpha, 1))
        if not self.intensity.is_zero:
            room = self.alpha / (self.intensity * unit_integral(correlation, self.dim))
            advice = (
                "That is the largest scale at which a determinantal process of this intensity "
                "exists."
            )
            name = "The scale of the correlation"
            self._require(Condition(name, correlation.scale, "<=", room ** (1 / self.dim), advice))


class Permanental(_Weighted):
    """The α-weighted permanental process: g = 1 + R²/α.

    Formulas accept any α > 0. It exists, and can be simulated, where 2α is an integer, which makes
    it a Cox process, or where C (1 + C)⁻¹ is nowhere negative on the window.

    >>> pa.Permanental(100, correlations.Gaussian(0.1)).pcf()(0)
    np.float64(3.0)
    """

    _sign = 1

    def __init__(
        self,
        intensity: Scalar,
        correlation: Correlation,
        alpha: Scalar = sp.S.Half,
        dim: Scalar = 2,
    ) -> None:
        super().__init__(intensity, correlation, alpha, dim)

    def inverse_density(
        self,
        pattern: PointPattern,
        time: float | None = None,
        *,
        log: bool = False,
        tol: float = 1e-4,
        max_size: int | None = None,
    ) -> float:
        """The joint density of the first n points, where each unit of time brings a fresh pattern.

        All come from one random intensity: Section 4.2 and (24) of McCullagh and Møller.

        Parameters
        ----------
        pattern : PointPattern
            The n ≥ 1 points, in a box. The density is on the n-th power of that box.
        time : float, optional
            That of the n-th point, for the joint density of both. By default it is integrated out.
        log, tol, max_size
            As for `density`.

        Examples
        --------
        >>> process = pa.Permanental(3, correlations.Gaussian(0.2), alpha=2, dim=1)
        >>> round(process.inverse_density(pa.PointPattern([0.4, 0.5], pa.Box(0, 1))), 3)
        1.124
        """
        logarithm = log_inverse_density(self._kernel, pattern, time, tol, max_size)
        return logarithm if log else from_logarithm(logarithm, "The density")
