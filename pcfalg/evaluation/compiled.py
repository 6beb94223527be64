"""A quantity, compiled: from the values of its symbols to a curve that has none."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom, atoms_in
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.duals import BROAD
from pcfalg.arithmetic.interface import Array, Numeric, Real, Values
from pcfalg.arithmetic.multi import multi
from pcfalg.errors import AccuracyError, Error, InputError, ModelError
from pcfalg.evaluation.parameters import Parameters
from pcfalg.evaluation.quantities import Quantity
from pcfalg.inversion.base import Estimate, Function
from pcfalg.kernels import Symbolic
from pcfalg.records.lock import SYMPY
from pcfalg.records.node import check_names, conditions, descendants, names, twin, widened
from pcfalg.tape.rounding import Cancellation, Slots
from pcfalg.tape.tape import Scalars, Tape, instance


class Curve(NamedTuple):
    """A quantity with numbers for its symbols, in the arithmetic `xp`."""

    quantity: Quantity
    xp: Numeric
    dim: int
    intensity: Real
    function: Function
    drifting: Sequence[Atom]
    """The twins of the kernels that are not even, which may make narrow rings."""

    def relative(self, r: Array) -> Estimate:
        return self.quantity.relative(self.function, self.xp, r, self.dim)

    def poisson(self, r: Array) -> Array | Real:
        return self.quantity.poisson(self.xp, r, self.dim, self.intensity)


class Form:
    """A quantity's parameters and route, on one tape, for one dimension."""

    def __init__(
        self, quantity: Quantity, symbols: Sequence[sp.Symbol], lags: bool, max_terms: int
    ) -> None:
        self.quantity, self.dim, self.tape = quantity, int(quantity.process.dim), Tape(symbols)
        self.parameters = Parameters(quantity.process, self.tape)
        self.route = quantity.route(self.tape, self.dim, lags, max_terms)
        self.kernels = atoms_in(quantity.process)
        self.by_quadrature = any(kernel.by_quadrature for kernel in self.kernels)
        self.drifting = [x for x in self.kernels if not x.even and x.free_symbols <= set(symbols)]
        for kernel in self.drifting:
            twin(kernel, self.tape.add)

    @cached_property
    def inverting(self) -> "Form":
        with SYMPY:
            return Form(self.quantity, self.tape.inputs, lags=False, max_terms=0)

    def curve(
        self, values: Sequence[Real], xp: Numeric, wide: Numeric, goal: float, final: bool = False
    ) -> Curve:
        """With scalars in the arithmetic `wide`, which is `final` if there is none wider."""
        slots = self.parameters.checked(values, wide, goal, final)
        scalars, intensity = Scalars(self.tape, values, xp, wide, slots), self.parameters.intensity
        if xp is DOUBLE and wide is not DOUBLE and self._beyond_floats(values, slots):
            function = self.route.bind_beyond_floats(scalars, goal)
        else:
            function = self.route.bind(scalars, goal)
        drifting = [twin(kernel, scalars) for kernel in self.drifting] if self.drifting else ()
        return Curve(self.quantity, xp, self.dim, xp.number(slots[intensity]), function, drifting)

    def broad_curve(self, slots: Slots, goal: float) -> Curve:
        """With scalars that are columns of values, or that carry their derivatives."""
        function = self.route.bind(Scalars(self.tape, (), BROAD, slots=slots), goal)
        return Curve(self.quantity, BROAD, self.dim, slots[self.parameters.intensity], function, ())

    def _beyond_floats(self, values: Sequence[Real], slots: Sequence[Real]) -> bool:
        """Whether a weight that is no float may belong to a kernel so extreme that it matters."""
        weights = [abs(slots[place]) for place in self.tape.outputs if slots[place]]
        intensity = slots[self.parameters.intensity]
        small = intensity >= 1e250 or min(weights) < 1e-290
        large = intensity < 1e-308 or max(weights) > 1e308
        given = dict(zip(self.tape.inputs, map(float, values), strict=True))
        for kernel in self.kernels if small or large else ():
            with suppress(ArithmeticError, Error):
                numeric = instance(kernel, dict.fromkeys(kernel.free_symbols, 1.0) | given)
                lengths, limit = (
                    numeric.prepared(DOUBLE, self.dim, 1).lengths(),
                    1e250 ** (1 / self.dim),
                )
                if (small and min(lengths) < 1 / limit) or (large and max(lengths) > limit):
                    return True
        return False


