"""Parameters that ran to a limit, or that the contrast does not determine."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from pcfalg.fitting.findings import NOT_IDENTIFIED, Finding, listed
from pcfalg.fitting.search import Objective
from pcfalg.fitting.solution import LARGEST_WHOLE, Solution
from pcfalg.patterns.floats import Flags, Floats
from pcfalg.tape.tape import evaluate

_STEP = 1e-4
_AT_WALL = 3e-5
_FLAT = 1e-6
"""The slope of the residuals, relative to the steepest, that is lost in rounding."""
_SHALLOW = 0.05
"""The change in the curve for a unit step, relative to the misfit, that says next to nothing."""
_NEAR = 0.01


def parameter_faults(solution: Solution) -> list[Finding]:
    boundaries = list(_boundaries(solution))
    stuck = frozenset().union(*(finding.symbols for finding in boundaries))
    vague = [
        finding
        for finding in _flat_directions(solution)
        if finding.label == NOT_IDENTIFIED or not finding.symbols <= stuck
    ]
    found = [*boundaries, *vague]
    # What is not identified is near its limit by accident.
    named = stuck.union(*(x.symbols for x in vague if x.label == NOT_IDENTIFIED))
    near = (x for x in _near_limits(solution) if len(x.symbols) > 1 or not x.symbols <= named)
    return [*found, *(finding for finding in near if finding.symbols.isdisjoint(stuck))]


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
            f"{listed(symbols)} ran to the boundary of where the model exists. {name} is at its "
            "limit, and the data ask for more: try another model."
        )
        yield Finding(label, symbols, message)


def _near_limits(solution: Solution) -> Iterator[Finding]:
    """A probability, a growth or any other bounded quantity with under 1% of its range left."""
    space, params = solution.objective.space, solution.params
    near: dict[frozenset[sp.Symbol], tuple[str, float, float]] = {}
    for rule in space.walls:
        is_capped = rule.relation[0] == "<" and rule.bound == 1
        if is_capped and (value := float(evaluate(rule.value, params))) > 1 - _NEAR:
            near[rule.symbols] = rule.name.rstrip(","), value, 1
    for symbol in space.free:
        axis, value = space.axes[symbol], params[symbol]
        # A lower limit of 0 is only a matter of scale, unless it is that of a probability.
        ends = [axis.upper, axis.lower][: 1 + ((axis.lower, axis.upper) == (0, 1))]
        for end in ends if axis.bounded else ():
            if abs(value - end) < _NEAR * (axis.upper - axis.lower):
                near[frozenset([symbol])] = symbol.name, value, end
    for symbols, (name, value, end) in near.items():
        message = (
            f"{name} is {value:.6g}, within 1% of its limit, {end:g}. The data may ask for more "
            f"than this model can give, so distrust {listed(symbols)}: try a trend, another scale "
            "of clusters, or a simpler model."
        )
        yield Finding("near a limit", symbols, message)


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
            f"{listed(flat)} cannot {verb} by {summary} and the intensity: other values fit "
            f"equally well. Fix {'some of them' if len(flat) > 1 else 'it'} with .subs()."
        )
        yield Finding(NOT_IDENTIFIED, frozenset(flat), message)
    if shallow:
        message = (
            f"The data barely identify {listed(shallow)}: very different values fit almost "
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
