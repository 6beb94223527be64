"""The Poisson randomisation of a permanental process of any α: Corollary 2 of McCullagh and Møller.

The loop x₁, ..., xₙ has the intensity α K(x₁, x₂) ⋯ K(xₙ, x₁) / n, where K = C (1 + C)⁻¹ must be
nowhere negative. Like the families of a `Lineage`, loops are walked from typical points, and kept
with probability 1 / (their number of points in the region).
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial, reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.inversion.base import Transform
from pcfalg.inversion.inverse import Inverse
from pcfalg.kernels.sampling import at_distance
from pcfalg.laws.draws import Values
from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.base import grid_points
from pcfalg.processes.weighted import Permanental
from pcfalg.simulation.ancestors import CorrelatedRoot, Draw, first
from pcfalg.simulation.scene import Region, Scene
from pcfalg.tape.tape import evaluate

_NOISE, _MAX_NODES = 1e-8, 2500

Stride = Callable[[Generator, Floats, Floats], tuple[Flags, Flags, Floats]]
"""From where walks are and where they began: which close, which go on, and where those go."""


class Walks(NamedTuple):
    """How many walks start in a unit of volume, and how they go on."""

    intensity: float
    stride: Stride


class LoopRoot(CorrelatedRoot):
    def __init__(self, process: Permanental, values: Values, scene: Scene) -> None:
        super().__init__(process, values, scene)
        self.alpha = float(evaluate(process.alpha, values))
        self.height = self.intensity / self.alpha
        """C(0)."""
        self.scale, self.mass = self._twin.scale, self.height * self._integral
        """That of C."""
        self._in_box = lru_cache(self._on_box)

    def on(self, region: Region) -> Draw:
        return lambda rng: self.loops(rng, region)[0]

    def loops(self, rng: Generator, region: Region) -> tuple[Floats, Indices]:
        """The points in the region, and a number for the loop of each."""
        if not self.intensity:
            return np.empty((0, self.dim)), np.empty(0, np.intp)
        # A walk in all space would spend most of a very long life outside a small region.
        confined = self.mass > 3000 and region.volume < self._integral
        free = None if confined else self._in_space
        intensity, stride = free or self._in_box(tuple(region.sides))
        steps = 4 * intensity * region.volume
        self.scene.hold(steps, "steps of the loops of a permanental process")
        longest = 1 + (self.mass if free else self.height * min(self._integral, region.volume))
        self.scene.spend(3e4 * longest, "use a larger alpha or a smaller scale")
        region, corner = Region(0 * region.lower, region.sides), region.lower
        places = starts = region.uniform(rng, n := rng.poisson(intensity * region.volume))
        room, walking, kept = 1 / rng.random(n), np.arange(n), np.zeros(n, bool)
        points, owners = [places[:0]], [walking[:0]]
        while len(walking):
            seen = region.holds(places)
            points.append(places[seen])
            owners.append(walking[seen])
            room[walking[seen]] -= 1
            places, walking = places[room[walking] >= 0], walking[room[walking] >= 0]
            closed, going, places = stride(rng, places, starts[walking])
            kept[walking[closed]], walking = True, walking[going]
        loops = np.concatenate(owners)
        return corner + np.concatenate(points)[kept[loops]], loops[kept[loops]]

    @cached_property
    def _in_space(self) -> Walks | None:
        """Where K is positive in all space, walks have independent steps and a geometric length."""
        mass, scale, dim = self.mass, self.scale, self.dim
        if self._oscillates:
            return None
        far = first(lambda r: self.correlation([r])[0] < _NOISE, scale)
        r = np.append(0, np.geomspace(1e-5 * scale / (1 + mass), far, 2048))
        with np.errstate(all="ignore"):
            values = Inverse(_InSpace(self), _NOISE / 100)(r).value * (1 + mass)
        if values.min() < -_NOISE * values[0]:
            return None
        shells = values.clip(0) * r**dim * (dim * DOUBLE.ball_volume(dim) / self._integral)
        levels = np.cumsum(np.append(0, shells[1:] + shells[:-1])) * (math.log(r[2] / r[1]) / 2)

        def stride(rng: Generator, places: Floats, starts: Floats) -> tuple[Flags, Flags, Floats]:
            ending, level = rng.random(len(places)) * (1 + mass) < 1, rng.random(len(places))
            gaps = np.linalg.norm(places - starts, axis=1)
            closed = ending & (level * values[0] < np.interp(gaps, r, values))
            going = ~ending & (level < levels[-1])  # a longer step would not return
            steps = at_distance(rng, np.interp(level[going], levels, r), dim)
            return closed, going, places[going] + steps

        return Walks(self.intensity * values[0], stride)

    def _on_box(self, sides: tuple[float, ...]) -> Walks:
        """Nyström's method. A K that is negative on a small box is so on any that holds it."""
        width = first(lambda r: self.correlation([r])[0] < 0.5, self.scale / 256)
        limit = 4 * width
        while limit < max(sides):
            self._resolvent(np.minimum(sides, limit), width)
            limit *= 2
        return Walks(self.intensity, self._resolvent(np.array(sides), width).stride)

    def _resolvent(self, sides: Floats, width: float) -> "_Resolvent":
        probes = grid_points([np.linspace(0, x, math.ceil(200 ** (1 / self.dim))) for x in sides])
        counts, last = 3 + 1.5 * sides / width, np.array(np.inf)
        while np.ceil(counts).prod() <= _MAX_NODES:
            kernel = _Resolvent(self, sides, np.ceil(counts).astype(int))
            values = self.between(probes, probes) - kernel.solved(probes) @ kernel.at(probes).T
            error = max(3 * abs(values - last).max(), _NOISE * values.max())
            if values.min() < -error:
                raise ModelError(
                    "The Poisson randomisation needs a kernel C (1 + C)⁻¹ that is nowhere negative "
                    f"on the window; this one falls to {values.min() / values.max():.2g} of its "
                    "peak, or below. Without it a permanental process is only known to exist if "
                    f"alpha is a multiple of 1/2; got {self.alpha:g}. On the line, a Matern "
                    "correlation with nu ≤ 1/2 takes any alpha."
                )
            if error <= 3 * self.scene.tol * values.max():
                return kernel
            counts, last = counts * 1.4, values
        raise AccuracyError(
            "The Poisson randomisation needs a kernel C (1 + C)⁻¹ that is nowhere negative on the "
            "window. This one is negative at some lags or has very long loops, and on this window "
            f"it cannot be resolved to tol={self.scene.tol:g}. Use a smaller window, or a multiple "
            "of 1/2 for alpha."
        )

    def between(self, x: Floats, y: Floats) -> Floats:
        """The matrix of R."""
        from scipy.spatial.distance import cdist

        return self.correlation(cdist(x, y))


