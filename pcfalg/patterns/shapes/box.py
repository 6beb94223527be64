"""The measurements of a box, all in closed form."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.rules import double_exponential
from pcfalg.patterns.floats import Flags, Floats, Indices
from pcfalg.patterns.shapes.base import Band, Shape, Shares, grid_points
from pcfalg.patterns.shapes.cells import creases


class BoxShape(Shape):
    costly = False
    breadth_name = "shortest side"

    @property
    def boundary_density(self) -> float:
        return float(np.sum(2 / self.sides))

    @property
    def breadth(self) -> float:
        return float(self.sides.min())

    def holds(self, points: Floats) -> Flags:
        inside = np.ones(len(points), dtype=bool)
        for x, low, high in zip(points.T, self.lower, self.upper, strict=True):
            inside &= (low <= x) & (x <= high)
        return inside

    def segments(self) -> Floats:
        return self.lower + self.sides * creases(np.ones([1] * len(self.sides), bool))

    def overlap(self, lags: Sequence[Floats]) -> Floats:
        shared, *others = sizes = [np.abs(lag) for lag in lags]
        for side, size in zip(self.sides, sizes, strict=True):
            np.subtract(side, size, out=size)
        for other in others:
            shared *= other
        return shared

    def circles(self, centres: Floats, reach: float) -> Shares:
        """Each side hides an arc, and the arcs of adjacent sides overlap beyond their corner."""
        (left, bottom), (right, top) = self.lower, self.upper

        def shares(which: Indices, radii: Floats) -> Floats:
            x, y = centres.take(which, axis=1)
            clearances = np.array([x - left, y - bottom, right - x, top - y])
            cut = np.flatnonzero(clearances.min(axis=0) < radii)
            half_arcs = np.arccos(np.minimum(clearances[:, cut], radii[cut]) / radii[cut])
            overlaps = np.maximum(half_arcs + half_arcs[[1, 2, 3, 0]] - np.pi / 2, 0)
            share = np.ones_like(radii)
            share[cut] -= (2 * half_arcs - overlaps).sum(axis=0) / (2 * np.pi)
            return share

        return shares

    def clearance(self, points: Floats, reach: float) -> Floats:
        return np.minimum(points - self.lower, self.upper - points).min(axis=1)

    def spread(self, shares: Floats) -> Floats:
        return self.lower + shares * self.sides

    def quadrature(self, edges: Sequence[Floats]) -> tuple[Floats, Floats]:
        middles, widths = [], []
        for x in map(np.clip, edges, self.lower, self.upper):
            kept = np.diff(x) > self.slack
            middles.append((x[:-1] + x[1:])[kept] / 2)
            widths.append(np.diff(x)[kept])
        return grid_points(middles), grid_points(widths).prod(axis=1)

    def frequency_rule(self, axis: int, band: Band, step: float) -> tuple[Floats, Floats]:
        """The nodes are unit·sinh(t), with t in even steps, and the weights include the `powers`.

        They integrate the sinc interpolant in t, so the nodes need not follow the window's waves.
        """
        from scipy.special import erfc  # slow to import

        count, length = self.frequency_count(axis, band, step), band.unit * self.sides[axis]
        places, fine, scale = np.arange(0.5, count, dtype=float), step / 16, min(length, 1)
        s = np.arange(fine / 2, math.asinh(length * math.sinh(count * step) / scale), fine)
        x = scale * np.sinh(s)
        # Waves too quick for the fine steps cancel against the interpolant, and are faded out.
        waves = 2 * np.sin(x / 2) ** 2 + np.cos(x) * erfc((2.5 - x * fine) / 0.4) / 2
        masses = waves / x**2 * np.cosh(s) * (scale * fine / np.pi)
        half = _sinc_sums(masses, np.arcsinh(x / length) / step, places)
        k = band.unit * np.sinh(step * places)
        return np.concatenate([-k[::-1], k]), np.concatenate([half[::-1], half])

    def frequency_count(self, axis: int, band: Band, step: float) -> int:
        return math.ceil(math.asinh(band.cutoff / band.unit) / step)

    def powers(self, axes: Sequence[Floats]) -> list[float]:
        return [1.0] * len(axes[0])


def _sinc_sums(masses: Floats, t: Floats, places: Floats) -> Floats:
    """masses @ (sinc(t - p) + sinc(t + p)) for p = 1/2, 3/2, ...: the sines differ only in sign."""
    t = np.where(t % 1 == 0.5, np.nextafter(t, 0), t)
    waves = masses * np.sin(np.pi * (t % 1 - 0.5)) * (-1) ** np.floor(t) * (2 / np.pi)
    return np.array([p * (-1) ** int(p) * waves @ (1 / ((t - p) * (t + p))) for p in places])


def overlap_kinks(sides: Floats) -> Floats:
    """The ascending distances at which `overlap_decay` is not smooth. The last is the diameter."""
    return _diagonals(sides)


def overlap_decay(sides: Floats, r: Floats) -> Floats:
    """The rate at which the mean of `overlap` over directions falls with r, over the volume."""
    sides = np.sort(sides)[::-1]
    return _mean_overlap(sides / sides[0], r / sides[0])[1] / sides[0]


def _diagonals(sides: Floats) -> Floats:
    faces = itertools.product(*([0, side] for side in sides))
    return np.unique([math.hypot(*face) for face in faces])[1:]


def _mean_overlap(sides: Floats, r: Floats) -> tuple[Floats, Floats]:
    """The share of a box that a shift by r keeps, and its rate of fall, for descending sides."""
    if len(sides) == 1:
        return np.maximum(1 - r / sides[0], 0), (r <= sides[0]) / sides[0]
    if len(sides) == 2:  # Over the arc, from one sine to another, on which some share is kept.
        (a, b), r = sides, np.maximum(r, 1e-100 * sides[1])
        last = np.minimum(b / r, 1)
        first = np.minimum(np.sqrt(np.maximum(r - a, 0) * (r + a)) / r, last)
        both = (last**2 - first**2) / (a * b)
        cosines = np.sqrt(1 - first**2) + np.sqrt(1 - last**2)
        linear = both * a / np.maximum(cosines, 1e-300) + (last - first) / a
        kept = np.arcsin(last) - np.arcsin(first) - r * linear + r**2 * both / 2
        return kept * (2 / np.pi), (linear - r * both) * (2 / np.pi)
    if r.size > 256:
        blocks = [_mean_overlap(sides, x) for x in np.array_split(r.ravel(), r.size // 128)]
        kept, fall = np.concatenate(blocks, axis=1).reshape(2, *r.shape)
        return kept, fall
    # A box is a product of two. Average over the angle between the shift and the first of them.
    long, short = np.split(sides, [2 * max(len(sides) // 4, 1)])
    r = np.maximum(r, 1e-100 * sides[-1])[..., None]
    along, across = (np.minimum(_graded(_diagonals(x)) / r, 1) for x in (long, short))
    cuts = np.concatenate([0 * r, np.arccos(along), np.arcsin(across)], axis=-1)
    cuts = np.sort(cuts.clip(np.arccos(along[..., -1:]), np.arcsin(across[..., -1:])))
    angle, weights, _ = double_exponential(DOUBLE, list(np.moveaxis(cuts, -1, 0)), 1, reach=34)
    cos, sin, (m, n) = np.cos(angle), np.sin(angle), (len(long), len(short))
    sphere = math.gamma(m / 2) * math.gamma(n / 2) / math.gamma((m + n) / 2) / 2
    weights = weights * cos ** (m - 1) * sin ** (n - 1) / sphere
    (p, dp), (q, dq) = _mean_overlap(long, r * cos), _mean_overlap(short, r * sin)
    return (p * q * weights).sum(-1), ((dp * cos * q + p * dq * sin) * weights).sum(-1)


def _graded(lengths: Floats) -> Floats:
    """Ascending lengths, with more between them so that none is ten times the one before."""
    return np.union1d(lengths, lengths[0] * 10 ** np.arange(0, np.log10(lengths[-1] / lengths[0])))
