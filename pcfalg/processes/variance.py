"""Var N(W) = ρ|W| + ∫ Γ(u) |W ∩ (W + u)| du, found as a ratio to the mean ρ|W|."""

import itertools
import math
from collections.abc import Callable, Sequence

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
from pcfalg.patterns import Box
from pcfalg.patterns.base import Window, require_dimension, require_window, shape_of
from pcfalg.patterns.floats import Floats
from pcfalg.patterns.shapes import box
from pcfalg.patterns.shapes.base import Band
from pcfalg.patterns.shapes.patches import integrate_potential
from pcfalg.records.graph import fold
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import require_values
from pcfalg.tape.tape import Scalars, Tape, evaluate

_Charge = Callable[[Floats, float], tuple[Floats, Floats]]

_TOL = 1e-8
_NODES = (1 + chebyshev.chebpts2(33)) / 2
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, 32)).T
_FEW_NODES = (1 + chebyshev.chebpts2(9)) / 2
_WEIGHTS = _TO_SERIES[:, ::2] @ (1 / (1 - np.arange(0, 33, 2) ** 2))


class _Magnified(Model):
    """One point to a room as large as the window, and g - 1 scaled up to keep Γ/ρ as it was.

    The ratio of variance to mean is the same, but Poisson values no longer swamp the tolerance.
    """

    def __init__(self, dim: sp.Expr, intensity: sp.Expr, excess: Measure) -> None:
        self._init(dim=dim, intensity=intensity, excess=excess)
        self._set(_moments=Moments.without_types(intensity, intensity * excess))


def count_variance(process: Model, window: Window) -> float:
    require_window(window)
    gamma, rho, dim = covariance(process), process.intensity, process.dim
    require_values(
        process.free_symbols & (gamma.free_symbols | rho.free_symbols | dim.free_symbols)
    )
    require_dimension(window, dim, "the process")
    if isinstance(window, Box):
        over_distances, room, tol = _over_radii, window.volume, _TOL / 3
    else:
        over_distances, room, tol = _over_boundaries, _enclosing_ball(window), _TOL / 10
    with SYMPY:
        volume = sp.Rational(room)
        mean = float(evaluate(rho * sp.Rational(window.volume)))
        if not mean or gamma == zero:
            return mean
        excess = gamma / rho
        whole = _Magnified(dim, 1 / volume, excess)
        directed = dim > 1 and not all(kernel.isotropic for kernel in atoms_in(excess))
        radial = _Magnified(dim, 1 / volume, _isotropic(excess)) if directed else whole
    while tol >= 1e-15:
        ratio, error = over_distances(_charge(radial, room, tol), window, tol)
        if directed:
            ratio, more = _over_frequencies(whole, radial, window, room, tol, ratio)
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


def _enclosing_ball(window: Window) -> float:
    """The volume of a ball that holds every lag."""
    return DOUBLE.ball_volume(window.dim) * math.hypot(*window.sides) ** window.dim


def _charge(model: Model, room: float, tol: float) -> _Charge:
    """The mass of Γ/ρ within r, and its error. Unlike g, it has no pole and hides no peak."""
    K, dim = summaries.KFunction(model).lambdify(tol=tol), int(model.dim)

    def charge(r: Floats, longest: float) -> tuple[Floats, Floats]:
        # One inversion over too many decades would lose digits beside a pole.
        value, bands = np.zeros_like(r), np.log10(longest / np.where(r, r, longest)) // 6.5
        for band in np.unique(bands):
            value[bands == band] = K(r[bands == band]) / room
        poisson = DOUBLE.ball_volume(dim) * r**dim / room
        return value - poisson, tol * np.maximum(abs(value), poisson)

    return charge


def _over_radii(charge: _Charge, window: Window, tol: float) -> tuple[float, float]:
    """The ratio in a box, and its error. By parts, it is 1 plus a mean of the charge."""
    kinks = box.overlap_kinks(window.sides)
    ladder = np.geomspace(1e-6 * kinks[0], kinks[-1], 10 + int(math.log10(kinks[-1] / kinks[0])))
    ends = np.unique([0, *ladder[:-1], *kinks])
    # What is constant in K needs no quadrature, and may cancel nearly all of the 1.
    level = float(charge(kinks[:1], kinks[-1])[0][0])
    ratio, error = 1 + level, 0.0
    # A panel is part of 0 ≤ t ≤ 1, where r = low + span t² takes the root out of a kink.
    panels = np.array([[low, high - low, 0, 1] for low, high in itertools.pairwise(ends)])
    while len(panels) < 2000:
        low, span, start, width = panels.T[..., None]
        t = start + width * _NODES
        r = np.minimum(low + span * t**2, kinks[-1])
        density = box.overlap_decay(window.sides, r) * (2 * span * width * t)
        values, slack = charge(r, kinks[-1])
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


