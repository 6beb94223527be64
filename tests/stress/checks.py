"""Every check of one random model. Errors are in the measure of the accuracy contract."""

import math

import numpy as np
import sympy as sp
from mpmath import mp, mpf

import pcfalg as pa
from pcfalg.records.node import widened
from tests.stress import oracle
from tests.stress.models import Generator


def relative(got, want, floor=1):
    return 0.0 if got == want else float(abs(got - want) / max(abs(want), floor))


def errors(seed):
    """The error of each check that applies to the model of this seed."""
    with mp.workdps(60):
        model = Generator(seed)
        process, found = model.process, {}
        lengths = model.lengths or [model.unit]
        r = math.exp(model.rng.uniform(math.log(min(lengths) / 10), math.log(max(lengths) * 10)))
        for check in (spectrum, inversion, index, unit, origin, derivative, formula, directions):
            error = check(seed=seed, model=model, process=process.built, r=r)
            if error is not None:
                found[check.__name__] = error if error >= 0 else math.inf
        return found


def spectrum(model, process, r, **_):
    """Against the recursion written out in mpmath."""
    rho, direction = (
        model.process.intensity,
        [model.rng.uniform(-1, 1) / r for _ in range(model.dim)],
    )
    k = [mpf(x) for x in direction]
    k = k if "vectors" in model.traits else k[0] if model.dim == 1 else mp.norm(k)
    want = rho + mp.re(model.process.covariance(oracle.Multi, k))
    return relative(process.spectrum().at(direction), want, rho)


def inversion(model, process, r, **_):
    """g and K against an inversion of that recursion; None if the oracle cannot be sure."""
    truth, dim, longest = model.process, model.dim, max(model.lengths or [r])

    def transform(m, k):
        return truth.covariance(m, k) / m.number(truth.intensity**2) + 0 * k

    if "vectors" in model.traits:
        return None
    if "real axis" in model.traits:
        top = min(3e4 / min(model.lengths), 3e4 / (r + 3 * longest))
        if "critical" in model.traits or top * min(model.lengths) < 30:
            return None
        (want, size), (rough, _) = (
            oracle.on_the_axis(transform, dim, r, longest, x, model.kinks) for x in (top, top / 2)
        )
        if max(map(relative, rough, want)) > 5e-11 or size > 1e5 * max(1, min(map(abs, want))):
            return None
    else:
        with mp.workdps(60 if "critical" in model.traits else 34):
            want = oracle.on_a_ray(transform, dim, r, longest)
    level, volume = (
        1 + truth.constant / truth.intensity**2,
        (math.pi * r * r) ** (dim / 2) / math.gamma(dim / 2 + 1),
    )
    got = process.pcf()(r), process.K()(r) / volume, process.L()(r) / r
    want = [level + want[0], level + want[1], (level + want[1]) ** (mpf(1) / dim)]
    return max(map(relative, got, want))


def index(model, process, **_):
    """γ against the spectrum at 0. With floats, SymPy rounds the distance from criticality."""
    if model.process.constant or "critical" in model.traits:
        return 0.0 if process.clustering_index == sp.oo or "critical" in model.traits else math.inf
    wide = widened(process, 40)
    rho = wide.intensity
    return relative(process.spectrum()(0), rho + rho**2 * wide.clustering_index.evalf(30), rho)


def unit(seed, process, r, **_):
    """The same model in a unit 1,024 times smaller, at 0, at r and far out. Two errors add."""
    distances = np.array([0, r / 1000, r, 30 * r])
    other = Generator(seed, 1024.0).process.built
    return max(map(relative, other.pcf()(1024 * distances), process.pcf()(distances))) / 2


def origin(model, process, **_):
    """g(0) against g very near 0, where g has no pole or cusp that makes the limit slow."""
    g, shortest = process.pcf(), min(model.lengths or [1])
    at_zero, near, nearer = g([0, 1e-14 * shortest, 1e-16 * shortest])
    return relative(at_zero, nearer) / 2 if relative(near, nearer) < 1e-11 else None


def derivative(model, process, r, **_):
    """The rise of K over a thin shell against the integral of g; None across a kink."""
    rises = []
    for n in (8, 13):
        nodes, weights = np.polynomial.legendre.leggauss(n)
        t = r * (1 + 0.02 * nodes)
        surface = 2 * math.pi ** (model.dim / 2) / math.gamma(model.dim / 2) * t ** (model.dim - 1)
        rises.append(0.02 * r * (process.pcf()(t) * surface) @ weights)
    inner, outer = process.K()([0.98 * r, 1.02 * r])
    floor = max(outer, surface[-1] * r / model.dim)
    return (
        None
        if abs(rises[0] - rises[1]) > 1e-12 * floor
        else abs(outer - inner - rises[1]) / floor / 2
    )


def formula(process, r, **_):
    """The closed form, where it is a short finite sum, against the evaluator."""
    try:
        closed = widened(process, 40).pcf().closed_form(max_terms=30)
    except (pa.NoClosedForm, pa.LimitError):
        return None
    if closed.has(sp.Sum, sp.Integral):
        return None
    return relative(process.pcf()(r), closed.xreplace({pa.r: sp.Float(r, 40)}).evalf(30))


def directions(model, process, r, **_):
    """In the plane, the mean of g over a circle against g at that distance."""
    if "vectors" not in model.traits or model.dim != 2:
        return None
    angle = np.pi * np.arange(96) / 96
    values = process.pcf().at(r * np.stack([np.cos(angle), np.sin(angle)], axis=-1))
    if relative(values[::2].mean(), values.mean()) > 1e-10:
        return None
    return relative(values.mean(), process.pcf()(r)) / 2
