"""However a model is written, and in whatever unit, the fit is the same process."""

import numpy as np
import pytest
import sympy as sp
from sympy import stats

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from pcfalg.fitting.roles import Role, Slot, slots_in

a, b, c, d, e, f = sp.symbols("a:f")
z = sp.Symbol("z", positive=True)


def one_generation(count, kernel, parents=a, **options):
    return pa.Iterated(pa.Poisson(parents), pa.Generation(pa.Cluster(count, kernel, **options)))


def scaled(pattern, factor):
    return pa.PointPattern(pattern.points * factor, pa.Box([0, 0], [factor, factor]))


def assert_same_process(fit, other):
    r = np.linspace(0, fit.settings.rmax, 20)
    np.testing.assert_allclose(fit.model.K()(r), other.model.K()(r), rtol=2e-3)
    assert float(fit.model.intensity) == pytest.approx(fit.pattern.intensity, rel=1e-9, abs=0)


THOMAS_IN_DISGUISE = [
    pa.Thomas(a, b / a, 2 * c),
    pa.Thomas(a * b, b, c / b),
    pa.Thomas(1 / a, b**2, sp.sqrt(c)),
    pa.Thomas(sp.exp(a), sp.exp(b), sp.exp(c)),
    pa.Thomas(a, 1 - b, -c),
    pa.Thomas(a, 100, c).thin(1 - b),
    pa.Thomas(a, b, c, dim=d),
    pa.Thomas(*sp.symbols("lambda r pi")),
    pa.ShotNoiseGCox(a, 0, b, kernels.Gaussian(c)),
    pa.Permanental(a, correlations.Gaussian(b), alpha=c),
    pa.Stationary(a, b * kernels.Gaussian(c)),
    one_generation(counts.NegativeBinomial(b, 2), kernels.Gaussian(cov=[[c, 0], [0, c]])),
]


@pytest.mark.parametrize("factor", [1e-5, 1e4])
@pytest.mark.parametrize("model", THOMAS_IN_DISGUISE, ids=repr)
def test_parameters_may_be_inside_expressions(clustered, model, factor):
    pattern = scaled(clustered, factor)
    assert_same_process(pa.fit(model, pattern), pa.fit(pa.Thomas(a, b, c), pattern))


def test_a_profile_of_the_users_own(clustered):
    pattern = scaled(clustered, 1000)
    model = one_generation(b, kernels.Radial(sp.exp(-c * pa.r**2)))
    assert_same_process(pa.fit(model, pattern), pa.fit(pa.Thomas(a, b, c), pattern))


@pytest.mark.parametrize(
    ("profile", "length"),
    [
        (sp.exp(-pa.r / z), z),
        (sp.exp(-z * pa.r), 1 / z),
        ((z**2 + pa.r**2) ** -3, z),
        ((1 + pa.r**2 / z) ** -a, sp.sqrt(z)),
        (sp.exp(-((pa.r / z) ** 3)), z),
        (sp.Max(1 - pa.r / z, 0), z),
        (sp.Piecewise((1, pa.r < z), (0, True)), z),
    ],
)
def test_the_length_in_a_profile_is_recognised(profile, length):
    assert Slot(length, Role.LENGTH) in slots_in(kernels.Radial(profile))


def test_weights_that_must_sum_to_one(two_scales):
    def mixture(weights):
        parts = [kernels.Gaussian(c), kernels.Gaussian(d)]
        return pa.fit(one_generation(b, kernels.Mixture(parts, weights)), two_scales)

    separate = mixture([e, f])
    assert separate.params[e] + separate.params[f] == pytest.approx(1, rel=1e-14)
    assert_same_process(separate, mixture([e, 1 - e]))


def test_parameters_in_the_laws_of_marks(two_scales):
    pattern = scaled(two_scales, 1e4)
    steps = [pa.Generation(pa.Cluster(n, kernels.Gaussian(s))) for n, s in ((b, c), (d, e))]
    marked = one_generation(b, kernels.Gaussian(z), marks={z: {c: e, d: 1 - e}})
    assert_same_process(pa.fit(marked, pattern), pa.fit(pa.Iterated(pa.Poisson(a), steps), pattern))


def test_a_continuous_law_of_marks_in_any_unit(two_scales):
    shape, scale = sp.symbols("k theta", positive=True)
    model = one_generation(b, kernels.Gaussian(z), marks={z: stats.Gamma("G", shape, scale)})
    small, large = (pa.fit(model, scaled(two_scales, x)).params for x in (1, 1e4))
    assert large[shape] == pytest.approx(small[shape], rel=1e-3)
    assert large[scale] == pytest.approx(small[scale] * 1e4, rel=1e-3)


def test_a_whole_number_is_searched_for():
    model = one_generation(counts.Fixed(b), kernels.Gaussian(c))
    pattern = pa.simulate(model.subs({a: 300, b: 7, c: 0.002}), pa.Box([0, 0], [1, 1]), rng=1)
    fit = pa.fit(model, pattern, rmax=0.01)
    assert fit.params[b] == 7
    assert fit.model.generations.cluster.count == counts.Fixed(7)


def test_the_intensity_ties_a_parameter_that_also_shapes_K(clustered):
    fit = pa.fit(pa.Thomas(a, 8, c), clustered)
    assert fit.params[a] == pytest.approx(clustered.intensity / 8, rel=1e-12)
    assert fit.params[c] == pytest.approx(0.02, rel=0.2)


def test_an_intensity_that_is_not_linear_in_its_only_symbol(clustered):
    fit = pa.fit(pa.Hawkes(pa.Poisson(80), pa.Cluster(b, kernels.Gaussian(c))), clustered)
    assert fit.params[b] == pytest.approx(1 - 80 / clustered.intensity, rel=1e-10)


def test_a_critical_equilibrium_stays_critical():
    pattern = pa.simulate(pa.Thomas(40, 8, 0.03, dim=3), pa.Box([0] * 3, [1] * 3), rng=1)
    step = pa.Generation(pa.Cluster(b, kernels.Gaussian(c)), retention=0.25)
    fit = pa.fit(pa.Equilibrium(step, intensity=a, dim=3), pattern)
    assert (fit.params[a], fit.params[b]) == pytest.approx((pattern.intensity, 0.75))


def test_a_partial_start_chooses_among_equal_minima(two_scales):
    model = pa.Stationary(a, b * kernels.Gaussian(c) + d * kernels.Gaussian(e))
    first = pa.fit(model, two_scales, start={c: 0.005, e: 0.05}).params
    second = pa.fit(model, two_scales, start={c: 0.05, e: 0.005}).params
    assert first[c] < first[e]
    assert (second[e], second[c]) == pytest.approx((first[c], first[e]), rel=1e-2)
