"""Named quantities, stated assumptions and tidy sums."""

import pickle

import pytest
import sympy as sp

import pcfalg as pa
from pcfalg import correlations, counts, kernels
from tests.helpers import assert_same, clustered, equilibrium
from tests.stress.reading import Reader

beta, q, p, sigma, tau, rho, start = sp.symbols("beta q p sigma tau rho_Z rho_0", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
GAUSSIAN = kernels.Gaussian(sigma)
VALUES = {beta: 0.55, q: 0.2, p: 0.7, sigma: 0.3, tau: 0.25, rho: 1.2, start: 5, n: 4}


def generations(count, kernel=kernels.Gaussian, full=True):
    def step(i):
        b, s, p, q, z = sp.symbols(f"beta_{i} sigma_{i} p_{i} q_{i} z_{i}", positive=True)
        return pa.Generation(pa.Cluster(b, kernel(s)), *(p, q) * full, noise=pa.Poisson(z))

    return pa.Iterated(pa.Poisson(start), [step(i + 1) for i in range(count)])


def repeated(initial=None, retention=0, n=n):
    step = pa.Generation(pa.Cluster(beta, GAUSSIAN), retention=retention, noise=pa.Poisson(rho))
    return pa.Iterated(initial or pa.Poisson(start), step, n=n)


def check(summary):
    """The formula with its names, the closed form and the LaTeX all have the evaluator's value."""
    symbols = sorted(summary.process.free_symbols, key=str)
    values = {x: VALUES.get(x, 0.3 + i / 50) for i, x in enumerate(symbols)}
    formula = summary.formula()
    named = formula.expression
    for name, value in reversed(formula.where.items()):
        named = named.subs(name, value)
    read = Reader({sp.latex(x): x for x in symbols}).equation(summary.latex())
    want = summary.subs(values)(0.4)
    for form in (named, summary.closed_form(), read):
        got = form.xreplace({**values, pa.r: sp.Float(0.4), pa.k: sp.Float(0.4)})
        assert float(got) == pytest.approx(want, rel=1e-9)
    return formula


def test_three_general_generations():
    g = generations(3).pcf()
    names = {name.name for name in check(g).where}
    assert {"rho_1", "rho_2", "rho_3", "B_1"} <= names
    assert len(g.latex()) < 3000


def test_a_name_in_the_constant_is_defined_too():
    z = sp.Symbol("z", positive=True)
    mixed = pa.Mixed(pa.Poisson(z * rho), {z: {1: q, 3: 1 - q}})
    check(pa.Superposition(mixed, pa.Thomas(start, 3, sigma)).pcf())
    check(pa.Superposition(mixed.subs({rho: 0.1}), pa.Thomas(2, 3, sigma)).K())


def test_a_short_formula_has_no_names():
    formula = pa.Thomas(rho, beta, sigma).pcf().formula()
    assert (formula.where, formula.assuming) == ({}, ())
    assert pickle.loads(pickle.dumps(formula)).latex() == formula.latex()
    assert formula.latex() in formula._repr_latex_()


def test_sizes_grow_with_the_number_of_generations():
    closed = [len(generations(count, full=False).pcf().latex()) for count in (12, 24)]
    convolved = [len(generations(count, kernels.Ball).pcf().latex()) for count in (12, 24)]
    assert closed[1] < 2.35 * closed[0]
    assert convolved[1] < 2.35 * convolved[0]
    check(generations(12, full=False).pcf())


def test_no_name_takes_a_letter_of_the_user():
    taken = sp.symbols("rho_1 rho_2 rho j", positive=True)
    steps = [pa.Generation(pa.Cluster(beta, GAUSSIAN), noise=pa.Poisson(x)) for x in taken]
    formula = check(pa.Iterated(pa.Iterated(pa.Poisson(start), steps), steps[2], n=n).pcf())
    assert formula.where
    assert {x.name for x in formula.where}.isdisjoint(x.name for x in taken)


@pytest.mark.parametrize("retention", [0, q])
def test_a_growth_of_one_is_excluded_and_has_its_own_form(retention):
    g = repeated(retention=retention).pcf()
    assert check(g).assuming == (sp.Ne(beta + retention, 1),)
    assert r"\neq 1" in g.latex()
    assert check(g.subs({beta: 1 - retention})).assuming == ()


def test_a_chain_that_starts_in_equilibrium_assumes_nothing():
    formula = check(repeated(equilibrium(GAUSSIAN, 2, beta, 0, rho)).pcf())
    assert formula.assuming == ()


def test_floats_near_a_growth_of_one_do_not_cancel():
    g = repeated().subs({beta: 1 - 1e-11, sigma: 0.3, rho: 1, start: 5}).pcf()
    value = Reader({"n": n}).equation(g.latex()).subs({n: 3, pa.r: 0.4})
    assert float(value) == pytest.approx(g.subs({n: 3})(0.4), rel=1e-9)


def hawkes(immigrants, mean=beta):
    return pa.Hawkes(immigrants, pa.Cluster(mean, GAUSSIAN))


SERIES = {
    "retention": lambda: equilibrium(GAUSSIAN, 2, beta, q, rho),
    "overdispersed": lambda: equilibrium(GAUSSIAN, 3, counts.NegativeBinomial(beta, p), q, rho),
    "determinantal noise": lambda: pa.Equilibrium(
        pa.Generation(
            pa.Cluster(beta, GAUSSIAN), noise=pa.Determinantal(rho, correlations.Gaussian(tau))
        )
    ),
    "Thomas immigrants": lambda: hawkes(pa.Thomas(rho, 3, tau)),
    "the same clusters": lambda: hawkes(pa.Thomas(rho, 3, sigma)),
    "Hawkes on Hawkes": lambda: hawkes(hawkes(pa.Poisson(rho), q)),
    "Hawkes on an equilibrium": lambda: hawkes(equilibrium(GAUSSIAN, 2, q, 0, rho)),
    "n generations": lambda: repeated(pa.Thomas(start, 3, tau)),
    "ten generations": lambda: pa.Iterated(
        pa.Poisson(start), pa.Generation(pa.Cluster(beta, GAUSSIAN)), n=10
    ),
}


@pytest.mark.parametrize("name", SERIES)
def test_one_sum_from_one_with_its_constants_outside(name):
    (total,) = check(SERIES[name]().pcf()).expression.atoms(sp.Sum)
    ((index, first, _),) = total.limits
    assert first == 1
    assert all(x.has(index) or x.is_Symbol for x in sp.Mul.make_args(total.function))


def test_the_weights_of_an_equilibrium():
    ((name, weight),) = SERIES["retention"]().pcf().formula().where.items()
    (j,) = weight.free_symbols - {beta, q}
    assert name.name == "w_j"
    assert_same(weight, (1 + q) * (beta / (1 - q)) ** j + (1 - q) * (-beta / (1 + q)) ** j)


@pytest.mark.parametrize("nu", [-0.5, 0.5, sp.S(7) / 2])
def test_half_integer_orders_are_elementary(nu):
    model = clustered(kernels.VarianceGamma(sigma, nu), dim=3)
    for summary in (model.pcf(), model.K()):
        assert {type(f) for f in check(summary).expression.atoms(sp.Function)} == {sp.exp}


@pytest.mark.parametrize("dim", [1, 2, 3, 4, 5])
def test_the_k_function_of_balls(dim):
    check(pa.MaternCluster(rho, 3, sigma, dim).K())


def test_the_spectrum_names_a_transform_that_recurs():
    (value,) = check(SERIES["retention"]().spectrum()).where.values()
    assert value == sp.exp(-(sigma**2) * pa.k**2 / 2)


def test_the_parts_add_up_in_print():
    step = pa.Generation(pa.Cluster(beta, GAUSSIAN), retention=q, noise=pa.Thomas(rho, 3, tau))
    model = pa.Iterated(pa.Thomas(start, 2, tau), step, n=3)
    latex = pickle.loads(pickle.dumps(model.parts())).latex()
    tagged = [line for line in latex.splitlines() if r"&& \text{(1" in line]
    assert len(tagged) == 4
    names = {sp.latex(x): x for x in model.free_symbols} | {r"\delta_{0}": sp.S.One}
    normal = {r"\mathrm{N}": lambda variance: sp.exp(-variance * 2)}  # the transform at k = 2
    numbers = model.subs(VALUES)
    level = float(numbers.intensity)
    read = Reader(names, normal).equation(latex).subs(VALUES)
    assert float(read) == pytest.approx((numbers.spectrum()(2) - level) / level**2)
    assert latex in model.parts()._repr_markdown_()
    assert "(12)" in model.parts()[1]._repr_markdown_()


@pytest.mark.parametrize("intensity", [3e-17, 3e-9, 3.0])
def test_a_name_swallows_no_small_float(intensity):
    b = sp.Symbol("b", positive=True)
    marked = pa.Cluster(1.0 * b, GAUSSIAN, marks={b: {beta: 0.75, 2.5: 0.25}})
    steps = [pa.Generation(pa.Cluster(2, GAUSSIAN)), pa.Generation(marked, retention=q)]
    noise = pa.Iterated(pa.Poisson(intensity), steps)
    g = pa.Equilibrium(pa.Generation(pa.Cluster(0.3, GAUSSIAN), noise=noise)).pcf()
    value = g.closed_form().xreplace({**VALUES, pa.r: 0.4}).evalf()
    assert float(value) == pytest.approx(g.subs(VALUES)(0.4), rel=1e-9)
