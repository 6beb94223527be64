"""Clusters, and the step from one generation to the next."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp

from pcfalg import counts
from pcfalg.algebra.expectation import expectation
from pcfalg.algebra.ring import Measure, delta, zero
from pcfalg.counts.base import Count, mean_pairs
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression
from pcfalg.kernels.mixture import density
from pcfalg.laws.marks import Given, Marks
from pcfalg.models import PLAIN, Style
from pcfalg.processes.base import Process, process
from pcfalg.records.conditions import Condition, probability
from pcfalg.records.node import Node, check_names, names, show, substituted
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.tape.tape import finite


class Brood(NamedTuple):
    """How a cluster enters the formulas."""

    size: sp.Expr
    """The mean number of offspring."""
    mean: Measure
    """m = E[β f], the mean measure of the offspring."""
    siblings: Measure
    """s = E[c β² f * f̃], the measure of the lags between siblings."""


class Step(NamedTuple):
    """How a generation enters the formulas."""

    growth: sp.Expr
    """βp + q, the mass of A."""
    spread: Measure
    """A * Ã, where A = p m + q δ is the mean measure of what one point leaves behind."""
    pairs: Measure
    """S = p² s + p q (m + m̃), the measure of the lags within what one point leaves behind."""
    inflow: sp.Expr
    """ρ_Z."""
    noise: Measure
    """Γ_Z."""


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

    count: Count
    kernel: Expression
    marks: Marks | None
    _brood: Brood

    def __init__(
        self,
        count: Count | Scalar,
        kernel: Expression,
        marks: Given | Marks | None = None,
    ) -> None:
        if not isinstance(count, Count):
            count = counts.Poisson(scalar(count, "count, unless it is a law from pcfalg.counts,"))
        f, pairs = density(kernel), mean_pairs(count)
        marks = random_symbols(marks, count.free_symbols | kernel.free_symbols) if marks else None
        self._set(_bound=marks.symbols if marks else frozenset())
        self._init(count=count, kernel=kernel, marks=marks)
        size, mean, siblings = count.mean, count.mean * f, pairs * f * ~f
        if marks:
            needs: list[Condition] = []
            needs += finite(marks.expect(pairs, needs), "The second moment of the count")
            for law in marks.laws:  # a positive symbol may take the value 0, but a scale may not
                for point in law.probes():
                    substituted(kernel, {x: value for x, value in point.items() if value.is_zero})
            size = marks.expect(size, needs)
            mean, siblings = expectation(mean, marks, needs), expectation(siblings, marks, needs)
            self._require_instead(marks.everywhere([*self._conditions, *needs]))
        self._set(_brood=Brood(size, mean, siblings))

    def _repr(self, done: Mapping[Node, str]) -> str:
        """A Poisson count shows as its mean, so as not to read like the Poisson process."""
        bare: dict[Node, str] = (
            {self.count: show(self.count.mean, done)} if type(self.count) is counts.Poisson else {}
        )
        return super()._repr({**done, **bare})


def random_symbols(laws: Given | Marks, present: frozenset[sp.Symbol]) -> Marks:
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
    _step: Step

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
        beta, m, s = brood(cluster)
        heirs, pairs = p * m + q * delta, p**2 * s + p * q * (m + ~m)
        self._set(_step=Step(p * beta + q, heirs * ~heirs, pairs, sp.S.Zero, zero))


def brood(cluster: Cluster) -> Brood:
    return cluster._brood


def step_of(generation: Generation, style: Style = PLAIN) -> Step:
    if generation.noise is None:
        return generation._step
    inflow, noise = style.of(generation.noise)
    return generation._step._replace(inflow=inflow, noise=noise)


def offspring(cluster: object) -> Cluster:
    if not isinstance(cluster, Cluster):
        raise ModelError(f"cluster must be a pa.Cluster(count, kernel); got {cluster!r}.")
    return cluster
