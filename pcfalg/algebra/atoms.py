"""What a kernel family states, and the leaf of the ring through which every layer reads it.

Each formula is written once, for any arithmetic `xp`. With SymPy's it is called on the kernel
itself, and with the others on a twin whose fields are numbers. None means "not known".
On the line, `r` and `k` may be negative; elsewhere they are lengths of vectors.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, Self, TypeAlias, TypeVar, cast

import sympy as sp

from pcfalg.algebra.ring import Leaf, Measure, Notation, measure
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.records.conditions import Condition
from pcfalg.records.node import Fields, Node, descendants, fields

if TYPE_CHECKING:
    from numpy.random import Generator

F = TypeVar("F")
Reading: TypeAlias = Literal["density", "mean", "at"]
"""The density at a distance, its mean over a ball, or its value at a vector."""


class Family(Notation):
    """A probability density. It states its density, its transform and its sampler."""

    _smooth = False
    """Whether the transform is analytic and at most 1 in modulus where |arg k| < π/4."""
    _elementwise = False
    """Whether the transform, the drop and the lengths take columns of values for the fields."""
    _noisy = False
    """Whether the transform is only right to the last place of its peak."""
    _ulps = 1
    """The rounding error of the transform, in units of the last place."""

    @cached_property
    def _measure(self) -> Atom:
        return Atom(self, False)

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values | None:
        """The density at distance r, as a mean over directions."""
        return None

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values | None:
        return None

    def _sample(self, rng: Generator, n: int, dim: int) -> Values:
        """An (n, dim) array of draws. A field may be an array with one value for each."""
        raise NotImplementedError

    def _lengths(self) -> Sequence[Values]:
        """The lengths on which the density varies, roughly. By default, the first field."""
        return [getattr(self, next(iter(self._fields)))]

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values | None:
        """The mass within distance r, to full relative accuracy."""
        return None

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        """1 - transform. Near criticality it must keep its relative accuracy as k tends to 0."""
        return 1 - cast(Values, self._transform(xp, k, dim))

    def _computes(self, reading: Reading, dim: int) -> bool:
        """Whether floats can follow the formula for a reading."""
        return reading != "mean" or type(self)._cdf is not Family._cdf

    def _rules(self, dim: sp.Expr) -> list[Condition]:
        """The conditions on the parameters that depend on the dimension."""
        return []

    def _tail_index(self, dim: sp.Expr) -> sp.Expr | None:
        """The power of k with which the drop starts: 2 for a finite variance."""
        return sp.Integer(2)

    def _special(self) -> Family:
        """The same density in a `Closed` family, if its parameters put it in one."""
        return self

    def _mass(self) -> sp.Expr:
        """The integral. A function for which it is not 1 cannot disperse points."""
        return sp.S.One

    def _signature(self) -> tuple[str | sp.Expr, Sequence[object] | None]:
        """For a convolution form: a name and its arguments, or a letter or formula and None."""
        return type(self).__name__, [x for x in fields(self).values() if x is not None]


class Factor(NamedTuple, Generic[F]):
    """A power of a kernel, or of its reflection."""

    kernel: F
    power: sp.Expr
    reflected: bool


class Pattern(NamedTuple, Generic[F]):
    """A kernel as a model one, with a value for the symbol that the model has as its parameter."""

    model: F
    symbol: sp.Symbol
    value: sp.Expr


class Closed:
    """A family that knows the convolutions of its members."""

    _stable = True
    """False if what `_merge` returns is for formulas only."""

    @classmethod
    def _merge(cls, factors: Sequence[Factor[Self]], dim: sp.Expr) -> Notation | Measure | None:
        """The convolution, as a single kernel."""
        raise NotImplementedError

    def _pattern(self) -> Pattern[Self] | None:
        """For a family in which convolution adds up one parameter."""
        return None

    def _gamma_mixture(self, t: sp.Symbol, shape: sp.Expr, dim: sp.Expr) -> Family | None:
        """The mean of this kernel over t, which has the gamma law of scale 1."""
        return None


class Edged:
    """A density that is not smooth at some positive distances."""

    def _edges(self) -> Sequence[Values]:
        raise NotImplementedError

    def _waves(self, xp: Numeric, k: Values, dim: int) -> Mapping[Values, Values]:
        """For large k, the transform as Re Σ exp(i·edge·k)·amplitude."""
        raise NotImplementedError

    def _wave_scale(self) -> Values:
        """A length L such that `_waves` holds for kL ≥ 10."""
        return min(self._edges())


class Banded:
    """A transform that ends at some frequency. It is inverted apart, so it counts as `_smooth`."""

    def _bands(self, xp: Numeric, dim: int) -> Sequence[Values]:
        """The frequencies at which the transform has a kink. It is 0 beyond the last."""
        raise NotImplementedError


class Shell(NamedTuple):
    """Mass that lies at exactly one distance."""

    radius: Values
    mass: Values


class Singular:
    """A law with shells, which `_density` leaves out, or with poles at its edges."""

    def _shells(self, xp: Arithmetic, dim: Values) -> Sequence[Shell]:
        raise NotImplementedError


class Directed:
    """A density that may depend on the direction. Vectors are given by their coordinates."""

    _even = False
    _isotropic = True
    """False where, in two or more dimensions, it depends on the direction."""
    _dim: int | None = None
    """The dimension, for a kernel that lives in only one."""

    def _density_at(self, xp: Arithmetic, x: Sequence[Values]) -> Values | None:
        return None

    def _transform_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values | None:
        return None

    def _along(
        self, xp: Numeric, vector: Sequence[Values], stretch: Values, drop: bool
    ) -> tuple[Values, Values]:
        """The transform at `stretch` times a vector, and its drop if that is wanted."""
        value = cast(Values, self._transform_at(xp, [x * stretch for x in vector]))
        return value, 1 - value if drop else None

    def _geometry(self) -> tuple[Values | None, Values | None]:
        """The covariance matrix unless it is spherical, and the drift if there is one."""
        return None, None


class Integrated:
    """A family whose numbers come from quadrature of its own."""

    def _prepare(self, xp: Numeric, dim: int, resolution: int) -> None:
        """A twin's last step."""
        raise NotImplementedError


