"""The spatial Hawkes process of Møller and Torrisi."""

import sympy as sp

from pcfalg.algebra.geometric import geometric
from pcfalg.algebra.intensities import balance
from pcfalg.algebra.ring import one, zero
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression, expression
from pcfalg.models import PLAIN, Moments, Style, covariance
from pcfalg.processes.base import Process, process
from pcfalg.processes.reproduction import Cluster, Offspring, brood, heredity, offspring, types_of
from pcfalg.processes.steps import Step, weights
from pcfalg.records.conditions import as_whole, whole
from pcfalg.records.labels import Lookup
from pcfalg.records.scalars import Scalar, scalar


class Hawkes(Process):
    """Immigrants and all their descendants, where every point has a cluster of offspring.

    With M = Σ m**i, ρ = ρ₀ / (1 - ν) and Γ = M * M̃ * (Γ₀ + ρ s) + ρ (M + M̃ - 2δ): Proposition 1
    and Theorem 1 of Møller and Torrisi, for any count law and any marks.

    Parameters
    ----------
    immigrants : process
    cluster : Cluster or dict
        Its mean size, the branching ratio ν, must be below 1. With types it may be
        {(parent, child): cluster}, and the matrix of mean sizes needs a spectral radius below 1.

    Examples
    --------
    >>> pa.Hawkes(pa.Poisson(1), pa.Cluster(0.9, kernels.Gaussian(1))).pcf()(1).round(6)
    np.float64(1.155298)
    """

    immigrants: Process
    cluster: Cluster | Lookup
    _step: Step

    def __init__(self, immigrants: Process, cluster: Offspring) -> None:
        self._init(immigrants=process(immigrants, "immigrants"), cluster=offspring(cluster))
        self._set(_step=Step(heredity(self.cluster, types_of([immigrants], [self.cluster]))))
        advice = "Otherwise the families never die out."
        self._require(*self._step.subcritical("The branching ratio (mean cluster size)", advice))
        self._define(immigrants.dim, self._theorem(PLAIN))

    def _theorem(self, style: Style) -> Moments:
        step, start = self._step, style.of(self.immigrants)
        for nu in step.growth.values():
            style.suggest(nu, "nu m")
        rho = style.intensities(balance(step.growth, step.in_full(start.intensities)), shared=True)
        m = step.operator
        family = m.resolvent(step.types)
        cousins = family.adjoint() @ (start.covariances + step.pairs(rho, m)) @ family
        lineal = weights(rho) @ (m @ family)
        return Moments(rho, (cousins + lineal + lineal.adjoint()).opened())

    def cross_density(self, m: Scalar, n: Scalar) -> Expression:
        """Lemma 1: the density of pairs ξ ≠ η from generations m and n, as a function of ξ - η.

        Generation 0 is the immigrants.

        >>> f = kernels.Symbolic("f")
        >>> pa.Hawkes(pa.Poisson(2), pa.Cluster(sp.S.Half, f)).cross_density(1, 0)
        2 * one + f
        """
        if not isinstance(self.cluster, Cluster):
            raise ModelError("Lemma 1 is for one cluster; this process has clusters by types.")
        m, n = as_whole(scalar(m, "m")), as_whole(scalar(n, "n"))
        for rule in (*whole("m", m), *whole("n", n)):
            rule.settle()
        if (n - m).is_positive:
            return ~self.cross_density(n, m)
        if not (m - n).is_nonnegative or not ((m - n).is_positive or (m - n).is_zero):
            raise ModelError(f"It must be known which of m and n is larger; got {m} and {n}.")
        (nu, mean, siblings), start = brood(self.cluster), self.immigrants.intensity
        unrelated = (
            mean**m * ~(mean**n) * covariance(self.immigrants) + start**2 * nu ** (m + n) * one
        )
        cousins = siblings * geometric(mean * ~mean, n, start, nu, sp.S.Zero)
        lineal = zero if m == n else start * nu**n * mean ** (m - n)
        return expression(unrelated + mean ** (m - n) * cousins + lineal)
