"""The J function of a union of Poisson cluster processes: Example 7 of Møller and Torrisi.

J(r) is the probability that a typical point has no sibling within r. If its parent lies at c,
each sibling does with the probability P(c, r) that the kernel gives to the ball around the point.

Random symbols count with the probability exp(-Λ(r)) that they leave that ball empty, where Λ(r) is
the mean number of clusters that reach it. So ρ J(r) is the mean of its value given the symbols,
given that the ball is empty.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom, atom, atoms_in
from pcfalg.algebra.expansion import MAX_TERMS, distribute
from pcfalg.algebra.ring import Measure, parts
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.arithmetic.rules import double_exponential
from pcfalg.counts.base import any_hit, no_sibling
from pcfalg.errors import AccuracyError, NoClosedForm
from pcfalg.evaluation.routes import Route
from pcfalg.inversion.base import Estimate, Function, converge
from pcfalg.kernels import Gaussian
from pcfalg.kernels.mixture import Density
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.quadrature import LawRule
from pcfalg.records.node import twin
from pcfalg.sources import Source, Sources
from pcfalg.tape.tape import Scalars, Tape, function_of


class VoidRoute(Route):
    name = "quadrature"
    table_from = 256

    def __init__(self, sources: Sources, tape: Tape, dim: int) -> None:
        self.union = _Union(sources, (), tape.inputs, dim, mixed=False)

    def bind(self, scalars: Scalars, goal: float) -> Function:
        xp, inputs = scalars.xp, [scalars(symbol) for symbol in scalars.tape.inputs]

        def compute(resolution: int, r: Array) -> Estimate:
            rho, alone, _ = self.union.read(_Request(xp, r, resolution, {}), inputs)
            blank = xp.array(np.zeros(len(r)))
            return Estimate(blank + alone / rho, blank + 100 * xp.eps)

        return lambda r: converge(compute, r, goal, 16)


class _Request(NamedTuple):
    xp: Numeric
    r: Array
    resolution: int
    known: dict[object, tuple[Array, Array]]
    """The integrals so far, since most random symbols only scale the intensity."""


class _Union:
    """Sources that are independent given the symbols of some laws. Only `mixed` ones need Λ."""

    def __init__(
        self,
        sources: Sources,
        laws: Sequence[Law],
        inputs: Sequence[sp.Symbol],
        dim: int,
        mixed: bool,
    ) -> None:
        self.laws = _Laws(laws, inputs, tails=True)
        self.endless = not all(isinstance(law, Finite) for law in laws)
        self.parts = [
            _Clusters(x, self.laws.symbols, dim, mixed)
            if isinstance(x, Source)
            else _Union(x.sources, x.laws.laws, self.laws.symbols, dim, mixed=True)
            for x in sources
        ]

    def read(self, request: _Request, inputs: list[Real]) -> tuple[Real, Array, Array]:
        """ρ, ρ J and Λ."""
        xp, rows = request.xp, []
        for chance, values in self.laws.outcomes(request, inputs):
            readings = [part.read(request, values) for part in self.parts]
            rows.append((chance, *map(sum, zip(*readings, strict=True))))
        chances, rho, alone, hits = map(np.array, zip(*rows, strict=True))
        weights = chances[:, None] * xp.exp((least := hits.min(axis=0)) - hits)
        void = weights.sum(axis=0)
        total = least - xp.log(void)
        # The rules end where chances underflow, and a large void may be due to what lies beyond.
        if self.endless and (weights[chances < 1e-60].sum(0) > 1e-13 * void)[total > 620].any():
            raise AccuracyError(
                f"J cannot be found at r = {float(request.r[total > 620].max()):g}: a ball that "
                "large is empty with a chance below 1e-269. Ask for smaller distances."
            )
        return chances @ rho, (weights * alone).sum(axis=0) / void, total


class _Laws:
    """Random symbols, which come after the inputs."""

    def __init__(self, laws: Sequence[Law], inputs: Sequence[sp.Symbol], tails: bool) -> None:
        self.symbols, self._rules = list(inputs), []
        for law in laws:
            self._rules.append(_outcomes(law, tuple(self.symbols), tails))
            self.symbols += law.symbols

    def outcomes(self, request: _Request, inputs: list[Real]) -> list[tuple[Real, list[Real]]]:
        points = [(request.xp.number(1), inputs)]
        for rule in self._rules:
            points = [
                (p * q, [*known, *new])
                for p, known in points
                for q, new in rule(request.xp, known, request.resolution)
                if p * q > 0
            ]
        return points


class _Clusters:
    def __init__(self, source: Source, inputs: Sequence[sp.Symbol], dim: int, mixed: bool) -> None:
        self.source, self.dim, self.mixed = source, dim, mixed
        self.laws = _Laws(source.marks.laws if source.marks else (), inputs, tails=False)
        self.tape = Tape(self.laws.symbols)
        self.members = list(_members(source.kernel, dim)) if source.kernel else []
        if source.kernel:
            for node in (source.sizes, *(kernel for _, kernel in self.members)):
                twin(node, self.tape.add)
        for scalar in (source.intensity, source.survival, *(weight for weight, _ in self.members)):
            self.tape.add(scalar)
        shape = (x.free_symbols for x in (source.kernel, source.sizes, source.survival) if x)
        self.shaping = list(frozenset().union(*shape))

    def read(self, request: _Request, inputs: list[Real]) -> tuple[Real, Array, Array]:
        """ρ, ρ J and Λ, each as a mean over the marks."""
        xp, r, resolution, known = request
        rho, alone, hits = xp.number(0), *xp.array(np.zeros((2, len(r))))
        for chance, values in self.laws.outcomes(request, inputs):
            scalars = Scalars(self.tape, values, xp)
            if not (weight := chance * scalars(self.source.intensity)) or chance <= xp.eps**2:
                continue
            if (key := (self, *map(scalars, self.shaping))) not in known:
                members = [
                    (scalars(w), scalars.twin(x, self.dim, resolution)) for w, x in self.members
                ]
                known[key] = tuple(
                    np.array([self._at(scalars, members, x, resolution) for x in r]).T
                )
            rho, alone, hits = (
                rho + weight,
                alone + weight * known[key][0],
                hits + weight * known[key][1],
            )
        return rho, alone, hits

    def _at(
        self, scalars: Scalars, members: list[tuple[Real, Atom]], r: Real, resolution: int
    ) -> tuple[Real, Real]:
        """J, and Λ/ρ if it is needed."""
        xp, dim, survival = scalars.xp, self.dim, scalars(self.source.survival)
        ball = xp.ball_volume(dim) * min(r, 10 ** (200 / dim)) ** dim * self.mixed
        if r == 0 or not members:
            return xp.number(1), ball
        sizes, kernels = twin(self.source.sizes, scalars), [kernel for _, kernel in members]
        breaks, edges = (
            _breaks(xp, kernels),
            [0, *(x for kernel in kernels for x in kernel.edges())],
        )
        far = all(_out_of_reach(xp, kernel, r, dim) for kernel in kernels)
        if far and (not self.mixed or r * xp.eps**0.5 > breaks[-1]):
            whole = xp.array([survival])
            return no_sibling(sizes, xp, whole)[0], ball * any_hit(sizes, xp, whole)[0] / survival

        def chance(c: Array) -> Array:
            within = sum(w * _within(xp, kernel, c, r, dim, resolution) for w, kernel in members)
            return np.minimum(within, 1) * survival

        ends = sorted({0, *breaks, *(abs(r + sign * edge) for edge in edges for sign in (1, -1))})
        rule = double_exponential(
            xp, [*(end / breaks[-1] for end in ends), xp.inf], resolution, 2.5 * xp.digits + 30
        )
        c, weights = (x[rule.weights > 0] * breaks[-1] for x in rule[:2])
        if dim == 1:
            c, weights = np.concatenate([c, -c]), np.concatenate([weights, weights]) / 2
        if self.mixed:
            shells = weights * c ** (dim - 1) * (dim * xp.ball_volume(dim))
            ball = shells @ any_hit(sizes, xp, chance(c)) / survival
        if far:
            return no_sibling(sizes, xp, xp.array([survival]))[0], ball
        mass = sum(w * _shell(xp, kernel, c, dim) for w, kernel in members) * weights
        for w, kernel in members:
            for radius, share in kernel.shells(xp, dim):
                c = np.append(c, [radius, -radius if dim == 1 else radius])
                mass = np.append(mass, [w * share / 2] * 2)
        c, mass = c[mass > xp.eps**2], mass[mass > xp.eps**2]
        return 1 - (mass * (1 - no_sibling(sizes, xp, chance(c)))).sum(), ball


def _breaks(xp: Numeric, kernels: Sequence[Atom]) -> list[Real]:
    return sorted(
        {xp.number(x) for kernel in kernels for x in (*kernel.lengths(), *kernel.edges())}
    )


def _out_of_reach(xp: Numeric, kernel: Atom, r: Real, dim: int) -> bool:
    """Whether all siblings are within r. So long a piece of a rule would lose their mass."""
    if not r > 100 * max(_breaks(xp, [kernel])):
        return False
    t = xp.array([r / 2, -r / 2] if dim == 1 else [r / 2])
    return r == xp.inf or bool((_shell(xp, kernel, t, dim) * r < xp.eps).all())


def _outcomes(
    law: Law, inputs: tuple[sp.Symbol, ...], tails: bool
) -> Callable[[Numeric, list[Real], int], list[tuple[Real, list[Real]]]]:
    """A function that lists a law's probabilities and values."""
    if isinstance(law, Finite):
        table = [[function_of(x, inputs) for x in (p, *values)] for values, p in law.outcomes]
        return lambda xp, known, _: [
            (p(xp, *known), [x(xp, *known) for x in row]) for p, *row in table
        ]
    rule = LawRule(law, inputs)  # type: ignore[arg-type]
    return lambda xp, known, m: [
        (p, [x]) for x, p in zip(*rule.ever_finer(xp, known, tails)(m, ())[:2], strict=True)
    ]


