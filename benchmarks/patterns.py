"""The estimators beside spatstat, and the reader beside numpy.loadtxt."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pcfalg as pa
from benchmarks.harness import Row, best_time, peak_memory, spatstat_time, versus
from pcfalg.estimators import estimate
from pcfalg.patterns import Box, PointPattern
from pcfalg.reading.reader import read_points

R = np.linspace(0, 0.02, 129)


def thomas(n: int) -> PointPattern:
    """About n points with κ = 10⁴, μ = 10 and σ = 0.002, wrapped into a square."""
    rng, side = np.random.default_rng(1), (n / 1e5) ** 0.5
    parents = rng.uniform(0, side, (n // 10, 2))
    points = np.repeat(parents, rng.poisson(10, len(parents)), axis=0)
    points += rng.normal(0, 0.002, points.shape)
    return PointPattern(points % side, Box([0, 0], [side, side]))


def rows() -> Iterator[Row]:
    small, large = thomas(10**5), thomas(10**6)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "points.csv")
        yield from against_spatstat(small, path)
        yield from scaling(small, large)
        yield from in_a_polygon(path)
        yield reading(large, path)
    yield from envelopes(small)


def against_spatstat(pattern: PointPattern, path: Path) -> Iterator[Row]:
    np.savetxt(path, pattern.points, delimiter=",")
    setup = (
        f'xy <- read.csv("{path.as_posix()}", header = FALSE); '
        "X <- ppp(xy[[1]], xy[[2]], c(0, 1), c(0, 1)); r <- seq(0, 0.02, length.out = 129)"
    )
    for estimator, peer, repeat, target in (
        (estimate.K, "Kest", 3, 1),
        (estimate.pcf, "pcf", 1, 10),
    ):
        ours = best_time(partial(estimator, pattern, R), 3)
        theirs = spatstat_time(setup, f'{peer}(X, r = r, correction = "translate")', repeat)
        yield Row(
            f"estimate.{estimator.__name__} of 10⁵ points, speed over spatstat's {peer}",
            None if theirs is None else theirs / ours,
            at_least=target,
            detail=versus(ours, theirs),
        )


def scaling(small: PointPattern, large: PointPattern) -> Iterator[Row]:
    def both(pattern: PointPattern) -> None:
        estimate.K(pattern, R)
        estimate.pcf(pattern, R)

    runs = partial(both, large), partial(both, small)
    more, less = (peak_memory(run) / 1e6 for run in runs)
    slow, fast = (best_time(run, 2) for run in runs)
    yield Row("K and g of 10⁶ points, peak memory in MB", more, at_most=500)
    name = "K and g of 10⁶ points over 10⁵ at one intensity"
    yield Row(f"{name}, time", slow / fast, at_most=15, detail=versus(slow, fast))
    yield Row(
        f"{name}, memory", more / less, at_most=12, detail=f"{more:.0f} against {less:.0f} MB"
    )


def island(n: int) -> PointPattern:
    """About n clustered points in a new window of 200 vertices, which has no tables yet."""
    rng, angles = np.random.default_rng(), np.linspace(0, 2 * np.pi, 200, endpoint=False)
    radii = 1 + 0.25 * np.sin(5 * angles) + np.random.default_rng(1).uniform(-0.02, 0.02, 200)
    vertices = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    side = (n / 1e5 / pa.Polygon(vertices).volume) ** 0.5
    window = pa.Polygon(side * (vertices + 1.3) + 1e-9 * rng.random())
    points = thomas(int(1e5 * (2.6 * side) ** 2)).points
    return PointPattern(points[window.contains(points)], window)


def in_a_polygon(path: Path) -> Iterator[Row]:
    """Each run has a window of its own, and so pays for the set-up."""
    pattern, outline = island(10**5), path.with_name("outline.csv")
    np.savetxt(path, pattern.points, delimiter=",")
    np.savetxt(outline, pattern.window.__geo_interface__["coordinates"][0][:0:-1], delimiter=",")
    setup = (
        f'xy <- read.csv("{path.as_posix()}", header = FALSE); '
        f'v <- read.csv("{outline.as_posix()}", header = FALSE); '
        "X <- ppp(xy[[1]], xy[[2]], window = owin(poly = list(x = v[[1]], y = v[[2]]))); "
        "r <- seq(0, 0.02, length.out = 129)"
    )
    for correction in ("translation", "isotropic"):
        K = partial(estimate.K, r=R, correction=correction)
        ours = min(best_time(partial(K, island(10**5)), 1) for _ in range(3))
        theirs = spatstat_time(setup, f'Kest(X, r = r, correction = "{correction}")', 1)
        name = f"{correction.capitalize()} K in a polygon of 200 vertices"
        speed = None if theirs is None else theirs / ours
        yield Row(f"{name}, 10⁵ points: speed over Kest", speed, 3, detail=versus(ours, theirs))
        more, less = (peak_memory(partial(K, island(n))) / 1e6 for n in (10**6, 10**5))
        detail = f"{more:.0f} against {less:.0f} MB"
        yield Row(f"{name}, 10⁶ points over 10⁵: memory", more / less, at_most=12, detail=detail)


def envelopes(pattern: PointPattern) -> Iterator[Row]:
    """Each replicate has its own points, so it needs one estimate at the least."""
    model = pa.Thomas(1e4, 10, 0.002)
    for name, r in (("L", R), ("J", R / 8)):
        ours = best_time(
            partial(pa.envelope, pattern, model, summary=name, r=r, n_sim=19, rng=1), 1
        )
        least = best_time(partial(getattr(estimate, name), pattern, r), 3)
        what = f"Envelope of {name} on 10⁵ points: time for each pattern over one estimate"
        yield Row(what, ours / 20 / least, detail=versus(ours / 20, least))


def reading(pattern: PointPattern, path: Path) -> Row:
    np.savetxt(path, pattern.points, fmt="%.8f", delimiter=",", header="x,y", comments="")
    window = Box([0, 0], np.ceil(pattern.window.upper))
    ours = best_time(lambda: read_points(path, window), 3)
    theirs = best_time(lambda: np.loadtxt(path, delimiter=",", skiprows=1), 3)
    name = "read_points of 10⁶ rows, time over numpy.loadtxt"
    return Row(name, ours / theirs, at_most=3, detail=versus(ours, theirs))
