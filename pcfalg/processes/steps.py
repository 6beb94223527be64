"""One generation as matrices, and n of them in a row. Without types, the matrices are 1 × 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import sympy as sp

from pcfalg.algebra import intensities
from pcfalg.algebra.forms import Form, Sealed, in_full
from pcfalg.algebra.geometric import geometric
from pcfalg.algebra.intensities import UNIT, Row, with_unit
from pcfalg.algebra.matrices import Key, Matrix, in_series
from pcfalg.algebra.recurrences import unrolled
from pcfalg.algebra.ring import delta, zero
from pcfalg.processes.reproduction import Heredity, brood
from pcfalg.records.conditions import Condition
from pcfalg.records.labels import Type


class Step:
    """What one point leaves behind. The row of each matrix is the parent's type."""

    heirs: Matrix
    """A = p m + q δ, the mean measure."""
    growth: Matrix
    """Its mass, βp + q."""
    alike: dict[Key, Matrix]
    """For each type of parent, the lags among heirs of one type: p² s + p q (m + m̃)."""

    def __init__(self, heredity: Heredity) -> None:
        clusters, p, q = heredity
        self.types: list[Type] = list(p)
        broods = {pair: brood(cluster) for pair, cluster in clusters.items()}
        staying = Matrix.diagonal(q)
        self.heirs = Matrix.of((x, p[x[1]] * y.mean) for x, y in broods.items())
        self.heirs += staying.map(delta.__mul__)
        self.growth = Matrix.of((x, p[x[1]] * y.size) for x, y in broods.items()) + staying
        self.alike = {a: Matrix() for a in self.types}
        for (a, b), (_, m, s) in broods.items():
            with_parent = p[a] * q[a] * (m + ~m) if a == b and q[a] != 0 else zero
            self.alike[a] += Matrix.diagonal({b: p[b] ** 2 * s + with_parent})

    @cached_property
    def operator(self) -> Matrix | Sealed:
        """A, kept whole if some type returns through another."""
        return Sealed.of(self.heirs, self.types, "A") if self.heirs.is_cyclic else self.heirs

    def pairs(self, rho: Row, heirs: Matrix | Sealed) -> Matrix | Sealed:
        """Σ ρ_a S_a, the lags between the heirs of one parent. Its clusters are independent."""
        alike = Matrix.of(x for a in rho for x in self.alike[a].scaled(rho[a]).items())
        if all(len(row) < 2 for row in self.heirs.rows().values()):
            return alike
        return (heirs.adjoint() @ weights(rho) @ heirs).off_diagonal() + alike

    def accumulated(self, sources: Matrix | Sealed, critical: bool = False) -> Matrix:
        """Σ A†**i * sources * A**i, over all i."""
        if isinstance(heirs := self.operator, Sealed):
            return heirs.adjoint().accumulated(sources, heirs).opened()
        solve = partial(in_series, critical=critical)
        return heirs.adjoint().accumulated(sources.opened(), heirs, solve)

    def in_full(self, row: Row) -> Row:
        return {key: row.get(key, sp.S.Zero) for key in self.types}

    def subcritical(self, name: str, advice: str) -> list[Condition]:
        if len(self.types) > 1:
            name = "The spectral radius of the matrix of mean numbers of heirs"
        return [Condition(name, x, "<", 1, advice) for x in intensities.radii(self.growth)]


def weights(rho: Row) -> Matrix:
    """diag(ρ) δ."""
    return Matrix.diagonal(rho).map(delta.__mul__)


