"""Convolution expressions as users hold them. Each method hands a measure to one lower module."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from pcfalg.algebra import equality, expansion, ring, series, transform
from pcfalg.algebra.atoms import Family
from pcfalg.algebra.expansion import MAX_TERMS
from pcfalg.algebra.ring import Measure, Notation, measure
from pcfalg.errors import ModelError
from pcfalg.formulas import closed, spectra
from pcfalg.printing.convolutions import measure_latex
from pcfalg.records.node import Fields, Node, ingredients
from pcfalg.records.scalars import Scalar, is_scalar, scalar


class Term(NamedTuple):
    """One term of an expansion: a coefficient, and pairs of a kernel and its power."""

    coefficient: sp.Expr
    factors: tuple[tuple["Expression", Scalar], ...]


class Expression(Notation):
    """A sum of scaled convolutions of kernels, Dirac masses and the constant function.

    `*` scales or convolves, `~h` reflects, and `h**n` is the n-fold convolution. Nothing is
    expanded until asked. `==` compares structure, and `equals` compares values.

    >>> f = kernels.Symbolic("f")
    >>> (2 * f + pa.delta) * ~f
    ~f * (2 * f + delta)
    """

    __array_ufunc__ = None  # makes NumPy scalars defer to our reflected operators

    def __invert__(self) -> "Expression":
        return expression(~self._measure)

    def __add__(self, other: "Expression") -> "Expression":
        if is_scalar(other):
            if other == 0:  # as `sum` starts
                return self
            raise ModelError(
                f"Adding the scalar {other} to an expression is ambiguous: write {other} * pa.one "
                f"for the constant function, or {other} * pa.delta for the Dirac mass."
            )
        if not isinstance(other, Expression):
            return NotImplemented
        return expression(self._measure + other._measure)

    __radd__ = __add__

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -other

    def __rsub__(self, other: "Expression") -> "Expression":
        return -self + other

    def __mul__(self, other: "Expression | Scalar") -> "Expression":
        if isinstance(other, Expression):
            return expression(self._measure * other._measure)
        if not is_scalar(other):
            return NotImplemented
        return expression(self._measure * scalar(other, "A coefficient"))

    __rmul__ = __mul__

    def __truediv__(self, other: Scalar) -> "Expression":
        divisor = scalar(other, "A divisor")
        if divisor.is_zero:
            raise ModelError("A divisor must not be 0.")
        return expression(self._measure / divisor)

    def __pow__(self, n: Scalar) -> "Expression":
        return expression(self._measure ** scalar(n, "A convolution power"))

    def expand(self, *, max_terms: int = MAX_TERMS) -> "Expression":
        """The exact expansion, like terms merged. Series and symbolic powers become sums.

        >>> f = kernels.Symbolic("f")
        >>> ((f + pa.delta) ** 2).expand()
        2 * f + f**2 + delta
        """
        return expression(series.binomial(expansion.distribute(self._measure, max_terms), sp.oo))

    def terms(self, *, max_terms: int = MAX_TERMS) -> tuple[Term, ...]:
        """The terms of the expansion. The Dirac mass has no factors.

        >>> (3 * kernels.Symbolic("f") ** 2).terms()
        (Term(coefficient=3, factors=((f, 2),)),)
        """
        return tuple(
            Term(c, tuple((expression(f), int(p) if p.is_Integer else p) for f, p in factors))
            for c, factors in expansion.terms(self._measure, max_terms)
        )

    def binomial(self) -> "Expression":
        """The same expression, with its powers and series written as sums of binomial terms.

        >>> f, n = kernels.Symbolic("f"), sp.Symbol("n")
        >>> print(((f + pa.delta) ** n).binomial().latex())
        \\sum_{k_{1}=0}^{n} \\binom{n}{k_{1}} f^{*k_{1}}
        """
        return expression(series.binomial(self._measure))

    def collapse(self) -> "Expression":
        """The same expression, with each series over one even kernel written as a single sum.

        >>> f, nu = kernels.Symbolic("f", even=True), sp.Symbol("nu")
        >>> hawkes = pa.Hawkes(pa.Poisson(1), pa.Cluster(nu, f))
        >>> print(hawkes.reduced_pcf.collapse().latex())
        \\left(1 - \\nu\\right) \\sum_{j=1}^{\\infty} \\nu^{j} \\left(j + 1\\right) f^{*j}
        """
        return expression(series.collapse(self._measure))

    def equals(self, other: "Expression") -> bool:
        """Whether the two are mathematically equal, floats to rounding.

        A `Radial` kernel is not recognised as a member of another family.

        >>> (kernels.Gaussian(3) * kernels.Gaussian(4)).equals(kernels.Gaussian(5))
        True
        """
        return equality.equal(self._measure, measure(zero + other))

    def mass(self) -> sp.Expr:
        """The integral over all space.

        >>> ((2 * kernels.Gaussian(1) + pa.delta) ** 2).mass()
        9
        """
        return self._measure.mass()

    def fourier(self, dim: Scalar, *, at: Sequence[Scalar] | None = None) -> sp.Expr:
        """The transform ∫ exp(ik·x) h(x) dx, in `pa.k` or at the vector `at`.

        >>> (kernels.Cauchy(2) + pa.delta).fourier(2)
        1 + exp(-2*k)
        """
        return spectra.fourier(self._measure, transform.Place.of(dim, at))

    def closed_form(
        self, dim: Scalar, *, at: Sequence[Scalar] | None = None, max_terms: int = MAX_TERMS
    ) -> sp.Expr:
        """The value, in `pa.r` or at the vector `at`.

        In `pa.r` it is the mean over directions; on the line it is the value at +r.

        >>> (kernels.Gaussian(1) ** 2).closed_form(2)
        exp(-r**2/4)/(4*pi)
        """
        return closed.closed_form(self._measure, transform.Place.of(dim, at), max_terms)

    def latex(self) -> str:
        """LaTeX for the convolution form, for use in math mode with amsmath.

        >>> f = kernels.Symbolic("f")
        >>> print((f**3 * ~f**2).latex())
        f^{*3} * \\tilde f^{*2}
        """
        return measure_latex(self._measure)

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def _replacements(self, new: Node, model: Node) -> dict[Node, Node]:
        if not isinstance(new, Expression):
            raise ModelError(f"{self!r} can only give way to a kernel; got {new!r}.")
        if {self, self._measure}.isdisjoint(ingredients(model)):
            for own, other in itertools.product(_kernels(self), _kernels(model)):
                if type(own) is type(other) and equality.equal(measure(own), measure(other)):
                    raise ModelError(
                        f"subs cannot replace {self!r}, which is not written as a whole in "
                        f"{model!r}, though {other!r} shows in its formulas. Replace an "
                        "ingredient as it is written there, or build the model afresh."
                    )
        return {self: new, self._measure: new._measure}


class Compound(Expression):
    """An expression that is no single kernel."""

    def __init__(self, _source: Measure) -> None:
        self._init(_source=_source)

    @property
    def _measure(self) -> Measure:
        return self._fields["_source"]

    @classmethod
    def _build(cls, fields: Fields) -> Expression:
        return expression(fields["_source"])

    def _repr(self, done: Mapping[Node, str]) -> str:
        return done[self._measure]


def expression(source: Measure) -> Expression:
    """What stands for a measure in a user's hands."""
    return written if isinstance(written := source.written(), Expression) else Compound(source)


def _kernels(root: Node) -> list[Family]:
    return [node for node in ingredients(root, derived=True) if isinstance(node, Family)]


delta, one, zero = map(expression, (ring.delta, ring.one, ring.zero))
