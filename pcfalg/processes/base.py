"""What every process has, and the thinnings, labellings and components that its methods give."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import sympy as sp

from pcfalg import summaries
from pcfalg.algebra.matrices import Matrix
from pcfalg.algebra.ring import Measure, zero
from pcfalg.algebra.transform import rules_in
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression, expression
from pcfalg.models import (
    PLAIN,
    Model,
    Moments,
    Pair,
    Style,
    clusters,
    intensities,
    is_markov,
    offspring,
    reduced,
)
from pcfalg.patterns import Window
from pcfalg.processes.edges import EdgeBounds, edge_bounds
from pcfalg.processes.variance import count_variance
from pcfalg.records.conditions import Condition, probability, whole
from pcfalg.records.labels import Label, Lookup, Type, by_type, is_dict, known
from pcfalg.records.node import Node, check_names, conditions, show
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.records.tidying import tidy
from pcfalg.sources import Omission, Sources


class Process(Model):
    """A stationary point process.

    Attributes
    ----------
    dim : SymPy integer or symbol
    intensity : SymPy expression
        The mean number of points in a unit of volume.
    """

    __iter__ = None  # it takes types as keys, but is no sequence

    def _define(self, dim: sp.Expr, moments: Moments | sp.Expr, gamma: Measure = zero) -> None:
        """The last step of a constructor. Without types, ρ and Γ may stand for the moments."""
        check_names(self.free_symbols)
        moments = moments if isinstance(moments, Moments) else Moments.without_types(moments, gamma)
        self._set(dim=dim, intensity=moments.intensity, _moments=moments)
        self._set(_derived=tuple(moments.covariances.values()))
        self._require(*whole("dim", dim, 1))
        for child in self._children:
            if not isinstance(child, Process):
                self._require(*rules_in(child, dim))

    def _define_as(self, model: "Process") -> None:
        """Make this a shorthand for `model`."""
        self._set(_model=model)
        self._require(*conditions(model))
        self._define(model.dim, PLAIN.of(model))

    @property
    def types(self) -> tuple[Label, ...]:
        """The types of its points; empty if they have none.

        >>> pa.Poisson(10).label({"red": 0.4, "green": 0.6}).types
        ('red', 'green')
        """
        return tuple(key for key in intensities(self) if key is not None)

    def __getitem__(self, type: Label) -> "Process":
        """The points of one type, as a process without types."""
        return Component(self, type)

    def label(self, probabilities: Mapping[Label, Scalar]) -> "Process":
        """The process in which each point gets a type, independently of all else.

        >>> pa.Poisson(10).label({"red": 0.4, "green": 0.6})["red"].intensity
        4.00000000000000
        """
        return Labelled(self, probabilities)

    def _between(self, a: Label | None, b: Label | None) -> Model:
        if a is None and b is None:
            return self
        keys = (known(x, self.types, "The process") for x in (a, a if b is None else b))
        return Pair(self, *keys)

    @cached_property
    def reduced_pcf(self) -> Expression:
        """g - 1, as an expression.

        >>> pa.Thomas(25, 4, 1).reduced_pcf
        1/25 * Gaussian(1)**2
        """
        return expression(reduced(self))

    @property
    def clustering_index(self) -> sp.Expr:
        """γ = ∫(g - 1).

        >>> pa.Thomas(25, 4, 1).clustering_index
        1/25
        """
        return tidy(self.reduced_pcf.mass())

    def pcf(self, a: Label | None = None, b: Label | None = None) -> summaries.PairCorrelation:
        """The pair correlation function g, of all points or between the types a and b.

        Between types, the lag is the b point less the a point. `K`, `L` and `spectrum` take types
        in the same way.

        >>> pa.Thomas(25, 4, 0.04).pcf()([0, 0.1]).round(4)
        array([2.9894, 1.417 ])
        """
        return summaries.PairCorrelation(self._between(a, b))

    def K(self, a: Label | None = None, b: Label | None = None) -> summaries.KFunction:
        """Ripley's K: the integral of g over the ball of radius r.

        >>> pa.Poisson(10).K().closed_form()
        pi*r**2
        """
        return summaries.KFunction(self._between(a, b))

    def L(self, a: Label | None = None, b: Label | None = None) -> summaries.LFunction:
        """Besag's L: the radius of the ball whose volume is K.

        >>> pa.Poisson(10, dim=3).L().closed_form()
        r
        """
        return summaries.LFunction(self._between(a, b))

    def spectrum(self, a: Label | None = None, b: Label | None = None) -> summaries.Spectrum:
        """The Bartlett spectrum, in angular frequency. It tends to the intensity.

        A constant in g - 1 is an atom at k = 0, which this density leaves out.

        >>> pa.Thomas(25, 4, 1).spectrum().closed_form()
        100 + 400*exp(-k**2)
        """
        return summaries.Spectrum(self._between(a, b))

    def J(self) -> summaries.JFunction:
        """The J function (1 - G) / (1 - F), for one generation on Poisson or mixed Poisson centres.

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

    def edge_bounds(
        self, window: Window, pad: float, *, smallest: float = 0, omit: sp.Basic = sp.false
    ) -> EdgeBounds:
        """Bounds on what a simulator misses if it draws only the centres within `pad` of a window.

        It is for one generation, on any centres. `pa.simulate` misses nothing.

        Parameters
        ----------
        window : Box, Polygon or Mask
        pad : float
        smallest : float
            Clusters of at most this mean size, before any thinning, are left out too.
        omit : SymPy condition
            So are those whose marks meet it, such as `b >= 0.1`.

        Returns
        -------
        EdgeBounds
            `missing`, for the mean number of points, and `chance`, for that of missing any.

        Examples
        --------
        >>> round(pa.Thomas(25, 4, 0.04).edge_bounds(pa.Box([0, 0], [1, 1]), 0.16).chance, 5)
        0.00064
        """
        return edge_bounds(self, window, pad, smallest, omit)

    def thin(self, p: Scalar | Mapping[Label, Scalar]) -> "Process":
        """The process in which each point is kept with probability p, or {its type: p}.

        A type that is not named is kept whole. Each g_ab is unchanged.

        >>> pa.Poisson(100).thin(0.5).intensity
        50.0000000000000
        """
        return Thinned(self, p)

    def _repr_markdown_(self) -> str:
        if is_markov(self.intensity):
            return f"`{self!r}`"
        text = f"`{self!r}`\n\nIntensity: $\\displaystyle {summaries.scalar_latex(self.intensity)}$"
        if self.intensity.is_zero:
            return text
        return f"{text}\n\n$\\displaystyle {summaries.convolution_latex(self.pcf())}$"


