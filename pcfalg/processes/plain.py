"""The processes that have no clusters of their own: Poisson, any given PCF, and unions."""

import sympy as sp

from pcfalg.algebra.matrices import Matrix
from pcfalg.algebra.ring import Measure, measure, zero
from pcfalg.algebra.transform import dimension, without_dirac_mass
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression, expression
from pcfalg.kernels import Symbolic
from pcfalg.models import PLAIN, Moments, Style, clusters, offspring
from pcfalg.processes.base import Process, common_dimension, common_types, process
from pcfalg.records.conditions import nonnegative
from pcfalg.records.node import Fields, descendants
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.sources import Omission, Source, Sources


class Poisson(Process):
    """The Poisson process: g = 1.

    >>> pa.Poisson(100, dim=3).pcf().closed_form()
    1
    """

    def __init__(self, intensity: Scalar, dim: Scalar = 2) -> None:
        self._init(intensity=scalar(intensity, "intensity"), dim=dimension(dim))
        self._require(*nonnegative("intensity", self.intensity))
        self._define(self.dim, self.intensity, zero)

    def _clusters(self) -> Sources:
        return [Source(self.intensity)]

    def _offspring(self, omission: Omission) -> Measure:
        return zero


class Stationary(Process):
    """Any process with a given g - 1, as in (9), (19) and (20) of Møller and Christoffersen.

    That such a process exists is taken on trust, and it cannot be simulated.

    >>> f = kernels.Symbolic("f")
    >>> pa.Stationary(100, 3 * f * ~f).clustering_index
    3
    """

    def __init__(self, intensity: Scalar, reduced_pcf: Expression, dim: Scalar = 2) -> None:
        if not isinstance(reduced_pcf, Expression) and reduced_pcf != 0:
            raise ModelError(
                f"reduced_pcf must be an expression, such as a * f * ~f or a * pa.one; "
                f"got {reduced_pcf!r}."
            )
        reduced_pcf = expression(zero) + reduced_pcf
        self._init(
            intensity=scalar(intensity, "intensity"), reduced_pcf=reduced_pcf, dim=dimension(dim)
        )
        self._require(*nonnegative("intensity", self.intensity))
        if (function := without_dirac_mass(measure(reduced_pcf))) is None:
            raise ModelError(
                f"reduced_pcf must be a function, with no Dirac mass; got {reduced_pcf!r}."
            )
        self._define(self.dim, self.intensity, self.intensity**2 * function)
        # An abstract kernel may be meant as even; a concrete one is known to be or not to be.
        concrete = not any(isinstance(x, Symbolic) for x in descendants(reduced_pcf))
        if concrete and not reduced_pcf.equals(~reduced_pcf):
            raise ModelError(
                f"reduced_pcf must be even, as g(u) = g(-u); got {reduced_pcf!r}. "
                "Write h * ~h or h + ~h."
            )


class Superposition(Process):
    """The union of independent processes: ρ and Γ add.

    >>> pa.Superposition(pa.Thomas(25, 4, 1), pa.Poisson(100)).reduced_pcf
    1/100 * Gaussian(1)**2
    """

    processes: tuple[Process, ...]

    def __init__(self, *processes: Process) -> None:
        if not processes:
            raise ModelError("Superposition needs at least one process.")
        self._init(processes=tuple(process(x, "Each argument of Superposition") for x in processes))
        self._define(common_dimension(processes), self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        members = list(map(style.of, self.processes))
        rho = {
            a: sp.Add(*(x.intensities.get(a, 0) for x in members))
            for a in common_types(self.processes)
        }
        return Moments(
            style.intensities(rho), Matrix.of(x for y in members for x in y.covariances.items())
        )

    @classmethod
    def _build(cls, fields: Fields) -> "Superposition":
        return cls(*fields["processes"])

    def _clusters(self) -> Sources:
        return [source for member in self.processes for source in clusters(member)]

    def _offspring(self, omission: Omission) -> Measure:
        return sum((offspring(member, omission) for member in self.processes), zero)
