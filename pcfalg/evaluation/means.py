"""The transform of an expectation over a mark, by a rule for its law."""

import math
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np

from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.ring import Alias, Combination, Convolution, Delta, Measure, operands
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import BROAD, Dual, plain
from pcfalg.arithmetic.interface import Array, Values
from pcfalg.errors import AccuracyError
from pcfalg.evaluation import operations
from pcfalg.evaluation.operations import Binding, Bound, Operation, Pair, Reader, Site, always
from pcfalg.evaluation.smearing import MeanDensity, SmearedKernel
from pcfalg.inversion.spheres import chunks
from pcfalg.laws.quadrature import LawRule
from pcfalg.records.graph import postorder
from pcfalg.tape.tape import Scalars, Tape

_LIGHT = 1e-6
"""The share of a mark below which its kernels have no say in the lengths."""


class Mean(Operation):
    """An expectation over a mark: a sum of copies of its body, one for each node of a rule.

    Where the body can take them, one copy serves a column of nodes.
    """

    def __init__(
        self,
        node: Expectation,
        site: Site,
        compile: Callable[[Measure, Tape, int, bool], list[Operation]],
    ) -> None:
        self.node, self.site = node, site
        self.outer = [symbol for symbol in site.tape.inputs if symbol != node.law.symbol]
        self.tape = Tape([*self.outer, node.law.symbol])
        self.body = compile(node.body, self.tape, site.dim, site.drop)
        self.rule = LawRule(node.law, site.tape.inputs)
        self.of_the_law = [x for x in self.outer if x in node.law.free_symbols]
        # A series needs its distance from criticality more exactly than quadrature gives it.
        self.mass = site.tape.add(node.mass()) if site.drop else None
        self.broad = all(map(_takes_columns, postorder([node.body], operands)))
        # Elsewhere a smooth kernel tends to damp the high frequencies, and a rule is quicker.
        undamped = site.drop or site.only_edges
        self.density = MeanDensity.of(node, site.tape.inputs, site.dim) if undamped else None
        edged = any(kernel.edged for kernel in atoms_in(node.body))
        self.blurred = undamped and edged and not (self.density or node.law.discrete)

    def bind(self, binding: Binding) -> Bound:
        if self.density is None or binding.scalars.wide is not DOUBLE or binding.resolution > 8:
            return self._by_rule(binding)
        known = len(binding.random_kernels)
        size, ulps, step = self._by_rule(binding)
        lengths = [x for kernel in binding.random_kernels[known:] for x in kernel.lengths()]
        if not lengths:  # it has no weight
            return Bound(size, ulps, step)

        def by_rule(reader: Reader) -> Pair:
            value, drop = step([], reader)
            return value, 1 - value if drop is None else drop

        smeared = SmearedKernel(self.density, binding, float(size), max(lengths), by_rule)
        return Bound(size, ulps, lambda done, reader: reader(cast(Atom, smeared), self.site.drop))

    def _by_rule(self, binding: Binding) -> Bound:
        scalars = binding.scalars
        inputs, xp = list(map(scalars, scalars.tape.inputs)), scalars.xp
        if xp is BROAD:
            if any(type(scalars(x)) is Dual for x in self.of_the_law):
                raise TypeError("A rule has no slope in the parameters of its law.")
            inputs, xp = list(map(plain, inputs)), DOUBLE
        marks, chances, _ = self.rule(xp, inputs, binding.resolution)
        floats = scalars.wide.digits == DOUBLE.digits
        together = self.broad and floats and self._together(binding, marks, chances)
        size, ulps, step = together or self._one_by_one(binding, marks, chances)
        if binding.work > 200_000:
            raise AccuracyError(
                f"{self.node!r} needs too many quadrature nodes. Give a mark a finite law."
            )
        return Bound(size if self.mass is None else scalars.raw(self.mass), ulps + 4, step)

    def _one_by_one(self, binding: Binding, marks: Array, chances: Array) -> Bound:
        scalars, goal, resolution = binding.scalars, binding.goal, binding.resolution
        xp, wide, outer = scalars.xp, scalars.wide, list(map(scalars.raw, self.outer))
        run = partial(self.tape.unchecked if xp is BROAD else self.tape.run, wide)
        bodies = [
            Binding(
                self.body, Scalars(self.tape, (), xp, wide, run([*outer, mark])), goal, resolution
            )
            for mark in map(wide.number, marks)
        ]
        binding.work += sum(body.work for body in bodies)
        sizes = [p * body.size for p, body in zip(chances.tolist(), bodies, strict=True)]
        size, weights = operations.shares(xp, sizes, range(len(bodies)))
        for index, weight in weights:
            body, heavy = bodies[index], abs(weight) > _LIGHT
            kernels = body.kernels + body.random_kernels
            binding.random_kernels += [x for x in kernels if heavy or x.banded]
            binding.random_lengths += body.random_lengths if heavy else []

        def step(done: list[Pair], reader: Reader) -> Pair:
            parts = ((bodies[index].read(reader), weight) for index, weight in weights)
            return operations.mixed(parts, self.site.drop)

        return Bound(size, max(body.ulps for body in bodies), step)

    def _together(self, binding: Binding, marks: Array, chances: Array) -> Bound | None:
        """None if a part vanishes or overflows for some mark."""
        outer, spans = list(map(binding.scalars.raw, self.outer)), list(chunks(len(marks), 96))
        run = self.tape.unchecked if (xp := binding.scalars.wide) is BROAD else self.tape.run
        slots, bodies = run(xp, [*outer, marks[:, None]]), []
        for span in spans:
            columns = [x[span] if np.ndim(x) else x for x in slots]
            scalars = Scalars(self.tape, (), BROAD, slots=columns)
            bodies.append(body := Binding(self.body, scalars, binding.goal, binding.resolution))
            if not all(always((x.size > 0) & (x.size < math.inf)) for x in body.nodes):
                return None
        sizes = [x.size * chances[span, None] for span, x in zip(spans, bodies, strict=True)]
        size = xp.number(sum(x.sum() for x in sizes))
        weighted = [(body, x / size) for body, x in zip(bodies, sizes, strict=True)]
        binding.work += len(marks)
        for body, weights in weighted:
            for length in (plain(x) for kernel in body.kernels for x in kernel.lengths()):
                lengths = length + 0 * plain(weights)
                if len(heavy := lengths[weights > _LIGHT]):  # a narrow kernel is also tall
                    binding.random_lengths += [lengths[weights > _LIGHT**2].min(), heavy.max()]

        def summed(body: Binding, weights: Array, reader: Reader) -> Pair:
            value, drop = (x if x is None else _column_sums(x, weights) for x in body.read(reader))
            return value, drop

        def step(done: list[Pair], reader: Reader) -> Pair:
            return operations.mixed(((summed(*x, reader), 1) for x in weighted), self.site.drop)

        return Bound(size, max(body.ulps for body in bodies), step)


def _column_sums(x: Values, weights: Values) -> Values:
    """Those of x times a column of weights. It may be the same for every row."""
    if np.ndim(x) < 2:
        return x * weights.sum()
    return (x * weights).sum(0) if Dual in (type(x), type(weights)) else weights[:, 0] @ x


def _takes_columns(node: Measure) -> bool:
    if isinstance(node, Atom):
        return node.elementwise and node.smooth and node.isotropic
    if isinstance(node, Convolution):
        return all(power.is_Number for _, power in node.factors)
    return isinstance(node, Delta | Alias | Combination)
