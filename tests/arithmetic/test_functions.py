"""The arithmetics against each other, and their rules against known integrals."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.exact import EXACT
from pcfalg.arithmetic.multi import multi
from pcfalg.arithmetic.rules import double_exponential
from pcfalg.arithmetic.window import window

X = np.array([1e-9, 0.25, 1.5, 7, 60])


def precisely(name, order):
    xp = multi(40)
    return getattr(xp, name)(xp.number(order), xp.array(X)).astype(complex)


@pytest.mark.parametrize("order", [0, 0.5, 1, 1.5, 3])
@pytest.mark.parametrize("name", ["wave", "wave_drop", "damped_wave", "hankel"])
def test_bessel_functions_in_floats(name, order):
    assert getattr(DOUBLE, name)(order, X) == pytest.approx(precisely(name, order), 1e-12, 0)


@pytest.mark.parametrize("order", [0.01, 1.3, 200])
def test_the_matern_function_in_floats(order):
    assert DOUBLE.matern(order, X) == pytest.approx(precisely("matern", order), 1e-12, 0)


@pytest.mark.parametrize("order", [sp.S.Half, sp.S.One, sp.Rational(5, 2)])
@pytest.mark.parametrize("name", ["wave", "damped_wave", "matern", "gammainc"])
def test_formulas_agree_with_numbers(name, order):
    x = sp.Symbol("x", positive=True)
    value = getattr(EXACT, name)(order, x).subs(x, sp.Rational(3, 2))
    assert complex(value) == pytest.approx(precisely(name, order)[2], 1e-14)


def test_a_rule_with_a_singular_end_and_an_infinite_one():
    x, weights, _ = double_exponential(DOUBLE, [0, 1, math.inf], 2)
    assert weights @ (np.exp(-x) / np.sqrt(x)) == pytest.approx(math.sqrt(math.pi), 1e-14)


def test_the_window_sums_an_oscillating_integral():
    cut = window(DOUBLE)
    x = np.exp(np.arange(-40 * cut.density, 6 * cut.density) / cut.density)
    assert np.sin(x) @ cut(x) / cut.density == pytest.approx(math.pi / 2, 1e-13)


def test_a_number_combines_with_an_array_without_writing_it_out():
    class Mute(mpmath.mpf):
        def __repr__(self):
            pytest.fail("mpmath wrote the array out")

    three, array = multi(30).number(3), np.array([Mute(2), Mute(4)])
    assert (three * array).tolist() == [6, 12]
    assert (three - array).tolist() == [1, -1]
    assert (three < array).tolist() == [False, True]
    assert three * np.float32(2) == 6
