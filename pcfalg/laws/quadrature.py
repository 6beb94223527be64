"""Quadrature over the law of a random symbol.

Each smooth piece of the support is stretched to the whole line by a logarithm or a logit. There the
bulk of the law is located, and a double-exponential rule is centred on it and scaled to its width.
A rule is handed out only if its probabilities add up to 1.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real, Values
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.rules import Rule
from pcfalg.errors import AccuracyError
from pcfalg.laws.densities import LogDensity, log_density
from pcfalg.laws.families import Member
from pcfalg.tape.rounding import Bounded
from pcfalg.tape.tape import function_of

_SCAN = 2 * np.sinh(np.linspace(-6.5, 6.5, 105))
_ZOOM = np.linspace(0, 1, 49)
_MOST_OUTCOMES = 2**19


class LawRule:
    """Nodes and probabilities for a law whose parameters depend on `inputs`."""

    def __init__(self, law: Member, inputs: Sequence[sp.Symbol]) -> None:
        self.law = law
        self.density, scalars = log_density(law)
        self.parameters = [function_of(scalar, inputs) for scalar in scalars]

    def __str__(self) -> str:
        return self.law.family.describe(self.law.symbol, self.law.parameters)

    def __call__(self, xp: Numeric, values: Sequence[Real], resolution: int) -> Rule:
        """The rule at `resolution` times the density that the law alone needs."""
        return self.ever_finer(xp, values)(resolution, ())

    def ever_finer(
        self, xp: Numeric, values: Sequence[Real], tails: bool = False
    ) -> Callable[[int, Sequence[Values]], Rule]:
        """The rule for a resolution and some cuts, for a caller that doubles the resolution.

        Each cut is an array of further break points, one for each row of the rule. If they need a
        finer rule, all later ones are finer too, so that none is compared with itself. Nodes of
        next to no probability are left out, unless `tails` are wanted.
        """
        if self.density.foreign and xp is not DOUBLE:
            raise AccuracyError(
                f"The law {self} is known in double precision only, which does not suffice "
                "here. Ask for less accuracy, or give the law as a sympy.stats variable."
            )
        with np.errstate(all="ignore"):
            numbers = tuple(parameter(xp, *values) for parameter in self.parameters)
            located = _located(self.density, xp, multi(xp.digits + 24), numbers)
        finer = 1

        def rule(resolution: int, cuts: Sequence[Values]) -> Rule:
            nonlocal finer
            cuts = () if self.law.family.discrete else cuts
            while located and finer <= (min(16, 256 // resolution) if cuts else 1):
                with np.errstate(all="ignore"):
                    found = located.checked(resolution * finer, cuts)
                if found:
                    heavy = found.weights > (0 if tails else xp.eps**4)
                    used = heavy.reshape(-1, heavy.shape[-1]).any(0)
                    return Rule(*(array.compress(used, -1) for array in found))
                finer *= 2
            raise AccuracyError(
                f"Quadrature over the law {self} does not converge: its tail is too heavy, "
                "or its density is too rough or does not add up to 1."
            )

        return rule


def average(xp: Numeric, values: Array, rule: Rule) -> Bounded:
    """The mean of values at a rule's nodes, infinite if the terms do not fall off; its error."""
    mean, known = (values * rule.weights).sum(-1), rule.weights > 0
    if values.shape[-1] == 1 or not np.asarray(abs(mean) < xp.inf).all():
        known = known & (abs(values) < xp.inf)
        values = np.where(known, values, 0)
        mean = (values * rule.weights).sum(-1)
    # At both ends, the outermost node that tells anything, and the one next to it.
    telling, top = known & (rule.stretch < xp.inf), known.shape[-1] - 1
    first, last = telling.argmax(-1), top - telling[..., ::-1].argmax(-1)
    places = np.array([first, last, np.minimum(first + 1, top), np.maximum(last - 1, 0)])
    rows = max(values.ndim, known.ndim) - 1
    ends, weights, stretch = (_picked(x, places, rows) for x in (values, *rule[1:]))
    heights = ends * weights / stretch
    outer, inner = abs(heights[:2]), abs(heights[2:])
    grows = (outer >= inner * (1 - 1e-9)) & (outer > 1e-6 * abs(mean)) & (inner != 0)
    if grows.any():
        height = np.where(grows[0], heights[0], heights[1])
        mean = np.where(grows.any(0), np.where(height > 0, xp.inf, -xp.inf), mean)
    # Where the values have settled, the check of the rule's mass has covered the end.
    change = 100 * abs(ends[:2] - ends[2:]) / np.where(ends[:2] == 0, 1, abs(ends[:2]))
    return mean, 10 * (outer * np.minimum(change, 1)).sum(0)


