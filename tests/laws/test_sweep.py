"""A slice of the sweep over all laws, and the check that the sweep leaves none out."""

import inspect

import pytest
from sympy.stats import crv_types, drv_types, frv_types

from tests.stress import laws

NAMES = [
    "Arcsin(1, 3)",
    "Frechet(5, 2, 1)",
    "Gamma(150, 1.0)",
    "Kumaraswamy(2, 3)",
    "LogNormal(2, 1e-07)",
    "Nakagami(2, 3)",
    "Triangular(10000.1, 10000.4, 10000.2)",
    "UniformSum(2,)",
    "Geometric(0.0002,)",
    "scipy.gengamma(2, 3)",
    "scipy.nbinom(3, 0.4)",
    "scipy.triang(0.3, 1, 2)",
]


@pytest.mark.parametrize("use", laws.USES)
@pytest.mark.parametrize("name", NAMES)
def test_a_law_agrees_with_scipy(name, use):
    laws.check(name, use, deep=use is laws.as_bandwidth and name.startswith(("Log", "scipy")))


def test_the_sweep_has_every_law_of_sympy():
    known = {
        name
        for module in (crv_types, drv_types, frv_types)
        for name, value in vars(module).items()
        if inspect.isfunction(value) and value.__module__ == module.__name__ and name[0].isupper()
    }
    swept = {name for name, *_ in laws.SYMPY} | set(laws.BY_HAND)
    assert known - swept == {"Coin"}  # its outcomes are no numbers
