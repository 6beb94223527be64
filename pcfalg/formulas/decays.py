"""Partial fractions back in space: exponentials, damped waves and Bessel functions."""

from collections.abc import Iterator
from functools import lru_cache

import sympy as sp

from pcfalg.arithmetic.exact import EXACT
from pcfalg.formulas.facts import Facts
from pcfalg.formulas.glossary import Name
from pcfalg.formulas.layout import Piece, terms_in_r
from pcfalg.formulas.poles import Root, complex_parts, re, square_root
from pcfalg.formulas.rational import ROOT, Fractions
from pcfalg.records.scalars import r, symbols_of
from pcfalg.records.tidying import collected, factored_out, shortest, tidy, with_floats

Units = list[tuple[sp.Expr, sp.Expr]]
"""The weight and the function of each order."""

_RATE = sp.Dummy("a", positive=True)
_DECAY, _DAMPING, _FREQUENCY = (Name(x, alone=9) for x in ("a b c", "alpha a", "omega b"))


@lru_cache(maxsize=256)
def _unit(order: int, dim: sp.Expr, even: bool, cumulative: bool) -> sp.Expr:
    """The density with the transform (1 + k²/a²)**-order, or (1 - ik/a)**-order; or its mass."""
    x = _RATE * r
    if not even:
        terms = [x**j / sp.factorial(j) for j in range(order)]
        return 1 - sp.Add(*terms) * sp.exp(-x) if cumulative else _RATE * terms[-1] * sp.exp(-x)
    if not cumulative:
        return _RATE**dim * EXACT.matern(order - dim / 2, x, dim / 2) / (4 * sp.pi) ** (dim / 2)
    # By the divergence theorem; the slope of each density is one in two more dimensions.
    flux = sp.Add(*(_unit(j + 1, dim + 2, True, False) for j in range(order))) / _RATE**2
    tail = terms_in_r(2 * sp.pi * dim * EXACT.ball_volume(dim) * r**dim * flux)
    return 1 - factored_out([tidy(c) * part for part, c in tail.items()])


def _potential(order: int, dim: sp.Expr, cumulative: bool) -> sp.Expr:
    """The function with the transform k**(-2 order), or its integral over a ball."""
    value = sp.gamma(dim / 2 - order) / (4**order * sp.pi ** (dim / 2) * sp.gamma(order))
    shell = dim * EXACT.ball_volume(dim) * r**dim / (2 * order) if cumulative else 1
    return value * shell * r ** (2 * order - dim)


