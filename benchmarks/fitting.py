"""Whole fits to the redwood seedlings, beside spatstat's kppm."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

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


def rows() -> Iterator[Row]:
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
