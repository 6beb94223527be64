"""Integrals and series of a compiled scalar, with more digits at the nodes where it cancels."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Elementwise, Numeric, Real
from pcfalg.arithmetic.rules import double_exponential, total
from pcfalg.arithmetic.window import Window, window
from pcfalg.tape.outputs import ScalarFunction
from pcfalg.tape.rounding import Bounded


class Unsettled(Exception):
    """The method does not converge in this arithmetic."""


class Total(NamedTuple):
    """An integral or a sum, its error, and the same total of the modulus."""

    value: Real
    error: Real = 0
    size: Real = 1


class Integrand:
    """A function with numbers for all but its last input. `goal` is relative."""

    def __init__(
        self, function: ScalarFunction, xp: Numeric, values: Sequence[Real], goal: Real
    ) -> None:
        self.function, self.xp, self.values, self.goal = function, xp, values, goal

    def terms(
        self, nodes: Array, weights: Array, quiet: Array | bool = False, size: Real = 0
    ) -> Bounded:
        values, errors = self.heights(nodes, weights, quiet, size)
        return values * weights, errors * weights

    def heights(
        self, nodes: Array, weights: Array, quiet: Array | bool = False, size: Real = 0
    ) -> Bounded:
        """The values. Those whose error matters in the weighted sum are found with more digits.

        Where the function is known to be `quiet`, what cannot be told from 0 is 0.
        """
        values, errors = self.function.bounded(self.xp, *self.values, nodes)
        values, errors = values + 0 * weights, errors + 0 * weights
        nil = quiet & ~(abs(values) > 4 * errors)
        values[nil] = errors[nil] = 0
        sure = (errors <= abs(values) / 4) & (abs(values) < math.inf)
        size = size + abs(values * weights)[sure].sum()
        goal = self.goal * (4 if self.function.steps.slow else 1 / 16)
        allowed = goal * size / len(nodes) / weights
        relative = goal * np.where(sure, abs(values), 0)
        doubtful = np.flatnonzero(~(errors <= allowed + relative + self._floor))
        if len(doubtful) > 4000:
            raise Unsettled
        for i in doubtful:
            point = [*self.values, nodes[i]]
            values[i], errors[i] = self.function.refined(self.xp, point, goal, allowed[i])
        return values, errors

    @property
    def _floor(self) -> float:
        return 1e-320 if self.xp is DOUBLE else 0

    def integral(self, ends: Sequence[Real], factor: Elementwise | None = None) -> Total:
        """Of the function times `factor`, which is smooth between the ascending `ends`."""
        xp, previous = self.xp, math.nan
        known, loud, reach = xp.array([]), np.ones(2, bool), max(300, 5 * xp.digits)
        for level in range(10 if xp is DOUBLE else 7):
            rule = double_exponential(xp, ends, 2**level, reach)
            nodes, weights, stretch = (x[rule.weights > 0] for x in rule)
            if not 0 < len(nodes) < (math.inf if xp is DOUBLE else 20_000):
                break
            place = np.searchsorted(known, nodes)
            terms, errors = self.terms(nodes, weights, ~(loud[place] | loud[place + 1]))
            if (terms != terms).any():
                return Total(xp.number(math.nan))
            terms = terms if factor is None else terms * factor(nodes)
            value, error = total(xp, terms, stretch)
            value, size = value[()], abs(terms).sum()
            if abs(value) == xp.inf:
                if np.count_nonzero(np.diff(terms[terms != 0] > 0)) > 20:
                    break  # it oscillates, and may yet converge
                if value == previous and level > (3 if xp is DOUBLE else 0):
                    return Total(value, 0, size)
                reach = max(reach, 690)
            elif size < 1e40 * self._floor and level > 1:  # lost to underflow
                return Total(value, size + errors.sum(), 0)
            elif level > 1 and (error := error + abs(value - previous)) <= self.goal * size:
                if size == xp.inf or (
                    not factor and self._hides_a_spike(ends, nodes, terms / weights)
                ):
                    break
                return Total(value, error + errors.sum() + 4 * xp.eps * size, size)
            heard = abs(terms) > xp.eps**2 * size
            previous, known, loud = value, nodes, np.r_[heard[0], heard, heard[-1]] | (not size)
        raise Unsettled

    def _hides_a_spike(self, ends: Sequence[Real], nodes: Array, values: Array) -> bool:
        """Whether the function is far larger at a break than at the nearest nodes."""
        if self.function.steps.slow:
            return False
        for end in (x for x in ends if abs(x) < math.inf):
            height, error = self.function.bounded(self.xp, *self.values, end)
            place = np.searchsorted(nodes, end)
            if 4 * error < abs(height) > 1e6 * abs(values[max(place - 1, 0) : place + 1]).max():
                return bool(abs(height) > 1e3 * abs(values).max())
        return False

    def series(self, start: Real, sign: int, breaks: Sequence[Real]) -> Total:
        """The sum from `start` to infinity on the side of `sign`, cut off by a smooth window.

        What the window leaves out is nil if the terms alternate, and otherwise an integral.
        """
        xp, cut, previous = self.xp, window(self.xp), math.nan
        marks = [int(sign * (x - start)) for x in breaks if 0 < sign * (x - start) < 2**50]
        far = xp.array(sorted({*marks, *(2**n + n % 2 for n in range(7, 50))}))
        heights = None
        for level in range(12 if xp is DOUBLE else 7):
            steps = xp.array(np.arange(int(cut.end) * 2**level))
            terms, errors = self.terms(start + sign * steps, 0 * steps + 1)
            if not (size := abs(terms).sum()) < xp.inf:
                return Total(terms.sum(), 0, size)
            if heights is None:
                heights = abs(self.terms(start + sign * far, far, size=size)[0]) / far
            beyond, last = far >= len(steps), terms[len(steps) // 2 :]
            error = errors.sum() + 4 * xp.eps * size
            if (rest := (heights * far)[beyond].sum() + abs(last).sum()) <= self.goal / 16 * size:
                return Total(terms.sum(), error + rest, size)
            if (last > 0).any() and (last < 0).any():
                if not heights[-4:].max() < max(heights[:-4].max(), abs(last).max()) / 2:
                    break
                if not heights[beyond].max() <= abs(last).max():
                    continue
                tail: Real = 0
            elif heights[-1] < heights[beyond].max() > abs(last).max() and level < 4:
                continue  # the largest terms are yet to come
            else:
                edges = [start + sign * x * 2**level for x in (cut.start, cut.end, xp.inf)]
                inner = [x for x in breaks if sign * x > sign * edges[0]]
                share = partial(_left_out, cut, start, 2**level)
                try:
                    tail, tail_error, _ = self.integral(sorted({*edges, *inner}), share)
                except Unsettled:
                    if level > 1 and not rest < size / 1000:
                        raise
                    continue
                error, size = error + tail_error, size + abs(tail)
            value = (terms * cut(steps / 2**level)).sum() + tail
            if size == xp.inf:
                return Total(value, 0, size)
            if abs(value - previous) <= self.goal * size:
                return Total(value, error + abs(value - previous), size)
            previous = value
        raise Unsettled


def _left_out(cut: Window, start: Real, scale: int, x: Array) -> Array:
    return cut.rest(np.minimum(abs(x - start) / scale, cut.end))
