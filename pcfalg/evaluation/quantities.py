"""g, K, L, the spectrum and J of a process, as far as their numbers are concerned."""

import numpy as np
import sympy as sp

from pcfalg.arithmetic.duals import Dual, plain
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.errors import ModelError
from pcfalg.evaluation.routes import PairRoute, Part, Route, SpectrumRoute
from pcfalg.inversion.base import Estimate, Function
from pcfalg.models import (
    Model,
    call,
    covariance,
    evened,
    is_cross,
    occupied,
    reduced,
)
from pcfalg.records import scalars
from pcfalg.records.lock import SYMPY
from pcfalg.tape.tape import Tape


class Quantity:
    """A function of distance. It is computed as a ratio to its value for a Poisson process."""

    method: str
    """The method of a process that gives it."""
    argument = scalars.r
    directional = False
    """Whether it has values at vectors."""

    def __init__(self, process: Model) -> None:
        self.process = process
        with SYMPY:
            occupied(process).settle()
            self.free_symbols: frozenset[sp.Symbol] = self._symbols() | process.dim.free_symbols

    def __repr__(self) -> str:
        return call(self.process, self.method, repr(self.process))

    def __reduce__(self) -> tuple[type["Quantity"], tuple[Model]]:
        return type(self), (self.process,)

    def of(self, process: Model) -> "Quantity":
        """The same quantity of another process."""
        return type(self)(process)

    def imaginary(self) -> "Quantity | None":
        """Its imaginary part at vectors, if it can have one."""
        return None

    def _symbols(self) -> frozenset[sp.Symbol]:
        """Those of the process that do not drop out, as the mean cluster size does of g."""
        return reduced(self.process).free_symbols

    def route(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Route:
        raise NotImplementedError

    def poisson(self, xp: Numeric, r: Array, dim: int, intensity: Real) -> Array | Real:
        """The value for a Poisson process."""
        return 1

    def relative(self, function: Function, xp: Numeric, r: Array, dim: int) -> Estimate:
        """The value over that for a Poisson process, from the route's function; two new arrays."""
        finite = r if r.flat[r.argmax()] < xp.inf else np.where(r < xp.inf, r, xp.number(1e200))
        return function(finite)


class PairCorrelation(Quantity):
    method, directional = "pcf", True

    def route(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Route:
        if lags:
            return PairRoute(
                reduced(self.process), "at", tape, dim, max_terms, is_cross(self.process)
            )
        return PairRoute(
            evened(self.process, reduced(self.process)), "density", tape, dim, max_terms
        )


class K(Quantity):
    method = "K"

    def route(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Route:
        return PairRoute(reduced(self.process), "mean", tape, dim, max_terms)

    def poisson(self, xp: Numeric, r: Array, dim: int, intensity: Real) -> Array:
        return r**dim * xp.ball_volume(dim)

    def relative(self, function: Function, xp: Numeric, r: Array, dim: int) -> Estimate:
        # At 0 and at infinity the Poisson value decides alone, so any other distance stands in.
        if not (inside := (r > 0) & (r < xp.inf)).any():
            return Estimate(xp.array(np.ones(r.shape)), xp.array(np.zeros(r.shape)))
        return function(np.where(inside, r, r.flat[inside.argmax()]))


class L(K):
    method = "L"

    def poisson(self, xp: Numeric, r: Array, dim: int, intensity: Real) -> Array:
        return r

    def relative(self, function: Function, xp: Numeric, r: Array, dim: int) -> Estimate:
        mean, error = super().relative(function, xp, r, dim)

        def root(x: Array) -> Array:
            return np.where(x < 0, 0 * x, x) ** (1 / xp.number(dim))

        if np.any(mean < -1e-6 - plain(error)):
            raise ModelError(
                f"K is negative, so no process has the reduced PCF of {self.process!r}."
            )
        low, high = plain(mean) - plain(error), plain(mean) + plain(error)
        doubt = root(high) - root(low)
        if isinstance(error, Dual):
            doubt = Dual(doubt, error.slopes * (root(high) / (dim * high)))
        return Estimate(root(mean), doubt)


class Spectrum(Quantity):
    method, argument, directional = "spectrum", scalars.k, True

    def _symbols(self) -> frozenset[sp.Symbol]:
        return covariance(self.process).free_symbols | scalars.symbols_of(self.process.intensity)

    def route(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Route:
        scaled = covariance(self.process) / self.process.intensity
        return SpectrumRoute(scaled, lags, tape, dim, self._part)

    @property
    def _part(self) -> Part:
        return "real" if is_cross(self.process) else "whole"

    def imaginary(self) -> Quantity:
        return _Quadrature(self.process)

    def poisson(self, xp: Numeric, r: Array, dim: int, intensity: Real) -> Real:
        return intensity


class _Quadrature(Spectrum):
    """The imaginary part of a cross spectrum."""

    @property
    def _part(self) -> Part:
        return "imaginary"