class Overlapping:
    """A family that knows its mass in any ball, which spares the J function a quadrature."""

    def _within(self, xp: Numeric, c: Values, r: Values, dim: int) -> Values | None:
        """The mass in a ball of radius r at distance c."""
        raise NotImplementedError


class Atom(Measure):
    """A kernel, or the reflection of one that is not even. See the family's hooks for each method.

    The kernel of an atom's twin is a twin too.
    """

    kernel: Values  # a Family with some of the protocols, which the flags tell
    mirrored: bool
    even: bool
    isotropic: bool
    smooth: bool
    elementwise: bool
    stable: bool
    edged: bool
    banded: bool
    noisy: bool
    singular: bool
    ulps: int
    by_quadrature: bool
    dim: int | None
    rank = 1

    def __init__(self, kernel: Family, mirrored: bool) -> None:
        self._init(kernel=kernel, mirrored=mirrored)
        directed = isinstance(kernel, Directed)
        self._set(
            even=not directed or self.kernel._even,
            isotropic=not directed or self.kernel._isotropic,
            dim=self.kernel._dim if directed else None,
            smooth=kernel._smooth,
            elementwise=kernel._elementwise,
            stable=not isinstance(kernel, Closed) or kernel._stable,
            edged=isinstance(kernel, Edged),
            noisy=kernel._noisy,
            banded=isinstance(kernel, Banded),
            singular=isinstance(kernel, Singular),
            ulps=kernel._ulps,
            by_quadrature=isinstance(kernel, Integrated),
        )

    @classmethod
    def _build(cls, fields: Fields) -> Measure:
        source = measure(fields["kernel"])
        return ~source if fields["mirrored"] else source

    def _label(self) -> tuple[str, ...]:
        return (repr(self.kernel), "~")[: 1 + self.mirrored]

    def _repr(self, done: Mapping[Node, str]) -> str:
        return "~" * self.mirrored + done[self.kernel]

    def reflected(self, done: Mapping[Measure, Measure]) -> Measure:
        return measure(self.kernel) if self.mirrored or self.even else Atom(self.kernel, True)

    def read(self, done: Mapping[Measure, sp.Expr], leaf: Leaf) -> sp.Expr:
        return leaf(self)

    def written(self) -> Notation | None:
        return None if self.mirrored else self.kernel

    def density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        density = self.kernel._density(xp, -r if self.mirrored and dim == 1 else r, dim)
        for radius, mass in self.shells(xp, dim) if xp.exact else ():
            area = dim * xp.ball_volume(dim) * radius ** (dim - 1) if radius != 0 else 1
            density += mass * sp.DiracDelta(r - radius) / area
        return density

    def shells(self, xp: Arithmetic, dim: Values) -> Sequence[Shell]:
        return self.kernel._shells(xp, dim) if self.singular else ()

    def cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        return self.kernel._cdf(xp, r, dim)

    def transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return self.kernel._transform(xp, -k if self.mirrored else k, dim)

    def drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return self.kernel._drop(xp, -k if self.mirrored else k, dim)

    def density_at(self, xp: Arithmetic, x: Sequence[Values]) -> Values:
        if len(x) == 1 and not self.even:
            return self.density(xp, x[0], 1)
        if isinstance(self.kernel, Directed):
            return self.kernel._density_at(xp, self._turned(x))
        return self.density(xp, xp.sqrt(sum(c**2 for c in x)), len(x))

    def transform_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values:
        if len(k) == 1 and not self.even:
            return self.transform(xp, k[0], 1)
        if isinstance(self.kernel, Directed):
            return self.kernel._transform_at(xp, self._turned(k))
        return self.transform(xp, xp.sqrt(sum(c**2 for c in k)), len(k))

    def along(
        self, xp: Numeric, vector: Sequence[Values], stretch: Values, drop: bool
    ) -> tuple[Values, Values]:
        """For a kernel that is not isotropic."""
        return self.kernel._along(xp, self._turned(vector), stretch, drop)

    def _turned(self, vector: Sequence[Values]) -> Sequence[Values]:
        return [-c for c in vector] if self.mirrored else vector

    def sample(self, rng: Generator, n: int, dim: int) -> Values:
        points = self.kernel._sample(rng, n, dim)
        return -points if self.mirrored else points

    def prepared(self, xp: Numeric, dim: int, resolution: int) -> Self:
        if self.by_quadrature:
            self.kernel._prepare(xp, dim, resolution)
        return self

    def lengths(self) -> Sequence[Values]:
        return self.kernel._lengths()

    def edges(self) -> Sequence[Values]:
        return self.kernel._edges() if self.edged else ()

    def bands(self, xp: Numeric, dim: int) -> Sequence[Values]:
        return self.kernel._bands(xp, dim) if self.banded else ()

    def mass(self) -> sp.Expr:
        return self.kernel._mass()

    def wave_scale(self) -> Values:
        return self.kernel._wave_scale()

    def waves(self, xp: Numeric, k: Values, dim: int) -> Mapping[Values, Values]:
        return self.kernel._waves(xp, k, dim)

    def geometry(self) -> tuple[Values | None, Values | None]:
        """For a kernel that is not isotropic. The drift is that before any reflection."""
        return self.kernel._geometry()

    def within(self, xp: Numeric, c: Values, r: Values, dim: int) -> Values | None:
        return self.kernel._within(xp, c, r, dim) if isinstance(self.kernel, Overlapping) else None

    def computes(self, reading: Reading, dim: int) -> bool:
        return self.kernel._computes(reading, dim)

    def rules(self, dim: sp.Expr) -> list[Condition]:
        return self.kernel._rules(dim)

    def tail_index(self, dim: sp.Expr) -> sp.Expr | None:
        return self.kernel._tail_index(dim)

    def signature(self) -> tuple[str | sp.Expr, Sequence[object] | None]:
        return self.kernel._signature()

    def pattern(self) -> Pattern[Atom] | None:
        if not isinstance(self.kernel, Closed) or (found := self.kernel._pattern()) is None:
            return None
        return Pattern(atom(cast(Family, found.model)), found.symbol, found.value)

    def gamma_mixture(self, t: sp.Symbol, shape: sp.Expr, dim: sp.Expr) -> Measure | None:
        closed = isinstance(self.kernel, Closed)
        if not closed or (found := self.kernel._gamma_mixture(t, shape, dim)) is None:
            return None
        return ~measure(found) if self.mirrored else measure(found)


def atom(kernel: Family) -> Atom:
    return kernel._measure


def atoms_in(node: Node) -> list[Atom]:
    """The kernels in a measure or a model, none of them reflected."""
    return [found._measure for found in descendants(node) if isinstance(found, Family)]


def merged(powers: Mapping[Measure, sp.Expr], dim: sp.Expr) -> Measure | None:
    """A monomial as a single kernel, if its factors share a family that knows how."""
    factors = [Factor(x.kernel, p, x.mirrored) for x, p in powers.items() if isinstance(x, Atom)]
    if list(powers.values()) != [1]:
        factors = [factor._replace(kernel=factor.kernel._special()) for factor in factors]
    families = {type(factor.kernel) for factor in factors}
    if len(factors) < len(powers) or len(families) != 1:
        return None
    if issubclass(family := families.pop(), Closed):
        return None if (found := family._merge(factors, dim)) is None else measure(found)
    return next(iter(powers)) if list(powers.values()) == [1] else None