@dataclass(frozen=True)
class Run:
    """n equal steps, which take the intensities from `start` by ρ ↦ ρ · growth + inflow."""

    step: Step
    n: sp.Expr
    start: Row
    growth: Matrix
    inflow: Row
    in_sums: bool = False
    """Whether types that lead to each other are to be followed in nested sums, if they can be."""

    def intensities(self) -> Row:
        """Those at the end."""
        if not self._nested:
            return intensities.after(self.n, self.start, self.growth, self.inflow)
        start, growth = with_unit(self.start, self.growth, self.inflow)
        masses, steps = {a: x * delta for a, x in start.items()}, growth.map(delta.__mul__)
        return {a: unrolled(a, self.n, masses, steps).mass() for a in self.start}

    def carried(self, x: Matrix) -> Matrix:
        """A†**n * x * A**n: what becomes of the pairs that were there before."""
        if self.n == 1:
            return self._adjoint @ x @ self.step.heirs
        if self._coupled:
            return self._repeated(x, {}, {}, Matrix())
        return Matrix.of((at, x[at] * self._spread.get((at, at), zero) ** self.n) for at in x)

    def born(self) -> Matrix:
        """Σ A†**i * (ρ_(n - 1 - i) S) * A**i: the pairs that have a common ancestor."""
        step = self.step
        if self.n == 1:
            return step.pairs(self.start, step.heirs).opened()
        if self._coupled:
            sources = {a: step.pairs({a: sp.S.One}, step.heirs).opened() for a in step.types}
            return self._repeated(
                Matrix(), sources, *with_unit(self.start, self.growth, self.inflow)
            )
        rates = {a: self.growth.get((a, a), sp.S.Zero) for a in step.types}
        return Matrix.of(
            (at, pairs * self._series(at, self.start[a], rates[a], self.inflow[a]))
            for a in step.types
            for at, pairs in step.alike[a].items()
        )

    def gathered(self, x: Matrix) -> Matrix:
        """Σ A†**i * x * A**i, over i < n: the pairs of a noise that comes with each step."""
        if self.n == 1:
            return x
        if self._coupled:
            return self._repeated(
                Matrix(), {UNIT: x}, {UNIT: sp.S.One}, Matrix.diagonal({UNIT: sp.S.One})
            )
        return Matrix.of((at, x[at] * self._series(at)) for at in x)

    @cached_property
    def _adjoint(self) -> Matrix:
        return self.step.heirs.adjoint()

    @cached_property
    def _spread(self) -> Matrix:
        return self._adjoint.sandwich(self.step.heirs)

    @property
    def _coupled(self) -> bool:
        return bool(self.step.heirs.off_diagonal())

    @property
    def _nested(self) -> bool:
        return self.in_sums and self.n != 1 and self._coupled and not self.step.heirs.is_cyclic

    def _series(self, at: Key, *weights: sp.Expr) -> sp.Expr:
        return geometric(self._spread.get((at, at), zero), self.n, *weights)

    def _repeated(
        self, x: Matrix, sources: dict[Key, Matrix], start: Row, growth: Matrix
    ) -> Matrix:
        """x after n steps, each of which adds the sources with the weights of a growing row."""
        if not x and not any(sources.values()):
            return x
        types = self.step.types
        if self._nested:
            fed = Matrix(((a, at), value) for a in sources for at, value in sources[a].items())
            steps = self._spread + fed + growth.map(delta.__mul__)
            masses = dict(x) | {a: value * delta for a, value in start.items()}
            return Matrix.of((at, unrolled(at, self.n, masses, steps)) for at in in_full(x, types))
        heirs, first = Sealed.of(self.step.heirs, types, "A"), Sealed.of(x, types, "X")
        feeds = {a: Sealed.of(sources.get(a, Matrix()), types) for a in start}
        terms = (heirs.adjoint().form, first.form, heirs.form, *(x.form for x in feeds.values()))
        rates = (growth.get((a, b), sp.S.Zero) for a in start for b in start)
        form = Form("repeated", terms, (self.n, *start.values(), *rates))
        inflow = feeds[UNIT].constants if UNIT in feeds else Matrix()
        return Sealed(form, self._constants(first.constants, inflow, types)).opened()

    def _constants(self, first: Matrix, inflow: Matrix, types: Sequence[Key]) -> Matrix:
        if not first and not inflow:
            return first
        growth = self.step.growth.transposed().sandwich(self.step.growth)
        row = intensities.after(self.n, in_full(first, types), growth, in_full(inflow, types))
        return Matrix.of(row.items())