class _InSpace(Transform):
    """The transform of K / C(0) in all space."""

    def __init__(self, root: LoopRoot) -> None:
        self._root, self.xp, self.dim = root, DOUBLE, root.dim
        self.lengths = root.scale / (1 + root.mass), root.scale

    def radial(self, k: Floats) -> Floats:
        spectrum = self._root.spectrum(k)
        return spectrum / (1 + self._root.height * spectrum)


class _Resolvent:
    """K / C(0) on a box, as R less a sum over the nodes of Gauss's rule."""

    def __init__(self, root: LoopRoot, sides: Floats, counts: Indices) -> None:
        rules = [np.polynomial.legendre.leggauss(count) for count in counts]
        nodes = grid_points([(x + 1) * side / 2 for (x, _), side in zip(rules, sides, strict=True)])
        weights = reduce(np.multiply.outer, (w for _, w in rules)).ravel()
        self._weights = weights * (root.height * (sides / 2).prod())
        self._root, self._box, self.at = (
            root,
            Region(0 * sides, sides),
            partial(root.between, y=nodes),
        )
        self._inverse = np.linalg.inv(self.at(nodes) + np.diag(1 / self._weights))

    def solved(self, x: Floats) -> Floats:
        """K from each x to the nodes, times their weights."""
        return self.at(x) @ self._inverse

    def stride(self, rng: Generator, places: Floats, starts: Floats) -> tuple[Flags, Flags, Floats]:
        """As C = K + K C, a walk closes with the chance K/C, or goes to y ~ K(·, y) C(y, x₁)."""
        solved = self.solved(places)

        def near(x: Floats, y: Floats) -> Floats:
            return self._root.correlation(np.linalg.norm(x - y, axis=1))

        def density(rows: Indices | slice, y: Floats) -> Floats:
            return (near(places[rows], y) - (solved[rows] * self.at(y)).sum(1)) * near(
                y, starts[rows]
            )

        home = density(slice(None), starts)
        closed = rng.random(len(places)) * near(places, starts) < home
        peaks = (solved / self._weights * self.at(starts)).max(axis=1)
        peaks = 1.3 * np.max([peaks, home, density(slice(None), places)], axis=0)
        found, waiting = places.copy(), np.flatnonzero(~closed)
        while len(waiting):
            found[waiting] = self._box.uniform(rng, len(waiting))
            waiting = waiting[
                rng.random(len(waiting)) * peaks[waiting] > density(waiting, found[waiting])
            ]
        return closed, ~closed, found[~closed]
