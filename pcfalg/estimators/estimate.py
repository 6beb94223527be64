"""Estimates of K, L, g, G, F and J from one pattern.

Each takes distances `r` of any shape and order, and returns float64 in the same shape. The
types of a pattern are pooled, unless `between` names two. The process is taken to be stationary,
unless an `intensity` is given.

>>> pattern = pa.PointPattern([[0.25, 0.5], [0.75, 0.5]], pa.Box([0, 0], [1, 1]))
>>> pa.estimate.K(pattern, [0.4, 0.6])
array([0., 2.])
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import InputError
from pcfalg.estimators.intensities import Intensity, inverse_intensities
from pcfalg.estimators.nearest import survivals
from pcfalg.estimators.normalising import K_estimate, pcf_and_K, stoyan_bandwidth
from pcfalg.patterns.cautions import warn
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.geometry import breadth_in_words, exceeds_breadth
from pcfalg.patterns.pattern import PointPattern, as_lengths, require_pattern
from pcfalg.records.labels import Label, label

__all__ = ["F", "G", "J", "K", "L", "pcf"]


def K(
    pattern: PointPattern,
    r: ArrayLike,
    correction: str = "translation",
    *,
    between: Sequence[Label] | None = None,
    intensity: Intensity | Mapping[Any, Intensity] | None = None,
) -> Floats:
    """Ripley's K: the mean number of other points within r of a point, over the intensity.

    The edge-corrected count of pairs is divided by ρ² = n(n - 1)/|W|².

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    r : array_like
        Distances. Keep them well below the breadth of the window, a box's shortest side: beyond it
        some pairs cannot be seen at all, the estimate is too low, and there is a warning.
    correction : {"translation", "isotropic"}
        The edge correction. Ripley's isotropic one is for the plane only.
    between : pair of types, optional
        Count the points of the second type around those of the first, and divide by n₁n₂/|W|².
        The isotropic weight is centred on the first type, so the order matters to it.
    intensity : callable, Image, array_like or dict, optional
        For the inhomogeneous K, in which each pair is divided by the intensities at its points
        instead. A function of an (n, d) array, or a value for each point; it is not renormalised.
        With `between`, each point needs the intensity of its own type: give {type: any of these}.

    Returns
    -------
    ndarray
        In the shape of `r`. A Poisson process has the volume of the ball of radius r.

    Examples
    --------
    >>> points = np.random.default_rng(1).random((2000, 2))
    >>> pattern = pa.PointPattern(points, pa.Box([0, 0], [1, 1]))
    >>> pa.estimate.K(pattern, [0.05, 0.1]).round(3)
    array([0.008, 0.031])
    >>> sloped = pa.PointPattern(np.sqrt(1 + 3 * points), pa.Box([1, 1], [2, 2]))
    >>> pa.estimate.K(sloped, 0.1, intensity=lambda p: 2000 * (2 * p / 3).prod(axis=1)).round(2)
    np.float64(0.03)
    """
    centres, others = _sides(pattern, between)
    distances = checked_distances(pattern, r)
    weights = inverse_intensities(pattern, intensity, between)
    return K_estimate(centres, distances, correction, others, weights)


def L(
    pattern: PointPattern,
    r: ArrayLike,
    correction: str = "translation",
    *,
    between: Sequence[Label] | None = None,
    intensity: Intensity | Mapping[Any, Intensity] | None = None,
) -> Floats:
    """Besag's L: the radius of the ball whose volume is K(r).

    Parameters
    ----------
    pattern, r, correction, between, intensity
        As for `K`.

    Returns
    -------
    ndarray
        In the shape of `r`. A Poisson process has L(r) = r.

    Examples
    --------
    >>> points = np.random.default_rng(1).random((2000, 3))
    >>> pattern = pa.PointPattern(points, pa.Box([0, 0, 0], [1, 1, 1]))
    >>> pa.estimate.L(pattern, [0.1, 0.2]).round(2)
    array([0.1, 0.2])
    """
    volumes = K(pattern, r, correction, between=between, intensity=intensity)
    dim = pattern.window.dim
    return np.asarray((volumes / DOUBLE.ball_volume(dim)) ** (1 / dim))


def pcf(
    pattern: PointPattern,
    r: ArrayLike,
    correction: str = "translation",
    *,
    bandwidth: float | None = None,
    between: Sequence[Label] | None = None,
    intensity: Intensity | Mapping[Any, Intensity] | None = None,
) -> Floats:
    """The pair correlation function g, smoothed with the Epanechnikov kernel.

    The smoothed count of pairs is divided by its mean for a Poisson process, rather than by the
    area of the sphere of radius r. The estimate is then a weighted mean of g over the distances
    within `bandwidth` of r, and is finite down to r = 0.

    Parameters
    ----------
    pattern, r, correction, between, intensity
        As for `K`.
    bandwidth : float, optional
        The half-width of the kernel; by default Stoyan's rule, 0.15 ρ^(-1/d). Clusters that are
        narrower than this are blurred. Between two types, ρ is the geometric mean of theirs.

    Returns
    -------
    ndarray
        In the shape of `r`. A Poisson process has g(r) = 1.

    Examples
    --------
    >>> points = np.random.default_rng(1).random((2000, 2))
    >>> pattern = pa.PointPattern(points, pa.Box([0, 0], [1, 1]))
    >>> pa.estimate.pcf(pattern, [0, 0.05, 0.1], bandwidth=0.03).round(1)
    array([1., 1., 1.])
    """
    centres, others = _sides(pattern, between)
    distances = checked_distances(pattern, r)
    half_width = checked_bandwidth(centres, others, bandwidth)
    weights = inverse_intensities(pattern, intensity, between)
    return pcf_and_K(centres, distances, half_width, correction, others, weights=weights)[0]


def G(pattern: PointPattern, r: ArrayLike) -> Floats:
    """The chance that a point of the pattern has another within r.

    It is the Kaplan–Meier estimate, with distances censored at the boundary.

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    r : array_like
        Distances.

    Returns
    -------
    ndarray
        In the shape of `r`. A Poisson process in the plane has 1 - exp(-ρπr²).

    Examples
    --------
    >>> pa.estimate.G(pa.PointPattern([4, 5, 7, 10], pa.Box(0, 20)), [0.5, 1, 2, 3])
    array([0.  , 0.5 , 0.75, 1.  ])
    """
    return np.asarray(1 - survivals(pattern, checked_distances(pattern, r), "G")[0])


def F(pattern: PointPattern, r: ArrayLike) -> Floats:
    """The empty-space function: the chance that a fixed place has a point within r.

    It is the Kaplan–Meier estimate from max(1024, 4n) evenly spread sites, with distances censored
    at the boundary.

    Parameters
    ----------
    pattern, r
        As for `G`.

    Returns
    -------
    ndarray
        In the shape of `r`. A Poisson process has F = G.

    Examples
    --------
    >>> pa.estimate.F(pa.PointPattern(np.arange(101), pa.Box(0, 100)), [0.1, 0.25]).round(2)
    array([0.2, 0.5])
    """
    return np.asarray(1 - survivals(pattern, checked_distances(pattern, r), "F")[0])


def J(pattern: PointPattern, r: ArrayLike) -> Floats:
    """The J function of van Lieshout and Baddeley, (1 - G)/(1 - F).

    G and F are the distribution functions of the distance to the nearest point, from a point of
    the pattern and from a fixed place. Both are Kaplan–Meier estimates, censored at the boundary.

    Parameters
    ----------
    pattern : PointPattern
        At least two points.
    r : array_like
        Distances. The estimate grows noisy as F nears 1.

    Returns
    -------
    ndarray
        In the shape of `r`: 1 for a Poisson process, and less for a clustered one. It is NaN
        where r exceeds the largest gap in the pattern, since F is 1 there.

    Examples
    --------
    >>> points = np.random.default_rng(1).random((2000, 2))
    >>> pattern = pa.PointPattern(points, pa.Box([0, 0], [1, 1]))
    >>> pa.estimate.J(pattern, [0, 0.005]).round(1)
    array([1., 1.])
    """
    isolated, empty = survivals(pattern, checked_distances(pattern, r))
    return np.asarray(isolated / np.where(empty > 0, empty, np.nan))


def _sides(
    pattern: PointPattern, between: Sequence[Label] | None
) -> tuple[PointPattern, PointPattern | None]:
    """The points from which pairs lead and, unless they are the same, those to which they lead."""
    require_pattern(pattern)
    if between is None:
        return pattern, None
    require_pair(between)
    sides = {label(name): pattern[name] for name in between}
    least = "1 point" if len(sides) == 2 else "2 points"
    for name, side in sides.items():
        if len(side) * len(sides) < 2:
            raise InputError(
                f"pattern must have at least {least} of type {name!r} for this estimate; got "
                f"{len(side)}. Observe or simulate a larger window."
            )
    centres, *others = sides.values()
    return centres, others[0] if others else None


def require_pair(between: object) -> None:
    ordered = isinstance(between, tuple | list | np.ndarray)
    if not ordered or np.asarray(between, object).shape != (2,):
        raise InputError(f"between must be two types, such as ('oak', 'ash'); got {between!r}.")


def checked_distances(pattern: PointPattern, r: ArrayLike) -> Floats:
    """The distances as an array, once both arguments are known to be valid."""
    require_pattern(pattern, "an estimate")
    distances = as_lengths(r, "r", pattern)
    valid = np.isfinite(distances) & (distances >= 0)
    if not valid.all():
        raise InputError(
            f"r must not be negative, infinite or NaN, nor masked; got {distances[~valid][0]}."
        )
    if exceeds_breadth(pattern.window, largest := distances.max(initial=0)):
        warn(
            f"r = {largest:g} is beyond {breadth_in_words(pattern.window)}. Some pairs that far "
            "apart cannot be seen, so the estimate is biased. A quarter of that is the usual "
            "largest r."
        )
    return distances


def checked_bandwidth(
    pattern: PointPattern, others: PointPattern | None, bandwidth: float | None
) -> float:
    if bandwidth is None:
        partners = pattern if others is None else others
        intensity = math.sqrt(pattern.intensity) * math.sqrt(partners.intensity)
        return stoyan_bandwidth(intensity, pattern.window.dim)
    value = as_lengths(bandwidth, "bandwidth", pattern)
    if value.ndim or not 0 < value < math.inf:
        raise InputError(
            f"bandwidth must be one positive, finite number, or None; got {bandwidth!r}."
        )
    return float(value)
