"""The Fourier transform of a factored expression: one array operation for each node."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.forms import Entry, Form, Table
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.ring import Alias, Combination, Convolution, Delta, Measure, operands
from pcfalg.arithmetic.duals import BROAD, plain
from pcfalg.arithmetic.interface import Array, Real, Values
from pcfalg.errors import AccuracyError
from pcfalg.evaluation import operations, stacks
from pcfalg.evaluation.means import Mean
from pcfalg.evaluation.operations import Binding, Operation, Pair, Reader, Site, always
from pcfalg.inversion.base import TOO_HARD, Anisotropic, Edged, Transform
from pcfalg.inversion.waves import Waves
from pcfalg.records.graph import postorder
from pcfalg.tape.tape import Scalars, Tape


class FourierFormula:
    """The operations for an expression without a constant. Its scalars go onto `tape`."""

    def __init__(self, expression: Measure, tape: Tape, dim: int) -> None:
        self.operations = _operations(expression, tape, dim, drop=False)
        kernels = atoms_in(expression)
        random = any(isinstance(x, Expectation) for x in postorder([expression], operands))
        self.dim, self.random = dim, random
        self.isotropic = dim == 1 or all(kernel.isotropic for kernel in kernels)
        self.by_quadrature = random or any(kernel.by_quadrature for kernel in kernels)
        self.blurred = any(isinstance(x, Mean) and x.blurred for x in self.operations)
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
        self.by_quadrature, self.blurred = formula.by_quadrature, formula.blurred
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
            self._finer[resolution] = type(self)(self.formula, scalars, goal, resolution)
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
            return kernel.along(self._binding.scalars.xp, vector, stretch, drop)

        return self._read(reader)

    def with_waves(self, k: Array, waves: Mapping[int, Waves]) -> Waves | Array:
        radial, kernels = self._reader(k), self._binding.kernels
        split = {id(kernels[number]): self._split(number, k, x) for number, x in waves.items()}

        def reader(kernel: Atom, drop: bool) -> Pair:
            if (x := split.get(id(kernel))) is None:
                return radial(kernel, drop)
            return x, 1 - x if drop else None

        return self._read(reader)

    def _split(self, number: int, k: Array, waves: Waves) -> Values:
        """What is read in the place of an edged kernel."""
        return waves

    def _read(self, reader: Reader) -> Values:
        return self._binding.read(reader)[0] * self._size

    def _reader(self, k: Array) -> Reader:
        """Reads kernels at the lengths k. One that depends on the direction is left out."""
        xp, dim, work = self._binding.scalars.xp, self.dim, self._binding.work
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


def _operations(expression: Measure, tape: Tape, dim: int, drop: bool) -> list[Operation]:
    """One for each node, after those of its operands."""
    nodes = list(postorder([expression], operands))
    place = {node: index for index, node in enumerate(nodes)}
    dropping = {expression} if drop else set()
    for node in reversed(nodes):
        if node in dropping or (isinstance(node, Geometric) and node.infinite):
            dropping.update(node.operands)
    only_edges = all(kernel.edged for kernel in atoms_in(expression))
    return [
        _operation(
            node, Site(tape, dim, [place[x] for x in node.operands], node in dropping, only_edges)
        )
        for node in nodes
    ]


_OPERATIONS: dict[type[Measure], Callable[..., Operation]] = {
    Delta: Operation,
    Alias: operations.Same,
    Atom: operations.Leaf,
    Combination: operations.Sum,
    Convolution: operations.Product,
    Geometric: operations.Series,
    Expectation: partial(Mean, compile=_operations),
    Table: stacks.Tabulation,
    Form: stacks.MatrixOperation,
    Entry: stacks.Selection,
}


def _operation(node: Measure, site: Site) -> Operation:
    kind = next(kind for kind in type(node).__mro__ if kind in _OPERATIONS)
    return _OPERATIONS[kind](node, site)
