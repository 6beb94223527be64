"""The numerics of a radial profile: its mass, transform and samples, by quadrature."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array
from pcfalg.arithmetic.panels import Panels
from pcfalg.arithmetic.rules import double_exponential
from pcfalg.arithmetic.window import window
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.kernels.sampling import at_distance
from pcfalg.records.scalars import ROUNDING

_GAUSS = np.polynomial.legendre.leggauss(24)

Curve = Callable[[Array | float], Array] | float
"""A function of r. A formula without r arrives as a number."""


def _at(function: Curve, r: Array | float) -> Array:
    """At a real distance, a complex value is NaN."""
    try:
        with np.errstate(all="ignore"):
            values = (function(r) if callable(function) else function) + np.zeros(np.shape(r))
    except (NameError, TypeError, NotImplementedError, AttributeError) as error:
        raise AccuracyError(
            f"profile holds a function that cannot be computed on arrays ({error}). "
            "Write it with elementary functions, or with those of scipy.special."
        ) from None
    if np.iscomplexobj(values) and not np.iscomplexobj(r):
        return np.where(values.imag == 0, values.real, np.nan)
    return values


class Case(NamedTuple):
    """A formula, 1 where it applies, and what stands for it at 0."""

    formula: Curve
    where: Curve
    peak: Curve


class Profile:
    """A profile with numbers for its parameters, in `dim` dimensions. It keeps its transform.

    Distances are multiples of a `unit`, which only messages mention.
    """

    def __init__(
        self,
        profile: Curve,
        cases: Sequence[Case],
        edges: Sequence[float],
        dim: int,
        resolution: int,
        unit: float,
    ) -> None:
        self.profile, self.cases, self.edges = profile, cases, edges
        self.dim, self.resolution = dim, resolution
        self.surface = dim * DOUBLE.ball_volume(dim)
        self.lowest, self.highest = self._support(unit)
        r, weights = self._rule(self.lowest, 0.05 / resolution)
        masses = np.cumsum(weights * self._values(r))
        self.mass = masses[-1]
        self.lengths = r[np.searchsorted(masses, self.mass * np.array([0.1, 0.9]))].tolist()
        # Shrinking with the resolution, it lets the doubling expose detail between the edges.
        self.wave_scale = min(np.diff([0, *edges]), default=0) / resolution
        self._reach = edges[-1] if edges else 0
        self._transform = Panels(self._octave, 2, 64, self._reach)
        self._waves = Panels(self._amplitudes, 1 + len(edges), 4)

    def _values(self, r: Array) -> Array:
        return np.nan_to_num(_at(self.profile, r), nan=0, posinf=0)

    def _support(self, unit: float) -> tuple[float, float]:
        """The distances between which all but 1e-18 of the mass lies."""
        limit = min(200, 600 / self.dim)
        middles = [(a + b) / 2 for a, b in itertools.pairwise([0, *self.edges])]
        r = np.union1d(np.exp(np.arange(-limit, limit, 0.01)), middles)
        with np.errstate(over="ignore"):
            mass = _at(self.profile, r) * r**self.dim
        known = np.isfinite(mass)
        r, mass = r[known], mass[known]
        if not len(r) or not mass.max() > 0 or mass.min() < -1e-14 * mass.max():
            found = "it is 0 or NaN"
            if mass.any():
                found = f"it is negative at r = {r[mass.argmin()] * unit:.6g}"
            raise ModelError(f"profile must be at least 0, and positive somewhere; {found}.")
        first, last = np.flatnonzero(mass > 1e-18 * mass.max())[[0, -1]]
        for end, inner, place in ((0, 1, "near 0"), (len(r) - 1, -2, "far out")):
            if end in (first, last):
                if mass[end] >= mass[inner] * (1 - 1e-9):
                    raise ModelError(f"profile is not integrable {place} in dimension {self.dim}.")
                raise AccuracyError(
                    f"profile is too nearly not integrable {place} to normalise it."
                )
        return r[first - 1], r[last + 1]

    def _rule(self, lowest: float, step: float) -> tuple[Array, Array]:
        """Ascending nodes, and weights for an integral over space. Edges may be singular."""
        count = math.ceil(math.log(self.highest / lowest) / step)
        if count > 200_000:
            raise AccuracyError("The transform of this profile needs too many nodes.")
        ends = np.geomspace(lowest, self.highest, count + 1)
        for edge in self.edges:
            ends = ends[np.abs(np.log(ends / edge)) > step / 2]
        ends = np.union1d(ends, [lowest, self.highest, *self.edges])
        lower, upper = ends[:-1], ends[1:]
        rough = np.isin(lower, self.edges) | np.isin(upper, self.edges)
        half = (upper - lower)[~rough, None] / 2
        r, weights = lower[~rough, None] + half * (1 + _GAUSS[0]), half * _GAUSS[1]
        if rough.any():
            graded = double_exponential(DOUBLE, [lower[rough], upper[rough]], 3, reach=40)
            r, weights = np.append(r, graded.nodes), np.append(weights, graded.weights)
            order = np.argsort(r, kind="stable")
            r, weights = r[order], weights[order]
        return r.ravel(), (weights * self.surface * r ** (self.dim - 1)).ravel()

    @cached_property
    def _pieces(self) -> list[Case]:
        """The case before each edge, and after the last."""
        ends = [0, *self.edges, 3 * max(self.edges, default=self.lengths[0] / 1000)]
        middles = np.array([(a + b) / 2 for a, b in itertools.pairwise(ends)])
        return [next((c for c in self.cases if _at(c.where, x)), Case(0, 1, 0)) for x in middles]

    @cached_property
    def _peak(self) -> float:
        return float(self.density(np.zeros(1))[0])

    def density(self, r: Array) -> Array:
        """At a jump it is the value just inside, and at 0 the limit."""
        values = _at(self.profile, r)
        for edge in self.edges:
            if (near := abs(r - edge) < edge * ROUNDING).any():  # rounding may pick the wrong case
                inner, outer = _at(self.profile, edge * (1 + ROUNDING * np.array([-1, 1])))
                own, other = np.where(r <= edge, inner, outer), np.where(r <= edge, outer, inner)
                right = abs(values - own) <= abs(other - own) * 1e-3
                jumps = not abs(inner - outer) < 1e-5 * self.mass / edge**self.dim
                values = np.where(near & (np.isnan(values) | (jumps & ~right)), own, values)
        if (r == 0).any():
            peak = _at(self._pieces[0].peak, np.zeros(1))
            if np.isnan(peak):  # a removable singularity, such as sin(r) / r
                peak = _at(self.profile, np.array([self.lowest * 1e-20]))
            values = np.where(r == 0, peak, values)
        return np.where(np.isnan(values) & (r > self.highest), 0, values) / self.mass

    def transform(self, k: Array) -> Array:
        """The transform, and 1 less the transform, each to its own relative accuracy."""
        x = abs(np.ravel(k))
        if (ordinary := (x > 1e-300) & (x < 1e300)).all():
            return self._transform(x).reshape(2, *np.shape(k))
        both = np.where(np.isnan(x), x, [x < 1, x > 1])
        both[:, ordinary] = self._transform(x[ordinary])
        return both.reshape(2, *np.shape(k))

    def _octave(self, k: Array) -> tuple[Array, Array]:
        """`transform` by quadrature, and the sizes of its sums."""
        cut, order, m, reach = window(DOUBLE), self.dim / 2 - 1, self.resolution, self._reach
        lowest = self.lowest * min(1, 1 / (k[-1] * self.lengths[0]))
        r, weights = self._rule(lowest, 36 / (k[-1] * reach + cut.end * m))
        values = self._values(r) / self.mass
        if reach:
            r, weights, values = (x[(values != 0)] for x in (r, weights, values))
        near, far = np.searchsorted(r, [0.5 / k[-1], reach + cut.end * m / k[0]])
        # A constant has no transform. Taking out the peak keeps rounding below a fast decay.
        peak = self._peak
        flat = far < len(r) and not reach and abs(values[far] - peak) < abs(peak) / 2
        masses = weights * (values - peak if flat else values)
        term, squares, drop = masses[:near], (r[:near] * k[-1]) ** 2 / 4, 0
        for j in range(1, 9):
            term = term * squares / (-j * (order + j))
            drop -= term.sum() * (k / k[-1]) ** (2 * j)
        transform, drop = masses[:near].sum() - drop, drop + masses[far:].sum()
        size = abs(transform)
        for rows in np.array_split(np.arange(len(k)), 1 + len(k) * (far - near) // 100_000):
            x = np.outer(k[rows], r[near:far])
            wave = DOUBLE.wave(order, x)
            size[rows] += abs(wave) @ abs(masses[near:far])
            if r[max(far - 1, 0)] > reach:
                wave *= cut((x - k[rows, None] * reach) / m)
            transform[rows] += wave @ masses[near:far]
            drop[rows] += (1 - wave) @ masses[near:far]
        drop = 1 - transform if flat else drop
        sizes = 2 * size, abs(drop) + abs(masses[near:far]).sum()
        return np.array([transform, drop]), np.array(sizes)

    def waves(self, k: Array) -> list[Array]:
        """The amplitudes of the waves from 0 and from each edge."""
        still, *others = self._waves(np.ravel(k)).reshape(-1, *np.shape(k))
        return [still.real, *others]

    def _amplitudes(self, k: Array) -> tuple[Array, Array]:
        """Each piece is an integral up from its left end, less one up from its right end."""
        ends, pieces = [0, *self.edges], [case.formula for case in self._pieces]
        u, weights, _ = double_exponential(DOUBLE, [0, 45], min(1 + self.resolution, 4), reach=50)
        weights, amplitudes, sizes = weights * np.exp(-u) * self.surface / self.mass, [], []
        for end, left, right in zip(ends, [0, *pieces], pieces, strict=False):
            z = end + 1j * u / k[:, None]
            jump = np.nan_to_num(_at(right, z) - _at(left, z), posinf=0, neginf=0)
            hankel = DOUBLE.hankel(self.dim / 2 - 1, k[:, None] * z if end else 1j * u)
            if end:  # a jump is a difference of heights like this one
                along, height = hankel * z ** (self.dim - 1) * 1j, self.mass / end**self.dim
            else:  # exactly real here: no rounding may leak from the even part of the profile
                along = -(hankel * 1j ** (self.dim - 1)).real * (u / k[:, None]) ** (self.dim - 1)
                jump, height = jump.imag, 0
            amplitudes.append((jump * along) @ weights / k)
            sizes.append(((4 * abs(jump) + height) * abs(along)) @ weights / k)
        return np.array(amplitudes), np.array(sizes)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        """By inverting the distribution function, linearly between nodes 0.1% apart."""
        r, weights = self._rule(self.lowest, 0.02)
        masses = weights * self._values(r)
        middle = np.cumsum(masses) - masses / 2
        return at_distance(rng, np.interp(rng.random(n) * masses.sum(), middle, r), self.dim)
