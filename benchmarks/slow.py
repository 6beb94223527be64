"""The models that were slowest in the first release, beside that release; and their fits."""

import contextlib
import io
import itertools
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import sympy as sp
from sympy import stats

import pcfalg as pa
from benchmarks.harness import Row, duel, versus
from pcfalg.kernels import Ball, Gaussian, Radial

RELEASE = "4881cfa"
ROOT = Path(__file__).parent.parent
R = np.linspace(0.003, 1, 512)
a, b, s, kappa, mu, nu = sp.symbols("a b s kappa mu nu", positive=True)
_calls = itertools.count()


def series(kernel: object, **marks: object) -> pa.Equilibrium:
    cluster = pa.Cluster(0.6, kernel, **marks)
    return pa.Equilibrium(pa.Generation(cluster, retention=0.3, noise=pa.Poisson(10)))


def chain(*kernels: object, dim: int = 2, **marks: object) -> pa.Iterated:
    steps = [pa.Generation(pa.Cluster(3, kernel, **marks), retention=0.5) for kernel in kernels]
    return pa.Iterated(pa.Poisson(10, dim), steps)


MODELS = {
    "Ball equilibrium": lambda: series(Ball(s)),
    "Two balls": lambda: chain(Ball(s), Ball(0.37 * s)),
    "Three balls": lambda: chain(Ball(s), Ball(0.37 * s), Ball(0.11 * s)),
    "A covariance in an equilibrium": lambda: series(Gaussian(cov=sp.diag(s**2, s**2 / 4))),
    "A drift in an equilibrium": lambda: series(Gaussian(s, mean=[s, 0])),
    "Two covariances in space": lambda: chain(
        Gaussian(cov=sp.diag(1, 1, 9) * s**2), Gaussian(cov=sp.diag(4, 1, 1) * s**2), dim=3
    ),
    "An exponential profile": lambda: chain(Radial(sp.exp(-pa.r / s))),
    "Epanechnikov equilibrium": lambda: series(Radial(sp.Max(1 - (pa.r / s) ** 2, 0))),
    "A ring profile": lambda: chain(Radial(sp.exp(-((10 * (pa.r / s - 1)) ** 2)))),
    "A lognormal bandwidth": lambda: series(
        Gaussian(b * s), marks={b: stats.LogNormal("B", 0, 0.5)}
    ),
    "A gamma radius": lambda: chain(Ball(b * s), marks={b: stats.Gamma("B", 4, 0.25)}),
}


@cache
def _evaluator(name: str) -> Callable[..., object]:
    return MODELS[name]().pcf().lambdify(s)


def one_call(name: str) -> float:
    """The processor time of g at a scale that is new."""
    f, scale = _evaluator(name), 0.1 * (1 + next(_calls) / 9973)
    start = time.process_time()
    f(R, scale)
    return time.process_time() - start


@contextlib.contextmanager
def release() -> Iterator[Callable[[str], float] | None]:
    """`one_call`, in a process that runs the release. None if git does not have that."""
    try:
        command = ["git", "archive", "--format=zip", RELEASE, "pcfalg"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        yield None
        return
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        script = (
            f"import sys; sys.path[:0] = [{folder!r}, {str(ROOT)!r}]\n"
            "from benchmarks.slow import one_call, pa\n"
            "assert pa.__file__.startswith(sys.path[0])\n"
            "for name in sys.stdin: print(one_call(name.strip()), flush=True)"
        )
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as peer:

            def timed(name: str) -> float:
                print(name, file=peer.stdin, flush=True)
                return float(peer.stdout.readline())

            yield timed


def against_the_release() -> Iterator[Row]:
    with release() as peer:
        for name in MODELS:
            what = f"{name}, 512 distances: speed over release {RELEASE}"
            if peer is None:
                yield Row(what, None, at_least=5, detail="git does not have the release")
                continue
            rounds = [(min(one_call(name) for _ in range(3)), peer(name)) for _ in range(4)]
            ours, theirs = np.min(rounds, axis=0)
            yield Row(what, theirs / ours, at_least=5, detail=versus(ours, theirs))


def fits() -> Iterator[Row]:
    def generations(parents: object, *clusters: tuple[object, object]) -> pa.Iterated:
        return pa.Iterated(pa.Poisson(parents), [pa.Generation(pa.Cluster(*x)) for x in clusters])

    truth = generations(100, (7, Ball(0.05)), (7, Ball(0.01)))
    pattern = pa.simulate(truth, pa.Box([0, 0], [1, 1]), rng=1)
    cases = {
        "two ball generations": (generations(kappa, (mu, Ball(a)), (nu, Ball(s))), 25),
        "an exponential profile": (generations(kappa, (mu, Radial(sp.exp(-pa.r / s)))), 10),
    }
    thomas = partial(pa.fit, pa.Thomas(kappa, mu, s), pattern)
    for name, (model, most) in cases.items():
        with warnings.catch_warnings(action="ignore"):
            ours, peer = duel(partial(pa.fit, model, pattern), thomas, (1, 2), rounds=3)
        what = f"Fit of {name} to 5,000 points: time over a Thomas fit"
        yield Row(what, ours / peer, at_most=most, detail=versus(ours, peer))


def rows() -> Iterator[Row]:
    yield from against_the_release()
    yield from fits()
