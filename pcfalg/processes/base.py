"""What every process has, and the processes that need no ingredients."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import sympy as sp

from pcfalg import summaries
from pcfalg.algebra.ring import Measure, combine, measure, zero
from pcfalg.algebra.transform import dimension, rules_in, without_dirac_mass
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression, expression
from pcfalg.kernels import Symbolic
from pcfalg.models import (
    PLAIN,
    Model,
    Moments,
    Source,
    Style,
    clusters,
    covariance,
    occupied,
    over_square,
)
from pcfalg.patterns import Window
from pcfalg.processes.variance import count_variance
from pcfalg.records.conditions import nonnegative, probability, whole
from pcfalg.records.node import Fields, Node, check_names, conditions, descendants, show
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.records.tidying import tidy


class Process(Model):
    """A stationary point process.

    Attributes
    ----------
    dim : SymPy integer or symbol
    intensity : SymPy expression
        The mean number of points in a unit of volume.
    """

    def _define(self, dim: sp.Expr, intensity: sp.Expr, gamma: Measure) -> None:
        check_names(self.free_symbols)
        self._set(dim=dim, intensity=intensity, _covariance=gamma, _derived=(gamma,))
        self._require(*whole("dim", dim, 1))
        for child in self._children:
            if not isinstance(child, Process):
                self._require(*rules_in(child, dim))

    def _define_as(self, model: "Process") -> None:
        """Make this a shorthand for `model`."""
        self._set(_model=model)
        self._require(*conditions(model))
        self._define(model.dim, model.intensity, covariance(model))

    @cached_property
    def reduced_pcf(self) -> Expression:
        """g - 1, as an expression.

        >>> pa.Thomas(25, 4, 1).reduced_pcf
        1/25 * Gaussian(1)**2
        """
        occupied(self).settle()
        return expression(over_square(self._covariance, self.intensity))

    @property
    def clustering_index(self) -> sp.Expr:
        """γ = ∫(g - 1).

        >>> pa.Thomas(25, 4, 1).clustering_index
        1/25
        """
        return tidy(self.reduced_pcf.mass())

    def pcf(self) -> summaries.PairCorrelation:
        """The pair correlation function g.

        >>> pa.Thomas(25, 4, 0.04).pcf()([0, 0.1]).round(4)
        array([2.9894, 1.417 ])
        """
        return summaries.PairCorrelation(self)

    def K(self) -> summaries.KFunction:
        """Ripley's K: the integral of g over the ball of radius r.

        >>> pa.Poisson(10).K().closed_form()
        pi*r**2
        """
        return summaries.KFunction(self)

    def L(self) -> summaries.LFunction:
        """Besag's L: the radius of the ball whose volume is K.

        >>> pa.Poisson(10, dim=3).L().closed_form()
        r
        """
        return summaries.LFunction(self)

    def spectrum(self) -> summaries.Spectrum:
        """The Bartlett spectrum, in angular frequency. It tends to the intensity.

        A constant in g - 1 is an atom at k = 0, which this density leaves out.

        >>> pa.Thomas(25, 4, 1).spectrum().closed_form()
        100 + 400*exp(-k**2)
        """
        return summaries.Spectrum(self)

    def J(self) -> summaries.JFunction:
        """The J function (1 - G) / (1 - F), for one generation on Poisson centres.

        >>> pa.Thomas(25, 4, 0.04).J()(0.04).round(6)
        np.float64(0.45393)
        """
        return summaries.JFunction(self)

    def count_variance(self, window: Window) -> float:
        """The variance of the number of points in a window, to a relative error of 1e-8.

        Where that cannot be kept, it raises `AccuracyError`.

        >>> round(pa.Thomas(25, 4, 0.04).count_variance(pa.Box([0, 0], [1, 1])), 4)
        464.7067
        """
        return count_variance(self, window)

    def thin(self, p: Scalar) -> "Process":
        """The process in which each point is kept with probability p. g is unchanged.

        >>> pa.Poisson(100).thin(0.5).intensity
        50.0000000000000
        """
        return Thinned(self, p)

    def _repr_markdown_(self) -> str:
        text = f"`{self!r}`\n\nIntensity: $\\displaystyle {summaries.scalar_latex(self.intensity)}$"
        if self.intensity.is_zero:
            return text
        return f"{text}\n\n$\\displaystyle {summaries.convolution_latex(self.pcf())}$"


def process(value: object, name: str) -> Process:
    if not isinstance(value, Process):
        raise ModelError(f"{name} must be a process, such as pa.Poisson(100); got {value!r}.")
    return value


def common_dimension(members: Iterable[Process]) -> sp.Expr:
    first, *others = members
    for other in others:
        if other.dim != first.dim:
            raise ModelError(
                f"Processes must share one dimension; got dim={first.dim} for {first!r} and "
                f"dim={other.dim} for {other!r}. Pass the same dim to each."
            )
    return first.dim


class Poisson(Process):
    """The Poisson process: g = 1.

    >>> pa.Poisson(100, dim=3).pcf().closed_form()
    1
    """

    def __init__(self, intensity: Scalar, dim: Scalar = 2) -> None:
        self._init(intensity=scalar(intensity, "intensity"), dim=dimension(dim))
        self._require(*nonnegative("intensity", self.intensity))
        self._define(self.dim, self.intensity, zero)

    def _clusters(self) -> list[Source]:
        return [Source(self.intensity)]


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
        self._define(common_dimension(processes), *self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        intensities, covariances = zip(*map(style.of, self.processes), strict=True)
        gamma = combine((sp.S.One, covariance) for covariance in covariances)
        return Moments(style.intensity(sp.Add(*intensities)), gamma)

    @classmethod
    def _build(cls, fields: Fields) -> "Superposition":
        return cls(*fields["processes"])

    def _clusters(self) -> list[Source]:
        return [source for member in self.processes for source in clusters(member)]


class Thinned(Process):
    """The result of `process.thin(p)`."""

    process: Process
    p: sp.Expr

    def __init__(self, process: Process, p: Scalar) -> None:
        self._init(process=process, p=scalar(p, "p"))
        self._require(*probability("The probability p of thinning", self.p))
        self._define(process.dim, *self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        rho, gamma = style.of(self.process)
        return Moments(self.p * rho, self.p**2 * gamma)

    def _clusters(self) -> list[Source]:
        return [source.thinned(self.p) for source in clusters(self.process)]

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{done[self.process]}.thin({show(self.p, done)})"
