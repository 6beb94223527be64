"""What the ring asks of a kernel family."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from pcfalg.algebra.ring import Expression
from pcfalg.records.node import Node

Arithmetic: TypeAlias = Any
"""SymPy, NumPy or mpmath behind one set of names: see `pcfalg.arithmetic`."""

Values: TypeAlias = Any
"""A scalar or an array in some arithmetic."""


class Factor(NamedTuple):
    """A power of a kernel, or of its reflection."""

    kernel: Any
    power: sp.Expr
    reflected: bool


class Kernel(Expression):
    """A probability density: a leaf of the ring.

    Each formula is written once, for any arithmetic `xp`. With SymPy's it is called on the kernel
    itself, and with the others on a twin whose fields are numbers. None means "not known".
    On the line, `r` and `k` may be negative; elsewhere they are lengths of vectors.
    """

    _rank = 1
    _even = True
    _isotropic = True
    """False where, in two or more dimensions, the kernel depends on the direction."""
    _dim: int | None = None
    """The dimension, for a kernel that lives in only one."""
    _smooth = False
    """Whether the transform is analytic and at most 1 in modulus where |arg k| < π/4."""
    _stable = True
    """False if what `_merge` returns may cancel in floats, so that evaluators must not use it."""
    _by_quadrature = False
    """Whether its values depend on the resolution given to `_prepared`."""

    def _label(self) -> tuple[Any, ...]:
        return (repr(self),)

    def _reflect(self, done: Mapping[Any, Expression]) -> Expression:
        return self if self._even else Reflected(self)

    def _tex(self, printer: Any) -> str:
        values = [value for value in self._fields.values() if value is not None]
        return printer.call(type(self).__name__, values)

    def _rules(self, dim: sp.Expr) -> list[Any]:
        """The conditions on the parameters that depend on the dimension."""
        return []

    def _computes(self, reading: str, dim: int) -> bool:
        """Whether floats can follow its "density", its "mean" over a ball, its value "at" a lag."""
        return True

    def _density(self, xp: Arithmetic, r: Values, dim: Any) -> Values | None:
        """The density at distance r, as a mean over directions."""
        return None

    def _cdf(self, xp: Arithmetic, r: Values, dim: Any) -> Values | None:
        """The mass within distance r, to full relative accuracy."""
        return None

    def _transform(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        return None

    def _drop(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        """1 - transform. Near criticality it must keep its relative accuracy as k tends to 0."""
        return 1 - self._transform(xp, k, dim)

    def _density_at(self, xp: Arithmetic, x: Sequence[Values]) -> Values | None:
        """The density at a vector, given by its coordinates."""
        return self._density(xp, self._radius(xp, x), len(x))

    def _transform_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values | None:
        return self._transform(xp, self._radius(xp, k), len(k))

    def _drop_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values:
        return self._drop(xp, self._radius(xp, k), len(k))

    def _radius(self, xp: Arithmetic, x: Sequence[Values]) -> Values:
        return x[0] if len(x) == 1 and not self._even else xp.sqrt(sum(c**2 for c in x))

    @classmethod
    def _merge(cls, factors: Sequence[Factor], dim: sp.Expr) -> Expression | None:
        """The convolution of members of this family, as a sum of single kernels."""
        (kernel, power, reflected), *others = factors
        if others or power != 1:
            return None
        return ~kernel if reflected else kernel

    def _resolvent(self, weight: sp.Expr) -> Expression | None:
        """The sum of (weight * self)**i over all i, without a series."""
        return None

    def _tail_index(self, dim: sp.Expr) -> Any:
        """The power of k with which the drop starts: 2 for a finite variance."""
        return 2

    def _prepared(self, xp: Arithmetic, dim: int, resolution: int) -> "Kernel":
        """A twin's last step, for a family that needs quadrature of its own."""
        return self

    def _lengths(self) -> Sequence[Values]:
        """The lengths on which the density varies, roughly."""
        raise NotImplementedError

    def _edges(self) -> Sequence[Values]:
        """The positive distances at which the density is not smooth."""
        return ()

    def _wave_scale(self) -> Values:
        """A length L such that `_waves` holds for kL ≥ 10."""
        return min(self._edges())

    def _within(self, xp: Arithmetic, c: Values, r: Values, dim: int) -> Values | None:
        """The mass in a ball of radius r at distance c, where that beats quadrature."""
        return None

    def _waves(self, xp: Arithmetic, k: Values, dim: int) -> Mapping[Any, Values]:
        """For a kernel with edges and large k: the transform as Re Σ exp(i·edge·k)·amplitude."""
        raise NotImplementedError

    def _sample(self, rng: Any, n: int, dim: int) -> Values:
        """An (n, dim) array of draws. A field may be an array with one value for each."""
        raise NotImplementedError


class Reflected(Kernel):
    """x ↦ kernel(-x), for a kernel that is not even."""

    kernel: Kernel
    _even = False

    def __init__(self, kernel: Kernel) -> None:
        self._init(kernel=kernel)
        self._set(
            _operands=(),
            _order=(self._rank, 1, (*kernel._label(), "~"), (), self._hash),
            _isotropic=kernel._isotropic,
            _dim=kernel._dim,
            _stable=kernel._stable,
        )

    @classmethod
    def _build(cls, fields: dict[str, Any]) -> Expression:
        return ~fields["kernel"]

    def _reflect(self, done: Mapping[Any, Expression]) -> Expression:
        return self.kernel

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"~{done[self.kernel]}"

    def _density(self, xp: Arithmetic, r: Values, dim: Any) -> Values | None:
        return self.kernel._density(xp, -r if dim == 1 else r, dim)

    def _cdf(self, xp: Arithmetic, r: Values, dim: Any) -> Values | None:
        return self.kernel._cdf(xp, r, dim)

    def _transform(self, xp: Arithmetic, k: Values, dim: Any) -> Values | None:
        return self.kernel._transform(xp, -k, dim)

    def _drop(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        return self.kernel._drop(xp, -k, dim)

    def _density_at(self, xp: Arithmetic, x: Sequence[Values]) -> Values | None:
        return self.kernel._density_at(xp, [-c for c in x])

    def _transform_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values | None:
        return self.kernel._transform_at(xp, [-c for c in k])

    def _drop_at(self, xp: Arithmetic, k: Sequence[Values]) -> Values:
        return self.kernel._drop_at(xp, [-c for c in k])

    def _tail_index(self, dim: sp.Expr) -> Any:
        return self.kernel._tail_index(dim)

    def _lengths(self) -> Sequence[Values]:
        return self.kernel._lengths()

    def _sample(self, rng: Any, n: int, dim: int) -> Values:
        return -self.kernel._sample(rng, n, dim)


class Alias(Expression):
    """Another name for `source`. It prints in its own way; every other reading sees through it."""

    source: Expression

    def _stand_for(self, source: Expression) -> None:
        self._set(source=source, _operands=(source,))

    def _reflect(self, done: Mapping[Any, Expression]) -> Expression:
        return self._build(self._mapped(lambda x: ~x if isinstance(x, Expression) else x))
