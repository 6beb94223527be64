"""The samplers beside spatstat's."""

from collections.abc import Iterator
from functools import partial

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
