"""What each scalar of a model stands for, and so which values of it are plausible."""

from collections.abc import Collection, Iterator, Mapping
from enum import Enum, auto
from functools import singledispatch
from typing import NamedTuple

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.relational import Relational

from pcfalg import correlations, kernels
from pcfalg.algebra.ring import Combination, one
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.distribution import Distribution
from pcfalg.laws.marks import Marks
from pcfalg.processes.equilibrium import Equilibrium
from pcfalg.processes.hawkes import Hawkes
from pcfalg.processes.log_gaussian import LogGaussianCox
from pcfalg.processes.reproduction import Cluster, Generation
from pcfalg.records.graph import fold
from pcfalg.records.node import Node, children, fields
from pcfalg.records.scalars import r, substitute, symbols_of


class Role(Enum):
    """The kinds of scalar, those that say most about a symbol first."""

    PROBABILITY = auto()
    LENGTH = auto()
    AREA = auto()
    INTENSITY = auto()
    HEIRS = auto()
    COUNT = auto()
    RATE = auto()
    SHAPE = auto()
    ORDER = auto()
    DRIFT = auto()
    COVARIANCE = auto()
    VOLUME = auto()

    @property
    def signed(self) -> bool:
        return self in (Role.ORDER, Role.DRIFT, Role.COVARIANCE, Role.VOLUME)


class Slot(NamedTuple):
    """A place in a model, and the expression that the user put there."""

    value: sp.Expr
    role: Role


Ranges = Mapping[Role, tuple[float, float]]

_ROLE_OF_FIELD = {
    **dict.fromkeys(("survival", "retention", "p", "weights"), Role.PROBABILITY),
    **dict.fromkeys(("sigma", "radius", "scale"), Role.LENGTH),
    **dict.fromkeys(("intensity", "kappa"), Role.INTENSITY),
    **dict.fromkeys(("mu", "mean", "variance"), Role.COUNT),
    **dict.fromkeys(("nu", "alpha"), Role.ORDER),
    **dict.fromkeys(("size", "shape"), Role.SHAPE),
    "tau": Role.RATE,
}
_SHAPE_OF_FAMILY = {
    "Beta": ("alpha", "beta"),
    "Gamma": ("k",),
    "GammaInverse": ("a",),
    "LogNormal": ("std",),
    "Pareto": ("alpha",),
    "Weibull": ("beta",),
}


def plausible_ranges(rmax: float, intensities: Collection[float], cluster_size: float) -> Ranges:
    """Where to look for each kind of scalar, in the units of the data."""
    short, long, size = rmax / 200, rmax / 1.5, 4 * max(cluster_size, 3)
    rarest, intensity = min(intensities), sum(intensities)
    return {
        Role.PROBABILITY: (0.05, 0.95),
        Role.LENGTH: (short, long),
        Role.AREA: (short**2, long**2),
        Role.INTENSITY: (rarest / size, intensity),
        Role.HEIRS: (0.01, 0.9),
        Role.COUNT: (0.1, size),
        Role.RATE: (1 / size, 10),
        Role.SHAPE: (0.3, 3),
        Role.ORDER: (0.3, 3),
        Role.DRIFT: (long / 30, long),
        Role.COVARIANCE: (short**2 / 10, (long / 10) ** 2),
        Role.VOLUME: (0.1 / intensity, size / intensity),
    }


def slots_in(model: Node) -> list[Slot]:
    """The slots that hold a free symbol. A random symbol gives way to its typical values."""

    def visit(node: Node, done: dict[Node, list[Slot]]) -> list[Slot]:
        found = [*_own_slots(node), *(slot for child in children(node) for slot in done[child])]
        counts = (x for cluster in _returning(node) for x in done[cluster] if x.role is Role.COUNT)
        found += [Slot(slot.value, Role.HEIRS) for slot in counts]
        for marks in children(node):
            for law in reversed(marks.laws) if isinstance(marks, Marks) else ():
                found = [typical for slot in found for typical in _typical(slot, law)]
        return [slot for slot in dict.fromkeys(found) if symbols_of(slot.value)]

    return fold(model, children, visit)


