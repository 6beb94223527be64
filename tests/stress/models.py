"""Seeded random nested models, each built twice: in pcfalg, and as bare Fourier formulas.

The formulas share no code with the package. They take an arithmetic `m` (see `oracle`) and a
frequency, which is a length or, for anisotropic models, a list of coordinates.
"""

import random
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mp, mpf
from sympy import stats

import pcfalg as pa
from pcfalg import correlations, counts, kernels


class Kernel(NamedTuple):
    built: Any
    transform: Any


class Cluster(NamedTuple):
    built: Any
    size: Any
    mean: Any
    siblings: Any


class Process(NamedTuple):
    built: Any
    intensity: Any
    covariance: Any
    constant: Any = 0


def length(m, k):
    return m.sqrt(sum(x * x for x in k)) if isinstance(k, list) else k


def minus(k):
    return [-x for x in k] if isinstance(k, list) else -k


class Generator:
    """Draws one model. The same seed with another `stretch` gives it in another unit of length."""

    def __init__(self, seed, stretch=1.0):
        self.rng = rng = random.Random(seed)
        self.dim = rng.randint(1, 4)
        self.unit = 10 ** rng.uniform(-9, 6) * stretch
        self.decades = rng.choice([0.5, 1, 1, 3])
        self.style = rng.choices(["smooth", "edges", "radial", "directed"], [13, 4, 1, 2])[0]
        self.style = "families" if seed % 10 == 7 else self.style
        self.traits, self.lengths, self.symbols = set(), [], 0
        self.kinks, self.leaves = [], ["poisson"] * 3 + ["weighted", "shot_noise"]
        if seed % 10 == 7:
            self.leaves = ["log_gaussian", "bessel"]
        depth = rng.randint(1, 3)
        self.process = self.smoothed(depth - 1) if seed % 20 == 19 else self.any_process(depth)

    def scale(self):
        self.lengths.append(self.unit * 10 ** -self.rng.uniform(0, self.decades))
        return self.lengths[-1]

    def intensity(self):
        return 10 ** self.rng.uniform(-2, 1) / self.unit**self.dim

    def symbol(self):
        self.symbols += 1
        return sp.Symbol(f"x{self.symbols}", positive=True)

    def kernel(self, mixture=True):
        special = {"smooth": [], "edges": ["ball"] * 3, "radial": ["radial"] * 2}
        special["directed"] = ["drift", "exponential" if self.dim == 1 else "cov"] * 2
        names = ["gaussian", "gaussian", "cauchy", "gamma", *["mixture"] * mixture]
        special["families"] = ["student", "power", "omori" if self.dim == 1 else "sphere"] * 4
        if self.style == "only edges":
            return self.radial(2) if self.rng.random() < 0.2 else self.ball()
        if self.style == "only normal":
            return self.gaussian()
        return getattr(self, self.rng.choice(names + special[self.style]))()

    def gaussian(self):
        s = self.scale()
        return Kernel(kernels.Gaussian(s), lambda m, k: m.exp(-((length(m, k) * s) ** 2) / 2))

    def cauchy(self):
        s = self.scale()
        return Kernel(kernels.Cauchy(s), lambda m, k: m.exp(-m.size(length(m, k)) * s))

    def gamma(self):
        s, half = self.scale(), self.dim / 2
        nu = self.rng.choice([-0.6 * half, -0.25, 0, 0.5, 1, 2.3, 150])
        return Kernel(
            kernels.VarianceGamma(s, nu),
            lambda m, k: (1 + (length(m, k) * s) ** 2) ** -(m.number(nu) + half),
        )

    def student(self):
        s, nu = self.scale(), self.rng.choice([0.3, 1.3, 2.5])
        return Kernel(kernels.Student(s, nu), lambda m, k: m.matern(nu, m.size(length(m, k)) * s))

    def power(self):
        s, shape = self.scale(), self.rng.choice([0.5, 1, 4])
        if shape > 2:
            self.traits.add("real axis")
        s = s / 16 if shape < 1 else s
        return Kernel(
            kernels.ExponentialPower(s, shape),
            lambda m, k: m.exponential_power(shape, self.dim, m.size(length(m, k)) * s),
        )

    def omori(self):
        s = self.scale()
        self.traits.add("real axis")

        def transform(m, k):
            root = m.sqrt(-1j * k * s)
            return 1 - m.sqrt(m.number(mp.pi)) * root * m.erfcx(root)

        return Kernel(kernels.Omori(s, 1.5), transform)

    def sphere(self):
        s = self.scale()
        self.traits.add("real axis")
        return Kernel(kernels.Sphere(s), lambda m, k: m.wave(self.dim / 2 - 1, length(m, k) * s))

    def ball(self):
        s = self.scale()
        self.traits.add("real axis")
        return Kernel(kernels.Ball(s), lambda m, k: m.wave(self.dim / 2, length(m, k) * s))

    def radial(self, shapes=4):
        s, half, shape = self.scale(), self.dim / 2, self.rng.randrange(shapes)
        x = pa.r / s
        if shape < 2:
            self.traits.add("real axis")
        profile, transform = [
            (sp.Piecewise((1, x < 1), (0, True)), lambda m, z: m.wave(half, z)),
            (sp.Max(1 - x**2, 0), lambda m, z: m.wave(half + 1, z)),
            (sp.exp(-x), lambda m, z: (1 + z * z) ** -(half + 0.5)),
            ((1 + x**2) ** -(half + 0.5), lambda m, z: m.exp(-m.size(z))),
        ][shape]
        return Kernel(kernels.Radial(profile), lambda m, k: transform(m, length(m, k) * s))

    def exponential(self):
        s = self.scale()
        self.traits.add("real axis")
        return Kernel(kernels.OneSidedExponential(s), lambda m, k: 1 / (1 - 1j * k * s))

    def drift(self):
        s = self.scale()
        mean = [self.rng.uniform(-2, 2) * s for _ in range(self.dim)]
        self.traits.add("real axis" if self.dim == 1 else "vectors")

        def transform(m, k):
            along = (
                k * mean[0] if self.dim == 1 else sum(a * b for a, b in zip(k, mean, strict=True))
            )
            return m.exp(1j * along - (length(m, k) * s) ** 2 / 2)

        return Kernel(kernels.Gaussian(s, mean=mean), transform)

    def cov(self):
        s, size = self.scale(), range(self.dim)
        u = [self.rng.uniform(-1.5, 1.5) for _ in size]
        cov = [[s * s * ((i == j) + u[i] * u[j]) for j in size] for i in size]
        self.traits.add("vectors")
        return Kernel(
            kernels.Gaussian(cov=cov),
            lambda m, k: m.exp(-sum(k[i] * k[j] * cov[i][j] for i in size for j in size) / 2),
        )

    def mixture(self):
        a, b, w = self.kernel(False), self.kernel(False), self.rng.randrange(1, 16) / 16
        return Kernel(
            kernels.Mixture([a.built, b.built], [w, 1 - w]),
            lambda m, k: a.transform(m, k) * w + b.transform(m, k) * (1 - w),
        )

    def cluster(self, mean):
        """A cluster of this mean size."""
        kind = self.rng.choices(["plain", "finite", "size", "bandwidth"], [7, 1, 1, 1])[0]
        size, x = mpf(mean), self.symbol()
        if kind == "bandwidth":  # a normal with a gamma variance
            shape, s = self.rng.choice([2.5, 4]), self.scale()
            marks = {x: stats.Gamma("V", shape, s * s)}

            def power(n):
                return lambda m, k: (
                    (1 + (length(m, k) * s) ** 2 * n / 2) ** -shape * m.number(size**n)
                )

            built = pa.Cluster(mean, kernels.Gaussian(sp.sqrt(x)), marks)
            return Cluster(built, size, power(1), power(2))
        if kind == "finite":  # size and bandwidth tied together
            s, table = self.scale(), {0.5: 0.75, 2.5: 0.25}

            def power(n):
                return lambda m, k: sum(
                    m.exp(-n * v * (length(m, k) * s) ** 2 / 2) * m.number(p * (size * v) ** n)
                    for v, p in table.items()
                )

            built = pa.Cluster(mean * x, kernels.Gaussian(s * sp.sqrt(x)), {x: table})
            return Cluster(built, size, power(1), power(2))
        f, marks = self.kernel(), None
        count, pairs = self.rng.choice(
            [
                (counts.Poisson(mean), size**2),
                (counts.NegativeBinomial(mean, 0.25), 5 * size**2),
                (counts.Binomial(16, mean / 16), size**2 * 15 / 16),
                (counts.Moments(mean, 2 * mean), size**2 + size),
            ]
        )
        if self.style == "families" and pairs == size**2:
            count, pairs = counts.Geometric(mean), 2 * size**2
        if kind == "size":
            count, pairs, marks = x, size**2 * 3 / 2, {x: stats.Gamma("Z", 2, mean / 2)}
        return Cluster(
            pa.Cluster(count, f.built, marks),
            size,
            lambda m, k: f.transform(m, k) * m.number(size),
            lambda m, k: f.transform(m, k) * f.transform(m, minus(k)) * m.number(pairs),
        )

    def generation(self, growth, depth, noisy):
        """The generation, its growth, its noise, and the transforms of A * Ã and S."""
        p, q = self.rng.choice([1, 1, 0.5]), self.rng.choice([0, 0.25, min(growth, 1) * 0.7])
        q = q if q < growth else 0
        cluster = self.cluster((growth - q) / p)
        noise = self.any_process(depth) if noisy else Process(None, 0, lambda m, k: 0)

        def spread_and_pairs(m, k):
            ahead, behind = cluster.mean(m, k) * p, cluster.mean(m, minus(k)) * p
            return (ahead + q) * (behind + q), cluster.siblings(m, k) * p * p + (ahead + behind) * q

        return (
            pa.Generation(cluster.built, p, q, noise.built),
            cluster.size * p + q,
            noise,
            spread_and_pairs,
        )

    def any_process(self, depth):
        branches = (
            ["chain"] * 3
            + ["repeated", "equilibrium", "hawkes"] * 2
            + ["union", "thinned", "mixed"]
        )
        name = self.rng.choice(branches + ["critical"] * (self.dim > 2) if depth else self.leaves)
        return getattr(self, name)(self.rng.randrange(depth) if depth else 0)

    def poisson(self, depth):
        rho = self.intensity()
        return Process(pa.Poisson(rho, self.dim), mpf(rho), lambda m, k: 0)

    def weighted(self, depth):
        d, s, family = self.dim, self.scale(), self.rng.randrange(3)
        half, nu = mpf(d) / 2, self.rng.choice([0.5, 1.25, 3])
        if family == 0:
            built, volume = correlations.Gaussian(s), mp.pi**half
            mass, shape = (mp.pi / 2) ** half, lambda m, z: m.exp(-z * z / 8)
        elif family == 1:  # the exponential, whose square is one too
            built, volume = correlations.Matern(s, 0.5), (4 * mp.pi) ** half * mp.rf(0.5, half)
            mass, shape = volume / 2**d, lambda m, z: (1 + z * z / 4) ** -(d / 2 + 0.5)
        else:  # of an order that makes the transform of its square elementary
            nu = (3.5 - d / 2) / 2
            built, volume = correlations.Cauchy(s, nu), mp.pi**half / mp.rf(nu, half)
            mass = mp.pi**half / mp.rf(3.5, half)

            def shape(m, z):
                z = m.size(z)
                return m.exp(-z) * (1 + z + z**2 * 2 / 5 + z**3 / 15)

        sign, alpha = self.rng.choice([(-1, 1), (-1, 2), (1, 0.5), (1, 1.7)])
        rho = self.intensity()
        if sign < 0:
            rho = min(rho, float(alpha / volume / mpf(s) ** d))
        kind = pa.Determinantal if sign < 0 else pa.Permanental
        height = sign * mpf(rho) ** 2 / alpha * mass * mpf(s) ** d
        return Process(
            kind(rho, built, alpha, d),
            mpf(rho),
            lambda m, k: shape(m, length(m, k) * s) * m.number(height),
        )

    def bessel(self, depth):
        """With sigma = 0, R is the transform of a ball, and R² that of the overlap of two."""
        d, s, sign = self.dim, self.scale(), self.rng.choice([-1, 1])
        band = mp.sqrt(2 * d) / s
        volume = (2 * mp.pi / band) ** d * mp.gamma(d / 2 + 1) / mp.pi ** (d / 2)
        rho = min(self.intensity(), float(1 / volume))
        self.traits.add("real axis")
        self.kinks.append(float(2 * band))

        def covariance(m, k):
            overlap = m.overlap(d, m.size(length(m, k)) / m.number(2 * band))
            return overlap * m.number(sign * mpf(rho) ** 2 * volume)

        kind = pa.Determinantal if sign < 0 else pa.Permanental
        return Process(kind(rho, correlations.Bessel(s, 0), 1, d), mpf(rho), covariance)

    def log_gaussian(self, depth):
        """By the series of the exponential, for correlations whose powers keep their form."""
        d, s, rho, v = self.dim, self.scale(), self.intensity(), self.rng.choice([0.01, 1, 4])
        half, normal = mpf(d) / 2, self.rng.random() < 0.5
        volume = mp.pi**half if normal else (4 * mp.pi) ** half * mp.rf(0.5, half)
        height = mpf(rho) ** 2 * volume * mpf(s) ** d
        powers = range(1, {0.01: 10, 1: 22, 4: 38}[v])
        weights = [
            mpf(v) ** n / mp.factorial(n) / n ** (half if normal else mpf(d)) for n in powers
        ]

        def covariance(m, k):
            z = (length(m, k) * s) ** 2
            shapes = (
                m.exp(-z / (4 * n)) if normal else (1 + z / n**2) ** -(d / 2 + 0.5) for n in powers
            )
            return sum(x * m.number(w * height) for x, w in zip(shapes, weights, strict=True))

        built = correlations.Gaussian(s) if normal else correlations.Matern(s, 0.5)
        return Process(pa.LogGaussianCox(rho, v, built, d), mpf(rho), covariance)

    def shot_noise(self, depth):
        f, kappa = self.kernel(), self.intensity()
        alpha, tau = self.rng.uniform(-2, 0.9), self.rng.uniform(0.1, 2)
        height = (1 - mpf(alpha)) * kappa * mpf(tau) ** (mpf(alpha) - 2)
        return Process(
            pa.ShotNoiseGCox(kappa, alpha, tau, f.built, self.dim),
            kappa * mpf(tau) ** (mpf(alpha) - 1),
            lambda m, k: f.transform(m, k) * f.transform(m, minus(k)) * m.number(height),
        )

    def _iterate(self, start, generation, n):
        _, growth, noise, spread_and_pairs = generation
        rhos, constant = [start.intensity], start.constant
        for _ in range(n):
            rhos.append(growth * rhos[-1] + noise.intensity)
            constant = growth**2 * constant + noise.constant

        def covariance(m, k):
            (spread, pairs), fresh = spread_and_pairs(m, k), noise.covariance(m, k)
            total = start.covariance(m, k)
            for rho in rhos[:-1]:
                total = spread * total + pairs * m.number(rho) + fresh
            return total

        return Process(None, rhos[-1], covariance, constant)

    def chain(self, depth):
        first = last = self.any_process(depth)
        steps = [
            self.generation(self.rng.uniform(0.3, 4), 0, self.rng.random() < 0.3)
            for _ in range(self.rng.randint(1, 3))
        ]
        for step in steps:
            last = self._iterate(last, step, 1)
        return last._replace(built=pa.Iterated(first.built, [step[0] for step in steps]))

    def repeated(self, depth):
        start, n = self.any_process(depth), self.rng.choice([0, 2, 5, 12, 25])
        step = self.generation(self.rng.choice([0.6, 1, 1.1]), 0, self.rng.random() < 0.5)
        return self._iterate(start, step, n)._replace(built=pa.Iterated(start.built, step[0], n=n))

    def smoothed(self, depth):
        """Smooth generations on a process whose kernels have edges."""
        self.style = "only edges"
        start = self.rng.choice([self.hawkes, self.hawkes, self.equilibrium, self.chain])(depth)
        self.style, n = self.rng.choice(["smooth", "only normal"]), self.rng.choice([1, 2, 5, 12])
        step = self.generation(self.rng.uniform(0.5, 1.3), 0, self.rng.random() < 0.5)
        return self._iterate(start, step, n)._replace(built=pa.Iterated(start.built, step[0], n=n))

    def _subcritical(self):
        return 1 - 10 ** -self.rng.choice([0.2, 0.5, 1, 2, 4, 6])

    def equilibrium(self, depth):
        built, growth, noise, spread_and_pairs = self.generation(self._subcritical(), depth, True)
        rho = noise.intensity / (1 - growth)

        def covariance(m, k):
            spread, pairs = spread_and_pairs(m, k)
            return (pairs * m.number(rho) + noise.covariance(m, k)) / (1 - spread)

        return Process(pa.Equilibrium(built), rho, covariance, noise.constant / (1 - growth**2))

    def critical(self, depth):
        f, rho, q = self.kernel(), self.intensity(), self.rng.choice([0, 0.25])
        step = pa.Generation(pa.Cluster(1 - q, f.built), retention=q)
        self.traits.add("critical")

        def covariance(m, k):
            ahead, behind = f.transform(m, k) * (1 - q), f.transform(m, minus(k)) * (1 - q)
            return (ahead * behind + (ahead + behind) * q) * rho / (1 - (ahead + q) * (behind + q))

        return Process(pa.Equilibrium(step, intensity=rho, dim=self.dim), mpf(rho), covariance)

    def hawkes(self, depth):
        start, cluster = self.any_process(depth), self.cluster(self._subcritical())
        rho = start.intensity / (1 - cluster.size)

        def covariance(m, k):
            ahead, behind, level = cluster.mean(m, k), cluster.mean(m, minus(k)), m.number(rho)
            cousins = (
                (start.covariance(m, k) + cluster.siblings(m, k) * level)
                / (1 - ahead)
                / (1 - behind)
            )
            return cousins + (ahead / (1 - ahead) + behind / (1 - behind)) * level

        constant = start.constant / (1 - cluster.size) ** 2
        return Process(pa.Hawkes(start.built, cluster.built), rho, covariance, constant)

    def union(self, depth):
        a, b = self.any_process(depth), self.any_process(depth)
        return Process(
            pa.Superposition(a.built, b.built),
            a.intensity + b.intensity,
            lambda m, k: a.covariance(m, k) + b.covariance(m, k),
            a.constant + b.constant,
        )

    def thinned(self, depth):
        a = self.any_process(depth)
        return Process(
            a.built.thin(0.25),
            a.intensity / 4,
            lambda m, k: a.covariance(m, k) / 16,
            a.constant / 16,
        )

    def mixed(self, depth):
        """Thinned with a random probability x."""
        a, x = self.any_process(depth), self.symbol()
        law, mean, square = self.rng.choice(
            [
                ({0.25: 0.5, 0.75: 0.5}, mpf(1) / 2, mpf(5) / 16),
                (stats.Beta("X", 2, 2), mpf(1) / 2, mpf(3) / 10),
            ]
        )
        return Process(
            pa.Mixed(a.built.thin(x), {x: law}),
            a.intensity * mean,
            lambda m, k: a.covariance(m, k) * m.number(square),
            a.constant * square + a.intensity**2 * (square - mean**2),
        )
