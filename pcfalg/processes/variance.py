"""Var N(W) = ρ|W| + ∫ Γ(u) |W ∩ (W + u)| du, found as a ratio to the mean ρ|W|."""

import itertools
import math
from collections.abc import Callable

import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev

from pcfalg import summaries
from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.algebra.expectation import Expectation, expectation
from pcfalg.algebra.ring import Alias, Measure, operands, split_constant, zero
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.evaluation.fourier import FourierFormula, FourierTransform
from pcfalg.laws.marks import Marks
from pcfalg.models import Model, Moments, covariance
from pcfalg.patterns import require_box
from pcfalg.patterns.base import Window, require_dimension
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.shapes import box
from pcfalg.records.graph import fold
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import names
from pcfalg.tape.tape import Scalars, Tape, evaluate

_TOL = 1e-8
_NODES = (1 + chebyshev.chebpts2(33)) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, 32)).T
_WEIGHTS = _TO_SERIES[:, ::2] @ (1 / (1 - np.arange(0, 33, 2) ** 2))


class _Magnified(Model):
    """One point to a window, and g - 1 = ρ|W| times that of a process.

    The ratio of variance to mean is the same, but Poisson values no longer swamp the tolerance.
    """

    def __init__(self, dim: sp.Expr, intensity: sp.Expr, excess: Measure) -> None:
        self._init(dim=dim, intensity=intensity, excess=excess)
        self._set(_moments=Moments.without_types(intensity, intensity * excess))


def count_variance(process: Model, window: Window) -> float:
    require_box(window, "the variance of a count")
    gamma, rho, dim = covariance(process), process.intensity, process.dim
    if unbound := process.free_symbols & (gamma.free_symbols | rho.free_symbols | dim.free_symbols):
        raise ModelError(f"No value is given for {names(unbound)}: use .subs().")
    require_dimension(window, dim, "the process")
    with SYMPY:
        volume = sp.Rational(window.volume)
        mean = float(evaluate(rho * volume))
        if not mean or gamma == zero:
            return mean
        excess = gamma / rho
        whole = _Magnified(dim, 1 / volume, excess)
        directed = dim > 1 and not all(kernel.isotropic for kernel in atoms_in(excess))
        radial = _Magnified(dim, 1 / volume, _isotropic(excess)) if directed else whole
    tol = _TOL / 3
    while tol >= 1e-15:
        ratio, error = _over_distances(radial, window, tol)
        if directed:
            ratio, more = _over_frequencies(whole, radial, window, tol, ratio)
            error += more
        if ratio < -error:
            raise ModelError(f"The variance is negative, so no process has the PCF of {process!r}.")
        if error <= _TOL * ratio and mean * ratio < math.inf:
            return float(mean * ratio)
        tol *= min(0.1, max(1e-3, _TOL * ratio / error / 2))
    raise AccuracyError(
        f"The variance in {window!r} is too small a share of the mean, {mean:.3g}, or too large "
        f"for floats, to be found to a relative error of {_TOL:g}."
    )


def _isotropic(root: Measure) -> Measure:
    """The terms without a factor that depends on the direction."""

    def kept(node: Measure, done: dict[Measure, Measure]) -> Measure:
        if isinstance(node, Atom):
            return node if node.isotropic else zero
        if isinstance(node, Alias):
            return done[node.source]
        if isinstance(node, Expectation):
            return expectation(_isotropic(node.body), Marks((node.law,)), [])
        return node.with_operands(done) if any(done[x] != x for x in node.operands) else node

    return fold(root, operands, kept)


