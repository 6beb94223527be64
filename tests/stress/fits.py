"""How often fits warn, how good rmax="auto" is, and how often intervals cover the truth.

python -m tests.stress.fits [alarms|ranges|coverage] [number of patterns for each model]
"""

import sys
import warnings

import numpy as np
import sympy as sp

import pcfalg as pa
from pcfalg import correlations, counts, kernels

kappa, mu, sigma, beta, rho = sp.symbols("kappa mu sigma beta rho", positive=True)
SQUARE = pa.Box([0, 0], [1, 1])
L_SHAPE = pa.Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
THOMAS = pa.Thomas(kappa, mu, sigma)
COVARIATES = {"x": lambda points: points[:, 0]}
DOUBTS = ("trend", "empty region", "near a limit", "depends on rmax")


def clusters(kernel):
    return pa.Iterated(pa.Poisson(kappa), pa.Generation(pa.Cluster(mu, kernel)))


def slope(peak, steepness=1.5):
    return lambda points: peak * np.exp(steepness * (points[:, 0] - 1))


def true_models():
    """The name, the family, the truth, the window, and the trend if any."""
    step = pa.Generation(pa.Cluster(beta, kernels.Gaussian(sigma)), noise=pa.Poisson(rho))
    events = pa.Hawkes(pa.Poisson(rho, 1), pa.Cluster(beta, kernels.OneSidedExponential(sigma)))
    usual = {kappa: 100, mu: 5, sigma: 0.02}
    for truth in (25, 4, 0.04), (50, 8, 0.02), (30, 30, 0.05), (500, 10, 0.01), (10, 20, 0.03):
        yield f"Thomas{truth}", THOMAS, dict(zip(usual, truth, strict=True)), SQUARE, None
    yield "Thomas in an L", THOMAS, usual, L_SHAPE, None
    yield "Thomas on a strip", THOMAS, usual, pa.Box([0, 0], [4, 0.5]), None
    yield "Thomas with a trend", THOMAS, usual | {mu: 12}, SQUARE, slope(1200)
    cube = pa.Box([0] * 3, [1] * 3)
    yield "Thomas in space", pa.Thomas(kappa, mu, sigma, 3), usual | {sigma: 0.04}, cube, None
    yield "Matérn", pa.MaternCluster(kappa, mu, sigma), usual | {sigma: 0.05}, SQUARE, None
    yield "Cauchy", clusters(kernels.Cauchy(sigma)), usual | {sigma: 0.01}, SQUARE, None
    chain = {beta: 0.8, sigma: 0.02, rho: 100}
    yield "equilibrium", pa.Equilibrium(step), chain, SQUARE, None
    yield "Hawkes on the line", events, {beta: 0.5, sigma: 0.2, rho: 1}, pa.Box(0, 500), None
    field = pa.LogGaussianCox(rho, mu, correlations.Gaussian(sigma))
    yield "log-Gaussian", field, {rho: 500, mu: 1, sigma: 0.05}, SQUARE, None
    repelled = pa.Determinantal(rho, correlations.Gaussian(sigma))
    yield "determinantal", repelled, {rho: 200, sigma: 0.03}, SQUARE, None


def false_models():
    """The name, and a pattern that a Thomas fit in the square should doubt."""
    holed = pa.Polygon("POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0), (.3 .3, .7 .3, .7 .7, .3 .7, .3 .3))")
    for name, process in ("uniform", pa.Poisson(1000)), ("Thomas", pa.Thomas(300, 4, 0.015)):
        peak = float(process.intensity)
        yield f"{name} in an L", process, L_SHAPE, None
        yield f"{name} around a hole", process, holed, None
        yield f"{name} with a gradient", process, SQUARE, slope(peak)
        hill = lambda x, peak=peak: peak * np.exp(-6 * ((x - 0.5) ** 2).sum(axis=1))  # noqa: E731
        yield f"{name} on a hill", process, SQUARE, hill


def doubts(fits):
    labels = [{finding.label for finding in fit._findings} for fit in fits]
    return np.array([[doubt in found for doubt in DOUBTS] for found in labels])


