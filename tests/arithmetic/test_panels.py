"""Remembered functions, against the functions themselves."""

import numpy as np
from scipy import special

from pcfalg.arithmetic.panels import Panels

X = 10 ** np.random.default_rng(0).uniform(-8, 5, 400)


def rows(x):
    values = np.array([special.j0(x), x**2 / (1 + x) ** 5])
    return values, np.array([np.minimum(1, x**-0.5), values[1]])


def test_values_keep_their_rounding_error():
    found, (right, sizes) = Panels(rows, 2, 64)(X), rows(X)
    assert (abs(found - right) <= 4e-15 * sizes * [1 + X, 1 + 0 * X]).all()


def test_a_kink_is_left_to_the_function():
    def kinked(x):
        return abs(x - 1.3)[None] * 1j, np.ones((1, len(x)))

    x = np.linspace(0.5, 3, 101)
    assert abs(Panels(kinked, 1, 4)(x) - kinked(x)[0]).max() < 4e-15


def test_nothing_is_computed_twice_or_depends_on_the_past():
    calls = []
    panels, x = Panels(lambda x: calls.append(x) or rows(x), 2, 64, 1), X[X < 500]
    panels(x[::7])
    found, count = panels(x), len(calls)
    panels(x * (1 + 1e-9))
    assert len(calls) == count
    assert (found == Panels(rows, 2, 64, 1)(x)).all()