def _over_boundaries(charge: _Charge, window: Window, tol: float) -> tuple[float, float]:
    """The ratio in any window, and its error.

    By parts twice, it is 1 plus the integral of the charge's potential over pairs of places on the
    boundary. The potential is that of an interpolant, so its error does not grow as terms cancel.
    """
    from scipy.interpolate import PPoly  # slow to import

    shape, dim, longest = shape_of(window), window.dim, math.hypot(*window.sides)
    depth = math.log(longest * shape.boundary_density / tol * 100)
    # A panel is a start and a width in t = log(longest / r).
    starts = np.arange(0, depth, 0.5)
    panels, kept, largest, slack = np.column_stack([starts, 0 * starts + 0.5]), [], 0.0, 0.0
    while len(panels):
        if len(panels) > 8000:
            raise AccuracyError(f"K is too rough within {window!r} for the variance to be found.")
        r = longest * np.exp(-panels[:, :1] - panels[:, 1:] * _FEW_NODES)
        values, noise = charge(r, longest)
        largest, slack = max(largest, abs(values).max()), max(slack, noise.max())
        slopes = values * r ** (2 - dim) / (dim * DOUBLE.ball_volume(dim))
        tails = abs(chebyshev.chebfit(2 * _FEW_NODES - 1, slopes.T, 8)[-2:]).max(axis=0)
        # A panel matters in proportion to its width, and to the overlap that is lost by then.
        shares = np.minimum(panels[:, 1] * 100, 1) * np.minimum(r[:, 0] * shape.boundary_density, 1)
        done = tails * r[:, 0] ** (dim - 2) * shares <= (slack + tol) / 10
        series = np.polyfit(_FEW_NODES, slopes.T, 8).T / panels[:, 1:] ** np.arange(8, -1, -1)
        kept.append(np.column_stack([panels[:, 0], series])[done])
        panels = np.repeat(panels[~done] / [1, 4], 4, axis=0)
        panels[:, 0] += panels[:, 1] * (np.arange(len(panels)) % 4)
    table = np.concatenate(kept)
    table = table[np.argsort(table[:, 0])]
    curve = PPoly(table[:, 1:].T, [*table[:, 0], starts[-1] + 0.5]).antiderivative()

    def potential(squares: Floats) -> Floats:
        return curve(np.log(np.maximum(squares / longest**2, math.exp(-2 * depth))) / -2)

    allowed = tol * (1 + largest) * window.volume
    total, error = integrate_potential(shape.boundary_pairs(), potential, largest, allowed)
    return 1 + total / window.volume, 2 * (slack + tol + error / window.volume)


def _over_frequencies(
    whole: Model, radial: Model, window: Window, room: float, tol: float, ratio: float
) -> tuple[float, float]:
    """The `ratio` with the terms that depend on the direction, and their error.

    Each has a Gaussian factor, so their spectrum is smooth away from 0 and soon nil.
    """
    full, part = (summaries.Spectrum(x).lambdify(tol=max(tol, 1e-11)) for x in (whole, radial))

    def spectrum(k: Floats) -> Floats:
        return (full.at(k) - part.at(k)) * room

    shape, band, axes = shape_of(window), _band(spectrum, whole, window), range(window.dim)

    def size(step: float) -> float:
        counts = [shape.frequency_count(axis, band, step) for axis in axes]
        return math.prod(2 * n for n in counts) if max(counts) <= 2000 else math.inf

    def integral(steps: Sequence[float]) -> float:
        (k, weights), *others = (shape.frequency_rule(i, band, steps[i]) for i in axes)
        k, weights, nodes = k[len(k) // 2 :], weights[len(k) // 2 :], [x for x, _ in others]
        sheet = np.empty((*map(len, nodes), window.dim))
        for axis, grid in enumerate(np.ix_(*nodes), 1):
            sheet[..., axis] = grid
        shares, value = math.prod(np.ix_(*(x for _, x in others))), ratio
        for sheet[..., 0], weight, power in zip(k, weights, shape.powers([k, *nodes]), strict=True):
            value += 2 * weight * np.vdot(spectrum(sheet), shares * power)  # The spectrum is even.
        return value

    def least_error() -> float:
        """What the last two steps would disagree by, if only one axis at a time took them."""
        trials = ([np.where(np.equal(axes, i), x, steps[0]) for x in steps[-2:]] for i in axes)
        return max(abs(integral([*a]) - integral([*b])) for a, b in trials)

    steps = [0.25]
    while size(finer := steps[-1] / (1.5 if window.dim < 4 else 1.25)) <= 2e8:
        steps.append(finer)
    previous, foreseen = math.inf, False
    for step in steps if len(steps) > 1 else ():
        value = integral([step] * window.dim)
        if (error := abs(value - previous)) <= _TOL / 2 * abs(value):
            return value, error
        # Before the steps that take many seconds, see whether the finest could succeed.
        if not foreseen and size(step) > 3e5 and 1e-5 * abs(value) < error < math.inf:
            if least_error() > 30 * _TOL * abs(value):
                break
            foreseen = True
        previous = value
    raise AccuracyError(
        "The variance needs too many frequencies: a drift is too many standard deviations long, a "
        "covariance too far from round, or their range too wide for this dimension and window."
    )


def _band(spectrum: Callable[[Floats], Floats], model: Model, window: Window) -> Band:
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
    return Band(k[:-2][rough.any(0)].min(initial=end), (2 * k[alive & (k >= end)]).max(initial=end))
