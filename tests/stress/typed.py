"""Random models with types, against the matrix recursion in bare NumPy.

The oracle shares no code with the package. It reaches limits by iterating, and inverts by
Gauss-Legendre quadrature, which converges quickly since every kernel holds a Gaussian factor.
"""

import math
import pickle
import random
from contextlib import suppress

import numpy as np
import sympy as sp
from scipy import special

import pcfalg as pa
from pcfalg import counts, kernels
from tests.stress.formulas import in_floats
from tests.stress.reading import Reader, Unreadable

TYPES = ["a", "oak", 3]
TRIANGULAR, ANY = (lambda i, j: i <= j), (lambda i, j: True)


class Model:
    """A process, and a function from wave vectors to its ρ, its Γ̂ and the constant in its Γ."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.dim, self.size = rng.choice([1, 1, 2, 2, 3]), rng.choice([2, 2, 3])
        self.family = rng.choice(["gaussian"] * 3 + ["drift"] * (self.dim < 3) + ["rational"])
        self.types, self.values = TYPES[: self.size], {}
        self.process, self.moments = self.any_process(rng.choice([1, 1, 2]))

    def number(self, value, **assumptions):
        if self.rng.random() < 0.15 or assumptions:
            symbol = sp.Symbol(f"theta_{len(self.values)}", positive=True, **assumptions)
            self.values[symbol] = value
            return symbol
        return value

    def kernel(self):
        s = self.rng.choice([0.3, 0.5, 0.7])
        if self.family == "rational" and self.dim == 1:
            return kernels.OneSidedExponential(self.number(s)), lambda k: 1 / (1 - 1j * s * k[:, 0])
        if self.family == "rational":
            screened = kernels.VarianceGamma(self.number(s), 1 - sp.S(self.dim) / 2)
            return screened, lambda k: 1 / (1 + s * s * (k * k).sum(1))
        mean = [self.rng.choice([0.4, -0.2]) for _ in range(self.dim)]
        mean = np.array(mean) * (self.family == "drift")
        kernel = kernels.Gaussian(self.number(s), mean=mean if mean.any() else None)
        return kernel, lambda k: np.exp(1j * k @ mean - s * s * (k * k).sum(1) / 2)

    def clusters(self, limit):
        """By pair; and the mean counts, the factorial moments and the transforms."""
        allowed, size = self.rng.choice([TRIANGULAR, ANY]), self.size
        pairs = [(i, j) for i in range(size) for j in range(size) if allowed(i, j)]
        pairs = self.rng.sample(pairs, self.rng.randint(2, min(len(pairs), 4)))
        mean, square, found, transforms = np.zeros((size, size)), np.zeros((size, size)), {}, {}
        for pair in pairs:
            mean[pair] = self.rng.choice([0.1, 0.3, 0.5, 1.5])
        if (radius := max(abs(np.linalg.eigvals(mean)))) > limit:
            mean = np.round(mean * limit / radius, 2)
        for i, j in pairs:
            kernel, transforms[i, j] = self.kernel()
            beta, spread = self.number(float(mean[i, j])), self.rng.random() < 0.3
            square[i, j] = mean[i, j] ** 2 * (1 + 2 * spread)
            count = counts.NegativeBinomial(beta, 0.5) if spread else beta
            found[self.types[i], self.types[j]] = pa.Cluster(count, kernel)
        return found, mean, square, transforms

    def step(self, limit, plain=False):
        """The arguments of a generation, and a function that gives A and each S_a."""
        clusters, mean, square, transforms = self.clusters(limit)
        p = np.array([1 if plain else self.rng.choice([1, 0.6]) for _ in self.types])
        q = np.array([0 if plain else self.rng.choice([0, 0.2]) for _ in self.types])

        def matrices(k):
            f = np.zeros((len(k), self.size, self.size), complex)
            for (i, j), transform in transforms.items():
                f[:, i, j] = transform(k)
            A, S = mean * f * p + np.diag(q), []
            for a in range(self.size):
                own = A[:, a, :, None].conj() * A[:, a, None, :]
                for b in range(self.size):
                    lineal = (a == b) * p[a] * q[a] * 2 * mean[a, a] * f[:, a, a].real
                    own[:, b, b] = p[b] ** 2 * square[a, b] * abs(f[:, a, b]) ** 2 + lineal
                S.append(own)
            return A, np.array(S), mean * p + np.diag(q)

        by_type = [{a: float(x) for a, x in zip(self.types, y, strict=True)} for y in (p, q)]
        return (clusters, *by_type), matrices

    def leaf(self):
        kind, size = self.rng.randrange(4), self.size
        rho = np.array([self.rng.choice([0.5, 1.0, 3.0]) for _ in self.types])
        shares, nil = rho / rho.sum(), np.zeros((size, size))
        labels = dict(zip(self.types, shares.tolist(), strict=True))
        if kind == 0:
            kernel, f = self.kernel()
            step = pa.Generation(pa.Cluster(2, kernel))
            process = pa.Iterated(pa.Poisson(float(rho.sum()) / 2, self.dim), step).label(labels)
            pairs = 2 * rho.sum() * np.outer(shares, shares)
            return process, lambda k: (rho, pairs * abs(f(k)[:, None, None]) ** 2, nil)
        z = sp.Symbol("z", positive=True) if kind == 1 else 1
        members = (pa.Poisson(self.number(x) * z, self.dim) for x in rho.tolist())
        process = pa.Multitype(dict(zip(self.types, members, strict=True)))
        if kind == 1:
            process = pa.Mixed(process, {z: {0.5: 0.5, 1.5: 0.5}})
        return process, lambda k: (
            rho,
            nil + 0 * k[:, :1, None],
            np.outer(rho, rho) / 4 * (kind == 1),
        )

    def any_process(self, depth):
        if not depth:
            return self.leaf()
        (inner, before), kind = self.any_process(depth - 1), self.rng.randrange(8)
        if kind < 3:
            (arguments, matrices), (noise, inflow) = self.step(0.7), self.leaf()
            n = self.rng.choice([1, 2, 3, 27])
            given = self.number(n, integer=True) if self.rng.random() < 0.3 else n
            process = pa.Iterated(inner, pa.Generation(*arguments, noise), n=given)
            return process, lambda k: _iterated(before(k), matrices(k), inflow(k), n)
        if kind < 5:
            arguments, matrices = self.step(0.5)
            process = pa.Equilibrium(pa.Generation(*arguments, inner))
            return process, lambda k: _iterated(before(k), matrices(k), before(k), 120)
        if kind < 7:
            arguments, matrices = self.step(0.7, plain=True)
            return pa.Hawkes(inner, arguments[0]), lambda k: _hawkes(before(k), matrices(k))
        (other, its), p = self.leaf(), np.array([0.5, 1, 1][: self.size])
        weights = p, np.outer(p, p), np.outer(p, p)
        process = pa.Superposition(inner, other).thin({self.types[0]: 0.5})
        return process, lambda k: [
            w * (x + y) for w, x, y in zip(weights, before(k), its(k), strict=True)
        ]


def _dagger(matrices):
    return matrices.conj().swapaxes(-1, -2)


def _iterated(moments, matrices, noise, n):
    (rho, gamma, constant), (A, S, G) = moments, matrices
    for _ in range(n):
        gamma = _dagger(A) @ gamma @ A + np.tensordot(rho, S, 1) + noise[1]
        rho, constant = rho @ G + noise[0], G.T @ constant @ G + noise[2]
    return rho, gamma, constant


def _hawkes(moments, matrices):
    (start, gamma, constant), (m, S, G) = moments, matrices
    identity = np.eye(len(start))
    M, mass = np.linalg.inv(identity - m), np.linalg.inv(identity - G)
    rho = start @ mass
    D = rho[:, None] * (M - identity)
    gamma = _dagger(M) @ (gamma + np.tensordot(rho, S, 1)) @ M + D + _dagger(D)
    return rho, gamma, mass.T @ constant @ mass


def _inverted(model, i, j, lag):
    """g at a lag."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    edges = np.array([0, 0.1, 0.3, 0.7, 1.5, 3, 6, 10, 15, 21, 28])
    half = np.diff(edges)[:, None] / 2
    k, dk = (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()
    dim, distance = model.dim, math.hypot(*lag)
    if model.family == "drift":
        turns = np.arange(1 if dim == 1 else 32) * math.pi / 32
        ways = np.stack([np.cos(turns), np.sin(turns)], 1)[:, :dim]
        vectors = (k[:, None, None] * ways).reshape(-1, dim)
        waves, dk = (
            np.exp(-1j * vectors @ lag) / len(ways),
            np.repeat(dk * k ** (dim - 1), len(ways)),
        )
    else:
        vectors, dk = k[:, None] * np.eye(dim)[0], dk * k ** (dim - 1)
        waves = special.hyp0f1(dim / 2, -((k * distance) ** 2) / 4)
    rho, gamma, constant = model.moments(vectors)
    sphere = 2 * math.pi ** (dim / 2) / math.gamma(dim / 2) / (2 * math.pi) ** dim
    return 1 + (constant[i, j] + sphere * (gamma[:, i, j] * waves).real @ dk) / (rho[i] * rho[j])


def errors(seed):
    """The name and the error of each check that applies to the model of this seed."""
    model = Model(seed)
    process, values, rng = pickle.loads(pickle.dumps(model.process)), model.values, model.rng
    i, j = rng.randrange(model.size), rng.randrange(model.size)
    pair, lag = (model.types[i], model.types[j]), np.array([-0.45, 0.2, 0.1][: model.dim])
    g, numbers = process.pcf(*pair), list(values.values())
    rho, gamma, _ = model.moments(3 * lag[None])
    spectrum = process.spectrum(*pair).lambdify(*values).at(3 * lag, *numbers)
    want = (i == j) * rho[i] + gamma[0, i, j]
    yield "spectrum", abs(spectrum - want) / max(abs(want), math.sqrt(rho[i] * rho[j]))
    pooled = process.subs(values).spectrum().at(3 * lag)
    yield "pooled spectrum", abs(pooled / (rho.sum() + gamma[0].sum()) - 1)
    evaluator = g.lambdify(*values)
    value = evaluator.at(lag, *numbers)
    if model.family != "rational":
        yield "g at a lag", abs(value - _inverted(model, i, j, lag)) / max(value, 1)
    distance = math.hypot(*lag)
    mean = evaluator(distance, *numbers)
    if model.dim == 1:
        yield "the mean of both sides", abs((value + evaluator.at(-lag, *numbers)) / 2 / mean - 1)
    point = {**values, pa.r: distance}
    with suppress(pa.NoClosedForm, pa.LimitError):
        formula = g.formula(max_terms=40)
        if all(abs(complex((x.lhs - x.rhs).xreplace(point))) > 1e-3 for x in formula.assuming):
            with suppress(Unreadable):
                names = {sp.latex(x): x for x in values}
                yield (
                    "formula read back",
                    _gap(Reader(names).equation(formula.latex()), point, mean),
                )
    yield "LaTeX", float(not process.K(*pair).latex().count("="))


def _gap(formula, point, want):
    if max((len(x.limits) for x in formula.atoms(sp.Sum)), default=0) > 2:
        raise Unreadable("too many sums")
    with (
        suppress(ArithmeticError, NameError, TypeError, NotImplementedError),
        np.errstate(all="ignore"),
    ):
        if (gap := abs(in_floats(formula, point)(*map(float, point.values())) / want - 1)) < 1e-10:
            return gap
    return abs(complex(formula.xreplace(point).evalf(12)) / want - 1)
