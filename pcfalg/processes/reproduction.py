"""Clusters, and the step from one generation to the next."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from pcfalg import counts
from pcfalg.records.conditions import Condition, probability
from pcfalg.algebra.expectation import expectation
from pcfalg.algebra.ring import Expression, delta, zero
from pcfalg.algebra.atoms import Kernel
from pcfalg.laws.marks import Marks
from pcfalg.records.node import Node, check_names, names, show
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.errors import ModelError
from pcfalg.kernels.mixture import Mixture, density
from pcfalg.tape.tape import finite
from pcfalg.processes.base import Process, process


class Cluster(Node):
    """The offspring of one parent: a random number of points, each displaced by the kernel.

    Parameters
    ----------
    count : law from `counts`, or scalar
        A scalar is the mean of a Poisson count.
    kernel : kernel
    marks : dict, optional
        {symbol: law} for symbols of the count or the kernel that are drawn afresh for each parent.
        A law is {value: probability}, a `sympy.stats` variable or a frozen `scipy.stats`
        distribution. Marks are dependent if one law's parameters hold another mark, or if a tuple
        of symbols shares a finite law.

    Examples
    --------
    >>> b = sp.Symbol("b", positive=True)
    >>> pa.Cluster(5, kernels.Gaussian(b), marks={b: {0.01: 0.5, 0.08: 0.5}}).free_symbols
    frozenset()
    """

    count: counts._Count
    kernel: Kernel | Mixture
    marks: Marks | None
    _size: sp.Expr
    """The mean number of offspring."""
    _mean: Expression
    """m = E[β f], the mean measure of the offspring."""
    _siblings: Expression
    """s = E[c β² f * f̃], the measure of the lags between siblings."""

    def __init__(
        self,
        count: counts._Count | Scalar,
        kernel: Kernel | Mixture,
        marks: Mapping[Any, Any] | Marks | None = None,
    ) -> None:
        if not isinstance(count, counts._Count):
            count = counts.Poisson(scalar(count, "count, unless it is a law from pcfalg.counts,"))
        kernel = density(kernel, "kernel")
        marks = random_symbols(marks, count.free_symbols | kernel.free_symbols) if marks else None
        self._set(_bound=marks.symbols if marks else frozenset())
        self._init(count=count, kernel=kernel, marks=marks)
        size, mean, siblings = count.mean, count.mean * kernel, count._pairs * kernel * ~kernel
        if marks:
            needs: list[Condition] = []
            needs += finite(marks.expect(count._pairs, needs), "The second moment of the count")
            for law in marks.laws:  # a positive symbol may take the value 0, but a scale may not
                for point in law.probes():
                    kernel._subs({x: value for x, value in point.items() if value.is_zero})
            size = marks.expect(size, needs)
            mean, siblings = expectation(mean, marks, needs), expectation(siblings, marks, needs)
            marks.govern(self, needs)
        self._set(_size=size, _mean=mean, _siblings=siblings)

    def _repr(self, done: Mapping[Node, str]) -> str:
        """A Poisson count shows as its mean, so as not to read like the Poisson process."""
        bare: dict[Node, str] = (
            {self.count: show(self.count.mean, done)} if type(self.count) is counts.Poisson else {}
        )
        return super()._repr({**done, **bare})


def random_symbols(laws: Mapping[Any, Any] | Marks, present: frozenset[sp.Symbol]) -> Marks:
    """The laws, once it is known that each is for a symbol that occurs."""
    marks = Marks.of(laws)
    check_names(marks.symbols | present)
    used = present.union(*(law.free_symbols for law in marks.laws))
    unused = [law for law in marks.laws if used.isdisjoint(law.symbols)]
    if unused and not isinstance(laws, Marks):
        raise ModelError(
            f"{names(unused[0].symbols)} is given a law but does not occur in the model, whose "
            f"symbols are: {names(present) or 'none'}."
        )
    return marks


class Generation(Node):
    """One step of the chain of Møller and Christoffersen.

    Parameters
    ----------
    cluster : Cluster
        The offspring of each point.
    survival : scalar
        The probability p that an offspring survives.
    retention : scalar
        The probability q that a parent stays on.
    noise : process, optional
        The independent newcomers Z.

    Examples
    --------
    >>> pa.Generation(pa.Cluster(0.5, kernels.Gaussian(0.1)), retention=0.3)
    Generation(Cluster(0.5, Gaussian(0.1)), retention=0.3)
    """

    cluster: Cluster
    survival: sp.Expr
    retention: sp.Expr
    noise: Process | None
    _growth: sp.Expr
    """βp + q, the mass of A."""
    _spread: Expression
    """A * Ã, where A = p m + q δ is the mean measure of what one point leaves behind."""
    _pairs: Expression
    """S = p² s + p q (m + m̃), the measure of the lags within what one point leaves behind."""
    _inflow: sp.Expr
    _noise_covariance: Expression

    def __init__(
        self,
        cluster: Cluster,
        survival: Scalar = 1,
        retention: Scalar = 0,
        noise: Process | None = None,
    ) -> None:
        p, q = scalar(survival, "survival"), scalar(retention, "retention")
        noise = None if noise is None else process(noise, "noise")
        self._init(cluster=offspring(cluster), survival=p, retention=q, noise=noise)
        self._require(*probability("survival", p), *probability("retention", q))
        m, s = cluster._mean, cluster._siblings
        step = p * m + q * delta
        self._set(
            _growth=p * cluster._size + q,
            _spread=step * ~step,
            _pairs=p**2 * s + p * q * (m + ~m),
            _inflow=noise.intensity if noise else sp.S.Zero,
            _noise_covariance=noise._covariance if noise else zero,
        )


def offspring(cluster: object) -> Cluster:
    if not isinstance(cluster, Cluster):
        raise ModelError(f"cluster must be a pa.Cluster(count, kernel); got {cluster!r}.")
    return cluster
