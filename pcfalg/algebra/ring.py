"""Convolution expressions: the nodes of the ring, and the constructors that normalise them.

The constant function only ever stands at the top of an expression, as a term of a combination.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import sympy as sp

from pcfalg import algebra
from pcfalg.records.conditions import as_whole, whole
from pcfalg.records.graph import fold, postorder
from pcfalg.records.node import Node, show
from pcfalg.records.scalars import Scalar, is_scalar, scalar
from pcfalg.errors import ModelError

MAX_TERMS = 100_000


class Term(NamedTuple):
    """One term of an expansion: a coefficient, and pairs of a kernel and its power."""

    coefficient: sp.Expr
    factors: tuple[tuple["Expression", Any], ...]


class Expression(Node):
    """A sum of scaled convolutions of kernels, Dirac masses and the constant function.

    `*` scales or convolves, `~h` reflects, and `h**n` is the n-fold convolution. Nothing is
    expanded until asked. `==` compares structure, and `equals` compares values.

    >>> f = kernels.Symbolic("f")
    >>> (2 * f + pa.delta) * ~f
    ~f * (2 * f + delta)
    """

    __array_ufunc__ = None  # makes NumPy scalars defer to our reflected operators
    _operands: tuple["Expression", ...] = ()
    _rank = 2
    _order: tuple[Any, ...]

    def _init(self, **fields: Any) -> None:
        super()._init(**fields)
        operands = tuple(child for child in self._children if isinstance(child, Expression))
        depth = 1 + max((operand._order[1] for operand in operands), default=0)
        lead = min(x._order[2] for x in operands) if operands else self._label()
        self._set(_operands=operands, _order=(self._rank, depth, lead, self._powers(), self._hash))

    def _label(self) -> tuple[Any, ...]:
        """Where a leaf sorts."""
        return ("~",)

    def _powers(self) -> tuple[Any, ...]:
        """What tells apart, in sorting, products that lead with the same leaf."""
        return ()

    def _accept(self, substitute: Node) -> None:
        if not isinstance(substitute, Expression):
            raise ModelError(f"{self!r} can only give way to a kernel; got {substitute!r}.")

    def _check_absent(self, model: Node) -> None:
        def leaves(root: Node) -> list[Expression]:
            nodes = postorder([root], lambda node: node._children + node._derived)
            return [x for x in nodes if isinstance(x, Expression) and x._rank == 1]

        for own, other in itertools.product(leaves(self), leaves(model)):
            if type(own) is type(other) and own.equals(other):
                raise ModelError(
                    f"subs cannot replace {self!r}, which is not written as a whole in {model!r}, "
                    f"though {other!r} shows in its formulas. Replace an ingredient as it is "
                    "written there, or build the model afresh."
                )

    def _reflect(self, done: Mapping[Any, "Expression"]) -> "Expression":
        fields = self._mapped(lambda leaf: done[leaf] if isinstance(leaf, Expression) else leaf)
        return self._build(fields)

    def __invert__(self) -> "Expression":
        return fold(self, operands, lambda node, done: node._reflect(done))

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
        return combine([(sp.S.One, self), (sp.S.One, other)])

    __radd__ = __add__

    def __neg__(self) -> "Expression":
        return self * -1

    def __sub__(self, other: "Expression") -> "Expression":
        return self + -other

    def __rsub__(self, other: "Expression") -> "Expression":
        return -self + other

    def __mul__(self, other: "Expression | Scalar") -> "Expression":
        if isinstance(other, Expression):
            return convolve([(self, sp.S.One), (other, sp.S.One)])
        if not is_scalar(other):
            return NotImplemented
        return combine([(scalar(other, "A coefficient"), self)])

    __rmul__ = __mul__

    def __truediv__(self, other: Scalar) -> "Expression":
        divisor = scalar(other, "A divisor")
        if divisor.is_zero:
            raise ModelError("A divisor must not be 0.")
        return combine([(1 / divisor, self)])

    def __pow__(self, n: Scalar) -> "Expression":
        return convolve([(self, scalar(n, "A convolution power"))])

    def expand(self, *, max_terms: int = MAX_TERMS) -> "Expression":
        """The exact expansion, like terms merged. Series and symbolic powers become sums.

        >>> f = kernels.Symbolic("f")
        >>> ((f + pa.delta) ** 2).expand()
        2 * f + f**2 + delta
        """
        return algebra.expansion.expand(self, max_terms)

    def terms(self, *, max_terms: int = MAX_TERMS) -> tuple[Term, ...]:
        """The terms of the expansion. The Dirac mass has no factors.

        >>> (3 * kernels.Symbolic("f") ** 2).terms()
        (Term(coefficient=3, factors=((f, 2),)),)
        """
        return algebra.expansion.terms(self, max_terms)

    def binomial(self) -> "Expression":
        """The same expression, with its powers and series written as sums of binomial terms.

        >>> f, n = kernels.Symbolic("f"), sp.Symbol("n")
        >>> print(((f + pa.delta) ** n).binomial().latex())
        \\sum_{k_{1}=0}^{n} \\binom{n}{k_{1}} f^{*k_{1}}
        """
        return algebra.series.binomial(self)

    def collapse(self) -> "Expression":
        """The same expression, with each series over one even kernel written as a single sum.

        >>> f, nu = kernels.Symbolic("f", even=True), sp.Symbol("nu")
        >>> hawkes = pa.Hawkes(pa.Poisson(1), pa.Cluster(nu, f))
        >>> print(hawkes.reduced_pcf.collapse().latex())
        \\left(1 - \\nu\\right) \\sum_{j=1}^{\\infty} \\nu^{j} \\left(j + 1\\right) f^{*j}
        """
        return algebra.series.collapse(self)

    def equals(self, other: "Expression") -> bool:
        """Whether the two are mathematically equal, floats to rounding.

        A `Radial` kernel is not recognised as a member of another family.

        >>> (kernels.Gaussian(3) * kernels.Gaussian(4)).equals(kernels.Gaussian(5))
        True
        """
        return algebra.equality.equal(self, zero + other)

    def mass(self) -> sp.Expr:
        """The integral over all space.

        >>> ((2 * kernels.Gaussian(1) + pa.delta) ** 2).mass()
        9
        """
        return algebra.transform.mass(self)

    def fourier(self, dim: Scalar, *, at: Sequence[Scalar] | None = None) -> sp.Expr:
        """The transform ∫ exp(ik·x) h(x) dx, in `pa.k` or at the vector `at`.

        >>> (kernels.Cauchy(2) + pa.delta).fourier(2)
        1 + exp(-2*k)
        """
        return algebra.transform.fourier(self, algebra.transform.Place.of(dim, at))

    def closed_form(
        self, dim: Scalar, *, at: Sequence[Scalar] | None = None, max_terms: int = MAX_TERMS
    ) -> sp.Expr:
        """The value, in `pa.r` or at the vector `at`.

        In `pa.r` it is the mean over directions; on the line it is the value at +r.

        >>> (kernels.Gaussian(1) ** 2).closed_form(2)
        exp(-r**2/4)/(4*pi)
        """
        return algebra.closed.closed_form(
            self, algebra.transform.Place.of(dim, at), max_terms=max_terms
        )

    def latex(self) -> str:
        """LaTeX for the convolution form, for use in math mode with amsmath.

        >>> f = kernels.Symbolic("f")
        >>> print((f**3 * ~f**2).latex())
        f^{*3} * \\tilde f^{*2}
        """
        return algebra.printing.expression_latex(self)

    def _latex(self, printer: Any) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"


def operands(expression: Expression) -> tuple[Expression, ...]:
    return expression._operands


class Delta(Expression):
    """The Dirac mass at 0."""

    _rank = 9

    def __init__(self) -> None:
        self._init()

    def _repr(self, done: Mapping[Node, str]) -> str:
        return "delta"


class One(Expression):
    """The constant function 1."""

    _rank = 0

    def __init__(self) -> None:
        self._init()

    def _repr(self, done: Mapping[Node, str]) -> str:
        return "one"


class Combination(Expression):
    """A sum of scaled parts, none of them a combination. Made by `combine`."""

    parts: tuple[tuple[sp.Expr, Expression], ...]
    _rank = 3

    def __init__(self, parts: tuple[tuple[sp.Expr, Expression], ...]) -> None:
        self._init(parts=parts)

    @classmethod
    def _build(cls, fields: dict[str, Any]) -> Expression:
        return combine(fields["parts"])

    def _repr(self, done: Mapping[Node, str]) -> str:
        def scaled(coefficient: sp.Expr, part: Expression) -> str:
            text = show(coefficient, done)
            text = f"({text})" if coefficient.is_Add else text
            return done[part] if coefficient == 1 else f"{text} * {done[part]}"

        return " + ".join(scaled(*part) for part in self.parts).replace("+ -", "- ") or "0 * delta"


class Convolution(Expression):
    """A product of powers, none of them a convolution or a scaled part. Made by `convolve`."""

    factors: tuple[tuple[Expression, sp.Expr], ...]

    def __init__(self, factors: tuple[tuple[Expression, sp.Expr], ...]) -> None:
        self._set(_rank=max(2, *(factor._rank for factor, _ in factors)))
        self._init(factors=factors)

    @classmethod
    def _build(cls, fields: dict[str, Any]) -> Expression:
        return convolve(fields["factors"])

    def _powers(self) -> tuple[Any, ...]:
        powers = [int(power) if power.is_Integer else math.inf for _, power in self.factors]
        return sum(powers), [-power for power in powers], [f._order[2] for f, _ in self.factors]

    def _repr(self, done: Mapping[Node, str]) -> str:
        def raised(factor: Expression, power: sp.Expr) -> str:
            text = f"({done[factor]})" if isinstance(factor, Combination) else done[factor]
            return text if power == 1 else f"{text}**{power if power.is_Atom else f'({power})'}"

        return " * ".join(raised(*factor) for factor in self.factors)


delta: Expression = Delta()
one: Expression = One()
zero: Expression = Combination(())


def parts(expression: Expression) -> tuple[tuple[sp.Expr, Expression], ...]:
    """Any expression as a sum of scaled parts."""
    return expression.parts if isinstance(expression, Combination) else ((sp.S.One, expression),)


def factors(expression: Expression) -> tuple[tuple[Expression, sp.Expr], ...]:
    """Any expression as a product of powers."""
    if isinstance(expression, Convolution):
        return expression.factors
    return () if isinstance(expression, Delta) else ((expression, sp.S.One),)


def combine(scaled: Iterable[tuple[sp.Expr, Expression]]) -> Expression:
    """The sum of scaled expressions, flat, merged and sorted."""
    gathered: dict[Expression, list[sp.Expr]] = {}
    for outer, expression in scaled:
        for inner, part in parts(expression):
            product = inner if outer is sp.S.One else outer if inner is sp.S.One else outer * inner
            gathered.setdefault(part, []).append(product)
    totals = ((sp.Add(*gathered[part]), part) for part in sorted(gathered, key=lambda x: x._order))
    kept = tuple((total, part) for total, part in totals if not (total.is_Number and total.is_zero))
    return kept[0][1] if len(kept) == 1 and kept[0][0] == 1 else Combination(kept)


def convolve(raised: Iterable[tuple[Expression, sp.Expr]]) -> Expression:
    """The convolution of powers of expressions, flat, merged and sorted."""
    coefficient, constants = sp.S.One, []
    powers: dict[Expression, sp.Expr] = {}
    rules = []
    for expression, power in raised:
        power = as_whole(power)
        if not (power.is_Integer and power >= 0):
            rules += [rule for rule in whole("A convolution power", power) if not rule.settle()]
        if power == 0:
            continue
        constant, rest = split_constant(expression)
        if constant != 0:
            constants.append((constant, rest, power))
            continue
        if len(parts(rest)) <= 1:
            scale, rest = parts(rest)[0] if rest != zero else (sp.S.Zero, delta)
            coefficient *= scale**power
        for factor, inner in factors(rest):
            powers[factor] = powers.get(factor, sp.S.Zero) + inner * power
    ordered = tuple(sorted(powers.items(), key=lambda item: item[0]._order))
    product: Expression = delta
    if ordered:
        product = ordered[0][0] if [p for _, p in ordered] == [1] else Convolution(ordered)
        product._require(*rules)
    product = combine([(coefficient, product)])
    if not constants:
        return product
    (constant, rest, power), *others = constants
    if others or power != 1:
        raise ModelError("The convolution of two constant functions (pa.one * pa.one) diverges.")
    return combine([(constant * product.mass(), one), (sp.S.One, rest * product)])


def split_constant(expression: Expression) -> tuple[sp.Expr, Expression]:
    """c and h such that the expression is c * one + h."""
    terms = parts(expression)
    if terms and isinstance(terms[0][1], One):
        return terms[0][0], combine(terms[1:])
    return sp.S.Zero, expression
