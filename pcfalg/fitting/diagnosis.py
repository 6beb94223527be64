"""What is wrong with a fit, in words that name the parameters."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import sympy as sp

from pcfalg.fitting.contrast import Contrast
from pcfalg.fitting.search import Objective
from pcfalg.fitting.solution import LARGEST_WHOLE, Solution
from pcfalg.patterns.floats import Flags, Floats
from pcfalg.patterns.geometry import boundary_density
from pcfalg.processes.base import Process
from pcfalg.tape.tape import evaluate

NOT_IDENTIFIED = "not identified"

_STEP = 1e-4
_AT_WALL = 3e-5
_FLAT = 1e-6
"""The slope of the residuals, relative to the steepest, that is lost in rounding."""
_SHALLOW = 0.05
"""The change in the curve for a unit step, relative to the misfit, that says next to nothing."""
_DATA_SCORE = 3.5
"""Uniform points reach this, at some distance, in one or two patterns of a hundred."""
_MODEL_SCORE = 2.5
"""The peaks in the K of a lattice stand out, but no cluster model follows them."""


class Finding(NamedTuple):
    """A fault: a short label for the table, the symbols that it concerns, and the full message."""

    label: str
    symbols: frozenset[sp.Symbol]
    message: str


def diagnose(model: Process, solution: Solution, fitted_K: Floats) -> tuple[Finding, ...]:
    boundaries = list(_boundaries(solution))
    stuck = frozenset().union(*(finding.symbols for finding in boundaries))
    vague = [
        finding
        for finding in _flat_directions(solution)
        if finding.label == NOT_IDENTIFIED or not finding.symbols <= stuck
    ]
    # Without clustering, it is no news that its parameters run off.
    shape = list(_featureless(solution, fitted_K)) or [*boundaries, *vague]
    return (*shape, *_convergence(solution), *_intensity(model, solution, fitted_K))


def _featureless(solution: Solution, fitted_K: Floats) -> Iterator[Finding]:
    space, contrast = solution.objective.space, solution.objective.contrast
    if not space.free:
        return
    observed, fitted = _scores(contrast, contrast.K), _scores(contrast, fitted_K)
    both_stand_out = (np.abs(observed) > _DATA_SCORE) & (np.sign(observed) * fitted > _MODEL_SCORE)
    if both_stand_out.any():
        return
    poisson = contrast.poisson(contrast.r)
    feature = "regularity" if np.sum(fitted_K - poisson) < 0 else "clustering"
    yield Finding(
        f"no {feature}",
        frozenset(space.symbols),
        f"The data show no {feature} that this model can tell from chance at distances up to "
        f"{contrast.settings.rmax:.3g}, so the values of {_listed(space.symbols)} mean little. "
        "Fit pa.Poisson, another kind of model, or a larger pattern.",
    )


def _scores(contrast: Contrast, K: Floats) -> Floats:
    """K as a standard normal score, were the points independent and uniform.

    The count of close pairs is then nearly Poisson, and is scored by its signed root deviance.
    Its variance is inflated by the edge weights, and by the pairs that share a point near the edge.
    """
    n, window, positive = len(contrast.pattern), contrast.pattern.window, contrast.r > 0
    r, volume = contrast.r[positive], contrast.poisson(contrast.r[positive])
    pairs = n * (n - 1) / 2 * volume / window.volume
    rim = r * boundary_density(window)
    variance = (1 + rim / 4) / pairs + rim / (4 * n)
    ratio = np.maximum(K[positive] / volume, 1e-300)
    deviance = 2 * np.maximum(ratio * np.log(ratio) - ratio + 1, 0)
    return np.sign(ratio - 1) * np.sqrt(deviance / variance)


def _boundaries(solution: Solution) -> Iterator[Finding]:
    space, x, params = solution.objective.space, solution.minimum.x, solution.params
    label, advice = "at a boundary", "Fix it with .subs(), or fit a simpler model."
    edges = np.minimum(x - space.lower, space.upper - x)
    ran = [
        symbol
        for symbol, edge in zip(space.free, edges, strict=True)
        if edge < (1e-4 if space.axes[symbol].bounded else 0.1)
    ]
    ran += [s for s in space.symbols if s not in space.axes and params[s] >= LARGEST_WHOLE]
    for symbol in ran:
        message = f"{symbol} ran to the boundary of its range, at {params[symbol]:.3g}. {advice}"
        yield Finding(label, frozenset([symbol]), message)
    margins = solution.objective.point(x).margins
    touched = {
        rule.symbols: rule.name.rstrip(",")
        for rule, margin in sorted(zip(space.walls, margins, strict=True), key=lambda x: x[0].name)
        if margin < _AT_WALL
    }
    for symbols, name in touched.items():
        message = (
            f"{_listed(symbols)} ran to the boundary of where the model exists. {name} is at its "
            "limit, and the data ask for more: try another model."
        )
        yield Finding(label, symbols, message)


def _flat_directions(solution: Solution) -> Iterator[Finding]:
    objective, x = solution.objective, solution.minimum.x
    summary, space = objective.contrast.settings.summary, objective.space
    flat, shallow = set(solution.undecided), set()
    if space.free:
        here = _state(objective, x)
        slopes = np.column_stack([_slope(objective, x, here, unit) for unit in np.eye(len(x))])
        count = len(space.axes)
        _, steepness, directions = np.linalg.svd(slopes[count:], full_matrices=False)
        # How far each symbol moves, tied ones included, along the directions that change little.
        moves = slopes[:count] @ directions.T

        def moved(chosen: Flags, share: float) -> set[sp.Symbol]:
            sizes = np.linalg.norm(moves[:, chosen], axis=1)
            least = share * min(sizes.max(), 1)
            return {symbol for symbol, size in zip(space.axes, sizes, strict=True) if size > least}

        is_flat = steepness <= _FLAT * max(steepness[0], 1e-3)
        flat |= moved(is_flat, 0.01)
        shallow = (
            moved(~is_flat & (steepness < _SHALLOW * np.linalg.norm(here[count:])), 0.2) - flat
        )
    if flat:
        verb = "be told apart" if len(flat) > 1 else "be identified"
        message = (
            f"{_listed(flat)} cannot {verb} by {summary} and the intensity: other values fit "
            f"equally well. Fix {'some of them' if len(flat) > 1 else 'it'} with .subs()."
        )
        yield Finding(NOT_IDENTIFIED, frozenset(flat), message)
    if shallow:
        message = (
            f"The data barely identify {_listed(shallow)}: very different values fit almost "
            "equally well. Fix a parameter with .subs(), change rmax, or fit a simpler model."
        )
        yield Finding("barely identified", frozenset(shallow), message)


def _state(objective: Objective, x: Floats) -> Floats:
    """The coordinates of all the symbols and then the residuals; empty outside the space."""
    space = objective.space
    inside = np.all((space.lower - 1e-8 <= x) & (x <= space.upper + 1e-8))
    if not inside or (gaps := objective.residuals(x)) is None:
        return np.empty(0)
    return np.concatenate([space.coordinates(objective.point(x)), gaps])


def _slope(objective: Objective, x: Floats, here: Floats, unit: Floats) -> Floats:
    """A one-sided difference of second order, on whichever side has room."""
    # Near a limit, such as criticality, the curve bends on the scale of the room that is left.
    space = objective.space
    room = np.min(
        [1, *objective.point(x).margins, unit @ (x - space.lower), unit @ (space.upper - x)]
    )
    size = _STEP * max(room, 1e-3)
    for step in (size, -size):
        near, far = (_state(objective, x + i * step * unit) for i in (1, 2))
        if near.size and far.size:
            return (4 * near - far - 3 * here) / (2 * step)
    return np.zeros(len(here))


def _convergence(solution: Solution) -> Iterator[Finding]:
    if not solution.minimum.converged:
        symbols = frozenset(solution.objective.space.axes)
        message = (
            f"The search for {_listed(symbols)} did not converge. Continue it with "
            "start=fit.params, or fix a parameter with .subs()."
        )
        yield Finding("not converged", symbols, message)


def _intensity(model: Process, solution: Solution, fitted_K: Floats) -> Iterator[Finding]:
    """Where no symbol is free to match the intensity, check that chance explains the difference."""
    if solution.objective.space.matches_intensity:
        return
    contrast, rho = solution.objective.contrast, float(evaluate(model.intensity, solution.params))
    n, expected = len(contrast.pattern), rho * contrast.pattern.window.volume
    dispersion = 1 + max(0, rho * (fitted_K[-1] - contrast.poisson(contrast.r[-1])))
    if abs(n - expected) > 4 * math.sqrt(expected * dispersion):
        message = (
            f"The model's intensity, {rho:.6g}, is far from the pattern's, "
            f"{contrast.pattern.intensity:.6g}, and no parameter is free to match it. "
            "Make an intensity or a mean count a symbol."
        )
        yield Finding("wrong intensity", frozenset(), message)


def _listed(symbols: Iterable[sp.Symbol]) -> str:
    *others, last = sorted(symbol.name for symbol in symbols)
    return f"{', '.join(others)} and {last}" if others else last
