"""All that a summary knows of a process: ρ, Γ = ρ²(g - 1), and for J its clusters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, TypeAlias, cast

import sympy as sp

from pcfalg.algebra.intensities import Row
from pcfalg.algebra.matrices import Key, Matrix
from pcfalg.algebra.ring import Measure, combine, zero
from pcfalg.errors import ModelError, NoClosedForm
from pcfalg.records.conditions import Condition
from pcfalg.records.graph import postorder
from pcfalg.records.labels import Label, Type
from pcfalg.records.node import Node
from pcfalg.records.scalars import LONGEST, is_small
from pcfalg.sources import Omission, Sources
from pcfalg.tape.tape import Computed

GROWTH = "m gamma G"
"""The letters for βp + q."""
_MARKOV = (
    "No formula is known for the intensity, the PCF or any other summary of a Strauss process or "
    "its descendants. Use pa.estimate on patterns from pa.simulate."
)


class Intractable(Computed, sp.Function):
    """The intensity of a Strauss process. It lies between 0 and the first argument, β."""

    is_positive = True

    def operands(self) -> NoReturn:
        raise NoClosedForm(_MARKOV)

    def __float__(self) -> NoReturn:
        raise NoClosedForm(_MARKOV)

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return f"intensity_of_Strauss({printer.stringify(self.args, ', ')})"


def at_most(intensity: sp.Expr) -> sp.Expr:
    """The intensity without the repulsion of any Strauss process."""
    if not is_markov(intensity):
        return intensity
    return intensity.replace(Intractable, lambda beta, *_: beta)


def is_markov(intensity: sp.Expr) -> bool:
    """Whether some of the points descend from a Strauss process."""
    return any(isinstance(x, Intractable) for x in postorder([intensity], lambda x: x.args))


def require_formulas(model: "Model") -> None:
    if is_markov(model.intensity):
        raise NoClosedForm(_MARKOV)


@dataclass(frozen=True)
class Moments:
    """ρ_a and Γ_ab, whose lag is the b point less the a point."""

    intensities: Row
    covariances: Matrix

    @staticmethod
    def without_types(intensity: sp.Expr, covariance: Measure) -> "Moments":
        return Moments({None: intensity}, Matrix.diagonal({None: covariance}))

    @cached_property
    def intensity(self) -> sp.Expr:
        """That of all points together."""
        return sp.Add(*self.intensities.values())

    @cached_property
    def covariance(self) -> Measure:
        entries = list(self.covariances.values())
        return entries[0] if len(entries) == 1 else combine((sp.S.One, x) for x in entries)

    def between(self, a: Key, b: Key) -> "Moments":
        """Those for which Γ/ρ² is g_ab - 1."""
        rho = self.intensities[a] if a == b else sp.sqrt(self.intensities[a] * self.intensities[b])
        return Moments.without_types(rho, self.covariances.get((a, b), zero))


Recurrence: TypeAlias = tuple[Matrix, Row, sp.Expr]
"""The growth and the inflow of some steps, and their number."""


class Style:
    """How a theorem is written. This style, which constructors use, writes everything out."""

    closed = False
    """Whether it is for a closed form."""

    def of(self, model: "Model") -> Moments:
        return model._moments

    def intensities(self, row: Row, age: sp.Expr | None = None, shared: bool = False) -> Row:
        """Perhaps of a numbered generation; `shared` if many terms will hold them."""
        return row

    def recurrence(self, start: Row, growth: Matrix, inflow: Row, n: sp.Expr) -> list[Recurrence]:
        """n steps of ρ ↦ ρ · growth + inflow, in runs."""
        if n.is_Integer and n <= LONGEST and growth.off_diagonal():
            return [(growth, inflow, sp.S.One)] * n
        return [(growth, inflow, n)]

    def suggest(self, value: sp.Expr, letters: str, age: sp.Expr | None = None) -> None:
        """A quantity that the theory names, for the case that it recurs."""


PLAIN = Style()


class Model(Node):
    """The second-order structure of a stationary point process."""

    dim: sp.Expr
    intensity: sp.Expr
    _moments: Moments

    @cached_property
    def _reduced(self) -> Measure:
        occupied(self).settle()
        return over_square(covariance(self), self.intensity)

    def _theorem(self, style: Style) -> Moments:
        """ρ and Γ from those of the ingredients."""
        return style.of(self._model) if isinstance(self._model, Model) else PLAIN.of(self)

    def _clusters(self) -> Sources:
        if isinstance(self._model, Model):
            return self._model._clusters()
        raise NoClosedForm(
            f"No formula is known for the J function of {self!r}. There is one for a single "
            "generation, without retention, on Poisson or mixed Poisson centres. Use "
            "pa.estimate.J on simulations."
        )

    def _clusters_of(self, type: Label) -> Sources:
        return Model._clusters(self)

    def _offspring(self, omission: Omission) -> Measure:
        if isinstance(self._model, Model):
            return self._model._offspring(omission)
        raise ModelError(
            "Edge effects are bounded for one generation of clusters without types, on any "
            f"centres; got {self!r}."
        )


class Pair(Model):
    """The pairs of an a point and a b point. The intensity is the geometric mean of theirs."""

    process: Model
    a: Label
    b: Label

    def __init__(self, process: Model, a: Label, b: Label) -> None:
        self._init(process=process, a=a, b=b)
        for key in (a, b):
            name, advice = f"The intensity of {key!r}", "Without points there are no pairs."
            Condition(name, intensities(process)[key], ">", advice=advice).settle()
        moments = self._theorem(PLAIN)
        self._set(dim=process.dim, intensity=moments.intensity, _moments=moments)

    def _theorem(self, style: Style) -> Moments:
        return style.of(self.process).between(self.a, self.b)

    def _repr(self, done: Mapping[Node, str]) -> str:
        return done[self.process]


class Excess(Model):
    """Any even measure as g - 1, so that the summaries give its values and its integrals."""

    def __init__(self, dim: sp.Expr, excess: Measure) -> None:
        self._init(dim=dim, excess=excess)
        self._set(intensity=sp.S.One, _moments=Moments.without_types(sp.S.One, excess))


def is_cross(model: Model) -> bool:
    """Whether no point is of both ends of its pairs, so that Γ need not be even."""
    return isinstance(model, Pair) and model.a != model.b


def call(model: Model, method: str, text: str) -> str:
    """How a summary is asked for, given the text of its process."""
    return f"{text}.{method}({f'{model.a!r}, {model.b!r}' if isinstance(model, Pair) else ''})"


def intensities(model: Model) -> dict[Type, sp.Expr]:
    """ρ_a. Without types, the one key is None."""
    return cast(dict[Type, sp.Expr], model._moments.intensities)


def covariance(model: Model) -> Measure:
    """Γ = ρ²(g - 1), of all points together."""
    require_formulas(model)
    return model._moments.covariance


def theorem(model: Model, style: Style) -> Moments:
    return model._theorem(style)


def reduced(model: Model) -> Measure:
    """g - 1."""
    return model._reduced


def evened(model: Model, lags: Measure) -> Measure:
    """A measure of its lags, made even. Nothing changes in a mean over directions."""
    return (lags + ~lags) / 2 if is_cross(model) and model.dim == 1 else lags


def over_square(covariance: Measure, intensity: sp.Expr) -> Measure:
    """Γ / ρ². A factor common to the terms of ρ cancels."""
    common = intensity.is_Add and is_small(intensity)
    return covariance / (sp.factor_terms(intensity) if common else intensity) ** 2


def clusters(model: Model, type: Type = None) -> Sources:
    """The independent Poisson cluster processes of which it, or one of its types, is the union."""
    return model._clusters() if type is None else model._clusters_of(type)


def offspring(model: Model, omission: Omission) -> Measure:
    """The intensity of the points that have a centre, by their displacement from it."""
    return model._offspring(omission)


def occupied(model: Model) -> Condition:
    advice = "A process without points has no pair correlation."
    return Condition("The intensity", model.intensity, ">", advice=advice)
