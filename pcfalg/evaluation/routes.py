"""Routes: what is worked out once about a quantity, so that each call only does arithmetic.

A route gives the quantity divided by its value for a Poisson process, with an error estimate.
"""

import math
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from pcfalg.algebra.atoms import Reading, atoms_in
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import Measure, split_constant, zero
from pcfalg.arithmetic.duals import BROAD, Dual, plain
from pcfalg.arithmetic.interface import Array
from pcfalg.evaluation.fourier import FourierFormula, FourierTransform
from pcfalg.evaluation.slopes import inverse_with_slopes
from pcfalg.evaluation.terms import Term, separate
from pcfalg.inversion import directions
from pcfalg.inversion.base import BeyondFloats, Estimate, Function, converge
from pcfalg.inversion.inverse import Inverse
from pcfalg.inversion.rows import inverse_of_rows
from pcfalg.records.node import descendants
from pcfalg.tape.tape import Scalars, Tape

Part: TypeAlias = Literal["whole", "real", "imaginary"]


class Route:
    name: str
    table_from: float = math.inf
    """The number of distances from which a table is quicker."""
    is_broad = False
    """Whether it takes scalars that are columns of values, or carry their derivatives."""
    has_slopes = False
    """Whether it takes the latter, if only at the cost of a call for each parameter."""

    def bind(self, scalars: Scalars, goal: float) -> Function:
        """The function of distances, which aims at an error of `goal`. It makes two new arrays."""
        raise NotImplementedError

    def bind_beyond_floats(self, scalars: Scalars, goal: float) -> Function:
        """`bind`, where weights and densities leave the range of floats though their products may
        not. By default the whole is left to a wider arithmetic."""

        def refuse(r: Array) -> Estimate:
            raise BeyondFloats

        return refuse


class PairRoute(Route):
    """1 + h, read as its "density" g, its "mean" K / (volume of the ball), or "at" lags.

    The terms that have a closed form are evaluated by it, and the rest is inverted. h is even
    unless it is `signed`.
    """

    def __init__(
        self,
        reduced: Measure,
        reading: Reading,
        tape: Tape,
        dim: int,
        max_terms: int,
        signed: bool = False,
    ) -> None:
        constant, function = split_constant(reduced)
        self.level, self.reading, self.signed = tape.add(1 + constant), reading, signed
        self.terms, rest = separate(function, reading, tape, dim, max_terms)
        self.rest = None if rest == zero else FourierFormula(rest, tape, dim)
        self.name = "closed form"
        if self.rest:
            self.name = "closed form + Fourier inversion" if self.terms else "Fourier inversion"
        # A table would pass over a shell, or put a node on it.
        shells = reading == "density" and any(x.singular for x in atoms_in(function))
        if reading != "at" and not shells:
            closed = all(isinstance(x, Term) and not x.kernel.by_quadrature for x in self.terms)
            self.is_broad = closed and (
                not self.rest or (_is_broad(self.rest) and not self.rest.edged)
            )
            self.has_slopes = closed and (not self.rest or _has_slopes(self.rest))
            quick = not self.rest or (self.rest.smooth and self.rest.isotropic)
            self.table_from = 8192 if quick else 2048

    def bind(self, scalars: Scalars, goal: float) -> Function:
        return self._sum([partial(term, scalars, goal) for term in self.terms], scalars, goal)

    def bind_beyond_floats(self, scalars: Scalars, goal: float) -> Function:
        """The inversion scales its lengths out, so only the closed forms need a wider range."""
        if not self.rest or self.rest.by_quadrature or not self.rest.isotropic:
            return super().bind_beyond_floats(scalars, goal)
        wide = Scalars(scalars.tape, (), scalars.wide, slots=scalars.values)

        def rounded(term: Function, r: Array) -> Estimate:
            value, error = (x.astype(float) for x in term(wide.xp.array(r)))
            return Estimate(value, error + scalars.xp.eps * abs(value))

        return self._sum(
            [partial(rounded, partial(x, wide, goal)) for x in self.terms], scalars, goal
        )

    def _sum(self, parts: list[Function], scalars: Scalars, goal: float) -> Function:
        """The level, the closed `parts`, and the inverse of the rest."""
        xp, level = scalars.xp, scalars(self.level)
        if self.rest:
            parts.append(self._inverse(scalars, goal))

        def function(r: Array) -> Estimate:
            count = r.shape[-1] if xp is BROAD else len(r)
            value, error = parts[0](r) if parts else xp.array(np.zeros((2, count)))
            for part in parts[1:]:
                more, doubt = part(r)
                value, error = value + more, error + doubt
            return Estimate(value + level, error + xp.eps * abs(plain(level)))

        return function

    def _inverse(self, scalars: Scalars, goal: float) -> Function:
        assert self.rest
        ball = self.reading == "mean"
        if scalars.xp is BROAD and not self.is_broad:
            return partial(inverse_with_slopes, self.rest, scalars, goal, ball)
        transform = FourierTransform(self.rest, scalars, goal)
        if self.reading == "at":
            return partial(Inverse(transform, goal).at, signed=self.signed)
        if scalars.xp is BROAD:
            return partial(broad_inverse, transform, goal, ball)
        transform.scale_out()
        inverse, unit = Inverse(transform, goal, ball), transform.unit
        return inverse if unit == 1 else lambda r: inverse(np.minimum(r / unit, 1e200))