def _picked(array: Array, places: Array, rows: int) -> Array:
    """The entries at `places` along the last axis, on a first axis before `rows` others."""
    if not rows:
        return array[places]
    grids = np.indices(array.shape[:-1], sparse=True)
    return array[(*grids, places.reshape(-1, *[1] * (rows + 1 - places.ndim), *places.shape[1:]))]


class _Piece(NamedTuple):
    """An interval, with the centre and the width of the law on the line that is mapped onto it."""

    lower: Values
    upper: Values
    centre: Real = 0.0
    width: float = 1.0
    reaches: tuple[float, float] = (math.inf, math.inf)
    """How far from the centre the probability underflows, on either side."""

    def at(self, xp: Numeric, u: Array) -> tuple[Array, Array, Values, Values]:
        """The points for u; the logarithms of dx/du and of the distances from the two ends."""
        if np.asarray(self.upper == xp.inf).all():
            return xp.exp(u) + self.lower, u, u, None
        if np.asarray(self.lower == -xp.inf).all():
            return -xp.exp(-u) + self.upper, -u, None, -u
        span, small = self.upper - self.lower, xp.exp(-abs(u))
        rest = -xp.log(small + 1)
        near, far = small / (small + 1) * span, rest + xp.log(span)
        below, above = far + np.minimum(u, 0), far - np.maximum(u, 0)
        x = np.where(u < 0, near + self.lower, -near + self.upper)
        return x, far + rest - abs(u), below, above


@lru_cache(maxsize=256)
def _sinh(xp: Numeric, count: int, left: int, right: int) -> tuple[Array, Array]:
    """2 sinh t and its steps, for `count` values of t in each unit."""
    growth = xp.exp(xp.array(np.arange(-left, right + 1)) / count)
    return growth - 1 / growth, (growth + 1 / growth) / count


class _Located:
    """A law with numbers. Its rules serve the arithmetic `xp`, and are worked out in `work`."""

    level = 1
    """The resolution that the law alone needs."""

    def __init__(
        self, density: LogDensity, xp: Numeric, work: Numeric, values: Sequence[Real]
    ) -> None:
        self.xp, self.work, numbers = xp, work, list(map(work.number, values))
        self.log: Callable[[Array], Array] = lambda x: density(work, numbers, x)
        self.ends = density.ends(work, numbers)
        self.slack = 1e-11 if density.foreign else 2000 * xp.eps
        self.reach = 19 * xp.digits
        """Nodes come within exp(-reach) of an end, and go out to exp(reach)."""
        self._known: dict[int, Rule | None] = {}

    def rule(self, resolution: int, cuts: Sequence[Values]) -> Rule | None:
        raise NotImplementedError

    def settle(self) -> bool:
        """Find the level, if there is one."""
        missing = math.inf
        while rule := self.rule(self.level, ()):
            before, missing = missing, abs(rule.weights.sum() - 1)
            if missing <= self.slack:
                self._known[1] = self._normalised(rule)
                return True
            if self.hopeless(missing, before):
                break
            self.level *= 2
        return False

    def hopeless(self, missing: float, before: float) -> bool:
        stalled = (
            self.level >= 16 and not missing < before / 2 and (missing < 1e-3 or missing == before)
        )
        return stalled or self.level >= (1024 if self.work is DOUBLE else 64)

    def checked(self, resolution: int, cuts: Sequence[Values]) -> Rule | None:
        if not cuts and resolution in self._known:
            return self._known[resolution]
        rule = self.rule(self.level * resolution, cuts)
        # Whoever asks for cuts doubles the resolution until the result has settled.
        slack = 1e-3 if cuts else 30 * self.slack
        if not rule or not np.all(abs(rule.weights.sum(-1) - 1) <= slack):
            return None
        rule = self._normalised(rule)
        if not cuts and rule.nodes.size < 4096:
            self._known[resolution] = rule
        return rule

    def _normalised(self, rule: Rule) -> Rule:
        rule = rule._replace(weights=rule.weights / rule.weights.sum(-1, keepdims=True))
        return rule if self.work is self.xp else Rule(*map(self.xp.array, rule))