def alarms(n):
    print(
        f"{'Share of patterns with the warning':28}", *DOUBTS, "any of the first three", sep=" | "
    )
    everything = []
    for seed, (name, family, truth, window, trend) in enumerate(true_models()):
        rng, options = np.random.default_rng(seed), {"trend": trend and COVARIATES}
        patterns = (pa.simulate(family.subs(truth), window, trend=trend, rng=rng) for _ in range(n))
        everything.append(found := doubts(pa.fit(family, x, **options) for x in patterns))
        print(f"{name:28}", found.mean(axis=0).round(2), found[:, :3].any(axis=1).mean().round(2))
    found = np.concatenate(everything)
    rate = found[:, :3].any(axis=1).mean()
    print(f"{'all true models':28}", found.mean(axis=0).round(3), rate.round(3))
    for seed, (name, process, window, trend) in enumerate(false_models()):
        rng = np.random.default_rng(seed)
        drawn = (pa.simulate(process, window, trend=trend, rng=rng) for _ in range(n // 2))
        found = doubts(pa.fit(THOMAS, pa.PointPattern(x.points, SQUARE)) for x in drawn)
        print(f"{name:28}", found.mean(axis=0).round(2), found[:, :2].any(axis=1).mean().round(2))
    return rate <= 0.05


def ranges(n):
    """The largest relative error of a parameter, for blinking molecules in clusters."""
    scale, blinks = sp.symbols("scale blinks", positive=True)
    steps = [
        pa.Cluster(mu, kernels.VarianceGamma(scale, -sp.Rational(1, 4))),
        pa.Cluster(counts.Geometric(blinks), kernels.Gaussian(sigma)),
    ]
    family = pa.Iterated(pa.Poisson(kappa), [pa.Generation(step) for step in steps])
    truth = {kappa: 2e-5, mu: 3, scale: 40, blinks: 4, sigma: 20}
    choices, errors = [None, "auto", 100, 150, 200, 400], []
    for seed in range(max(n // 10, 1)):
        pattern = pa.simulate(family.subs(truth), pa.Box([0, 0], [2e4, 2e4]), rng=seed)
        fits = [pa.fit(family, pattern, rmax=rmax) for rmax in choices]
        errors.append([max(abs(fit.params[x] / truth[x] - 1) for x in truth) for fit in fits])
        said = [finding.label for finding in fits[0]._findings]
        print(np.round(errors[-1], 2), f"auto is {fits[1].settings.rmax:.0f}; by default", said)
    worst = np.max(errors, axis=0)
    print("Worst error by rmax:", dict(zip(choices, worst.round(2).tolist(), strict=True)))
    return worst[1] <= 1.5 * worst[2:].min()


def coverage(n):
    usual = {kappa: 50, mu: 8, sigma: 0.02}
    cases = [
        ("Thomas, 100 points", {kappa: 25, mu: 4, sigma: 0.04}, None),
        ("Thomas, 400 points", usual, None),
        ("Thomas with a trend", usual | {mu: 16}, slope(800)),
    ]
    for seed, (name, truth, trend) in enumerate(cases):
        rng, hits = np.random.default_rng(seed), []
        covariates = trend and {"x": pa.Image((np.arange(64)[:, None] + 0.5) / 64, SQUARE)}
        owed = truth | ({"intercept": np.log(800) - 1.5, "x": 1.5} if trend else {})
        for _ in range(n):
            pattern = pa.simulate(THOMAS.subs(truth), SQUARE, trend=trend, rng=rng)
            found = pa.fit(THOMAS, pattern, rmax=0.15, trend=covariates).intervals(
                n_sim=39, rng=rng
            )
            hits.append([found[key][0] <= value <= found[key][1] for key, value in owed.items()])
        print(name, dict(zip(owed, np.mean(hits, axis=0).round(2).tolist(), strict=True)))
    return True


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    runs = [run for run in (alarms, ranges, coverage) if sys.argv[1:2] in ([], [run.__name__])]
    verdicts = [run(int(sys.argv[2]) if sys.argv[2:] else 100) for run in runs]
    sys.exit(not all(verdicts))