def _is_broad(formula: FourierFormula) -> bool:
    return formula.isotropic and not (formula.by_quadrature or formula.banded)


def _has_slopes(formula: FourierFormula) -> bool:
    """A kink of the transform would move with a parameter, and so would an edge among the marks."""
    return not (formula.banded or (formula.random and formula.edged))


def broad_inverse(
    transform: FourierTransform, goal: float, ball: bool, r: Array, rough: bool = False
) -> Estimate:
    """A row for each set of parameters, or for the value and each of its slopes."""
    dual = False

    def rows(k: Array) -> Array:
        nonlocal dual
        value = transform.xp.real(transform.radial(k))
        if dual := isinstance(value, Dual):
            return value.rows(len(k))
        return np.broadcast_to(value, (len(r), len(k))) if r.ndim > 1 else np.atleast_2d(value)

    found = inverse_of_rows(rows, transform, r, goal, ball, rough)
    if dual:
        return Estimate(*(Dual(x[0], x[1:]) for x in found))  # type: ignore[arg-type]
    return found if transform.xp is BROAD else Estimate(found.value[0], found.error[0])


class SpectrumRoute(Route):
    """1 + ρ ĥ, as a mean over directions or at `vectors`. Between types, one part of ρ ĥ."""

    name = "Fourier transform"

    def __init__(self, scaled: Measure, vectors: bool, tape: Tape, dim: int, part: Part) -> None:
        self.part = part
        function = split_constant(scaled)[1]
        self.formula, self.vectors = FourierFormula(function, tape, dim), vectors
        self.critical = any(isinstance(x, Geometric) and x.critical for x in descendants(function))
        self.is_broad = _is_broad(self.formula) and not vectors and not self.critical
        # A transform that oscillates for ever cannot be tabulated on a logarithmic grid.
        if self.formula.smooth and not vectors:
            self.table_from = 8192

    def bind(self, scalars: Scalars, goal: float) -> Function:
        transform = FourierTransform(self.formula, scalars, goal)

        def compute(resolution: int, points: Array) -> Estimate:
            return self._values(transform.refined(resolution), points, goal)

        if transform.by_quadrature:
            return lambda points: converge(compute, points, goal)
        return partial(compute, 1)

    def _values(self, transform: FourierTransform, points: Array, goal: float) -> Estimate:
        xp = transform.xp
        k = xp.sqrt((points * points).sum(1)) if self.vectors else points
        # The limit from the right: a critical series is infinite at 0 itself.
        least = xp.number(1e-100) / transform.lengths[1] if self.critical else xp.number(0)
        origin, k = k == 0, np.where(k == 0, least, k)
        if self.vectors:
            vectors = np.where(origin[:, None], k[:, None], points)
            value = (
                transform.directed(k, list(vectors.T)) if transform.dim > 1 else transform.radial(k)
            )
            if self.part == "imaginary":
                value = value * -1j * (np.sign(points[:, 0]) if transform.dim == 1 else 1)
            value = xp.real(value) + 0 * k
        else:
            value = xp.real(transform.radial(k)) + 0 * k
            if not transform.isotropic:
                value += directions.mean(transform, k, goal / 10)
        if self.critical:
            value = np.where(origin & (value > 0), xp.inf, value)
        ulps = (abs(plain(value)) + 1) * (4 + transform.ulps) + plain(transform.peak(k))
        return Estimate(value + int(self.part == "whole"), ulps * xp.eps)
