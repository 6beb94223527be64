"""The transform of a mean over edges, such as that of a ball with a gamma radius.

At a high frequency the kernel's transform oscillates with the mark faster than a rule can follow.
The mean density is smooth, though, so it is transformed by the filter, with r and k exchanged.
"""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.ring import zero
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.evaluation.operations import Binding, Pair
from pcfalg.evaluation.terms import Closed, separate, smooths_out
from pcfalg.inversion.filter import filtered
from pcfalg.inversion.grid import Samples, grid_for
from pcfalg.tape.tape import Scalars, Tape


class MeanDensity:
    """The closed terms of a mean whose law leaves nothing of any edge."""

    def __init__(self, terms: Sequence[Closed], tape: Tape, dim: int) -> None:
        self.terms, self.tape, self.dim = terms, tape, dim

    @classmethod
    def of(cls, node: Expectation, inputs: Sequence[sp.Symbol], dim: int) -> Self | None:
        """None unless each edge is a power of a mark whose density is smooth on (0, ∞)."""
        law, kernels = node.law, atoms_in(node.body)
        if law.symbol in inputs or not any(kernel.edged for kernel in kernels):
            return None
        if not all(smooths_out(law, kernel) for kernel in kernels):
            return None
        terms, rest = separate(node, "density", tape := Tape(inputs), dim, 40)
        return cls(terms, tape, dim) if rest == zero else None


class SmearedKernel:
    """A mean density over its `size`, with the two methods by which a kernel is read.

    Below k = 1 / `length`, its transform and drop come from `by_rule`.
    """

    isotropic, banded, noisy = True, False, False

    def __init__(
        self,
        density: MeanDensity,
        binding: Binding,
        size: Real,
        length: float,
        by_rule: Callable[[Callable[[Atom, bool], Pair]], Pair],
    ) -> None:
        self.density, self.length, self.by_rule = density, length, by_rule
        inputs = list(map(binding.scalars, density.tape.inputs))
        self.scalars, self.size = Scalars(density.tape, inputs, DOUBLE), size
        self.goal = binding.goal * min(1, size / length**density.dim)
        # A goal that is never met has the filter follow its noise at each frequency.
        self.grid = grid_for(DOUBLE, density.dim, binding.resolution, 1e-300)
        self.depth = 10.0 ** -(6 + binding.resolution.bit_length())
        """The kr below which the terms are taken to follow a power of r."""
        self._first, self._terms = self.grid.index(self.grid.reach * length) + 2, np.empty(0)
        self._last: tuple[Array | None, Pair] = None, (0, 0)

    def transform(self, xp: Numeric, k: Array, dim: int) -> Array:
        return np.asarray(self._pair(k)[0])

    def drop(self, xp: Numeric, k: Array, dim: int) -> Array:
        return np.asarray(self._pair(k)[1])

    def _pair(self, k: Array) -> Pair:
        if self._last[0] is not k:
            value, low = np.zeros(k.shape), k * self.length < 1
            if (high := ~low & (k < math.inf)).any():
                value[high] = self._filtered(k[high])
            drop = 1 - value
            if low.any():
                near, dim = k[low], self.density.dim
                value[low], drop[low] = self.by_rule(
                    lambda x, _: (x.transform(DOUBLE, near, dim), x.drop(DOUBLE, near, dim))
                )
            self._last = k, (value, drop)
        return self._last[1]

    def _filtered(self, k: Array) -> Array:
        grid, dim = self.grid, self.density.dim
        if (first := grid.index(self.depth / k.max())) < self._first:
            grid.require_floats(first)
            more = grid.terms(self._height, first, self._first) * (2 * math.pi) ** dim
            self._first, self._terms = first, np.concatenate([more, self._terms])
        terms = self._terms.copy()
        if 0 < (fall := terms[0] / (terms[1] or 1)) < 1:
            terms[0] /= 1 - fall
        samples = Samples(self._first, terms, True, abs(terms).sum())
        value, noise = filtered(grid, samples, k, dim / 2 - 1, 0)
        return np.where(abs(value) < np.minimum(noise, 1e-14), 0, value)  # noise never dies out

    def _height(self, r: Array) -> Array:
        heights = (term(self.scalars, self.goal, r).value for term in self.density.terms)
        return sum(heights, 0 * r) / self.size
