"""Every law of `sympy.stats`, and many of `scipy.stats`, in each use, against SciPy's quadrature.

Run `python -m tests.stress.laws`, or name the laws to run.
"""

import itertools
import math
import pickle
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy import integrate, special
from scipy import stats as st
from sympy import stats

import pcfalg as pa
from pcfalg import kernels
from pcfalg.laws.draws import Lottery
from pcfalg.laws.marks import Marks
from pcfalg.tape.tape import evaluate

z, t = sp.Symbol("z", real=True), sp.Symbol("t")
kappa = sp.Symbol("kappa", positive=True)


class Peer(NamedTuple):
    """What SciPy does not have: a density or a mass function, written out."""

    weight: Callable[[Any], Any]
    lower: float
    upper: float
    discrete: bool = False


def table(chances):
    return Peer(lambda k: chances.get(k, 0), min(chances), max(chances), True)


def soliton(k, spike=None):
    weights = {i: 1 / k if i == 1 else 1 / (i * (i - 1)) for i in range(1, k + 1)}
    if spike:
        delta, c = spike
        size = c * math.log(k / delta) * math.sqrt(k)
        for i in range(1, round(k / size)):
            weights[i] += size / (i * k)
        weights[round(k / size)] += size * math.log(size / delta) / k
    return table({i: w / sum(weights.values()) for i, w in weights.items()})


