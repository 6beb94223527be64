"""Every form of one random model against its evaluator, in the measure of the accuracy contract."""

import math
import pickle
from contextlib import suppress
from functools import partial
from unittest import mock

import numpy as np
import sympy as sp
from scipy import special

import pcfalg as pa
from pcfalg.algebra.ring import measure, split_constant
from pcfalg.printing import typeset
from tests.stress.reading import Reader, Unreadable
from tests.stress.symbolic import NAMES, Model

TERMS = 80
"""The longest expansion that is checked."""
_SCIPY = [{"hyper": lambda _, b, x: special.hyp0f1(b[0], x), "binomial": special.binom}, "scipy"]


def _transforms(dim):
    """What the kernels of a convolution form stand for, when it is read as a Fourier transform."""
    half = sp.Rational(dim, 2)
    return {
        r"\mathrm{N}": lambda variance, *more: sp.exp(-variance * pa.k**2 / 2),
        r"\mathrm{Cauchy}": lambda s: sp.exp(-s * pa.k),
        r"\mathrm{VarianceGamma}": lambda s, nu: (1 + (s * pa.k) ** 2) ** (-nu - half),
        r"\mathrm{Ball}": lambda s: sp.hyper([], [half + 1], -((s * pa.k) ** 2) / 4),
        r"\mathrm{OneSidedExponential}": lambda s: 1 / (1 - sp.I * s * pa.k),
        r"\mathrm{Sphere}": lambda s: sp.hyper([], [half], -((s * pa.k) ** 2) / 4),
        r"\mathrm{Student}": lambda s, nu: (
            2 * (s * pa.k / 2) ** nu * sp.besselk(nu, s * pa.k) / sp.gamma(nu)
        ),
        r"\mathrm{Omori}": lambda s, p: (
            (p - 1) * sp.exp(-sp.I * s * pa.k) * sp.expint(p, -sp.I * s * pa.k)
        ),
        r"\mathrm{ExponentialPower}": partial(_exponential_power, half),
    }


def _exponential_power(half, s, shape):
    if float(shape if shape.is_number else 0) not in (1, 2):
        raise Unreadable("The transform is an integral.")
    z = (s * pa.k) ** 2
    return sp.exp(-z / 4) if shape > 1 else (1 + z) ** (-half - sp.S.Half)


