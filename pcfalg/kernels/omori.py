"""The power law of aftershocks."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from pcfalg.algebra.atoms import Directed, Reading
from pcfalg.arithmetic.exact import plain
from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.kernels.base import Kernel, ahead
from pcfalg.kernels.sampling import far_at_most
from pcfalg.records.conditions import Condition, positive
from pcfalg.records.scalars import Scalar, scalar


class Omori(Kernel, Directed):
    """The density proportional to (1 + x/scale)**-p for x ≥ 0, with p > 1.

    It lives on the line only. For p ≤ 2 the delay has no mean.

    >>> f = kernels.Omori(1, p=3)
    >>> (f + ~f).closed_form(1)
    2/(r + 1)**3
    """

    scale: Values
    p: Values
    _dim = 1
    _ulps = 2

    def __init__(self, scale: Scalar, p: Scalar) -> None:
        self._init(scale=scalar(scale, "scale"), p=scalar(p, "p"))
        integrable = Condition("p", self.p, ">", 1, "Otherwise the density has no finite mass.")
        self._require(*positive("scale", self.scale), integrable)

    def _computes(self, reading: Reading, dim: int) -> bool:
        return reading == "mean"  # at 0, the density and its reflection would both count in full

    def _density(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        scale, p = self.scale, plain(self.p) if xp.exact else self.p
        if xp.exact:  # with no fraction within a fraction
            return ahead(xp, r, (p - 1) * scale ** (p - 1) / (scale + abs(r)) ** p)
        return ahead(xp, r, xp.power1p(abs(r) / scale, -p) * ((p - 1) / scale))

    def _cdf(self, xp: Arithmetic, r: Values, dim: Values) -> Values:
        if xp.exact:
            return 1 - xp.power1p(r / self.scale, 1 - self.p)
        return -xp.expm1(xp.log1p(r / self.scale) * (1 - self.p))

    def _transform(self, xp: Arithmetic, k: Values, dim: Values) -> Values:
        return xp.lomax(self.p - 1, k * self.scale)

    def _drop(self, xp: Numeric, k: Values, dim: Values) -> Values:
        return xp.lomax_drop(self.p - 1, k * self.scale)

    def _lengths(self) -> Sequence[Values]:
        return [self.scale / self.p]

    def _tail_index(self, dim: sp.Expr) -> sp.Expr:
        return sp.Min(2, self.p - 1)

    def _sample(self, rng: np.random.Generator, n: int, dim: int) -> Values:
        folds = far_at_most(rng, rng.exponential(1 / (self.p - 1), n))
        return (self.scale * np.expm1(folds))[:, None]
