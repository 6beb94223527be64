import json
import os
from pathlib import Path

import pytest

import pcfalg as pa


@pytest.fixture(scope="session")
def real():
    """A function from a data set's name to its pattern and spatstat's fits."""
    if not (folder := os.environ.get("PCFALG_DATA")):
        pytest.skip("PCFALG_DATA is not set")
    known = json.loads(Path(folder, "spatstat.json").read_text())

    def load(name):
        window = pa.Box(known[name]["lower"], known[name]["upper"])
        return pa.read_points(Path(folder, f"{name}.csv"), window), known[name]["fits"]

    return load


@pytest.fixture(scope="session")
def clustered():
    return pa.simulate(pa.Thomas(40, 8, 0.02), pa.Box([0, 0], [1, 1]), rng=1)


@pytest.fixture(scope="session")
def two_scales():
    steps = [
        pa.Generation(pa.Cluster(mean, pa.kernels.Gaussian(sigma)))
        for mean, sigma in ((6, 0.03), (5, 0.004))
    ]
    return pa.simulate(pa.Iterated(pa.Poisson(50), steps), pa.Box([0, 0], [1, 1]), rng=1)