def _over_distances(model: Model, window: Window, tol: float) -> tuple[float, float]:
    """The ratio and its error. By parts, it is a mean of K, which has no pole and hides no peak."""
    K, ball = summaries.KFunction(model).lambdify(tol=tol), DOUBLE.ball_volume(window.dim)
    kinks = box.overlap_kinks(window.sides)

    def excess(r: Floats) -> tuple[Floats, Floats]:
        # One inversion over too many decades would lose digits beside a pole.
        value, bands = np.zeros_like(r), np.log10(kinks[-1] / np.where(r, r, kinks[-1])) // 6.5
        for band in np.unique(bands):
            value[bands == band] = K(r[bands == band]) / window.volume
        poisson = ball * r**window.dim / window.volume
        return value - poisson, tol * np.maximum(abs(value), poisson)

    ladder = np.geomspace(1e-6 * kinks[0], kinks[-1], 10 + int(math.log10(kinks[-1] / kinks[0])))
    ends = np.unique([0, *ladder[:-1], *kinks])
    # What is constant in K needs no quadrature, and may cancel nearly all of the 1.
    level = float(excess(kinks[:1])[0][0])
    ratio, error = 1 + level, 0.0
    # A panel is part of 0 ≤ t ≤ 1, where r = low + span t² takes the root out of a kink.
    panels = np.array([[low, high - low, 0, 1] for low, high in itertools.pairwise(ends)])
    while len(panels) < 2000:
        low, span, start, width = panels.T[..., None]
        t = start + width * _NODES
        r = np.minimum(low + span * t**2, kinks[-1])
        density = box.overlap_decay(window.sides, r) * (2 * span * width * t)
        values, slack = excess(r)
        terms = (values - level) * density
        sums, noise = terms @ _WEIGHTS, (slack * abs(density)) @ _WEIGHTS
        tails = abs(terms @ _TO_SERIES[:, -4:]).max(1)
        done = tails <= noise / 10 + tol / 100 * abs(ratio + sums.sum())
        ratio, error = ratio + sums[done].sum(), error + (noise + tails)[done].sum()
        if done.all():
            return ratio, error
        panels = np.repeat(panels[~done] / [1, 1, 1, 4], 4, axis=0)
        panels[:, 2] += panels[:, 3] * (np.arange(len(panels)) % 4)
    raise AccuracyError(f"K is too rough within {window!r} for the variance to be found.")


def _over_frequencies(
    whole: Model, radial: Model, window: Window, tol: float, ratio: float
) -> tuple[float, float]:
    """The `ratio` with the terms that depend on the direction, and their error.

    Each has a Gaussian factor, so their spectrum is smooth away from 0 and soon nil.
    """
    full, part = (summaries.Spectrum(x).lambdify(tol=max(tol, 1e-11)) for x in (whole, radial))

    def spectrum(k: Floats) -> Floats:
        return (full.at(k) - part.at(k)) * window.volume

    (unit, cutoff), step, previous = _band(spectrum, whole, window), 0.25, math.inf
    while True:
        count = math.ceil(math.asinh(cutoff / unit) / step)
        if count > 2000 or (2 * count) ** window.dim > 2e8:
            raise AccuracyError(
                "The variance needs too many frequencies: a drift is too many standard deviations "
                "long, a covariance too far from round, or their range too wide for this dimension."
            )
        k, weights = box.frequency_rule(window.sides, unit, step, count)
        sheet = np.empty((*[len(k)] * (window.dim - 1), window.dim))
        for axis, grid in enumerate(np.ix_(*[k] * (window.dim - 1)), 1):
            sheet[..., axis] = grid
        shares, value = math.prod(np.ix_(*weights[1:])), ratio
        for sheet[..., 0], weight in zip(k[count:], weights[0][count:], strict=True):
            value += 2 * weight * np.vdot(spectrum(sheet), shares)  # The spectrum is even.
        if (error := abs(value - previous)) <= _TOL / 2 * abs(value):
            return value, error
        previous, step = value, step / (1.5 if window.dim < 4 else 1.25)


def _band(
    spectrum: Callable[[Floats], Floats], model: Model, window: Window
) -> tuple[float, float]:
    """The frequency below which a spectrum is a parabola or has no weight, and that of its end."""
    tape = Tape([])
    formula = FourierFormula(split_constant(covariance(model))[1], tape, window.dim)
    factors = FourierTransform(formula, Scalars(tape, [], DOUBLE, multi(30)), 1e-3).anisotropic()
    end = 7 / min((float(x.shortest) for x in factors), default=window.sides.min())
    k = end * 2.0 ** np.arange(10, -80, -1)
    values = spectrum(np.eye(window.dim)[:, None] * k[:, None])
    shares = np.minimum(1, np.outer(k, window.sides)).prod(1)
    least = _TOL / 10 * np.max(abs(values) * shares)
    falls = np.diff(values)
    bends = abs(falls[:, :-1] - 4 * falls[:, 1:])
    rough = (bends > abs(falls[:, :-1]) / 3) & (bends * shares[:-2] > least)
    alive = (abs(values) > 1e-14 + _TOL / 100 * abs(values * shares).max()).any(0)
    return k[:-2][rough.any(0)].min(initial=end), (2 * k[alive & (k >= end)]).max(initial=end)
