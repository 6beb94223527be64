"""Markov centres: the Strauss process, and the hard core as its limit."""

import sympy as sp

from pcfalg.algebra.transform import dimension
from pcfalg.models import Intractable
from pcfalg.processes.base import Process
from pcfalg.records.conditions import Condition, nonnegative
from pcfalg.records.scalars import Scalar, scalar
from pcfalg.sources import Source, Sources


class Strauss(Process):
    """Points that repel each other: Examples 4 and 10 of Møller and Torrisi.

    Given all other points, the intensity at a place with t of them within `radius` is β γ**t.
    Neither the intensity nor the PCF has a formula, so every summary raises `NoClosedForm`. The
    process can be simulated, can be the ancestor of others, and can be the prior of `centres`.

    Parameters
    ----------
    beta : scalar
        The intensity that it would have without repulsion.
    gamma : scalar
        From 0, which is a hard core, to 1, which is a Poisson process.
    radius, dim : scalar

    Examples
    --------
    >>> rods = pa.simulate(pa.Strauss(5, 0, 0.1, dim=1), pa.Box(0, 10), rng=1)
    >>> bool(np.diff(np.sort(rods.points[:, 0])).min() > 0.1)
    True
    """

    beta: sp.Expr
    gamma: sp.Expr
    radius: sp.Expr

    def __init__(self, beta: Scalar, gamma: Scalar, radius: Scalar, dim: Scalar = 2) -> None:
        beta, gamma, radius = scalar(beta, "beta"), scalar(gamma, "gamma"), scalar(radius, "radius")
        self._init(beta=beta, gamma=gamma, radius=radius, dim=dimension(dim))
        self._require(
            *nonnegative("beta", beta),
            *nonnegative("gamma", gamma),
            Condition("gamma", gamma, "<=", 1, "A Strauss process that attracts does not exist."),
            *nonnegative("radius", radius),
        )
        poisson = (beta * (1 - gamma) * radius).is_zero
        self._define(self.dim, beta if poisson else Intractable(beta, gamma, radius, self.dim))

    def _clusters(self) -> Sources:
        return [Source(self.intensity, markov=self if self.intensity.has(Intractable) else None)]
