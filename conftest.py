"""Names that every docstring example may use, and the settings shared by all tests."""

import sys

import matplotlib
import numpy as np
import pytest
import sympy as sp
from hypothesis import settings

import pcfalg as pa

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    doctest_namespace.update(
        np=np, sp=sp, pa=pa, kernels=pa.kernels, counts=pa.counts, correlations=pa.correlations
    )
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
