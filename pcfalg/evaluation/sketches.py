"""A quick and rough K for models with edges, with which a fit explores before it descends.

Each edge is blurred over about 1% of its radius. The transform then ends before it oscillates too
fast for one coarse grid, which inverts its derivatives too. Nothing bounds the error of the blur.
"""

from functools import partial

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.ring import Measure
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import plain
from pcfalg.arithmetic.interface import Array
from pcfalg.arithmetic.window import window
from pcfalg.evaluation.fourier import FourierTransform
from pcfalg.evaluation.operations import Pair, Reader
from pcfalg.evaluation.quantities import K
from pcfalg.evaluation.routes import PairRoute, Route, broad_inverse
from pcfalg.inversion.base import Function
from pcfalg.models import reduced
from pcfalg.tape.tape import Scalars, Tape


class SketchOfK(K):
    def route(self, tape: Tape, dim: int, lags: bool, max_terms: int) -> Route:
        return _SketchRoute(reduced(self.process), tape, dim)


def is_worth_a_sketch(route: Route) -> bool:
    """Whether it inverts edges, and nothing that the grid of a sketch could not."""
    rest = route.rest if type(route) is PairRoute else None  # A sketch needs no sketch.
    return bool(rest and rest.edged and rest.isotropic and not (rest.random or rest.banded))


class _SketchRoute(PairRoute):
    def __init__(self, reduced: Measure, tape: Tape, dim: int) -> None:
        super().__init__(reduced, "mean", tape, dim, max_terms=0)
        self.name, self.table_from = "sketch", float("inf")
        self.is_broad = not (self.rest and self.rest.by_quadrature)

    def _inverse(self, scalars: Scalars, goal: float) -> Function:
        assert self.rest
        if scalars.xp.digits > DOUBLE.digits:
            return super()._inverse(scalars, goal)
        return partial(broad_inverse, _Blurred(self.rest, scalars, goal), goal, True, rough=True)


class _Blurred(FourierTransform):
    def _reader(self, k: Array) -> Reader:
        sharp = super()._reader(k)

        def reader(kernel: Atom, drop: bool) -> Pair:
            value, lost = sharp(kernel, drop)
            if not (edges := kernel.edges()):
                return value, lost
            kept = window(DOUBLE)(k * plain(max(edges)))
            return value * kept, lost + value * (1 - kept) if drop else None

        return reader
