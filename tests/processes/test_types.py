"""Processes with types. `tests/stress/typed.py` holds them against the bare matrix recursion."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from sympy import stats

import pcfalg as pa
from pcfalg import Cluster, Generation, Hawkes, Iterated, Multitype, Poisson, kernels
from pcfalg.kernels import Ball, Gaussian
from pcfalg.kernels import OneSidedExponential as Delay
from tests.helpers import assert_close, assert_fits_the_page, assert_same

kappa, mu, sigma, beta, s, q, nu = sp.symbols("kappa mu sigma beta s q nu", positive=True)
R = np.array([0, 0.03, 0.1, 0.4])


def two(dim=2):
    return Multitype({"a": Poisson(10, dim), "b": Poisson(5, dim)})


def branching(means, kernel=None):
    pairs = ((a, b, means[i][j]) for i, a in enumerate("ab") for j, b in enumerate("ab"))
    return {(a, b): Cluster(mean, kernel or Gaussian(0.05)) for a, b, mean in pairs}


def normal(variance):
    return sp.exp(-(pa.r**2) / (2 * variance)) / (2 * sp.pi * variance)


def test_seedlings_around_adults():
    adults = Multitype({"adult": pa.Thomas(kappa, mu, sigma)})
    seeding = Generation(
        {("adult", "seedling"): Cluster(beta, Gaussian(s))}, retention={"adult": q}
    )
    forest = Iterated(adults, seeding)
    assert forest.types == ("adult", "seedling")
    assert_same(forest.intensity, kappa * mu * (q + beta))
    want = 1 + normal(s**2) / (kappa * mu) + normal(s**2 + 2 * sigma**2) / kappa
    assert_same(forest.pcf("adult", "seedling").closed_form(), want)
    assert (
        forest.pcf("adult", "seedling").latex().count(r"g_{\mathrm{adult},\mathrm{seedling}}") == 1
    )
    assert_same(forest["adult"].pcf().closed_form(), adults.pcf().closed_form())


@pytest.mark.parametrize("kernel", [Gaussian(0.05), Ball(0.05), kernels.Cauchy(0.05)], ids=repr)
@pytest.mark.parametrize("total", [0.7, 1 - 1e-6])
def test_types_that_make_no_difference_give_the_scalar_process(kernel, total):
    """Each child draws its type; then every g_ab is the g of the process without types."""
    shares = [0.25, 0.75]
    start = pa.Thomas(10, 3, 0.08)
    labelled = start.label(dict(zip("ab", shares, strict=True)))
    clusters = branching([[total * x for x in shares]] * 2, kernel)
    pairs = [(Hawkes(labelled, clusters), Hawkes(start, Cluster(total, kernel)))]
    if total < 0.9:
        step = Generation(Cluster(total, kernel), noise=start)
        pairs.append((pa.Equilibrium(Generation(clusters, noise=labelled)), pa.Equilibrium(step)))
        assert_close(pairs[-1][0].pcf("a", "b")(R), pairs[-1][1].pcf()(R))
    for typed, plain in pairs:
        assert_close(typed.pcf()(R), plain.pcf()(R))
        assert_close(typed.K()(R[1:]), plain.K()(R[1:]), 0)


def test_the_lag_is_the_second_point_less_the_first():
    model = Iterated(two(1), Generation({("a", "b"): Cluster(2, Delay(0.5))}, retention={"a": 1}))
    after = 1 + 2 * math.exp(-0.6) / 10
    assert_close(model.pcf("a", "b").at([[0.3], [-0.3], [0]]), [after, 1, 1.2])
    assert_close(model.pcf("b", "a").at([[0.3], [-0.3]]), [1, after])
    assert_close(model.pcf("a", "b")(0.3), (1 + after) / 2)
    assert_close(float(model.pcf("a", "b").closed_form().subs(pa.r, 0.3)), (1 + after) / 2)
    x = sp.Symbol("x", real=True)
    assert model.pcf("a", "b").closed_form(at=[x]).subs(x, -1) == 1
    assert model.spectrum("a", "b").at([2]) == pytest.approx(20 / (1 - 1j))
    assert model.spectrum("a", "b")(2) == pytest.approx(10)


def test_the_bivariate_exponential_hawkes_process_has_no_sum():
    means = sp.symbols("nu_:4", positive=True)
    model = Hawkes(two(1), branching([means[:2], means[2:]], Delay(s)))
    values = dict(zip([*means, s], [0.3, 1.5, 0.1, 0.2, 0.4], strict=True))
    x = sp.Symbol("x", real=True)
    formula = model.pcf("a", "b").closed_form(at=[x]).subs(values)
    assert {type(f) for f in formula.atoms(sp.Function)} <= {sp.exp, sp.Piecewise, sp.Abs}
    for lag in (-0.7, 0.2):
        assert_close(float(formula.subs(x, lag)), model.subs(values).pcf("a", "b").at([lag]))


def test_a_type_that_never_returns_has_a_series():
    clusters = {("a", "a"): Cluster(0.5, Gaussian(0.1)), ("a", "b"): Cluster(3, Gaussian(0.2))}
    g = Hawkes(two(), clusters).pcf("a", "b")
    assert_close(float(g.closed_form().subs(pa.r, 0.1)), g(0.1))


@pytest.mark.parametrize("stays", [0, 0.5, 0.8])
def test_a_symbolic_number_of_generations(stays):
    n = sp.Symbol("n")
    step = Generation({("a", "b"): Cluster(2, Gaussian(0.1))}, retention={"a": 0.8, "b": stays})
    g = Iterated(pa.Thomas(10, 3, 0.05).label({"a": 0.5, "b": 0.5}), step, n=n).pcf("b", "b")
    for count in (0, 1, 3, 26):
        want = g.subs({n: count})(0.1)
        assert_close(g.lambdify(n)(0.1, count), want)
        assert_close(float(g.closed_form().subs({n: count, pa.r: 0.1})), want)


def test_the_matrix_form_and_many_digits(tmp_path):
    model = Hawkes(two(), branching([[0.3, 1.5], [0.1, 0.3]]))
    g = model.pcf("a", "b")
    assert r"\mathbf{M}^{\dagger}" in g.latex()
    assert float(g.evalf(0.1, 25)) == pytest.approx(g(0.1), rel=1e-9)
    assert g.plot().get_ylabel() == "$g_{a,b}(r)$"
    with pytest.raises(pa.NoClosedForm):
        g.closed_form()
    step = Generation(branching([[0, 1.5], [0.2, 0.1]]), noise=two().thin({"a": 0.5}))
    limit, chain = pa.Equilibrium(step), Iterated(two(), step, n=sp.Symbol("n"))
    summaries = g, limit.K("b", "a"), chain.pcf("a", "b"), limit.parts(), model.reduced_pcf
    assert_fits_the_page([x.latex() for x in summaries], tmp_path)
    level = float(model.intensity)
    assert_close(float(model.clustering_index), (model.spectrum()(0) - level) / level**2)


def test_one_type_starts_another_chain():
    model = Hawkes(two(), branching([[0.3, 0.5], [0.4, 0.1]]))
    moved = Iterated(model["b"], Generation(Cluster(pa.counts.Fixed(1), Gaussian(0.1))))
    level = float(moved.intensity)
    assert moved.types == ()
    assert_close(
        moved.spectrum()(5) - level, (model.spectrum("b", "b")(5) - level) * math.exp(-0.25)
    )


def test_one_cluster_for_all_keeps_each_type():
    step = Generation(Cluster(2, Gaussian(0.1)), retention=0.5)
    model = Iterated(two(), step)
    assert model.pcf("a", "b").closed_form() == 1
    assert_close(model.pcf("b")(R), Iterated(Poisson(5), step).pcf()(R))


def test_marks_in_a_cycle():
    v = sp.Symbol("v", positive=True)
    marked = Cluster(0.4, Gaussian(sp.sqrt(v)), {v: stats.Gamma("V", 3, 0.001)})
    model = Hawkes(
        Poisson(10).label({"a": 0.5, "b": 0.5}), {("a", "b"): marked, ("b", "a"): marked}
    )
    assert_close(model.pcf()(R), Hawkes(Poisson(10), marked).pcf()(R))


def test_a_branching_mean_above_one_and_zeros():
    model = Hawkes(two(), branching([[0.3, 1.5], [0.1, 0.3]]))
    want = np.linalg.solve(np.eye(2) - np.array([[0.3, 1.5], [0.1, 0.3]]).T, [10, 5])
    assert_close([float(model[x].intensity) for x in "ab"], want)
    apart = Hawkes(two(), branching([[nu, 0], [0, nu]])).pcf("a", "b")
    assert apart.closed_form() == 1
    shared = Hawkes(two(), branching([[0.3, nu], [nu, 0.3]])).pcf("a", "b").lambdify(nu)
    assert shared(R, 0).tolist() == [1] * 4
    with pytest.raises(pa.ModelError, match=r"spectral radius.* 1\.1"):
        shared(R, 0.8)


@pytest.mark.parametrize(
    ("means", "radius"),
    [
        ([[0.5, 2], [0.5, 0.5]], "1.5"),
        ([[0, 2], [sp.S.Half, 0]], "1"),
        ([[1.1, 3], [0, 1.2]], "1.2"),
    ],
)
def test_a_spectral_radius_of_one_or_more_is_refused(means, radius):
    for build in (Hawkes, lambda start, x: pa.Equilibrium(Generation(x, noise=start))):
        with pytest.raises(pa.ModelError, match=f"spectral radius.*got {radius}"):
            build(two(), branching(means))


def test_spellings_of_a_type():
    model = Multitype({1: Poisson(2), "oak ": Poisson(3)})
    assert model.types == (1, "oak")
    assert model["1"] == model[1.0]
    with pytest.raises(pa.ModelError, match="twice"):
        Multitype({1: Poisson(2), "1": Poisson(3)})


CLUSTER = Cluster(1, Gaussian(1))
FAULTS = {
    "'a', 'b'": [
        lambda: two().pcf("a", "c"),
        lambda: two()["c"],
        lambda: two().thin({"c": 0.5}),
        lambda: Hawkes(two(), {("c", "a"): CLUSTER}),
        lambda: Iterated(two(), Generation(CLUSTER, retention={"c": 1})),
    ],
    "no types": [
        lambda: Poisson(1).pcf("a", "b"),
        lambda: pa.Superposition(two(), Poisson(1)),
        lambda: Iterated(two(), Generation(CLUSTER, noise=Poisson(1))),
    ],
    "parents with types": [lambda: Hawkes(Poisson(1), {("a", "a"): CLUSTER})],
    "parent, child": [lambda: Hawkes(two(), {"a": CLUSTER})],
    "noise with types": [lambda: pa.Equilibrium(Generation({("a", "a"): CLUSTER}), intensity=1)],
    "sum of the probabilities": [lambda: Poisson(1).label({"a": 0.5, "b": 0.6})],
    "intensity of 'b'": [lambda: two().thin({"b": 0}).pcf("a", "b")],
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_input(message):
    for call in FAULTS[message]:
        with pytest.raises(pa.Error, match=message):
            call()


def test_records():
    step = Generation({("a", "b"): Cluster(beta, Gaussian(s))}, {"b": q}, noise=two())
    g = Iterated(two().thin({"a": q}), step).pcf("a", "b")
    assert pickle.loads(pickle.dumps(g)) == g
    assert eval(repr(g), {**vars(pa), **vars(kernels), "beta": beta, "s": s, "q": q}) == g
    assert not g.subs({beta: 1, s: 1, q: 1}).free_symbols
    assert_close(two().label({"all": 1})["all"].J()(0.1), 1)


@pytest.mark.parametrize(
    ("kernel", "dim"),
    [
        (kernels.Student(0.1, 1.3), 2),
        (kernels.ExponentialPower(0.1, 0.8), 2),
        (kernels.Sphere(0.1), 3),
        (kernels.Omori(0.1, 1.2), 1),
    ],
)
def test_types_that_alternate_pool_to_a_plain_hawkes_process(kernel, dim):
    cluster, start = pa.Cluster(0.5, kernel), pa.Poisson(4, dim)
    typed = pa.Hawkes(start.label({"a": 0.3, "b": 0.7}), {("a", "b"): cluster, ("b", "a"): cluster})
    r = [0.07, 0.13, 0.34]
    for summary in ("pcf", "K"):
        got, want = (getattr(x, summary)()(r) for x in (typed, pa.Hawkes(start, cluster)))
        assert got == pytest.approx(want, rel=2e-9)