class _Continuous(_Located):
    def __init__(
        self, density: LogDensity, xp: Numeric, work: Numeric, values: Sequence[Real]
    ) -> None:
        super().__init__(density, xp, work, values)
        self.pieces = [self._locate(_Piece(*pair)) for pair in itertools.pairwise(self.ends)]
        self.modes = []
        for piece in (piece for piece in self.pieces if piece.width < 0.05):
            x, slope, *_ = piece.at(work, work.array([piece.centre]))
            spread = work.exp(slope[0]) * piece.width
            self.modes.append(x[0])
            # Rounding a node changes its weight by this much, but a mean only as it does a value.
            self.slack = max(self.slack, min(4 * work.eps * abs(x[0]) / spread, xp.eps**0.5))

    def _locate(self, piece: _Piece) -> _Piece:
        def heights(u: Array) -> Array:
            x, slope, *_ = piece.at(self.work, u)
            inside = (x > piece.lower) & (x < piece.upper)
            logs = np.full(len(u), -math.inf, u.dtype)
            logs[inside] = self.log(x[inside]) + slope[inside]
            return logs

        u, first, last = self.work.array(_SCAN), -math.inf, math.inf
        for _ in range(self.work.digits):
            logs = heights(u)
            if not logs.max() > -math.inf:
                break
            live = np.flatnonzero(logs >= logs.max() - 3 * self.reach)
            first = u[live[0] - 1] if live[0] else first
            last = u[live[-1] + 1] if live[-1] + 1 < len(u) else last
            bulk = np.flatnonzero(logs >= logs.max() - 2)
            low, high = u[max(bulk[0] - 1, 0)], u[min(bulk[-1] + 1, len(u) - 1)]
            if len(bulk) > 5:
                width = min(1.0, float(u[bulk[-1]] - u[bulk[0]]) / 3)
                centre = u[logs.argmax()]
                return _Piece(*piece[:2], centre, width, (centre - first, last - centre))
            u = self.work.array(_ZOOM) * (high - low) + low
        return piece

    @cached_property
    def edges(self) -> list[tuple[Real, Real]]:
        """For both ends: how near a node can come, and the power of a density that is singular."""
        work = self.work
        found: list[tuple[Real, Real]] = []
        for end, sign, piece in (
            (self.ends[0], 1, self.pieces[0]),
            (self.ends[-1], -1, self.pieces[-1]),
        ):
            if abs(end) == work.inf:
                found.append((0, 0))
                continue
            unit = work.exp(piece.at(work, work.array([piece.centre]))[2 if sign > 0 else 3][0])
            least = max(abs(end) * self.xp.eps, min(unit, 1) * work.exp(work.number(-self.reach)))
            x = work.array([1, 16]) * (least * sign) + end
            (near, far), (start, stop) = self.log(x), work.log(abs(x - end))
            power = (far - near) / (stop - start) if min(near, far) > -work.inf else 0
            found.append((abs(x[0] - end), power if -1 < power < -1e-3 else 0))
        return found

    def rule(self, resolution: int, cuts: Sequence[Values]) -> Rule:
        pieces = self.pieces
        if cuts:
            first, *inner, last = self.ends
            cuts = [np.clip(self.work.array(cut), first, last) for cut in cuts]
            points = np.sort(np.broadcast_arrays(*inner, *self.modes, *cuts), axis=0)
            ends: list[Values] = [first, *(np.asarray(x)[..., None] for x in points), last]
            pieces = [_Piece(*pair) for pair in itertools.pairwise(ends)]
            for side in (0, -1):
                if abs(ends[side]) == self.work.inf:
                    pieces[side] = pieces[side]._replace(centre=self.pieces[side].centre)
        parts = [
            self._part(piece, resolution, (i == 0, i == len(pieces) - 1))
            for i, piece in enumerate(pieces)
        ]
        if len(parts) == 1:
            return parts[0]
        return Rule(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))

    def _part(self, piece: _Piece, resolution: int, outer: tuple[bool, bool]) -> Rule:
        work, count = self.work, resolution * math.ceil(self.xp.digits / 2)
        edges = [edge if at_end else (0, 0) for edge, at_end in zip(self.edges, outer, strict=True)]
        reaches = (
            max(self.reach, 3 * self.xp.digits / (1 + power)) if power else min(self.reach, reach)
            for (_, power), reach in zip(edges, piece.reaches, strict=True)
        )
        left, right = (int(math.asinh(x / 2 / piece.width) * count) for x in reaches)
        spread, step = (row * piece.width for row in _sinh(work, count, left, right))
        x, logs, *distances = piece.at(work, spread + piece.centre)
        stretch = step
        for (least, power), end, sign, distance in zip(
            edges, piece[:2], (1, -1), distances, strict=True
        ):
            if not (least and (power or end)):
                continue
            # Beside an end a node is rounded, or cannot be placed at all. Its probability follows
            # from the power law there, and its height is that of the place where it stands.
            if power:
                x = np.where((x - end) * sign < least, end + least * sign, x)
            gap = np.maximum(abs(x - end), least)
            shift = np.where(distance > -work.inf, distance - work.log(gap), 0)
            logs = logs + shift * power
            resolved = gap > least * (1000 if end else 1)
            stretch = np.where(resolved, stretch * work.exp(shift * (1 + power)), work.inf)
        inside = (x > piece.lower) & (x < piece.upper) & (abs(x) < work.inf)
        logs = np.where(inside, logs, 0)[inside] + self.log(x[inside])
        weights = np.zeros(x.shape, x.dtype)
        weights[inside] = work.exp(np.where(logs > -3 * self.reach, logs, -work.inf))
        return Rule(x, weights * step, np.where(inside, stretch, work.inf))


