"""Radial inversion of a sum of waves.

The wave of frequency ω and the Bessel function at distance r beat at ω + r. So each wave only
matters near r = -ω, where the function has a kink, and the nearer r is, the further out in k.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pcfalg.arithmetic.window import window
from pcfalg.numeric.grid import Estimate, Grid
from pcfalg.numeric.program import Transform
from pcfalg.numeric.waves import Basis, Waves


def invert_waves(
    transform: Transform,
    grid: Grid,
    split: Sequence[Any],
    share: Callable[[Any], Any],
    scale: float,
    cap: float,
    near: float,
    r: Any,
    order: float,
) -> Estimate:
    """The inverse of share(k) times the transform, with the kernels in `split` as waves.

    The share rises from 0 at k = window.start / scale and is 0 beyond `cap`. No wave reaches
    further than `near` from its kink.
    """
    xp, cut, dim = grid.xp, window(grid.xp), grid.dim
    edges = sorted({edge for kernel in split for edge in kernel._edges()})
    floor, reach = 1.25 * cut.start / scale, cut.end * grid.refinement

    def waves(k: Any) -> Waves:
        settled = min(int(np.searchsorted(k, 0.8 * cut.centre / scale)), len(k) - 1)
        basis, radial = Basis(edges, settled, xp.eps), transform.radial(k)

        def reader(kernel: Any, drop: bool) -> tuple[Any, Any]:
            if not any(kernel is member for member in split):
                return radial(kernel, drop)
            value = basis.real_part(kernel._waves(xp, k, dim))
            return value, 1 - value

        return (Waves(basis, {}) + transform.at(reader)) * share(k)

    def beats(frequency: Any) -> Any:
        # At a jump, the value is that just inside: a ball is closed.
        return np.where((r + frequency == 0) & (r > 0), -scale * xp.eps**2, r + frequency)

    first = grid.index(floor)
    survey = waves(grid.nodes(first, first + 3 * grid.density)[:: grid.density // 4])
    slowest = min(
        (
            abs(x[x != 0]).min(initial=xp.inf)
            for x in map(beats, map(survey.basis.frequency, survey.terms))
        ),
        default=xp.inf,
    )
    k = grid.nodes(
        first,
        max(grid.index(min(cap, max(reach / float(slowest), floor))) + 2, first + 3 * grid.density),
    )
    whole, steps = waves(k), k**dim * grid.step
    value, size = r * 0, r * 0
    for key, amplitude in whole.terms.items():
        terms, beat = amplitude * steps, beats(whole.basis.frequency(key))
        alive = np.flatnonzero(~(np.cumsum(abs(terms)[::-1])[::-1] <= grid.negligible))
        chosen = np.flatnonzero((abs(beat) < near) & ((beat != 0) | (cap < math.inf)))
        if not len(alive) or not len(chosen):
            continue
        ends = np.searchsorted(
            k.astype(float), reach / np.maximum(abs(beat[chosen]).astype(float), 1e-300)
        )
        ends = np.minimum(-(-ends // (grid.density // 2)) * (grid.density // 2), alive[-1] + 1)
        for end in np.unique(ends[ends > 0]):
            rows = chosen[ends == end]
            for block in np.array_split(rows, 1 + len(rows) * end // 50_000):
                phase = np.outer(beat[block], k[:end])
                damped = terms[:end] * _amplitude(xp, order, np.outer(r[block], k[:end]))
                damped *= cut(abs(phase) / grid.refinement)
                value[block] += xp.real(damped * xp.exp(phase * xp.i)).sum(1)
                size[block] += abs(damped).sum(1)
    error = size * (32 + transform.ulps) * xp.eps
    if cap == math.inf and (origin := r == 0).any():
        level = grid.at_origin(
            lambda k: waves(k).terms.get(whole.basis.zero, 0 * k), transform.lengths(), floor
        )
        value[origin] += level.value
        error[origin] += level.error
    return Estimate(value, error)


def _amplitude(xp: Any, order: float, x: Any) -> Any:
    """A bounded, slowly varying a with wave(order, x) = Re(a exp(ix)).

    Hankel's amplitude has a pole at 0, but only in the part that the real part discards.
    """
    degree, near = xp.number(order), x < (2.5 * xp.digits + 4) ** 0.5
    if order < 0:
        return 1 + 0 * x
    amplitude = xp.hankel(degree, np.where(x > xp.eps, x, xp.eps)) + 0j
    if near.any():
        z = x[near]
        turn, taper = xp.exp(z * xp.i), (-xp.expm1(-z * z)) ** (math.ceil(order) + 1)
        imaginary = xp.real(amplitude[near] * turn * -xp.i) * taper
        amplitude[near] = (xp.wave(degree, z) + imaginary * xp.i) / turn
    return amplitude
