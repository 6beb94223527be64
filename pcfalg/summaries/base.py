"""The interface that all summaries share: values, formulas, LaTeX and plots."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from pcfalg.algebra.expansion import MAX_TERMS
from pcfalg.algebra.ring import Measure, one
from pcfalg.algebra.transform import Place
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import InputError, LimitError, NoClosedForm
from pcfalg.evaluation.compiled import CompiledQuantity
from pcfalg.evaluation.evaluator import Evaluator
from pcfalg.evaluation.precision import to_digits
from pcfalg.evaluation.quantities import Quantity
from pcfalg.evaluation.ranges import plotting_range
from pcfalg.models import reduced
from pcfalg.printing.linebreaks import broken
from pcfalg.printing.typeset import Printer
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import Node
from pcfalg.records.scalars import Scalar, scalar, tidy
from pcfalg.tape.tape import evaluate


class Summary(Node):
    """A summary function of a process. Call it for values, once no symbol is free.

    >>> pa.Thomas(25, 4, 0.04).K()([0.03, 0.07]).round(6)
    array([0.008075, 0.036792])
    """

    process: Any
    _kind: type[Quantity]
    _letter: str

    def __init__(self, process: Any) -> None:
        self._init(process=process)
        self._set(free_symbols=self._quantity.free_symbols)

    @cached_property
    def _quantity(self) -> Quantity:
        return self._kind(self.process)

    @property
    def _argument(self) -> sp.Symbol:
        return self._kind.argument

    def __call__(self, r: Any) -> Any:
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

    def evalf(self, r: Scalar, digits: int = 15) -> Any:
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

    def closed_form(self, *, max_terms: int = MAX_TERMS) -> sp.Expr:
        """A plain SymPy expression in `pa.r`, or in `pa.k` for a spectrum.

        A series or a symbolic n gives a `Sum`, and a mean over marks may give an `Integral`.

        >>> pa.Thomas(1, 4, 1).K().closed_form()
        pi*r**2 + 1 - exp(-r**2/4)
        """
        return self._formula(Place(self.process.dim), max_terms)

    def latex(self) -> str:
        """The closed form if there is one of at most 60 terms, else the convolution form.

        It is for math mode, with amsmath. Long formulas break into aligned lines.

        >>> print(pa.Thomas(1, 4, 1).pcf().latex())
        g(r) = 1 + \\frac{1}{4 \\pi} \\exp\\left(- \\frac{r^{2}}{4}\\right)
        """
        try:
            formula = self.closed_form(max_terms=60)
        except (NoClosedForm, LimitError):
            return self._convolution_latex()
        printer = Printer(self.free_symbols)
        return self._equation(printer.in_order(formula), printer)

    def plot(self, r: Any = None, ax: Any = None, **style: Any) -> Any:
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
        poisson = self._quantity.poisson(DOUBLE, r, int(self.process.dim), level)
        ax.plot(
            r,
            poisson + 0 * values.clip(0, 1),
            color="gray",
            linestyle="--",
            linewidth=0.8,
            zorder=1,
        )
        ax.set(xlabel=f"${self._argument}$", ylabel=f"${self._letter}({self._argument})$")
        return ax

    def _convolution_latex(self) -> str:
        printer = Printer(self.free_symbols)
        return self._equation(self._in_convolutions(printer), printer)

    def _equation(self, text: str, printer: Printer) -> str:
        letter = printer.name(type(self), [self._letter])
        return broken(text, f"{letter}({printer.doprint(self._argument)})")

    def _latex(self, printer: Any) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.latex()}$"

    def _repr(self, done: Mapping[Node, str]) -> str:
        return f"{done[self.process]}.{self._kind.method}()"

    def _formula(self, place: Place, max_terms: int) -> sp.Expr:
        raise NotImplementedError

    def _in_convolutions(self, printer: Printer) -> str:
        raise NotImplementedError

    @property
    def _g(self) -> Measure:
        return one + reduced(self.process)


class Directional(Summary):
    """A summary that is a function of a vector. At a distance it is the mean over directions."""

    def at(self, lags: Any) -> Any:
        """The values at vectors, `lags` of shape (..., d).

        >>> pa.Thomas(25, 4, 0.04).pcf().at([[0.1, 0], [0, -0.1]]).round(4)
        array([1.417, 1.417])
        """
        return self._evaluator.at(lags)

    def closed_form(
        self, *, at: Sequence[Scalar] | None = None, max_terms: int = MAX_TERMS
    ) -> sp.Expr:
        """As `Summary.closed_form`; with `at`, the value at the vector of those coordinates.

        >>> pa.Thomas(1, 4, 1).pcf().closed_form(at=sp.symbols("x y"))
        exp(-x**2/4 - y**2/4)/(4*pi) + 1
        """
        return self._formula(Place.of(self.process.dim, at), max_terms)


def convolution_latex(summary: Summary) -> str:
    return summary._convolution_latex()


def scalar_latex(value: sp.Expr) -> str:
    return str(Printer(value.free_symbols).doprint(tidy(value)))
