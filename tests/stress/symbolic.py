"""Seeded random models that are rich in closed forms, with symbols, floats and exact numbers."""

import random

import sympy as sp
from sympy import stats

import pcfalg as pa
from pcfalg import correlations, counts, kernels

NAMES = {
    **{name: name for name in "abcdefghijlmnpqrstuvwxyz"},
    **{name: "\\" + name for name in ["alpha", "beta", "gamma", "lambda", "rho", "sigma", "tau"]},
    **{f"{x}_{n}": rf"\{x}_{{{n}}}" for x in ("beta", "rho", "sigma") for n in (0, 1, 2, "Z")},
    "r_0": "r_{0}",
    "k_1": "k_{1}",
    "w_j": "w_{j}",
    "scale": r"\mathit{scale}",
    "θ": r"\theta",
}
"""Names for parameters, and how each should look."""


class Model:
    """One model, and the values of its symbols. Scales often coincide, or all but do."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.family = rng.choice(
            ["gaussian"] * 4 + ["exponential", "gamma"] * 2 + ["cauchy", "ball", "drift", "any"]
        )
        if seed % 10 == 7:
            self.family = rng.choice(["student", "power", "sphere", "omori"])
        self.dim = 1 if self.family in ("exponential", "omori") else rng.choice([1, 2, 2, 3, 3, 4])
        self.styles = rng.choice(["s", "f", "e", "sf", "se", "fe", "sfe", "sfe"])
        self.unit = sp.Integer(10) ** rng.choice([0, 0, 0, -1, -5, 4])
        self.values, self.scales, self.marks = {}, [], 0
        self.free_names = rng.sample(sorted(NAMES), len(NAMES))
        self.process = self.any_process(rng.choice([1, 1, 2]))

    def number(self, value, **assumptions):
        """`value` as a symbol, a float or an exact number."""
        value, style = sp.Rational(str(value)), self.rng.choice(self.styles)
        if style == "s" and value and self.free_names:
            declared = assumptions or self.rng.choice([{"positive": True}] * 3 + [{}])
            symbol = sp.Symbol(self.free_names.pop(), **declared)
            self.values[symbol] = value
            return symbol
        return float(value) if style == "f" and not assumptions else value

    def scale(self):
        if self.scales and self.rng.random() < 0.3:
            return self.rng.choice(self.scales)
        value = sp.Rational(self.rng.choice([3, 5, 5, 7, 12]), 10) * self.unit
        scale = self.number(value)
        if isinstance(scale, float):
            scale *= 1 + self.rng.choice([0, 0, 0, 2e-16, 1e-12, 1e-7, 1e-4, 1e-2])
        self.scales.append(scale)
        return scale

    def intensity(self):
        return self.number(sp.Rational(self.rng.choice([1, 3, 8, 25]), 10) / self.unit**self.dim)

    def kernel(self, mixture=True):
        family = self.family
        if family == "any":
            family = self.rng.choice(["gaussian", "cauchy", "gamma", "ball", "radial"])
        if mixture and self.rng.random() < 0.12:
            weight = self.number(0.25)
            return kernels.Mixture([self.kernel(False), self.kernel(False)], [weight, 1 - weight])
        s, half = self.scale(), sp.Rational(self.dim, 2)
        if family == "gamma":
            exponent = self.rng.choice([1, 1, 1, 2, 2, sp.Rational(3, 2), sp.Rational(9, 4)])
            return kernels.VarianceGamma(s, self.number(exponent - half, real=True))
        shaped = {
            "student": (kernels.Student, [0.5, 0.5, 1.5, 1.3]),
            "power": (kernels.ExponentialPower, [1, 1, 2, 2, 0.7, 3]),
            "omori": (kernels.Omori, [1.2, 2, 3.5]),
        }
        if family in shaped:
            return shaped[family][0](s, self.number(self.rng.choice(shaped[family][1])))
        if family == "drift":
            mean = [self.number(x * self.unit / 4, real=True) for x in (1, -2, 0, 0)[: self.dim]]
            return kernels.Gaussian(s, mean=mean)
        if family == "radial":
            x = pa.r / s
            return kernels.Radial(self.rng.choice([sp.exp(-x), sp.Max(1 - x**2, 0)]))
        return {
            "gaussian": kernels.Gaussian,
            "exponential": kernels.OneSidedExponential,
            "cauchy": kernels.Cauchy,
            "ball": kernels.Ball,
            "sphere": kernels.Sphere,
        }[family](s)

    def mark(self):
        self.marks += 1
        return sp.Symbol(f"xi_{self.marks}", positive=True)

    def cluster(self, size):
        mean, kind = self.number(size), self.rng.randrange(14)
        if kind == 0:
            x, table = self.mark(), {self.number(0.5): sp.S(3) / 4, self.number(2.5): sp.S(1) / 4}
            return pa.Cluster(mean * x, self.kernel(), {x: table})
        if kind == 1:
            x = self.mark()
            return pa.Cluster(x, self.kernel(), {x: stats.Gamma("Z", 2, mean / 2)})
        if kind == 2 and self.family == "gaussian":
            x, s = self.mark(), self.scale()
            laws = [{1: sp.S.Half, 4: sp.S.Half}, stats.Gamma("V", 3, 1), stats.Uniform("V", 1, 2)]
            width = x ** sp.Rational(self.rng.choice([1, -1]), 2)
            return pa.Cluster(mean, kernels.Gaussian(s * width), {x: self.rng.choice(laws)})
        count = {
            3: lambda: counts.NegativeBinomial(mean, self.number(0.25)),
            4: lambda: counts.Binomial(5, mean / 5),
            5: lambda: counts.Moments(mean, 2 * mean),
            6: lambda: counts.Geometric(mean),
        }.get(kind, lambda: mean)()
        return pa.Cluster(count, self.kernel())

    def generation(self, size, noise):
        p, q = self.rng.choice([1, 1, 0.5]), self.rng.choice([0, 0, 0.2])
        return pa.Generation(self.cluster(size), self.number(p), self.number(q), noise)

    def perhaps_noise(self):
        return self.leaf() if self.rng.random() < 0.4 else None

    def leaf(self):
        kind, rho, d = self.rng.randrange(9), self.intensity(), self.dim
        if kind == 0:
            alpha, tau = self.number(0.25), self.number(0.5)
            return pa.ShotNoiseGCox(rho, alpha, tau, self.kernel(), d)
        if kind == 1:
            x = self.mark()
            return pa.Mixed(pa.Poisson(rho * x, d), {x: {1: self.number(0.5), 3: sp.S.Half}})
        if kind in (2, 3) and self.family in ("gaussian", "any"):
            s, nu = self.scale() / 16, sp.Rational(self.rng.randint(1, 3), 2)
            shapes = [correlations.Gaussian(s), correlations.Matern(s, nu)]
            others = [correlations.Cauchy(s, nu), correlations.Bessel(s, 2 * nu - 1)]
            shapes = shapes + others if self.family == "any" else shapes[:1]
            if kind == 3 and self.rng.random() < 0.5:
                return pa.LogGaussianCox(rho, self.number(0.5), self.rng.choice(shapes), d)
            return (pa.Determinantal, pa.Permanental)[kind - 2](rho, self.rng.choice(shapes), 1, d)
        return pa.Poisson(rho, d)

    def any_process(self, depth):
        if not depth:
            return self.leaf()
        kind, small = self.rng.randrange(11), self.rng.choice([0.02, 0.1, 0.3, 0.4])
        if kind == 0 and self.dim == 3:
            q = self.rng.choice([0, self.number(0.3)])
            step = pa.Generation(pa.Cluster(1 - q, self.kernel(False)), retention=q)
            return pa.Equilibrium(step, intensity=self.intensity(), dim=3)
        inner = self.any_process(depth - 1)
        if kind < 3:
            sizes = [self.rng.choice([0.8, 1, 2, 4]) for _ in range(self.rng.randint(1, 3))]
            return pa.Iterated(inner, [self.generation(x, self.perhaps_noise()) for x in sizes])
        if kind < 5:
            n = self.number(self.rng.choice([1, 2, 3, 5, 26]), integer=True, positive=True)
            step = self.generation(self.rng.choice([0.6, 0.8, 1]), self.perhaps_noise())
            return pa.Iterated(inner, step, n=n)
        if kind < 7:
            return pa.Equilibrium(self.generation(small, inner))
        if kind < 9:
            return pa.Hawkes(inner, self.cluster(small))
        thomas = pa.Iterated(self.leaf(), self.generation(3, None))
        return pa.Superposition(inner, thomas) if kind == 9 else thomas.thin(self.number(0.25))
