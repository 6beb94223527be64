"""The Fourier transform of a factored expression: one array operation for each node.

Numbers reach a program in two passes. The first works on scalars: it divides each node by its
size, so that no array overflows however many generations there are. The second works on arrays.
Below an infinite series it also carries 1 - transform, which is all that matters near criticality.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.algebra.expectation import Expectation
from pcfalg.algebra.geometric import Geometric, unroll
from pcfalg.algebra.ring import Alias, Combination, Convolution, Delta, Measure, operands
from pcfalg.errors import AccuracyError
from pcfalg.inversion.grid import TOO_HARD
from pcfalg.laws.quadrature import LawRule
from pcfalg.records.graph import postorder
from pcfalg.records.node import fields, twin
from pcfalg.tape.tape import Scalars, Tape

Reader = Callable[[Any, bool], tuple[Any, Any]]
"""Takes a kernel's twin and whether its drop is needed; gives the transform and the drop."""

Step = Callable[[list[Any], list[Any], Reader], tuple[Any, Any]]


class NeedsWideScalars(ArithmeticError):
    """A series is so nearly critical that its distance from 1 must be found with more digits."""


class Bound(NamedTuple):
    """A node with numbers: its size, the ulps of error in its values, and how to get them."""

    size: Any
    ulps: float
    step: Step


class Program:
    """An expression without a constant, with its scalars compiled onto `tape`."""

    def __init__(self, expression: Measure, tape: Tape, dim: int, drop: bool = False) -> None:
        self.dim, self.nodes = dim, list(postorder([expression], operands))
        place = {node: index for index, node in enumerate(self.nodes)}
        self.operands = [[place[operand] for operand in node.operands] for node in self.nodes]
        self.drops = [False] * (len(self.nodes) - 1) + [drop]
        for index in reversed(range(len(self.nodes))):
            node = self.nodes[index]
            for operand in self.operands[index]:
                self.drops[operand] |= self.drops[index] or (
                    isinstance(node, Geometric) and node.infinite
                )
        slots = [[tape.slots[tape.add(x)] for x in _scalars(node)] for node in self.nodes]
        self.steps = list(
            zip(map(_binder, self.nodes), self.nodes, slots, self.operands, self.drops, strict=True)
        )
        self.means: dict[Measure, tuple[LawRule, Tape, Program, Any]] = {}
        for node, needs_drop in zip(self.nodes, self.drops, strict=True):
            if isinstance(node, Expectation):
                outer = [symbol for symbol in tape.inputs if symbol != node.law.symbol]
                inner = Tape([*outer, node.law.symbol])
                body = Program(node.body, inner, dim, needs_drop)
                mass = tape.add(node.mass()) if needs_drop else None
                self.means[node] = LawRule(node.law, tape.inputs), inner, body, mass
            elif isinstance(node, Atom):
                twin(node, tape.add)
        kernels = atoms_in(expression)
        self.isotropic = dim == 1 or all(kernel.isotropic for kernel in kernels)
        self.by_quadrature = bool(self.means) or any(x.by_quadrature for x in kernels)
        self.smooth = not self.means and all(kernel.smooth for kernel in kernels)
        """Whether one pass of the inversion is sure to reach working precision."""


