"""What each kind of node does to the Fourier transforms of its operands.

Numbers come in two passes. `bind` works on scalars: it divides the node by its size, so that no
array overflows however many generations there are. The step that it returns works on arrays, or on
waves. Below an infinite series a step also gives its drop, 1 - transform, which is all that matters
near criticality.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.geometric import Geometric, unroll
from pcfalg.algebra.ring import Combination, Convolution, Measure
from pcfalg.arithmetic.interface import Numeric, Real, Values
from pcfalg.records.node import fields, twin
from pcfalg.tape.tape import Scalars, Tape

Pair: TypeAlias = tuple[Values, Values]
"""A transform, and its drop if that is needed."""

Reader: TypeAlias = Callable[[Atom, bool], Pair]
"""Takes a kernel's twin, and whether its drop is needed."""

Step: TypeAlias = Callable[[list[Pair], Reader], Pair]
"""Takes the results of the earlier nodes."""


class NeedsWideScalars(ArithmeticError):
    """A series is so nearly critical that its distance from 1 must be found with more digits."""


class Bound(NamedTuple):
    """A node with numbers: its size, the ulps of error in its values, and how to get them."""

    size: Real
    ulps: float
    step: Step


class Binding:
    """The nodes of one expression, as they get their numbers. A size may be off by `goal`."""

    def __init__(
        self, operations: Iterable["Operation"], scalars: Scalars, goal: float, resolution: int
    ) -> None:
        self.scalars, self.goal, self.resolution = scalars, goal, resolution
        self.kernels: list[Atom] = []
        """The twins of the kernels, apart from those under an expectation."""
        self.random_kernels: list[Atom] = []
        self.random_lengths: list[float] = []
        """Those of smooth kernels under an expectation, which need no twin for each mark."""
        self.work = 1
        """The number of bodies of expectations that one reading evaluates."""
        self.nodes: list[Bound] = []
        for operation in operations:
            self.nodes.append(operation.bind(self))
        self.size, self.ulps, _ = self.nodes[-1]

    def read(self, reader: Reader) -> Pair:
        """The transform and its drop, in units of `size`."""
        done: list[Pair] = []
        for _, _, step in self.nodes:
            done.append(step(done, reader))
        return done[-1]


class Site(NamedTuple):
    """A node's surroundings: its operands' places among the nodes, and if its drop is needed."""

    tape: Tape
    dim: int
    operands: list[int]
    drop: bool
    only_edges: bool
    """Whether every kernel of the whole expression has edges."""

    def slots(self, scalars: Iterable[sp.Expr]) -> list[int]:
        return [self.tape.slots[self.tape.add(x)] for x in scalars]


class Operation:
    """The base is the point mass, whose transform is 1."""

    def __init__(self, node: Measure, site: Site) -> None:
        self.site = site

    def bind(self, binding: Binding) -> Bound:
        return Bound(1, 0, lambda done, reader: (1, 0))


class Same(Operation):
    def bind(self, binding: Binding) -> Bound:
        (place,) = self.site.operands
        return binding.nodes[place]._replace(step=lambda done, reader: done[place])


class Leaf(Operation):
    def __init__(self, node: Atom, site: Site) -> None:
        self.node, self.site = node, site
        twin(node, site.tape.add)

    def bind(self, binding: Binding) -> Bound:
        kernel = binding.scalars.twin(self.node, self.site.dim, binding.resolution)
        binding.kernels.append(kernel)
        return Bound(1, kernel.ulps, lambda done, reader: reader(kernel, self.site.drop))


class Sum(Operation):
    def __init__(self, node: Combination, site: Site) -> None:
        slots = site.slots(coefficient for coefficient, _ in node.parts)
        self.site, self.parts = site, list(zip(slots, site.operands, strict=True))

    def bind(self, binding: Binding) -> Bound:
        values, sizes, ulps, drop = binding.scalars.values, [], 0.0, self.site.drop
        for slot, place in self.parts:
            part = binding.nodes[place]
            sizes.append(values[slot] * part.size)
            ulps = max(ulps, part.ulps)
        if len(sizes) == 1 and always(sizes[0] > 0):  # only the size changes
            return Bound(sizes[0], ulps, lambda done, reader: done[place])
        size, weights = shares(binding.scalars.xp, sizes, self.site.operands)

        def step(done: list[Pair], reader: Reader) -> Pair:
            return mixed(((done[place], weight) for place, weight in weights), drop)

        return Bound(size, ulps + (len(weights) > 1), step)


