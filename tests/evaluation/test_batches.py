"""Arrays of parameters against single calls, and Jacobians against differences in many digits."""

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import BSpline
from sympy import stats

import pcfalg as pa
from pcfalg import correlations, kernels
from pcfalg.evaluation import derivatives
from pcfalg.evaluation.evaluator import sketch_of, with_slopes
from pcfalg.kernels import Gaussian
from tests.helpers import assert_close, ball_volume, clustered, equilibrium

beta, s, rho, b = sp.symbols("beta s rho b", positive=True)
R = np.array([0, 0.013, 0.07, 0.21, 0.9])
UNIFORM = {b: stats.Uniform("B", 1, 2)}


def limit(kernel, dim=2, **marks):
    return equilibrium(kernel, dim, beta, 0.2, rho, **marks)


def hawkes(kernel, dim=2):
    return pa.Hawkes(pa.Poisson(rho, dim), pa.Cluster(beta, kernel))


def mutual():
    clusters = {
        ("a", "b"): pa.Cluster(beta, Gaussian(s)),
        ("b", "a"): pa.Cluster(0.7, Gaussian(0.1)),
    }
    return pa.Hawkes(pa.Multitype({"a": pa.Poisson(rho), "b": pa.Poisson(3)}), clusters)


def repeated():
    step = pa.Generation(pa.Cluster(beta, Gaussian(s)), retention=0.2, noise=pa.Poisson(rho))
    return pa.Iterated(pa.Poisson(5), step, n=50)


BATCHED = {
    "Thomas": lambda: pa.Thomas(rho, beta, s),
    "Matérn": lambda: pa.MaternCluster(rho, beta, s, dim=3),
    "Gaussian": lambda: limit(Gaussian(s)),
    "Cauchy": lambda: limit(kernels.Cauchy(s), 3),
    "variance-gamma": lambda: limit(kernels.VarianceGamma(s, 1 + beta)),
    "one variance-gamma": lambda: clustered(kernels.VarianceGamma(s, 1 + beta), kappa=rho),
    "delays": lambda: hawkes(kernels.OneSidedExponential(s), 1),
    "repeated": repeated,
    "permanental": lambda: pa.Permanental(rho, correlations.Gaussian(s), beta),
    "types": mutual,
}
OTHERS = {
    "balls": lambda: hawkes(kernels.Ball(s), 3),
    "marks": lambda: limit(Gaussian(s * b), marks=UNIFORM),
}
MODELS = BATCHED | OTHERS


@pytest.mark.parametrize("summary", ["pcf", "K", "L", "spectrum"])
@pytest.mark.parametrize("name", MODELS)
def test_sets_agree_with_single_calls(name, summary):
    f = getattr(MODELS[name](), summary)().lambdify(beta, s, rho)
    count = 30 if name in BATCHED else 4
    sets = np.random.default_rng(0).uniform([0.1, 0.03, 5], [0.79, 0.3, 50], (count, 3))
    report = f.report(R, *sets.T[:, :, None])
    assert_close(report.values[::7], [f(R, *values) for values in sets[::7]], floor=0)
    assert name in OTHERS or report.route == "batched"


def test_any_broadcast():
    f = limit(Gaussian(s)).pcf().lambdify(beta, s, rho)
    single, betas, scales = np.vectorize(f), np.linspace(0.1, 0.7, 5), np.array([0.05, 0.1])
    for r, x, y in [
        (R, betas, 0.1),
        (R[:, None], betas, 0.1),
        (0.1, betas[:, None], scales),
        (R[:, None], betas[:, None, None], scales),
        (R, [[0.5]], 0.1),
    ]:
        assert_close(f(r, x, y, 20), single(r, x, y, 20))
    assert f(R, np.empty((0, 1)), 0.1, 20).shape == (0, 5)
    assert f([], betas[:, None], 0.1, 20).shape == (5, 0)
    assert_close(f.at([[0.06, 0.08]], betas[:, None], 0.1, 20), f([0.1], betas[:, None], 0.1, 20))
    masked = f(np.ma.array([0.1, -1], mask=[0, 1]), betas[:, None], 0.1, 20)
    assert masked.mask.tolist() == [[False, True]] * 5


def test_hard_sets_among_easy_ones():
    f = equilibrium(Gaussian(s), 2, beta, 0, rho).K().lambdify(beta, s, rho)
    sets = np.array([[0.5, 0.1, 9]] * 5 + [[1 - 1e-13, 0.1, 1e-13], [0, 0.1, 9], [0.5, 1e-9, 9]])
    assert_close(f(R, *sets.T[:, :, None]), [f(R, *x) for x in sets], floor=ball_volume(R, 2))


