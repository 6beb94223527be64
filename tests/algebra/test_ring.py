import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import pcfalg as pa
from pcfalg import kernels
from tests.helpers import assert_close, value

f, h, e = kernels.Symbolic("f"), kernels.Symbolic("h"), kernels.Symbolic("e", even=True)
a, b = sp.symbols("a b", positive=True)
n = sp.Symbol("n")
UNKNOWNS = {kernel: sp.Dummy() for kernel in (f, ~f, h, ~h, e)}


def grown(leaves, coefficients):
    """Pairs of an expression and the polynomial that SymPy makes of the same operations."""

    def extend(children):
        return st.one_of(
            st.builds(lambda x, y: (x[0] + y[0], x[1] + y[1]), children, children),
            st.builds(lambda x, y: (x[0] - y[0], x[1] - y[1]), children, children),
            st.builds(lambda x, y: (x[0] * y[0], x[1] * y[1]), children, children),
            st.builds(lambda c, x: (c * x[0], c * x[1]), coefficients, children),
            st.builds(lambda x, p: (x[0] ** p, x[1] ** p), children, st.integers(0, 2)),
        )

    return st.recursive(st.sampled_from(leaves), extend, max_leaves=5)


pairs = grown(
    [*UNKNOWNS.items(), (pa.delta, sp.S.One)], st.sampled_from([a, b, 1 - a, 2, sp.Rational(-1, 3)])
)
expressions = pairs.map(lambda pair: pair[0])


def polynomial(expression):
    return sum(
        c * sp.Mul(*(UNKNOWNS[k] ** p for k, p in powers)) for c, powers in expression.terms()
    )


@given(pairs)
def test_expansion_is_that_of_polynomials(pair):
    expression, expected = pair
    assert sp.expand(polynomial(expression) - expected) == 0
    assert expression.expand().equals(expression)
    assert sp.expand(expression.mass() - expected.subs(dict.fromkeys(UNKNOWNS.values(), 1))) == 0


@given(expressions, expressions, expressions)
def test_ring_laws(x, y, z):
    assert x + y == y + x
    assert x * y == y * x
    assert ((x * y) * z).equals(x * (y * z))
    assert (x * (y + z)).equals(x * y + x * z)
    assert x * pa.delta == x
    assert (x - x).terms() == ()
    assert ~~x == x
    assert (~(x * y + z)).equals(~x * ~y + ~z)
    assert not (x + f).equals(x + ~f)


@given(
    grown(
        [(kernels.Gaussian(s), sp.S.One) for s in (1, sp.Rational(1, 3))] + [(pa.delta, sp.S.One)],
        st.sampled_from([2, sp.Rational(-1, 3)]),
    )
)
def test_factored_expanded_and_numeric_forms_agree(pair):
    expression = pair[0] * kernels.Gaussian(2)
    at = [0, 0.7, 5]
    expected = [1 + value(expression.closed_form(2), r) for r in at]
    for form in (expression, expression.expand()):
        assert_close(pa.Stationary(1, form).pcf()(at), expected)
    assert sp.expand(expression.fourier(2) - expression.expand().fourier(2)) == 0


@given(expressions)
def test_expressions_are_values(x):
    copy = pickle.loads(pickle.dumps(x))
    assert copy == x
    assert hash(copy) == hash(x)
    names = {"f": f, "h": h, "e": e, "a": a, "b": b, "delta": pa.delta}
    assert eval(repr(x), names).equals(x)


@pytest.mark.parametrize(
    "weight", [3 * a**2 / b - n + 1, 1 / a + a, sp.sqrt(a) - b, a**70 + a, sp.pi * a - 0.5, b / 3]
)
def test_coefficients_are_in_the_form_that_sympy_gives_them(weight):
    product = (weight * f + b * pa.delta) ** 3
    for expression in (product, product.expand()):
        for coefficient, factors in expression.terms():
            k = dict(factors).get(f, 0)
            assert coefficient == coefficient.doit()  # which builds each part afresh
            assert coefficient == sp.expand(coefficient)
            assert sp.expand(coefficient - sp.binomial(3, k) * weight**k * b ** (3 - k)) == 0


def test_terms():
    assert set(((a * f + b * pa.delta) * ~f).terms()) == {(a, ((f, 1), (~f, 1))), (b, ((~f, 1),))}
    assert pa.delta.terms() == ((1, ()),)
    assert (f**n * f).terms() == ((1, ((f, n + 1),)),)