class Decays:
    """Writes the fractions of one transform as functions of r."""

    def __init__(self, dim: sp.Expr, cumulative: bool, facts: Facts, bits: int | None) -> None:
        self.dim, self.cumulative, self.bits = dim, cumulative, bits
        self.facts, self.glossary = facts, facts.glossary

    def pieces(self, fractions: Fractions) -> Iterator[Piece]:
        pole, even = fractions.pole, not fractions.side
        orders = [(n, weight) for n, weight in enumerate(fractions.weights, 1) if weight != 0]
        if isinstance(pole, Root) and pole.value == 0:
            for n, weight in orders:
                yield Piece(self._rounded(weight), _potential(n, self.dim, self.cumulative))
            return
        units = [(weight, _unit(n, self.dim, even, self.cumulative)) for n, weight in orders]
        if not isinstance(pole, Root):
            pieces = self._at(units, [ROOT], sp.sqrt(ROOT) if even else fractions.side * ROOT)
            whole = factored_out([weight * value for weight, value, _ in pieces])
            outside, inside = whole.as_independent(ROOT, r, as_Add=False)
            polynomial, body = pole.as_expr().xreplace({pole.gen: ROOT}), sp.Lambda(ROOT, inside)
            yield Piece(outside, re(sp.RootSum(polynomial, body, ROOT, auto=False)))
            return
        root = square_root(pole, self.facts).value if even else fractions.side * pole.value
        if pole.kind == "pair" and not any(unit.has(sp.besselk) for _, unit in units):
            yield from self._waves(units, pole.value, root, fractions.side)
            return
        real = pole.kind == "real"
        rate = self._named(
            sp.sqrt(sp.factor_terms(pole.value)) if even and not real else root, _DECAY, real
        )
        pieces = self._at(units, [pole.value, rate**2 if even else fractions.side * rate], rate)
        if real:
            yield from pieces
            return
        whole = factored_out([weight * value for weight, value, _ in pieces])
        factors = sp.Mul.make_args(whole)
        outside = sp.Mul(*(x for x in factors if x.is_real and not x.has(r)))
        yield Piece((1 + (pole.kind == "pair")) * outside, re(whole / outside))

    def _rounded(self, expr: sp.Expr) -> sp.Expr:
        return with_floats(tidy(expr), self.bits)

    def _named(self, rate: sp.Expr, name: Name, positive: bool = True) -> sp.Expr:
        """The rate, with a name for what is left once its unit is taken out."""
        factors = sp.Mul.make_args(with_floats(sp.factor_terms(rate), self.bits))
        unit = sp.Mul(*(x for x in factors if not x.has(sp.Add) and not x.is_number))
        rest = sp.Mul(*factors) / unit
        if rest.is_rational_function() and not rest.has(sp.I):  # it would hide what cancels
            return unit * rest
        return unit * self.glossary.name(rest, name, positive=positive or None)

    def _at(self, units: Units, poles: list[sp.Expr], rate: sp.Expr) -> Iterator[Piece]:
        """Each order at a pole, which is given in several ways, and through its rate's name."""
        names = [x for x in symbols_of(rate) if x in self.glossary.definitions]
        ones = [x / self.glossary.definitions[x] for x in names]
        for weight, unit in units:
            factor, shape = unit.as_independent(r, as_Add=False)
            factor = factor.xreplace({_RATE: rate})
            exact = (self._rounded(weight.xreplace({ROOT: x})) for x in poles[: 1 + bool(names)])
            forms = [tidy(x * factor) for x in exact]
            forms += [forms[0] * one**n for one in ones for n in (1, -1, 2, -2)]
            yield Piece(collected(shortest(forms)), shape.xreplace({_RATE: rate}))

    def _waves(self, units: Units, pole: sp.Expr, rate: sp.Expr, side: int) -> Iterator[Piece]:
        """A conjugate pair, as exp(-αr) (A cos ωr + B sin ωr) for each power of r."""
        alpha, omega = complex_parts(rate)
        turn = self.facts.sign(omega) or 1
        alpha, omega = self._named(alpha, _DAMPING), turn * self._named(turn * omega, _FREQUENCY)
        modulus = self.facts.root(sum(x**2 for x in complex_parts(pole)))
        gathered: dict[tuple[sp.Expr, int], sp.Expr] = {}
        for weight, unit in units:
            for part, coefficient in terms_in_r(unit).items():
                factor, power = coefficient.as_coeff_exponent(_RATE)
                odd = int(power % 2) * (not side)  # what is left of the rate, beside the pole
                factor *= (side * ROOT) ** power if side else ROOT ** ((power + odd) / 2)
                gathered[part, odd] = gathered.get((part, odd), 0) + weight * factor
        decay = sp.exp(-_RATE * r)
        for (part, odd), weight in gathered.items():
            a, b = (tidy(x) for x in complex_parts(tidy(weight).xreplace({ROOT: pole})))
            if odd:
                a, b = (a * alpha + b * omega) / modulus, (b * alpha - a * omega) / modulus
            if not part.has(decay):
                yield Piece(2 * self._rounded(a), part)
                continue
            envelope = part / decay * sp.exp(-alpha * r)
            yield Piece(2 * self._rounded(a), envelope * sp.cos(omega * r))
            yield Piece(2 * self._rounded(b), envelope * sp.sin(omega * r))
