"""Measures under convolution: the nodes of the ring, and the constructors that normalise them.

The constant function only ever stands at the top of a measure, as a term of a combination.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import sympy as sp

from pcfalg.errors import ModelError
from pcfalg.records.conditions import Condition, as_whole, whole
from pcfalg.records.graph import fold
from pcfalg.records.node import Field, Fields, Node, rebuilt, show

Parts: TypeAlias = "tuple[tuple[sp.Expr, Measure], ...]"
Factors: TypeAlias = "tuple[tuple[Measure, sp.Expr], ...]"
Leaf: TypeAlias = Callable[..., sp.Expr]
"""Gives the scalar for which a kernel's atom stands."""


class Measure(Node):
    """A sum of scaled convolutions of kernels, Dirac masses and the constant function.

    `*` scales or convolves, `~h` reflects, and `h**n` is the n-fold convolution. Users never hold
    a measure, but the `Expression` that stands for it.
    """

    operands: tuple["Measure", ...] = ()
    order: tuple[Field, ...]
    """Where it sorts: by rank, depth, leading leaf and powers."""
    rank = 2

    def _init(self, **fields: Field) -> None:
        super()._init(**fields)
        operands = tuple(child for child in self._children if isinstance(child, Measure))
        depth = 1 + max((operand.order[1] for operand in operands), default=0)
        lead = min(x.order[2] for x in operands) if operands else self._label()
        self._set(operands=operands, order=(self.rank, depth, lead, self._powers(), self._hash))

    def _label(self) -> tuple[str, ...]:
        """Where a leaf sorts."""
        return ("~",)

    def _powers(self) -> tuple[object, ...]:
        """What tells apart, in sorting, products that lead with the same leaf."""
        return ()

    def with_operands(self, done: Mapping["Measure", "Measure"]) -> "Measure":
        return rebuilt(self, done, lambda value: value)

    def reflected(self, done: Mapping["Measure", "Measure"]) -> "Measure":
        """x ↦ h(-x), given the reflections of the operands."""
        return self.with_operands(done)

    def read(self, done: Mapping["Measure", sp.Expr], leaf: Leaf) -> sp.Expr:
        """One step of `multiplicative`, given its results for the operands."""
        return sp.S.One

    def written(self) -> "Notation | None":
        """What a user writes for it, if it has a class of its own."""
        return None

    def mass(self) -> sp.Expr:
        constant, rest = split_constant(self)
        return constant * sp.oo if constant != 0 else multiplicative(rest, lambda x: x.mass())

    def __invert__(self) -> "Measure":
        return fold(self, operands, lambda node, done: node.reflected(done))

    def __add__(self, other: "Measure") -> "Measure":
        return combine([(sp.S.One, self), (sp.S.One, other)])

    def __sub__(self, other: "Measure") -> "Measure":
        return combine([(sp.S.One, self), (sp.S.NegativeOne, other)])

    def __mul__(self, other: "Measure | sp.Expr") -> "Measure":
        if isinstance(other, Measure):
            return convolve([(self, sp.S.One), (other, sp.S.One)])
        return combine([(sp.S.One * other, self)])

    __rmul__ = __mul__

    def __truediv__(self, divisor: sp.Expr) -> "Measure":
        return combine([(sp.S.One / divisor, self)])

    def __pow__(self, n: sp.Expr) -> "Measure":
        return convolve([(self, sp.S.One * n)])


class Notation(Node):
    """What a user holds in the place of a measure: a kernel, or an expression in kernels."""

    @property
    def _measure(self) -> Measure:
        raise NotImplementedError


def measure(node: Notation | Measure) -> Measure:
    return node if isinstance(node, Measure) else node._measure


def operands(node: Measure) -> tuple[Measure, ...]:
    return node.operands


def multiplicative(root: Measure, leaf: Leaf) -> sp.Expr:
    """The scalar that results from reading each kernel as `leaf(atom)`, and * as a product."""
    return fold(root, operands, lambda node, done: node.read(done, leaf))


class Delta(Measure):
    """The Dirac mass at 0."""

    rank = 9

    def __init__(self) -> None:
        self._init()

    def _repr(self, done: Mapping[Node, str]) -> str:
        return "delta"


class One(Measure):
    """The constant function 1."""

    rank = 0

    def __init__(self) -> None:
        self._init()

    def _repr(self, done: Mapping[Node, str]) -> str:
        return "one"


class Alias(Measure):
    """Another name for `source`. It prints in its own way; every other reading sees through it."""

    source: Measure

    def _stand_for(self, source: Measure) -> None:
        self._set(source=source, operands=(source,))

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return done[self.source]


