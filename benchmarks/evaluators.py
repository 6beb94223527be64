"""The evaluators, at the default tolerance and with new parameter values in every call."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import sympy as sp
from scipy import special

import pcfalg as pa
from benchmarks.harness import Row, best_time, duel, peak_memory, versus
from pcfalg import correlations, kernels
from pcfalg.arithmetic.interface import Array
from pcfalg.kernels.base import Kernel

beta, scale, rho = sp.symbols("beta scale rho", positive=True)
MANY = np.random.default_rng(0).uniform(0, 2, 10**6)
FEW = np.linspace(0, 2, 512)
_nudges = itertools.count()


def fresh(f: Callable[..., Array], r: Array, *values: float) -> Callable[[], Array]:
    """A call of f whose parameters differ a little each time."""
    return lambda: f(r, *(value * (1 - 1e-12 * next(_nudges)) for value in values))


def agree(ours: Array, theirs: Array, tol: float) -> float:
    error = float(np.max(np.abs(ours - theirs) / np.maximum(np.abs(ours), 1)))
    assert error < tol, error
    return error


def gaussian_sum(r: Array, weights: Array, variances: Array) -> Array:
    """1 + Σ weight × planar normal density, in chunks that stay in the cache."""
    heights, rates, out = weights / (2 * np.pi * variances), -0.5 / variances, np.empty(len(r))
    work = np.empty((32, len(rates)))
    for start in range(0, len(r), 32):
        part = r[start : start + 32]
        block = np.outer(part**2, rates, out=work[: len(part)])
        out[start : start + 32] = np.exp(block, out=block) @ heights
    return out + 1


def equilibrium_sum(r: Array, beta: float, sigma: float, rho: float) -> Array:
    j = np.arange(1, 1376)
    return gaussian_sum(r, beta ** (2 * j) / rho, 2 * j * sigma**2)


def hawkes_sum(r: Array, nu: float, sigma: float, rho: float) -> Array:
    j = np.arange(1, 2751)  # down to the same weight as the equilibrium's last term
    return gaussian_sum(r, (j + 1) * nu**j / rho, j * sigma**2)


def cross_hawkes() -> Iterator[Row]:
    """Ten types that all excite each other, each pair with a mean and a scale of its own."""
    rng, types = np.random.default_rng(0), range(10)

    def cluster(mean: float, width: float) -> pa.Cluster:
        return pa.Cluster(beta * mean, kernels.Gaussian(scale * width))

    pairs = itertools.product(types, types)
    clusters = {pair: cluster(*rng.uniform([0.05, 0.5], [0.15, 1.5])) for pair in pairs}
    typed = pa.Hawkes(pa.Multitype({a: pa.Poisson(rho) for a in types}), clusters).pcf(0, 1)
    plain = pa.Hawkes(pa.Poisson(rho), cluster(1, 1)).pcf()
    calls = [fresh(g.lambdify(beta, scale, rho), FEW, 0.8, 0.1, 10) for g in (typed, plain)]
    ours, scalar = duel(*calls, (2, 20))
    name = "Cross-PCF of a Hawkes process of 10 types, 512 distances: time over the scalar one"
    yield Row(name, ours / scalar, at_most=100, detail=versus(ours, scalar))


def one_gaussian() -> float:
    """The baseline of all rows at 10⁶ distances: the time of exp(-2r²), in place."""
    out = np.empty_like(MANY)

    def run() -> None:
        np.exp(np.multiply(np.square(MANY, out=out), -2, out=out), out=out)

    return best_time(run, 20)


def equilibrium(kernel: Kernel, dim: int = 2) -> pa.Equilibrium:
    noise = pa.Poisson(10, dim)
    return pa.Equilibrium(pa.Generation(pa.Cluster(beta, kernel), retention=0.3, noise=noise))


def series_rows() -> Iterator[Row]:
    cluster, newcomers = pa.Cluster(beta, kernels.Gaussian(scale)), pa.Poisson(rho * (1 - beta))
    models = [
        ("Equilibrium", pa.Equilibrium(pa.Generation(cluster, noise=newcomers)), equilibrium_sum),
        ("Hawkes", pa.Hawkes(newcomers, cluster), hawkes_sum),
    ]
    for name, model, direct in models:
        f = model.pcf().lambdify(beta, scale, rho)
        agree(f(FEW, 0.99, 0.1, 100), direct(FEW, 0.99, 0.1, 100), 1e-9)
        times = (
            best_time(fresh(f, MANY, 0.99, 0.1, 100), 20),
            best_time(fresh(direct, MANY, 0.99, 0.1, 100), 1),
        )
        what = f"{name}, 10⁶ distances: speed-up over the direct sum"
        yield Row(what, times[1] / times[0], at_least=100, detail=versus(*times))
        usual = fresh(f, FEW, 0.99, 0.1, 100)
        ours, peer = duel(usual, fresh(direct, FEW, 0.99, 0.1, 100), (500, 50))
        what = f"{name}, 512 distances: speed-up over the direct sum (floor 8)"
        yield Row(what, peer / ours, at_least=20, detail=versus(ours, peer))
        critical, ours = duel(fresh(f, FEW, 0.9999, 0.1, 100), usual, (300, 300))
        yield Row(f"{name}, 512 distances: time at 0.9999 over 0.99", critical / ours, at_most=2)
    f = models[0][1].pcf().lambdify(beta, scale, rho)
    extra = peak_memory(fresh(f, MANY, 0.99, 0.1, 100)) / MANY.nbytes - 1
    yield Row("Equilibrium, 10⁶ distances: extra memory over the output", extra, at_most=3)
    ten_times = np.tile(MANY, 10)
    times = [best_time(fresh(f, r, 0.99, 0.1, 100)) for r in (ten_times, MANY)]
    sizes = [peak_memory(fresh(f, r, 0.99, 0.1, 100)) for r in (ten_times, MANY)]
    yield Row(
        "10⁷ distances over 10⁶: time", times[0] / times[1], at_most=12, detail=versus(*times)
    )
    yield Row("10⁷ distances over 10⁶: memory", sizes[0] / sizes[1], at_most=12)


def table_rows() -> Iterator[Row]:
    gaussian = pa.Generation(pa.Cluster(beta, kernels.Gaussian(scale)), noise=pa.Poisson(1))
    matern = pa.Determinantal(100 * beta, correlations.Matern(scale / 5, nu=1.3))
    models = {
        "Gaussian equilibrium": (pa.Equilibrium(gaussian), 0.99),
        "Thomas": (pa.Thomas(25 * beta, 4, scale), 1.0),
        "Cauchy equilibrium": (equilibrium(kernels.Cauchy(scale)), 0.6),
        "Variance-gamma equilibrium": (equilibrium(kernels.VarianceGamma(scale, 0.5)), 0.6),
        "Matérn determinantal": (matern, 1.0),
        "Matérn cluster": (pa.MaternCluster(25 * beta, 4, scale), 1.0),
        "Ball equilibrium": (equilibrium(kernels.Ball(scale)), 0.6),
    }
    calls = [fresh(x.pcf().lambdify(beta, scale), MANY, value, 0.1) for x, value in models.values()]
    # In turns, so that the baseline and each model meet the same quiet spells.
    rounds = [[one_gaussian(), *(best_time(call, 5) for call in calls)] for _ in range(10)]
    peer, *times = np.min(rounds, axis=0)
    for name, ours in zip(models, times, strict=True):
        most = 20 if "Ball" in name else 3
        what = f"{name}, 10⁶ distances: time over one Gaussian in place"
        yield Row(what, ours / peer, at_most=most, detail=versus(ours, peer))

    def formula(r: Array, size: float, nu: float = 0.5) -> Array:
        x = r / size
        return 1 + (x / 2) ** nu * special.kv(nu, x) / (
            2 * np.pi * 25 * size**2 * math.gamma(nu + 1)
        )

    step = pa.Generation(pa.Cluster(4, kernels.VarianceGamma(scale, nu=-0.25)))
    f = pa.Iterated(pa.Poisson(25), step).pcf().lambdify(scale)
    agree(f(MANY, 0.03), formula(MANY, 0.03), 1e-9)
    ours, peer = best_time(fresh(f, MANY, 0.03)), best_time(fresh(formula, MANY, 0.03), 2)
    what = "Variance-gamma cluster, 10⁶ distances: speed-up over scipy.special.kv"
    yield Row(what, peer / ours, at_least=3, detail=versus(ours, peer))


def hankel_rows() -> Iterator[Row]:
    import hankel

    r = np.linspace(0.003, 1, 512)
    peer = hankel.SymmetricFourierTransform(ndim=2, N=6400, h=0.0005)
    cases = [
        ("Cauchy", kernels.Cauchy, 0.03, lambda x: np.exp(-x), 10),
        ("Ball", kernels.Ball, 0.08, lambda x: 2 * special.j1(x) / x, 30),
    ]
    for name, family, size, transform, target in cases:

        def theirs(
            r: Array, beta: float, size: float, transform: Callable[[Array], Array] = transform
        ) -> Array:
            def reduced(k: Array) -> Array:
                m = beta * transform(size * k)
                return (0.7 - beta) / 10 * m * (m + 0.6) / (1 - (m + 0.3) ** 2)

            return 1 + peer.transform(reduced, r, ret_err=False, inverse=True)

        f = equilibrium(family(scale)).pcf().lambdify(beta, scale)
        error = agree(f(r, 0.6, size), theirs(r, 0.6, size), 0.5)
        ours, slow = duel(fresh(f, r, 0.6, size), fresh(theirs, r, 0.6, size), (10, 1))
        detail = f"{versus(ours, slow)}, which is off by {error:.0e}"
        what = f"{name} equilibrium, 512 distances: speed-up over hankel"
        yield Row(what, slow / ours, at_least=target, detail=detail)


def batch_rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    cluster, newcomers = pa.Cluster(beta, kernels.Gaussian(scale)), pa.Poisson(rho * (1 - beta))
    f = pa.Equilibrium(pa.Generation(cluster, noise=newcomers)).pcf().lambdify(beta, scale, rho)
    sets = rng.uniform([0.985, 0.08, 80], [0.995, 0.12, 120], (1000, 3)).T[:, :, None]
    ours, peer = duel(fresh(f, FEW, *sets), fresh(equilibrium_sum, FEW, 0.99, 0.1, 100), (2, 10))
    what = "1,000 sets, Gaussian equilibrium: speed for each over the direct sum"
    yield Row(what, 1000 * peer / ours, at_least=35, detail=versus(ours / 1000, peer))
    memory = peak_memory(fresh(f, FEW, *sets)) / FEW.nbytes / 1000
    yield Row("1,000 sets: memory over the output", memory, at_most=3)
    sets = rng.uniform([0.5, 0.08], [0.65, 0.12], (1000, 2))
    for name, model in {
        "Cauchy equilibrium": equilibrium(kernels.Cauchy(scale)),
        "variance-gamma equilibrium": equilibrium(kernels.VarianceGamma(scale, 0.5)),
        "Hawkes": pa.Hawkes(pa.Poisson(10), cluster),
    }.items():
        f = model.pcf().lambdify(beta, scale)
        ours, loop = duel(
            fresh(f, FEW, *sets.T[:, :, None]), lambda f=f: [f(FEW, *x) for x in sets[:100]], (2, 2)
        )
        what = f"1,000 sets, {name}: speed over a loop of single calls"
        yield Row(what, 10 * loop / ours, at_least=4, detail=versus(ours, 10 * loop))
    p, q = sp.symbols("p q", positive=True)
    step = pa.Generation(cluster, survival=p, retention=q, noise=pa.Poisson(rho))
    f, values = pa.Equilibrium(step).pcf().lambdify(beta, scale, rho, p, q), (0.7, 0.1, 9, 0.9, 0.3)
    slopes, alone = duel(fresh(f.jacobian, FEW, *values), fresh(f, FEW, *values), (50, 50))
    what = "Values and Jacobian for 5 parameters: time over the values alone"
    yield Row(what, 1 + slopes / alone, at_most=5, detail=versus(slopes + alone, alone))


def rows() -> Iterator[Row]:
    yield from series_rows()
    yield from batch_rows()
    yield from table_rows()
    yield from hankel_rows()
    yield from cross_hawkes()