def hermite(k):
    return sum(st.poisson.pmf(k - 2 * j, 1.5) * st.poisson.pmf(j, 0.5) for j in range(k // 2 + 1))


def noncentral_beta(x):
    j = np.arange(40)
    return st.poisson.pmf(j, 0.75) @ st.beta.pdf(x, 3 + j, 2)


def benini(x):
    return (2 + 2 * math.log(x)) / x * math.exp(-2 * math.log(x) - math.log(x) ** 2)


def davis(x):
    y = x - 0.5
    return 2**7 * y**-8 / np.expm1(2 / y) / (720 * special.zeta(7))


def shifted_gompertz(x):
    return 2 * math.exp(-2 * x - 3 * math.exp(-2 * x)) * (4 - 3 * math.exp(-2 * x))


INF = math.inf
SLOW_QUANTILES = {"exponnorm", "foldnorm", "semicircular"}
SYMPY = [
    ("Arcsin", (1, 3), st.arcsine(1, 2)),
    ("Benini", (2, 1, 1), Peer(benini, 1, INF)),
    ("Beta", (3, 2), st.beta(3, 2)),
    ("Beta", (0.5, 0.3), st.beta(0.5, 0.3)),
    ("Beta", (4000, 3000), st.beta(4000, 3000)),
    ("BetaNoncentral", (3, 2, 1.5), Peer(noncentral_beta, 0, 1)),
    ("BetaPrime", (3, 6), st.betaprime(3, 6)),
    ("BoundedPareto", (2, 1, 5), st.truncpareto(2, 5)),
    ("Cauchy", (1, 2), st.cauchy(1, 2)),
    ("Chi", (3,), st.chi(3)),
    ("ChiNoncentral", (2, 1.5), st.rice(1.5)),
    ("ChiSquared", (5,), st.chi2(5)),
    ("Dagum", (2, 5, 1.5), st.burr(5, 2, scale=1.5)),
    ("Davis", (2, 7, 0.5), Peer(davis, 0.5, INF)),
    ("Erlang", (3, 2), st.erlang(3, scale=0.5)),
    ("ExGaussian", (1, 0.5, 2), st.exponnorm(1, 1, 0.5)),
    ("Exponential", (2,), st.expon(scale=0.5)),
    ("ExponentialPower", (1, 2, 1.5), st.gennorm(1.5, 1, 2)),
    ("FDistribution", (6, 12), st.f(6, 12)),
    ("FisherZ", (4, 6), Peer(lambda x: 2 * np.exp(2 * x) * st.f.pdf(np.exp(2 * x), 4, 6), -30, 30)),
    ("Frechet", (5, 2, 1), st.invweibull(5, 1, 2)),
    ("Frechet", (5,), st.invweibull(5)),
    ("Gamma", (3, 0.5), st.gamma(3, scale=0.5)),
    ("Gamma", (150, 1.0), st.gamma(150)),
    ("Gamma", (0.05, 2), st.gamma(0.05, scale=2)),
    ("Gamma", (4, 1e-9), st.gamma(4, scale=1e-9)),
    ("Gamma", (1e4, 1e-4), st.gamma(1e4, scale=1e-4)),
    ("GammaInverse", (5, 4), st.invgamma(5, scale=4)),
    ("GaussianInverse", (2, 3), st.invgauss(2 / 3, scale=3)),
    ("Gompertz", (2, 0.5), st.gompertz(0.5, scale=0.5)),
    ("Gumbel", (2, 1), st.gumbel_r(1, 2)),
    ("Gumbel", (2, 1, True), st.gumbel_l(1, 2)),
    ("Kumaraswamy", (2, 3), Peer(lambda x: 6 * x * (1 - x * x) ** 2, 0, 1)),
    ("Kumaraswamy", (1, 0.4), st.beta(1, 0.4)),
    ("Laplace", (1, 2), st.laplace(1, 2)),
    ("Levy", (1, 2), st.levy(1, 2)),
    ("LogCauchy", (0, 1), Peer(lambda x: st.cauchy.pdf(np.log(x)) / x, 0, INF)),
    ("Logistic", (1, 0.5), st.logistic(1, 0.5)),
    ("LogLogistic", (2, 5), st.fisk(5, scale=2)),
    ("LogitNormal", (0.5, 0.8), st.johnsonsb(-0.5 / 0.8, 1 / 0.8)),
    ("LogNormal", (0.1, 0.4), st.lognorm(0.4, scale=math.exp(0.1))),
    ("LogNormal", (2, 1e-7), st.lognorm(1e-7, scale=math.exp(2))),
    ("LogNormal", (0, 2), st.lognorm(2)),
    ("Lomax", (5, 2), st.lomax(5, scale=2)),
    ("Maxwell", (1.5,), st.maxwell(scale=1.5)),
    ("Moyal", (1, 2), st.moyal(1, 2)),
    ("Nakagami", (2, 3), st.nakagami(2, scale=3**0.5)),
    ("Nakagami", (200.5, 3), st.nakagami(200.5, scale=3**0.5)),
    ("Normal", (1, 2), st.norm(1, 2)),
    ("Normal", (1e6, 0.5), st.norm(1e6, 0.5)),
    ("Normal", (-300, 1e-3), st.norm(-300, 1e-3)),
    ("Pareto", (0.5, 3.5), st.pareto(3.5, scale=0.5)),
    ("Pareto", (1, 0.5), st.pareto(0.5)),
    ("PowerFunction", (0.5, 1, 3), st.powerlaw(0.5, 1, 2)),
    ("QuadraticU", (1, 3), Peer(lambda x: 1.5 * (x - 2) ** 2, 1, 3)),
    ("RaisedCosine", (2, 1), st.cosine(2, 1 / math.pi)),
    ("Rayleigh", (2,), st.rayleigh(scale=2)),
    ("Reciprocal", (0.01, 100), st.loguniform(0.01, 100)),
    ("ShiftedGompertz", (2, 3), Peer(shifted_gompertz, 0, INF)),
    ("StudentT", (5,), st.t(5)),
    ("Trapezoidal", (1, 2, 3, 5), st.trapezoid(0.25, 0.5, 1, 4)),
    ("Triangular", (1, 3, 1.5), st.triang(0.25, 1, 2)),
    ("Triangular", (1, 3, 1), st.triang(0, 1, 2)),
    ("Triangular", (10000.1, 10000.4, 10000.2), st.triang(1 / 3, 10000.1, 0.3)),
    ("Uniform", (0.5, 2), st.uniform(0.5, 1.5)),
    ("UniformSum", (2,), st.triang(0.5, 0, 2)),
    (
        "UniformSum",
        (3,),
        Peer(lambda x: 0.75 - (x - 1.5) ** 2 if 1 < x < 2 else min(x, 3 - x) ** 2 / 2, 0, 3),
    ),
    ("VonMises", (1, 2), Peer(lambda x: st.vonmises.pdf(x, 2, 1), 0, 2 * math.pi)),
    ("Wald", (1, 1), st.wald()),
    ("Weibull", (1.5, 4), st.weibull_min(4, scale=1.5)),
    ("Weibull", (1.5, 0.5), st.weibull_min(0.5, scale=1.5)),
    ("Weibull", (1.5, 900), st.weibull_min(900, scale=1.5)),
    ("WignerSemicircle", (2,), st.semicircular(0, 2)),
    ("FlorySchulz", (0.4,), st.nbinom(2, 0.4, 1)),
    ("Geometric", (0.3,), st.geom(0.3)),
    ("Geometric", (2e-4,), st.geom(2e-4)),
    ("Hermite", (1.5, 0.5), Peer(hermite, 0, 60, True)),
    ("Logarithmic", (0.6,), st.logser(0.6)),
    ("NegativeBinomial", (3, 0.5), st.nbinom(3, 0.5)),
    ("Poisson", (3,), st.poisson(3)),
    ("Poisson", (5000.5,), st.poisson(5000.5)),
    ("Skellam", (3, 2), st.skellam(3, 2)),
    ("YuleSimon", (7,), st.yulesimon(7)),
    ("YuleSimon", (3.5,), st.yulesimon(3.5)),
    ("Zeta", (8,), st.zipf(8)),
    ("Zeta", (4.5,), st.zipf(4.5)),
    ("Bernoulli", (0.3, 2, 1), st.bernoulli(0.3, 1)),
    ("BetaBinomial", (5, 2, 3), st.betabinom(5, 2, 3)),
    ("Binomial", (6, 0.3), st.binom(6, 0.3)),
    ("Die", (4,), st.randint(1, 5)),
    ("DiscreteUniform", ([1, 2, 5],), table({1: 1 / 3, 2: 1 / 3, 5: 1 / 3})),
    ("FiniteRV", ({1: 0.25, 3: 0.75},), table({1: 0.25, 3: 0.75})),
    ("Hypergeometric", (10, 5, 3), st.hypergeom(10, 5, 3)),
    ("IdealSoliton", (5,), soliton(5)),
    ("Rademacher", (), table({-1: 0.5, 1: 0.5})),
    ("RobustSoliton", (10, 0.5, 0.2), soliton(10, (0.5, 0.2))),
]
BY_HAND = {
    "ContinuousRV": (
        lambda: stats.ContinuousRV(t, t * sp.exp(-t), sp.Interval(0, sp.oo)),
        st.gamma(2),
    ),
    "DiscreteRV": (lambda: stats.DiscreteRV(t, 2**-t, sp.S.Naturals), st.geom(0.5)),
}
SCIPY = [
    *(st.arcsine(0.1, 0.7), st.beta(2, 3, 1, 4), st.betaprime(3, 6), st.bradford(2, 1)),
    *(st.burr12(3, 2), st.chi(4), st.chi2(5, scale=0.2), st.crystalball(1.5, 6), st.dgamma(2.5)),
    *(st.expon(1, 2), st.exponweib(2, 3), st.f(6, 12), st.fatiguelife(0.5), st.fisk(5)),
    *(st.foldnorm(2), st.gamma(a=3, scale=0.5), st.gamma(0.3, 1), st.genextreme(0.2)),
    *(st.gengamma(2, 3), st.gengamma(0.1, 1), st.genpareto(0.1), st.gumbel_r(3), st.halfcauchy()),
    *(st.halfnorm(1, 2), st.invgamma(5, scale=4), st.invgauss(0.5), st.laplace(1e6, 0.5)),
    *(st.loglaplace(6), st.lognorm(0.4, scale=2), st.lognorm(0.4, 1, 2), st.loguniform(0.1, 10)),
    *(st.maxwell(), st.nakagami(3), st.ncx2(4, 2), st.norm(1, 2), st.pareto(4, scale=2)),
    *(st.rayleigh(scale=2), st.rice(2), st.skewnorm(3), st.t(6), st.trapezoid(0.2, 0.7, 1)),
    *(st.triang(0.3, 1, 2), st.truncexpon(3, 0.5), st.truncnorm(-1, 2, 3), st.uniform(0.1, 2)),
    *(st.truncnorm(-1000, np.inf, 1, 1e-3), st.wald(), st.weibull_min(2, scale=3)),
    *(st.bernoulli(0.3, 1), st.betabinom(50, 2, 3), st.binom(10, 0.3), st.binom(1000, 0.3)),
    *(st.boltzmann(0.5, 9), st.dlaplace(0.8), st.geom(0.3), st.hypergeom(20, 7, 12)),
    *(st.logser(0.6), st.nbinom(3, 0.4), st.poisson(3, 1), st.randint(1, 100), st.zipf(8)),
    st.rv_discrete(values=([1, 2, 5], [0.2, 0.3, 0.5]))(),
    st.rv_histogram(([1, 0, 3, 2], [1.0, 1.5, 2.0, 3.0, 5.0]), density=False)(),
]


@cache
def cases():
    """For each name: what makes the law, and the same law as SciPy or a formula has it."""
    found = dict(BY_HAND)
    for name, numbers, peer in SYMPY:
        found[f"{name}{numbers}"] = (lambda f=name, x=numbers: getattr(stats, f)("X", *x), peer)
    for peer in SCIPY:
        name = peer.dist.name if hasattr(st, peer.dist.name) else type(peer.dist).__name__
        found[f"scipy.{name}{peer.args}"] = (lambda peer=peer: peer, peer)
    return found


def mean(peer, function):
    """E function(X): by a sum, by quadrature of a density, or over SciPy's quantile function."""
    if isinstance(peer, Peer) and peer.discrete:
        return sum(peer.weight(k) * function(k) for k in range(peer.lower, peer.upper + 1))
    if isinstance(peer, Peer):
        ends = [peer.lower, *(x for x in (0, 1, 2, 5) if peer.lower < x < peer.upper), peer.upper]
        return integral(lambda x: peer.weight(x) * function(x), ends)
    if hasattr(peer.dist, "pmf"):
        lower, upper = peer.support()
        k = np.arange(max(lower, -200), min(upper, 300_000) + 1.0)
        return peer.pmf(k) @ function(k)
    if peer.dist.name in SLOW_QUANTILES:
        lower, upper = peer.support()
        ends = [lower, *peer.ppf([0.01, 0.5, 0.99]), upper]
        return integral(lambda x: peer.pdf(x) * function(x), ends)
    ends = [0, 1e-6, 1e-3, 0.1, 0.5]
    size = min(1, abs(function(peer.ppf(0.7))) + 1e-30)
    return sum(integral(lambda u, q=q: function(q(u)), ends, size) for q in (peer.ppf, peer.isf))


def integral(function, ends, size=1):
    pieces = itertools.pairwise(ends)
    return sum(
        integrate.quad(function, *x, epsabs=1e-12 * size, epsrel=1e-11, limit=200)[0]
        for x in pieces
    )


def agree(value, expected, tolerance=2e-9):
    assert abs(value - expected) <= tolerance * abs(expected), f"{value} for {expected}"


def formulas(summary, expected, deep):
    """The evaluator, the LaTeX and the closed form at r = 1/2, after a trip through pickle."""
    copy = pickle.loads(pickle.dumps(summary))
    assert copy == summary
    agree(copy.lambdify(kappa)(0.5, 0.05), expected)
    assert "=" in summary.latex()
    formula = pickle.loads(pickle.dumps(summary.closed_form()))
    formula = formula.subs({pa.r: sp.S.Half, kappa: sp.Rational(1, 20)})
    agree(float(sp.N(formula)) if deep else evaluate(formula), expected)


def offspring(cluster):
    return pa.Iterated(pa.Poisson(kappa), [pa.Generation(cluster)])


def as_count(law, peer, deep):
    """A mean count with no moment formula, which every law allows."""
    cluster = pa.Cluster(1 + 1 / (1 + z**2), kernels.Gaussian(1), marks={z: law})
    first, second = (mean(peer, lambda x, n=n: (1 + 1 / (1 + x * x)) ** n) for n in (1, 2))
    expected = 1 + second / first**2 * math.exp(-1 / 16) / (0.2 * math.pi)
    formulas(offspring(cluster).pcf(), expected, deep)


def as_bandwidth(law, peer, deep):
    """The law itself if it is positive; otherwise sqrt(1 + z²)."""
    lower = peer.lower if isinstance(peer, Peer) else peer.support()[0]
    discrete = peer.discrete if isinstance(peer, Peer) else hasattr(peer.dist, "pmf")
    shift = 0 if lower > 0 or (lower == 0 and not discrete) else 1
    cluster = pa.Cluster(2, kernels.Gaussian(sp.sqrt(1 + z**2) if shift else z), marks={z: law})

    def density(x):
        variance = np.maximum(shift + x * x, 1e-200)
        return np.exp(-1 / (16 * variance)) / (4 * math.pi * variance)

    formulas(offspring(cluster).pcf(), 1 + mean(peer, density) / 0.05, deep)


def in_mixed(law, peer, deep):
    """The law itself as an intensity if it is not negative; otherwise its absolute value."""
    lower = peer.lower if isinstance(peer, Peer) else peer.support()[0]
    model = pa.Mixed(pa.Poisson(kappa * (z if lower >= 0 else abs(z))), {z: law})
    if lower >= 0 and hasattr(peer, "pmf"):  # a sum would cut a power tail short
        expected = 1 + peer.var() / peer.mean() ** 2
    else:
        expected = mean(peer, lambda x: x * x) / mean(peer, abs) ** 2
    formulas(model.pcf(), expected, deep)


def in_draws(law, peer, deep):
    draws = Lottery(Marks.of({z: law})).draw(np.random.default_rng(1), 40_000, {})[z]
    if isinstance(peer, Peer):
        values, expected = np.arctan(draws), mean(peer, np.arctan)
    elif hasattr(peer.dist, "pmf"):
        values, expected = draws <= peer.median(), peer.cdf(peer.median())
    else:
        assert st.kstest(draws, peer.cdf).pvalue > 1e-4
        return
    assert abs(values.mean() - expected) <= 4 * values.std() / 200 + 1e-12


USES = [as_count, as_bandwidth, in_mixed, in_draws]


def check(name, use, deep):
    """With `deep`, SymPy's `N` evaluates the closed form, which takes longer."""
    make, peer = cases()[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        use(make(), peer, deep)


def main(words):
    outcomes, passed = Counter(), 0
    names = [name for name in cases() if not words or any(word in name for word in words)]
    for name in names:
        before = outcomes["right"]
        for use in USES:
            start, outcome, detail = time.perf_counter(), "right", ""
            try:
                check(name, use, deep=use is as_bandwidth)
            except pa.Error as problem:
                outcome, detail = "refused", str(problem)
            except Exception as problem:
                outcome, detail = "FAILED", repr(problem)
            outcomes[outcome] += 1
            seconds = time.perf_counter() - start
            if outcome != "right" or seconds > 5:
                print(
                    f"{name} {use.__name__}: {outcome}, {seconds:.1f} s {detail:.150}", flush=True
                )
        passed += outcomes["right"] - before == len(USES)
    print(f"{passed} of {len(names)} laws are right in every use: {dict(outcomes)}")
    return outcomes["FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