class Combination(Measure):
    """A sum of scaled parts, none of them a combination. Made by `combine`."""

    parts: Parts
    rank = 3

    def __init__(self, parts: Parts) -> None:
        self._init(parts=parts)

    @classmethod
    def _build(cls, fields: Fields) -> Measure:
        return combine(fields["parts"])

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return sp.Add(*(coefficient * done[part] for coefficient, part in self.parts))

    def _repr(self, done: Mapping[Node, str]) -> str:
        def scaled(coefficient: sp.Expr, part: Measure) -> str:
            text = show(coefficient, done)
            text = f"({text})" if coefficient.is_Add else text
            return done[part] if coefficient == 1 else f"{text} * {done[part]}"

        return " + ".join(scaled(*part) for part in self.parts).replace("+ -", "- ") or "0 * delta"


class Convolution(Measure):
    """A product of powers, none of them a convolution or a scaled part. Made by `convolve`."""

    factors: Factors

    def __init__(self, factors: Factors, rules: Iterable[Condition] = ()) -> None:
        self._set(rank=max(2, *(factor.rank for factor, _ in factors)))
        self._init(factors=factors)
        self._require(*rules)

    @classmethod
    def _build(cls, fields: Fields) -> Measure:
        return convolve(fields["factors"])

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return sp.Mul(*(done[factor] ** power for factor, power in self.factors))

    def _powers(self) -> tuple[object, ...]:
        powers = [int(power) if power.is_Integer else math.inf for _, power in self.factors]
        return sum(powers), [-power for power in powers], [f.order[2] for f, _ in self.factors]

    def _repr(self, done: Mapping[Node, str]) -> str:
        def raised(factor: Measure, power: sp.Expr) -> str:
            text = f"({done[factor]})" if isinstance(factor, Combination) else done[factor]
            return text if power == 1 else f"{text}**{power if power.is_Atom else f'({power})'}"

        return " * ".join(raised(*factor) for factor in self.factors)


delta: Measure = Delta()
one: Measure = One()
zero: Measure = Combination(())


def parts(node: Measure) -> Parts:
    """Any measure as a sum of scaled parts."""
    return node.parts if isinstance(node, Combination) else ((sp.S.One, node),)


def factors(node: Measure) -> Factors:
    """Any measure as a product of powers."""
    if isinstance(node, Convolution):
        return node.factors
    return () if isinstance(node, Delta) else ((node, sp.S.One),)


def combine(scaled: Iterable[tuple[sp.Expr, Measure]]) -> Measure:
    """The sum of scaled measures, flat, merged and sorted."""
    gathered: dict[Measure, list[sp.Expr]] = {}
    for outer, node in scaled:
        for inner, part in parts(node):
            product = inner if outer is sp.S.One else outer if inner is sp.S.One else outer * inner
            gathered.setdefault(part, []).append(product)
    totals = ((sp.Add(*gathered[part]), part) for part in sorted(gathered, key=lambda x: x.order))
    kept = tuple((total, part) for total, part in totals if not (total.is_Number and total.is_zero))
    return kept[0][1] if len(kept) == 1 and kept[0][0] == 1 else Combination(kept)


def convolve(raised: Iterable[tuple[Measure, sp.Expr]]) -> Measure:
    """The convolution of powers of measures, flat, merged and sorted."""
    coefficient, constants = sp.S.One, []
    powers: dict[Measure, sp.Expr] = {}
    rules = []
    for node, power in raised:
        power = as_whole(power)
        if not (power.is_Integer and int(power) >= 0):
            rules += [rule for rule in whole("A convolution power", power) if not rule.settle()]
        if power == 0:
            continue
        constant, rest = split_constant(node)
        if constant != 0:
            constants.append((constant, rest, power))
            continue
        if isinstance(rest, Combination) and len(rest.parts) <= 1:
            scale, rest = parts(rest)[0] if rest != zero else (sp.S.Zero, delta)
            coefficient *= scale**power
        for factor, inner in factors(rest):
            powers[factor] = powers.get(factor, sp.S.Zero) + inner * power
    ordered = tuple(sorted(powers.items(), key=lambda item: item[0].order))
    product: Measure = delta
    if ordered:
        product = ordered[0][0] if [p for _, p in ordered] == [1] else Convolution(ordered, rules)
    product = combine([(coefficient, product)])
    if not constants:
        return product
    (constant, rest, power), *others = constants
    if others or power != 1:
        raise ModelError("The convolution of two constant functions (pa.one * pa.one) diverges.")
    return combine([(constant * product.mass(), one), (sp.S.One, rest * product)])


def split_constant(node: Measure) -> tuple[sp.Expr, Measure]:
    """c and h such that the measure is c * one + h."""
    terms = parts(node)
    if terms and isinstance(terms[0][1], One):
        return terms[0][0], combine(terms[1:])
    return sp.S.Zero, node
