"""Fits to the redwood seedlings beside spatstat's kppm, and bootstraps of a large pattern."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import sympy as sp

import pcfalg as pa
from benchmarks.harness import Row, best_time, spatstat_time, versus

kappa, mu, scale = sp.symbols("kappa mu scale", positive=True)
VARIANCE_GAMMA = pa.Cluster(mu, pa.kernels.VarianceGamma(scale, nu=-sp.Rational(1, 4)))

CASES = (
    ("Thomas", pa.Thomas(kappa, mu, scale), '"Thomas"', 2, 200),
    (
        "variance-gamma",
        pa.Iterated(pa.Poisson(kappa), pa.Generation(VARIANCE_GAMMA)),
        '"VarGamma", nu = -1/4',
        10,
        5,
    ),
)


def bootstraps() -> Iterator[Row]:
    """Each replicate has its own points, so it needs one estimate at the least."""
    pattern = pa.simulate(pa.Thomas(1e4, 10, 0.002), pa.Box([0, 0], [1, 1]), rng=1)
    for name in ("K", "pcf"):
        fit = pa.fit(pa.Thomas(kappa, mu, scale), pattern, summary=name, rmax=0.02)
        ours = best_time(partial(fit.intervals, 0.5, n_sim=3, rng=1), 2) / 3
        r = np.linspace(0, 0.02, 513)
        least = best_time(partial(getattr(pa.estimate, name), pattern, r), 3)
        what = (
            f"Bootstrap of a fit to {name} on 10⁵ points: time for each pattern over one estimate"
        )
        yield Row(what, ours / least, detail=versus(ours, least))


def rows() -> Iterator[Row]:
    yield from bootstraps()
    folder = os.environ.get("PCFALG_DATA")
    for name, model, clusters, target, repeat in CASES:
        title = f"{name} fit to redwood, speed over kppm"
        if not folder:
            yield Row(title, None, at_least=target, detail="PCFALG_DATA is not set")
            continue
        path = Path(folder, "redwood.csv")
        pattern = pa.read_points(path, pa.Box([0, -1], [1, 0]))
        ours = best_time(partial(pa.fit, model, pattern), repeat)
        theirs = spatstat_time(
            f'xy <- read.csv("{path.as_posix()}"); X <- ppp(xy$x, xy$y, c(0, 1), c(-1, 0))',
            f'kppm(X ~ 1, {clusters}, statargs = list(correction = "translate"))',
            repeat,
        )
        ratio = None if theirs is None else theirs / ours
        yield Row(title, ratio, at_least=target, detail=versus(ours, theirs))
