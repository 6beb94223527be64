"""Real poles that lie so close together that their weights would cancel in floats.

A fraction at b is a series of fractions at a, in powers of 1 - b/a. So a cluster of poles becomes
one pole, with a series that ends at the precision of the floats.
"""

import itertools
import math
from collections.abc import Sequence

import sympy as sp
from sympy.polys.rings import PolyElement

from pcfalg.formulas.poles import DIGITS
from pcfalg.records.factoring import powers_in, terms_bound
from pcfalg.records.tidying import tidy

Weights = list[sp.Expr]
_LOSS = 3
"""The digits that may cancel."""


def joined(poles: Sequence[sp.Expr], weights: Sequence[Weights]) -> dict[int, Weights] | None:
    """The weights of the poles that remain, by number; None if floats cannot hold them."""
    ratios = [[tidy(b / a) for b in poles] for a in poles]
    gaps = [
        [float(abs(1 - x) / max(1, abs(x))) if x.is_number else 1 for x in row] for row in ratios
    ]
    orders = list(map(len, weights))
    for reach in (0, 1e-6, 1e-4, 1e-2, 0.03, 0.1, 0.2, 0.35):
        clusters = _clusters(gaps, reach)
        if all(_lost_digits(cluster, gaps, orders) < _LOSS for cluster in clusters):
            break
    found = {}
    for cluster in clusters:
        centre = max(cluster, key=ratios[cluster[0]].__getitem__)
        members = [(weights[i], ratios[centre][i]) for i in cluster]
        if (merged := weights[centre] if len(cluster) == 1 else _about_one(members)) is None:
            return None
        found[centre] = merged
    return found


def _clusters(gaps: list[list[float]], reach: float) -> list[list[int]]:
    clusters: list[list[int]] = []
    for i, row in enumerate(gaps):
        near = [cluster for cluster in clusters if any(row[j] < reach for j in cluster)]
        clusters = [x for x in clusters if x not in near] + [[*(j for x in near for j in x), i]]
    return clusters


def _lost_digits(cluster: list[int], gaps: list[list[float]], orders: list[int]) -> float:
    """Roughly, through the poles outside the cluster."""
    distances = {j: min(gaps[i][j] for i in cluster) for j in range(len(gaps)) if j not in cluster}
    digits = {j: -math.log10(max(gap, 1e-30)) for j, gap in distances.items() if gap < 0.5}
    own = (sum(orders[i] for i in cluster) - 1) * max(digits.values(), default=0)
    return own + sum(orders[j] * lost for j, lost in digits.items())


def _about_one(members: list[tuple[Weights, sp.Expr]]) -> Weights | None:
    """Fractions at poles of at most 1, as fractions at 1."""
    order, gap = sum(len(x) for x, _ in members), float(max(1 - pole for _, pole in members))
    extra = next((n for n in range(1, 90) if math.comb(order + n, n) * gap**n < 1e-17), None)
    found = _over_one_denominator([own for own, _ in members])
    if extra is None or found is None:
        return None
    numerators, denominator = iter(found[0]), found[1]
    total = [found[0][0] * 0] * (order + extra - 1)
    for weights, pole in members:
        pole = _rational(pole)
        for n, numerator in enumerate(itertools.islice(numerators, len(weights))):
            for j in range(len(total) - n):
                total[n + j] += numerator * (
                    math.comb(n + j, j) * pole ** (n + 1) * (1 - pole) ** j
                )
    return [x.as_expr() / denominator for x in total]


def _over_one_denominator(members: list[Weights]) -> tuple[list[PolyElement], sp.Expr] | None:
    """So that what cancels among the numerators does so exactly, before anything is rounded."""
    own = [[powers_in(sp.together(_rational(x))) for x in weights] for weights in members]
    sums = [
        {x for y in member for x, n in y.items() if n.is_negative and x.is_Add} for member in own
    ]
    products, bases = [product for member in own for product in member], sums[0]
    if any(other != bases for other in sums):  # over their product, the terms would cancel anew
        return None
    denominator = sp.Mul(*(x ** -min(y.get(x, 0) for y in products) for x in bases))
    numerators = [sp.Mul(*(x**n for x, n in y.items())) * denominator for y in products]
    if sum(map(terms_bound, numerators)) > 5000:
        return None
    return sp.sring(numerators, domain=sp.QQ)[1], denominator


def _rational(expr: sp.Expr) -> sp.Expr:
    """With each irrational number as a fraction of very many digits."""
    numbers = (x for x in expr.atoms(sp.Float, sp.Pow) if x.is_number and not x.has(sp.pi))
    return expr.xreplace({x: sp.Rational(x.evalf(DIGITS)) for x in numbers})