def _returning(node: Node) -> list[Cluster]:
    """The clusters between types in an endless descent, whose means are limited jointly."""
    if not (isinstance(node, Hawkes | Equilibrium) and node.types):
        return []
    step = next((x for x in children(node) if isinstance(x, Generation)), node)
    return [x for x in children(step) if isinstance(x, Cluster)]


def _typical(slot: Slot, law: Law) -> list[Slot]:
    if symbols_of(slot.value).isdisjoint(law.symbols):
        return [slot]
    means = {symbol: law.expect(symbol, []) for symbol in law.symbols}
    points = law.probes() if isinstance(law, Finite) else [means]
    values = (substitute(slot.value, point) for point in points)
    return [Slot(value, slot.role) for value in values if not value.has(ExprWithLimits)]


@singledispatch
def _own_slots(node: Node) -> Iterator[Slot]:
    for name, field in fields(node).items():
        for value in field if isinstance(field, tuple) else (field,):
            if name in _ROLE_OF_FIELD and isinstance(value, sp.Expr):
                yield Slot(value, _ROLE_OF_FIELD[name])


@_own_slots.register
def _(node: kernels.Gaussian) -> Iterator[Slot]:
    if node.cov is None:
        yield Slot(node.sigma, Role.LENGTH)
    for i, row in enumerate(node.cov or ()):
        yield Slot(row[i], Role.AREA)
        yield from (Slot(value, Role.COVARIANCE) for value in row[:i])
    yield from (Slot(value, Role.DRIFT) for value in node.mean or ())


@_own_slots.register
def _(node: correlations.Bessel) -> Iterator[Slot]:
    yield from (Slot(node.scale, Role.LENGTH), Slot(node.sigma, Role.SHAPE))


@_own_slots.register
def _(node: LogGaussianCox) -> Iterator[Slot]:
    yield from (Slot(node.intensity, Role.INTENSITY), Slot(node.variance, Role.SHAPE))


@_own_slots.register
def _(node: kernels.Omori) -> Iterator[Slot]:
    yield from (Slot(node.scale, Role.LENGTH), Slot(node.p - 1, Role.SHAPE))


@_own_slots.register
def _(node: kernels.Radial) -> Iterator[Slot]:
    yield from _profile_slots(node.profile)


@_own_slots.register
def _(node: Combination) -> Iterator[Slot]:
    for coefficient, part in node.parts:
        yield Slot(coefficient, Role.ORDER if part == one else Role.VOLUME)


@_own_slots.register
def _(node: Finite) -> Iterator[Slot]:
    yield from (Slot(chance, Role.PROBABILITY) for _, chance in node.outcomes)


@_own_slots.register
def _(node: Distribution) -> Iterator[Slot]:
    named = node.family.named(node.parameters)
    yield from (Slot(named[x], Role.SHAPE) for x in _SHAPE_OF_FAMILY.get(node.family.name, ()))


def _profile_slots(part: sp.Basic) -> Iterator[Slot]:
    """The lengths with which a profile compares r, and its exponents."""
    if r not in part.free_symbols:
        return
    if isinstance(part, Relational):
        part = part.lhs - part.rhs
    if part.is_Pow and r not in part.exp.free_symbols:
        yield from (Slot(power, Role.SHAPE) for power in part.exp.free_symbols)
    if part.is_Add or part.is_Function:
        terms = [
            x for x in (part.args if part.is_Add else part.args[-1:]) if isinstance(x, sp.Expr)
        ]
        level = sp.Add(*(term for term in terms if r not in term.free_symbols)) or sp.S.One
        for term in terms:
            factor, power = sp.expand_power_base(term, force=True).as_coeff_exponent(r)
            if power != 0 and r not in factor.free_symbols:
                ratio = level / factor
                size = -ratio if ratio.could_extract_minus_sign() else ratio
                yield Slot(size ** (1 / power), Role.LENGTH)
    for argument in part.args:
        yield from _profile_slots(argument)
