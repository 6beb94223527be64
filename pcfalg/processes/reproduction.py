"""Clusters, and the step from one generation to the next."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import sympy as sp

from pcfalg import counts
from pcfalg.algebra.expectation import expectation
from pcfalg.algebra.ring import Measure
from pcfalg.counts.base import Count, mean_pairs
from pcfalg.errors import ModelError
from pcfalg.expressions import Expression
from pcfalg.kernels.mixture import density
from pcfalg.laws.marks import Given, Marks
from pcfalg.processes.base import Process, chances, common_types, for_each, process
from pcfalg.records.conditions import Condition
from pcfalg.records.labels import Label, Lookup, Type, by_type, is_dict, known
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


class Heredity(NamedTuple):
    """What a generation does to each of the types."""

    clusters: dict[tuple[Type, Type], "Cluster"]
    """By parent and child."""
    survival: dict[Type, sp.Expr]
    """By child."""
    retention: dict[Type, sp.Expr]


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
    cluster : Cluster or dict
        The offspring of each point, which have its type. Or {(parent, child): cluster} by types;
        one parent's clusters are then independent, and a missing pair has no offspring.
    survival : scalar or dict
        The probability p that an offspring survives, or {its type: p}; 1 for a missing type.
    retention : scalar or dict
        The probability q that a parent stays on, or {its type: q}; 0 for a missing type.
    noise : process, optional
        The independent newcomers Z.

    Examples
    --------
    >>> pa.Generation(pa.Cluster(0.5, kernels.Gaussian(0.1)), retention=0.3)
    Generation(Cluster(0.5, Gaussian(0.1)), retention=0.3)
    """

    cluster: Cluster | Lookup
    survival: sp.Expr | Lookup
    retention: sp.Expr | Lookup
    noise: Process | None

    def __init__(
        self,
        cluster: "Offspring",
        survival: Scalar | Mapping[Label, Scalar] = 1,
        retention: Scalar | Mapping[Label, Scalar] = 0,
        noise: Process | None = None,
    ) -> None:
        (p, needs), (q, more) = chances(survival, "survival"), chances(retention, "retention")
        noise = None if noise is None else process(noise, "noise")
        self._init(cluster=offspring(cluster), survival=p, retention=q, noise=noise)
        self._require(*needs, *more)


Offspring: TypeAlias = Cluster | Mapping[tuple[Label, Label], Cluster] | Lookup


def brood(cluster: Cluster) -> Brood:
    return cluster._brood


def offspring(given: object, name: str = "cluster") -> Cluster | Lookup:
    def one(cluster: object, name: str) -> Cluster:
        if not isinstance(cluster, Cluster):
            raise ModelError(f"{name} must be a pa.Cluster(count, kernel); got {cluster!r}.")
        return cluster

    return by_type(given, name, one, pairs=True) if is_dict(given) else one(given, name)


def types_of(parents: Iterable[Process], offspring: Iterable[Cluster | Lookup]) -> list[Type]:
    """Those of the processes, and then those that first appear as children."""
    children = (b for x in offspring if isinstance(x, Lookup) for (_, b), _ in x)
    types = list(dict.fromkeys([*common_types(parents), *children]))
    if None in types and len(types) > 1:
        raise ModelError(
            "Clusters by (parent, child) need parents with types: use "
            "pa.Multitype({type: process}) or process.label({type: probability})."
        )
    return types


def heredity(source: Generation | Cluster | Lookup, types: Sequence[Type]) -> Heredity:
    """That of a generation, or of the clusters of a Hawkes process."""
    if not isinstance(source, Generation):
        return heredity(Generation(source), types)
    clusters = source.cluster
    pairs = dict(clusters) if isinstance(clusters, Lookup) else {(a, a): clusters for a in types}
    for parent, _ in pairs if isinstance(clusters, Lookup) else ():
        known(parent, [x for x in types if x is not None], "The process", ModelError)
    p, q = for_each(source.survival, types, sp.S.One), for_each(source.retention, types, sp.S.Zero)
    return Heredity(pairs, p, q)


def without_types(generation: Generation) -> tuple[Cluster, sp.Expr, sp.Expr]:
    """Its one cluster, survival and retention."""
    clusters, p, q = heredity(generation, [None])
    return clusters[None, None], p[None], q[None]
