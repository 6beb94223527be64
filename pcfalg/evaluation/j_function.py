"""J as a quantity. Unlike the others it needs the clusters of a process, not its moments."""

from collections.abc import Iterator
from functools import cached_property

import sympy as sp

from pcfalg import counts
from pcfalg.arithmetic.interface import Array, Numeric
from pcfalg.errors import NoClosedForm
from pcfalg.evaluation.quantities import Quantity
from pcfalg.evaluation.routes import Route
from pcfalg.evaluation.voids import VoidRoute
from pcfalg.inversion.base import Estimate, Function
from pcfalg.models import clusters
from pcfalg.sources import MixedSources, Sources, leaves, mapped
from pcfalg.tape.tape import Tape


class J(Quantity):
    method = "J"

    @cached_property
    def shares(self) -> Sources:
        """The sources, each with its share of the intensity."""
        total, sources = self.process.intensity, clusters(self.process)
        for x in leaves(sources):
            if isinstance(x.sizes, counts.Moments):
                raise NoClosedForm(
                    f"J depends on the whole law of a count, and {x.sizes!r} gives two moments. "
                    "Use a law such as counts.NegativeBinomial."
                )
        return mapped(sources, lambda x: x._replace(intensity=x.intensity / total), total)

    @cached_property
    def _sources(self) -> Sources:
        """With random symbols, the intensity itself matters."""
        mixed = any(isinstance(x, MixedSources) for x in self.shares)
        return clusters(self.process) if mixed else self.shares

    def _symbols(self) -> frozenset[sp.Symbol]:
        return self.process.free_symbols & frozenset().union(*_symbols(self._sources))

    def route(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Route:
        return VoidRoute(self._sources, tape, dim)

    def relative(self, function: Function, xp: Numeric, r: Array, dim: int) -> Estimate:
        return function(r)  # it knows its limit at infinity


def _symbols(sources: Sources) -> Iterator[frozenset[sp.Symbol]]:
    for source in sources:
        if isinstance(source, MixedSources):
            yield from (source.laws.free_symbols, *_symbols(source.sources))
        else:
            yield from (field.free_symbols for field in source if field is not None)