class Checks:
    """Each check gives an error, or None where it does not apply."""

    def __init__(self, seed):
        self.model = model = Model(seed)
        self.process, self.dim, self.values = model.process, model.dim, model.values
        self.r = sp.Rational(model.rng.choice([13, 41, 87, 190]), 100) * model.unit
        self.k = sp.Rational(model.rng.choice([3, 11]), 4) / model.unit
        self.numbers = self.process.subs(self.values)
        self.names = {NAMES[x.name]: x for x in self.values if x in self.process.free_symbols}
        self.excluded = False

    def errors(self):
        r, rng, dim = float(self.r), self.model.rng, self.dim
        volume = (math.pi * r * r) ** (dim / 2) / math.gamma(dim / 2 + 1)
        rho = float(self.numbers.intensity)
        other = rng.choice([("K", r, volume), ("L", r, r), ("spectrum", float(self.k), rho)])
        for name, at, floor in (("pcf", r, 1), other):
            summary = getattr(self.process, name)()
            want = summary.lambdify(*self.values)(at, *map(float, self.values.values()))
            yield from self._summary(summary, getattr(self.numbers, name)(), want, floor)
            if name == "pcf":
                yield from self._forms(want)
        yield "nothing else is raised", self._surface()

    def _surface(self):
        process = pickle.loads(pickle.dumps(self.process))
        calls = [
            process._repr_markdown_,
            lambda: process.J().latex(),
            lambda: process.clustering_index,
            lambda: process.reduced_pcf.terms(max_terms=TERMS),
            lambda: process.reduced_pcf.fourier(self.dim),
            lambda: process.pcf().closed_form(at=[self.r] * self.dim, max_terms=12),
            lambda: process.parts()._repr_markdown_() if hasattr(process, "parts") else None,
        ]
        for call in self.model.rng.sample(calls, 3):
            with suppress(pa.Error):
                call()
        return float(process != self.process)

    def _summary(self, summary, substituted, want, floor):
        self.excluded = False
        yield "closed_form", self._gap(lambda: self._named(summary), want, floor)
        excluded, self.excluded = self.excluded, False
        if self.values:
            yield "subs", self._gap(lambda: substituted.closed_form(max_terms=TERMS), want, floor)
        self.excluded = excluded
        latex = summary.latex()
        if r"\mathcal{F}" in latex or r"\|u\|" in latex:
            return
        if "(" not in latex.partition("=")[0]:
            yield "convolution form read back", self._convolution(latex.split("=", 1)[1], 1)
            return
        read = self._gap(lambda: Reader(self.names).equation(latex), want, floor)
        name = "closed form read back" + ", with names" * ("where" in latex)
        if read and read > 1e-9 and self._breaks(Reader(self.names).assumptions(latex)):
            return  # LaTeX takes more terms than TERMS, so only it may have shown the assumption
        if read and read > 1e-9:  # the 12 digits of printed floats may have cancelled
            with mock.patch.object(typeset, "_DIGITS", 16):
                latex, name = summary.latex(), "closed form read back, with 16 digits"
            read = self._gap(lambda: Reader(self.names).equation(latex), want, floor)
        yield name, read

    def _named(self, summary):
        """The formula with its names written out, noting whether the values break an assumption."""
        formula = summary.formula(max_terms=TERMS)
        self.excluded = self._breaks(rule.args for rule in formula.assuming)
        expression = formula.expression
        for name, value in reversed(formula.where.items()):
            expression = expression.xreplace({name: value})
        return expression

    def _breaks(self, inequalities):
        """Whether the values make the two sides of one equal, or so nearly that floats cancel."""
        numbers = (
            [complex(side.xreplace(self.values)) for side in sides] for sides in inequalities
        )
        return any(abs(a - b) <= 1e-3 * abs(b) for a, b in numbers)

    def _forms(self, want):
        h, rng = self.process.reduced_pcf, self.model.rng
        forms = {
            "expand": lambda: h.expand(max_terms=TERMS),
            "binomial": h.binomial,
            "collapse": h.collapse,
        }
        one, other = (rng.choice([*forms.values(), lambda: h]) for _ in range(2))
        forms["sums"] = lambda: 3 * one() - 2 * other()
        name = rng.choice(sorted(forms))
        try:
            form = forms[name]()
        except pa.LimitError:
            return
        if rng.random() < 0.3:
            form = form.subs(self.values)
        yield name, self._gap(lambda: 1 + form.closed_form(self.dim, max_terms=TERMS), want, 1)
        if len(latex := form.latex()) < 3000:
            yield "convolution form read back", self._convolution(latex, 0, form.free_symbols)

    def _convolution(self, latex, level, symbols=None):
        """Read with products for convolutions, the text is the transform plus the constant."""
        if self.model.family == "drift":
            return None
        symbols = self.process.free_symbols if symbols is None else symbols
        names = {text: x for text, x in self.names.items() if x in symbols} | {
            r"\delta_{0}": sp.S.One
        }
        rho = float(self.numbers.intensity)
        constant = float(split_constant(measure(self.numbers.reduced_pcf))[0])
        want = level + constant + (self.numbers.spectrum()(float(self.k)) - rho) / rho**2
        reader = Reader(names, _transforms(self.dim))
        if self._breaks(reader.assumptions(latex)):
            return None
        floor = 1 / rho + level + abs(constant)
        return self._gap(lambda: reader.equation("g = " + latex), want, floor)

    def _gap(self, formula, want, floor):
        try:
            formula = formula()
        except (pa.NoClosedForm, pa.LimitError, Unreadable):
            return None
        if _depth(formula) > 3 or self.excluded:
            return None
        point = {**self.values, pa.r: self.r, pa.k: self.k}
        scale = max(abs(want), floor)
        with suppress(ArithmeticError, NameError, TypeError), np.errstate(all="ignore"):
            if (
                gap := abs(in_floats(formula, point)(*map(float, point.values())) - want) / scale
            ) < 1e-10:
                return float(gap)
        # Floats may have overflowed or cancelled, or a series is long: SymPy has the last word.
        exact = formula.xreplace({x: sp.Float(x, 40) for x in formula.atoms(sp.Float)})
        try:
            got = complex(exact.xreplace(point).evalf(12))
        except pa.AccuracyError:
            return None
        return abs(got - want) / scale if got == got else math.inf


def in_floats(formula, symbols):
    """A function of `symbols`, with each series cut after 48 terms."""
    if isinstance(formula, sp.Sum):
        *inner, (index, *ends) = formula.limits
        body = sp.Sum(formula.function, *inner) if inner else formula.function
        term = in_floats(body, [*(x if x != index else sp.Dummy() for x in symbols), index])
        first, last = (in_floats(end, symbols) for end in ends)

        def total(*values):
            start, stop = first(*values), last(*values)
            indices = np.arange(start, start + 48 if stop == np.inf else stop + 1, dtype=float)
            nested = body.has(sp.Sum)
            terms = [term(*values, j) for j in indices] if nested else term(*values, indices)
            return np.nansum(np.where(np.isinf(terms + 0 * indices), 0, terms))  # late overflow

        return total
    holes = {total: sp.Dummy() for total in _outermost_sums(formula)}
    totals = [in_floats(total, symbols) for total in holes]
    function = sp.lambdify(
        [*symbols, *holes.values()],
        formula.xreplace(holes),
        _SCIPY,
        dummify=True,
        docstring_limit=0,
    )
    return lambda *values: function(*values, *(total(*values) for total in totals))


def _outermost_sums(formula):
    for part in formula.args:
        yield from [part] if isinstance(part, sp.Sum) else _outermost_sums(part)


def _depth(formula):
    """How many sums and integrals lie within each other."""
    own = len(formula.limits) if isinstance(formula, sp.Sum | sp.Integral) else 0
    return own * (1 + 2 * isinstance(formula, sp.Integral)) + max(
        map(_depth, formula.args), default=0
    )


def errors(seed):
    """The name and the error of each check that applies to the model of this seed."""
    return ((name, error) for name, error in Checks(seed).errors() if error is not None)
