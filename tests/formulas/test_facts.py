import random

import pytest
import sympy as sp

from pcfalg.formulas.facts import Facts
from pcfalg.records.conditions import Condition, probability
from pcfalg.records.factoring import factors_of
from pcfalg.records.tidying import tidy

b, p, q, s, t = symbols = sp.symbols("b p q s t", positive=True)
FACTS = Facts([Condition("growth", b * p + q, "<", 1), *probability("p", p)])


@pytest.mark.parametrize(
    ("expr", "sign"),
    [
        (1 - q, 1),
        (b * p * q - 1, -1),
        (1 - sp.sqrt(b * p), 1),
        ((s - t) ** 2 + 4 * b * p, 1),
        (s * (1 - q * p) + t * (1 - q * (1 - p)), 1),
        (1 - b, 0),
        (s - t, 0),
        (1 - 2 * q, 0),
    ],
    ids=str,
)
def test_signs(expr, sign):
    assert FACTS.sign(sp.expand(expr)) == sign


def test_a_bound_that_may_be_reached_is_an_assumption():
    assert FACTS.may_vanish((1 - p) * (1 - q) * s) in ([1 - p], [p - 1])


@pytest.mark.parametrize("seed", range(30))
def test_tidying_keeps_the_value(seed):
    rng = random.Random(seed)

    def draw(depth):
        if not depth:
            return rng.choice([*symbols, sp.S(2), sp.Float(0.3), sp.sqrt(b)])
        x, y = draw(depth - 1), draw(rng.randrange(depth))
        return rng.choice([x + y, x - y / 7, x * y, x / (y + sp.pi), x**2 - y**2])

    expr, point = draw(3), {x: sp.Rational(rng.randrange(10, 99), 101) for x in symbols}
    assert float(tidy(expr).subs(point)) == pytest.approx(float(expr.subs(point)), rel=1e-10)


def test_factors_in_many_variables():
    x = sp.symbols("x:9")
    product = (1 - x[0] * x[1] - x[2]) * (x[3] + x[4] * x[5]) * (2 * x[6] - x[7] + x[8])
    assert sum(f.is_Add for f in factors_of(sp.expand(product))) == 3