class Transform:
    """A program with numbers for its scalars. `goal` is the relative error that they may have."""

    def __init__(
        self, program: Program, scalars: Scalars, goal: float, resolution: int = 1
    ) -> None:
        self.program, self.scalars, self.goal, self.resolution = program, scalars, goal, resolution
        self.xp, self.dim = scalars.xp, program.dim
        self.kernels: list[Any] = []
        """The twins of the kernels, apart from those under an expectation."""
        self.random_kernels: list[Any] = []
        self.work = 1
        """The number of bodies of expectations that one reading evaluates."""
        self.bound: list[Bound] = []
        value = scalars.values.__getitem__
        for bind, node, slots, places, drop in program.steps:
            self.bound.append(bind(self, node, list(map(value, slots)), places, drop))
        self.size, self.ulps, _ = self.bound[-1]

    def read(self, reader: Reader) -> tuple[Any, Any]:
        """The transform and its drop, in units of `size`."""
        values: list[Any] = []
        drops: list[Any] = []
        for _, _, step in self.bound:
            value, drop = step(values, drops, reader)
            values.append(value)
            drops.append(drop)
        return value, drop

    def at(self, reader: Reader) -> Any:
        size = self.xp.number(self.size)
        return self.read(reader)[0] * (size if size < math.inf else math.nan)

    def radial(self, k: Any) -> Reader:
        """Reads kernels at the lengths k. One that depends on the direction is left out."""
        xp, dim = self.xp, self.dim
        if self.work > 1 and self.work * len(k) > (2e8 if xp.digits <= 16 else 3e5):
            raise AccuracyError(TOO_HARD)

        def reader(kernel: Any, drop: bool) -> tuple[Any, Any]:
            if dim > 1 and not kernel.isotropic:
                return 0 * k, 1
            return kernel.transform(xp, k, dim), kernel.drop(xp, k, dim) if drop else None

        return reader

    def directed(self, k: Any, vector: Sequence[Any]) -> Reader:
        """Reads kernels at vectors, of lengths k."""
        radial = self.radial(k)

        def reader(kernel: Any, drop: bool) -> tuple[Any, Any]:
            if kernel.isotropic:
                return radial(kernel, drop)
            value = kernel.transform_at(self.xp, vector)
            if drop and k.min() * min(kernel.lengths()) < 0.3:
                return value, kernel.drop_at(self.xp, vector)
            return value, 1 - value if drop else None

        return reader

    def lengths(self) -> tuple[float, float]:
        found = [x for kernel in self.kernels + self.random_kernels for x in kernel.lengths()] or [
            1
        ]
        # The ulps count convolutions, and a high power is that much wider than its kernel.
        return float(min(found)), float(max(found)) * max(1, self.ulps / 32)

    def _kernel(self, node: Atom, numbers: list[Any], places: list[int], drop: bool) -> Bound:
        numeric = self.scalars.twin(node, self.dim, self.resolution)
        self.kernels.append(numeric)
        return Bound(1, 1, lambda values, drops, reader: reader(numeric, drop))

    def _delta(self, node: Delta, numbers: list[Any], places: list[int], drop: bool) -> Bound:
        return Bound(1, 0, lambda values, drops, reader: (1, 0))

    def _alias(self, node: Alias, numbers: list[Any], places: list[int], drop: bool) -> Bound:
        (place,) = places
        return self.bound[place]._replace(step=_same_as(place))

    def _combination(
        self, node: Combination, numbers: list[Any], places: list[int], drop: bool
    ) -> Bound:
        sizes, ulps = [], 0.0
        for value, place in zip(numbers, places, strict=True):
            part = self.bound[place]
            sizes.append(value * part.size)
            ulps = max(ulps, part.ulps)
        size, weights = self._shares(sizes, places)
        if len(weights) == 1 and weights[0][1] == 1:  # only the size changes
            return Bound(size, ulps, _same_as(weights[0][0]))

        def step(values: list[Any], drops: list[Any], reader: Reader) -> tuple[Any, Any]:
            return _mix(weights, values), _mix(weights, drops) if drop else None

        return Bound(size, ulps + 1, step)

    def _shares(self, sizes: list[Any], places: Sequence[int]) -> tuple[Any, list[tuple[int, Any]]]:
        size, number = sum(map(abs, sizes)), self.xp.number
        return size, [
            (place, number(x / size)) for place, x in zip(places, sizes, strict=True) if x
        ]

    def _convolution(
        self, node: Convolution, numbers: list[Any], places: list[int], drop: bool
    ) -> Bound:
        size, ulps, powers = 1, 0.0, []
        for exponent, place in zip(numbers, places, strict=True):
            power, factor = int(exponent), self.bound[place]
            size, ulps = size * factor.size**power, ulps + power * factor.ulps
            powers.append((place, power))

        def step(values: list[Any], drops: list[Any], reader: Reader) -> tuple[Any, Any]:
            value = lost = None
            for place, power in powers:
                for _ in range(power if drop else 1):  # under a series, a power is 1 or 2
                    factor = values[place] if drop or power == 1 else values[place] ** power
                    if drop:
                        lost = drops[place] if value is None else lost + value * drops[place]
                    value = factor if value is None else value * factor
            return value, lost

        return Bound(size, ulps, step)

    def _series(self, node: Geometric, numbers: list[Any], places: list[int], drop: bool) -> Bound:
        (place,), number = places, self.xp.number
        base = self.bound[place]
        gap = 0 if node.critical else 1 - base.size
        if not node.critical and not gap * self.goal > self.scalars.wide.eps:
            raise NeedsWideScalars
        gap, mass = number(gap), number(base.size)
        return Bound(1, base.ulps + 2, lambda _, drops, __: (1 / (drops[place] * mass + gap), None))

    def _finite_series(
        self, node: Geometric, numbers: list[Any], places: list[int], drop: bool
    ) -> Bound:
        (place,), number = places, self.xp.number
        base, n = self.bound[place], int(numbers[0])
        start, ratio, inflow = numbers[1:]
        rate, level = max(base.size, ratio, 1 if inflow else 0) or 1, start + inflow or 1
        shrink = number(base.size / rate)
        weights = number(start / level), number(ratio / rate), number(inflow / level / rate)
        decay = number(1 / rate) if inflow else 1

        def step(values: list[Any], drops: list[Any], reader: Reader) -> tuple[Any, Any]:
            return unroll(n, values[place] * shrink, *weights, decay), None

        return Bound(level * rate ** (n - 1), n * (base.ulps + 1), step)

    def _expectation(
        self, node: Expectation, numbers: list[Any], places: list[int], drop: bool
    ) -> Bound:
        (rule, tape, program, mass), scalars = self.program.means[node], self.scalars
        nodes, chances, _ = rule(self.xp, list(map(scalars, scalars.tape.inputs)), self.resolution)
        outer = [scalars.raw(symbol) for symbol in tape.inputs[:-1]]
        bodies = [
            Transform(
                program,
                Scalars(tape, [*outer, x], self.xp, scalars.wide),
                self.goal,
                self.resolution,
            )
            for x in map(scalars.wide.number, nodes)
        ]
        self.work += sum(body.work for body in bodies)
        if self.work > 200_000:
            raise AccuracyError(
                f"{node!r} needs too many quadrature nodes. Give a mark a finite law."
            )
        sizes = [p * body.size for p, body in zip(chances.tolist(), bodies, strict=True)]
        size, weights = self._shares(sizes, range(len(bodies)))
        for index, weight in weights:
            if abs(weight) > 1e-6:
                self.random_kernels += bodies[index].kernels + bodies[index].random_kernels

        def step(values: list[Any], drops: list[Any], reader: Reader) -> tuple[Any, Any]:
            value = lost = 0
            for index, weight in weights:
                one, one_lost = bodies[index].read(reader)
                value, lost = value + one * weight, lost + one_lost * weight if drop else 0
            return value, lost

        # A series needs its distance from criticality more exactly than quadrature gives it.
        size = size if mass is None else scalars.raw(mass)
        return Bound(size, max(body.ulps for body in bodies) + 4, step)


def _same_as(place: int) -> Step:
    return lambda values, drops, reader: (values[place], drops[place])


def _scalars(node: Measure) -> list[Any]:
    """The scalars that a node's binder gets, in order."""
    if isinstance(node, Combination):
        return [coefficient for coefficient, _ in node.parts]
    if isinstance(node, Convolution):
        return [power for _, power in node.factors]
    finite = isinstance(node, Geometric) and not node.infinite
    return [fields(node)[name] for name in ("n", "start", "ratio", "inflow")] if finite else []


def _mix(weights: list[tuple[int, Any]], values: list[Any]) -> Any:
    mixed: Any = None
    for place, weight in weights:
        term = values[place] if weight == 1 else values[place] * weight
        mixed = term if mixed is None else mixed + term
    return 0 if mixed is None else mixed


def _binder(node: Measure) -> Any:
    if isinstance(node, Geometric):
        return Transform._series if node.infinite else Transform._finite_series
    return next(method for kind, method in _BINDERS.items() if isinstance(node, kind))


_BINDERS = {
    Atom: Transform._kernel,
    Delta: Transform._delta,
    Alias: Transform._alias,
    Combination: Transform._combination,
    Convolution: Transform._convolution,
    Expectation: Transform._expectation,
}
