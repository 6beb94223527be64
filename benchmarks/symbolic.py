"""Expansion, long chains, and what a notebook user waits for."""

import compileall
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.cache import clear_cache

import pcfalg as pa
from benchmarks.harness import Row, best_time, peak_memory, versus
from pcfalg import kernels

beta, q, rho, f, g = sp.symbols("beta q rho f g", positive=True)

FIRST_VALUE = """
import time
start = time.perf_counter()
import numpy, sympy
middle = time.perf_counter()
import pcfalg as pa
imported = time.perf_counter()
beta, sigma, rho = sympy.symbols("beta sigma rho_Z", positive=True)
cluster = pa.Cluster(beta, pa.kernels.Gaussian(sigma))
g = pa.Equilibrium(pa.Generation(cluster, noise=pa.Poisson(rho))).pcf()
g.lambdify(beta, sigma, rho)(numpy.linspace(0, 1, 512), 0.8, 0.1, 20)
print(middle - start, imported - middle, time.perf_counter() - imported)
"""


def expansion() -> Any:
    clear_cache()
    noise = pa.Poisson(rho * (1 - beta - q))
    step = pa.Generation(pa.Cluster(beta, kernels.Symbolic("f")), retention=q, noise=noise)
    return pa.Iterated(pa.Poisson(rho), step, n=20).reduced_pcf.expand().terms()


def recursion() -> Any:
    """The same, with commuting symbols f and g for the kernel and its reflection."""
    clear_cache()
    reduced = sp.S.Zero
    for _ in range(20):
        pairs = (beta**2 * f * g + beta * q * (f + g)) / rho
        reduced = sp.expand((beta * f + q) * (beta * g + q) * reduced + pairs)
    return reduced


def chain(length: int) -> Any:
    clear_cache()
    steps = [
        pa.Generation(pa.Cluster(0.5 + 0.1 * u, kernels.Gaussian(0.01 + 0.1 * v)), retention=0.45)
        for u, v in np.random.default_rng(0).random((length, 2))
    ]
    return pa.Iterated(pa.Poisson(100), steps).pcf()(np.linspace(0, 2, 512))


def permanent() -> Any:
    return pa.permanent(np.random.default_rng(0).random((14, 14)), alpha=0.3)


def rows() -> Iterator[Row]:
    expanded: list[Any] = []
    ours, peer = best_time(expansion), best_time(lambda: expanded.append(recursion()), 1)
    assert len(expansion()) == len(sp.Poly(expanded[0], f, g).terms())
    what = "Expanding (24) at n = 20 and listing its terms: speed-up over sympy.expand"
    yield Row(what, peer / ours, at_least=40, detail=versus(ours, peer))

    times = [best_time(lambda n=n: chain(n), 3) for n in (300, 30)]
    sizes = [peak_memory(lambda n=n: chain(n)) for n in (300, 30)]
    what = "300 different generations over 30, built and evaluated"
    yield Row(f"{what}: time", times[0] / times[1], at_most=12, detail=versus(*times))
    yield Row(f"{what}: memory", sizes[0] / sizes[1], at_most=12)

    yield Row("A 14 × 14 α-permanent, in seconds", best_time(permanent, 3), at_most=5)

    compileall.compile_dir(Path(pa.__file__).parent, quiet=1)  # as pip does when it installs
    runs = [subprocess.check_output([sys.executable, "-c", FIRST_VALUE]) for _ in range(5)]
    peers, ours, first = np.array([run.split() for run in runs], float).min(0)
    what = "import pcfalg, over importing NumPy and SymPy alone"
    yield Row(what, 1 + ours / peers, detail=versus(peers + ours, peers))
    yield Row("The README's model to its first value, in seconds", first, at_most=0.5)