@pytest.mark.parametrize("count", [15, 16, 17])
def test_as_many_sets_as_a_rule_has_nodes(count):
    f = pa.LogGaussianCox(10, 1, correlations.Gaussian(s)).K().lambdify(s)
    scales = np.linspace(0.05, 0.3, count)
    assert_close(f(R, scales[:, None]), [f(R, x) for x in scales], floor=ball_volume(R, 2))


def test_an_invalid_set_is_named():
    f = limit(Gaussian(s)).pcf().lambdify(beta, s, rho)
    with pytest.raises(pa.ModelError, match=r"index \(3, 0\): The growth"):
        f(R, [[0.1], [0.2], [0.3], [0.9], [0.4]], 0.1, 20)
    with pytest.raises(pa.ModelError, match=r"index \(1,\).*finite"):
        f(0.1, 0.5, [0.1, np.nan, 0.1], 20)
    with pytest.raises(pa.InputError, match="broadcast"):
        f(R, [0.1, 0.2], 0.1, 20)
    with pytest.raises(pa.InputError, match="negative"):
        f([0.1, -1], np.full((4, 1), 0.5), 0.1, 20)


def test_keywords():
    f = limit(Gaussian(s)).pcf().lambdify(beta, s, rho)
    assert f(0.1, rho=20, beta=0.5, s=0.1) == f(0.1, 0.5, s=0.1, rho=20) == f(0.1, 0.5, 0.1, 20)
    for values, named in [
        ((0.5,), {"s": 1}),
        ((0.5, 1), {"s": 1, "rho": 1}),
        ((1, 1, 1), {"x": 1}),
    ]:
        with pytest.raises(pa.InputError, match=r"takes \(r, beta, s, rho\)"):
            f(0.1, *values, **named)


def by_differences(f, r, values):
    """Central differences of the sixth order."""
    columns = []
    for step in np.diag(values) / 200:
        shifts = [f(r, *(values + n * step)) - f(r, *(values - n * step)) for n in (1, 2, 3)]
        columns.append(np.dot([45, -9, 1], shifts) / 60 / step.sum())
    return np.transpose(columns)


@pytest.mark.parametrize("summary", ["pcf", "K", "L", "spectrum"])
@pytest.mark.parametrize("name", BATCHED)
def test_the_jacobian(name, summary):
    f, values = getattr(MODELS[name](), summary)().lambdify(beta, s, rho), np.array([0.5, 0.12, 20])
    got, want = f.jacobian(R, *values), by_differences(f, R, values)
    assert (abs(got - want) <= 1e-7 * abs(want).max(0) + 1e-11).all()


def twice(first, second, dim=2):
    steps = [pa.Generation(pa.Cluster(4 * beta, x), retention=0.5) for x in (first, second)]
    return pa.Iterated(pa.Poisson(rho, dim), steps)


DIFFERENTIATED = {
    "balls": lambda: OTHERS["balls"]().pcf(),
    "balls on the line": lambda: limit(kernels.Ball(s), 1).L(),
    "unlike balls": lambda: twice(kernels.Ball(s), kernels.Ball(beta / 80)).pcf(),
    "spheres": lambda: limit(kernels.Sphere(s), 3).K(),
    "the spectrum of balls": lambda: limit(kernels.Ball(40 * s)).spectrum(),
    "a drift that turns": lambda: limit(Gaussian(s, mean=[0.1, beta / 5])).pcf(),
    "an ellipse that turns": lambda: limit(Gaussian(cov=[[0.04, s / 9], [s / 9, s / 8]])).K(),
    "marks": lambda: OTHERS["marks"]().pcf(),
    "marks on a drift": lambda: limit(Gaussian(s, mean=[b * s]), 1, marks=UNIFORM).pcf(),
    "Student": lambda: limit(kernels.Student(s, 3 * beta)).pcf(),
    "one Student": lambda: clustered(kernels.Student(s, beta), kappa=rho).pcf(),
}


@pytest.mark.parametrize("name", DIFFERENTIATED)
def test_jacobians_that_need_no_differences(name, monkeypatch):
    monkeypatch.delattr(derivatives, "_differenced")
    f, values = DIFFERENTIATED[name]().lambdify(beta, s, rho), np.array([0.5, 0.12, 20])
    way = values * [0.7, -1, 0.4] / 500
    near, far = (f(R, *(values + n * way)) - f(R, *(values - n * way)) for n in (1, 2))
    want = (8 * near - far) / 12
    assert f.jacobian(R, *values) @ way == pytest.approx(want, abs=2e-7 * abs(want).max())


def test_the_slope_of_a_ball_in_its_radius_against_its_formula():
    step = pa.Generation(pa.Cluster(2, kernels.Ball(s)))
    g = pa.Iterated(pa.Poisson(1, 1), step, n=2).pcf()
    x = np.array([0.3, 1.9, 2.1, 3.5])  # r / s; the terms are B-splines of orders 2 and 4
    splines = [BSpline.basis_element(np.arange(-n, n + 1, 2), extrapolate=False) for n in (2, 4)]
    parts = [np.nan_to_num(-(spline(x) + x * spline(x, 1)) / 2) for spline in splines]
    assert g.lambdify(s).jacobian(x, 1)[:, 0] == pytest.approx(parts[0] / 2 + parts[1], abs=1e-10)


