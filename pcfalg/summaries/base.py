"""The interface that all summaries share: values, formulas, LaTeX and plots."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from pcfalg.algebra.expansion import MAX_TERMS
from pcfalg.algebra.transform import Place
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Array, Real
from pcfalg.errors import InputError, LimitError, NoClosedForm
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.evaluator import Evaluator
from pcfalg.evaluation.precision import to_digits
from pcfalg.evaluation.quantities import Quantity
from pcfalg.evaluation.ranges import plotting_range
from pcfalg.formulas.abridging import Abridged
from pcfalg.formulas.closed import Derivation
from pcfalg.models import Model, Moments, Pair, call, is_cross, require_formulas
from pcfalg.printing.equations import Sheet
from pcfalg.printing.letters import subscript
from pcfalg.printing.typeset import Printer
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import Node
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.records.tidying import size, tidy
from pcfalg.summaries.convolved import Convolved, facts_of
from pcfalg.summaries.formula import Formula
from pcfalg.summaries.style import PaperStyle
from pcfalg.tape.tape import evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED_TERMS, _PRINTED_SIGNS = 100, 6000
"""Beyond these, some pages long, `latex` gives the convolution form."""


class Summary(Node):
    """A summary function of a process. Call it for values, once no symbol is free.

    >>> pa.Thomas(25, 4, 0.04).K()([0.03, 0.07]).round(6)
    array([0.008075, 0.036792])
    """

    process: Model
    _kind: type[Quantity]
    _letter: str
    _shape = r"\varphi"
    """The letter for a kernel's share in it."""

    def __init__(self, process: Model) -> None:
        require_formulas(process)
        self._init(process=process)
        self._set(free_symbols=self._quantity.free_symbols)

    @cached_property
    def _quantity(self) -> Quantity:
        return self._kind(self.process)

    @property
    def _argument(self) -> sp.Symbol:
        return self._kind.argument

    def __call__(self, r: ArrayLike) -> Array:
        return self._evaluator(r)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return self.lambdify()

    @cached_property
    def _compiled(self) -> CompiledQuantity:
        return CompiledQuantity(self._quantity, ())

    def lambdify(self, *symbols: sp.Symbol, tol: float = 1e-9) -> Evaluator:
        """A fast, picklable `f(r, *values)`. All symbolic work happens here, once.

        >>> kappa = sp.Symbol("kappa", positive=True)
        >>> pa.Thomas(kappa, 4, 0.04).pcf().lambdify(kappa)(0.1, 25).round(4)
        np.float64(1.417)
        """
        return Evaluator(self._quantity, symbols, tol)

    def evalf(self, r: Scalar, digits: int = 15) -> Real:
        """One value, as an mpmath number right to `digits` digits.

        A float stands for its exact binary value; give a `Rational` for a decimal one.

        >>> import mpmath
        >>> mpmath.nstr(pa.Thomas(1, 4, 1).pcf().evalf(0, 30), 30)
        '1.07957747154594766788444188169'
        """
        if not isinstance(digits, int | np.integer) or not 1 <= digits <= 1000:
            raise InputError(f"digits must be a whole number from 1 to 1000; got {digits!r}.")
        with SYMPY:
            distance = scalar(r, self._argument.name)
            if not distance.is_nonnegative or distance.free_symbols:
                raise InputError(
                    f"{self._argument} must be a number, not negative or NaN; got {r}."
                )
        return to_digits(self._compiled, distance, int(digits))

    def formula(self, *, max_terms: int = MAX_TERMS) -> Formula:
        """The closed form as a paper sets it: `.expression`, `.where` and `.assuming`.

        >>> beta, n = sp.symbols("beta n")
        >>> step = pa.Generation(pa.Cluster(beta, kernels.Gaussian(1)), noise=pa.Poisson(1))
        >>> formula = pa.Iterated(pa.Poisson(5), step, n=n).pcf().formula()
        >>> formula.where, formula.assuming
        ({rho: 1/(1 - beta), rho_n: beta**n*(5 - rho) + rho}, (Ne(beta, 1),))
        """
        return Formula(self._abridged(None, max_terms), self._typeset)

    def closed_form(self, *, max_terms: int = MAX_TERMS) -> sp.Expr:
        """The formula with its names written out: SymPy in `pa.r`, or in `pa.k` for a spectrum.

        A series or a symbolic n may give a `Sum`, and a mean over marks an `Integral`.

        >>> pa.Thomas(1, 4, 1).K().closed_form()
        pi*r**2 + 1 - exp(-r**2/4)
        """
        return self._abridged(None, max_terms).written_out()

    def latex(self) -> str:
        """The formula if there is one of at most 100 terms, else the convolution form.

        It is for math mode, with amsmath. Long formulas break into aligned lines.

        >>> print(pa.Thomas(1, 4, 1).pcf().latex())
        g(r) = 1 + \\frac{1}{4 \\pi} \\exp\\left(- \\frac{r^{2}}{4}\\right)
        """
        with suppress(NoClosedForm, LimitError):
            formula = self._abridged(None, _PRINTED_TERMS)
            if sum(map(size, [formula.expression, *formula.where.values()])) <= _PRINTED_SIGNS:
                return self._typeset(formula)
        return convolution_latex(self)

    def plot(self, r: ArrayLike | None = None, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the function, and dashed that of a Poisson process. Returns the axes.

        Further keywords, such as `label`, go to Matplotlib's `plot`.

        >>> pa.Thomas(25, 4, 0.04).pcf().plot().get_ylabel()
        '$g(r)$'
        """
        import matplotlib.pyplot as plt

        evaluator = self._evaluator
        r = plotting_range(self._quantity) if r is None else np.sort(np.ravel(r))
        values = evaluator(r)
        ax = ax or plt.subplots()[1]
        ax.plot(r, values, **style)
        level = (
            math.nan if self.process.intensity.free_symbols else evaluate(self.process.intensity)
        )
        level = 0 if is_cross(self.process) else level
        poisson = self._quantity.poisson(DOUBLE, r, int(self.process.dim), level)
        ax.plot(
            r,
            poisson + 0 * values.clip(0, 1),
            color="gray",
            linestyle="--",
            linewidth=0.8,
            zorder=1,
        )
        ax.set(
            xlabel=f"${self._argument}$", ylabel=f"${self._name(Printer(()))}({self._argument})$"
        )
        return ax

    def _abridged(self, at: Sequence[Scalar] | None, max_terms: int) -> Abridged:
        facts = facts_of(self.process)
        model = facts.declared(self.process)
        derivation = Derivation(Place.of(model.dim, at), facts, max_terms)
        moments = PaperStyle(facts.glossary, closed=True).of(model)
        return derivation.finished(self._closed(moments, derivation))

    def _typeset(self, formula: Abridged, at: Sequence[sp.Expr] | None = None) -> str:
        at_symbols = frozenset().union(*(x.free_symbols for x in at or ()))
        sheet = Sheet(self.process.free_symbols | at_symbols)
        return sheet.closed(self._left(sheet.printer, at), formula, self._shape)

    def _left(self, printer: Printer, at: Sequence[sp.Expr] | None = None) -> str:
        arguments = ", ".join(map(printer.doprint, at or [self._argument]))
        return f"{self._name(printer)}({arguments})"

    def _name(self, printer: Printer) -> str:
        model = self.process
        types = f"_{{{subscript(model.a, model.b)}}}" if isinstance(model, Pair) else ""
        return printer.name(type(self), [self._letter + types])

    def _latex(self, printer: object) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def _repr(self, done: Mapping[Node, str]) -> str:
        return call(self.process, self._kind.method, done[self.process])

    def _closed(self, moments: Moments, derivation: Derivation) -> sp.Expr:
        raise NotImplementedError

    def _convolved(self, moments: Moments, page: Convolved[Model]) -> tuple[str, str]:
        """The two sides of the convolution form."""
        raise NotImplementedError


class Directional(Summary):
    """A summary that is a function of a vector. At a distance it is the mean over directions."""

    def at(self, lags: ArrayLike) -> Array:
        """The values at vectors, `lags` of shape (..., d).

        >>> pa.Thomas(25, 4, 0.04).pcf().at([[0.1, 0], [0, -0.1]]).round(4)
        array([1.417, 1.417])
        """
        return self._evaluator.at(lags)

    def formula(self, *, at: Sequence[Scalar] | None = None, max_terms: int = MAX_TERMS) -> Formula:
        """As `Summary.formula`; with `at`, for the vector of those coordinates.

        >>> pa.Thomas(1, 4, 1, dim=1).pcf().formula(at=[sp.Symbol("x")])
        1 + exp(-x**2/4)/(2*sqrt(pi))
        """
        vector = Place.of(self.process.dim, at).vector
        return Formula(self._abridged(at, max_terms), partial(self._typeset, at=vector))

    def closed_form(
        self, *, at: Sequence[Scalar] | None = None, max_terms: int = MAX_TERMS
    ) -> sp.Expr:
        """As `Summary.closed_form`; with `at`, the value at the vector of those coordinates.

        >>> pa.Thomas(1, 4, 1).pcf().closed_form(at=sp.symbols("x y"))
        exp(-x**2/4 - y**2/4)/(4*pi) + 1
        """
        return self._abridged(at, max_terms).written_out()


def convolution_latex(summary: Summary) -> str:
    page = Convolved(summary.process)
    return page.sheet.equation(*summary._convolved(page.style.of(page.model), page))


def scalar_latex(value: sp.Expr) -> str:
    return str(Printer(value.free_symbols).doprint(tidy(value)))
