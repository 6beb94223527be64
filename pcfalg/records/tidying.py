"""Scalars as one would write them by hand. For display, never in a hot path.

Every step offers equal forms and keeps the shortest, so that none can make a formula wrong.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache, reduce

import sympy as sp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef

from pcfalg.records.factoring import factors_of, powers_in
from pcfalg.records.scalars import Held, is_small, precision_of, symbols_of


@lru_cache(maxsize=65536)
def size(expr: sp.Basic) -> int:
    """Roughly the number of signs that a reader sees."""
    if isinstance(expr, Held):
        return 1000
    if expr.is_Symbol:
        return 1 + len(expr.name.partition("_")[2])
    if expr.is_Float:
        return len(f"{abs(float(expr)):.12g}")
    if expr.is_Rational:
        return sum(1 + n.bit_length() * 3 // 13 for n in {abs(expr.p), expr.q} - {1}) or 1
    if expr.is_Add:
        return sum(map(size, expr.args)) + len(expr.args) - 1
    if expr.is_Mul:
        signs = sum(size(x) + 2 * x.is_Add for x in expr.args if x != -1)
        return signs + any(x.is_Pow and x.exp.is_negative for x in expr.args)
    if expr.is_Pow:
        exponent = 0 if expr.exp == -1 else size(expr.exp)
        return size(expr.base) + 2 * (not expr.base.is_Atom) + exponent
    if isinstance(expr, ExprWithLimits):
        return size(expr.function) + 6 * len(expr.limits)
    return 1 + 2 * expr.is_Function + sum(map(size, expr.args))


def shortest(forms: Iterable[sp.Expr]) -> sp.Expr:
    """Of equally short ones, the first."""
    return min(forms, key=size)


@lru_cache(maxsize=4096)
def tidy(expr: sp.Expr) -> sp.Expr:
    """A coefficient in factors, with what cancels gone."""
    if not expr.args or not is_small(expr, 200):
        return expr
    forms = [_with_powers_joined(expr)]
    if expr.has(sp.Add) and not expr.has(ExprWithLimits):
        forms = [_with_powers_joined(factored(expr)), sp.factor_terms(forms[0]), *forms]
    return shortest(map(_upright, forms))


@lru_cache(maxsize=4096)
def factored(expr: sp.Expr) -> sp.Expr:
    """In factors over one denominator, short or not, as long as that is quick."""
    quick = symbols_of(expr) and is_small(expr, 90) and not expr.has(AppliedUndef, ExprWithLimits)
    if not quick:
        return expr
    factors = factors_of(without_floats(expr))
    product = sp.Mul(*(base**power for base, power in factors.items() if not base.is_Number))
    number = sp.Mul(*(base**power for base, power in factors.items() if base.is_Number))
    return _upright(with_floats(number * product, precision_of(expr)))


def collected(product: sp.Expr) -> sp.Expr:
    """With each long polynomial in it gathered by its commonest symbols, where that is shorter."""

    def gathered(total: sp.Expr) -> sp.Expr:
        if not total.is_Add or not 3 < len(total.args) <= 40:
            return total
        counts = Counter(x for term in total.args for x in sorted(symbols_of(term), key=str))
        candidates = [x for x, count in counts.most_common(3) if count > 1]
        forms = [sp.collect(total, x, factored) for x in candidates]
        best = shortest([total, *forms])
        return sp.Add(*map(collected, best.args)) if best != total and best.is_Add else best

    return sp.Mul(*(gathered(base) ** power for base, power in powers_in(product).items()))


def _with_powers_joined(expr: sp.Expr) -> sp.Expr:
    factors = sp.Mul.make_args(expr)
    symbolic = [x for x in factors if x.is_Pow and not x.exp.is_Number]
    if not symbolic and sum(isinstance(x, sp.exp) for x in factors) < 2:
        return expr
    apart = sp.expand_power_exp(sp.expand_power_base(expr, deep=False), deep=False)
    joined = [sp.powsimp(x, combine="exp") for x in (expr, apart)]
    return shortest([*map(_with_bases_joined, joined), *joined, apart, expr])


def _with_bases_joined(product: sp.Expr) -> sp.Expr:
    """(a/b)**j for a**j / b**j."""
    bases: dict[sp.Expr, sp.Expr] = {}
    for base, power in powers_in(product).items():
        sign = -1 if power.is_Mul and power.could_extract_minus_sign() else 1
        key = sign * power if power.is_integer and not power.is_Number else sp.S.One
        bases[key] = bases.get(key, 1) * (base**power if key == 1 else base**sign)
    return sp.Mul(*(base**power for power, base in bases.items()))


def _upright(product: sp.Expr) -> sp.Expr:
    """With β - 1 turned round to 1 - β, and (1 - β)(1 + β) multiplied out."""
    factors = []
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        turn = base.is_Add and power.is_Integer and base.as_coeff_Add()[0] < 0
        factors += [(-1) ** power, (-base) ** power] if turn else [factor]
    product = sp.Mul(*factors)
    sums = [x.as_base_exp() for x in sp.Mul.make_args(product) if x.as_base_exp()[0].is_Add]
    for (a, m), (b, n) in itertools.combinations(sums, 2):
        if m == n and m.is_Integer and len(a.args) == len(b.args) == 2 and is_small(a * b, 12):
            both = sp.expand_mul(a * b)
            if len(sp.Add.make_args(both)) == 2:
                # Dividing would not do: SymPy writes 1 / (1 + i) with the conjugate.
                others = (x for x in product.args if x.as_base_exp() not in ((a, m), (b, n)))
                return _upright(sp.Mul(*others, both**m))
    return product


def factored_out(terms: Sequence[sp.Expr]) -> sp.Expr:
    """The sum, with the factors that its terms share in front, unless that is clearly longer."""
    terms = [term for term in terms if term != 0]
    if len(terms) < 2:
        return sp.Add(*terms)
    numbers, rests = zip(*(term.as_coeff_Mul() for term in terms), strict=True)
    powers = [powers_in(rest) for rest in rests]
    shared = sp.Mul(*(x ** _least([own.get(x, sp.S.Zero) for own in powers]) for x in powers[0]))
    number = abs(numbers[0]) if len(set(map(abs, numbers))) == 1 else sp.S.One
    if all(x.is_Rational for x in numbers):
        number = reduce(sp.gcd, numbers)
    sign = -1 if all(x < 0 for x in numbers) else 1

    def outside(factor: sp.Expr) -> sp.Expr:
        return factor * sp.Add(
            *(without_ones(_with_powers_joined(term / factor)) for term in terms)
        )

    best, whole = (
        shortest([outside(sign * number * shared), outside(sign * shared)]),
        sp.Add(*terms),
    )
    return best if size(best) <= size(whole) + 2 else whole


def _least(exponents: list[sp.Expr]) -> sp.Expr:
    """The exponent that all share."""
    if all(x.is_Rational and x * exponents[0] > 0 for x in exponents):
        return min(exponents, key=abs)
    return exponents[0] if len(set(exponents)) == 1 else sp.S.Zero


def without_ones(term: sp.Expr) -> sp.Expr:
    """Without a factor 1.0."""
    number, rest = term.as_coeff_Mul()
    return sp.sign(number) * rest if number.is_Float and (abs(number) - 1).is_zero else term


def without_floats(expr: sp.Expr) -> sp.Expr:
    """Each float as a simple fraction within its rounding, or else as its exact value."""

    def exact(x: sp.Float) -> sp.Rational:
        whole = sp.Rational(x)
        unit = Fraction(10) ** int(sp.floor(sp.log(abs(x), 10).evalf())) if x else Fraction(1)
        near = sp.Rational((Fraction(whole.p, whole.q) / unit).limit_denominator(10**6) * unit)
        return near if abs(near - whole) * 2 ** (x._prec - 2) <= abs(whole) else whole

    return expr.xreplace({x: exact(x) for x in expr.atoms(sp.Float)})


def with_floats(expr: sp.Expr, bits: int | None) -> sp.Expr:
    """The way back from `without_floats`. Exponents and small whole numbers stay exact."""
    if bits is None or (expr.is_Integer and abs(expr) < 10):
        return expr
    if expr.is_number and not expr.has(sp.pi, ExprWithLimits):
        real, imaginary = (sp.Float(x, precision=bits) for x in expr.evalf(bits).as_real_imag())
        return real + sp.I * imaginary
    if expr.is_Mul or expr.is_Pow:
        number, rest = sp.S.One, []
        for base, power in powers_in(expr).items():
            if base.is_Add and not base.is_number and power.is_Rational:
                unit = _unit(base)
                number, base = number * unit**power, sp.Add(*(x / unit for x in base.args))
            if (base**power).is_number and base.is_Number:
                number *= base**power
            else:
                rest.append(with_floats(base, bits) ** power)
        return without_ones(sp.Mul(with_floats(number, bits), *rest))
    if expr.is_Add or isinstance(expr, sp.exp):
        return expr.func(*(with_floats(x, bits) for x in expr.args))
    return expr


def _unit(total: sp.Add) -> sp.Expr:
    """What to take out of a sum, so that 10 - 3β becomes 1 - 0.3β."""
    numbers = [abs(term.as_coeff_Mul()[0]) for term in total.args]
    return sp.S.One if all(x.is_Integer and x < 10 for x in numbers) else numbers[0]
