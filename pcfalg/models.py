"""All that a summary knows of a process: ρ, Γ = ρ²(g - 1), and for J its clusters."""

from typing import NamedTuple

import sympy as sp

from pcfalg.algebra.ring import Measure, measure
from pcfalg.counts import Fixed
from pcfalg.counts.base import Count
from pcfalg.errors import NoClosedForm
from pcfalg.expressions import Expression
from pcfalg.kernels.mixture import Density
from pcfalg.laws.marks import Marks
from pcfalg.records.conditions import Condition
from pcfalg.records.node import Node
from pcfalg.records.scalars import is_small

GROWTH = "m gamma G"
"""The letters for βp + q."""


class Source(NamedTuple):
    """Clusters on Poisson centres, or without a kernel a Poisson process.

    The intensity is that of the points, given the marks, after each was kept with `survival`.
    """

    intensity: sp.Expr
    kernel: Density | None = None
    sizes: Count = Fixed(1)
    marks: Marks | None = None
    survival: sp.Expr = sp.S.One

    def thinned(self, p: sp.Expr) -> "Source":
        return self._replace(intensity=self.intensity * p, survival=self.survival * p)


class Moments(NamedTuple):
    intensity: sp.Expr
    covariance: Measure


class Style:
    """How a theorem is written. This style, which constructors use, writes everything out."""

    def of(self, model: "Model") -> Moments:
        return Moments(model.intensity, model._covariance)

    def intensity(
        self, value: sp.Expr, age: sp.Expr | None = None, shared: bool = False
    ) -> sp.Expr:
        """An intensity, perhaps of a numbered generation; `shared` if many terms will hold it."""
        return value

    def recurrence(
        self, start: sp.Expr, growth: sp.Expr, inflow: sp.Expr, n: sp.Expr
    ) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
        """n steps of ρ ↦ growth · ρ + inflow, in runs of a growth, an inflow and a length."""
        return [(growth, inflow, n)]

    def suggest(self, value: sp.Expr, letters: str, age: sp.Expr | None = None) -> None:
        """A quantity that the theory names, for the case that it recurs."""


PLAIN = Style()


class Model(Node):
    """The second-order structure of a stationary point process."""

    dim: sp.Expr
    intensity: sp.Expr
    _covariance: Measure

    @property
    def reduced_pcf(self) -> Expression:
        raise NotImplementedError

    def _theorem(self, style: Style) -> Moments:
        """ρ and Γ from those of the ingredients."""
        return style.of(self._model) if isinstance(self._model, Model) else PLAIN.of(self)

    def _clusters(self) -> list[Source]:
        if isinstance(self._model, Model):
            return self._model._clusters()
        raise NoClosedForm(
            f"No formula is known for the J function of {self!r}. There is one for a single "
            "generation, without retention, on Poisson centres. Use pa.estimate.J on simulations."
        )


def covariance(model: Model) -> Measure:
    """Γ = ρ²(g - 1)."""
    return model._covariance


def theorem(model: Model, style: Style) -> Moments:
    return model._theorem(style)


def reduced(model: Model) -> Measure:
    """g - 1."""
    return measure(model.reduced_pcf)


def over_square(covariance: Measure, intensity: sp.Expr) -> Measure:
    """Γ / ρ². A factor common to the terms of ρ cancels."""
    common = intensity.is_Add and is_small(intensity)
    return covariance / (sp.factor_terms(intensity) if common else intensity) ** 2


def clusters(model: Model) -> list[Source]:
    """The independent Poisson cluster processes of which it is the union."""
    return model._clusters()


def occupied(model: Model) -> Condition:
    advice = "A process without points has no pair correlation."
    return Condition("The intensity", model.intensity, ">", advice=advice)
