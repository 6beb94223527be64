"""The Fourier transform of a factored expression: one array operation for each node."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.forms import Entry, Form, Table
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import Alias, Combination, Convolution, Delta, Measure, operands
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import BROAD, plain
from pcfalg.arithmetic.interface import Array, Real, Values
from pcfalg.errors import AccuracyError
from pcfalg.evaluation import operations, stacks
from pcfalg.evaluation.operations import Binding, Bound, Operation, Pair, Reader, Site, always
from pcfalg.evaluation.smearing import MeanDensity, SmearedKernel
from pcfalg.inversion.base import TOO_HARD, Anisotropic, Edged, Transform
from pcfalg.inversion.spheres import chunks
from pcfalg.inversion.waves import Waves
from pcfalg.laws.quadrature import LawRule
from pcfalg.records.graph import postorder
from pcfalg.tape.tape import Scalars, Tape

_LIGHT = 1e-6
"""The share of a mark below which its kernels have no say in the lengths."""


class FourierFormula:
    """The operations for an expression without a constant. Its scalars go onto `tape`."""

    def __init__(self, expression: Measure, tape: Tape, dim: int, drop: bool = False) -> None:
        nodes = list(postorder([expression], operands))
        place = {node: index for index, node in enumerate(nodes)}
        dropping = {expression} if drop else set()
        for node in reversed(nodes):
            if node in dropping or (isinstance(node, Geometric) and node.infinite):
                dropping.update(node.operands)
        kernels, random = atoms_in(expression), any(isinstance(x, Expectation) for x in nodes)
        only_edges = all(kernel.edged for kernel in kernels)
        self.operations = [
            _operation(
                node,
                Site(tape, dim, [place[x] for x in node.operands], node in dropping, only_edges),
            )
            for node in nodes
        ]
        self.dim = dim
        self.isotropic = dim == 1 or all(kernel.isotropic for kernel in kernels)
        self.by_quadrature = random or any(kernel.by_quadrature for kernel in kernels)
        self.banded = any(kernel.banded for kernel in kernels)
        self.edged = any(kernel.edged for kernel in kernels)
        self.smooth = all(kernel.smooth for kernel in kernels)


class FourierTransform(Transform):
    """A formula with numbers for its scalars, as the inversion reads it."""

    muted = False
    """Whether banded kernels are read as 0."""

    def __init__(
        self, formula: FourierFormula, scalars: Scalars, goal: float, resolution: int = 1
    ) -> None:
        self.formula, self.xp, self.dim = formula, scalars.xp, formula.dim
        self.smooth, self.isotropic = formula.smooth, formula.isotropic
        self.by_quadrature = formula.by_quadrature
        self._binding = binding = Binding(formula.operations, scalars, goal, resolution)
        self._kernels = binding.kernels + binding.random_kernels
        self._finer: dict[int, FourierTransform] = {}
        self.ulps, self.unit = binding.ulps, 1.0
        found = [x for kernel in self._kernels for x in kernel.lengths()]
        found = found + binding.random_lengths or [1]
        if self.xp is BROAD:
            found = [
                y
                for x in map(plain, found)
                for y in ((x.min(), x.max()) if type(x) is np.ndarray else [x])
            ]
        # The ulps count convolutions, and a high power is that much wider than its kernel.
        self.lengths = float(min(found)), float(max(found)) * max(1, self.ulps / 32)
        self._size = self._finite(binding.size)

    def _finite(self, size: Real) -> Real:
        """Overflow must not pass for a pole."""
        size = self.xp.number(size)
        return size if always(size < math.inf) else math.nan

    def scale_out(self) -> None:
        """Where all lengths are far from 1, measure them in a `unit` near them: a power of 2.

        The inverse then takes distances in that unit, and has the same values. A kernel still sees
        its own lengths, so their squares must be floats.
        """
        shortest, longest = self.lengths
        power = math.frexp(shortest if shortest > 1 else longest if longest < 1 else 1)[1]
        if abs(power) * self.dim <= 200 or not 1e-153 < shortest <= longest < 1e152:
            return
        if self.xp.digits <= 16 and self.isotropic and not self.by_quadrature:
            self.unit = unit = 2.0**power
            self.lengths = shortest / unit, longest / unit
            self._size = self._finite(math.prod([1 / unit] * self.dim, start=self._binding.size))

    def refined(self, resolution: int) -> "FourierTransform":
        if resolution == 1 or not self.by_quadrature:
            return self
        if resolution not in self._finer:
            scalars, goal = self._binding.scalars, self._binding.goal
            self._finer[resolution] = FourierTransform(self.formula, scalars, goal, resolution)
        return self._finer[resolution].unbanded() if self.muted else self._finer[resolution]

    def bands(self) -> Sequence[Real]:
        return sorted({b * self.unit for x in self._kernels for b in x.bands(self.xp, self.dim)})

    def unbanded(self) -> "FourierTransform":
        if not self.formula.banded:
            return self
        rest = copy.copy(self)
        rest.muted = True
        return rest

    def radial(self, k: Array) -> Array:
        return self._read(self._reader(k))

    def peak(self, k: Array) -> Array | Real:
        """The modulus, were each noisy kernel at its peak. Their errors are relative to that."""
        if not any(kernel.noisy for kernel in self._kernels):
            return 0
        here, origin = self._reader(k), self._reader(0 * k[:1])
        return abs(self._read(lambda x, drop: (origin if x.noisy else here)(x, drop)))

    def directed(self, k: Array, vector: Sequence[Array], stretch: Array | Real = 1) -> Array:
        radial = self._reader(k)

        def reader(kernel: Atom, drop: bool) -> Pair:
            if kernel.isotropic:
                return radial(kernel, drop)
            return kernel.along(self.xp, vector, stretch, drop)

        return self._read(reader)

    def with_waves(self, k: Array, waves: Mapping[int, Waves]) -> Waves | Array:
        radial = self._reader(k)
        split = {id(self._kernels[number]): (x, 1 - x) for number, x in waves.items()}
        return self._read(lambda kernel, drop: split.get(id(kernel)) or radial(kernel, drop))

    def _read(self, reader: Reader) -> Values:
        return self._binding.read(reader)[0] * self._size

    def _reader(self, k: Array) -> Reader:
        """Reads kernels at the lengths k. One that depends on the direction is left out."""
        xp, dim, work = self.xp, self.dim, self._binding.work
        if work > 1 and work * len(k) > (2e8 if xp.digits <= 16 else 3e5):
            raise AccuracyError(TOO_HARD)
        if self.unit != 1:
            k = k / self.unit

        def reader(kernel: Atom, drop: bool) -> Pair:
            if (dim > 1 and not kernel.isotropic) or (self.muted and kernel.banded):
                return 0 * k, 1
            return kernel.transform(xp, k, dim), kernel.drop(xp, k, dim) if drop else None

        return reader

    def edged(self) -> Mapping[int, Edged]:
        if any(kernel.edges() for kernel in self._binding.random_kernels):
            return {}
        return {
            number: Edged(
                [edge / self.unit for edge in kernel.edges()],
                kernel.wave_scale() / self.unit,
                partial(self._amplitudes, kernel),
            )
            for number, kernel in enumerate(self._kernels)
            if kernel.edges()
        }

    def _amplitudes(self, kernel: Atom, k: Array) -> Mapping[Real, Array]:
        waves = kernel.waves(self.xp, k / self.unit, self.dim)
        return {edge / self.unit: amplitude for edge, amplitude in waves.items()}

    def smooth_but_for_edges(self) -> bool:
        return all(
            x.edges() or x.smooth or (self.dim > 1 and not x.isotropic) for x in self._kernels
        )

    def anisotropic(self) -> Sequence[Anisotropic]:
        return [
            Anisotropic(min(x.lengths()), *x.geometry()) for x in self._kernels if not x.isotropic
        ]


class _Mean(Operation):
    """An expectation over a mark: a sum of copies of its body, one for each node of a rule.

    Where the body can take them, one copy serves a column of nodes.
    """

    def __init__(self, node: Expectation, site: Site) -> None:
        self.node, self.site = node, site
        self.outer = [symbol for symbol in site.tape.inputs if symbol != node.law.symbol]
        self.tape = Tape([*self.outer, node.law.symbol])
        self.body = FourierFormula(node.body, self.tape, site.dim, site.drop).operations
        self.rule = LawRule(node.law, site.tape.inputs)
        # A series needs its distance from criticality more exactly than quadrature gives it.
        self.mass = site.tape.add(node.mass()) if site.drop else None
        self.broad = all(map(_takes_columns, postorder([node.body], operands)))
        # Elsewhere a smooth kernel tends to damp the high frequencies, and a rule is quicker.
        undamped = site.drop or site.only_edges
        self.density = MeanDensity.of(node, site.tape.inputs, site.dim) if undamped else None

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
        inputs = list(map(scalars, scalars.tape.inputs))
        marks, chances, _ = self.rule(scalars.xp, inputs, binding.resolution)
        together = self.broad and scalars.wide is DOUBLE and self._together(binding, marks, chances)
        size, ulps, step = together or self._one_by_one(binding, marks, chances)
        if binding.work > 200_000:
            raise AccuracyError(
                f"{self.node!r} needs too many quadrature nodes. Give a mark a finite law."
            )
        return Bound(size if self.mass is None else scalars.raw(self.mass), ulps + 4, step)

    def _one_by_one(self, binding: Binding, marks: Array, chances: Array) -> Bound:
        scalars, goal, resolution = binding.scalars, binding.goal, binding.resolution
        xp, wide, outer = scalars.xp, scalars.wide, list(map(scalars.raw, self.outer))
        bodies = [
            Binding(self.body, Scalars(self.tape, [*outer, mark], xp, wide), goal, resolution)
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
        slots, bodies = self.tape.run(DOUBLE, [*outer, marks[:, None]]), []
        for span in spans:
            columns = [x[span] if type(x) is np.ndarray and x.ndim else x for x in slots]
            scalars = Scalars(self.tape, (), BROAD, slots=columns)
            bodies.append(body := Binding(self.body, scalars, binding.goal, binding.resolution))
            if not all(always((x.size > 0) & (x.size < math.inf)) for x in body.nodes):
                return None
        sizes = [chances[span] * np.ravel(x.size) for span, x in zip(spans, bodies, strict=True)]
        size = float(sum(x.sum() for x in sizes))
        weighted = [(body, x / size) for body, x in zip(bodies, sizes, strict=True)]
        binding.work += len(marks)
        for body, weights in weighted:
            for length in (x for kernel in body.kernels for x in kernel.lengths()):
                if len(heavy := (np.ravel(length) + 0 * weights)[weights > _LIGHT]):
                    binding.random_lengths += [heavy.min(), heavy.max()]

        def summed(body: Binding, weights: Array, reader: Reader) -> Pair:
            value, drop = (
                x if x is None else weights @ x if np.ndim(x) == 2 else weights.sum() * x
                for x in body.read(reader)
            )
            return value, drop

        def step(done: list[Pair], reader: Reader) -> Pair:
            return operations.mixed(((summed(*x, reader), 1) for x in weighted), self.site.drop)

        return Bound(size, max(body.ulps for body in bodies), step)


def _takes_columns(node: Measure) -> bool:
    if isinstance(node, Atom):
        return node.elementwise and node.smooth and node.isotropic
    if isinstance(node, Convolution):
        return all(power.is_Number for _, power in node.factors)
    return isinstance(node, Delta | Alias | Combination)


_OPERATIONS: dict[type[Measure], Callable[..., Operation]] = {
    Delta: Operation,
    Alias: operations.Same,
    Atom: operations.Leaf,
    Combination: operations.Sum,
    Convolution: operations.Product,
    Geometric: operations.Series,
    Expectation: _Mean,
    Table: stacks.Tabulation,
    Form: stacks.MatrixOperation,
    Entry: stacks.Selection,
}


def _operation(node: Measure, site: Site) -> Operation:
    kind = next(kind for kind in type(node).__mro__ if kind in _OPERATIONS)
    return _OPERATIONS[kind](node, site)