def test_jacobians_that_are_differenced():
    r, values = np.array([0.05, 0.3]), np.array([0.5, 0.12, 20])
    moving_law = limit(Gaussian(b), marks={b: stats.Uniform("B", s, 2 * s)})
    for summary in (moving_law.K(), pa.Thomas(rho, beta, s).J()):
        f = summary.lambdify(beta, s, rho)
        got, want = f.jacobian(r, *values), by_differences(f, r, values)
        assert (abs(got - want) <= 1e-7 * abs(want).max(0) + 1e-11).all()


@pytest.mark.parametrize("kernel", [kernels.Ball, kernels.Sphere])
def test_a_sketch_is_near_K_and_its_slopes(kernel):
    f = twice(kernel(s), kernel(beta / 20)).K().lambdify(beta, s, rho)
    values, r = (0.5, 0.12, 20), np.array([0.01, 0.078, 0.18, 0.28, 0.9])  # between the kinks
    rows, slopes = with_slopes(sketch_of(f), r, values), f.jacobian(r, *values)
    assert rows[0] == pytest.approx(sketch_of(f)(r, *values), rel=1e-7)
    assert rows[0] == pytest.approx(f(r, *values), rel=3e-3)
    assert (abs(rows[1:].T - slopes) <= 0.02 * abs(slopes).max(0)).all()
    assert sketch_of(pa.MaternCluster(rho, beta, s).K().lambdify(beta, s, rho)) is None


def test_the_jacobian_against_sympy_at_a_boundary_and_near_criticality():
    g = equilibrium(kernels.VarianceGamma(s, -sp.S.Half), 3, beta, b, rho).pcf()
    formula, symbols = g.closed_form(), (beta, s, rho, b)
    for values in ([0.5, 0.1, 20, 0], [0.69999, 0.1, 0.01, 0.3]):
        point = dict(zip(symbols, map(sp.Rational, values), strict=True)) | {pa.r: sp.S(1) / 8}
        want = [float(formula.diff(x).xreplace(point)) for x in symbols]
        assert g.lambdify(*symbols).jacobian(0.125, *values) == pytest.approx(want, rel=1e-7)


def test_the_shape_of_a_jacobian_and_whole_parameters():
    n = sp.Symbol("n")
    f = (
        pa.Iterated(pa.Poisson(5), pa.Generation(pa.Cluster(1, Gaussian(s))), n=n)
        .pcf()
        .lambdify(s, n)
    )
    found = f.jacobian(R, [[0.1], [0.2]], n=3)
    assert found.shape == (2, 5, 2)
    assert np.isnan(found[..., 1]).all()
    assert_close(found[1, :, 0], f.jacobian(R, 0.2, 3)[:, 0])
    with pytest.raises(pa.ModelError, match="must be"):
        f.jacobian(R, -1, 3)


def test_threads_change_no_value(monkeypatch):
    f, r = pa.Thomas(25, 4, 0.04).pcf().lambdify(), np.linspace(0, 1, 750_001)[::-1]
    monkeypatch.setenv("PCFALG_THREADS", "3")
    assert_close(f(r), 1 + np.exp(-(r**2) / 0.0064) / (0.16 * np.pi))
    monkeypatch.setenv("PCFALG_THREADS", "many")
    with pytest.raises(pa.InputError, match="PCFALG_THREADS"):
        f(r)


def test_a_derivative_at_critical_growth():
    step = pa.Generation(pa.Cluster(beta, Gaussian(0.1)), retention=0.3, noise=pa.Poisson(4))
    f = pa.Iterated(pa.Poisson(5), step, n=50).pcf().lambdify(beta)
    for value in (0.7, 0.7 + 1e-12, 0.7 - 1e-7, 0.7 + 1e-5):
        want = (f(R, value + 1e-6) - f(R, value - 1e-6)) / 2e-6
        assert f.jacobian(R, value)[:, 0] == pytest.approx(want, abs=1e-6 * abs(want).max())


def test_a_tied_parameter_leaves_the_other_derivatives():
    kernel = kernels.Mixture([kernels.Ball(s), kernels.Ball(0.2)], [b, sp.S.Half])
    f = clustered(kernel).J().lambdify(s, b)
    slopes = f.jacobian(0.05, 0.12, 0.5)
    assert np.isnan(slopes[1])
    assert slopes[0] == pytest.approx((f(0.05, 0.12001, 0.5) - f(0.05, 0.11999, 0.5)) / 2e-5)
