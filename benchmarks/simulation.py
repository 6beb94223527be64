"""The samplers beside spatstat's."""

import os
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import sympy as sp

import pcfalg as pa
from benchmarks.harness import Row, best_time, duel, peak_memory, spatstat_time, versus

SQUARE = pa.Box([0, 0], [1, 1])
THOMAS = pa.Thomas(1e5, 10, 0.001)
DETERMINANTAL = pa.Determinantal(200, pa.correlations.Gaussian(0.03))


def rows() -> Iterator[Row]:
    yield against_spatstat(
        "A Thomas pattern of 10⁶ points, speed over spatstat's rThomas",
        THOMAS,
        "rThomas(kappa = 1e5, scale = 0.001, mu = 10)",
        target=2,
    )
    yield against_spatstat(
        "A determinantal pattern of 200 points, speed over spatstat's dppGauss",
        DETERMINANTAL,
        "simulate(dppGauss(lambda = 200, alpha = 0.03, d = 2))",
        target=10,
    )
    peak = peak_memory(partial(pa.simulate, THOMAS, SQUARE, rng=1))
    yield Row("Peak memory for that Thomas pattern, in MB", peak / 1e6, at_most=500)
    seconds = best_time(partial(pa.validate, pa.Thomas(25, 4, 0.04), SQUARE, rng=1), 3)
    yield Row("validate on 199 Thomas patterns of 100 points, in seconds", seconds)
    times = duel(partial(equilibria, 0.99), partial(equilibria, 0.5), (1, 1))
    what = "2,000 points of an equilibrium with β = 0.8 (1 - q): time at q = 0.99 over q = 0.5"
    yield Row(what, times[0] / times[1], at_most=3, detail=versus(times[0] / 5, times[1] / 5))
    yield from centres()


def centres() -> Iterator[Row]:
    """With `max_sweeps=1` the number of sweeps is fixed."""
    model = pa.Thomas(30, 10, 0.02)
    patterns = [pa.simulate(model, pa.Box([0, 0], [side, side]), rng=1) for side in (8, 2)]
    runs = [partial(pa.centres, model, x, n_sim=16, max_sweeps=1, rng=1) for x in patterns]
    with warnings.catch_warnings(action="ignore"):
        large, small = duel(*runs, (1, 1), rounds=2)
    what = "Centres of 19,000 points over 1,200: time for each point"
    ratio = large / small * len(patterns[1]) / len(patterns[0])
    yield Row(what, ratio, at_most=2, detail=versus(large, small))
    if folder := os.environ.get("PCFALG_DATA"):
        redwood = pa.read_points(Path(folder, "redwood.csv"), pa.Box([0, -1], [1, 0]))
        fit = pa.fit(pa.Thomas(*sp.symbols("kappa mu sigma", positive=True)), redwood)
        seconds = best_time(partial(pa.centres, fit, rng=1), 2)
        yield Row("1,000 draws of the centres of redwood, in seconds", seconds, at_most=10)


def equilibria(q: float) -> None:
    """Five patterns, since the longest line of descent sets the time of each."""
    cluster = pa.Cluster(0.8 * (1 - q), pa.kernels.Gaussian(0.02))
    model = pa.Equilibrium(pa.Generation(cluster, retention=q, noise=pa.Poisson(400 * (1 - q))))
    for seed in range(5):
        pa.simulate(model, SQUARE, rng=seed)


def against_spatstat(name: str, process: object, call: str, target: float) -> Row:
    ours = best_time(partial(pa.simulate, process, SQUARE, rng=1))
    theirs = spatstat_time("NULL", call)
    ratio = None if theirs is None else theirs / ours
    return Row(name, ratio, at_least=target, detail=versus(ours, theirs))