@pytest.mark.parametrize("two", [2, 2.0, Fraction(2), np.int8(2), np.float32(2), sp.Integer(2)])
def test_any_scalar_scales_from_either_side(two):
    assert two * f == f * two
    assert (two * f).equals(f + f)
    assert (f / two).equals(sp.S.Half * f)
    assert f**two == f * f


def test_exact_input_stays_exact():
    assert ((Fraction(1, 3) * f + pa.delta) ** 2).mass() == sp.Rational(16, 9)
    assert not (f / 3).equals((sp.Rational(1, 3) + sp.Rational(1, 10**90)) * f)
    assert (0.1 * f + 0.2 * f).equals(0.3 * f)


def test_the_constant_function():
    assert pa.one * (a * f + b * pa.delta) == (a + b) * pa.one
    assert ((pa.one + f) * (2 * h)).equals(2 * pa.one + 2 * f * h)
    assert pa.one.mass() == sp.oo
    with pytest.raises(pa.ModelError, match="diverges"):
        pa.one * pa.one


@pytest.mark.parametrize("ambiguous", [lambda: 1 + f, lambda: f - 1, lambda: a + f, lambda: 1 - f])
def test_adding_a_scalar_is_refused(ambiguous):
    with pytest.raises(pa.ModelError, match=r"pa\.one.*pa\.delta"):
        ambiguous()


@pytest.mark.parametrize("power", [-1, 0.5, "2"])
def test_bad_powers(power):
    with pytest.raises(pa.ModelError, match="power"):
        f**power


def test_symbolic_powers():
    step = a * f + b * pa.delta
    assert (step**n).mass() == (a + b) ** n
    assert (step**n).subs({n: 3}).equals(step * step * step)
    assert (step**n).subs({n: 0}) == pa.delta
    assert (step**n * step).equals(a * f * step**n + b * step**n)
    assert not (step**n).equals(step ** (n + 1))
    with pytest.raises(pa.LimitError, match="expand"):
        (step**n).terms()


def test_equality_knows_closed_families():
    assert (kernels.Gaussian(a) ** 2).equals(kernels.Gaussian(sp.sqrt(2) * a))
    assert (f * kernels.Cauchy(1) * kernels.Cauchy(2)).equals(f * kernels.Cauchy(3))
    assert not (kernels.Gaussian(a) ** 2).equals(kernels.Gaussian(2 * a))


def test_expansion_limit_names_its_keyword():
    product = pa.delta
    for i in range(30):
        product *= (kernels.Gaussian(i + 1) + pa.delta) ** 2
    with pytest.raises(pa.LimitError, match="max_terms"):
        product.expand()
    with pytest.raises(pa.LimitError):
        ((f + h) ** 5).terms(max_terms=5)
    assert len(((f + h) ** 5).terms(max_terms=6)) == 6
    assert product.mass() == 4**30


def test_deep_expressions_need_no_recursion():
    deep = f
    for _ in range(2000):
        deep = deep * h / 2 + f / 2
    assert pickle.loads(pickle.dumps(deep)) == deep
    assert (~deep).mass() == 1
    assert deep.subs({f: e}).free_symbols == set()
    assert "Symbolic" not in repr(deep)


def test_records_are_immutable():
    with pytest.raises(AttributeError, match="immutable"):
        kernels.Gaussian(1).sigma = 2


def test_dirac_mass_has_no_value():
    with pytest.raises(pa.NoClosedForm, match="Dirac"):
        (kernels.Gaussian(1) + pa.delta).closed_form(2)


def test_equality_holds_for_all_values_or_not_at_all():
    x = sp.Symbol("x")
    for left, right in [
        (abs(x), x),
        (sp.sqrt(x**2), x),
        (sp.Max(a, 1000), 1000),
        (sp.Min(a, 1000), a),
    ]:
        assert not (left * f).equals(right * f)
    assert (kernels.Gaussian(x) ** 2).equals(kernels.Gaussian(sp.sqrt(2) * x))


def test_an_even_kernel_stays_even():
    with pytest.raises(pa.ModelError, match="declared even"):
        (e * ~e).subs({e: kernels.Gaussian(1, mean=[3, 0])})