def process(value: object, name: str) -> Process:
    if isinstance(getattr(value, "model", None), Process):
        raise ModelError(
            f"{name} must be a process; got a fit. Pass fit.model, and any trend=fit.trend."
        )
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


def common_types(processes: Iterable[Process]) -> list[Type]:
    members = list(processes)
    kinds = {bool(member.types): member for member in members}
    if len(kinds) > 1:
        raise ModelError(
            f"{kinds[False]!r} has no types, but is to join the types "
            f"{list(kinds[True].types)}. Give it one: pa.Multitype({{type: process}})."
        )
    return list(dict.fromkeys(key for member in members for key in intensities(member)))


def chances(given: object, name: str) -> tuple[sp.Expr | Lookup, list[Condition]]:
    """A probability, or one for each of some types; and the rules for them."""
    if not is_dict(given):
        return (p := scalar(given, name)), probability(name, p)
    table = by_type(given, name, scalar) if given else Lookup()
    return table, [rule for key, p in table for rule in probability(f"{name}[{key!r}]", p)]


def for_each(
    given: sp.Expr | Lookup, types: Sequence[Type], default: sp.Expr
) -> dict[Type, sp.Expr]:
    if not isinstance(given, Lookup):
        return dict.fromkeys(types, given)
    named = [x for x in types if x is not None]
    return dict.fromkeys(types, default) | {
        known(x, named, "The process", ModelError): p for x, p in given
    }


class Thinned(Process):
    """The result of `process.thin(p)`."""

    process: Process
    p: sp.Expr | Lookup

    def __init__(self, process: Process, p: Scalar | Mapping[Label, Scalar]) -> None:
        p, rules = chances(p, "p" if is_dict(p) else "The probability p of thinning")
        self._init(process=process, p=p)
        self._require(*rules)
        self._define(process.dim, self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        p, given = thinning(self), style.of(self.process)
        gamma = Matrix.of(((a, b), p[a] * p[b] * x) for (a, b), x in given.covariances.items())
        return Moments({a: p[a] * rho for a, rho in given.intensities.items()}, gamma)

    def _clusters(self) -> Sources:
        if isinstance(self.p, Lookup):
            return super()._clusters()
        return [source.thinned(self.p) for source in clusters(self.process)]

    def _offspring(self, omission: Omission) -> Measure:
        if isinstance(self.p, Lookup):
            return super()._offspring(omission)
        return self.p * offspring(self.process, omission)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{done[self.process]}.thin({show(self.p, done)})"


def thinning(thinned: Thinned) -> dict[Type, sp.Expr]:
    """The chance with which each type is kept."""
    return for_each(thinned.p, list(intensities(thinned.process)), sp.S.One)


class Labelled(Process):
    """The result of `process.label(chances)`: ρ_a = π_a ρ and Γ_ab = π_a π_b Γ."""

    process: Process
    chances: Lookup

    def __init__(self, process: Process, chances: Mapping[Label, Scalar]) -> None:
        self._init(process=process, chances=by_type(chances, "probabilities", scalar))
        self._require(
            *(x for a, p in self.chances for x in probability(f"probabilities[{a!r}]", p))
        )
        self._require(
            Condition("The sum of the probabilities", sp.Add(*dict(self.chances).values()), "==", 1)
        )
        self._define(process.dim, self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        given, pi = style.of(self.process), self.chances
        gamma = Matrix.of(((a, b), p * q * given.covariance) for a, p in pi for b, q in pi)
        return Moments({a: p * given.intensity for a, p in pi}, gamma)

    def _clusters(self) -> Sources:
        return clusters(self.process)

    def _clusters_of(self, type: Label) -> Sources:
        return [source.thinned(dict(self.chances)[type]) for source in self._clusters()]

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{done[self.process]}.label({show(self.chances, done)})"


class Component(Process):
    """The result of `process[type]`."""

    process: Process
    type: Label

    def __init__(self, process: Process, type: Label) -> None:
        self._init(process=process, type=known(type, process.types, "The process"))
        self._define(process.dim, self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        return style.of(self.process).between(self.type, self.type)

    def _clusters(self) -> Sources:
        return clusters(self.process, self.type)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{done[self.process]}[{self.type!r}]"