class _Discrete(_Located):
    def __init__(
        self, density: LogDensity, xp: Numeric, work: Numeric, values: Sequence[Real]
    ) -> None:
        super().__init__(density, xp, work, values)
        self.mode = self._locate()
        self.smooth = self.ends[-1] == work.inf and not density.foreign
        """Whether the tail has a formula that also holds between the integers."""
        # The logarithms of factorials cancel. Far from 0 that noise does little to a mean.
        noise = 4 * work.eps * abs(self.mode) * math.log(abs(self.mode) + 1)
        self.slack = max(self.slack, min(noise, 10 * xp.eps**0.5))

    def _locate(self) -> int:
        lower, upper = float(self.ends[0]), float(self.ends[-1])
        steps = np.exp(np.linspace(0, 34, 60))
        x = np.concatenate([-steps, [0], steps]) + (lower if lower > -math.inf else 0)
        while True:
            x = np.unique(np.clip(np.round(x), lower, upper))
            best = int(self.log(self.work.array(x)).argmax())
            low, high = x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)]
            if high - low <= 2:
                return int(x[best])
            x = _ZOOM * (high - low) + low

    def hopeless(self, missing: float, before: float) -> bool:
        return missing < 1e-3 and abs(missing - before) <= self.slack / 100

    def rule(self, resolution: int, cuts: Sequence[Values]) -> Rule | None:
        count, work = 64 * resolution, self.work
        first = int(max(self.ends[0], self.mode - count))
        last = int(min(self.ends[-1], first + 2 * count))
        if last - first > _MOST_OUTCOMES / (1 if work is DOUBLE else 16):
            return None
        nodes = work.array(np.arange(first, last + 1))
        # Where the support ends, so does the sum: a vast stretch says that nothing is left out.
        endless = np.where(nodes > self.mode, self.ends[-1] == work.inf, self.ends[0] == -work.inf)
        stretch = work.array(np.where(endless, 1, 1e300))
        weights = work.exp(self.log(nodes))
        if count < 256 or not self.smooth or weights[-1] < self.xp.eps**4:
            return Rule(nodes, weights, stretch)
        # Where terms vary slowly their sum is an integral, so the nodes may smoothly spread out.
        width, middle = count // 8, self.mode + count
        reach = int(math.asinh(self.reach / 2) * width)
        spread, step = _sinh(work, width, count, reach)
        extra = work.exp(spread) * count
        tail, spacing = work.array(np.arange(-count, reach + 1) + middle) + extra, extra * step + 1
        head = nodes < self.mode
        return Rule(
            np.concatenate([nodes[head], tail]),
            np.concatenate([weights[head], work.exp(self.log(tail)) * spacing]),
            np.concatenate([stretch[head], np.where(extra > 1, spacing / (extra + 1), 1e300)]),
        )


@lru_cache(maxsize=64)
def _located(
    density: LogDensity, xp: Numeric, wide: Numeric, values: tuple[Real, ...]
) -> _Located | None:
    """The law with these numbers. It is worked out in `wide` if its density cancels in `xp`."""
    kind = _Discrete if density.family.discrete else _Continuous
    for work in (xp,) if density.foreign else (xp, wide):
        try:
            law = kind(density, xp, work, values)
            if law.settle():
                return law
        except (OverflowError, ZeroDivisionError):
            continue
    return None
