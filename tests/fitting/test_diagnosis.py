"""A fit that cannot be trusted says so, and a request that makes no sense is refused."""

import numpy as np
import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from pcfalg.fitting import search

kappa, mu, sigma, beta, p, nu, rho = sp.symbols("kappa mu sigma beta p nu rho", positive=True)
THOMAS = pa.Thomas(kappa, mu, sigma)
SQUARE = pa.Box([0, 0], [1, 1])


def grid(n):
    ticks = (np.arange(n) + 0.5) / n
    return pa.PointPattern(np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2), SQUARE)


def uniform(n, seed):
    return pa.PointPattern(np.random.default_rng(seed).random((n, 2)), SQUARE)


def cautions(fit):
    """The last column of the table, by parameter."""
    rows = (line.split(maxsplit=2) for line in repr(fit).splitlines()[2 : 2 + len(fit.params)])
    return {row[0]: row[2] for row in rows if len(row) == 3}


@pytest.mark.parametrize("summary", ["K", "pcf"])
@pytest.mark.parametrize(
    "pattern", [*(uniform(100, seed) for seed in range(6)), uniform(2, 0), grid(10), grid(30)]
)
def test_uniform_points_and_grids_show_no_clustering(pattern, summary):
    with pytest.warns(UserWarning, match="show no clustering.*kappa, mu and sigma") as caught:
        fit = pa.fit(THOMAS, pattern, summary=summary)
    assert [warning.filename for warning in caught] == [__file__]
    assert cautions(fit) == dict.fromkeys(["kappa", "mu", "sigma"], "no clustering")
    assert fit.warnings[0] in repr(fit) and fit.warnings[0] in fit._repr_markdown_()


def test_clusters_show_no_regularity(clustered):
    with pytest.warns(UserWarning, match="show no regularity"):
        pa.fit(pa.Determinantal(rho, correlations.Gaussian(sigma)), clustered)


@pytest.mark.parametrize(
    ("model", "confounded"),
    [
        (
            pa.Iterated(
                pa.Poisson(kappa),
                pa.Generation(pa.Cluster(beta, kernels.Gaussian(sigma)), survival=p),
            ),
            "beta and p",
        ),
        (
            pa.Equilibrium(
                pa.Generation(
                    pa.Cluster(beta, kernels.Gaussian(sigma)), survival=p, noise=pa.Poisson(rho)
                )
            ),
            "beta and p",
        ),
        (THOMAS.thin(p), "mu and p"),
        (pa.Thomas(kappa, mu, sigma * nu), "nu and sigma"),
        (pa.Superposition(THOMAS, pa.Poisson(rho)), "kappa, mu and rho"),
    ],
)
def test_parameters_that_cannot_be_told_apart_are_named(clustered, model, confounded):
    with pytest.warns(UserWarning, match=f"^{confounded} cannot be told apart"):
        fit = pa.fit(model, clustered)
    names = confounded.replace(" and ", ", ").split(", ")
    assert cautions(fit) == dict.fromkeys(names, "not identified")


def test_a_whole_number_that_cannot_be_identified(clustered):
    n = sp.Symbol("n", integer=True, positive=True)
    with pytest.warns(UserWarning, match="n cannot be identified"):
        pa.fit(pa.Thomas(kappa, n * mu, sigma), clustered)


def test_a_range_too_short_to_see_the_scale(clustered):
    wide = pa.simulate(pa.Thomas(5, 400, 0.1), SQUARE, rng=3)
    with pytest.warns(UserWarning, match="sigma"):
        pa.fit(THOMAS, wide, rmax=0.004)


