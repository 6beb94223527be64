"""Plans: what is worked out once about a summary, so that each call only does arithmetic.

A plan gives the summary divided by its value for a Poisson process, with an error estimate.
"""

from typing import Any, Protocol

import numpy as np

from pcfalg.algebra.atoms import Reading
from pcfalg.algebra.ring import Measure, split_constant, zero
from pcfalg.evaluation.program import Program, Transform
from pcfalg.evaluation.terms import separate
from pcfalg.inversion.directions import anisotropic_part, at_lags
from pcfalg.inversion.grid import Estimate, Function, converge, total
from pcfalg.inversion.radial import Inversion
from pcfalg.records.node import descendants
from pcfalg.tape.tape import Scalars, Tape


class Plan(Protocol):
    route: str
    table_from: float
    """The number of distances from which a table is quicker."""

    def bind(self, scalars: Scalars, goal: float) -> Function:
        """The function of an array of distances, which aims at an error of `goal`."""
        ...


class PairPlan:
    """1 + h, read as its "density" g, its "mean" K / (volume of the ball), or "at" lags."""

    def __init__(
        self, reduced: Measure, reading: Reading, tape: Tape, dim: int, max_terms: int
    ) -> None:
        constant, function = split_constant(reduced)
        self.level, self.reading, self.dim = tape.add(1 + constant), reading, dim
        self.terms, rest = separate(function, reading, tape, dim, max_terms)
        self.program = None if rest == zero else Program(rest, tape, dim)
        routes = ["closed form"] * bool(self.terms or not self.program) + [
            "Fourier inversion"
        ] * bool(self.program)
        self.route = " + ".join(routes)
        quick = not self.program or (self.program.smooth and self.program.isotropic)
        self.table_from = np.inf if reading == "at" else 8192 if quick else 2048

    def bind(self, scalars: Scalars, goal: float) -> Function:
        level, order = scalars(self.level), self.dim / 2 - (self.reading != "mean")
        inversion = self.program and Inversion(self.program, scalars, order, goal)

        def function(r: Any) -> Estimate:
            value, error = level, scalars.xp.eps * abs(level)
            if inversion:
                value, error = self._at_lags(inversion, r) if self.reading == "at" else inversion(r)
                value += level
            for term in self.terms:
                part = term(scalars, r, goal)
                value, error = value + part.value, error + part.error
            return Estimate(value, error)

        return function

    @staticmethod
    def _at_lags(inversion: Inversion, lags: Any) -> Estimate:
        parts = [inversion.isotropic_part(inversion.xp.sqrt((lags * lags).sum(1)))]

        def compute(resolution: int, wanted: Any) -> Estimate:
            return at_lags(inversion.transform(resolution), lags[wanted], resolution)

        if not inversion.program.isotropic:
            parts.append(converge(compute, len(lags), inversion.goal))
        return total(parts)


class SpectrumPlan:
    """1 + ρ ĥ, as a mean over directions or "at" vectors."""

    route = "Fourier transform"

    def __init__(self, scaled: Measure, reading: Reading, tape: Tape, dim: int) -> None:
        self.program, self.reading = Program(split_constant(scaled)[1], tape, dim), reading
        # A transform that oscillates for ever cannot be tabulated on a logarithmic grid.
        self.table_from = 8192 if self.program.smooth and reading != "at" else np.inf

    def bind(self, scalars: Scalars, goal: float) -> Function:
        first, xp = Transform(self.program, scalars, goal), scalars.xp

        def compute(resolution: int, k: Any) -> Estimate:
            transform = (
                first if resolution == 1 else Transform(self.program, scalars, goal, resolution)
            )
            vectors, k = k, xp.sqrt((k * k).sum(1)) if self.reading == "at" else k
            # The limit from the right: a critical series is infinite at 0 itself.
            origin, k = k == 0, np.where(k == 0, xp.number(1e-100) / transform.lengths()[1], k)
            if self.reading == "at":
                vectors = np.where(origin[:, None], k[:, None], vectors)
                value = xp.real(transform.at(transform.directed(k, list(vectors.T))))
            else:
                value = xp.real(transform.at(transform.radial(k))) + 0 * k
            if not self.program.isotropic and self.reading != "at":
                order = np.argsort(k)
                value[order] += anisotropic_part(transform, k[order], goal / 10)
            if self.critical:
                value = np.where(origin & (value > 0), xp.inf, value)
            return Estimate(value + 1, (4 + transform.ulps) * xp.eps * (abs(value) + 1))

        if not self.program.by_quadrature:
            return lambda k: compute(1, k)
        return lambda k: converge(
            lambda resolution, wanted: compute(resolution, k[wanted]), len(k), goal
        )

    @property
    def critical(self) -> bool:
        return any(getattr(node, "critical", False) for node in descendants(self.program.nodes[-1]))