def _members(kernel: Density, dim: int) -> Sequence[tuple[sp.Expr, Measure]]:
    """The components of a mixture. A drift moves a cluster as a whole, which J does not see."""
    if isinstance(kernel, Atom) and isinstance(kernel.kernel, Gaussian):
        kernel = atom(Gaussian(kernel.kernel.sigma, cov=kernel.kernel.cov))
    if dim > 1 and not all(member.isotropic for member in atoms_in(kernel)):
        raise NoClosedForm(
            f"No formula for J is implemented for {kernel!r}, which is not isotropic."
        )
    return parts(distribute(kernel, MAX_TERMS))


def _shell(xp: Numeric, kernel: Atom, t: Array, dim: int) -> Array:
    """The density of the length of a displacement; on the line, twice that of its value."""
    density = kernel.density(xp, abs(t) if kernel.even else t, dim)
    shell = density * t ** (dim - 1) * (dim * xp.ball_volume(dim))
    return np.where((density > 0) & (density < xp.inf), shell, 0)


def _within(xp: Numeric, kernel: Atom, c: Array, r: Real, dim: int, resolution: int) -> Array:
    """P(c, r): over the lengths t of a displacement, the share of directions that hit the ball."""
    if (known := kernel.within(xp, abs(c), r, dim)) is not None:
        return known
    breaks = _breaks(xp, [kernel])
    if dim == 1:
        lower, inner = c - r, [0 * c + x for x in (0, *breaks, *(-x for x in breaks))]
    else:
        lower, inner = np.maximum(c - r, 0), [abs(c - r), *(0 * c + x for x in breaks)]
    ends = [lower, *np.sort(np.clip(inner, lower, c + r), axis=0), c + r]
    t, weights, _ = double_exponential(xp, ends, resolution, 2.5 * xp.digits + 30)
    used = weights > 0
    c, t = np.broadcast_to(c[:, None], t.shape)[used], t[used]
    share = 0.5 if dim == 1 else xp.cap(dim - 2, (r - t + c) * (r + t - c) / (4 * t * c))
    weights[used] *= _shell(xp, kernel, t, dim) * share
    return weights.sum(1)
