"""Randomness that a whole pattern shares, and the shot-noise G Cox process."""

import itertools

import numpy as np
import sympy as sp

from pcfalg.algebra.expectation import expectation
from pcfalg.algebra.matrices import Matrix
from pcfalg.algebra.ring import Measure, one
from pcfalg.algebra.transform import dimension
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.counts.base import Count
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression
from pcfalg.kernels.mixture import density
from pcfalg.laws.marks import Given, Marks
from pcfalg.laws.means import Mean
from pcfalg.models import PLAIN, Moments, at_most, clusters, offspring
from pcfalg.processes import base
from pcfalg.processes.base import Process
from pcfalg.processes.reproduction import random_symbols
from pcfalg.records.conditions import Condition, nonnegative, positive
from pcfalg.records.labels import Label
from pcfalg.records.scalars import Scalar, is_small, precision_of, scalar, symbols_of
from pcfalg.records.tidying import tidy
from pcfalg.sources import MixedSources, Omission, Source, Sources
from pcfalg.tape.tape import finite


class Mixed(Process):
    """A process some of whose symbols are drawn once for the whole pattern.

    ρ = E ρ_θ and Γ = E Γ_θ + Var(ρ_θ), so g stays above 1 at long range if the intensity varies.

    Parameters
    ----------
    process : process
    laws : dict
        {symbol: law}, as for the marks of a `Cluster`.

    Examples
    --------
    >>> z = sp.Symbol("z", positive=True)
    >>> pa.Mixed(pa.Poisson(z), {z: {2: sp.S.Half, 6: sp.S.Half}}).pcf().closed_form()
    5/4
    """

    process: Process
    laws: Marks

    def __init__(self, process: Process, laws: Given | Marks) -> None:
        marks = random_symbols(laws, base.process(process, "process").free_symbols)
        if not marks.symbols.isdisjoint(symbols_of(process.dim)):
            raise ModelError(f"dim cannot be random; got {process.dim}.")
        self._set(_bound=marks.symbols)
        self._init(process=process, laws=marks)
        needs: list[Condition] = []
        given = PLAIN.of(process)
        rho = {a: marks.expect(x, needs) for a, x in given.intensities.items()}
        random = {a: x for a, x in given.intensities.items() if marks.symbols & symbols_of(x)}
        gamma = given.covariances.map(lambda entry: expectation(entry, marks, needs))
        for a, b in itertools.product(random, repeat=2):
            square = marks.expect(random[a] * random[b], needs)
            needs += finite(at_most(square), "The second moment of the intensity")
            gamma += Matrix(
                {(a, b): _covariance((random[a], random[b]), (rho[a], rho[b]), square, marks) * one}
            )
        self._require_instead(marks.everywhere([*self._conditions, *needs]))
        self._define(process.dim, Moments(rho, gamma))

    def _clusters(self) -> Sources:
        return [MixedSources(self.laws, clusters(self.process))]

    def _clusters_of(self, type: Label) -> Sources:
        return [MixedSources(self.laws, clusters(self.process, type))]

    def _offspring(self, omission: Omission) -> Measure:
        return expectation(offspring(self.process, omission), self.laws, [])


def _covariance(
    values: tuple[sp.Expr, sp.Expr], means: tuple[sp.Expr, sp.Expr], product: sp.Expr, marks: Marks
) -> sp.Expr:
    """What is not exact is centred first, as a difference of moments would cancel."""
    centred, plain = (values[0] - means[0]) * (values[1] - means[1]), product - means[0] * means[1]
    if product.has(Mean):
        return marks.expect(centred, [])
    if not is_small(product):
        return plain
    return tidy(sp.expand(plain if precision_of(product) is None else marks.expect(centred, [])))


class GammaSizes(Count):
    """The cluster sizes of a shot-noise G Cox process, as a typical point sees them.

    They have no law for α ≥ 0, where empty clusters are infinitely many, but the siblings do:
    their count is Poisson with a Gamma(1 - α, 1/τ) mean.
    """

    alpha: Values
    tau: Values

    def __init__(self, alpha: sp.Expr, tau: sp.Expr) -> None:
        self._init(alpha=alpha, tau=tau)

    def _sample_siblings(self, rng: np.random.Generator, n: int) -> Values:
        return rng.poisson(rng.gamma(1 - self.alpha, 1 / self.tau, n))

    def _no_sibling(self, xp: Arithmetic, chance: Values) -> Values:
        return xp.power1p(chance / self.tau, self.alpha - 1)

    def _any_hit(self, xp: Numeric, chance: Values) -> Values:
        span = xp.log1p(chance / self.tau)
        return self.tau * (xp.expm1(self.alpha * span) / self.alpha if self.alpha else span)


class ShotNoiseGCox(Process):
    """The shot-noise G Cox process: Example 3 of Møller and Torrisi.

    Centres with a mean size γ form a Poisson process of intensity κ γ^(-α-1) exp(-τγ) / Γ(1 - α).
    Then ρ = κ τ^(α-1) and Γ = (1 - α) κ τ^(α-2) f * f̃.

    Parameters
    ----------
    kappa, alpha, tau : scalar
        With alpha < 1 and tau > 0. alpha = 0 gives the Poisson-gamma process.
    kernel : kernel
    dim : scalar
    marks : dict, optional
        {symbol: law} for symbols of the kernel that are drawn afresh for each centre.

    Examples
    --------
    >>> pa.ShotNoiseGCox(40, 0, 2, kernels.Gaussian(1)).reduced_pcf
    1/40 * Gaussian(1)**2
    """

    kappa: sp.Expr
    alpha: sp.Expr
    tau: sp.Expr
    kernel: Expression
    marks: Marks | None

    def __init__(
        self,
        kappa: Scalar,
        alpha: Scalar,
        tau: Scalar,
        kernel: Expression,
        dim: Scalar = 2,
        *,
        marks: Given | Marks | None = None,
    ) -> None:
        kappa, alpha, tau = scalar(kappa, "kappa"), scalar(alpha, "alpha"), scalar(tau, "tau")
        siblings = density(kernel) * ~density(kernel)
        marks = random_symbols(marks, kernel.free_symbols) if marks else None
        self._set(_bound=marks.symbols if marks else frozenset())
        self._init(
            kappa=kappa, alpha=alpha, tau=tau, kernel=kernel, dim=dimension(dim), marks=marks
        )
        if not self._bound.isdisjoint(symbols_of(kappa) | symbols_of(alpha) | symbols_of(tau)):
            raise ModelError(
                "marks belong to the kernel; for a random kappa, alpha or tau use pa.Mixed."
            )
        self._require(
            *nonnegative("kappa", kappa), Condition("alpha", alpha, "<", 1), *positive("tau", tau)
        )
        if marks:
            siblings = expectation(siblings, marks, [])
            self._require_instead(marks.everywhere(self._conditions))
        rho = kappa * tau ** (alpha - 1)
        self._define(self.dim, rho, (1 - alpha) * rho / tau * siblings)

    def _clusters(self) -> Sources:
        return [
            Source(
                self.intensity, density(self.kernel), GammaSizes(self.alpha, self.tau), self.marks
            )
        ]

    def _offspring(self, omission: Omission) -> Measure:
        shape, least = 1 - self.alpha, self.tau * omission.smallest
        rho = self.intensity * sp.uppergamma(shape, least) / sp.gamma(shape)
        return rho * omission.kept(sp.oo, density(self.kernel), self.marks)
