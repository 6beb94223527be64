"""The user's own isotropic density."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Edged, Integrated, Reading
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.jumps import at_zero, edges_of, in_cases, left_continuous, meant
from pcfalg.kernels.profile import Case, Profile
from pcfalg.kernels.shells import Span, moment, spans_of, unevaluated
from pcfalg.records.conditions import Condition
from pcfalg.records.lock import SYMPY
from pcfalg.records.scalars import Scalar, r, scalar, symbols_of


class Radial(Kernel, Edged, Integrated):
    """The density proportional to a profile, which is normalised for you.

    Parameters
    ----------
    profile : SymPy expression in `pa.r`
        Non-negative and integrable. It may hold other symbols, a pole at 0, and kinks or jumps
        written with `Piecewise`, `Max`, `Min`, `Abs`, `Heaviside`, `sign` or `floor`. At a jump
        the density has the value just inside, however the inequality is written.

    Examples
    --------
    >>> kernels.Radial(sp.Max(1 - pa.r**2, 0)).closed_form(2)
    2*Max(0, 1 - r**2)/pi
    """

    profile: Values
    _function: Values
    """The profile, with the right value at each jump."""
    _in_cases: sp.Expr
    _cases: Values
    """Pairs of an analytic formula and an indicator; the first indicator that is 1 applies."""
    _kinks: Values
    _slopes: tuple[sp.Expr, sp.Expr] | None
    """The powers of r that the profile follows near 0 and far out, once it has no parameters."""
    _numeric: Profile

    def __init__(self, profile: Scalar) -> None:
        profile = scalar(profile, "profile", radial=True)
        if r not in symbols_of(profile):
            raise ModelError(
                f"profile must be an expression in pa.r, such as exp(-pa.r); got {profile}."
            )
        self._init(profile=profile)
        function = _as_function(profile)
        try:
            whole = in_cases(function := left_continuous(function))
            slopes = None if self.free_symbols - {r} else _probe(function)
        except ModelError:
            raise
        except (TypeError, ValueError) as error:  # SymPy's answer to comparing complex numbers
            raise ModelError(f"profile must be real at every r; got {profile}: {error}") from None
        folded = sp.piecewise_fold(whole)
        cases = folded.args if isinstance(folded, sp.Piecewise) else [(folded, True)]
        self._set(
            free_symbols=self.free_symbols - {r},
            _function=function,
            _in_cases=whole,
            _cases=[(formula, sp.Piecewise((1, where), (0, True))) for formula, where in cases],
            _kinks=[(sp.re(x), sp.im(x), x.is_Atom) for x in edges_of(whole)],
            _slopes=slopes,
        )
        self._require(*self._rules(sp.S.One)[1:])

    def _twin(self, number: Callable[[sp.Expr], Values]) -> Self:
        twin: Self = super()._twin(number)
        cases = [Case(number(f), number(where), number(at_zero(f))) for f, where in self._cases]
        edges = [(number(real), number(imaginary), given) for real, imaginary, given in self._kinks]
        twin._set(_function=number(self._function), _cases=cases, _kinks=edges)
        return twin

    def _prepare(self, xp: Numeric, dim: int, resolution: int) -> None:
        if xp is not DOUBLE:
            raise AccuracyError(
                f"{self!r} is only evaluated in double precision, which is too little here. "
                "Ask for fewer digits or a larger tol, or use a built-in family."
            )
        if (lacking := _not_on_arrays(self._in_cases)) is not None:
            raise AccuracyError(
                f"The profile holds {lacking.func}, which cannot be computed on arrays. "
                "Write it with elementary functions, or with those of scipy.special."
            )
        edges = {
            x if given else meant(x) for x, imaginary, given in self._kinks if imaginary == 0 < x
        }
        self._set(_numeric=Profile(self._function, self._cases, sorted(edges), dim, resolution))

    def _rules(self, dim: sp.Expr) -> list[Condition]:
        advice = "Otherwise the profile is not integrable."
        return [
            Condition(f"The power of r in {self.profile} {place}", power, relation, -dim, advice)
            for place, power, relation in zip(
                ("near 0", "far out"), self._slopes or (), "><", strict=False
            )
        ]

    def _tail_index(self, dim: sp.Expr) -> sp.Expr | None:
        return sp.Min(2, -self._slopes[1] - dim) if self._slopes else None

    @cached_property
    def _spans(self) -> list[Span] | None:
        return spans_of(self._in_cases)

    def _moment(self, radius: sp.Expr, dim: sp.Expr) -> sp.Expr:
        """The integral of the profile over a ball, divided by the area of the unit sphere."""
        return sp.Add(*(moment(span, sp.S(dim), radius) for span in self._spans or ()))

    def _computes(self, reading: Reading, dim: int) -> bool:
        return reading != "mean"

    def _density(self, xp: Arithmetic, distance: Values, dim: Values) -> Values:
        if not xp.exact:
            return self._numeric.density(distance)
        if not self._spans:
            return None
        mass = dim * xp.ball_volume(dim) * self._moment(sp.oo, dim)
        function, (first, lower, _) = self._function, self._spans[0]
        if lower == 0 and (peak := at_zero(first)) != first and peak != sp.oo:
            function = sp.Piecewise((peak, sp.Eq(r, 0)), (function, True))
        return function.xreplace({r: distance}) / mass

    def _cdf(self, xp: Arithmetic, distance: Values, dim: Values) -> Values | None:
        if not xp.exact or not self._spans:
            return None
        return self._moment(distance, dim) / self._moment(sp.oo, dim)

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        if not xp.exact:
            return self._numeric.transform(k)[0]
        if not self._spans:
            return None
        t = sp.Dummy(positive=True)
        weight = (t ** (dim - 1) * xp.wave(xp.half(dim) - 1, k * t)).xreplace({t: r})
        parts = (unevaluated(span, weight, span.upper) for span in self._spans)
        return sp.Add(*parts) / self._moment(sp.oo, dim)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return self._numeric.transform(k)[1]

    def _lengths(self) -> Sequence[Values]:
        return self._numeric.lengths

    def _edges(self) -> Sequence[Values]:
        return self._numeric.edges

    def _wave_scale(self) -> Values:
        return self._numeric.wave_scale

    def _waves(self, xp: Numeric, k: Values, dim: int) -> Mapping[Values, Values]:
        return self._numeric.waves(k)

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return self._numeric.sample(rng, n)


def _as_function(profile: sp.Expr) -> sp.Expr:
    """The profile with its derivatives taken, unless it has no value at some distances."""
    profile = profile.replace(lambda x: isinstance(x, sp.Derivative), lambda x: x.doit())
    impulses = [x for x in profile.atoms(sp.SingularityFunction) if x.args[2].is_negative]
    for part in (*impulses, *profile.atoms(sp.DiracDelta, sp.AccumBounds, sp.Order)):
        raise ModelError(
            f"profile must be a function with a value at each distance, which {part} is not. "
            "For mass near one distance, write a thin ring with Piecewise."
        )
    return profile


@lru_cache(maxsize=256)
def _not_on_arrays(profile: sp.Expr) -> sp.Expr | None:
    """A function of r that SciPy lacks. One value at a time, quadrature would take minutes."""
    from sympy.printing.numpy import SciPyPrinter

    with SYMPY:
        for part in sorted(profile.atoms(sp.Function), key=sp.default_sort_key):
            name = type(part).__name__
            if part.has(r) and not hasattr(DOUBLE.special, name) and not hasattr(np, name):
                with suppress(NotImplementedError):  # for what it holds, such as an Integral
                    if part in SciPyPrinter({"human": False, "strict": False}).doprint(part)[1]:
                        return part
    return None


def _probe(profile: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Refuse a profile that is plainly no density. Evaluators look much more closely."""
    logarithms: list[float] = []
    for exponent in range(-60, 61):
        distance = sp.Float(1.01 * 10 ** (exponent / 2), 30)
        value = profile.xreplace({r: distance}).evalf(30)
        if not value.is_nonnegative:
            raise ModelError(
                f"profile must be real and at least 0; got {value.evalf(6)} at "
                f"r = {float(distance):.3g} for {profile}. "
                "To cut it off, write Max(profile, 0) or a Piecewise."
            )
        logarithms.append(float(sp.log(value, 10)) if value != 0 else -math.inf)
        if -math.inf < logarithms[-1] < max(logarithms) - 5000:
            break

    def power(first: float, second: float, vanishing: int) -> sp.Expr:
        slope = 2 * (second - first)
        return (
            sp.Rational(round(slope * 10**6), 10**6) if abs(slope) < 1000 else sp.Integer(vanishing)
        )

    return power(logarithms[0], logarithms[1], 1000), power(logarithms[-2], logarithms[-1], -1000)
