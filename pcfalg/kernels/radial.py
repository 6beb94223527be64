"""The user's own isotropic density."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Edged, Integrated, Reading
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Arithmetic, Array, Numeric, Values
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.kernels.base import Kernel
from pcfalg.kernels.jumps import at_zero, edges_of, in_cases, left_continuous, meant
from pcfalg.kernels.profile import Case, Profile
from pcfalg.kernels.scaling import Scaled, scaled_out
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
    _slopes: tuple[sp.Expr, sp.Expr] | None
    """The powers of r that the profile follows near 0 and far out, once it has no parameters."""
    _shape: "_Shape"
    _numeric: Profile
    """A twin's profile at scale 1, which all scales share."""
    _scale: float
    _stretched: dict[float, float]
    """The edges at scale 1, and where they lie at this scale."""
    _last: tuple[Array | None, Array]

    def __init__(self, profile: Scalar) -> None:
        profile = scalar(profile, "profile", radial=True)
        if r not in symbols_of(profile):
            raise ModelError(
                f"profile must be an expression in pa.r, such as exp(-pa.r); got {profile}."
            )
        self._init(profile=profile)
        with _real(profile):
            whole = in_cases(function := left_continuous(_as_function(profile)))
            slopes = None if self.free_symbols - {r} else _probe(function)
        self._set(
            free_symbols=self.free_symbols - {r},
            _function=function,
            _in_cases=whole,
            _slopes=slopes,
        )
        self._require(*self._rules(sp.S.One)[1:])

    def _twin(self, number: Callable[[sp.Expr], Values]) -> Self:
        twin: Self = super()._twin(number)
        scaled, function, cases, kinks = _analysed(self.profile)
        shape = _Shape(
            scaled.shape,
            tuple(map(number, scaled.parameters)),
            number(scaled.scale),
            number(function),
            [Case(*map(number, case)) for case in cases],
            [_Kink(number(x.real), number(x.imaginary), *x[2:]) for x in kinks],
        )
        twin._set(_shape=shape)
        return twin

    def _prepare(self, xp: Numeric, dim: int, resolution: int) -> None:
        if xp.digits > DOUBLE.digits:
            raise AccuracyError(
                f"{self!r} is only evaluated in double precision, which is too little here. "
                "Ask for fewer digits or a larger tol, or use a built-in family."
            )
        if (lacking := _not_on_arrays(self._in_cases)) is not None:
            raise AccuracyError(
                f"The profile holds {lacking.func}, which cannot be computed on arrays. "
                "Write it with elementary functions, or with those of scipy.special."
            )
        numeric, scale = _profile(self._shape, dim, resolution), self._shape.scale
        if not 1e-300 ** (1 / dim) < scale < 1e300 ** (1 / dim):
            raise AccuracyError(
                f"The scale of the profile, {scale:g}, is beyond floating point in dimension "
                f"{dim}. Choose another unit of length."
            )
        edges = dict(sorted(self._shape.edges()))
        self._set(_numeric=numeric, _scale=scale, _stretched=edges, _last=(None, None))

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
            t = distance / self._scale
            for own, edge in self._stretched.items():  # rounding must not carry t across an edge
                beyond = np.maximum(t, np.nextafter(own, math.inf))
                t = np.where(distance <= edge, np.minimum(t, own), beyond)
            return self._numeric.density(t) / self._scale**dim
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
            return self._both(k)[0]
        if not self._spans:
            return None
        t = sp.Dummy(positive=True)
        weight = (t ** (dim - 1) * xp.wave(xp.half(dim) - 1, k * t)).xreplace({t: r})
        parts = (unevaluated(span, weight, span.upper) for span in self._spans)
        return sp.Add(*parts) / self._moment(sp.oo, dim)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return self._both(k)[1]

    def _both(self, k: Array) -> Array:
        known, both = self._last  # read once: another thread may replace it
        if known is not k:
            self._set(_last=(k, both := self._numeric.transform(k * self._scale)))
        return both

    def _lengths(self) -> Sequence[Values]:
        return [x * self._scale for x in self._numeric.lengths]

    def _edges(self) -> Sequence[Values]:
        return list(self._stretched.values())

    def _wave_scale(self) -> Values:
        return self._numeric.wave_scale * self._scale

    def _waves(self, xp: Numeric, k: Values, dim: int) -> Mapping[Values, Values]:
        return dict(zip([0, *self._edges()], self._numeric.waves(k * self._scale), strict=True))

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        return self._numeric.sample(rng, n) * self._scale


class _Kink(NamedTuple):
    """Where a shape may switch formulas; whether that is free of rounding, and so when scaled."""

    real: Values
    imaginary: Values
    given: bool
    given_when_scaled: bool


@dataclass(frozen=True)
class _Shape:
    """A profile at scale 1, with numbers. Those that differ only in their scale are equal."""

    formula: sp.Expr
    parameters: tuple[Values, ...]
    scale: Values = field(compare=False)
    function: Values = field(compare=False)
    cases: Sequence[Case] = field(compare=False)
    kinks: Sequence[_Kink] = field(compare=False)

    def edges(self) -> Iterator[tuple[float, float]]:
        """Each edge at scale 1, and at the true scale."""
        for x, imaginary, given, stays in self.kinks:
            if imaginary == 0 < x:
                yield x if given else meant(x), x * self.scale if stays else meant(x * self.scale)


@lru_cache(maxsize=64)
def _profile(shape: _Shape, dim: int, resolution: int) -> Profile:
    edges = sorted(dict(shape.edges()))
    return Profile(shape.function, shape.cases, edges, dim, resolution, shape.scale)


@lru_cache(maxsize=256)
def _analysed(profile: sp.Expr) -> tuple[Scaled, sp.Expr, list[Case], list[_Kink]]:
    """The scale and the shape; the shape with the right value at each jump, its cases and kinks."""
    with SYMPY, _real(profile):
        scaled = scaled_out(_as_function(profile))
        whole = in_cases(function := left_continuous(scaled.shape))
        folded = sp.piecewise_fold(whole)
        pairs = folded.args if isinstance(folded, sp.Piecewise) else [(folded, True)]
        cases = [Case(f, sp.Piecewise((1, where), (0, True)), at_zero(f)) for f, where in pairs]
        kinks = [
            _Kink(sp.re(x), sp.im(x), x.is_Atom, (x * scaled.scale).is_Atom)
            for x in edges_of(whole)
        ]
    return scaled, function, cases, kinks


@contextmanager
def _real(profile: sp.Expr) -> Iterator[None]:
    try:
        yield
    except ModelError:
        raise
    except (TypeError, ValueError) as error:  # SymPy's answer to comparing complex numbers
        raise ModelError(f"profile must be real at every r; got {profile}: {error}") from None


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
