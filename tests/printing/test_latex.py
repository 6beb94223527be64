import re

import pytest
import sympy as sp
from sympy import stats

import pcfalg as pa
from pcfalg import correlations, kernels
from tests.helpers import assert_fits_the_page, clustered, equilibrium
from tests.stress.reading import Reader

beta, sigma, q, rho, kappa, b = sp.symbols("beta sigma q rho_Z kappa b", positive=True)
f, n = kernels.Symbolic("f"), sp.Symbol("n")
AWKWARD = ["beta", "gamma", "lambda", "e", "pi", "r", "k", "i", r"\alpha", "sigma_{1}", "sigma_1"]
ODD = ["_k", "k_", "_", "a_b_c", "x^2", "x__2", "2", "a+b", "a b", "x'", "{", r"\hat\beta_1", "x²"]


def gallery():
    step = pa.Generation(pa.Cluster(beta, f), retention=q, noise=pa.Stationary(rho, b * f * ~f))
    gaussian = pa.Generation(pa.Cluster(beta, kernels.Gaussian(sigma)), retention=q)
    different = [
        pa.Generation(pa.Cluster(2, kernels.Gaussian(i / 7)), retention=0.5) for i in range(1, 9)
    ]
    models = [
        pa.Thomas(25, 4, 0.04),
        pa.MaternCluster(kappa, 4, sigma),
        pa.Iterated(pa.Poisson(kappa), gaussian, n=3),
        pa.Iterated(pa.Poisson(kappa), gaussian, n=n),
        pa.Iterated(pa.Poisson(kappa), step, n=n),
        pa.Iterated(pa.Poisson(100), different),
        pa.Hawkes(pa.Poisson(kappa), pa.Cluster(beta, f)),
        pa.Determinantal(rho, correlations.Matern(sigma, b)),
        clustered(kernels.Gaussian(b), marks={b: stats.Uniform("B", sigma, 2 * sigma)}),
        clustered(kernels.Radial(sp.Max(1 - pa.r, 0))),
        *(
            pa.Thomas(sp.Symbol(name), 1, sigma)
            for name in [*AWKWARD, "my_long_rate", "σ₁", "50%", "a&b", *ODD]
        ),
    ]
    for kernel in (
        kernels.Gaussian(sigma),
        kernels.Ball(sigma),
        kernels.Gaussian(sigma, mean=[b, 0]),
    ):
        models.append(equilibrium(kernel, beta=beta, retention=q, noise=rho))
    yield from (model.pcf().latex() for model in models)
    for model in (*models[:4], *models[-3:]):
        yield from (model.K().latex(), model.L().latex(), model.spectrum().latex())
    yield pa.Thomas(kappa, beta, sigma).J().latex()
    for model in (pa.Equilibrium(step), models[4], models[-3]):
        yield from (model.reduced_pcf.binomial().latex(), model.reduced_pcf.collapse().latex())


@pytest.fixture(scope="module")
def formulas():
    return list(gallery())


def test_nothing_is_multiplied_by_one(formulas):
    assert not [
        text
        for text in formulas
        if re.search(r"(?<![\d.])1(\.0+)? \\(cdot|times)|\d\.0\b|Dummy", text)
    ]


def test_formulas_compile_and_fit_the_page(formulas, tmp_path):
    assert_fits_the_page(formulas, tmp_path)


def test_the_convolution_form_is_factored_as_in_the_paper():
    assert (f**3 * ~(f**2)).latex() == r"f^{*3} * \tilde f^{*2}"
    assert ((beta * f + q * pa.delta) ** n).latex() == r"\left(\beta f + q \delta_{0}\right)^{*n}"
    assert sp.latex(f - 0.5 * ~f) == r"f - 0.5 \tilde f"


def test_long_formulas_are_aligned():
    step = pa.Generation(pa.Cluster(beta, kernels.Gaussian(sigma)), retention=q)
    assert pa.Iterated(pa.Poisson(kappa), step, n=3).pcf().latex().startswith(r"\begin{aligned}")


def test_names_never_look_alike():
    first, second, pi, r = map(sp.Symbol, ["sigma_{1}", "sigma_1", "pi", "r"])
    text = (first * f + second * ~f).latex()
    assert text.count(r"\sigma_{1}") == 2
    assert text.count("'") == 1
    text = pa.Thomas(pi, 1, r).pcf().latex()
    assert text.startswith("g(t) =")
    assert r"{\pi}'" in text


def test_everything_shows_in_a_notebook():
    model = pa.Thomas(kappa, 4, sigma)
    assert model.pcf().latex() in model.pcf()._repr_latex_()
    assert r"4 \kappa" in model._repr_markdown_()
    assert "common ancestor" in model.parts()._repr_markdown_()
    assert "Cluster(" in pa.Cluster(2, f)._repr_markdown_()


@pytest.mark.parametrize("mean", [0.6, 0.02, 1e-5, 0.1, sp.Rational(1, 3)])
@pytest.mark.parametrize("retention", [0, 0.3, sp.Rational(1, 4)])
def test_numbers_read_as_they_are_meant(mean, retention):
    g = equilibrium(kernels.Gaussian(0.1), beta=mean, retention=retention, noise=20).pcf()
    read = Reader({}).equation(g.latex())
    assert float(read.subs(pa.r, 0.05)) == pytest.approx(g(0.05), rel=1e-10)


def test_a_ratio_close_to_one_keeps_its_distance_from_it():
    mean = 1 - 1e-7 / 3
    text = equilibrium(kernels.Gaussian(1), beta=mean, retention=0).pcf().latex()
    base, double = re.search(r"(0\.9999\d+)\^\{(2 )?j", text).groups()
    assert 1 - float(base) == pytest.approx(1 - (mean if double else mean**2), rel=1e-7)


@pytest.mark.parametrize("name", ["_k", "2", "a+b", "1e5", "-x", "a/b", "x y"])
def test_a_name_that_is_no_letter_is_quoted(name):
    text = (sp.Symbol(name) * rho * f).latex()
    assert re.search(r"\\text\{``.+''\}", text)


def test_a_superscript_in_a_name_is_no_power():
    assert (sp.Symbol("x^2") ** 3 * f).latex() == "{x^{(2)}}^{3} f"
    assert (sp.Symbol("xabs") * f).latex() == r"\mathit{xabs} \, f"


def test_the_imaginary_unit_is_not_the_symbol_i():
    i, drifting = sp.Symbol("i"), kernels.Gaussian(1, mean=[1])
    spectrum = clustered(drifting, dim=1, kappa=i, retention=0.5).spectrum()
    read = Reader({"i": i}).equation(spectrum.latex()).subs({i: 3, pa.k: 0.7})
    assert complex(read) == pytest.approx(spectrum.lambdify(i)(0.7, 3), rel=1e-10)
