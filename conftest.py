"""Names that every docstring example may use, and the settings shared by all tests."""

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
def _doctest_names(doctest_namespace):
    doctest_namespace.update(np=np, sp=sp, pa=pa)
    for name in ("kernels", "counts", "correlations"):
        doctest_namespace[name] = getattr(pa, name, None)
