"""The estimate from the data, and the model's curve with which it is compared."""

from collections.abc import Callable

import numpy as np

from pcfalg.arithmetic.double import DOUBLE
from pcfalg.arithmetic.interface import Values
from pcfalg.estimators import estimate
from pcfalg.estimators.normalising import pcf_and_K
from pcfalg.estimators.pair_sums import stoyan_bandwidth
from pcfalg.fitting.settings import Settings
from pcfalg.patterns import PointPattern
from pcfalg.patterns.floats import Floats, Indices

KFunction = Callable[[Floats], Floats]

DISTANCES = 513
_CELLS_PER_BANDWIDTH = 16

# An outline keeps each of the shortest distances, where small clusters show, and thins the rest.
_OUTLINE = np.unique(np.geomspace(1, DISTANCES, 60).round().astype(int)) - 1


class Contrast:
    """The mean of |estimate**q - model**q|**p over the distances `r`.

    Both summaries are read off the model's K. An estimate of g is blurred by its kernel, so the
    model is blurred alike: narrow clusters then cause no bias, and a pole at 0 does no harm.
    """

    def __init__(self, pattern: PointPattern, settings: Settings) -> None:
        self.pattern, self.settings = pattern, settings
        self.r = np.linspace(settings.rmin, settings.rmax, DISTANCES)
        if settings.summary == "K":
            self.observed = self.K = estimate.K(pattern, self.r, settings.correction)
            self._unit = self.poisson(settings.rmax)
        else:
            bandwidth = stoyan_bandwidth(pattern)
            self.observed, self.K = pcf_and_K(pattern, self.r, bandwidth, settings.correction)
            self._unit = 1.0
            self._prepare_blur(bandwidth)
        self._powers = self._power(self.observed)
        self._outline_weights = np.gradient(_OUTLINE) / DISTANCES

    def poisson(self, r: Values) -> Values:
        """The K function of a Poisson process."""
        dim = self.pattern.window.dim
        return DOUBLE.ball_volume(dim) * r**dim

    @property
    def cluster_size(self) -> float:
        """The most neighbours that a point has in excess of a Poisson process's."""
        return float(self.pattern.intensity * np.max(self.K - self.poisson(self.r)))

    def distances(self, outline: bool) -> Floats:
        """Those at which the residuals need K."""
        if self.settings.summary == "K":
            return self.r[_OUTLINE] if outline else self.r
        return self._edges

    def curve(self, K: KFunction, chosen: Indices | slice = slice(None)) -> Floats:
        """What the estimator should give at the chosen distances, for a model with this K."""
        if self.settings.summary == "K":
            return K(self.r[chosen])
        return (np.diff(K(self._edges))[self._cells[chosen]] * self._blur[chosen]).sum(axis=1)

    def residuals(self, K: KFunction, outline: bool) -> Floats:
        """Numbers free of units, whose p-th powers add up to a multiple of the contrast."""
        if outline:
            gaps = self._power(self.curve(K, _OUTLINE)) - self._powers[_OUTLINE]
            return gaps * self._outline_weights ** (1 / self.settings.p)
        return (self._power(self.curve(K)) - self._powers) / DISTANCES ** (1 / self.settings.p)

    def value(self, K: KFunction) -> float:
        total = np.sum(np.abs(self.residuals(K, outline=False)) ** self.settings.p)
        return float(total * self._unit ** (self.settings.q * self.settings.p))

    def _power(self, values: Floats) -> Floats:
        # A Stationary model is taken on trust, so its curve may be negative.
        return np.copysign(np.abs(values / self._unit) ** self.settings.q, values)

    def _prepare_blur(self, bandwidth: float) -> None:
        """The Epanechnikov kernel about each distance, as weights on the increments of K."""
        width, span = bandwidth / _CELLS_PER_BANDWIDTH, 2 * _CELLS_PER_BANDWIDTH + 1
        origin = max(0.0, self.r[0] - bandwidth)
        first = np.floor(np.maximum(self.r - bandwidth - origin, 0) / width).astype(int)
        self._cells = first[:, np.newaxis] + np.arange(span)
        self._edges = origin + width * np.arange(first[-1] + span + 1)
        offsets = self._edges[self._cells] + width / 2 - self.r[:, np.newaxis]
        kernel = np.maximum(0, 1 - (offsets / bandwidth) ** 2)
        volumes = np.diff(self.poisson(self._edges))[self._cells]
        self._blur = kernel / (kernel * volumes).sum(axis=1, keepdims=True)
