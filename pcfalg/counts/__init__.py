"""Laws of the number of points in a cluster. A bare number or symbol means `Poisson`."""

import numpy as np
import sympy as sp

from pcfalg.arithmetic.interface import Arithmetic, Numeric, Values
from pcfalg.counts.base import Count
from pcfalg.records.conditions import (
    Condition,
    as_whole,
    nonnegative,
    positive,
    probability,
    whole,
)
from pcfalg.records.scalars import Scalar, scalar

__all__ = ["Bernoulli", "Binomial", "Fixed", "Geometric", "Moments", "NegativeBinomial", "Poisson"]


class Poisson(Count):
    """Poisson counts: c = 1.

    >>> counts.Poisson(4).variance
    4
    """

    def __init__(self, mean: Scalar) -> None:
        self._init(mean=scalar(mean, "mean"))
        self._require(*nonnegative("The mean of a count", self.mean))
        self._moments(self.mean, self.mean**2)

    def _sample(self, rng: np.random.Generator, n: int) -> Values:
        return rng.poisson(self.mean, n)

    _sample_siblings = _sample

    def _no_sibling(self, xp: Arithmetic, chance: Values) -> Values:
        return xp.exp(-chance * self.mean)

    def _any_hit(self, xp: Numeric, chance: Values) -> Values:
        return -xp.expm1(-chance * self.mean) / self.mean


class NegativeBinomial(Count):
    """Overdispersed counts, with variance mean + mean²/size: c = 1 + 1/size.

    >>> counts.NegativeBinomial(3, size=1).variance
    12
    """

    size: Values

    def __init__(self, mean: Scalar, size: Scalar) -> None:
        self._init(mean=scalar(mean, "mean"), size=scalar(size, "size"))
        self._require(*nonnegative("The mean of a count", self.mean), *positive("size", self.size))
        self._moments(self.mean, self.mean**2 * (1 + 1 / self.size))

    def _sample(self, rng: np.random.Generator, n: int) -> Values:
        return rng.poisson(rng.gamma(self.size, self.mean / self.size, n))

    def _sample_siblings(self, rng: np.random.Generator, n: int) -> Values:
        return rng.poisson(rng.gamma(self.size + 1, self.mean / self.size, n))

    def _no_sibling(self, xp: Arithmetic, chance: Values) -> Values:
        return xp.power1p(chance * (self.mean / self.size), -self.size - 1)

    def _any_hit(self, xp: Numeric, chance: Values) -> Values:
        return -xp.expm1(-self.size * xp.log1p(chance * (self.mean / self.size))) / self.mean


class Geometric(NegativeBinomial):
    """The geometric law on 0, 1, 2, ..., as of the blinks of a dye: c = 2.

    >>> counts.Geometric(3).variance
    12
    """

    size = 1

    def __init__(self, mean: Scalar) -> None:
        self._init(mean=scalar(mean, "mean"))
        self._require(*nonnegative("The mean of a count", self.mean))
        self._moments(self.mean, 2 * self.mean**2)


class Binomial(Count):
    """The successes in n trials of probability p: c = 1 - 1/n.

    >>> counts.Binomial(4, sp.S.Half).variance
    1
    """

    n: Values = 1
    p: Values = 1

    def __init__(self, n: Scalar, p: Scalar) -> None:
        self._trials(n=as_whole(scalar(n, "n")), p=scalar(p, "p"))

    def _trials(self, **fields: sp.Expr) -> None:
        self._init(**fields)
        n, p = sp.S.One * self.n, sp.S.One * self.p
        self._require(*whole("n", n), *probability("p", p))
        self._moments(n * p, n * (n - 1) * p**2)

    def _sample(self, rng: np.random.Generator, n: int) -> Values:
        return rng.binomial(np.asarray(self.n, np.int64), np.minimum(self.p, 1), n)

    def _sample_siblings(self, rng: np.random.Generator, n: int) -> Values:
        return rng.binomial(
            np.maximum(np.asarray(self.n, np.int64) - 1, 0), np.minimum(self.p, 1), n
        )

    def _no_sibling(self, xp: Arithmetic, chance: Values) -> Values:
        return (1 - chance * self.p) ** (self.n - 1)

    def _any_hit(self, xp: Numeric, chance: Values) -> Values:
        hit = chance * self.p * (1 - xp.eps)  # below 1, for the logarithm
        return -xp.expm1(self.n * xp.log1p(-hit)) / (self.n * self.p)


class Bernoulli(Binomial):
    """One point with probability p, else none: c = 0.

    >>> counts.Bernoulli(0.3).mean
    0.300000000000000
    """

    def __init__(self, p: Scalar) -> None:
        self._trials(p=scalar(p, "p"))


class Fixed(Binomial):
    """Exactly n points.

    >>> counts.Fixed(3).variance
    0
    """

    def __init__(self, n: Scalar) -> None:
        self._trials(n=as_whole(scalar(n, "n")))


class Moments(Count):
    """Any law with this mean and variance. It gives formulas, but cannot be simulated.

    >>> counts.Moments(2, 5).variance
    5
    """

    def __init__(self, mean: Scalar, variance: Scalar) -> None:
        mean, variance = scalar(mean, "mean"), scalar(variance, "variance")
        self._init(mean=mean, variance=variance)
        advice = "No count with this mean has so small a variance."
        self._require(
            *nonnegative("The mean of a count", mean),
            *nonnegative("variance", variance),
            Condition("variance + mean²", variance + mean**2, ">=", mean, advice),
        )
        if mean.is_zero:
            self._require(
                Condition("variance", variance, "==", 0, "A count of mean 0 is always 0.")
            )
        self._set(_pairs=variance + mean**2 - mean)
