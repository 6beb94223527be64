"""What the inversion asks of a transform, and the estimates that it gives back."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.errors import AccuracyError, InputError
from pcfalg.inversion.waves import Waves

TOO_HARD = (
    "The quadrature does not reach the tolerance at its finest resolution. Pass a larger tol to "
    "lambdify; docs/numerics.md lists the models that are hard."
)


class BeyondFloats(AccuracyError):
    """The frequencies that matter are too high for floats."""

    def __str__(self) -> str:
        return "The lengths are too small for floating point. Choose a smaller unit of length."


class OnShell(InputError):
    """The function is a measure with mass at the very distance that is asked for."""

    def __str__(self) -> str:
        return (
            f"The PCF has no value at r = {float(self.args[0]):g}: kernels.Sphere puts pairs at "
            "exactly that distance. Leave it out, or use K, which jumps there."
        )


class Edged(NamedTuple):
    """A factor that oscillates for ever, as its inverse has a kink or a jump at each edge."""

    edges: Sequence[Real]
    scale: Real
    """The amplitudes hold from k = 10 / scale on."""
    amplitudes: Callable[[Array], Mapping[Real, Array]]
    """The factor as Re Σ exp(i·edge·k)·amplitude(k)."""


class Anisotropic(NamedTuple):
    """A Gaussian factor that depends on the direction."""

    shortest: Real
    """Its least standard deviation."""
    covariance: Sequence[Sequence[Real]] | None
    """None if it is spherical."""
    drift: Sequence[Real] | None


class Transform(Protocol):
    """A function of the wave vector. Only its real part counts, so its inverse is the even part.

    A subclass that states `xp`, `dim`, `lengths` and `radial` is isotropic and has no edges.
    """

    xp: Numeric
    dim: int
    lengths: tuple[float, float]
    """The shortest and the longest length on which the inverse varies, roughly."""
    unit: float = 1
    """The length in which distances are measured."""
    ulps: float = 1
    """The relative error of the values, in units of the last place."""
    smooth: bool = False
    """Whether it is analytic and bounded where |arg k| < π/4, so that one grid inverts it."""
    isotropic: bool = True
    by_quadrature: bool = False
    """Whether its values depend on the resolution."""
    blurred: bool = False
    """Whether a rule over a continuous law follows undamped edges, at a cost of resolution²."""

    def radial(self, k: Array) -> Array:
        """The terms that do not depend on the direction, at the lengths k."""

    def refined(self, resolution: int) -> "Transform":
        """The same, with `resolution` times the nodes in any quadrature of its own."""
        return self

    def edged(self) -> Mapping[int, Edged]:
        """The factors that can be written as waves, by a number that `refined` keeps."""
        return {}

    def smooth_but_for_edges(self) -> bool:
        """Whether the other factors are known not to oscillate."""
        return False

    def with_waves(self, k: Array, waves: Mapping[int, Waves]) -> Waves | Array:
        """`radial`, with these waves in the place of some edged factors."""
        return self.radial(k)

    def bands(self) -> Sequence[Real]:
        """The ascending frequencies at which the factors of bounded support have kinks."""
        return ()

    def unbanded(self) -> "Transform":
        """The same with 0 for those factors."""
        return self

    def anisotropic(self) -> Sequence[Anisotropic]:
        return ()

    def directed(self, k: Array, vector: Sequence[Array], stretch: Array | Real = 1) -> Array:
        """All terms, at vectors of lengths k whose coordinates are `stretch` times `vector`."""
        return self.radial(k)


class Estimate(NamedTuple):
    """Values, and a bound on the error of each. Infinity with a finite bound is a pole."""

    value: Array
    error: Array


Function: TypeAlias = Callable[[Array], Estimate]
"""A function of an array of distances, or of rows that are vectors."""

Radial: TypeAlias = Callable[[Array], Array]
"""A function of an array of frequencies."""


def total(estimates: Iterable[Estimate]) -> Estimate:
    return reduce(lambda a, b: Estimate(a.value + b.value, a.error + b.error), estimates)


def converge(
    compute: Callable[[int, Array], Estimate],
    points: Array,
    goal: float,
    limit: int = 64,
    patience: float = math.inf,
) -> Estimate:
    """`compute(resolution, points)`, with each point's resolution doubled until it settles.

    From the resolution `patience` on, a pass is made only if every point may settle in it. That
    suits errors that a window damps: a gain of g in one pass becomes about g⁴ in the next.
    """
    wanted, resolution = np.arange(len(points)), 1
    value, rounding = compute(resolution, points)
    error, rounding = np.zeros_like(value), rounding + np.zeros_like(value)
    changes = np.zeros((2, len(points)))
    while len(wanted):
        resolution *= 2
        if resolution > limit:
            raise AccuracyError(TOO_HARD)
        finer, noise = compute(resolution, points[wanted])
        same = finer == value[wanted]
        change = abs(np.where(same, 0, finer) - np.where(same, 0, value[wanted]))
        # An error that no longer shrinks is rounding, which only more digits can mend.
        stuck = (change <= 4 * noise) & (noise > rounding[wanted] / 2)
        value[wanted], error[wanted], rounding[wanted] = finer, change + noise, noise
        allowed = goal * np.maximum(abs(finer), 1)
        going = ((change == math.inf) | (change + noise > allowed)) & ~stuck
        wanted = wanted[going]
        if patience < math.inf:
            excess, earlier = (change[going] / allowed[going]).astype(float), changes[:, going]
            gains = np.maximum(earlier.max(0) / excess, 1)
            if resolution >= patience and (excess > 30 * gains**6).any():
                raise AccuracyError(TOO_HARD)
            changes = np.array([earlier[1], excess])
    return Estimate(value, error)
