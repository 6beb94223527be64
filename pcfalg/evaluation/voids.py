"""The J function of a union of Poisson cluster processes: Example 7 of Møller and Torrisi.

J(r) is the probability that a typical point has no sibling within r. If its parent lies at c,
each sibling does with the probability P(c, r) that the kernel gives to the ball around the point.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Atom, atom, atoms_in
from pcfalg.algebra.expansion import MAX_TERMS, distribute
from pcfalg.algebra.ring import Measure, parts
from pcfalg.arithmetic.interface import Array, Numeric, Real
from pcfalg.arithmetic.rules import double_exponential
from pcfalg.counts.base import no_sibling
from pcfalg.errors import NoClosedForm
from pcfalg.evaluation.routes import Route
from pcfalg.inversion.base import Estimate, Function, converge
from pcfalg.kernels import Gaussian
from pcfalg.kernels.mixture import Density
from pcfalg.laws.base import Finite, Law
from pcfalg.laws.quadrature import LawRule
from pcfalg.models import Source
from pcfalg.records.node import twin
from pcfalg.tape.tape import Scalars, Tape, function_of


class VoidRoute(Route):
    name = "quadrature"
    table_from = 256

    def __init__(self, sources: Sequence[Source], tape: Tape, dim: int) -> None:
        self.sources = [_Clusters(source, tape.inputs, dim) for source in sources]

    def bind(self, scalars: Scalars, goal: float) -> Function:
        xp, inputs = scalars.xp, [scalars(symbol) for symbol in scalars.tape.inputs]

        def compute(resolution: int, r: Array) -> Estimate:
            shares = [
                x for source in self.sources for x in source.shares(xp, inputs, r, resolution)
            ]
            value = sum(weight * j for weight, j in shares) / sum(weight for weight, _ in shares)
            blank = xp.array(np.zeros(len(r)))
            return Estimate(blank + value, blank + 100 * xp.eps)

        return lambda r: converge(compute, r, goal, 16)


class _Clusters:
    def __init__(self, source: Source, inputs: Sequence[sp.Symbol], dim: int) -> None:
        self.source, self.dim, self.laws = source, dim, []
        symbols = list(inputs)
        for law in source.marks.laws if source.marks else ():
            self.laws.append(_outcomes(law, tuple(symbols)))
            symbols += law.symbols
        self.tape = Tape(symbols)
        self.members = list(_members(source.kernel, dim)) if source.kernel else []
        if source.kernel:
            for node in (source.sizes, *(kernel for _, kernel in self.members)):
                twin(node, self.tape.add)
        for scalar in (source.intensity, source.survival, *(weight for weight, _ in self.members)):
            self.tape.add(scalar)

    def shares(
        self, xp: Numeric, inputs: list[Real], r: Array, resolution: int
    ) -> Iterator[tuple[Real, Array | Real]]:
        """For each value of the marks: its share of the intensity, and J."""
        points = [(xp.number(1), inputs)]
        for law in self.laws:
            points = [
                (p * q, [*known, *new])
                for p, known in points
                for q, new in law(xp, known, resolution)
            ]
        for chance, values in points:
            scalars = Scalars(self.tape, values, xp)
            weight = chance * scalars(self.source.intensity)
            if not self.members:
                yield weight, 1
            elif weight and chance > xp.eps**2:
                members = [
                    (scalars(w), scalars.twin(x, self.dim, resolution)) for w, x in self.members
                ]
                yield weight, np.array([self._alone(scalars, members, x, resolution) for x in r])

    def _alone(
        self, scalars: Scalars, members: list[tuple[Real, Atom]], r: Real, resolution: int
    ) -> Real:
        xp, dim, survival = scalars.xp, self.dim, scalars(self.source.survival)
        sizes, kernels = twin(self.source.sizes, scalars), [kernel for _, kernel in members]
        if r == 0:
            return xp.number(1)
        if all(_out_of_reach(xp, kernel, r, dim) for kernel in kernels):
            return no_sibling(sizes, xp, xp.array([survival]))[0]
        breaks, edges = (
            _breaks(xp, kernels),
            [0, *(x for kernel in kernels for x in kernel.edges())],
        )
        ends = sorted({0, *breaks, *(abs(r + sign * edge) for edge in edges for sign in (1, -1))})
        rule = double_exponential(
            xp, [*(end / breaks[-1] for end in ends), xp.inf], resolution, 2.5 * xp.digits + 30
        )
        c, weights = (x[rule.weights > 0] * breaks[-1] for x in rule[:2])
        if dim == 1:
            c, weights = np.concatenate([c, -c]), np.concatenate([weights, weights]) / 2
        mass = sum(w * _shell(xp, kernel, c, dim) for w, kernel in members) * weights
        for w, kernel in members:
            for radius, share in kernel.shells(xp, dim):
                c = np.append(c, [radius, -radius if dim == 1 else radius])
                mass = np.append(mass, [w * share / 2] * 2)
        c, mass = c[mass > xp.eps**2], mass[mass > xp.eps**2]
        within = sum(w * _within(xp, kernel, c, r, dim, resolution) for w, kernel in members)
        return 1 - (mass * (1 - no_sibling(sizes, xp, np.minimum(within, 1) * survival))).sum()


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
    law: Law, inputs: tuple[sp.Symbol, ...]
) -> Callable[[Numeric, list[Real], int], list[tuple[Real, list[Real]]]]:
    """A function that lists a law's probabilities and values."""
    if isinstance(law, Finite):
        table = [[function_of(x, inputs) for x in (p, *values)] for values, p in law.outcomes]
        return lambda xp, known, _: [
            (p(xp, *known), [x(xp, *known) for x in row]) for p, *row in table
        ]
    rule = LawRule(law, inputs)  # type: ignore[arg-type]
    return lambda xp, known, m: [(p, [x]) for x, p in zip(*rule(xp, known, m)[:2], strict=True)]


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
