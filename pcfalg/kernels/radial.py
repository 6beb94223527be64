"""The user's own isotropic density."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import sympy as sp

from pcfalg.algebra.conditions import Condition
from pcfalg.algebra.kernel import Arithmetic, Kernel, Values
from pcfalg.algebra.scalars import Scalar, kinks, r, scalar, symbols_of
from pcfalg.arithmetic.double import DOUBLE
from pcfalg.errors import AccuracyError, ModelError
from pcfalg.kernels.profile import Profile


class Radial(Kernel):
    """The density proportional to a profile, which is normalised for you.

    Parameters
    ----------
    profile : SymPy expression in `pa.r`
        Non-negative and integrable. It may hold other symbols, a pole at 0, and kinks or jumps
        written with `Piecewise`, `Max`, `Min`, `Abs` or `Heaviside`.

    Examples
    --------
    >>> kernels.Radial(sp.Max(1 - pa.r**2, 0)).closed_form(2)
    2*Max(0, 1 - r**2)/pi
    """

    profile: Any
    _cases: Any
    """Pairs of an analytic formula and an indicator; the first indicator that is 1 applies."""
    _kinks: Any
    _slopes: tuple[sp.Expr, sp.Expr] | None
    """The powers of r that the profile follows near 0 and far out, once it has no parameters."""
    _numeric: Profile
    _by_quadrature = True

    def __init__(self, profile: Scalar) -> None:
        profile = scalar(profile, "profile", radial=True)
        if r not in symbols_of(profile):
            raise ModelError(
                f"profile must be an expression in pa.r, such as exp(-pa.r); got {profile}."
            )
        self._init(profile=profile)
        folded = sp.piecewise_fold(profile.rewrite(sp.Piecewise))
        cases = folded.args if isinstance(folded, sp.Piecewise) else [(profile, True)]
        self._set(
            free_symbols=self.free_symbols - {r},
            _cases=[(formula, sp.Piecewise((1, where), (0, True))) for formula, where in cases],
            _kinks=kinks(profile, r),
        )
        self._set(_slopes=None if self.free_symbols else _probe(profile))
        self._require(*self._rules(sp.S.One)[1:])

    def _instance(self, number: Callable[[sp.Expr], Any]) -> Self:
        twin = super()._instance(number)
        cases = [(number(formula), number(where)) for formula, where in self._cases]
        edges = [(number(sp.re(kink)), number(sp.im(kink))) for kink in self._kinks]
        twin._set(_cases=cases, _kinks=edges)
        return twin

    def _prepared(self, xp: Arithmetic, dim: int, resolution: int) -> Self:
        if xp is not DOUBLE:
            raise AccuracyError(
                f"{self!r} is only evaluated in double precision, which is too little here. "
                "Ask for fewer digits or a larger tol, or use a built-in family."
            )
        edges = sorted({real for real, imaginary in self._kinks if imaginary == 0 < real})
        self._set(_numeric=Profile(self.profile, self._cases, edges, dim, resolution))
        return self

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

    def _mass(self, xp: Arithmetic, radius: sp.Expr, dim: sp.Expr) -> sp.Expr:
        """The integral of the profile over a ball, worked out if that is quick."""
        t = sp.Dummy("t", positive=True)
        surface = dim * xp.ball_volume(dim) * t ** (dim - 1)
        shell = surface * self.profile.xreplace({r: t})
        if all(_is_elementary(formula) for formula, _ in self._cases) and sp.S(dim).is_Integer:
            x = sp.Dummy(real=True)  # SymPy integrates cases badly over a positive variable
            cases = (surface * self.profile).xreplace({r: x, t: x}).rewrite(sp.Piecewise)
            value = sp.integrate(cases, (x, 0, radius))
            if not value.has(sp.Integral, sp.nan, sp.oo):
                return value
        return sp.Integral(shell, (t, 0, radius))

    def _computes(self, reading: str, dim: int) -> bool:
        return reading != "mean"

    def _density(self, xp: Arithmetic, distance: Values, dim: Any) -> Values:
        if xp.exact:
            return self.profile.xreplace({r: distance}) / self._mass(xp, sp.oo, dim)
        return self._numeric.density(distance)

    def _cdf(self, xp: Arithmetic, distance: Values, dim: Any) -> Values | None:
        return self._mass(xp, distance, dim) / self._mass(xp, sp.oo, dim) if xp.exact else None

    def _transform(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        if not xp.exact:
            return self._numeric.transform(k)[0]
        t = sp.Dummy("t", positive=True)
        shell = dim * xp.ball_volume(dim) * t ** (dim - 1) * self._density(xp, t, dim)
        return sp.Integral(shell * xp.wave(xp.half(dim) - 1, k * t), (t, 0, sp.oo))

    def _drop(self, xp: Arithmetic, k: Values, dim: Any) -> Values:
        return self._numeric.transform(k)[1]

    def _lengths(self) -> Sequence[Values]:
        return self._numeric.lengths

    def _edges(self) -> Sequence[Values]:
        return self._numeric.edges

    def _wave_scale(self) -> Values:
        return self._numeric.wave_scale

    def _waves(self, xp: Arithmetic, k: Values, dim: int) -> Mapping[Any, Values]:
        return self._numeric.waves(k)

    def _sample(self, rng: Any, n: int, dim: int) -> Values:
        return self._numeric.sample(rng, n)


def _is_elementary(formula: sp.Expr) -> bool:
    """Whether it is a polynomial, perhaps times the exponential of a multiple of r or r²."""
    exponents = [power.exp for power in formula.atoms(sp.exp)]
    simple = all(
        x.is_polynomial(r) and sp.Poly(x, r).is_monomial and sp.degree(x, r) < 3 for x in exponents
    )
    return simple and bool(formula.replace(sp.exp, lambda _: 1).is_polynomial(r))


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
