"""The estimates, against spatstat, against the truth, and against a direct minimisation."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import minimize

import pcfalg as pa
from pcfalg import correlations, kernels

kappa, mu, sigma, beta, tau, q, rho = sp.symbols("kappa mu sigma beta tau q rho", positive=True)
THOMAS = pa.Thomas(kappa, mu, sigma)


def step(mean, kernel, **options):
    return pa.Generation(pa.Cluster(mean, kernel), **options)


def two_generations(dim):
    steps = [step(mu, kernels.Gaussian(sigma)), step(beta, kernels.Gaussian(tau))]
    return pa.Iterated(pa.Poisson(kappa, dim), steps)


def cube(dim, side=1):
    return pa.Box([0] * dim, [side] * dim)


@pytest.mark.filterwarnings("ignore:The intensity of the points varies")  # as that of bei does
@pytest.mark.parametrize("data", ["redwood", "bei"])
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("Thomas", THOMAS),
        ("MatClust", pa.MaternCluster(kappa, mu, sigma)),
        ("Cauchy", pa.Iterated(pa.Poisson(kappa), step(mu, kernels.Cauchy(sigma)))),
    ],
)
def test_agrees_with_spatstat(real, data, name, model):
    pattern, fits = real(data)
    fit, known = pa.fit(model, pattern), fits[name]
    expected = {kappa: known["kappa"], mu: known["mu"], sigma: known["scale"]}
    assert dict(fit.params) == pytest.approx(expected, rel=1e-3)
    assert fit.settings.rmax == known["rmax"]


RECOVERIES = {
    "two generations": (
        two_generations(2),
        {kappa: 50, mu: 6, sigma: 0.03, beta: 5, tau: 0.004},
        cube(2, 3),
        0.15,
    ),
    "two generations in space": (
        two_generations(3),
        {kappa: 100, mu: 6, sigma: 0.04, beta: 4, tau: 0.006},
        cube(3, 1.5),
        0.15,
    ),
    "equilibrium": (
        pa.Equilibrium(step(beta, kernels.Gaussian(sigma), noise=pa.Poisson(rho))),
        {beta: 0.8, sigma: 0.005, rho: 400},
        cube(2, 2),
        0.03,
    ),
    "equilibrium with retention": (
        pa.Equilibrium(step(beta, kernels.Gaussian(sigma), retention=0.3, noise=pa.Poisson(rho))),
        {beta: 0.5, sigma: 0.005, rho: 400},
        cube(2, 2),
        0.03,
    ),
    "Hawkes": (
        pa.Hawkes(pa.Poisson(rho), pa.Cluster(beta, kernels.Gaussian(sigma))),
        {beta: 0.7, sigma: 0.005, rho: 600},
        cube(2, 2),
        0.04,
    ),
    "Hawkes on the line": (
        pa.Hawkes(pa.Poisson(rho, dim=1), pa.Cluster(beta, kernels.OneSidedExponential(sigma))),
        {beta: 0.6, sigma: 0.5, rho: 0.5},
        cube(1, 8000),
        8,
    ),
    "determinantal": (
        pa.Determinantal(rho, correlations.Gaussian(sigma)),
        {rho: 500, sigma: 0.02},
        cube(2),
        0.06,
    ),
}


@pytest.mark.parametrize("name", RECOVERIES)
def test_recovers_the_parameters_of_simulated_patterns(name):
    model, truth, window, rmax = RECOVERIES[name]
    patterns = [pa.simulate(model.subs(truth), window, rng=seed) for seed in range(3)]
    options = {"q": 0.5, "rmin": 0.005} if name == "determinantal" else {}
    fits = [pa.fit(model, pattern, rmax=rmax, **options) for pattern in patterns]
    means = {symbol: np.mean([fit.params[symbol] for fit in fits]) for symbol in truth}
    assert means == pytest.approx(truth, rel=0.15)


def test_automatic_starts_do_as_well_as_the_truth(two_scales):
    model, truth, _, _ = RECOVERIES["two generations"]
    automatic, informed = pa.fit(model, two_scales), pa.fit(model, two_scales, start=truth)
    assert dict(automatic.params) == pytest.approx(dict(informed.params), rel=1e-2)
    assert automatic.contrast == pytest.approx(informed.contrast, rel=1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"q": 0.5, "p": 1}, {"p": 3, "rmin": 0.01, "rmax": 0.1}, {"correction": "isotropic"}],
    ids=str,
)
def test_minimises_the_stated_contrast(clustered, options):
    fit = pa.fit(THOMAS, clustered, **options)
    used = {"q": 0.25, "p": 2, "rmin": 0, "rmax": 0.25, "correction": "translation"} | options
    r = np.linspace(used["rmin"], used["rmax"], 513)
    observed = pa.estimate.K(clustered, r, used["correction"])

    def contrast(logarithms):
        parents, spread = np.exp(logarithms)
        K = np.pi * r**2 - np.expm1(-(r**2) / (4 * spread**2)) / parents
        return np.mean(np.abs(observed ** used["q"] - K ** used["q"]) ** used["p"])

    best = minimize(contrast, np.log([40, 0.02]), method="Nelder-Mead", tol=1e-9)
    assert [fit.params[kappa], fit.params[sigma]] == pytest.approx(np.exp(best.x), rel=1e-3)
    assert fit.contrast == pytest.approx(best.fun, rel=1e-6)
    assert fit.params[kappa] * fit.params[mu] == pytest.approx(clustered.intensity, rel=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_fit_to_g_is_not_widened_by_the_smoothing(dim):
    spread = 0.05 * 4000 ** (-1 / dim)  # A third of the estimator's bandwidth.
    pattern = pa.simulate(pa.Thomas(1000, 4, spread, dim), cube(dim), rng=2)
    fit = pa.fit(pa.Thomas(kappa, mu, sigma, dim), pattern, summary="pcf", rmax=20 * spread)
    assert dict(fit.params) == pytest.approx({kappa: 1000, mu: 4, sigma: spread}, rel=0.12)


@pytest.mark.parametrize(("factor", "shift"), [(1e-3, 0), (1e6, 0), (1, 5e6)])
@pytest.mark.parametrize(
    ("model", "summary"),
    [
        (THOMAS, "K"),
        (THOMAS, "pcf"),
        (two_generations(2), "K"),
        (RECOVERIES["Hawkes"][0], "K"),
        (RECOVERIES["equilibrium"][0], "K"),
    ],
)
def test_a_scaled_or_shifted_pattern_gives_the_equivalent_fit(
    two_scales, model, summary, factor, shift
):
    window = pa.Box([shift, shift], [shift + factor, shift + factor])
    moved = pa.PointPattern(two_scales.points * factor + shift, window)
    powers = {kappa: -2, rho: -2, sigma: 1, tau: 1}
    before, after = (pa.fit(model, x, summary=summary).params for x in (two_scales, moved))
    expected = {symbol: value * factor ** powers.get(symbol, 0) for symbol, value in before.items()}
    assert dict(after) == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("dim", "rmax"), [(1, 50 / 20_000), (2, (1000 / 20_000 / np.pi) ** 0.5), (3, 0.228539)]
)
def test_the_default_range_shrinks_for_large_patterns(dim, rmax):
    pattern = pa.PointPattern(np.random.default_rng(1).random((20_000, dim)), cube(dim))
    assert pa.fit(pa.Poisson(rho, dim), pattern).settings.rmax == pytest.approx(rmax, rel=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_sketch_leads_to_the_minimum_of_the_exact_contrast():
    steps = [step(6, kernels.Ball(sigma)), step(5, kernels.Ball(tau))]
    family = pa.Iterated(pa.Poisson(kappa), steps)
    pattern = pa.simulate(family.subs({kappa: 60, sigma: 0.06, tau: 0.015}), cube(2), rng=2)
    fit = pa.fit(family, pattern, rmax=0.2)
    r, K = np.linspace(0, 0.2, 513), family.K().lambdify(kappa, sigma, tau)
    observed, parents = pa.estimate.K(pattern, r) ** 0.25, len(pattern) / 30

    def contrast(scales):
        return np.mean((K(r, parents, *scales) ** 0.25 - observed) ** 2)

    found = np.array([fit.params[sigma], fit.params[tau]])
    assert found == pytest.approx([0.06, 0.015], rel=0.3)
    assert fit.contrast == pytest.approx(contrast(found), rel=1e-5)
    for nudge in [1.002, 1], [0.998, 1], [1, 1.002], [1, 0.998]:
        assert contrast(found * nudge) > contrast(found)
