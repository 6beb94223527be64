"""The stationary Strauss process, by dominated coupling from the past.

Points are proposed at the rate β, and live for a time of mean 1. A proposal is born unless a
living point within the radius blocks it, as each does with the chance 1 - γ. Only a box of space
and time is drawn, and the fate of whatever could be blocked from beyond it is unknown: the upper
process holds such points, and the lower one lacks them. The box grows, in space as well as into the
past, until the two agree on the region. So the pattern has neither a burn-in nor edge effects.
"""

import math
from functools import partial

import numpy as np
from numpy.random import Generator

from pcfalg import kernels
from pcfalg.algebra.atoms import atom
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import LimitError
from pcfalg.laws.draws import Values
from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.base import runs
from pcfalg.processes.strauss import Strauss
from pcfalg.simulation.ancestors import CorrelatedRoot, Draw
from pcfalg.simulation.scene import Region, Scene
from pcfalg.tape.tape import evaluate, instance

_DEPTHS = (8, 16, 32, 64, 128, 256)
"""How far into the past the attempts go, in lifetimes."""


class StraussRoot(CorrelatedRoot):
    def __init__(self, process: Strauss, values: Values, scene: Scene) -> None:
        self.scene, self.dim = scene, scene.window.dim
        self.intensity, self.gamma, self.radius = (
            float(evaluate(x, values)) for x in (process.beta, process.gamma, process.radius)
        )
        self.crowd = self.intensity * DOUBLE.ball_volume(self.dim) * self.radius**self.dim
        """The mean number of proposals within the radius of a place."""
        self.lags = instance(atom(kernels.Gaussian(process.radius)), values)

    def _excess(self, r: Floats) -> Floats:
        return np.exp(-((r / self.radius) ** 2))  # only its range matters

    def on(self, region: Region) -> Draw:
        return partial(self._draw, region)

    def present(self, rng: Generator, n: int) -> Flags:
        """A proposal at a typical place is born with the chance ρ/β, so ρ need not be known."""
        from scipy.spatial import KDTree

        volume = min(30 * n, 1 / self.scene.tol) / self.intensity
        region = Region(np.zeros(self.dim), np.full(self.dim, volume ** (1 / self.dim)))
        tree = KDTree(self._draw(region.padded(self.radius), rng))
        near = tree.query_ball_point(region.uniform(rng, n), self.radius, return_length=True)
        return rng.random(n) < self.gamma**near

    def _draw(self, region: Region, rng: Generator) -> Floats:
        places, births, deaths = np.empty((0, self.dim)), np.empty(0), np.empty(0)
        blocks, box, reached, doubt = np.empty((2, 0), np.intp), region, 0, 1.0
        for depth in _DEPTHS:
            inner, box = box, region.padded(self.radius * 1.4 * depth**0.5)
            mean = self.intensity * box.volume * (depth + 1)
            what = f"numbers for proposals and their pairs, to go {depth} lifetimes into the past"
            self.scene.hold(mean * (8 + 2 * self.crowd), what, "use a smaller beta or radius")
            # Those that live at some time from -depth to 0, less those that are already drawn.
            new = box.uniform(rng, n := rng.poisson(mean))
            starts = rng.uniform(-depth - 1, 0, n)
            ends = np.maximum(starts, -depth) + rng.standard_exponential(n)
            starts = np.where(starts < -depth, -depth - rng.standard_exponential(n), starts)
            fresh, known = ~(inner.holds(new) & (ends > -reached) & (reached > 0)), len(places)
            places = np.concatenate([places, new[fresh]])
            births, deaths = np.append(births, starts[fresh]), np.append(deaths, ends[fresh])

            born = births > -depth
            pairs = self._meetings(places, births, deaths, depth)
            # A pair that an earlier attempt saw keeps its coin.
            pairs = pairs[:, (pairs.max(axis=0) >= known) | (births[pairs[0]] <= -reached)]
            blocks = np.hstack([blocks, pairs[:, rng.random(pairs.shape[1]) >= self.gamma]])
            lower, upper = _fates(blocks, born & (box.gap(places) < -self.radius))
            wanted = (deaths > 0) & region.holds(places)
            if not (undecided := np.count_nonzero(wanted & upper & ~lower)):
                return places[wanted & lower]
            last, doubt, reached = doubt, undecided / np.count_nonzero(wanted), depth
            if depth >= 32 and undecided > 20 and doubt > max(0.9 * last, 0.5):
                break
        raise LimitError(
            f"The coupling from the past did not coalesce within {reached} lifetimes: the Strauss "
            f"process is too crowded. β (1 - γ) times the volume within the radius is "
            f"{self.crowd * (1 - self.gamma):.3g}, and must be below about 2.7. Use a smaller beta "
            "or radius, or a larger gamma."
        )

    def _meetings(self, places: Floats, births: Floats, deaths: Floats, depth: int) -> Indices:
        """Two rows: a proposal, and one within the radius that is older and outlives its birth."""
        from scipy.spatial import KDTree

        def tree(rows: Indices, slabs: Floats | Indices) -> KDTree:
            points = np.column_stack([places[rows], 2 * self.radius * slabs])
            return KDTree(points, balanced_tree=False, compact_nodes=False)

        # Each is entered in every unit slab of time that it touches.
        first = np.floor(np.maximum(births, -depth))
        old, slabs = runs(first.astype(int), np.ceil(np.minimum(deaths, 0)).astype(int))
        young = np.flatnonzero(births > -depth)
        near = tree(young, first[young]).sparse_distance_matrix(
            tree(old, slabs), self.radius, output_type="ndarray"
        )
        i, j = pairs = np.array([young[near["i"]], old[near["j"]]])
        return pairs[:, (births[j] < births[i]) & (births[i] < deaths[j])]


def _fates(blocks: Indices, knowable: Flags) -> tuple[Flags, Flags]:
    """Which proposals are surely born, and which possibly, if only some have all blockers drawn."""
    lower, upper, size = np.zeros_like(knowable), np.ones_like(knowable), math.inf
    while blocks.shape[1] < size:
        size, lower = blocks.shape[1], knowable & upper
        lower[blocks[0]] = False
        upper[blocks[0, lower[blocks[1]]]] = False
        blocks = blocks[:, upper[blocks[0]] & upper[blocks[1]]]
    return lower, upper
