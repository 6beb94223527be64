"""Series in the powers of one monomial, as single sums that start at 1."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from pcfalg.algebra.atoms import Atom
from pcfalg.algebra.geometric import Geometric
from pcfalg.algebra.monomials import Indexed, Powers, index, joined
from pcfalg.algebra.ring import Factors, Measure, convolve, factors, parts
from pcfalg.records.scalars import precision_of, same_to_rounding
from pcfalg.records.tidying import factored_out, tidy
from pcfalg.tape.sums import Sum

_J = index("j")


class _Linear(NamedTuple):
    """A base (slope * step + intercept * delta)**degree."""

    slope: sp.Expr
    intercept: sp.Expr
    step: Measure
    degree: int


class _Ray(NamedTuple):
    """The sum of weight(j) * ratio**j * step**(j + shift) over j ≥ 0, for a polynomial weight."""

    weight: sp.Expr
    ratio: sp.Expr
    shift: int


class SingleSums:
    """Gathers the terms of an expansion that run through the same monomials."""

    def __init__(self) -> None:
        self._loose: dict[Measure, sp.Expr] = {}
        self._rays: dict[tuple[Measure, Measure], list[_Ray]] = {}
        self._finite: dict[tuple[Measure, Geometric, _Linear], dict[int, sp.Expr]] = {}

    def takes(self, coefficient: sp.Expr, offset: Powers, series: Factors) -> bool:
        """Add the product, if its series are in one monomial."""
        bases = [
            _linear(x) if isinstance(x, Geometric) and p.is_Integer else None for x, p in series
        ]
        known = [
            (x, p, base)
            for (x, p), base in zip(series, bases, strict=True)
            if base and isinstance(x, Geometric)
        ]
        if not known or len(known) < len(series):
            return False
        step = min((base.step for _, _, base in known), key=lambda x: x.order)
        shift = min(int(offset.get(atom, 0) // power) for atom, power in factors(step))
        origin = convolve(joined(offset, dict(factors(step)), -shift).items())
        if all(x.infinite for x, _, _ in known):
            rays = [
                _Ray(coefficient * weight, ratio, shift) for weight, ratio in _rays(known, step)
            ]
            if rays:
                self._rays.setdefault((origin, step), []).extend(rays)
            return bool(rays)
        (finite, power, base), *others = known
        if others or power != 1 or base.degree != 2:
            return False
        self._finite.setdefault((origin, finite, base), {})[shift] = coefficient
        return True

    def with_terms(self, terms: Sequence[Indexed]) -> list[Indexed]:
        """All that was taken and these terms, with like terms merged."""
        sums = [x for term in terms for x in self._from_one(term)]
        for (origin, step), rays in self._rays.items():
            sums += self._from_one(self._infinite(origin, step, rays))
        for key, members in self._finite.items():
            sums += [x for term in _finite(*key, members) for x in self._from_one(term)]
        loose = ((c, x) for x, c in self._loose.items() if tidy(c) != 0)
        return [Indexed(c, dict(factors(monomial))) for c, monomial in loose] + sums

    def _add(self, coefficient: sp.Expr, monomial: Measure) -> None:
        self._loose[monomial] = self._loose.get(monomial, sp.S.Zero) + coefficient

    def _from_one(self, term: Indexed) -> list[Indexed]:
        """A single sum from 1, by a shift or by taking its first term out. A plain term is kept."""
        if not term.ranges:
            self._add(term.coefficient, convolve(term.powers.items()))
        if len(term.ranges) != 1 or not term.ranges[0][1].is_Integer:
            return [term] if term.ranges else []
        old, first, last = term.ranges[0]
        j, shift = index("j"), first - 1
        never_empty = last == sp.oo or (last.as_coeff_Add()[0] >= 0 and not last.is_Integer)
        if first == 0 and never_empty:
            self._from_one(term.at({old: first}, ()))
            shift = sp.S.Zero
        return [term.at({old: j + shift}, ((j, sp.S.One, last - shift),))]

    def _infinite(self, origin: Measure, step: Measure, rays: list[_Ray]) -> Indexed:
        weights: dict[sp.Expr, sp.Expr] = {}
        first = max(ray.shift for ray in rays)
        for own, ratio, shift in rays:
            ratio = next((x for x in weights if same_to_rounding(x, ratio)), ratio)
            weights[ratio] = weights.get(ratio, 0) + own.subs(_J, _J - shift) / ratio**shift
            for j in range(first - shift):
                self._add(own.subs(_J, j) * ratio**j, origin * step ** (j + shift))
        weight = sp.Add(*(_monic(scale) * ratio**_J for ratio, scale in weights.items()))
        while first > 0:  # take in the terms before, as far as they fit or stand there anyway
            monomial, fitting = origin * step ** (first - 1), weight.subs(_J, first - 1)
            present = self._loose.get(monomial, sp.S.Zero)
            if same_to_rounding(tidy(fitting), tidy(present)):
                self._loose.pop(monomial, None)
            elif first == 2 and present != 0 and not _dwarfs(fitting, present):
                self._add(-fitting, monomial)
            else:
                break
            if (first := first - 1) == 1:
                break
        powers = joined(dict(factors(origin)), dict(factors(step)), _J)
        return Indexed(weight, powers, ((_J, sp.Integer(first), sp.oo),))


def _dwarfs(a: sp.Expr, b: sp.Expr) -> bool:
    """Whether b would be lost in floats, if it were written as a + (b - a)."""
    return precision_of(a, b) is not None and bool(
        (ratio := tidy(a / b)).is_number and abs(ratio) > 100
    )


def _linear(series: Geometric) -> _Linear | None:
    base, degree = series.base, 1
    if len(factors(base)) == 1 and factors(base)[0][1] == 2 and len(parts(factors(base)[0][0])) > 1:
        base, degree = factors(base)[0][0], 2
    moving = [(c, part) for c, part in parts(base) if factors(part)]
    if len(moving) != 1 or not all(
        isinstance(f, Atom) and p.is_Integer for f, p in factors(moving[0][1])
    ):
        return None
    intercept = sp.Add(*(c for c, part in parts(base) if not factors(part)))
    slope = 1 - intercept if series.critical else moving[0][0]  # or rounding could make it diverge
    return _Linear(slope, intercept, moving[0][1], degree)


def _rays(
    series: list[tuple[Geometric, sp.Expr, _Linear]], step: Measure
) -> list[tuple[sp.Expr, sp.Expr]]:
    """The weights and ratios of a product of infinite series, by partial fractions in the step."""
    scale = sp.S.One
    orders: dict[sp.Expr, int] = {}
    for node, power, (slope, intercept, own, degree) in series:
        if own != step:
            if own != step**2 or degree == 2:
                return []
            scale, slope = scale / (1 - intercept) ** power, sp.sqrt(slope / (1 - intercept))
            intercept, degree = sp.S.Zero, 2
        for sign in (1, -1)[:degree]:
            scale /= (1 - sign * intercept) ** power
            ratio = (
                sp.S.One if node.critical and sign > 0 else sign * slope / (1 - sign * intercept)
            )
            ratio = next((x for x in orders if same_to_rounding(x, ratio)), ratio)
            orders[ratio] = orders.get(ratio, 0) + int(power)
    if any(_dwarfs(a, a - b) for a, b in itertools.combinations(orders, 2)):
        return []
    t, rays = sp.Dummy(), []
    for ratio, order in orders.items():
        others = ((tidy(x / ratio), n) for x, n in orders.items() if x != ratio)
        rest = sp.Mul(*((tidy(1 - x) + x * t) ** -n for x, n in others))
        terms = (
            rest.diff(t, n).subs(t, 0) / math.factorial(n) * _multisets(order - n)
            for n in range(order)
        )
        rays.append((scale * sp.Add(*terms), ratio))
    return rays


def _multisets(kinds: int) -> sp.Expr:
    """The coefficient of x**j in (1 - x)**-kinds."""
    return sp.Mul(*((_J + n) / n for n in range(1, kinds)))


def _monic(polynomial: sp.Expr) -> sp.Expr:
    """A polynomial in the index, with its leading coefficient taken out."""
    coefficients: list[sp.Expr] = []
    while polynomial != 0:
        coefficients.append(polynomial.subs(_J, 0) / math.factorial(len(coefficients)))
        polynomial = polynomial.diff(_J)
    while coefficients and tidy(coefficients[-1]) == 0:
        coefficients.pop()
    lead = coefficients.pop() if coefficients else sp.S.Zero
    shares = [sp.S.One if same_to_rounding(c, lead) else tidy(c / lead) for c in coefficients]
    if any(sp.denom(share).has(sp.Add) for share in shares):  # it would divide by what may be 0
        return factored_out([tidy(c) * _J**n for n, c in enumerate([*coefficients, lead])])
    return tidy(lead) * (_J ** len(shares) + sum(share * _J**n for n, share in enumerate(shares)))


def _finite(
    origin: Measure, series: Geometric, base: _Linear, members: dict[int, sp.Expr]
) -> Iterator[Indexed]:
    """Σ c * step**shift * series, where the weight of each power of the step is a binomial sum.

    Two shifts that differ by 1, as those of parents and of siblings do, share one sum.
    """
    slope, intercept, step, _ = base
    while members:
        low, i = min(members), index("i")
        high, taken = low + (low + 1 in members), _J - low
        scale = tidy(members.pop(high) / slope**high)
        choose = sp.binomial(2 * i - 2, taken, evaluate=False)
        if high > low:  # C(N, m - 1) + share · C(N, m), through C(N + 1, m)
            share = tidy(members.pop(low) / (slope**low * intercept * scale))
            both = sp.expand(taken + share * (2 * i - 1 - taken)) / (2 * i - 1)
            choose = sp.binomial(2 * i - 1, taken, evaluate=False) * both
        term = series.weight(i - 1) * intercept ** (2 * i - 2 - _J + high) * choose
        weight = scale * slope**_J * Sum(term, (i, sp.ceiling((_J - high + 2) / 2), series.n))
        powers = joined(dict(factors(origin)), dict(factors(step)), _J)
        yield Indexed(weight, powers, ((_J, sp.Integer(low), 2 * series.n - 2 + high),))