class CompiledQuantity:
    """A quantity as a function of `symbols`, at distances or `lags`. Most calls need one form."""

    def __init__(
        self, quantity: Quantity, symbols: Sequence[sp.Symbol], lags: bool = False
    ) -> None:
        self.quantity, self.symbols, self.lags = quantity, symbols, lags
        self._dimensions = quantity.process.dim.free_symbols
        self._forms: dict[tuple[object, ...], Form] = {}
        with SYMPY:
            _check(quantity, symbols)
            if not self._dimensions:
                self._forms[0, False] = Form(quantity, symbols, lags, 500 if lags else 40)

    def form(self, numbers: Sequence[float], digits: int = 0, slow: bool = False) -> Form:
        """The form for these numbers, with the model's own floats widened to `digits`.

        A dimension is substituted first, and so is a 0 that a symbol was declared not to be.
        Where inversion is `slow`, more terms are expanded.
        """
        if not self._dimensions and not digits and all(numbers):
            return self._forms[0, False]
        pairs = zip(self.symbols, numbers, strict=True)
        fixed = {s: x for s, x in pairs if s in self._dimensions or (not x and s.is_nonzero)}
        key = (digits, slow, *fixed.items())
        if key not in self._forms:
            with SYMPY:
                quantity = self._with(
                    {s: int(x) if x % 1 == 0 else x for s, x in fixed.items()}, digits
                )
                if key not in self._forms:
                    max_terms = 500 if self.lags or slow else 40
                    self._forms[key] = Form(quantity, self.symbols, self.lags, max_terms)
        return self._forms[key]

    def common_form(self, values: Sequence[Values]) -> Form:
        """The form in which only the dimension is substituted. Other values may be arrays."""
        if not self._dimensions:
            return self._forms[0, False]
        pairs = zip(self.symbols, values, strict=True)
        numbers = [x if s in self._dimensions else 1 for s, x in pairs]
        if any(map(np.ndim, numbers)):
            raise InputError("The dimension must be one number here, not an array.")
        return self.form(numbers)

    @cached_property
    def continuous(self) -> list[int]:
        """The places of the symbols that need not be whole numbers."""
        with SYMPY:
            rules = (x for x in conditions(self.quantity.process) if x.relation == "whole")
            found = self._dimensions.union(*(rule.symbols for rule in rules))
            return [i for i, x in enumerate(self.symbols) if not (x in found or x.is_integer)]

    def dual_forms(self, values: Sequence[Values], quick: bool) -> Iterator[Form]:
        """Those that may take derivatives, if `quick` only in one pass. The second inverts even
        the closed forms."""

        def serves(form: Form) -> bool:
            return form.route.is_broad or (form.route.has_slopes and not quick)

        if serves(form := self.common_form(values)):
            yield form
        closed = form.route.name.startswith("closed form") and (serves(form) or not quick)
        if closed and serves(form.inverting):
            yield form.inverting

    def _with(self, values: dict[sp.Symbol, float], digits: int = 0) -> Quantity:
        process = self.quantity.process.subs(values)
        return self.quantity.of(widened(process, digits) if digits else process)

    def curve(self, numbers: Sequence[float], goal: float, digits: int = 0) -> Curve:
        """With `digits` 0, in double precision, though with wider scalars if they need it."""
        form = self.form(numbers)
        if not digits:
            try:
                return form.curve(numbers, DOUBLE, DOUBLE, goal)
            except (ArithmeticError, TypeError, ModelError):
                pass
        xp: Numeric = multi(digits) if digits else DOUBLE
        ladder = form.tape.ladder(digits + 30 if digits else 50)
        for wide in map(multi, ladder):
            form = self.form(numbers, wide.digits, slow=bool(digits))
            final, values = wide.digits == ladder[-1], list(map(wide.number, numbers))
            try:
                return form.curve(values, xp, wide, goal, final)
            except Cancellation:
                problem: Exception = AccuracyError(
                    f"A parameter cancels beyond {wide.digits} digits at {numbers}. Simplify it."
                )
            except (ArithmeticError, TypeError, ModelError) as caught:
                problem = caught
                break
        # Building the model with these numbers gives the message that names the parameter.
        with SYMPY, suppress(ArithmeticError, TypeError):
            if form.tape.is_plain or not isinstance(problem, Error):
                self._with(dict(zip(self.symbols, numbers, strict=True)))
        if isinstance(problem, Error):
            raise problem
        raise AccuracyError(f"The model has no value at {numbers}: {problem!r}.") from problem


def _check(quantity: Quantity, symbols: Sequence[sp.Symbol]) -> None:
    if not all(isinstance(x, sp.Symbol) for x in symbols) or len(set(symbols)) < len(symbols):
        raise InputError(f"lambdify takes distinct SymPy symbols, one by one; got {symbols}.")
    check_names(quantity.process.free_symbols | set(symbols))
    if unbound := quantity.free_symbols - set(symbols):
        raise ModelError(
            f"No value is given for {names(unbound)}: use .subs(), or list it in .lambdify()."
        )
    if abstract := [x.name for x in descendants(quantity.process) if isinstance(x, Symbolic)]:
        raise ModelError(
            f"The kernel {abstract[0]} is abstract: specialise it first, as in "
            f".subs({{{abstract[0]}: kernels.Gaussian(0.1)}})."
        )