class Product(Operation):
    def __init__(self, node: Convolution, site: Site) -> None:
        slots = site.slots(power for _, power in node.factors)
        self.site, self.factors = site, list(zip(slots, site.operands, strict=True))

    def bind(self, binding: Binding) -> Bound:
        size: Real = 1
        ulps, powers, drop = 0.0, [], self.site.drop
        for slot, place in self.factors:
            power, factor = int(binding.scalars.values[slot]), binding.nodes[place]
            size, ulps = size * factor.size**power, ulps + power * factor.ulps
            powers += [(place, 1)] * power if drop else [(place, power)]  # at most 2 with a drop

        def step(done: list[Pair], reader: Reader) -> Pair:
            value = lost = None
            for place, power in powers:
                factor, its_drop = done[place]
                factor = factor if power == 1 else factor**power
                if drop:
                    lost = its_drop if value is None else lost + value * its_drop
                value = factor if value is None else value * factor
            return value, lost

        return Bound(size, ulps, step)


class Series(Operation):
    """A quotient if it is infinite, and else repeated squaring."""

    def __init__(self, node: Geometric, site: Site) -> None:
        self.node, (self.base,) = node, site.operands
        names = () if node.infinite else ("n", "start", "ratio", "inflow")
        self.slots = site.slots(fields(node)[name] for name in names)

    def bind(self, binding: Binding) -> Bound:
        if self.slots:
            return self._finite(binding)
        base, place, number = binding.nodes[self.base], self.base, binding.scalars.xp.number
        gap = 0 if self.node.critical else 1 - base.size
        if not always(gap * binding.goal > binding.scalars.wide.eps) and not self.node.critical:
            raise NeedsWideScalars
        gap, mass = number(gap), number(base.size)
        return Bound(1, base.ulps + 2, lambda done, _: (1 / (done[place][1] * mass + gap), None))

    def _finite(self, binding: Binding) -> Bound:
        base, number = binding.nodes[self.base], binding.scalars.xp.number
        count, start, ratio, inflow = (binding.scalars.values[slot] for slot in self.slots)
        fed = not is_nil(inflow)
        rate, level = _larger(_larger(base.size, ratio), int(fed)), start + inflow
        rate, level = 1 if is_nil(rate) else rate, 1 if is_nil(level) else level
        n, shrink = int(count), number(base.size / rate)
        weights = number(start / level), number(ratio / rate), number(inflow / level / rate)
        decay = number(1 / rate) if fed else 1

        def step(done: list[Pair], reader: Reader) -> Pair:
            return unroll(n, done[self.base][0] * shrink, *weights, decay), None

        return Bound(level * rate ** (n - 1), n * (base.ulps + 1), step)


def always(verdict: Values) -> bool:
    """That of a comparison of numbers, or of columns of them."""
    return verdict is True or (verdict is not False and bool(verdict.all()))


def is_nil(x: Values) -> bool:
    return type(x) is not np.ndarray and not x


def _larger(a: Values, b: Values) -> Values:
    first = a > b
    return np.where(first, a, b) if type(first) is np.ndarray else a if first else b


def shares(
    xp: Numeric, sizes: Sequence[Real], places: Iterable[int]
) -> tuple[Real, list[tuple[int, Real]]]:
    """The size of a sum, and the place and the share of each part that is not 0."""
    size = sum(map(abs, sizes))
    return size, [
        (place, xp.number(x / size))
        for place, x in zip(places, sizes, strict=True)
        if not is_nil(x)
    ]


def mixed(parts: Iterable[tuple[Pair, Real]], drop: bool) -> Pair:
    """A weighted sum of transforms, and of their drops."""
    value = lost = None
    for (part, its_drop), weight in parts:
        value = part * weight if value is None else value + part * weight
        if drop:
            lost = its_drop * weight if lost is None else lost + its_drop * weight
    return (0, 0) if value is None else (value, lost)
