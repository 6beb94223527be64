"""A process as a union of independent clusters, for J, edge effects and conditional simulation."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from pcfalg.algebra.expectation import expectation
from pcfalg.algebra.ring import Measure
from pcfalg.counts import Fixed
from pcfalg.counts.base import Count
from pcfalg.errors import ModelError
from pcfalg.kernels.mixture import Density
from pcfalg.laws.base import Finite
from pcfalg.laws.marks import Marks
from pcfalg.records.node import Node, names


class Source(NamedTuple):
    """Clusters on Poisson or `markov` centres, or without a kernel the centres themselves.

    The intensity is that of the points, given the marks, after each was kept with `survival`.
    """

    intensity: sp.Expr
    kernel: Density | None = None
    sizes: Count = Fixed(1)
    marks: Marks | None = None
    survival: sp.Expr = sp.S.One
    markov: Node | None = None

    def thinned(self, p: sp.Expr) -> "Source":
        return self._replace(intensity=self.intensity * p, survival=self.survival * p)


class MixedSources(NamedTuple):
    """Sources that are independent only given some random symbols."""

    laws: Marks
    sources: "Sources"

    def thinned(self, p: sp.Expr) -> "MixedSources":
        return self._replace(sources=mapped(self.sources, lambda x: x.thinned(p), p))


Sources: TypeAlias = Sequence[Source | MixedSources]


def leaves(sources: Sources) -> Iterator[Source]:
    for source in sources:
        yield from [source] if isinstance(source, Source) else leaves(source.sources)


def mapped(sources: Sources, change: Callable[[Source], Source], *new: sp.Expr | Node) -> Sources:
    """Each leaf changed in a way that brings in the symbols of `new`."""
    symbols = frozenset().union(*(x.free_symbols for x in new))
    for source in sources:
        if isinstance(source, MixedSources) and (clash := source.laws.symbols & symbols):
            raise ModelError(
                f"{names(clash)} is random in pa.Mixed; use another symbol outside it."
            )
    return [
        change(x) if isinstance(x, Source) else x._replace(sources=mapped(x.sources, change, *new))
        for x in sources
    ]


class Omission(NamedTuple):
    """The clusters that a simulation leaves out: by their mean size, or by their marks."""

    smallest: sp.Expr = sp.S.Zero
    condition: sp.Basic = sp.false

    def kept(self, size: sp.Expr, offspring: Measure, marks: Marks | None) -> Measure:
        """The mean of the measure of one cluster's offspring, if it is not left out."""
        omitted = self.condition | (size <= self.smallest if self.smallest else sp.false)
        laws = [x for x in marks.laws if not isinstance(x, Finite)] if marks else []
        for case in sp.Or.make_args(omitted):
            if sum(not case.free_symbols.isdisjoint(x.symbols) for x in laws) > 1:
                raise ModelError(
                    f"Each condition for leaving a cluster out may hold one mark with an infinite "
                    f"law; got {case}. Bound each mark by itself, as in omit=(z < 1) | (b > 0.1)."
                )
            offspring *= sp.Piecewise((0, case), (1, True))
        return expectation(offspring, marks, []) if marks else offspring