def test_the_search_slides_along_the_limit_of_existence():
    with pytest.warns(UserWarning, match="rho and sigma ran to the boundary"):
        gaussian = pa.fit(pa.Determinantal(rho, correlations.Gaussian(sigma)), grid(12))
    assert gaussian.params[sigma] == pytest.approx((144 * np.pi) ** -0.5, rel=1e-4)
    assert cautions(gaussian)["sigma"] == "at a boundary"
    # The most repulsive Matérn correlation is its Gaussian limit.
    with pytest.warns(UserWarning, match="nu ran to the boundary"):
        matern = pa.fit(pa.Determinantal(rho, correlations.Matern(sigma, nu)), grid(12))
    assert matern.contrast == pytest.approx(gaussian.contrast, rel=1e-3)


def test_a_probability_at_its_bound(clustered):
    cluster = pa.Cluster(counts.Binomial(3, p), kernels.Gaussian(sigma))
    with pytest.warns(UserWarning, match="p ran to the boundary of its range, at 1"):
        fit = pa.fit(pa.Iterated(pa.Poisson(kappa), pa.Generation(cluster)), clustered)
    assert cautions(fit) == {"p": "at a boundary"}


def test_a_search_that_is_cut_short(clustered, monkeypatch):
    monkeypatch.setattr(search, "_EVALUATIONS_PER_PARAMETER", 1)
    with pytest.warns(UserWarning, match="kappa, mu and sigma did not converge"):
        fit = pa.fit(THOMAS, clustered)
    assert cautions(fit)["sigma"] == "not converged"


def test_a_fixed_intensity_is_checked(clustered):
    assert pa.fit(pa.Thomas(40, 8, sigma), clustered).warnings == ()
    with pytest.warns(UserWarning, match="intensity, 4000, is far from"):
        pa.fit(pa.Thomas(40, 100, sigma), clustered)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"summary": "J"}, 'summary must be "K" or "pcf"'),
        ({"q": 0}, "q must be above 0"),
        ({"p": np.nan}, "p must be one finite number"),
        ({"q": p}, "q must be one finite number"),
        ({"rmin": 0.3}, "rmin must be at least 0 and below rmax = 0.25"),
        ({"rmax": 1}, "rmax must be below the shortest side"),
        ({"correction": "border"}, "correction"),
        ({"start": [1, 2]}, "start must be a dict"),
        ({"start": {"sigma": 1}}, "kappa, mu, sigma; got 'sigma'"),
        ({"start": {sigma: "wide"}}, "The start of sigma must be one finite number"),
        ({"start": {sigma: -1}}, "sigma must be above 0"),
        ({"start": {sp.Symbol("sigma"): 1}}, "different assumptions"),
    ],
)
def test_bad_options(clustered, options, message):
    with pytest.raises(pa.Error, match=message):
        pa.fit(THOMAS, clustered, **options)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (THOMAS.pcf(), "model must be a process"),
        (pa.Thomas(1, 2, 3), "must have a symbol to fit"),
        (pa.Thomas(kappa, mu, sigma, dim=3), "dimension of the pattern, 2; got dim=3"),
        (pa.Stationary(rho, mu * kernels.Symbolic("f", even=True)), "f is abstract"),
        (pa.Superposition(THOMAS, pa.Poisson(1000)), "No starting values of kappa, mu, sigma"),
        (pa.Poisson(10).thin(p), "at most 1"),
    ],
)
def test_bad_models(clustered, model, message):
    with pytest.raises(pa.ModelError, match=message):
        pa.fit(model, clustered)


@pytest.mark.parametrize("pattern", [np.ones((5, 2)), uniform(0, 0), uniform(1, 0)])
def test_bad_patterns(pattern):
    with pytest.raises(pa.InputError, match="pattern must"):
        pa.fit(THOMAS, pattern)


def test_confounding_is_seen_close_to_criticality(real):
    cluster = pa.Cluster(beta, kernels.Gaussian(sigma))
    model = pa.Equilibrium(pa.Generation(cluster, survival=p, noise=pa.Poisson(rho)))
    with pytest.warns(UserWarning, match="^beta and p cannot be told apart"):
        fit = pa.fit(model, real("bei")[0])
    assert 0.99 < fit.params[beta] * fit.params[p] < 1
